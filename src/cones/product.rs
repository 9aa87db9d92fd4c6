//! The product of all of a problem's cones.

use std::ops::Range;
use std::sync::Arc;

use nalgebra::{Dyn, U3};

use super::nonnegative::Nonnegative;
use super::nonsymmetric::Nonsymmetric;
use super::psd::Psd;
use super::second_order::SecondOrder;
use super::{Band, Barrier, Linearization, PrimalDual, ScalarCone, ScalarScaling, SelfScaled, Side};
use crate::data::breakdown::Breakdown;
use crate::linalg::layout::{Layout, Part};
use crate::linalg::real::Real;
use crate::linalg::{Backend, HalfLine, Vector};

type VectorLine<'a, T> = HalfLine<'a, Vector<T>>;

/// The operations of [`Barrier`] and [`PrimalDual`] on whole vectors. They leave free coordinates alone.
pub(crate) struct Cones<T> {
    /// Each kind of cone that the problem has, with its range among the scalar coordinates.
    scalar: Vec<(Range<usize>, Box<dyn ScalarCone<T>>)>,
    psd: Option<Psd<T>>,
    /// The squared coordinates, on which 𝒲 is the identity.
    squares: Range<usize>,
    is_symmetric: bool,
}

fn part<'a, T: Real>(vector: &'a Vector<T>, range: &Range<usize>) -> &'a [T] {
    &vector.scalars()[range.clone()]
}

fn part_mut<'a, T: Real>(vector: &'a mut Vector<T>, range: &Range<usize>) -> &'a mut [T] {
    &mut vector.scalars_mut()[range.clone()]
}

fn part_of_line<'a, T: Real>(line: VectorLine<'a, T>, range: &Range<usize>) -> HalfLine<'a, [T]> {
    HalfLine { point: part(line.point, range), direction: part(line.direction, range) }
}

impl<T: Real> Cones<T> {
    pub fn new(layout: &Layout, backend: &Arc<dyn Backend<T>>) -> Self {
        let (_, nonnegative) = layout.part(Part::Nonnegative);
        let (second_order_blocks, second_order) = layout.part(Part::SecondOrder);
        let (nonsymmetric_blocks, nonsymmetric) = layout.part(Part::Nonsymmetric);
        let (triple_blocks, triples) = layout.part(Part::Triples);
        let is_symmetric = triples.is_empty() && nonsymmetric.is_empty();
        let mut scalar: Vec<(_, Box<dyn ScalarCone<T>>)> = vec![
            (nonnegative.clone(), Box::new(Nonnegative::new(nonnegative.len()))),
            (second_order, Box::new(SecondOrder::new(second_order_blocks.map(|block| block.size)))),
            (triples, Box::new(Nonsymmetric::<T, U3>::new(triple_blocks))),
            (nonsymmetric, Box::new(Nonsymmetric::<T, Dyn>::new(nonsymmetric_blocks))),
        ];
        scalar.retain(|(range, _)| !range.is_empty());
        Self {
            scalar,
            is_symmetric,
            squares: layout.squares(),
            psd: (layout.matrices.len() > 0).then(|| Psd::new(&layout.matrices, backend)),
        }
    }

    pub fn degree(&self) -> f64 {
        self.scalar.iter().map(|(_, cone)| cone.degree()).chain(self.psd.iter().map(Psd::degree)).sum()
    }

    pub fn identity(&self, out: &mut Vector<T>) {
        for (at, cone) in &self.scalar {
            cone.identity(part_mut(out, at));
        }
        if let Some(psd) = &self.psd {
            psd.identity(out);
        }
    }

    pub fn set_point(&mut self, side: Side, point: &Vector<T>) -> bool {
        self.scalar.iter_mut().all(|(at, cone)| cone.set_point(side, part(point, at)))
            && self.psd.as_mut().is_none_or(|psd| psd.set_point(side, point))
    }

    pub fn value(&mut self, side: Side, point: &Vector<T>) -> f64 {
        let scalar = self.scalar.iter_mut().map(|(at, cone)| cone.value(side, part(point, at)));
        scalar.chain(self.psd.iter_mut().map(|psd| psd.value(side, point))).sum()
    }

    pub fn gradient(&mut self, side: Side, point: &Vector<T>, out: &mut Vector<T>) -> Result<(), Breakdown> {
        for (at, cone) in &mut self.scalar {
            cone.gradient(side, part(point, at), part_mut(out, at))?;
        }
        self.psd.as_mut().map_or(Ok(()), |psd| psd.gradient(side, point, out))
    }

