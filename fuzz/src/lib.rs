//! What the targets for recordings share.

use faer::Mat;
use tempfile::TempDir;
use ubssd_io::{Layout, ReadOptions, Recording};

/// Opens `bytes` as a file under several options. A refusal has to name the file, and a recording
/// that opens has to be readable at both ends.
pub fn read_recording(bytes: &[u8], extension: &str) {
    thread_local!(static FOLDER: TempDir = tempfile::tempdir().unwrap());
    let write = |extension: &str, bytes: &[u8]| {
        let path = FOLDER.with(|folder| folder.path().join("r").with_extension(extension));
        std::fs::write(&path, bytes).unwrap();
        path
    };
    // What follows the first zero in a header of text is the content of the files that it names.
    let parts =
        bytes.iter().position(|&byte| byte == 0).filter(|_| ["hea", "vhdr"].contains(&extension));
    let (bytes, rest) = parts.map_or((bytes, &[1; 48][..]), |at| (&bytes[..at], &bytes[at + 1..]));
    let named: &[&str] = match extension {
        "hea" => &["dat", "fdt"],
        "vhdr" => &["eeg", "vmrk"],
        "set" => &["fdt"],
        _ => &[],
    };
    named.iter().for_each(|extension| drop(write(extension, rest)));
    let file = write(extension, bytes);
    let other = ReadOptions::new().layout(Layout::ChannelsBySamples).channels("1");
    let other = if extension == "mat" { other.variable("EEG.data") } else { other };
    for options in [ReadOptions::new(), other] {
        match Recording::open([&file], &options) {
            Ok(recording) => check(recording),
            Err(error) => assert_eq!(error.path(), Some(&*file)),
        }
    }
}

fn check(mut recording: Recording) {
    let mut end = 0;
    for segment in recording.segments() {
        assert!(segment.start == end && !segment.is_empty());
        end = segment.end;
    }
    assert!(recording.channels() > 0 && end > 0);
    assert!(recording.sample_rate().is_none_or(|rate| rate.is_finite() && rate > 0.0));
    assert!(recording.timeline().annotations().iter().all(|note| note.onset().is_finite()));
    let mut block = Mat::zeros(end.min(64), recording.channels());
    for start in [0, end - block.nrows()] {
        recording.read(start, block.as_mut()).unwrap();
    }
}
