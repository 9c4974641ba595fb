//! From deconvolved signals to separated groups.

use faer::Mat;
use ubssd_kernels::{ranges, tall};
use ubssd_poly::PolyMatrix;

use super::bursts::has_no_bursts;

use super::{Job, Power, Separation, coloured, gaussians};
use crate::{Error, Method};
use ubssd_poly::taps::{constant, delays, folded};
use ubssd_short::internal::lagged_polish;
use ubssd_stats::{FilterPair, square_inverse};

/// After a lagged polish that gains this much negentropy for each dimension, the groups are sought anew.
const REGROUPING_GAIN: f64 = 0.05;
const MAX_ROUNDS: usize = 4;

/// Deconvolved signals that are still mixed by a matrix.
pub(super) struct Deconvolved<'a> {
    pub(super) demixing: &'a PolyMatrix,
    pub(super) mixing: &'a PolyMatrix,
    /// An excerpt of the demixing filter's output.
    pub(super) y: Mat<f64>,
    /// Whether the outputs are known to have no delay against each other.
    pub(super) in_step: bool,
}

impl Deconvolved<'_> {
    /// Separates sources that keep their own colour.
    pub(super) fn coloured(self, job: &Job<'_>) -> Result<Separation, Error> {
        let square = coloured::separate(job, self.y.as_ref())?;
        let filters = self.followed_by(&square.filters.demixing)?;
        let y = square.filters.demixing.filter(self.y.as_ref())?;
        let separation = Separation {
            method: Method::Refined,
            filters,
            power: Power::Excerpt(y.clone()),
            ..square
        };
        if job.settings.has_large_groups() {
            Ok(separation)
        } else {
            gaussians::separated_by_spectra(separation, y.as_ref())
        }
    }

    /// Separates white sources, and removes what echoes remain up to `reach`.
    pub(super) fn white(self, job: &Job<'_>, reach: Option<usize>) -> Result<Separation, Error> {
        let analysis = job.isa(self.y.ncols());
        let mut isa = analysis.fit(self.y.as_ref())?;
        let mut filter = constant(isa.demixing())?;
        // Colouring a signal that comes in bursts makes it spikier without making it any truer.
        let reach = reach.filter(|&reach| has_no_bursts(self.y.as_ref(), reach));
        let (mut gain, mut last_step, mut reshaped) = (0.0, None, false);
        for round in 1..=MAX_ROUNDS {
            let Some(reach) = reach else { break };
            let mut outputs = filter.filter(self.y.as_ref())?;
            let means = tall::column_means(outputs.as_ref());
            tall::subtract_from_columns(outputs.as_mut(), &means);
            let polish = lagged_polish(outputs.as_ref(), isa.groups(), reach)?;
            (filter, gain, last_step) =
                (polish.filter.product(&filter)?, polish.gain, Some(polish.step));
            reshaped |= gain >= REGROUPING_GAIN * self.y.ncols() as f64;
            let onsets = match self.in_step {
                true => vec![0; self.y.ncols()],
                false => onsets(&self.followed_by(&filter)?.mixing, isa.groups()),
            };
            filter = delays(&onsets)?.product(&filter)?;
            let in_step = onsets.iter().all(|&onset| onset == onsets[0]);
            if round == MAX_ROUNDS || (in_step && gain < REGROUPING_GAIN * self.y.ncols() as f64) {
                break;
            }
            let sharper = filter.filter(self.y.as_ref())?;
            let margin = filter.degree().min(sharper.nrows() / 16);
            let again = analysis.fit(sharper.subrows(margin, sharper.nrows() - 2 * margin))?;
            if again.groups().len() == isa.groups().len()
                && again.negentropy() < isa.negentropy().map(|before| before + gain / 2.0)
            {
                break;
            }
            (filter, isa) = (folded(again.demixing(), &filter)?, again);
        }
        let filters = self.followed_by(&filter)?;
        let mut separation = Separation::new(Method::Refined, filters, &isa);
        separation.reshaped = reshaped;
        separation.negentropy = isa.negentropy().map(|before| before + gain);
        last_step.into_iter().for_each(|step| separation.ended_with(step));
        Ok(separation)
    }

    /// The demixing and the mixing filter once `filter` has been applied to the outputs.
    fn followed_by(&self, filter: &PolyMatrix) -> Result<FilterPair, Error> {
        const NEGLIGIBLE: f64 = 1e-13;
        let demixing = filter.product(self.demixing)?.trimmed(NEGLIGIBLE);
        Ok(FilterPair {
            demixing,
            mixing: self.mixing.product(&square_inverse(filter)?)?.trimmed(NEGLIGIBLE),
        })
    }
}

/// For each column, the lag at which its group's mixing filter sets in. Deconvolution leaves each
/// output's delay open, and the parts of a source show their dependence only when they are in step.
fn onsets(mixing: &PolyMatrix, groups: &[usize]) -> Vec<isize> {
    /// The share of the strongest tap's energy from which a tap is more than estimation error.
    const ONSET: f64 = 0.03;
    let onset = |group: std::ops::Range<usize>| {
        let energies: Vec<f64> =
            mixing.taps().iter().map(|tap| tap.get(.., group.clone()).squared_norm_l2()).collect();
        let strongest = energies.iter().copied().fold(0.0, f64::max);
        let first = energies.iter().position(|&energy| energy >= ONSET * strongest).unwrap_or(0);
        vec![mixing.lags().start() + first as isize; group.len()]
    };
    ranges(groups).into_iter().flat_map(onset).collect()
}
