//! The talkers' likeliest signals in one bin, given their responses and their variances.
//!
//! With H the convolution by the responses, w the precision of the noise in each frame and λ the variances,
//! the signals s solve `(Hᴴ w H + 1/λ) s = Hᴴ w x`, by preconditioned conjugate gradients.

use std::ops::Range;

use faer::{Mat, c64};
use ubssd_kernels::simd::vectorised;

use crate::kernels::{add_combination, add_scaled, dot};
use crate::planes::{LANES, Planes};

/// For each talker, the runs of frames in which they may speak. Those start and end on multiples of
/// [`LANES`], and end a response's length before the last frame.
pub(super) type Spans = [Vec<Range<usize>>];

/// Channels × (lag 0, 1, … × talkers).
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Responses {
    pub(super) taps: Mat<c64>,
    pub(super) talkers: usize,
}

impl Responses {
    pub(super) fn lags(&self) -> usize {
        self.taps.ncols() / self.talkers
    }

    fn path(&self, channel: usize, talker: usize) -> impl Iterator<Item = c64> {
        (0..self.lags()).map(move |lag| self.taps[(channel, lag * self.talkers + talker)])
    }

    /// The power with which a talker arrives in all channels together.
    pub(super) fn gain(&self, talker: usize) -> f32 {
        (0..self.taps.nrows())
            .flat_map(|channel| self.path(channel, talker))
            .map(|tap| tap.norm_sqr() as f32)
            .sum()
    }

    /// Adds what the talkers contribute to the channels, times a sign.
    pub(super) fn add_images(&self, out: &mut Planes, sources: &Planes, spans: &Spans, sign: f64) {
        let (mut gains, mut series) = (Vec::new(), Vec::new());
        for (talker, spans) in spans.iter().enumerate() {
            let mut done = 0;
            for span in spans {
                let frames =
                    span.start.max(done)..(span.end + self.lags() - 1).next_multiple_of(LANES);
                done = frames.end;
                series.clear();
                series.extend(
                    (0..self.lags()).map(|lag| sources.shifted(talker, &frames, lag as isize)),
                );
                for channel in 0..out.channels() {
                    gains.clear();
                    gains.extend(self.path(channel, talker).map(|tap| tap * sign));
                    add_combination(
                        out.channel_mut(channel).map(|part| &mut part[frames.clone()]),
                        &gains,
                        &series,
                    );
                }
            }
        }
    }

    /// Adds the adjoint of that convolution.
    fn add_matched(&self, out: &mut Planes, channels: &Planes, spans: &Spans) {
        let (mut gains, mut series) = (Vec::new(), Vec::new());
        for (talker, spans) in spans.iter().enumerate().filter(|(_, spans)| !spans.is_empty()) {
            gains.clear();
            gains.extend(
                (0..channels.channels())
                    .flat_map(|channel| self.path(channel, talker))
                    .map(|tap| tap.conj()),
            );
            for span in spans {
                series.clear();
                for channel in 0..channels.channels() {
                    series.extend(
                        (0..self.lags())
                            .map(|lag| channels.shifted(channel, span, -(lag as isize))),
                    );
                }
                add_combination(
                    out.channel_mut(talker).map(|part| &mut part[span.clone()]),
                    &gains,
                    &series,
                );
            }
        }
    }
}

/// One bin's linear system.
pub(super) struct System<'a> {
    pub(super) responses: &'a Responses,
    pub(super) spans: &'a Spans,
    /// The precision of the noise in each frame.
    pub(super) weights: &'a [f32],
    /// The inverse variance of each talker in each frame.
    pub(super) precisions: &'a [Vec<f32>],
}

