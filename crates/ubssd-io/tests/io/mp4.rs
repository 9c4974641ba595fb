use crate::audio::MOV;
use crate::{Loaded, open, refuses};

const PACKET: u32 = 4;
const PACKETS: u32 = 3;
const WAIT: u32 = u32::MAX;

fn atom(name: &str, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&(8 + body.len() as u32).to_be_bytes(), name.as_bytes(), &body].concat()
}

fn words(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_be_bytes()).collect()
}

fn table(name: &str, values: &[u32]) -> Vec<u8> {
    atom(name, &[&words(values)])
}

/// Mono ALAC that is stored without compression. Each sample is its own index.
fn packet(index: u32) -> Vec<u8> {
    let samples = (0..PACKET).fold(1, |bits, t| bits << 16 | u128::from(index * PACKET + t));
    // 22 zeros and the flag for plain samples come before them, and the tag for the end after.
    ((samples << 3 | 7) << 6).to_be_bytes()[4..].to_vec()
}

/// Twelve samples at 8 kHz, and a video track. The movie's clock has a tick for two samples.
#[derive(Default)]
pub(crate) struct Movie {
    /// The duration and the start of each.
    edits: Vec<[u32; 2]>,
    note: Option<&'static str>,
    is_quicktime: bool,
}

impl Movie {
    pub(crate) fn trimmed() -> Self {
        Self { edits: vec![[9, WAIT], [2, 5]], note: Some(" 0 2 1 9"), is_quicktime: true }
    }

    fn index(&self, tables: &[u8], extension: &[u8]) -> Vec<u8> {
        let cookie = table("alac", &[0, PACKET, 0x0010_280a, 0x0e01_00ff, 0, 0, 8000]);
        let fields = words(&[0, 1, u32::from(self.is_quicktime) << 16, 0, 0x1_0010, 0, 8000 << 16]);
        let entry = match self.is_quicktime {
            true => atom("alac", &[&fields, &[0; 16], &atom("wave", &[&cookie])]),
            false => atom("alac", &[&fields, &cookie]),
        };
        let tables = atom("stbl", &[&atom("stsd", &[&words(&[0, 1]), &entry]), tables]);
        let handler = |kind: &[u8]| atom("hdlr", &[&[0; 8], kind]);
        let clock = table("mdhd", &[0, 0, 0, 8000]);
        let media = atom("mdia", &[&clock, &handler(b"soun"), &atom("minf", &[&tables])]);
        let edits = self.edits.iter().flat_map(|&[duration, start]| [duration, start, 1 << 16]);
        let edits: Vec<_> = [0, self.edits.len() as u32].into_iter().chain(edits).collect();
        let edits = atom("edts", &[&table("elst", &edits)]);
        let sound = atom("trak", &[&table("tkhd", &[1, 0, 0, 2]), &edits, &media]);
        let video = atom("trak", &[&atom("mdia", &[&handler(b"vide")])]);
        let tag = self.note.map_or(Vec::new(), |note| {
            let name = atom("name", &[b"\0\0\0\0iTunSMPB"]);
            atom("----", &[&name, &atom("data", &[&[0; 8], note.as_bytes()])])
        });
        let tags = atom("udta", &[&atom("meta", &[&[0; 4], &atom("ilst", &[&tag])])]);
        atom("moov", &[&table("mvhd", &[0, 0, 0, 4000]), &video, &sound, extension, &tags])
    }

    /// Two chunks with a picture between them. The last packet has one sample of padding.
    pub(crate) fn whole(&self) -> Vec<u8> {
        let head = |start: u32| {
            let tables = [
                table("stts", &[0, 2, PACKETS - 1, PACKET, 1, PACKET - 1]),
                table("stsc", &[0, 2, 1, 2, 1, 2, 1, 1]),
                table("stsz", &[0, 0, PACKETS, 12, 12, 12]),
                table("co64", &[0, 2, 0, start, 0, start + 31]),
            ];
            [atom("ftyp", &[b"M4A "]), self.index(&tables.concat(), &[])].concat()
        };
        let data = atom("mdat", &[&packet(0), &packet(1), b"picture", &packet(2)]);
        [head(head(0).len() as u32 + 8), data].concat()
    }

