//! Small statistics of one series.

/// The mean; 0 if there are no values.
pub fn mean(values: &[f64]) -> f64 {
    faer::ColRef::from_slice(values).sum() / values.len().max(1) as f64
}

/// The inner product.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    faer::RowRef::from_slice(a) * faer::ColRef::from_slice(b)
}

/// The sum of the squares. faer's norms guard against overflow by a second sum in subnormal numbers, which
/// is slow, and which conditioned samples do not need.
pub fn energy(x: faer::MatRef<'_, f64>) -> f64 {
    x.col_iter().map(|column| column.transpose() * column).sum()
}

/// The mean of the squares.
pub fn mean_square(values: &[f64]) -> f64 {
    dot(values, values) / values.len().max(1) as f64
}

/// An integer with the order of [`f64::total_cmp`], which sorts faster. The mapping is its own inverse.
fn ordered(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

fn keys(values: Vec<f64>) -> Vec<i64> {
    values.into_iter().map(|value| ordered(value.to_bits() as i64)).collect()
}

fn value(key: i64) -> f64 {
    f64::from_bits(ordered(key) as u64)
}

/// The values in rising order.
pub fn sorted(values: Vec<f64>) -> Vec<f64> {
    let mut keys = keys(values);
    keys.sort_unstable();
    keys.into_iter().map(value).collect()
}

/// The value that this share of the others lie below; 0 if there are none.
pub fn quantile(values: Vec<f64>, share: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    value(*keys(values).select_nth_unstable((share * last as f64).round() as usize).1)
}

/// The mean without the `cut` lowest and the `cut` highest values.
pub fn trimmed_mean(values: Vec<f64>, cut: usize) -> f64 {
    let (kept, mut keys) = (values.len() - 2 * cut, keys(values));
    if cut > 0 {
        keys.select_nth_unstable(cut);
        keys[cut..].select_nth_unstable(kept);
    }
    keys[cut..cut + kept].iter().copied().map(value).sum::<f64>() / kept.max(1) as f64
}

/// The middle value; 0 if there are none.
pub fn median(values: Vec<f64>) -> f64 {
    quantile(values, 0.5)
}

/// The index of the largest value.
pub fn argmax(values: impl IntoIterator<Item = f64>) -> Option<usize> {
    values.into_iter().enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map(|best| best.0)
}

/// Takes out the mean and scales to unit variance. A constant becomes zero.
pub fn standardise(values: &mut [f64]) {
    let centre = mean(values);
    values.iter_mut().for_each(|value| *value -= centre);
    let unit = mean_square(values).max(f64::MIN_POSITIVE).sqrt().recip();
    values.iter_mut().for_each(|value| *value *= unit);
}

/// The mean of the values up to `reach` places from each, as far as there are any.
pub fn moving_mean(values: &[f64], reach: usize) -> Vec<f64> {
    let (n, mut sum) = (values.len(), 0.0);
    let mut sums = vec![0.0; n + 1];
    for (out, value) in sums[1..].iter_mut().zip(values) {
        sum += value;
        *out = sum;
    }
    let near_an_end = |t: usize| {
        let (from, to) = (t.saturating_sub(reach), (t + reach + 1).min(n));
        (sums[to] - sums[from]) / (to - from) as f64
    };
    let (mut means, unit) = (Vec::with_capacity(n), ((2 * reach + 1) as f64).recip());
    means.extend((0..reach.min(n)).map(near_an_end));
    let later = sums.get(2 * reach + 1..).unwrap_or_default();
    means.extend(later.iter().zip(&sums).map(|(later, earlier)| (later - earlier) * unit));
    means.extend((means.len()..n).map(near_an_end));
    means
}

/// The derivative of a function at 0 by central differences, with which tests check gradients.
pub fn slope(function: impl Fn(f64) -> f64) -> f64 {
    (function(1e-6) - function(-1e-6)) / 2e-6
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_moving_mean_shrinks_at_the_ends() {
        assert_eq!(moving_mean(&[1.0, 2.0, 6.0, 4.0], 1), [1.5, 3.0, 4.0, 5.0]);
    }

    #[test]
    fn quantiles_are_values_of_the_series() {
        let values = vec![5.0, 1.0, 4.0, 2.0, 3.0];
        assert_eq!([0.0, 0.5, 1.0].map(|share| quantile(values.clone(), share)), [1.0, 3.0, 5.0]);
    }
}
