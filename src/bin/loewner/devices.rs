//! `loewner devices`.

use std::process::ExitCode;

use crate::Failure;

#[cfg(feature = "gpu")]
pub fn run(as_json: bool, benchmark: bool) -> Result<ExitCode, Failure> {
    let listed: Vec<_> =
        loewner::devices().into_iter().map(|info| listing::ListedDevice::new(info, benchmark)).collect();
    crate::print(&if as_json {
        serde_json::json!({ "devices": listed.iter().map(listing::ListedDevice::json).collect::<Vec<_>>() })
            .to_string()
    } else if listed.is_empty() {
        "No GPU adapter was found. Problems are solved on the CPU.".into()
    } else {
        listed.iter().map(listing::ListedDevice::text).collect::<Vec<_>>().join(if benchmark {
            "\n\n"
        } else {
            "\n"
        })
    })?;
    let failures: Vec<_> = listed.iter().filter_map(listing::ListedDevice::failure).collect();
    if failures.is_empty() { Ok(ExitCode::SUCCESS) } else { Err(failures.join("; ")) }
}

#[cfg(not(feature = "gpu"))]
pub fn run(as_json: bool, _benchmark: bool) -> Result<ExitCode, Failure> {
    let text = "This build lacks the `gpu` feature. Problems are solved on the CPU.";
    crate::print(if as_json { r#"{"devices":[]}"# } else { text })?;
    Ok(ExitCode::SUCCESS)
}

#[cfg(feature = "gpu")]
mod listing {
    use loewner::{DeviceInfo, Error, Measurement};
    use serde_json::{Value, json};

    use crate::whole_solves::{self, WholeSolve};

    pub struct ListedDevice {
        info: DeviceInfo,
        benchmark: Option<Result<Benchmark, Error>>,
    }

    struct Benchmark {
        kernels: Vec<Measurement>,
        solves: Vec<WholeSolve>,
    }

    impl ListedDevice {
        pub fn new(info: DeviceInfo, benchmark: bool) -> Self {
            let measure = || {
                let device = info.open()?;
                Ok(Benchmark { kernels: device.benchmark()?, solves: whole_solves::run(&device)? })
            };
            Self { benchmark: benchmark.then(measure), info }
        }

        pub fn failure(&self) -> Option<String> {
            let error = self.benchmark.as_ref()?.as_ref().err()?;
            Some(format!("{} on {}: {error}", self.info.name, self.info.api))
        }

        pub fn json(&self) -> Value {
            let device = &self.info;
            let mut record = json!({
                "name": device.name,
                "api": device.api,
                "kind": device.kind,
                "software": device.software,
                "f64": device.f64,
                "max_binding_bytes": device.max_binding_bytes,
            });
            let row = |row: &Measurement| {
                json!({
                    "kernel": row.kernel,
                    "arithmetic": row.arithmetic,
                    "order": row.order,
                    "gflops": row.gflops,
                    "error": row.error,
                    "cpu_gflops": row.cpu_gflops,
                    "cpu_error": row.cpu_error,
                })
            };
            if let Some(result) = self.benchmark.as_ref().map(Result::as_ref) {
                record["benchmark"] = result.map_or(Value::Null, |own| own.kernels.iter().map(row).collect());
                record["solves"] =
                    result.map_or(Value::Null, |own| own.solves.iter().map(WholeSolve::json).collect());
            }
            record
        }

        pub fn text(&self) -> String {
            let device = &self.info;
            let mut text = format!(
                "{}: {}, {}{}, {}, buffers up to {} MiB",
                device.name,
                device.api,
                device.kind,
                if device.software { " (software)" } else { "" },
                if device.f64 { "f64" } else { "no f64" },
                device.max_binding_bytes >> 20,
            );
            if let Some(Ok(Benchmark { kernels: rows, solves })) = &self.benchmark {
                text += "\n  kernel          arithmetic     order    GFLOP/s    error  CPU GFLOP/s    error";
                for Measurement { kernel, arithmetic, order, gflops, error, cpu_gflops, cpu_error, .. } in
                    rows
                {
                    text += &format!(
                        "\n  {kernel:<16}{arithmetic:<14}{order:>6}{gflops:>11.3}{error:>9.1e}{cpu_gflops:>13.3}{cpu_error:>9.1e}"
                    );
                }
                let threads = std::thread::available_parallelism().map_or(1, usize::from);
                let (version, system) = (env!("CARGO_PKG_VERSION"), std::env::consts::OS);
                text += &format!(
                    "\n\nloewner {version} on {system}: {} ({}) against {threads} threads\n\n{}",
                    device.name,
                    device.api,
                    WholeSolve::HEADER
                );
                text.extend(solves.iter().map(|solve| format!("\n{}", solve.text())));
            }
            text
        }
    }
}
