//! Structs, datasets of EEGLAB and version 7.3.

use ubssd_io::{Format, ReadOptions};

use crate::arrays::{counting, element, mat, variable, words};
use crate::{Files, doubles, open, open_with, refuses};

pub(crate) const VERSION_7_3: &[u8] = include_bytes!("../data/structs-7.3.mat");

fn scalar(name: &str, value: f64) -> Vec<u8> {
    variable(name, 6, &[1, 1], &element(9, &doubles([value])))
}

fn text(value: &str) -> Vec<u8> {
    variable("", 4, &[1, value.len() as u32], &element(16, value.as_bytes()))
}

/// `values` holds the fields of one element after another.
fn structs(name: &str, fields: &[&str], values: &[Vec<u8>]) -> Vec<u8> {
    let names: String = fields.iter().map(|field| format!("{field:\0<16}")).collect();
    let content = [element(5, &words(&[16])), element(1, names.as_bytes()), values.concat()];
    variable(name, 2, &[1, (values.len() / fields.len()) as u32], &content.concat())
}

/// Two channels of two trials of three samples.
pub(crate) fn dataset(is_in_place: bool) -> Vec<u8> {
    let events = [text("go"), scalar("", 2.0), text("boundary"), scalar("", 4.5)];
    let values = [
        scalar("", 2.0),
        scalar("", 3.0),
        scalar("", 2.0),
        scalar("", 128.0),
        if is_in_place { counting("", &[2, 3, 2]) } else { text("r.fdt") },
        structs("", &["X", "labels"], &[scalar("", 0.0), text("Fz"), scalar("", 1.0), text("Cz")]),
        structs("", &["type", "latency"], &events),
        counting("", &[15, 15]),
    ];
    let fields = ["nbchan", "pnts", "trials", "srate", "data", "chanlocs", "event", "icaact"];
    mat(&[structs("EEG", &fields, &values)], is_in_place)
}

pub(crate) fn fdt() -> Vec<u8> {
    (0..12u8).flat_map(|value| f32::from(value).to_le_bytes()).collect()
}

#[test]
fn a_dataset_has_its_labels_trials_and_boundaries() {
    for is_in_place in [true, false] {
        let files = Files::new(&[("r.set", &dataset(is_in_place)), ("r.fdt", &fdt())]);
        let loaded = files.first(&ReadOptions::new()).unwrap();
        assert_eq!(loaded.rows.concat(), (0..12).map(f64::from).collect::<Vec<_>>());
        assert_eq!(loaded.recording.channel_names(), ["Fz", "Cz"]);
        assert_eq!((loaded.recording.format(), loaded.starts()), (Format::Eeglab, vec![0, 3, 4]));
        let texts = [(1.0, "go"), (3.0, "EDGE boundary"), (4.0, "boundary")];
        assert_eq!(loaded.notes(), texts.map(|(at, text)| (at, 0.0, text.to_owned())));
        assert_eq!(files.first(&ReadOptions::new().channels("ch2")).unwrap().rows[0], [1.0]);
    }
    let other = Files::new(&[("r.set", &dataset(false)), ("r.fdt", &[0; 52])]);
    refuses(other.first(&ReadOptions::new()), "not 2 x 3 x 2 samples");
}

#[test]
fn a_small_matrix_does_not_stand_for_a_larger_array() {
    let rated = structs("run", &["x", "fs"], &[counting("", &[100, 2]), scalar("", 50.0)]);
    let loaded =
        open(mat(&[counting("pos", &[4, 2]), rated], true)).unwrap().warns("\"run.x\" is read");
    assert_eq!((loaded.rows.len(), loaded.recording.sample_rate()), (100, Some(50.0)));

    let cell = variable("trials", 1, &[1, 2], &counting("", &[100, 2]).repeat(2));
    let file = mat(&[counting("pos", &[4, 2]), cell.clone()], false);
    refuses(open(&file), "\"trials{1}\" (100 x 2)");
    assert_eq!(open_with(&file, ReadOptions::new().variable("trials{2}")).unwrap().rows.len(), 100);
    refuses(
        open(mat(&[counting("pos", &[4, 2]), counting("lead", &[1, 100])], false)),
        "--variable",
    );
}

#[test]
fn rates_that_disagree_are_told() {
    let with = |a, b| {
        open(mat(&[counting("x", &[9, 2]), scalar(a, 72.0), scalar(b, 256.0)], false)).unwrap()
    };
    assert_eq!(with("rate", "fs").warns("--rate").recording.sample_rate(), Some(256.0));
    assert_eq!(with("srate", "fs").warns("--rate").recording.sample_rate(), None);
}

#[test]
fn the_size_that_libsndfile_overstates_is_no_damage() {
    let mut file = mat(&[counting("wavedata", &[2, 5])], false);
    file[132] += 8;
    assert_eq!(open(file).unwrap().rows[4], [8.0, 9.0]);
}

