//! Problems, settings and solutions: the words that every other module speaks.

pub(crate) mod checkpoint;
pub(crate) mod cliques;
mod completion;
pub(crate) mod cone;
pub(crate) mod conic;
pub(crate) mod constraint;
pub(crate) mod distribute;
pub(crate) mod error;
mod evaluate;
pub(crate) mod expression;
mod factor;
pub(crate) mod handle;
pub(crate) mod method;
pub(crate) mod outline;
pub(crate) mod partial;
pub(crate) mod problem;
pub(crate) mod report;
#[cfg(feature = "serde")]
mod serialized;
pub(crate) mod settings;
pub(crate) mod solution;
pub(crate) mod space;
pub(crate) mod standard;
pub(crate) mod status;
#[cfg(test)]
mod tests;
pub(crate) mod values;
