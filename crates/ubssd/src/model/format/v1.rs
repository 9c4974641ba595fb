//! Format version 1. No stored type here may change, except that an enum may gain a last variant.

use std::borrow::Cow;

use crate::model::FixedFilter;
use faer::{Mat, MatRef};
use serde::{Deserialize, Serialize};
use ubssd_poly::PolyMatrix;
use ubssd_poly::taps::unstacked;
use ubssd_stats::FilterPair;

use super::v3;
use crate::{Candidate, Concatenation, Given, Model, Step, Summary};

/// Text borrows from the file, so a length that lies claims no memory.
#[derive(Serialize, Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

#[derive(Serialize, Deserialize)]
pub(super) struct Stored<'a> {
    mean: Vec<f64>,
    groups: Vec<usize>,
    filters: Filters,
    #[serde(borrow)]
    record: Record<'a>,
}

#[derive(Serialize, Deserialize)]
enum Filters {
    Fir {
        demixing: Filter,
        mixing: Filter,
    },
    /// Only in files of version 3.
    Varying {
        demixing: Filter,
        mixing: Filter,
        variation: v3::Stored,
    },
}

/// The taps on top of each other.
#[derive(Serialize, Deserialize)]
struct Filter {
    first_lag: i32,
    outputs: usize,
    taps: Matrix,
}

/// Row by row.
#[derive(Serialize, Deserialize)]
struct Matrix {
    columns: usize,
    values: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct Record<'a> {
    #[serde(borrow)]
    method: Text<'a>,
    reason: Text<'a>,
    candidates: Vec<(Text<'a>, f64)>,
    /// Method, sources, groups, order and filter length.
    given: [bool; 5],
    warnings: Vec<Text<'a>>,
    steps: Vec<(Text<'a>, bool, usize)>,
    samples: usize,
    sample_rate: Option<f64>,
    channel_names: Vec<Text<'a>>,
    shares: Vec<f64>,
    order: usize,
    filter_lengths: Vec<usize>,
    noise_deviations: Vec<f64>,
    snr_db: Option<f64>,
    clarity: Option<f64>,
    count_confidence: Option<f64>,
    criterion: Vec<f64>,
    eigenvalues_db: Vec<f64>,
    dependence: Option<Matrix>,
    concatenation: Option<(Matrix, Vec<usize>)>,
}

impl<'a> Stored<'a> {
    pub(super) fn new(model: &'a Model) -> Self {
        let text = |text: &'a str| Text(Cow::Borrowed(text));
        let texts = |texts: &'a [String]| texts.iter().map(|each| text(each)).collect();
        let summary = model.summary();
        let Given { method, sources, groups, order, filter_length } = summary.given;
        let record = Record {
            method: text(summary.method.name()),
            reason: text(&summary.reason),
            candidates: summary
                .candidates
                .iter()
                .map(|each| (text(&each.name), each.negentropy))
                .collect(),
            given: [method, sources, groups, order, filter_length],
            warnings: texts(&summary.warnings),
            steps: summary
                .steps
                .iter()
                .map(|step| (text(&step.name), step.converged, step.iterations))
                .collect(),
            samples: summary.samples,
            sample_rate: summary.sample_rate,
            channel_names: texts(&summary.channel_names),
            shares: summary.shares.clone(),
            order: summary.order,
            filter_lengths: summary.filter_lengths.clone(),
            noise_deviations: summary.noise_deviations.clone(),
            snr_db: summary.snr_db,
            clarity: summary.clarity,
            count_confidence: summary.count_confidence,
            criterion: summary.criterion.clone(),
            eigenvalues_db: summary.eigenvalues_db.clone(),
            dependence: summary.dependence.as_ref().map(Matrix::of),
            concatenation: summary
                .concatenation
                .as_ref()
                .map(|whole| (Matrix::of(&whole.demixing), whole.groups.clone())),
        };
        let [demixing, mixing] =
            [&model.kind.pair().demixing, &model.kind.pair().mixing].map(Filter::of);
        let filters = match model.kind.variation().map(v3::Stored::new) {
            None => Filters::Fir { demixing, mixing },
            Some(variation) => Filters::Varying { demixing, mixing, variation },
        };
        Self { mean: model.mean().to_vec(), groups: model.groups().to_vec(), filters, record }
    }
}

impl Stored<'_> {
    pub(super) fn into_model(self) -> Result<Model, &'static str> {
        let Self { mean, groups, filters, record } = self;
        let (demixing, mixing, variation) = match filters {
            Filters::Fir { demixing, mixing } => (demixing, mixing, None),
            Filters::Varying { demixing, mixing, variation } => {
                (demixing, mixing, Some(variation.into_variation()?))
            }
        };
        let text = |text: Text<'_>| text.0.into_owned();
        let [method, sources, given_groups, order, filter_length] = record.given;
        let summary = Summary {
            clocks: Vec::new(),
            microphones: Vec::new(),
            assessment: None,
            method: record.method.0.parse().map_err(|_| "its method is unknown")?,
            reason: text(record.reason),
            candidates: record
                .candidates
                .into_iter()
                .map(|(name, negentropy)| Candidate { name: text(name), negentropy, outcome: None })
                .collect(),
            given: Given { method, sources, groups: given_groups, order, filter_length },
            warnings: record.warnings.into_iter().map(text).collect(),
            steps: record
                .steps
                .iter()
                .map(|(name, converged, iterations)| Step::new(&name.0, *converged, *iterations))
                .collect(),
            samples: record.samples,
            sample_rate: record.sample_rate,
            channel_names: record.channel_names.into_iter().map(text).collect(),
            shares: record.shares,
            order: record.order,
            filter_lengths: record.filter_lengths,
            noise_deviations: record.noise_deviations,
            snr_db: record.snr_db,
            clarity: record.clarity,
            count_confidence: record.count_confidence,
            criterion: record.criterion,
            eigenvalues_db: record.eigenvalues_db,
            dependence: record
                .dependence
                .map(|matrix| matrix.view().map(|view| view.to_owned()))
                .transpose()?,
            concatenation: record
                .concatenation
                .map(|(matrix, groups)| {
                    matrix.view().map(|view| Concatenation { demixing: view.to_owned(), groups })
                })
                .transpose()?,
        };
        let filters =
            FilterPair { demixing: demixing.poly_matrix()?, mixing: mixing.poly_matrix()? };
        Model::new(mean, groups, FixedFilter::new(filters, &summary)?.with(variation)?, summary)
    }
}

