//! A Gaussian mixture as the density of one group, in any dimension.
//!
//! Components may grow as thin as the data are, which is what lets sources on curves and surfaces be found
//! almost exactly.

mod by_monomials;
mod centred;

use faer::{Mat, MatMut, MatRef};
use ubssd_kernels::{real, series, tall};

/// Added to each component's scatter, so that none collapses onto a few samples.
const PRIOR_SCATTER: f64 = 0.01;
/// Samples for each free parameter, which bounds the number of components.
const SAMPLES_PER_PARAMETER: usize = 12;

#[derive(Clone, Debug)]
struct Component {
    weight: f64,
    mean: Mat<f64>,
    precision: Mat<f64>,
    /// The inverse of the covariance's Cholesky factor, so that the precision is its Gram matrix.
    whitening: Mat<f64>,
    /// The weighted log density at the mean.
    peak: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Mixture {
    dimension: usize,
    components: Vec<Component>,
    /// Monomials × components: the weighted log densities, without the factor (2π)^(−d/2).
    coefficients: Mat<f64>,
}

/// Sums over samples, from which the next mixture and the mean curvature follow.
#[derive(Clone, Debug)]
pub(crate) struct Statistics {
    pub(crate) log_likelihood: f64,
    /// Monomials × components, weighted by responsibility.
    moments: Mat<f64>,
    /// Σ ψ ψᵀ.
    score_products: Mat<f64>,
}

impl Statistics {
    pub(crate) fn add(&mut self, other: &Self) {
        self.log_likelihood += other.log_likelihood;
        self.moments += &other.moments;
        self.score_products += &other.score_products;
    }
}

fn monomials(dimension: usize) -> usize {
    (dimension + 1) * (dimension + 2) / 2
}

/// The pairs a ≥ b, each with the index of its monomial.
fn quadratic_terms(dimension: usize) -> impl Iterator<Item = (usize, (usize, usize))> {
    (dimension + 1..).zip((0..dimension).flat_map(|a| (0..=a).map(move |b| (a, b))))
}

impl Mixture {
    /// Round components on samples spread over `y`, as many as its length supports.
    pub(crate) fn start(y: MatRef<'_, f64>) -> Option<Self> {
        let d = y.ncols();
        let max_components = match d {
            1 => 8,
            2 | 3 => 32,
            _ => (96 / d).max(3),
        };
        let count = (y.nrows() / (SAMPLES_PER_PARAMETER * monomials(d))).clamp(1, max_components);
        let variance = (count as f64).powf(-2.0 / d as f64);
        let centres = spread_centres(y, count);
        let round = |k: usize| {
            (
                1.0 / count as f64,
                centres.subrows(k, 1).transpose().to_owned(),
                Mat::<f64>::identity(d, d) * variance,
            )
        };
        Self::new(d, (0..count).map(round))
    }

    fn new(
        dimension: usize,
        parts: impl Iterator<Item = (f64, Mat<f64>, Mat<f64>)>,
    ) -> Option<Self> {
        let (mut components, mut columns) = (Vec::new(), Vec::new());
        for (weight, mean, covariance) in parts {
            let (root, mut whitening) =
                (real::cholesky(covariance.as_ref())?, Mat::identity(dimension, dimension));
            real::solve_lower(root.as_ref(), whitening.as_mut());
            let precision = real::adjoint_mul(whitening.as_ref(), whitening.as_ref());
            let peak = weight.ln() - 0.5 * real::log_det_of_factor(root.as_ref());
            let pull = real::mul(precision.as_ref(), mean.as_ref());
            let distance = real::adjoint_mul(mean.as_ref(), pull.as_ref())[(0, 0)];
            columns.push(peak - 0.5 * distance);
            columns.extend(pull.col_as_slice(0));
            let quadratic =
                |(_, (a, b))| if a == b { -0.5 * precision[(a, a)] } else { -precision[(a, b)] };
            columns.extend(quadratic_terms(dimension).map(quadratic));
            components.push(Component { weight, mean, precision, whitening, peak });
        }
        let coefficients =
            MatRef::from_column_major_slice(&columns, monomials(dimension), components.len())
                .to_owned();
        (!components.is_empty()).then_some(Self { dimension, components, coefficients })
    }

