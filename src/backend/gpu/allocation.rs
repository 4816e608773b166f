//! The GPUs that this process is meant to use.
//!
//! Slurm, or the user, names them in `CUDA_VISIBLE_DEVICES` or `ROCR_VISIBLE_DEVICES`, which Vulkan
//! does not read. A number there counts one maker's GPUs, in the order of their PCI bus ids.

use std::{env, fs};

use wgpu::{AdapterInfo, DeviceType};

use crate::error::{Error, Result};

pub(super) const NVIDIA: u32 = 0x10de;
pub(super) const AMD: u32 = 0x1002;
pub(super) const CUDA: &str = "CUDA_VISIBLE_DEVICES";
const ROCR: &str = "ROCR_VISIBLE_DEVICES";

pub struct Allocation {
    /// Whether this is a Slurm job that was given a GPU.
    pub(super) is_given: bool,
    /// The values of [`CUDA`] and [`ROCR`]: numbers or UUIDs, with commas between them.
    cuda: Option<String>,
    rocr: Option<String>,
}

/// What tells one adapter from another.
pub struct Card {
    kind: DeviceType,
    vendor: u32,
    bus_id: String,
    /// What the kernel's driver says about it, its UUID included.
    details: String,
}

impl From<AdapterInfo> for Card {
    fn from(info: AdapterInfo) -> Self {
        let bus_id = info.device_pci_bus_id;
        let details = match info.vendor {
            AMD => fs::read_to_string(format!("/sys/bus/pci/devices/{bus_id}/unique_id"))
                .map(|id| format!("GPU-{id}")),
            _ => fs::read_to_string(format!("/proc/driver/nvidia/gpus/{bus_id}/information")),
        };
        Self {
            kind: info.device_type,
            vendor: info.vendor,
            bus_id,
            details: details.unwrap_or_default(),
        }
    }
}

impl Allocation {
    /// The variable that a job script sets if it asked for a GPU, since not every cluster says so.
    pub const MARK: &str = "KINSWEEP_GIVEN_GPU";

    pub fn of_this_process() -> Self {
        Self::read(|name| env::var(name).ok())
    }

    fn read(variable: impl Fn(&str) -> Option<String>) -> Self {
        let value = |name: &str| variable(name).filter(|value| !is_empty_list(value));
        let has_any = |names: &[&str]| names.iter().any(|name| value(name).is_some());
        let is_given = has_any(&[Self::MARK])
            || has_any(&["SLURM_JOB_ID"])
                && has_any(&[CUDA, ROCR, "SLURM_JOB_GPUS", "SLURM_STEP_GPUS"]);
        // An empty list hides all GPUs, unless the job is known to have one.
        let list = |name| {
            if is_given {
                value(name)
            } else {
                variable(name)
            }
        };
        Self {
            is_given,
            cuda: list(CUDA),
            rocr: list(ROCR),
        }
    }

    /// The variable that limits the GPUs of this maker, and its value.
    fn list(&self, vendor: u32) -> Option<(&'static str, &str)> {
        let cuda = self.cuda.as_deref().map(|list| (CUDA, list));
        let rocr = self.rocr.as_deref().map(|list| (ROCR, list));
        // Slurm may use CUDA's variable for any GPU.
        let of_job = cuda.filter(|_| self.is_given);
        match vendor {
            NVIDIA => cuda,
            AMD => rocr.or(of_job),
            _ => of_job,
        }
    }

    /// The positions among `cards` of the GPUs to use, which are all of one maker. `cards` has the
    /// most promising first. There is at least one.
    pub fn find(&self, cards: &[Card]) -> Result<Vec<usize>> {
        let mut leaders = Vec::from_iter(cards.iter().filter(|card| card.kind != DeviceType::Cpu));
        // A node may also have a small GPU for its console, which Slurm does not count.
        leaders.sort_by_key(|card| self.is_given && card.vendor != NVIDIA);
        let mut refusal = None;
        for leader in leaders {
            let is_hidden = self
                .list(leader.vendor)
                .is_some_and(|(_, list)| is_empty_list(list));
            match self.like(leader, cards) {
                Err(hidden) if is_hidden => refusal = refusal.or(Some(hidden)),
                found => return found,
            }
        }
        match cards.iter().position(|card| card.kind == DeviceType::Cpu) {
            _ if self.is_given => Err(no_driver()),
            Some(software) => Ok(vec![software]),
            None => Err(refusal.unwrap_or_else(no_adapter)),
        }
    }

    /// The GPUs of `leader`'s maker that this process may use.
    fn like(&self, leader: &Card, cards: &[Card]) -> Result<Vec<usize>> {
        let mut own = Vec::from_iter(0..cards.len());
        own.retain(|&at| cards[at].vendor == leader.vendor && cards[at].kind != DeviceType::Cpu);
        own.sort_by_key(|&at| &cards[at].bus_id);
        // Two drivers may offer one GPU.
        own.dedup_by(|a, b| cards[*a].bus_id == cards[*b].bus_id && !cards[*a].bus_id.is_empty());

        let Some((variable, list)) = self.list(leader.vendor) else {
            own.retain(|&at| cards[at].kind == leader.kind);
            own.sort();
            return Ok(own);
        };
        let entries = Vec::from_iter(list.split_terminator(',').map(str::trim));
        // The job can see no GPU but its own.
        if self.is_given && own.len() <= entries.len() {
            return Ok(own);
        }
        let find = |entry: &str| match entry.parse::<usize>() {
            Ok(number) => own.get(number).copied(),
            Err(_) => (own.iter().copied())
                .find(|&at| entry.starts_with("GPU-") && cards[at].details.contains(entry)),
        };
        // As in CUDA, the list ends at an entry that names nothing.
        let found = Vec::from_iter(entries.into_iter().map_while(find));
        if found.is_empty() {
            let problem = format!(
                "{variable}={list} names none of the {} GPUs here",
                own.len()
            );
            return Err(
                Error::failed(problem).with_hint("Pick one of `kinsweep devices` with --device.")
            );
        }
        Ok(found)
    }
}

