//! The short filter of each group that explains the directions found in the bins.
//!
//! In a bin's white space, output j has a direction aⱼ of unit length, and eⱼ is the share of it that
//! lies outside the range of a group's response. The cost is Σ ln(eⱼ + ε), with each direction given
//! to the group that misses it least. So a bin in the wrong order costs little, and is put right.

use faer::{Mat, c64};
use rayon::prelude::*;
use ubssd_kernels::{complex, ranges};
use ubssd_poly::PolyMatrix;
use ubssd_stats::{During, Error};

use super::permutation::reliabilities;
use super::solver::State;
use super::taps::{Term, add_kronecker, normalised, stepped};

const STEPS: usize = 16;
/// The first steps keep the directions with the groups that found them.
const LOYAL_STEPS: usize = 3;
/// ε is the error of a sound direction, plus a part that starts large and falls by a factor each step.
const ERROR: f64 = 0.01;
const FIRST_SLACK: f64 = 0.3;
const COOLING: f64 = 0.7;
/// The curvature within the response's own range, which the cost does not see.
const DAMPING: f64 = 0.01;

struct Bin {
    /// T, with T S Tᴴ = I.
    whitening: Mat<c64>,
    directions: Mat<c64>,
    reliabilities: Vec<f64>,
    /// The group of each direction.
    owners: Vec<usize>,
}

/// The directions as seen from one group's response H.
struct Projection {
    /// T H, and its pseudo-inverse.
    white: Mat<c64>,
    inverse: Mat<c64>,
    coefficients: Mat<c64>,
    residuals: Mat<c64>,
}

/// Refines one filter for each group of the state's outputs.
pub(super) fn fit(
    covariances: &[Mat<c64>],
    state: &State,
    mut filters: Vec<PolyMatrix>,
) -> Result<Vec<PolyMatrix>, Error> {
    const STEP: &str = "fitting a filter to the bins' directions";
    let sizes: Vec<usize> = filters.iter().map(PolyMatrix::inputs).collect();
    let owners: Vec<usize> = ranges(&sizes)
        .into_iter()
        .enumerate()
        .flat_map(|(g, group)| group.map(move |_| g))
        .collect();
    let bin =
        |k: usize| Bin::new(&covariances[k], &state.steering[k], &state.powers[k], owners.clone());
    let mut bins: Vec<Bin> =
        (0..covariances.len()).into_par_iter().map(bin).collect::<Option<_>>().during(STEP)?;
    for step in 0..STEPS {
        let error = ERROR + FIRST_SLACK * COOLING.powi(step as i32);
        let responses: Vec<_> =
            filters.iter().map(|filter| filter.frequency_response(bins.len() - 1)).collect();
        let at_bin = |(k, bin): (usize, &mut Bin)| {
            let projections: Vec<_> = responses
                .iter()
                .map(|response| bin.project(&response[k]))
                .collect::<Option<_>>()?;
            if step > LOYAL_STEPS {
                bin.reassign(&projections);
            }
            Some(
                projections
                    .iter()
                    .enumerate()
                    .map(|(group, seen)| bin.term(group, seen, error))
                    .collect(),
            )
        };
        let mut terms: Vec<Vec<Term>> =
            bins.par_iter_mut().enumerate().map(at_bin).collect::<Option<_>>().during(STEP)?;
        let by_group: Vec<Vec<Term>> = filters
            .iter()
            .map(|_| terms.iter_mut().map(|terms| terms.remove(0)).collect())
            .collect();
        filters = filters
            .par_iter()
            .zip(by_group)
            .map(|(filter, terms)| normalised(&stepped(filter, terms)?))
            .collect::<Result<_, _>>()?;
    }
    Ok(filters)
}

impl Bin {
    fn new(
        covariance: &Mat<c64>,
        steering: &Mat<c64>,
        powers: &Mat<f64>,
        owners: Vec<usize>,
    ) -> Option<Self> {
        let mut whitening = Mat::identity(covariance.nrows(), covariance.nrows());
        complex::solve_lower(complex::cholesky(covariance.as_ref())?.as_ref(), whitening.as_mut());
        let white = complex::mul(whitening.as_ref(), steering.as_ref());
        let units: Vec<f64> = white.col_iter().map(|column| column.norm_l2().recip()).collect();
        let directions = complex::scale_columns(white.as_ref(), &units);
        Some(Self { whitening, directions, reliabilities: reliabilities(powers), owners })
    }

