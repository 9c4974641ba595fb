//! What a fit can find, as typed facts, and the one place that puts them into words.

use std::ops::Range;

use crate::judge::Change;
use crate::settings::Settings;
use crate::{Clock, Finding, FindingCode, Method, Verdict};

/// The most stretches that a finding lists.
const MOST_STRETCHES: usize = 100;

/// Channels are those of the input, and groups those of the output, counted from 0.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fact {
    SettingIgnored {
        setting: &'static str,
        method: Method,
    },
    ConstantChannels(Vec<usize>),
    /// Each channel with the one that it repeats.
    RepeatedChannels(Vec<(usize, usize)>),
    DependentChannels(Vec<usize>),
    Padding(Vec<Range<usize>>),
    MissingValues(Vec<Range<usize>>),
    Bursts(Vec<Range<usize>>),
    Clipping {
        channels: Vec<usize>,
        samples: Vec<Range<usize>>,
        left_out: bool,
    },
    Drift {
        share: f64,
        removed: bool,
    },
    /// Fundamentals in cycles per sample, and what became of them.
    Tones {
        fundamentals: Vec<f64>,
        fate: ToneFate,
    },
    OrderLimit {
        order: usize,
        by_memory: bool,
    },
    NotConverged {
        step: String,
        iterations: usize,
    },
    Whitened,
    NoiseDropped {
        dimensions: usize,
    },
    Unexplained {
        share: f64,
    },
    ImagesCancel {
        total: f64,
    },
    GaussianGroups(Vec<usize>),
    DependentGroups {
        groups: Vec<usize>,
        by_one_matrix: bool,
    },
    SingleGroup {
        dimension: usize,
        alone: bool,
    },
    WeakEvidence,
    Ambiguous {
        rival: String,
    },
    UnsureCount {
        sources: usize,
    },
    Crowded {
        microphones: usize,
    },
    /// At `row` a talker leaves one group for another, or moves within one.
    Moved {
        from: usize,
        to: usize,
        row: usize,
    },
    /// At `row` the talker of a group goes from one of its seats to another.
    ChangedSeat {
        group: usize,
        row: usize,
    },
    Rough,
    Noisy {
        share: f64,
    },
    UnexplainedStretches(Vec<Range<usize>>),
    OtherClock(Clock),
    HeldNotes(Vec<usize>),
    FaintPulses(Vec<usize>),
    MixingChanges {
        groups: Vec<usize>,
        change: Change,
    },
    Indeterminate(Vec<usize>),
    WeakSource,
    MidAndSide,
    /// Why a recording that a model is applied to cannot be checked.
    NotJudged(String),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ToneFate {
    Groups(Vec<usize>),
    Residual,
    InTheSources,
}

impl Fact {
    pub(crate) fn finding(&self, allows: Verdict, settings: &Settings) -> Finding {
        let (mut channels, mut samples, mut groups) = (Vec::new(), &[][..], Vec::new());
        let moment;
        match self {
            Self::ConstantChannels(list) | Self::DependentChannels(list) => channels = list.clone(),
            Self::RepeatedChannels(pairs) => channels = pairs.iter().map(|pair| pair.0).collect(),
            Self::Padding(list)
            | Self::MissingValues(list)
            | Self::Bursts(list)
            | Self::UnexplainedStretches(list) => samples = list,
            Self::OtherClock(clock) => channels = clock.channels.clone(),
            &Self::Moved { from, to, row } => {
                moment = row..row + 1;
                samples = std::slice::from_ref(&moment);
                groups = if from == to { vec![from] } else { vec![from, to] };
            }
            &Self::ChangedSeat { group, row } => {
                moment = row..row + 1;
                (samples, groups) = (std::slice::from_ref(&moment), vec![group]);
            }
            Self::Clipping { channels: clipped, samples: list, .. } => {
                (channels, samples) = (clipped.clone(), list);
            }
            Self::MixingChanges { groups: list, change } => {
                (groups, channels, samples) =
                    (list.clone(), change.channels.clone(), &change.samples);
            }
            Self::GaussianGroups(list)
            | Self::Indeterminate(list)
            | Self::HeldNotes(list)
            | Self::FaintPulses(list)
            | Self::DependentGroups { groups: list, .. }
            | Self::Tones { fate: ToneFate::Groups(list), .. } => groups = list.clone(),
            _ => {}
        }
        let samples = samples.iter().take(MOST_STRETCHES).cloned().collect();
        Finding {
            code: self.code(),
            allows,
            message: self.message(settings),
            channels,
            samples,
            groups,
        }
    }

