//! Removal by column, channels by name, pulses, and what `var` says of its ridge.

use faer::Mat;

use crate::{Desk, number};

fn csv(names: &[&str], x: &Mat<f64>) -> String {
    let row = |t: usize| x.row(t).iter().map(f64::to_string).collect::<Vec<_>>().join(",");
    [names.join(",")].into_iter().chain((0..x.nrows()).map(row)).collect::<Vec<_>>().join("\n")
}

const NAMES: [&str; 10] = [
    "Sample Index",
    "EEG Fp1",
    "EEG Fp2",
    "EEG F3",
    "EEG F4",
    "EEG C3",
    "EEG C4",
    "EEG O1",
    "EEG O2",
    "Marker",
];

/// With `board.csv`: the mixture between a counter that wraps and a marker.
fn with_board() -> (Desk, Mat<f64>) {
    let desk = Desk::with_mixture();
    let x = desk.mixture();
    let all = Mat::from_fn(x.nrows(), 10, |t, j| match j {
        0 => (t % 256) as f64,
        9 => f64::from(t % 700 == 5),
        _ => x[(t, j - 1)],
    });
    std::fs::write(desk.path("board.csv"), csv(&NAMES, &all)).unwrap();
    (desk, all)
}

#[test]
fn columns_go_one_by_one_and_what_was_left_out_survives() {
    let (desk, all) = with_board();
    let fit = "separate board.csv --exclude 9 --format npy";
    desk.says(0, &format!("{fit} -o group --remove 1 --images"), &["\"Sample Index\", \"Marker\""]);
    let summary = desk.json("group/summary.json");
    assert_eq!(summary["fitted_to"]["channel_names"], serde_json::json!(NAMES[1..8]));
    let report = desk.text("group/report.html");
    assert!(
        ["What is removed", "on the scalp", "Spectrum"].iter().all(|part| report.contains(part))
    );

    let apply = "apply group board.csv --exclude 9 --format npy --no-report";
    desk.ok(&format!("{apply} -o one --remove-columns 1"));
    desk.ok(&format!("{apply} -o two --remove-columns 2 --keep-excluded"));
    let (one, two) = (desk.read("one/cleaned.npy"), desk.read("two/cleaned.npy"));
    assert!([0, 8, 9].iter().all(|&j| two.col(j) == all.col(j)));
    let both = one + two.subcols(1, 7) - all.subcols(1, 7);
    assert!((both - desk.read("group/cleaned.npy")).norm_max() < 1e-9);
    desk.says(1, &format!("{apply} -o no --remove-columns 5"), &["columns are numbered 1 to 4"]);
    desk.says(2, &format!("{apply} -o no --keep-excluded"), &["needs --remove"]);
}

#[test]
fn channels_are_found_by_name_and_come_back_in_the_order_of_the_file() {
    let (desk, all) = with_board();
    desk.ok("separate board.csv -o fit --channels 2-10 --groups 2x2 --method lpa --remove 1 --format npy --no-report");
    let mut names = NAMES;
    names.reverse();
    std::fs::write(desk.path("turned.csv"), csv(&names, &all.as_ref().reverse_cols().to_owned()))
        .unwrap();
    // The marker is part of this model, although it is not read by default.
    desk.ok("apply fit turned.csv -o again --remove 1 --format npy --no-report");
    assert_eq!(desk.read("again/sources.npy"), desk.read("fit/sources.npy"));
    assert_eq!(
        desk.read("again/cleaned.npy").as_ref().reverse_cols(),
        desk.read("fit/cleaned.npy")
    );
    assert!(!desk.text("again/summary.json").contains("other-names"));
}

#[test]
fn pulses_are_listed_with_their_quality() {
    let desk = Desk::new();
    let starts = |k: usize| 60 + 200 * k + k * k % 13;
    let value = |t: usize, j: usize| {
        let u = (t as f64 - starts(t / 200) as f64 - j as f64) / 4.0;
        u * (-u * u).exp() + 0.01 * ((t * t * (j + 3)) as f64).sin()
    };
    desk.write("leads.csv", Mat::from_fn(10_000, 2, value).as_ref(), "lead");
    assert!(desk.ok("separate leads.csv -o out --method pulses --sources 1").contains("50 at 1.2"));
    let table = desk.text("out/pulses.csv");
    assert_eq!(
        table.lines().next(),
        Some("group,sample,seconds,height,pulse_to_noise_db,confidence")
    );
    for (k, line) in table.lines().skip(1).enumerate() {
        let cells: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        assert!(
            (cells[1] - starts(k) as f64).abs() < 6.0
                && (cells[2] - (cells[1] - 1.0) / 250.0).abs() < 1e-6
        );
    }
    assert!(number(&desk.json("out/summary.json")["pulse_trains"][0]["pulse_to_noise_db"]) > 20.0);
    assert!(desk.text("out/report.html").contains("Mean waveform on each sensor"));
}

