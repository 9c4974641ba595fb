//! Each seat's responses, first from the stretches in which its talker speaks alone, and then from all.

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;

use ubssd_kernels::complex;

use super::directions::WINDOW;
use super::inference::{Band, Inference, QUIET_CELL};
use super::masks::masks;
use super::seats::Seats;
use super::wiener::{Responses, Spans};
use super::{AHEAD, Bin, Conversation, ROOM, voters};
use crate::bin::prediction_error_filter;
use crate::dense::{Cholesky, adjoint, eigen, product};
use crate::error::Error;
use crate::fir::Fir;
use crate::kernels::{correlation, covariance, covariances, dot, transform};
use crate::plan::{BINS_OF_A_TASK, DELAY, Plan};
use crate::planes::Planes;
use crate::recording::{Recording, best_microphone, check_groups};
use crate::stft::{Spectrogram, to_fir};
use crate::variance::LEAST_VARIANCE;

/// The most principal components of the microphones that a bin keeps.
const COMPONENTS: usize = 8;
/// The frames at a segment's start that are mostly the echo of what came before it.
const UNSETTLED: usize = 6;

/// The frames of a response from its direct sound on, in the lowest bins.  Longer ones gain little.
const SPAN: usize = 22;
/// Past frames × components in the predictor that gives a talker's first signal, and the fewest frames.
const PREDICTOR_SIZE: usize = 48;
const FEWEST_TAPS: usize = 4;
/// Shares of the power: the ridge of that predictor, and that of the responses and the whitening.
const PREDICTOR_RIDGE: f64 = 1e-4;
const RIDGE: f64 = 1e-3;
/// The turns between new responses and new signals. A start from masks is far worse, and gets several such passes.
const UPDATES: usize = 5;
const PASSES_FROM_MASKS: usize = 3;

#[derive(Debug)]
pub struct Fitted {
    pub conversation: Conversation,
    /// From the seats' signals to the microphones.
    pub imaging: Fir,
    /// The microphone at which each seat's signal is given.
    pub microphones: Vec<usize>,
}

/// Where a fit first hears each talker.
#[derive(Clone, Copy, Debug)]
pub enum Start<'a> {
    /// Alone, in the seats that were found in the same segments.
    Alone(&'a Seats),
    /// Among the others.
    AtOnce { talkers: usize, seed: u64 },
}

