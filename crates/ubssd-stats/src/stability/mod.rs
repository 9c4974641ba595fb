//! Whether a separation would come out the same from another part of the rows, and from another start.
//!
//! Let aᵢ be the filter that whitens output i, and ψᵢ the score of its innovation. The likelihood's gradient
//! and curvature for mixing a little of output j into output i are
//!
//! ```text
//! gᵢⱼ = E[ψᵢ (aᵢ ∗ yⱼ)]        hᵢⱼ = E[ψᵢ′ (aᵢ ∗ yⱼ)²]
//! ```
//!
//! They see the outputs' shapes, spectra and levels. For each pair they split into a shear, which correlates
//! the two, and a rotation. Along the rotation the likelihood goes as cos 4(θ − θ₀), so one gradient and one
//! curvature give the best angle θ₀ for any set of rows, without a second fit. Where there is no curvature,
//! another start would end anywhere.
//!
//! D.-T. Pham and P. Garat, "Blind separation of mixture of independent sources through a
//! quasi-maximum likelihood approach", IEEE Transactions on Signal Processing 45(7), 1712–1725, 1997.

mod blocks;
mod scores;

use std::ops::Range;

use rayon::prelude::*;
use ubssd_kernels::ranges;
use ubssd_kernels::series::{argmax, mean};

use self::blocks::{BLOCKS, Derivatives, Pair};
use crate::{Error, Stretches};

/// The order of the whitening filters.
const ORDER: usize = 16;
/// Noise that keeps a tone from being predicted exactly, and noise that gives a few levels a smooth law.
const DITHER: f64 = 1e-6;
const BLUR: f64 = 0.02;
/// A part has at least this many blocks.
const FEWEST_BLOCKS: usize = 2;
/// A part's step counts from this many times its variance, which is three deviations. A rotation needs
/// more the more pairs there are, since a chance one is large wherever the curvature is small.
const BEYOND_CHANCE: f64 = 9.0;
/// Two changes are believed if they explain this many times what one does.
const TWO_CHANGES: f64 = 1.25;
/// The curvature, times the rows, that a fit finds in Gaussian noise: this much for the scores, and
/// `CHANCE_PER_UNKNOWN` for each tap of a whitening filter and each output that could be mixed in.
const CHANCE_OF_SCORES: f64 = 45.0;
const CHANCE_PER_UNKNOWN: f64 = 2.0;
/// Outputs that share their peaks have less curvature than their own laws promise, and the parts of a spherical
/// source have none. Independent sources lack less than this share of it.
pub const SHARED_PEAKS: f64 = 0.33;
/// An output has ended if it has less than this share of the power that it had.
const ENDED: f64 = 0.25;
/// What an output that ends counts as exchanging with each one that begins there.
const HANDOVER: f64 = 0.05;
/// The power that two outputs exchange at a random angle.
const ANY_ANGLE: f64 = 0.5;

/// For each output, the share of its power that another fit would exchange with other groups.
pub struct Instability {
    /// That of fits to the two parts of the rows which differ most.
    pub change: Vec<f64>,
    /// That of a fit from another start, or to other rows of the same kind.
    pub indeterminacy: Vec<f64>,
    /// The largest share of its promised curvature with another group that is missing.
    pub shared_peaks: Vec<f64>,
    /// One of those parts, counted through the stretches. The other is the rest.
    pub part: Range<usize>,
    /// The rows by which the part's ends are uncertain.
    pub resolution: usize,
}

