//! What `ubssd var` works out from the model on request.

use clap::Args;
use faer::{Mat, MatRef};
use serde_json::{Value, json};
use ubssd_var::{Error, Inference, Mode, Regressors, Signal, VarFit, VarModel};

use crate::input::Input;
use crate::{lists, words};

const CONFIDENCE: f64 = 0.95;
const MOST_PRINTED_MODES: usize = 12;
/// The most numbers in one part of the output.
const MOST_VALUES: usize = 1 << 22;

#[derive(Args)]
#[command(next_help_heading = "Analysis")]
pub(super) struct Extras {
    /// Forecast this many samples from the end, with 95% intervals
    #[arg(long, value_name = "STEPS", value_parser = lists::at_least_one)]
    forecast: Option<usize>,

    /// Test for each pair of channels whether one helps to predict the other
    #[arg(long)]
    granger: bool,

    /// List the damped oscillations, with their periods and damping times
    #[arg(long)]
    modes: bool,

    /// Give the standard error of each coefficient
    #[arg(long)]
    standard_errors: bool,

    /// Give the responses to a unit innovation, up to this many samples later
    #[arg(long, value_name = "STEPS", requires = "json")]
    impulse_response: Option<usize>,

    /// Give the power and the partial directed coherence at this many frequencies, from 0 to half the rate
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(2..), requires = "json")]
    spectrum: Option<u16>,
}

/// A field of the JSON, and the same for people.
pub(super) struct Part {
    pub(super) key: &'static str,
    pub(super) record: Value,
    pub(super) text: String,
    pub(super) warning: Option<String>,
}

impl Part {
    fn new(key: &'static str, record: Value, text: String) -> Self {
        Self { key, record, text, warning: None }
    }
}

pub(super) fn rows(matrix: MatRef<'_, f64>) -> Value {
    matrix.row_iter().map(|row| row.iter().copied().collect::<Value>()).collect()
}

pub(super) fn stacked(matrices: &[Mat<f64>]) -> Value {
    matrices.iter().map(|matrix| rows(matrix.as_ref())).collect()
}

pub(super) fn printed(title: &str, matrix: MatRef<'_, f64>) -> String {
    let line = |row: faer::RowRef<'_, f64>| {
        row.iter().map(|value| format!("{value:>12.4e}")).collect::<String>() + "\n"
    };
    format!("\n{title}\n{}", matrix.row_iter().map(line).collect::<String>())
}

impl Extras {
    pub(super) fn parts(&self, fit: &VarFit, input: &mut Input) -> Result<Vec<Part>, Error> {
        let (model, mut parts) = (fit.model(), Vec::new());
        let counts =
            [(self.forecast, 1), (self.impulse_response, 2), (self.spectrum.map(usize::from), 2)];
        if counts
            .iter()
            .any(|(count, axes)| count.unwrap_or(0) > MOST_VALUES / model.channels().pow(*axes))
        {
            return Err(Error::TooLarge(format!(
                "that is more than {MOST_VALUES} numbers; ask for fewer steps or frequencies"
            )));
        }
        parts.extend(self.forecast.map(|steps| forecast(model, input, steps)).transpose()?);
        if self.granger || self.standard_errors {
            let inference = fit.inference()?;
            parts.extend(self.standard_errors.then(|| standard_errors(&inference)));
            parts.extend(self.granger.then(|| granger(&inference)).transpose()?);
        }
        parts.extend(self.modes.then(|| modes(fit, input)).transpose()?);
        if let Some(steps) = self.impulse_response {
            let record = stacked(&model.impulse_response(steps)?);
            parts.push(Part::new("impulse_response", record, String::new()));
        }
        parts.extend(self.spectrum.map(|count| spectrum(model, count, input.rate)).transpose()?);
        Ok(parts)
    }
}

fn forecast(model: &VarModel, input: &mut Input, steps: usize) -> Result<Part, Error> {
    let last =
        input.segments.last().cloned().filter(|last| last.end == input.samples).unwrap_or_default();
    let mut history = Mat::zeros(model.order().min(last.len()), model.channels());
    input.read(last.end - history.nrows(), history.as_mut()).map_err(Error::Read)?;
    let forecast = model.forecast(history.as_ref(), steps)?;
    let [lower, upper] = forecast.interval(CONFIDENCE)?;
    let record = json!({
        "mean": rows(forecast.mean.as_ref()),
        "lower": rows(lower.as_ref()),
        "upper": rows(upper.as_ref()),
        "confidence": CONFIDENCE,
    });
    let margins = printed("Half the width of its 95% interval", (upper - &forecast.mean).as_ref());
    Ok(Part::new("forecast", record, printed("Forecast", forecast.mean.as_ref()) + &margins))
}

