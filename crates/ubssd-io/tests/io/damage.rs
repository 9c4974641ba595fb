//! Damaged files are read or refused, and never panic.

use faer::Mat;
use ubssd_io::{OutputFormat, ReadOptions, WriteOptions};
use zip::CompressionMethod;

use crate::{Files, arrays, audio, doubles, edf, round_trip, text};

/// A small, sound file of each kind, with the name of its fuzz target.
fn samples() -> Vec<(&'static str, Vec<u8>)> {
    let ours = |format| {
        let options = WriteOptions::new(format, 4, 3).names(["a", "b", "c"]).sample_rate(2.5);
        round_trip::written(Mat::full(4, 3, 0.5).as_ref(), &options).unwrap()
    };
    vec![
        ("wav", audio::wav(1, 2, 24, 4, &[1; 16])),
        ("wav", ours(OutputFormat::Wav)),
        ("edf", edf::edf("EDF+D", &[("a", 2)], &[0.0, 5.0])),
        ("edf", edf::edf("BDF+C", &[("a", 2), ("Status", 1)], &[0.0])),
        ("npy", arrays::npy("<f8", true, "2, 3, 2", &doubles(0..12))),
        ("npz", arrays::npz(CompressionMethod::Stored)),
        ("npz", arrays::npz(CompressionMethod::Deflated)),
        ("mat", arrays::mat_struct(false)),
        ("mat", arrays::mat_struct(true)),
        ("mat", arrays::mat_4()),
        ("mat", ours(OutputFormat::Mat)),
        ("text", text::CLEAN.into()),
        ("text", "# x\r\nZeit;\"a [V]\";b\r\n0:01,5;1.234,5;\r\n0:02,0;(2);NaN\r\nend".into()),
    ]
}

#[test]
fn no_cut_and_no_changed_byte_panics() {
    let options = ReadOptions::new();
    let field = ReadOptions::new().variable("EEG.data");
    for (_, sample) in samples() {
        let options =
            if Files::new(&[("x", &sample)]).open(&options).is_ok() { &options } else { &field };
        let files = Files::new(&[("x", &sample)]);
        files.open(options).unwrap();
        for at in 0..sample.len() {
            let changed = |byte| [&sample[..at], &[byte], &sample[at + 1..]].concat();
            for bytes in [sample[..at].to_vec(), changed(0), changed(b'9'), changed(0xff)] {
                std::fs::remove_file(&files.1[0]).unwrap();
                std::fs::write(&files.1[0], bytes).unwrap();
                if let Err(error) = files.open(options) {
                    assert_eq!(error.path(), Some(&*files.1[0]), "{error}");
                }
            }
        }
    }
}

#[test]
#[ignore = "writes the first inputs of the fuzz targets"]
fn seed_the_fuzz_corpus() {
    for (index, (target, sample)) in samples().into_iter().enumerate() {
        let folder = format!("{}/../../fuzz/corpus/{target}", env!("CARGO_MANIFEST_DIR"));
        std::fs::create_dir_all(&folder).unwrap();
        std::fs::write(format!("{folder}/seed-{index}"), sample).unwrap();
    }
}
