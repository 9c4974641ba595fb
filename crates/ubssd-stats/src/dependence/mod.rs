//! How much every two outputs depend on each other, at any lag, beyond chance.
//!
//! Each measure is an effect size, and not a test: with enough samples any two real signals differ
//! from independent ones, and that should join no groups.

mod lagged;

use std::ops::Range;

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::{complex, real, simd, tall};
use ubssd_poly::PolyMatrix;

use self::lagged::{Frames, Spectra};
use crate::Error;
use crate::Stretches;
use ubssd_kernels::series::{argmax, moving_mean, standardise};
use ubssd_spectra::internal::{frame_within, spectrogram};

const FRAME: usize = 256;
/// The frame shrinks so that its samples × the pairs of outputs stay below this: 140 MiB of sums.
const MOST_PAIRS: usize = 1 << 23;
/// Frames that are paired with those this many thirteenths of the rows later show what chance gives.
const SHIFTS: [usize; 2] = [5, 3];
const SHIFT_PARTS: usize = 13;

/// In a band with less than this share of its mean power, an output holds little but a trace of the others.
const EMPTY_BAND: f64 = 1e-3;
/// The fewest frames, for which the frame shrinks.
const FEWEST_FRAMES: usize = 32;
/// The order of the predictor that whitens one output.
const WHITENING_ORDER: usize = 16;
/// The functions of a sample whose correlations show dependence.
const FEATURES: usize = 4;
/// Noise of this share hides slight leakage, which shows plainly on a source of few values.
const BLUR: f64 = 0.02;

/// Dependence between samples is sought at lags up to this, for up to `LAGGED_OUTPUTS` outputs. More
/// outputs are compared at lag 0, since the cost grows with their square.
const REACH: usize = 48;
const LAGGED_OUTPUTS: usize = 10;
/// The links from which two outputs are one source. Between the outputs of two sources that were
/// separated to 15 dB or better, 99 in 100 stay below them.
const LEVEL_LINK: f64 = 0.2;
const SAMPLE_LINK: f64 = 0.05;

/// The rows that are worth checking for this many outputs.
pub fn checked_rows(outputs: usize) -> usize {
    const VALUES: usize = 1 << 17;
    (VALUES / outputs).clamp(6 << 10, 32 << 10)
}

/// Every measure of the dependence, or link, between each two outputs.
pub struct Dependence {
    pub spectral: SpectralDependence,
    pub samples: SampleDependence,
}

impl Dependence {
    /// Of outputs `y`, which reach the sensors through `mixing`.
    pub fn of(y: MatRef<'_, f64>, mixing: &PolyMatrix) -> Result<Self, Error> {
        Self::among(y, mixing, &(0..y.ncols()).collect::<Vec<_>>())
    }

    /// The same between these of the outputs alone, in this order.
    pub fn among(
        y: MatRef<'_, f64>,
        mixing: &PolyMatrix,
        outputs: &[usize],
    ) -> Result<Self, Error> {
        let reach = if y.ncols() <= LAGGED_OUTPUTS { REACH } else { 0 };
        let (y, mixing) =
            (tall::columns(y, outputs), mixing.map_taps(|tap| tall::columns(tap, outputs))?);
        let (spectral, samples) = rayon::join(
            || SpectralDependence::of(y.as_ref(), &mixing),
            || SampleDependence::of(y.as_ref(), reach),
        );
        Ok(Self { spectral, samples: samples? })
    }

    /// The stronger of two outputs' links in level and in samples. From 1 they are one source.
    pub fn size(&self, i: usize, j: usize) -> f64 {
        self.spectral.level_size(i, j).max(self.samples.size(i, j))
    }
}

