//! What a model knows beside the past: the time, and outside regressors.

use std::ops::Range;

use faer::{Mat, MatRef};
use ubssd_kernels::tall;

use crate::Error;

/// The polynomial in time that is fitted. As in statsmodels, t is 1 at the first sample; it is so in
/// every segment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Trend {
    /// Not even an intercept.
    None,
    /// The intercept w.
    #[default]
    Constant,
    /// w + c₁ t.
    Linear,
    /// w + c₁ t + c₂ t².
    Quadratic,
}

impl Trend {
    pub(crate) fn degree(self) -> usize {
        match self {
            Self::None | Self::Constant => 0,
            Self::Linear => 1,
            Self::Quadratic => 2,
        }
    }
}

/// The outside regressors z(t) of some samples, and their place in time. By default there are no
/// regressors, and the samples start where the trend does.
///
/// ```
/// use ubssd_var::faer::{Mat, mat};
/// use ubssd_var::{Regressors, Trend, VarModel, VarOptions};
///
/// let noise = VarModel::new(vec![0.0], vec![], mat![[1.0]])?.simulate(5000, 1)?;
/// let z = Mat::from_fn(5000, 1, |t, _| (t as f64 / 3.0).sin());
/// let mut x = noise + 2.0 * &z;
/// (1..5000).for_each(|t| x[(t, 0)] += 0.5 * x[(t - 1, 0)] + 0.01 * t as f64);
///
/// let regressors = Regressors::new().outside(z.as_ref());
/// let fit = VarOptions::new().trend(Trend::Linear).fit_with(&mut x.as_ref(), regressors)?;
/// assert!((fit.model().outside_coefficients()[(0, 0)] - 2.0).abs() < 0.1);
/// assert!((fit.model().trend_coefficients()[(0, 0)] - 0.01).abs() < 0.001);
/// # Ok::<(), ubssd_var::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Regressors<'a> {
    values: Option<MatRef<'a, f64>>,
    pub(crate) start: usize,
}

impl<'a> Regressors<'a> {
    /// No regressors, at the start of the trend.
    pub fn new() -> Self {
        Self::default()
    }

    /// The values of z, samples × regressors. Row t acts on sample t, without a lag.
    #[must_use]
    pub fn outside(self, values: MatRef<'a, f64>) -> Self {
        Self { values: Some(values), ..self }
    }

    /// How many samples of the trend lie before the first one, or before that of each segment.
    #[must_use]
    pub fn start(self, start: usize) -> Self {
        Self { start, ..self }
    }

    pub(crate) fn count(&self) -> usize {
        self.values.map_or(0, |values| values.ncols())
    }

    /// Whether there are `count` finite regressors for this many samples.
    pub(crate) fn check(&self, samples: usize, count: usize) -> Result<(), Error> {
        let invalid = |message| Err(Error::Invalid(message));
        if self.count() != count {
            let given = self.count();
            return invalid(format!("the model has {count} outside regressors, and got {given}"));
        }
        let Some(values) = self.values else { return Ok(()) };
        if values.nrows() != samples {
            let rows = values.nrows();
            return invalid(format!("the outside regressors need {samples} rows, and have {rows}"));
        }
        tall::first_non_finite(values).map_or(Ok(()), |(row, column)| {
            let (row, column) = (row + 1, column + 1);
            invalid(format!("sample {row} of outside regressor {column} is NaN or infinite"))
        })
    }

    /// `[t … t^degree, z(t)]` at these rows, of a segment that begins at the row `origin`.
    pub(crate) fn terms(&self, degree: usize, origin: usize, rows: Range<usize>) -> Mat<f64> {
        let first_time = self.start as f64 + (rows.start - origin + 1) as f64;
        Mat::from_fn(rows.len(), degree + self.count(), |t, j| match self.values {
            Some(values) if j >= degree => values[(rows.start + t, j - degree)],
            _ => (first_time + t as f64).powi(j as i32 + 1),
        })
    }
}
