//! From what was measured to the verdict: a pure function.

use super::GroupCheck;
use crate::Verdict;
use crate::facts::Fact;

/// The values from which a measure makes a group or the whole doubtful, and poor.
struct Limits([f64; 2]);

impl Limits {
    fn verdict(&self, value: f64) -> Verdict {
        Verdict::ALL[self.0.iter().filter(|&&limit| value >= limit).count()]
    }
}

/// Leakage of a share e of the power between two groups gives a coherence of up to 4 e, so these are
/// about −15 and −10 dB.
const COHERENCE: Limits = Limits([0.12, 0.35]);
const LEVEL: Limits = Limits([0.15, 0.35]);
const SAMPLES: Limits = Limits([0.04, 0.2]);
/// For the share of the variance that is in no group and is not known to be noise. Where the noise is
/// not measured, as much as 8 dB SNR gives may pass.
const UNEXPLAINED: Limits = Limits([0.14, 0.4]);
/// It is noted from here. With less than the last explained, noise is no excuse.
const NOTABLE_SHARE: f64 = 0.05;
const LEAST_EXPLAINED: f64 = 0.4;
/// Shares of independent groups add up to 1 but for sampling error.
const TOTAL_SHARE: Limits = Limits([1.08, 1.5]);
/// The contrast between their spectra that tells two Gaussian groups apart: −30 dB of leakage with
/// 5,000 samples, and five times what chance gives.
const LEAST_CONTRAST: f64 = 0.2;
/// Groups that together hold less of the variance do not decide the verdict on the whole.
const MINOR_SHARE: f64 = 0.05;
/// A weaker tone is hum, and taking it out is no separation.
const TONE_SOURCE: f64 = 0.1;
/// A weaker group beside a tone is what the notch has left of it.
const LEAST_SOURCE: f64 = 0.002;
/// A group of this many dimensions that holds this share is taken for several that were not parted.
const LARGE_GROUP: (usize, f64) = (4, 0.75);

