//! What the user asked for. Nothing here reads a sample.

mod method;
mod separator;

pub use method::Method;
pub use separator::Separator;
use ubssd_subband::{MAX_MICROPHONES, MAX_SOURCES, SAMPLE_RATES};

use crate::record::facts::Fact;
use crate::{Error, Given, Model, Summary};

/// The most channels that can be separated.
pub const MAX_CHANNELS: usize = 512;
/// The refined method's limit on taps × channels, for two channels.
const LONGEST_FILTER: usize = 3072;

#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub(crate) method: Method,
    pub(crate) groups: Option<Vec<usize>>,
    sources: Option<usize>,
    pub(crate) order: Option<usize>,
    pub(crate) max_order: Option<usize>,
    pub(crate) filter_length: Option<usize>,
    pub(crate) dependent_copies: bool,
    pub(crate) seed: u64,
    pub(crate) sample_rate: Option<f64>,
    /// Whether it is sound, if the user has said so.
    pub(crate) audio: Option<bool>,
    pub(crate) channel_names: Vec<String>,
    pub(crate) cut_non_finite: bool,
    /// Whether nothing is fitted, and a model's result on another recording is checked.
    pub(crate) checks_a_model: bool,
}

impl Settings {
    /// Those under which a model's result on another recording is checked.
    pub(crate) fn of_model(model: &Model, cut_non_finite: bool) -> Self {
        let summary = model.summary();
        Self {
            audio: Some(summary.method.is_for_rooms()),
            // Any number says that the residual may hold further sources.
            sources: (summary.given.sources || summary.given.groups).then_some(1),
            sample_rate: summary.sample_rate,
            channel_names: summary.channel_names.clone(),
            cut_non_finite,
            checks_a_model: true,
            ..Self::default()
        }
    }

    /// The total dimension of the sources, if it is known.
    pub(crate) fn dimension(&self) -> Option<usize> {
        let total =
            |sizes: &Vec<usize>| sizes.iter().fold(0, |sum: usize, &size| sum.saturating_add(size));
        self.groups.as_ref().map(total).or(self.sources)
    }

    /// The number of talkers, if it is known. Another recording may lack some of a model's.
    pub(crate) fn talkers(&self) -> Option<usize> {
        self.dimension().filter(|_| !self.checks_a_model)
    }

    /// Whether a setting rules out every filter.
    pub(crate) fn forbids_echo(&self) -> bool {
        self.order == Some(0) || self.max_order == Some(0) || self.filter_length == Some(1)
    }

    /// Whether an order or a filter length was given, which only the time-domain methods take.
    pub(crate) fn sizes_a_filter(&self) -> bool {
        self.order.or(self.max_order).or(self.filter_length).is_some()
    }

    /// Whether groups of several dimensions were given, which have to stay whole.
    pub(crate) fn has_large_groups(&self) -> bool {
        self.groups.iter().flatten().any(|&size| size > 1)
    }

    /// The sample rate, if it and the other settings allow the room method on so many channels.
    pub(crate) fn rate_for_a_room(&self, channels: usize) -> Option<f64> {
        let fits = !self.sizes_a_filter() && self.dimension().unwrap_or(0) <= MAX_SOURCES;
        // A model has its own clocks, so none are sought for it.
        let allowed = self.method.is_for_rooms()
            || (self.method == Method::Auto && fits && !self.checks_a_model);
        self.sample_rate
            .filter(|rate| allowed && channels <= MAX_MICROPHONES && SAMPLE_RATES.contains(rate))
    }

    /// Whether the sources may be more than so many channels, if those turn out to be sound.
    pub(crate) fn allows_more_talkers_than(&self, channels: usize) -> bool {
        channels > 1
            && self.method != Method::Subband
            && !self.has_large_groups()
            && self.rate_for_a_room(channels).is_some()
    }

    pub(crate) fn given(&self) -> Given {
        Given {
            method: self.method != Method::Auto,
            sources: self.dimension().is_some(),
            groups: self.groups.is_some(),
            order: self.order.is_some(),
            filter_length: self.filter_length.is_some(),
        }
    }

