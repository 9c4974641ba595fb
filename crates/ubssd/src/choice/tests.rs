//! The plan and the choice as tables.

use ubssd_channel::RankEvidence;

use super::log::{Profile, Scored};
use super::plan::Echo;
use super::*;
use crate::Method;
use crate::Verdict::{Doubtful, Good, Poor};
use crate::candidates::Attempt::{
    Conversation, Frames, Instantaneous, Prediction, Pulses, Pursuit, Room, Smoother,
};
use crate::evidence::{Evidence, ShortTime};
use crate::judge::Mixing;
use crate::{Separator, settings::Settings};

const STEADY_ECHO: ShortTime = ShortTime { out_of_phase: 0.4, level_change: 0.0 };
const SPEECH: ShortTime = ShortTime { level_change: 0.6, ..STEADY_ECHO };
const IN_PHASE: ShortTime = ShortTime { out_of_phase: 0.0, ..STEADY_ECHO };

/// The paper's case: four white source dimensions on eight channels.
fn paper() -> Evidence {
    Evidence {
        channels: 8,
        rows: 30_000,
        segment: 30_000,
        short_time: STEADY_ECHO,
        pulse_frequency: 0.25,
        order: 20,
        rank: Some((4, RankEvidence::WideGap)),
        ..Evidence::default()
    }
}

fn square(channels: usize) -> Evidence {
    Evidence { channels, rank: Some((channels, RankEvidence::FullRank)), ..paper() }
}

fn sound(channels: usize, reverberance: f64) -> Evidence {
    Evidence { is_sound: true, reverberance, short_time: SPEECH, ..square(channels) }
}

#[test]
fn the_evidence_sets_the_plan() {
    let all = [Instantaneous, Smoother(4), Prediction(4), Pursuit];
    let for_sound = [Instantaneous, Pursuit, Frames, Room];
    let rank = |grounds| Evidence { rank: Some((4, grounds)), ..paper() };
    let slow =
        |channels| Evidence { short_time: IN_PHASE, pulse_frequency: 0.02, ..square(channels) };
    let table: &[(&str, Evidence, &[Attempt], &[Attempt])] = &[
        ("the paper's", paper(), &[Smoother(4)], &all),
        ("in noise", rank(RankEvidence::NoiseFloor), &[Smoother(4)], &all),
        ("in coloured noise", rank(RankEvidence::Gap), &[], &all),
        ("with hum", Evidence { is_narrowband: true, ..paper() }, &[Smoother(4)], &all),
        (
            "no echo, in noise",
            Evidence { order: 0, short_time: IN_PHASE, ..rank(RankEvidence::NoiseFloor) },
            &[Instantaneous],
            &[Instantaneous, Pursuit],
        ),
        ("no spare sensor", square(3), &[], &[Instantaneous, Prediction(3), Pursuit]),
        (
            "bursts",
            Evidence { short_time: SPEECH, ..square(3) },
            &[],
            &[Instantaneous, Prediction(3), Pursuit, Frames],
        ),
        ("few samples", Evidence { rows: 200, ..square(3) }, &[], &[Instantaneous, Prediction(3)]),
        (
            "shocks in an autoregression",
            Evidence { order: 1, rank: Some((2, RankEvidence::NoiseFloor)), ..square(3) },
            &[Prediction(3)],
            &[Instantaneous, Smoother(2), Prediction(2), Prediction(3), Pursuit],
        ),
        ("fewer", Evidence { rows: 150, ..square(3) }, &[Instantaneous], &[]),
        (
            "short trials",
            Evidence { segment: 100, ..square(3) },
            &[],
            &[Instantaneous, Prediction(3)],
        ),
        ("four leads of ECG", slow(4), &[Instantaneous], &[Instantaneous, Prediction(4), Pursuit]),
        ("eight channels of EEG", slow(8), &[Instantaneous], &[]),
        ("a sensor cap", slow(64), &[Pulses, Instantaneous], &[]),
        (
            "a cap with a bridged electrode",
            Evidence { rank: Some((63, RankEvidence::Gap)), ..slow(64) },
            &[Pulses, Instantaneous],
            &[],
        ),
        ("talkers in a room", sound(3, 0.05), &[Room], &[]),
        ("talkers behind a few taps", sound(3, 0.0), &[Room], &for_sound),
        (
            "tones behind a few taps",
            Evidence { is_narrowband: true, ..sound(3, 0.05) },
            &[Room],
            &for_sound,
        ),
        (
            "a room without noise",
            Evidence { rank: paper().rank, ..sound(8, 0.5) },
            &[Smoother(4), Room],
            &[],
        ),
        (
            "a matrix on live recordings",
            Evidence { short_time: IN_PHASE, ..sound(2, 0.1) },
            &[Instantaneous, Room],
            &[],
        ),
        (
            "two microphones close together",
            Evidence { short_time: ShortTime { out_of_phase: 0.03, ..SPEECH }, ..sound(2, 0.0) },
            &[Room],
            &for_sound,
        ),
        ("one microphone", sound(1, 0.0), &[Room], &[]),
        (
            "more seats than microphones",
            Evidence { seats: 3, ..sound(2, 0.5) },
            &[Conversation],
            &[],
        ),
        ("as many", Evidence { seats: 2, ..sound(2, 0.5) }, &[Room], &[]),
        ("two recorders", Evidence { has_other_clocks: true, ..sound(4, 0.0) }, &[Room], &[]),
    ];
    for (name, evidence, first, contest) in table {
        let plan = Plan::new(evidence, &Settings::default());
        assert_eq!((&plan.first[..], &plan.contest[..]), (*first, *contest), "{name}");
        assert_eq!(plan.extraction.is_some(), evidence.pulse_frequency < 0.1, "{name}");
    }
}

