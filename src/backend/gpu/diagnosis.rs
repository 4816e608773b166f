//! Explains why a card in this machine is not among the adapters. Only Linux tells.

use std::path::{Path, PathBuf};
use std::{env, fs};

use wgpu::Adapter;

use super::adapter::is_hardware;
use super::allocation::{AMD, CUDA, NVIDIA};

/// The PCI classes of display controllers and of accelerators.
const GPU_CLASSES: [u32; 2] = [0x03, 0x12];
/// The PCI ids of AMD's Instinct MI100, MI200 and MI300, which have no graphics engine.
const INSTINCT: [std::ops::RangeInclusive<u32>; 4] = [
    0x7388..=0x7390,
    0x7408..=0x7410,
    0x74a0..=0x74bf,
    0x75a0..=0x75bf,
];
const CAPABILITIES: &str = "NVIDIA_DRIVER_CAPABILITIES";

/// What is missing, if the machine has a card for which there is none among `adapters`.
pub fn missing_driver(adapters: &[Adapter]) -> Option<String> {
    let hardware = adapters.iter().filter(|adapter| is_hardware(adapter));
    let vendors: Vec<u32> = hardware.map(|adapter| adapter.get_info().vendor).collect();
    let machine = Machine {
        root: Path::new("/"),
        variable: &|name| env::var(name).ok(),
    };
    machine.diagnose(&vendors)
}

struct Machine<'a> {
    root: &'a Path,
    variable: &'a dyn Fn(&str) -> Option<String>,
}

