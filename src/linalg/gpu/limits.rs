//! The sizes at which work is split. Tests shrink them, so that small problems are split too.

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    /// The most bytes in one buffer.
    pub buffer_bytes: usize,
    /// The most bytes in a scratch buffer, unless one item needs more. A smaller H is not cut into strips.
    pub chunk_bytes: usize,
    /// The columns that are factored between updates of the whole trailing matrix. It is a multiple of 32, and at
    /// most 256.
    pub panel: usize,
    /// The most workgroups in one dispatch.
    pub workgroups: usize,
    /// The most terms that one invocation sums.
    pub terms: usize,
    /// The estimated time after which a submission ends.
    pub submission_seconds: f64,
    /// The workgroups that keep a large card busy.
    pub busy_workgroups: usize,
    /// The most bytes that may wait in the driver's staging memory for their upload.
    pub staging_bytes: usize,
}

impl Limits {
    pub fn of(device: &wgpu::Limits) -> Self {
        // Kernels index with u32, and some drivers count bytes with i32.
        let bytes = device.max_storage_buffer_binding_size.min(device.max_buffer_size).min(i32::MAX as u64);
        Self {
            buffer_bytes: bytes as usize,
            // 64 MiB is enough work to fill a GPU.
            chunk_bytes: (bytes as usize).min(64 << 20),
            // A panel this wide repays reading and writing the trailing matrix.
            panel: 256,
            workgroups: device.max_compute_workgroups_per_dimension as usize,
            // Mesa ends an invocation's loops after 65,535 iterations, and a term takes fewer than
            // three.
            terms: 16_384,
            // Windows resets a device after 2 s, which leaves room for a poor estimate.
            submission_seconds: 0.1,
            // The largest cards have over a hundred multiprocessors, which each run several workgroups.
            busy_workgroups: 1024,
            // A staging buffer that can't be allocated loses the device, so they are kept small.
            staging_bytes: 32 << 20,
        }
    }
}
