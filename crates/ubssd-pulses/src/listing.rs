//! The pulses of a train as a user gets them, with the measures of its quality.
//!
//! A. Holobar, M. A. Minetto and D. Farina, "Accurate identification of motor unit discharge patterns from
//! high-density surface EMG and validation with a novel signal-based performance metric", Journal of Neural
//! Engineering 11(1), 016008, 2014. F. Negro, S. Muceli, A. M. Castronovo, A. Holobar and D. Farina,
//! "Multi-channel intramuscular and surface EMG decomposition by convolutive blind source separation", Journal of
//! Neural Engineering 13(2), 026027, 2016.

use std::collections::VecDeque;

use faer::Mat;
use ubssd_kernels::series::{mean, mean_square};

use crate::decoder::{Decoded, Decoder, Unit};
use crate::rhythm::{self, Peak};

/// The samples to each side of a pulse that are not noise.
const FLANK: usize = 3;

/// The pulses of one train.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PulseTrain {
    /// The sample of each pulse, counted from 0.
    pub samples: Vec<usize>,
    /// Each pulse's height in the source, in deviations of the noise between pulses.
    pub heights: Vec<f64>,
    /// The chance that each pulse is one, from its height and from the pulses beside it.
    pub confidences: Vec<f64>,
    /// The median height in dB: a blind measure of quality. From 14 dB few pulses are missed or false.
    pub pulse_to_noise_db: f64,
    /// The pulse-to-noise ratio of the EMG literature (Holobar, Minetto and Farina, 2014), in dB, on the source
    /// times its magnitude. From 30 dB a motor unit is usually trusted.
    pub pnr_db: f64,
    /// The silhouette (Negro and colleagues, 2016) on the same, up to 1. From 0.9 a motor unit is usually trusted.
    pub silhouette: f64,
    /// The share of the intervals that are within a factor of 1.5 of the one before.
    pub regularity: f64,
    /// The mean waveform around a pulse, samples × channels, without the baseline.
    pub waveform: Mat<f64>,
    /// The row of the waveform at which the pulse is.
    pub waveform_centre: usize,
}

/// One train, gathered sample by sample.
#[derive(Clone, Debug, Default)]
pub struct Listing {
    pulses: Vec<Peak>,
    confidences: Vec<f64>,
    /// The source times its magnitude: at the pulses, and summed and counted elsewhere.
    peaks: Vec<f64>,
    others: (f64, usize),
    /// The last values, which may yet turn out to be the flank of a pulse.
    recent: VecDeque<f64>,
    /// The sum of the squares of the positive noise and its count: between the pulses so far, and since the last.
    noise: (f64, usize),
    noise_since: (f64, usize),
}

impl Listing {
    /// Takes the source at the next row, with the height and the confidence of any pulse there.
    pub fn add(&mut self, row: usize, source: f64, pulse: Option<(f64, f64)>) {
        let value = source * source.abs();
        if let Some((height, confidence)) = pulse {
            let since = std::mem::take(&mut self.noise_since);
            self.noise = (self.noise.0 + since.0, self.noise.1 + since.1);
            self.recent.clear();
            self.pulses.push((row, height));
            self.confidences.push(confidence);
            return self.peaks.push(value);
        }
        self.others = (self.others.0 + value, self.others.1 + 1);
        self.recent.extend(self.pulses.last().filter(|last| row > last.0 + FLANK).map(|_| value));
        if self.recent.len() > FLANK
            && let Some(noise) = self.recent.pop_front().filter(|&value| value >= 0.0)
        {
            self.noise_since = (self.noise_since.0 + noise * noise, self.noise_since.1 + 1);
        }
    }

    /// The train, whose pulse is at row `waveform_centre` of its waveform.
    pub fn train(self, waveform: Mat<f64>, waveform_centre: usize) -> PulseTrain {
        let distance =
            |centre: f64| self.peaks.iter().map(|peak| (peak - centre).powi(2)).sum::<f64>();
        let (within, between) =
            (distance(mean(&self.peaks)), distance(self.others.0 / self.others.1.max(1) as f64));
        let ratio = mean_square(&self.peaks) * self.noise.1 as f64 / self.noise.0;
        PulseTrain {
            samples: self.pulses.iter().map(|pulse| pulse.0).collect(),
            heights: self.pulses.iter().map(|pulse| pulse.1).collect(),
            confidences: self.confidences,
            pulse_to_noise_db: 20.0 * rhythm::height(&self.pulses).max(1.0).log10(),
            pnr_db: if ratio.is_normal() { 10.0 * ratio.log10() } else { 0.0 },
            silhouette: (between - within) / between.max(f64::MIN_POSITIVE),
            regularity: rhythm::regularity(&self.pulses),
            waveform,
            waveform_centre,
        }
    }
}

pub(crate) fn of_whole(decoder: &Decoder, decoded: &[Decoded]) -> Vec<PulseTrain> {
    let train = |unit: &Unit| {
        let (own, mut listing) = (&decoded[unit.output], Listing::default());
        for (row, &source) in own.source.iter().enumerate() {
            let pulse = own.samples.binary_search(&row).into_iter().next();
            listing.add(row, source, pulse.map(|k| (own.heights[k], own.confidences[k])));
        }
        listing.train(unit.template.waveform(decoder.channels), unit.template.before)
    };
    decoder.by_output().into_iter().map(train).collect()
}

#[test]
fn the_measures_follow_their_definitions() {
    let mut listing = Listing::default();
    let source = |row: usize| match row {
        5 => 3.0,
        15 => 5.0,
        4 | 8 | 12 | 18 => 2.0,
        10 => -1.0,
        _ => 1.0,
    };
    (0..20).for_each(|row| listing.add(row, source(row), (row % 10 == 5).then_some((6.0, 1.0))));
    let train = listing.train(Mat::new(), 0);
    // Rows 9 and 11 are the only noise, and the eighteen other rows have a mean of 28 / 18.
    assert!((train.pnr_db - 10.0 * 353_f64.log10()).abs() < 1e-12);
    let between = (9.0_f64 - 28.0 / 18.0).powi(2) + (25.0_f64 - 28.0 / 18.0).powi(2);
    assert!((train.silhouette - (1.0 - 128.0 / between)).abs() < 1e-12);
}