#[test]
fn a_slow_cap_is_searched_for_pulses_only_if_they_show() {
    let table = [
        ("an EEG", 64, Some(250.0), 2.0, false),
        ("an ECG", 64, Some(250.0), 12.0, true),
        ("an EMG", 64, Some(2048.0), 2.0, true),
        ("no rate", 64, None, 2.0, true),
        ("a few noisy leads", 4, Some(250.0), 2.0, true),
    ];
    for (name, channels, sample_rate, pulse_kurtosis, is_searched) in table {
        let evidence = Evidence {
            short_time: IN_PHASE,
            pulse_frequency: 0.05,
            pulse_kurtosis,
            ..square(channels)
        };
        let plan = Plan::new(
            &evidence,
            &sample_rate.into_iter().fold(Separator::new(), Separator::sample_rate).0,
        );
        assert_eq!(plan.extraction.is_some(), is_searched, "{name}");
    }
}

#[test]
fn two_wandering_rhythms_get_a_contest_only_if_they_suit_a_filter() {
    let plan =
        Plan { contest: vec![Instantaneous, Pursuit], extraction: Some(Pulses), ..Plan::default() };
    let hearts = |verdict| result(Pulses, 0.0, verdict);
    for (trains, outcome) in [
        (hearts(Doubtful), (Some(Pulses), 1)),
        (suiting_a_filter(hearts(Good)), (Some(Pulses), 3)),
        (strictly_periodic(hearts(Good)), (Some(Pursuit), 3)),
        (failed(Pulses), (Some(Pursuit), 3)),
    ] {
        assert_eq!(
            play(&plan, &[result(Instantaneous, 0.1, Poor), result(Pursuit, 1.0, Good), trains]),
            outcome
        );
    }
}

#[test]
fn a_filter_that_holds_two_hearts_replaces_their_good_trains_only_if_it_is_good() {
    let plan = Plan { contest: vec![Pursuit], extraction: Some(Pulses), ..Plan::default() };
    for (filter, trains, winner) in
        [(Good, Good, Pursuit), (Doubtful, Good, Pulses), (Doubtful, Doubtful, Pursuit)]
    {
        let world = [
            Entry { holds_the_extracted: Some(true), ..result(Pursuit, 1.0, filter) },
            suiting_a_filter(result(Pulses, 0.0, trains)),
        ];
        assert_eq!(play(&plan, &world).0, Some(winner));
    }
}

#[test]
fn the_settings_overrule_it() {
    let new = Separator::new;
    let table: [(Separator, &[Attempt], &[Attempt]); 7] = [
        (new().sources(3), &[Smoother(3)], &[Instantaneous, Smoother(3), Prediction(3), Pursuit]),
        (new().groups([4, 4]), &[], &[Instantaneous, Prediction(8), Pursuit]),
        (new().order(0), &[Instantaneous], &[]),
        (new().filter_length(1), &[Instantaneous], &[]),
        (new().method(Method::Isa), &[Instantaneous], &[]),
        (new().method(Method::Pursuit), &[], &[Pursuit]),
        (new().method(Method::Frames), &[Frames], &[]),
    ];
    for (Separator(settings), first, contest) in table {
        let plan = Plan::given(&Separator::new().method(settings.method).0, 8)
            .unwrap_or_else(|| Plan::new(&paper(), &settings));
        assert_eq!((&plan.first[..], &plan.contest[..]), (first, contest), "{settings:?}");
    }
}

fn suiting_a_filter(mut entry: Entry) -> Entry {
    entry.judged.iter_mut().flatten().for_each(|judged| judged.profile.suits_a_filter = true);
    entry
}

