//! Streams against plain convolution, and filters rebuilt from their numbers.

use faer::{Mat, MatRef};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ubssd_subband::{Error, Filter, Fir, Rows, Stream};

fn random_fir(outputs: usize, inputs: usize, rng: &mut ChaCha8Rng) -> Fir {
    let taps = rng.random_range(1..200);
    let coefficients = (0..outputs * inputs * taps).map(|_| rng.random_range(-0.1..0.1)).collect();
    Fir::new(outputs, inputs, rng.random_range(0..taps), coefficients).unwrap()
}

/// The formula in the documentation of `Fir`, over some of the inputs.
fn convolve(fir: &Fir, signal: MatRef<'_, f64>, inputs: &[usize]) -> Mat<f64> {
    Mat::from_fn(signal.nrows(), fir.outputs(), |t, output| {
        let term = |input: usize, tap: usize| {
            let time = (t + fir.lead()).checked_sub(tap).filter(|&time| time < signal.nrows())?;
            Some(
                fir.coefficients()[(output * fir.inputs() + input) * fir.taps() + tap]
                    * signal[(time, input)],
            )
        };
        inputs
            .iter()
            .flat_map(|&input| (0..fir.taps()).filter_map(move |tap| term(input, tap)))
            .sum()
    })
}

/// The sources and the images side by side, row by row.
fn run(
    mut stream: Stream,
    signal: MatRef<'_, f64>,
    mut block: impl FnMut() -> usize,
) -> Vec<Vec<f64>> {
    let (mut out, mut start) = (Vec::new(), 0);
    let mut keep = |Rows { sources, images, .. }| {
        for t in 0..sources.nrows() {
            out.push(
                [&sources]
                    .into_iter()
                    .chain(&images)
                    .flat_map(|m| m.row(t).iter().copied())
                    .collect(),
            );
        }
        out.len()
    };
    while start < signal.nrows() {
        let rows = block().min(signal.nrows() - start);
        let finished = keep(stream.push(signal.subrows(start, rows)).unwrap());
        start += rows;
        assert!(start - finished < 1_500, "the stream holds back too much");
    }
    keep(stream.finish().unwrap());
    out
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 32,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_blocks_give_the_convolution(seed: u64, rows in prop_oneof![0..3_usize, 3..3_000_usize]) {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let filter = Filter::new(vec![2, 1], random_fir(3, 4, rng), random_fir(4, 3, rng)).unwrap();
        let signal = Mat::from_fn(rows, 4, |_, _| rng.random_range(-1.0..1.0));
        let whole = run(filter.stream_with_images(), signal.as_ref(), || rows);
        let pieces = run(filter.stream_with_images(), signal.as_ref(), || rng.random_range(0..90));
        prop_assert!(whole == pieces && whole.len() == rows);

        let sources = convolve(filter.separating(), signal.as_ref(), &[0, 1, 2, 3]);
        let images = [&[0, 1][..], &[2]].map(|group| convolve(filter.imaging(), sources.as_ref(), group));
        let applied = filter.apply(signal.as_ref()).unwrap();
        let plain = run(filter.stream(), signal.as_ref(), || 77);
        for (t, row) in whole.iter().enumerate() {
            let expected = [&sources, &images[0], &images[1]].into_iter().flat_map(|m| m.row(t).iter());
            prop_assert!(row.len() == 11 && row.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12));
            prop_assert!(plain[t] == row[..3] && applied.row(t).iter().eq(&row[..3]));
        }
    }
}

#[test]
fn a_refused_block_leaves_the_stream_as_it_was() {
    let gain = Fir::new(1, 1, 0, vec![2.0]).unwrap();
    let mut stream = Filter::new(vec![1], gain.clone(), gain).unwrap().stream();
    stream.push(faer::mat![[1.0]].as_ref()).unwrap();
    let refusal = stream.push(faer::mat![[5.0], [f64::NAN]].as_ref());
    assert!(matches!(refusal, Err(Error::NotFinite { sample: 3, channel: 1, .. })));
    assert!(matches!(stream.push(Mat::zeros(1, 2).as_ref()), Err(Error::Channels { .. })));
    assert!((stream.finish().unwrap().sources - faer::mat![[2.0]]).norm_max() < 1e-14);
}

#[test]
fn hostile_numbers_are_refused() {
    let cases = [
        (0, 1, 0, vec![1.0]),
        (0, 0, 0, vec![]),
        (1, 1, 0, vec![]),
        (usize::MAX, usize::MAX, 0, vec![1.0]),
        (2, 2, 0, vec![1.0; 6]),
        (1, 1, 1, vec![1.0]),
        (1, 1, usize::MAX, vec![1.0]),
        (1, 1, 0, vec![f64::NAN]),
        (1, 1, 0, vec![-1e300]),
        (1, 1, 0, vec![0.0; 1 << 20]),
    ];
    for (outputs, inputs, lead, coefficients) in cases {
        assert!(Fir::new(outputs, inputs, lead, coefficients).is_err());
    }
    let fir = |outputs, inputs| Fir::new(outputs, inputs, 0, vec![1.0; outputs * inputs]).unwrap();
    assert!(Filter::new(vec![1, 1], fir(2, 3), fir(3, 2)).is_ok());
    for groups in [vec![], vec![2, 0], vec![1], vec![usize::MAX, 3]] {
        assert!(Filter::new(groups, fir(2, 3), fir(3, 2)).is_err());
    }
    assert!(Filter::new(vec![2], fir(2, 3), fir(4, 2)).is_err());
    assert!(Filter::new(vec![2], fir(2, 3), fir(3, 1)).is_err());
}
