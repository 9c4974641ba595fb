use ubssd_io::ReadOptions;

use crate::{open, open_with, refuses};

/// Packets of two rows that start at these seconds.
pub(crate) fn lvm(x_columns: &str, names: &str, row: &str, starts: &[f64]) -> String {
    let packet = |start: &f64| {
        let time = format!("10:00:0{start:.1}").replace('.', ",");
        format!(
            "\t\nChannels\t2\t\t\nTime\t{time}\t{time}\t\nY_Unit_Label\tN\tV\t\nX0\t0\t0\t\n\
             Delta_X\t0,5\t0,5\t\n***End_of_Header***\t\t\t\n{names}\tComment\n{}\n{}\thit\\2C hard\n",
            row.replace('T', &start.to_string()),
            row.replace('T', &format!("{start},5")),
        )
    };
    format!(
        "LabVIEW Measurement\t\r\nSeparator\tTab\nDecimal_Separator\t,\nX_Columns\t{x_columns}\n\
         ***End_of_Header***\t\n***Start_Special***\n1\t2\n***End_Special***\n{}",
        starts.iter().map(packet).collect::<String>()
    )
}

#[test]
fn packets_join_or_start_segments_however_time_is_stored() {
    for (x_columns, names, row) in [
        ("No", "X_Value\ta\tb", "\t1,5\t-2"),
        ("One", "X_Value\ta\tb", "T\t1,5\t-2"),
        ("Multi", "X_Value\ta\tX_Value\tb", "T\t1,5\tT\t-2"),
    ] {
        let loaded = open(lvm(x_columns, names, row, &[0.0, 1.0, 2.0, 7.0])).unwrap();
        assert_eq!(loaded.rows, [[1.5, -2.0]; 8]);
        assert_eq!(loaded.recording.channel_names(), ["a", "b"]);
        assert_eq!((loaded.recording.sample_rate(), loaded.starts()), (Some(2.0), vec![0, 6]));
        assert_eq!(loaded.notes()[0], (1.0, 0.0, "hit, hard".into()));
    }
}

#[test]
fn faults_are_named() {
    let file = lvm("No", "X_Value\ta\tb", "\t1,5\t-2", &[0.0]);
    refuses(open(file.replace("-2", "x")), "column 3");
    refuses(open(file.replace("0,5\t0,5", "0,5\t0,25")), "different sample rates");
    refuses(open(file.replace("Channels\t2", "Channels\t5000")), "limit");
}

/// Packets of 500 rows that start at these samples, under a step of six decimals.
fn rounded(rate: f64, has_times: bool, starts: &[u32]) -> String {
    let packet = |&start: &u32| {
        let time =
            |t: u32| if has_times { format!("{:.6}", f64::from(t) / rate) } else { String::new() };
        let rows: String =
            (start..start + 500).map(|t| format!("{}\t{}\n", time(t), t % 7)).collect();
        let (first, step) = (f64::from(start) / rate, 1.0 / rate);
        format!("Channels\t1\nX0\t{first:.16E}\nDelta_X\t{step:.6}\nX_Value\ta\tComment\n{rows}")
    };
    let packets: String = starts.iter().map(packet).collect();
    format!("LabVIEW Measurement\t\nX_Columns\t{}\n{packets}", if has_times { "One" } else { "No" })
}

#[test]
fn a_rounded_step_gives_way_to_the_times_and_splits_no_packets() {
    for rate in [5120.0, 2048.0, 3000.0, 7777.0, 3200.0, 128.0, 1000.0] {
        for has_times in [false, true] {
            let loaded = open(rounded(rate, has_times, &[0, 500, 1000, 1520, 2020])).unwrap();
            assert_eq!(
                (loaded.recording.sample_rate(), loaded.starts()),
                (Some(rate), vec![0, 1500])
            );
        }
    }
    let alone = open(rounded(5120.0, false, &[0])).unwrap().warns("only to 0.26%");
    assert_eq!(alone.recording.sample_rate(), Some(5120.0));
}

#[test]
fn a_last_row_that_is_cut_anywhere_is_left_out() {
    let whole =
        "LabVIEW Measurement\t\nChannels\t2\nX_Value\ta\tb\n0.0\t1.250\t2.500\n0.5\t1.125\t-2.750";
    assert_eq!(open(whole).unwrap().rows, [[1.25, 2.5], [1.125, -2.75]]);
    for cut in 1.."0.5\t1.125\t-2.750".len() {
        assert_eq!(
            open(&whole[..whole.len() - cut]).unwrap().warns("line 5 is cut off").rows.len(),
            1
        );
    }
    open(whole.replace("2.500", "2.500E-5")).unwrap().warns("line 5 is cut off");
    refuses(open(whole.replace("\t2.500", "")), "line 4 has too few cells");
    let boastful = format!("LabVIEW Measurement\t\nChannels\t4096\n{}", "1\n".repeat(30_000));
    refuses(open(boastful), "line 3 has too few cells");
}

#[test]
fn channels_without_samples_are_left_out() {
    let file = "LabVIEW Measurement\t\nX_Columns\tNo\nChannels\t4\nSamples\t0\t2\t2\t0\n\
        Delta_X\t1.000000\t0.002000\t0.002000\t1.000000\nX_Value\tu\ta\tb\tv\tComment\n\t\t1\t2\t\tgo\n\t\t3\t4\n";
    let loaded = open(file).unwrap().warns("left out: \"u\", \"v\"");
    assert_eq!((loaded.recording.sample_rate(), loaded.notes().len()), (Some(500.0), 1));
    assert_eq!(loaded.recording.channel_names(), ["a", "b"]);
    assert_eq!(loaded.rows, [[1.0, 2.0], [3.0, 4.0]]);
    refuses(open(file.replace("3\t4", "3\t4\t5")), "without samples has a value");
}

#[test]
fn each_channel_has_its_own_time_column() {
    let row = |t: u32| {
        format!(
            "{}\t1\t{}\n",
            f64::from(t) / 100.0,
            if t < 10 { format!("{}\t2", f64::from(t) / 10.0) } else { "\t".into() }
        )
    };
    let rows: String = (0..100).map(row).collect();
    let file = format!("LabVIEW Measurement\t\nX_Columns\tMulti\nX_Value\ta\tX_Value\tb\n{rows}");
    refuses(open(&file), "100 Hz (\"a\"), 10 Hz (\"b\")");
    let slow = open_with(file, ReadOptions::new().channels("b")).unwrap();
    assert_eq!((slow.recording.sample_rate(), slow.rows), (Some(10.0), vec![vec![2.0]; 10]));
}
