//! Where the blocks of a solve are, and what becomes of them after a fault.

use std::sync::{Mutex, MutexGuard, PoisonError};

use wgpu::Buffer;

use crate::data::breakdown::Fault;
use crate::linalg::Health;
use crate::linalg::gpu::context::Context;
use crate::linalg::gpu::failover::{Failover, is_finite, not_a_number};
use crate::linalg::gpu::self_test;

#[derive(Clone, PartialEq)]
enum Place {
    Device,
    /// The device is full. The host does the work, and downloads each matrix when it first needs it.
    Leaving,
    /// The device failed, and took the matrices with it.
    Lost(Fault),
    /// The method has given up what was lost.
    Host,
}

pub(super) struct Session {
    pub failover: Failover,
    place: Mutex<Place>,
}

impl Session {
    pub fn new(failover: Failover) -> Self {
        let place = if failover.has_failed() { Place::Host } else { Place::Device };
        Self { failover, place: Mutex::new(place) }
    }

    pub fn context(&self) -> &Context {
        &self.failover.gpu().context
    }

    fn place(&self) -> MutexGuard<'_, Place> {
        let mut place = self.place.lock().unwrap_or_else(PoisonError::into_inner);
        // A Schur engine may have been the one to notice.
        if let (Place::Device | Place::Leaving, Some(fault)) = (&*place, self.failover.failure()) {
            *place = Place::Lost(fault.clone());
        }
        place
    }

    pub fn is_on_device(&self) -> bool {
        *self.place() == Place::Device
    }

    pub fn health(&self) -> Health {
        match *self.place() {
            Place::Lost(_) => Health::Lost,
            Place::Device | Place::Leaving if self.failover.plan().survives_faults => Health::AtRisk,
            _ => Health::Safe,
        }
    }

    /// The fault that lost the matrices, if one has.
    pub fn check(&self) -> Result<(), Fault> {
        if let Place::Lost(fault) = &*self.place() { Err(fault.clone()) } else { Ok(()) }
    }

    pub fn recover(&self) -> Result<(), Fault> {
        if let Err(fault) = self.check() {
            self.failover.fail(fault)?;
            *self.place() = Place::Host;
        }
        Ok(())
    }

    /// Runs work that changes no matrix, such as allocating. So if memory runs out, the host can take over.
    pub fn prepare<R>(&self, work: impl FnOnce() -> Result<R, Fault>) -> Result<R, Fault> {
        self.context().device.guard(work).inspect_err(|fault| {
            if matches!(fault, Fault::OutOfMemory(_)) && self.is_on_device() {
                self.failover.note(format!("the iterates, because {fault}"));
                *self.place() = Place::Leaving;
            }
        })
    }

    /// The result of work on the device. If there is none, the work falls to the host.
    pub fn attempt<R>(&self, work: impl FnOnce() -> Result<R, Fault>) -> Option<R> {
        if !self.is_on_device() {
            return None;
        }
        let result = self.context().device.guard(work);
        result.map_err(|fault| self.is_on_device().then(|| *self.place() = Place::Lost(fault))).ok()
    }

    /// Waits for the device, and returns the first numbers of a buffer.
    pub fn read(&self, buffer: &Buffer, count: usize) -> Result<Vec<f64>, Fault> {
        let mut numbers = vec![0.0; count];
        self.read_into(buffer, &mut numbers).map(|()| numbers)
    }

    fn read_into(&self, buffer: &Buffer, numbers: &mut [f64]) -> Result<(), Fault> {
        self.context().read_numbers(buffer, numbers)?;
        // An overflow is the method's affair, unless the device now fails on numbers that can't overflow.
        if !is_finite(numbers) && self_test::run(self.context()).is_err() {
            return Err(not_a_number());
        }
        Ok(())
    }

    /// Fetches the blocks of a matrix. They come back as NaN if they are lost, and stay as they are once that loss
    /// is accepted.
    pub fn download(&self, buffer: &Buffer, blocks: &mut [f64]) {
        let is_readable = matches!(*self.place(), Place::Device | Place::Leaving);
        if is_readable && let Err(fault) = self.context().device.guard(|| self.read_into(buffer, blocks)) {
            *self.place() = Place::Lost(fault);
        }
        if self.check().is_err() {
            blocks.fill(f64::NAN);
        }
    }
}
