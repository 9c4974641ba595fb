//! What the targets for recordings share.

use faer::Mat;
use ubssd_io::{Layout, ReadOptions, Recording};

/// Opens `bytes` as a file under several options. A refusal has to name the file, and a recording
/// that opens has to be readable at both ends.
pub fn read_recording(bytes: &[u8], extension: &str) {
    let file = tempfile::Builder::new().suffix(&format!(".{extension}")).tempfile().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let other = ReadOptions::new().layout(Layout::ChannelsBySamples).channels("1");
    let other = if extension == "mat" { other.variable("EEG.data") } else { other };
    for options in [ReadOptions::new(), other] {
        match Recording::open([&file], &options) {
            Ok(recording) => check(recording),
            Err(error) => assert_eq!(error.path(), Some(file.path())),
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
    let mut block = Mat::zeros(end.min(64), recording.channels());
    for start in [0, end - block.nrows()] {
        recording.read(start, block.as_mut()).unwrap();
    }
}
