//! Matrices as lists of rows, which is how they are serialised, whatever faer's version.

use faer::{Mat, MatRef};

/// A matrix, row by row.
pub type Rows = Vec<Vec<f64>>;

/// The rows of `matrix`.
pub fn of(matrix: MatRef<'_, f64>) -> Rows {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

/// The matrix with these rows.
///
/// # Errors
/// If they differ in length, or a value is not finite.
pub fn matrix(rows: &[Vec<f64>]) -> Result<Mat<f64>, &'static str> {
    let width = rows.first().map_or(0, Vec::len);
    if rows.iter().any(|row| row.len() != width || !row.iter().all(|value| value.is_finite())) {
        return Err("a matrix has rows of different lengths, or a value that is not finite");
    }
    Ok(Mat::from_fn(rows.len(), width, |i, j| rows[i][j]))
}

/// Refuses a serialised form of a later release.
///
/// # Errors
/// If `format` is not 1.
pub fn check_format(format: u32) -> Result<(), &'static str> {
    if format == 1 {
        Ok(())
    } else {
        Err("it was saved in a format that this release does not know")
    }
}
