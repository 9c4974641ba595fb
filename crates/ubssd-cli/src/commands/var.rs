//! `ubssd var`.

mod extras;

use std::ops::Range;
use std::path::PathBuf;

use anyhow::{Result, anyhow};
use clap::{Args, ValueEnum};
use faer::{Mat, MatRef};
use serde_json::{Value, json};
use ubssd_var::{
    Criterion, Error, SearchEnd, Signal, Solver, VarFit, VarModel, VarOptions, Whiteness,
};

use self::extras::{Extras, printed, rows, stacked};
use crate::console::Console;
use crate::input::{Input, InputOptions, NanOption};
use crate::{lists, words};

/// The largest companion matrix, channels × order, whose eigenvalues take about a second.
const MOST_STATES: usize = 768;
/// The most values in the excerpt whose residuals are tested.
const EXCERPT_VALUES: usize = 1 << 21;
/// The lags beyond the order that the test looks at.
const EXTRA_LAGS: usize = 20;
/// Larger models are printed only as JSON.
const MOST_PRINTED_CHANNELS: usize = 8;
const MOST_PRINTED_LAGS: usize = 8;

#[derive(Args)]
pub(crate) struct Var {
    /// The recording. Several mono files are its channels, several multichannel files its segments
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// Print the whole model as JSON
    #[arg(long)]
    json: bool,

    /// The order [default: the best by the criterion]
    #[arg(long, value_name = "Q", conflicts_with = "max_order")]
    order: Option<usize>,

    /// The highest order to try [default: widen until the criterion turns]
    #[arg(long, value_name = "Q", value_parser = lists::at_least_one)]
    max_order: Option<usize>,

    /// What picks the order: Schwarz's, the final prediction error, Akaike's, or Hannan and Quinn's
    #[arg(long, default_value = "sbc")]
    criterion: CriterionName,

    /// Cholesky on lagged covariances, which hands over to QR where it would lose digits; or QR
    #[arg(long, default_value = "gram")]
    solver: SolverName,

    /// Fit no constant term
    #[arg(long)]
    no_intercept: bool,

    #[command(flatten)]
    extras: Extras,

    #[command(flatten)]
    input: InputOptions,

    #[command(flatten)]
    nan: NanOption,
}

#[derive(Clone, Copy, ValueEnum)]
enum CriterionName {
    #[value(alias = "bic")]
    Sbc,
    Fpe,
    Aic,
    #[value(alias = "hqic")]
    Hq,
}

