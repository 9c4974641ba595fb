//! A fitted model as a separation of another recording, with the verdict that it earns there.

use faer::Mat;
use ubssd_kernels::{ranges, real, tall};
use ubssd_poly::Signal;
use ubssd_poly::taps::from_inputs;
use ubssd_stats::FilterPair;
use ubssd_stats::dependence::checked_rows;
use ubssd_stats::regression::image_variance;

use super::{Basis, Job, Separation, pulses, room};
use crate::conditioning::Conditioned;
use crate::judge::{self, Case, Change, GroupCheck, Mixing};
use crate::model::Part;
use crate::record::facts::Fact;
use crate::settings::Settings;
use crate::{Assessment, Claim, Error, FindingCode, Method, Model, Outputs, Verdict};

const ADVICE: &str =
    "Check that it has the model's channels in their order, or fit a model to this recording.";

impl Model {
    /// The verdict on what the model makes of a signal, by the checks that a fit gets.
    /// [`verdict`](Self::verdict) stays that of the fit. A signal that is too short or too flat to be checked
    /// is doubtful. Of `outputs`, only [`Outputs::cut_non_finite`] counts.
    ///
    /// ```
    /// use ubssd::{Outputs, Separator, Verdict};
    /// # let mixture = "letters".parse::<ubssd_datasets::Dataset>()?.mixture(6000).degree(2).build()?;
    /// # let x = mixture.observations();
    /// let model = Separator::new().fit(x)?;
    /// assert_ne!(model.assess(&mut x.reverse_cols(), &Outputs::new())?.verdict, Verdict::Good);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`apply`](Self::apply).
    pub fn assess(&self, signal: &mut dyn Signal, outputs: &Outputs) -> Result<Assessment, Error> {
        crate::model::check_channels(self.channels(), signal.channels())?;
        let settings = Settings::of_model(self, outputs.cut_non_finite);
        let case = match self.case(signal, &settings, outputs) {
            Ok(case) => case,
            Err(error) => Case {
                sizes: self.groups().to_vec(),
                shares: vec![0.0; self.groups().len()],
                checks: vec![
                    Some(GroupCheck {
                        instability: f64::INFINITY,
                        ..GroupCheck::default()
                    });
                    self.groups().len()
                ],
                // It claims no more than it can show.
                claim: Claim::Extracted,
                facts: vec![Fact::NotJudged(error.own_failure()?)],
                ..Case::default()
            },
        };
        let mut assessment = judge::assessment(&case, &settings);
        if assessment.verdict > Verdict::Good {
            assessment.advice = ADVICE.into();
        }
        Ok(assessment)
    }

    fn case(
        &self,
        signal: &mut dyn Signal,
        settings: &Settings,
        outputs: &Outputs,
    ) -> Result<Case, Error> {
        let (summary, trains) = (&self.summary, self.pulse_trains(signal, outputs)?);
        let (mut facts, mut unobserved) = (Vec::new(), ());
        let mut signal = Conditioned::new(signal, settings, &mut unobserved, &mut facts)?;
        signal.retime(summary.clocks.clone());
        // The other facts tell what a fit leaves out.
        facts.retain(|fact| matches!(fact, Fact::Clipping { left_out: false, .. }));
        let mut job = Job::new(settings, signal, Vec::new());

        // A tone's group is set apart by its frequency, and is empty on the excerpt without tones.
        let tones = self.groups_with(FindingCode::Tones);
        let checked: Vec<usize> =
            (0..self.groups().len()).filter(|group| !tones.contains(group)).collect();
        let mut separation = self.as_separation(&job, &checked)?;
        let (checks, change) = match summary.method {
            Method::Pulses => {
                (trains.iter().map(pulses::listed_check).collect(), Change::default())
            }
            method if method.is_for_rooms() => {
                separation = room::rechecked(
                    &mut job,
                    separation,
                    &self.groups_with(FindingCode::HeldNotes),
                )?;
                (separation.checks.clone().unwrap_or_default(), Change::default())
            }
            _ => separation.rechecked(&mut job)?,
        };
        facts.append(&mut separation.facts);
        let (shares, unexplained, variance) = self.shares_in(&mut job)?;
        let noise =
            summary.noise_deviations.iter().map(|deviation| deviation * deviation).sum::<f64>()
                / variance;
        let accepted = summary.assessment.iter().filter(|fit| {
            !fit.findings.iter().any(|finding| {
                finding.code == FindingCode::Unexplained && finding.allows > Verdict::Good
            })
        });
        let usual = accepted
            .map(|fit| fit.unexplained)
            .fold(noise.max(separation.steady_residual), f64::max);
        let check = |group: usize| {
            checked.iter().zip(&checks).find(|own| *own.0 == group).map(|own| *own.1)
        };
        Ok(Case {
            sizes: self.groups().to_vec(),
            shares,
            checks: (0..self.groups().len()).map(check).collect(),
            unexplained,
            accounted: usual + job.excerpt()?.tone_share(),
            claim: separation.claim,
            mixing: separation.mixing,
            noise_measured: summary.snr_db.is_some(),
            groups_given: summary.given.groups || (summary.given.sources && self.groups() == [1]),
            change,
            is_mid_and_side: judge::is_mid_and_side(self.kind.mixing(), self.groups()),
            facts,
        })
    }

