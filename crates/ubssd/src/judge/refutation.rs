//! Attempts to refute a separation on rows from all over the recording.

use std::ops::Range;

use faer::Mat;
use ubssd_kernels::intervals::{located, merged, without};
use ubssd_kernels::series::{argmax, mean, quantile};
use ubssd_kernels::{ranges, tall};
use ubssd_poly::taps::constant;
use ubssd_stats::dependence::{Dependence, checked_rows};
use ubssd_stats::negentropy::negentropy;
use ubssd_stats::regression::{gains, principal_axes};
use ubssd_stats::stability::instability;
use ubssd_stats::{FilterPair, Stretches};

use super::GroupCheck;
use super::checks::{CHANCE_NATS, NEARLY_GAUSSIAN};
use crate::Error;

/// The rows that are enough to show a change of a few degrees, and the places that they come from.
const MOST_ROWS: usize = 16 << 10;
const PLACES: usize = 16;

/// Stretches of the conditioned signal, and where they lie in the recording.
pub(crate) struct Sample {
    pub(crate) x: Stretches,
    pub(crate) places: Vec<Range<usize>>,
    /// The variance up to which a residual may come from the fit or the conditioning alone.
    pub(crate) floor: f64,
}

/// Where the mixing changes, if it does.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Change {
    /// One or two stretches of the recording, in each of which there is a change.
    pub(crate) samples: Vec<Range<usize>>,
    /// The conditioned channels that alone change, if there are such.
    pub(crate) channels: Vec<usize>,
}

impl Sample {
    /// The rows that a sample for these filters should have, and the length of its stretches.
    pub(crate) fn size(filters: &FilterPair) -> (usize, usize) {
        const FEWEST_PLACES: usize = 4;
        const OVER_FILTERS: usize = 4;
        let rows = MOST_ROWS.min(checked_rows(filters.dimension()));
        let length = (rows / PLACES)
            .max(OVER_FILTERS * (filters.demixing.degree() + filters.mixing.degree()));
        (rows.max(FEWEST_PLACES * length), length)
    }

    /// Adds to each group's check how far other fits would differ. `y` are the outputs, row for row.
    pub(crate) fn test_stability(
        &self,
        y: &Stretches,
        filters: &FilterPair,
        sizes: &[usize],
        checks: &mut [GroupCheck],
    ) -> Result<Change, Error> {
        if sizes.len() < 2 {
            return Ok(Change::default());
        }
        let (past, future) = Stretches::reach(&filters.demixing);
        let inner = |rows: Range<usize>| {
            rows.start + past.min(rows.len() / 4)..rows.end - future.min(rows.len() / 4)
        };
        let lengths: Vec<usize> = y.parts.iter().map(Mat::nrows).collect();
        let inner: Vec<Range<usize>> = ranges(&lengths).into_iter().map(inner).collect();
        let (x, places) = (self.x.inside(&inner), located(&inner, &self.places));
        let (found, gains) = (instability(&y.inside(&inner), sizes)?, gains(&filters.mixing));
        for (check, group) in checks.iter_mut().zip(ranges(sizes)) {
            let total = gains[group.clone()].iter().sum::<f64>() + f64::MIN_POSITIVE;
            let weighted =
                |values: &[f64]| group.clone().map(|j| gains[j] / total * values[j]).sum();
            (check.change, check.indeterminacy) =
                (weighted(&found.change), weighted(&found.indeterminacy));
            check.shared_peaks = weighted(&found.shared_peaks);
            check.instability = check.change + check.indeterminacy;
        }
        let ends = [found.part.start, found.part.end].into_iter().filter(|&end| end > 0);
        let near: Vec<Range<usize>> =
            ends.map(|end| end.saturating_sub(found.resolution)..end + found.resolution).collect();
        let in_recording = |rows: &Range<usize>| {
            let pieces = located(std::slice::from_ref(rows), &places);
            Some(pieces.first()?.start..pieces.last()?.end)
        };
        let part = [found.part];
        let sides = [part.to_vec(), without(std::slice::from_ref(&(0..x.rows())), &part)];
        Ok(Change {
            samples: near.iter().filter_map(in_recording).collect(),
            channels: changed_channels(&x, &sides, &near),
        })
    }

