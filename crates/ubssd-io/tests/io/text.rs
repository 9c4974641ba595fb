use ubssd_io::{Layout, ReadOptions};

use crate::{open, open_with, refuses};

pub(crate) const CLEAN: &str = "time,Fp1,Süd\n0.000,1.5,-1234.5\n0.004,0.25,3\n0.008,-2,7.125\n";
const VALUES: [[f64; 2]; 3] = [[1.5, -1234.5], [0.25, 3.0], [-2.0, 7.125]];

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let german = CLEAN.replace(',', ";").replace('.', ",");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let texts = [
        CLEAN.to_owned(),
        format!("\u{feff}{}", CLEAN.trim_end()),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', ",\r\n") + ",,,\r\n\r\n",
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " | "),
        CLEAN.replace(',', "   "),
        format!("\"{}\"", CLEAN.trim_end().replace(',', "\", \"").replace('\n', "\"\n\"")),
        format!("Run 3, v1.2\nRate,250,\n\n{CLEAN}End of export\n"),
        format!("# {CLEAN}# done\n"),
        CLEAN.replace("Süd\n", "Süd\ns,mV,mV\n"),
        CLEAN.replace("-1234.5", "\"(1,234.5)\"").replace("-2", "−2").replace("0.25", "2.5D-1"),
        CLEAN.replace("0.00", "2024-03-01 23:59:59.00"),
        CLEAN.replace("time", "\"time\n(ms)\"").replace("0.00", ""),
        german.replace("1234", "1.234"),
        german.replace("1234", "1\u{a0}234"),
        german.replace(';', " "),
        format!("sep=;\n{german}"),
    ];
    let encoded: [Vec<u8>; 3] = [
        german.chars().map(|c| c as u8).collect(),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        let (loaded, shown) = (open(&bytes).unwrap(), String::from_utf8_lossy(&bytes));
        assert_eq!(loaded.rows, VALUES, "{shown}");
        assert_eq!(loaded.recording.channel_names(), ["Fp1", "Süd"], "{shown}");
        assert_eq!(loaded.recording.sample_rate(), Some(250.0), "{shown}");
    }
}

#[test]
fn units_come_from_brackets_or_their_own_row() {
    for header in ["a [mV],b (µV)", "a,b\nmV,µV", "'a','b'\n'mV','µV'", "a,b\n[mV],[µV]"] {
        let recording = open(format!("{header}\n1,5\n3,4\n")).unwrap().recording;
        assert_eq!(recording.channel_names(), ["a", "b"]);
        assert_eq!(recording.units(), ["mV", "µV"]);
    }
}

#[test]
fn missing_values_are_nan_in_their_place() {
    let rows = open("NaN,NaN\n1,\n,\n#N/A,4\n5,n/a\n").unwrap().rows;
    assert_eq!(format!("{rows:?}"), "[[NaN, NaN], [1.0, NaN], [NaN, NaN], [NaN, 4.0], [5.0, NaN]]");
}

#[test]
fn a_fault_is_named_with_its_place() {
    refuses(open("a,b\n1.5,2\n3,4x\n5,6\n"), "line 3, column 2: \"4x\"");
    refuses(open("ca. 1.5,2.5\n3,4\n5,6\n"), "line 1, column 1");
    refuses(open("1,2,3\n4,5\n6,7,8\n"), "line 2 has 2 cell(s)");
    refuses(open("a,b\n1,2\n3,4\na,b\n5,6\n"), "line 4");
    refuses(open("1.5;2.5\n3.5;4,5\n5.5;6\n"), "decimal point");
    refuses(open("a,b\n1,5,2,5\n3,5,4,5\n"), "decimal mark");
    refuses(open("time,a\n3,1\n2,5\n1,2\n"), "backwards");
    refuses(open("a,b\n"), "no row of numbers");
}

#[test]
fn what_is_guessed_or_left_out_is_said() {
    assert_eq!(open("1,2,3\n4,5,6\n7,8,9\n1,").unwrap().warns("line 4").rows.len(), 3);
    assert_eq!(open("1,250\t7\n2,500\t9\n").unwrap().warns("thousands").rows[0], [1.25, 7.0]);
    assert_eq!(open("a,note\n1,rest\n5,task\n").unwrap().warns("\"note\"").rows, [[1.0], [5.0]]);
    let pandas = open(",0,1\n0,1.5,2\n1,0.5,3\n2,4.5,1\n").unwrap().warns("counts the samples");
    assert_eq!(pandas.rows, [[1.5, 2.0], [0.5, 3.0], [4.5, 1.0]]);
}

#[test]
fn what_shows_only_after_the_first_lines_is_still_read() {
    let quiet = "0;0;\n".repeat(1500);
    let loaded = open(format!("a;b;event\n{quiet}1,5;2;start\n")).unwrap().warns("\"event\"");
    assert_eq!(loaded.rows[1500], [1.5, 2.0]);
    refuses(open(format!("{quiet}1;2;start\n1;2;3\n")), "line 1501, column 3");
}

