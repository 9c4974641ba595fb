//! A demixing filter with its mixing filter.

use std::ops::Range;

use faer::{Mat, MatRef};
use rayon::prelude::*;
use ubssd_kernels::{complex, group_whitening, real, tall};
use ubssd_poly::PolyMatrix;
use ubssd_poly::taps::{constant, folded, from_inputs};

use crate::{During, Error, Stretches};

/// The filter from the sensors to the sources, and the one back. Each change keeps the two in step.
#[derive(Clone, Debug, PartialEq)]
pub struct FilterPair {
    pub demixing: PolyMatrix,
    pub mixing: PolyMatrix,
}

impl FilterPair {
    pub fn channels(&self) -> usize {
        self.demixing.inputs()
    }

    pub fn dimension(&self) -> usize {
        self.demixing.outputs()
    }

    /// The pair whose source `k` is source `order[k]` of this one.
    pub fn permuted(&self, order: &[usize]) -> Result<Self, Error> {
        let rows =
            |tap: MatRef<'_, f64>| tall::columns(tap.transpose(), order).transpose().to_owned();
        let mixing = self.mixing.map_taps(|tap| tall::columns(tap, order))?;
        Ok(Self { demixing: self.demixing.map_taps(rows)?, mixing })
    }

    /// The pair whose sources are a regular matrix times those of this one.
    pub fn transformed(&self, matrix: MatRef<'_, f64>) -> Result<Self, Error> {
        let back = real::inverse(matrix).during("inverting the separation")?;
        let mixing = self.mixing.map_taps(|tap| real::mul(tap, back.as_ref()))?;
        Ok(Self { demixing: folded(matrix, &self.demixing)?, mixing })
    }

    /// The pair whose sources on `x` have unit covariance in each group of these sizes.
    pub fn with_white_groups(&self, sizes: &[usize], x: &Stretches) -> Result<Self, Error> {
        let y = x.outputs(&self.demixing)?.joined();
        let covariance = tall::mean_product(y.as_ref(), y.as_ref());
        self.transformed(
            group_whitening(covariance.as_ref(), sizes).during("whitening a group")?.as_ref(),
        )
    }

    /// The pair with the sources of `other` after its own.
    pub fn joined(&self, other: &Self) -> Result<Self, Error> {
        let (first, all) = (self.dimension(), self.dimension() + other.dimension());
        let placed = |pair: &Self, from: usize| {
            let place = Mat::from_fn(all, pair.dimension(), |i, j| f64::from(i == from + j));
            let mixing = pair.mixing.map_taps(|tap| real::mul_adjoint(tap, place.as_ref()))?;
            Ok::<_, Error>((folded(place.as_ref(), &pair.demixing)?, mixing))
        };
        let (own, other) = (placed(self, 0)?, placed(other, first)?);
        Ok(Self { demixing: own.0.sum(&other.0)?, mixing: own.1.sum(&other.1)? })
    }

    /// What these columns of the sources `y` contribute to the sensors.
    pub fn image(&self, y: MatRef<'_, f64>, columns: Range<usize>) -> Result<Mat<f64>, Error> {
        Ok(from_inputs(&self.mixing, columns.clone())?.filter(y.get(.., columns))?)
    }
}

/// The two-sided inverse of a square filter whose main tap is at lag 0.
pub fn square_inverse(filter: &PolyMatrix) -> Result<PolyMatrix, Error> {
    const STEP: &str = "inverting the separation";
    if filter.lags() == (0..=0) {
        return Ok(constant(real::inverse(filter.taps()[0].as_ref()).during(STEP)?.as_ref())?);
    }
    let intervals =
        (filter.degree() + filter.lags().start().unsigned_abs() + 2).next_power_of_two();
    let response = filter.frequency_response(intervals);
    let inverses: Option<Vec<_>> =
        response.par_iter().map(|bin| complex::inverse(bin.as_ref())).collect();
    let reach = intervals as isize - 1;
    Ok(PolyMatrix::from_frequency_response(&inverses.during(STEP)?, -reach..=reach)?)
}
