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

/// The value that this share of the others lie below; 0 if there are none.
pub fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((share * last as f64).round() as usize, f64::total_cmp).1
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
    let mut sums = Vec::with_capacity(values.len() + 1);
    sums.push(0.0);
    sums.extend(values.iter().scan(0.0, |sum, value| {
        *sum += value;
        Some(*sum)
    }));
    let around = |t: usize| {
        let (from, to) = (t.saturating_sub(reach), (t + reach + 1).min(values.len()));
        (sums[to] - sums[from]) / (to - from) as f64
    };
    (0..values.len()).map(around).collect()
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
