//! `cargo xtask any-source`: what `auto` solves when sources have memory, and how true its verdict is.

mod faults;
mod problem;
mod sources;
mod tables;

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use faer::Mat;
use ubssd::{Outputs, Separator, Verdict};

use self::faults::Fault;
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
/// The check's false models: each fault twice. So many of them may be wrong and called good.
const CHECKED_FALSE_MODELS: usize = 14;
const MOST_WRONGLY_GOOD: usize = 1;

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

    /// Break the model in each problem, and tell how often a wrong result is called good
    #[arg(long)]
    false_models: bool,

    /// Run a small fixed sample of both kinds, and fail if too few are solved or wrong ones are called good
    #[arg(long, conflicts_with_all = ["problems", "seed", "audio", "false_models"])]
    check: bool,
}

/// How one problem went.
struct Outcome {
    /// That of the first source, unless it is a recording.
    kind: Option<Kind>,
    fault: Option<Fault>,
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

    /// On a false model the ideal filter sets no bar, since it fails too.
    fn wrong(&self) -> bool {
        self.sdr < SOLVED_DB / 2.0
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
    let false_models = |count: usize| {
        let fault = |index: usize| Some(Fault::ALL[index % Fault::ALL.len()]);
        let outcomes: Vec<Outcome> = (0..count)
            .map(|index| attempt(seed, index, &recordings, fault(index)))
            .collect::<Result<_>>()?;
        print!("{}", tables::false_models(&outcomes)?);
        anyhow::Ok(outcomes.iter().filter(|outcome| outcome.good() && outcome.wrong()).count())
    };
    if arguments.false_models {
        return false_models(count).map(drop);
    }
    let outcomes: Vec<Outcome> =
        (0..count).map(|index| attempt(seed, index, &recordings, None)).collect::<Result<_>>()?;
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
        let misled = false_models(CHECKED_FALSE_MODELS)?;
        ensure!(
            misled <= MOST_WRONGLY_GOOD,
            "{misled} wrong results on false models were called good"
        );
    }
    Ok(())
}

fn attempt(
    seed: u64,
    index: usize,
    recordings: &[Mat<f64>],
    fault: Option<Fault>,
) -> Result<Outcome> {
    let problem = Problem::draw(seed, index, recordings, fault)?;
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
    let broken = fault.map(|fault| format!(", {}", fault.name())).unwrap_or_default();
    eprintln!("{index:4} {problem}{broken}: {each:.0?} dB, {account}, {seconds:.1} s");
    Ok(Outcome {
        kind: problem.kinds.first().copied(),
        fault,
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
