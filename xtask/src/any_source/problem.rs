//! One random problem: its sources, its echo, and what else the sensors pick up.

use std::f64::consts::{PI, TAU};
use std::fmt;

use anyhow::{Context, Result};
use faer::Mat;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use ubssd_kernels::{BlockCholesky, real, tall};
use ubssd_poly::{PolyMatrix, cross_correlation};

use super::faults::Fault;
use super::sources::{Kind, gaussian, recursive};

pub(super) const SAMPLES: std::ops::Range<usize> = 15_000..60_000;
const TAPS: std::ops::RangeInclusive<usize> = 3..=32;
const SNR_DB: std::ops::Range<f64> = 15.0..40.0;
/// The share of the problems whose sources are all of one kind.
const ALIKE: f64 = 0.5;
/// Samples at either end that are not scored.
const EDGE: usize = 1000;
/// No source scores higher, so that one exact source does not hide a lost one.
const BEST_DB: f64 = 30.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Echo {
    None,
    Flat,
    Fading,
    Paths,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Dirt {
    None,
    White,
    Coloured,
    Hum,
    Drift,
    Burst,
}

impl Echo {
    pub(super) const ALL: [Self; 4] = [Self::None, Self::Flat, Self::Fading, Self::Paths];

    pub(super) fn name(self) -> &'static str {
        ["no echo", "flat taps", "fading taps", "three paths between the samples"][self as usize]
    }

    fn draw(
        self,
        sensors: usize,
        dimension: usize,
        taps: usize,
        rng: &mut ChaCha8Rng,
    ) -> Result<PolyMatrix> {
        /// The reach of the pulse that delays by a part of a sample.
        const REACH: f64 = 6.0;
        let length = match self {
            Self::None => 1,
            Self::Paths => taps + 2 * REACH as usize,
            _ => taps,
        };
        let mut filter = vec![Mat::zeros(sensors, dimension); length];
        for (i, j) in (0..sensors).flat_map(|i| (0..dimension).map(move |j| (i, j))) {
            let paths =
                [1.0, 0.6, 0.3].map(|gain| (REACH + rng.random_range(0.0..taps as f64), gain));
            for (lag, tap) in filter.iter_mut().enumerate() {
                let arrival = |&(delay, gain): &(f64, f64)| {
                    let late = (lag as f64 - delay).clamp(-REACH, REACH);
                    gain * (PI * late).sin() / (PI * late) * (0.5 * PI * late / REACH).cos().powi(2)
                };
                tap[(i, j)] = match self {
                    Self::Paths => paths.iter().map(arrival).sum(),
                    Self::Fading => {
                        rng.sample::<f64, _>(StandardNormal)
                            * (-4.0 * lag as f64 / taps as f64).exp()
                    }
                    _ => rng.sample(StandardNormal),
                };
            }
        }
        Ok(PolyMatrix::new(filter)?)
    }
}

impl Dirt {
    pub(super) const ALL: [Self; 6] =
        [Self::None, Self::White, Self::Coloured, Self::Hum, Self::Drift, Self::Burst];

    pub(super) fn name(self) -> &'static str {
        [
            "no noise",
            "white noise",
            "coloured noise",
            "noise and hum",
            "noise and drift",
            "noise and a burst",
        ][self as usize]
    }

    /// What is added to a mixture of unit power.
    fn draw(self, rows: usize, sensors: usize, rng: &mut ChaCha8Rng) -> Mat<f64> {
        let level = f64::from(self != Self::None) * 10_f64.powf(-rng.random_range(SNR_DB) / 20.0);
        let (mains, start) =
            (rng.random_range(0.02..0.15), rng.random_range(EDGE..rows - 2 * EDGE));
        let burst = start..start + if self == Self::Burst { rng.random_range(1..200) } else { 0 };
        let mut dirt = Mat::zeros(rows, sensors);
        for j in 0..sensors {
            let pole: f64 = if self == Self::Coloured { rng.random_range(0.5..0.95) } else { 0.0 };
            let noise = recursive(gaussian(rows, rng), &[pole]);
            let (walk, phase): (_, f64) = (recursive(gaussian(rows, rng), &[1.0]), rng.random());
            let slow = recursive(walk, &[0.999]);
            let slow_size = slow.iter().map(|value| value * value).sum::<f64>() / rows as f64;
            for (t, out) in dirt.col_as_slice_mut(j).iter_mut().enumerate() {
                let angle = TAU * (mains * t as f64 + phase);
                *out = level * (1.0 - pole * pole).sqrt() * noise[t]
                    + match self {
                        Self::Hum => 0.3 * angle.sin() + 0.1 * (3.0 * angle).sin(),
                        Self::Drift => 3.0 * slow[t] / slow_size.sqrt(),
                        Self::Burst if burst.contains(&t) => {
                            40.0 * rng.sample::<f64, _>(StandardNormal)
                        }
                        _ => 0.0,
                    };
            }
        }
        dirt
    }
}

