//! The permutation problem: each frequency bin is separated by itself, and gives the sources in its own order.
//!
//! A source is active at the same times in neighbouring bins. So the order spreads outwards from an anchor,
//! each bin following those before it. A wrong turn on the way is mended afterwards. Where the affinities of
//! neighbours are known, whole bands are turned. Otherwise each bin is compared with its harmonics.
//!
//! H. Sawada, S. Araki and S. Makino, "Measuring dependence of bin-wise separated signals for permutation
//! alignment in frequency-domain BSS", *IEEE International Symposium on Circuits and Systems*, 2007.

use std::ops::Range;

use faer::Mat;
use ubssd_kernels::simd::vectorised;

use crate::{Error, require};

/// The share of the fading mean that each bin replaces.
const FADE: f32 = 0.03;
/// The distances of the neighbours that a bin is compared with at the end.
const NEIGHBOURS: [usize; 6] = [1, 2, 3, 5, 8, 12];
/// The rounds in which the anchor's bins follow their own mean.
const ANCHOR_ROUNDS: usize = 3;

/// The weight of a band's likeness to all other bins, against its affinities at its edges. From 1 to 10
/// the results are about the same.
const FAR_WEIGHT: f64 = 2.0;
/// How often bands of every width are tried.
const BAND_ROUNDS: usize = 2;

/// For each source, a series over frames.
type Activities = Vec<Vec<f32>>;

/// Puts the sources of all bins into one order, by the correlation of their activities.
#[derive(Clone, Debug)]
#[must_use]
pub struct PermutationSolver {
    anchor: Range<usize>,
    dimensions: Vec<usize>,
    affinities: Vec<Vec<Mat<f64>>>,
}

impl PermutationSolver {
    /// A solver that starts from a run of bins in which separation is easy.
    pub fn new(anchor: Range<usize>) -> Self {
        Self { anchor, dimensions: Vec::new(), affinities: Vec::new() }
    }

    /// The dimension of each source. Only sources of equal dimension are exchanged.
    pub fn dimensions(self, dimensions: &[usize]) -> Self {
        Self { dimensions: dimensions.to_vec(), ..self }
    }

    /// How alike neighbours are, by their directions for example: entry (i, j) of `affinities[f][d]` is for
    /// source i of bin f and source j of bin f − 1 − d. Summed over d, it should be about 1 for one source.
    pub fn affinities(self, affinities: Vec<Vec<Mat<f64>>>) -> Self {
        Self { affinities, ..self }
    }

    /// For each bin and place, the source of that bin which belongs there. `activities[bin][source]` is a
    /// series over frames with a mean of zero, such as the source's share of the bin's power.
    ///
    /// # Errors
    /// If the anchor is empty or past the bins, the bins differ in their sources or frames, or a value
    /// is not finite.
    pub fn solve(&self, activities: &[Activities]) -> Result<Vec<Vec<usize>>, Error> {
        let (bins, Range { start, end }) = (activities.len(), self.anchor.clone());
        require(start < end && end <= bins, "the anchor has to be a run of the bins")?;
        let (count, first) = (activities[0].len(), activities[0].first().map(Vec::len));
        let fits = activities
            .iter()
            .all(|bin| bin.len() == count && bin.iter().all(|series| Some(series.len()) == first))
            && [0, count].contains(&self.dimensions.len())
            && [0, bins].contains(&self.affinities.len())
            && self.affinities.iter().flatten().all(|matrix| matrix.shape() == (count, count));
        require(fits, "all bins need the same sources and frames")?;
        let finite = activities
            .iter()
            .flatten()
            .all(|series| faer::ColRef::from_slice(series).is_all_finite())
            && self.affinities.iter().flatten().all(Mat::is_all_finite);
        require(finite, "activities and affinities have to be finite")?;
        let reach = self.affinities.iter().map(Vec::len).max().unwrap_or(0);
        let mut state = State { solver: self, activities, reach, orders: vec![Vec::new(); bins] };
        state.orders[start..end].fill((0..count).collect());
        let anchor: Vec<usize> = (start..end).collect();
        let mut memory = state.mean(&anchor);
        for _ in 0..ANCHOR_ROUNDS {
            anchor.iter().for_each(|&bin| state.follow(bin, &memory));
            memory = state.mean(&anchor);
        }
        state.sweep(memory.clone(), end..bins);
        state.sweep(memory, (0..start).rev());
        if self.affinities.is_empty() {
            (0..end).rev().chain(end..bins).for_each(|bin| state.follow_harmonics(bin));
        } else {
            let widths =
                std::iter::successors(Some(bins), |&width| (width > 1).then_some(width / 2));
            std::iter::repeat_n(widths, BAND_ROUNDS)
                .flatten()
                .for_each(|width| state.turn_bands(width));
        }
        Ok(state.orders)
    }
}

struct State<'a> {
    solver: &'a PermutationSolver,
    activities: &'a [Activities],
    /// The most neighbours that a bin has affinities with.
    reach: usize,
    /// The order of each bin, which is empty until the bin is visited.
    orders: Vec<Vec<usize>>,
}

