//! Waveforms that compete for each spike, since no linear filter keeps a like waveform out.
//!
//! In Gaussian noise, the output of a waveform's matched filter gives the log-odds of a spike at each time. The
//! likeliest spikes are taken first, and what they give to every filter is subtracted.
//!
//! F. Franke, R. Quian Quiroga, A. Hierlemann and K. Obermayer, "Bayes optimal template matching for spike sorting –
//! combining fisher discriminant analysis with optimal filtering", Journal of Computational Neuroscience 38(3),
//! 439–459, 2015.
#![allow(missing_docs)]

use std::ops::Range;

use faer::Mat;
use ubssd_kernels::tall;

use crate::rhythm::{self, Peak};
use crate::{Error, between, extension};

/// The samples to each side of a spike that its waveform has, at the working rate.
pub(crate) const WAVEFORM_REACH: usize = 40;
/// The deviation of a spike's size, where the usual one is 1. Below the least, it is nearer to no spike at all.
const SIZE_SPREAD: f64 = 0.15;
pub(crate) const LEAST_SIZE: f64 = 0.5;
/// Without a limit, a small waveform would pass for the sum of two tall ones.
const MOST_SIZE: f64 = 1.5;
/// Spikes within so many samples overlap, and so many of them may lie on top of each other.
const OVERLAP: usize = 12;
const LAYERS: usize = 5;
/// Two overlapping spikes are explained anew from each of so many first guesses.
const GUESSES: usize = 4;

/// One waveform that competes.
#[derive(Clone, Debug, PartialEq)]
pub struct Cell {
    /// Its matched filter on the stacked components, and the deviation that the noise has behind it.
    pub weights: Vec<f64>,
    pub noise: f64,
    /// Samples × components, with the spike at the middle row.
    pub waveform: Mat<f64>,
    /// Its spikes in a sample.
    pub rate: f64,
}

impl Cell {
    /// The lags of its filter to each side.
    pub(crate) fn reach(&self) -> usize {
        self.weights.len() / self.waveform.ncols() / 2
    }

    /// Whether it can be used on stacks of so many entries, from so many components.
    pub(crate) fn is_valid(&self, entries: usize, components: usize) -> bool {
        self.weights.len() == entries
            && entries <= (2 * WAVEFORM_REACH + 1) * components
            && self.weights.iter().all(|weight| weight.is_finite())
            && self.noise.is_normal()
            && self.waveform.shape() == (2 * WAVEFORM_REACH + 1, components)
            && self.waveform.is_all_finite()
            && (f64::MIN_POSITIVE..=1.0).contains(&self.rate)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Spike {
    pub(crate) cell: usize,
    pub(crate) time: f64,
    pub(crate) size: f64,
}

/// The spikes of some cells in a signal.
pub(crate) struct Competition<'a> {
    pub(crate) cells: &'a [Cell],
    /// Samples × cells, in deviations of the noise: the filters' outputs without the spikes, and what a spike of each
    /// cell gives to them.
    left: Mat<f64>,
    responses: Vec<Mat<f64>>,
    /// In the order of their times.
    pub(crate) spikes: Vec<Spike>,
}

impl<'a> Competition<'a> {
    /// Among `cells`, of which there is one at least, for the components `z`.
    pub(crate) fn new(cells: &'a [Cell], z: &Mat<f64>) -> Result<Self, Error> {
        let weights = Mat::from_fn(cells[0].weights.len(), cells.len(), |i, k| {
            cells[k].weights[i] / cells[k].noise
        });
        let (filter, length) =
            (extension::filter(weights.as_ref(), z.ncols())?, 2 * WAVEFORM_REACH + 1);
        let gap = Mat::zeros(filter.degree() / 2, z.ncols());
        let apart: Vec<_> =
            cells.iter().flat_map(|cell| [cell.waveform.as_ref(), gap.as_ref()]).collect();
        let responses = filter.filter(tall::stack(&apart, z.ncols()).as_ref())?;
        let response = |k: usize| responses.subrows(k * (length + gap.nrows()), length).to_owned();
        let mut competition = Self {
            cells,
            left: filter.filter(z.as_ref())?,
            responses: (0..cells.len()).map(response).collect(),
            spikes: Vec::new(),
        };
        for _ in 0..LAYERS {
            if !competition.take_the_likeliest() {
                break;
            }
        }
        competition.reconsider_overlaps();
        Ok(competition)
    }

    fn spikes_of(&self, cell: usize) -> impl Iterator<Item = &Spike> {
        self.spikes.iter().filter(move |spike| spike.cell == cell)
    }