/// Whether a sample, or its size, tells much about the next ones.
pub fn has_memory(series: faer::ColRef<'_, f64>) -> bool {
    /// Noise that has passed a smoother leaves a white source less correlation than this.
    const CORRELATION: f64 = 0.15;
    const LAGS: usize = 2;
    [std::convert::identity, f64::abs].into_iter().any(|function| {
        let mut values: Vec<f64> = series.iter().copied().map(function).collect();
        standardise(&mut values);
        let n = values.len();
        (1..=LAGS.min(n)).any(|lag| {
            ubssd_kernels::series::dot(&values[lag..], &values[..n - lag]).abs()
                > CORRELATION * n as f64
        })
    })
}

/// Links between spectra, each weighted by where the row's output has its power at the sensors.
pub struct SpectralDependence {
    /// The share of the row's power that a filter on the column's output explains.
    pub coherence: Mat<f64>,
    /// The correlation between the two outputs' levels, band by band.
    pub level: Mat<f64>,
}

/// What one bin adds to the links.
struct Band {
    /// The outputs' power at the sensors.
    weights: Vec<f64>,
    coherence: Mat<f64>,
    /// The correlations of the levels, as they are and with each of the `SHIFTS`.
    levels: Vec<Mat<f64>>,
}

impl Band {
    /// Links with an output fade below its energy in `floors`.
    fn new(bin: &Mat<c64>, mixing: &Mat<c64>, floors: &[f64]) -> Self {
        let (frames, n) = bin.shape();
        let energies: Vec<f64> =
            bin.col_iter().map(|column| column.squared_norm_l2() + f64::MIN_POSITIVE).collect();
        let weights = (0..n).map(|i| energies[i] * mixing.col(i).squared_norm_l2()).collect();
        let later = |shift: usize| frames * shift / SHIFT_PARTS;
        let mut shifted = bin.clone();
        (0..n).for_each(|j| shifted.col_as_slice_mut(j).rotate_left(later(SHIFTS[0])));
        let [actual, chance] =
            [bin, &shifted].map(|other| complex::adjoint_mul(bin.as_ref(), other.as_ref()));
        let units: Vec<f64> = energies.iter().map(|energy| energy.recip()).collect();
        let faded: Vec<f64> =
            energies.iter().zip(floors).map(|(energy, floor)| (energy + floor).recip()).collect();
        let excess = |i: usize, j: usize| {
            let chance = (chance[(i, j)].norm_sqr() + chance[(j, i)].norm_sqr()) / 2.0;
            (actual[(i, j)].norm_sqr() - chance) * units[i] * faded[j]
        };
        let coherence = Mat::from_fn(n, n, excess);
        let mut level = Mat::zeros(frames, n);
        for j in 0..n {
            let own = level.col_as_slice_mut(j);
            simd::vectorised(
                #[inline(always)]
                || {
                    own.iter_mut()
                        .zip(bin.col_as_slice(j))
                        .for_each(|(level, value)| *level = value.norm_sqr().sqrt())
                },
            );
            quick_changes(own);
        }
        let correlation = |shift: usize| {
            let start = later(shift);
            let mut sums = tall::products(level.get(..frames - start, ..), level.get(start.., ..));
            tall::add_products(
                sums.as_mut(),
                level.get(frames - start.., ..),
                level.get(..start, ..),
            );
            let fades: Vec<f64> = energies
                .iter()
                .zip(floors)
                .map(|(own, floor)| own / (own + floor) / frames as f64)
                .collect();
            real::scale_columns(sums.as_ref(), &fades)
        };
        Self {
            levels: [0].into_iter().chain(SHIFTS).map(correlation).collect(),
            weights,
            coherence,
        }
    }
}

