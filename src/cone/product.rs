//! The product of all of a problem's cones.

use std::ops::Range;
use std::sync::Arc;

use super::layout::{Layout, Part};
use super::nonsymmetric::Nonsymmetric;
use super::orthant::Orthant;
use super::second_order::SecondOrder;
use super::semidefinite::Semidefinite;
use super::{Cone, Linearization, Ray, Scaling, SelfScaled, Side};
use crate::backend::real::Real;
use crate::backend::{Breakdown, Kernels};

/// The operations of the cones on whole flat vectors. They leave free coordinates alone.
pub(crate) struct Cones<T> {
    parts: Vec<(Range<usize>, Box<dyn Cone<T>>)>,
}

impl<T: Real> Cones<T> {
    pub fn new(layout: &Layout, kernels: Arc<dyn Kernels<T>>) -> Self {
        let (_, orthant) = layout.part(Part::Orthant);
        let (second_order_blocks, second_order) = layout.part(Part::SecondOrder);
        let (nonsymmetric_blocks, nonsymmetric) = layout.part(Part::Nonsymmetric);
        let (_, matrices) = layout.part(Part::Matrices);
        let mut parts: Vec<(_, Box<dyn Cone<T>>)> = vec![
            (orthant.clone(), Box::new(Orthant::new(orthant.len()))),
            (second_order, Box::new(SecondOrder::new(second_order_blocks.map(|block| block.size)))),
            (nonsymmetric, Box::new(Nonsymmetric::new(nonsymmetric_blocks))),
            (matrices, Box::new(Semidefinite::new(layout.matrices.clone(), kernels))),
        ];
        parts.retain(|(range, _)| !range.is_empty());
        Self { parts }
    }

    fn each(&mut self) -> impl Iterator<Item = (Range<usize>, &mut Box<dyn Cone<T>>)> {
        self.parts.iter_mut().map(|(range, cone)| (range.clone(), cone))
    }

    pub fn degree(&self) -> f64 {
        self.parts.iter().map(|(_, cone)| cone.degree()).sum()
    }

    pub fn unit(&self, out: &mut [T]) {
        self.parts.iter().for_each(|(range, cone)| cone.unit(&mut out[range.clone()]));
    }

    pub fn locate(&mut self, side: Side, point: &[T]) -> bool {
        self.each().all(|(range, cone)| cone.locate(side, &point[range]))
    }

    pub fn scale(&mut self, x: &[T], s: &[T], linearization: Linearization) -> Result<(), Breakdown> {
        self.each().try_for_each(|(range, cone)| cone.scale(&x[range.clone()], &s[range], linearization))
    }

    pub fn value(&mut self, side: Side, point: &[T]) -> f64 {
        self.each().map(|(range, cone)| cone.value(side, &point[range])).sum()
    }

    pub fn gradient(&mut self, side: Side, point: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        self.each().try_for_each(|(range, cone)| cone.gradient(side, &point[range.clone()], &mut out[range]))
    }

    pub fn scale_by_hessian(&mut self, side: Side, point: &[T]) -> Result<(), Breakdown> {
        self.each().try_for_each(|(range, cone)| cone.scale_by_hessian(side, &point[range]))
    }

    pub fn apply_inverse(&mut self, v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        self.each().try_for_each(|(range, cone)| cone.apply_inverse(&v[range.clone()], &mut out[range]))
    }

    /// The cones' Jordan algebra, if they are all symmetric.
    pub fn algebra(&mut self) -> Option<Algebra<'_, T>> {
        let parts: Option<_> = self.each().map(|(range, cone)| Some((range, cone.self_scaled()?))).collect();
        parts.map(|parts| Algebra { parts })
    }

    pub fn spans(&self) -> Vec<Range<usize>> {
        let shifted = |offset: usize| move |span: Range<usize>| offset + span.start..offset + span.end;
        self.parts
            .iter()
            .flat_map(|(range, cone)| cone.spans().into_iter().map(shifted(range.start)))
            .collect()
    }

    /// The scaling of each kind of cone, in the order of the flat vector.
    pub fn scalings(&self) -> impl Iterator<Item = Scaling<'_, T>> {
        self.parts.iter().map(|(_, cone)| cone.scaling())
    }

    pub fn apply(&mut self, v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        self.each().try_for_each(|(range, cone)| cone.apply(&v[range.clone()], &mut out[range]))
    }

    pub fn corrector(&mut self, x: Ray<T>, s: Ray<T>, mu: T, out: &mut [T]) -> Result<(), Breakdown> {
        self.each()
            .try_for_each(|(range, cone)| cone.corrector(x.part(&range), s.part(&range), mu, &mut out[range]))
    }

    pub fn split(&mut self, z: &[T], x: &mut [T], s: &mut [T]) -> Result<(), Breakdown> {
        self.each()
            .try_for_each(|(range, cone)| cone.split(&z[range.clone()], &mut x[range.clone()], &mut s[range]))
    }

    pub fn stays_central(&self, rays: [Ray<T>; 2], lengths: [f64; 2]) -> bool {
        let mu = || {
            let [x, s] = [0, 1].map(|k| {
                let entries = rays[k].point.iter().zip(rays[k].direction);
                entries.map(move |(entry, change)| entry.to_f64() + lengths[k] * change.to_f64())
            });
            x.zip(s).map(|(x, s)| x * s).sum::<f64>() / self.degree()
        };
        self.parts
            .iter()
            .all(|(range, cone)| cone.stays_central(rays.map(|ray| ray.part(range)), lengths, &mu))
    }

    pub fn steps(&mut self, rays: [Ray<T>; 2], limit: f64, accuracy: f64) -> [f64; 2] {
        self.each().fold([limit; 2], |least, (range, cone)| {
            let steps = cone.steps(rays.map(|ray| ray.part(&range)), least[0].max(least[1]), accuracy);
            [least[0].min(steps[0]), least[1].min(steps[1])]
        })
    }
}

/// The product of symmetric cones.
pub(crate) struct Algebra<'a, T> {
    parts: Vec<(Range<usize>, &'a mut dyn SelfScaled<T>)>,
}

impl<T> SelfScaled<T> for Algebra<'_, T> {
    fn scaling_point(&self, out: &mut [T]) {
        self.parts.iter().for_each(|(at, cone)| cone.scaling_point(&mut out[at.clone()]));
    }

    fn jordan_product(&mut self, a: &[T], b: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        self.parts.iter_mut().try_for_each(|(at, cone)| {
            cone.jordan_product(&a[at.clone()], &b[at.clone()], &mut out[at.clone()])
        })
    }

    fn quadratic(&mut self, w: &[T], v: &[T], out: &mut [T]) -> Result<(), Breakdown> {
        self.parts
            .iter_mut()
            .try_for_each(|(at, cone)| cone.quadratic(&w[at.clone()], &v[at.clone()], &mut out[at.clone()]))
    }

    fn eigenvalues(&mut self, v: &[T], out: &mut Vec<f64>) -> Result<(), Breakdown> {
        self.parts.iter_mut().try_for_each(|(at, cone)| cone.eigenvalues(&v[at.clone()], out))
    }

    fn map_spectrum(&mut self, v: &[T], function: fn(T) -> T, out: &mut [T]) -> Result<(), Breakdown> {
        self.parts
            .iter_mut()
            .try_for_each(|(at, cone)| cone.map_spectrum(&v[at.clone()], function, &mut out[at.clone()]))
    }
}
