//! Linear combinations of a bin's channels and their lags.

use faer::{MatRef, c64};
use pulp::{Arch, Simd, WithSimd};

use super::real::{TOGETHER, vectors};
use super::stack;
use crate::planes::Planes;

/// Adds to `power` the squared magnitudes of the series `matrix · planes(t)`, averaged over the rows.
pub(crate) fn add_power(power: &mut [f32], matrix: MatRef<'_, c64>, planes: &Planes) {
    Arch::new().dispatch(Power { power, matrix, planes });
}

/// The series `matrix · stack(t)`.
pub(crate) fn transform(matrix: MatRef<'_, c64>, planes: &Planes, lags: &[usize]) -> Planes {
    let mut out = Planes::zeros(matrix.nrows(), planes.frames());
    Arch::new().dispatch(Transform { matrix, planes, lags, out: &mut out });
    out
}

/// Adds to `out` each of the series times its gain.
pub(crate) fn add_combination(out: [&mut [f32]; 2], gains: &[c64], series: &[[&[f32]; 2]]) {
    Arch::new().dispatch(Combination { out, gains, series });
}

struct Power<'a> {
    power: &'a mut [f32],
    matrix: MatRef<'a, c64>,
    planes: &'a Planes,
}

impl WithSimd for Power<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (power, unit) =
            (S::as_mut_simd_f32s(self.power).0, (self.matrix.nrows() as f64).sqrt().recip());
        let (count, mut terms) = (power.len(), Vec::with_capacity(self.matrix.ncols()));
        for row in self.matrix.row_iter() {
            terms.clear();
            for (channel, gain) in row.iter().map(|gain| gain * unit).enumerate() {
                let [re, im] = self.planes.lagged(channel, 0);
                let gain = [simd.splat_f32s(gain.re as f32), simd.splat_f32s(gain.im as f32)];
                terms.push((gain, [vectors::<S>(re, count), vectors::<S>(im, count)]));
            }
            for (t, power) in power.iter_mut().enumerate() {
                let (mut x, mut y) = (simd.splat_f32s(0.0), simd.splat_f32s(0.0));
                for &([a, b], [c, d]) in &terms {
                    x = simd.negate_mul_add_e_f32s(b, d[t], simd.mul_add_e_f32s(a, c[t], x));
                    y = simd.mul_add_e_f32s(b, c[t], simd.mul_add_e_f32s(a, d[t], y));
                }
                *power = simd.mul_add_e_f32s(x, x, simd.mul_add_e_f32s(y, y, *power));
            }
        }
    }
}

struct Transform<'a> {
    matrix: MatRef<'a, c64>,
    planes: &'a Planes,
    lags: &'a [usize],
    out: &'a mut Planes,
}

/// Adds `N` series, each times its gain, to `out`.
#[inline(always)]
fn accumulate<S: Simd, const N: usize>(
    simd: S,
    gains: [c64; N],
    series: &[[&[f32]; 2]; N],
    [re, im]: [&mut [f32]; 2],
) {
    let re = S::as_mut_simd_f32s(re).0;
    let count = re.len();
    let im = &mut S::as_mut_simd_f32s(im).0[..count];
    let (mut gain, mut input) = ([[simd.splat_f32s(0.0); 2]; N], [[&[][..]; 2]; N]);
    for k in 0..N {
        gain[k] = [simd.splat_f32s(gains[k].re as f32), simd.splat_f32s(gains[k].im as f32)];
        input[k] = [vectors::<S>(series[k][0], count), vectors::<S>(series[k][1], count)];
    }
    for t in 0..count {
        let (mut x, mut y) = (re[t], im[t]);
        for ([a, b], [c, d]) in gain.into_iter().zip(input) {
            x = simd.negate_mul_add_e_f32s(b, d[t], simd.mul_add_e_f32s(a, c[t], x));
            y = simd.mul_add_e_f32s(b, c[t], simd.mul_add_e_f32s(a, d[t], y));
        }
        (re[t], im[t]) = (x, y);
    }
}

impl WithSimd for Transform<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let stack = stack(self.planes, self.lags);
        let (runs, rest) = stack.as_chunks::<TOGETHER>();
        for (run, series) in runs.iter().enumerate() {
            for row in 0..self.matrix.nrows() {
                let gains = std::array::from_fn(|k| self.matrix[(row, TOGETHER * run + k)]);
                accumulate(simd, gains, series, self.out.channel_mut(row));
            }
        }
        for (column, &series) in (TOGETHER * runs.len()..).zip(rest) {
            for row in 0..self.matrix.nrows() {
                accumulate(
                    simd,
                    [self.matrix[(row, column)]],
                    &[series],
                    self.out.channel_mut(row),
                );
            }
        }
    }
}

struct Combination<'a> {
    out: [&'a mut [f32]; 2],
    gains: &'a [c64],
    series: &'a [[&'a [f32]; 2]],
}

impl WithSimd for Combination<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let [re, im] = self.out;
        let (gains, series) = (self.gains.as_chunks::<TOGETHER>(), self.series.as_chunks());
        for (&gains, series) in gains.0.iter().zip(series.0) {
            accumulate(simd, gains, series, [re, im]);
        }
        for (&gain, &series) in gains.1.iter().zip(series.1) {
            accumulate(simd, [gain], &[series], [re, im]);
        }
    }
}
