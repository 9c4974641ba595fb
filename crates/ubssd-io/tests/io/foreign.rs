//! Formats that are not read are called by their own names.

use ubssd_io::ReadOptions;

use crate::{Files, open, refuses};

type Folder<'a> = &'a [(&'a str, &'a [u8])];

#[test]
fn the_advice_names_the_format() {
    // Bare samples may start as MP3 does.
    let samples = &[0xff, 0xfb, 0, 0, 1, 0][..];
    let cases: [(Folder<'_>, &str); 8] = [
        (&[("r.EEG", b"EEG-1100A V01.00\0\0")], "Nihon Kohden"),
        (&[("r.dat", samples), ("r.dap", b"")], "Curry is not read"),
        (&[("r.cdt", &[0, 1, 2, 3])], "Curry is not read"),
        (&[("r.cdt.dpa", b"NumSamples = 5\n")], "Curry is not read; with its .cdt"),
        (&[("r.dat", samples), ("r.lay", b"")], "Persyst is not read; with its .lay"),
        (&[("r.lay", b"[FileInfo]\nSamplingRate=200\n")], "Persyst"),
        (&[("r.txt", b"    -1\r\n    58\r\nNONE\r\n")], "pyuff"),
        (&[("r.dat", b"    -1\n    58b     1     2\nhammer test\n\0\0")], "pyuff"),
    ];
    for (files, words) in cases {
        refuses(Files::new(files).first(&ReadOptions::new()), words);
    }
    assert_eq!(open("    -1\n    58\n     7\n").unwrap().rows.concat(), [-1.0, 58.0, 7.0]);
    assert_eq!(open("EEG-1200 export\n1.5\n2.5\n").unwrap().rows.len(), 2);
}
