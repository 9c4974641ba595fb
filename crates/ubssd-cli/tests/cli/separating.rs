//! `demo`, `separate`, `apply` and `score`.

use faer::{Mat, Scale};
use serde_json::json;

use crate::{Desk, number};

const FIT: &str = "--method lpa --groups 2x2";

#[test]
fn the_demo_scores_well_and_runs_twice() {
    let desk = Desk::new();
    assert!(desk.ok("demo").contains("Amari index"));
    assert!(desk.ok("demo").contains("ubssd-demo-2"));
    desk.says(1, "demo -o ubssd-demo", &["--force"]);
    assert!(desk.text("ubssd-demo/report.html").contains("3 groups"));
    let score = desk.printed("score ubssd-demo --truth ubssd-demo --json");
    assert!(number(&score["sdr_db"]) > 25.0 && number(&score["amari_index"]) < 0.005, "{score}");
}

#[test]
fn no_option_is_needed_and_another_truth_scores_badly() {
    let desk = Desk::with_mixture();
    desk.ok("separate sim/mixture.npy -o out");
    let files = ["mixing-filter.npy", "model.ubssd", "report.html", "sources.npy", "summary.json"];
    assert_eq!(desk.files("out"), files);
    let summary = desk.json("out/summary.json");
    assert_eq!((&summary["groups"], &summary["given"]), (&json!([2, 2]), &json!([])));
    assert!(number(&desk.printed("score out --truth sim --json")["sdr_db"]) > 30.0);
    desk.ok("simulate letters -o other --samples 6000 --seed 1");
    assert!(number(&desk.printed("score out --truth other --json")["sdr_db"]) < 1.0);
    desk.ok("simulate letters -o short --samples 500");
    desk.says(1, "score out --truth short", &["6,000 samples", "500"]);
}

#[test]
fn images_add_up_and_follow_from_the_filter_file() {
    let desk = Desk::with_mixture();
    desk.ok(&format!("separate sim/mixture.npy -o out {FIT} --images --remove 2"));
    let [sources, filter, first, second, residual, cleaned] =
        ["sources", "mixing-filter", "image-1", "image-2", "residual", "cleaned"]
            .map(|stem| desk.read(&format!("out/{stem}.npy")));
    assert!((&first + &second + residual - desk.mixture()).norm_max() < 1e-10);
    assert!((cleaned + &second - desk.mixture()).norm_max() < 1e-10);

    let layout = &desk.json("out/summary.json")["mixing_filter"];
    assert_eq!(json!(filter.nrows() / 8), layout["taps"]);
    let newest = (3000.0 - number(&layout["first_lag"])) as usize;
    let term = |tap: usize| sources.row(newest - tap) * filter.subrows(8 * tap, 8).transpose();
    let heard = (0..filter.nrows() / 8).map(term).reduce(|sum, term| sum + term).unwrap();
    assert!((heard - first.row(3000) - second.row(3000)).norm_max() < 1e-10);
}

#[test]
fn threads_and_a_saved_model_change_nothing() {
    let desk = Desk::with_mixture();
    desk.ok(&format!("separate sim/mixture.npy -o one {FIT} --threads 1"));
    desk.ok(&format!("separate sim/mixture.npy -o three {FIT} --threads 3"));
    desk.ok("apply one/model.ubssd sim/mixture.npy -o again");
    for other in ["three/sources.npy", "again/sources.npy"] {
        assert!(desk.read(other) == desk.read("one/sources.npy"), "{other}");
    }
    assert_eq!(desk.files("again"), desk.files("one"));
}

#[test]
fn wav_sources_never_clip_and_their_gain_is_recorded() {
    let desk = Desk::with_mixture();
    desk.ok(&format!("separate sim/mixture.npy -o plain {FIT}"));
    desk.says(
        0,
        &format!("separate sim/mixture.npy -o wav {FIT} --format wav --rate 8000 --images"),
        &["beyond ±1", "image-1.wav"],
    );
    assert_eq!(desk.json("wav/summary.json")["sources_gain"], 0.0625);
    let error = desk.read("wav/sources.wav") * Scale(16.0) - desk.read("plain/sources.npy");
    assert!(error.norm_max() < 1e-5);

    desk.write("loud.wav", (desk.mixture() * Scale(100.0)).as_ref(), "mic");
    desk.ok("apply wav loud.wav -o loud");
    assert!((0.5..=1.0).contains(&desk.read("loud/sources.wav").norm_max()));
    assert!(number(&desk.json("loud/summary.json")["sources_gain"]) < 0.0625);
}

#[test]
fn names_units_and_the_rate_carry_through_and_are_checked() {
    let desk = Desk::with_mixture();
    desk.write("my <b>ä.csv", desk.mixture().as_ref(), "<i>E");
    desk.ok(&format!("separate 'my <b>ä.csv' -o out {FIT} --remove 1"));
    let cleaned = desk.printed("info out/cleaned.csv --json");
    assert_eq!(cleaned["channel_names"][7], "<i>E8");
    assert_eq!(
        (&cleaned["channel_units"][7], &cleaned["sample_rate"]),
        (&json!("µV"), &json!(250.0))
    );
    let command = format!("ubssd separate 'my <b>ä.csv' -o out {FIT} --remove 1");
    assert_eq!(desk.json("out/summary.json")["command"], command);
    let report = desk.text("out/report.html");
    assert!(report.contains("my &lt;b") && !report.contains("<b>ä") && !report.contains("<i>E"));

    desk.write("other.csv", desk.mixture().as_ref(), "F");
    desk.says(0, "apply out other.csv -o a --rate 500", &["500 Hz", "250 Hz", "channel 1 is F1"]);
    desk.says(1, "apply out other.csv -o b --exclude F2", &["other.csv", "7 channels", "takes 8"]);
}

#[test]
fn a_nan_is_placed_in_its_own_file_or_cut_out() {
    let desk = Desk::with_mixture();
    let mut holed = desk.mixture();
    holed[(1233, 4)] = f64::NAN;
    desk.write("holed.npy", holed.as_ref(), "");
    let phrases = ["error: holed.npy: sample 1234 of channel 5", "--nan cut"];
    desk.says(1, "separate sim/mixture.npy holed.npy -o out", &phrases);
    desk.says(1, "var sim/mixture.npy holed.npy", &phrases);
    assert_eq!(desk.files(""), ["holed.npy", "sim"]);

    desk.ok(&format!("separate holed.npy -o out {FIT} --nan cut"));
    assert_eq!(desk.read("out/sources.npy").subrows(1233, 1), Mat::<f64>::zeros(1, 4));
    assert!(number(&desk.printed("score out --truth sim --json")["sir_db"]) > 15.0);
    desk.says(0, "apply out sim/mixture.npy -o whole", &["when the model was fitted", "1234"]);
    assert_eq!(
        desk.printed("var holed.npy --nan cut --order 2 --json")["equations"],
        6000 - 1 - 2 * 2
    );
}