    /// Each component as two, side by side across its band, whose edges hold the information. `None`
    /// if these samples are too few for that, or the data lie on curves that have no width to resolve.
    pub(crate) fn split(&self, samples: usize) -> Option<Self> {
        /// The variance below which a component lies on a curve or surface.
        const THIN: f64 = 1e-3;
        const OFFSET: f64 = 0.75;
        let (mut parts, mut thin_weight) = (Vec::new(), 0.0);
        for Component { weight, mean, precision, .. } in &self.components {
            let (precisions, axes) = real::eigh(precision.as_ref())?;
            thin_weight += if precisions[0] * THIN > 1.0 { *weight } else { 0.0 };
            let offset = axes.subcols(0, 1) * (OFFSET / precisions[0].sqrt());
            let covariance = real::inverse(precision.as_ref())?
                - real::mul_adjoint(offset.as_ref(), offset.as_ref());
            parts.extend(
                [mean + &offset, mean - &offset]
                    .map(|mean| (weight / 2.0, mean, covariance.clone())),
            );
        }
        /// With this much of the weight in thin components, the source's shape is resolved.
        const RESOLVED_WEIGHT: f64 = 0.75;
        let worthwhile = thin_weight < RESOLVED_WEIGHT
            && samples >= 8 * SAMPLES_PER_PARAMETER * self.parameters();
        worthwhile.then(|| Self::new(self.dimension, parts.into_iter()))?
    }

    pub(crate) fn parameters(&self) -> usize {
        self.coefficients.nrows() * self.coefficients.ncols() - 1
    }

    pub(crate) fn no_statistics(&self) -> Statistics {
        let (moments, d) =
            (Mat::zeros(self.coefficients.nrows(), self.components.len()), self.dimension);
        Statistics { log_likelihood: 0.0, moments, score_products: Mat::zeros(d, d) }
    }

    /// Adds the samples `y` to the statistics, and writes their scores ψ = −∇ ln p if there is room for them.
    /// An EM step does without, and the curvature does not.
    pub(crate) fn evaluate(
        &self,
        y: MatRef<'_, f64>,
        scores: Option<MatMut<'_, f64>>,
        sums: &mut Statistics,
    ) {
        match self.dimension {
            1 => centred::evaluate::<1>(self, y, scores, sums),
            2 => centred::evaluate::<2>(self, y, scores, sums),
            3 => centred::evaluate::<3>(self, y, scores, sums),
            _ => by_monomials::evaluate(self, y, scores, sums),
        }
    }

    /// The weight, mean and scatter that component `k` has gathered.
    fn gathered(&self, sums: &Statistics, k: usize) -> (f64, Mat<f64>, Mat<f64>) {
        let (d, moments) = (self.dimension, sums.moments.col(k));
        let weight = moments[0];
        let mean = Mat::from_fn(d, 1, |a, _| moments[1 + a] / weight.max(f64::MIN_POSITIVE));
        let mut scatter = Mat::zeros(d, d);
        for (term, (a, b)) in quadratic_terms(d) {
            scatter[(a, b)] = moments[term] - weight * mean[(a, 0)] * mean[(b, 0)];
            scatter[(b, a)] = scatter[(a, b)];
        }
        (weight, mean, scatter)
    }

    /// The maximisation step of EM. Components that hold too few samples for a covariance go.
    pub(crate) fn refitted(&self, sums: &Statistics) -> Option<Self> {
        let total = sums.moments.row(0).sum();
        let fewest = ((self.dimension + 1) as f64).min(total / self.components.len() as f64 / 2.0);
        let parts = (0..self.components.len())
            .map(|k| self.gathered(sums, k))
            .filter(|part| part.0 >= fewest);
        let regularised = parts.map(|(weight, mean, mut scatter)| {
            real::add_to_diagonal(scatter.as_mut(), PRIOR_SCATTER);
            (weight / total, mean, scatter / weight)
        });
        Self::new(self.dimension, regularised)
    }

