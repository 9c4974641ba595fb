//! Formats that are known and not read, each with a way to one that is.

use crate::error::{Result, refuse};

const BY_MNE: &str = "in Python, raw = mne.io.read_raw(FILE), then numpy.savez(\"raw.npz\", \
    data=raw.get_data(), fs=raw.info[\"sfreq\"], ch_names=raw.ch_names)";
const BY_PYXDF: &str = "in Python, stream = pyxdf.load_xdf(FILE)[0][N], then numpy.savez(\
    \"stream.npz\", data=stream[\"time_series\"], fs=float(stream[\"info\"][\"nominal_srate\"][0]))";
pub(super) const BY_FFMPEG: &str = "convert it with ffmpeg -i FILE -c:a pcm_f32le sound.wav";
const BY_H5PY: &str = "in Python, numpy.save(\"data.npy\", h5py.File(FILE)[NAME][()])";
const BY_PANDAS: &str = "in Python, pandas.read_parquet(FILE).to_csv(\"table.csv\", index=False)";
const BY_NPTDMS: &str = "in Python, nptdms.TdmsFile(FILE).as_dataframe().to_csv(\"table.csv\")";
const AS_TEXT: &str = "export it as text from the program that wrote it";
const UNPACK: &str = "unpack it first";

/// The offset and the bytes that mark a format, its name and what to do.
const SIGNATURES: [(usize, &[u8], &str, &str); 20] = [
    (0, b"\0\0\0\x64\0\0\0\x1f", "FIF", BY_MNE),
    (0, b"XDF:", "XDF", BY_PYXDF),
    (0, b"GDF 1.", "GDF", BY_MNE),
    (0, b"GDF 2.", "GDF", BY_MNE),
    (0, b"Version 3.0\0", "Neuroscan CNT", BY_MNE),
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

const EXTENSIONS: [(&str, &str, &str); 6] = [
    ("acq", "BIOPAC's ACQ", AS_TEXT),
    ("adicht", "LabChart's own format", AS_TEXT),
    ("cnt", "CNT", BY_MNE),
    ("aac", "AAC outside MP4", BY_FFMPEG),
    ("mp2", "MP2", BY_FFMPEG),
    ("wma", "WMA", BY_FFMPEG),
];

pub(super) fn check_signature(head: &[u8]) -> Result<()> {
    for (offset, signature, name, advice) in SIGNATURES {
        if head.get(offset..).is_some_and(|rest| rest.starts_with(signature)) {
            refuse!(Unsupported, "{name} is not read; {advice}");
        }
    }
    Ok(())
}

pub(super) fn check_extension(extension: &str) -> Result<()> {
    if let Some((_, name, advice)) = EXTENSIONS.iter().find(|known| known.0 == extension) {
        refuse!(Unsupported, "{name} is not read; {advice}");
    }
    let header = match extension {
        "dat" => "WFDB's .hea",
        "eeg" | "vmrk" => "BrainVision's .vhdr",
        "amrk" => "BrainVision's .ahdr",
        "fdt" => "EEGLAB's .set",
        _ => return Ok(()),
    };
    refuse!(Unsupported, "it does not describe its samples; give its header, such as {header}")
}
