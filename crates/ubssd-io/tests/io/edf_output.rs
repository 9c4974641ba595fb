use faer::Mat;
use ubssd_io::{Annotation, OutputFormat, Timeline, WriteOptions};

use crate::round_trip::written;
use crate::{edf, open, refuses};

fn options(samples: usize, channels: usize, rate: f64) -> WriteOptions {
    WriteOptions::new(OutputFormat::Edf, samples, channels).sample_rate(rate)
}

#[test]
fn any_length_rate_and_size_comes_back_within_a_step() {
    for (samples, rate) in [(1000, 250.0), (997, 250.0), (997, 256.0), (500, 173.61), (7, 0.5)] {
        for scale in [1e-13, 1e-5, 1.0, 3e9] {
            let signal = Mat::from_fn(samples, 3, |t, j| scale * (0.1 + (j * t) as f64).sin());
            let file = written(signal.as_ref(), &options(samples, 3, rate)).unwrap();
            assert!(file[..256 * 5].iter().all(|byte| (32..127).contains(byte)));
            let loaded = open(file).unwrap();
            assert_eq!((loaded.rows.len(), loaded.notes()), (samples, vec![]));
            assert!((loaded.recording.sample_rate().unwrap() / rate - 1.0).abs() < 1e-6);
            let back = Mat::from_fn(samples, 3, |t, j| loaded.rows[t][j]);
            assert!(
                (back - &signal).norm_max() < 2.5 * scale / 65535.0,
                "{samples} {rate} {scale}"
            );
        }
    }
}

#[test]
fn codes_names_units_and_annotations_survive() {
    let signal = Mat::from_fn(200, 2, |t, j| [(t % 7 * 255) as f64, -3.0][j]);
    let notes: Vec<_> =
        (0..150).map(|n| Annotation::new(f64::from(n) / 100.0, 0.25, format!("Süd {n}"))).collect();
    let long = "a name that is too long";
    let options = options(200, 2, 100.0)
        .names([long, long])
        .units(["", "µV"])
        .timeline(Timeline::new(notes.clone()));
    assert!(options.warnings()[0].contains("\"a name that is-2\""));
    let loaded = open(written(signal.as_ref(), &options).unwrap()).unwrap();
    assert_eq!(loaded.rows[6], [1530.0, -3.0]);
    assert_eq!(loaded.recording.channel_names(), ["a name that is t", "a name that is-2"]);
    assert_eq!(loaded.recording.units(), ["", "uV"]);
    let expected: Vec<_> = (0..150).map(|n| (f64::from(n), 25.0, format!("Süd {n}"))).collect();
    assert_eq!(loaded.notes(), expected);
}

#[test]
fn gaps_and_the_date_go_from_one_file_to_the_next() {
    let mut first = open(edf::edf("EDF+D", &[("a", 4)], &[0.5, 1.5, 7.0])).unwrap().recording;
    let options = options(12, 1, 4.0).timeline(first.timeline());
    let file = written(first.read_all().unwrap().as_ref(), &options).unwrap();
    assert!(
        file[88..].starts_with(b"Startdate 01-JAN-2020") && file[168..].starts_with(b"01.01.20")
    );
    assert_eq!(open(file).unwrap().starts(), [0, 8]);
}

#[test]
fn a_missing_value_is_held_and_marked() {
    let signal = Mat::from_fn(10, 1, |t, _| if (4..6).contains(&t) { f64::NAN } else { t as f64 });
    let loaded = open(written(signal.as_ref(), &options(10, 1, 10.0)).unwrap()).unwrap();
    assert_eq!((loaded.rows[5][0], loaded.notes()), (3.0, vec![(4.0, 2.0, "BAD_missing".into())]));
    refuses(WriteOptions::new(OutputFormat::Edf, 10, 1).check(), "--rate");
}