impl CriterionName {
    fn parts(self) -> (&'static str, Criterion) {
        match self {
            Self::Sbc => ("sbc", Criterion::Sbc),
            Self::Fpe => ("fpe", Criterion::Fpe),
            Self::Aic => ("aic", Criterion::Aic),
            Self::Hq => ("hq", Criterion::Hq),
        }
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum SolverName {
    Gram,
    Qr,
}

struct Fit {
    fitted: VarFit,
    spectral_radius: Option<f64>,
    /// The test, and the samples it was made on.
    whiteness: Result<(Whiteness, usize), Error>,
}

impl Fit {
    /// What the ridge, and not the data, has decided.
    fn ridge_warnings(&self, input: &Input) -> impl Iterator<Item = String> {
        let dependent = self.fitted.final_search().dependent_channels();
        let channels = words::list(dependent.iter().map(|&channel| input.channel_label(channel)));
        let dependence = (!dependent.is_empty()).then(|| {
            format!(
                "channel {channels} is a combination of those before it, as after an average reference, so the \
                 coefficients are not unique and the noise covariance is singular; leave it out with --exclude"
            )
        });
        let limit = self.fitted.final_search().is_limited_by_ridge(self.fitted.model().order()).then(|| {
            "the recording is so predictable, as after a steep low-pass filter, that the ridge limits the fit: \
             plain least squares would leave a smaller residual; lower the sample rate, or use the unfiltered recording"
                .to_owned()
        });
        dependence.into_iter().chain(limit)
    }
}

impl Var {
    pub(super) fn run(self, console: Console) -> Result<()> {
        let mut input = self.input.open(&self.inputs, console)?;
        let progress = console.progress("fitting");
        if self.nan.cut() {
            input.segments = finite_stretches(&mut input)?;
        }
        let fit = self.fit(&mut input).map_err(|error| explain(error, &input))?;
        let extras =
            self.extras.parts(&fit.fitted, &mut input).map_err(|error| explain(error, &input))?;
        drop(progress);
        let mut warnings = Vec::new();
        let cut = input.samples - input.segments.iter().map(Range::len).sum::<usize>();
        if cut > 0 {
            warnings.push(format!(
                "{} with a NaN or an infinity left out",
                words::count(cut, "sample")
            ));
        }
        warnings.extend(self.order_warning(&fit));
        warnings.extend(fit.ridge_warnings(&input));
        warnings.extend(extras.iter().filter_map(|part| part.warning.clone()));
        console.warn(&warnings);
        warnings.splice(0..0, input.warnings.iter().cloned());
        if !self.json {
            return console.result(
                &extras.iter().fold(self.text(&fit, &input), |text, part| text + &part.text),
            );
        }
        let mut record = self.record(&fit, &input, &warnings);
        extras.into_iter().for_each(|part| record[part.key] = part.record);
        console.result(&words::json(&record))
    }

    fn fit(&self, input: &mut Input) -> Result<Fit, Error> {
        let criterion = self.criterion.parts().1;
        let solver = match self.solver {
            SolverName::Gram => Solver::Gram,
            SolverName::Qr => Solver::Qr,
        };
        let mut options =
            VarOptions::new().criterion(criterion).solver(solver).intercept(!self.no_intercept);
        options = self.order.into_iter().fold(options, VarOptions::order);
        options = self.max_order.into_iter().fold(options, VarOptions::max_order);
        let fitted = options.fit_signal(input)?;
        let model = fitted.model();
        let is_small = input.channels() * model.order() <= MOST_STATES;
        let spectral_radius = is_small.then(|| model.spectral_radius()).transpose()?;
        let whiteness = whiteness(input, model, options)?;
        Ok(Fit { fitted, spectral_radius, whiteness })
    }

    fn order_warning(&self, fit: &Fit) -> Option<String> {
        let (search, order) = (fit.fitted.order_search(), fit.fitted.model().order());
        let advice = match search.end() {
            SearchEnd::Samples => "the recording is too short to try more",
            _ => "raise --max-order to look further",
        };
        (self.order.is_none() && order == search.max_order())
            .then(|| format!("the best order, {order}, is the highest that was tried; {advice}"))
    }

    fn record(&self, fit: &Fit, input: &Input, warnings: &[String]) -> Value {
        let Fit { fitted, spectral_radius, whiteness } = fit;
        let (search, model) = (fitted.order_search(), fitted.model());
        let whiteness = whiteness.iter().next().map(|(test, samples)| {
            json!({
                "statistic": test.statistic,
                "degrees_of_freedom": test.degrees_of_freedom,
                "p_value": test.p_value,
                "lags": model.order() + EXTRA_LAGS,
                "samples": samples,
            })
        });
        let mut record = json!({
            "order": model.order(),
            "intercept": model.intercept(),
            "coefficients": stacked(model.coefficients()),
            "noise_covariance": rows(model.noise_covariance()),
            "criterion": self.criterion.parts().0,
            "max_order": search.max_order(),
            "solver": if fitted.final_search().solver() == Solver::Qr { "qr" } else { "gram" },
            "equations": fitted.final_search().equations(),
            "spectral_radius": spectral_radius,
            "stable": spectral_radius.map(|radius| radius < 1.0),
            "whiteness": whiteness,
            "channel_names": input.names,
            "warnings": warnings,
        });
        for (name, criterion) in CriterionName::value_variants().iter().map(|name| name.parts()) {
            record[name] = json!(search.scores(criterion)[1..]);
        }
        record
    }

    fn text(&self, fit: &Fit, input: &Input) -> String {
        let (search, model) = (fit.fitted.order_search(), fit.fitted.model());
        let (order, criterion) = (model.order(), self.criterion.parts().0.to_uppercase());
        let origin = match self.order {
            Some(_) => "given".to_owned(),
            None => format!("best of 1 to {} by {criterion}", search.max_order()),
        };
        let stability = fit.spectral_radius.map(|radius| {
            let verdict = if radius < 1.0 { "stable" } else { "not stable" };
            format!("{verdict} (spectral radius {radius:.4})")
        });
        let residuals = fit.whiteness.as_ref().map(|&(test, samples)| {
            let verdict = if test.p_value < 0.05 { "not white" } else { "pass as white" };
            let (lags, samples) = (order + EXTRA_LAGS, words::count(samples, "sample"));
            format!("{verdict} (p = {:.3}; Li-McLeod test, {lags} lags, {samples})", test.p_value)
        });
        let mut text = words::table(&vec![
            ("Recording", input.extent()),
            ("Order", format!("{order} ({origin})")),
            ("Stability", stability.unwrap_or("not checked: the model is too large".into())),
            ("Residuals", residuals.unwrap_or_else(|cause| format!("not tested: {cause}"))),
        ]);
        if input.channels() > MOST_PRINTED_CHANNELS || order > MOST_PRINTED_LAGS {
            return text + "\nPass --json for the coefficients.\n";
        }
        let mut print = |title: &str, matrix: MatRef<'_, f64>| text += &printed(title, matrix);
        print("Intercept", MatRef::from_row_major_slice(model.intercept(), 1, input.channels()));
        (1..)
            .zip(model.coefficients())
            .for_each(|(lag, a)| print(&format!("Lag {lag}"), a.as_ref()));
        print("Noise covariance", model.noise_covariance());
        text
    }
}

/// Tests the start of the longest segment. The inner error says why that was not possible.
fn whiteness(
    input: &mut Input,
    model: &VarModel,
    options: VarOptions,
) -> Result<Result<(Whiteness, usize), Error>, Error> {
    let longest =
        input.segments.iter().max_by_key(|segment| segment.len()).cloned().unwrap_or_default();
    let rows = longest.len().min(EXCERPT_VALUES / input.channels());
    let mut excerpt = Mat::zeros(rows, input.channels());
    input.read(longest.start, excerpt.as_mut()).map_err(Error::Read)?;
    // The degrees of freedom hold only for a model that was fitted to the very samples tested.
    let fitted = match rows == input.samples {
        true => Ok(model.clone()),
        false => options.order(model.order()).fit(excerpt.as_ref()),
    };
    let test =
        fitted.and_then(|model| model.whiteness(excerpt.as_ref(), model.order() + EXTRA_LAGS));
    Ok(test.map(|test| (test, rows)))
}

/// The segments, split at every sample that is not finite.
fn finite_stretches(input: &mut Input) -> Result<Vec<Range<usize>>> {
    let starts: Vec<_> = input.segments.iter().map(|segment| segment.start).collect();
    let mut stretches = Vec::<Range<usize>>::new();
    input.for_each_block(|start, block| {
        for (sample, _) in (start..).zip(block.row_iter()).filter(|(_, row)| row.is_all_finite()) {
            match stretches.last_mut() {
                Some(last) if last.end == sample && starts.binary_search(&sample).is_err() => {
                    last.end += 1
                }
                _ => stretches.push(sample..sample + 1),
            }
        }
        anyhow::ensure!(stretches.len() <= ubssd_io::MAX_SEGMENTS, "there are too many gaps");
        Ok(())
    })?;
    anyhow::ensure!(
        !stretches.is_empty(),
        "{}: every sample has a NaN or an infinity; leave empty channels out with --exclude",
        input.label()
    );
    Ok(stretches)
}

fn explain(error: Error, input: &Input) -> anyhow::Error {
    match error {
        Error::NotFinite { sample, channel, .. } => input.not_finite(sample, channel),
        Error::Constant(channel) => anyhow!(
            "{}: channel {} is constant; leave it out with --exclude",
            input.label(),
            input.channel_label(channel)
        ),
        Error::Read(cause) => anyhow::Error::from_boxed(cause),
        other => anyhow!("{}: {other}", input.label()),
    }
}