fn strictly_periodic(mut entry: Entry) -> Entry {
    entry.judged.iter_mut().flatten().for_each(|judged| judged.profile.wandering = 0);
    entry
}

/// All that could be learnt about a candidate.
fn result(attempt: Attempt, negentropy: f64, verdict: Verdict) -> Entry {
    let profile = Profile {
        claim: if attempt == Pulses { Claim::Extracted } else { Claim::AllSources },
        mixing: if attempt == Instantaneous { Mixing::Instantaneous } else { Mixing::Filter },
        groups: vec![1, 1],
        measures_noise: matches!(attempt, Smoother(_)),
        model_holds: true,
        lasting: 2,
        wandering: 2,
        suits_a_filter: false,
    };
    let judged = Judged {
        profile: profile.clone(),
        verdict,
        good_but_for_a_large_group: false,
        leaks_with_no_spare_channel: false,
        leaves_a_source: false,
        negentropy: None,
    };
    Entry {
        scored: Some(Ok(Scored { profile, negentropy })),
        judged: Some(Ok(judged)),
        holds_the_extracted: Some(false),
        ..Entry::new(attempt, false)
    }
}

fn failed(attempt: Attempt) -> Entry {
    Entry {
        scored: Some(Err("why".into())),
        judged: Some(Err("why".into())),
        ..Entry::new(attempt, false)
    }
}

fn leaking(mut entry: Entry) -> Entry {
    entry.judged.iter_mut().flatten().for_each(|model| model.leaks_with_no_spare_channel = true);
    entry
}

fn leaving(mut entry: Entry) -> Entry {
    entry.judged.iter_mut().flatten().for_each(|model| model.leaves_a_source = true);
    entry
}

fn whole(mut entry: Entry) -> Entry {
    entry.scored.iter_mut().flatten().for_each(|score| score.profile.groups = vec![2]);
    entry
}

/// Starts from an empty log, and reveals only what the choice asks for. Gives the winner and the log's length.
fn play(plan: &Plan, world: &[Entry]) -> (Option<Attempt>, usize) {
    let mut log: Vec<Entry> = Vec::new();
    for _ in 0..20 {
        let need = match choose(plan, &log) {
            Ok(choice) => return (choice.map(|choice| log[choice.entry].attempt), log.len()),
            Err(need) => need,
        };
        let attempts = match need {
            Need::Judge { entry, .. } | Need::Compare(entry) => {
                vec![log[entry].attempt]
            }
            Need::Fit(attempt) => vec![attempt],
            Need::Scores => plan.contest.clone(),
        };
        for attempt in attempts {
            let entry = place(&log, attempt).unwrap_or_else(|| {
                log.push(Entry::new(attempt, false));
                log.len() - 1
            });
            let known = world[place(world, attempt).unwrap()].clone();
            match need {
                Need::Scores => log[entry].scored = known.scored,
                Need::Compare(_) => log[entry].holds_the_extracted = known.holds_the_extracted,
                _ => log[entry].judged = known.judged,
            }
        }
    }
    panic!("the choice keeps asking: {log:?}");
}

#[test]
fn a_model_that_varies_in_time_has_to_beat_the_fixed_filter() {
    let plan = Plan { first: vec![Room], varying: Some(Conversation), seats: 2, ..Plan::default() };
    for (fixed, varying, winner) in
        [(Good, Good, 0), (Doubtful, Good, 1), (Doubtful, Doubtful, 0), (Poor, Doubtful, 1)]
    {
        let log = [(Room, fixed), (Conversation, varying)]
            .map(|(attempt, verdict)| Entry { scored: None, ..result(attempt, 1.0, verdict) });
        assert_eq!(choose(&plan, &log).unwrap().unwrap().entry, winner);
    }
}

