//! The loops over frames, where nearly all the time goes.
//!
//! A *stack* is the vector of all channels at `lags[0]`, then all channels at `lags[1]`, and so on.

mod filtering;
mod moments;
mod real;

pub(crate) use self::filtering::{add_combination, add_power, transform};
pub(crate) use self::moments::{correlation, covariance, covariance_of_span, covariances};
pub(crate) use self::real::{TOGETHER, add_mixture, add_scaled, centred, dot, dots_with_pair, sum};
use crate::planes::Planes;

fn stack<'a>(planes: &'a Planes, lags: &[usize]) -> Vec<[&'a [f32]; 2]> {
    lags.iter()
        .flat_map(|&lag| (0..planes.channels()).map(move |c| planes.lagged(c, lag)))
        .collect()
}

#[cfg(test)]
mod tests {
    use faer::{Mat, c64};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::dense::product;
    use crate::planes::{LANES, MAX_LAG};

    fn random_planes(channels: usize, frames: usize, rng: &mut ChaCha8Rng) -> Planes {
        let mut planes = Planes::zeros(channels, frames);
        for channel in 0..channels {
            for part in planes.channel_mut(channel) {
                part.fill_with(|| rng.random_range(-1.0..1.0));
            }
        }
        planes
    }

    /// The stack written out, with a column for each frame.
    fn plain(planes: &Planes, lags: &[usize]) -> Mat<c64> {
        let channels = planes.channels();
        Mat::from_fn(channels * lags.len(), planes.frames(), |row, frame| {
            let [re, im] = planes.lagged(row % channels, 0);
            let earlier = frame.checked_sub(lags[row / channels]);
            earlier.map_or(c64::ZERO, |t| c64::new(re[t].into(), im[t].into()))
        })
    }

    fn close(a: &Mat<c64>, b: &Mat<c64>) -> bool {
        (a - b).norm_max() < 1e-4
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 48,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn kernels_match_plain_matrix_products(
            seed: u64,
            channels in 1..6_usize,
            registers in 1..6_usize,
            series in 1..4_usize,
            lags in prop::sample::subsequence(vec![MAX_LAG, 2, 3, 4, 5, 9, 0], 1..7),
        ) {
            let (rng, frames) = (&mut ChaCha8Rng::seed_from_u64(seed), registers * LANES);
            let (planes, other) = (random_planes(channels, frames, rng), random_planes(3, frames, rng));
            let stack = plain(&planes, &lags);
            let adjoint = stack.adjoint().to_owned();

            let weights: Vec<_> = (0..series).map(|k| other.lagged(k, 0)[0]).collect();
            for (fast, weights) in covariances(&planes, &lags, &weights).iter().zip(&weights) {
                let weighted =
                    Mat::from_fn(stack.nrows(), frames, |i, t| stack[(i, t)] * f64::from(weights[t]));
                prop_assert!(close(fast, &product(&weighted, &adjoint)));
            }
            let general = covariances(&planes, &[0], &weights[..1]);
            prop_assert!(close(&covariance(&planes, weights[0]), &general[0]));
            let steady: Vec<f32> = (0..frames).map(|t| f32::from(t % 23 > 4) / 8.0).collect();
            let general = covariances(&planes, &(0..lags.len()).collect::<Vec<_>>(), &[&steady]);
            prop_assert!(close(&covariance_of_span(&planes, lags.len(), &steady), &general[0]));
            let expected = product(&plain(&other, &[0]), &adjoint);
            prop_assert!(close(&correlation(&other, &planes, &lags), &expected));

            let matrix = Mat::from_fn(2, stack.nrows(), |_, _| c64::new(rng.random(), rng.random()));
            let fast = transform(matrix.as_ref(), &planes, &lags);
            prop_assert!(close(&plain(&fast, &[0]), &product(&matrix, &stack)));

            let mut sum = Planes::zeros(1, frames);
            let gains: Vec<c64> = matrix.row(0).iter().copied().collect();
            add_combination(sum.channel_mut(0), &gains, &super::stack(&planes, &lags));
            prop_assert!(close(&plain(&sum, &[0]), &product(&matrix, &stack).subrows(0, 1).to_owned()));

            let (mut power, rows) = (vec![1.0; frames], matrix.subcols(0, channels));
            add_power(&mut power, rows, &planes);
            let outputs = product(&rows.to_owned(), &plain(&planes, &[0]));
            for (power, outputs) in power.iter().zip(outputs.col_iter()) {
                prop_assert!((f64::from(*power) - 1.0 - outputs.squared_norm_l2() / 2.0).abs() < 1e-4);
            }

            let [re, im] = planes.lagged(0, 0);
            let plain_dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
            prop_assert!((dot(re, im) - plain_dot(re, im)).abs() < 1e-4);
            prop_assert!((super::sum(re) - re.iter().sum::<f32>()).abs() < 1e-4);
            let many: Vec<Vec<f32>> = super::stack(&planes, &lags).iter().map(|own| own[1].to_vec()).collect();
            for ([a, b], series) in dots_with_pair(&many, [re, im]).into_iter().zip(&many) {
                prop_assert!((a - plain_dot(re, series)).abs() + (b - plain_dot(im, series)).abs() < 1e-4);
            }
            let mut mixture = re.to_vec();
            add_mixture(&mut mixture, many.len(), |k| (gains[k].re as f32, &many[k]));
            for (t, value) in mixture.iter().enumerate() {
                let terms = many.iter().zip(&gains).map(|(series, gain)| gain.re as f32 * series[t]);
                prop_assert!((value - re[t] - terms.sum::<f32>()).abs() < 1e-4);
            }
        }
    }
}
