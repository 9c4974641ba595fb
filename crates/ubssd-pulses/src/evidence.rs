//! What tells whether a recording is one of pulses, for the choice among methods.

use std::ops::Range;

use faer::{Mat, MatRef};
use ubssd_kernels::blocks;
use ubssd_kernels::fft::Fourier;
use ubssd_kernels::series::{argmax, mean, mean_square};

use crate::rhythm::{self, FEWEST_PULSES, Peak};
use crate::{Error, Trains, template};

impl Trains {
    /// The trains that go on through most of the recording, as a voice's pitch pulses do not. Any restless source has
    /// some peaks alike, so those without a rhythm count only if the trains are most of what is not Gaussian, and if that
    /// is not owed to a regular one.
    fn lasting_trains(&self) -> Vec<&Vec<Peak>> {
        const LASTING_SHARE: f64 = 2.0 / 3.0;
        const PARTS: usize = 12;
        let rows = self.in_band.nrows() / self.decoder.stride;
        let (mut regular, mut irregular): (Vec<_>, Vec<_>) =
            self.trains.iter().partition(|train| rhythm::is_surely_regular(train));
        regular.retain(|train| rhythm::duration(train) as f64 >= LASTING_SHARE * rows as f64);
        irregular.retain(|train| {
            let parts = train.chunk_by(|a, b| a.0 * PARTS / rows == b.0 * PARTS / rows).count();
            parts as f64 >= LASTING_SHARE * PARTS as f64
        });
        if regular.is_empty() && !irregular.is_empty() && self.are_the_peaks() {
            irregular
        } else {
            regular
        }
    }

    /// The number of those, and how many of them keep to no clock, as a heart does not and the peaks of a generated wave do.
    #[doc(hidden)]
    pub fn lasting_and_wandering(&self) -> (usize, usize) {
        let lasting = self.lasting_trains();
        (lasting.len(), lasting.iter().filter(|train| !keeps_to_a_clock(train)).count())
    }

    /// Whether peeling the trains off takes most of the channels' excess kurtosis in the band, in most parts of the
    /// recording. An artefact may have more than all pulses together.
    fn are_the_peaks(&self) -> bool {
        /// Neurons that are too small to be found leave up to a sixth.
        const LEFT: f64 = 0.25;
        const MOST_PARTS: usize = 48;
        let (rows, pulses) =
            (self.in_band.nrows(), self.trains.iter().map(Vec::len).sum::<usize>());
        let parts = (pulses / FEWEST_PULSES).clamp(1, MOST_PARTS);
        let is_taken = |part: &Range<usize>| {
            let of = |column: &[f64]| {
                let squares: Vec<f64> =
                    column[part.clone()].iter().map(|value| value * value).collect();
                // A channel that is flat has none.
                let gaussian = mean(&squares).powi(2);
                (mean_square(&squares) - 3.0 * gaussian).abs() / (gaussian + f64::MIN_POSITIVE)
            };
            let kurtosis =
                |x: &Mat<f64>| (0..x.ncols()).map(|j| of(x.col_as_slice(j))).sum::<f64>();
            kurtosis(&self.peeled.rest) < LEFT * kurtosis(&self.in_band)
        };
        2 * blocks(0..rows, rows.div_ceil(parts)).filter(is_taken).count() > parts
    }

    /// Whether the least-squares filters for their pulses separate the lasting trains, with nothing peeled off.
    #[doc(hidden)]
    pub fn suit_a_filter(&self) -> Result<bool, Error> {
        let y = self.decoder.unpeeled_outputs(&self.in_band)?;
        Ok(self.are_separated_at_the_working_rate(&y, &vec![1; y.ncols()]))
    }

