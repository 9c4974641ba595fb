//! Candidates are fitted to most of an excerpt, and scored on the rest.

use std::ops::Range;

use ubssd_poly::PolyMatrix;

use super::attempts::{Bench, Made};
use super::failures::Failures;
use super::plan::Attempt;
use crate::methods::{Job, Separation, instantaneous};
use crate::narrowband::Excerpt;
use crate::{Candidate, Error, Stage, judge};
use ubssd_stats::Stretches;

/// The rows that are held out, as twentieths of the excerpt: a fifth of it, from two places.
const HELD_OUT: [Range<usize>; 2] = [5..7, 13..15];
/// One matrix has few unknowns, so these rows show what it can do. If it wins it is fitted to all.
const MATRIX_ROWS: usize = 6000;
const MATRIX_ROWS_PER_CHANNEL: usize = 500;
/// The noise that all candidates are scored under, so that none gains from exact zeros.
const DITHER: f64 = 1e-6;
/// A later candidate has to beat an earlier, simpler one by this many nats and this share of its
/// score, and a refinement may fall short of its start by as much. Chance moves the difference of two
/// scores that far.
const MARGIN: (f64, f64) = (0.01, 0.02);
/// Two right separations differ by up to this much, if only one of them deconvolves its sources.
const NEAR: (f64, f64) = (0.05, 0.3);
/// A wrong separation may lead a right one by this share, if it is wrong in a few strong bands.
const RIVAL: f64 = 0.15;

pub(super) struct Entry {
    pub(super) name: &'static str,
    pub(super) attempt: Attempt,
    /// Whether it is the entry before it with fewer unknowns.
    pub(super) refines: bool,
    pub(super) separation: Separation,
    pub(super) score: f64,
}

#[derive(Default)]
pub(super) struct Contest {
    pub(super) entries: Vec<Entry>,
}

impl Contest {
    /// `quiet` is the excerpt without its tones.
    pub(super) fn hold(
        job: &mut Job<'_>,
        attempts: &[Attempt],
        excerpt: &Excerpt,
        quiet: &Stretches,
        room: Option<&Separation>,
        failures: &mut Failures,
    ) -> Result<Self, Error> {
        let held_out =
            HELD_OUT.map(|part| part.start * quiet.rows() / 20..part.end * quiet.rows() / 20);
        let (training, dithered) = (quiet.outside(&held_out), quiet.dithered(DITHER));
        let for_a_matrix = excerpt
            .for_a_matrix()
            .outside(&held_out)
            .spread(MATRIX_ROWS.max(MATRIX_ROWS_PER_CHANNEL * quiet.channels()));
        let variance = excerpt.without_drift.variance();
        let mut bench = Bench::new(&training, job.settings, variance);
        bench.room = room;
        let sharpen = attempts.contains(&Attempt::Frames) && attempts.len() > 1;
        let mut contest = Self::default();
        for (done, &attempt) in attempts.iter().enumerate() {
            job.signal.report(Stage::Separating, Some(done as f64 / attempts.len() as f64));
            let separations = match attempt {
                Attempt::Matrix => vec![(
                    attempt.name(),
                    instantaneous::sketch(&for_a_matrix, job.settings).map(Made::from),
                )],
                _ => bench.run(attempt),
            };
            for (place, (name, made)) in separations.into_iter().enumerate() {
                let Some(Made { separation, scored }) = failures.unless_failed(name, made)? else {
                    continue;
                };
                let groups = &separation.groups;
                let score_of = |filter: &PolyMatrix| {
                    judge::score(&dithered.filtered(filter)?.inside(&held_out), groups)
                };
                let Some(mut score) = failures.unless_failed(name, score_of(&scored))? else {
                    continue;
                };
                // A group is right whatever filter mixes its own outputs, so each gets the best one.
                if sharpen
                    && attempt != Attempt::Room
                    && groups.len() > 1
                    && groups.iter().any(|&size| size > 1)
                {
                    let sharper =
                        ubssd_short::internal::separated_within_groups(&training, &scored, groups)
                            .map_err(Error::from)
                            .and_then(|filter| score_of(&filter));
                    score = failures
                        .unless_failed(&format!("{name}, parted within its groups"), sharper)?
                        .map_or(score, |sharper| sharper.max(score));
                }
                contest.entries.push(Entry {
                    name,
                    attempt,
                    refines: place > 0,
                    separation,
                    score,
                });
            }
        }
        Ok(contest)
    }

    /// The winner, then the entries that come near it, by falling score.
    pub(super) fn ranking(&self) -> Vec<&Entry> {
        let margin = |entry: &Entry| MARGIN.0 + MARGIN.1 * entry.score.abs();
        let beats = |next: &Entry, best: &Entry| match next.refines && next.attempt == best.attempt
        {
            true => next.score > best.score - margin(best),
            // The room method has seen the rows that the others were kept from.
            false if next.attempt == Attempt::Room => {
                next.score > best.score + RIVAL * best.score.abs()
            }
            false => next.score > best.score + margin(best),
        };
        let Some(winner) =
            self.entries.iter().reduce(|best, next| if beats(next, best) { next } else { best })
        else {
            return Vec::new();
        };
        let least = winner.score - NEAR.0 - NEAR.1 * winner.score.abs();
        let mut near: Vec<&Entry> = self
            .entries
            .iter()
            .filter(|entry| entry.name != winner.name && entry.score >= least)
            .collect();
        near.sort_by(|a, b| b.score.total_cmp(&a.score));
        near.insert(0, winner);
        near
    }

    /// The best entry of another attempt, if the score cannot tell it from this one.
    pub(super) fn rival(&self, entry: &Entry) -> Option<&Entry> {
        let others = self
            .entries
            .iter()
            .filter(|other| other.attempt != entry.attempt && other.separation.groups.len() > 1);
        others
            .max_by(|a, b| a.score.total_cmp(&b.score))
            .filter(|other| other.score >= entry.score - RIVAL * entry.score.abs())
    }

    pub(super) fn candidates(&self) -> Vec<Candidate> {
        self.entries
            .iter()
            .map(|entry| Candidate { name: entry.name.into(), negentropy: entry.score })
            .collect()
    }
}
