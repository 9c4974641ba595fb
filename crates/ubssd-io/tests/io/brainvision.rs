use ubssd_io::{Error, ReadOptions};

use crate::{Files, Loaded, refuses};

pub(crate) const HEADER: &str = "Brain Vision Data Exchange Header File Version 1.0\r\n[Common Infos]\r\n\
    DataFile=r.eeg\nMarkerFile=$b.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n\
    NumberOfChannels=2\n; a comment\nSamplingInterval=3333.333\n[Binary Infos]\nBinaryFormat=INT_16\n\
    [Channel Infos]\nCh1=a\\1b,,0.5\nCh2=Cz,,0.002,mV\n[Comment]\nCh1=wrong\n";
pub(crate) const MARKERS: &str = "[Marker Infos]\nMk1=New Segment,,1,1,0,20240229101112000000\n\
    Mk2=Stimulus,S  1,2,3,0\nMk3=New Segment,,3,1,0\n";
pub(crate) const SAMPLES: &[u8] = &[2, 0, 1, 0, 4, 0, 255, 255, 6, 0, 3, 0];

fn recording(header: &str, samples: &[u8]) -> Result<Loaded, Error> {
    Files::new(&[("r.vhdr", header.as_bytes()), ("r.eeg", samples), ("r.vmrk", MARKERS.as_bytes())])
        .first(&ReadOptions::new())
}

#[test]
fn every_arrangement_gives_microvolts_names_markers_and_segments() {
    let by_channel = HEADER.replace("MULTIPLEXED", "VECTORIZED");
    let floats: Vec<u8> =
        [2f32, 4.0, 6.0, 1.0, -1.0, 3.0].iter().flat_map(|v| v.to_le_bytes()).collect();
    let in_text =
        |header: &str, keys| header.replace("=BINARY", "=ASCII").replace("[Comment]", keys);
    let cases: [(String, &[u8]); 6] = [
        (HEADER.into(), SAMPLES),
        (HEADER.replace("r.eeg", "before-renaming.eeg"), SAMPLES),
        (
            HEADER.replace("INT_16", "INT_16\nUseBigEndianOrder=YES\nDataOffset=1"),
            &[9, 0, 2, 0, 1, 0, 4, 255, 255, 0, 6, 0, 3],
        ),
        (by_channel.replace("INT_16", "IEEE_FLOAT_32"), &floats),
        (
            in_text(HEADER, "[ASCII Infos]\nSkipLines=1\nDecimalSymbol=,"),
            b"a Cz\n2,0 1\n4 -1\n6 3\n",
        ),
        (in_text(&by_channel, "[ASCII Infos]\nSkipColumns=1"), b"a 2 4 6\nCz 1 -1 3\n"),
    ];
    for (header, samples) in cases {
        let loaded = recording(&header, samples).unwrap();
        assert_eq!(loaded.rows, [[1.0, 2.0], [2.0, -2.0], [3.0, 6.0]], "{header}");
        assert_eq!(loaded.recording.channel_names(), ["a,b", "Cz"]);
        assert_eq!(loaded.recording.units(), ["µV", "µV"]);
        assert_eq!((loaded.recording.sample_rate(), loaded.starts()), (Some(300.0), vec![0, 2]));
        assert_eq!(
            loaded.notes(),
            [(1.0, 3.0, "Stimulus/S  1".into()), (2.0, 1.0, "New Segment/".into())]
        );
    }
}

#[test]
fn faults_are_named() {
    assert_eq!(recording(HEADER, &SAMPLES[..10]).unwrap().warns("cut off").rows.len(), 2);
    refuses(
        recording(&HEADER.replace("MULTIPLEXED", "VECTORIZED"), &SAMPLES[..10]),
        "whole channels",
    );
    refuses(recording(&HEADER.replace("r.eeg", "..\\r.eeg"), SAMPLES), "only a plain name");
    refuses(recording(&HEADER.replace("=2", "=99999"), SAMPLES), "limit");
    recording(&HEADER.replace("$b.vmrk", "lost.mrk"), SAMPLES)
        .unwrap()
        .warns("markers and boundaries");
}

#[test]
fn the_signature_in_each_frame_of_a_v_amp_is_no_channel() {
    let header = HEADER.replace("Data Exchange", "V-Amp Data").replace(".vmrk", ".amrk");
    let frames: Vec<u8> = SAMPLES.chunks(4).flat_map(|frame| [frame, &[9, 9]].concat()).collect();
    let files = Files::new(&[
        ("r.ahdr", header.as_bytes()),
        ("r.eeg", &frames),
        ("r.amrk", MARKERS.as_bytes()),
    ]);
    for path in files.1.chunks(1) {
        let loaded = Loaded::new(path, &ReadOptions::new()).unwrap();
        assert_eq!(loaded.rows, [[1.0, 2.0], [2.0, -2.0], [3.0, 6.0]]);
        assert_eq!(loaded.starts(), [0, 2]);
    }
    assert_eq!(recording(&(header + "[Signature]\n"), &frames).unwrap().rows[2], [3.0, 6.0]);
}

#[test]
fn a_joint_that_mne_marked_starts_a_segment() {
    let markers = "Mk1=Comment,EDGE boundary,2,0,0\nMk2=Comment,near the boundary,3,0,0\n";
    let files = Files::new(&[
        ("r.vhdr", HEADER.as_bytes()),
        ("r.eeg", SAMPLES),
        ("r.vmrk", markers.as_bytes()),
    ]);
    let loaded = files.first(&ReadOptions::new()).unwrap();
    assert_eq!((loaded.starts(), loaded.notes().len()), (vec![0, 1], 2));
}
