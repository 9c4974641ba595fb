//! Why a method was chosen, in words.

use super::evidence::RoomEvidence;
use super::plan::Attempt;
use crate::{Method, Model, Separator};

/// For the only attempt of a plan.
pub(super) fn alone(settings: &Separator) -> String {
    if settings.method != Method::Auto {
        settings.method.asked_for()
    } else if settings.forbids_echo() {
        "No echo was allowed for, so one matrix separates the sources.".into()
    } else {
        "The recording has no rank to spare, and too many channels or too few samples for a filter on each. \
         One matrix separates it, which keeps the shape of every waveform."
            .into()
    }
}

/// For the room method, where no other was worth trying or did as well.
pub(super) fn room(room: &RoomEvidence, microphones: usize) -> String {
    let grounds = match room.is_a_room() {
        _ if microphones == 1 => return "This is sound from one microphone, so it was dereverberated in frequency bands.".into(),
        true => "This is sound with the long echoes of a room",
        false => "This is sound, and no short filter explains it exactly",
    };
    format!("{grounds}, so it was dereverberated and separated in frequency bands.")
}

/// For an attempt that ended the search.
pub(super) fn clear(attempt: Attempt, model: &Model) -> String {
    match (attempt, model.summary().filter_lengths.iter().max()) {
        (Attempt::Smoother(_), Some(taps)) => format!(
            "A mixing filter of {taps} tap{} takes {} source dimensions to {} channels, so its Wiener smoother gives the sources.",
            if *taps == 1 { "" } else { "s" },
            model.dimension(),
            model.channels()
        ),
        _ => "One matrix gives groups that are independent at every lag, so no filter is needed."
            .into(),
    }
}

/// For the candidate that was `chosen`, where `best` had the best score.
pub(super) fn contest(settings: &Separator, chosen: &str, best: &str, candidates: usize) -> String {
    let scored = format!("Of {candidates} candidates, \"{best}\" had the best blind score");
    match candidates {
        _ if settings.method != Method::Auto => settings.method.asked_for(),
        1 => format!("Only one candidate, \"{chosen}\", gave a separation."),
        _ if chosen == best => format!("{scored}."),
        _ if chosen == Attempt::Matrix.name() => {
            format!(
                "{scored}, but is not good enough to be preferred to one matrix, which keeps the shape of every waveform."
            )
        }
        _ => format!("{scored}, but \"{chosen}\" came near it and has a better verdict."),
    }
}

/// For an attempt that could only be fitted to all rows.
pub(super) fn unscored(attempt: Attempt) -> String {
    format!(
        "The candidate \"{}\" could not be scored, but none of the others has as good a verdict.",
        attempt.name()
    )
}

/// For trains of pulses, in place of the result of the `other` method.
pub(super) fn trains(count: usize, other: Option<Method>) -> String {
    let rival = other.map(|other| format!(", which the method {other} did not clearly part"));
    format!(
        "The recording holds {count} trains of pulses{}, so each was extracted by a filter over many lags.",
        rival.unwrap_or_default()
    )
}
