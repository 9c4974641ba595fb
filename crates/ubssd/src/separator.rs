//! The settings of a fit.

use faer::MatRef;
use ubssd_poly::Signal;

use crate::assemble::Basis;
use crate::facts::Fact;
use crate::input::Conditioned;
use crate::methods::{Job, lpa, pulses, refined, tcc};
use crate::{Error, Given, Method, Model, Observer, Summary, assemble, auto, sound};

/// The most channels that can be separated.
pub const MAX_CHANNELS: usize = 512;
/// The refined method's limit on taps × channels, for two channels.
const LONGEST_FILTER: usize = 3072;

/// The settings of a fit. None is needed, and each replaces an estimate.
#[derive(Clone, Debug, Default)]
pub struct Separator {
    pub(crate) method: Method,
    pub(crate) groups: Option<Vec<usize>>,
    sources: Option<usize>,
    pub(crate) order: Option<usize>,
    pub(crate) max_order: Option<usize>,
    pub(crate) filter_length: Option<usize>,
    pub(crate) dependent_copies: bool,
    pub(crate) seed: u64,
    pub(crate) sample_rate: Option<f64>,
    pub(crate) audio: bool,
    pub(crate) channel_names: Vec<String>,
    pub(crate) cut_non_finite: bool,
}

impl Separator {
    /// The default settings: [`Method::Auto`] and seed 0.
    pub fn new() -> Self {
        Self::default()
    }

    /// The method.
    #[must_use]
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// The dimension of each independent group, in any order.
    #[must_use]
    pub fn groups(self, sizes: impl Into<Vec<usize>>) -> Self {
        Self { groups: Some(sizes.into()), ..self }
    }

    /// The total dimension of the sources, Ds, where the groups are not known. In a room each
    /// dimension is then a source of its own.
    #[must_use]
    pub fn sources(self, dimension: usize) -> Self {
        Self { sources: Some(dimension), ..self }
    }

    /// The order of the autoregression, Q. Order 0 is plain independent subspace analysis.
    #[must_use]
    pub fn order(self, order: usize) -> Self {
        Self { order: Some(order), ..self }
    }

    /// The upper limit of that order. The paper takes twice the filter's length.
    #[must_use]
    pub fn max_order(self, max_order: usize) -> Self {
        Self { max_order: Some(max_order), ..self }
    }

    /// The taps of the mixing filter, L + 1.
    #[must_use]
    pub fn filter_length(self, taps: usize) -> Self {
        Self { filter_length: Some(taps), ..self }
    }

    /// Whether [`Method::Tcc`] takes all delayed copies of a group for one subspace, as it has to for
    /// sources that are not independent in time, such as music. This needs the [groups](Self::groups).
    #[must_use]
    pub fn dependent_copies(self, dependent_copies: bool) -> Self {
        Self { dependent_copies, ..self }
    }

    /// The seed of the random starts.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The sample rate in hertz, which [`Method::Subband`] needs and the model remembers.
    #[must_use]
    pub fn sample_rate(self, hertz: f64) -> Self {
        Self { sample_rate: Some(hertz), ..self }
    }

    /// Says that the recording is sound. Given the sample rate too, [`Method::Auto`] then tries
    /// [`Method::Subband`] first.
    #[must_use]
    pub fn audio(self, audio: bool) -> Self {
        Self { audio, ..self }
    }

    /// The channels' names, for messages and for the model to remember.
    #[must_use]
    pub fn channel_names(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { channel_names: names.into_iter().map(Into::into).collect(), ..self }
    }

    /// Whether samples with a NaN or an infinity are cut out as gaps between segments. By default
    /// they are refused.
    #[must_use]
    pub fn cut_non_finite(self, cut: bool) -> Self {
        Self { cut_non_finite: cut, ..self }
    }

    /// Fits a model to `x`, samples × channels.
    ///
    /// # Errors
    /// As [`fit_signal`](Self::fit_signal).
    pub fn fit(&self, mut x: MatRef<'_, f64>) -> Result<Model, Error> {
        self.fit_signal(&mut x, &mut ())
    }

    /// Fits a model to a signal of any length, in memory that does not grow with it. The iterative
    /// steps, and the candidates that are compared, work on a bounded excerpt that is spread over it.
    ///
    /// Offsets and units do not matter. Flat and dependent channels, padding, bursts and clipped
    /// stretches are left out of the fit, each with a [`Finding`](crate::Finding).
    ///
    /// # Errors
    /// If the settings contradict each other; if the signal cannot be read, is constant, holds a
    /// value that is not finite, or has too few samples or channels; if a limit would be passed;
    /// or if the observer cancels the fit.
    pub fn fit_signal(
        &self,
        signal: &mut dyn Signal,
        observer: &mut dyn Observer,
    ) -> Result<Model, Error> {
        self.check(signal.channels())?;
        match observer.cancellation() {
            Some(switch) => switch.guard(|| self.run(signal, observer)),
            None => self.run(signal, observer),
        }
    }

    fn run(&self, signal: &mut dyn Signal, observer: &mut dyn Observer) -> Result<Model, Error> {
        let summary = Summary::blank(self.given(), self.sample_rate, self.channel_names.clone());
        let mut facts = Vec::new();
        let signal = Conditioned::new(signal, self, observer, &mut facts)?;
        let job = &mut Job { settings: self, signal, summary, facts };
        let separation = match self.method {
            Method::Auto | Method::Isa | Method::Pursuit | Method::Frames => return auto::fit(job),
            Method::Pulses => {
                let frequency = pulses::time_scale(job)?;
                let trains = pulses::find(job, frequency)?;
                pulses::separation(job, &trains)
            }
            Method::Lpa => lpa::fit(job),
            Method::Tcc => tcc::fit(job),
            Method::Refined => refined::fit(job),
            Method::Subband => {
                sound::separate(job, self.sample_rate.unwrap_or(0.0)).map(|room| room.separation)
            }
        }?;
        let model = assemble::model(job, separation, Basis::Recording)?;
        Ok(model.explained(self.method.asked_for(), Vec::new(), Vec::new()))
    }

    /// The total dimension of the sources, if it is known.
    pub(crate) fn dimension(&self) -> Option<usize> {
        let total =
            |sizes: &Vec<usize>| sizes.iter().fold(0, |sum: usize, &size| sum.saturating_add(size));
        self.groups.as_ref().map(total).or(self.sources)
    }

    /// Whether a setting rules out every filter.
    pub(crate) fn forbids_echo(&self) -> bool {
        self.order == Some(0) || self.max_order == Some(0) || self.filter_length == Some(1)
    }

    /// Whether an order or a filter length was given, which only the time-domain methods take.
    pub(crate) fn sizes_a_filter(&self) -> bool {
        self.order.or(self.max_order).or(self.filter_length).is_some()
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
        let sources = self.dimension().is_some_and(|dimension| dimension != sizes.iter().sum());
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

    fn check(&self, channels: usize) -> Result<(), Error> {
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
        if self.method == Method::Subband && self.sample_rate.is_none() {
            return refuse("the method subband needs the sample rate".into());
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
            Some(total) if total > channels => Err(Error::Data(format!(
                "{total} source dimensions need at least as many channels, and the recording has {channels}"
            ))),
            _ => Ok(()),
        }
    }
}
