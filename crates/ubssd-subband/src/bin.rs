//! Prediction and separation in one frequency bin.
//!
//! Each group has a predictor of its own, and its outputs are `demixing · (present − prediction)`.
//! What the groups leave of the microphones' space is a stationary Gaussian background.
//!
//! With λ_g the variance of group g, and x̄ the stacked past frames, the two updates are weighted least squares and
//! iterative projection:
//!
//! ```text
//! P_g = E[x x̄ᴴ / λ_g] E[x̄ x̄ᴴ / λ_g]⁻¹
//! V_g = E[(x − P_g x̄)(x − P_g x̄)ᴴ / λ_g],    w ← (W V_g)⁻¹ e_k
//! ```
//!
//! T. Nakatani, T. Yoshioka, K. Kinoshita, M. Miyoshi and B.-H. Juang, "Speech dereverberation based on
//! variance-normalized delayed linear prediction", *IEEE Transactions on Audio, Speech, and Language
//! Processing* 18(7), 1717–1731, 2010.

use std::ops::Range;
use std::sync::Arc;

use faer::{Mat, c64};
use ubssd_kernels::complex;
use ubssd_spectra::{back_projection, iterative_projection};

use crate::dense::{Cholesky, adjoint, eigen, product};
use crate::error::Error;
use crate::kernels::{add_power, correlation, covariance, covariances, dot, sum, transform};
use crate::plan::{EARLY_TAPS, Plan};
use crate::planes::Planes;
use crate::variance::LEAST_VARIANCE;
use ubssd_kernels::ranges;

/// Every microphone is taken to carry white noise at this share of the bin's strongest component.
/// It keeps the fit defined for dead and repeated microphones and for noiseless mixtures.
const ASSUMED_NOISE: f64 = 1e-6;
/// The same for a bin without any sound, relative to a recording whose peak is 1.
const LEAST_NOISE: f64 = 1e-12;
/// The predictor's ridge, above the rounding of its `f32` sums.
const RIDGE: f64 = 1e-5;
/// Over-relaxation. Successive steps point much the same way, so this saves many of them.
const OVERSHOOT: f64 = 0.7;

#[derive(Clone, Debug)]
struct Group {
    /// Its rows of the demixing matrix.
    rows: Range<usize>,
    /// From the stacked frames to the prediction error.
    error_filter: Mat<c64>,
    error: Arc<Planes>,
}

#[derive(Debug)]
pub(crate) struct Bin {
    /// The whitened principal components of the microphones.
    observed: Planes,
    whitening: Mat<c64>,
    colouring: Mat<c64>,
    /// The variance of the assumed noise in each component.
    noise: Vec<f64>,
    lags: Vec<usize>,
    /// The covariance of the first prediction error, which fixes the background.
    background: Mat<c64>,
    demixing: Mat<c64>,
    groups: Vec<Group>,
}

/// From a stack of past frames and then the present one, which has `size` channels, to the error of the
/// prediction that is best under the stack's covariance.
pub(crate) fn prediction_error_filter(stacked: &Mat<c64>, size: usize) -> Result<Mat<c64>, Error> {
    let past = stacked.nrows() - size;
    let (gram, cross, _, _) = stacked.split_at(past, past);
    let predictor = Cholesky::new(gram)?.solve(cross.to_owned());
    Ok(Mat::from_fn(size, past + size, |i, j| {
        if j < past { -predictor[(j, i)].conj() } else { f64::from(j - past == i).into() }
    }))
}

impl Bin {
    /// Starts with one predictor, and the principal components of its error as a single group.
    pub(crate) fn new(
        microphones: Planes,
        averaging: &[f32],
        plan: &Plan,
        index: usize,
    ) -> Result<Self, Error> {
        let (size, channels) = (plan.components, microphones.channels());
        let (powers, axes) = eigen(&covariance(&microphones, averaging))?;
        let floor = ASSUMED_NOISE * powers[0] + LEAST_NOISE;
        let scales: Vec<_> = powers[..size].iter().map(|power| (power + floor).sqrt()).collect();
        let whitening = Mat::from_fn(size, channels, |i, j| axes[(j, i)].conj() / scales[i]);
        let mut bin = Self {
            observed: transform(whitening.as_ref(), &microphones, &[0]),
            whitening,
            colouring: Mat::from_fn(channels, size, |i, j| axes[(i, j)] * scales[j]),
            noise: scales.iter().map(|scale| floor / (scale * scale)).collect(),
            lags: plan.lags_within(EARLY_TAPS, index),
            background: Mat::new(),
            demixing: Mat::new(),
            groups: Vec::new(),
        };

        let mut weights = bin.observed.mean_power();
        let least = LEAST_VARIANCE * dot(&weights, averaging) + ASSUMED_NOISE as f32;
        weights
            .iter_mut()
            .zip(averaging)
            .for_each(|(power, share)| *power = share / (*power + least));
        let stacked = covariances(&bin.observed, &bin.lags, &[&weights]).swap_remove(0);
        let error_filter = bin.error_filter(stacked, &weights)?;
        let error = transform(error_filter.as_ref(), &bin.observed, &bin.lags);
        bin.background = bin.with_noise(covariance(&error, averaging), averaging);

        let coloured =
            Mat::from_fn(size, size, |i, j| bin.background[(i, j)] * scales[i] * scales[j]);
        let (powers, axes) = eigen(&coloured)?;

        bin.demixing = Mat::from_fn(size, size, |i, j| {
            axes[(j, i)].conj() * scales[j] / powers[i].max(floor).sqrt()
        });
        bin.groups = vec![Group { rows: 0..size, error_filter, error: Arc::new(error) }];
        Ok(bin)
    }