    /// The same without those that the `gains` of an artefact turn down.
    pub(crate) fn clear_spikes_of(
        &self,
        cell: usize,
        gains: &[f64],
    ) -> impl Iterator<Item = &Spike> {
        self.spikes_of(cell)
            .filter(|spike| spike.size * between::value(gains, spike.time) >= LEAST_SIZE)
    }

    /// Those at the nearest rows, with their heights.
    pub(crate) fn train(&self, cell: usize, gains: &[f64]) -> Vec<Peak> {
        let pulse = |spike: &Spike| (spike.time.round() as usize, spike.size * self.height(cell));
        self.clear_spikes_of(cell, gains).map(pulse).collect()
    }

    /// The components `z` without the spikes.
    pub(crate) fn rest(&self, z: &Mat<f64>) -> Mat<f64> {
        let mut rest = z.clone();
        for spike in &self.spikes {
            between::add(&mut rest, &self.cells[spike.cell].waveform, spike.time, -spike.size);
        }
        rest
    }

    /// The gains that turn down what the spikes do not explain, such as an artefact.
    pub(crate) fn gains(&self, z: &Mat<f64>, loudness: &Mat<f64>) -> Vec<f64> {
        extension::gains(self.rest(z).as_ref(), loudness, self.cells[0].reach())
    }

    /// The output of a cell's filter without the spikes of the others.
    pub(crate) fn output(&self, cell: usize) -> Vec<f64> {
        let [mut own, response] =
            [&self.left, &self.responses[cell]].map(|all| all.subcols(cell, 1).to_owned());
        for spike in self.spikes_of(cell) {
            between::add(&mut own, &response, spike.time, spike.size);
        }
        own.col(0).iter().map(|value| value * self.cells[cell].noise).collect()
    }

    /// That of a usual spike behind its own filter, in deviations of the noise.
    fn height(&self, cell: usize) -> f64 {
        self.responses[cell][(WAVEFORM_REACH, cell)]
    }

    /// The log-odds of one more spike.
    fn odds(&self, &Spike { cell, time, size }: &Spike) -> f64 {
        let (height, output) =
            (self.height(cell), between::value(self.left.col_as_slice(cell), time));
        let fit = size * height * (output - size * height / 2.0);
        let unusual = ((size - 1.0) / SIZE_SPREAD).powi(2) + (SIZE_SPREAD * height).powi(2).ln_1p();
        fit - unusual / 2.0 + self.cells[cell].rate.ln()
    }

    /// The spikes in these rows that are likelier than none, with their log-odds.
    fn claims(&self, rows: Range<usize>) -> Vec<(f64, Spike)> {
        let of_cell = |cell: usize| {
            let (height, output) = (self.height(cell), self.left.col_as_slice(cell));
            let (first, trust) = (rows.start, 1.0 / (1.0 + (SIZE_SPREAD * height).powi(-2)));
            rhythm::peaks(&output[rows.clone()], LEAST_SIZE * height).map(move |(row, _)| {
                let time = between::summit(output, first + row);
                let size = 1.0 + trust * (between::value(output, time) / height - 1.0);
                Spike { cell, time, size: size.min(MOST_SIZE) }
            })
        };
        let spikes = (0..self.cells.len()).flat_map(of_cell);
        spikes.map(|spike| (self.odds(&spike), spike)).filter(|claim| claim.0 > 0.0).collect()
    }

    fn subtract(&mut self, spikes: &[Spike]) {
        for spike in spikes {
            between::add(&mut self.left, &self.responses[spike.cell], spike.time, -spike.size);
        }
    }

    fn restore(&mut self, spikes: &[Spike]) {
        for spike in spikes {
            between::add(&mut self.left, &self.responses[spike.cell], spike.time, spike.size);
        }
    }

    /// Takes each spike that is likelier than all that overlap it, and tells whether there was any.
    fn take_the_likeliest(&mut self) -> bool {
        let mut claims = self.claims(0..self.left.nrows());
        claims.sort_by(|a, b| a.1.time.total_cmp(&b.1.time));
        let wins = |&k: &usize| {
            let (odds, Spike { time, .. }) = claims[k];
            let is_near =
                |other: &&(f64, Spike)| (other.1.time - time).abs() <= 2.0 * OVERLAP as f64;
            claims[..k].iter().rev().take_while(is_near).all(|other| other.0 < odds)
                && claims[k..].iter().take_while(is_near).all(|other| other.0 <= odds)
        };
        let winners: Vec<Spike> = (0..claims.len()).filter(wins).map(|k| claims[k].1).collect();
        self.subtract(&winners);
        self.spikes.extend(&winners);
        !winners.is_empty()
    }

