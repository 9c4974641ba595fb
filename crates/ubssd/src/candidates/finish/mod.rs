//! From a separation by fixed filters to a model: its checks, the input's units and the order of the output.

mod layout;
mod regrouping;

use faer::Mat;
use ubssd_kernels::intervals::spread;
use ubssd_kernels::real;
use ubssd_kernels::series::mean;
use ubssd_poly::Signal;
use ubssd_poly::taps::folded;
use ubssd_stats::dependence::checked_rows;
use ubssd_stats::{FilterPair, Stretches};

use self::layout::Layout;
use super::{Job, Power, Separation};
use crate::conditioning::narrowband::{Excerpt, ToneHandling, with_tones};
use crate::judge::{self, Case, Change, GroupCheck, Mixing, Sample};
use crate::model::FixedFilter;
use crate::record::facts::{Fact, ToneFate};
use crate::{Error, Method, Model, Stage, Summary};

/// What a separation was fitted to.
pub(crate) enum Basis {
    Recording,
    /// The excerpt without some or all of its tones.
    Excerpt(Stretches),
}

impl Basis {
    /// Stretches from all over it, long enough for these filters.
    fn sample(&self, job: &mut Job<'_>, filters: &FilterPair) -> Result<Sample, Error> {
        /// The error of a filter on a recording without noise, as a share of each channel's variance.
        const PRECISION: f64 = 1e-7;
        /// What the excerpt has of dither, and the share of its tones that their subtraction leaves.
        const DITHER: f64 = 1e-6;
        const TRACE_OF_TONES: f64 = 0.01;
        let (rows, length) = Sample::size(filters);
        Ok(match self {
            Self::Recording => {
                let places = spread(&job.signal.segments(), rows, length);
                Sample {
                    x: Stretches { parts: job.signal.rows_at(&places)? },
                    places,
                    floor: PRECISION * job.channels() as f64,
                }
            }
            Self::Excerpt(x) => {
                let windows = spread(std::slice::from_ref(&(0..x.rows())), rows, length);
                let excerpt = job.excerpt()?;
                let floor = (DITHER + TRACE_OF_TONES * excerpt.tone_share()) * x.variance();
                Sample { x: x.inside(&windows), places: excerpt.located(&windows), floor }
            }
        })
    }
}

/// A model with its verdict.
pub(crate) struct Finished {
    pub(crate) model: Model,
    /// Its outputs on a few rows.
    pub(crate) outputs: Mat<f64>,
    /// The sizes of their groups.
    pub(crate) groups: Vec<usize>,
}

impl Separation {
    pub(crate) fn finished(mut self, job: &mut Job<'_>, basis: &Basis) -> Result<Finished, Error> {
        // One matrix notes what it drops. A result with checks of its own counts its sources by other means.
        let dimensions = job.dimensions_above_noise.saturating_sub(self.filters.dimension());
        let follows_the_rank = self.mixing != Mixing::Instantaneous && self.checks.is_none();
        if dimensions > 0 && follows_the_rank && job.settings.dimension().is_none() {
            self.facts.push(Fact::NoiseDropped { dimensions });
        }
        let (mut separation, outputs, mut checks) = self.checked(job, basis)?;
        let change = separation.refuted(job, basis, &mut checks)?;
        let groups = separation.groups.clone();
        let (mut variance, mut accounted) =
            (job.signal.total_variance, mean(&separation.noise) + separation.steady_residual);
        if let Basis::Excerpt(_) = basis {
            let excerpt = job.excerpt()?;
            let tones = separation.tone_handling(job, &excerpt);
            separation = with_tones(excerpt.with_drift(separation)?, &excerpt, tones)?;
            (separation.power, variance) =
                excerpt.power(&separation.filters.demixing, &job.signal.selection.expansion)?;
            accounted += if tones == ToneHandling::Residual { excerpt.tone_share() } else { 0.0 };
        }
        Ok(Finished {
            model: separation.model(job, &checks, change, variance, accounted)?,
            outputs,
            groups,
        })
    }

