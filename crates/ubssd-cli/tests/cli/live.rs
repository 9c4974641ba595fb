//! `apply` between two pipes, and the dry microphones.

use std::io::Read;
use std::process::Stdio;

use faer::Mat;
use ubssd_io::{Pcm, PipeReader, PipeWriter};

use crate::Desk;

const ROOM: &str = "simulate room -o room --talkers 2 --sensors 4 --rate 8000 --samples 48000";

fn rows(reader: &mut PipeReader<impl Read>, at_least: usize) -> Mat<f64> {
    let mut all = Mat::zeros(0, reader.channels());
    while all.nrows() < at_least
        && let Some(block) = reader.read().unwrap()
    {
        let start = all.nrows();
        all.resize_with(start + block.nrows(), block.ncols(), |t, j| block[(t - start, j)]);
    }
    all
}

#[test]
fn the_sources_come_a_frame_behind_the_input_and_equal_those_of_a_file() {
    const LATENCY: usize = 511;
    let desk = Desk::new();
    desk.ok(ROOM);
    desk.ok("separate room/mixture.wav -o out --dry --no-report --format npy");
    let (x, y) = (desk.read("room/mixture.wav"), desk.read("out/sources.npy"));

    let mut command = desk.command("apply out - -o - --raw f64le");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut input = PipeWriter::raw(child.stdin.take().unwrap(), Pcm::F64);
    let mut output = PipeReader::raw(child.stdout.take().unwrap(), Pcm::F64, 2).unwrap();
    // Each answer is awaited while the input is still open, so a longer latency would never end.
    let mut done = 0;
    for (start, length) in [(0, LATENCY + 1), (LATENCY + 1, 80), (LATENCY + 81, 1000)] {
        input.write(x.subrows(start, length)).unwrap();
        let fresh = rows(&mut output, start + length - LATENCY - done);
        assert!((&fresh - y.subrows(done, fresh.nrows())).norm_max() < 1e-9);
        done += fresh.nrows();
        assert_eq!(done, start + length - LATENCY);
    }
    drop(input);
    assert_eq!(rows(&mut output, usize::MAX).nrows(), LATENCY);
    let end = child.wait_with_output().unwrap();
    assert!(
        end.status.success()
            && String::from_utf8_lossy(&end.stderr).contains("511 samples (64 ms)")
    );

    for source in ["-", "room/mixture.wav"] {
        let mut command = desk.command(&format!("apply out {source} -o - --dry"));
        let wav = command
            .stdin(std::fs::File::open(desk.path("room/mixture.wav")).unwrap())
            .output()
            .unwrap();
        let dry = rows(&mut PipeReader::wav(&wav.stdout[..]).unwrap(), usize::MAX);
        assert!((&dry - desk.read("out/dry.npy")).norm_max() < 1e-6);
        assert!((dry - &x).norm_l2() > 0.1 * x.norm_l2());
    }

    let mut left =
        desk.command("apply out room/mixture.wav -o - -q").stdout(Stdio::piped()).spawn().unwrap();
    drop(left.stdout.take());
    assert!(left.wait().unwrap().success());
}

#[test]
fn what_a_pipe_cannot_do_is_refused() {
    let desk = Desk::with_mixture();
    desk.ok("separate sim/mixture.npy -o out --no-report");
    desk.says(2, "apply out - -o folder", &["-o -"]);
    desk.says(2, "apply out - -o - --images", &["one signal"]);
    desk.says(2, "apply out - -o - --channels 1", &["all channels"]);
    desk.says(1, "apply out - -o -", &["standard input", "WAV header"]);
    desk.says(1, "apply out sim/mixture.npy -o -", &["--rate"]);
    desk.says(1, "separate sim/mixture.npy -o dry --dry", &["--rate"]);
    desk.says(1, "separate sim/mixture.npy -o quiet --denoise", &["sample rate"]);
    desk.says(0, "apply out sim/mixture.npy -o dry --dry", &["no late reverberation"]);
    assert_eq!(desk.read("dry/dry.npy"), desk.mixture());
}

#[test]
fn talkers_get_an_rttm_file_and_a_timeline() {
    let desk = Desk::new();
    desk.ok(ROOM);
    std::fs::rename(desk.path("room/mixture.wav"), desk.path("a;b.wav")).unwrap();
    assert!(desk.ok("separate a;b.wav -o out --denoise").contains("Heard at microphone"));
    let (text, mut seconds) = (desk.text("out/turns.rttm"), [0.0; 2]);
    for line in text.lines() {
        let fields: Vec<&str> = line.split(' ').collect();
        let ["SPEAKER", "a_b", "1", start, length, "<NA>", "<NA>", name, "<NA>", "<NA>"] =
            fields[..]
        else {
            panic!("{line}")
        };
        let [start, length] = [start, length].map(|field| field.parse::<f64>().unwrap());
        assert!(start + length < 6.001);
        seconds[name.parse::<usize>().unwrap() - 1] += length;
    }
    assert!(seconds.iter().all(|&spoken| spoken > 3.0), "{text}");
    assert!(desk.text("out/report.html").contains("Who speaks when"));
}
