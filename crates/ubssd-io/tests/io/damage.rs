//! Damaged files are read or refused, and never panic.

use faer::Mat;
use ubssd_io::{OutputFormat, ReadOptions, WriteOptions};
use zip::CompressionMethod;

use crate::{
    Files, arrays, audio, brainvision, doubles, edf, labchart, lvm, matlab, mp4, round_trip,
    sound_containers, text, wfdb,
};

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
        ("mat", arrays::mat(&[matlab::fieldtrip("data")], true)),
        ("mat", arrays::mat_4()),
        ("mat", ours(OutputFormat::Mat)),
        ("edf", ours(OutputFormat::Edf)),
        ("aiff", sound_containers::aiff(b"sowt", 16, &[1; 8])),
        ("caf", sound_containers::caf(b"lpcm", 0, 12, &[1; 8])),
        ("wave64", sound_containers::wave64()),
        ("mp4", mp4::Movie::trimmed().whole()),
        ("mp4", mp4::Movie::default().in_fragments()),
        ("eeglab", matlab::dataset(true)),
        ("eeglab", matlab::dataset(false)),
        ("wfdb", wfdb::header(212).into()),
        ("wfdb", "r 3 10 2\nr.dat 8x2+1 1\nr.dat 8x2:1 1\nr.fdt 311x2\n".into()),
        ("brainvision", brainvision::HEADER.into()),
        ("lvm", lvm::lvm("No", "X_Value\ta\tb", "\t1,5\t-2", &[0.0, 3.0]).into()),
        ("lvm", lvm::lvm("One", "X_Value\ta\tb", "T\t1,5\t-2", &[0.0]).into()),
        ("text", "Record Length,3,,0.0,5,\nSource,CH2,,0.001,7,\n,,,0.002,6,\n".into()),
        ("text", "X,CH1,Start,Increment,\nSequence,Volt,-6e-3,1e-05\n0,1.5,\n1,2,\n".into()),
        (
            "text",
            (0..24)
                .fold("%fs: 2 kHz\nn,730,850,Time,event\n".to_owned(), |text, t| {
                    text + &format!("{},{}.5,{},{},\n", t % 16, t * t % 7, t * t % 5, t / 3)
                })
                .into(),
        ),
        ("text", labchart::block(|t| format!("{t}e-3\t1/2/2024\t"), 3).repeat(2).into()),
        ("text", "fs,2,kHz\nX[s],a,X[s],b\n0 sec,1,0,2\n1 sec,5,4,3\n2 sec,2,,\n".into()),
        ("text", text::CLEAN.into()),
        ("text", "# x\r\nZeit;\"a [V]\";b\r\n0:01,5;1.234,5;\r\n0:02,0;(2);NaN\r\nend".into()),
    ]
}

#[test]
fn no_cut_and_no_changed_byte_panics() {
    let options = &ReadOptions::new();
    for (_, sample) in samples() {
        let files = Files::new(&[
            ("r", &sample),
            ("r.dat", wfdb::FORMATS[0].1),
            ("r.eeg", brainvision::SAMPLES),
            ("r.vmrk", brainvision::MARKERS.as_bytes()),
            ("r.fdt", &matlab::fdt()),
        ]);
        files.first(options).unwrap();
        for at in 0..sample.len() {
            let changed = |byte| [&sample[..at], &[byte], &sample[at + 1..]].concat();
            for bytes in [sample[..at].to_vec(), changed(0), changed(b'9'), changed(0xff)] {
                std::fs::remove_file(&files.1[0]).unwrap();
                std::fs::write(&files.1[0], bytes).unwrap();
                if let Err(error) = files.first(options) {
                    assert_eq!(error.path(), Some(&*files.1[0]), "{error}");
                }
            }
        }
    }
}

#[test]
#[ignore = "writes the first inputs of the fuzz targets"]
fn seed_the_fuzz_corpus() {
    let with_markers = [brainvision::HEADER, "\0", brainvision::MARKERS].concat();
    let others = [
        ("mat73", matlab::VERSION_7_3.into()),
        ("mat", arrays::mat(&[matlab::fieldtrip("data")], false)),
        ("brainvision", with_markers.into()),
        ("pipe", audio::wav(1, 2, 24, 4, &[1; 16])),
    ];
    for (index, (target, sample)) in samples().into_iter().chain(others).enumerate() {
        let folder = format!("{}/../../fuzz/corpus/{target}", env!("CARGO_MANIFEST_DIR"));
        std::fs::create_dir_all(&folder).unwrap();
        std::fs::write(format!("{folder}/seed-{index}"), sample).unwrap();
    }
}
