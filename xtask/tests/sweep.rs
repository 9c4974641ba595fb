//! The `sweep` command, as a user runs it.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use faer::Mat;
use tempfile::TempDir;
use ubssd_datasets::Source;
use ubssd_io::{OutputFormat, StagedFile, WriteOptions, Writer};

const GRID: &str = r#"
[[grid]]
datasets = ["letters"]
samples = [1000, 2000]
degrees = [1]
methods = ["lpa", "tcc"]
trials = 2
"#;
const OUTPUTS: [&str; 5] = ["trials.csv", "cells.csv", "amari.svg", "sdr.svg", "index.html"];

struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Sweeps into the folder `out`, and returns standard error as the result of the exit status.
    fn sweep(&self, plan: &str, out: &str, options: &[&str]) -> Result<String, String> {
        fs::write(self.path("plan.toml"), plan).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_xtask"));
        let output = command
            .arg("sweep")
            .arg(self.path("plan.toml"))
            .arg("--out")
            .arg(self.path(out))
            .args(options)
            .output()
            .unwrap();
        let messages = String::from_utf8(output.stderr).unwrap();
        if output.status.success() { Ok(messages) } else { Err(messages) }
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn outputs(&self, out: &str) -> [String; 5] {
        OUTPUTS.map(|name| self.read(&format!("{out}/{name}")))
    }

    fn column(&self, file: &str, name: &str) -> Vec<String> {
        let mut reader = csv::Reader::from_path(self.path(file)).unwrap();
        let index = reader.headers().unwrap().iter().position(|header| header == name).unwrap();
        reader.records().map(|record| record.unwrap()[index].to_owned()).collect()
    }
}

#[track_caller]
fn assert_says(message: &str, words: &str) {
    assert!(message.contains(words), "expected `{words}` in: {message}");
}

