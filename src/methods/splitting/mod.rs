//! Douglas–Rachford splitting on a [`Separable`] form, with a penalty σ.
//!
//! An *iteration* from z has two halves, and its residual is f = w − X.
//!
//! 1. X is the projection of z onto the cones, and the proximal point of σφ outside them. Then S = (X − z)/σ lies in the
//!    dual cones, and is orthogonal to X.
//! 2. w is near the proximal point of σφ on the equations, from q = 2X − z. It is found by one symmetric Gauss–Seidel sweep
//!    (Li, Sun and Toh, "A Schur complement based semi-proximal ADMM for convex quadratic conic programming and
//!    extensions"). With M = (GGᵀ)⁻¹, that is y = M(h − Gq − e), p = prox(q + Gᵀy) and w = p + GᵀM(h − Gp). The vector e is
//!    part of the iterate, and has the residual Gp − h.

mod anderson;
mod entrywise;
mod penalty;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use anderson::MEMORY;

use crate::cones::nearest;
use crate::data::breakdown::Breakdown;
use crate::data::separable::Separable;
use crate::data::standard::StandardPoint;
use crate::linalg::gram::Gram;
use crate::linalg::layout::Layout;
use crate::linalg::linear_data::LinearData;
use crate::linalg::projection::Projection;
use crate::linalg::slice::{self, axpy, dot};
use crate::linalg::{Backend, ConstraintMap, Health, Vector};
use anderson::{Anderson, State};
use entrywise::Entrywise;
use penalty::Penalty;

/// A projection may have an error of this fraction of the last residual.
const PROJECTION_ACCURACY: f64 = 0.02;

/// The equations Gu = h.
struct Equations<'a> {
    map: Box<dyn ConstraintMap<f64>>,
    constants: &'a [f64],
    gram: &'a mut Gram,
}

impl Equations<'_> {
    /// out = h − Gu.
    fn residual(&self, u: &Vector<f64>, out: &mut [f64]) {
        out.copy_from_slice(self.constants);
        if !out.is_empty() {
            self.map.add_image(-1.0, u, out);
        }
    }

    /// Overwrites r with Mr, and adds GᵀMr to u.
    fn correct(&mut self, u: &mut Vector<f64>, r: &mut [f64], scratch: &mut Vector<f64>) {
        if !r.is_empty() {
            self.gram.solve(r);
            self.map.adjoint(1.0, r, scratch);
            u.axpy(1.0, scratch);
        }
    }
}

pub(crate) struct Splitting<'a> {
    form: &'a Separable,
    /// The coordinates that are in no cone.
    outside: Range<usize>,
    layout: Layout,
    backend: Arc<dyn Backend<f64>>,
    equations: Equations<'a>,
    functions: Entrywise,
    projection: Projection,
    penalty: Penalty,
    anderson: Anderson,
    /// (z, e), and its residual with that one's norm.
    iterate: State,
    residual: State,
    pub norm: f64,
    x: Vector<f64>,
    /// σ times the multipliers of the equations.
    y: Vec<f64>,
    scratch: [Vector<f64>; 2],
    pub iterations: usize,
}

impl<'a> Splitting<'a> {
    /// Evaluates the first point, which is `start` if there is one.
    pub fn new(
        form: &'a Separable,
        gram: &'a mut Gram,
        backend: &Arc<dyn Backend<f64>>,
        start: Option<&StandardPoint>,
    ) -> Result<Self, Breakdown> {
        let layout = Layout::new(&form.equations.cones);
        let outside = form.scalar_cones.dimension()..layout.scalars();
        let map =
            backend.constraint_map(Arc::new(LinearData::new(&form.equations, layout.clone(), Vec::new())));
        let zeros = || Vector::zeros(backend, &layout);
        let iterate = State { point: zeros(), rows: vec![0.0; form.equations.b.len()] };
        let mut method = Self {
            form,
            backend: backend.clone(),
            equations: Equations { map, constants: &form.equations.b, gram },
            functions: Entrywise::new(backend, &layout, form, outside.clone()),
            projection: Projection::new(backend, &layout.matrices),
            penalty: Penalty::new([zeros(), zeros()]),
            anderson: Anderson::new(backend, &iterate),
            residual: iterate.zeros_like(),
            norm: 0.0,
            x: zeros(),
            y: iterate.rows.clone(),
            scratch: [zeros(), zeros()],
            iterations: 0,
            iterate,
            outside,
            layout,
        };
        method.choose_first_penalty();
        if let Some(start) = start {
            method.move_to(start);
        }
        method.evaluate(0.0)?;
        Ok(method)
    }

    /// σ is the ratio of the sizes that the data suggest for X and for S.
    fn choose_first_penalty(&mut self) {
        let functions = self.form.functions.iter();
        let suggested = functions.map(|f| {
            let centre = if f.curvature > 0.0 { -f.slope / f.curvature } else { f.kink };
            centre.max(f.lower).min(f.upper)
        });
        self.x.upload(&self.layout, &Vec::from_iter(suggested));
        self.equations.residual(&self.x, &mut self.y);
        self.equations.correct(&mut self.x, &mut self.y, &mut self.scratch[0]);
        let outside = self.form.functions[self.outside.clone()].iter();
        let outside =
            outside.filter(|f| f.has_bounds()).map(|f| (f.slope.abs() + f.weight).powi(2)).sum::<f64>();
        self.penalty.set_ratio(self.x.norm(), self.functions.slope_norm().hypot(outside.sqrt()));
    }

