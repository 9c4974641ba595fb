//! Sound on pipes.

use std::io::Read;

use faer::{Mat, mat};
use ubssd_io::{Pcm, PipeReader, PipeWriter};

use crate::Files;

/// Gives one byte at a time, as a slow pipe may.
struct Drip<'a>(&'a [u8]);

impl Read for Drip<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let size = buffer.len().min(1);
        self.0.read(&mut buffer[..size])
    }
}

fn all(mut reader: PipeReader<impl Read>) -> (Vec<f64>, usize) {
    let mut values = Vec::new();
    while let Some(block) = reader.read().unwrap() {
        values.extend(block.row_iter().flat_map(|row| row.iter().copied()));
    }
    (values, reader.warnings().len())
}

fn signal() -> Mat<f64> {
    mat![[0.5, -0.25, 0.0], [-1.0, 0.125, 0.75]]
}

const VALUES: [f64; 6] = [0.5, -0.25, 0.0, -1.0, 0.125, 0.75];

#[test]
fn every_raw_type_comes_back_and_a_broken_end_is_told() {
    for pcm in [Pcm::S16, Pcm::S24, Pcm::S32, Pcm::F32, Pcm::F64] {
        let mut bytes = Vec::new();
        PipeWriter::raw(&mut bytes, pcm).write(signal().as_ref()).unwrap();
        assert_eq!(all(PipeReader::raw(Drip(&bytes), pcm, 3).unwrap()), (VALUES.into(), 0));
        assert_eq!(all(PipeReader::raw(&bytes[..], pcm, 4).unwrap()), (VALUES[..4].into(), 1));
    }
    assert!(PipeReader::raw(&[][..], Pcm::S16, 0).is_err());
}

#[test]
fn integers_clip_and_say_so() {
    let mut bytes = Vec::new();
    let mut writer = PipeWriter::raw(&mut bytes, Pcm::S16);
    writer.write(mat![[3.0, -3.0, 1.0]].as_ref()).unwrap();
    assert_eq!(writer.clipped(), 2);
    assert_eq!(bytes, [0xff, 0x7f, 0x00, 0x80, 0xff, 0x7f]);
}

#[test]
fn a_wav_length_counts_only_if_it_is_true() {
    let mut bytes = Vec::new();
    PipeWriter::wav(&mut bytes, 3, Some(8e3)).unwrap().write(signal().as_ref()).unwrap();
    let Files(_folder, paths) = Files::new(&[("saved.wav", &bytes)]);
    let mut saved = ubssd_io::Recording::open(paths, &ubssd_io::ReadOptions::new()).unwrap();
    assert_eq!((saved.read_all().unwrap(), saved.warnings()), (signal(), &[][..]));

    let size_at = bytes.len() - 28;
    for (stated, values) in [(u32::MAX, 6), (0, 6), (0x7fff_f000, 6), (12, 3)] {
        bytes[size_at..size_at + 4].copy_from_slice(&stated.to_le_bytes());
        let reader = PipeReader::wav(Drip(&bytes)).unwrap();
        assert_eq!((reader.channels(), reader.sample_rate()), (3, Some(8e3)));
        assert_eq!(all(reader), (VALUES[..values].into(), 0));
    }
    assert!((0..size_at + 4).all(|length| PipeReader::wav(&bytes[..length]).is_err()));
    assert!(PipeReader::wav(&[0; 64][..]).unwrap_err().to_string().contains("--raw"));
}

#[test]
fn sound_files_that_stop_a_moment_apart_end_together() {
    let file = |samples: usize| {
        let mut bytes = Vec::new();
        let ramp = Mat::from_fn(samples, 1, |t, _| t as f64);
        PipeWriter::wav(&mut bytes, 1, Some(8e3)).unwrap().write(ramp.as_ref()).unwrap();
        bytes
    };
    let open = |other: usize| {
        let Files(_folder, paths) = Files::new(&[("a.wav", &file(8040)), ("b.wav", &file(other))]);
        ubssd_io::Recording::open(paths, &ubssd_io::ReadOptions::new())
    };
    let mut both = open(8000).unwrap();
    assert!(both.warnings()[0].contains("a.wav: its last 40 samples"));
    assert_eq!(both.read_all().unwrap(), Mat::from_fn(8000, 2, |t, _| t as f64));
    assert!(open(4000).is_err());
}
