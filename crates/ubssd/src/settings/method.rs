//! The methods by name.

use std::fmt;
use std::str::FromStr;

use crate::Error;

/// A way to separate. It prints as, and parses from, its name in lower case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Tries those of the others that the recording calls for, and keeps the best by a blind score.
    #[default]
    Auto,
    /// The paper's linear predictive approximation: independent subspace analysis of a vector
    /// autoregression's innovation. It whitens coloured sources.
    Lpa,
    /// The paper's baseline: independent subspace analysis of samples concatenated in time. It needs
    /// the filter's length.
    Tcc,
    /// Identifies the mixing filter and the noise, applies the Wiener smoother, and separates by
    /// maximum likelihood.
    Refined,
    /// Prediction and separation in the STFT domain, for sound in rooms. It needs the sample rate.
    Subband,
    /// An instantaneous separation with no deconvolution, which keeps the shape of waveforms. It suits
    /// ECG, EEG and other recordings of full rank.
    Isa,
    /// Linear prediction, then the filter that makes the outputs least Gaussian. It suits any source
    /// that is not Gaussian behind tens of taps, with as many sensors as sources too.
    Pursuit,
    /// Separation on short frames, for sources whose level changes, such as speech and music, behind
    /// tens of taps.
    Frames,
    /// Extraction of trains of pulses, as of hearts and motor units, however many there are. Each is a
    /// group of one column, and all else is left in the residual.
    Pulses,
    /// For talkers in a room who take turns, and may be more than the microphones. It finds their seats, and
    /// separates the few who speak at each moment. It needs the sample rate.
    Conversation,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::Lpa,
        Self::Tcc,
        Self::Refined,
        Self::Subband,
        Self::Isa,
        Self::Pursuit,
        Self::Frames,
        Self::Pulses,
        Self::Conversation,
    ];

    /// Whether its sources are sound at a microphone in a room.
    #[doc(hidden)]
    pub fn is_for_rooms(self) -> bool {
        matches!(self, Self::Subband | Self::Conversation)
    }

    /// The name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Lpa => "lpa",
            Self::Tcc => "tcc",
            Self::Refined => "refined",
            Self::Subband => "subband",
            Self::Isa => "isa",
            Self::Pursuit => "pursuit",
            Self::Frames => "frames",
            Self::Pulses => "pulses",
            Self::Conversation => "conversation",
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL
            .iter()
            .copied()
            .find(|method| method.name().eq_ignore_ascii_case(name))
            .ok_or_else(|| {
                let names: Vec<&str> = Self::ALL.iter().map(|method| method.name()).collect();
                Error::Settings(format!(
                    "there is no method `{name}`; the methods are {}",
                    names.join(", ")
                ))
            })
    }
}
