//! The blind score of a separation.
//!
//! Take the groups as independent, each a white series behind its own autoregression, and the rest
//! of the recording as Gaussian. The log-likelihood of a sample then exceeds that under one Gaussian
//! autoregression of everything by
//!
//! ```text
//! Σ negentropy of each innovation  −  ½ (Σ ln det Σ_group − ln det Σ_all)
//! ```
//!
//! where Σ is the covariance of an innovation. The second term is the groups' linear dependence at
//! all lags. The determinant of the demixing filter cancels, so any two separations compare, whatever
//! their number of outputs.
//!
//! J.-F. Cardoso, "Dependence, correlation and Gaussianity in independent component analysis", *Journal of
//! Machine Learning Research* 4, 1177–1203, 2003.

use rayon::prelude::*;
use ubssd_kernels::{inverse_sqrt, ranges, real, tall};
use ubssd_var::VarModel;

use crate::Error;
use ubssd_stats::Stretches;
use ubssd_stats::negentropy::negentropy;

/// The order of the autoregressions, and the rows that each of their unknowns needs.
const ORDER: usize = 32;
const ROWS_PER_UNKNOWN: usize = 8;

/// The score of outputs `y` in groups of these sizes, in nats a sample.
pub(crate) fn score(y: &Stretches, sizes: &[usize]) -> Result<f64, Error> {
    let joint = y.predictor(ORDER, ROWS_PER_UNKNOWN)?;
    let of_group = |group: std::ops::Range<usize>| {
        let own = y.map(|part| part.get(.., group.clone()).to_owned());
        let predictor = own.predictor(joint.order(), 1)?;
        let unit = inverse_sqrt(predictor.noise_covariance()).ok_or_else(singular)?;
        let innovation = own.innovation(&predictor)?;
        let white = tall::transform(innovation.as_ref(), unit.as_ref());
        let negentropy: f64 = (0..white.ncols()).map(|j| negentropy(white.col_as_slice(j))).sum();
        Ok(negentropy - entropy_rate(&predictor)?)
    };
    let groups: Vec<f64> =
        ranges(sizes).into_par_iter().map(of_group).collect::<Result<_, Error>>()?;
    Some(groups.iter().sum::<f64>() + entropy_rate(&joint)?)
        .filter(|score| score.is_finite())
        .ok_or_else(singular)
}

/// ½ ln det Σ, which is a Gaussian process's entropy rate up to a constant for each dimension.
fn entropy_rate(predictor: &VarModel) -> Result<f64, Error> {
    let root = real::cholesky(predictor.noise_covariance()).ok_or_else(singular)?;
    Ok(real::log_det_of_factor(root.as_ref()) / 2.0)
}

fn singular() -> Error {
    Error::Numerical("some of its outputs are filtered copies of the others".into())
}

#[cfg(test)]
mod tests {
    use faer::{Mat, mat};
    use ubssd_poly::PolyMatrix;

    use super::*;
    use ubssd_datasets::testing::noise;

    #[test]
    fn mixing_and_copies_lower_it_and_colour_or_noise_outputs_do_not() {
        let sources = ubssd_kernels::tall::stack(
            &[
                noise("uniform", 20_000, 2, 1).transpose(),
                noise("gaussian", 20_000, 1, 2).transpose(),
            ],
            20_000,
        );
        let sources = Stretches { parts: vec![sources.transpose().to_owned()] };
        let scored = |taps: Vec<Mat<f64>>| {
            let y = sources.filtered(&PolyMatrix::new(taps).unwrap()).unwrap();
            score(&y, &vec![1; y.channels()]).unwrap()
        };
        let right = scored(vec![Mat::identity(2, 3)]);
        assert!((right - 0.33).abs() < 0.05, "{right}");
        assert!(
            (scored(vec![Mat::identity(2, 3), Mat::<f64>::identity(2, 3) * 0.6]) - right).abs()
                < 0.02
        );
        assert!((scored(vec![Mat::identity(3, 3)]) - right).abs() < 0.02);
        assert!(scored(vec![mat![[1.0, 1.0, 0.0], [1.0, -1.0, 0.0]]]) < 0.3 * right);
        let echo = mat![[0.0, 0.0, 0.0], [0.0, 0.0, 0.0], [1.0, 0.0, 0.0]];
        assert!(scored(vec![mat![[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 0.1]], echo]) < 0.0);
    }
}
