//! One workload for each stage, and for whole fits.

use std::hint::black_box;

use anyhow::{Context, Result};
use faer::Mat;
use rayon::prelude::*;
use ubssd::{Method, Separator};
use ubssd_channel::{Identifier, Spectrum};
use ubssd_datasets::{Dataset, Mixture, MixtureBuilder, RoomScene, speech_like};
use ubssd_isa::{FastIca, Isa, Whitening, f_correlation, group_coordinates};
use ubssd_kernels::{BlockCholesky, real, tall};
use ubssd_poly::LaggedCovariance;
use ubssd_var::VarOptions;

/// How large a workload is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    /// The paper's sizes.
    Full,
    /// Small enough to run under valgrind.
    Small,
}

impl Size {
    fn pick<T>(self, full: T, small: T) -> T {
        if self == Self::Full { full } else { small }
    }
}

/// A named piece of work.
#[derive(Clone, Copy, Debug)]
pub struct Workload {
    /// Its name.
    pub name: &'static str,
    /// Makes its input, which is not measured.
    pub prepare: fn(Size) -> Result<Work>,
}

/// Work that is ready to run.
pub struct Work {
    /// Does it once.
    pub run: Box<dyn Fn() -> Result<()> + Send + Sync>,
    /// The operations that the textbook algorithm would take, where that is a fixed number.
    pub plain_flops: Option<f64>,
}

impl std::fmt::Debug for Work {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Work").field("plain_flops", &self.plain_flops).finish_non_exhaustive()
    }
}

fn work<T>(
    plain_flops: Option<usize>,
    run: impl Fn() -> Result<T> + Send + Sync + 'static,
) -> Result<Work> {
    let run = Box::new(move || run().map(|result| drop(black_box(result))));
    Ok(Work { run, plain_flops: plain_flops.map(|flops| flops as f64) })
}

const fn named(name: &'static str, prepare: fn(Size) -> Result<Work>) -> Workload {
    Workload { name, prepare }
}

/// Every workload. The first is faer's matrix product, beside which the others are shown.
pub const WORKLOADS: &[Workload] = &[
    named("matrix-product", matrix_product),
    named("lagged-covariance", lagged_covariance),
    named("factorisation", factorisation),
    named("filtering", filtering),
    named("ica", ica),
    named("jfd", jfd),
    named("identification", identification),
    named("polish", polish),
    named("subband", subband),
    named("conversation", conversation),
    named("pursuit", pursuit),
    named("frames", frames),
    named("pulses", pulses),
    named("many-channels", many_channels),
    named("lpa-geom", |size| whole(geom(size)?.build()?, Method::Lpa)),
    named("lpa-letters-deep", |size| whole(deep(size)?, Method::Lpa)),
    named("auto-geom", |size| whole(geom(size)?.build()?, Method::Auto)),
    named("auto-contest", contest),
    named("auto-scalp", scalp),
];

pub(crate) fn mixture(name: &str, samples: usize, degree: usize) -> Result<MixtureBuilder> {
    Ok(name.parse::<Dataset>()?.mixture(samples).degree(degree))
}

fn geom(size: Size) -> Result<MixtureBuilder> {
    mixture(size.pick("geom", "cube+helix"), size.pick(100_000, 2500), size.pick(5, 3))
}

fn deep(size: Size) -> Result<Mixture> {
    Ok(mixture("letters", size.pick(15_000, 3000), size.pick(230, 40))?.build()?)
}

/// White data that are mixed by a matrix alone, and their groups.
fn white(size: Size) -> Result<(Mat<f64>, Vec<usize>)> {
    let mixture = geom(size)?.degree(0).build()?;
    let white = Whitening::fit(mixture.observations(), None)?.transform(mixture.observations())?;
    Ok((white, mixture.groups().to_vec()))
}

fn matrix_product(size: Size) -> Result<Work> {
    let (n, copies) = (size.pick(768, 96), rayon::current_num_threads());
    let a = Mat::from_fn(n, n, |i, j| ((i * j) % 7) as f64);
    work(Some(2 * n * n * n * copies), move || {
        Ok((0..copies)
            .into_par_iter()
            .map(|_| real::mul(a.as_ref(), a.as_ref()))
            .collect::<Vec<_>>())
    })
}

