//! Tables as instruments and data frames write them.

use ubssd_io::ReadOptions;

use crate::{Loaded, open, open_with};

const ROWS: usize = 3000;

/// Noise with three decimals, from −50 to 50.
pub(crate) fn value(row: usize, column: usize) -> f64 {
    let mixed = ((row * 3 + column + 1) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) % 100_000) as f64 / 1e3 - 50.0
}

/// `row` has `@` where the three signals go.
pub(crate) fn table(head: &str, row: impl Fn(usize) -> String) -> String {
    let signals = |t| [0, 1, 2].map(|j| format!("{:.3}", value(t, j))).join(",");
    (0..ROWS).fold(head.to_owned(), |text, t| text + &row(t).replace('@', &signals(t)) + "\n")
}

#[track_caller]
pub(crate) fn has_the_signals(text: String) -> Loaded {
    let loaded = open(text).unwrap();
    assert_eq!(
        (loaded.rows.len(), loaded.recording.channels()),
        (ROWS, 3),
        "{:?}",
        loaded.recording.warnings()
    );
    for t in [0, 1, ROWS - 1] {
        assert!((0..3).all(|j| (loaded.rows[t][j] - value(t, j)).abs() < 1e-9));
    }
    loaded
}

fn timed(head: &str, time: impl Fn(f64) -> f64) -> Loaded {
    has_the_signals(table(head, |t| format!("{:.8},@", time(t as f64))))
}

pub(crate) fn timing(loaded: &Loaded) -> (f64, Vec<usize>) {
    (loaded.recording.sample_rate().unwrap_or(0.0), loaded.starts())
}

#[test]
fn a_header_of_numbers_is_no_sample() {
    for header in ["730,850,940\n", "17,4,23\n", "730.5,850.5,940.5\n", "a,b,c\n3000,3000,3000\n"] {
        has_the_signals(table(header, |_| "@".into())).warns("--first-row");
    }
    assert_eq!(timed("time,730,850,940\n", |t| t / 50.0).recording.channel_names()[0], "730");
    let integers = table("0,1,2\n", |t| [0, 1, 2].map(|j| format!("{:.0}", value(t, j))).join(","));
    assert_eq!(open(&integers).unwrap().rows.len(), ROWS);
    assert_eq!(
        open_with(&integers, ReadOptions::new().numeric_header(false)).unwrap().rows.len(),
        ROWS + 1
    );
    assert_eq!(open(table("0,0,0\n", |_| "@".into())).unwrap().rows.len(), ROWS + 1);
    let second =
        open_with(table("2,4,6\n", |_| "@".into()), ReadOptions::new().channels("2")).unwrap();
    assert!((second.rows[0][0] - value(0, 1)).abs() < 1e-9);
}

#[test]
fn unusual_units_stay_units() {
    for units in ["NU,NU,mV\n", "lux,ppm,rpm\n", "x,y,w\n", "mV,m/s,degC\nAvg,Avg,Smp\n"] {
        let recording =
            has_the_signals(table(&format!("Fp1,Fp2,Cz\n{units}"), |_| "@".into())).recording;
        assert_eq!(recording.channel_names(), ["Fp1", "Fp2", "Cz"]);
        assert!(units.starts_with(&recording.units()[0]));
    }
}

#[test]
fn rows_of_events_become_annotations() {
    let event = |t: usize| {
        if t % 1000 == 7 { format!("\n{},,,,blink", t as f64 / 250.0) } else { String::new() }
    };
    for end in ["", ","] {
        let text = table("time,a,b,c,Elements\n0,,,,on\n\n", |t| {
            format!("{},@{end}{}", t as f64 / 250.0, event(t))
        });
        let loaded = has_the_signals(text).warns("event");
        assert_eq!(timing(&loaded), (250.0, vec![0]));
        assert_eq!(loaded.notes()[..2], [(0.0, 0.0, "on".into()), (8.0, 0.0, "blink".into())]);
    }
}

#[test]
fn counters_and_markers_are_left_out_and_keep_their_numbers() {
    let cases: [(&str, &dyn Fn(usize) -> usize); 7] = [
        ("", &|t| t % 256),
        (",a,b,c\n", &|t| t + t / 20),
        ("Unnamed: 0,a,b,c\n", &|t| t),
        ("packet,a,b,c\n", &|t| t / 3 % 128),
        ("Marker,a,b,c\n", &|t| usize::from(t % 500 == 9)),
        ("AccX,a,b,c\n", &|t| t * t % 101),
        ("recorded,a,b,c\n", &|t| 1_700_000_000_000 + 4 * t),
    ];
    for (head, first) in cases {
        let text = table(head, |t| format!("{},@", first(t)));
        assert_eq!(has_the_signals(text.clone()).recording.channel_places(), [1, 2, 3]);
        assert_eq!(open_with(&text, ReadOptions::new().exclude("1")).unwrap().rows[0].len(), 3);
        assert_eq!(
            open_with(&text, ReadOptions::new().channels("1")).unwrap().rows[9],
            [first(9) as f64]
        );
    }
    has_the_signals(table("accel_x,accel_y,force\n", |_| "@".into()));
}