    fn project(&self, response: &Mat<c64>) -> Option<Projection> {
        let white = complex::mul(self.whitening.as_ref(), response.as_ref());
        let mut gram = complex::adjoint_mul(white.as_ref(), white.as_ref());
        let ridge = 1e-10 * complex::trace(gram.as_ref()) + f64::MIN_POSITIVE;
        complex::add_to_diagonal(gram.as_mut(), ridge);
        let inverse = complex::solve_definite(gram.as_ref(), white.adjoint().to_owned())?;
        let coefficients = complex::mul(inverse.as_ref(), self.directions.as_ref());
        let mut residuals = self.directions.clone();
        complex::add_mul(residuals.as_mut(), white.as_ref(), coefficients.as_ref(), -1.0);
        Some(Projection { white, inverse, coefficients, residuals })
    }

    fn reassign(&mut self, projections: &[Projection]) {
        for (j, owner) in self.owners.iter_mut().enumerate() {
            *owner = ubssd_kernels::series::argmax(projections.iter().map(|seen| -seen.misfit(j)))
                .unwrap_or(*owner);
        }
    }

    /// Gauss–Newton with the coefficients projected out, and the weights 1 / (e + ε) of the robust cost.
    fn term(&self, group: usize, seen: &Projection, error: f64) -> Term {
        let weight = |j: usize| {
            f64::from(self.owners[j] == group) * self.reliabilities[j] / (seen.misfit(j) + error)
        };
        let weights: Vec<f64> = (0..self.owners.len()).map(weight).collect();
        let (weighted, t) =
            (complex::scale_columns(seen.coefficients.as_ref(), &weights), self.whitening.as_ref());
        let mut outside = complex::scale_rows(t, &vec![1.0 + DAMPING; t.nrows()]);
        complex::add_mul(
            outside.as_mut(),
            seen.white.as_ref(),
            complex::mul(seen.inverse.as_ref(), t).as_ref(),
            -1.0,
        );
        let size = t.nrows() * weighted.nrows();
        let mut curvature = Mat::zeros(size, size);
        let sources = complex::mul_adjoint(weighted.as_ref(), seen.coefficients.as_ref());
        add_kronecker(&mut curvature, &sources, &complex::adjoint_mul(t, outside.as_ref()));
        let pull = complex::mul_adjoint(seen.residuals.as_ref(), weighted.as_ref());
        Term { gradient: complex::adjoint_mul(t, pull.as_ref()), curvature }
    }
}

impl Projection {
    fn misfit(&self, direction: usize) -> f64 {
        self.residuals.col_as_slice(direction).iter().map(|value| value.norm_sqr()).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ubssd_datasets::testing::complex_noise;
    use ubssd_kernels::series::slope;
    use ubssd_spectra::covariance;

    #[test]
    fn the_gradient_is_the_derivative_of_the_robust_cost() {
        let powers = Mat::from_fn(10, 3, |t, j| (1 + t * j) as f64 / 20.0);
        let bin = Bin::new(
            &covariance(&complex_noise(40, 4, 1)),
            &complex_noise(4, 3, 2),
            &powers,
            vec![0, 1, 0],
        )
        .unwrap();
        let h = complex_noise(4, 2, 3);
        let gradient = bin.term(0, &bin.project(&h).unwrap(), ERROR).gradient;
        for (i, j, direction) in [(0, 0, c64::ONE), (3, 1, c64::I)] {
            let derivative = slope(|step| {
                let mut moved = h.clone();
                moved[(i, j)] += direction * step;
                let seen = bin.project(&moved).unwrap();
                [0, 2].iter().map(|&k| bin.reliabilities[k] * (seen.misfit(k) + ERROR).ln()).sum()
            });
            assert!(
                (derivative + 2.0 * (gradient[(i, j)] * direction.conj()).re).abs() < 1e-6,
                "{i} {j}"
            );
        }
    }
}