impl State<'_> {
    fn add(&self, sums: &mut Activities, weight: f32, bin: usize) {
        for (sum, &source) in sums.iter_mut().zip(&self.orders[bin]) {
            let pairs = sum.iter_mut().zip(&self.activities[bin][source]);
            vectorised(
                #[inline(always)]
                || pairs.for_each(|(sum, value)| *sum += weight * value),
            );
        }
    }

    fn sum(&self, weight: f32, bins: impl IntoIterator<Item = usize>) -> Activities {
        let mut sums: Activities =
            self.activities[0].iter().map(|series| vec![0.0; series.len()]).collect();
        bins.into_iter().for_each(|bin| self.add(&mut sums, weight, bin));
        sums
    }

    fn mean(&self, bins: &[usize]) -> Activities {
        self.sum(1.0 / bins.len() as f32, bins.iter().copied())
    }

    /// Lets each bin in turn follow a fading mean of those before it.
    fn sweep(&mut self, mut memory: Activities, bins: impl Iterator<Item = usize>) {
        for bin in bins {
            self.follow(bin, &memory);
            memory.iter_mut().flatten().for_each(|value| *value *= 1.0 - FADE);
            self.add(&mut memory, FADE, bin);
        }
    }

    fn follow_harmonics(&mut self, bin: usize) {
        let near = NEIGHBOURS.into_iter().flat_map(|gap| [bin.wrapping_sub(gap), bin + gap]);
        let harmonics =
            [2 * bin, 3 * bin, bin / 2].into_iter().flat_map(|h| [h.wrapping_sub(1), h, h + 1]);
        let related: Vec<_> = near
            .chain(harmonics)
            .filter(|&other| other < self.orders.len() && other != bin)
            .collect();
        self.follow(bin, &self.mean(&related));
    }

    /// Puts a bin's sources into the order that is most like `model`, and like its neighbours.
    fn follow(&mut self, bin: usize, model: &Activities) {
        if self.orders[bin].is_empty() {
            self.orders[bin] = (0..model.len()).collect();
        }
        let own = self.orders[bin].iter().map(|&source| &self.activities[bin][source]);
        let likeness = products(&own.collect::<Vec<_>>(), model) + self.at_the_edges(bin..bin + 1);
        self.turn(bin..bin + 1, &likeness);
    }

    /// Tries to turn bands of this width, or at the full width everything above each bin.
    fn turn_bands(&mut self, width: usize) {
        let (bins, to_the_top) = (self.orders.len(), width == self.orders.len());
        let mut band = 0..0;
        let (mut inside, mut outside) = (self.sum(1.0, band.clone()), self.sum(1.0, 0..bins));
        let step = if to_the_top { 1 } else { width.div_ceil(4) };
        for low in (usize::from(to_the_top)..bins).step_by(step) {
            let high = (low + width).min(bins);
            let moves = (band.end..high)
                .map(|bin| (bin, 1.0))
                .chain((band.start..low).map(|bin| (bin, -1.0)));
            for (bin, inwards) in moves {
                self.add(&mut inside, inwards, bin);
                self.add(&mut outside, -inwards, bin);
            }
            band = low..high;
            let far = products(&inside, &outside) * (FAR_WEIGHT / bins as f64);
            let order = self.turn(band.clone(), &(far + self.at_the_edges(band.clone())));
            inside = order.into_iter().map(|place| std::mem::take(&mut inside[place])).collect();
        }
    }

    /// The affinity of each place in a band to each place in the visited bins below and above it.
    fn at_the_edges(&self, band: Range<usize>) -> Mat<f64> {
        let count = self.activities[0].len();
        let mut sum = Mat::zeros(count, count);
        let near_the_start = band.start..band.end.min(band.start + self.reach);
        let near_the_end = band.end..self.solver.affinities.len().min(band.end + self.reach);
        for bin in near_the_start.chain(near_the_end) {
            let below = &self.solver.affinities[bin];
            let is_inside = band.contains(&bin);
            let pairs = below.iter().zip((0..bin).rev());
            for (affinity, other) in pairs.filter(|(_, other)| band.contains(other) != is_inside) {
                for (k, &column) in self.orders[other].iter().enumerate() {
                    for (j, &row) in self.orders[bin].iter().enumerate() {
                        sum[if is_inside { (j, k) } else { (k, j) }] += affinity[(row, column)];
                    }
                }
            }
        }
        sum
    }

    /// Exchanges a band's places while that adds to the likeness, whose entry (j, k) is for moving what is
    /// in place j to place k. Returns where each place's source came from.
    fn turn(&mut self, band: Range<usize>, likeness: &Mat<f64>) -> Vec<usize> {
        const ROUNDING: f64 = 1e-9;
        let (dimensions, count) = (&self.solver.dimensions, likeness.ncols());
        let mut order: Vec<usize> = (0..count).collect();
        let pairs = (0..count).flat_map(|b| (0..b).map(move |a| (a, b)));
        let pairs = pairs.filter(|&(a, b)| dimensions.get(a) == dimensions.get(b));
        loop {
            let gain = |&(a, b): &(usize, usize)| {
                likeness[(order[b], a)] + likeness[(order[a], b)]
                    - likeness[(order[a], a)]
                    - likeness[(order[b], b)]
            };
            let best = pairs.clone().max_by(|x, y| gain(x).total_cmp(&gain(y)));
            let Some((a, b)) = best.filter(|pair| gain(pair) > ROUNDING) else { break };
            order.swap(a, b);
        }
        for own in &mut self.orders[band] {
            *own = order.iter().map(|&place| own[place]).collect();
        }
        order
    }
}

/// The inner product of each of the `rows` with each of the `columns`.
fn products(rows: &[impl AsRef<[f32]>], columns: &Activities) -> Mat<f64> {
    Mat::from_fn(rows.len(), columns.len(), |j, k| {
        f64::from(
            faer::RowRef::from_slice(rows[j].as_ref()) * faer::ColRef::from_slice(&columns[k]),
        )
    })
}
