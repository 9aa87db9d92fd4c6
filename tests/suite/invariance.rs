//! Answers that must not change when a problem is rewritten.
