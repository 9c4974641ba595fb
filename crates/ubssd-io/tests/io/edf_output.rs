use faer::Mat;
use ubssd_io::{Annotation, OutputFormat, ReadOptions, Timeline, WriteOptions};

use crate::round_trip::{written, written_with_warnings};
use crate::{Files, edf, open, open_with, refuses, wfdb};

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

/// What comes back of one channel at 250 Hz, and the warnings of the writer.
fn through(
    format: OutputFormat,
    name: &str,
    values: &[f64],
) -> Result<(Vec<f64>, String), ubssd_io::Error> {
    let options = WriteOptions::new(format, values.len(), 1).sample_rate(250.0).names([name]);
    let signal = Mat::from_fn(values.len(), 1, |t, _| values[t]);
    let (file, warnings) = written_with_warnings(signal.as_ref(), &options)?;
    Ok((open_with(file, ReadOptions::new().channels(name))?.rows.concat(), warnings.concat()))
}

#[test]
fn triggers_survive_exactly_or_are_refused() {
    let codes: Vec<f64> = (0..500).map(|t| f64::from(t / 5 % 15 * 4681)).chain([1.0]).collect();
    // The highest flag is the sign.
    for flags in [[1 << 20, 0], [-(1 << 23), (1 << 16) - (1 << 23)]] {
        let status: Vec<_> =
            (0..).zip(&codes).map(|(t, code)| code + f64::from(flags[t / 300])).collect();
        let (back, warning) = through(OutputFormat::Edf, "Status", &status).unwrap();
        assert!(back == codes && warning.contains("choose BDF"), "{warning}");
        refuses(through(OutputFormat::Edf, "STI 014", &status), "would change the codes");
        assert_eq!(through(OutputFormat::Bdf, "Status", &status).unwrap(), (status, String::new()));
    }
    let counts: Vec<_> = (0..500).map(|t| f64::from(t * t * 31 % 999_983)).collect();
    let back = through(OutputFormat::Edf, "stimulus", &counts).unwrap().0;
    assert!(back.iter().zip(counts).all(|(a, b)| (a - b).abs() < 8.0));
    let far_apart = [0.0, 1e5, 7e5, 2e5];
    assert_eq!(through(OutputFormat::Edf, "trigger", &far_apart).unwrap().0, far_apart);
    let scaled = [1e-14, 2.999_999_999_999_999_6, 254.0];
    assert_eq!(through(OutputFormat::Edf, "trigger", &scaled).unwrap().0, [0.0, 3.0, 254.0]);
}

#[test]
fn a_channel_with_few_levels_is_named_and_bdf_keeps_it() {
    let mut values: Vec<f64> = (0..2500).map(|t| f64::from(t * t).sin()).collect();
    assert_eq!(through(OutputFormat::Edf, "Cz", &values).unwrap().1, "");
    values[700] = 14_000.0;
    let warning = through(OutputFormat::Edf, "Cz", &values).unwrap().1;
    assert!(warning.contains("\"Cz\" (10); choose BDF"), "{warning}");
    let (back, warning) = through(OutputFormat::Bdf, "Cz", &values).unwrap();
    assert!(warning.is_empty() && back.iter().zip(values).all(|(a, b)| (a - b).abs() < 5e-4));
}

#[test]
fn the_time_of_the_start_is_kept_with_or_without_its_date() {
    let start = |input: Files| {
        let timeline = input.first(&ReadOptions::new()).unwrap().recording.timeline();
        let file =
            written(Mat::zeros(4, 1).as_ref(), &options(4, 1, 4.0).timeline(timeline)).unwrap();
        String::from_utf8([&file[98..100], &file[168..184]].concat()).unwrap()
    };
    for (stated, kept) in [
        ("7:08:09.250 25/04/1989", "2525.04.8907.08.09"),
        ("8:09", "X 01.01.8500.08.09"),
        ("23:59:01 01/02/2150", "X 01.01.8523.59.01"),
    ] {
        let header = wfdb::header(16).replace("12:00:00", stated);
        assert_eq!(
            start(Files::new(&[("r.hea", header.as_bytes()), ("r.dat", wfdb::FORMATS[0].1)])),
            kept
        );
    }
    let mut anonymous = edf::edf("EDF+C", &[("a", 4)], &[0.0]);
    anonymous[88..99].copy_from_slice(b"Startdate X");
    anonymous[168..184].copy_from_slice(b"01.01.8522.30.05");
    assert_eq!(start(Files::new(&[("r.edf", &anonymous)])), "X 01.01.8522.30.05");
}

#[test]
fn an_awkward_length_is_filled_up_and_not_cut_into_tiny_records() {
    for (samples, rate) in [(10_007, 250.0), (2 * 10_007, 1000.0), (1009, 10.0)] {
        let file = written(Mat::zeros(samples, 1).as_ref(), &options(samples, 1, rate)).unwrap();
        assert_eq!(&file[244..252], b"1       ");
        assert_eq!(open(file).unwrap().rows.len(), samples);
    }
}