impl Conversation {
    /// Fits to segments of a recording.
    pub fn fit(
        x: &[MatRef<'_, f64>],
        rate: f64,
        start: Start<'_>,
        progress: &mut dyn FnMut(f64),
    ) -> Result<Fitted, Error> {
        let recording = Recording::new(x, rate)?;
        let talkers = match start {
            Start::Alone(seats) => seats.count(),
            Start::AtOnce { talkers, .. } => talkers,
        };
        let mut plan = Plan::new(rate, recording.channels, &[1]);
        check_groups(&[talkers])?;
        let spectrogram =
            Spectrogram::with_room(&plan.stft, x, recording.peak.recip(), plan.stft.bins(), ROOM);
        plan.fit_to(spectrogram.averaging())?;
        let averaging = spectrogram.averaging()(UNSETTLED).0;
        let used: Vec<bool> = averaging.iter().map(|&share| share > 0.0).collect();
        let solo = |alone: Vec<bool>| -> Vec<f32> {
            used.iter()
                .enumerate()
                .map(|(t, &used)| f32::from(used && alone.get(t / WINDOW) == Some(&true)))
                .collect()
        };
        let solos: Vec<Vec<f32>> = match start {
            Start::Alone(seats) => (0..talkers).map(|seat| solo(seats.alone(seat))).collect(),
            Start::AtOnce { .. } => vec![averaging.clone(); talkers],
        };

        let whitened = |(bin, heard): (usize, Planes)| {
            let (whitening, colouring) = whitening(&heard, &averaging)?;
            let lags = AHEAD + plan.shortened(SPAN, bin).max(2);
            let responses =
                Responses { taps: Mat::zeros(whitening.nrows(), lags * talkers), talkers };
            let band = Band::new(responses, transform(whitening.as_ref(), &heard, &[0]), &used);
            Ok(((whitening, colouring), band))
        };
        let bins =
            spectrogram.bins.into_par_iter().with_max_len(BINS_OF_A_TASK).enumerate().map(whitened);
        let (bases, mut bands): (Vec<_>, Vec<_>) = bins.collect::<Result<_, Error>>()?;
        let masks = match start {
            Start::Alone(_) => Vec::new(),
            Start::AtOnce { seed, .. } => masks(
                &bands.iter().map(|band| &band.observed).collect::<Vec<_>>(),
                talkers,
                &averaging,
                &plan,
                seed,
            )?,
        };
        let powers = |weights: &(dyn Fn(usize) -> Vec<f32> + Sync)| -> Vec<f64> {
            let of_bin = |bin: usize| {
                let (band, (_, colouring)): (&Band, &(Mat<c64>, Mat<c64>)) =
                    (&bands[bin], &bases[bin]);
                complex::congruence(
                    colouring.as_ref(),
                    covariance(&band.observed, &weights(bin)).as_ref(),
                )
            };
            let all =
                voters(&plan).map(of_bin).reduce(|sum, bin| sum + bin).unwrap_or_else(Mat::new);
            (0..all.nrows()).map(|j| all[(j, j)].re).collect()
        };
        let all = powers(&|_| averaging.clone());
        let own = |talker: usize| powers(&|bin| masks.get(bin).unwrap_or(&solos)[talker].clone());
        let candidates: Vec<usize> = (0..all.len()).collect();
        let microphones: Vec<usize> =
            (0..talkers).map(|talker| best_microphone(&candidates, &own(talker), &all)).collect();
        bands.par_iter_mut().with_max_len(BINS_OF_A_TASK).zip(&bases).enumerate().try_for_each(
            |(bin, (band, (_, colouring)))| {
                let taps =
                    plan.shortened((PREDICTOR_SIZE / colouring.ncols()).max(FEWEST_TAPS), bin);
                (0..talkers).try_for_each(|talker| {
                    let (microphone, solo) =
                        (colouring.subrows(microphones[talker], 1), &solos[talker]);
                    let early = match masks.get(bin) {
                        Some(masks) => masked(&band.observed, &masks[talker], microphone)?,
                        None => dereverberated(&band.observed, solo, taps, microphone)?,
                    };
                    band.start(talker, &early, solo)
                })
            },
        )?;
        let passes = if masks.is_empty() { 1 } else { PASSES_FROM_MASKS };
        drop(masks);
        for pass in 0..passes {
            bands.par_iter_mut().for_each(|band| band.sources.clear());
            let mut inference = Inference::new(bands, voters(&plan));
            for update in 0..UPDATES {
                progress((pass * UPDATES + update) as f64 / (passes * UPDATES) as f64);
                if update > 0 {
                    inference.refine();
                }
                let spans = &inference.spans;
                inference.bands.par_iter_mut().try_for_each(|band| band.relearn(spans))?;
            }
            bands = inference.bands;
        }
        let (imaging, bins): (Vec<_>, _) = bases
            .into_iter()
            .zip(bands)
            .map(|((whitening, colouring), band)| {
                (
                    product(&colouring, &band.responses.taps),
                    Bin { whitening, responses: band.responses.taps },
                )
            })
            .unzip();
        let conversation = Self::new(rate, talkers, bins).map_err(|_| Error::Numerical)?;
        Ok(Fitted {
            conversation,
            imaging: to_fir(&plan.stft, &imaging, talkers, AHEAD)?,
            microphones,
        })
    }
}

/// To the whitened principal components of a bin, and back. The model's error is like the echoes, and so
/// about white there.
fn whitening(heard: &Planes, averaging: &[f32]) -> Result<(Mat<c64>, Mat<c64>), Error> {
    let mut weights = heard.mean_power();
    let level = dot(&weights, averaging) + 1e-12;

    weights
        .iter_mut()
        .zip(averaging)
        .for_each(|(power, share)| *power = share * level / (*power + QUIET_CELL * level));
    let (powers, axes) = eigen(&covariance(heard, &weights))?;
    let scales: Vec<f64> = powers
        .iter()
        .take(COMPONENTS)
        .map(|power| (power + RIDGE * powers[0] + 1e-12).sqrt())
        .collect();
    Ok((
        Mat::from_fn(scales.len(), axes.nrows(), |i, j| axes[(j, i)].conj() / scales[i]),
        Mat::from_fn(axes.nrows(), scales.len(), |i, j| axes[(i, j)] * scales[j]),
    ))
}

/// The sound in the strongest direction of these frames, as `microphone` takes it from the whitened channels.
fn beamformed(
    channels: &Planes,
    weights: &[f32],
    microphone: MatRef<'_, c64>,
) -> Result<Planes, Error> {
    let beam = eigen(&covariance(channels, weights))?.1.subcols(0, 1).to_owned();
    let gain = complex::mul(microphone, beam.as_ref());
    Ok(transform(product(&gain, &adjoint(&beam)).as_ref(), channels, &[0]))
}

fn masked(observed: &Planes, mask: &[f32], microphone: MatRef<'_, c64>) -> Result<Planes, Error> {
    Ok(beamformed(observed, mask, microphone)?.weighted(0, mask))
}

/// A talker's early sound, by weighted prediction over so many frames where they are alone.
fn dereverberated(
    observed: &Planes,
    solo: &[f32],
    taps: usize,
    microphone: MatRef<'_, c64>,
) -> Result<Planes, Error> {
    let lags: Vec<usize> = (DELAY..DELAY + taps).chain([0]).collect();
    let improve = |early: &Planes| {
        let mut weights = early.mean_power();
        let least = LEAST_VARIANCE * dot(&weights, solo) / dot(solo, solo).max(1.0) + 1e-12;
        weights.iter_mut().zip(solo).for_each(|(power, solo)| *power = solo / (*power + least));
        let mut stacked = covariances(observed, &lags, &[&weights]).swap_remove(0);
        let loading =
            PREDICTOR_RIDGE * complex::trace(stacked.as_ref()) / stacked.nrows() as f64 + 1e-12;
        complex::add_to_diagonal(stacked.as_mut(), loading);
        let errors = transform(
            prediction_error_filter(&stacked, observed.channels())?.as_ref(),
            observed,
            &lags,
        );
        beamformed(&errors, solo, microphone)
    };
    improve(&improve(observed)?)
}

impl Band {
    /// Regresses the channels on a first estimate of a talker, in the frames that have a weight.
    fn start(&mut self, talker: usize, early: &Planes, frames: &[f32]) -> Result<(), Error> {
        let lags: Vec<usize> = (0..self.responses.lags()).collect();
        let mut weights: Vec<f32> =
            frames.iter().zip(&self.weights).map(|(frame, own)| frame * own).collect();
        weights.rotate_right(AHEAD);
        let taps =
            regression(&self.observed.weighted(AHEAD, &weights), early, &lags, &weights, None)?;
        self.responses.add(talker, &taps);
        Ok(())
    }

