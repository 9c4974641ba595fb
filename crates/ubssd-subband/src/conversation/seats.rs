//! The places from which somebody speaks, found by the directions that quarter seconds have in common.
//!
//! Two windows are alike by the mean inner product of their cells' directions in the same bin.
//! A window with one talker is then a corner of a simplex, and a window with several lies between corners.
//! The corners are found one by one: each is what a mixture of those before it explains least.
//!
//! B. Laufer-Goldshtein, R. Talmon and S. Gannot, "Source counting and separation based on simplex
//! analysis", *IEEE Transactions on Signal Processing* 66(24), 6458–6473, 2018.

use faer::{Mat, MatRef};
use ubssd_kernels::series::{argmax, dot, median, quantile};
use ubssd_kernels::{real, tall};

use super::directions::{WINDOW, directions};
use crate::MAX_SOURCES;
use crate::plan::Plan;

/// A corner is the mean of this many windows, so a talker has to speak alone for about 1.5 s.
const NEIGHBOURS: usize = 6;
/// The likeness to itself that a corner keeps beyond what the others explain. In simulated rooms talkers keep
/// 0.3 or more, and noise, echoes and overlaps 0.15 or less.
const LEAST_NOVELTY: f64 = 0.22;
/// The most that the shares of a window add up to. It would be 1, but for their chance.
const MOST_SHARES: f64 = 1.2;
/// From this share of solo windows on, talkers take turns. Two who never pause have up to 0.6.
const IN_TURNS: f64 = 0.67;
/// Those two show no more seats than microphones, though, and a lively conversation has as little as this.
const CROWDED_IN_TURNS: f64 = 0.55;
/// So many times the usual number of common cells are counted as unlike, between windows and between corners.
const WINDOW_DOUBT: f64 = 0.1;
const CORNER_DOUBT: f64 = 0.001;

/// A talker is alone in a window with this lead over all other seats together.
const LEAD: f64 = 0.4;

/// Sums over the cells of each pair of windows.
struct Likeness {
    products: Mat<f64>,
    counts: Mat<f64>,
}

/// The talkers' places.
#[derive(Clone, Debug)]
pub struct Seats {
    count: usize,
    microphones: usize,
    /// For each window, how much of it is each seat's.
    shares: Vec<Vec<f64>>,
    /// What each seat keeps beyond those before it, and then what the next would.
    pub(super) novelties: Vec<f64>,
}

