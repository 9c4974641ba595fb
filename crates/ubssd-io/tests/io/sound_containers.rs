//! AIFF, CAF and Wave64, and sound files that were tagged, joined or edited.

use faer::Mat;
use ubssd_io::{Format, OutputFormat, ReadOptions, WriteOptions};

use crate::{open, open_with, refuses, round_trip};

const ROWS: [[f64; 2]; 2] = [[0.5, -0.25], [0.125, -1.0]];
const BIG: [u8; 8] = [0x40, 0, 0xe0, 0, 0x10, 0, 0x80, 0];
const LITTLE: [u8; 8] = [0, 0x40, 0, 0xe0, 0, 0x10, 0, 0x80];
const FLAC: &[u8] = include_bytes!("../data/tones.flac");
const MP3: &[u8] = include_bytes!("../data/tones.mp3");

/// Two frames of two channels at 8 kHz.
pub(crate) fn aiff(kind: &[u8], bits: u8, data: &[u8]) -> Vec<u8> {
    let chunk = |id: &[u8], body: &[u8]| {
        [id, &(body.len() as u32).to_be_bytes(), body, &[0][..body.len() % 2]].concat()
    };
    let common =
        [&[0, 2, 0, 0, 0, 2, 0, bits, 0x40, 0x0b, 0xfa, 0, 0, 0, 0, 0, 0, 0], kind].concat();
    let sound = [&[0, 0, 0, 2, 0, 0, 0, 0, 9, 9], data].concat();
    let form: &[u8] = if kind.is_empty() { b"AIFF" } else { b"AIFC" };
    chunk(
        b"FORM",
        &[form, &chunk(b"NAME", b"odd"), &chunk(b"SSND", &sound), &chunk(b"COMM", &common)]
            .concat(),
    )
}

pub(crate) fn caf(kind: &[u8], flags: u32, size: i64, data: &[u8]) -> Vec<u8> {
    let fields = [flags, 4, 1, 2, 16].map(u32::to_be_bytes).concat();
    let description =
        [b"desc", &32u64.to_be_bytes()[..], &8e3f64.to_be_bytes(), kind, &fields].concat();
    [b"caff\0\x01\0\0", &description[..], b"data", &size.to_be_bytes(), &[0; 4], data].concat()
}

pub(crate) fn wave64() -> Vec<u8> {
    let chunk = |id: &[u8], body: &[u8]| {
        let padding = &[0; 8][..body.len().next_multiple_of(8) - body.len()];
        [id, &[0; 12], &(body.len() as u64 + 24).to_le_bytes(), body, padding].concat()
    };
    let format = [1, 0, 2, 0, 0x40, 0x1f, 0, 0, 0, 0x7d, 0, 0, 4, 0, 16, 0, 0, 0];
    let riff = b"riff\x2e\x91\xcf\x11\xa5\xd6\x28\xdb\x04\xc1\0\0\0\0\0\0\0\0\0\0wave";
    [riff, &[0; 12][..], &chunk(b"fmt ", &format), &chunk(b"data", &LITTLE)].concat()
}

#[test]
fn each_container_gives_the_same_frames() {
    let floats: Vec<u8> =
        ROWS.as_flattened().iter().flat_map(|&v| (v as f32).to_be_bytes()).collect();
    for (format, file) in [
        (Format::Aiff, aiff(b"", 16, &BIG)),
        (Format::Aiff, aiff(b"", 12, &BIG)),
        (Format::Aiff, aiff(b"sowt", 16, &LITTLE)),
        (Format::Aiff, aiff(b"FL32", 32, &floats)),
        (Format::Caf, caf(b"lpcm", 0, 12, &BIG)),
        (Format::Caf, caf(b"lpcm", 2, -1, &LITTLE)),
        (Format::Wave64, wave64()),
    ] {
        let loaded = open(file).unwrap();
        assert_eq!(loaded.rows, ROWS);
        assert_eq!(
            (loaded.recording.format(), loaded.recording.sample_rate()),
            (format, Some(8e3))
        );
        assert!(loaded.recording.warnings().is_empty());
    }
    assert_eq!(open(caf(b"lpcm", 0, 12, &BIG[..6])).unwrap().warns("cut off").rows, ROWS[..1]);
}

#[test]
fn what_is_not_read_is_named_and_not_called_damaged() {
    let vorbis = [&b"OggS\0"[..], &[0; 23], b"\x01vorbis\0\0\0\0\x0c"].concat();
    for (file, name) in [
        (aiff(b"ima4", 16, &BIG), "\"ima4\""),
        (caf(b"alac", 0, 12, &BIG), "\"alac\""),
        (vorbis, "Vorbis with 12 channels"),
        (b"\0\0\0\x64\0\0\0\x1f\0\0\0\x14".into(), "FIF"),
        (b"XDF:\x01".into(), "XDF"),
        (b"GDF 2.20".into(), "GDF"),
        (b"NIST_1A\n   1024\nchannel_count -i 2\n".into(), "NIST"),
    ] {
        let message = open(file).unwrap_err().to_string();
        assert!(message.contains(name) && !message.contains("damaged"), "{message}");
    }
}

#[test]
fn tags_at_the_end_take_no_samples() {
    let id3 = format!("{:\0<128}", "TAGtitle").into_bytes();
    let ape = [&[7; 10], &b"APETAGEX\xd0\x07\0\0\x2a\0\0\0"[..], &[0; 16]].concat();
    for sound in [FLAC, MP3] {
        for tail in [id3.clone(), ape.clone(), [&ape[..], &id3].concat()] {
            let tagged = open([sound, &tail].concat()).unwrap();
            assert_eq!(tagged.rows, open(sound).unwrap().rows);
            assert!(tagged.recording.warnings().is_empty());
        }
    }
}

#[test]
fn joined_files_are_segments() {
    for sound in [FLAC, MP3] {
        let (one, two) =
            (open(sound).unwrap().rows, open(sound.repeat(2)).unwrap().warns("joined"));
        assert_eq!(two.starts(), [0, one.len()]);
        assert_eq!(two.rows, [&one[..], &one].concat());
    }
}

#[test]
fn mp3_without_a_stated_length_is_read_to_its_end() {
    // Silent frames of 1152 samples, at 320 kbit/s and then at 32, which spoils any estimate.
    let frame =
        |rate: u8, size: usize| [vec![0xff, 0xfb, rate << 4 | 4, 0xc0], vec![0; size - 4]].concat();
    let file = [frame(14, 960).repeat(40), frame(1, 96).repeat(200)].concat();
    assert_eq!(open(file).unwrap().rows.len(), 240 * 1152);
}

#[test]
fn names_in_a_comment_follow_their_channels_or_go() {
    let signal = Mat::from_fn(500, 3, |t, j| ((t * (j + 2)) % 17) as f64 / 32.0);
    let options =
        WriteOptions::new(OutputFormat::Wav, 500, 3).names(["a", "b", "c"]).sample_rate(8e3);
    let mut file = round_trip::written(signal.as_ref(), &options).unwrap();
    let start = file.len() - 500 * 12;
    file[start..].chunks_mut(12).for_each(|frame| frame.rotate_left(4));
    assert_eq!(open(&file).unwrap().recording.channel_names(), ["b", "c", "a"]);
    file[start + 3] ^= 1;
    assert!(!open(&file).unwrap().warns("not used").recording.has_channel_names());
    open_with(&file, ReadOptions::new().channels("a")).unwrap().warns("may belong to other");
    refuses(open_with(&file, ReadOptions::new().channels("z")), "\"ch1\"");
}