    /// Whether the strongest direction of the residual is a source: far from Gaussian in most of the rows,
    /// and not the error of the outputs, which would depend on them. One with more variance than `ceiling` is an error too.
    pub(crate) fn residual_holds_a_source(
        &self,
        y: &Stretches,
        filters: &FilterPair,
        ceiling: f64,
    ) -> Result<bool, Error> {
        const ROWS: usize = 6 << 10;
        const PARTS: usize = 4;
        const FEWEST_ROWS: usize = 200;
        const ORDER: usize = 16;
        const ROWS_PER_TAP: usize = 20;
        const DITHER: f64 = 1e-8;

        /// The residual is an error of the outputs if they explain this share of it, or if it has this share
        /// of the link that would join it to one of them.
        const EXPLAINED: f64 = 0.3;
        const LINKED: f64 = 0.5;
        let [there, back] = [&filters.demixing, &filters.mixing].map(|filter| filter.lags());
        let past = (there.end().max(&0) + back.end().max(&0)).unsigned_abs();
        let future = (there.start().min(&0) + back.start().min(&0)).unsigned_abs();

        if filters.dimension() >= filters.channels() {
            return Ok(false);
        }
        // Every few stretches are enough, and the image is the costly part.
        let step = self.x.rows().div_ceil(ROWS);
        let (mut rests, mut outputs) = (Vec::new(), Vec::new());
        let long = self.x.parts.iter().zip(&y.parts).filter(|(x, _)| x.nrows() > past + future);
        for (x, y) in long.step_by(step) {
            let rows = past..x.nrows() - future;
            rests.push((x - filters.mixing.filter(y.as_ref())?).get(rows.clone(), ..).to_owned());
            outputs.push(y.get(rows, ..).to_owned());
        }
        let rest = Stretches { parts: rests };
        if rest.rows() < FEWEST_ROWS || !(self.floor..ceiling).contains(&rest.variance()) {
            return Ok(false);
        }
        let y = Stretches { parts: outputs }.joined();
        let axis = principal_axes(&rest)?.subcols(0, 1).transpose().to_owned();
        let strongest = rest.map(|rest| tall::transform(rest, axis.as_ref()));
        // Stretch by stretch, since a seam between two would be a spike.
        let blurred = strongest.dithered(DITHER);
        let white = blurred.innovation(&blurred.predictor(ORDER, ROWS_PER_TAP)?)?;
        let (strongest, rows) = (strongest.joined(), (white.nrows() / PARTS).max(1));
        let shapes = white.col_as_slice(0).chunks_exact(rows).map(negentropy).collect();
        if quantile(shapes, 0.4) < NEARLY_GAUSSIAN + CHANCE_NATS / y.nrows() as f64 {
            return Ok(false);
        }
        let n = y.ncols();
        let all = Mat::from_fn(
            y.nrows(),
            n + 1,
            |t, j| if j < n { y[(t, j)] } else { strongest[(t, 0)] },
        );
        let links = Dependence::of(all.as_ref(), &constant(Mat::identity(n + 1, n + 1).as_ref())?)?;
        let explained: f64 = (0..n).map(|j| links.spectral.coherence[(n, j)]).sum();
        Ok(explained < EXPLAINED && (0..n).all(|j| links.size(n, j) < LINKED))
    }
}

/// The one or two channels without which the covariance of the rest is the same on both sides, if there are such.
fn changed_channels(
    x: &Stretches,
    sides: &[Vec<Range<usize>>; 2],
    unsure: &[Range<usize>],
) -> Vec<usize> {
    const MOST_CHANNELS: usize = 2;

    /// The entries of each such channel change this many times as much, in power, as those among the others.
    const STANDS_OUT: f64 = 20.0;
    let unsure = merged(unsure.to_vec(), 0);
    // Differences keep drift out of the covariance.
    let [first, second] = sides.each_ref().map(|side| {
        let steps =
            x.inside(&without(side, &unsure)).map(|x| x.get(1.., ..) - x.get(..x.nrows() - 1, ..));
        let steps = tall::stack(&steps.views(), x.channels());
        tall::mean_product(steps.as_ref(), steps.as_ref())
    });
    let power = |i: usize| first[(i, i)] + second[(i, i)];
    let change =
        |i: usize, j: usize| (first[(i, j)] - second[(i, j)]).powi(2) / (power(i) * power(j));
    let (mut changed, mut others): (Vec<usize>, Vec<usize>) =
        (Vec::new(), (0..x.channels()).collect());
    // With no more others than changed ones, either set could be the one that changes.
    while changed.len() < MOST_CHANNELS && others.len() > changed.len() + 2 {
        let of_channel = |i: usize, among: &[usize]| {
            mean(&among.iter().map(|&j| change(i, j)).collect::<Vec<_>>())
        };
        let Some(worst) = argmax(others.iter().map(|&i| of_channel(i, &others))) else { break };
        changed.push(others.remove(worst));
        let rest = mean(&others.iter().map(|&i| of_channel(i, &others)).collect::<Vec<_>>());
        if changed.iter().all(|&i| of_channel(i, &others) > STANDS_OUT * rest) {
            changed.sort_unstable();
            return changed;
        }
    }
    Vec::new()
}
