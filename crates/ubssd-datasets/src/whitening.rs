use std::str::FromStr;

use faer::{Mat, MatMut, Side};

use crate::Error;

/// How the sources are brought to zero mean and unit covariance on the sample.
///
/// It parses from `group`, `joint` or `none`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Whitening {
    /// Each group by itself, so that the groups stay independent.
    #[default]
    Group,
    /// All groups at once, as in the paper. This mixes them by about 1/√T, which flatters methods
    /// that whiten and hides the precision of better ones: use it only to reproduce the paper.
    Joint,
    /// The sources stay as drawn, means included.
    None,
}

impl FromStr for Whitening {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.trim().to_ascii_lowercase().as_str() {
            "group" => Ok(Self::Group),
            "joint" => Ok(Self::Joint),
            "none" => Ok(Self::None),
            _ => Err(Error::setting("the whitening", "group, joint or none", text)),
        }
    }
}

/// Whitens symmetrically, which turns a picture least, judging by the rows after `lead_in`.
pub(crate) fn whiten(mut signal: MatMut<'_, f64>, lead_in: usize, name: &str) -> Result<(), Error> {
    let count = (signal.nrows() - lead_in) as f64;
    let size = signal.as_ref().norm_max();
    for column in signal.as_mut().col_iter_mut() {
        let mean = column.as_ref().get(lead_in..).sum() / count;
        column.iter_mut().for_each(|x| *x = (*x - mean) / size);
    }
    let kept = signal.as_ref().get(lead_in.., ..);
    let degenerate = || Error::Degenerate(name.to_owned());
    let covariance = kept.transpose() * kept / count;
    if !covariance.is_all_finite() {
        return Err(degenerate());
    }
    let eigen = covariance.self_adjoint_eigen(Side::Lower).map_err(|_| degenerate())?;
    let (axes, variances) = (eigen.U(), eigen.S().column_vector());
    // The second bound catches a constant, of which only rounding error is left.
    if variances[0] <= (1e-12 * variances.norm_max()).max(1e-24) {
        return Err(degenerate());
    }
    let scaled =
        Mat::from_fn(axes.nrows(), axes.ncols(), |i, j| axes[(i, j)] / variances[j].sqrt());
    let white = signal.as_ref() * (scaled * axes.transpose());
    signal.copy_from(white);
    Ok(())
}