impl SpectralDependence {
    pub fn of(y: MatRef<'_, f64>, mixing: &PolyMatrix) -> Self {
        let (n, frame) = (
            y.ncols(),
            frame_within(
                FRAME.min(2 * y.nrows() / FEWEST_FRAMES).min(MOST_PAIRS / y.ncols().pow(2)),
            ),
        );
        let bins = spectrogram(&[y], frame);
        let energy = |j: usize| bins.iter().map(|bin| bin.col(j).squared_norm_l2()).sum::<f64>();
        let floors: Vec<f64> = (0..n).map(|j| EMPTY_BAND * energy(j) / bins.len() as f64).collect();
        let bands: Vec<Band> = bins
            .par_iter()
            .zip(mixing.frequency_response(frame / 2))
            .map(|(bin, h)| Band::new(bin, &h, &floors))
            .collect();
        let mean = |part: &dyn Fn(&Band) -> &Mat<f64>, weight: fn(f64) -> f64| {
            let (mut sum, mut totals) = (Mat::zeros(n, n), vec![f64::MIN_POSITIVE; n]);
            for band in &bands {
                let weights: Vec<f64> = band.weights.iter().copied().map(weight).collect();
                sum += real::scale_rows(part(band).as_ref(), &weights);
                totals.iter_mut().zip(weights).for_each(|(total, weight)| *total += weight);
            }
            real::scale_rows(
                sum.as_ref(),
                &totals.iter().map(|total| total.recip()).collect::<Vec<_>>(),
            )
        };
        // Weighting by amplitude spreads the levels' weight over more bins, which halves their chance.
        let levels: Vec<Mat<f64>> =
            (0..=SHIFTS.len()).map(|k| mean(&|band| &band.levels[k], f64::sqrt)).collect();
        let beyond_chance = |i: usize, j: usize| {
            let squares: f64 = levels[1..]
                .iter()
                .map(|chance| chance[(i, j)].powi(2) + chance[(j, i)].powi(2))
                .sum();
            levels[0][(i, j)] - (squares / (2 * SHIFTS.len()) as f64).sqrt()
        };
        Self {
            coherence: mean(&|band| &band.coherence, std::convert::identity),
            level: Mat::from_fn(n, n, beyond_chance),
        }
    }

    /// The link between two outputs' levels, over that from which they are one source.
    pub fn level_size(&self, i: usize, j: usize) -> f64 {
        (self.level[(i, j)] + self.level[(j, i)]).max(0.0) / (2.0 * LEVEL_LINK)
    }
}

/// Leaves of a series of levels its changes within some thousand samples, at unit variance. A gain
/// that all sources share is slower, and slow levels also correlate widely by chance.
fn quick_changes(levels: &mut [f64]) {
    const FRAMES: usize = 20;
    const LARGEST: f64 = 3.5;
    let slow = moving_mean(levels, FRAMES);
    levels.iter_mut().zip(slow).for_each(|(level, slow)| *level -= slow);
    // One shared outlier must not outweigh all other frames.
    for _ in 0..2 {
        standardise(levels);
        levels.iter_mut().for_each(|level| *level = level.clamp(-LARGEST, LARGEST));
    }
    standardise(levels);
}

/// Links between single samples.
pub struct SampleDependence {
    /// The sum of the squared correlations between functions of the two, at the lag where it is
    /// largest, less the same at far lags. Each square is the product of the correlations in the two
    /// halves of the rows, so that one shared outlier counts for nothing.
    pub strength: Mat<f64>,
    /// Row by row, the samples by which the row's output trails the column's there.
    lags: Vec<isize>,
}

impl SampleDependence {
    /// The link between two outputs, over that from which they are one source.
    pub fn size(&self, i: usize, j: usize) -> f64 {
        self.strength[(i, j)] / SAMPLE_LINK
    }

    pub fn lag(&self, row: usize, column: usize) -> isize {
        self.lags[row * self.strength.ncols() + column]
    }