/// Of outputs `y` in groups of these sizes.
pub fn instability(y: &Stretches, sizes: &[usize]) -> Result<Instability, Error> {
    let (derivatives, n) = (Derivatives::of(y, ORDER, DITHER)?, y.channels());
    let ends =
        (0..BLOCKS).flat_map(|start| (start + FEWEST_BLOCKS..BLOCKS).map(move |end| start..end));
    let parts: Vec<Range<usize>> =
        ends.filter(|part| part.len() <= BLOCKS - FEWEST_BLOCKS).collect();
    let (groups, chance) = (ranges(sizes), BEYOND_CHANCE + 2.0 * ((n * (n - 1) / 2) as f64).ln());
    let others =
        |i: usize| groups.iter().filter(move |group| !group.contains(&i)).flat_map(Range::clone);
    // Symbols on one clock are independent, although their innovations come at the same moments. So where
    // the innovations leave an angle in doubt, the samples themselves may settle it.
    let in_doubt =
        (0..n).any(|i| others(i).any(|j| !Angle::of(&derivatives, i, j, 1.0).is_settled()));
    let plain = in_doubt.then(|| Derivatives::of(y, 0, BLUR)).transpose()?;
    let of_output = |i: usize| {
        let (mut changes, mut informations, mut shared_peaks) =
            (vec![0.0; parts.len()], vec![0.0; n], 0.0);
        for j in others(i) {
            let independent = derivatives.independent_share(i, j);
            let first = (&derivatives, Angle::of(&derivatives, i, j, 1.0));
            let second = plain.iter().map(|plain| (plain, Angle::of(plain, i, j, independent)));
            let (view, angle) =
                [first].into_iter().chain(second).find(|view| view.1.is_settled()).unwrap_or(first);
            let steps = Steps::new(view.pair(i, j));
            for (sum, part) in changes.iter_mut().zip(&parts) {
                *sum += steps.change(part, chance) + HANDOVER * f64::from(steps.hands_over(part));
            }
            informations[j] = angle.information;
            shared_peaks = angle.shared_peaks.max(shared_peaks);
        }
        (changes, (informations, shared_peaks))
    };
    let (changes, (informations, shared_peaks)): (Vec<_>, (Vec<_>, Vec<_>)) =
        (0..n).into_par_iter().map(of_output).unzip();
    // One direction in a group may look Gaussian by itself, while the group's joint law holds it as firmly as the rest.
    let between = |own: &Range<usize>, other: &Range<usize>| {
        let pairs = informations[own.clone()].iter().flat_map(|row| &row[other.clone()]);
        other.len() as f64 * ANY_ANGLE / pairs.copied().fold(1.0, f64::max)
    };
    let of_group = |own: &Range<usize>| {
        vec![
            groups.iter().filter(|&other| other != own).map(|other| between(own, other)).sum();
            own.len()
        ]
    };
    let indeterminacy = groups.iter().flat_map(of_group).collect();
    let total = |(k, part): (usize, &Range<usize>)| {
        changes.iter().map(|own: &Vec<f64>| own[k]).sum::<f64>()
            / if part.start == 0 { 1.0 } else { TWO_CHANGES }
    };
    let worst = argmax(parts.iter().enumerate().map(total)).unwrap_or(0);
    Ok(Instability {
        change: changes.iter().map(|own| own[worst]).collect(),
        indeterminacy,
        shared_peaks,
        part: parts[worst].start * y.rows() / BLOCKS..parts[worst].end * y.rows() / BLOCKS,
        resolution: y.rows().div_ceil(BLOCKS),
    })
}

/// How firmly all rows hold the angle between two outputs.
#[derive(Clone, Copy)]
struct Angle {
    /// The curvature beyond chance, summed over the independent rows. By the Cramér–Rao bound, the angle's
    /// variance is a half over it.
    information: f64,
    shared_peaks: f64,
}

impl Angle {
    /// This share of the rows is `independent`.
    fn of(derivatives: &Derivatives, i: usize, j: usize, independent: f64) -> Self {
        let chance = CHANCE_OF_SCORES
            + CHANCE_PER_UNKNOWN
                * (derivatives.order + derivatives.autocorrelations.nrows()) as f64;
        let [found, promised] =
            derivatives.curvatures(i, j).map(|each| each * independent * derivatives.rows as f64);
        Self {
            information: found - chance,
            shared_peaks: (promised - found - chance) / promised.max(chance),
        }
    }

    fn is_settled(self) -> bool {
        self.information > 1.0 && self.shared_peaks < SHARED_PEAKS
    }
}

/// A statistic of each block, ready to be averaged over any part.
struct Series {
    /// Its sum up to each block.
    sums: [f64; BLOCKS + 1],
    /// The variance of one block, from the differences of neighbours, which a slow change hardly adds to.
    noise: f64,
}