    /// The sum of two spikes may be more like a third cell's than like either, so the likeliest may be wrong.
    fn reconsider_overlaps(&mut self) {
        let by_time = |a: &Spike, b: &Spike| a.time.total_cmp(&b.time);
        let mut spikes = std::mem::take(&mut self.spikes);
        spikes.sort_by(by_time);
        for together in spikes.chunk_by(|a, b| b.time - a.time <= OVERLAP as f64) {
            for few in together.chunks(3) {
                let best = if few.len() > 1 || self.leaves_a_trace(&few[0]) {
                    self.explained_anew(few)
                } else {
                    few.to_vec()
                };
                self.spikes.extend(best);
            }
        }
        self.spikes.sort_by(by_time);
    }

    /// Whether more than noise is left where a spike was taken, which may then have been two.
    fn leaves_a_trace(&self, spike: &Spike) -> bool {
        const MORE_THAN_NOISE: f64 = 4.0;
        between::around(&self.left, spike.time, OVERLAP / 2).norm_max() > MORE_THAN_NOISE
    }

    /// The likeliest of these spikes and of some pairs in their place, which is left subtracted.
    fn explained_anew(&mut self, spikes: &[Spike]) -> Vec<Spike> {
        let [first, last] = [0, spikes.len() - 1].map(|k| spikes[k].time as usize);
        let rows = first.saturating_sub(OVERLAP / 2)..(last + OVERLAP / 2).min(self.left.nrows());
        self.restore(spikes);
        let mut guesses = self.claims(rows.clone());
        guesses.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut best = (self.joint_odds(spikes), spikes.to_vec());
        for &(_, guess) in guesses.iter().take(GUESSES) {
            let pair = self.settled_pair(guess, &rows);
            let odds = self.joint_odds(&pair);
            if odds > best.0 {
                best = (odds, pair);
            }
        }
        self.subtract(&best.1);
        best.1
    }

    /// Starting from a spike of the usual size, each of two in turn becomes the likeliest beside the other.
    fn settled_pair(&mut self, guess: Spike, rows: &Range<usize>) -> Vec<Spike> {
        const TURNS: usize = 5;
        let mut pair = vec![Spike { size: 1.0, ..guess }];
        for _ in 0..TURNS {
            let kept = pair[pair.len() - 1];
            self.subtract(&[kept]);
            let other = self.claims(rows.clone()).into_iter().max_by(|a, b| a.0.total_cmp(&b.0));
            self.restore(&[kept]);
            let Some((_, other)) = other else { return vec![kept] };
            pair = vec![kept, other];
        }
        pair
    }

    fn joint_odds(&mut self, spikes: &[Spike]) -> f64 {
        let mut odds = 0.0;
        for &spike in spikes {
            odds += self.odds(&spike);
            self.subtract(&[spike]);
        }
        self.restore(spikes);
        odds
    }
}

#[test]
fn like_waveforms_get_their_own_spikes_even_where_they_overlap() {
    let waveform = |second: f64| {
        Mat::from_fn(2 * WAVEFORM_REACH + 1, 2, |t, j| {
            let u = (t as f64 - WAVEFORM_REACH as f64) / 3.0;
            [12.0, second][j] * (1.0 - u * u) * (-u * u / 2.0).exp()
        })
    };
    // In white noise, the matched filter is the waveform backwards.
    let cells = [4.0, 9.0].map(waveform).map(|waveform| {
        let weights: Vec<f64> =
            (0..2 * 21).map(|i| waveform[(WAVEFORM_REACH + 10 - i / 2, i % 2)]).collect();
        Cell {
            noise: ubssd_kernels::series::dot(&weights, &weights).sqrt(),
            weights,
            waveform,
            rate: 1e-3,
        }
    });
    let truth = [(0, 100.3), (1, 300.0), (1, 500.6), (0, 505.0), (0, 700.0), (1, 702.5)];
    let mut z = ubssd_datasets::testing::noise("gaussian", 900, 2, 1);
    for (cell, time) in truth {
        between::add(&mut z, &cells[cell].waveform, time, 1.0);
    }
    let competition = Competition::new(&cells, &z).unwrap();
    assert_eq!(competition.spikes.len(), truth.len(), "{:?}", competition.spikes);
    for (found, (cell, time)) in competition.spikes.iter().zip(truth) {
        assert!(found.cell == cell && (found.time - time).abs() < 1.0, "{found:?}");
    }
    assert!(competition.rest(&z).norm_max() < 4.5);
}