    /// Regresses what the other talkers leave of the channels on each talker in turn.
    fn relearn(&mut self, spans: &Spans) -> Result<(), Error> {
        let lags: Vec<usize> = (0..self.responses.lags()).collect();
        let mut rest = self.observed.clone();
        self.responses.add_images(&mut rest, &self.sources, spans, -1.0);
        for talker in 0..spans.len() {
            let own = Mat::from_fn(1, spans.len(), |_, k| f64::from(k == talker).into());
            let own = transform(own.as_ref(), &self.sources, &[0]);
            let before = Mat::from_fn(rest.channels(), lags.len(), |i, lag| {
                self.responses.taps[(i, lag * spans.len() + talker)]
            });
            let change = regression(
                &rest.weighted(0, &self.weights),
                &own,
                &lags,
                &self.weights,
                Some(&before),
            )?;
            self.responses.add(talker, &change);
            Responses { taps: change, talkers: 1 }.add_images(
                &mut rest,
                &own,
                &spans[talker..=talker],
                -1.0,
            );
        }
        Ok(())
    }
}

impl Responses {
    fn add(&mut self, talker: usize, taps: &Mat<c64>) {
        for (lag, tap) in taps.col_iter().enumerate() {
            let mut own = self.taps.col_mut(lag * self.talkers + talker);
            own += tap;
        }
    }
}

/// The change to the taps from one source that best explains a target, which already has the weights.
fn regression(
    target: &Planes,
    source: &Planes,
    lags: &[usize],
    weights: &[f32],
    before: Option<&Mat<c64>>,
) -> Result<Mat<c64>, Error> {
    let mut gram = covariances(source, lags, &[weights]).swap_remove(0);
    let unit = complex::trace(gram.as_ref()) / lags.len() as f64;
    let mut cross = adjoint(&correlation(target, source, lags));
    for lag in 0..lags.len() {
        let ridge = RIDGE * unit + 1e-12;
        gram[(lag, lag)] += ridge;

        if let Some(before) = before {
            (0..cross.ncols()).for_each(|j| cross[(lag, j)] -= before[(j, lag)].conj() * ridge);
        }
    }
    Ok(adjoint(&Cholesky::new(gram.as_ref())?.solve(cross)))
}