    fn code(&self) -> FindingCode {
        match self {
            Self::SettingIgnored { .. } => FindingCode::SettingIgnored,
            Self::ConstantChannels(_) => FindingCode::ConstantChannels,
            Self::RepeatedChannels(_) => FindingCode::RepeatedChannels,
            Self::DependentChannels(_) => FindingCode::DependentChannels,
            Self::Padding(_) => FindingCode::Padding,
            Self::MissingValues(_) => FindingCode::MissingValues,
            Self::Bursts(_) => FindingCode::Bursts,
            Self::Clipping { .. } => FindingCode::Clipping,
            Self::Drift { .. } => FindingCode::Drift,
            Self::Tones { .. } => FindingCode::Tones,
            Self::OrderLimit { .. } => FindingCode::OrderLimit,
            Self::NotConverged { .. } => FindingCode::NotConverged,
            Self::Whitened => FindingCode::Whitened,
            Self::NoiseDropped { .. } => FindingCode::NoiseDropped,
            Self::Unexplained { .. } => FindingCode::Unexplained,
            Self::ImagesCancel { .. } => FindingCode::ImagesCancel,
            Self::GaussianGroups(_) => FindingCode::GaussianGroups,
            Self::DependentGroups { .. } => FindingCode::DependentGroups,
            Self::SingleGroup { .. } => FindingCode::SingleGroup,
            Self::Ambiguous { .. } => FindingCode::Ambiguous,
            Self::WeakEvidence => FindingCode::WeakEvidence,
            Self::UnsureCount { .. } => FindingCode::UnsureCount,
            Self::Crowded { .. } => FindingCode::Crowded,
            Self::Moved { .. } => FindingCode::Moved,
            Self::ChangedSeat { .. } => FindingCode::ChangedSeat,
            Self::Rough => FindingCode::Rough,
            Self::Noisy { .. } => FindingCode::Noisy,
            Self::UnexplainedStretches(_) => FindingCode::UnexplainedStretches,
            Self::OtherClock(_) => FindingCode::OtherClock,
            Self::HeldNotes(_) => FindingCode::HeldNotes,
            Self::FaintPulses(_) => FindingCode::FaintPulses,
            Self::MixingChanges { .. } => FindingCode::MixingChanges,
            Self::Indeterminate(_) => FindingCode::Indeterminate,
            Self::WeakSource => FindingCode::WeakSource,
            Self::MidAndSide => FindingCode::MidAndSide,
            Self::NotJudged(_) => FindingCode::NotJudged,
        }
    }