    /// These groups of it, on the conditioned channels.
    fn as_separation(&self, job: &Job<'_>, groups: &[usize]) -> Result<Separation, Error> {
        let (selection, all) = (&job.signal.selection, ranges(self.groups()));
        let (filters, variation) = (self.kind.pair(), self.kind.variation().cloned());
        let columns: Vec<usize> = groups.iter().flat_map(|&group| all[group].clone()).collect();
        // Only a fixed filter has groups of tones to leave out.
        let FilterPair { demixing, mixing } =
            if variation.is_some() { filters.clone() } else { filters.permuted(&columns)? };
        let kept = |tap: faer::MatRef<'_, f64>| {
            Mat::from_fn(selection.kept.len(), tap.ncols(), |i, j| {
                tap[(selection.kept[i], j)] / selection.scales[i]
            })
        };
        let filters = FilterPair {
            demixing: demixing.map_taps(|tap| real::mul(tap, selection.expansion.as_ref()))?,
            mixing: mixing.map_taps(kept)?,
        };
        let (method, sizes) =
            (self.summary.method, groups.iter().map(|&group| all[group].len()).collect());
        Ok(Separation {
            variation,
            claim: match method {
                Method::Pulses => Claim::Extracted,
                _ if method.is_for_rooms() && groups.len() == 1 => Claim::Dereverberated,
                _ => Claim::AllSources,
            },
            mixing: match (method, &self.summary.filter_lengths[..]) {
                (Method::Isa, _) => Mixing::Instantaneous,
                (_, []) => Mixing::Filter,
                _ => Mixing::SharpFilter,
            },
            ..Separation::plain(method, filters, sizes, Mat::zeros(0, 0))
        })
    }

    /// Each group's share of the excerpt's variance, the residual's share, and that variance.
    fn shares_in(&self, job: &mut Job<'_>) -> Result<(Vec<f64>, f64, f64), Error> {
        let (excerpt, memory) = (job.excerpt()?, self.kind.memory());
        let x = excerpt
            .without_drift
            .map(|x| tall::transform(x, job.signal.selection.expansion.as_ref()));
        let mut run = self.kind.start(&[Part::Image((0..self.dimension()).collect())])?;
        let (mut y, mut residual) = (x.clone(), x.clone());
        for (y, residual) in y.parts.iter_mut().zip(&mut residual.parts) {
            let (sources, images) = run.push(residual.as_ref(), true)?;
            (*y, *residual) = (sources, &*residual - &images[0]);
        }
        let [x, y, residual] =
            [x, y, residual].map(|all| all.trimmed(memory.0 + memory.1, run.latency()));
        let (y, variance) = (y.joined(), x.variance());
        let share = |group: std::ops::Range<usize>| {
            Ok::<_, Error>(
                image_variance(&from_inputs(self.kind.mixing(), group.clone())?, y.get(.., group))?
                    / variance,
            )
        };
        let shares = ranges(self.groups()).into_iter().map(share).collect::<Result<_, _>>()?;
        Ok((shares, (residual.variance() / variance).min(1.0), variance))
    }
}

impl Separation {
    /// The checks of its groups as they are, on the excerpt without the tones that it keeps out.
    fn rechecked(&mut self, job: &mut Job<'_>) -> Result<(Vec<GroupCheck>, Change), Error> {
        let excerpt = job.excerpt()?;
        let x = if self.mixing == Mixing::Instantaneous {
            excerpt.for_a_matrix().into_owned()
        } else {
            excerpt.quiet().into_owned()
        };
        let y = x
            .outputs(&self.filters.demixing)?
            .spread(checked_rows(self.filters.dimension()))
            .joined();
        // Nothing was fitted to these rows.
        let mut checks = judge::check(y.as_ref(), &self.groups, &self.filters.mixing, usize::MAX)?;
        let change = self.refuted(job, &Basis::Excerpt(x), &mut checks)?;
        Ok((checks, change))
    }
}
