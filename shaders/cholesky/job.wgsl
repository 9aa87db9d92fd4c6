// The list of matrices that one launch works on. This text is put in front of the kernels of this folder.
//
// Buffers:
//   jobs  where each matrix lies, in ascending order of their workgroups

// A matrix with this many rows, from an entry of its diagonal on. Its entry (i, j) lies at
// offset + i + j·stride, and that of its copy or its inverse at copy_offset + i + j·copy_stride.
// `pivot` is the number of its first row among those of all the matrices.
struct Job { first_group: u32, rows: u32, offset: u32, stride: u32, copy_offset: u32, copy_stride: u32, pivot: u32 }

// `width` is the order of the largest diagonal block of any job.
struct Launch { first_group: u32, jobs: u32, width: u32 }

// The order of a diagonal block. In f64 it takes half of the workgroup memory that every device has.
const BLOCK = 32u;

@group(0) @binding(0) var<uniform> launch: Launch;
@group(0) @binding(1) var<storage> jobs: array<Job>;

var<workgroup> l: array<Number, BLOCK * BLOCK>;

