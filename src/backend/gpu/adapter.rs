//! Finds the adapters that can run compute shaders.

use wgpu::{
    Adapter, Backend, Backends, DeviceType, DownlevelFlags, Instance, InstanceDescriptor,
    InstanceFlags,
};

use super::allocation::{Allocation, Card};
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
        found.retain(|adapter| {
            adapter
                .get_downlevel_capabilities()
                .flags
                .contains(DownlevelFlags::COMPUTE_SHADERS)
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

/// Whether the outcome of [`choose_adapter`] is likely to be faster than the processor. A Slurm job
/// that was given a GPU counts as promising even if no adapter was found.
pub fn is_promising(found: &Result<Adapter>) -> bool {
    match found.as_ref().map(Adapter::get_info) {
        Ok(info) => info.device_type == DeviceType::DiscreteGpu || info.name.starts_with("Apple"),
        Err(_) => Allocation::of_this_job().is_some(),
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
    parts
        .into_iter()
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join(", ")
}

/// The adapter whose position or name is `wanted`, or else the one that Slurm gave, or else the
/// first.
pub fn choose_adapter(wanted: Option<&str>) -> Result<Adapter> {
    let adapters = adapters();
    if let (None, Some(allocation)) = (wanted, Allocation::of_this_job()) {
        let cards: Vec<Card> = adapters
            .iter()
            .map(|found| found.get_info().into())
            .collect();
        return Ok(adapters[allocation.find(&cards)?].clone());
    }
    if adapters.is_empty() {
        return Err(Error::failed("there is no GPU adapter").with_hint(
            "Install your GPU's Vulkan driver, or mesa-vulkan-drivers for a software one.",
        ));
    }
    let wanted = wanted.unwrap_or("0");
    let chosen = match wanted.parse::<usize>() {
        Ok(number) if number < adapters.len() => adapters.get(number),
        // Names hold numbers too, as in 4090, but a single digit is meant as a position.
        Ok(0..10) => None,
        _ => adapters.iter().find(|adapter| {
            describe(adapter)
                .to_lowercase()
                .contains(&wanted.to_lowercase())
        }),
    };
    chosen.cloned().ok_or_else(|| {
        let lines = adapters
            .iter()
            .enumerate()
            .map(|(number, adapter)| format!("\n  {number}  {}", describe(adapter)));
        Error::input(format!(
            "no adapter matches --device {wanted}; there are:{}",
            lines.collect::<String>()
        ))
    })
}
