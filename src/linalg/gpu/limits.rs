//! The sizes at which work is split. Tests shrink them, so that small problems are split too.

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
            // 64 MiB is enough work to fill a GPU. Yet a large H takes several strips, which leave out
            // most of its upper triangle.
            chunk_bytes: (bytes as usize).min(64 << 20),
            workgroups: device.max_compute_workgroups_per_dimension as usize,
            // Mesa ends an invocation's loops after 65,535 iterations, and a term takes fewer than
            // three.
            terms: 16_384,
            // This is about 100 ms on a weak GPU in f64, far below the time limit of any driver's
            // watchdog.
            submission_flops: 2e9,
        }
    }
}
