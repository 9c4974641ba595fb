//! What a checked fit to a room shows: its checks, its facts, and which of its groups are one person.

use ubssd_kernels::intervals::merged;
use ubssd_kernels::ranges;

use ubssd_subband::scene::{noise, voices};

use super::conversation::Seating;
use super::people::people;
use super::{CROWDED_OVERLAP, SURE_COUNT, Trial, noise_sample, views};
use crate::Error;
use crate::candidates::{Job, Power, Separation};
use crate::judge::GroupCheck;
use crate::record::facts::Fact;

/// The most confidence in a count whose result has faults.
const BELIED_COUNT: f64 = 0.25;
/// Voices whose pitches differ by a larger factor are two talkers. One lively talker's median pitch moves
/// nearly as far from one sentence to the next.
const SAME_VOICE: f64 = 1.5;
/// A group holds its notes from here. Its direction then changes with the note, and tells nothing.
const HELD: f64 = 0.5;
/// From this share of steady noise in the sources, a Wiener gain does more good than harm. Clean speech
/// without a pause passes for up to 0.09.
const NOISY: f64 = 0.13;

/// At `row`, one group ends for good and another begins with a like pitch.
struct Handover {
    groups: [usize; 2],
    row: usize,
    /// Whether they are taken for one person.
    links: bool,
}

impl Trial {
    pub(super) fn concluded(self, job: &mut Job<'_>) -> Result<Separation, Error> {
        let (count, microphones) = (self.fit.held_notes.len(), job.channels());
        let changes: Vec<_> = (0..count).map(|group| self.change_within(group)).collect();
        let seating = job.seating()?;
        let in_turns = Some(seating.as_ref()).filter(|seating| seating.seats.take_turns());
        let (checks, handovers) =
            (self.checks(job, in_turns, &changes)?, self.handovers(in_turns.is_some()));
        let is_inferred = self.fit.separation.is_inferred();
        let is_full = !is_inferred && self.fit.separation.filters.dimension() == microphones;
        let noise = noise_sample(&self.y, self.rate)
            .filter(|_| !is_inferred)
            .map_or(0.0, |y| noise::share(y, self.rate));

        let links: Vec<[usize; 2]> =
            handovers.iter().filter(|each| each.links).map(|each| each.groups).collect();
        let (people, mut separation) = match self.fit.separation.power.clone() {
            Power::Shares(shares) if is_inferred || !links.is_empty() => {
                let people = people(&shares, &links);
                (people.clone(), self.fit.separation.by_people(&people, &shares))
            }
            _ => ((0..count).map(|group| vec![group]).collect(), self.fit.separation),
        };
        let person = |group: usize| people.iter().position(|own| own.contains(&group)).unwrap_or(0);
        let moves = (0..count).filter_map(|group| {
            Some(Fact::Moved { from: person(group), to: person(group), row: changes[group].1? })
        });
        let handovers =
            handovers.iter().map(|&Handover { groups, row, .. }| match groups.map(person) {
                [from, to] if from == to => Fact::ChangedSeat { group: from, row },
                [from, to] => Fact::Moved { from, to, row },
            });
        let mut facts: Vec<Fact> = moves.chain(handovers).collect();
        let unexplained = merged(self.residuals.unexplained(), 0);
        facts.extend((!unexplained.is_empty()).then_some(Fact::UnexplainedStretches(unexplained)));
        let crowded = match microphones {
            1 => self.confidence.is_some(),
            _ => is_full && self.voices.overlap > CROWDED_OVERLAP,
        };
        facts.extend(crowded.then_some(Fact::Crowded { microphones }));
        if let Some(confidence) = self.confidence {
            let belied = !facts.is_empty() || checks.iter().any(GroupCheck::is_blurred);
            if confidence < SURE_COUNT && !crowded {
                facts.push(Fact::UnsureCount { sources: people.len() });
            }
            separation.count_confidence =
                Some(if belied { confidence.min(BELIED_COUNT) } else { confidence });
        }
        let holding: Vec<usize> =
            (0..count).filter(|&group| self.fit.held_notes[group] >= HELD).map(person).collect();
        // Held notes pass for echoes, and steady noise gives the method nothing to go by.
        separation.model_holds = holding.is_empty() && checks.iter().any(|check| !check.gaussian);
        facts.extend(
            (separation.model_holds && noise > NOISY).then_some(Fact::Noisy { share: noise }),
        );
        facts.extend((!holding.is_empty()).then_some(Fact::HeldNotes(holding)));
        separation.facts.extend(facts);
        separation.checks = Some(people.iter().map(|own| checks[own[0]]).collect());
        Ok(separation)
    }

