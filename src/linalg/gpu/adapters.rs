//! Lists the machine's adapters and picks one.

use wgpu::{Adapter, Backend, DeviceType, Features, Instance, InstanceDescriptor, InstanceFlags};

use crate::data::breakdown::Fault;
use crate::data::machine::AddressSpace;

/// The spare address space without which no driver is loaded. A driver that runs out of it may abort.
const DRIVER_ADDRESS_BYTES: u64 = 1 << 30;
/// An allocation fails if it would take a device past this percentage of its memory budget. Without a
/// threshold, drivers page to host memory in silence. The rest is left for staging buffers.
const MEMORY_PERCENT: u8 = 95;

/// A device that wgpu offers for computing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DeviceInfo {
    /// The adapter's name. `WGPU_ADAPTER_NAME` picks a device by any part of it.
    pub name: String,
    /// The graphics API: `vulkan`, `metal`, `dx12` or `gl`.
    pub api: String,
    /// `discrete`, `integrated`, `virtual`, `cpu` or `other`.
    pub kind: String,
    /// Whether the device is emulated on the CPU.
    pub software: bool,
    /// Whether its shaders have 64-bit floating point.
    pub f64: bool,
    /// The size of the largest buffer that a kernel can address.
    pub max_binding_bytes: u64,
}

/// Lists the devices of the APIs that `WGPU_BACKEND` allows, the most capable first.
pub fn devices() -> Vec<DeviceInfo> {
    adapters().iter().map(describe).collect()
}

/// The most capable adapter whose name contains `name`, in any case.
pub(crate) fn choose(name: Option<&str>) -> Result<Adapter, Fault> {
    if !has_room_for_driver() {
        let needed = crate::data::error::size(DRIVER_ADDRESS_BYTES);
        return Err(Fault::Failed(format!(
            "a driver needs {needed} of address space; see `ulimit -v` and `ulimit -d`"
        )));
    }
    let mut adapters = adapters();
    let found: Vec<_> = adapters.iter().map(describe).collect();
    Ok(adapters.swap_remove(position(&found, name)?))
}

/// The adapter that a listing described.
pub(crate) fn find(info: &DeviceInfo) -> Result<Adapter, Fault> {
    let adapter = adapters().into_iter().find(|adapter| describe(adapter) == *info);
    adapter.ok_or_else(|| Fault::Failed(format!("the adapter {} on {} is gone", info.name, info.api)))
}

/// The most capable adapter that is real hardware, among those that the environment allows.
pub(crate) fn hardware() -> Option<Adapter> {
    if !may_have_hardware() {
        return None;
    }
    let wanted = std::env::var("WGPU_ADAPTER_NAME").unwrap_or_default().to_lowercase();
    adapters().into_iter().find(|adapter| {
        let info = describe(adapter);
        !info.software && info.name.to_lowercase().contains(&wanted)
    })
}

/// False if the machine certainly has no GPU. This avoids listing the adapters, which loads every
/// driver, is slow and may print. On Linux, a driver needs one of these device files: a render node of
/// the kernel, or the file of NVIDIA, WSL, Tegra, Adreno or Mali.
pub(crate) fn may_have_hardware() -> bool {
    let nodes = ["nvidiactl", "dxg", "nvmap", "kgsl-3d0", "mali0"];
    let renders = |entry: std::fs::DirEntry| entry.file_name().as_encoded_bytes().starts_with(b"renderD");
    !cfg!(target_os = "linux")
        || std::fs::read_dir("/dev/dri").is_ok_and(|entries| entries.flatten().any(renders))
        || nodes.iter().any(|node| std::path::Path::new("/dev").join(node).exists())
}

fn position(found: &[DeviceInfo], name: Option<&str>) -> Result<usize, Fault> {
    let wanted = name.unwrap_or("");
    let named = |device: &DeviceInfo| device.name.to_lowercase().contains(&wanted.to_lowercase());
    found.iter().position(named).ok_or_else(|| {
        let list: Vec<_> = found.iter().map(|device| format!("{} on {}", device.name, device.api)).collect();
        let list = list.join(", ");
        Fault::Failed(if found.is_empty() {
            match std::env::var("WGPU_BACKEND") {
                Ok(api) => format!("no GPU adapter was found with WGPU_BACKEND={api}"),
                Err(_) => "no GPU adapter was found; is a driver for Vulkan, Metal or DX12 installed?".into(),
            }
        } else {
            format!("no adapter matches WGPU_ADAPTER_NAME={wanted}; found {list}")
        })
    })
}

fn has_room_for_driver() -> bool {
    AddressSpace::now().is_none_or(|space| space.spare() >= DRIVER_ADDRESS_BYTES)
}

/// The adapters that can run compute shaders, the most capable first.
pub(crate) fn adapters() -> Vec<Adapter> {
    if !has_room_for_driver() {
        return Vec::new();
    }
    // Without this, a debug build would load the driver's validation layers.
    let flags = InstanceFlags::empty();
    let descriptor = InstanceDescriptor { flags, ..InstanceDescriptor::new_without_display_handle() };
    // `with_env` resets the thresholds, so they are set after it.
    let mut descriptor = descriptor.with_env();
    descriptor.memory_budget_thresholds.for_resource_creation = Some(MEMORY_PERCENT);
    let backends = descriptor.backends;
    let mut adapters = pollster::block_on(Instance::new(descriptor).enumerate_adapters(backends));
    adapters.retain(|adapter| {
        adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
    });
    adapters.sort_by_key(|adapter| {
        let info = adapter.get_info();
        (rank_and_kind(info.device_type).0, info.backend == Backend::Gl)
    });
    adapters
}

fn rank_and_kind(device_type: DeviceType) -> (u8, &'static str) {
    match device_type {
        DeviceType::DiscreteGpu => (0, "discrete"),
        DeviceType::IntegratedGpu => (1, "integrated"),
        DeviceType::VirtualGpu => (2, "virtual"),
        DeviceType::Other => (3, "other"),
        DeviceType::Cpu => (4, "cpu"),
    }
}

pub(crate) fn describe(adapter: &Adapter) -> DeviceInfo {
    let (info, limits) = (adapter.get_info(), adapter.limits());
    DeviceInfo {
        api: info.backend.to_str().into(),
        kind: rank_and_kind(info.device_type).1.into(),
        software: info.device_type == DeviceType::Cpu,
        f64: adapter.features().contains(Features::SHADER_F64),
        max_binding_bytes: limits.max_storage_buffer_binding_size.min(limits.max_buffer_size),
        name: info.name,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn device(name: &str, f64: bool) -> DeviceInfo {
        let (api, kind) = ("vulkan".into(), "discrete".into());
        DeviceInfo { name: name.into(), api, kind, software: false, f64, max_binding_bytes: 1 << 27 }
    }

    #[test]
    fn the_choice_follows_the_name_and_explains_a_refusal() {
        let found = [device("Small", false), device("Large One", true), device("Large Two", true)];
        assert_eq!(position(&found, None), Ok(0));
        assert_eq!(position(&found, Some("tWO")), Ok(2));
        let refusal = |found, name| position(found, name).unwrap_err().to_string();
        assert!(refusal(&found, Some("none")).contains("WGPU_ADAPTER_NAME=none; found Small"));
        assert!(refusal(&[], None).contains("no GPU adapter"));
    }
}
