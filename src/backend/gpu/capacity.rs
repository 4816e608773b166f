//! How much work fills a GPU.

use wgpu::{Adapter, DeviceType};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Capacity {
    /// The invocations that it holds at once.
    pub lanes: usize,
    /// Its memory.
    pub bytes: usize,
}

impl Capacity {
    /// For a discrete GPU that does not say: the lanes of an H100, which has 132 multiprocessors.
    pub const LARGE: Self = Self {
        lanes: 132 * 2048,
        bytes: 8 << 30,
    };
    const SMALL: Self = Self {
        lanes: 1 << 16,
        bytes: 2 << 30,
    };

    /// `None` for a software driver.
    pub fn of(adapter: &Adapter) -> Option<Self> {
        let usual = match adapter.get_info().device_type {
            DeviceType::Cpu => return None,
            DeviceType::DiscreteGpu => Self::LARGE,
            _ => Self::SMALL,
        };
        let [lanes, bytes] = reported(adapter);
        Some(Self {
            lanes: lanes.unwrap_or(usual.lanes),
            bytes: bytes.unwrap_or(usual.bytes),
        })
    }

    pub fn min(self, other: Self) -> Self {
        Self {
            lanes: self.lanes.min(other.lanes),
            bytes: self.bytes.min(other.bytes),
        }
    }
}

/// The lanes and the bytes, which only Vulkan tells.
#[cfg(any(target_os = "linux", windows))]
fn reported(adapter: &Adapter) -> [Option<usize>; 2] {
    use ash::{amd, nv, vk};

    // SAFETY: the adapter is only asked about itself.
    let Some(vulkan) = (unsafe { adapter.as_hal::<wgpu::hal::api::Vulkan>() }) else {
        return [None; 2];
    };
    let (instance, card) = (vulkan.shared_instance(), vulkan.raw_physical_device());
    let has = |extension| {
        instance.instance_api_version() >= vk::API_VERSION_1_1
            && vulkan
                .physical_device_capabilities()
                .supports_extension(extension)
    };
    // SAFETY: the handles are live, and each structure is of an extension that the driver has.
    unsafe {
        let instance = instance.raw_instance();
        let query = vk::PhysicalDeviceProperties2::default;
        let lanes = if has(nv::shader_sm_builtins::NAME) {
            let mut found = vk::PhysicalDeviceShaderSMBuiltinsPropertiesNV::default();
            instance.get_physical_device_properties2(card, &mut query().push_next(&mut found));
            found.shader_sm_count * found.shader_warps_per_sm * 32
        } else if has(amd::shader_core_properties::NAME) {
            let mut found = vk::PhysicalDeviceShaderCorePropertiesAMD::default();
            instance.get_physical_device_properties2(card, &mut query().push_next(&mut found));
            found.shader_engine_count
                * found.shader_arrays_per_engine_count
                * found.compute_units_per_shader_array
                * found.simd_per_compute_unit
                * found.wavefronts_per_simd
                * found.wavefront_size
        } else {
            0
        };
        let memory = instance.get_physical_device_memory_properties(card);
        let heaps = memory.memory_heaps_as_slice().iter();
        let own = heaps.filter(|heap| heap.flags.contains(vk::MemoryHeapFlags::DEVICE_LOCAL));
        let bytes = own.map(|heap| heap.size).fold(0, u64::max);
        [lanes as usize, bytes as usize].map(|count| (count > 0).then_some(count))
    }
}

#[cfg(not(any(target_os = "linux", windows)))]
fn reported(_: &Adapter) -> [Option<usize>; 2] {
    [None; 2]
}