#[test]
fn a_trial_depends_on_its_identity_alone() {
    let desk = Desk::new();
    desk.sweep(GRID, "a", &[]).unwrap();
    let seeds = desk.column("a/trials.csv", "seed");
    // Rows go by T, then method, then draw.
    assert_eq!(seeds[..2], seeds[2..4], "the methods share their mixtures");
    assert!(seeds[0] != seeds[1] && seeds[0] != seeds[4]);
    assert!(
        desk.column("a/trials.csv", "amari_percent")
            .iter()
            .all(|index| index.parse::<f64>().unwrap() < 15.0)
    );

    let larger = GRID
        .replace("1000, 2000", "2000, 1500, 1000")
        .replace(r#""lpa", "tcc""#, r#""tcc", "smoother", "lpa""#);
    desk.sweep(&larger, "b", &[]).unwrap();
    desk.read("a/trials.csv").lines().for_each(|row| assert_says(&desk.read("b/trials.csv"), row));

    assert_says(&desk.sweep(&format!("seed = 1\n{GRID}"), "a", &[]).unwrap(), "0 kept");
    assert!(desk.column("a/trials.csv", "seed").iter().all(|seed| !seeds.contains(seed)));
}

#[test]
fn a_killed_run_resumes_to_the_same_bytes() {
    let desk = Desk::new();
    desk.sweep(GRID, "whole", &["--threads", "1"]).unwrap();
    let journal = desk.read("whole/kept/1-of-1.jsonl");
    let three_lines: usize = journal.split_inclusive('\n').take(3).map(str::len).sum();
    fs::create_dir_all(desk.path("cut/kept")).unwrap();
    fs::write(desk.path("cut/kept/1-of-1.jsonl"), &journal[..three_lines + 150]).unwrap();

    assert_says(&desk.sweep(GRID, "cut", &["--threads", "3"]).unwrap(), "3 kept, 5 to run");
    assert_eq!(desk.outputs("cut"), desk.outputs("whole"));
    assert_says(&desk.sweep(GRID, "cut", &[]).unwrap(), "8 kept, 0 to run");
}

#[test]
fn a_changed_plan_reuses_only_what_is_unchanged() {
    let desk = Desk::new();
    let plan = GRID.replace(r#", "tcc""#, "");
    desk.sweep(&plan, "out", &[]).unwrap();
    assert_says(
        &desk.sweep(&plan.replace("trials = 2", "trials = 3"), "out", &[]).unwrap(),
        "4 kept, 2 to run",
    );
    for key in
        ["snr_db = [20]", "decay = [3]", "sensors = [7]", "whitening = 'joint'", "told = 'groups'"]
    {
        assert_says(&desk.sweep(&format!("{plan}{key}"), "out", &[]).unwrap(), "0 kept, 4 to run");
        assert_eq!(desk.column("out/trials.csv", "draw").len(), 4);
    }
    assert_says(&desk.sweep(&format!("sdr = false\n{plan}"), "out", &[]).unwrap(), "0 kept");
}

#[test]
fn shards_merge_to_the_bytes_of_one_run() {
    let desk = Desk::new();
    desk.sweep(GRID, "whole", &[]).unwrap();
    for shard in ["3/3", "1/3"] {
        desk.sweep(GRID, "parts", &["--shard", shard]).unwrap();
    }
    assert_says(
        &desk.sweep(GRID, "parts", &["--merge"]).unwrap_err(),
        "3 of 8 trials are not kept",
    );
    assert!(!desk.path("parts/index.html").exists());
    assert_says(&desk.sweep(GRID, "parts", &["--shard", "2/3"]).unwrap(), "0 kept, 3 to run");
    desk.sweep(GRID, "parts", &["--merge"]).unwrap();
    assert_eq!(desk.outputs("parts"), desk.outputs("whole"));
    for shard in ["0/3", "4/3", "1/0", "2"] {
        assert_says(&desk.sweep(GRID, "parts", &["--shard", shard]).unwrap_err(), "I from 1 to N");
    }
}

#[test]
fn failed_trials_are_counted_and_shown() {
    let desk = Desk::new();
    desk.sweep(&GRID.replace("1000, 2000", "16, 1000").replace(r#""lpa", "#, ""), "out", &[])
        .unwrap();
    assert_eq!(desk.column("out/cells.csv", "failed"), ["2", "0"]);
    assert_says(&desk.column("out/trials.csv", "error")[0], "too few samples");
    assert_says(&desk.read("out/index.html"), "too few samples");
    assert_says(&desk.read("out/amari.svg"), "2 trials, 2 failed");
}

#[test]
fn a_faulty_plan_is_refused_with_its_cause() {
    let desk = Desk::new();
    let random = include_str!("../plans/random.toml");
    for (plan, cause) in [
        (String::new(), "either [[grid]] tables or one [random] table"),
        (GRID.replace("degrees", "degree"), "unknown field `degree`"),
        (GRID.replace("trials = 2", ""), "missing field `trials`"),
        (GRID.replace("trials = 2", "trials = { quick = 2 }"), "expected a count"),
        (GRID.replace("trials = 2", "trials = 0"), "no trials"),
        (GRID.replace("trials = 2", "trials = 900_000"), "the limit is 1000000"),
        (GRID.replace("lpa", "ica"), "unknown variant `ica`"),
        (GRID.replace("letters", "lettres"), "lettres"),
        (GRID.replace("[1]", "[]"), "[[grid]] number 1: the list `degrees` is empty"),
        (GRID.replace("[1]", "[-1]"), "line 5"),
        (GRID.replace("2000", "900_000_000_000"), "T = 900000000000"),
        (format!("{GRID}snr_db = [nan]"), "the SNR"),
        (format!("{GRID}told = 'nothing'"), "tcc needs the filter's length"),
        (format!("{GRID}[files.letters]\nimages = ['a.png', 'b.png']"), "a.png"),
        (
            format!("{}[files.'=1']\nimages = []", GRID.replace("letters", "=1")),
            "start with a letter",
        ),
        (random.replace("[0, 50]", "[50, 0]"), "`degree` must be [least, most]"),
    ] {
        assert_says(&desk.sweep(&plan, "out", &[]).unwrap_err(), cause);
        assert!(!desk.path("out").exists());
    }
}

#[test]
fn a_users_files_are_sources_and_changing_one_redoes_its_trials() {
    let desk = Desk::new();
    let cross = |width: u32| {
        image::GrayImage::from_fn(16, 16, |x, y| [if x.min(y) < width { 255 } else { 0 }].into())
    };
    cross(2).save(desk.path("a.png")).unwrap();
    cross(3).save(desk.path("b.pgm")).unwrap();
    let write_sound = |name: &str, seed| {
        let options = WriteOptions::new(OutputFormat::Wav, 9000, 2).sample_rate(16_000.0);
        let mut writer =
            Writer::new(StagedFile::new(desk.path(name), true).unwrap(), &options).unwrap();
        writer.write(Mat::zeros(4000, 2).as_ref()).unwrap();
        writer.write(Source::spherical(2).unwrap().draw(5000, seed).unwrap().as_ref()).unwrap();
        writer.finish().unwrap();
    };
    write_sound("a.wav", 1);
    write_sound("b.wav", 2);
    let files =
        "[files.mine]\nimages = ['a.png', 'b.pgm']\n[files.songs]\naudio = ['a.wav', 'b.wav']";
    let plan = GRID.replace(r#""letters""#, "'mine', 'songs'").replace(r#", "tcc""#, "") + files;

    desk.sweep(&plan, "out", &[]).unwrap();
    assert_eq!(desk.column("out/trials.csv", "groups"), ["2+2"; 8]);
    cross(4).save(desk.path("a.png")).unwrap();
    assert_says(&desk.sweep(&plan, "out", &[]).unwrap(), "4 kept, 4 to run");
    write_sound("b.wav", 3);
    assert_says(&desk.sweep(&plan, "out", &[]).unwrap(), "4 kept, 4 to run");
    assert_says(
        &desk.sweep(&plan.replace("2000", "3000"), "out", &[]).unwrap_err(),
        "needs 3001 samples at 8 kHz",
    );
}

#[test]
fn a_random_plan_reports_its_rates() {
    let desk = Desk::new();
    let plan = "[random]\nproblems = 2\ndimension = [2, 3]\nsensor_ratio = 3\ndegree = [1, 2]\nsamples = [3000, 4000]\nsnr_db = [30]\nfading_share = 0";
    desk.sweep(plan, "out", &[]).unwrap();
    assert_eq!(desk.column("out/problems.csv", "auto").len(), 2);
    assert_says(&desk.read("out/rates.csv"), "all,finds the source dimension,2,2,100.0,34.2,100.0");
}