    fn with_noise(&self, mut covariance: Mat<c64>, weights: &[f32]) -> Mat<c64> {
        let total = f64::from(sum(weights));
        for (i, noise) in (0..covariance.nrows()).zip(self.noise.iter().cycle()) {
            covariance[(i, i)] += total * noise;
        }
        covariance
    }

    /// Solves the weighted least-squares prediction, given the covariance of the stacked frames.
    fn error_filter(&self, stacked: Mat<c64>, weights: &[f32]) -> Result<Mat<c64>, Error> {
        let mut stacked = self.with_noise(stacked, weights);
        let size = self.noise.len();
        let past = stacked.nrows() - size;
        (0..past).for_each(|i| stacked[(i, i)] *= 1.0 + RIDGE);
        prediction_error_filter(&stacked, size)
    }

    /// Estimates each group's predictor on these lags, under that group's weights.
    pub(crate) fn predict(&mut self, lags: Vec<usize>, weights: &[Vec<f32>]) -> Result<(), Error> {
        self.lags = lags;
        let weights: Vec<_> = weights.iter().map(Vec::as_slice).collect();
        for (group, stacked) in
            covariances(&self.observed, &self.lags, &weights).into_iter().enumerate()
        {
            let error_filter = self.error_filter(stacked, weights[group])?;
            let group = &mut self.groups[group];
            group.error = Arc::new(transform(error_filter.as_ref(), &self.observed, &self.lags));
            group.error_filter = error_filter;
        }
        Ok(())
    }

    fn mixing(&self) -> Result<Mat<c64>, Error> {
        Ok(back_projection(self.demixing.as_ref(), self.background.as_ref())?)
    }

    /// Iterative projection: finds the best rows for one group while the others stay as they are,
    /// and goes [`OVERSHOOT`] beyond them.
    pub(crate) fn separate(&mut self, group: usize, weights: &[f32]) -> Result<(), Error> {
        let Group { rows, error, .. } = &self.groups[group];
        let weighted = self.with_noise(covariance(error, weights), weights);
        let mut next = iterative_projection(
            self.demixing.as_ref(),
            rows.clone(),
            self.background.as_ref(),
            weighted.as_ref(),
        )?;
        let mut present = self.demixing.subrows_mut(rows.start, rows.len());
        faer::zip!(&mut next, &present)
            .for_each(|faer::unzip!(next, present)| *next += (*next - present) * OVERSHOOT);
        let power = complex::congruence(next.as_ref(), weighted.as_ref());
        present.copy_from(Cholesky::new(power.as_ref())?.whiten(next));
        Ok(())
    }

    /// Moves output `order[k]` to place `k`, and forms groups of the given dimensions. Each takes
    /// the predictor of its first output. Outputs left out join the background.
    pub(crate) fn regroup(&mut self, order: &[usize], dimensions: &[usize]) {
        self.demixing =
            Mat::from_fn(order.len(), self.demixing.ncols(), |i, j| self.demixing[(order[i], j)]);
        let owners: Vec<_> =
            self.groups.iter().flat_map(|group| group.rows.clone().map(move |_| group)).collect();
        self.groups = ranges(dimensions)
            .into_iter()
            .map(|rows| Group { rows: rows.clone(), ..owners[order[rows.start]].clone() })
            .collect();
    }

