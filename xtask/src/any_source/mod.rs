//! `cargo xtask any-source`: what `auto` solves when sources have memory, and how true its verdict is.

mod problem;
mod sources;
mod tables;

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use faer::Mat;
use ubssd::{Outputs, Separator, Verdict};

use self::problem::{Dirt, Echo, Problem, SAMPLES};
use self::sources::Kind;

/// A problem is solved from this mean SDR of the images, or this near to the ideal filter's. It has
/// failed below half of that.
const SOLVED_DB: f64 = 10.0;
const NEAR_IDEAL_DB: f64 = 3.0;
/// The check's sample: each kind of source twice. The least share of it that has to be solved, and of
/// those that has to be called good.
const CHECKED_PROBLEMS: usize = 24;
const CHECKED_SEED: u64 = 1;
const LEAST_SOLVED: f64 = 0.75;
const LEAST_CALLED_GOOD: f64 = 0.7;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// How many problems to draw
    #[arg(long, default_value_t = 288, value_parser = clap::value_parser!(u32).range(1..))]
    problems: u32,

    /// Their seed. Seeds up to 100 were used to set the methods and the judge
    #[arg(long, default_value_t = 101)]
    seed: u64,

    /// Take the sources from two or more files of sound, each of 8 s or more
    #[arg(long, num_args = 2.., value_name = "FILE")]
    audio: Vec<PathBuf>,

    /// Run a small fixed sample, and fail if too few are solved or a failed one is called good
    #[arg(long, conflicts_with_all = ["problems", "seed", "audio"])]
    check: bool,
}

/// How one problem went.
struct Outcome {
    /// That of the first source, unless it is a recording.
    kind: Option<Kind>,
    echo: Echo,
    dirt: Dirt,
    spare: usize,
    /// The mean over the sources, and the lowest.
    sdr: f64,
    worst_sdr: f64,
    ideal_sdr: f64,
    /// `None` if the fit ended with an error.
    verdict: Option<Verdict>,
    seconds: f64,
}

impl Outcome {
    fn bar(&self) -> f64 {
        SOLVED_DB.min(self.ideal_sdr - NEAR_IDEAL_DB)
    }

    fn solved(&self) -> bool {
        self.sdr >= self.bar()
    }

    fn failed(&self) -> bool {
        self.sdr < self.bar() / 2.0
    }

    fn good(&self) -> bool {
        self.verdict == Some(Verdict::Good)
    }
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    let (count, seed) = match arguments.check {
        true => (CHECKED_PROBLEMS, CHECKED_SEED),
        false => (arguments.problems as usize, arguments.seed),
    };
    let read = |path: &PathBuf| {
        crate::trial::sound(path, SAMPLES.end)
            .with_context(|| format!("cannot use {}", path.display()))
    };
    let recordings: Vec<Mat<f64>> = arguments.audio.iter().map(read).collect::<Result<_>>()?;
    let outcomes: Vec<Outcome> =
        (0..count).map(|index| attempt(seed, index, &recordings)).collect::<Result<_>>()?;
    print!("{}", tables::markdown(&outcomes)?);
    if arguments.check {
        let count = |holds: &dyn Fn(&Outcome) -> bool| {
            outcomes.iter().filter(|outcome| holds(outcome)).count() as f64
        };
        let solved = count(&Outcome::solved);
        ensure!(
            solved >= LEAST_SOLVED * outcomes.len() as f64,
            "only {solved} problems were solved"
        );
        ensure!(
            count(&|outcome| outcome.good() && outcome.failed()) == 0.0,
            "a failed separation was called good"
        );
        let trusted = count(&|outcome| outcome.good() && outcome.solved());
        ensure!(
            trusted >= LEAST_CALLED_GOOD * solved,
            "only {trusted} of the {solved} solved were called good"
        );
    }
    Ok(())
}

fn attempt(seed: u64, index: usize, recordings: &[Mat<f64>]) -> Result<Outcome> {
    let problem = Problem::draw(seed, index, recordings)?;
    let start = Instant::now();
    let fitted = Separator::new().fit(problem.recording.as_ref());
    let seconds = start.elapsed().as_secs_f64();
    let (images, verdict, account) = match fitted {
        Ok(model) => {
            let images =
                model.decompose(problem.scored.as_ref(), &Outputs::new().images(true))?.images;
            let verdict = model.verdict().map_or("", Verdict::name);
            (
                images,
                model.verdict(),
                format!("{} {:?}, {verdict}", model.summary().method, model.groups()),
            )
        }
        Err(error) => (Vec::new(), None, error.to_string()),
    };
    let each = problem.sdr(&images);
    eprintln!("{index:4} {problem}: {each:.0?} dB, {account}, {seconds:.1} s");
    Ok(Outcome {
        kind: problem.kinds.first().copied(),
        echo: problem.echo,
        dirt: problem.dirt,
        spare: problem.spare,
        sdr: each.iter().sum::<f64>() / each.len() as f64,
        worst_sdr: each.iter().copied().fold(f64::INFINITY, f64::min),
        ideal_sdr: problem.sdr(&problem.ideal_images()?).iter().sum::<f64>() / each.len() as f64,
        verdict,
        seconds,
    })
}
