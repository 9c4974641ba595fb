//! The formats that are read and written.

use std::fmt;
use std::path::Path;

/// The format of an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// WAV, with RF64 and RIFX.
    Wav,
    /// FLAC.
    Flac,
    /// Vorbis or FLAC in Ogg.
    Ogg,
    /// MP3.
    Mp3,
    /// EDF and EDF+.
    Edf,
    /// BDF and BDF+.
    Bdf,
    /// One NumPy array.
    Npy,
    /// An archive of NumPy arrays.
    Npz,
    /// MATLAB, versions 4 to 7.
    Mat,
    /// A table of numbers in text.
    Text,
}

impl Format {
    /// Whether the format is meant for sound.
    pub fn is_audio(self) -> bool {
        matches!(self, Self::Wav | Self::Flac | Self::Ogg | Self::Mp3)
    }

    /// The format that results take by default: WAV for audio, CSV for text, MAT for MAT, else NPY.
    pub fn default_output(self) -> OutputFormat {
        match self {
            Self::Text => OutputFormat::Csv,
            Self::Mat => OutputFormat::Mat,
            _ if self.is_audio() => OutputFormat::Wav,
            _ => OutputFormat::Npy,
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Wav => "WAV",
            Self::Flac => "FLAC",
            Self::Ogg => "Ogg",
            Self::Mp3 => "MP3",
            Self::Edf => "EDF",
            Self::Bdf => "BDF",
            Self::Npy => "NPY",
            Self::Npz => "NPZ",
            Self::Mat => "MAT",
            Self::Text => "text",
        })
    }
}

/// The format of an output. All but [`Wav`](Self::Wav) keep every value exactly.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum OutputFormat {
    /// NPY of float64 in C order. It has no place for names, units or the rate.
    Npy,
    /// WAV of float32, which does not clip; RF64 past 4 GiB. It needs a sample rate.
    Wav,
    /// The same with float64.
    WavFloat64,
    /// CSV in UTF-8 with a header row, and a time column if the rate is known.
    Csv,
    /// MAT 5 with `data`, and `sample_rate`, `channel_names` and `channel_units` where known.
    Mat,
}

impl OutputFormat {
    /// The usual extension, without the dot.
    pub fn extension(self) -> &'static str {
        match self {
            Self::Npy => "npy",
            Self::Wav | Self::WavFloat64 => "wav",
            Self::Csv => "csv",
            Self::Mat => "mat",
        }
    }

    /// The format that the extension of `path` stands for, in any letter case.
    pub fn from_path(path: impl AsRef<Path>) -> Option<Self> {
        let extension = path.as_ref().extension()?;
        [Self::Npy, Self::Wav, Self::Csv, Self::Mat]
            .into_iter()
            .find(|format| extension.eq_ignore_ascii_case(format.extension()))
    }
}