    pub fn of(y: MatRef<'_, f64>, reach: usize) -> Result<Self, Error> {
        let (rows, n, reach) = (y.nrows(), y.ncols(), reach.min(y.nrows() / 16));
        let blurred = Stretches::from(y.to_owned()).dithered(BLUR).parts.remove(0);
        let each: Vec<Mat<f64>> =
            (0..n).into_par_iter().map(|j| features(blurred.col(j))).collect();
        let half = rows / 2;
        drop(blurred);
        let [first, second] =
            [0, half].map(|start| feature_products(&each, start..start + half, 2 * reach));
        let (mut strength, mut lags) = (Mat::zeros(n, n), vec![0; n * n]);
        for (((i, j), first), second) in pairs(n).zip(first).zip(second) {
            let mut by_lag = vec![0.0; 4 * reach + 1];
            for (first, second) in first.chunks(by_lag.len()).zip(second.chunks(by_lag.len())) {
                for ((sum, first), second) in by_lag.iter_mut().zip(first).zip(second) {
                    *sum += first * second / (half * half) as f64;
                }
            }
            let near = &by_lag[reach..=3 * reach];
            let chance =
                by_lag[..reach].iter().chain(&by_lag[3 * reach + 1..]).copied().fold(0.0, f64::max);
            let best = argmax(near.iter().copied()).unwrap_or(reach);
            let link = (near[best] - chance).max(0.0);
            (strength[(i, j)], strength[(j, i)]) = (link, link);
            (lags[i * n + j], lags[j * n + i]) =
                (best as isize - reach as isize, reach as isize - best as isize);
        }
        Ok(Self { strength, lags })
    }
}

fn pairs(outputs: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..outputs).flat_map(|i| (0..i).map(move |j| (i, j)))
}

/// For each of the [`pairs`] of outputs, the sums over these rows of the products of their features, at the lags up to
/// `reach` either way: one run of lags after the other.
fn feature_products(features: &[Mat<f64>], rows: Range<usize>, reach: usize) -> Vec<Vec<f64>> {
    let columns =
        features.iter().flat_map(|own| (0..FEATURES).map(|k| &own.col_as_slice(k)[rows.clone()]));
    let (columns, n): (Vec<&[f64]>, _) = (columns.collect(), features.len());
    // The first is the outputs' own correlation, which is also that of their noise.
    let places = |(i, j): (usize, usize)| {
        (1..FEATURES * FEATURES)
            .map(move |k| (FEATURES * i + k / FEATURES, FEATURES * j + k % FEATURES))
    };
    if reach == 0 {
        let all = tall::from_columns(rows.len(), &columns);
        let sums = tall::mean_product(all.as_ref(), all.as_ref()) * rows.len() as f64;
        return pairs(n).map(|pair| places(pair).map(|place| sums[place]).collect()).collect();
    }
    // The first output is never the first of a pair, nor the last the second.
    let frames = Frames::new(reach);
    let earlier: Vec<Spectra> = columns[..FEATURES * (n - 1)]
        .par_iter()
        .map_with(frames.clone(), |frames, column| frames.with_margins(column))
        .collect();
    let of_output = |frames: &mut Frames, i: usize| {
        let own: [Spectra; FEATURES] =
            std::array::from_fn(|k| frames.alone(columns[FEATURES * i + k]));
        let of_pair = |j: usize| {
            let runs =
                places((i, j)).map(|(a, b)| frames.products(&own[a % FEATURES], &earlier[b]));
            runs.collect::<Vec<_>>().concat()
        };
        (0..i).map(of_pair).collect::<Vec<_>>()
    };
    (1..n).into_par_iter().map_with(frames, of_output).flatten_iter().collect()
}

