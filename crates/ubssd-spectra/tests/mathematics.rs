//! Each part against its definition.

use std::f64::consts::TAU;

use ubssd_datasets::testing::{complex_noise, noise};
use ubssd_spectra::faer::{Mat, c64};
use ubssd_spectra::{
    Error, PermutationSolver, Stft, back_projection, covariance, iterative_projection,
};

#[test]
fn the_stft_is_the_windowed_dft_and_its_inverse_is_exact() {
    for (hop, overlap) in [(1, 2), (8, 2), (10, 3), (7, 4)] {
        let (x, stft) = (noise("gaussian", 300, 2, 1), Stft::new(hop, overlap).unwrap());
        let (bins, length) = (stft.analyse(x.as_ref()), stft.frame_len());
        for (f, bin) in bins.iter().enumerate() {
            let term = |n: usize| {
                c64::from_polar(
                    x[(3 * hop + n, 1)] * stft.windows()[0][n],
                    -TAU * (f * n) as f64 / length as f64,
                )
            };
            assert!((bin[(3, 1)] - (0..length).map(term).sum::<c64>()).norm() < 1e-10);
        }
        let (y, inner) = (stft.synthesise(&bins).unwrap(), length..300 - 2 * length);
        assert!((y.get(inner.clone(), ..) - x.get(inner, ..)).norm_max() < 1e-10);
    }
}

#[test]
fn iterative_projection_solves_the_stationary_equations_of_the_likelihood() {
    for (outputs, rows) in [(4, 1..2), (3, 0..1), (3, 1..3)] {
        let [plain, weighted] = [1, 2].map(|seed| covariance(&complex_noise(40, 4, seed)));
        let mut demixing = complex_noise(outputs, 4, 3);
        let steering = back_projection(demixing.as_ref(), plain.as_ref()).unwrap();
        assert!(
            (&demixing * &steering - Mat::<c64>::identity(outputs, outputs)).norm_max() < 1e-10
        );
        // The background is what the outputs leave, and has to be uncorrelated with them.
        let background = Mat::<c64>::identity(4, 4) - &steering * &demixing;
        assert!((&background * &plain * demixing.adjoint()).norm_max() < 1e-10);

        let new = iterative_projection(
            demixing.as_ref(),
            rows.clone(),
            plain.as_ref(),
            weighted.as_ref(),
        )
        .unwrap();
        let unit = Mat::<c64>::identity(rows.len(), rows.len());
        assert!((&new * steering.get(.., rows.clone()) - unit).norm_max() < 1e-10);
        demixing.get_mut(rows, ..).fill(c64::ZERO);
        for others in [demixing, background] {
            assert!((others * &weighted * new.adjoint()).norm_max() < 1e-10);
        }
    }
}

const BINS: usize = 96;

/// For each bin, the true source in each place: the first three are shuffled, and the fourth stays.
fn shuffled() -> Vec<[usize; 4]> {
    let orders =
        [[0, 1, 2, 3], [1, 0, 2, 3], [2, 0, 1, 3], [0, 2, 1, 3], [1, 2, 0, 3], [2, 1, 0, 3]];
    (0..BINS).map(|bin| orders[bin * bin / 7 % 6]).collect()
}

/// Series of unit norm, whose sources' own activity has this weight against noise.
fn activities(own: f64) -> Vec<Vec<Vec<f32>>> {
    let truth = noise("gaussian", 400, 4, 1);
    let of_bin = |(bin, order): (usize, &[usize; 4])| {
        let noisy =
            (&truth * own + noise("gaussian", 400, 4, 2 + bin as u64)) / (20.0 * own.hypot(1.0));
        order.map(|source| noisy.col(source).iter().map(|&value| value as f32).collect()).into()
    };
    shuffled().iter().enumerate().map(of_bin).collect()
}

fn is_one_order(orders: &[Vec<usize>]) -> bool {
    let truth = shuffled();
    let sources =
        |bin: usize| orders[bin].iter().map(|&place| truth[bin][place]).collect::<Vec<_>>();
    (0..BINS).all(|bin| sources(bin) == sources(0))
}

#[test]
fn activities_put_all_bins_into_one_order_and_keep_the_dimensions_apart() {
    let solver = PermutationSolver::new(40..50);
    assert!(is_one_order(&solver.solve(&activities(0.7)).unwrap()));
    assert!(!is_one_order(&solver.solve(&activities(0.0)).unwrap()));
    let orders = solver.dimensions(&[1, 1, 2, 1]).solve(&activities(0.7)).unwrap();
    assert!(orders.iter().all(|order| order[2] == 2));
}

#[test]
fn affinities_do_so_alone_and_activities_mend_their_wrong_turn() {
    let truth = shuffled();
    let affinities = |misleading: usize| {
        let same = |bin: usize, i: usize, j: usize| match bin == misleading {
            true => 0.5 * f64::from(truth[bin][i] == truth[bin - 1][j] ^ 1),
            false => f64::from(truth[bin][i] == truth[bin - 1][j]),
        };
        let below = |bin: usize| vec![Mat::from_fn(4, 4, |i, j| same(bin, i, j))];
        [Vec::new()].into_iter().chain((1..BINS).map(below)).collect()
    };
    let solved = |misleading: usize, own: f64| {
        PermutationSolver::new(0..1)
            .affinities(affinities(misleading))
            .solve(&activities(own))
            .unwrap()
    };
    assert!(is_one_order(&solved(0, 0.0)));
    assert!(!is_one_order(&solved(60, 0.0)));
    assert!(is_one_order(&solved(60, 0.5)));
}

#[test]
fn sizes_that_make_no_sense_are_refused() {
    assert!(
        [(0, 2), (4, 1), (3, 3), (usize::MAX, 2)]
            .iter()
            .all(|&(hop, overlap)| Stft::new(hop, overlap).is_err())
    );
    assert!(Stft::new(4, 2).unwrap().synthesise(&[]).is_err());
    let (demixing, zero) = (complex_noise(2, 3, 1), Mat::<c64>::zeros(3, 3));
    assert!(matches!(back_projection(demixing.as_ref(), zero.as_ref()), Err(Error::Singular)));
    assert!(matches!(back_projection(zero.as_ref(), demixing.as_ref()), Err(Error::Invalid(_))));
    assert!(iterative_projection(demixing.as_ref(), 1..3, zero.as_ref(), zero.as_ref()).is_err());

    let mut ragged = activities(1.0);
    assert!(PermutationSolver::new(0..BINS + 1).solve(&ragged).is_err());
    assert!(PermutationSolver::new(0..1).dimensions(&[1]).solve(&ragged).is_err());
    ragged[5][1][0] = f32::NAN;
    assert!(PermutationSolver::new(0..1).solve(&ragged).is_err());
    ragged[5].remove(1);
    assert!(PermutationSolver::new(0..1).solve(&ragged).is_err());
}