impl Matrix {
    fn of(matrix: &Mat<f64>) -> Self {
        Self {
            columns: matrix.ncols(),
            values: matrix.row_iter().flat_map(|row| row.iter()).copied().collect(),
        }
    }

    fn view(&self) -> Result<MatRef<'_, f64>, &'static str> {
        if self.values.is_empty() || !self.values.len().is_multiple_of(self.columns) {
            return Err("a matrix is incomplete");
        }
        Ok(MatRef::from_row_major_slice(
            &self.values,
            self.values.len() / self.columns,
            self.columns,
        ))
    }
}

impl Filter {
    fn of(filter: &PolyMatrix) -> Self {
        let values = filter.taps().iter().flat_map(|tap| Matrix::of(tap).values).collect();
        let taps = Matrix { columns: filter.inputs(), values };
        Self { first_lag: *filter.lags().start() as i32, outputs: filter.outputs(), taps }
    }

    fn poly_matrix(&self) -> Result<PolyMatrix, &'static str> {
        let stacked = self.taps.view()?;
        if !stacked.nrows().is_multiple_of(self.outputs) {
            return Err("a filter is incomplete");
        }
        let filter = unstacked(stacked, self.outputs).map_err(|_| "a filter is not finite")?;
        Ok(filter.delayed(self.first_lag as isize))
    }
}
