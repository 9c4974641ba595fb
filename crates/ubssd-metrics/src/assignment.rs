//! The linear assignment problem, by shortest augmenting paths (the Hungarian method).

use faer::MatRef;

/// For each row, its column in the matching of greatest total score. Scores must be finite.
///
/// Rows are left without a column only when there are too few columns.
pub(crate) fn best_assignment(score: MatRef<'_, f64>) -> Vec<Option<usize>> {
    if score.nrows() >= score.ncols() {
        return owners(score.transpose());
    }
    let mut column_of = vec![None; score.nrows()];
    for (column, row) in owners(score).into_iter().enumerate() {
        if let Some(row) = row {
            column_of[row] = Some(column);
        }
    }
    column_of
}

/// The row that each column is given to, where there are no more rows than columns.
fn owners(score: MatRef<'_, f64>) -> Vec<Option<usize>> {
    let columns = score.ncols();
    // An extra column holds the row that is being placed.
    let start = columns;
    let mut owner = vec![None; columns + 1];
    let mut row_price = vec![0.0; score.nrows()];
    let mut column_price = vec![0.0; columns + 1];
    for new_row in 0..score.nrows() {
        owner[start] = Some(new_row);
        let mut slack = vec![f64::INFINITY; columns + 1];
        let mut came_from = vec![start; columns];
        let mut visited = vec![false; columns + 1];
        let mut current = start;
        while let Some(row) = owner[current] {
            visited[current] = true;
            let mut nearest = start;
            for j in (0..columns).filter(|&j| !visited[j]) {
                let cost = -score[(row, j)] - row_price[row] - column_price[j];
                if cost < slack[j] {
                    (slack[j], came_from[j]) = (cost, current);
                }
                if slack[j] < slack[nearest] {
                    nearest = j;
                }
            }
            let step = slack[nearest];
            for j in 0..=columns {
                match owner[j] {
                    Some(i) if visited[j] => {
                        row_price[i] += step;
                        column_price[j] -= step;
                    }
                    _ => slack[j] -= step,
                }
            }
            current = nearest;
        }
        while current != start {
            owner[current] = owner[came_from[current]];
            current = came_from[current];
        }
    }
    owner.truncate(columns);
    owner
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    fn exhaustive(score: MatRef<'_, f64>, row: usize, taken: u32) -> f64 {
        if row == score.nrows() {
            return 0.0;
        }
        (0..score.ncols())
            .filter(|j| taken >> j & 1 == 0)
            .map(|j| score[(row, j)] + exhaustive(score, row + 1, taken | 1 << j))
            .fold(exhaustive(score, row + 1, taken), f64::max)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn equals_exhaustive_search(
            rows in 1..6usize, columns in 1..6usize, values in prop::collection::vec(0..9u8, 25),
        ) {
            let score = faer::Mat::from_fn(rows, columns, |i, j| f64::from(values[5 * i + j]));
            let found = best_assignment(score.as_ref());
            let used: std::collections::BTreeSet<_> = found.iter().flatten().collect();
            prop_assert_eq!(used.len(), rows.min(columns));
            let total: f64 = (0..rows).filter_map(|i| Some(score[(i, found[i]?)])).sum();
            prop_assert_eq!(total, exhaustive(score.as_ref(), 0, 0));
        }
    }
}
