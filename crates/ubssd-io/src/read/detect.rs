//! A file's format, from its first bytes or else its extension.

use std::path::Path;

use super::{aiff, brainvision, caf, edf, foreign, lvm, mat, text, wav, wave64, wfdb};
use crate::Format;
use crate::error::{Result, refuse};

pub(super) fn detect(head: &[u8], path: &Path) -> Result<Format> {
    foreign::check_signature(head)?;
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let extension = extension.to_str().unwrap_or_default();
    foreign::check_headers(head, path, extension)?;
    let unmarked = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head);
    Ok(match head {
        [] => refuse!(Malformed, "the file is empty; copy or export it again"),
        _ if wav::recognises(head) => Format::Wav,
        _ if wave64::recognises(head) => Format::Wave64,
        _ if aiff::recognises(head) => Format::Aiff,
        _ if caf::recognises(head) => Format::Caf,
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Format::Npy,
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Format::Npz,
        [b'f', b'L', b'a', b'C', ..] => Format::Flac,
        [b'O', b'g', b'g', b'S', 0, ..] => Format::Ogg,
        [0, _, _, _, b'f', b't', b'y', b'p', ..] => Format::Mp4,
        [b'I', b'D', b'3', 2..=4, ..] if extension == "flac" => Format::Flac,
        [b'I', b'D', b'3', 2..=4, ..] => Format::Mp3,
        [0xff, second, ..] if second & 0xe6 == 0xe2 => Format::Mp3,
        _ if head.starts_with(edf::BDF_MAGIC) => Format::Bdf,
        _ if edf::recognises(head) => Format::Edf,
        _ if mat::recognises(head) => Format::Mat,
        _ if brainvision::recognises(unmarked) || matches!(extension, "vhdr" | "ahdr") => {
            Format::BrainVision
        }
        _ if lvm::recognises(unmarked) => Format::Lvm,
        _ if wfdb::recognises(unmarked) || extension == "hea" => Format::Wfdb,
        _ if text::recognises(head) && !matches!(extension, "vmrk" | "amrk" | "fdt") => {
            Format::Text
        }
        _ => by_extension(extension)?,
    })
}

fn by_extension(extension: &str) -> Result<Format> {
    foreign::check_extension(extension)?;
    Ok(match extension {
        "wav" | "rf64" | "bwf" => Format::Wav,
        "w64" => Format::Wave64,
        "aif" | "aiff" | "aifc" => Format::Aiff,
        "caf" => Format::Caf,
        "flac" => Format::Flac,
        "ogg" | "oga" => Format::Ogg,
        "mp3" => Format::Mp3,
        "mp4" | "m4a" | "mov" => Format::Mp4,
        "edf" => Format::Edf,
        "bdf" => Format::Bdf,
        "npy" => Format::Npy,
        "npz" => Format::Npz,
        "mat" | "set" => Format::Mat,
        "csv" | "tsv" | "txt" => Format::Text,
        _ => refuse!(
            Unsupported,
            "the format is not recognised; export it as WAV, FLAC, EDF, NPY, MAT or text"
        ),
    })
}
