use faer::Mat;
use ubssd_io::{ErrorKind, ReadOptions, Recording};

use crate::audio::wav;
use crate::{Files, open, open_with, refuses};

#[test]
fn channels_are_chosen_by_name_number_and_range() {
    let table = "a,b,Fp1-F7,d,d\n1,2,3,4,5\n";
    let row = |options| open_with(table, options).map(|mut loaded| loaded.rows.remove(0));
    let only = |list| row(ReadOptions::new().channels(list));
    assert_eq!(only("fp1-f7, A,4-,1").unwrap(), [3.0, 1.0, 4.0, 5.0]);
    assert_eq!(row(ReadOptions::new().channels("2-5").exclude("b,4")).unwrap(), [3.0, 5.0]);
    refuses(only("d"), "channels 4, 5");
    refuses(only("x"), "\"Fp1-F7\"");
    refuses(only("0-2"), "1 to 5");
    refuses(row(ReadOptions::new().exclude("1-5")), "no channel is left");
}

#[test]
fn mono_files_are_channels() {
    let mono = |data: &[u8]| wav(1, 1, 8, 1, data);
    let (left, right, short) = (mono(&[0, 64]), mono(&[192, 128]), mono(&[1]));
    let files = Files::new(&[("left.wav", &left), ("right.wav", &right), ("short.wav", &short)]);
    refuses(files.open(&ReadOptions::new()), "short.wav has 1");
    let loaded = files.open(&ReadOptions::new().channels("right,1")).unwrap();
    assert_eq!(loaded.rows, [[0.5, -1.0], [0.0, -0.5]]);
    assert_eq!(loaded.recording.channel_names(), ["right", "left"]);
}

#[test]
fn multichannel_files_are_segments_matched_by_name() {
    let pair = |second: &str| {
        let first = b"time,a [V],b\n0,1,2\n1,3,4\n";
        Files::new(&[("1.csv", first), ("2.csv", second.as_bytes())]).open(&ReadOptions::new())
    };
    let loaded = pair("b,a\n6,5\n").unwrap();
    assert_eq!(loaded.rows, [[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]]);
    assert_eq!(loaded.recording.segments(), [0..2, 2..3]);
    pair("a,c\n5,6\n").unwrap().warns("matched by position");
    refuses(pair("a\n5\n"), "2.csv: it has 1 channel(s)");
    refuses(pair("a [mV],b\n5,6\n"), "same units");
    refuses(pair("time,a,b\n0,5,6\n2,7,8\n"), "0.5 Hz");
}

#[test]
fn more_inputs_than_are_kept_open_are_all_read() {
    let contents: Vec<_> = (0..200).map(|k| (k.to_string(), wav(1, 2, 8, 1, &[k, 0]))).collect();
    let files: Vec<_> = contents.iter().map(|(name, bytes)| (&name[..], &bytes[..])).collect();
    let rows = Files::new(&files).open(&ReadOptions::new()).unwrap().rows;
    assert!(rows.iter().map(|row| row[0] * 128.0 + 128.0).eq((0..200).map(f64::from)));
}

#[test]
fn misuse_and_foreign_files_are_errors() {
    let mut recording = open("5,2\n3,4\n").unwrap().recording;
    for (start, columns) in [(2, 2), (usize::MAX, 2), (0, 3)] {
        let error = recording.read(start, Mat::zeros(1, columns).as_mut()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Argument);
    }
    let folder = tempfile::tempdir().unwrap();
    refuses(Recording::open([folder.path()], &ReadOptions::new()), "folder");
    refuses(
        Recording::open([folder.path().join("none")], &ReadOptions::new()),
        "none: cannot read",
    );
    refuses(open([1, 2, 3, 4]), "not recognised");
    refuses(open([]), "empty");
    refuses(open_with("1\n", ReadOptions::new().sample_rate(0.0)), "positive");
}
