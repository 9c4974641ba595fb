//! Clusters of points in white noise of unit variance. Two clusters have a valley of density between them along some
//! line, and nothing is assumed of their number or shape.
//!
//! The criterion is that of J. E. Chung, J. F. Magland, A. H. Barnett and others, "A fully automated approach to spike
//! sorting", Neuron 95(6), 1381–1394, 2017.

use faer::{Col, Mat};
use ubssd_kernels::series::{median, sorted};
use ubssd_kernels::{real, tall};

use crate::rhythm::FEWEST_PULSES;
use crate::template::principal_shapes;

/// The principal axes within which a line is sought, and the steps of two-means that turn each into one.
const AXES: usize = 4;
const STEPS: usize = 6;
/// The widths over which the density is counted.
const WIDTHS: [f64; 4] = [1.5, 3.0, 6.0, 12.0];
/// A valley is so many standard errors deep.
const SIGNIFICANT: f64 = 3.5;

/// The columns of `points` in clusters that have no valley.
pub(crate) fn split(points: &Mat<f64>) -> Vec<Vec<usize>> {
    let (mut open, mut clusters) = (vec![(0..points.ncols()).collect::<Vec<_>>()], Vec::new());
    while let Some(members) = open.pop() {
        match sides(&tall::columns(points.as_ref(), &members)) {
            Some(sides) => open.extend([false, true].map(|side| {
                members.iter().zip(&sides).filter(|own| *own.1 == side).map(|own| *own.0).collect()
            })),
            None => clusters.push(members),
        }
    }
    clusters
}

/// Whether a valley parts the first so many columns of `points` from the others, on the line through their means.
pub(crate) fn are_apart(points: &Mat<f64>, first: usize) -> bool {
    let counts = [first as f64, (points.ncols() - first) as f64];
    let weights =
        Col::from_fn(
            points.ncols(),
            |k| if k < first { -1.0 / counts[0] } else { 1.0 / counts[1] },
        );
    let [low, high] =
        [0..first, first..points.ncols()].map(|own| points.get(.., own.clone()) * weights.get(own));
    let line = &high + &low;
    // In many dimensions any two sets would lie apart if each point had a say in the line.
    let place = |k: usize| {
        let departure = points.col(k) - if k < first { -&low } else { high.clone() };
        (points.col(k).transpose() * &line - weights[k] * departure.squared_norm_l2())
            / line.norm_l2()
    };
    valley(&(0..points.ncols()).map(place).collect::<Vec<_>>()).is_some()
}

/// For each column of `points`, its side of the deepest valley, if there is any.
fn sides(points: &Mat<f64>) -> Option<Vec<bool>> {
    if points.ncols() < 2 * FEWEST_PULSES {
        return None;
    }
    let scores = principal_scores(points);
    let lines = (0..scores.ncols()).flat_map(|axis| {
        let along = scores.col_as_slice(axis).to_vec();
        [between_two_means(&scores, along.clone()), along]
    });
    let (along, (_, place)) = lines
        .filter_map(|along| valley(&along).map(|valley| (along, valley)))
        .max_by(|a, b| a.1.0.total_cmp(&b.1.0))?;
    Some(along.iter().map(|&own| own > place).collect())
}

/// Points × the principal axes, to which an outlier adds no more than an ordinary point.
fn principal_scores(points: &Mat<f64>) -> Mat<f64> {
    let centre = tall::column_means(points.transpose());
    let departures =
        Mat::from_fn(points.nrows(), points.ncols(), |i, j| points[(i, j)] - centre[i]);
    let axes = principal_shapes(&departures, &centre, AXES);
    real::adjoint_mul(departures.as_ref(), axes.as_ref())
}

/// The places of the points on the line through two means, which start on the two sides of their places `along` another.
fn between_two_means(scores: &Mat<f64>, mut along: Vec<f64>) -> Vec<f64> {
    let mut middle = median(along.clone());
    for _ in 0..STEPS {
        let [low, high] = [false, true].map(|side| {
            let own = Col::from_fn(along.len(), |k| f64::from((along[k] > middle) == side));
            scores.transpose() * &own / own.sum().max(1.0)
        });
        let line = (&high - &low) / ((&high - &low).norm_l2() + f64::MIN_POSITIVE);
        middle = line.transpose() * (high + low) / 2.0;
        along = (scores * line).iter().copied().collect();
    }
    along
}

/// The depth, in standard errors, and the place of the deepest significant valley among places on a line.
fn valley(along: &[f64]) -> Option<(f64, f64)> {
    let places = sorted(along.to_vec());
    let gaps: Vec<f64> = places.array_windows().map(|[a, b]| (a + b) / 2.0).collect();
    let mut deepest = None;
    for width in WIDTHS {
        let below = |limit: f64| places.partition_point(|&own| own < limit) as f64;
        let counts: Vec<f64> =
            gaps.iter().map(|gap| below(gap + width / 2.0) - below(gap - width / 2.0)).collect();
        let running_most = |most: &mut f64, &count: &f64| {
            *most = most.max(count);
            Some(*most)
        };
        let most_after: Vec<f64> = counts.iter().rev().scan(0.0, running_most).collect();
        let most = counts.iter().scan(0.0, running_most).zip(most_after.into_iter().rev());
        for ((&place, count), (before, after)) in gaps.iter().zip(&counts).zip(most) {
            let ridge = before.min(after);
            let depth = (ridge - count) / (ridge + count).max(1.0).sqrt();
            if depth > deepest.map_or(SIGNIFICANT, |(depth, _)| depth) {
                deepest = Some((depth, place));
            }
        }
    }
    deepest
}

#[test]
fn clusters_of_any_size_come_apart_and_a_long_one_stays_whole() {
    let cluster = |k: usize| usize::from(k >= 900) + usize::from(k >= 1200);
    let mut points = ubssd_datasets::testing::noise("gaussian", 60, 1240, 1);
    for k in 0..1240 {
        points[(0, k)] *= if cluster(k) == 0 { 5.0 } else { 1.0 };
        points[(1, k)] += [0.0, 8.0, 8.0][cluster(k)];
        points[(2, k)] += [0.0, 0.0, 10.0][cluster(k)];
    }
    let mut found = split(&points);
    found.sort_by_key(|members| std::cmp::Reverse(members.len()));
    assert_eq!(found.len(), 3);
    for (own, members) in found.iter().enumerate() {
        assert!(members.iter().filter(|&&k| cluster(k) != own).count() <= 2);
    }
}
