//! Whether a result can be relied on, and the findings that say why.

use std::fmt;
use std::ops::Range;

/// Whether a separation, or one of its groups, can be relied on. It prints as its name in lower case,
/// and a worse one compares as greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// Every check holds.
    Good,
    /// It may be right, but some check does not hold. Look at the result before using it.
    Doubtful,
    /// It is probably wrong.
    Poor,
}

impl Verdict {
    pub(crate) const ALL: [Self; 3] = [Self::Good, Self::Doubtful, Self::Poor];

    pub(crate) fn named(name: &str) -> Result<Self, &'static str> {
        Self::ALL.into_iter().find(|verdict| verdict.name() == name).ok_or("a verdict is unknown")
    }

    /// The name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Doubtful => "doubtful",
            Self::Poor => "poor",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The verdict on a fit, or on a model's result for another recording, with its grounds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Assessment {
    /// The verdict on the whole.
    pub verdict: Verdict,
    /// Why, in a sentence.
    pub reason: String,
    /// What to try; empty if the verdict is good.
    pub advice: String,
    /// The verdict on each group, in the order of the output.
    pub groups: Vec<Verdict>,
    /// For each group, the share of its power that would be the same in a fit to another part of the
    /// recording or from another start, from 0 to 1. It is empty in a model that was saved without it.
    pub stability: Vec<f64>,
    /// Each of [`Summary::warnings`](crate::Summary::warnings) again, with its kind and its place.
    pub findings: Vec<Finding>,
    /// The share of the variance that is in no group: noise, and whatever was not separated.
    pub unexplained: f64,
    /// The candidates that were tried and gave no separation, each as its name and the cause.
    pub failures: Vec<(String, String)>,
}

/// Something that a user should know about a fit. Places count from 0.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// Its kind.
    pub code: FindingCode,
    /// The best verdict on the whole that it allows. Most findings are notes, and allow a good one.
    pub allows: Verdict,
    /// It in words, which may change from release to release.
    pub message: String,
    /// The channels that it is about.
    pub channels: Vec<usize>,
    /// The stretches of samples that it is about; the first hundred, if there are more.
    pub samples: Vec<Range<usize>>,
    /// The groups that it is about.
    pub groups: Vec<usize>,
}

macro_rules! finding_codes {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// The kind of a [`Finding`]. It prints as its name, which stays the same in later releases.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum FindingCode {
            $($(#[$doc])* $variant,)*
        }

        impl FindingCode {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name, in lower case with hyphens.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

finding_codes! {
    /// A setting that was given had no effect.
    SettingIgnored = "setting-ignored",
    /// Channels that do not vary were left out.
    ConstantChannels = "constant-channels",
    /// Channels that repeat another were left out.
    RepeatedChannels = "repeated-channels",
    /// Channels that are a combination of the others were left out.
    DependentChannels = "dependent-channels",
    /// Stretches in which no channel moves were left out.
    Padding = "padding",
    /// Stretches with NaN or infinite values were left out.
    MissingValues = "missing-values",
    /// Stretches far louder than the rest were left out of the fit.
    Bursts = "bursts",
    /// Channels are clipped.
    Clipping = "clipping",
    /// Slow drift was kept out of the fit.
    Drift = "drift",
    /// Steady tones, such as hum, were kept out of the fit.
    Tones = "tones",
    /// The search for the predictor's order ended at a limit.
    OrderLimit = "order-limit",
    /// An iteration did not meet its stopping rule.
    NotConverged = "not-converged",
    /// The sources' own colour could not be told from the filter's.
    Whitened = "whitened",
    /// Dimensions that look like sensor noise were dropped.
    NoiseDropped = "noise-dropped",
    /// A notable share of the variance is in no group.
    Unexplained = "unexplained",
    /// The groups' shares add up to more than the recording.
    ImagesCancel = "images-cancel",
    /// Several groups look Gaussian, so nothing tells them apart.
    GaussianGroups = "gaussian-groups",
    /// Groups still depend on each other.
    DependentGroups = "dependent-groups",
    /// Everything came out as one group, or nearly.
    SingleGroup = "single-group",
    /// A source's strongest bands hold little evidence of which group they belong to.
    WeakEvidence = "weak-evidence",
    /// Another candidate has about the same score, and gives other sources.
    Ambiguous = "ambiguous",
    /// The count of sources in a room is unsure.
    UnsureCount = "unsure-count",
    /// A room may hold more talkers than microphones.
    Crowded = "crowded",
    /// A talker has moved.
    Moved = "moved",
    /// Stretches hold much sound that is in no group.
    UnexplainedStretches = "unexplained-stretches",
    /// Channels were sampled on another clock, and are resampled.
    OtherClock = "other-clock",
    /// Groups hold their notes, and got back what was taken for echoes.
    HeldNotes = "held-notes",
    /// The pulses of trains stand little above their noise.
        FaintPulses = "faint-pulses",
    /// Parts of the recording give other sources than the rest.
    MixingChanges = "mixing-changes",
    /// Too little tells groups apart, so another start could give others.
    Indeterminate = "indeterminate",
    /// The residual holds a further source.
    WeakSource = "weak-source",
    /// The groups are the sum and the difference of two channels.
    MidAndSide = "mid-and-side",
    /// A recording that a model was applied to could not be checked.
    NotJudged = "not-judged",
    /// The sources of two seats were added up, as those of one talker who has changed seat.
    ChangedSeat = "changed-seat",
    /// The talkers speak at once and were told apart by masks, so the result is rough.
    Rough = "rough",
    /// The sources hold enough steady noise for [denoising](crate::Outputs::denoise) to help.
    Noisy = "noisy",
}

impl fmt::Display for FindingCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
