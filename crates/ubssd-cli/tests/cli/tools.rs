//! `var`, `convert`, `info`, `simulate` and `completions`.

use serde_json::json;

use crate::{Desk, number};

#[test]
fn var_finds_a_known_process() {
    let desk = Desk::new();
    desk.ok("simulate 2xlaplace -o sim");
    let mut x = desk.read("sim/true-sources.npy");
    for t in 2..x.nrows() {
        x[(t, 0)] += 1.0 + 0.5 * x[(t - 1, 0)] - 0.7 * x[(t - 2, 1)];
    }
    desk.write("x.npy", x.as_ref(), "");
    let fit = desk.printed("var x.npy --max-order 5 --json");
    assert_eq!((&fit["order"], &fit["stable"]), (&json!(2), &json!(true)));
    let a = &fit["coefficients"];
    for (found, wanted) in
        [(&a[0][0][0], 0.5), (&a[1][0][1], -0.7), (&a[1][1][0], 0.0), (&fit["intercept"][0], 1.0)]
    {
        assert!((number(found) - wanted).abs() < 0.05, "{found} for {wanted}");
    }
    assert_eq!(fit["sbc"].as_array().unwrap().len(), 5);
    assert!(number(&fit["whiteness"]["p_value"]) > 0.001);
    assert!(desk.ok("var x.npy --order 1").contains("not white"));
    desk.says(0, "var x.npy --max-order 1", &["--max-order"]);
    assert_eq!(
        desk.printed("var x.npy --no-intercept --solver qr --order 2 --json")["intercept"],
        json!([0.0, 0.0])
    );
}

#[test]
fn convert_keeps_every_bit_through_every_format() {
    let desk = Desk::with_mixture();
    desk.ok("convert sim/mixture.npy a.wav --rate 100");
    for line in ["convert a.wav b.csv", "convert b.csv c.mat", "convert c.mat d.npy"] {
        desk.ok(line);
    }
    assert!(desk.read("d.npy") == desk.mixture());
    assert!(desk.ok("info c.mat").contains("8 channels, 6,000 samples (60 s at 100 Hz)"));
    desk.says(1, "convert a.wav b.csv", &["--force"]);
    desk.ok("convert a.wav b.csv --channels 3-4 --force");
    assert!(desk.read("b.csv") == desk.mixture().subcols(2, 2));
    desk.says(0, "convert a.wav a.wav twice.npy", &["2 segments"]);
}

#[test]
fn info_knows_a_model_by_its_content() {
    let desk = Desk::with_mixture();
    desk.ok("separate sim/mixture.npy -o out --groups 2x2");
    std::fs::copy(desk.path("out/model.ubssd"), desk.path("renamed")).unwrap();
    let model = desk.printed("info renamed --json");
    assert_eq!((&model["kind"], &model["given"]), (&json!("model"), &json!(["sources", "groups"])));
}

#[test]
fn a_room_is_sound_that_does_not_clip() {
    let desk = Desk::new();
    desk.ok("simulate room -o room --talkers 3 --sensors 4 --rate 8000 --samples 9000 --rt60 0.1");
    let heard = desk.read("room/mixture.wav");
    assert_eq!(heard.shape(), (9000, 4));
    assert!((0.01..=1.0).contains(&heard.norm_max()));
    assert_eq!(desk.json("room/truth.json")["groups"], json!([1, 1, 1]));
    desk.ok("separate room/mixture.wav -o out --method subband --sources 3");
    assert_eq!(desk.json("out/summary.json")["given"], json!(["method", "sources", "groups"]));
    assert!(desk.read("out/sources.wav").norm_max() <= 1.0);
    assert_eq!(desk.text("out/report.html").matches("<audio").count(), 3);
}

#[test]
fn completions_know_the_options() {
    assert!(Desk::new().ok("completions bash").contains("--filter-length"));
}

#[test]
fn var_finds_who_drives_whom_and_at_what_period() {
    let (desk, lags) = (
        Desk::new(),
        vec![faer::mat![[1.54, 0.0], [0.4, 0.5]], faer::mat![[-0.9, 0.0], [0.0, 0.0]]],
    );
    let truth = ubssd_var::VarModel::new(vec![0.0; 2], lags, faer::Mat::identity(2, 2)).unwrap();
    let x = truth.simulate(5000, 1).unwrap();
    desk.write("x.csv", x.as_ref(), "lead");
    let line = "var x.csv --forecast 3 --granger --modes --standard-errors";
    let found = desk.printed(&format!("{line} --json --spectrum 11 --impulse-response 2"));
    assert!(
        number(&found["granger"]["p_value"][1][0]) < 1e-9
            && number(&found["granger"]["p_value"][0][1]) > 1e-3
    );
    assert!((number(&found["modes"][0]["hertz"]) - 25.0).abs() < 0.5);
    assert!(
        (number(&found["forecast"]["mean"][0][0])
            - truth.forecast(x.as_ref(), 1).unwrap().mean[(0, 0)])
            .abs()
            < 0.2
    );
    assert!((number(&found["spectrum"]["power"][0][0]) * 125.0 * 0.36 * 0.36 - 1.0).abs() < 0.15);
    assert_eq!(found["impulse_response"][1], found["coefficients"][0]);
    assert!(
        ["Forecast", "Granger", "Modes", "Standard errors"]
            .iter()
            .all(|part| desk.ok(line).contains(part))
    );
    desk.says(1, "var x.csv --forecast 999999999", &["fewer steps"]);
    assert_eq!(found["warnings"].as_array().map(Vec::len), Some(0));
    assert_eq!(desk.printed("var x.csv --json --criterion bic")["criterion"], "sbc");
    let too_low = desk.printed("var x.csv --json --modes --order 1");
    assert!(too_low["warnings"][0].as_str().is_some_and(|text| text.contains("damping time")));
}
