//! The times of the pulses in a recording, from the outputs that extract them.

use faer::{Mat, MatRef};
use ubssd_kernels::tall;
use ubssd_poly::{ReadError, Signal};

use crate::rhythm::{self, Peak};
use crate::search::MEDIAN_DEVIATION;
use crate::{Error, Extraction};
use ubssd_kernels::series::{mean, median};

/// A source of unit variance that is mostly pulses has none below this.
const LEAST_PEAK: f64 = 1.0;
/// The samples from which the noise is measured, and the pulses from which the waveform is.
const NOISE_SAMPLES: usize = 1 << 16;
const AVERAGED_PULSES: usize = 300;
const AVERAGED_VALUES: usize = 1 << 22;
const PICKINGS: usize = 3;
/// The filter takes a segment's end for a step, which looks like a pulse within this share of its taps.
const EDGE: f64 = 0.1;
/// The shortest interval, as a share of the usual one. A premature beat comes later than that.
const REFRACTORY: f64 = 0.3;
/// Pulses that go on for less of the recording may be the ringing of bursts, which are no longer.
const BRIEF: f64 = 0.05;
/// Bursts of so many different levels are looked behind.
const BURST_LEVELS: usize = 3;

/// The pulses of one train.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PulseTrain {
    /// The sample of each pulse, counted from 0.
    pub samples: Vec<usize>,
    /// Each pulse's height in the source, in deviations of the noise between pulses.
    pub heights: Vec<f64>,
    /// The median of those in dB: a blind measure of quality. From 14 dB few pulses are missed or false.
    pub pulse_to_noise_db: f64,
    /// The share of the intervals that are within a factor of 1.5 of the one before.
    pub regularity: f64,
    /// The recording around a pulse, samples × channels, less its baseline: the mean of the middle half of
    /// the values over the pulses.
    pub waveform: Mat<f64>,
    /// The row of the waveform at which the pulse is.
    pub waveform_centre: usize,
}

impl Extraction {
    /// The pulses of each train in `x`: the peaks of its output that best fit their usual height and rhythm.
    ///
    /// # Errors
    /// If `x` has other channels than the filters.
    pub fn pulses(&self, mut x: MatRef<'_, f64>) -> Result<Vec<PulseTrain>, Error> {
        let y = self.demixing.filter(x)?;
        let train = |output: faer::ColRef<'_, f64>| {
            let mut listing = Listing::new(output.nrows());
            output.iter().enumerate().for_each(|(row, &value)| listing.add(row, value));
            listing.train(&mut x, self.demixing.degree(), self.mixing.degree())
        };
        y.col_iter()
            .map(train)
            .collect::<Result<_, _>>()
            .map_err(|cause| Error::Data(cause.to_string()))
    }
}

/// The peaks and the noise of one output, gathered sample by sample.
#[derive(Clone, Debug, Default)]
pub struct Listing {
    /// The noise is measured on one of so many samples.
    every: usize,
    /// The last two values, the older first.
    last: [f64; 2],
    peaks: Vec<Peak>,
    magnitudes: Vec<f64>,
}

impl Listing {
    /// For an output of so many rows.
    pub fn new(rows: usize) -> Self {
        Self { every: rows.div_ceil(NOISE_SAMPLES), ..Self::default() }
    }

    /// Takes the next value.
    pub fn add(&mut self, row: usize, value: f64) {
        let [before, peak] = std::mem::take(&mut self.last);
        let found = rhythm::peaks(&[before, peak, value], LEAST_PEAK).next();
        self.peaks.extend(found.map(|_| (row - 1, peak)));
        // A gap is zero, and no noise.
        self.magnitudes
            .extend((row.is_multiple_of(self.every) && value != 0.0).then_some(value.abs()));
        self.last = [peak, value];
    }

    /// The train in `signal`, from which a filter of degree `reach` made the output. Its waveform has at most
    /// `longest` samples.
    ///
    /// # Errors
    /// If the signal cannot be read.
    pub fn train(
        mut self,
        signal: &mut dyn Signal,
        reach: usize,
        longest: usize,
    ) -> Result<PulseTrain, ReadError> {
        let (segments, channels) = (&signal.segments(), signal.channels());
        let noise = (median(self.magnitudes) / MEDIAN_DEVIATION).max(f64::EPSILON);
        let edge = (EDGE * reach as f64) as usize;
        // The first row of a window around a row, if one segment holds all of it.
        let window_start = |row: usize, before: usize, length: usize| {
            let start = row.checked_sub(before)?;
            let segment = segments.get(segments.partition_point(|segment| segment.end <= start))?;
            (segment.start <= start && start + length <= segment.end).then_some(start)
        };
        self.peaks.retain(|&(row, _)| window_start(row, edge, 2 * edge + 1).is_some());
        self.peaks.iter_mut().for_each(|peak| peak.1 /= noise);
        let pulses = picked(self.peaks, ubssd_kernels::intervals::total(segments), reach);
        let length = rhythm::interval(&pulses).min(longest);
        let (centre, mut windows) = (length * 2 / 5, Vec::new());
        let max_pulses = AVERAGED_PULSES.min(AVERAGED_VALUES / (length * channels).max(1)).max(1);
        for pulse in pulses.iter().step_by(pulses.len().div_ceil(max_pulses).max(1)) {
            if let Some(start) = window_start(pulse.0, centre, length) {
                let mut window = Mat::zeros(length, channels);
                signal.read(start, window.as_mut())?;
                let baselines: Vec<f64> =
                    (0..window.ncols()).map(|j| median(window.col_as_slice(j).to_vec())).collect();
                tall::subtract_from_columns(window.as_mut(), &baselines);
                windows.extend(window.is_all_finite().then_some(window));
            }
        }
        // The middle half leaves out the windows in which a larger source falls on that sample.
        let middle_mean = |t: usize, j: usize| {
            let mut values: Vec<f64> = windows.iter().map(|window| window[(t, j)]).collect();
            values.sort_unstable_by(f64::total_cmp);
            mean(&values[values.len() / 4..values.len() - values.len() / 4])
        };
        let waveform = Mat::from_fn(length, channels, middle_mean);
        Ok(PulseTrain {
            samples: pulses.iter().map(|pulse| pulse.0).collect(),
            heights: pulses.iter().map(|pulse| pulse.1).collect(),
            pulse_to_noise_db: 20.0 * rhythm::height(&pulses).max(1.0).log10(),
            regularity: rhythm::regularity(&pulses),
            waveform,
            waveform_centre: centre,
        })
    }
}

/// The train among the peaks of so many rows. The tallest peaks are its first guess. If they come in brief
/// clusters, a longer train that stands out beyond the filter's `reach` of them is taken in their place.
fn picked(mut peaks: Vec<Peak>, rows: usize, reach: usize) -> Vec<Peak> {
    let pick = |peaks: &[Peak]| {
        (0..PICKINGS)
            .fold(rhythm::tallest(peaks), |guess, _| rhythm::likeliest(peaks, &guess, REFRACTORY))
    };
    let is_brief = |pulses: &[Peak]| (rhythm::duration(pulses) as f64) < BRIEF * rows as f64;
    let tallest = pick(&peaks);
    let mut pulses = tallest.clone();
    for _ in 0..BURST_LEVELS {
        if !is_brief(&pulses) {
            break;
        }
        peaks.retain(|peak| rhythm::is_far(&pulses, peak.0, reach));
        pulses = pick(&peaks);
    }
    if !is_brief(&pulses) && rhythm::stands_out(&pulses) { pulses } else { tallest }
}