pub(super) struct Problem {
    pub(super) kinds: Vec<Kind>,
    pub(super) echo: Echo,
    pub(super) dirt: Dirt,
    pub(super) spare: usize,
    pub(super) recording: Mat<f64>,
    /// The recording without drift or a burst. No filter can take those out of a source's image, so
    /// the model is scored on this.
    pub(super) scored: Mat<f64>,
    images: Vec<Mat<f64>>,
}

impl Problem {
    /// Problem `index` of a seed. The first source's kind, the echo and the dirt go round in turn.
    /// If there are `recordings`, the sources are stretches of different ones, and have no kinds.
    pub(super) fn draw(
        seed: u64,
        index: usize,
        recordings: &[Mat<f64>],
        fault: Option<Fault>,
    ) -> Result<Self> {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(index as u64);
        let (first, alike) = (Kind::ALL[index % Kind::ALL.len()], rng.random_bool(ALIKE));
        let other = |_| if alike { first } else { Kind::ALL[rng.random_range(0..Kind::ALL.len())] };
        let mut kinds: Vec<Kind> = [first].into_iter().chain((0..2).map(other)).collect();
        // There are only two pieces of music.
        kinds.truncate(if kinds.contains(&Kind::Music) { 2 } else { rng.random_range(2..=3) });
        let echo = Echo::ALL[(index + index / Kind::ALL.len()) % Echo::ALL.len()];
        let dirt = Dirt::ALL[rng.random_range(0..Dirt::ALL.len())];
        let (rows, taps, spare) = (
            rng.random_range(SAMPLES),
            rng.random_range(TAPS),
            [0, 1, 2, 4][rng.random_range(0..4)],
        );

        let sources: Vec<Mat<f64>> = if recordings.is_empty() {
            let drawn = kinds.iter().enumerate().map(|(turn, kind)| kind.draw(rows, turn, rng));
            drawn.collect::<Result<_>>()?
        } else {
            let mut shuffled: Vec<_> = recordings.iter().collect();
            shuffled.shuffle(rng);
            shuffled.truncate(kinds.len());
            kinds.clear();
            let stretch =
                |x: &Mat<f64>| x.subrows(rng.random_range(0..=x.nrows() - rows), rows).to_owned();
            shuffled.into_iter().map(stretch).collect()
        };
        let sensors = sources.iter().map(Mat::ncols).sum::<usize>() + spare;
        let mut images = Vec::new();
        for source in sources {
            let image = centred(
                echo.draw(sensors, source.ncols(), taps, rng)?.filter(centred(source).as_ref())?,
            );
            images.push(&image * (rng.random_range(0.5..1.0) / image.norm_l2()));
        }
        let images = fault.into_iter().fold(images, |images, fault| fault.applied(images, rng));
        let sensors = images[0].ncols();
        let mixture = images.iter().fold(Mat::zeros(rows, sensors), |sum, image| sum + image);
        let size = mixture.norm_l2() / ((rows * sensors) as f64).sqrt();
        let added = dirt.draw(rows, sensors, &mut rng.clone());
        let plain = match dirt {
            Dirt::Drift | Dirt::Burst => Dirt::White.draw(rows, sensors, rng),
            _ => added.clone(),
        };
        Ok(Self {
            kinds,
            echo,
            dirt,
            spare,
            recording: &mixture + added * size,
            scored: mixture + plain * size,
            images,
        })
    }