fn standard_errors(inference: &Inference) -> Part {
    let errors = inference.standard_errors();
    let intercept = MatRef::from_row_major_slice(&errors.intercept, 1, errors.intercept.len());
    let lags = (1..)
        .zip(&errors.coefficients)
        .map(|(lag, a)| printed(&format!("Standard errors of lag {lag}"), a.as_ref()));
    Part::new(
        "standard_errors",
        json!({ "intercept": errors.intercept, "coefficients": stacked(&errors.coefficients) }),
        printed("Standard errors of the intercept", intercept) + &lags.collect::<String>(),
    )
}

fn granger(inference: &Inference) -> Result<Part, Error> {
    let m = inference.model().channels();
    let tests: Vec<_> =
        (0..m * m).map(|k| inference.granger(&[k % m], &[k / m])).collect::<Result<_, _>>()?;
    let statistics = Mat::from_fn(m, m, |i, j| tests[i * m + j].statistic);
    let p_values = Mat::from_fn(m, m, |i, j| tests[i * m + j].p_value);
    Ok(Part::new(
        "granger",
        json!({
            "statistic": rows(statistics.as_ref()),
            "p_value": rows(p_values.as_ref()),
            "degrees_of_freedom": tests[0].degrees_of_freedom,
        }),
        printed(
            "Granger's test: p that the column's past does not help to predict the row",
            p_values.as_ref(),
        ),
    ))
}

fn modes(fit: &VarFit, input: &mut Input) -> Result<Part, Error> {
    let (modes, rate) = (fit.model().modes()?, input.rate);
    let record = modes.iter().map(|mode| {
        json!({
            "period": mode.period,
            "hertz": rate.map(|rate| rate / mode.period),
            "damping_time": mode.damping_time,
            "excitation": mode.excitation,
            "shape": mode.shape.iter().map(|z| json!([z.re, z.im])).collect::<Value>(),
        })
    });
    let mut text = format!(
        "\nModes, in samples, the least damped first\n{:>12}{:>14}{:>12}{:>12}\n",
        "period", "damping time", "excitation", "Hz"
    );
    for mode in modes.iter().take(MOST_PRINTED_MODES) {
        let share = mode.excitation.map_or("-".into(), |share| format!("{:.1}%", 100.0 * share));
        let hertz = rate.map_or("-".into(), |rate| words::decimal(rate / mode.period));
        text +=
            &format!("{:>12.3}{:>14.3}{share:>12}{hertz:>12}\n", mode.period, mode.damping_time);
    }
    if modes.len() > MOST_PRINTED_MODES {
        text += &format!("Pass --json for all {}.\n", modes.len());
    }
    let warning = damping_warning(fit, &modes, input)?;
    Ok(Part { warning, ..Part::new("modes", record.collect(), text) })
}

fn damping_warning(
    fit: &VarFit,
    modes: &[Mode],
    input: &mut Input,
) -> Result<Option<String>, Error> {
    let doubts = fit.diagnostics(input, Regressors::new())?.damping_doubts()?;
    Ok(doubts.first().map(|doubt| {
        format!(
            "order {} is too low for the damping time of {}: mode {} has {:.1} samples, but lasts at least {:.1} \
             in the recording; raise --order until the damping times settle",
            fit.model().order(),
            words::count(doubts.len(), "mode"),
            doubt.mode + 1,
            modes[doubt.mode].damping_time,
            doubt.least_damping_time
        )
    }))
}

/// The power is one-sided, for each hertz or, without a rate, each cycle per sample.
fn spectrum(model: &VarModel, count: u16, rate: Option<f64>) -> Result<Part, Error> {
    let rate = rate.unwrap_or(1.0);
    let (mut frequencies, mut powers, mut coherences) = (Vec::new(), Vec::new(), Vec::new());
    for cycles in (0..count).map(|k| 0.5 * f64::from(k) / f64::from(count - 1)) {
        let density = model.spectral_density(cycles)?;
        frequencies.push(cycles * rate);
        powers.push(
            (0..model.channels()).map(|i| 2.0 * density[(i, i)].re / rate).collect::<Value>(),
        );
        coherences.push(model.partial_directed_coherence(cycles)?);
    }
    let record = json!({ "frequencies": frequencies, "power": powers, "partial_directed_coherence": stacked(&coherences) });
    Ok(Part::new("spectrum", record, String::new()))
}