impl Machine<'_> {
    /// `offered` has the makers of the adapters.
    fn diagnose(&self, offered: &[u32]) -> Option<String> {
        let cards = self.cards();
        let id_of = |vendor| {
            cards
                .iter()
                .find(|card| card[0] == vendor)
                .map(|card| card[1])
        };
        // A sandbox may hide the PCI bus, and still pass a card through.
        let is_nvidia_file = |path: &PathBuf| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            name.strip_prefix("nvidia")
                .is_some_and(|rest| rest.parse::<u32>().is_ok())
        };
        let has_device_file = self.entries("dev").iter().any(is_nvidia_file);
        let (maker, advice) =
            if (has_device_file || id_of(NVIDIA).is_some()) && !offered.contains(&NVIDIA) {
                ("NVIDIA", self.advice_for_nvidia(has_device_file))
            } else {
                (
                    "AMD",
                    self.advice_for_amd(id_of(AMD).filter(|_| !offered.contains(&AMD))?),
                )
            };
        Some(format!(
            "this machine has an {maker} card, but no Vulkan driver for it. {advice}"
        ))
    }

    fn advice_for_nvidia(&self, has_device_file: bool) -> &'static str {
        let lists = [CUDA, "NVIDIA_VISIBLE_DEVICES"].map(self.variable);
        let is_partitioned = lists.iter().flatten().any(|list| list.starts_with("MIG-"))
            || !self
                .entries("proc/driver/nvidia/capabilities/gpu0/mig")
                .is_empty();
        let has_graphics = (self.variable)(CAPABILITIES).is_some_and(|list| {
            list.split(',')
                .any(|entry| matches!(entry.trim(), "graphics" | "all"))
        });
        match (has_device_file, self.is_container()) {
            _ if is_partitioned => {
                "A card that MIG has partitioned has no Vulkan: ask for a whole one."
            }
            (false, true) => {
                "The container was not given the card. Start it with --gpus all and \
                 -e NVIDIA_DRIVER_CAPABILITIES=compute,utility,graphics, or under Apptainer with --nv."
            }
            (false, false) => "Install NVIDIA's driver, and libvulkan1 or vulkan-loader.",
            (true, true) if !has_graphics => {
                "Start the container with -e NVIDIA_DRIVER_CAPABILITIES=compute,utility,graphics, or \
                 under Apptainer with --nv and the host's nvidia_icd.json bound into it. It also needs \
                 libvulkan1, libegl1 and libxext6."
            }
            (true, true) => {
                "Install libvulkan1, libegl1 and libxext6 in the container. The host needs NVIDIA's \
                 whole driver, not the compute-only one."
            }
            (true, false) => {
                "NVIDIA's compute-only driver has none. Install libvulkan1, and libnvidia-gl of the \
                 driver's version on Ubuntu, nvidia-vulkan-icd on Debian, or nvidia-driver-libs on Red Hat."
            }
        }
    }

    fn advice_for_amd(&self, id: u32) -> &'static str {
        if INSTINCT.iter().any(|ids| ids.contains(&id)) {
            "None exists for the Instinct MI100, MI200 and MI300: use --backend cpu."
        } else if self.is_container() && self.entries("dev/dri").is_empty() {
            "Start the container with --device /dev/dri, and install mesa-vulkan-drivers in it."
        } else {
            "Install mesa-vulkan-drivers, and join the group that may open /dev/dri/renderD128."
        }
    }

    fn is_container(&self) -> bool {
        let marks = [".dockerenv", "run/.containerenv", ".singularity.d"];
        let variables = ["NVIDIA_VISIBLE_DEVICES", "KUBERNETES_SERVICE_HOST"].map(self.variable);
        marks.iter().any(|mark| self.root.join(mark).exists())
            || variables.iter().any(Option::is_some)
    }

    /// The maker and the id of each GPU on the PCI bus.
    fn cards(&self) -> Vec<[u32; 2]> {
        let card = |folder: PathBuf| {
            let number = |name| {
                let text = fs::read_to_string(folder.join(name)).ok()?;
                u32::from_str_radix(text.trim().trim_start_matches("0x"), 16).ok()
            };
            let is_gpu = GPU_CLASSES.contains(&(number("class")? >> 16));
            is_gpu.then_some([number("vendor")?, number("device")?])
        };
        let devices = self.entries("sys/bus/pci/devices");
        devices.into_iter().filter_map(card).collect()
    }

    fn entries(&self, folder: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.root.join(folder)).into_iter().flatten();
        entries.flatten().map(|entry| entry.path()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const H100: [u32; 3] = [0x03_0200, NVIDIA, 0x2330];
    const MI300: [u32; 3] = [0x12_0000, AMD, 0x74a1];
    const RX_6800: [u32; 3] = [0x03_0000, AMD, 0x73bf];
    const AUDIO: [u32; 3] = [0x04_0300, NVIDIA, 0x1aef];

    /// `setting` has files, and variables as `NAME=VALUE`.
    fn diagnose(card: [u32; 3], setting: &[&str], offered: &[u32]) -> String {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        };
        for (name, number) in ["class", "vendor", "device"].into_iter().zip(card) {
            write(
                &format!("sys/bus/pci/devices/0000:3b:00.0/{name}"),
                &format!("{number:#06x}\n"),
            );
        }
        setting.iter().for_each(|file| write(file, ""));
        let value =
            |entry: &str, name: &str| Some(entry.strip_prefix(name)?.strip_prefix('=')?.to_owned());
        let machine = Machine {
            root: root.path(),
            variable: &|name| setting.iter().find_map(|entry| value(entry, name)),
        };
        machine.diagnose(offered).unwrap_or_default()
    }

    #[test]
    fn each_cause_gets_its_own_advice() {
        let graphics = "NVIDIA_DRIVER_CAPABILITIES=utility,graphics";
        let cases: [(_, &[&str], _); 10] = [
            (H100, &[], "Install NVIDIA's driver"),
            (H100, &["dev/nvidia0"], "libnvidia-gl"),
            (H100, &[".dockerenv"], "--gpus all"),
            (
                H100,
                &[".dockerenv", "dev/nvidia3"],
                "with -e NVIDIA_DRIVER_CAPABILITIES",
            ),
            (
                H100,
                &[".dockerenv", "dev/nvidia3", graphics],
                "Install libvulkan1",
            ),
            (
                H100,
                &["dev/nvidia0", "CUDA_VISIBLE_DEVICES=MIG-41b3"],
                "MIG",
            ),
            (AUDIO, &["dev/nvidia0"], "an NVIDIA card"),
            (MI300, &[], "None exists"),
            (RX_6800, &[], "Install mesa-vulkan-drivers"),
            (RX_6800, &["run/.containerenv"], "--device /dev/dri"),
        ];
        for (card, setting, advice) in cases {
            let said = diagnose(card, setting, &[]);
            assert!(said.contains(advice), "{setting:?}: {said}");
        }
    }

    #[test]
    fn a_card_with_a_driver_or_no_card_needs_no_advice() {
        assert_eq!(diagnose(H100, &["dev/nvidia0"], &[NVIDIA]), "");
        assert_eq!(diagnose(RX_6800, &[], &[AMD]), "");
        assert_eq!(diagnose(AUDIO, &["dev/nvidiactl"], &[]), "");
    }
}