    /// In each fragment, the sound starts where the picture ends.
    pub(crate) fn in_fragments(&self) -> Vec<u8> {
        let tables = ["stts", "stsc", "stsz", "stco"].map(|name| table(name, &[0; 3]));
        let extension = atom("mvex", &[&table("trex", &[0, 2, 1, PACKET, 12, 0])]);
        let fragment = |start: u32| {
            let video = [table("tfhd", &[0, 1]), table("trun", &[0x201, 1, start, 7])].concat();
            let sound = [table("tfhd", &[0, 2]), table("trun", &[0, 1])].concat();
            atom("moof", &[&atom("traf", &[&video]), &atom("traf", &[&sound])])
        };
        let mut file =
            [atom("ftyp", &[b"iso5"]), self.index(&tables.concat(), &extension)].concat();
        for index in 0..PACKETS {
            file.extend(fragment(fragment(0).len() as u32 + 8));
            file.extend(atom("mdat", &[b"picture", &packet(index)]));
        }
        file
    }
}

fn indices(loaded: Loaded) -> Vec<u32> {
    loaded.rows.iter().map(|row| (row[0] * 32768.0) as u32).collect()
}

fn replaced(file: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
    let at = file.windows(old.len()).position(|window| window == old).unwrap();
    [&file[..at], new, &file[at + new.len()..]].concat()
}

#[test]
fn only_the_samples_that_are_played_are_read() {
    let movie = |edits: &[[u32; 2]], note| Movie { edits: edits.into(), note, is_quicktime: false };
    for (movie, played) in [
        (movie(&[], None), 0..11),
        // An edit's duration is rounded either way, and the packets' is exact.
        (movie(&[[4, 2]], None), 2..11),
        (movie(&[[5, 2]], None), 2..11),
        (movie(&[[0, 6]], None), 6..11),
        (movie(&[], Some(" 00000000 00000005 00000002 0000000000000005 00000000")), 5..10),
        (movie(&[[6, 0]], Some(" 0 3 2 7")), 3..10),
        (movie(&[[2, 2]], Some(" 0 2 1 9")), 2..6),
        (Movie::trimmed(), 5..9),
    ] {
        let loaded = open(movie.whole()).unwrap();
        assert_eq!(loaded.recording.sample_rate(), Some(8000.0));
        assert_eq!(loaded.recording.warnings(), [""; 0]);
        assert_eq!(indices(loaded), Vec::from_iter(played));
    }
    assert_eq!(
        indices(open(movie(&[[0, 1]], None).in_fragments()).unwrap()),
        Vec::from_iter(1..12)
    );
    refuses(open(movie(&[[1, 0], [1, 8]], None).whole()), "spliced");
}

#[test]
fn what_is_lost_is_said() {
    let (whole, fragments) = (Movie::default().whole(), Movie::default().in_fragments());
    for cut in [&whole[..whole.len() - 1], &fragments[..fragments.len() - 40]] {
        assert_eq!(indices(open(cut).unwrap().warns("cut off")), Vec::from_iter(0..8));
    }
    let loaded = open(replaced(&whole, &packet(1), &[0x40])).unwrap().warns("left out");
    assert_eq!((loaded.starts(), indices(loaded)), (vec![0, 4], vec![0, 1, 2, 3, 8, 9, 10]));
    let paused = replaced(&whole, &words(&[2, PACKET]), &words(&[2, 50]));
    open(paused).unwrap().warns("dropped 45 samples");
    refuses(open(&MOV[..MOV.len() / 2]), "no index");
}

#[test]
fn other_encodings_are_refused_with_advice() {
    // AAC-LC at 8 kHz in stereo, without an extension of the band.
    let config = [0x15, 0x90, 0x56, 0xe5, 0];
    refuses(open(replaced(MOV, &config, &[0x2d])), "HE-AAC");
    refuses(open(replaced(MOV, &config, &[0x15, 0x90, 0x56, 0xe5, 0xc0])), "HE-AAC");
    refuses(open(replaced(MOV, &config, &[0x15, 0xb0])), "mono and stereo");
    refuses(open(replaced(MOV, b"mp4a", b"Opus")), "\"Opus\", and only AAC and ALAC");
    refuses(open(replaced(MOV, b"soun", b"text")), "no sound track");
}