#[test]
fn the_log_sets_the_choice() {
    let plan = |first: &[Attempt], contest: &[Attempt]| Plan {
        first: first.into(),
        contest: contest.into(),
        ..Plan::default()
    };
    let (matrix, pursuit) = (
        |score, verdict| result(Instantaneous, score, verdict),
        |score, verdict| result(Pursuit, score, verdict),
    );
    let (room, pulses) =
        (|score, verdict| result(Room, score, verdict), |verdict| result(Pulses, 0.0, verdict));
    let exact =
        Plan { extraction: Some(Pulses), ..plan(&[Smoother(2)], &[Instantaneous, Smoother(2)]) };
    let echo = plan(&[], &[Instantaneous, Pursuit]);
    let in_phase = Plan { echo: Echo::None, ..echo.clone() };
    let sound = plan(&[Room], &[Pursuit, Room]);
    let ecg = Plan { extraction: Some(Pulses), ..plan(&[Instantaneous], &[]) };
    let predicted = Plan { first: vec![Prediction(8)], ..ecg.clone() };
    let on_request = Plan::given(&Separator::new().method(Method::Pulses).0, 8).unwrap();
    let holding = |entry: Entry| Entry { holds_the_extracted: Some(true), ..entry };
    let unscored = Entry { scored: Some(Err("why".into())), ..room(0.0, Doubtful) };
    let table = [
        (
            "a good first try ends all",
            &exact,
            vec![result(Smoother(2), 1.0, Good)],
            Some(Smoother(2)),
            1,
        ),
        (
            "a failed one does not",
            &exact,
            vec![failed(Smoother(2)), matrix(1.0, Poor), failed(Pulses)],
            Some(Instantaneous),
            3,
        ),
        (
            "the best score",
            &echo,
            vec![matrix(0.3, Good), pursuit(1.0, Doubtful)],
            Some(Pursuit),
            2,
        ),
        (
            "a lead by chance",
            &echo,
            vec![matrix(1.0, Good), pursuit(1.02, Good)],
            Some(Instantaneous),
            2,
        ),
        (
            "near, with a better verdict",
            &echo,
            vec![matrix(0.8, Good), pursuit(1.0, Doubtful)],
            Some(Instantaneous),
            2,
        ),
        (
            "a doubtful filter on a scalp",
            &in_phase,
            vec![matrix(0.3, Poor), pursuit(1.0, Doubtful)],
            Some(Instantaneous),
            2,
        ),
        (
            "a good filter on a scalp",
            &in_phase,
            vec![matrix(0.3, Poor), pursuit(1.0, Good)],
            Some(Pursuit),
            2,
        ),
        (
            "a source in the residual",
            &exact,
            vec![leaving(result(Smoother(2), 1.0, Doubtful)), result(Smoother(3), 1.1, Good)],
            Some(Smoother(3)),
            2,
        ),
        (
            "one whole, and a doubtful split",
            &echo,
            vec![whole(matrix(1.0, Poor)), pursuit(1.0, Doubtful)],
            Some(Instantaneous),
            2,
        ),
        (
            "one whole, and a good split",
            &echo,
            vec![whole(matrix(1.0, Poor)), pursuit(1.0, Good)],
            Some(Pursuit),
            2,
        ),
        ("all fail", &echo, vec![failed(Instantaneous), failed(Pursuit)], None, 2),
        ("a good room", &sound, vec![room(1.0, Good)], Some(Room), 1),
        (
            "a room that leads by 6%",
            &sound,
            vec![room(1.06, Doubtful), pursuit(1.0, Doubtful)],
            Some(Room),
            2,
        ),
        (
            "a room that trails",
            &sound,
            vec![room(0.5, Doubtful), pursuit(1.0, Doubtful)],
            Some(Pursuit),
            2,
        ),
        (
            "a poor filter in a room",
            &sound,
            vec![room(0.3, Poor), pursuit(1.0, Poor)],
            Some(Room),
            2,
        ),
        (
            "a leaking filter in a room",
            &sound,
            vec![room(0.3, Poor), leaking(pursuit(1.0, Doubtful))],
            Some(Room),
            2,
        ),
        (
            "no score, but the better verdict",
            &sound,
            vec![unscored, pursuit(1.0, Poor)],
            Some(Room),
            2,
        ),
        (
            "a matrix that mixes the hearts",
            &ecg,
            vec![matrix(1.0, Good), pulses(Good)],
            Some(Pulses),
            2,
        ),
        (
            "a matrix that parts them",
            &ecg,
            vec![holding(matrix(1.0, Doubtful)), pulses(Doubtful)],
            Some(Instantaneous),
            2,
        ),
        (
            "a poor one that parts them",
            &ecg,
            vec![holding(matrix(1.0, Poor)), pulses(Doubtful)],
            Some(Pulses),
            2,
        ),
        (
            "a good matrix against waves",
            &ecg,
            vec![matrix(1.0, Good), strictly_periodic(pulses(Good))],
            Some(Instantaneous),
            2,
        ),
        ("trains on request", &on_request, vec![pulses(Poor)], Some(Pulses), 1),
        (
            "a predictor that parts them",
            &predicted,
            vec![holding(result(Prediction(8), 1.0, Doubtful)), pulses(Good)],
            Some(Pulses),
            2,
        ),
        ("no trains", &ecg, vec![matrix(1.0, Poor), failed(Pulses)], Some(Instantaneous), 2),
    ];
    for (name, plan, world, winner, tried) in table {
        assert_eq!(play(plan, &world), (winner, tried), "{name}");
    }
}
