//! The slack of dual scaling, whose inverse stays on the device.
//!
//! The line searches factor S many times in a step. If S is so sparse or small that the host does that in less time
//! than the device would, it keeps those factors, and the device only factors S once more to invert it.

use std::sync::Arc;

use super::session::Session;
use super::step_length::max_steps;
use crate::linalg::cost::{SlackCycles, offload};
use crate::linalg::host::SLACK_STEP_ACCURACY;
use crate::linalg::linear_data::LinearData;
use crate::linalg::{Backend, ConstraintMap, DualSlack, Vector, WhichSlack};

const CURRENT: usize = WhichSlack::Current as usize;
const TRIAL: usize = WhichSlack::Trial as usize;

/// S at one point.
struct SlackPoint {
    y: Vec<f64>,
    shift: f64,
    /// These are set only when the device factors S.
    lower: Vector<f64>,
    scalars: Vec<f64>,
    log_det: f64,
}

pub(super) struct DeviceSlack {
    session: Arc<Session>,
    backend: Arc<dyn Backend<f64>>,
    map: Box<dyn ConstraintMap<f64>>,
    sparse: Box<dyn DualSlack>,
    /// Whether the factors of the line searches are on the device, and not in `sparse`.
    is_dense: bool,
    points: [SlackPoint; 2],
    matrix: Vector<f64>,
    scratch: [Vector<f64>; 1],
}

impl DeviceSlack {
    pub fn new(
        session: Arc<Session>,
        backend: Arc<dyn Backend<f64>>,
        data: Arc<LinearData>,
        sparse: Box<dyn DualSlack>,
    ) -> Self {
        let (context, blocks) = (session.context(), &data.layout.matrices);
        let is_dense = context.cholesky_seconds(blocks) < sparse.cycles().factor / offload::CORE_CYCLES;
        let matrix = || Vector::with_shape(&backend, 0, blocks);
        let point = || SlackPoint {
            y: vec![0.0; data.count()],
            shift: 0.0,
            lower: matrix(),
            scalars: Vec::new(),
            log_det: 0.0,
        };
        Self {
            points: [point(), point()],
            matrix: Vector::zeros(&backend, &data.layout),
            scratch: [matrix()],
            map: backend.constraint_map(data.clone()),
            session,
            backend,
            sparse,
            is_dense,
        }
    }

    /// Whether the device has the factors. If it has just dropped out, the host makes its own.
    fn stays_dense(&mut self) -> bool {
        if self.is_dense && !self.session.is_on_device() {
            self.is_dense = false;
            let [current, trial] = &self.points;
            self.sparse.factor_trial(&current.y, current.shift);
            self.sparse.accept_trial();
            self.sparse.factor_trial(&trial.y, trial.shift);
        }
        self.is_dense
    }

    fn add_identity(&mut self, multiple: f64) {
        if multiple != 0.0 {
            self.matrix.scalars_mut().iter_mut().for_each(|value| *value += multiple);
            let diagonal = vec![multiple; self.matrix.blocks().order()];
            self.backend.add_diagonal(&mut self.matrix, &diagonal);
        }
    }

    /// Factors S at one of the points on the device, and returns ln det S if S is positive definite.
    fn factor(&mut self, which: usize) -> Option<f64> {
        self.map.adjoint(-1.0, &self.points[which].y, &mut self.matrix);
        self.map.add_objective(&mut self.matrix);
        self.add_identity(self.points[which].shift);
        let point = &mut self.points[which];
        point.scalars = self.matrix.scalars().to_vec();
        let of_scalars: f64 = point.scalars.iter().map(|value| value.ln()).sum();
        let is_definite = of_scalars.is_finite() && self.backend.cholesky(&mut point.lower, &self.matrix);
        point.log_det = if is_definite { of_scalars + self.backend.log_det(&point.lower) } else { f64::NAN };
        is_definite.then_some(point.log_det)
    }
}

/// out = S⁻¹. A fault shows in the back end's health.
fn invert(backend: &dyn Backend<f64>, point: &SlackPoint, out: &mut Vector<f64>, scratch: &mut Vector<f64>) {
    for (out, value) in out.scalars_mut().iter_mut().zip(&point.scalars) {
        *out = 1.0 / value;
    }
    if backend.invert(out, &point.lower, scratch).is_err() {
        out.host_mut().fill(f64::NAN);
    }
}

impl DualSlack for DeviceSlack {
    /// Those of the host, since they are weighed against its cycles for H.
    fn cycles(&self) -> SlackCycles {
        self.sparse.cycles()
    }

    fn factor_trial(&mut self, y: &[f64], shift: f64) -> Option<f64> {
        self.points[TRIAL].y.copy_from_slice(y);
        self.points[TRIAL].shift = shift;
        if self.stays_dense() { self.factor(TRIAL) } else { self.sparse.factor_trial(y, shift) }
    }

    fn accept_trial(&mut self) {
        self.points.swap(CURRENT, TRIAL);
        self.sparse.accept_trial();
    }

    fn log_det(&self) -> f64 {
        if self.is_dense { self.points[CURRENT].log_det } else { self.sparse.log_det() }
    }

    fn max_step(&mut self, dy: &[f64], shift_change: f64, limit: f64) -> f64 {
        if self.stays_dense() {
            self.map.adjoint(-1.0, dy, &mut self.matrix);
            self.add_identity(shift_change);
            let Self { points: [current, _], matrix, scratch, .. } = self;
            let changes = current.scalars.iter().zip(matrix.scalars()).map(|(value, change)| -change / value);
            let limit = 1.0 / changes.fold(1.0 / limit, f64::max);
            if let Some([step]) = max_steps([matrix], [&current.lower], scratch, limit, SLACK_STEP_ACCURACY) {
                return step;
            }
        }
        if self.stays_dense() || self.session.check().is_err() {
            return 0.0;
        }
        self.sparse.max_step(dy, shift_change, limit)
    }

    fn invert(&mut self, which: WhichSlack, out: &mut Vector<f64>) {
        // Rounding may leave the device without a factor where the host has one.
        if self.stays_dense() || self.session.is_on_device() && self.factor(which as usize).is_some() {
            invert(&*self.backend, &self.points[which as usize], out, &mut self.scratch[0]);
        } else {
            self.sparse.invert(which, out);
        }
    }

    fn image_of_inverse(&mut self) -> Vec<f64> {
        if !self.stays_dense() {
            return self.sparse.image_of_inverse();
        }
        invert(&*self.backend, &self.points[CURRENT], &mut self.matrix, &mut self.scratch[0]);
        let mut image = vec![0.0; self.points[CURRENT].y.len()];
        self.map.add_image(1.0, &self.matrix, &mut image);
        image
    }
}