#[test]
fn holes_in_an_index_start_segments_and_give_no_rate() {
    let loaded = has_the_signals(table(",a,b,c\n", |t| format!("{},@", t + 5 * (t / 1000))));
    assert_eq!(timing(&loaded), (0.0, vec![0, 1000, 2000]));
}

#[test]
fn late_stamps_are_no_gaps_but_a_lasting_delay_is() {
    let noise = |t: f64| value(t as usize, 7) / 50.0;
    let cases: [&dyn Fn(f64) -> f64; 4] = [
        &|t| (t + 0.45 * noise(t)) / 256.0,
        &|t| (t + 2.0 * noise(t)) / 256.0,
        &|t| (t / 120.0).floor() * 120.0 / 256.0 + t % 120.0 * 2e-5,
        &|t| if (900.0..1000.0).contains(&t) { 1000.0 } else { t } / 256.0,
    ];
    for time in cases {
        assert_eq!(
            timing(&timed("timestamp,a,b,c\n", |t| 1.7e9 + time(t)).warns("--rate")),
            (256.0, vec![0])
        );
        let paused =
            timed("timestamp,a,b,c\n", |t| 1.7e9 + time(t) + if t < 1800.0 { 0.0 } else { 5.0 });
        assert_eq!(timing(&paused), (256.0, vec![0, 1800]));
    }
    let lossy = timed("time,a,b,c\n", |t| (t + (t / 20.0).floor()) / 250.0).warns("skips samples");
    assert_eq!(timing(&lossy), (250.0, vec![0]));
}

#[test]
fn an_assumed_unit_of_time_is_told_where_it_is_doubtful() {
    assert_eq!(timing(&timed("Time,a,b,c\n", |t| t * 1e3 / 256.0).warns("--rate")).0, 256.0);
    assert_eq!(timing(&timed("Time,a,b,c\n", |t| t * 2.0).warns("--rate 500")).0, 0.5);
    timed("Time,a,b,c\n", |t| t / 250.0 / 60.0).warns("--rate 250");
    assert_eq!(timing(&timed("TimeMs,a,b,c\n", |t| t * 4.0)).0, 250.0);
    assert!(timed("Time,a,b,c\n", |t| t / 250.0).recording.warnings().is_empty());
    let clock = |t| format!("{:02}:{:02},@", t / 60 % 24, t % 60);
    let minutely = has_the_signals(table("Time,a,b,c\n", clock)).warns("hours and minutes");
    assert!((timing(&minutely).0 * 60.0 - 1.0).abs() < 1e-9 && minutely.starts() == [0]);
}

#[test]
fn a_stated_rate_is_used_unless_the_times_gainsay_it() {
    for (line, rate) in [
        ("%Sample Rate = 250 Hz", 250.0),
        ("Sampling frequency (kHz): 2", 2e3),
        ("# {\"sampling rate\": 100, \"bits\": 16}", 100.0),
        ("# Sample rate: 1,000 Hz", 1e3),
        ("Interval= 4 ms", 250.0),
        ("Heart rate: 72", 0.0),
    ] {
        assert_eq!(
            timing(&has_the_signals(table(&format!("{line}\na,b,c\n"), |_| "@".into()))).0,
            rate,
            "{line}"
        );
    }
    assert_eq!(timing(&timed("# fs=250\nTime,a,b,c\n", |t| t * 4.0)).0, 250.0);
    assert_eq!(
        timing(&timed("# fs=250\ntime [s],a,b,c\n", |t| t / 125.0).warns("states 250")).0,
        125.0
    );
}

#[test]
fn the_exports_of_instruments_give_their_channels_from_number_one() {
    let seconds = |t: usize| format!("{:.5},@", t as f64 * 1e-5);
    let biopac = "r.acq\n0.01 msec/sample\n3 channels\nA\nmV\nB\nmV\nC\nmV\nmin,CH1,CH2,CH40,\n,3000,3000,3000,\n";
    for text in [
        table("x-axis,1,2,3\nsecond,Volt,Volt,Volt\n", seconds),
        table(
            "Model,X\nSample Interval,1e-05,,\nGain,1,2,1\nUnits,V,V,V\nScale,1,1,5\nTIME,CH1,CH2,CH3\n",
            seconds,
        ),
        table("X,CH1,CH2,CH3,Start,Increment,\nSequence,Volt,Volt,Volt,-6e-3,1e-05\n", |t| {
            format!("{t},@,")
        }),
        table(biopac, |t| format!("{:e},@,", t as f64 * 1e-5 / 60.0)).replace(',', "\t"),
    ] {
        let loaded = has_the_signals(text);
        assert_eq!(
            (timing(&loaded), loaded.recording.channel_places()),
            ((1e5, vec![0]), &[0, 1, 2][..])
        );
    }
    let beside = open("Record Length,3,,0.0,5,\nSource,CH2,,0.001,7,\n,,,0.002,6,\n").unwrap();
    assert_eq!((beside.rows.concat(), timing(&beside).0), (vec![5.0, 7.0, 6.0], 1e3));
    assert_eq!(beside.recording.channel_names(), ["CH2"]);
}
