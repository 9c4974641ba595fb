//! The record of an iteration.

/// How an iterative step ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// What it was.
    pub name: String,
    /// Whether it met its stopping rule.
    pub converged: bool,
    /// The iterations it took.
    pub iterations: usize,
}

impl Step {
    #[doc(hidden)]
    pub fn new(name: &str, converged: bool, iterations: usize) -> Self {
        Self { name: name.to_owned(), converged, iterations }
    }
}