impl System<'_> {
    /// Moves `sources`, which are zero outside their spans, so many steps towards the solution.
    pub(super) fn improve(&self, sources: &mut Planes, observed: &Planes, steps: usize) {
        let zeros = Planes::zeros(sources.channels(), sources.frames());
        let scales = self.preconditioner();
        let (mut residual, mut scaled, mut direction, mut change) =
            (zeros.clone(), zeros.clone(), zeros.clone(), zeros);
        let mut heard = observed.clone();
        self.responses.add_images(&mut heard, sources, self.spans, -1.0);
        heard.weigh(self.weights);
        self.each(&mut residual, sources, |talker, span, to, from| {
            multiply(to, from, &self.precisions[talker][span], -1.0)
        });
        self.responses.add_matched(&mut residual, &heard, self.spans);
        let mut before = f32::INFINITY;
        for _ in 0..steps {
            self.each(&mut scaled, &residual, |talker, span, to, from| {
                multiply(to, from, &scales[talker][span], 1.0)
            });
            let size = self.inner(&residual, &scaled);
            self.each(&mut direction, &scaled, |_, _, to, from| {
                to.iter_mut().zip(from).for_each(|(to, from)| *to = from + size / before * *to);
            });
            heard.clear();
            self.responses.add_images(&mut heard, &direction, self.spans, 1.0);
            heard.weigh(self.weights);
            self.each(&mut change, &direction, |talker, span, to, from| {
                multiply(to, from, &self.precisions[talker][span], 1.0)
            });
            self.responses.add_matched(&mut change, &heard, self.spans);
            let length = size / self.inner(&direction, &change);
            if !length.is_normal() {
                break;
            }
            self.each(sources, &direction, |_, _, to, from| add_scaled(to, length, from));
            self.each(&mut residual, &change, |_, _, to, from| add_scaled(to, -length, from));
            before = size;
        }
    }

    /// The inverse of the system's diagonal, roughly: most of a response comes a few frames after its start.
    fn preconditioner(&self) -> Vec<Vec<f32>> {
        let later = |t: usize| self.weights.get(t + super::AHEAD).copied().unwrap_or(0.0);
        let scales = |(talker, precisions): (usize, &Vec<f32>)| {
            let gain = self.responses.gain(talker);
            precisions
                .iter()
                .enumerate()
                .map(|(t, precision)| (gain * later(t) + precision).recip())
                .collect()
        };
        self.precisions.iter().enumerate().map(scales).collect()
    }

    /// Calls `update` on the real and on the imaginary parts of each span.
    fn each(
        &self,
        to: &mut Planes,
        from: &Planes,
        update: impl Fn(usize, Range<usize>, &mut [f32], &[f32]),
    ) {
        vectorised(
            #[inline(always)]
            || {
                for (talker, spans) in self.spans.iter().enumerate() {
                    for (to, from) in to.channel_mut(talker).into_iter().zip(from.lagged(talker, 0))
                    {
                        for span in spans {
                            update(
                                talker,
                                span.clone(),
                                &mut to[span.clone()],
                                &from[span.clone()],
                            );
                        }
                    }
                }
            },
        );
    }

    fn inner(&self, left: &Planes, right: &Planes) -> f32 {
        let within = |talker: usize, span: &Range<usize>| {
            let ([a, b], [c, d]) = (left.shifted(talker, span, 0), right.shifted(talker, span, 0));
            dot(a, c) + dot(b, d)
        };
        self.spans
            .iter()
            .enumerate()
            .flat_map(|(talker, spans)| spans.iter().map(move |span| within(talker, span)))
            .sum()
    }
}

#[inline(always)]
fn multiply(to: &mut [f32], from: &[f32], factors: &[f32], sign: f32) {
    to.iter_mut()
        .zip(from)
        .zip(factors)
        .for_each(|((to, from), factor)| *to = sign * from * factor);
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use ubssd_kernels::complex;

    use super::*;

    #[test]
    fn conjugate_gradients_reach_the_solution_of_the_system_written_out() {
        let (frames, lags) = (6 * LANES, 7);
        for (seed, channels) in [(1, 1), (2, 2), (3, 4)] {
            let mut rng = ChaCha8Rng::seed_from_u64(seed);
            let spans = [
                vec![0..LANES, 2 * LANES..4 * LANES],
                Vec::from_iter(Some(LANES..3 * LANES)),
                Vec::new(),
            ];
            let taps = Mat::from_fn(channels, 3 * lags, |_, _| {
                c64::new(rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0))
            });
            let mut series =
                || -> Vec<f32> { (0..frames).map(|_| rng.random_range(0.5..2.0)).collect() };
            let (weights, precisions) = (series(), [series(), series(), series()]);
            let mut observed = Planes::zeros(channels, frames);
            (0..channels).for_each(|j| {
                observed.channel_mut(j).into_iter().for_each(|part| part.copy_from_slice(&series()))
            });
            let value = |planes: &Planes, j: usize, t: usize| {
                c64::new(planes.lagged(j, 0)[0][t].into(), planes.lagged(j, 0)[1][t].into())
            };

            let unknowns: Vec<(usize, usize)> = (0..3)
                .flat_map(|k| spans[k].iter().cloned().flatten().map(move |t| (k, t)))
                .collect();
            let root = |row: usize| f64::from(weights[row % frames]).sqrt();
            let convolution = Mat::from_fn(channels * frames, unknowns.len(), |row, unknown| {
                let (talker, start) = unknowns[unknown];
                let lag = (row % frames).checked_sub(start).filter(|&lag| lag < lags);
                lag.map_or(c64::ZERO, |lag| taps[(row / frames, 3 * lag + talker)] * root(row))
            });
            let target = Mat::from_fn(channels * frames, 1, |row, _| {
                value(&observed, row / frames, row % frames) * root(row)
            });
            let mut normal = complex::adjoint_mul(convolution.as_ref(), convolution.as_ref());
            unknowns
                .iter()
                .enumerate()
                .for_each(|(i, &(k, t))| normal[(i, i)] += f64::from(precisions[k][t]));
            let exact = complex::solve_definite(
                normal.as_ref(),
                complex::adjoint_mul(convolution.as_ref(), target.as_ref()),
            )
            .unwrap();

            let (responses, mut sources) =
                (Responses { taps, talkers: 3 }, Planes::zeros(3, frames));
            System {
                responses: &responses,
                spans: &spans,
                weights: &weights,
                precisions: &precisions,
            }
            .improve(&mut sources, &observed, 60);
            assert!(
                unknowns
                    .iter()
                    .enumerate()
                    .all(|(i, &(k, t))| (value(&sources, k, t) - exact[(i, 0)]).norm() < 1e-3)
            );
        }
    }
}
