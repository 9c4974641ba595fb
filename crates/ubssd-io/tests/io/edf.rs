use ubssd_io::ReadOptions;

use crate::{open, open_with, refuses};

/// Records of one second. Digital 0 to 100 stands for 10 to −40 µV, so a value is `10 − d / 2`.
/// Signal `s` holds the digital values `20 s + t`.
pub(crate) fn edf(kind: &str, signals: &[(&str, usize)], onsets: &[f64]) -> Vec<u8> {
    let (count, size) = (signals.len() + 1, if kind.starts_with('B') { 3 } else { 2 });
    let version: &[u8] = if size == 3 { b"\xffBIOSEMI" } else { b"0       " };
    let (bytes, records) = (256 * (count + 1), onsets.len());
    let mut text =
        format!("{:160}01.01.2000.00.00{bytes:<8}{kind:44}{records:<8}1       {count:<4}", "");
    let annotations = format!("{} Annotations", &kind[..3]);
    let all = [signals, &[(&annotations, 8)]].concat();
    text.extend(all.iter().map(|(name, _)| format!("{name:16}")));
    for (value, width) in
        [("", 80), ("µV", 8), ("10", 8), ("-40", 8), ("0", 8), ("100", 8), ("", 80)]
    {
        text += &format!("{value:width$}").repeat(count);
    }
    text.extend(all.iter().map(|(_, run)| format!("{run:<8}")));
    text += &" ".repeat(32 * count);
    let mut file: Vec<u8> = version.iter().copied().chain(text.chars().map(|c| c as u8)).collect();
    for (record, onset) in onsets.iter().enumerate() {
        for (s, (_, run)) in signals.iter().enumerate() {
            let values = (record * run..(record + 1) * run).map(|t| (20 * s + t).to_le_bytes());
            values.for_each(|value| file.extend(&value[..size]));
        }
        file.extend(format!("{:\0<1$}", format!("+{onset}\x14\x14"), 8 * size).bytes());
    }
    file
}

#[test]
fn signals_are_physical_and_annotations_and_status_are_left_out() {
    for kind in ["EDF+C", "BDF+C"] {
        let file = edf(kind, &[("Fp1.", 2), ("Süd", 2), ("Status", 2)], &[0.0, 1.0]);
        let loaded = open(&file).unwrap();
        assert_eq!(loaded.rows, [[10.0, 0.0], [9.5, -0.5], [9.0, -1.0], [8.5, -1.5]]);
        assert_eq!(loaded.recording.channel_names(), ["Fp1.", "Süd"]);
        assert_eq!(loaded.recording.units(), ["µV", "µV"]);
        assert_eq!(loaded.recording.sample_rate(), Some(2.0));
        let asked = open_with(&file, ReadOptions::new().channels("status,FP1")).unwrap();
        assert_eq!(asked.rows[0], [-10.0, 10.0]);
    }
}

#[test]
fn gaps_become_segments() {
    let file = edf("EDF+D", &[("a", 4), ("b", 4)], &[0.5, 1.5, 7.0, 8.0, 9.25]);
    assert_eq!(open(file).unwrap().starts(), [0, 8, 16]);
}

#[test]
fn mixed_rates_need_a_choice() {
    let file = edf("EDF+C", &[("a", 4), ("slow", 1), ("b", 4), ("c", 4)], &[0.0, 1.0]);
    refuses(open(&file), "--channels 1,3-4");
    let slow = open_with(&file, ReadOptions::new().channels("slow")).unwrap();
    assert_eq!((slow.recording.sample_rate(), slow.rows), (Some(1.0), vec![vec![0.0], vec![-0.5]]));
    let fast = open_with(&file, ReadOptions::new().exclude("2")).unwrap();
    assert_eq!(fast.rows[5], [7.5, -12.5, -22.5]);
}

#[test]
fn the_file_size_bounds_the_record_count() {
    let mut file = edf("EDF+C", &[("a", 2)], &[0.0, 1.0, 2.0]);
    assert_eq!(open(&file[..file.len() - 1]).unwrap().warns("cut off").rows.len(), 4);
    file[236..238].copy_from_slice(b"-1");
    assert_eq!(open(&file).unwrap().rows.len(), 6);
}