    /// The mean Jacobian of the score.
    pub(crate) fn curvature(&self, sums: &Statistics) -> Mat<f64> {
        let mut sum = sums.score_products.clone();
        for (k, Component { mean, precision, .. }) in self.components.iter().enumerate() {
            let (weight, centre, mut scatter) = self.gathered(sums, k);
            let offset = centre - mean;
            real::add_mul(scatter.as_mut(), offset.as_ref(), offset.transpose(), weight);
            sum += precision * weight - real::congruence(precision.as_ref(), scatter.as_ref());
        }
        sum / sums.moments.row(0).sum()
    }
}

/// Of a few hundred spread samples, takes in turn the farthest from those taken so far.
fn spread_centres(y: MatRef<'_, f64>, count: usize) -> Mat<f64> {
    let pool = tall::spread_rows(y, 8 * count + 1);
    let mut gaps = vec![f64::INFINITY; pool.nrows()];
    let mut centres = Mat::zeros(count, y.ncols());
    for k in 0..count {
        let farthest = series::argmax(gaps.iter().copied()).unwrap_or(0);
        centres.row_mut(k).copy_from(pool.row(farthest));
        for (gap, row) in gaps.iter_mut().zip(pool.row_iter()) {
            *gap = gap.min((row - pool.row(farthest)).squared_norm_l2());
        }
    }
    centres
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    fn evaluated(mixture: &Mixture, y: &Mat<f64>) -> (Statistics, Mat<f64>) {
        let (mut sums, mut scores) = (mixture.no_statistics(), y.clone());
        by_monomials::evaluate(mixture, y.as_ref(), Some(scores.as_mut()), &mut sums);
        (sums, scores)
    }

    #[test]
    fn single_precision_agrees_with_double_even_on_a_curve_with_outliers() {
        let mut rng = ChaCha8Rng::seed_from_u64(2);
        for (d, width) in [1, 2, 3].into_iter().flat_map(|d| [(d, 1.0), (d, 1e-3)]) {
            let rows = rng.random_range(2500..3000);
            let mut y = Mat::from_fn(rows, d, |t, a| {
                ((t % (7 * d * d)) as f64 + a as f64).sin() + width * rng.random_range(-1.0..1.0)
            });
            let step = |mixture: Mixture, _| mixture.refitted(&evaluated(&mixture, &y).0).unwrap();
            let mixture = (0..12).fold(Mixture::start(y.as_ref()).unwrap(), step);
            y[(5, 0)] = 3.0;
            let (plain, plain_scores) = evaluated(&mixture, &y);
            let (mut fast, mut scores) = (mixture.no_statistics(), y.clone());
            mixture.evaluate(y.as_ref(), Some(scores.as_mut()), &mut fast);
            let error =
                |fast: &Mat<f64>, plain: &Mat<f64>| (fast - plain).norm_l2() / plain.norm_l2();
            assert!(
                (fast.log_likelihood - plain.log_likelihood).abs()
                    < 1e-5 * (rows as f64 + plain.log_likelihood.abs())
            );
            assert!(
                error(&fast.moments, &plain.moments) < 1e-4 && error(&scores, &plain_scores) < 1e-4
            );
            assert!(
                error(&mixture.curvature(&fast), &mixture.curvature(&plain)) < 1e-3,
                "{d} {width}"
            );
        }
    }

    #[test]
    fn scores_and_curvature_are_derivatives_and_em_climbs() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for d in 1..=4 {
            let y = Mat::from_fn(700, d, |_, _| rng.random_range(-1.7..1.7));
            let start = Mixture::start(y.as_ref()).unwrap();
            let mixture = start.refitted(&evaluated(&start, &y).0).unwrap();
            let (sums, scores) = evaluated(&mixture, &y);
            assert!(sums.log_likelihood > evaluated(&start, &y).0.log_likelihood);

            let h = 1e-5;
            let [below, above] = [-h, h].map(|h| {
                evaluated(&mixture, &Mat::from_fn(700, d, |t, a| y[(t, a)] + h * f64::from(a == 0)))
            });
            let slope = (above.0.log_likelihood - below.0.log_likelihood) / (2.0 * h);
            assert!((slope + scores.col(0).sum()).abs() < 1e-5);
            let bend = (above.1.col(d - 1).sum() - below.1.col(d - 1).sum()) / (2.0 * h * 700.0);
            assert!((bend - mixture.curvature(&sums)[(d - 1, 0)]).abs() < 1e-6);
        }
    }
}
