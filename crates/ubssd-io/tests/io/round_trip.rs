use faer::{Mat, MatRef};
use ubssd_io::{Error, OutputFormat, StagedFile, WriteOptions, Writer};

use crate::{open, refuses};

const EXACT: [OutputFormat; 4] =
    [OutputFormat::Npy, OutputFormat::WavFloat64, OutputFormat::Csv, OutputFormat::Mat];

/// Writes blocks of growing size, and returns the file.
pub(crate) fn written(signal: MatRef<'_, f64>, options: &WriteOptions) -> Result<Vec<u8>, Error> {
    written_with_warnings(signal, options).map(|(file, _)| file)
}

pub(crate) fn written_with_warnings(
    signal: MatRef<'_, f64>,
    options: &WriteOptions,
) -> Result<(Vec<u8>, Vec<String>), Error> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out");
    let mut writer = Writer::new(StagedFile::new(&path, false)?, options)?;
    let mut done = 0;
    while done < signal.nrows() {
        let count = (7 * done + 1).min(signal.nrows() - done);
        writer.write(signal.subrows(done, count))?;
        done += count;
    }
    let warnings = writer.finish_with_warnings()?;
    Ok((std::fs::read(path).unwrap(), warnings))
}

#[test]
fn values_come_back_bit_for_bit() {
    for (samples, channels) in [(1, 1), (20_011, 1), (20_011, 7), (700, 300)] {
        let value = |c: usize, t: usize| match (t * 31 + c * 7) % 101 {
            1 => f64::NAN,
            2 => f64::NEG_INFINITY,
            3 => -0.0,
            k => ((t * channels + c) as f64).sin() * 10f64.powi(k as i32 / 2 - 25),
        };
        let transposed = Mat::from_fn(channels, samples, value);
        for format in EXACT.into_iter().chain([OutputFormat::Wav]) {
            let options = WriteOptions::new(format, samples, channels).sample_rate(100.0);
            let rows = open(written(transposed.transpose(), &options).unwrap()).unwrap().rows;
            let kept = |x: f64| if format == OutputFormat::Wav { f64::from(x as f32) } else { x };
            let expected = (0..samples).flat_map(|t| (0..channels).map(move |c| kept(value(c, t))));
            assert!(
                rows.concat().into_iter().map(f64::to_bits).eq(expected.map(f64::to_bits)),
                "{format:?}"
            );
        }
    }
}

#[test]
fn names_units_and_rate_come_back() {
    let names = [
        "time", "=1+1", "a,\"b\"", "1", "#x", "'q'", "x [1]", "nan", "Süd 界", "t", "V (mV)", "a;b",
    ];
    let units = ["", "µV", "", "", "m/s^2", "", "", "", "", "", "", ""];
    // Evenly rising channels, and fewer samples than channels, tempt the reader's guesses.
    let signal = Mat::from_fn(10, names.len(), |t, c| (t + c) as f64);
    for format in EXACT.into_iter().skip(1) {
        let rates = [Some(173.61), Some(44100.0), None];
        for rate in
            rates.into_iter().filter(|rate| rate.is_some() || format != OutputFormat::WavFloat64)
        {
            let options = WriteOptions::new(format, 10, names.len())
                .names(names)
                .units(units)
                .sample_rate(rate);
            let recording = open(written(signal.as_ref(), &options).unwrap()).unwrap().recording;
            assert_eq!(recording.channel_names(), names, "{format:?}");
            assert_eq!(recording.units(), units, "{format:?}");
            assert_eq!((recording.sample_rate(), recording.warnings()), (rate, &[][..]));
        }
    }
}

#[test]
fn no_csv_cell_starts_a_formula() {
    let names = ["=A1", "+x", "-x", "@x", "\t=x", "a;=b", "plain"];
    let options = WriteOptions::new(OutputFormat::Csv, 1, 7).names(names);
    let text = String::from_utf8(written(Mat::zeros(1, 7).as_ref(), &options).unwrap()).unwrap();
    assert_eq!(text.lines().next().unwrap(), r#""'=A1","'+x","'-x","'@x","'=x","a;'=b",plain"#);
}

#[test]
fn what_a_format_cannot_hold_is_refused() {
    let wav = WriteOptions::new(OutputFormat::Wav, 2, 1);
    refuses(wav.check(), "sample rate");
    let loud = Mat::from_fn(2, 1, |t, _| 1e39 * t as f64);
    refuses(written(loud.as_ref(), &wav.sample_rate(8e3)), "sample 2 of channel 1");
    refuses(WriteOptions::new(OutputFormat::Mat, 1 << 26, 4).check(), "2 GiB");
    let npy = |samples| WriteOptions::new(OutputFormat::Npy, samples, 1);
    refuses(written(loud.as_ref(), &npy(3)), "only 2 of its 3");
    refuses(written(loud.as_ref(), &npy(1)), "does not fit");
    refuses(npy(2).names(["a", "b"]).check(), "2 names");
}
