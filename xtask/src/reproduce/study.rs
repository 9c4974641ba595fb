//! Our results on one of the paper's databases.

use ubssd_metrics::PowerLaw;

use super::published::{AUDIO, BANDS, DATABASES, Database, Depths, FACES, IMAGES, POWER_LAW_ABOVE};
use crate::experiment::{Cell, Measure, Results};
use crate::trial::{Method, Sources};

pub(super) struct Study<'a> {
    pub(super) paper: &'static Database,
    pub(super) sources: &'a Sources,
    /// By L, then by T.
    cells: Vec<&'a Cell<'a>>,
}

/// The two methods on one problem.
pub(super) struct Quotient<'a> {
    pub(super) samples: usize,
    pub(super) degree: usize,
    pub(super) tcc: &'a Cell<'a>,
    pub(super) lpa: &'a Cell<'a>,
}

impl Quotient<'_> {
    /// How many times more precise LPA is.
    pub(super) fn value(&self) -> f64 {
        self.tcc.mean(Measure::Amari) / self.lpa.mean(Measure::Amari)
    }
}

impl<'a> Study<'a> {
    /// One study for each database that has results.
    pub(super) fn all(results: impl Iterator<Item = &'a Results<'a>>) -> Vec<Self> {
        let mut cells: Vec<_> = results.flat_map(|results| &results.cells).collect();
        cells.sort_by_key(|cell| (cell.setting.problem.degree, cell.setting.problem.samples));
        let study = |paper: &'static Database| {
            let its_own = |cell: &&Cell<'_>| {
                paper.datasets.contains(&cell.setting.problem.sources.name.as_str())
            };
            let cells: Vec<_> = cells.iter().copied().filter(its_own).collect();
            Some(Self { paper, sources: &cells.first()?.setting.problem.sources, cells })
        };
        DATABASES.iter().filter_map(study).collect()
    }

    /// The database's name, which says so if the data are not the paper's.
    pub(super) fn title(&self) -> String {
        match self.sources.name.as_str() {
            name @ (FACES | BANDS) => format!("{name} (stand-in for {})", self.paper.name),
            name @ (IMAGES | AUDIO) => format!("your {name} (in place of {})", self.paper.name),
            _ => self.paper.name.to_owned(),
        }
    }

    /// Each L of the paper's table and curves.
    pub(super) fn degrees(&self) -> impl Iterator<Item = usize> {
        self.paper.table.iter().map(|row| row.0)
    }

    /// A method's cells at one L, by rising T.
    pub(super) fn curve(&self, method: Method, degree: usize) -> Vec<&'a Cell<'a>> {
        let on_curve = |cell: &&Cell<'_>| {
            cell.setting.method == method && cell.setting.problem.degree == degree
        };
        self.cells.iter().copied().filter(on_curve).collect()
    }

    /// A method's cells on all the curves.
    pub(super) fn curves(&self, method: Method) -> Vec<&'a Cell<'a>> {
        self.degrees().flat_map(|degree| self.curve(method, degree)).collect()
    }

    pub(super) fn lpa(&self, samples: usize, degree: usize) -> Option<&'a Cell<'a>> {
        self.curve(Method::Lpa, degree)
            .into_iter()
            .find(|cell| cell.setting.problem.samples == samples)
    }

    /// LPA's cells along the depth series.
    pub(super) fn depths(&self) -> Vec<&'a Cell<'a>> {
        let Depths { samples, degrees } = self.paper.depths;
        degrees.iter().filter_map(|&degree| self.lpa(samples, degree)).collect()
    }

    /// Every problem that both methods ran on, by L and then by T.
    pub(super) fn quotients(&self) -> Vec<Quotient<'a>> {
        let pair = |tcc: &'a Cell<'a>| {
            let (samples, degree) = (tcc.setting.problem.samples, tcc.setting.problem.degree);
            Some(Quotient { samples, degree, tcc, lpa: self.lpa(samples, degree)? })
        };
        self.curves(Method::Tcc).into_iter().filter_map(pair).collect()
    }

    /// The power law through LPA's means where the paper finds one, given three of them.
    pub(super) fn power_law(&self, degree: usize) -> Option<PowerLaw> {
        let cells = self
            .curve(Method::Lpa, degree)
            .into_iter()
            .filter(|cell| cell.setting.problem.samples > POWER_LAW_ABOVE);
        let points: Vec<_> = cells
            .map(|cell| (cell.setting.problem.samples as f64, cell.mean(Measure::Amari)))
            .collect();
        PowerLaw::fit(&points).ok().filter(|law| law.exponent_error.is_some())
    }
}
