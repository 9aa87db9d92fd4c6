//! Facial reduction: finding a face of the cone that holds every feasible X, or every feasible S, and
//! restricting the problem to it.

mod basis;
mod exposing;
pub(super) mod face;
pub(super) mod fixed;
pub(super) mod hidden;
pub(super) mod lift;
mod null_space;
pub(super) mod zero_diagonal;
