//! The public types, and every public method of them. This layer checks the user's settings, opens the
//! hardware that they ask for, and hands plain data to the driver.

mod check;
pub(crate) mod cone;
pub(crate) mod constraint;
#[cfg(feature = "gpu")]
pub(crate) mod device;
#[cfg(feature = "mpi")]
mod distributed;
pub(crate) mod expression;
mod factor;
pub(crate) mod feasibility;
mod files;
mod form;
pub mod functions;
mod handle;
mod hardware;
mod membership;
mod outline;
pub(crate) mod problem;
#[cfg(feature = "gpu")]
mod rate_cache;
#[cfg(feature = "serde")]
mod serialized;
pub(crate) mod settings;
pub(crate) mod solution;
mod solve;
#[cfg(test)]
mod strategy_tests;
#[cfg(test)]
mod tests;