    /// Without groups that nothing holds together; also gives some rows of its outputs, and its groups' checks.
    fn checked(
        self,
        job: &mut Job<'_>,
        basis: &Basis,
    ) -> Result<(Self, Mat<f64>, Vec<GroupCheck>), Error> {
        /// White outputs tell as much from this many rows as others do from more.
        const FEW_ROWS: usize = 6 << 10;
        /// The rows come from few places, so that they are nearly one signal.
        const PLACES: usize = 4;
        job.signal.report(Stage::Judging, None);
        // The paper's methods give white outputs, and keep their groups.
        let as_published = matches!(job.settings.method, Method::Lpa | Method::Tcc);
        let rows = if as_published || self.checks.is_some() {
            FEW_ROWS
        } else {
            checked_rows(self.filters.dimension())
        };
        let y = match basis {
            _ if self.variation.is_some() => {
                let x = Stretches {
                    parts: job.signal.rows_at(&spread(&job.signal.segments(), rows, rows))?,
                };
                self.transform()?.sources(x.joined().as_ref())?
            }
            Basis::Recording => job.signal.outputs(&self.filters.demixing, rows, PLACES)?,
            Basis::Excerpt(x) => x.outputs(&self.filters.demixing)?.spread(rows).joined(),
        };
        if let Some(checks) = self.checks.clone() {
            return Ok((self, y, checks));
        }
        let keeps_groups = as_published || job.settings.groups.is_some();
        let (separation, y) = if keeps_groups { (self, y) } else { regrouping::split(self, y)? };
        let checks = judge::check(
            y.as_ref(),
            &separation.groups,
            &separation.filters.mixing,
            job.signal.samples,
        )?;
        Ok((separation, y, checks))
    }

    /// Adds to the checks what other fits would give, and notes a source in the residual.
    pub(super) fn refuted(
        &mut self,
        job: &mut Job<'_>,
        basis: &Basis,
        checks: &mut [GroupCheck],
    ) -> Result<Change, Error> {
        if self.checks.is_some() {
            return Ok(Change::default());
        }
        let (sample, is_counted) =
            (basis.sample(job, &self.filters)?, job.settings.dimension().is_some());
        // A source in the residual has an eigenvalue of the spectrum, if that was measured. Its colour may
        // put the mean of its logarithm this far below its variance.
        const COLOUR_DB: f64 = 20.0;
        let next_db = job
            .eigenvalues_db
            .get(self.filters.dimension())
            .map_or(f64::INFINITY, |level| level + COLOUR_DB);
        let ceiling = job.channels() as f64 * 10_f64.powf(next_db / 10.0);
        let y = sample.x.filtered(&self.filters.demixing)?;
        let (change, leaves_a_source) = rayon::join(
            || sample.test_stability(&y, &self.filters, &self.groups, checks),
            || {
                if is_counted {
                    Ok(false)
                } else {
                    sample.residual_holds_a_source(&y, &self.filters, ceiling)
                }
            },
        );
        self.facts.extend(leaves_a_source?.then_some(Fact::WeakSource));
        let mut change = change?;
        change
            .channels
            .iter_mut()
            .for_each(|channel| *channel = job.signal.selection.kept[*channel]);
        Ok(change)
    }

    fn tone_handling(&self, job: &Job<'_>, excerpt: &Excerpt) -> ToneHandling {
        /// Where the number of sources is given, tones count among them from this share of the variance.
        const TONES_AS_SOURCES: f64 = 0.25;
        match job.settings.dimension() {
            _ if self.mixing == Mixing::Instantaneous && !excerpt.spoils_a_matrix() => {
                ToneHandling::Fitted
            }
            _ if job.settings.method == Method::Isa || job.settings.forbids_echo() => {
                ToneHandling::Leave
            }
            Some(_) if excerpt.tone_share() < TONES_AS_SOURCES => ToneHandling::Residual,
            _ => ToneHandling::OwnGroup,
        }
    }

