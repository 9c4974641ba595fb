//! Dependence among three or more coordinates of which no two depend on each other.

use faer::{Mat, MatRef};
use rayon::prelude::*;
use ubssd_kernels::tall;

use crate::features::{Features, chi_squared_bound, rotated};

/// The sizes of the sets that are tried, each with the features it takes from a coordinate.
const SET_SIZES: [(usize, usize); 4] = [(3, 4), (4, 3), (5, 2), (6, 2)];
const ROWS: usize = 4000;
/// The most multiply-adds for each size of set. Sizes that would take more are not tried.
const WORK: f64 = 2e9;
const FALSE_ALARM: f64 = 1e-5;
/// Products of many features have heavier tails than the chi-squared bound allows for.
const MARGIN: f64 = 2.0;

/// Tests sets of so far unlinked coordinates, and links every pair within a dependent set.
pub(crate) fn add_evidence(y: MatRef<'_, f64>, features: &[Features], evidence: &mut Mat<f64>) {
    let y = tall::spread_rows(y, ROWS);
    for (size, width) in SET_SIZES {
        let single: Vec<usize> =
            (0..features.len()).filter(|&i| evidence.col(i).norm_max() <= 1.0).collect();
        let count = (0..size)
            .map(|k| single.len().saturating_sub(k) as f64 / (k + 1) as f64)
            .product::<f64>();
        if count == 0.0 || count * (ROWS * width.pow(size as u32)) as f64 > WORK {
            return;
        }
        let values: Vec<Mat<f64>> = features
            .par_iter()
            .enumerate()
            .map(|(j, own)| own.values(y.col_as_slice(j), width))
            .collect();
        let tail_exponent = (count / FALSE_ALARM).ln();
        let test = |set: Vec<usize>| (set_evidence(&values, &set, tail_exponent), set);
        let tested: Vec<_> = subsets(&single, size).into_par_iter().map(test).collect();
        for (strength, set) in tested.iter().filter(|(strength, _)| *strength > 1.0) {
            for (&i, &j) in
                set.iter().flat_map(|i| set.iter().map(move |j| (i, j))).filter(|(i, j)| i != j)
            {
                evidence[(i, j)] = strength.max(evidence[(i, j)]);
            }
        }
    }
}

/// The squared means of all products of one feature from each coordinate, over their threshold.
fn set_evidence(values: &[Mat<f64>], set: &[usize], tail_exponent: f64) -> f64 {
    let (n, half) = (values[0].nrows(), set.len() / 2);
    let products = |members: &[usize]| {
        members[1..]
            .iter()
            .fold(values[members[0]].clone(), |so_far, &next| all_products(&so_far, &values[next]))
    };
    let (left, right) = (products(&set[..half]), products(&set[half..]));
    let statistic = |left: MatRef<'_, f64>| {
        let sums = tall::products(left, right.as_ref());
        sums.squared_norm_l2() / n as f64
    };
    let freedom = left.squared_norm_l2() * right.squared_norm_l2() / (n * n) as f64;
    let evidence = statistic(left.as_ref()) / (MARGIN * chi_squared_bound(freedom, tail_exponent));
    if evidence <= 1.0 {
        return evidence;
    }
    // One row in which all are large makes a large product by itself, so both halves have to show the same.
    let [first, second] = [0..n / 2, n / 2..n]
        .map(|rows| tall::products(left.get(rows.clone(), ..), right.get(rows, ..)));
    let shared =
        ((&first + &second).squared_norm_l2() - (first - second).squared_norm_l2()) / n as f64;
    if shared < (statistic(left.as_ref()) - freedom) / 2.0 {
        return 0.0;
    }
    evidence / (statistic(rotated(left.as_ref(), n * 5 / 13).as_ref()) / freedom).max(1.0)
}

fn all_products(a: &Mat<f64>, b: &Mat<f64>) -> Mat<f64> {
    let mut products = Mat::zeros(a.nrows(), a.ncols() * b.ncols());
    for k in 0..products.ncols() {
        let factors = a.col_as_slice(k / b.ncols()).iter().zip(b.col_as_slice(k % b.ncols()));
        products.col_as_slice_mut(k).iter_mut().zip(factors).for_each(|(out, (a, b))| *out = a * b);
    }
    products
}

fn subsets(items: &[usize], size: usize) -> Vec<Vec<usize>> {
    if size == 0 {
        return vec![Vec::new()];
    }
    let ending_at = |last: usize| {
        subsets(&items[..last], size - 1).into_iter().map(move |mut set| {
            set.push(items[last]);
            set
        })
    };
    (size - 1..items.len()).flat_map(ending_at).collect()
}
