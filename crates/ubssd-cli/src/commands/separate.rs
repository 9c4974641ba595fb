//! `ubssd separate`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use ubssd::{Method, Separator};

use crate::console::Console;
use crate::failure::usage;
use crate::input::{InputOptions, NanOption};
use crate::lists::{self, Groups};
use crate::results::{OutputOptions, Results};

#[derive(Args)]
pub(crate) struct Separate {
    /// The recording. Several mono files are its channels, several multichannel files its segments
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    #[command(flatten)]
    output: OutputOptions,

    #[command(flatten)]
    settings: Settings,

    #[command(flatten)]
    input: InputOptions,

    #[command(flatten)]
    nan: NanOption,
}

#[derive(Args)]
#[command(next_help_heading = "Model (each option replaces an estimate)")]
struct Settings {
    /// How to separate
    #[arg(long, default_value = "auto", ignore_case = true, value_parser = methods())]
    method: Method,

    /// Six groups of three dimensions as 6x3, or each group's dimension as 2,3,4
    #[arg(long, value_name = "LIST", value_parser = lists::groups)]
    groups: Option<Groups>,

    /// The total dimension of the sources, where the groups are not known; in a room, the talkers,
    /// who may be more than the microphones
    #[arg(long, value_name = "N", value_parser = lists::at_least_one)]
    sources: Option<usize>,

    /// The autoregressive order; 0 for no deconvolution
    #[arg(long, value_name = "Q")]
    order: Option<usize>,

    /// The upper limit of that order
    #[arg(long, value_name = "Q")]
    max_order: Option<usize>,

    /// The taps of the mixing filter, L + 1
    #[arg(long, value_name = "N", value_parser = lists::at_least_one)]
    filter_length: Option<usize>,

    /// For tcc on music: take all delayed copies of a group for one subspace
    #[arg(long, requires = "groups")]
    dependent_copies: bool,

    /// The seed of the random starts
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

fn methods() -> impl TypedValueParser<Value = Method> {
    let described = |&method: &Method| {
        PossibleValue::new(method.name()).help(match method {
            Method::Auto => "compare the methods that suit the recording, by a blind score",
            Method::Lpa => "the paper's linear predictive approximation",
            Method::Tcc => "the paper's baseline; needs --filter-length",
            Method::Refined => "identify the filter and the noise, for the most exact sources",
            Method::Subband => "for sound in rooms; needs the sample rate",
            Method::Isa => "no deconvolution, which keeps the shape of every waveform",
            Method::Pursuit => "for any source that is not Gaussian, behind tens of taps",
            Method::Frames => "for speech, music and bursts behind tens of taps",
            Method::Pulses => "for trains of pulses, as of hearts and motor units",
            Method::Conversation => "for talkers who take turns, even more than the microphones",
            _ => "",
        })
    };
    PossibleValuesParser::new(Method::ALL.iter().map(described))
        .try_map(|name| name.parse::<Method>())
}

impl Settings {
    fn separator(&self) -> Result<Separator> {
        if self.method == Method::Tcc && self.filter_length.is_none() {
            return Err(usage("--method tcc needs --filter-length, the taps of the mixing filter"));
        }
        if self.dependent_copies && self.method != Method::Tcc {
            return Err(usage("--dependent-copies is an option of --method tcc"));
        }
        let mut separator = Separator::new()
            .method(self.method)
            .dependent_copies(self.dependent_copies)
            .seed(self.seed);
        separator =
            self.groups.iter().map(|groups| &groups.0[..]).fold(separator, Separator::groups);
        separator = self.sources.into_iter().fold(separator, Separator::sources);
        separator = self.order.into_iter().fold(separator, Separator::order);
        separator = self.max_order.into_iter().fold(separator, Separator::max_order);
        Ok(self.filter_length.into_iter().fold(separator, Separator::filter_length))
    }
}

impl Separate {
    pub(super) fn run(self, console: Console) -> Result<()> {
        let Self { inputs, output, settings, input, nan } = self;
        let separator = settings.separator()?;
        let sizes = settings.groups.map(|groups| groups.0);
        let (groups, columns) =
            (sizes.as_ref().map(Vec::len), sizes.map(|sizes| sizes.iter().sum()));
        output
            .check_removal(groups.or(settings.sources), columns.or(settings.sources))
            .map_err(usage)?;
        let whole =
            output.keeps_excluded()?.then(|| input.open_whole(&inputs, console)).transpose()?;

        let mut input = input.open(&inputs, console)?;
        if settings.method.is_for_rooms() && input.rate.is_none() {
            bail!(
                "{}: --method {} needs the sample rate; give it with --rate",
                input.label(),
                settings.method
            );
        }
        if output.dry && input.rate.is_none() {
            bail!("{}: --dry needs the sample rate; give it with --rate", input.label());
        }
        if output.denoise
            && !input.rate.is_some_and(|rate| ubssd_subband::SAMPLE_RATES.contains(&rate))
        {
            bail!(
                "{}: --denoise is for sound, and needs a sample rate of 4 to 192 kHz",
                input.label()
            );
        }
        let folder = output.stage(&input, None)?;
        let separator = if output.dry { separator.audio(true) } else { separator };
        let model = (input.rate.into_iter().fold(separator, Separator::sample_rate))
            .channel_names(input.own_names())
            .cut_non_finite(nan.cut())
            .fit_signal(&mut input, &mut console.progress("starting"))
            .map_err(|error| input.explain(error))?;
        let results = Results {
            cut_non_finite: nan.cut(),
            whole,
            ..Results::new(&model, &mut input, &output)
        };
        results.write(folder, console)
    }
}
