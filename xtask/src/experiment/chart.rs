//! Curves of a measure against one variable of the problem.

use serde::Deserialize;
use ubssd_plot::{Axis, Series};

use super::{Cell, Measure};
use crate::trial::Problem;

/// What a plan can vary along an axis, by its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Variable {
    Sensors,
    Decay,
    Degrees,
    SnrDb,
    Samples,
}

impl Variable {
    pub(super) const ALL: [Self; 5] =
        [Self::Sensors, Self::Decay, Self::Degrees, Self::SnrDb, Self::Samples];

    pub(crate) fn of(self, problem: &Problem) -> f64 {
        match self {
            Self::Sensors => problem.sensors as f64,
            Self::Decay => problem.decay,
            Self::Degrees => problem.degree as f64,
            Self::SnrDb => problem.snr_db,
            Self::Samples => problem.samples as f64,
        }
    }

    pub(crate) fn axis(self) -> Axis {
        match self {
            Self::Sensors => Axis::linear("sensors Dx"),
            Self::Decay => Axis::log("decay (taps)"),
            Self::Degrees => Axis::linear("filter degree L"),
            Self::SnrDb => Axis::linear("SNR (dB)"),
            Self::Samples => Axis::log("samples T"),
        }
    }

    /// The problem in words, without this variable and without what is as by default.
    pub(super) fn rest_of(self, problem: &Problem) -> String {
        let dimension = problem.sources.dataset.dimension();
        let describe = |variable: Self| match (variable, variable.of(problem)) {
            _ if variable == self => None,
            (Self::Samples, samples) => Some(format!("T = {samples}")),
            (Self::Degrees, degree) => Some(format!("L = {degree}")),
            (Self::SnrDb, f64::INFINITY) => Some("clean".into()),
            (Self::SnrDb, snr) => Some(format!("SNR {snr} dB")),
            (Self::Decay, decay) => decay.is_finite().then(|| format!("decay {decay}")),
            (Self::Sensors, sensors) => {
                (problem.sensors != 2 * dimension).then(|| format!("Dx = {sensors}"))
            }
        };
        let order = [Self::Samples, Self::Degrees, Self::Sensors, Self::Decay, Self::SnrDb];
        let whitening = (problem.whitening != Default::default())
            .then(|| format!("whitening {}", problem.whitening_name()));
        let parts = [problem.sources.name.clone()]
            .into_iter()
            .chain(order.into_iter().filter_map(describe))
            .chain(whitening);
        parts.collect::<Vec<_>>().join(", ")
    }
}

impl Measure {
    pub(crate) fn axis(self) -> Axis {
        match self {
            Self::Amari => Axis::log("Amari index (%)"),
            Self::Sdr => Axis::linear("SDR (dB)"),
        }
    }
}

/// The cells' means against `variable`, with bars of one standard error.
pub(crate) fn curve(
    name: &str,
    cells: &[&Cell<'_>],
    variable: Variable,
    measure: Measure,
) -> Series {
    let mut cells = cells.to_vec();
    let x = |cell: &Cell<'_>| variable.of(&cell.setting.problem);
    cells.sort_by(|a, b| x(a).total_cmp(&x(b)));
    let bar = |cell: &&Cell<'_>| {
        let summary = cell.summary(measure).filter(|summary| summary.count > 1);
        summary.map_or((f64::NAN, f64::NAN), |summary| {
            let error = summary.deviation / (summary.count as f64).sqrt();
            (summary.mean - error, summary.mean + error)
        })
    };
    Series::new(name, cells.iter().map(|cell| (x(cell), cell.mean(measure))))
        .error_bars(cells.iter().map(bar))
}

/// The items by key, with the keys in the order in which they first appear.
pub(crate) fn grouped<T, K: PartialEq>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<(K, Vec<T>)> {
    let mut groups: Vec<(K, Vec<T>)> = Vec::new();
    for item in items {
        let key = key(&item);
        match groups.iter_mut().rev().find(|(other, _)| *other == key) {
            Some((_, members)) => members.push(item),
            None => groups.push((key, vec![item])),
        }
    }
    groups
}
