//! Seeded signals for the unit tests.

use faer::{Mat, c64};

use crate::{Dataset, Whitening};

/// Independent columns of the named law.
pub fn noise(law: &str, rows: usize, columns: usize, seed: u64) -> Mat<f64> {
    let dataset: Dataset = format!("{columns}x{law}").parse().expect("the law exists");
    dataset.draw(rows, Whitening::Group, seed).expect("the size is in range")
}

/// Circular Gaussian noise.
pub fn complex_noise(rows: usize, columns: usize, seed: u64) -> Mat<c64> {
    let parts = noise("gaussian", rows.max(64), 2 * columns, seed);
    Mat::from_fn(rows, columns, |i, j| c64::new(parts[(i, 2 * j)], parts[(i, 2 * j + 1)]))
}
