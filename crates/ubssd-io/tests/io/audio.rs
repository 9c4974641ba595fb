use ubssd_io::Format;

use crate::{open, refuses};

/// Three channels of `0.5 sin(2π t / period)` with periods 80, 50 and 32, 4000 samples at 8 kHz.
/// `tests/data/README.md` says how they were encoded.
const FLAC: &[u8] = include_bytes!("../data/tones.flac");
const OGG: &[u8] = include_bytes!("../data/tones.ogg");
const MP3: &[u8] = include_bytes!("../data/tones.mp3");
pub(crate) const MOV: &[u8] = include_bytes!("../data/tones.mov");

fn chunk(id: &str, body: &[u8]) -> Vec<u8> {
    [id.as_bytes(), &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

/// The size of the data is at byte 40.
pub(crate) fn wav(code: u16, channels: u16, bits: u16, width: u16, data: &[u8]) -> Vec<u8> {
    let format = [code, channels, 8000, 0, 0, 0, channels * width, bits].map(u16::to_le_bytes);
    let chunks = [chunk("fmt ", format.as_flattened()), chunk("data", data)].concat();
    chunk("RIFF", &[b"WAVE", &chunks[..]].concat())
}

#[test]
fn every_wav_encoding_has_its_full_scale() {
    let cases = [
        (1, 8, 1, &[0, 192][..], [-1.0, 0.5]),
        (1, 16, 2, &[0, 128, 0, 64], [-1.0, 0.5]),
        (1, 20, 3, &[0, 0, 128, 0, 0, 64], [-1.0, 0.5]),
        (1, 24, 4, &[0, 0, 0, 128, 0, 0, 0, 64], [-1.0, 0.5]),
        (1, 24, 4, &[255, 255, 255, 255, 0, 0, 64, 0], [-1.0 / 8388608.0, 0.5]),
        (1, 32, 4, &[0, 0, 0, 128, 0, 0, 0, 64], [-1.0, 0.5]),
        (3, 32, 4, &[0, 0, 0, 192, 0, 0, 0, 63], [-2.0, 0.5]),
        (6, 8, 1, &[0xd5, 0x2a], [8.0 / 32768.0, -32256.0 / 32768.0]),
        (7, 8, 1, &[0xff, 0x00], [0.0, -32124.0 / 32768.0]),
    ];
    for (code, bits, width, data, values) in cases {
        assert_eq!(open(wav(code, 2, bits, width, data)).unwrap().rows, [values], "{code} {bits}");
    }
    refuses(open(wav(0x11, 1, 4, 256, &[0; 256])), "ffmpeg");
}

#[test]
fn rifx_is_big_endian() {
    let format = b"fmt \0\0\0\x10\0\x01\0\x01\0\0\x1f\x40\0\0\x3e\x80\0\x02\0\x10";
    let file = [b"RIFX\0\0\0\x26WAVE", &format[..], b"data\0\0\0\x02\x40\0"].concat();
    let loaded = open(file).unwrap();
    assert_eq!((loaded.recording.sample_rate(), loaded.rows), (Some(8000.0), vec![vec![0.5]]));
}

#[test]
fn rf64_has_its_length_in_the_ds64_chunk() {
    let sizes = [0, 20 << 28, 1 << 28].map(u64::to_le_bytes);
    let ds64 = chunk("ds64", &[sizes.as_flattened(), &[0; 4]].concat());
    let plain = wav(3, 5, 32, 4, &[0; 40]);
    let file = [b"RF64", &[0xff; 4], b"WAVE", &ds64[..], &plain[12..40], &[0xff; 4], &plain[44..]];
    let loaded = open(file.concat()).unwrap().warns("promises 5368709120 bytes");
    assert_eq!(loaded.rows, [[0.0; 5]; 2]);
}

#[test]
fn a_wrong_length_gives_the_samples_that_are_there() {
    let whole = wav(1, 2, 16, 2, &[1; 40]);
    let sized = |size: u32| [&whole[..40], &size.to_le_bytes(), &whole[44..]].concat();
    assert_eq!(open(sized(u32::MAX)).unwrap().rows.len(), 10);
    assert_eq!(open(sized(0)).unwrap().warns("no true length").rows.len(), 10);
    assert_eq!(open(&whole[..whole.len() - 5]).unwrap().warns("cut off").rows.len(), 8);
}

#[test]
fn a_recorders_track_names_are_taken() {
    let tracks = "<TRACK><INTERLEAVE_INDEX>2</INTERLEAVE_INDEX><NAME>A &amp; B</NAME></TRACK>";
    let loaded = open([wav(1, 2, 16, 2, &[1; 8]), chunk("iXML", tracks.as_bytes())].concat());
    let recording = loaded.unwrap().recording;
    assert_eq!(recording.channel_names(), ["ch1", "A & B"]);
    assert_eq!((recording.samples(), recording.warnings().len()), (2, 0));
}

#[test]
fn compressed_audio_keeps_its_length_phase_and_channel_order() {
    let cases = [
        (FLAC, Format::Flac, 3, 0.01),
        (OGG, Format::Ogg, 3, 0.1),
        (MP3, Format::Mp3, 2, 0.1),
        (MOV, Format::Mp4, 2, 0.06),
    ];
    for (bytes, format, channels, tolerance) in cases {
        let loaded = open(bytes).unwrap();
        let recording = &loaded.recording;
        assert_eq!((recording.format(), recording.sample_rate()), (format, Some(8000.0)));
        assert_eq!((recording.samples(), recording.channels()), (4000, channels));
        for (t, row) in loaded.rows.iter().enumerate().take(3500).skip(500) {
            for (value, period) in row.iter().zip([80.0, 50.0, 32.0]) {
                let tone = 0.5 * (std::f64::consts::TAU * t as f64 / period).sin();
                assert!((value - tone).abs() < tolerance, "{format} at {t}");
            }
        }
    }
}

#[test]
fn damaged_audio_is_never_spliced_silently() {
    let spoilt = |bytes: &[u8], at: usize| [&bytes[..at], &[0x55; 8], &bytes[at + 8..]].concat();
    refuses(open(spoilt(OGG, OGG.len() - 100)), "checksum");
    assert_eq!(open(spoilt(FLAC, FLAC.len() / 2)).unwrap().warns("left out").starts().len(), 2);
    open(&FLAC[..FLAC.len() * 3 / 4]).unwrap().warns("cut off");
    open(&MP3[..MP3.len() * 3 / 4]).unwrap().warns("cut off");
}
