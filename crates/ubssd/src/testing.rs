//! Seeded signals for the unit tests.

use faer::{Mat, c64};
use ubssd_datasets::Dataset;

/// Independent columns of the named law.
pub(crate) fn noise(law: &str, rows: usize, columns: usize, seed: u64) -> Mat<f64> {
    let dataset: Dataset = format!("{columns}x{law}").parse().unwrap();
    dataset.draw(rows, ubssd_datasets::Whitening::Group, seed).unwrap()
}

pub(crate) fn complex_noise(rows: usize, columns: usize, seed: u64) -> Mat<c64> {
    let parts = noise("gaussian", rows.max(64), 2 * columns, seed);
    Mat::from_fn(rows, columns, |i, j| c64::new(parts[(i, 2 * j)], parts[(i, 2 * j + 1)]))
}

/// The derivative of a function at 0.
pub(crate) fn slope(function: impl Fn(f64) -> f64) -> f64 {
    (function(1e-6) - function(-1e-6)) / 2e-6
}