#[test]
#[cfg(feature = "mat73")]
fn version_7_3_is_read_in_place_and_in_chunks() {
    let loaded = open(VERSION_7_3).unwrap();
    let expected: Vec<_> = (0..50).map(|t| [0.0, 1.0, 2.0].map(|j| f64::from(3 * t) + j)).collect();
    assert_eq!(loaded.rows, expected);
    assert_eq!(loaded.recording.channel_names(), ["Fz", "Cz", "Süd"]);
    assert_eq!(loaded.recording.sample_rate(), Some(250.0));
    let plain = open_with(VERSION_7_3, ReadOptions::new().variable("pos")).unwrap();
    assert_eq!(plain.rows, [[1.0, 2.0], [3.0, 4.0], [5.0, -6.0]]);
}

fn cell(name: &str, elements: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    let elements: Vec<_> = elements.into_iter().collect();
    variable(name, 1, &[1, elements.len() as u32], &elements.concat())
}

/// Twelve trials of three channels and of 1 to 12 samples, without `fsample`.
pub(crate) fn fieldtrip(name: &str) -> Vec<u8> {
    let times = variable("", 6, &[1, 3], &element(9, &doubles([-0.2, -0.196, -0.192])));
    let header = [cell("", ["Cz", "EOG", "Fz"].map(text)), cell("", ["uV", "V", "mV"].map(text))];
    let values = [
        structs("", &["label", "chanunit"], &header),
        cell("", [times]),
        cell("", (1..=12).map(|samples| counting("", &[3, samples]))),
        cell("", ["Fz", "Cz", "Pz"].map(text)),
    ];
    structs(name, &["hdr", "time", "trial", "label"], &values)
}

#[test]
fn fieldtrips_trials_are_segments_with_a_row_for_each_channel() {
    for compress in [false, true] {
        let loaded = open(mat(&[fieldtrip("data")], compress)).unwrap();
        let values = (1..=12).flat_map(|samples| 0..3 * samples).map(f64::from);
        assert_eq!(loaded.rows.concat(), values.collect::<Vec<_>>());
        assert_eq!(loaded.starts(), (0..12).map(|n| n * (n + 1) / 2).collect::<Vec<_>>());
        assert_eq!(loaded.recording.channel_names(), ["Fz", "Cz", "Pz"]);
        assert_eq!(loaded.recording.units(), ["mV", "uV", ""]);
        assert_eq!(loaded.recording.sample_rate(), Some(250.0));
    }
    let two = mat(&[fieldtrip("rest"), fieldtrip("task")], true);
    refuses(open(&two), "\"rest\", \"task\"; choose one");
    let chosen = |name| open_with(&two, ReadOptions::new().variable(name)).unwrap().rows;
    assert_eq!((chosen("task").len(), chosen("rest.trial").len()), (78, 78));
    assert_eq!(chosen("task.trial{3}")[1], [3.0, 4.0, 5.0]);

    let values =
        [counting("", &[2, 3, 4]), cell("", ["a", "b", "c"].map(text)), text("rpt_chan_time")];
    let loaded =
        open(mat(&[structs("erp", &["trial", "label", "dimord"], &values)], false)).unwrap();
    assert_eq!((loaded.starts(), &loaded.rows[5][..]), (vec![0, 4], &[7.0, 9.0, 11.0][..]));
}

#[test]
fn distinct_labels_tell_the_axis_of_the_channels() {
    let channels = |labels: [&str; 3]| {
        let file = mat(&[counting("x", &[3, 2]), cell("labels", labels.map(text))], false);
        open(file).unwrap().recording.channels()
    };
    assert_eq!((channels(["Fz", "Cz", "Pz"]), channels(["rest", "task", "rest"])), (3, 2));
}

#[test]
fn force_and_firings_are_no_emg_and_keep_their_numbers() {
    let descriptions = [
        "AUX 1 (1)[V]",
        "Soleus - AUX 3 - GR08MM1305 (1)[uV]",
        "Load cell force (1)[uV]",
        "Soleus - AUX 3 - GR08MM1305 (2)[uV]",
        "Decomposition of Soleus (1)[a.u]",
        "acquired data[ %(MVC)]",
    ];
    let data = cell("Data", [counting("", &[4, 6])]);
    let labels = cell("Description", descriptions.map(text));
    let file = mat(&[data, labels, scalar("SamplingFrequency", 2048.0)], true);
    let recording = open(&file).unwrap().warns("\"acquired data\"").recording;
    assert_eq!((recording.channel_places(), recording.sample_rate()), (&[1, 3][..], Some(2048.0)));
    assert_eq!(recording.channel_names()[1], "Soleus - AUX 3 - GR08MM1305 (2)");
    let force = open_with(&file, ReadOptions::new().channels("6")).unwrap();
    assert_eq!((force.rows[0][0], &*force.recording.units()[0]), (20.0, "%(MVC)"));
}

#[test]
fn a_joint_that_mne_marked_starts_a_segment_at_the_nearest_sample() {
    let events = [text("EDGE boundary"), scalar("", 4.000_000_001), text("go"), scalar("", 6.0)];
    let fields = [
        scalar("nbchan", 2.0),
        scalar("pnts", 9.0),
        scalar("srate", 128.0),
        counting("data", &[2, 9]),
        structs("event", &["type", "latency"], &events),
    ];
    assert_eq!(open(mat(&fields, false)).unwrap().starts(), [0, 3]);
}