    /// The recording in the pulses' band, with its segments end to end.
    #[doc(hidden)]
    pub fn in_band(&self) -> MatRef<'_, f64> {
        self.in_band.as_ref()
    }

    /// Whether another method's outputs `y` on [`in_band`](Self::in_band) have every lasting train as most
    /// of a group of its own, and in no other group.
    #[doc(hidden)]
    pub fn are_separated_in(&self, y: MatRef<'_, f64>, groups: &[usize]) -> bool {
        let stride = self.decoder.stride;
        let y = Mat::from_fn(self.in_band.nrows() / stride, y.ncols(), |t, j| y[(t * stride, j)]);
        self.are_separated_at_the_working_rate(&y, groups)
    }

    fn are_separated_at_the_working_rate(&self, y: &Mat<f64>, groups: &[usize]) -> bool {
        /// A filter that is right for simulated hearts gives each 0.85 or more. A real child seldom gets over 0.65.
        const MOST_OF_AN_OUTPUT: f64 = 0.7;
        /// A smaller share of an output may be leakage or chance.
        const LEAKAGE: f64 = 0.25;
        const LONGEST_LOCK: usize = 164;
        let owners: Vec<usize> =
            groups.iter().enumerate().flat_map(|(group, &size)| vec![group; size]).collect();
        let mut taken = Vec::new();
        for train in self.lasting_trains() {
            let (times, length): (Vec<usize>, _) = (
                train.iter().map(|pulse| pulse.0).collect(),
                rhythm::interval(train).min(LONGEST_LOCK),
            );
            let locked = template::average(y, &times, length / 2, length);
            let share = |j: usize| {
                locked.col(j).squared_norm_l2() * times.len() as f64 / y.col(j).squared_norm_l2()
            };
            let best = argmax((0..y.ncols()).map(share)).unwrap_or(0);
            let elsewhere = (0..y.ncols()).any(|j| owners[j] != owners[best] && share(j) > LEAKAGE);
            if share(best) < MOST_OF_AN_OUTPUT || elsewhere || taken.contains(&owners[best]) {
                return false;
            }
            taken.push(owners[best]);
        }
        true
    }
}

/// Whether the pulses all have one phase at some frequency. Their intervals need not be equal for that, since a train
/// may take only some of a wave's cycles.
fn keeps_to_a_clock(train: &[Peak]) -> bool {
    const SPAN: usize = 16 << 10;
    /// A line between two bins of so long a transform loses 3% of its height.
    const SIZE: usize = 4 * SPAN;
    /// In cycles a sample. Every period has a harmonic here, and a few samples of wander spoil the phase.
    const FREQUENCIES: Range<f64> = 0.05..0.25;
    const IN_PHASE: f64 = 0.93;
    let times = train.iter().map(|pulse| pulse.0 - train[0].0).take_while(|&t| t < SPAN);
    let mut fourier = Fourier::new(SIZE);
    let count = times.inspect(|&t| fourier.series[t] = 1.0).count();
    fourier.analyse();
    let [low, high] =
        [FREQUENCIES.start, FREQUENCIES.end].map(|frequency| (frequency * SIZE as f64) as usize);
    count >= FEWEST_PULSES
        && fourier.spectrum[low..high]
            .iter()
            .any(|line| line.norm_sqr() > (IN_PHASE * count as f64).powi(2))
}

#[test]
fn some_cycles_of_a_wave_keep_to_a_clock_and_a_steady_heart_does_not() {
    let cycles = |period: f64, kept: fn(&u32) -> bool| -> Vec<Peak> {
        (1..900)
            .filter(kept)
            .map(|cycle| ((f64::from(cycle) * period).round() as usize, 9.0))
            .collect()
    };
    assert!(keeps_to_a_clock(&cycles(97.3, |_| true)));
    assert!(keeps_to_a_clock(&cycles(19.58, |cycle| [0, 5].contains(&(cycle % 12)))));
    let beat = |k: u32| (110.0 * f64::from(k) + 6.0 * (0.3 * f64::from(k)).sin()) as usize;
    assert!(!keeps_to_a_clock(&(1..140).map(|k| (beat(k), 9.0)).collect::<Vec<_>>()));
}
