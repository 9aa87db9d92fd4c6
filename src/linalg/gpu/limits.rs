//! The sizes at which work is cut up. Tests shrink them to reach every cut on small problems.

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    /// The most bytes in one buffer.
    pub buffer_bytes: usize,
    /// The most bytes in a strip of H or a scratch buffer, unless one item needs more.
    pub chunk_bytes: usize,
    /// The most workgroups in one dispatch.
    pub workgroups: usize,
    /// The most terms that one invocation sums.
    pub terms: usize,
    /// The floating-point work after which a submission ends.
    pub submission_flops: f64,
}

impl Limits {
    pub fn of(device: &wgpu::Limits) -> Self {
        // Kernels index with u32, and some drivers count bytes with i32.
        let bytes = device.max_storage_buffer_binding_size.min(device.max_buffer_size).min(i32::MAX as u64);
        Self {
            buffer_bytes: bytes as usize,
            // Large enough to fill a GPU, and small enough that strips save the upper triangle.
            chunk_bytes: (bytes as usize).min(64 << 20),
            workgroups: device.max_compute_workgroups_per_dimension as usize,
            // Mesa ends an invocation's loops after 65,535 rounds, and a term takes under three.
            terms: 16_384,
            // About 100 ms on a weak GPU in f64, far from any watchdog.
            submission_flops: 2e9,
        }
    }
}
