//! The answer to a problem.

use super::conic::Point;
use super::problem::Problem;
use super::report::Summary;

/// The outcome of a solve.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) summary: Summary,
    pub(crate) point: Point,
}

impl Solution {
    pub(crate) fn new(_problem: &Problem, summary: Summary, point: Point) -> Self {
        Self { summary, point }
    }
}
