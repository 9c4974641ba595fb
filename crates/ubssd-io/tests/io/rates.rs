//! Rates as headers state them, and as times give them.

use crate::tables::{has_the_signals, table, timing};
use crate::{Loaded, open};

fn under(line: &str, separator: &str) -> Loaded {
    has_the_signals(format!("{line}\n{}", table("a,b,c\n", |_| "@".into()).replace(',', separator)))
}

#[test]
fn a_stated_number_is_read_whole_with_its_unit() {
    for (line, separator, rate) in [
        ("Sample rate,2,kHz", ",", 2e3),
        ("\"Sample rate\",\"2\",\"[kS/s]\"", ",", 2e3),
        ("Sample rate,2,kHz (nominal)", ",", 2e3),
        ("fs = 16_000", ",", 16e3),
        ("Sample rate;2,5;kHz;", ";", 2500.0),
        ("Sample rate: 2,5 kHz", ",", 2500.0),
        ("Sample rate,\"1,000\",Hz", ",", 1e3),
        ("Sample rate: 10 000 Hz", ",", 1e4),
        ("Sample rate: 1\u{202f}250\u{202f}000", "\t", 1.25e6),
        ("fs = 12'800", ";", 12_800.0),
        ("Sample rate 250 250 250", " ", 250.0),
        ("Sample rate,250,250,250", ",", 250.0),
        ("Sample rate,250,Gain,24", ",", 250.0),
        ("Sample rate: 250, 8 channels, 2024-03-01", ",", 250.0),
        ("Sample rate: 250 Hz, 50 Hz notch", ",", 250.0),
        ("Sample rate: 250 Hz,16", ",", 250.0),
        ("Sample rate,120,1/min", ",", 2.0),
        ("Sample rate [1/s]: 251", ",", 251.0),
        ("Sampling freq.: 120 samples per minute", ",", 2.0),
        ("Sample rate: 500 mHz", ",", 0.5),
        ("Sample interval,0.05,ms", ",", 2e4),
        ("Sample interval\t4\tms", "\t", 250.0),
        ("dt = .0016", ",", 625.0),
        ("dt = 12 ms", ",", 83.3333),
        ("dt = 3 ms", ",", 333.333),
    ] {
        let loaded = under(line, separator);
        assert_eq!(timing(&loaded).0, rate, "{line}");
        assert!(!loaded.recording.warnings().concat().contains("--rate"), "{line}");
    }
}

#[test]
fn a_number_that_cannot_be_read_whole_gives_no_rate() {
    for line in [
        "Sample rate,2000,148,148",
        "Sample rate,2000 Hz,148 Hz",
        "Sample rate: 1,000",
        "Sample rate: 10 00 Hz",
        "Sample rate: 2k",
        "Sample rate: 2*10^3",
        "Sample rate: 250-500 Hz",
        "Sample rate (Hz): 2 kHz",
        "Sample rate,2,frames/turn",
        "Sample interval: 1/250 s",
    ] {
        assert_eq!(
            timing(&under(line, ",").warns("line 1 states no single rate")).0,
            0.0,
            "{line}"
        );
    }
    assert_eq!(timing(&under("Sample rate 500 250", " ").warns("no single rate")).0, 0.0);
}

#[test]
fn a_rounded_number_stands_for_a_round_rate_unless_the_times_know_better() {
    for (step, rate) in
        [("0.000488", 2048.0), ("0.000333", 3000.0), ("0.000313", 3200.0), ("0.0039", 256.0)]
    {
        assert_eq!(timing(&under(&format!("dt = {step} s"), ",").warns("--rate")).0, rate);
    }
    for (line, rate) in [("dt = 0.000519 s", 1925.93), ("fs = 148", 148.15)] {
        let text =
            table(&format!("# {line}\ntime,a,b,c\n"), |t| format!("{:.8},@", t as f64 / rate));
        let loaded = has_the_signals(text);
        assert_eq!((timing(&loaded).0, loaded.recording.warnings()), (rate, &[][..]));
    }
}

#[test]
fn stamps_that_get_coarser_start_segments_only_at_real_gaps() {
    for (rate, lost) in [(2048.0, 200), (1000.0, 1), (44_100.0, 900), (300.0, 5)] {
        let samples = (0..30_000).chain(30_000 + lost..90_000);
        let rows = samples.map(|t| format!("{:.4e},{}\n", f64::from(t) / rate, t * 7 % 11));
        let loaded = open(format!("time,a\n{}", rows.collect::<String>())).unwrap();
        assert_eq!(timing(&loaded), (rate, vec![0, 30_000]));
        assert_eq!(loaded.recording.warnings().len(), 1);
    }
}

#[test]
fn durations_are_times_and_labels_are_not() {
    let cases: [&dyn Fn(usize) -> String; 4] = [
        &|t| format!("{} sec", t as f64 / 250.0 - 1.0),
        &|t| format!("{}ms", 4 * t),
        &|t| format!("{:e} min", t as f64 / 15_000.0),
        &|t| match 4 * t {
            early @ ..1000 => format!("0 days 23:59:59.{early:03}"),
            late => format!("1 days 00:00:{:06.3}", late as f64 / 1e3 - 1.0),
        },
    ];
    for time in cases {
        for separator in [",", "\t"] {
            let text = table("Time,a,b,c\n", |t| format!("{},@", time(t))).replace(',', separator);
            assert_eq!(timing(&has_the_signals(text)), (250.0, vec![0]), "{}", time(1));
        }
    }
    let labelled = has_the_signals(table("1 h,2 h,3 h,dose\n", |t| format!("@,{} min", t / 500)));
    assert_eq!((timing(&labelled).0, &*labelled.recording.channel_names()[0]), (0.0, "1 h"));
}
