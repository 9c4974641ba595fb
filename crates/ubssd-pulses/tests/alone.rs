//! The crate by itself, on good input and bad.

use ubssd_datasets::MotorUnits;
use ubssd_datasets::testing::noise;
use ubssd_pulses::Options;
use ubssd_pulses::faer::Mat;

#[test]
fn each_train_has_the_firings_of_one_unit() {
    let muscle = MotorUnits::simulate(3, 16_000, 2048.0, Some(30.0), 2).unwrap();
    let x = muscle.recording().subcols(16, 24);
    let found = Options::new().find(&[x], &mut |_| {}).unwrap();
    let trains = found.pulses(x).unwrap();
    assert!(trains.len() >= 2);
    for train in trains {
        let shared = |truth: &Vec<usize>, lag: usize| {
            truth
                .iter()
                .filter(|&&t| train.samples.iter().any(|found| found.abs_diff(t + lag) <= 2))
                .count()
        };
        let best =
            muscle.firings().iter().flat_map(|truth| (0..80).map(|lag| shared(truth, lag))).max();
        assert!(best.unwrap() * 10 > train.samples.len() * 9);
    }
    assert!(found.pulses(x.subcols(0, 3)).is_err());
}

#[test]
fn bad_input_is_an_error() {
    let (x, new) = (noise("gaussian", 4000, 2, 1), Options::new);
    let with_a_gap = Mat::from_fn(4000, 2, |t, j| if t == 9 { f64::INFINITY } else { x[(t, j)] });
    let silence = Mat::zeros(4000, 2);
    let table = [
        (new(), vec![], "must be samples"),
        (new(), vec![x.as_ref()], "no train"),
        (new(), vec![x.subrows(0, 3)], "no train"),
        (new().frequency(1e-300), vec![x.as_ref()], "no train"),
        (new(), vec![with_a_gap.as_ref()], "sample 10 of channel 1"),
        (new(), vec![silence.as_ref()], "constant"),
        (new().frequency(f64::NAN), vec![x.as_ref()], "frequency"),
        (new().max_trains(0), vec![x.as_ref()], "room for a train"),
    ];
    for (options, segments, cause) in table {
        let message = options.find(&segments, &mut |_| {}).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