    /// Measures the power of a group's outputs in each frame, averaged over its dimensions.
    pub(crate) fn measure_power(&self, group: usize, power: &mut Vec<f32>) {
        let Group { rows, error, .. } = &self.groups[group];
        let demixing = self.demixing.subrows(rows.start, rows.len());
        let gains = demixing.col_iter().map(|column| column.iter().map(c64::norm_sqr).sum::<f64>());
        let noise = gains.zip(&self.noise).map(|(gain, noise)| gain * noise).sum::<f64>()
            / rows.len() as f64;
        power.clear();
        power.resize(error.frames(), noise as f32);
        add_power(power, demixing, error);
    }

    /// The Jacobian's and the background's part of the cost, up to a constant.
    pub(crate) fn volume_cost(&self) -> Result<f64, Error> {
        let outputs = complex::congruence(self.demixing.as_ref(), self.background.as_ref());
        Ok(-Cholesky::new(outputs.as_ref())?.log_determinant())
    }

    /// The power with which each group reaches the microphones when its own is 1.
    pub(crate) fn gains(&self) -> Result<Vec<f64>, Error> {
        let heard = product(&self.colouring, &self.mixing()?);
        Ok(self
            .groups
            .iter()
            .map(|Group { rows, .. }| heard.subcols(rows.start, rows.len()).squared_norm_l2())
            .collect())
    }

    /// Microphones × (groups, then all sound): the power of each group's early sound, given its outputs' own.
    pub(crate) fn heard(&self, powers: &[f64]) -> Result<Mat<f64>, Error> {
        let heard = product(&self.colouring, &self.mixing()?);
        Ok(Mat::from_fn(heard.nrows(), powers.len() + 1, |j, group| match self.groups.get(group) {
            Some(Group { rows, .. }) => {
                heard.row(j).get(rows.clone()).squared_norm_l2() * powers[group]
            }
            None => self.colouring.row(j).squared_norm_l2(),
        }))
    }

    /// Turns a group's outputs so that the loudest at the microphones comes first. Returns the share
    /// of the group's sound that is not a filtered copy of that output, as a single source's echoes are.
    pub(crate) fn richness(&mut self, group: usize, averaging: &[f32]) -> Result<f64, Error> {
        const LAGS: [usize; 5] = [0, 1, 2, 3, 4];
        let Group { rows, error, .. } = &self.groups[group];
        let heard =
            product(&self.colouring, &self.mixing()?.subcols(rows.start, rows.len()).to_owned());
        let (gains, axes) = eigen(&product(&adjoint(&heard), &heard))?;
        let turned =
            complex::adjoint_mul(axes.as_ref(), self.demixing.subrows(rows.start, rows.len()));
        self.demixing.subrows_mut(rows.start, rows.len()).copy_from(&turned);

        let outputs = transform(turned.as_ref(), error, &[0]);
        let loudest = transform(turned.subrows(0, 1), error, &[0]);
        let mut gram = covariances(&loudest, &LAGS, &[averaging]).swap_remove(0);
        complex::add_to_diagonal(gram.as_mut(), RIDGE);
        let middle = outputs.weighted(LAGS.len() / 2, averaging);
        let explained =
            Cholesky::new(gram.as_ref())?.whiten(adjoint(&correlation(&middle, &loudest, &LAGS)));
        let powers = correlation(&middle, &outputs, &[LAGS.len() / 2]);
        let total: f64 = (0..rows.len()).map(|k| gains[k] * (powers[(k, k)].re + RIDGE)).sum();
        let rest = (1..rows.len())
            .map(|k| gains[k] * (powers[(k, k)].re - explained.col(k).squared_norm_l2()));
        Ok(rest.sum::<f64>() / total)
    }

    /// The whole filter, sources x (lag 0, 1, … x microphones). Dimension `k` of group `g` is its
    /// early sound as microphone `references[g][k]` hears it.
    pub(crate) fn filter(&self, references: &[Vec<usize>]) -> Result<Mat<c64>, Error> {
        let (size, microphones) = self.whitening.shape();
        let heard = product(&self.colouring, &self.mixing()?);
        let span = self.lags.iter().max().map_or(1, |lag| lag + 1);
        let mut filter = Mat::zeros(self.demixing.nrows(), span * microphones);
        for (Group { rows, error_filter, .. }, references) in self.groups.iter().zip(references) {
            let scale =
                Mat::from_fn(rows.len(), rows.len(), |i, j| heard[(references[i], rows.start + j)]);
            let demixing =
                product(&scale, &self.demixing.subrows(rows.start, rows.len()).to_owned());
            let stacked = product(&demixing, error_filter);
            for (block, lag) in self.lags.iter().enumerate() {
                let taps =
                    product(&stacked.subcols(block * size, size).to_owned(), &self.whitening);
                filter
                    .submatrix_mut(rows.start, lag * microphones, rows.len(), microphones)
                    .copy_from(taps);
            }
        }
        Ok(filter)
    }
}
