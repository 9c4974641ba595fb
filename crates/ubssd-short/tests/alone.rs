//! The crate by itself, on good input and bad.

use ubssd_datasets::testing::noise;
use ubssd_datasets::{Dataset, speech_like};
use ubssd_metrics::Scoring;
use ubssd_short::Options;
use ubssd_short::faer::Mat;

#[test]
fn both_methods_part_talkers_from_segments() {
    let talkers = speech_like(30_000, 2, 4000.0, 2).unwrap();
    let echoes = "2xuniform".parse::<Dataset>().unwrap().mixture(1000).sensors(3).degree(4).seed(2);
    let x = echoes.build().unwrap().filter().filter(talkers.as_ref()).unwrap();
    let (options, segments) =
        (Options::new().sources(2), [x.subrows(0, 14_000), x.subrows(15_000, 15_000)]);
    for fit in [options.pursuit(&segments).unwrap(), options.frames(&segments).unwrap()] {
        let y = fit.demixing().filter(x.as_ref()).unwrap();
        let scoring = Scoring::new().edge(1000).max_delay(64);
        let sir = scoring.sir(talkers.as_ref(), &[1, 1], y.as_ref(), &fit.groups).unwrap().mean();
        let rebuilt = fit.mixing().filter(y.as_ref()).unwrap();
        assert!(sir > 18.0 && (rebuilt - &x).norm_l2() < 0.2 * x.norm_l2(), "{sir}");
    }
}

#[test]
fn bad_input_is_an_error() {
    let (x, new) = (noise("laplace", 3000, 2, 1), Options::new);
    let with_a_gap = Mat::from_fn(3000, 2, |t, j| if t == 9 { f64::NAN } else { x[(t, j)] });
    let silence = Mat::zeros(3000, 2);
    let table = [
        (new(), vec![], "must be samples"),
        (new(), vec![x.as_ref(), x.subcols(0, 1)], "same channels"),
        (new(), vec![x.subrows(0, 50)], "too few samples"),
        (new(), vec![with_a_gap.as_ref()], "sample 10 of channel 1"),
        (new(), vec![silence.as_ref()], "constant"),
        (new().sources(3), vec![x.as_ref()], "1 to 2 source dimensions"),
        (new().groups(vec![1, 0]), vec![x.as_ref()], "must not be empty"),
    ];
    for (options, segments, cause) in table {
        for result in [options.pursuit(&segments), options.frames(&segments)] {
            let message = result.unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
