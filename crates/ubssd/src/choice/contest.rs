//! The choice by the blind score, among candidates that claim all sources.

use super::log::{Entry, Scored, place};
use super::plan::{Echo, Plan};
use super::{Choice, Need, Reason};
use crate::candidates::Attempt;
use crate::judge::Mixing;
use crate::{Claim, Verdict};

/// A difference between two scores: so many nats, plus a share of the score.
struct Margin {
    nats: f64,
    share: f64,
}

impl Margin {
    fn at(&self, score: f64) -> f64 {
        self.nats + self.share * score.abs()
    }
}

/// Chance moves the difference of two scores this far.
const CHANCE: Margin = Margin { nats: 0.01, share: 0.02 };
/// Two right separations differ by up to this much, if only one of them deconvolves its sources.
const NEAR: Margin = Margin { nats: 0.05, share: 0.3 };
/// A wrong separation may lead a right one by this much, if it is wrong in a few strong bands.
const RIVAL: Margin = Margin { nats: 0.0, share: 0.15 };
/// The nats of an output that is hardly more than decorrelated. A Laplace source has 0.07.
const BLANK: f64 = 0.025;

/// The winner of the contest, unless a model that has no score has a better verdict. Without a contest
/// it is the last model that was fitted, since the plan has the exact methods first.
pub(super) fn best(plan: &Plan, log: &[Entry]) -> Result<Option<Choice>, Need> {
    let is_new = |&attempt: &_| place(log, attempt).is_none_or(|entry| log[entry].scored.is_none());
    if plan.contest.iter().any(is_new) {
        return Err(Need::Scores);
    }
    // An attempt may succeed on all rows and fail on a part, as a long filter does.
    let is_unscored = |entry: &usize| {
        log[*entry].score().is_none()
            && Some(log[*entry].attempt) != plan.varying
            && log[*entry].model().is_some_and(|model| model.profile.claim != Claim::Extracted)
    };
    let mut unscored = (0..log.len()).filter(is_unscored);
    if plan.contest.is_empty() {
        return Ok(unscored.next_back().map(|entry| Choice { entry, reason: Reason::Alone }));
    }
    let unscored = unscored.map(|entry| Choice { entry, reason: Reason::Unscored });
    let verdict = |choice: &Choice| log[choice.entry].model().map(|model| model.verdict);
    let winner = by_score(plan, log)?.into_iter().chain(unscored).min_by_key(verdict);
    Ok(winner.map(|winner| unless_a_room_is_safer(winner, log)))
}

/// In a room a short filter cancels the echoes that it cannot model with outputs of high gain. That
/// raises its score and ruins the sound, so there the score is believed only with the checks behind it.
fn unless_a_room_is_safer(winner: Choice, log: &[Entry]) -> Choice {
    let is_refuted = log[winner.entry].model().is_some_and(|model| {
        model.verdict == Verdict::Poor
            || (model.leaks_with_no_spare_channel && model.profile.mixing != Mixing::Instantaneous)
    });
    match place(log, Attempt::Room).filter(|&room| log[room].model().is_some()) {
        Some(entry) if is_refuted && entry != winner.entry => {
            Choice { entry, reason: Reason::Refuted { other: winner.entry } }
        }
        _ => winner,
    }
}

/// The best score wins, unless an entry near it has a better verdict.
fn by_score(plan: &Plan, log: &[Entry]) -> Result<Option<Choice>, Need> {
    let scored = |attempt| (0..log.len()).filter(move |&entry| log[entry].attempt == attempt);
    let field = plan.contest.iter().copied().flat_map(scored);
    let field: Vec<(usize, &Scored)> =
        field.filter_map(|entry| Some((entry, log[entry].score()?))).collect();
    let verdict = |(entry, score): (usize, &Scored)| match &log[entry].judged {
        None => Err(Need::Judge { entry, rival: rival(entry, score, &field, log) }),
        Some(_) => Ok(log[entry].model().map(|model| model.verdict)),
    };
    let ranking = ranking(&field, log);
    // One group is poor for being one. If it is the truth, any split has the milder verdict, so only a good one counts.
    let mut best: Option<(Verdict, usize, &Scored)> = None;
    for &(entry, score) in &ranking {
        if best.is_none_or(|best| best.0 > Verdict::Good)
            && let Some(verdict) = verdict((entry, score))?
            && best.is_none_or(|best| {
                verdict < best.0 && (best.2.profile.groups.len() > 1 || verdict == Verdict::Good)
            })
        {
            best = Some((verdict, entry, score));
        }
    }
    let Some((best_verdict, entry, score)) = best else { return Ok(None) };
    let top = ranking[0].0;
    // Sensors that are in phase, as on a scalp, show no echo. There a filter, which changes every
    // waveform, has to earn its place by a good verdict, and by outputs that are more than noise.
    let is_blank = score.negentropy < BLANK * score.profile.groups.iter().sum::<usize>() as f64;
    let is_unearned = (plan.echo == Echo::None && best_verdict > Verdict::Good)
        || (plan.echo < Echo::Clear && is_blank && !score.profile.measures_noise);
    let matrix = field.iter().find(|each| each.1.profile.mixing == Mixing::Instantaneous);
    let (entry, reason) = match matrix.filter(|_| is_unearned) {
        Some(&matrix) if verdict(matrix)?.is_some() => (matrix.0, Reason::KeepsWaveforms { top }),
        _ => (entry, Reason::BetterVerdict { top }),
    };
    Ok(Some(Choice { entry, reason: if entry == top { Reason::BestScore } else { reason } }))
}

/// The winner, then the entries that come near it, by falling score. A later, more complex candidate has to
/// lead by more than chance, and a refit, which is simpler than its start, may trail by as much.
fn ranking<'a>(field: &[(usize, &'a Scored)], log: &[Entry]) -> Vec<(usize, &'a Scored)> {
    let winner = field.iter().copied().reduce(|best, next| {
        let is_its_refit = log[next.0].is_refit && log[next.0].attempt == log[best.0].attempt;
        let margin = CHANCE.at(best.1.negentropy) * if is_its_refit { -1.0 } else { 1.0 };
        if next.1.negentropy > best.1.negentropy + margin { next } else { best }
    });
    let Some((first, top)) = winner else { return Vec::new() };
    let least = top.negentropy - NEAR.at(top.negentropy);
    let mut near: Vec<_> = field
        .iter()
        .copied()
        .filter(|each| each.0 != first && each.1.negentropy >= least)
        .collect();
    near.sort_by(|a, b| b.1.negentropy.total_cmp(&a.1.negentropy));
    near.insert(0, (first, top));
    near
}

/// The best entry of another attempt, if the score cannot tell it from this one.
fn rival(entry: usize, own: &Scored, field: &[(usize, &Scored)], log: &[Entry]) -> Option<usize> {
    let others = field.iter().filter(|other| {
        log[other.0].attempt != log[entry].attempt && other.1.profile.groups.len() > 1
    });
    let best = others.max_by(|a, b| a.1.negentropy.total_cmp(&b.1.negentropy))?;
    (best.1.negentropy >= own.negentropy - RIVAL.at(own.negentropy)).then_some(best.0)
}