fn lagged_covariance(size: Size) -> Result<Work> {
    let mixture = geom(size)?.build()?;
    let ((samples, channels), lags) = (mixture.observations().shape(), 2 * mixture.taps().len());
    work(Some(2 * samples * channels * channels * (lags + 1)), move || {
        Ok(LaggedCovariance::of(mixture.observations(), lags)?)
    })
}

fn factorisation(size: Size) -> Result<Work> {
    let mixture = deep(size)?;
    let covariance = LaggedCovariance::of(mixture.observations(), 2 * mixture.taps().len() - 1)?;
    let mut column =
        tall::stack(&covariance.products().iter().map(Mat::as_ref).collect::<Vec<_>>(), 8);
    real::add_to_diagonal(column.subrows_mut(0, 8), 1.0);
    work(Some(column.nrows().pow(3) / 3), move || {
        BlockCholesky::toeplitz(column.as_ref()).context("not positive definite")
    })
}

fn filtering(size: Size) -> Result<Work> {
    let mixture = geom(size)?.build()?;
    let filter =
        geom(size)?.degree(12).build()?.filter().map_taps(|tap| tap.transpose().to_owned())?;
    let flops = 2
        * mixture.observations().nrows()
        * filter.inputs()
        * filter.outputs()
        * filter.taps().len();
    work(Some(flops), move || Ok(filter.filter(mixture.observations())?))
}

fn ica(size: Size) -> Result<Work> {
    let (white, _) = white(size)?;
    work(None, move || Ok(FastIca::new().fit(white.as_ref())?))
}

fn jfd(size: Size) -> Result<Work> {
    let (white, groups) = white(size)?;
    let y = tall::transform(white.as_ref(), FastIca::new().fit(white.as_ref())?.rotation.as_ref());
    work(Some(4 * y.nrows() * y.ncols() * y.ncols()), move || {
        Ok(group_coordinates(f_correlation(y.as_ref())?.as_ref(), &groups, 0)?)
    })
}

fn identification(size: Size) -> Result<Work> {
    let mixture = geom(size)?.snr_db(20.0).build()?;
    let (x, sources) = (mixture.observations(), mixture.sources().ncols());
    let var = VarOptions::new().order(3 * mixture.taps().len()).fit(x)?;
    let spectrum = Spectrum::new(var.innovation_filter(), var.noise_covariance(), x.nrows())?;
    work(None, move || Ok(Identifier::new(sources).fit(&spectrum)?))
}

/// The analysis with its polish, which is most of it.
fn polish(size: Size) -> Result<Work> {
    let (white, groups) = white(size)?;
    work(None, move || Ok(Isa::new().groups(groups.as_slice()).fit(white.as_ref())?))
}

/// Two talkers in a room: their speech, and the recording.
pub(crate) fn room(seconds: usize, rate: f64, microphones: usize) -> Result<(Mat<f64>, Mat<f64>)> {
    let speech = speech_like(seconds * rate as usize, 2, rate, 1)?;
    let heard =
        RoomScene::random(2, microphones, 0.25, rate, 1)?.record(speech.as_ref(), Some(40.0))?;
    Ok((speech, heard))
}

fn subband(size: Size) -> Result<Work> {
    let rate = size.pick(16_000.0, 4000.0);
    let (_, heard) = room(size.pick(13, 1), rate, size.pick(6, 2))?;
    work(None, move || {
        Ok(ubssd_subband::Options::new(rate)
            .groups(&[1, 1])
            .fit(&[heard.as_ref()], &mut |_, _| {})?)
    })
}

