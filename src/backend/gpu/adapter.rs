//! Finds the adapters that can run compute shaders.

use wgpu::{
    Adapter, Backend, Backends, DeviceType, DownlevelFlags, Instance, InstanceDescriptor,
    InstanceFlags,
};

use super::allocation::{Allocation, Card};
use super::diagnosis::missing_driver;
use crate::error::{Error, Result};

/// The usable adapters, the most promising first. `WGPU_BACKEND` narrows the search.
pub fn adapters() -> Vec<Adapter> {
    let descriptor = InstanceDescriptor::new_without_display_handle_from_env;
    let search = |among: Backends| {
        let backends = descriptor().backends & among;
        let instance = Instance::new(InstanceDescriptor {
            backends,
            // The default flags compile two more shaders to check indirect calls. We make none.
            flags: InstanceFlags::empty().with_env(),
            ..descriptor()
        });
        let mut found = pollster::block_on(instance.enumerate_adapters(backends));
        let mut known = Vec::new();
        found.retain(|adapter| {
            let (info, able) = (adapter.get_info(), adapter.get_downlevel_capabilities());
            // A driver that is registered in two folders offers each card twice.
            let is_new = info.device_pci_bus_id.is_empty() || !known.contains(&info);
            known.push(info);
            is_new && able.flags.contains(DownlevelFlags::COMPUTE_SHADERS)
        });
        found
    };
    // GL offers the same devices a second time, and is slow to start.
    let mut found = search(Backends::PRIMARY);
    if found.is_empty() {
        found = search(Backends::SECONDARY);
    }
    found.sort_by_key(|adapter| match adapter.get_info().device_type {
        DeviceType::DiscreteGpu => 0,
        DeviceType::IntegratedGpu => 1,
        DeviceType::VirtualGpu | DeviceType::Other => 2,
        DeviceType::Cpu => 3,
    });
    found
}

pub fn is_hardware(adapter: &Adapter) -> bool {
    adapter.get_info().device_type != DeviceType::Cpu
}

/// Whether the outcome of [`choose_adapters`] is likely to be faster than the processor. A Slurm job
/// that was given a GPU counts as promising even if no adapter was found.
pub fn is_promising(found: &Result<Vec<Adapter>>) -> bool {
    match found.as_ref().map(|adapters| adapters[0].get_info()) {
        Ok(info) => info.device_type == DeviceType::DiscreteGpu || info.name.starts_with("Apple"),
        Err(_) => Allocation::of_this_process().is_given,
    }
}

pub fn describe(adapter: &Adapter) -> String {
    let info = adapter.get_info();
    let kind = if is_hardware(adapter) {
        "hardware"
    } else {
        "software driver"
    };
    let api = match info.backend {
        Backend::Vulkan => "Vulkan",
        Backend::Metal => "Metal",
        Backend::Dx12 => "DirectX 12",
        Backend::Gl => "OpenGL",
        other => other.to_str(),
    };
    let parts = [info.name.as_str(), kind, api, info.driver_info.as_str()];
    Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join(", ")
}

/// The adapters that `wanted` names: a position, a part of a name, a list of such, or `all`. `None`
/// means the first of `all`. There is at least one.
pub fn choose_adapters(wanted: Option<&str>) -> Result<Vec<Adapter>> {
    let adapters = adapters();
    let cards: Vec<Card> = adapters.iter().map(|one| one.get_info().into()).collect();
    let allotted = Allocation::of_this_process().find(&cards);
    let explained = |error: Error| {
        missing_driver(&adapters)
            .into_iter()
            .fold(error, Error::with_hint)
    };
    let positions = match wanted {
        None => allotted.map_err(explained)?[..1].to_vec(),
        Some(wanted) if wanted == "all" || adapters.is_empty() => allotted.map_err(explained)?,
        Some(wanted) => {
            let names: Vec<String> = adapters.iter().map(describe).collect();
            named(wanted, &names, &allotted.unwrap_or_default())?
        }
    };
    Ok(positions.iter().map(|&at| adapters[at].clone()).collect())
}

/// The positions among `names` that `wanted` lists. A name means one of the `allotted`, if it can.
fn named(wanted: &str, names: &[String], allotted: &[usize]) -> Result<Vec<usize>> {
    let find = |wanted: &str| match wanted.parse::<usize>() {
        Ok(number) if number < names.len() => Some(number),
        // Names hold numbers too, as in 4090, but a single digit is meant as a position.
        Ok(0..10) => None,
        _ => (allotted.iter().copied().chain(0..names.len()))
            .find(|&at| names[at].to_lowercase().contains(&wanted.to_lowercase())),
    };
    let entries = || wanted.split(',').map(str::trim);
    let listed = || {
        entries()
            .map(|entry| find(entry).filter(|_| !entry.is_empty()))
            .collect()
    };
    // Names hold commas too.
    let is_numbers = entries().all(|entry| entry.chars().all(|next| next.is_ascii_digit()));
    let whole = find(wanted).filter(|_| !is_numbers || !wanted.contains(','));
    whole.map(|only| vec![only]).or_else(listed).ok_or_else(|| {
        let lines =
            (names.iter().enumerate()).map(|(number, name)| format!("\n  {number}  {name}"));
        Error::input(format!(
            "no adapter matches --device {wanted}; there are:{}",
            lines.collect::<String>()
        ))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn devices_are_named_by_position_or_name_or_a_list_of_those() {
        let names = ["H100, hardware", "H100, hardware", "RTX 4090, hardware"].map(str::to_owned);
        let found = |wanted| named(wanted, &names, &[1]).ok();
        assert_eq!(found("0,2"), Some(vec![0, 2]));
        assert_eq!(found("h100, 4090"), Some(vec![1, 2]));
        assert_eq!(found("4090, hardware"), Some(vec![2]));
        assert_eq!(
            [found("0,3"), found("0,"), found("a100")],
            [None, None, None]
        );
    }
}
