//! The verdict and the findings, wherever the command gives them.

use faer::Mat;
use serde_json::json;

use crate::Desk;

#[test]
fn the_verdict_comes_first_and_findings_have_a_code_and_a_place() {
    let desk = Desk::with_mixture();
    let mixture = desk.mixture();
    let spoilt = Mat::from_fn(6000, 9, |t, j| {
        if j == 8 { 1.0 } else { mixture[(t, j)] + 1e4 * f64::from(t == 99) }
    });
    desk.write("spoilt.npy", spoilt.as_ref(), "c");
    assert!(desk.ok("separate spoilt.npy -o out").starts_with("Verdict  "));
    let summary = desk.json("out/summary.json");
    assert_eq!(
        (&summary["verdict"], &summary["group_verdicts"]),
        (&json!("good"), &json!(["good", "good"]))
    );
    let [flat, burst] = &summary["findings"].as_array().unwrap()[..] else { panic!("{summary}") };
    assert_eq!((&flat["code"], &flat["channels"]), (&json!("constant-channels"), &json!([9])));
    assert_eq!((&burst["code"], &burst["samples"]), (&json!("bursts"), &json!([[65, 160]])));
    assert_eq!(summary["warnings"], json!([flat["message"], burst["message"]]));
    let report = desk.text("out/report.html");
    assert!(report.contains("Verdict: good.") && report.contains("verdict: good"));
}

#[test]
fn a_poor_verdict_gives_advice_and_exit_code_0() {
    let desk = Desk::new();
    desk.ok("simulate 3xgaussian -o sim --samples 6000 --filter-length 1 --sensors 3");
    let told = desk.ok("separate sim/mixture.npy -o out --no-report");
    let summary = desk.json("out/summary.json");
    assert!(
        summary["verdict"] == "poor"
            && told.lines().next().unwrap().contains(summary["advice"].as_str().unwrap())
    );
}

#[test]
fn a_model_of_format_1_says_that_it_has_no_verdict() {
    let desk = Desk::new();
    let old = concat!(env!("CARGO_MANIFEST_DIR"), "/../ubssd/tests/models/v1-isa.ubssd");
    std::fs::copy(old, desk.path("old.ubssd")).unwrap();
    assert!(desk.ok("info old.ubssd").contains("format 1, which has no verdict"));
    assert!(desk.printed("info old.ubssd --json")["verdict"].is_null());
}

#[test]
fn apply_judges_its_own_recording_and_a_pipe_refuses_another_rate() {
    let desk = Desk::with_mixture();
    desk.ok("separate sim/mixture.npy -o out --rate 250 --no-report");
    desk.write("swapped.npy", desk.mixture().reverse_cols(), "c");
    for (input, is_good) in [("sim/mixture.npy", true), ("swapped.npy", false)] {
        let told = desk.ok(&format!("apply out {input} -o again --force"));
        let summary = desk.json("again/summary.json");
        assert_eq!(
            (summary["verdict"] == "good", &summary["fit_verdict"]),
            (is_good, &json!("good"))
        );
        assert_eq!(desk.text("again/report.html").contains("Verdict: good."), is_good);
        assert!(told.contains("Stability") && summary["stability"].as_array().unwrap().len() == 2);
        assert_eq!(desk.printed("info again/model.ubssd --json")["verdict"], "good");
    }
    desk.says(1, "apply out sim/mixture.npy -o - --rate 8000", &["8000 Hz", "250 Hz"]);
}