    pub(crate) fn message(&self, settings: &Settings) -> String {
        let label = |&channel: &usize| channel_label(&settings.channel_names, channel);
        let labels = |channels: &[usize]| short_list(channels.iter().map(label));
        let gap = |what: &str, stretches: &[Range<usize>]| {
            format!("{what} in {}; the fit leaves them out", places(stretches, settings))
        };
        let seconds = |samples: f64| samples / settings.sample_rate.unwrap_or(1.0);
        match self {
            Self::SettingIgnored { setting, method } => {
                format!("the method {method} did not use the {setting}, so that setting is ignored")
            }
            Self::ConstantChannels(channels) => {
                format!("constant channels are left out: channel {}", labels(channels))
            }
            Self::RepeatedChannels(pairs) => {
                let pair = |(copy, first): &(usize, usize)| format!("{} repeats {}", label(copy), label(first));
                format!("repeated channels are left out: channel {}", short_list(pairs.iter().map(pair)))
            }
            Self::DependentChannels(channels) => format!(
                "channels that are a combination of the others, as after an average reference, are left out: channel {}",
                labels(channels)
            ),
            Self::Padding(stretches) => gap("no channel moves (padding or digital silence)", stretches),
            Self::MissingValues(stretches) => {
                gap("values are NaN or infinite", stretches) + ", and the sources are zero there"
            }
            Self::Bursts(stretches) => {
                gap("there is a glitch or a burst, far louder than the rest,", stretches)
                    + ", and the sources may be wrong there"
            }
            Self::Clipping { channels, samples, left_out } => format!(
                "channel {} is clipped in {}; {}",
                labels(channels),
                places(samples, settings),
                match left_out {
                    true => "the fit leaves them out, and the sources are distorted there",
                    false => "that is too often to leave out, and distorts the fit",
                }
            ),
            Self::Drift { share, removed } => format!(
                "slow drift is {} of the variance; it is kept out of the fit and of the shares, and {}", percent(*share), if *removed { "is left in the residual" } else { "stays in the sources" }
            ),
            Self::Tones { fundamentals, fate } => {
                let pitch = |cycles: &f64| match settings.sample_rate {
                    Some(rate) => format!("{:.2} Hz", cycles * rate),
                    None => format!("{cycles:.4} cycles per sample"),
                };
                let fate = match fate {
                    ToneFate::Groups(groups) => format!("they are {}", numbered(groups)),
                    ToneFate::Residual => "they are left in the residual".to_owned(),
                    ToneFate::InTheSources => "one matrix cannot take them out of the sources".to_owned(),
                };
                let pitches = short_list(fundamentals.iter().map(pitch));
                format!("steady tones at {pitches}, with any harmonics, are kept out of the fit; {fate}")
            }
            Self::OrderLimit { order, by_memory } => format!(
                "the best order may lie above {order}, where {} stopped the search",
                if *by_memory { "memory" } else { "the number of samples" }
            ),
            Self::NotConverged { step, iterations } => {
                format!("the step \"{step}\" had not converged after {iterations} iterations")
            }
            Self::Whitened => "the mixing filter has no sharp end and cannot be told from the sources' own colour, \
                so the sources come out whitened; their images at the sensors keep the colour"
                .into(),
            Self::NoiseDropped { dimensions } => format!(
                "{dimensions} weak dimension{} taken for sensor noise, and left in the residual",
                if *dimensions == 1 { " is" } else { "s are" }
            ),
            Self::Unexplained { share } => {
                format!("{} of the variance is in no group, and is left in the residual", percent(*share))
            }
            Self::ImagesCancel { total } => format!(
                "the groups' shares add up to {} of the variance, so their images cancel each other",
                percent(*total)
            ),
            Self::GaussianGroups(groups) => {
                let verb = if groups.len() == 1 { "looks" } else { "look" };
                format!("{} {verb} Gaussian, and Gaussian sources cannot be told apart", numbered(groups))
            }
            Self::DependentGroups { groups, by_one_matrix } => format!(
                "{} still {}{}",
                numbered(groups),
                if groups.len() == 1 { "depends on another" } else { "depend on each other" },
                if *by_one_matrix { ": the recording does not fit one matrix exactly" } else { "" }
            ),
            Self::SingleGroup { alone: true, .. } => {
                "everything came out as one group, so nothing was separated".into()
            }
            Self::SingleGroup { dimension, .. } => {
                format!("one group of {dimension} dimensions holds much of the recording, and may be several sources")
            }
            Self::WeakEvidence => "a source has most of its power in bands where it looks Gaussian, \
                so those bands may belong to another group"
                .into(),
            Self::Ambiguous { rival } => format!("the candidate \"{rival}\" scores about as well, and gives other sources"),
            Self::UnsureCount { sources } => format!("the count of {sources} sources is unsure"),
            Self::Crowded { microphones: 1 } => "one microphone cannot tell talkers apart, so the sound was \
                only dereverberated; if there are several, they are still mixed"
                .into(),
            Self::Crowded { microphones } => format!(
                "there may be more talkers than the {microphones} microphones, or too much echo and noise \
                 for so few: each has given a source, and the sources still share their sound"
            ),
            &Self::Moved { from, to, row } => match (format!("{:.1} s", seconds(row as f64)), from + 1, to + 1) {
                (time, from, to) if from == to => {
                    format!("the talker of group {from} has moved at about {time}, or another has taken over")
                }
                (time, from, to) => format!(
                    "group {from} ends at about {time}, where group {to} begins with a like voice, \
                     so they may be one talker who has moved"
                ),
            },
            &Self::ChangedSeat { group, row } => format!(
                "one seat falls silent at about {:.1} s, where another begins with a like voice, so both are group {}",
                seconds(row as f64),
                group + 1
            ),
            Self::Rough => "the talkers speak at once for much of the time, so they were told apart by masks, and the result is rough".into(),
            Self::Noisy { share } => format!("about {} of the sources is steady noise, so denoising (--denoise) would help", percent(*share)),
            Self::UnexplainedStretches(stretches) => format!(
                "much of the sound in {} is in no group, as of a further talker or a noise",
                places(stretches, settings)
            ),
            Self::OtherClock(Clock { channels, ppm, offset }) => {
                let start = (*offset != 0.0).then(|| {
                    let when = if *offset > 0.0 { "earlier" } else { "later" };
                    format!(" and starts {:.3} s {when}", seconds(offset.abs()))
                });
                format!(
                    "channel {} is on another clock, which runs {:.1} ppm {}{}; it is resampled to that of the others",
                    labels(channels),
                    ppm.abs(),
                    if *ppm > 0.0 { "faster" } else { "slower" },
                    start.unwrap_or_default()
                )
            }
            Self::FaintPulses(groups) => {
                format!("the pulses of {} stand little above the noise, so some are missed or false", numbered(groups))
            }
            Self::MixingChanges { groups, change } => format!(
                "the mixing changes{}, most of all in {}: the parts of the recording disagree on {}",
                if change.channels.is_empty() { String::new() } else { format!(" at channel {}", labels(&change.channels)) },
                places(&change.samples, settings),
                numbered(groups)
            ),
            Self::Indeterminate(groups) => {
                format!("too little tells {} from the others, so another start could give other sources", numbered(groups))
            }
            Self::WeakSource => "the residual is not Gaussian and does not depend on the groups, so it holds a further source".into(),
            Self::MidAndSide => "the groups are the sum and the difference of the two channels, which are uncorrelated \
                in any stereo mix, and each may hold several sources"
                .into(),
            Self::NotJudged(cause) => format!("the result could not be checked on this recording: {cause}"),
            Self::HeldNotes(groups) => format!(
                "the held notes of {} look like echoes, so they keep some reverberation, and their \
                 tone may differ a little; the images have it as it was heard",
                numbered(groups)
            ),
        }
    }

