//! The functions φ of the coordinates of the cones, with their numbers in vectors of the back end.

use std::ops::Range;
use std::sync::Arc;

use crate::data::separable::{Piecewise, Separable};
use crate::linalg::layout::Layout;
use crate::linalg::{Backend, Pairwise, Vector};

/// This stands for an infinite bound, which a device need not support.
const NO_BOUND: f64 = 1e300;

/// Each part is missing if no coordinate has it.
pub(super) struct Entrywise {
    slopes: Vector<f64>,
    /// q, and a vector of ones.
    curvatures: Option<[Vector<f64>; 2]>,
    /// w and k.
    kinks: Option<[Vector<f64>; 2]>,
    lower: Option<Vector<f64>>,
    upper: Option<Vector<f64>>,
}

impl Entrywise {
    /// The coordinates `outside` the cones get the function zero.
    pub fn new(
        backend: &Arc<dyn Backend<f64>>,
        layout: &Layout,
        form: &Separable,
        outside: Range<usize>,
    ) -> Self {
        let functions = || {
            let all = form.functions.iter().enumerate();
            all.map(|(at, function)| if outside.contains(&at) { &Piecewise::ZERO } else { function })
        };
        let vector = |number: &dyn Fn(&Piecewise) -> f64| {
            let mut vector = Vector::zeros(backend, layout);
            vector.upload(layout, &Vec::from_iter(functions().map(number)));
            vector
        };
        let any = |has: fn(&Piecewise) -> bool| functions().any(has);
        Self {
            slopes: vector(&|f| f.slope),
            curvatures: any(|f| f.curvature > 0.0).then(|| [vector(&|f| f.curvature), vector(&|_| 1.0)]),
            kinks: any(|f| f.weight > 0.0).then(|| [vector(&|f| f.weight), vector(&|f| f.kink)]),
            lower: any(|f| f.lower.is_finite()).then(|| vector(&|f| f.lower.max(-NO_BOUND))),
            upper: any(|f| f.upper.is_finite()).then(|| vector(&|f| f.upper.min(NO_BOUND))),
        }
    }

    /// Applies [`Piecewise::proximal_point`] to each coordinate.
    pub fn move_to_proximal_point(
        &self,
        v: &mut Vector<f64>,
        step: f64,
        [divisor, end]: [&mut Vector<f64>; 2],
    ) {
        v.axpy(-step, &self.slopes);
        if let Some([curvatures, ones]) = &self.curvatures {
            divisor.combine(0.0, [(1.0, ones), (step, curvatures)]);
        }
        let divide = |v: &mut Vector<f64>| {
            if self.curvatures.is_some() {
                v.pairwise(Pairwise::Quotient, divisor);
            }
        };
        if let Some([weights, kinks]) = &self.kinks {
            end.combine(0.0, [(1.0, v), (step, weights)]);
            v.axpy(-step, weights);
            divide(end);
            divide(v);
            v.pairwise(Pairwise::Maximum, kinks);
            v.pairwise(Pairwise::Minimum, end);
        } else {
            divide(v);
        }
        self.lower.iter().for_each(|lower| v.pairwise(Pairwise::Maximum, lower));
        self.upper.iter().for_each(|upper| v.pairwise(Pairwise::Minimum, upper));
    }

    /// Σ φⱼ(uⱼ), without regard to the bounds.
    pub fn value(&self, u: &Vector<f64>, scratch: &mut Vector<f64>) -> f64 {
        let mut value = self.slopes.dot(u);
        if let Some([curvatures, _]) = &self.curvatures {
            scratch.assign(0.5, u);
            scratch.pairwise(Pairwise::Product, u);
            value += curvatures.dot(scratch);
        }
        if let Some([weights, kinks]) = &self.kinks {
            // |u − k| = 2·max(u, k) − u − k.
            scratch.assign(1.0, u);
            scratch.pairwise(Pairwise::Maximum, kinks);
            scratch.combine(2.0, [(-1.0, u), (-1.0, kinks)]);
            value += weights.dot(scratch);
        }
        value
    }

    /// ‖c‖ + ‖w‖.
    pub fn slope_norm(&self) -> f64 {
        self.slopes.norm() + self.kinks.as_ref().map_or(0.0, |[weights, _]| weights.norm())
    }
}
