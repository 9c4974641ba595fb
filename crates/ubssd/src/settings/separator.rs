//! The builder of the settings.

use super::{Method, Settings};

/// The settings of a fit. None is needed, and each replaces an estimate.
#[derive(Clone, Debug, Default)]
pub struct Separator(pub(crate) Settings);

impl Separator {
    /// The default settings: [`Method::Auto`] and seed 0.
    pub fn new() -> Self {
        Self::default()
    }

    /// The method.
    #[must_use]
    pub fn method(self, method: Method) -> Self {
        Self(Settings { method, ..self.0 })
    }

    /// The dimension of each independent group, in any order.
    #[must_use]
    pub fn groups(self, sizes: impl Into<Vec<usize>>) -> Self {
        Self(Settings { groups: Some(sizes.into()), ..self.0 })
    }

    /// The total dimension of the sources, Ds, where the groups are not known. In a room each
    /// dimension is then a source of its own.
    #[must_use]
    pub fn sources(self, dimension: usize) -> Self {
        Self(Settings { sources: Some(dimension), ..self.0 })
    }

    /// The order of the autoregression, Q. Order 0 is plain independent subspace analysis.
    #[must_use]
    pub fn order(self, order: usize) -> Self {
        Self(Settings { order: Some(order), ..self.0 })
    }

    /// The upper limit of that order. The paper takes twice the filter's length.
    #[must_use]
    pub fn max_order(self, max_order: usize) -> Self {
        Self(Settings { max_order: Some(max_order), ..self.0 })
    }

    /// The taps of the mixing filter, L + 1.
    #[must_use]
    pub fn filter_length(self, taps: usize) -> Self {
        Self(Settings { filter_length: Some(taps), ..self.0 })
    }

    /// Whether [`Method::Tcc`] takes all delayed copies of a group for one subspace, as it has to for
    /// sources that are not independent in time, such as music. This needs the [groups](Self::groups).
    #[must_use]
    pub fn dependent_copies(self, dependent_copies: bool) -> Self {
        Self(Settings { dependent_copies, ..self.0 })
    }

    /// The seed of the random starts.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self(Settings { seed, ..self.0 })
    }

    /// The sample rate in hertz, which the model remembers. Without it, no room is considered.
    #[must_use]
    pub fn sample_rate(self, hertz: f64) -> Self {
        Self(Settings { sample_rate: Some(hertz), ..self.0 })
    }

    /// Says whether the recording is sound, for which [`Method::Auto`] tries [`Method::Subband`] if it has
    /// the sample rate. By default it is sound if its levels rise and fall as those of speech and music do.
    #[must_use]
    pub fn audio(self, audio: bool) -> Self {
        Self(Settings { audio: Some(audio), ..self.0 })
    }

    /// The channels' names, for messages and for the model to remember.
    #[must_use]
    pub fn channel_names(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self(Settings { channel_names: names.into_iter().map(Into::into).collect(), ..self.0 })
    }

    /// Whether samples with a NaN or an infinity are cut out as gaps between segments. By default
    /// they are refused.
    #[must_use]
    pub fn cut_non_finite(self, cut: bool) -> Self {
        Self(Settings { cut_non_finite: cut, ..self.0 })
    }
}