    pub fn scale_by_hessian(&mut self, side: Side, point: &Vector<T>) -> Result<(), Breakdown> {
        for (at, cone) in &mut self.scalar {
            cone.scale_by_hessian(side, part(point, at))?;
        }
        self.psd.as_mut().map_or(Ok(()), |psd| psd.scale_by_hessian(side, point))
    }

    pub fn apply(&mut self, v: &Vector<T>, out: &mut Vector<T>) -> Result<(), Breakdown> {
        part_mut(out, &self.squares).copy_from_slice(part(v, &self.squares));
        self.apply_to_scalars(v, out)?;
        self.psd.as_mut().map_or(Ok(()), |psd| psd.apply(v, out))
    }

    /// Replaces 𝒲 by (𝒲⁻¹ + δI)⁻¹ on the scalar cones, until the next scaling.
    pub fn regularise(&mut self, delta: T) {
        self.scalar.iter_mut().for_each(|(_, cone)| cone.regularise(delta));
    }

    /// [`Self::apply`] on the scalar cones alone.
    pub fn apply_to_scalars(&mut self, v: &Vector<T>, out: &mut Vector<T>) -> Result<(), Breakdown> {
        self.scalar.iter_mut().try_for_each(|(at, cone)| cone.apply(part(v, at), part_mut(out, at)))
    }

    pub fn apply_inverse(&mut self, v: &Vector<T>, out: &mut Vector<T>) -> Result<(), Breakdown> {
        for (at, cone) in &mut self.scalar {
            cone.apply_inverse(part(v, at), part_mut(out, at))?;
        }
        self.psd.as_mut().map_or(Ok(()), |psd| psd.apply_inverse(v, out))
    }

    pub fn scale(
        &mut self,
        x: &Vector<T>,
        s: &Vector<T>,
        linearization: Linearization,
    ) -> Result<(), Breakdown> {
        for (at, cone) in &mut self.scalar {
            cone.scale(part(x, at), part(s, at), linearization)?;
        }
        self.psd.as_mut().map_or(Ok(()), |psd| psd.scale(x, s, linearization))
    }

    pub fn corrector(
        &mut self,
        x: VectorLine<T>,
        s: VectorLine<T>,
        mu: T,
        out: &mut Vector<T>,
    ) -> Result<(), Breakdown> {
        for (at, cone) in &mut self.scalar {
            cone.corrector(part_of_line(x, at), part_of_line(s, at), mu, part_mut(out, at))?;
        }
        self.psd.as_mut().map_or(Ok(()), |psd| psd.corrector(x, s, mu, out))
    }

    /// Adds a target to `out` that would bring the eigenvalues of XS into the `band`, after steps of these lengths.
    /// Matrices must have the HKM scaling. Nonsymmetric cones add nothing.
    pub fn add_centring(
        &mut self,
        lines: [VectorLine<T>; 2],
        lengths: [f64; 2],
        band: Band,
        out: &mut Vector<T>,
    ) -> Result<(), Breakdown> {
        for (at, cone) in &mut self.scalar {
            cone.add_centring(lines.map(|line| part_of_line(line, at)), lengths, band, part_mut(out, at));
        }
        self.psd.as_mut().map_or(Ok(()), |psd| psd.add_centring(lines, lengths, band, out))
    }