    /// At an optimum z = X − σS, and e = −σG(Gᵀy + S).
    fn move_to(&mut self, start: &StandardPoint) {
        let [s, slopes] = &mut self.scratch;
        self.x.upload(&self.layout, &start.x);
        s.upload(&self.layout, &start.s);
        self.penalty.set_ratio(self.x.norm(), s.norm());
        let sigma = self.penalty.sigma;
        self.iterate.point.combine(0.0, [(1.0, &self.x), (-sigma, s)]);
        if !start.y.is_empty() {
            self.equations.map.adjoint(1.0, &start.y, slopes);
            slopes.axpy(1.0, s);
            self.equations.map.add_image(-sigma, slopes, &mut self.iterate.rows);
        }
    }

    /// Computes X, y and the residual at the iterate. The projection may be off by `accuracy`.
    fn evaluate(&mut self, accuracy: f64) -> Result<(), Breakdown> {
        let Self { form, outside, equations, iterate, residual, x, y, scratch, .. } = self;
        let (sigma, z, [first, second]) = (self.penalty.sigma, &iterate.point, scratch);
        self.projection.project(x, z, accuracy, [first, second])?;
        let scalars = x.scalars_mut();
        scalars.copy_from_slice(z.scalars());
        for block in &form.scalar_cones.blocks {
            nearest::project(&block.cone, &mut scalars[block.range()]);
        }
        for (u, function) in scalars[outside.clone()].iter_mut().zip(&form.functions[outside.clone()]) {
            *u = function.proximal_point(*u, sigma);
        }

        let State { point: w, rows: r } = residual;
        w.combine(0.0, [(2.0, x), (-1.0, z)]);
        equations.residual(w, y);
        axpy(y, -1.0, &iterate.rows);
        equations.correct(w, y, first);
        self.functions.move_to_proximal_point(w, sigma, [first, second]);
        equations.residual(w, r);
        let mut change = r.clone();
        equations.correct(w, &mut change, first);
        axpy(y, 1.0, &change);
        slice::scale(r, -1.0);
        w.axpy(-1.0, x);
        self.norm = (w.dot(w) + dot(r, r)).sqrt();
        Ok(())
    }

    /// Goes on to the next point that stands.
    pub fn iterate(&mut self) -> Result<(), Breakdown> {
        let State { point: z, rows: e } = &mut self.iterate;
        if let Some(factor) = self.penalty.adapt(self.iterations, &self.x, z, &mut self.scratch[0]) {
            z.combine(factor, [(1.0 - factor, &self.x)]);
            slice::scale(e, factor);
            self.anderson.reset();
        } else {
            self.anderson.advance(&mut self.iterate, &self.residual, self.norm);
        }
        let accuracy = PROJECTION_ACCURACY * self.norm;
        loop {
            self.iterations += 1;
            self.evaluate(accuracy)?;
            if self.anderson.accepts(self.norm) {
                return Breakdown::NonFiniteDirection.unless(self.norm.is_finite());
            }
            self.anderson.advance(&mut self.iterate, &self.residual, self.norm);
        }
    }

    /// Whether a device has failed, so that what it returned means nothing.
    pub fn is_lost(&self) -> bool {
        self.backend.health() == Health::Lost
    }

    /// Tells the method that the errors of the form's dual are this many times those of the form.
    pub fn note_imbalance(&mut self, ratio: f64) {
        self.penalty.note_imbalance(ratio);
    }

    /// The residual beside X, and beside σS.
    pub fn errors(&mut self) -> [f64; 2] {
        let scaled_s = &mut self.scratch[0];
        scaled_s.combine(0.0, [(1.0, &self.x), (-1.0, &self.iterate.point)]);
        let [x, s] = Vector::dots([[&self.x; 2], [&*scaled_s; 2]]).map(f64::sqrt);
        [self.norm / (1.0 + x), self.norm / (self.penalty.sigma + s)]
    }

    /// The objective at X.
    pub fn objective(&mut self) -> f64 {
        let outside = self.outside.clone().map(|at| self.form.functions[at].value(self.x.scalars()[at]));
        self.form.constant + outside.sum::<f64>() + self.functions.value(&self.x, &mut self.scratch[0])
    }

    /// w, y and S − f/σ. They meet the equations of the form and of its dual, and lie near the cones.
    pub fn point(&mut self) -> StandardPoint {
        let (inverse, f, out) = (self.penalty.sigma.recip(), &self.residual.point, &mut self.scratch[0]);
        out.combine(0.0, [(1.0, &self.x), (1.0, f)]);
        let x = out.download(&self.layout);
        out.combine(0.0, [(inverse, &self.x), (-inverse, &self.iterate.point), (-inverse, f)]);
        StandardPoint { x, y: self.y.iter().map(|y| inverse * y).collect(), s: out.download(&self.layout) }
    }
}
