//! A fit as a table for people.

use std::f64::consts::TAU;

use ubssd_kernels::real;

use crate::{Inference, Parameters};

const COLUMN: usize = 14;

impl Inference {
    /// The fit as text: its criteria as statsmodels scales them, each equation's coefficients with their
    /// standard errors and p-values, and the correlation of the residuals.
    ///
    /// Channels and outside regressors beyond the names that are given are `y1`, `y2`, … and `z1`, `z2`, ….
    pub fn summary(&self, channel_names: &[String], outside_names: &[String]) -> String {
        let model = &self.model;
        let channels = filled(channel_names, 'y', model.channels());
        let outside = filled(outside_names, 'z', model.outside_coefficients().ncols());
        let lags = (1..=model.order())
            .flat_map(|lag| channels.iter().map(move |name| format!("L{lag}.{name}")));
        let trend = ["trend", "trend**2"].into_iter().take(model.degree());
        let fixed = self.has_intercept().then_some("const").into_iter().chain(trend);
        let labels: Vec<String> = fixed.map(String::from).chain(outside).chain(lags).collect();
        let figures = self.figures();
        let names = labels.iter().chain(&channels).map(String::as_str);
        let names = names.chain(figures.iter().map(|(name, _)| *name));
        let width = names.map(|name| name.chars().count()).max().unwrap_or(0);
        let line = |label: &str, cells: &[String]| {
            let cells: String = cells.iter().map(|cell| format!(" {cell:>COLUMN$}")).collect();
            format!("{label:<width$}{cells}\n")
        };

        let mut text = "Vector autoregression by least squares\n\n".to_owned();
        text.extend(figures.into_iter().map(|(name, value)| line(name, &[value])));
        let tables = [model.parameters(), self.standard_errors(), self.p_values()];
        for (i, name) in channels.iter().enumerate() {
            text += &format!("\nEquation of {name}\n");
            text += &line("", &["coefficient", "std. error", "t", "p"].map(String::from));
            let [values, errors, p_values] = tables.each_ref().map(|table| self.equation(table, i));
            for (k, label) in labels.iter().enumerate() {
                let t = format!("{:.3}", values[k] / errors[k]);
                let p = format!("{:.4}", p_values[k]);
                text += &line(label, &[number(values[k]), number(errors[k]), t, p]);
            }
        }
        text += &format!("\nCorrelation of the residuals\n{}", line("", &channels));
        for (name, row) in channels.iter().zip(model.noise_correlation().row_iter()) {
            text += &line(name, &row.iter().map(|r| format!("{r:.4}")).collect::<Vec<_>>());
        }
        text
    }

    /// The entries of one channel's equation, in the order in which they are printed.
    fn equation(&self, table: &Parameters, channel: usize) -> Vec<f64> {
        let matrices = [&table.trend, &table.outside].into_iter().chain(&table.coefficients);
        let intercept = self.has_intercept().then_some(table.intercept[channel]);
        intercept.into_iter().chain(matrices.flat_map(|a| a.row(channel).iter().copied())).collect()
    }

    fn figures(&self) -> Vec<(&'static str, String)> {
        let (m, equations) = (self.model.channels(), self.equations());
        let counts = [("Channels", m), ("Order", self.model.order()), ("Observations", equations)];
        let mut figures = counts.map(|(name, count)| (name, count.to_string())).to_vec();
        if let Some(root) = real::cholesky(self.model.noise_covariance()) {
            let (m, n, freedom) = (m as f64, equations as f64, self.freedom as f64);
            let log_det = real::log_det_of_factor(root.as_ref()) + m * (freedom / n).ln();
            let unknowns = m * (n - freedom) / n;
            let criteria = [
                ("Log-likelihood", -n / 2.0 * (log_det + m * (TAU.ln() + 1.0))),
                ("AIC", log_det + 2.0 * unknowns),
                ("BIC", log_det + n.ln() * unknowns),
                ("HQIC", log_det + 2.0 * n.ln().ln() * unknowns),
                ("ln FPE", log_det + m * ((2.0 * n - freedom) / freedom).ln()),
            ];
            figures.extend(criteria.map(|(name, value)| (name, format!("{value:.4}"))));
        }
        figures
    }
}

fn filled(names: &[String], letter: char, count: usize) -> Vec<String> {
    let name = |k: usize| names.get(k).cloned().unwrap_or_else(|| format!("{letter}{}", k + 1));
    (0..count).map(name).collect()
}

/// With at least four digits, in any unit.
fn number(value: f64) -> String {
    if (1e-3..1e6).contains(&value.abs()) { format!("{value:.6}") } else { format!("{value:.4e}") }
}