    /// For each source, the power of its image over that of the error, in dB. Each estimated image
    /// goes to the source that it helps most, and a source takes the two that help it most.
    pub(super) fn sdr(&self, estimates: &[Mat<f64>]) -> Vec<f64> {
        let inner = |x: &Mat<f64>| centred(x.subrows(EDGE, x.nrows() - 2 * EDGE).to_owned());
        let truths: Vec<Mat<f64>> = self.images.iter().map(inner).collect();
        let mut parts: Vec<Vec<(f64, Mat<f64>)>> = vec![Vec::new(); truths.len()];
        for estimate in estimates.iter().map(inner) {
            let gains = truths
                .iter()
                .map(|truth| truth.squared_norm_l2() - (truth - &estimate).squared_norm_l2());
            if let Some((source, gain)) =
                gains.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).filter(|best| best.1 > 0.0)
            {
                parts[source].push((gain, estimate));
            }
        }
        let of_source = |(truth, mut parts): (&Mat<f64>, Vec<(f64, Mat<f64>)>)| {
            parts.sort_by(|a, b| b.0.total_cmp(&a.0));
            let error = parts.iter().take(2).fold(truth.clone(), |rest, part| rest - &part.1);
            (20.0 * (truth.norm_l2() / error.norm_l2()).log10()).min(BEST_DB)
        };
        truths.iter().zip(parts).map(of_source).collect()
    }

    /// The images as the best filter of 97 taps gives them, which is fitted to the true ones.
    pub(super) fn ideal_images(&self) -> Result<Vec<Mat<f64>>> {
        const REACH: usize = 48;
        let (x, sensors) = (centred(self.scored.clone()), self.scored.ncols());
        let stacked = |taps: &[Mat<f64>]| {
            tall::stack(&taps.iter().map(Mat::transpose).collect::<Vec<_>>(), sensors)
        };
        let mut column =
            stacked(&cross_correlation(x.as_ref(), x.as_ref(), 2 * REACH)?.taps()[2 * REACH..]);
        let ridge = 1e-9 * column.norm_max();
        real::add_to_diagonal(column.subrows_mut(0, sensors), ridge);
        let form = BlockCholesky::toeplitz(column.as_ref())
            .context("the recording's covariance is singular")?;
        let ideal = |image: &Mat<f64>| {
            let solved =
                form.solve(stacked(cross_correlation(image.as_ref(), x.as_ref(), REACH)?.taps()));
            let taps = (0..=2 * REACH)
                .map(|lag| solved.subrows(lag * sensors, sensors).transpose().to_owned());
            Ok(PolyMatrix::new(taps.collect())?.delayed(-(REACH as isize)).filter(x.as_ref())?)
        };
        self.images.iter().map(ideal).collect()
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind =
            |k: usize| self.kinds.get(k).map_or("Recorded".into(), |kind| format!("{kind:?}"));
        let kinds: Vec<String> = (0..self.images.len()).map(kind).collect();
        write!(
            f,
            "{}, echo {:?}, dirt {:?}, {} spare",
            kinds.join("+"),
            self.echo,
            self.dirt,
            self.spare
        )
    }
}

fn centred(mut x: Mat<f64>) -> Mat<f64> {
    let means = tall::column_means(x.as_ref());
    tall::subtract_from_columns(x.as_mut(), &means);
    x
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_true_images_score_best_and_the_mixture_scores_low() -> Result<()> {
        for index in 0..Kind::ALL.len() {
            let problem = Problem::draw(1, index, &[], None)?;
            assert!(problem.recording.is_all_finite(), "{problem}");
            assert!(problem.sdr(&problem.images).iter().all(|&sdr| sdr == BEST_DB), "{problem}");
            let unseparated = problem.sdr(std::slice::from_ref(&problem.scored));
            assert!(unseparated.iter().sum::<f64>() < 7.0, "{problem}: {unseparated:?}");
        }
        Ok(())
    }

    #[test]
    fn no_recording_is_two_sources_of_one_problem() -> Result<()> {
        let rng = &mut ChaCha8Rng::seed_from_u64(0);
        let recordings = [1, 2].map(|sides| Mat::from_fn(SAMPLES.end, sides, |_, _| rng.random()));
        for index in 0..6 {
            let problem = Problem::draw(1, index, &recordings, None)?;
            assert_eq!((problem.images.len(), problem.recording.ncols()), (2, 3 + problem.spare));
        }
        Ok(())
    }
}
