//! The functions G by which FastICA measures how far a component is from Gaussian.
//!
//! It looks for the extremes of E G(y) − E G(ν), where ν is standard normal (Hyvärinen, "Fast and
//! robust fixed-point algorithms for independent component analysis", *IEEE Transactions on Neural
//! Networks* 10, 1999).

use std::f64::consts::FRAC_1_SQRT_2;

use faer::ColRef;
use ubssd_kernels::{series, simd};

/// E ln cosh ν.
const GAUSSIAN_LOG_COSH: f64 = 0.374_567_207_491_438;

/// FastICA's measure of how far a component is from Gaussian.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Contrast {
    /// ln cosh y, which suits most sources.
    #[default]
    LogCosh,
    /// −exp(−y² / 2), for very peaked sources, and where there are outliers.
    Exp,
    /// y⁴ / 4, the kurtosis: for flat-topped sources without outliers.
    Cube,
    /// y³ / 3, the skewness: for one-sided sources. It cannot separate two symmetric ones.
    Skew,
}

impl Contrast {
    /// Replaces each y by G′(y), and returns the sum of G″(y).
    pub(crate) fn differentiate(self, values: &mut [f64]) -> f64 {
        let count = values.len() as f64;
        let mut each = |derivatives: fn(f64) -> (f64, f64)| {
            values.iter_mut().fold(0.0, |sum, value| {
                let curvature;
                (*value, curvature) = derivatives(*value);
                sum + curvature
            })
        };
        match self {
            Self::Cube => each(|y| (y * y * y, 3.0 * y * y)),
            Self::Skew => each(|y| (y * y, 2.0 * y)),
            Self::LogCosh => {
                simd::tanh(values);
                count - series::dot(values, values)
            }
            Self::Exp => {
                let bells = bells(values);
                values.iter_mut().zip(bells).fold(0.0, |sum, (value, bell)| {
                    let curvature = (1.0 - *value * *value) * bell;
                    *value *= bell;
                    sum + curvature
                })
            }
        }
    }

    /// E G(y) − E G(ν). It overwrites the values.
    pub(crate) fn excess(self, values: &mut [f64]) -> f64 {
        let count = values.len() as f64;
        let moment = |power| values.iter().map(|y| y.powi(power)).sum::<f64>() / count;
        match self {
            Self::Cube => (moment(4) - 3.0) / 4.0,
            Self::Skew => moment(3) / 3.0,
            Self::Exp => FRAC_1_SQRT_2 - bells(values).iter().sum::<f64>() / count,
            Self::LogCosh => {
                // ln cosh y = |y| − ln(1 + |tanh y|)
                let sizes = ColRef::from_slice(values).norm_l1();
                simd::tanh(values);
                values.iter_mut().for_each(|value| *value = 1.0 + value.abs());
                simd::ln(values);
                (sizes - ColRef::from_slice(values).sum()) / count - GAUSSIAN_LOG_COSH
            }
        }
    }
}

fn bells(values: &[f64]) -> Vec<f64> {
    let mut bells: Vec<f64> = values.iter().map(|y| -0.5 * y * y).collect();
    simd::exp(&mut bells);
    bells
}

#[test]
fn the_derivatives_are_those_of_the_contrast_and_a_gaussian_has_no_excess() {
    use rand::{RngExt, SeedableRng};

    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let normal: Vec<f64> = (0..400_000).map(|_| rng.sample(rand_distr::StandardNormal)).collect();
    for contrast in [Contrast::LogCosh, Contrast::Exp, Contrast::Cube, Contrast::Skew] {
        assert!(contrast.excess(&mut normal.clone()).abs() < 0.01);
        for y in [-2.1, 0.3, 1.4] {
            let [below, at, above] = [-1e-4, 0.0, 1e-4].map(|h| contrast.excess(&mut [y + h]));
            let mut slope = [y];
            let curvature = contrast.differentiate(&mut slope);
            assert!((slope[0] - (above - below) / 2e-4).abs() < 1e-6);
            assert!((curvature - (above - 2.0 * at + below) / 1e-8).abs() < 1e-5);
        }
    }
}
