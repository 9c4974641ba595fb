//! `cargo xtask reproduce-figures`: the paper's tables and figures, and the comparison past it.

mod baseline;
mod claims;
mod curves;
mod pictures;
mod published;
mod study;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use ubssd_plot::Page;

use crate::experiment::{Experiment, Output, Plan, Results, RunOptions, Size, report};
use crate::trial::Files;
use published::{AUDIO, BANDS, FACES, IMAGES};
use study::Study;

/// The embedded plans: the part that each belongs to, the folder of its results, and its text.
const PLANS: [(Part, &str, &str); 5] = [
    (Part::Paper, "shapes", include_str!("../../plans/shapes.toml")),
    (Part::Paper, "pairs", include_str!("../../plans/pairs.toml")),
    (Part::Beyond, "sdr-snr", include_str!("../../plans/sdr-snr.toml")),
    (Part::Beyond, "sdr-samples", include_str!("../../plans/sdr-samples.toml")),
    (Part::Beyond, "sdr-degree", include_str!("../../plans/sdr-degree.toml")),
];

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Part {
    /// The paper's tables and figures
    Paper,
    /// The SDR of all methods against SNR, T and L
    Beyond,
}

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The folder for kept trials and results [default: out/reproduction, or out/quick]
    #[arg(short, long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Run one part alone
    #[arg(long, value_name = "PART")]
    only: Option<Part>,
    /// PNG or PGM images in place of the faces; bright pixels are dense
    #[arg(long, value_name = "FILE", num_args = 2..)]
    images: Vec<PathBuf>,
    /// Make the dark pixels dense, as for drawings on white
    #[arg(long, requires = "images")]
    invert: bool,
    /// Two audio files in place of the bands
    #[arg(long, value_name = "FILE", num_args = 2)]
    audio: Vec<PathBuf>,
    /// The accuracy that --quick must keep [default: ci/quick-accuracy.csv]
    #[arg(long, value_name = "FILE", requires = "quick", conflicts_with_all = ["images", "audio"])]
    baseline: Option<PathBuf>,
    /// Write the baseline from this run
    #[arg(long, requires = "quick", conflicts_with_all = ["only", "images", "audio", "shard"])]
    renew_baseline: bool,
    #[command(flatten)]
    run: RunOptions,
}

impl Arguments {
    fn experiment(&self, text: &str) -> Result<Experiment> {
        let mut plan = Plan::parse(text)?;
        if !self.images.is_empty() {
            plan.replace(
                FACES,
                IMAGES,
                Files { images: self.images.clone(), invert: self.invert, audio: Vec::new() },
            );
        }
        if !self.audio.is_empty() {
            plan.replace(BANDS, AUDIO, Files { audio: self.audio.clone(), ..Files::default() });
        }
        plan.expand(self.run.size())
    }

    fn has_files(&self) -> bool {
        !(self.images.is_empty() && self.audio.is_empty())
    }
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    ensure!(
        !(arguments.has_files() && arguments.only == Some(Part::Beyond)),
        "--images and --audio apply to the paper's part alone"
    );
    let size = arguments.run.size();
    let default = if size == Size::Quick { "out/quick" } else { "out/reproduction" };
    let folder = arguments.out.as_deref().unwrap_or(default.as_ref());
    let plans: Vec<_> =
        PLANS.iter().filter(|plan| arguments.only.is_none_or(|part| part == plan.0)).collect();
    let experiments =
        plans.iter().map(|plan| arguments.experiment(plan.2)).collect::<Result<Vec<_>>>()?;
    let Some(kept) = arguments.run.execute(&experiments, folder)? else { return Ok(()) };
    let all = experiments
        .iter()
        .map(|experiment| Results::new(experiment, &kept))
        .collect::<Result<Vec<_>>>()?;

    let output = Output::new(folder, "");
    let mut page = opening(size);
    let studies = Study::all(
        all.iter()
            .zip(&plans)
            .filter(|(_, plan)| plan.0 == Part::Paper)
            .map(|(results, _)| results),
    );
    if !studies.is_empty() {
        page = claims::section(page, &studies, &output)?;
        page = curves::section(page, &studies, &output)?;
        page = pictures::section(page, &studies, &output)?;
    }
    for (results, (part, name, _)) in all.iter().zip(plans) {
        let (title, output) = (&results.experiment.title, Output::new(folder, name));
        page = match part {
            Part::Paper => {
                report::records(page.heading(&format!("All trials: {title}")), results, &output)?
            }
            Part::Beyond => report::section(
                page.heading(&format!("Past the paper: {title}")),
                results,
                &output,
            )?,
        };
    }
    output.index(&page)?;
    if size == Size::Quick { guard(arguments, &all) } else { Ok(()) }
}

fn opening(size: Size) -> Page {
    let page = Page::new("Undercomplete blind subspace deconvolution, reproduced").paragraph(
        "The experiments of Szabó, Póczos and Lőrincz, “Undercomplete Blind Subspace Deconvolution via Linear \
         Prediction” (2007), made again from seeds. Its protocol is Dx = 2 Ds, standard normal taps, no noise, an \
         order of at most 2 (L + 1) and 50 trials; the sources are whitened jointly. Past the paper, each group is \
         whitened by itself.",
    );
    match size {
        Size::Quick => page.warning("this is the quick size: a few trials of a few settings, too few to judge the paper by."),
        Size::Default => page.note("This is the default size: 50 trials for the tables, and fewer for the curves."),
        Size::Full => page.note("This is the full size: 50 trials for every setting of the paper."),
    }
}

/// Holds the quick run to its baseline, or renews that.
fn guard(arguments: &Arguments, all: &[Results<'_>]) -> Result<()> {
    let default =
        Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("ci").join("quick-accuracy.csv");
    let path = arguments.baseline.as_ref().unwrap_or(&default);
    if arguments.has_files() {
        eprintln!("warning: accuracy was not checked, because the baseline is of the stand-ins");
        Ok(())
    } else if arguments.renew_baseline {
        baseline::renew(path, all)
    } else {
        baseline::check(path, all)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_embedded_plans_expand_at_every_size() -> Result<()> {
        for (_, _, text) in PLANS {
            let plan = Plan::parse(text)?;
            let count =
                |size| Ok(plan.expand(size)?.settings.iter().map(|(_, trials)| trials).sum());
            let counts = [Size::Quick, Size::Default, Size::Full]
                .map(count)
                .into_iter()
                .collect::<Result<Vec<usize>>>()?;
            assert!(counts.is_sorted_by(|a, b| a < b), "{counts:?}");
        }
        Ok(())
    }
}
