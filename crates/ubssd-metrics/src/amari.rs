use faer::{Mat, MatRef};

use crate::{Error, groups::ranges};

/// How far `gain` (the paper's G) is from a block permutation: 0 on one, and at worst 1.
///
/// Rows are estimated dimensions and columns are true ones, as [`Scoring::gain`] returns them.
/// With groups of one size this is the index of Szabó, Póczos and Lőrincz (2007), as a fraction.
///
/// For unequal groups, a block weighs the *mean* of its absolute values. A row or column of `n`
/// blocks scores (total / peak − 1) / (n − 1), at most 1, where the peak is its heaviest *square*
/// block, since a group can only be recovered by one of its own size. With no such block it scores
/// 1. The index is the mean over all rows and columns of blocks.
///
/// # Errors
///
/// If the groups do not add up to the shape of `gain`, or `gain` is not finite.
///
/// [`Scoring::gain`]: crate::Scoring::gain
pub fn amari_index(
    gain: MatRef<'_, f64>,
    row_groups: &[usize],
    column_groups: &[usize],
) -> Result<f64, Error> {
    let rows = ranges(row_groups, gain.nrows())?;
    let columns = ranges(column_groups, gain.ncols())?;
    if !gain.is_all_finite() {
        return Err(Error::NotFinite("gain matrix"));
    }
    // Dividing by the largest entry keeps the sums from overflowing.
    let scale = gain.norm_max().max(f64::MIN_POSITIVE);
    let weights = Mat::from_fn(rows.len(), columns.len(), |i, j| {
        let block = gain.get(rows[i].clone(), columns[j].clone());
        let sum: f64 = block.col_iter().flat_map(|c| c.iter()).map(|g| g.abs() / scale).sum();
        sum / (block.nrows() * block.ncols()) as f64
    });
    let total = row_leakage(weights.as_ref(), row_groups, column_groups)
        + row_leakage(weights.transpose(), column_groups, row_groups);
    Ok(total / (rows.len() + columns.len()) as f64)
}

fn row_leakage(weights: MatRef<'_, f64>, row_groups: &[usize], column_groups: &[usize]) -> f64 {
    let others = (column_groups.len() - 1).max(1) as f64;
    let leakage = |(i, size): (usize, &usize)| {
        let square = (0..weights.ncols()).filter(|&j| column_groups[j] == *size);
        let peak = square.map(|j| weights[(i, j)]).fold(0.0, f64::max);
        let total: f64 = weights.row(i).iter().sum();
        if peak > 0.0 { ((total / peak - 1.0) / others).min(1.0) } else { 1.0 }
    };
    row_groups.iter().enumerate().map(leakage).sum()
}
