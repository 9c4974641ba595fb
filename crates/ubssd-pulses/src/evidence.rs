//! What tells whether a recording is one of pulses, for the choice among methods.

use faer::{Mat, MatRef};
use ubssd_kernels::series::{argmax, mean, quantile};

use crate::rhythm::{self, LEAST_REGULARITY, Peak};
use crate::{Trains, template};

impl Trains {
    /// The regular trains that go on through most of the recording, as a voice's pitch pulses do not.
    fn rhythms(&self) -> impl Iterator<Item = &Vec<Peak>> {
        const LASTING_SHARE: f64 = 2.0 / 3.0;
        let least = LASTING_SHARE * (self.in_band.nrows() / self.decoder.stride) as f64;
        self.trains.iter().filter(move |train| {
            rhythm::duration(train) as f64 >= least && rhythm::regularity(train) >= LEAST_REGULARITY
        })
    }

    /// The number of those.
    #[doc(hidden)]
    pub fn lasting(&self) -> usize {
        self.rhythms().count()
    }

    /// The number of those whose intervals vary, as a heart's do and those between the edges of a square wave do not.
    #[doc(hidden)]
    pub fn wandering(&self) -> usize {
        /// Rounding alone puts the intervals up to this many samples apart.
        const ROUNDING: f64 = 1.0;
        let wanders = |train: &&Vec<Peak>| {
            let intervals: Vec<f64> =
                train.array_windows().map(|[a, b]| (b.0 - a.0) as f64).collect();
            quantile(intervals.clone(), 0.9) - quantile(intervals, 0.1) > ROUNDING
        };
        self.rhythms().filter(wanders).count()
    }

    /// Whether the trains are all that is not Gaussian in the band, by the channels' excess kurtosis.
    #[doc(hidden)]
    pub fn leave_only_noise(&self) -> bool {
        const NEARLY_GAUSSIAN: f64 = 0.5;
        const LEFT: f64 = 0.1;
        let kurtosis = |x: &Mat<f64>| {
            let of = |column: &[f64]| {
                let moment = |order: i32| {
                    column.iter().map(|value| value.powi(order)).sum::<f64>() / column.len() as f64
                };
                (moment(4) / moment(2).powi(2) - 3.0).abs()
            };
            mean(&(0..x.ncols()).map(|j| of(x.col_as_slice(j))).collect::<Vec<_>>())
        };
        kurtosis(&self.peeled.rest) < NEARLY_GAUSSIAN.min(LEFT * kurtosis(&self.in_band))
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
        const MOST_OF_AN_OUTPUT: f64 = 0.5;
        /// A smaller share of an output may be leakage or chance.
        const LEAKAGE: f64 = 0.25;
        const LONGEST_LOCK: usize = 164;
        let y = Mat::from_fn(self.in_band.nrows() / self.decoder.stride, y.ncols(), |t, j| {
            y[(t * self.decoder.stride, j)]
        });
        let owners: Vec<usize> =
            groups.iter().enumerate().flat_map(|(group, &size)| vec![group; size]).collect();
        let mut taken = Vec::new();
        for train in self.rhythms() {
            let (times, length): (Vec<usize>, _) = (
                train.iter().map(|pulse| pulse.0).collect(),
                rhythm::interval(train).min(LONGEST_LOCK),
            );
            let locked = template::average(&y, &times, length / 2, length);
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
