//! What a method found, with its groups in the order of the output.

use faer::Mat;

use crate::Summary;
use crate::facts::{Fact, ToneFate};
use crate::layout::Layout;
use crate::methods::{Job, Separation};

/// The job's summary with the separation's figures.
pub(super) fn summary(job: &Job<'_>, separation: &Separation, layout: &Layout) -> Summary {
    let (mut summary, Layout { order, columns, shares, .. }) = (job.summary.clone(), layout);
    summary.method = separation.method;
    summary.samples = job.signal.samples;
    summary.order = separation.order;
    summary.criterion.clone_from(&separation.criterion);
    summary.shares.clone_from(shares);
    summary.clarity = separation.clarity;
    summary.steps.clone_from(&separation.steps);
    summary.filter_lengths =
        order.iter().filter_map(|&group| separation.filter_lengths.get(group).copied()).collect();
    let dependence = |i: usize, j: usize| {
        if i == j { 0.0 } else { separation.dependence[(columns[i], columns[j])] }
    };
    summary.dependence = Some(Mat::from_fn(columns.len(), columns.len(), dependence));
    if !separation.noise.is_empty() {
        let variance = |row: faer::RowRef<'_, f64>| {
            row.iter()
                .zip(&separation.noise)
                .map(|(weight, noise)| weight * weight * noise)
                .sum::<f64>()
        };
        let expansion = &job.signal.selection.expansion;
        summary.noise_deviations = expansion.row_iter().map(|row| variance(row).sqrt()).collect();
        let noise = ubssd_kernels::series::mean(&separation.noise);
        summary.snr_db = Some(10.0 * ((1.0 - noise).max(f64::EPSILON) / noise).log10());
    }
    summary
}

/// A method's fact, with its groups as the output has them.
pub(super) fn renumbered(fact: &Fact, order: &[usize]) -> Fact {
    match fact {
        Fact::Tones { fundamentals, fate: ToneFate::Groups(groups) } => {
            let slots =
                groups.iter().filter_map(|group| order.iter().position(|other| other == group));
            Fact::Tones {
                fundamentals: fundamentals.clone(),
                fate: ToneFate::Groups(slots.collect()),
            }
        }
        other => other.clone(),
    }
}