    /// A fact for each setting that a result with groups of these sizes did not use. Its summary then
    /// no longer lists that setting as given.
    pub(crate) fn ignored_by(&self, summary: &mut Summary, sizes: &[usize]) -> Vec<Fact> {
        use Method::{Frames, Isa, Lpa, Pursuit, Refined, Tcc};
        let method = summary.method;
        let sorted = |sizes: &[usize]| {
            let mut sizes = sizes.to_vec();
            sizes.sort_unstable();
            sizes
        };
        let no_order =
            method == Isa && self.order.is_none_or(|order| order == 0) && self.forbids_echo();
        let takes_order = matches!(method, Lpa | Refined | Pursuit) || no_order;
        let takes_length = matches!(method, Tcc | Refined | Frames)
            || !summary.filter_lengths.is_empty()
            || (method == Isa && self.filter_length == Some(1));
        let groups = self.groups.as_deref().is_some_and(|groups| sorted(groups) != sorted(sizes));
        let sources =
            self.dimension().is_some_and(|dimension| dimension != sizes.iter().sum::<usize>());
        let settings = [
            ("order", self.order.is_some() && !takes_order, Some(&mut summary.given.order)),
            ("limit of the order", self.max_order.is_some() && !takes_order, None),
            (
                "filter length",
                self.filter_length.is_some() && !takes_length,
                Some(&mut summary.given.filter_length),
            ),
            ("groups", groups, Some(&mut summary.given.groups)),
            ("number of sources", sources, Some(&mut summary.given.sources)),
        ];
        let ignored =
            settings.into_iter().filter(|setting| setting.1).map(|(setting, _, given)| {
                given.into_iter().for_each(|given| *given = false);
                Fact::SettingIgnored { setting, method }
            });
        ignored.collect()
    }

    pub(crate) fn check(&self, channels: usize) -> Result<(), Error> {
        let refuse = |message: String| Err(Error::Settings(message));
        let dimension = self.dimension();
        if dimension == Some(0) || self.groups.as_ref().is_some_and(|sizes| sizes.contains(&0)) {
            return refuse("there must be a source, and every group needs a dimension".into());
        }
        if let (Some(total), Some(sources)) = (dimension, self.sources)
            && total != sources
        {
            return refuse(format!(
                "the groups add up to {total} dimensions, but {sources} sources were given"
            ));
        }
        if let (Some(order), Some(limit)) = (self.order, self.max_order)
            && order > limit
        {
            return refuse(format!("the order {order} is above its limit, {limit}"));
        }
        if self.filter_length == Some(0) {
            return refuse("the filter length counts taps, and must be at least 1".into());
        }
        if self.method == Method::Auto
            && self.filter_length.is_some_and(|taps| taps > LONGEST_FILTER)
        {
            return Err(Error::TooLarge(format!(
                "the filter is too long: no method takes more than {LONGEST_FILTER} taps"
            )));
        }
        if self.method == Method::Tcc && self.filter_length.is_none() {
            return refuse("the method tcc needs the filter length".into());
        }
        if self.dependent_copies && (self.method != Method::Tcc || self.groups.is_none()) {
            return refuse("dependent copies need the method tcc, and the groups".into());
        }
        if self.method == Method::Conversation
            && (self.has_large_groups() || dimension > Some(MAX_SOURCES))
        {
            return refuse(format!(
                "the method conversation takes up to {MAX_SOURCES} talkers, each a group of one dimension"
            ));
        }
        if self.method.is_for_rooms() && self.sample_rate.is_none() {
            return refuse(format!("the method {} needs the sample rate", self.method));
        }
        if self.sample_rate.is_some_and(|rate| !(rate > 0.0 && rate.is_finite())) {
            return refuse("the sample rate must be a positive number".into());
        }
        if !self.channel_names.is_empty() && self.channel_names.len() != channels {
            return refuse(format!(
                "{} names were given for {channels} channels",
                self.channel_names.len()
            ));
        }
        if channels > MAX_CHANNELS {
            return Err(Error::TooLarge(format!(
                "the recording has {channels} channels, and the limit is {MAX_CHANNELS}; select fewer"
            )));
        }
        match dimension {
            _ if channels == 0 => Err(Error::Data("the recording has no channels".into())),
            Some(total) if total > channels && !self.allows_more_talkers_than(channels) => {
                Err(Error::Data(format!(
                    "{total} source dimensions need at least as many channels, and the recording has {channels}"
                )))
            }
            _ => Ok(()),
        }
    }
}
