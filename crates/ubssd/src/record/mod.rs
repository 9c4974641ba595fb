//! What a fit tells its user: the summary, the verdict and the findings.

pub(crate) mod facts;
pub(crate) mod summary;
pub(crate) mod verdict;
