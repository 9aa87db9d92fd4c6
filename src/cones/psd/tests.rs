//! The two ways to the Nesterov–Todd scaling, against each other.

use std::sync::Arc;

use super::Psd;
use super::by_products::CORRECTOR_ACCURACY;
use crate::cones::{Barrier, Side};
use crate::linalg::blocks::Blocks;
use crate::linalg::cpu::Cpu;
use crate::linalg::host::HostBackend;
use crate::linalg::samples::{Random, assert_close};
use crate::linalg::{Backend, Vector};

#[test]
fn products_give_the_scaling_and_the_corrector_of_the_eigendecomposition() {
    let backend: Arc<dyn Backend<f64>> = HostBackend::with(Arc::new(Cpu));
    for (orders, grading, size) in [(&[2][..], 1.0, 1.0), (&[3, 40, 7], 1.0, 1e-30), (&[25, 2], 1e4, 1e20)] {
        let (blocks, mut random) = (Arc::new(Blocks::new(orders.to_vec())), Random(3));
        let [mut x, mut s, mut ds, mut out] = [(); 4].map(|()| Vector::with_shape(&backend, 0, &blocks));
        for matrix in [&mut x, &mut s, &mut ds] {
            matrix.host_mut().copy_from_slice(&random.positive_definite(&blocks));
        }
        // A few large eigenvalues take the pair far from the central path.
        let diagonal = (0..blocks.order()).map(|k| if k % 5 == 0 { grading } else { 0.0 });
        backend.add_diagonal(&mut x, &Vec::from_iter(diagonal));
        backend.combine(&mut x, size, &[]);
        let mut cone = Psd::new(&blocks, &backend);
        assert!(cone.set_point(Side::Primal, &x) && cone.set_point(Side::Dual, &s));
        let [expected, found] = [Psd::find_scaling_point, Psd::find_scaling_point_by_products].map(|find| {
            find(&mut cone, &s).unwrap();
            cone.scaled_corrector(&ds, 0.3 * size, &mut out).unwrap();
            [(&cone.u, size.sqrt()), (&out, size)]
                .map(|(matrix, unit)| Vec::from_iter(matrix.host().iter().map(|value| value / unit)))
        });
        assert_close(&found[0], &expected[0], 1e-11);
        assert_close(&found[1], &expected[1], CORRECTOR_ACCURACY);
    }
}
