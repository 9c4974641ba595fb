//! Iterative projection and back-projection in one frequency bin.
//!
//! The outputs are y = W x. What they leave of the sensors' space is a stationary Gaussian background that
//! is uncorrelated with them. With S the covariance of x, and V its covariance weighted by the inverse
//! variance of one group of outputs:
//!
//! ```text
//! A = S Wᴴ (W S Wᴴ)⁻¹                 back-projection
//! W_g = (A_gᴴ V⁻¹ A_g)⁻¹ A_gᴴ V⁻¹     iterative projection
//! ```
//!
//! R. Scheibler and N. Ono, "Independent vector analysis with more microphones than sources", *IEEE
//! Workshop on Applications of Signal Processing to Audio and Acoustics*, 185–189, 2019.

use std::ops::Range;

use faer::{Mat, MatRef, c64};
use ubssd_kernels::complex;

use crate::{Error, require};

/// A, channels × outputs: how each output of `demixing` reaches the sensors.
///
/// # Errors
/// If the shapes do not fit, or the outputs depend linearly on each other.
pub fn back_projection(
    demixing: MatRef<'_, c64>,
    covariance: MatRef<'_, c64>,
) -> Result<Mat<c64>, Error> {
    require(
        covariance.shape() == (demixing.ncols(), demixing.ncols()),
        "a covariance has to be channels × channels",
    )?;
    let cross = complex::mul(demixing, covariance);
    let outputs = Cholesky::new(complex::mul_adjoint(cross.as_ref(), demixing).as_ref())?;
    Ok(outputs.solve(cross).adjoint().to_owned())
}

/// The likeliest `rows` of `demixing` while the others stay as they are, for the `weighted` covariance V of
/// that group. Like the present rows, they pass the group's image with unit gain.
///
/// # Errors
/// If the shapes do not fit, or a covariance is singular.
pub fn iterative_projection(
    demixing: MatRef<'_, c64>,
    rows: Range<usize>,
    covariance: MatRef<'_, c64>,
    weighted: MatRef<'_, c64>,
) -> Result<Mat<c64>, Error> {
    let fits = !rows.is_empty()
        && rows.end <= demixing.nrows()
        && [covariance, weighted]
            .iter()
            .all(|own| own.shape() == (demixing.ncols(), demixing.ncols()));
    require(
        fits,
        "a group needs rows of the demixing matrix, and covariances of channels × channels",
    )?;
    match (rows.len() == 1)
        .then(|| of_one_row(demixing, rows.start, covariance, weighted))
        .flatten()
    {
        Some(row) => Ok(row),
        None => of_any_rows(demixing, rows, covariance, weighted),
    }
}

/// The same for one row and in one piece of memory, since a fit makes it for every bin in every step. It is `None` if
/// a covariance is not positive definite as it stands.
fn of_one_row(
    demixing: MatRef<'_, c64>,
    row: usize,
    covariance: MatRef<'_, c64>,
    weighted: MatRef<'_, c64>,
) -> Option<Mat<c64>> {
    let (outputs, channels) = demixing.shape();
    let mut memory =
        vec![c64::ZERO; outputs * (channels + 1) + outputs.max(channels).pow(2) + 2 * channels];
    let (cross, rest) = memory.split_at_mut(outputs * channels);
    let (unit, rest) = rest.split_at_mut(outputs);
    let (steering, rest) = rest.split_at_mut(channels);
    let (beam, system) = rest.split_at_mut(channels);
    for (i, own) in cross.chunks_exact_mut(channels).enumerate() {
        for (j, entry) in own.iter_mut().enumerate() {
            *entry = (0..channels).map(|k| demixing[(i, k)] * covariance[(k, j)]).sum();
        }
        for j in 0..=i {
            system[i * outputs + j] = (0..channels).map(|k| own[k] * demixing[(j, k)].conj()).sum();
        }
    }
    unit[row] = c64::ONE;
    solve_in_place(system, unit)?;
    for (j, entry) in steering.iter_mut().enumerate() {
        *entry = (0..outputs).map(|i| cross[i * channels + j].conj() * unit[i]).sum();
        (0..=j).for_each(|k| system[j * channels + k] = weighted[(j, k)]);
    }
    beam.copy_from_slice(steering);
    solve_in_place(system, beam)?;
    let gain: f64 = beam.iter().zip(steering).map(|(beam, own)| (beam.conj() * *own).re).sum();
    gain.is_normal().then(|| Mat::from_fn(1, channels, |_, j| beam[j].conj() / gain))
}

