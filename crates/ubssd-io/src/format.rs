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
    /// MATLAB, versions 4 to 7.3.
    Mat,
    /// A table of numbers in text.
    Text,
    /// AIFF and AIFF-C.
    Aiff,
    /// Apple's Core Audio Format.
    Caf,
    /// Sony's Wave64.
    Wave64,
    /// A record of PhysioNet's WFDB.
    Wfdb,
    /// BrainVision's header, samples and markers.
    BrainVision,
    /// A dataset of EEGLAB.
    Eeglab,
    /// A LabVIEW measurement file in text.
    Lvm,
    /// AAC or ALAC in MP4, M4A or MOV.
    Mp4,
}

impl Format {
    /// Whether the format is meant for sound.
    pub fn is_audio(self) -> bool {
        matches!(
            self,
            Self::Wav
                | Self::Flac
                | Self::Ogg
                | Self::Mp3
                | Self::Mp4
                | Self::Aiff
                | Self::Caf
                | Self::Wave64
        )
    }

    /// The format that results take by default: WAV for audio, CSV for text, MAT for MAT and
    /// EEGLAB, else NPY.
    pub fn default_output(self) -> OutputFormat {
        match self {
            Self::Text | Self::Lvm => OutputFormat::Csv,
            Self::Mat | Self::Eeglab => OutputFormat::Mat,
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
            Self::Aiff => "AIFF",
            Self::Caf => "CAF",
            Self::Wave64 => "Wave64",
            Self::Wfdb => "WFDB",
            Self::BrainVision => "BrainVision",
            Self::Eeglab => "EEGLAB",
            Self::Lvm => "LVM",
            Self::Mp4 => "MP4",
        })
    }
}

/// The format of an output. All but [`Wav`](Self::Wav), [`Edf`](Self::Edf) and [`Bdf`](Self::Bdf)
/// keep every value exactly.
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
    /// EDF+ with the annotations, in 16 bits over each channel's own range. It needs a sample rate.
    Edf,
    /// The same as BDF+, in 24 bits.
    Bdf,
}

impl OutputFormat {
    /// The usual extension, without the dot.
    pub fn extension(self) -> &'static str {
        match self {
            Self::Npy => "npy",
            Self::Wav | Self::WavFloat64 => "wav",
            Self::Csv => "csv",
            Self::Mat => "mat",
            Self::Edf => "edf",
            Self::Bdf => "bdf",
        }
    }

    pub(crate) fn is_edf_or_bdf(self) -> bool {
        matches!(self, Self::Edf | Self::Bdf)
    }

    /// The format that the extension of `path` stands for, in any letter case.
    pub fn from_path(path: impl AsRef<Path>) -> Option<Self> {
        let extension = path.as_ref().extension()?;
        [Self::Npy, Self::Wav, Self::Csv, Self::Mat, Self::Edf, Self::Bdf]
            .into_iter()
            .find(|format| extension.eq_ignore_ascii_case(format.extension()))
    }
}