#[test]
fn var_uses_every_equation_and_names_what_the_ridge_decides() {
    let desk = Desk::new();
    let noise = "2xlaplace"
        .parse::<ubssd_datasets::Dataset>()
        .unwrap()
        .draw(1000, ubssd_datasets::Whitening::Group, 1)
        .unwrap();
    let faded = |t: usize, j: usize| {
        (0..=t.min(40)).map(|lag| 0.6f64.powi(lag as i32) * noise[(t - lag, j)]).sum::<f64>()
    };
    let x = Mat::from_fn(1000, 2, faded);
    desk.write("ar.csv", x.as_ref(), "x");
    let (free, fixed) =
        (desk.printed("var ar.csv --json"), desk.printed("var ar.csv --json --order 1"));
    assert_eq!((&free["equations"], &free["coefficients"]), (&999.into(), &fixed["coefficients"]));
    assert_eq!(free["warnings"], serde_json::json!([]));
    let library = ubssd_var::VarOptions::new().fit(x.as_ref()).unwrap();
    assert_eq!(library.coefficients()[0][(0, 0)], number(&free["coefficients"][0][0][0]));
    assert_eq!(desk.printed("var ar.csv --json --max-order 10")["equations"], 990);

    desk.write("sum.csv", (&x * faer::mat![[1.0, 0.0, -1.0], [0.0, 1.0, -1.0]]).as_ref(), "x");
    let (_, said) = desk.run(0, "var sum.csv");
    assert!(
        said.contains("channel 3 (x3) is a combination") && !said.contains("low-pass"),
        "{said}"
    );
    let bell = |t: usize, j: usize| {
        (0..120)
            .map(|k| (-((k as f64 - 60.0) / 8.0).powi(2)).exp() * noise[(t + k, j)])
            .sum::<f64>()
    };
    desk.write("smooth.csv", Mat::from_fn(880, 2, bell).as_ref(), "x");
    desk.says(0, "var smooth.csv --order 20", &["the ridge limits the fit"]);
}

#[test]
fn the_format_of_the_file_does_not_pick_the_method() {
    let desk = Desk::new();
    let muscle = ubssd_datasets::MotorUnits::simulate(3, 24_000, 4000.0, Some(30.0), 1).unwrap();
    let x = muscle.recording().subcols(24, 6);
    let summaries = ["wav", "npy"].map(|format| {
        desk.write(&format!("in.{format}"), (x / x.norm_max()).as_ref(), "EMG");
        desk.ok(&format!("separate in.{format} --rate 4000 --no-report -o {format}"));
        desk.json(&format!("{format}/summary.json"))
    });
    for summary in summaries {
        let candidates = summary["candidates"].as_array().unwrap();
        let chosen: Vec<_> = candidates.iter().filter(|each| each["chosen"] == true).collect();
        assert!(summary["method"] == "pulses" && candidates.len() > 1, "{candidates:?}");
        assert!(chosen.len() == 1 && chosen[0]["claim"] == "extracted", "{chosen:?}");
    }
}

#[test]
fn the_table_for_openhdemg_has_the_recording_and_the_listed_firings() {
    let desk = Desk::new();
    let muscle = ubssd_datasets::MotorUnits::simulate(1, 6000, 2048.0, Some(30.0), 1).unwrap();
    desk.write("emg.npy", muscle.recording().subcols(24, 2), "EMG");
    desk.ok("separate emg.npy --method pulses --sources 1 --openhdemg -o out");
    let (table, pulses) = (desk.text("out/openhdemg.csv"), desk.text("out/pulses.csv"));
    let rows: Vec<Vec<&str>> = table.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(
        rows[0],
        ["RAW_SIGNAL (1)", "RAW_SIGNAL (2)", "IPTS (1)", "BINARY_MUS_FIRING (1)", "ACCURACY (1)"]
    );
    assert!(rows.len() == 6001 && rows[9][1] == (muscle.recording()[(8, 25)] as f32).to_string());
    let listed = pulses
        .lines()
        .skip(1)
        .map(|line| line.split(',').nth(1).unwrap().parse::<usize>().unwrap());
    assert!(
        listed.eq((1..rows.len()).filter(|&row| rows[row][3] == "1"))
            && pulses.lines().count() > 20
    );
    assert!(desk.text("out/report.html").contains("The pulses of all trains"));
}
