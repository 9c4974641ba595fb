//! The workloads that `cargo bench` times and that `cargo xtask bench-check` counts.

mod accuracy;
mod workloads;

pub use accuracy::accuracies;
pub use workloads::{Size, WORKLOADS, Work, Workload};
