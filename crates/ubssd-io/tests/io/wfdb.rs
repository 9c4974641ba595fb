use ubssd_io::{Error, ErrorKind, ReadOptions};

use crate::{Files, Loaded, refuses};

fn record(header: &str, signals: &[u8]) -> Result<Loaded, Error> {
    Files::new(&[("r.hea", header.as_bytes()), ("r.dat", signals)]).first(&ReadOptions::new())
}

/// The stored values 5, −3, the invalid one, 100, 0 and −100 in each format.
pub(crate) const FORMATS: [(u32, &[u8]); 9] = [
    (16, &[5, 0, 253, 255, 0, 128, 100, 0, 0, 0, 156, 255]),
    (61, &[0, 5, 255, 253, 128, 0, 0, 100, 0, 0, 255, 156]),
    (24, &[5, 0, 0, 253, 255, 255, 0, 0, 128, 100, 0, 0, 0, 0, 0, 156, 255, 255]),
    (
        32,
        &[
            5, 0, 0, 0, 253, 255, 255, 255, 0, 0, 0, 128, 100, 0, 0, 0, 0, 0, 0, 0, 156, 255, 255,
            255,
        ],
    ),
    (80, &[133, 125, 0, 228, 128, 28]),
    (160, &[5, 128, 253, 127, 0, 0, 100, 128, 0, 128, 156, 127]),
    (212, &[5, 0xf0, 253, 0, 0x08, 100, 0, 0xf0, 156]),
    (310, &[10, 0, 0xfa, 0x87, 200, 0xe0, 0, 0xe0]),
    (311, &[5, 0xf4, 0x0f, 0x20, 100, 0, 0xc0, 0x39]),
];

pub(crate) fn header(format: u32) -> String {
    format!(
        "# made up\nr 2 360/1(0) 3 12:00:00\r\nr.dat {format} 2(1)/uV 12 0 0 0 0 lead I\nr.dat\t{format} 0 12 100\n"
    )
}

#[test]
fn every_format_gives_the_same_values() {
    for (format, bytes) in FORMATS {
        let loaded = record(&header(format), bytes).unwrap();
        assert_eq!(
            format!("{:.3?}", loaded.rows),
            "[[2.000, -0.515], [NaN, 0.000], [-0.500, -1.000]]",
            "{format}"
        );
        assert_eq!(loaded.recording.channel_names(), ["lead I", "ch2"]);
        assert_eq!(loaded.recording.units(), ["uV", "mV"]);
        assert_eq!(loaded.recording.sample_rate(), Some(360.0));
    }
}

#[test]
fn packed_samples_are_found_from_any_start_and_to_an_odd_end() {
    for (format, bytes) in &FORMATS[6..] {
        let bytes = &bytes[..if *format == 310 { 8 } else { bytes.len() - 1 }];
        let mut loaded = record(&format!("r 1 250 5\nr.dat {format} 1\n"), bytes).unwrap();
        for (start, value) in [(0, 5.0), (1, -3.0), (3, 100.0), (4, 0.0)] {
            let mut one = faer::Mat::zeros(1, 1);
            loaded.recording.read(start, one.as_mut()).unwrap();
            assert_eq!(one[(0, 0)], value, "{format}");
        }
    }
}

#[test]
fn differences_add_up_from_the_initial_values() {
    let header = "r 2 250\nr.dat 8 1 8 0 1000\nr.dat 8 1 8 0 -7\n";
    assert_eq!(
        record(header, &[0, 0, 127, 255, 127, 128]).unwrap().rows,
        [[1e3, -7.0], [1127.0, -8.0], [1254.0, -136.0]]
    );
}

#[test]
fn signals_may_lie_in_several_files_with_offsets_skews_and_rates() {
    let header = "r 4 10 2\nr.dat 80x2 1\nr.dat 80 1\nR.XYZ 80+3 1\nR.XYZ 80:1+3 1\n";
    let counting: Vec<u8> = (128..140).collect();
    let files =
        Files::new(&[("r.hea", header.as_bytes()), ("r.dat", &counting), ("r.xyz", &counting)]);
    refuses(files.first(&ReadOptions::new()), "--channels 2-4");
    assert_eq!(
        files.first(&ReadOptions::new().channels("4,2,3")).unwrap().rows,
        [[6.0, 2.0, 3.0], [8.0, 5.0, 5.0]]
    );
    let fast = files.first(&ReadOptions::new().channels("1")).unwrap();
    assert_eq!(
        (fast.rows.concat(), fast.recording.sample_rate()),
        (vec![0.0, 1.0, 3.0, 4.0], Some(20.0))
    );
    assert_eq!(fast.recording.files().count(), 3);
}

#[test]
fn the_signal_file_leads_to_its_header() {
    let files = Files::new(&[("r.dat", FORMATS[0].1), ("r.hea", header(16).as_bytes())]);
    assert_eq!(files.first(&ReadOptions::new()).unwrap().rows[0][0], 2.0);
}

#[test]
fn faults_are_named() {
    assert_eq!(record(&header(16), &FORMATS[0].1[..9]).unwrap().warns("cut off").rows.len(), 2);
    refuses(record("r 1\n../r.dat 16\n", &[0; 4]), "only a plain name");
    refuses(
        record("r 1\n/no/such/folder/x.dat 16\n", &[0; 4]),
        "\"x.dat\", which is not beside it",
    );
    refuses(record("r 1\nr.dat 516\n", &[0; 4]), "format 516");
    refuses(record("r 2\nr.dat 16\n", &[0; 4]), "describes 1");
    refuses(record("r/2 1 250 9\nr_1 4\nr_2 5\n", &[]), "\"r_1.hea\", \"r_2.hea\"");
    assert_eq!(record("r 5000\n", &[]).unwrap_err().kind(), ErrorKind::Limit);
}