impl Likeness {
    fn of(x: &[MatRef<'_, f64>], rate: f64) -> Self {
        // A window shares its chance and its echoes with itself and with the next.
        let apart = |features: Mat<f64>| {
            let all = tall::products(features.as_ref(), features.as_ref());
            Mat::from_fn(all.nrows(), all.ncols(), |i, j| {
                if i.abs_diff(j) > 1 { all[(i, j)] } else { 0.0 }
            })
        };
        let (sums, counts) = directions(x, rate);
        Self { products: apart(sums), counts: apart(counts) }
    }

    /// Between the windows of each row of `left` and of `right`. Few common cells count as unlike.
    fn between(&self, left: MatRef<'_, f64>, right: MatRef<'_, f64>, doubt: f64) -> Mat<f64> {
        let [products, counts] = [&self.products, &self.counts]
            .map(|sums| real::mul_adjoint(real::mul(left, sums.as_ref()).as_ref(), right));
        let usual = self.counts.sum() / self.counts.nrows().pow(2) as f64;
        Mat::from_fn(left.nrows(), right.nrows(), |i, j| {
            products[(i, j)] / (counts[(i, j)] + doubt * usual + f64::MIN_POSITIVE)
        })
    }
}

impl Seats {
    /// Finds the seats in segments of a recording, or the `most` distinct ones.
    pub fn find(x: &[MatRef<'_, f64>], rate: f64, most: Option<usize>) -> Self {
        let stft = Plan::new(rate, 1, &[1]).stft;
        if x.iter().map(|x| stft.frames(x.nrows())).sum::<usize>() < NEIGHBOURS * WINDOW
            || x[0].ncols() < 2
        {
            return Self { count: 0, microphones: 0, shares: Vec::new(), novelties: Vec::new() };
        }
        let likeness = Likeness::of(x, rate);
        let windows = likeness.counts.nrows();
        let single = Mat::identity(windows, windows);
        let pairs = likeness.between(single.as_ref(), single.as_ref(), WINDOW_DOUBT);
        let mut circles = Mat::zeros(windows, windows);
        for window in 0..windows {
            let mut nearest: Vec<usize> = (0..windows).collect();
            nearest.sort_by(|&a, &b| pairs[(window, b)].total_cmp(&pairs[(window, a)]));
            nearest
                .iter()
                .take(NEIGHBOURS)
                .for_each(|&other| circles[(window, other)] = 1.0 / NEIGHBOURS as f64);
        }
        let gram = likeness.between(circles.as_ref(), circles.as_ref(), CORNER_DOUBT);
        let (mut corners, mut novelties) = (Vec::new(), Vec::new());
        loop {
            let novelty = |circle: usize| {
                let heard: Vec<f64> =
                    corners.iter().map(|&corner| gram[(corner, circle)]).collect();
                let shares = mixture(&gram, &corners, &heard);
                let explained: Vec<f64> = corners
                    .iter()
                    .map(|&corner| likeness_to(&gram, &corners, &shares, corner))
                    .collect();
                gram[(circle, circle)] - 2.0 * dot(&shares, &heard) + dot(&shares, &explained)
            };
            let Some(best) = argmax((0..windows).map(novelty)) else { break };
            let novelty = novelty(best);
            novelties.push(novelty);
            if novelty < LEAST_NOVELTY || corners.len() == most.unwrap_or(MAX_SOURCES) {
                break;
            }
            corners.push(best);
        }
        let members =
            Mat::from_fn(corners.len(), windows, |k, window| circles[(corners[k], window)]);
        let heard = likeness.between(members.as_ref(), single.as_ref(), WINDOW_DOUBT);
        let shares = (0..windows)
            .map(|window| mixture(&gram, &corners, heard.col_as_slice(window)))
            .collect();
        Self { count: corners.len(), microphones: x[0].ncols(), shares, novelties }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Whether the talkers take turns. Less will show that where no fixed filter could serve.
    pub fn take_turns(&self) -> bool {
        self.are_alone_for(if self.count > self.microphones { CROWDED_IN_TURNS } else { IN_TURNS })
    }

    pub fn clearly_take_turns(&self) -> bool {
        self.are_alone_for(IN_TURNS)
    }

    /// Whether one talker is alone in more than this share of the windows with direct sound.
    fn are_alone_for(&self, least: f64) -> bool {
        let heard = self.shares.iter().filter(|shares| shares.iter().sum::<f64>() >= LEAD);
        let solo =
            heard.clone().filter(|shares| (0..self.count).any(|seat| lead(shares, seat) >= LEAD));

        solo.count() as f64 > least * heard.count() as f64
    }

    /// From 0, where another count fits as well, to 1.
    pub fn confidence(&self) -> f64 {
        let margin = |novelty: &f64| (novelty.max(f64::EPSILON) / LEAST_NOVELTY).log2().abs();
        self.novelties.iter().map(margin).fold(1.0, f64::min)
    }

    /// For each seat, the loudest of the outputs `y` while its talker is alone, and the usual share of the others.
    /// That is 0 if they are never alone for long.
    pub fn leaks(&self, y: &[MatRef<'_, f64>], rate: f64) -> Vec<(usize, f64)> {
        let stft = Plan::new(rate, 1, &[1]).stft;
        let (hop, middle) = (stft.hop(), (stft.frame_len() - stft.hop()) / 2);
        let frames = y.iter().flat_map(|y| {
            (0..stft.frames(y.nrows())).map(move |t| y.subrows(t * hop + middle, hop))
        });
        let mut powers = Mat::<f64>::zeros(self.shares.len(), y.first().map_or(0, MatRef::ncols));
        for (t, frame) in frames.enumerate().filter(|_| self.count > 0) {
            frame
                .col_iter()
                .enumerate()
                .for_each(|(k, output)| powers[(t / WINDOW, k)] += output.squared_norm_l2());
        }
        let leak = |seat: usize| {
            // At the edge of such a stretch, the other talker is often only soft.
            let alone = self.alone(seat);
            let inside = (1..).zip(alone.array_windows()).filter(|(_, three)| **three == [true; 3]);
            let own: Vec<_> = inside.map(|(window, _)| powers.row(window)).collect();
            let loudest =
                argmax((0..powers.ncols()).map(|k| own.iter().map(|window| window[k]).sum()))
                    .unwrap_or(0);
            let others = |window: &faer::RowRef<'_, f64>| {
                1.0 - window[loudest] / (window.sum() + f64::MIN_POSITIVE)
            };
            (
                loudest,
                if own.len() < NEIGHBOURS { 0.0 } else { median(own.iter().map(others).collect()) },
            )
        };
        (0..self.count).map(leak).collect()
    }

    /// Whether each window has this seat's talker alone. The likeliest few count in any case.
    pub(super) fn alone(&self, seat: usize) -> Vec<bool> {
        let leads: Vec<f64> = self.shares.iter().map(|shares| lead(shares, seat)).collect();
        let few = quantile(leads.clone(), 1.0 - (NEIGHBOURS as f64 / leads.len() as f64).min(1.0));
        leads.iter().map(|&lead| lead >= LEAD.min(few)).collect()
    }
}

fn lead(shares: &[f64], seat: usize) -> f64 {
    2.0 * shares[seat] - shares.iter().sum::<f64>()
}

/// The shares of the corners, none negative, that come closest to something with these likenesses to them.
fn mixture(gram: &Mat<f64>, corners: &[usize], likenesses: &[f64]) -> Vec<f64> {
    const SWEEPS: usize = 20;
    let mut shares = vec![0.0; corners.len()];
    for k in (0..SWEEPS).flat_map(|_| 0..corners.len()) {
        let missing = likenesses[k] - likeness_to(gram, corners, &shares, corners[k]);
        shares[k] = (shares[k] + missing / gram[(corners[k], corners[k])]).max(0.0);
    }
    let excess = (shares.iter().sum::<f64>() / MOST_SHARES).max(1.0);
    shares.iter().map(|share| share / excess).collect()
}

/// The likeness of a mixture of the corners to a circle of windows.
fn likeness_to(gram: &Mat<f64>, corners: &[usize], shares: &[f64], circle: usize) -> f64 {
    corners.iter().zip(shares).map(|(&corner, share)| gram[(circle, corner)] * share).sum()
}
