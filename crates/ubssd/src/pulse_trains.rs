//! The times of the pulses in a recording, by a model of pulse trains.

use std::ops::Range;

use faer::Mat;
use ubssd_poly::Signal;

use crate::methods::pulses::MEDIAN_DEVIATION;
use crate::rhythm::{self, Peak};
use crate::series::median;
use crate::{Error, Method, Model, Outputs};

/// A source of unit variance that is mostly pulses has none below this.
const LEAST_PEAK: f64 = 1.0;
/// The samples from which the noise is measured, and the pulses from which the waveform is.
const NOISE_SAMPLES: usize = 1 << 16;
const AVERAGED_PULSES: usize = 500;
const PICKINGS: usize = 3;

/// The pulses of one group.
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
    /// The mean of the recording around the pulses, samples × channels, less each channel's median.
    pub waveform: Mat<f64>,
    /// The row of the waveform at which the pulse is.
    pub waveform_centre: usize,
}

impl Model {
    /// The pulses of each group in a signal, if the method is [`Method::Pulses`]; otherwise none.
    ///
    /// They are the peaks of the group's source that best fit its usual height and its rhythm, both of
    /// which are taken from this signal. Of `outputs`, only [`Outputs::cut_non_finite`] counts.
    ///
    /// # Errors
    /// As [`apply`](Self::apply).
    pub fn pulse_trains(
        &self,
        signal: &mut dyn Signal,
        outputs: &Outputs,
    ) -> Result<Vec<PulseTrain>, Error> {
        if self.summary().method != Method::Pulses {
            return Ok(Vec::new());
        }
        let segments = signal.segments();
        let every = crate::intervals::total(&segments).div_ceil(NOISE_SAMPLES);
        let mut rows = segments.iter().flat_map(Range::clone);
        let mut gathered = vec![Gathered::default(); self.dimension()];
        self.apply(signal, &Outputs::new().cut_non_finite(outputs.cut_non_finite), &mut |block| {
            for (values, row) in block.sources.row_iter().zip(&mut rows) {
                gathered
                    .iter_mut()
                    .zip(values.iter())
                    .for_each(|(own, &value)| own.add(row, value, every));
            }
            Ok(())
        })?;
        gathered.into_iter().map(|own| own.train(self, signal, &segments)).collect()
    }
}

#[derive(Clone, Default)]
struct Gathered {
    /// The last two values, the older first.
    last: [f64; 2],
    peaks: Vec<Peak>,
    magnitudes: Vec<f64>,
}

impl Gathered {
    fn add(&mut self, row: usize, value: f64, every: usize) {
        let [before, peak] = std::mem::take(&mut self.last);
        let found = rhythm::peaks(&[before, peak, value], LEAST_PEAK).next();
        self.peaks.extend(found.map(|_| (row - 1, peak)));
        // A gap is zero, and no noise.
        self.magnitudes.extend((row.is_multiple_of(every) && value != 0.0).then_some(value.abs()));
        self.last = [peak, value];
    }

    fn train(
        mut self,
        model: &Model,
        signal: &mut dyn Signal,
        segments: &[Range<usize>],
    ) -> Result<PulseTrain, Error> {
        let noise = (median(self.magnitudes) / MEDIAN_DEVIATION).max(f64::EPSILON);
        self.peaks.iter_mut().for_each(|peak| peak.1 /= noise);
        let pulses = (0..PICKINGS)
            .fold(rhythm::tallest(&self.peaks), |guess, _| rhythm::likeliest(&self.peaks, &guess));
        let length = rhythm::interval(&pulses).min(model.mixing.degree());
        let (mut waveform, centre) = (Mat::zeros(length, model.channels()), length * 2 / 5);
        let (mut window, mut count) = (waveform.clone(), 0.0_f64);
        for pulse in pulses.iter().step_by(pulses.len().div_ceil(AVERAGED_PULSES).max(1)) {
            let Some(start) = pulse.0.checked_sub(centre) else { continue };
            let segment = segments.get(segments.partition_point(|segment| segment.end <= start));
            if segment
                .is_some_and(|segment| segment.start <= start && start + length <= segment.end)
            {
                signal.read(start, window.as_mut()).map_err(Error::Io)?;
                if window.is_all_finite() {
                    waveform += &window;
                    count += 1.0;
                }
            }
        }
        for j in 0..waveform.ncols() {
            let baseline = median(waveform.col_as_slice(j).to_vec());
            waveform
                .col_as_slice_mut(j)
                .iter_mut()
                .for_each(|value| *value = (*value - baseline) / count.max(1.0));
        }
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