    fn is_a_talker(&self, group: usize) -> bool {
        self.fit.held_notes[group] < HELD
    }

    /// The likeness of a group's direction early and late, and the row at which its talker moves, if they do.
    fn change_within(&self, group: usize) -> (f64, Option<usize>) {
        let seats = self
            .fit
            .separation
            .variation
            .as_ref()
            .map_or(1, |variation| variation.members[group].len());
        let (likeness, row) =
            if seats == 1 { self.positions.change_within(group) } else { (1.0, None) };
        (likeness, row.filter(|_| self.is_a_talker(group)))
    }

    fn checks(
        &self,
        job: &mut Job<'_>,
        in_turns: Option<&Seating>,
        changes: &[(f64, Option<usize>)],
    ) -> Result<Vec<GroupCheck>, Error> {
        let check = |&(likeness, _): &(f64, _)| GroupCheck {
            instability: likeness.clamp(f64::EPSILON, 1.0).recip() - 1.0,
            ..GroupCheck::default()
        };
        let mut checks: Vec<GroupCheck> = changes.iter().map(check).collect();
        // Inference gives each cell to one talker, right or wrong, so there the cells show no overlap.
        if !self.fit.separation.is_inferred() {
            for (check, &steady) in checks.iter_mut().zip(&self.voices.steady) {
                (check.gaussian, check.overlap) = (steady, self.voices.overlap);
            }
        }
        let are_talkers = checks.len() == self.y[0].ncols()
            && (0..checks.len()).all(|group| self.is_a_talker(group));
        let separation = &self.fit.separation;
        let Some(seating) =
            in_turns.filter(|_| are_talkers && !separation.facts.contains(&Fact::Rough))
        else {
            return Ok(checks);
        };
        // The excerpt of the seats is the longer one, and a fixed filter has its own.
        let leaks = match separation.is_inferred() || self.is_whole {
            true => seating.seats.leaks(&views(&self.y), self.rate),
            false => {
                let transform = separation.transform()?;
                let x = job.signal.rows_at(&seating.places)?;
                let y = x.iter().map(|x| transform.sources(x.as_ref()));
                seating.seats.leaks(&views(&y.collect::<Result<Vec<_>, _>>()?), self.rate)
            }
        };
        for (group, leak) in leaks {
            checks[group].overlap = checks[group].overlap.max(leak);
        }
        Ok(checks)
    }

    fn handovers(&self, in_turns: bool) -> Vec<Handover> {
        let (groups, y) = (ranges(&self.fit.separation.groups), views(&self.y));
        let talkers = || (0..groups.len()).filter(|&group| self.is_a_talker(group));
        let pitch = |group: usize| voices::pitch(&y, groups[group].start, self.rate);
        let handover = |(from, to): (usize, usize)| {
            let (row, is_clean) = self.positions.handover(from, to)?;
            // Among talkers in turns, one always fades where another begins.
            if (in_turns && !is_clean) || (pitch(from) / pitch(to)).ln().abs() >= SAME_VOICE.ln() {
                return None;
            }
            // A number of sources that was given stands, and only counted sources have one column each.
            let links = is_clean
                && self.confidence.is_some()
                && voices::are_alike(&y, [from, to], self.rate);
            Some(Handover { groups: [from, to], row, links })
        };
        talkers()
            .flat_map(|from| talkers().map(move |to| (from, to)))
            .filter(|(from, to)| from != to)
            .filter_map(handover)
            .collect()
    }
}
