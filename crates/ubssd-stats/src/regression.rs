//! Principal components, and the regression of sensors on outputs.

use faer::{Mat, MatRef};
use ubssd_kernels::{BlockCholesky, real, tall};
use ubssd_poly::{LaggedCovariance, PolyMatrix, cross_correlation};

use crate::{During, Error, FilterPair, Stretches};

/// The mixing filter for all channels is as long as holds all but this share of that for the components.
const NEGLIGIBLE: f64 = 1e-4;
const LONGEST_REACH: usize = 256;
const RIDGE: f64 = 1e-6;

/// At most some number of channels: all of them, or that many principal components.
pub struct Reduction<'a> {
    all: &'a Stretches,
    /// Channels × components, and those components.
    reduced: Option<(Mat<f64>, Stretches)>,
}

impl<'a> Reduction<'a> {
    pub fn to(max_channels: usize, all: &'a Stretches) -> Result<Self, Error> {
        if all.channels() <= max_channels {
            return Ok(Self { all, reduced: None });
        }
        let axes = principal_axes(all)?.subcols(0, max_channels).to_owned();
        let components = all.map(|part| tall::transform(part, axes.transpose()));
        Ok(Self { all, reduced: Some((axes, components)) })
    }

    pub fn channels(&self) -> &Stretches {
        self.reduced.as_ref().map_or(self.all, |reduced| &reduced.1)
    }

    /// A separation of the components as one of all the channels.
    pub fn undone(&self, filters: FilterPair) -> Result<FilterPair, Error> {
        let Some((axes, _)) = &self.reduced else { return Ok(filters) };
        let demixing = filters.demixing.map_taps(|tap| real::mul_adjoint(tap, axes.as_ref()))?;
        let lags = filters.mixing.trimmed(NEGLIGIBLE).lags();
        let reach = lags.start().unsigned_abs().max(lags.end().unsigned_abs()).min(LONGEST_REACH);
        let y = self.all.filtered(&demixing)?.joined();
        let mixing = regression(&self.all.joined(), &y, reach.min(y.nrows() / 32), RIDGE)?;
        Ok(FilterPair { demixing, mixing })
    }
}

/// The eigenvectors of the covariance, strongest first.
pub fn principal_axes(x: &Stretches) -> Result<Mat<f64>, Error> {
    let joined = x.joined();
    let axes = real::eigh(tall::mean_product(joined.as_ref(), joined.as_ref()).as_ref());
    Ok(axes.during("finding the principal components")?.1)
}

/// The filter with lags up to `reach` on either side that best gives `x` from `y`. Outputs with an
/// empty band leave the taps open there, so they get noise of `ridge` times their power.
pub fn regression(
    x: &Mat<f64>,
    y: &Mat<f64>,
    reach: usize,
    ridge: f64,
) -> Result<PolyMatrix, Error> {
    let n = y.ncols();
    let stacked = |taps: &[Mat<f64>]| {
        tall::stack(&taps.iter().map(Mat::transpose).collect::<Vec<_>>(), taps[0].nrows())
    };
    let mut column =
        stacked(&cross_correlation(y.as_ref(), y.as_ref(), 2 * reach)?.taps()[2 * reach..]);
    let ridge = ridge * column.subrows(0, n).norm_max();
    real::add_to_diagonal(column.subrows_mut(0, n), ridge);
    let form = BlockCholesky::toeplitz(column.as_ref()).during("finding the mixing filter")?;
    let solved = form.solve(stacked(cross_correlation(x.as_ref(), y.as_ref(), reach)?.taps()));
    let taps = (0..=2 * reach).map(|lag| solved.subrows(lag * n, n).transpose().to_owned());
    Ok(PolyMatrix::new(taps.collect())?.delayed(-(reach as isize)))
}

/// The power that each source dimension has at the sensors, if it is white.
pub fn gains(mixing: &PolyMatrix) -> Vec<f64> {
    let gain = |j: usize| mixing.taps().iter().map(|tap| tap.col(j).squared_norm_l2()).sum();
    (0..mixing.inputs()).map(gain).collect()
}

/// The summed variance of the filter's outputs: Σ_k ⟨Σ_l H_lᵀ H_(l+k), E y(t) y(t − k)ᵀ⟩ over both
/// signs of k, which never forms the outputs.
pub fn image_variance(filter: &PolyMatrix, y: MatRef<'_, f64>) -> Result<f64, Error> {
    let reversed = PolyMatrix::new(
        filter.taps().iter().rev().map(|tap| tap.transpose().to_owned()).collect(),
    )?;
    let gram = reversed.product(filter)?;
    let covariance = LaggedCovariance::of(y, filter.degree().min(y.nrows() - 1))?;
    let term = |(lag, (gram, products)): (usize, (&Mat<f64>, &Mat<f64>))| {
        real::adjoint_mul(gram.as_ref(), products.as_ref()).diagonal().column_vector().sum()
            * if lag == 0 { 1.0 } else { 2.0 }
    };
    let sum: f64 = gram.taps()[filter.degree()..]
        .iter()
        .zip(covariance.products())
        .enumerate()
        .map(term)
        .sum();
    Ok(sum / y.nrows() as f64)
}
