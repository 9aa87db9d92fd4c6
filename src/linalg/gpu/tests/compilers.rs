//! Every kernel in every arithmetic, as each API gets it.

use naga::back::{hlsl, msl, spv};
use naga::proc::{BoundsCheckPolicies, BoundsCheckPolicy};
use naga::valid::{Capabilities, ValidationFlags, Validator};

use crate::linalg::gpu::arithmetic::Arithmetic;
use crate::linalg::gpu::completion;
use crate::linalg::gpu::shaders::Kernel;

/// The translations of one module, each with the extension of its file. Metal and DX12 have no f64.
fn translations(source: String, has_f64: bool) -> Vec<(&'static str, Vec<u8>)> {
    let module = naga::front::wgsl::parse_str(&source).unwrap();
    let capabilities = if has_f64 { Capabilities::FLOAT64 } else { Capabilities::empty() };
    let info = Validator::new(ValidationFlags::all(), capabilities).validate(&module).unwrap();
    // wgpu asks for these on a device with robust buffers, and the pipelines leave workgroup memory as it is.
    let options = spv::Options {
        lang_version: (1, 3),
        bounds_check_policies: BoundsCheckPolicies {
            index: BoundsCheckPolicy::Restrict,
            ..Default::default()
        },
        zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
        fake_missing_bindings: true,
        ..Default::default()
    };
    let words = spv::write_vec(&module, &info, &options, None).unwrap();
    let mut files = vec![("spv", bytemuck::cast_slice(&words).to_vec())];
    if !has_f64 {
        let options = msl::Options { lang_version: (2, 0), ..Default::default() };
        let (metal, names) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(names.entry_point_names[0].is_ok() && metal.contains("kernel void"));
        let options = hlsl::Options { zero_initialize_workgroup_memory: false, ..Default::default() };
        let (mut direct, pipeline) = (String::new(), Default::default());
        let names = hlsl::Writer::new(&mut direct, &options, &pipeline).write(&module, &info, None).unwrap();
        assert!(names.entry_point_names[0].is_ok() && direct.contains("numthreads"));
        files.extend(
            [("metal", metal), ("hlsl", direct), ("wgsl", source)].map(|(kind, text)| (kind, text.into())),
        );
    }
    files
}

/// If `LOEWNER_KERNEL_DIR` is set, the translations are written there, for the compilers of `.ci/shaders`.
#[test]
fn every_kernel_translates_for_vulkan_and_without_f64_for_metal_and_dx12() {
    let pairs = Kernel::ALL.iter().flat_map(|&kernel| Arithmetic::ALL.map(|arithmetic| (kernel, arithmetic)));
    let modules =
        pairs.filter(|(kernel, arithmetic)| kernel.runs_in(*arithmetic)).map(|(kernel, arithmetic)| {
            let name = format!("{kernel:?}-{arithmetic:?}").replace('(', "-").replace(')', "");
            (name, kernel.source(arithmetic), arithmetic == Arithmetic::F64)
        });
    for (name, source, has_f64) in
        modules.chain([("CompletionCounter".into(), completion::SOURCE.into(), false)])
    {
        println!("{name}");
        for (extension, bytes) in translations(source, has_f64) {
            assert!(!bytes.is_empty());
            if let Some(folder) = std::env::var_os("LOEWNER_KERNEL_DIR") {
                std::fs::write(std::path::Path::new(&folder).join(format!("{name}.{extension}")), bytes)
                    .unwrap();
            }
        }
    }
}
