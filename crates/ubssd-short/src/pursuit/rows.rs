//! Keeping the outputs' filters orthonormal at every frequency.

use faer::{Mat, c64};
use rayon::prelude::*;
use ubssd_kernels::complex;

use super::blocks::{Row, at_bin};

/// Keeps a row finite where it vanishes.
const LEAST_FLOOR: f64 = 1e-6;

/// The row that passes one channel.
pub(super) fn axis(bins: usize, channels: usize, channel: usize) -> Row {
    Mat::from_fn(bins, channels, |_, j| c64::from(f64::from(j == channel)))
}

/// At each frequency, the inner product of two rows.
pub(super) fn inner(a: &Row, b: &Row) -> Vec<c64> {
    let mut sums = vec![c64::ZERO; a.nrows()];
    for j in 0..a.ncols() {
        let pairs = a.col_as_slice(j).iter().zip(b.col_as_slice(j));
        sums.iter_mut().zip(pairs).for_each(|(sum, (a, b))| *sum += a * b.conj());
    }
    sums
}

/// One less the cosine between two rows, over all frequencies.
pub(super) fn misalignment(a: &Row, b: &Row) -> f64 {
    let product: f64 = inner(a, b).iter().map(|value| value.re).sum();
    1.0 - product / (a.norm_l2() * b.norm_l2()).max(f64::MIN_POSITIVE)
}

/// Takes out of a row what it shares with these orthonormal ones.
pub(super) fn deflated(mut row: Row, others: &[Row]) -> Row {
    for other in others {
        let shared = inner(&row, other);
        for j in 0..row.ncols() {
            let parts = other.col_as_slice(j).iter().zip(&shared);
            let values = row.col_as_slice_mut(j).iter_mut();
            values.zip(parts).for_each(|(value, (other, shared))| *value -= shared * other);
        }
    }
    row
}

/// Scales a row to unit norm at the frequencies where its power is well above `floor` times its mean.
pub(super) fn normalised(row: Row, floor: f64) -> Row {
    let floor =
        floor.max(LEAST_FLOOR) * row.squared_norm_l2() / row.nrows() as f64 + f64::MIN_POSITIVE;
    let units: Vec<f64> =
        inner(&row, &row).iter().map(|power| (power.re + floor).sqrt().recip()).collect();
    complex::scale_rows(row.as_ref(), &units)
}

/// (G Gᴴ + D)^(−1/2) G at each frequency, where D is `floor` times the rows' mean power. Without D
/// these are the nearest orthonormal rows, and a row yields to the larger ones.
pub(super) fn orthonormal(rows: &[Row], floor: f64) -> Option<Vec<Row>> {
    let (bins, channels) = rows[0].shape();
    let floors: Vec<f64> = rows
        .iter()
        .map(|row| floor.max(LEAST_FLOOR) * row.squared_norm_l2() / bins as f64)
        .collect();
    let polar = |bin: usize| {
        let g = at_bin(rows, bin);
        let mut gram = complex::mul_adjoint(g.as_ref(), g.as_ref());
        floors.iter().enumerate().for_each(|(i, floor)| gram[(i, i)].re += floor);
        let (values, vectors) = complex::eigh(gram.as_ref())?;
        let least = f64::EPSILON * values[0] + f64::MIN_POSITIVE;
        let units: Vec<f64> = values.iter().map(|value| value.max(least).sqrt().recip()).collect();
        let turned = complex::adjoint_mul(vectors.as_ref(), g.as_ref());
        Some(complex::mul(vectors.as_ref(), complex::scale_rows(turned.as_ref(), &units).as_ref()))
    };
    let by_bin: Vec<Mat<c64>> =
        (0..bins).into_par_iter().with_min_len(32).map(polar).collect::<Option<_>>()?;
    Some((0..rows.len()).map(|i| Mat::from_fn(bins, channels, |f, j| by_bin[f][(i, j)])).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use ubssd_datasets::testing::complex_noise;

    #[test]
    fn rows_become_orthonormal_at_every_frequency_and_the_weak_one_yields() {
        let rows = [complex_noise(9, 4, 1) * faer::Scale(c64::from(100.0)), complex_noise(9, 4, 2)];
        let made = orthonormal(&rows, 0.0).unwrap();
        for bin in 0..9 {
            let at = at_bin(&made, bin);
            assert!(
                (complex::mul_adjoint(at.as_ref(), at.as_ref()) - Mat::<c64>::identity(2, 2))
                    .norm_max()
                    < 1e-4
            );
        }
        assert!(misalignment(&made[0], &normalised(rows[0].clone(), 0.0)) < 1e-3);
        assert!(
            misalignment(&made[1], &normalised(deflated(rows[1].clone(), &made[..1]), 0.0)) < 1e-3
        );
    }
}