/// Solves a positive definite system, whose lower triangle is stored row by row, by Cholesky's factorisation.
fn solve_in_place(lower: &mut [c64], right: &mut [c64]) -> Option<()> {
    let size = right.len();
    let dot = |a: &[c64], b: &[c64]| a.iter().zip(b).map(|(a, b)| a * b.conj()).sum::<c64>();
    // The diagonal is left holding its inverse.
    for i in 0..size {
        let (above, own) = lower.split_at_mut(i * size);
        for (j, earlier) in above.chunks_exact(size).enumerate() {
            own[j] = (own[j] - dot(&own[..j], earlier)) * earlier[j].re;
        }
        let root = (own[i] - dot(&own[..i], own)).re.sqrt();
        own[i] = root.is_normal().then(|| root.recip().into())?;
        let known: c64 = own[..i].iter().zip(&*right).map(|(a, b)| a * b).sum();
        right[i] = (right[i] - known) * own[i].re;
    }
    for i in (0..size).rev() {
        let (own, solved) = (&lower[i * size..][..i], right[i] * lower[i * size + i].re);
        right[i] = solved;
        right.iter_mut().zip(own).for_each(|(right, entry)| *right -= entry.conj() * solved);
    }
    Some(())
}

fn of_any_rows(
    demixing: MatRef<'_, c64>,
    rows: Range<usize>,
    covariance: MatRef<'_, c64>,
    weighted: MatRef<'_, c64>,
) -> Result<Mat<c64>, Error> {
    let steering = back_projection(demixing, covariance)?.get(.., rows).to_owned();
    let beams = Cholesky::new(weighted)?.solve(steering.clone()).adjoint().to_owned();
    Ok(Cholesky::new(complex::mul(beams.as_ref(), steering.as_ref()).as_ref())?.solve(beams))
}

/// The factor `L` of a positive definite matrix `L Lᴴ`.
#[derive(Debug)]
pub struct Cholesky(Mat<c64>);

impl Cholesky {
    /// Sums taken in `f32` can leave a matrix slightly indefinite; its diagonal is then raised.
    ///
    /// # Errors
    /// If that does not help.
    pub fn new(matrix: MatRef<'_, c64>) -> Result<Self, Error> {
        let raised = |loading: f64| {
            let mut raised = matrix.to_owned();
            (0..raised.nrows()).for_each(|i| raised[(i, i)] *= 1.0 + loading);
            complex::cholesky(raised.as_ref())
        };
        let factor =
            complex::cholesky(matrix).or_else(|| [1e-6, 1e-4, 1e-2].into_iter().find_map(raised));
        factor.map(Self).ok_or(Error::Singular)
    }

    /// `L⁻¹ right`.
    pub fn whiten(&self, mut right: Mat<c64>) -> Mat<c64> {
        complex::solve_lower(self.0.as_ref(), right.as_mut());
        right
    }

    /// `(L Lᴴ)⁻¹ right`.
    pub fn solve(&self, mut right: Mat<c64>) -> Mat<c64> {
        complex::solve_factored(self.0.as_ref(), right.as_mut());
        right
    }

    /// `ln det (L Lᴴ)`.
    pub fn log_determinant(&self) -> f64 {
        complex::log_det_of_factor(self.0.as_ref())
    }
}

#[test]
fn one_row_is_projected_as_any_rows_are() {
    use ubssd_datasets::testing::noise;
    let random = |rows: usize, columns: usize, seed: u64| {
        let parts = noise("gaussian", rows, 2 * columns, seed);
        Mat::from_fn(rows, columns, |i, j| c64::new(parts[(i, j)], parts[(i, columns + j)]))
    };
    for (seed, (outputs, channels)) in (0..).zip([(1, 1), (2, 2), (1, 3), (3, 3), (3, 8), (8, 12)])
    {
        let demixing = random(40, channels, seed).subrows(0, outputs).to_owned();
        let [plain, weighted] =
            [10, 20].map(|k| crate::covariance(&random(40, channels, seed + k)));
        let (demixing, plain, weighted) = (demixing.as_ref(), plain.as_ref(), weighted.as_ref());
        for row in 0..outputs {
            let fast = of_one_row(demixing, row, plain, weighted).unwrap();
            let general = of_any_rows(demixing, row..row + 1, plain, weighted).unwrap();
            assert!((fast - general).norm_max() < 1e-10);
        }
        assert!(of_one_row(demixing, 0, plain, Mat::zeros(channels, channels).as_ref()).is_none());
    }
}