fn is_empty_list(list: &str) -> bool {
    matches!(list.trim(), "" | "-1" | "NoDevFiles")
}

fn no_adapter() -> Error {
    Error::failed("there is no GPU adapter")
        .with_hint("Install your GPU's Vulkan driver, or mesa-vulkan-drivers for a software one.")
}

fn no_driver() -> Error {
    Error::failed("this job was given a GPU, but its Vulkan driver is missing on this node")
        .with_hint(
            "CUDA or ROCm is not enough, and a software driver would leave the GPU idle. The node needs \
             libvulkan, and nvidia_icd.json with libGLX_nvidia for NVIDIA, or mesa-vulkan-drivers for AMD and Intel.",
        )
}

#[cfg(test)]
mod tests {
    use super::*;

    const JOB: (&str, &str) = ("SLURM_JOB_ID", "7");
    const INTEL: u32 = 0x8086;

    fn allocation(variables: &[(&str, &str)]) -> Allocation {
        let found = |name: &str| variables.iter().find(|(other, _)| *other == name);
        Allocation::read(|name| Some(found(name)?.1.to_owned()))
    }

    /// Three cards of `vendor`, one of them offered twice, a small GPU and a software driver.
    fn cards(vendor: u32) -> [Card; 6] {
        let card = |kind, vendor, bus: &str| Card {
            kind,
            vendor,
            bus_id: format!("0000:{bus}:00.0"),
            details: format!("GPU UUID: GPU-{bus}{bus}"),
        };
        let [a, b, c, d] =
            ["af", "3b", "3b", "86"].map(|bus| card(DeviceType::DiscreteGpu, vendor, bus));
        [
            a,
            b,
            c,
            d,
            card(DeviceType::IntegratedGpu, INTEL, "00"),
            card(DeviceType::Cpu, 0, "00"),
        ]
    }

    #[test]
    fn only_a_job_with_a_gpu_is_given_one() {
        for listed in [(CUDA, "0"), (ROCR, "0"), ("SLURM_JOB_GPUS", "0")] {
            assert!(allocation(&[JOB, listed]).is_given);
        }
        for without in [&[JOB][..], &[JOB, (CUDA, "NoDevFiles")], &[(CUDA, "0")]] {
            assert!(!allocation(without).is_given, "{without:?}");
        }
    }

    #[test]
    fn gpus_are_counted_in_the_order_of_the_bus_in_and_outside_a_job() {
        let lists = [
            ("0", &[1][..]),
            ("1", &[3]),
            ("2,0", &[0, 1]),
            ("GPU-8686", &[3]),
            ("0,7", &[1]),
        ];
        for (vendor, variable) in [(NVIDIA, CUDA), (AMD, ROCR)] {
            for (list, positions) in lists {
                for variables in [&[(variable, list)][..], &[(variable, list), JOB]] {
                    let found = allocation(variables).find(&cards(vendor)).unwrap();
                    assert_eq!(found, positions, "{variables:?}");
                }
            }
            assert_eq!(allocation(&[]).find(&cards(vendor)).unwrap(), [0, 1, 3]);
        }
    }

    #[test]
    fn a_list_hides_the_gpus_of_its_own_maker() {
        for wrong in ["3", "GPU-0000"] {
            assert!(allocation(&[(CUDA, wrong)]).find(&cards(NVIDIA)).is_err());
        }
        for list in ["", "-1"] {
            let allocation = allocation(&[(CUDA, list)]);
            assert_eq!(allocation.find(&cards(NVIDIA)).unwrap(), [4], "{list}");
            assert_eq!(allocation.find(&cards(AMD)).unwrap(), [0, 1, 3], "{list}");
            let refusal = allocation
                .find(&cards(NVIDIA)[..4])
                .unwrap_err()
                .to_string();
            assert!(refusal.contains("names none of the 3 GPUs"), "{refusal}");
        }
    }

    #[test]
    fn a_job_gets_its_own_gpu_or_an_error() {
        let (cards, job) = (cards(NVIDIA), |list| {
            allocation(&[(Allocation::MARK, "1"), (CUDA, list)])
        });
        assert_eq!(
            job("2").find(&cards[3..]).unwrap(),
            [0],
            "the others are hidden"
        );
        assert_eq!(job("").find(&cards).unwrap(), [0, 1, 3]);
        assert!(job("3").find(&cards).is_err());
        let refusal = job("0").find(&cards[5..]).unwrap_err().to_string();
        assert!(refusal.contains("Vulkan driver is missing"), "{refusal}");
    }
}