/// What is known about a separation. Lists by group are in the order of the output.
#[derive(Clone, Debug, Default)]
pub(crate) struct Case {
    pub(crate) sizes: Vec<usize>,
    pub(crate) shares: Vec<f64>,
    /// `None` for the group of a tone, which its frequency sets apart.
    pub(crate) checks: Vec<Option<GroupCheck>>,
    /// The share of the variance that is in no group.
    pub(crate) unexplained: f64,
    /// The share of the variance that the method accounts for as noise, or as tones without a group.
    pub(crate) accounted: f64,
    pub(crate) by_one_matrix: bool,
    /// Whether the filter is known but for a constant matrix, so that spectra can part the sources.
    pub(crate) sharp_filter: bool,
    /// Whether the groups were given, so that their number and sizes are beyond doubt.
    pub(crate) groups_given: bool,
    /// What the conditioning and the method found.
    pub(crate) facts: Vec<Fact>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Ruling {
    pub(crate) groups: Vec<Verdict>,
    /// Each fact, with the best verdict on the whole that it allows.
    pub(crate) facts: Vec<(Fact, Verdict)>,
}

impl Ruling {
    /// The first of the worst facts, unless all allow a good verdict.
    pub(crate) fn deciding(&self) -> Option<&(Fact, Verdict)> {
        self.facts.iter().rev().max_by_key(|fact| fact.1).filter(|fact| fact.1 > Verdict::Good)
    }
}

pub(crate) fn rule(case: &Case) -> Ruling {
    let count = case.sizes.len();
    let total: f64 = case.shares.iter().sum();
    let mut ruling = Ruling { groups: vec![Verdict::Good; count], facts: Vec::new() };
    let mut of_all = |fact: Fact, verdict: Verdict| {
        ruling.groups.iter_mut().for_each(|group| *group = verdict.max(*group));
        ruling.facts.push((fact, verdict));
    };
    for fact in &case.facts {
        of_all(fact.clone(), weight(fact));
    }
    if TOTAL_SHARE.verdict(total) > Verdict::Good {
        of_all(Fact::ImagesCancel { total }, TOTAL_SHARE.verdict(total));
    } else if case.shares[0] > 1.0 + f64::EPSILON.sqrt() && count > 1 {
        of_all(Fact::ImagesCancel { total }, Verdict::Doubtful);
    }
    // Tones are taken out by their pitch, which says nothing about the rest.
    let rest: Vec<usize> = (0..count).filter(|&group| case.checks[group].is_some()).collect();
    let tones = (0..count)
        .filter(|group| !rest.contains(group) && case.shares[*group] >= TONE_SOURCE)
        .count();
    let (large, share) = (case.sizes[0] >= LARGE_GROUP.0, case.shares[0]);
    match rest[..] {
        [only] if tones + usize::from(case.shares[only] >= LEAST_SOURCE) < 2 => {
            let verdict = if case.sizes[only] == 1 || case.groups_given {
                Verdict::Doubtful
            } else {
                Verdict::Poor
            };
            of_all(Fact::SingleGroup { dimension: case.sizes[only], alone: true }, verdict);
        }
        _ if case.groups_given => {}
        [0] if case.sizes[0] > 2 => {
            of_all(
                Fact::SingleGroup { dimension: case.sizes[0], alone: false },
                if large { Verdict::Poor } else { Verdict::Doubtful },
            );
        }
        _ if large && share >= LARGE_GROUP.1 => {
            of_all(Fact::SingleGroup { dimension: case.sizes[0], alone: false }, Verdict::Doubtful)
        }
        _ => {}
    }
    let unexplained = case.unexplained;
    if 1.0 - unexplained < LEAST_EXPLAINED {
        ruling.facts.push((Fact::Unexplained { share: unexplained }, Verdict::Poor));
    } else if unexplained - case.accounted >= NOTABLE_SHARE {
        ruling.facts.push((
            Fact::Unexplained { share: unexplained },
            UNEXPLAINED.verdict(unexplained - case.accounted),
        ));
    }

    let spectra_count = case.by_one_matrix || case.sharp_filter;
    let gaussian = |check: GroupCheck, size: usize| match check.contrast {
        _ if !check.gaussian => Verdict::Good,
        contrast if contrast < LEAST_CONTRAST || (contrast.is_finite() && !spectra_count) => {
            Verdict::Poor
        }
        _ if size > 1 && !case.groups_given => Verdict::Doubtful,
        _ => Verdict::Good,
    };
    ruling.add(case, &case.each(gaussian), Fact::GaussianGroups);
    let dependence = |check: GroupCheck, _| {
        COHERENCE
            .verdict(check.coherence)
            .max(LEVEL.verdict(check.level))
            .max(SAMPLES.verdict(check.samples))
    };
    let by_one_matrix = case.by_one_matrix;
    ruling.add(case, &case.each(dependence), |groups| Fact::DependentGroups {
        groups,
        by_one_matrix,
    });
    ruling
}

/// The best verdict that a fact of the conditioning or of a method allows. A step that did not converge
/// is a note, since the checks measure what it left.
fn weight(fact: &Fact) -> Verdict {
    match fact {
        Fact::Clipping { left_out: false, .. }
        | Fact::WeakEvidence
        | Fact::Ambiguous { .. }
        | Fact::UnsureCount { .. } => Verdict::Doubtful,
        _ => Verdict::Good,
    }
}

impl Case {
    fn each(&self, verdict: impl Fn(GroupCheck, usize) -> Verdict) -> Vec<Verdict> {
        self.checks
            .iter()
            .zip(&self.sizes)
            .map(|(check, &size)| check.map_or(Verdict::Good, |check| verdict(check, size)))
            .collect()
    }
}

impl Ruling {
    /// Adds a fact about the groups whose verdict is not good. The whole is doubtful if those are more
    /// than minor or leave fewer than two others, and poor if the poor ones hold half of what is explained.
    fn add(&mut self, case: &Case, verdicts: &[Verdict], fact: impl FnOnce(Vec<usize>) -> Fact) {
        let from =
            |least: Verdict| (0..verdicts.len()).filter(move |&group| verdicts[group] >= least);
        let share = |least: Verdict| {
            from(least).map(|group| case.shares[group]).sum::<f64>()
                / case.shares.iter().sum::<f64>()
        };
        let groups: Vec<usize> = from(Verdict::Doubtful).collect();
        let whole = match (share(Verdict::Doubtful), share(Verdict::Poor)) {
            _ if groups.is_empty() => return,
            (_, poor) if poor >= 0.5 => Verdict::Poor,
            (doubtful, _) if doubtful >= MINOR_SHARE || verdicts.len() - groups.len() < 2 => {
                Verdict::Doubtful
            }
            _ => Verdict::Good,
        };
        self.groups
            .iter_mut()
            .zip(verdicts)
            .for_each(|(group, verdict)| *group = (*verdict).max(*group));
        self.facts.push((fact(groups), whole));
    }
}
