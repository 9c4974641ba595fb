//! The pulses in the output of a plain filter, which is what models of format 2 have.

use faer::Mat;
use ubssd_kernels::series::{mean, median};
use ubssd_kernels::{intervals, tall};
use ubssd_poly::{ReadError, Signal};

use crate::picker::Picker;
use crate::rhythm::{self, LEAST_REGULARITY, MEDIAN_DEVIATION, Peak};

/// Noise alone does not give pulses of this many deviations.
const LEAST_HEIGHT: f64 = 3.6;
/// A source of unit variance that is mostly pulses has none below this.
const LEAST_PEAK: f64 = 1.0;
/// The samples from which the noise is measured, and the pulses from which the waveform is.
const NOISE_SAMPLES: usize = 1 << 16;
const AVERAGED_PULSES: usize = 300;
const AVERAGED_VALUES: usize = 1 << 22;
const PICKINGS: usize = 3;
/// The filter takes a segment's end for a step, which looks like a pulse within this share of its taps.
const EDGE: f64 = 0.1;
/// Pulses that go on for less of the recording may be the ringing of bursts, which are no longer.
const BRIEF: f64 = 0.05;
/// Bursts of so many different levels are looked behind.
const BURST_LEVELS: usize = 3;

/// The peaks and the noise of one output, gathered sample by sample.
#[derive(Clone, Debug, Default)]
pub struct Peaks {
    /// The noise is measured on one of so many samples.
    every: usize,
    /// The last two values, the older first.
    last: [f64; 2],
    peaks: Vec<Peak>,
    magnitudes: Vec<f64>,
}

impl Peaks {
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

    /// Each pulse's row, height and confidence, where a filter of degree `reach` made the output from these segments.
    pub fn pulses(
        mut self,
        segments: &[std::ops::Range<usize>],
        reach: usize,
    ) -> Vec<(usize, f64, f64)> {
        let (noise, edge) = (
            (median(self.magnitudes) / MEDIAN_DEVIATION).max(f64::EPSILON),
            (EDGE * reach as f64) as usize,
        );
        self.peaks.retain(|&(row, _)| window_start(segments, row, edge, 2 * edge + 1).is_some());
        self.peaks.iter_mut().for_each(|peak| peak.1 /= noise);
        let pulses = picked(self.peaks, intervals::total(segments), reach);
        let confidences = Picker::like(&pulses, &pulses).confidences(&pulses);
        pulses
            .into_iter()
            .zip(confidences)
            .map(|((row, height), confidence)| (row, height, confidence))
            .collect()
    }
}

/// The first row of a window around a row, if one segment holds all of it.
fn window_start(
    segments: &[std::ops::Range<usize>],
    row: usize,
    before: usize,
    length: usize,
) -> Option<usize> {
    let start = row.checked_sub(before)?;
    let segment = segments.get(segments.partition_point(|segment| segment.end <= start))?;
    (segment.start <= start && start + length <= segment.end).then_some(start)
}

/// The signal around these pulses, over at most `longest` samples, and the row of the pulse in it.
///
/// # Errors
/// If the signal cannot be read.
pub fn waveform(
    signal: &mut dyn Signal,
    pulses: &[usize],
    longest: usize,
) -> Result<(Mat<f64>, usize), ReadError> {
    let (segments, channels) = (signal.segments(), signal.channels());
    let length =
        rhythm::interval(&pulses.iter().map(|&row| (row, 0.0)).collect::<Vec<_>>()).min(longest);
    let (centre, mut windows) = (length * 2 / 5, Vec::new());
    let max_pulses = AVERAGED_PULSES.min(AVERAGED_VALUES / (length * channels).max(1)).max(1);
    for pulse in pulses.iter().step_by(pulses.len().div_ceil(max_pulses).max(1)) {
        if let Some(start) = window_start(&segments, *pulse, centre, length) {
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
    Ok((Mat::from_fn(length, channels, middle_mean), centre))
}

/// The train among the peaks of so many rows. The tallest peaks are its first guess. If they come in brief
/// clusters, a longer train that stands out beyond the filter's `reach` of them is taken in their place.
fn picked(mut peaks: Vec<Peak>, rows: usize, reach: usize) -> Vec<Peak> {
    let pick = |peaks: &[Peak]| {
        (0..PICKINGS)
            .fold(rhythm::tallest(peaks), |guess, _| Picker::like(&guess, peaks).among(peaks).0)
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
    if !is_brief(&pulses)
        && rhythm::regularity(&pulses) >= LEAST_REGULARITY
        && rhythm::height(&pulses) >= LEAST_HEIGHT
    {
        pulses
    } else {
        tallest
    }
}
