//! Identification of filters that are known, and the smoother against its definition.

use faer::{Mat, MatRef, c64};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use ubssd_channel::{
    Channel, Error, Identifier, PolyMatrix, RankEvidence, Spectrum, wiener_smoother,
};
use ubssd_datasets::{Dataset, MixtureBuilder};
use ubssd_kernels::{complex, real, tall};
use ubssd_var::VarOptions;

fn builder(name: &str) -> MixtureBuilder {
    name.parse::<Dataset>().unwrap().mixture(20_000)
}

fn spectrum(x: MatRef<'_, f64>, order: usize) -> Spectrum {
    let var = VarOptions::new().order(order).fit(x).unwrap();
    Spectrum::new(var.innovation_filter(), var.noise_covariance(), x.nrows()).unwrap()
}

/// The share of the true taps' energy that no constant matrix on the estimate explains, in dB.
fn error_db(channel: &Channel, truth: &PolyMatrix) -> f64 {
    let zero = Mat::zeros(truth.outputs(), truth.inputs());
    let stacked = |filter: &PolyMatrix| {
        let taps: Vec<_> =
            truth.lags().map(|lag| filter.tap(lag).unwrap_or(zero.as_ref())).collect();
        tall::stack(&taps, truth.inputs())
    };
    let (found, truth) = (stacked(&channel.filter), stacked(truth));
    let matrix =
        real::solve((found.transpose() * &found).as_ref(), found.transpose() * &truth).unwrap();
    20.0 * ((&found * matrix - &truth).norm_l2() / truth.norm_l2()).log10()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 12, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_clean_filter_is_found_exactly(spare in 1..6_usize, degree in 1..7_usize, seed: u64) {
        let mixture = builder("3xuniform").degree(degree).sensors(3 + spare).seed(seed).build().unwrap();
        let spectrum = spectrum(mixture.observations(), 2 * (3 * degree).div_ceil(spare) + 2);
        let rank = spectrum.rank().unwrap();
        prop_assert_eq!((rank.sources, rank.evidence), (3, RankEvidence::WideGap));
        let channel = Identifier::new(3).fit(&spectrum).unwrap();
        prop_assert_eq!(&channel.degrees, &Some(vec![degree; 3]));
        prop_assert!(error_db(&channel, mixture.filter()) < -80.0);
    }

    #[test]
    fn the_smoother_has_the_wiener_response(degree in 0..9_usize, noise in 0.01..3.0_f64, frequency in 0.0..0.5, seed: u64) {
        let mixture = "2xuniform".parse::<Dataset>().unwrap().mixture(50).degree(degree).seed(seed).build().unwrap();
        let variances = [noise, 2.0 * noise, 0.5 * noise, noise];
        let h = mixture.filter().response_at(frequency);
        let density = &h * h.adjoint() + Mat::from_fn(4, 4, |i, j| c64::from(variances[i] * f64::from(i == j)));
        let plain = complex::solve(density.as_ref(), h).unwrap().adjoint().to_owned();
        let smoother = wiener_smoother(mixture.filter(), &variances, 10_000).unwrap();
        // Cutting the tails may cost a small share of the error that the noise causes.
        prop_assert!((smoother.response_at(frequency) - &plain).norm_l2() < 0.15 * noise.sqrt() * plain.squared_norm_l2());
    }
}

#[test]
fn each_channel_gets_its_own_noise() {
    let mixture = builder("letters").degree(4).build().unwrap();
    let noise =
        "8xgaussian".parse::<Dataset>().unwrap().draw(20_000, Default::default(), 9).unwrap();
    let deviations = [0.1, 0.2, 0.4, 0.8, 0.1, 0.3, 0.5, 0.05];
    let x = mixture.observations() + real::scale_columns(noise.as_ref(), &deviations);
    let spectrum = spectrum(x.as_ref(), 20);
    let rank = spectrum.rank().unwrap();
    assert_eq!((rank.sources, rank.evidence), (4, RankEvidence::NoiseFloor));
    let channel = Identifier::new(4).fit(&spectrum).unwrap();
    assert!(
        channel.converged && channel.white_sources && error_db(&channel, mixture.filter()) < -40.0
    );
    for (variance, deviation) in channel.noise_variances.iter().zip(deviations) {
        // A quiet channel is measured against the noise of the others, so the error is absolute.
        assert!((variance - deviation * deviation).abs() < 0.015, "{:?}", channel.noise_variances);
    }
}

#[test]
fn sources_of_different_lengths_each_get_their_degree() {
    let mixture = builder("letters").degrees(&[2, 7]).build().unwrap();
    let channel = Identifier::new(4).fit(&spectrum(mixture.observations(), 16)).unwrap();
    assert_eq!(channel.degrees, Some(vec![2, 2, 7, 7]));
    assert!(error_db(&channel, mixture.filter()) < -28.0);
}

#[test]
fn fading_taps_are_found_only_if_the_sources_may_be_white() {
    let mixture = builder("letters").degree(20).decay(3.0).snr_db(25.0).build().unwrap();
    let spectrum = spectrum(mixture.observations(), 30);
    let channel = Identifier::new(4).fit(&spectrum).unwrap();
    assert!(channel.degrees.is_none() && error_db(&channel, mixture.filter()) < -22.0);
    assert!(matches!(
        Identifier::new(4).assume_white(false).fit(&spectrum),
        Err(Error::NoSharpEnd)
    ));
}

#[test]
fn the_colour_of_the_sources_stays_out_of_the_filter() {
    for (snr, most_error) in [(None, -70.0), (Some(40.0), -30.0)] {
        let mixture = builder("bands").degree(4).snr_db(snr).build().unwrap();
        let channel = Identifier::new(4).fit(&spectrum(mixture.observations(), 60)).unwrap();
        assert!(
            !channel.white_sources && error_db(&channel, mixture.filter()) < most_error,
            "{snr:?}"
        );
    }
}

#[test]
fn a_square_mixture_has_full_rank() {
    let mixture = builder("letters").degree(3).sensors(4).build().unwrap();
    let spectrum = spectrum(mixture.observations(), 20);
    assert_eq!(spectrum.rank().unwrap().sources, 4);
    assert!(matches!(Identifier::new(4).fit(&spectrum), Err(Error::Invalid(_))));
    assert!(matches!(
        Identifier::new(2).degree(usize::MAX).fit(&spectrum),
        Err(Error::TooLarge(_))
    ));
    assert!(wiener_smoother(mixture.filter(), &[1.0, 1.0, 0.0, 1.0], 100).is_err());
}
