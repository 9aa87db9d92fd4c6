//! One solve, as the attempts that make it up see it.

use super::device::Device;
use super::judge::{Judge, Record};
use super::memory;
use crate::backend::{Breakdown, Fault};
use crate::method::{Algorithm, Goal, drive};
use crate::newton::{Newton, Wish};
use crate::presolve::Presolved;
use crate::{Backend, Error, Method, Schur, Status, monitor};

pub(super) struct Run<'a, 'b> {
    pub presolved: &'b Presolved<'a>,
    pub record: &'b mut Record<'a>,
    pub device: &'b Device,
    /// The bytes that are left for the Schur system.
    pub schur_memory: f64,
}

impl Run<'_, '_> {
    pub fn goal(&self) -> Goal {
        Goal { tolerance: self.record.settings.tolerance, unit: self.presolved.objective_unit() }
    }

    /// The Newton system of the standard form, on the solve's back end.
    pub fn newton(&mut self) -> Result<Newton<f64>, Breakdown> {
        let settings = self.record.settings;
        let is_honoured = memory::chooses_schur(settings) || settings.schur == Schur::Distributed;
        let wish = Wish {
            schur: if is_honoured { settings.schur } else { Schur::Dense },
            memory: self.schur_memory,
            on_device: settings.backend == Backend::Gpu,
        };
        monitor::announce("planning the Schur system");
        let (newton, chosen) = Newton::planned(&self.presolved.standard, self.device.kernels(), wish)?;
        self.record.schur = chosen;
        Ok(newton)
    }

    /// The same, where not getting one is an error.
    pub fn required_newton(&mut self) -> Result<Newton<f64>, Error> {
        self.newton().map_err(|breakdown| match breakdown {
            Breakdown::Device(Fault(cause)) => Error::Device(cause),
            Breakdown::Numerical => Error::Setting {
                name: "schur",
                cause: "the sparse factor would not fit in the memory limit".into(),
            },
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
        let mut judge = Judge { record: self.record, presolved: self.presolved };
        let outcome = method.and_then(|mut method| Ok(drive(&mut method, goal, &mut judge)?));
        self.note(outcome)?;
        Ok(self.is_over())
    }

    /// Records how an attempt ended. A breakdown is that of its start.
    pub fn note(&mut self, outcome: Result<Option<Status>, Breakdown>) -> Result<(), Error> {
        self.record.stop = match outcome {
            Ok(stop) => stop.unwrap_or(self.record.stop),
            Err(Breakdown::Numerical) => monitor::reason_to_stop().unwrap_or(Status::Stalled),
            Err(Breakdown::Device(Fault(cause))) => return Err(Error::Device(cause)),
        };
        Ok(())
    }

    pub fn is_over(&self) -> bool {
        self.record.is_settled() || self.record.stop != Status::Stalled
    }
}
