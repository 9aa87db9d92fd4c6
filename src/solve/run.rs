//! One solve, as the attempts that make it up see it.

use super::device::Device;
use super::judge::{Judge, Record};
use crate::backend::{Breakdown, Fault};
use crate::method::{Algorithm, Goal, drive};
use crate::newton::Newton;
use crate::presolve::Presolved;
use crate::{Error, Method, Status};

pub(super) struct Run<'a, 'b> {
    pub presolved: &'b Presolved<'a>,
    pub record: &'b mut Record<'a>,
    pub device: &'b Device,
}

impl Run<'_, '_> {
    pub fn goal(&self) -> Goal {
        Goal { tolerance: self.record.settings.tolerance, unit: self.presolved.objective_unit() }
    }

    /// The Newton system of the standard form, on the solve's back end.
    pub fn newton(&self) -> Result<Newton<f64>, Breakdown> {
        Newton::with_schur(&self.presolved.standard, self.device.kernels(), self.record.settings.schur)
    }

    /// The same, where only a device can be at fault.
    pub fn required_newton(&self) -> Result<Newton<f64>, Error> {
        self.newton().map_err(|breakdown| match breakdown {
            Breakdown::Device(Fault(cause)) => Error::Device(cause),
            Breakdown::Numerical => Error::Device("the constraint data could not be taken in".into()),
        })
    }

    /// Drives a method whose points are those of the standard form. Whether the solve is over;
    /// if not, the method stalled and another attempt may follow.
    pub fn attempt(
        &mut self,
        name: Method,
        method: Result<impl Algorithm, Breakdown>,
    ) -> Result<bool, Error> {
        let goal = self.goal();
        self.record.method = name;
        let outcome = match method {
            Ok(mut method) => {
                drive(&mut method, goal, &mut Judge { record: self.record, presolved: self.presolved })
            }
            Err(Breakdown::Numerical) => Ok(Some(Status::Stalled)),
            Err(Breakdown::Device(fault)) => Err(fault),
        };
        if let Some(stop) = outcome.map_err(|Fault(cause)| Error::Device(cause))? {
            self.record.stop = stop;
        }
        Ok(self.record.is_settled() || self.record.stop != Status::Stalled)
    }
}
