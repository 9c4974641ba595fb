//! Why a candidate was chosen, and that in words.

use super::Choice;
use super::log::Entry;
use crate::candidates::Attempt;
use crate::settings::Settings;
use crate::{Method, Model};

/// Numbers are places in the log, and `top` is the entry that won by its score.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    /// The plan had no contest.
    Alone,
    /// Its result made the contest needless.
    Conclusive,
    BestScore,
    BetterVerdict {
        top: usize,
    },
    KeepsWaveforms {
        top: usize,
    },
    Unscored,
    /// The checks spoke against the winner.
    Refuted {
        other: usize,
    },
    Extracted {
        over: Option<usize>,
    },
}

impl Choice {
    pub(crate) fn in_words(self, log: &[Entry], model: &Model, settings: &Settings) -> String {
        if settings.method != Method::Auto {
            return format!("The method {} was asked for.", settings.method);
        }
        let (name, scored) = (log[self.entry].name(), log.iter().filter_map(Entry::score).count());
        let best = |top: usize| {
            format!("Of {scored} candidates, \"{}\" had the best blind score", log[top].name())
        };
        let trains = |rival: String| {
            format!(
                "The recording holds {} train{} of pulses{rival}, so each was extracted by a filter over many lags.",
                model.groups().len(),
                if model.groups().len() == 1 { "" } else { "s" }
            )
        };
        match (self.reason, log[self.entry].attempt) {
            (Reason::BestScore, _) if scored == 1 => format!("Only one candidate, \"{name}\", gave a separation."),
            (Reason::BestScore, _) => best(self.entry) + ".",
            (Reason::BetterVerdict { top }, _) => format!("{}, but \"{name}\" came near it and has a better verdict.", best(top)),
            (Reason::KeepsWaveforms { top }, _) => best(top) + ", but is not good enough to be preferred to one matrix, which keeps the shape of every waveform.",
            (Reason::Unscored, _) => format!("The candidate \"{name}\" could not be scored, but none of the others has as good a verdict."),
            (Reason::Refuted { other }, _) => format!("This is sound, and \"{}\" failed its checks, so it was dereverberated and separated in frequency bands.", log[other].name()),
            (Reason::Extracted { over: Some(other) }, _) => trains(format!(", which \"{}\" did not clearly separate", log[other].name())),
            (_, Attempt::Conversation) => format!(
                "No fixed filter serves for {} talkers on these {} microphones, so those who speak at each moment were separated by where they sit.",
                model.groups().len(),
                model.channels()
            ),
            (_, Attempt::Pulses) => trains(String::new()),
            (_, Attempt::Room) if model.channels() == 1 => "This is sound from one microphone, so it was dereverberated in frequency bands.".into(),
            (_, Attempt::Room) => "This is sound that no short filter explains exactly, so it was dereverberated and separated in frequency bands.".into(),
            (_, Attempt::Smoother(dimension)) => {
                let taps = model.summary().filter_lengths.iter().copied().max().unwrap_or(1);
                format!(
                    "A mixing filter of {taps} tap{} takes {dimension} source dimensions to {} channels, so its Wiener smoother gives the sources.",
                    if taps == 1 { "" } else { "s" },
                    model.channels()
                )
            }
            _ if model.channels() == 1 => "One channel holds nothing to separate, unless it is sound or has trains of pulses.".into(),
            _ if settings.forbids_echo() => "No echo was allowed for, so one matrix separates the sources.".into(),
            (Reason::Conclusive, _) => "One matrix gives groups that are independent at every lag, so no filter is needed.".into(),
            _ => "The recording has no rank to spare, and too little echo, too many channels or too few samples for a filter \
                  on each channel. One matrix separates it, which keeps the shape of every waveform.".into(),
        }
    }
}