    /// What to try if this fact decides the verdict.
    pub(crate) fn advice(&self, settings: &Settings) -> String {
        let specific = match self {
            Self::Clipping { .. } => "Leave out the clipped channels, or record at a lower gain.",
            Self::Unexplained { .. } | Self::WeakSource | Self::UnexplainedStretches(_) => {
                "Give a higher number of sources."
            }
            Self::GaussianGroups(_) | Self::Indeterminate(_) => {
                "Treat those groups as one, or use a longer recording."
            }
            Self::ImagesCancel { .. }
            | Self::DependentGroups { .. }
            | Self::WeakEvidence
            | Self::Ambiguous { .. }
            | Self::MidAndSide => "Record with more sensors.",
            Self::SingleGroup { .. } => "If there are several sources, give the groups.",
            Self::UnsureCount { .. } => "Give the number of sources if you know it.",
            Self::Crowded { microphones: 1 } => "For one talker, give 1 as the number of sources.",
            Self::Crowded { .. } | Self::Rough => "Record with more microphones than talkers.",
            Self::ChangedSeat { .. } => {
                "If they are two people, give the number of sources, with both counted."
            }
            Self::FaintPulses(_) => {
                "Check their pulses by eye; more channels and less noise help most."
            }
            Self::Moved { .. } | Self::MixingChanges { .. } => {
                "Cut the recording there, and separate each part by itself."
            }
            _ => "",
        };
        let general = if settings.method == Method::Auto {
            ""
        } else {
            " The method auto compares all methods."
        };
        format!("{specific}{general}").trim().to_owned()
    }
}

/// A channel's number from 1, with its name if it has one.
pub(crate) fn channel_label(names: &[String], channel: usize) -> String {
    match names.get(channel).filter(|name| !name.is_empty()) {
        Some(name) => format!("{} ({name})", channel + 1),
        None => (channel + 1).to_string(),
    }
}

/// The first few items, and how many more there are.
fn short_list(items: impl ExactSizeIterator<Item = String>) -> String {
    const SHOWN: usize = 6;
    let hidden = items.len().saturating_sub(SHOWN);
    let shown = items.take(SHOWN).collect::<Vec<_>>().join(", ");
    if hidden > 0 { format!("{shown} and {hidden} more") } else { shown }
}

fn places(stretches: &[Range<usize>], settings: &Settings) -> String {
    let place = |stretch: &Range<usize>| {
        let time = settings.sample_rate.map(|rate| {
            let [start, end] =
                [stretch.start, stretch.end].map(|row| format!("{:.1}", row as f64 / rate));
            if start == end { format!(" ({start} s)") } else { format!(" ({start} to {end} s)") }
        });
        format!("{} to {}{}", stretch.start + 1, stretch.end, time.unwrap_or_default())
    };
    format!("samples {}", short_list(stretches.iter().map(place)))
}

fn numbered(groups: &[usize]) -> String {
    let numbers = short_list(groups.iter().map(|group| (group + 1).to_string()));
    format!("group{} {numbers}", if groups.len() == 1 { "" } else { "s" })
}

pub(crate) fn percent(share: f64) -> String {
    format!("{:.*}%", usize::from(!(0.095..=0.995).contains(&share) && share < 1.0), 100.0 * share)
}
