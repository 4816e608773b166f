//! The GPU that Slurm has given to this job.
//!
//! Slurm names it in `CUDA_VISIBLE_DEVICES`, which Vulkan does not read. A number there counts the
//! GPUs that the job can see, in the order of their PCI bus ids.

use std::{env, fs};

use wgpu::{AdapterInfo, DeviceType};

use crate::error::{Error, Result};

const NVIDIA: u32 = 0x10de;
const LIST: &str = "CUDA_VISIBLE_DEVICES";

pub struct Allocation {
    /// The GPUs' numbers or UUIDs from `CUDA_VISIBLE_DEVICES`. The list may be empty.
    listed: Vec<String>,
}

/// What tells one adapter from another.
pub struct Card {
    kind: DeviceType,
    is_nvidia: bool,
    bus_id: String,
    /// What NVIDIA's driver says about it, its UUID included.
    details: String,
}

impl From<AdapterInfo> for Card {
    fn from(info: AdapterInfo) -> Self {
        let bus_id = info.device_pci_bus_id;
        let details = fs::read_to_string(format!("/proc/driver/nvidia/gpus/{bus_id}/information"));
        Self {
            kind: info.device_type,
            is_nvidia: info.vendor == NVIDIA,
            bus_id,
            details: details.unwrap_or_default(),
        }
    }
}

impl Allocation {
    /// The variable that a job script sets if it asked for a GPU, since not every cluster says so.
    pub const MARK: &str = "KINSWEEP_GIVEN_GPU";

    pub fn of_this_job() -> Option<Self> {
        Self::read(|name| env::var(name).ok())
    }

    fn read(variable: impl Fn(&str) -> Option<String>) -> Option<Self> {
        let value = |name: &str| {
            variable(name).filter(|value| !matches!(value.trim(), "" | "-1" | "NoDevFiles"))
        };
        let has_any = |names: &[&str]| names.iter().any(|name| value(name).is_some());
        let is_given = has_any(&[Self::MARK])
            || has_any(&["SLURM_JOB_ID"]) && has_any(&[LIST, "SLURM_JOB_GPUS", "SLURM_STEP_GPUS"]);
        let list = value(LIST).unwrap_or_default();
        let listed = list
            .split_terminator(',')
            .map(|entry| entry.trim().to_owned());
        is_given.then(|| Self {
            listed: listed.collect(),
        })
    }

    /// The position of the job's first GPU among `cards`.
    pub fn find(&self, cards: &[Card]) -> Result<usize> {
        // A node may also have a small GPU for its console, which Slurm does not count.
        let rank = |card: &Card| (card.is_nvidia, card.kind == DeviceType::DiscreteGpu);
        let mut counted: Vec<(usize, &Card)> = cards.iter().enumerate().collect();
        counted.retain(|(_, card)| card.kind != DeviceType::Cpu);
        let best = counted.iter().map(|(_, card)| rank(card)).max();
        counted.retain(|(_, card)| Some(rank(card)) == best);
        counted.sort_by_key(|(_, card)| &card.bus_id);
        // Two drivers may offer one GPU.
        counted.dedup_by(|(_, a), (_, b)| a.bus_id == b.bus_id && !a.bus_id.is_empty());

        let found = match self.listed.first() {
            _ if counted.is_empty() => return Err(no_driver()),
            Some(first) if counted.len() > self.listed.len() => match first.parse::<usize>() {
                Ok(number) => counted.get(number),
                Err(_) => counted
                    .iter()
                    .find(|(_, card)| card.details.contains(first)),
            },
            // The job can see no GPU but its own.
            _ => counted.first(),
        };
        found.map(|&(position, _)| position).ok_or_else(|| {
            let (list, count) = (self.listed.join(","), counted.len());
            Error::failed(format!("{LIST}={list} names none of the {count} GPUs here"))
                .with_hint("Pick one of `kinsweep devices` with --device.")
        })
    }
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

    fn allocation(variables: &[(&str, &str)]) -> Option<Allocation> {
        let found = |name: &str| variables.iter().find(|(other, _)| *other == name);
        Allocation::read(|name| Some(found(name)?.1.to_owned()))
    }

    fn card(kind: DeviceType, is_nvidia: bool, bus: &str) -> Card {
        Card {
            kind,
            is_nvidia,
            bus_id: format!("0000:{bus}:00.0"),
            details: format!("GPU UUID: GPU-{bus}{bus}"),
        }
    }

    fn find(list: &str, cards: &[Card]) -> Result<usize> {
        let allotted = allocation(&[(Allocation::MARK, "1"), (LIST, list)]);
        allotted.unwrap().find(cards)
    }

    #[test]
    fn only_a_job_with_a_gpu_has_an_allocation() {
        let job = ("SLURM_JOB_ID", "7");
        assert!(allocation(&[job, (LIST, "0")]).is_some());
        assert!(allocation(&[job, ("SLURM_JOB_GPUS", "0")]).is_some());
        for without in [&[job][..], &[job, (LIST, "NoDevFiles")], &[(LIST, "0")]] {
            assert!(allocation(without).is_none(), "{without:?}");
        }
    }

    #[test]
    fn gpus_are_counted_in_the_order_of_the_bus() {
        let nvidia = |bus| card(DeviceType::DiscreteGpu, true, bus);
        let cards = [
            nvidia("af"),
            nvidia("3b"),
            nvidia("3b"),
            nvidia("86"),
            card(DeviceType::IntegratedGpu, false, "00"),
            card(DeviceType::Cpu, false, "00"),
        ];
        for (list, position) in [("0", 1), ("1", 3), ("2,0", 0), ("GPU-8686", 3), ("", 1)] {
            assert_eq!(find(list, &cards).unwrap(), position, "{list}");
        }
        for list in ["3", "GPU-0000"] {
            assert!(find(list, &cards).is_err(), "{list}");
        }
        assert_eq!(find("2", &cards[3..]).unwrap(), 0, "the others are hidden");
        let refusal = find("0", &cards[5..]).unwrap_err().to_string();
        assert!(refusal.contains("Vulkan driver is missing"), "{refusal}");
    }
}