    pub fn max_steps(&mut self, lines: [VectorLine<T>; 2], limit: f64, accuracy: f64) -> [f64; 2] {
        let lesser = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].min(b[1])];
        let mut steps = [limit; 2];
        for (at, cone) in &mut self.scalar {
            let lines = lines.map(|line| part_of_line(line, at));
            steps = lesser(steps, cone.max_steps(lines, steps[0].max(steps[1]), accuracy));
        }
        if let Some(psd) = &mut self.psd {
            steps = lesser(steps, psd.max_steps(lines, steps[0].max(steps[1]), accuracy));
        }
        steps
    }

    pub fn split(&mut self, z: &Vector<T>, x: &mut Vector<T>, s: &mut Vector<T>) -> Result<(), Breakdown> {
        for (at, cone) in &mut self.scalar {
            cone.split(part(z, at), part_mut(x, at), part_mut(s, at))?;
        }
        self.psd.as_mut().map_or(Ok(()), |psd| psd.split(z, x, s))
    }

    /// Whether steps of these lengths end near enough to the central path for every cone.
    pub fn stays_central(&self, lines: [VectorLine<T>; 2], lengths: [f64; 2]) -> bool {
        let mu = || {
            let gap = lines[0].point.dot(lines[1].point).to_f64();
            complementarity_after(gap, lines, lengths) / self.degree()
        };
        let mut cones = self.scalar.iter();
        cones.all(|(at, cone)| cone.stays_central(lines.map(|line| part_of_line(line, at)), lengths, &mu))
    }

    /// The coordinates of each rank-one term of 𝒲.
    pub fn spans(&self) -> Vec<Range<usize>> {
        let shifted = |offset: usize| move |span: Range<usize>| offset + span.start..offset + span.end;
        self.scalar.iter().flat_map(|(at, cone)| cone.spans().into_iter().map(shifted(at.start))).collect()
    }

    /// 𝒲 on each kind of scalar cone, in the order of their coordinates.
    pub fn scalar_scalings(&self) -> impl Iterator<Item = ScalarScaling<'_, T>> {
        self.scalar.iter().map(|(_, cone)| cone.scaling())
    }

    /// U and V, where 𝒲(M) on the matrix blocks is the symmetric part of UMV. By default V = U.
    pub fn block_scaling(&self) -> Option<(&Vector<T>, Option<&Vector<T>>)> {
        self.psd.as_ref().map(Psd::scaling)
    }

    pub fn is_symmetric(&self) -> bool {
        self.is_symmetric
    }

    /// The cones' Jordan algebra, if they are all symmetric.
    pub fn algebra(&mut self) -> Option<Algebra<'_, T>> {
        let scalar = self.scalar.iter_mut().map(|(at, cone)| Some((at.clone(), cone.self_scaled()?)));
        Some(Algebra { scalar: scalar.collect::<Option<_>>()?, psd: self.psd.as_mut() })
    }
}

/// ⟨X + αΔX, S + βΔS⟩ for the `lengths` α and β, given the `gap` ⟨X, S⟩.
pub(crate) fn complementarity_after<T: Real>(
    gap: f64,
    [x, s]: [VectorLine<T>; 2],
    [alpha, beta]: [f64; 2],
) -> f64 {
    let pairs = [[x.direction, s.point], [x.point, s.direction], [x.direction, s.direction]];
    let [primal, dual, both] = Vector::dots(pairs).map(T::to_f64);
    gap + alpha * primal + beta * dual + alpha * beta * both
}

/// The product of symmetric cones.
pub(crate) struct Algebra<'a, T> {
    scalar: Vec<(Range<usize>, &'a mut dyn SelfScaled<T>)>,
    psd: Option<&'a mut Psd<T>>,
}

impl<T: Real> SelfScaled<T, Vector<T>> for Algebra<'_, T> {
    fn scaling_point(&self, out: &mut Vector<T>) {
        for (at, cone) in &self.scalar {
            cone.scaling_point(part_mut(out, at));
        }
        if let Some(psd) = &self.psd {
            psd.scaling_point(out);
        }
    }

    fn jordan_product(&mut self, a: &Vector<T>, b: &Vector<T>, out: &mut Vector<T>) -> Result<(), Breakdown> {
        for (at, cone) in &mut self.scalar {
            cone.jordan_product(part(a, at), part(b, at), part_mut(out, at))?;
        }
        self.psd.as_mut().map_or(Ok(()), |psd| psd.jordan_product(a, b, out))
    }

    fn quadratic(&mut self, w: &Vector<T>, v: &Vector<T>, out: &mut Vector<T>) -> Result<(), Breakdown> {
        for (at, cone) in &mut self.scalar {
            cone.quadratic(part(w, at), part(v, at), part_mut(out, at))?;
        }
        self.psd.as_mut().map_or(Ok(()), |psd| psd.quadratic(w, v, out))
    }

    fn eigenvalues(&mut self, v: &Vector<T>, out: &mut Vec<f64>) -> Result<(), Breakdown> {
        for (at, cone) in &mut self.scalar {
            cone.eigenvalues(part(v, at), out)?;
        }
        self.psd.as_mut().map_or(Ok(()), |psd| psd.eigenvalues(v, out))
    }

    fn map_spectrum(
        &mut self,
        v: &Vector<T>,
        function: fn(T) -> T,
        out: &mut Vector<T>,
    ) -> Result<(), Breakdown> {
        for (at, cone) in &mut self.scalar {
            cone.map_spectrum(part(v, at), function, part_mut(out, at))?;
        }
        self.psd.as_mut().map_or(Ok(()), |psd| psd.map_spectrum(v, function, out))
    }
}
