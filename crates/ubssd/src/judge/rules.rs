//! From what was measured to the verdict: a pure function.

use ubssd_stats::stability::SHARED_PEAKS;

use super::{Change, GroupCheck};
use crate::record::facts::Fact;
use crate::{Claim, Verdict};

/// The values from which a measure makes a group or the whole doubtful, and poor.
struct Limits {
    doubtful: f64,
    poor: f64,
}

impl Limits {
    fn verdict(&self, value: f64) -> Verdict {
        match value {
            _ if value < self.doubtful => Verdict::Good,
            _ if value < self.poor => Verdict::Doubtful,
            _ => Verdict::Poor,
        }
    }
}

/// Leakage of a share e of the power between two groups gives a coherence of up to 4 e, so these are
/// about −15 and −10 dB.
const COHERENCE: Limits = Limits { doubtful: 0.12, poor: 0.35 };
/// One matrix that fits leaves no more than this.
const EXACT_COHERENCE: f64 = 0.02;
const EXACT_LEVEL: f64 = 0.005;
const LEVEL: Limits = Limits { doubtful: 0.15, poor: 0.35 };
const SAMPLES: Limits = Limits { doubtful: 0.04, poor: 0.2 };
const PEAKS: Limits = Limits { doubtful: SHARED_PEAKS, poor: f64::INFINITY };
/// In simulated rooms, −23.5 and −19.5 dB go with a ratio of signal to interference of about 15 and 8 dB.
const OVERLAP: Limits = Limits { doubtful: 0.0045, poor: 0.011 };
/// Pulses of five deviations are seldom missed or mistaken, and those of three often.
const PULSE_NOISE: Limits = Limits { doubtful: 0.2, poor: 0.33 };
/// For the share of the variance that is in no group and is not known to be noise. Where the noise is
/// not measured, as much as 8 dB SNR gives may pass.
const UNEXPLAINED: Limits = Limits { doubtful: 0.14, poor: 0.4 };
/// A smaller unexplained share is not worth a finding.
const NOTABLE_SHARE: f64 = 0.05;
/// Shares of independent groups add up to 1 but for sampling error.
const TOTAL_SHARE: Limits = Limits { doubtful: 1.08, poor: 1.5 };
/// On mixtures that do not change, 97 in 100 results stay below half of the first.
const CHANGE: Limits = Limits { doubtful: 0.008, poor: 0.3 };
/// −13 dB. That nothing tells groups apart does not show them to be wrong.
const INDETERMINACY: Limits = Limits { doubtful: 0.05, poor: f64::INFINITY };
/// Two Gaussians differ only in their spectra, and a fit to white ones finds enough of that by chance to reach 0.01.
const GAUSSIAN_INDETERMINACY: Limits = Limits { doubtful: 0.004, poor: INDETERMINACY.doubtful };
/// Groups that together hold less of the variance do not decide the verdict on the whole.
const MINOR_SHARE: f64 = 0.05;
/// A weaker tone is hum, and taking it out is no separation.
const TONE_SOURCE: f64 = 0.1;
/// A weaker group beside a tone is what the notch has left of it.
const LEAST_SOURCE: f64 = 0.02;
/// A group of this many dimensions that holds this share is taken for several that were not parted.
const LARGE_GROUP: usize = 4;
const DOMINANT_SHARE: f64 = 0.75;

/// The kind of mixing that a result has found, which sets what evidence can identify its sources.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Mixing {
    /// One matrix.
    Instantaneous,
    /// A filter that ends abruptly, and so is known but for a constant matrix.
    SharpFilter,
    /// A filter that is known but for a filter on each group.
    #[default]
    Filter,
}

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
    pub(crate) claim: Claim,
    pub(crate) mixing: Mixing,
    /// Whether the method found sensors to spare, and measured the noise on them.
    pub(crate) noise_measured: bool,
    /// Whether the groups were given, so that their number and sizes are beyond doubt.
    pub(crate) groups_given: bool,
    /// Where the parts of the recording differ most.
    pub(crate) change: Change,
    /// Whether the outputs are the sum and the difference of two channels.
    pub(crate) is_mid_and_side: bool,
    /// What the conditioning and the method found.
    pub(crate) facts: Vec<Fact>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Verdicts {
    pub(crate) groups: Vec<Verdict>,
    /// Each fact, with the best verdict on the whole that it allows.
    pub(crate) facts: Vec<(Fact, Verdict)>,
}

