use std::io::{Cursor, Write};

use faer::Mat;
use flate2::write::ZlibEncoder;
use proptest::prelude::*;
use ubssd_io::{ErrorKind, Layout, ReadOptions, Recording};
use zip::CompressionMethod;

use crate::{Files, doubles, open, open_with, refuses};

pub(crate) fn npy(descr: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let text = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\0", &(text.len() as u16).to_le_bytes()[..], text.as_bytes(), data].concat()
}

pub(crate) fn npz(method: CompressionMethod) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let members = [
        ("x.npy", npy("<f8", false, "3, 2", &doubles(0..6))),
        ("fs.npy", npy("|u1", false, "", &[250])),
        ("ch_names.npy", npy("<U1", false, "2,", &[b'a', 0, 0, 0, 0xe4, 0, 0, 0])),
    ];
    for (name, bytes) in members {
        let options = zip::write::SimpleFileOptions::default().compression_method(method);
        archive.start_file(name, options).unwrap();
        archive.write_all(&bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub(crate) fn words(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

pub(crate) fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let padding = vec![0; data.len().next_multiple_of(8) - data.len()];
    [&words(&[kind, data.len() as u32]), data, &padding].concat()
}

pub(crate) fn variable(name: &str, flags: u32, shape: &[u32], content: &[u8]) -> Vec<u8> {
    let head =
        [element(6, &words(&[flags, 0])), element(5, &words(shape)), element(1, name.as_bytes())];
    element(14, &[&head.concat(), content].concat())
}

/// Doubles 0, 1, 2, … stored as bytes, as MATLAB does with small whole numbers.
pub(crate) fn counting(name: &str, shape: &[u32]) -> Vec<u8> {
    variable(
        name,
        6,
        shape,
        &element(2, &(0..shape.iter().product::<u32>() as u8).collect::<Vec<_>>()),
    )
}

pub(crate) fn mat(variables: &[Vec<u8>], compress: bool) -> Vec<u8> {
    let mut file = format!("{:124}\0\x01IM", "MATLAB 5.0").into_bytes();
    for variable in variables {
        let mut encoder = ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(variable).unwrap();
        let packed = encoder.finish().unwrap();
        file.extend(if compress {
            [words(&[15, packed.len() as u32]), packed].concat()
        } else {
            variable.clone()
        });
    }
    file
}

/// A struct as EEGLAB saves it, with channels x samples x trials.
pub(crate) fn mat_struct(compress: bool) -> Vec<u8> {
    let rate = variable("", 6, &[1, 1], &[2, 0, 1, 0, 128, 0, 0, 0]);
    let fields =
        [element(5, &words(&[6])), element(1, b"data\0\0srate\0"), counting("", &[2, 3, 2]), rate];
    mat(&[variable("EEG", 2, &[1, 1], &fields.concat())], compress)
}

pub(crate) fn mat_4() -> Vec<u8> {
    [words(&[0, 3, 2, 0, 2]), b"x\0".to_vec(), doubles(0..6)].concat()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// The oracle is the definition of the two memory orders.
    #[test]
    fn any_block_of_any_arrangement_equals_plain_indexing(
        (trials, samples, channels) in (1..4usize, 1..20_000usize, 1..12usize),
        (fortran, transposed, row_major_out) in any::<(bool, bool, bool)>(),
        (from, to) in (0.0..1.0f64, 0.0..=1.0f64),
    ) {
        let (rows, columns) = if transposed { (channels, samples) } else { (samples, channels) };
        let data: Vec<u8> = (0..(trials * rows * columns) as u32).flat_map(u32::to_be_bytes).collect();
        let files = Files::new(&[("x", &npy(">u4", fortran, &format!("{trials}, {rows}, {columns}"), &data))]);
        let layout = if transposed { Layout::ChannelsBySamples } else { Layout::SamplesByChannels };
        let mut recording = Recording::open(&files.1, &ReadOptions::new().layout(layout)).unwrap();
        prop_assert_eq!(recording.segments().len(), trials);

        let start = (from * (trials * samples) as f64) as usize;
        let count = (to * (trials * samples - start) as f64) as usize;
        let (mut plain, mut flipped) = (Mat::zeros(count, channels), Mat::zeros(channels, count));
        let mut out = if row_major_out { flipped.transpose_mut() } else { plain.as_mut() };
        recording.read(start, out.as_mut()).unwrap();
        let expected = Mat::from_fn(count, channels, |t, channel| {
            let (trial, sample) = ((start + t) / samples, (start + t) % samples);
            let (row, column) = if transposed { (channel, sample) } else { (sample, channel) };
            (if fortran { trial + trials * (row + rows * column) } else { column + columns * (row + rows * trial) }) as f64
        });
        prop_assert!(out.as_ref() == expected.as_ref());
    }
}

#[test]
fn the_longer_axis_is_time() {
    let rows = open(npy("<f8", false, "2L, 3L", &doubles(0..6))).unwrap().rows;
    assert_eq!(rows, [[0.0, 3.0], [1.0, 4.0], [2.0, 5.0]]);
}

#[test]
fn every_real_type_is_read() {
    let long = [0, 0, 0, 0, 0, 0, 0, 0xc0, 0xff, 0xbf, 9, 9, 9, 9, 9, 9];
    let cases: [(&str, &[u8], f64); 7] = [
        ("<f2", &[0, 0xbe], -1.5),
        (">f2", &[0, 1], 1.0 / 16777216.0),
        (">f4", &[0xbf, 0xc0, 0, 0], -1.5),
        ("<f16", &long, -1.5),
        ("|i1", &[254], -2.0),
        (">i8", &(-3i64).to_be_bytes(), -3.0),
        ("<u2", &[255, 255], 65535.0),
    ];
    for (descr, data, value) in cases {
        assert_eq!(open(npy(descr, false, "1,", data)).unwrap().rows, [[value]], "{descr}");
    }
    refuses(open(npy("<c16", false, "1,", &[0; 16])), "complex");
}

#[test]
fn lying_headers_and_limits_are_refused() {
    refuses(open(npy("<f8", false, "99999999999, 99999999999", &[0; 8])), "only 8 bytes");
    refuses(open(npy("<f8", false, "0, 3", &[])), "no samples");
    let wide = ReadOptions::new().layout(Layout::SamplesByChannels);
    let error = open_with(npy("|u1", false, "1, 5000", &[0; 5000]), wide).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);
}

#[test]
fn npz_brings_its_rate_and_names() {
    for method in [CompressionMethod::Stored, CompressionMethod::Deflated] {
        let loaded = open(npz(method)).unwrap();
        assert_eq!(loaded.rows, [[0.0, 1.0], [2.0, 3.0], [4.0, 5.0]]);
        assert_eq!(loaded.recording.channel_names(), ["a", "ä"]);
        assert_eq!(loaded.recording.sample_rate(), Some(250.0));
    }
}

#[test]
fn a_changed_value_in_a_stored_member_fails_its_checksum() {
    let mut file = npz(CompressionMethod::Stored);
    let at = file.windows(8).position(|bytes| bytes == 3f64.to_le_bytes()).unwrap();
    file[at] = 1;
    refuses(open(file), "damaged");
}

#[test]
fn a_mat_variable_is_chosen_only_where_it_is_plain() {
    for compress in [false, true] {
        let file = mat(&[counting("t", &[1, 3]), counting("x", &[3, 2])], compress);
        assert_eq!(open(file).unwrap().warns("\"x\" is read").rows[2], [2.0, 5.0]);
        let file = mat(&[counting("x", &[3, 2]), counting("y", &[4, 2])], compress);
        refuses(open(&file), "--variable");
        assert_eq!(open_with(&file, ReadOptions::new().variable("y")).unwrap().rows[3], [3.0, 7.0]);
        refuses(open_with(&file, ReadOptions::new().variable("z")), "\"y\" (4 x 2)");
        refuses(open(mat(&[variable("c", 0x806, &[1, 1], &[])], compress)), "complex");
    }
}

#[test]
fn a_field_of_a_struct_has_its_trials_last() {
    for compress in [false, true] {
        assert_eq!(open(mat_struct(compress)).unwrap().rows.len(), 6);
        let loaded =
            open_with(mat_struct(compress), ReadOptions::new().variable("EEG.data")).unwrap();
        assert_eq!((loaded.starts(), &loaded.rows[3][..]), (vec![0, 3], &[6.0, 7.0][..]));
        assert_eq!(loaded.recording.sample_rate(), Some(128.0));
    }
}

#[test]
fn mat_4_is_read_and_a_bare_7_3_header_is_explained() {
    assert_eq!(open(mat_4()).unwrap().rows, [[0.0, 3.0], [1.0, 4.0], [2.0, 5.0]]);
    refuses(open(format!("{:124}\0\x02IM", "MATLAB 7.3")), "'-v7'");
}

#[test]
fn a_spool_that_spills_to_disk_reads_back() {
    // Trials that alternate in the file are spooled, and these take more than 32 MiB.
    let samples = 2_200_000;
    let file = npy("<f8", true, &format!("2, {samples}, 1"), &doubles(0..2 * samples));
    let files = Files::new(&[("x", &file)]);
    let mut recording = Recording::open(&files.1, &ReadOptions::new()).unwrap();
    let mut seam = Mat::zeros(2, 1);
    recording.read(samples as usize - 1, seam.as_mut()).unwrap();
    assert_eq!(seam.col_as_slice(0), [f64::from(2 * samples - 2), 1.0]);
}