impl Series {
    fn new(values: [f64; BLOCKS]) -> Self {
        let mut sums = [0.0; BLOCKS + 1];
        (0..BLOCKS).for_each(|block| sums[block + 1] = sums[block] + values[block]);
        let steps: f64 = values.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
        Self { sums, noise: steps / (2 * (BLOCKS - 1)) as f64 + f64::EPSILON }
    }

    /// The same for a series that may jump twice by far more than its noise.
    fn with_jumps(values: [f64; BLOCKS]) -> Self {
        /// Of the squared steps of Gaussian noise, all but the two largest hold this share.
        const KEPT: f64 = 0.5;
        let mut steps: Vec<f64> =
            values.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).collect();
        steps.sort_by(f64::total_cmp);
        let noise = steps[..BLOCKS - 3].iter().sum::<f64>() / KEPT / (2 * (BLOCKS - 1)) as f64
            + f64::EPSILON;
        Self { noise, ..Self::new(values) }
    }

    /// Noise correlates two outputs alike in all parts, so only the changes of a correlation count.
    fn centred(values: [f64; BLOCKS]) -> Self {
        let centre = mean(&values);
        Self::new(values.map(|value| value - centre))
    }

    /// The sum inside a part, or outside it.
    fn sum(&self, part: &Range<usize>, inside: bool) -> f64 {
        let own = self.sums[part.end] - self.sums[part.start];
        if inside { own } else { self.sums[BLOCKS] - own }
    }
}

/// The steps that each block would take for one pair of outputs.
struct Steps {
    gradient: Series,
    curvature: Series,
    shears: Vec<Series>,
    powers: [[f64; BLOCKS]; 2],
}

impl Steps {
    fn new(Pair { gradient, curvature, least_noise, shears, powers }: Pair) -> Self {
        let mut gradient = Series::new(gradient);
        gradient.noise = gradient.noise.max(least_noise);
        let shears = shears.into_iter().map(Series::centred).collect();
        Self { gradient, curvature: Series::with_jumps(curvature), shears, powers }
    }

    /// Whether one output sounds only in a part, and the other only in the rest. With sensors to spare, that is
    /// how one source comes out whose mixing changes. The blocks at the part's ends may hold both.
    fn hands_over(&self, part: &Range<usize>) -> bool {
        let inside = part.start + usize::from(part.start > 0)..part.end - 1;
        let only = |powers: &[f64; BLOCKS], is_inside: bool| {
            let outside =
                powers[..part.start.saturating_sub(1)].iter().chain(&powers[part.end + 1..]);
            let all = |holds: fn(f64, f64) -> bool| {
                powers[inside.clone()]
                    .iter()
                    .all(|&own| outside.clone().all(|&other| holds(own, other)))
            };
            if is_inside {
                all(|own, other| other < ENDED * own)
            } else {
                all(|own, other| own < ENDED * other)
            }
        };
        let [first, second] = &self.powers;
        inside.len() > 1
            && part.end + 1 < BLOCKS
            && [true, false].into_iter().any(|side| only(first, side) && only(second, !side))
    }