/// Orthonormal polynomials of the squashed series, so that no outlier counts for much.
fn features(series: faer::ColRef<'_, f64>) -> Mat<f64> {
    /// The slope of the squashing tanh at unit variance.
    const SQUASH: f64 = 0.6;
    /// Keeps a function that hardly varies on a signal of few values from being blown up.
    const RIDGE: f64 = 1e-3;
    let mut squashed: Vec<f64> = series.iter().copied().collect();
    standardise(&mut squashed);
    squashed.iter_mut().for_each(|value| *value *= SQUASH);
    simd::tanh(&mut squashed);
    let (mut features, mut power) = (Mat::zeros(squashed.len(), FEATURES), squashed.clone());
    for k in 0..FEATURES {
        let mut next = power.clone();
        let centre = ubssd_kernels::series::mean(&next);
        next.iter_mut().for_each(|value| *value -= centre);
        for earlier in (0..k).map(|earlier| features.col_as_slice(earlier)) {
            let shared = ubssd_kernels::series::dot(&next, earlier) / next.len() as f64;
            next.iter_mut().zip(earlier).for_each(|(value, earlier)| *value -= shared * earlier);
        }
        let unit = (ubssd_kernels::series::mean_square(&next)
            + RIDGE * ubssd_kernels::series::mean_square(&power)
            + f64::MIN_POSITIVE)
            .sqrt()
            .recip();
        features
            .col_as_slice_mut(k)
            .iter_mut()
            .zip(next)
            .for_each(|(out, value)| *out = value * unit);
        power.iter_mut().zip(&squashed).for_each(|(power, value)| *power *= value);
    }
    features
}

/// Each column's own innovation, row for row.
pub fn innovations(y: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
    /// Keeps a pure tone predictable in floating point.
    const DITHER: f64 = 1e-8;
    let whiten = |j: usize| {
        let own = Stretches::from(y.subcols(j, 1).to_owned()).dithered(DITHER);
        let predictor = own.predictor(WHITENING_ORDER, 20)?;
        let mut errors = vec![0.0; predictor.order()];
        errors.extend(own.innovation(&predictor)?.col_as_slice(0));
        Ok(errors)
    };
    let columns: Vec<Vec<f64>> =
        (0..y.ncols()).into_par_iter().map(whiten).collect::<Result<_, Error>>()?;
    Ok(tall::from_columns(y.nrows(), &columns))
}

#[cfg(test)]
mod tests {
    use super::*;
    use ubssd_datasets::testing::noise;

    const ROWS: usize = 30_000;

    fn links(value: impl Fn(&Mat<f64>, usize, usize) -> f64) -> Dependence {
        let noise = noise("laplace", ROWS + 10, 3, 1);
        let y = Mat::from_fn(ROWS, 2, |t, j| value(&noise, t, j));
        Dependence::of(y.as_ref(), &PolyMatrix::new(vec![Mat::identity(2, 2)]).unwrap()).unwrap()
    }

    #[test]
    fn an_outlier_a_slow_gain_or_a_clock_links_nothing() {
        let shared = [
            links(|noise, t, j| if t == 7000 { 60.0 } else { noise[(t, j)] }),
            links(|noise, t, j| noise[(t, j)] * (1.0 + t as f64 / ROWS as f64)),
            links(|noise, t, j| noise[(t / 40, j)].signum()),
        ];
        for (case, links) in shared.iter().enumerate() {
            assert!(links.size(0, 1) < 0.5, "{case}: {}", links.size(0, 1));
        }
    }

    #[test]
    fn a_trace_in_the_empty_bands_of_a_tone_links_nothing() {
        let links = links(|noise, t, j| {
            [1.0, 0.005][j] * noise[(t, 0)] + j as f64 * (0.05 * t as f64).sin()
        });
        assert!(links.size(0, 1) < 0.5 && links.spectral.coherence[(0, 1)] < 0.1);
    }

    #[test]
    fn a_shared_level_a_late_function_and_leakage_each_show() {
        assert!(
            links(|noise, t, j| noise[(t, j)] * noise[(t / 400, 2)]).spectral.level_size(0, 1)
                > 2.0
        );
        let late =
            links(|noise, t, j| if j == 0 { noise[(t + 7, 0)] } else { noise[(t, 0)].abs() });
        assert!(late.samples.size(0, 1) > 5.0 && late.samples.lag(1, 0) == 7);
        let leaking = links(|noise, t, j| noise[(t, j)] + j as f64 * 0.5 * noise[(t + 3, 0)]);
        assert!((leaking.spectral.coherence[(1, 0)] - 0.2).abs() < 0.02);
    }
}