    /// Shares are of `variance`, of which the share `accounted` is known to belong to no group.
    fn model(
        self,
        job: &Job<'_>,
        checks: &[GroupCheck],
        change: Change,
        variance: f64,
        mut accounted: f64,
    ) -> Result<Model, Error> {
        let signal = &job.signal;
        let filters = FilterPair {
            demixing: self.filters.demixing.map_taps(|tap| signal.on_input(tap))?,
            mixing: folded(signal.selection.expansion.as_ref(), &self.filters.mixing)?,
        };
        let layout = match &self.power {
            Power::Shares(shares) => Layout::as_it_is(shares, &self.groups),
            Power::White => Layout::canonical(&filters.mixing, &self.groups, None, variance)?,
            Power::Excerpt(y) => {
                Layout::canonical(&filters.mixing, &self.groups, Some(y.as_ref()), variance)?
            }
        };
        let Layout { order, columns, signs, shares } = &layout;
        let sizes: Vec<usize> = order.iter().map(|&group| self.groups[group]).collect();
        let mut summary = self.summary(job, &layout);
        let mut facts = job.facts.clone();
        facts.extend(self.facts.iter().map(|fact| renumbered(fact, order)));
        facts.extend(job.settings.ignored_by(&mut summary, &sizes));
        // A square matrix leaves nothing over, although the shares of groups that correlate miss 1.
        let complete = filters.mixing.degree() == 0 && columns.len() == job.channels();
        let unexplained = if complete { 0.0 } else { (1.0 - shares.iter().sum::<f64>()).max(0.0) };
        // One matrix separates every dimension, so it has seen that what it drops is Gaussian.
        if self.mixing == Mixing::Instantaneous
            && facts.iter().any(|fact| matches!(fact, Fact::NoiseDropped { .. }))
        {
            accounted = unexplained;
        }
        let case = Case {
            sizes: sizes.clone(),
            shares: shares.clone(),
            checks: order.iter().map(|&group| checks.get(group).copied()).collect(),
            unexplained,
            accounted,
            claim: self.claim,
            mixing: self.mixing,
            noise_measured: !self.noise.is_empty(),
            groups_given: summary.given.groups || (summary.given.sources && sizes == [1]),
            change,
            is_mid_and_side: judge::is_mid_and_side(&filters.mixing, &sizes),
            facts,
        };
        let assessment =
            crate::Assessment { failures: self.failures, ..judge::assessment(&case, job.settings) };
        summary.warnings =
            assessment.findings.iter().map(|finding| finding.message.clone()).collect();
        let filters = match self.power {
            Power::Shares(_) => filters,
            _ => {
                let FilterPair { demixing, mixing } = filters.permuted(columns)?;
                FilterPair {
                    demixing: demixing.map_taps(|tap| real::scale_rows(tap, signs))?,
                    mixing: mixing.map_taps(|tap| real::scale_columns(tap, signs))?,
                }
            }
        };
        FixedFilter::new(filters, &summary)
            .and_then(|filters| filters.with(self.variation))
            .and_then(|kind| Model::new(signal.mean.clone(), sizes, kind, summary))
            .and_then(|model| model.assessed(assessment, signal.piecewise_constant))
            .map_err(Error::broken_fit)
    }

    fn summary(&self, job: &Job<'_>, Layout { order, columns, shares, .. }: &Layout) -> Summary {
        let dependence = |i: usize, j: usize| {
            if i == j { 0.0 } else { self.dependence[(columns[i], columns[j])] }
        };
        let deviation = |row: faer::RowRef<'_, f64>| {
            row.iter()
                .zip(&self.noise)
                .map(|(weight, noise)| weight * weight * noise)
                .sum::<f64>()
                .sqrt()
        };
        let noise = (!self.noise.is_empty()).then(|| mean(&self.noise));
        let channels = job.signal.selection.expansion.row_iter().filter(|_| noise.is_some());
        Summary {
            assessment: None,
            method: self.method,
            reason: String::new(),
            candidates: Vec::new(),
            given: job.settings.given(),
            warnings: Vec::new(),
            steps: self.steps.clone(),
            samples: job.signal.samples,
            sample_rate: job.settings.sample_rate,
            channel_names: job.settings.channel_names.clone(),
            shares: shares.clone(),
            order: self.order,
            filter_lengths: order
                .iter()
                .filter_map(|&group| self.filter_lengths.get(group).copied())
                .collect(),
            noise_deviations: channels.map(deviation).collect(),
            snr_db: noise.map(|noise| 10.0 * ((1.0 - noise).max(f64::EPSILON) / noise).log10()),
            clarity: self.clarity,
            count_confidence: self.count_confidence,
            microphones: self
                .microphones
                .iter()
                .map(|&channel| job.signal.selection.kept[channel])
                .collect(),
            clocks: job.signal.clocks.clone(),
            criterion: self.criterion.clone(),
            // A rank says nothing about a result that takes its count from elsewhere.
            eigenvalues_db: if self.checks.is_some() {
                Vec::new()
            } else {
                job.eigenvalues_db.clone()
            },
            dependence: Some(Mat::from_fn(columns.len(), columns.len(), dependence)),
            concatenation: self.concatenation.clone(),
        }
    }
}

/// A method's fact, with its groups as the output has them.
fn renumbered(fact: &Fact, order: &[usize]) -> Fact {
    let mut fact = fact.clone();
    if let Fact::Tones { fate: ToneFate::Groups(groups), .. } = &mut fact {
        *groups = groups
            .iter()
            .filter_map(|group| order.iter().position(|other| other == group))
            .collect();
    }
    fact
}