    /// The power that the pair exchanges beyond chance, if a part and the rest each have a fit of their own.
    fn change(&self, part: &Range<usize>, chance: f64) -> f64 {
        let on_side = |inside: bool| {
            let blocks = if inside { part.len() } else { BLOCKS - part.len() } as f64;
            let mean = |series: &Series| series.sum(part, inside) / blocks;
            let (gradient, curvature) = (mean(&self.gradient), mean(&self.curvature));
            // At a saddle there is no gradient, and the curvature is negative.
            let evidence = blocks
                * (gradient.powi(2) / self.gradient.noise
                    + curvature.min(0.0).powi(2) / self.curvature.noise);
            let turned = match evidence > chance {
                true => {
                    ((4.0 * gradient).atan2(curvature) / 4.0).sin().powi(2)
                        * (1.0 - chance / evidence)
                }
                false => 0.0,
            };
            let sheared = |shear: &Series| {
                (mean(shear).powi(2) - BEYOND_CHANCE * shear.noise / blocks).max(0.0)
            };
            (turned + self.shears.iter().map(sheared).sum::<f64>()) * blocks / BLOCKS as f64
        };
        on_side(true) + on_side(false)
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;
    use ubssd_datasets::testing::noise;

    use super::*;

    const ROWS: usize = 16_000;

    fn turned(law: &str, angle: impl Fn(usize) -> f64) -> Instability {
        let s = noise(law, ROWS, 2, 1);
        let value = |t: usize, j: usize| {
            angle(t).cos() * s[(t, j)] + [1.0, -1.0][j] * angle(t).sin() * s[(t, 1 - j)]
        };
        instability(&Mat::from_fn(ROWS, 2, value).into(), &[1, 1]).unwrap()
    }

    #[test]
    fn a_rotation_of_a_part_is_measured_and_placed() {
        for law in ["laplace", "uniform"] {
            assert!(turned(law, |_| 0.0).change[0] < 0.002, "{law}");
            for (angle, part) in [(0.3, 5000..11_000), (std::f64::consts::FRAC_PI_4, 3000..9000)] {
                let found = turned(law, |t| if part.contains(&t) { angle } else { 0.0 });
                let ratio =
                    found.change[0] / (angle.sin().powi(2) * part.len() as f64 / ROWS as f64);
                assert!((0.4..2.0).contains(&ratio), "{law}, {angle}: {ratio}");
                let error =
                    found.part.start.abs_diff(part.start).max(found.part.end.abs_diff(part.end));
                assert!(error <= found.resolution, "{law}, {angle}: {:?}", found.part);
            }
        }
    }

    #[test]
    fn an_output_that_ends_where_another_begins_is_a_change_and_one_that_only_begins_is_not() {
        let s = noise("laplace", ROWS, 2, 1);
        for first_ends in [true, false] {
            let sounds =
                |t: usize, j: usize| if j == 0 { t < 6500 || !first_ends } else { t >= 6500 };
            let y = Mat::from_fn(ROWS, 2, |t, j| s[(t, j)] * if sounds(t, j) { 1.0 } else { 0.1 });
            let found = instability(&y.into(), &[1, 1]).unwrap();
            assert_eq!(
                found.change[0] >= HANDOVER && found.part.end.abs_diff(6500) <= found.resolution,
                first_ends
            );
        }
    }

    #[test]
    fn shapes_spectra_and_levels_each_determine_the_angle_and_nothing_else_does() {
        let (gaussian, laplace) = (noise("gaussian", ROWS + 1, 3, 1), noise("laplace", ROWS, 2, 2));
        let mut walks = gaussian.clone();
        (1..ROWS).for_each(|t| (0..2).for_each(|j| walks[(t, j)] += walks[(t - 1, j)]));
        type Value<'a> = &'a dyn Fn(usize, usize) -> f64;
        let table: [(&str, Value<'_>, bool); 7] = [
            ("symbols on one clock", &|t, j| (1.5 * laplace[(t / 20, j)]).tanh(), true),
            ("shapes", &|t, j| laplace[(t, j)], true),
            ("spectra", &|t, j| gaussian[(t, j)] + 0.5 * j as f64 * gaussian[(t + 1, j)], true),
            ("levels", &|t, j| gaussian[(t, j)] * (1 + j * (t / 3000 % 2)) as f64, true),
            ("white noise", &|t, j| gaussian[(t, j)], false),
            ("random walks", &|t, j| walks[(t, j)], false),
            (
                "one spherical source",
                &|t, j| gaussian[(t, j)] * (0.5 * gaussian[(t, 2)]).exp(),
                false,
            ),
        ];
        for (name, value, is_determined) in table {
            let found = instability(&Mat::from_fn(ROWS, 2, value).into(), &[1, 1]).unwrap();
            let is_settled = found.indeterminacy[0] < 0.01 && found.shared_peaks[0] < SHARED_PEAKS;
            assert_eq!(is_settled, is_determined, "{name}: {:?}", found.indeterminacy);
            assert!(found.change[0] < 0.005 || !is_determined, "{name}: {:?}", found.change);
        }
    }
}
