//! Tables whose columns are not simply channels on one clock.

use ubssd_io::{Layout, ReadOptions};

use crate::tables::{has_the_signals, table, timing, value};
use crate::{open, open_with, refuses};

#[test]
fn each_channel_has_the_rate_and_the_length_of_its_own_time() {
    // `T` and `F` stand for the fast time and signal, and `t` and `f` for the slow ones.
    for (names, row, filler) in [
        ("X[s],fast,X[s],slow", "T,F,t,f", ""),
        ("X[s],fast,X[s].1,slow", "T,F,t,f", "0"),
        ("slow Time Series (s),slow (G),fast Time Series (s),fast (mV)", "t,f,T,F", " "),
        ("Time (s),fast,slow Time (s),slow\n,2000.0 Hz,,148.1 Hz", "T,F,t,f", ""),
        ("fast,time1,slow,time2", "F,T,f,t", "NaN"),
    ] {
        for (rate, length) in [(148.0, 230), (1926.0, 2889)] {
            let cell = |k: usize, part: &str| match part {
                "T" => format!("{:.7}", k as f64 / 2000.0),
                "F" => format!("{:.3}", value(k, 0)),
                _ if k >= length => filler.to_owned(),
                "t" => format!("{:.7}", k as f64 / rate),
                _ => format!("{:.3}", value(k, 1)),
            };
            let cells = |k| row.split(',').map(|part| cell(k, part)).collect::<Vec<_>>().join(",");
            let text = table(&format!("{names}\n"), cells);
            refuses(open(&text), &format!("{rate} Hz (\"slow\")"));
            for (name, column, rate, length) in [("fast", 0, 2e3, 3000), ("slow", 1, rate, length)]
            {
                let loaded = open_with(&text, ReadOptions::new().channels(name)).unwrap();
                assert_eq!(
                    (timing(&loaded), loaded.rows.len()),
                    ((rate, vec![0]), length),
                    "{names}"
                );
                assert!((loaded.rows[length - 1][0] - value(length - 1, column)).abs() < 1e-9);
            }
        }
    }
}

#[test]
fn names_with_numbers_do_not_turn_tabs_into_blanks() {
    let slow = |t: usize| {
        if t < 300 { format!("{}\t{}", t as f64 / 200.0, value(t, 1)) } else { "\t".into() }
    };
    let text = table("X[s]\tACC 1\tX[s]\tEMG 1\n", |t| {
        format!("{}\t{}\t{}", slow(t), t as f64 / 2e3, value(t, 0))
    });
    let loaded = open_with(text, ReadOptions::new().channels("ACC 1")).unwrap();
    assert_eq!((timing(&loaded).0, loaded.rows.len()), (200.0, 300));
}

#[test]
fn a_second_clock_on_the_same_rows_is_no_other_rate() {
    let clocks: [&dyn Fn(usize) -> f64; 3] =
        [&|t| 7.0 + t as f64 / 250.1, &|t| (4 * t) as f64, &|t| {
            1.7e9 + (t / 100) as f64 * 0.4 + (t % 100) as f64 * 1e-5
        }];
    for clock in clocks {
        let row = |t| {
            format!(
                "{},{:.3},{:.5},{:.3},{:.3}",
                t as f64 / 250.0,
                value(t, 0),
                clock(t),
                value(t, 1),
                value(t, 2)
            )
        };
        assert_eq!(
            timing(&has_the_signals(table("time,a,timestamp,b,c\n", row))),
            (250.0, vec![0])
        );
    }
}

#[test]
fn a_sum_of_seconds_is_no_clock_where_it_has_no_channels_or_a_rate_is_given() {
    let row = |t: usize| format!("{},@,{}", t as f64 / 250.0, t as f64 / 900.0);
    let last = table("time,a,b,c,idle [s]\n", row);
    assert_eq!(timing(&open_with(last, ReadOptions::new().auxiliary(true)).unwrap()).0, 250.0);
    let between = table("time,a,b,c,idle [s],d,e,f\n", |t| row(t) + ",@");
    let told = open_with(between, ReadOptions::new().sample_rate(250.0)).unwrap();
    assert_eq!(told.warns("different rates").rows[0].len(), 6);
}

#[test]
fn a_wrapped_trace_is_not_taken_for_channels() {
    let wrapped = |trace: &dyn Fn(usize) -> f64, count: usize| {
        let end = |t: usize| if t % 5 == 4 { "\n" } else { "" };
        (0..count).map(|t| format!("  {:.5e}{}", trace(t), end(t))).collect::<String>()
    };
    let noise = |t| value(t, 0);
    let smooth = |t| (t..t + 9).map(noise).sum::<f64>();
    for (header, count) in [
        ("ACCELERATION IN G\nNPTS=   3000, DT=   .0050 SEC", 3000),
        ("TIMESERIES XX_A__BHZ, 3002 samples, 200 sps, SLIST", 3002),
    ] {
        let text = format!("{header}\n{}", wrapped(&noise, count));
        refuses(open(&text), &format!("counts {count} values"));
        let told = open_with(text, ReadOptions::new().layout(Layout::SamplesByChannels));
        assert_eq!(told.unwrap().rows[0].len(), 5);
    }
    refuses(open(format!("Station A\n{}", wrapped(&smooth, 3000))), "wrapped");
    refuses(open(format!("A title of five words\n{}", wrapped(&smooth, 3002))), "wrapped");
    open(wrapped(&smooth, 3000)).unwrap().warns("wrapped");

    // Channels that are nearly the same, under a count of their rows and a rate that is their total.
    let common = |t: usize| smooth(t / 5) + noise(t) / 100.0;
    let text = format!("# 600 samples\n# Rate: 3000 samples/s\n{}", wrapped(&common, 3000));
    assert_eq!(open(text).unwrap().recording.warnings(), [""; 0]);
}
