//! Giving a source its colour back.
//!
//! Pursuit finds innovations, and leaves the source's own colour in its mixing filter. What is common
//! to all sensors and too pronounced for an echo is taken to be the source's.

use faer::Mat;
use ubssd_kernels::{ranges, real};
use ubssd_poly::PolyMatrix;

use ubssd_stats::{Error, FilterPair};

/// The poles of a source's colour: enough for a few resonances, and too few to follow an echo.
const POLES: usize = 8;
/// The prediction gain from which a spectrum is a source's colour: 2 dB. Random taps to two sensors
/// give at most 1.2 dB, and to more sensors less.
const LEAST_GAIN: f64 = 1.6;
/// White noise of this share bounds the poles, so that `TAPS` hold their response.
const FLOOR: f64 = 1e-4;
const TAPS: usize = 1024;

pub(super) fn restored(filters: &FilterPair, sizes: &[usize]) -> Result<FilterPair, Error> {
    let (colouring, whitening) = colouring(&filters.mixing, sizes)?;
    let demixing = colouring.product(&filters.demixing)?.trimmed(1e-9);
    Ok(FilterPair { demixing, mixing: filters.mixing.product(&whitening)? })
}

/// The diagonal all-pole filter that colours each group, and its inverse.
pub(super) fn colouring(
    mixing: &PolyMatrix,
    sizes: &[usize],
) -> Result<(PolyMatrix, PolyMatrix), Error> {
    let mut polynomials = Vec::new();
    for group in ranges(sizes) {
        let columns = |tap: &Mat<f64>| tap.get(.., group.clone()).to_owned();
        let taps: Vec<Mat<f64>> = mixing.taps().iter().map(columns).collect();
        let product = |(a, b): (&Mat<f64>, &Mat<f64>)| {
            real::trace(real::adjoint_mul(a.as_ref(), b.as_ref()).as_ref())
        };
        let correlation: Vec<f64> = (0..=POLES)
            .map(|lag| taps.iter().zip(taps.iter().skip(lag)).map(product).sum())
            .collect();
        polynomials.extend(vec![whitening_polynomial(&correlation); group.len()]);
    }
    let responses: Vec<Vec<f64>> =
        polynomials.iter().map(|polynomial| impulse_response(polynomial)).collect();
    let diagonal = |series: &[Vec<f64>], taps: usize| {
        let tap = |lag: usize| {
            Mat::from_fn(
                series.len(),
                series.len(),
                |i, j| if i == j { series[i][lag] } else { 0.0 },
            )
        };
        Ok::<_, Error>(PolyMatrix::new((0..taps).map(tap).collect())?.trimmed(1e-12))
    };
    Ok((diagonal(&responses, TAPS)?, diagonal(&polynomials, POLES + 1)?))
}

/// The prediction error filter of Yule and Walker, or 1 if it gains too little.
fn whitening_polynomial(correlation: &[f64]) -> Vec<f64> {
    let toeplitz = Mat::from_fn(POLES + 1, POLES + 1, |i, j| {
        correlation[i.abs_diff(j)] / correlation[0] + FLOOR * f64::from(i == j)
    });
    // The first column of the inverse is that filter over its error, which is the gain at lag 0.
    let column = real::solve_definite(toeplitz.as_ref(), Mat::identity(POLES + 1, 1));
    match column.filter(|column| column[(0, 0)] >= LEAST_GAIN) {
        Some(column) => column.col(0).iter().map(|value| value / column[(0, 0)]).collect(),
        None => (0..=POLES).map(|lag| f64::from(lag == 0)).collect(),
    }
}

fn impulse_response(polynomial: &[f64]) -> Vec<f64> {
    let mut response = vec![1.0];
    while response.len() < TAPS {
        response.push(
            -polynomial[1..].iter().zip(response.iter().rev()).map(|(a, h)| a * h).sum::<f64>(),
        );
    }
    response
}
