//! `loewner devices`.

use std::process::ExitCode;

use crate::Failure;

#[cfg(feature = "gpu")]
pub fn run(as_json: bool) -> Result<ExitCode, Failure> {
    use loewner::DeviceInfo;
    use serde_json::json;

    let record = |device: &DeviceInfo| {
        json!({
            "name": device.name,
            "api": device.api,
            "kind": device.kind,
            "software": device.software,
            "f64": device.f64,
            "max_binding_bytes": device.max_binding_bytes,
        })
    };
    let line = |device: &DeviceInfo| {
        format!(
            "{}: {}, {}{}, {}, buffers up to {} MiB",
            device.name,
            device.api,
            device.kind,
            if device.software { " (software)" } else { "" },
            if device.f64 { "f64" } else { "no f64" },
            device.max_binding_bytes >> 20,
        )
    };
    let devices = loewner::devices();
    crate::print(&if as_json {
        json!({ "devices": devices.iter().map(record).collect::<Vec<_>>() }).to_string()
    } else if devices.is_empty() {
        "No GPU adapter was found. Problems are solved on the CPU.".into()
    } else {
        devices.iter().map(line).collect::<Vec<_>>().join("\n")
    })?;
    Ok(ExitCode::SUCCESS)
}

#[cfg(not(feature = "gpu"))]
pub fn run(as_json: bool) -> Result<ExitCode, Failure> {
    let text = "This build lacks the `gpu` feature. Problems are solved on the CPU.";
    crate::print(if as_json { r#"{"devices":[]}"# } else { text })?;
    Ok(ExitCode::SUCCESS)
}
