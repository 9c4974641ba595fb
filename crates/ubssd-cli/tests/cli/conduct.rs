//! Exit codes, streams, and the care taken of existing files.

use crate::Desk;

#[test]
fn bad_usage_exits_with_two_and_bad_data_with_one() {
    let desk = Desk::with_mixture();
    for (code, options, phrase) in [
        (2, "--groups 99999999999x2", "limit of 512"),
        (2, "--groups 2x2 --sources 3", "add up to 4"),
        (2, "--groups 2x2 --remove 3", "1 to 2"),
        (2, "--method tcc", "--filter-length"),
        (2, "--threads 0", "--threads"),
        (2, "--rate nan", "positive"),
        (1, "--groups 3x3", "mixture.npy: 9 source dimensions"),
        (1, "--format wav", "--rate"),
        (1, "--method subband", "--rate"),
        (1, "--channels 9", "1 to 8"),
        (1, "--remove 3", "1 to 2"),
    ] {
        desk.says(code, &format!("separate sim/mixture.npy -o out {options}"), &[phrase]);
    }
    desk.says(1, "separate absent.wav -o out", &["absent.wav"]);
    desk.says(
        1,
        "apply sim/mixture.npy sim/mixture.npy -o out",
        &["mixture.npy", "not a ubssd model"],
    );
    desk.says(1, "score sim --truth sim", &["summary.json", "ubssd separate"]);
    desk.says(2, "simulate nothing -o out", &["letters", "room"]);
    desk.says(2, "simulate letters -o out --talkers 2", &["room"]);
    desk.says(2, "simulate geom -o out --samples 999999999999", &["limit"]);
    desk.says(2, "convert sim/mixture.npy out.xyz", &[".csv"]);
    assert_eq!(desk.files(""), ["sim"]);
}

#[test]
fn only_force_replaces_and_never_an_input() {
    let desk = Desk::with_mixture();
    desk.ok("separate sim/mixture.npy -o out --images");
    std::fs::write(desk.path("out/image-01.npy"), "mine").unwrap();
    let before = desk.files("out");
    desk.says(1, "separate sim/mixture.npy -o out", &["--force"]);
    desk.says(2, "separate out/residual.npy -o ./out --force", &["residual.npy", "replaced"]);
    desk.says(2, "apply out sim/mixture.npy -o out --force", &["model.ubssd", "replaced"]);
    desk.says(2, "convert out/sources.npy ./out/sources.npy --force", &["also an input"]);
    desk.run(1, "separate sim/mixture.npy -o out --force --remove 9");
    assert_eq!(desk.files("out"), before);

    desk.ok("separate sim/mixture.npy -o out --force --no-report --format mat");
    let after = ["image-01.npy", "mixing-filter.mat", "model.ubssd", "sources.mat", "summary.json"];
    assert_eq!(desk.files("out"), after);
}

#[test]
fn a_pipe_gets_no_progress_and_quiet_gets_nothing() {
    let desk = Desk::with_mixture();
    let (out, err) = desk.run(0, "separate sim/mixture.npy -o out");
    assert!(out.contains("2 groups") && err.is_empty(), "{err}");
    assert_eq!(desk.ok("separate sim/mixture.npy -o quiet --quiet"), "");
}

#[test]
fn closed_streams_change_no_exit_code() {
    let desk = Desk::with_mixture();
    let closed = || std::io::pipe().unwrap().1;
    for (code, line) in [
        (0, "completions zsh"),
        (0, "--help"),
        (0, "var sim/mixture.npy --json"),
        (1, "info absent"),
        (2, "info"),
    ] {
        let status = desk.command(line).stdout(closed()).stderr(closed()).status().unwrap();
        assert_eq!(status.code(), Some(code), "{line}");
    }
}
