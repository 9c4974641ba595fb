use ubssd_io::{
    Annotation, OutputFormat, ReadOptions, Recording, StagedFile, Timeline, WriteOptions, Writer,
};

use crate::Desk;

#[test]
fn a_cleaned_edf_file_has_the_names_units_and_annotations() {
    let (desk, notes) = (Desk::with_mixture(), [Annotation::new(1.5, 2.0, "eyes closed")]);
    let options = WriteOptions::new(OutputFormat::Edf, 6000, 8).sample_rate(250.0).units(["uV"; 8]);
    let options =
        options.names("abcdefgh".split_inclusive(|_| true)).timeline(Timeline::new(notes.clone()));
    let mut writer =
        Writer::new(StagedFile::new(desk.path("x.edf"), false).unwrap(), &options).unwrap();
    writer.write(desk.mixture().as_ref()).unwrap();
    writer.finish().unwrap();

    desk.ok("separate x.edf -o out --method lpa --groups 2x2 --remove 1 --images --format edf");
    let cleaned = Recording::open([desk.path("out/cleaned.edf")], &ReadOptions::new()).unwrap();
    assert_eq!(cleaned.timeline().annotations(), notes);
    assert_eq!((&*cleaned.channel_names()[7], &*cleaned.units()[7]), ("h", "uV"));
    let (whole, parts) =
        (desk.read("x.edf"), desk.read("out/cleaned.edf") + desk.read("out/image-1.edf"));
    assert!((&whole - parts).norm_max() < 1e-4 * whole.norm_max());
    desk.ok("apply out x.edf -o finer --remove 1 --images --format bdf");
    let finer = Recording::open([desk.path("finer/cleaned.bdf")], &ReadOptions::new()).unwrap();
    assert_eq!(finer.timeline().annotations(), notes);
    let parts = desk.read("finer/cleaned.bdf") + desk.read("finer/image-1.bdf");
    assert!((&whole - parts).norm_max() < 1e-6 * whole.norm_max());
    desk.says(1, "separate sim/mixture.npy -o none --format edf", &["EDF needs a sample rate"]);
}

#[test]
fn a_model_that_was_fitted_with_a_nameless_counter_still_applies() {
    let desk = Desk::with_mixture();
    let row = |(t, row): (usize, faer::RowRef<'_, f64>)| {
        row.iter().fold((t % 256).to_string(), |text, v| format!("{text},{v}")) + "\n"
    };
    std::fs::write(
        desk.path("x.csv"),
        desk.mixture().row_iter().enumerate().map(row).collect::<String>(),
    )
    .unwrap();
    assert_eq!(desk.printed("info x.csv --json")["channels"], 8);
    desk.ok("separate x.csv -o fit --channels 1-9 --method isa --no-report");
    desk.ok("apply fit x.csv -o again --no-report");
    assert_eq!(desk.text("fit/sources.csv"), desk.text("again/sources.csv"));
}

#[test]
fn a_file_that_a_header_names_is_not_overwritten() {
    let desk = Desk::new();
    std::fs::write(desk.path("r.hea"), "r 1 250\nr.mat 16\n").unwrap();
    std::fs::write(desk.path("r.mat"), [1; 8]).unwrap();
    desk.says(2, "convert r.hea r.mat --force", &["also an input"]);
}
