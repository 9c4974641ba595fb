//! A basis of each bin's subspace that changes as little as it can from bin to bin.
//!
//! Separation leaves a matrix open in every bin. Carrying a basis along the frequencies without
//! turning it within the subspace (parallel transport) makes it smooth, and so short in time.

use faer::{Mat, MatRef, c64};
use ubssd_kernels::{complex, ranges, real};
use ubssd_stats::{During, Error};

/// Orthonormal bases of the spans, from 0 to half the sample rate, that are real at both ends.
fn smooth_basis(spans: &[Mat<c64>]) -> Option<Vec<Mat<c64>>> {
    let mut bases: Vec<Mat<c64>> = Vec::with_capacity(spans.len());
    for span in spans {
        let basis = orthonormal(span.as_ref())?;
        bases.push(match bases.last() {
            Some(before) => {
                let turn =
                    orthonormal(complex::adjoint_mul(basis.as_ref(), before.as_ref()).as_ref())?;
                complex::mul(basis.as_ref(), turn.as_ref())
            }
            None => turned(&basis, &twist(&basis)?, 1.0),
        });
    }
    let (twist, intervals) = (twist(bases.last()?)?, (spans.len() - 1) as f64);
    let untwist = |(bin, basis)| turned(basis, &twist, bin as f64 / intervals);
    Some(bases.iter().enumerate().map(untwist).collect())
}

/// The polar factor a (aᴴ a)^(−1/2).
fn orthonormal(a: MatRef<'_, c64>) -> Option<Mat<c64>> {
    let (values, vectors) = complex::eigh(complex::adjoint_mul(a, a).as_ref())?;
    let least = f64::EPSILON * values[0] + f64::MIN_POSITIVE;
    let units: Vec<f64> = values.iter().map(|value| value.max(least).sqrt().recip()).collect();
    let scaled = complex::scale_columns(complex::mul(a, vectors.as_ref()).as_ref(), &units);
    Some(complex::mul_adjoint(scaled.as_ref(), vectors.as_ref()))
}

/// The real axes O and the angles θ for which Q O e^(−iθ) is real, if Q spans a real subspace.
struct Twist {
    axes: Mat<c64>,
    angles: Vec<f64>,
}

fn twist(basis: &Mat<c64>) -> Option<Twist> {
    // QᵀQ is symmetric and unitary, so its real and imaginary parts have the same real eigenvectors,
    // which almost any blend of the two shows.
    const BLEND: f64 = 0.618;
    let square = complex::mul(basis.transpose(), basis.as_ref());
    let size = square.nrows();
    let blend = Mat::from_fn(size, size, |i, j| square[(i, j)].re + BLEND * square[(i, j)].im);
    let axes = complex::from_real(real::eigh(blend.as_ref())?.1.as_ref());
    let diagonal = complex::congruence(axes.transpose(), square.as_ref());
    Some(Twist { axes, angles: (0..size).map(|k| diagonal[(k, k)].arg() / 2.0).collect() })
}

fn turned(basis: &Mat<c64>, twist: &Twist, share: f64) -> Mat<c64> {
    let on_axes = complex::mul(basis.as_ref(), twist.axes.as_ref());
    Mat::from_fn(basis.nrows(), basis.ncols(), |i, k| {
        on_axes[(i, k)] * c64::cis(-share * twist.angles[k])
    })
}

/// That for each group of columns, side by side.
pub(super) fn smooth_bases(spans: &[Mat<c64>], sizes: &[usize]) -> Result<Vec<Mat<c64>>, Error> {
    let mut bases = spans.to_vec();
    for group in ranges(sizes) {
        let own: Vec<Mat<c64>> =
            spans.iter().map(|span| span.get(.., group.clone()).to_owned()).collect();
        for (all, own) in
            bases.iter_mut().zip(smooth_basis(&own).during("joining the bins' subspaces")?)
        {
            all.get_mut(.., group.clone()).copy_from(own);
        }
    }
    Ok(bases)
}
