//! The back end that runs WGSL kernels through wgpu.

pub(crate) mod adapters;