impl Verdicts {
    /// The first of the worst facts, unless all allow a good verdict.
    pub(crate) fn deciding(&self) -> Option<&(Fact, Verdict)> {
        self.facts.iter().rev().max_by_key(|fact| fact.1).filter(|fact| fact.1 > Verdict::Good)
    }
}

pub(crate) fn verdicts(case: &Case) -> Verdicts {
    let count = case.sizes.len();
    let total: f64 = case.shares.iter().sum();
    let mut found = Verdicts { groups: vec![Verdict::Good; count], facts: Vec::new() };
    let mut of_all = |fact: Fact, verdict: Verdict| {
        found.groups.iter_mut().for_each(|group| *group = verdict.max(*group));
        found.facts.push((fact, verdict));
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
    let first = rest.first().copied().unwrap_or(0);
    let (dimension, share) = (case.sizes[first], case.shares[first]);
    let large = dimension >= LARGE_GROUP;
    let rest_share: f64 = rest.iter().map(|&group| case.shares[group]).sum();
    let single = match rest.len() {
        _ if case.claim != Claim::AllSources => None,
        1 if tones + usize::from(share >= LEAST_SOURCE) < 2 => Some((
            true,
            if dimension == 1 || case.groups_given { Verdict::Doubtful } else { Verdict::Poor },
        )),
        _ if case.groups_given || share < MINOR_SHARE => None,
        1 if dimension > 2 => Some((false, if large { Verdict::Poor } else { Verdict::Doubtful })),
        _ => (large && share >= DOMINANT_SHARE * rest_share).then_some((false, Verdict::Doubtful)),
    };
    if let Some((alone, verdict)) = single {
        of_all(Fact::SingleGroup { dimension, alone }, verdict);
    }
    let unexplained = case.unexplained;
    if case.claim == Claim::Extracted {
        let note = (Fact::Unexplained { share: unexplained }, Verdict::Good);
        found.facts.extend((unexplained >= NOTABLE_SHARE).then_some(note));
    } else if unexplained - case.accounted >= NOTABLE_SHARE {
        found.facts.push((
            Fact::Unexplained { share: unexplained },
            UNEXPLAINED.verdict(unexplained - case.accounted),
        ));
    }

    // A change comes first among the groups' facts, since it may be the cause of the others. Groups that
    // nothing tells apart differ between any two parts.
    let changing =
        |check: GroupCheck, _| match check.change > check.indeterminacy || !check.nearly_gaussian {
            true => CHANGE.verdict(check.change),
            false => Verdict::Good,
        };
    found.add(case, &case.each(changing), |groups| Fact::MixingChanges {
        groups,
        change: case.change.clone(),
    });

    let by_one_matrix = case.mixing == Mixing::Instantaneous;
    let spectra_count = by_one_matrix || case.mixing == Mixing::SharpFilter;
    // A filter can make any two outputs uncorrelated, so with more sources than sensors it gives nearly
    // Gaussian ones that seem independent. One matrix cannot, so there no coherence is evidence.
    let nearly_gaussian =
        case.checks.iter().flatten().filter(|check| check.nearly_gaussian).count();
    let gaussians = case.checks.iter().flatten().filter(|check| check.gaussian).count();
    let rests_on_shape = nearly_gaussian > 1 && !case.noise_measured;
    let is_exact = |check: GroupCheck| by_one_matrix && check.coherence < EXACT_COHERENCE;
    let gaussian = |check: GroupCheck, size: usize| {
        let alike = match check.gaussian && gaussians > 1 {
            true if spectra_count => GAUSSIAN_INDETERMINACY.verdict(check.indeterminacy),
            true => Verdict::Poor,
            false => Verdict::Good,
        };
        let may_be_a_sum = check.nearly_gaussian && rests_on_shape && !is_exact(check);
        let may_be_several = check.gaussian && size > 1 && !case.groups_given;
        alike.max(if may_be_a_sum || may_be_several { Verdict::Doubtful } else { Verdict::Good })
    };
    found.add(case, &case.each(gaussian), Fact::GaussianGroups);
    found.add(
        case,
        &case.each(|check, _| PULSE_NOISE.verdict(check.pulse_noise)),
        Fact::FaintPulses,
    );
    let dependence = |check: GroupCheck, _| {
        COHERENCE
            .verdict(check.coherence)
            .max(LEVEL.verdict(check.level))
            .max(SAMPLES.verdict(check.samples))
            .max(PEAKS.verdict(check.shared_peaks))
            .max(OVERLAP.verdict(check.overlap))
    };

    found.add(case, &case.each(dependence), |groups| Fact::DependentGroups {
        groups,
        by_one_matrix,
    });
    let free = |check: GroupCheck, _| match check.gaussian && gaussians > 1 {
        true => Verdict::Good,
        false => INDETERMINACY.verdict(check.indeterminacy),
    };
    found.add(case, &case.each(free), Fact::Indeterminate);
    // Any two channels that are alike have an uncorrelated sum and difference, whatever is in them.
    if case.is_mid_and_side
        && !case.checks.iter().flatten().all(|&check| is_exact(check) && check.level < EXACT_LEVEL)
    {
        found.add(case, &vec![Verdict::Doubtful; count], |_| Fact::MidAndSide);
    }
    found
}

/// The best verdict that a fact of the conditioning or of a method allows. A step that did not converge
/// is a note, since the checks measure what it left.
fn weight(fact: &Fact) -> Verdict {
    match fact {
        Fact::Clipping { left_out: false, .. }
        | Fact::WeakEvidence
        | Fact::WeakSource
        | Fact::NotJudged(_)
        | Fact::Ambiguous { .. }
        | Fact::Moved { .. }
        | Fact::ChangedSeat { .. }
        | Fact::Rough
        | Fact::Crowded { .. }
        | Fact::UnexplainedStretches(_)
        | Fact::UnsureCount { .. } => Verdict::Doubtful,
        _ => Verdict::Good,
    }
}

impl GroupCheck {
    /// Whether other groups' sound is in it.
    pub(crate) fn is_blurred(&self) -> bool {
        OVERLAP.verdict(self.overlap) > Verdict::Good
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

impl Verdicts {
    /// Adds a fact about the groups whose verdict is not good. The whole is doubtful if those are more
    /// than minor or leave fewer than two others, and poor if the poor ones hold half of what is explained.
    fn add(&mut self, case: &Case, verdicts: &[Verdict], fact: impl FnOnce(Vec<usize>) -> Fact) {
        let from =
            |least: Verdict| (0..verdicts.len()).filter(move |&group| verdicts[group] >= least);
        let share = |least: Verdict| {
            from(least).map(|group| case.shares[group]).sum::<f64>()
                / case.shares.iter().sum::<f64>()
        };
        /// The whole is poor when its poor groups hold as much of the variance as the others.
        const MAJORITY: f64 = 0.5;
        let groups: Vec<usize> = from(Verdict::Doubtful).collect();
        let whole = match (share(Verdict::Doubtful), share(Verdict::Poor)) {
            _ if groups.is_empty() => return,
            (_, poor) if poor >= MAJORITY => Verdict::Poor,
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Verdict::{Doubtful, Good, Poor};

    const SOUND: GroupCheck = GroupCheck {
        gaussian: false,
        nearly_gaussian: false,
        change: 0.0,
        indeterminacy: 0.0,
        instability: 0.0,
        coherence: 0.01,
        level: 0.02,
        samples: 0.0,
        shared_peaks: 0.0,
        overlap: 0.0,
        pulse_noise: 0.0,
    };

    fn case(sizes: &[usize], shares: &[f64]) -> Case {
        let unexplained = (1.0 - shares.iter().sum::<f64>()).max(0.0);
        Case {
            sizes: sizes.into(),
            shares: shares.into(),
            checks: vec![Some(SOUND); sizes.len()],
            unexplained,
            ..Case::default()
        }
    }

    fn checked(shares: &[f64], checks: &[Option<GroupCheck>]) -> Case {
        Case { checks: checks.into(), ..case(&vec![1; shares.len()], shares) }
    }

    #[test]
    fn the_whole_is_as_good_as_its_worst_fact() {
        let (sound, linked) = (Some(SOUND), Some(GroupCheck { level: 0.2, ..SOUND }));
        let gaussian =
            |indeterminacy: f64| Some(GroupCheck { gaussian: true, indeterminacy, ..SOUND });
        let changing = |change: f64| Some(GroupCheck { change, ..SOUND });
        let stereo = |level: f64| Case {
            is_mid_and_side: true,
            mixing: Mixing::Instantaneous,
            ..checked(&[0.8, 0.2], &[Some(GroupCheck { level, ..SOUND }); 2])
        };
        let table = [
            ("sound", case(&[2, 1], &[0.6, 0.39]), Good),
            ("shares over 100%", case(&[1, 1], &[0.7, 0.45]), Doubtful),
            ("one share over 100%", case(&[1, 1], &[1.02, 0.01]), Doubtful),
            ("a share of 221%", case(&[1], &[2.21]), Poor),
            ("2% explained", case(&[1, 1], &[0.01, 0.01]), Poor),
            (
                "more noise than sources",
                Case { accounted: 0.7, ..case(&[1, 1], &[0.2, 0.1]) },
                Good,
            ),
            ("a lost source", case(&[1, 1], &[0.4, 0.35]), Doubtful),
            ("as much noise", Case { accounted: 0.25, ..case(&[1, 1], &[0.4, 0.35]) }, Good),
            ("one group of everything", case(&[4], &[1.0]), Poor),
            ("one group as given", Case { groups_given: true, ..case(&[4], &[1.0]) }, Doubtful),
            (
                "one group and hum",
                Case { checks: vec![sound, None], ..case(&[3, 1], &[0.97, 0.03]) },
                Poor,
            ),
            (
                "one group and loud hum",
                Case { checks: vec![None, sound], ..case(&[1, 4], &[0.8, 0.2]) },
                Poor,
            ),
            (
                "not a number",
                checked(&[0.5, 0.5], &[Some(GroupCheck { level: f64::NAN, ..SOUND }); 2]),
                Poor,
            ),
            ("a source and a tone", checked(&[0.6, 0.4], &[sound, None]), Good),
            ("linked", checked(&[0.5, 0.3, 0.2], &[sound, linked, linked]), Doubtful),
            (
                "linked but faint",
                checked(&[0.6, 0.38, 0.01, 0.01], &[sound, sound, linked, linked]),
                Good,
            ),
            (
                "mixed",
                checked(&[0.5, 0.5], &[Some(GroupCheck { coherence: 0.5, ..SOUND }); 2]),
                Poor,
            ),
            (
                "more sources than sensors",
                checked(&[0.5, 0.5], &[Some(GroupCheck { nearly_gaussian: true, ..SOUND }); 2]),
                Doubtful,
            ),
            ("one talker", Case { claim: Claim::Dereverberated, ..case(&[1], &[0.98]) }, Good),
            (
                "talkers in each other's way",
                checked(&[0.5, 0.5], &[Some(GroupCheck { overlap: 0.02, ..SOUND }); 2]),
                Poor,
            ),
            ("one Gaussian", checked(&[0.5, 0.5], &[sound, gaussian(0.0)]), Good),
            (
                "two alike",
                Case { mixing: Mixing::Instantaneous, ..checked(&[0.5, 0.5], &[gaussian(0.5); 2]) },
                Poor,
            ),
            (
                "two of other colours",
                Case {
                    mixing: Mixing::Instantaneous,
                    ..checked(&[0.5, 0.5], &[gaussian(0.001); 2])
                },
                Good,
            ),
            ("a slight change", checked(&[0.5, 0.5], &[changing(0.02); 2]), Doubtful),
            ("another mixing", checked(&[0.5, 0.5], &[changing(0.5); 2]), Poor),
            (
                "free to turn",
                checked(&[0.5, 0.5], &[Some(GroupCheck { indeterminacy: 0.5, ..SOUND }); 2]),
                Doubtful,
            ),
            ("mid and side of a song", stereo(0.08), Doubtful),
            ("the sum and difference of two sources", stereo(0.0), Good),
            ("those behind a filter", checked(&[0.5, 0.5], &[gaussian(0.001); 2]), Poor),
        ];
        for (name, case, verdict) in table {
            assert_eq!(verdicts(&case).deciding().map_or(Good, |fact| fact.1), verdict, "{name}");
        }
    }

    #[test]
    fn each_group_has_its_own_verdict() {
        let linked = Some(GroupCheck { samples: 0.3, ..SOUND });
        let found = verdicts(&checked(&[0.7, 0.2, 0.1], &[Some(SOUND), linked, linked]));
        assert_eq!(found.groups, [Good, Poor, Poor]);
        assert_eq!(
            found.facts,
            [(Fact::DependentGroups { groups: vec![1, 2], by_one_matrix: false }, Doubtful)]
        );
    }
}