/// Talkers who take turns on two microphones. The fit infers their tracks too, to check them.
fn conversation(size: Size) -> Result<Work> {
    let (rate, talkers) = (size.pick(16_000.0, 4000.0), size.pick(3, 2));
    let turn = (size.pick(4.0, 1.8) * rate) as usize;
    let voices = speech_like(size.pick(12, 2) * turn, talkers, rate, 1)?;
    let dry = Mat::from_fn(voices.nrows(), talkers, |t, j| {
        voices[(t, j)] * f64::from(t / turn % talkers == j)
    });
    let heard = RoomScene::random(talkers, 2, 0.25, rate, 1)?.record(dry.as_ref(), Some(40.0))?;
    let settings = Separator::new().method(Method::Conversation).sample_rate(rate);
    work(None, move || Ok(settings.fit(heard.as_ref())?))
}

/// Echoes and no spare sensor, which no method stands out for.
fn contest(size: Size) -> Result<Work> {
    let mixture = mixture("uniform+laplace", size.pick(30_000, 2500), 3)?.sensors(2).build()?;
    fit_by(Method::Auto, mixture.observations().to_owned())
}

/// Eight slow channels at 160 Hz behind one matrix, as of an EEG.
fn scalp(size: Size) -> Result<Work> {
    let white = mixture("8xlaplace", size.pick(10_000, 3000), 0)?.sensors(8).build()?;
    let mut x = white.observations().to_owned();
    for t in 2..x.nrows() {
        (0..x.ncols()).for_each(|j| x[(t, j)] += 1.5 * x[(t - 1, j)] - 0.7 * x[(t - 2, j)]);
    }
    work(None, move || Ok(Separator::new().sample_rate(160.0).fit(x.as_ref())?))
}

fn fit_by(method: Method, x: Mat<f64>) -> Result<Work> {
    work(None, move || Ok(Separator::new().method(method).fit(x.as_ref())?))
}

/// Speech behind a short filter, with one spare sensor.
fn echoing_speech(samples: usize, talkers: usize) -> Result<Mat<f64>> {
    let filter =
        mixture(&vec!["uniform"; talkers].join("+"), 100, 7)?.sensors(talkers + 1).build()?;
    Ok(filter.filter().filter(speech_like(samples, talkers, 8000.0, 1)?.as_ref())?)
}

fn pursuit(size: Size) -> Result<Work> {
    let sources = size.pick("uniform+laplace+uniform+laplace", "uniform+laplace");
    let mixture =
        mixture(sources, size.pick(60_000, 2500), size.pick(15, 2))?.snr_db(20.0).build()?;
    fit_by(Method::Pursuit, mixture.observations().to_owned())
}

fn frames(size: Size) -> Result<Work> {
    fit_by(Method::Frames, echoing_speech(size.pick(80_000, 8000), size.pick(3, 2))?)
}

/// Two regular trains, each through a filter of its own.
fn pulses(size: Size) -> Result<Work> {
    let background =
        mixture("uniform+uniform", size.pick(60_000, 4000), 11)?.snr_db(10.0).build()?;
    let pulse = |t: usize, j: usize| f64::from((t + t / 500).is_multiple_of([173, 97][j]));
    let trains = Mat::from_fn(background.observations().nrows(), 2, pulse);
    let heard = background.filter().filter(trains.as_ref())?;
    fit_by(Method::Pulses, heard + background.observations() * faer::Scale(0.01))
}

/// A sensor cap: as many sources with memory as channels, behind one matrix.
fn many_channels(size: Size) -> Result<Work> {
    let channels = size.pick(64, 17);
    let matrix =
        mixture(&vec!["uniform"; channels].join("+"), 1000, 0)?.sensors(channels).build()?;
    let sources = speech_like(size.pick(30_000, 3000), channels, 4000.0, 1)?;
    fit_by(Method::Isa, matrix.filter().filter(sources.as_ref())?)
}

/// A fit and its transform. LPA is told what the paper tells it, and `auto` nothing.
fn whole(mixture: Mixture, method: Method) -> Result<Work> {
    let settings = match method {
        Method::Lpa => Separator::new()
            .method(method)
            .groups(mixture.groups())
            .max_order(2 * mixture.taps().len()),
        _ => Separator::new(),
    };
    work(None, move || {
        Ok(settings.fit(mixture.observations())?.transform(mixture.observations())?)
    })
}
