//! Formats that are known and not read, each with a way to one that is.

use std::path::Path;

use super::text;
use crate::error::{Result, refuse};

const BY_MNE: &str = "in Python, raw = mne.io.read_raw(FILE), then numpy.savez(\"raw.npz\", \
    data=raw.get_data(), fs=raw.info[\"sfreq\"], ch_names=raw.ch_names)";
const BY_PYXDF: &str = "in Python, stream = pyxdf.load_xdf(FILE)[0][N], then numpy.savez(\
    \"stream.npz\", data=stream[\"time_series\"], fs=float(stream[\"info\"][\"nominal_srate\"][0]))";
pub(super) const BY_FFMPEG: &str = "convert it with ffmpeg -i FILE -c:a pcm_f32le sound.wav";
const BY_H5PY: &str = "in Python, numpy.save(\"data.npy\", h5py.File(FILE)[NAME][()])";
const BY_PANDAS: &str = "in Python, pandas.read_parquet(FILE).to_csv(\"table.csv\", index=False)";
const BY_NPTDMS: &str = "in Python, nptdms.TdmsFile(FILE).as_dataframe().to_csv(\"table.csv\")";
const BY_PYUFF: &str = "in Python, uff = pyuff.UFF(FILE) and sets = [uff.read_sets(n) for n, kind in \
    enumerate(uff.get_set_types()) if kind == 58], then numpy.savez(\"uff.npz\", \
    data=[s[\"data\"] for s in sets], fs=1 / sets[0][\"abscissa_inc\"])";
const AS_TEXT: &str = "export it as text from the program that wrote it";
const UNPACK: &str = "unpack it first";
const NIHON_KOHDEN: &str = "Nihon Kohden's EEG";
const UFF: &str = "the Universal File Format (UFF)";

/// The offset and the bytes that mark a format, its name and what to do.
const SIGNATURES: [(usize, &[u8], &str, &str); 25] = [
    (0, b"\0\0\0\x64\0\0\0\x1f", "FIF", BY_MNE),
    (0, b"XDF:", "XDF", BY_PYXDF),
    (0, b"GDF 1.", "GDF", BY_MNE),
    (0, b"GDF 2.", "GDF", BY_MNE),
    (0, b"Version 3.0\0", "Neuroscan CNT", BY_MNE),
    (0, b"EEG-1100", NIHON_KOHDEN, BY_MNE),
    (0, b"EEG-1200", NIHON_KOHDEN, BY_MNE),
    (0, b"EEG-2100", NIHON_KOHDEN, BY_MNE),
    (0, b"QI-403A ", NIHON_KOHDEN, BY_MNE),
    (0, b"DAE-2100", NIHON_KOHDEN, BY_MNE),
    (0, b"NIST_1A", "NIST SPHERE", BY_FFMPEG),
    (0, b".snd\0", "Sun AU", BY_FFMPEG),
    (0, b"wvpk", "WavPack", BY_FFMPEG),
    (0, b"\x1a\x45\xdf\xa3", "Matroska or WebM", BY_FFMPEG),
    (28, b"OpusHead", "Opus", BY_FFMPEG),
    (0, b"\x89HDF\r\n\x1a\n", "HDF5", BY_H5PY),
    (0, b"PAR1\x15", "Parquet", BY_PANDAS),
    (0, b"TDSm", "TDMS", BY_NPTDMS),
    (0, b"ABF2\0", "Axon ABF", AS_TEXT),
    (0, b"\xd0\xcf\x11\xe0", "an Office document", "save it as CSV"),
    (0, b"\x1f\x8b", "compression with gzip", UNPACK),
    (4, b"1AY&SY", "compression with bzip2", UNPACK),
    (0, b"\xfd7zXZ\0", "compression with xz", UNPACK),
    (0, b"\x28\xb5\x2f\xfd", "compression with zstd", UNPACK),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", UNPACK),
];

const EXTENSIONS: [(&str, &str, &str); 8] = [
    ("acq", "BIOPAC's ACQ", AS_TEXT),
    ("adicht", "LabChart's own format", AS_TEXT),
    ("cdt", "Curry", BY_MNE),
    ("uff", UFF, BY_PYUFF),
    ("cnt", "CNT", BY_MNE),
    ("aac", "AAC outside MP4", BY_FFMPEG),
    ("mp2", "MP2", BY_FFMPEG),
    ("wma", "WMA", BY_FFMPEG),
];

/// The extension of a header that lies beside bare samples, its format, and the file that MNE takes.
const HEADERS: [(&str, &str, &str); 5] = [
    ("lay", "Persyst", "lay"),
    ("dap", "Curry", "dap"),
    ("rs3", "Curry", "dap"),
    ("dpa", "Curry", "cdt"),
    ("dpo", "Curry", "cdt"),
];

pub(super) fn check_signature(head: &[u8]) -> Result<()> {
    for (offset, signature, name, advice) in SIGNATURES {
        let rest = head.get(offset..).filter(|rest| rest.starts_with(signature));
        // A table may open with the name of the amplifier that it came from.
        if rest.is_some() && !(name == NIHON_KOHDEN && text::recognises(head)) {
            refuse!(Unsupported, "{name} is not read; {advice}");
        }
    }
    if is_uff(head) {
        refuse!(Unsupported, "{UFF} is not read; {BY_PYUFF}");
    }
    Ok(())
}

/// A dataset opens with −1 and then its type, each in six columns. So may a column of integers.
fn is_uff(head: &[u8]) -> bool {
    let text = String::from_utf8_lossy(head);
    let mut lines = text.lines().map(str::trim_end);
    let is_type =
        |line: &str| line.get(..6).is_some_and(|kind| kind.trim_start().parse::<u16>().is_ok());
    lines.next() == Some("    -1")
        && lines.next().is_some_and(is_type)
        && lines.any(|line| line.len() > 6 || line == "NONE")
}

/// Refuses the header of such a format, and the bare samples beside one.
pub(super) fn check_headers(head: &[u8], path: &Path, extension: &str) -> Result<()> {
    let is_bare = extension == "dat" && !text::recognises(head);
    let lies_beside =
        |end: &str| [end, &end.to_uppercase()].iter().any(|end| path.with_extension(end).is_file());
    match HEADERS.iter().find(|(end, ..)| extension == *end || is_bare && lies_beside(end)) {
        Some((_, name, file)) => {
            refuse!(Unsupported, "{name} is not read; with its .{file} as FILE, {BY_MNE}")
        }
        None => Ok(()),
    }
}

pub(super) fn check_extension(extension: &str) -> Result<()> {
    if let Some((_, name, advice)) = EXTENSIONS.iter().find(|known| known.0 == extension) {
        refuse!(Unsupported, "{name} is not read; {advice}");
    }
    let header = match extension {
        "dat" => "WFDB's .hea, BrainVision's .vhdr, Curry's .dap or Persyst's .lay",
        "eeg" | "vmrk" => "BrainVision's .vhdr",
        "amrk" => "BrainVision's .ahdr",
        "fdt" => "EEGLAB's .set",
        _ => return Ok(()),
    };
    refuse!(Unsupported, "it does not describe its samples; give its header, such as {header}")
}