#[test]
fn one_column_with_decimal_commas_is_not_two() {
    assert_eq!(open("1,05\n-2,5\n").unwrap().rows, [[1.05], [-2.5]]);
    assert_eq!(open("Fp1\n1,5\n-2,5\n").unwrap().rows, [[1.5], [-2.5]]);
    assert_eq!(open("1,5\n-2,5\n").unwrap().rows, [[1.0, 5.0], [-2.0, 5.0]]);
}

#[test]
fn a_wide_table_has_a_channel_in_each_row() {
    let loaded = open("time,0,0.5,1\nFp1,1.5,0.25,-2\nSüd,-1234.5,3,7.125\n").unwrap();
    assert_eq!(loaded.recording.channel_names(), ["Fp1", "Süd"]);
    assert_eq!(loaded.rows, VALUES);
    let wide = "5 2 3\n4 9 6\n";
    assert_eq!(open(wide).unwrap().rows[2], [3.0, 6.0]);
    let told = open_with(wide, ReadOptions::new().layout(Layout::SamplesByChannels)).unwrap();
    assert_eq!(told.rows[1], [4.0, 9.0, 6.0]);
}

fn table(header: &str, first: impl Iterator<Item = f64>, digits: usize) -> String {
    let rows = first.enumerate().map(|(t, value)| format!("{value:.digits$} {}\n", t * t % 7));
    format!("{header}\n{}", rows.collect::<String>())
}

#[test]
fn rounded_times_give_the_round_rate() {
    for (rate, digits) in [(256.0, 3), (300.0, 3), (44100.0, 6), (173.61, 6), (0.5, 1)] {
        let times = (0..5000).map(|t| 12.0 + f64::from(t) / rate);
        let loaded = open(table("", times, digits)).unwrap().warns("read as time");
        assert_eq!((loaded.recording.sample_rate(), loaded.starts()), (Some(rate), vec![0]));
    }
}

#[test]
fn jumps_in_time_are_segments_and_jitter_is_not() {
    let times = (0..100).chain(150..200).chain(0..100).map(|t| f64::from(t) / 100.0);
    let loaded = open(table("time a", times, 2)).unwrap().warns("after sample 100");
    assert_eq!((loaded.recording.sample_rate(), loaded.starts()), (Some(100.0), vec![0, 100, 150]));
    let in_bursts = (0..1000).map(|t| f64::from(t / 10) / 10.0);
    assert_eq!(open(table("time a", in_bursts, 2)).unwrap().warns("uneven").starts(), [0]);
}

#[test]
fn a_rising_signal_is_not_time() {
    let slow = || (0..500).map(|t| (f64::from(t) / 700.0).sin());
    assert_eq!(open(table("", slow(), 9)).unwrap().recording.channels(), 2);
    let ramp = (0..500).map(|t| f64::from(t) / 4.0);
    assert_eq!(open(table("ramp a", ramp, 2)).unwrap().recording.channels(), 2);
}

#[test]
fn integers_with_grouped_thousands_are_not_taken_for_fractions() {
    refuses(open("a;b\n933;1\n-3.518;2\n"), "line 3: the mark in \"-3.518\"");
    refuses(open("a,b\n933,1\n\"-3,518\",2\n"), "thousands");
    assert_eq!(open("a;b\n933;1\n-3.518;2.5\n").unwrap().rows[1], [-3.518, 2.5]);
    assert_eq!(open("a;b\n1.250;1\n-3.518;7\n").unwrap().rows[1], [-3.518, 7.0]);
}

#[test]
fn a_first_row_is_not_lost_as_a_title_nor_a_title_taken_for_names() {
    assert!(!open("Report,,\n,,\n1.5,2,3\n4,5,6\n7,8,9\n").unwrap().recording.has_channel_names());
    refuses(open("about 1.5\t2\n3\t4\n5\t6\n"), "line 1");
    assert!(open("ECG\nn/a\n1.5\n").unwrap().rows[0][0].is_nan());
    open("ECG\nabout 2.5\n1.5\n").unwrap().warns("line 2");
    open("ECG\n2.5\n\n1.5\n").unwrap().warns("line 3");
    let holed = (0..50).map(|t| if t == 0 { f64::NAN } else { f64::from(t) / 4.0 });
    refuses(open(table("", holed, 2)), "time of sample 1");
}

#[test]
fn time_stamps_of_other_kinds_give_the_rate_or_a_warning() {
    let rate = |text: String| open(text).unwrap().recording.sample_rate();
    let unix = (0..50).map(|t| 1.7e12 + 4.0 * f64::from(t));
    assert_eq!(rate(table("timestamp a", unix, 0)), Some(250.0));
    assert_eq!(
        rate("when,a\n15 Mar 2024 23:59:59.5,1\n16 Mar 2024 00:00:00.0,7\n".into()),
        Some(2.0)
    );
    let days = (0..50).map(|t| 45_366.0 + f64::from(t) / 86_400.0);
    open(table("time a", days, 9)).unwrap().warns("spreadsheet");
}

#[test]
fn a_comment_that_counts_is_no_panic() {
    // No line is mostly numbers, so the search for the first row ends on the comment.
    refuses(open("#x,0,1\n1,a,b\na,1,b\na,b,1\n1,1,b\n1,b,1\nb,1,1,1\n"), "line");
}
