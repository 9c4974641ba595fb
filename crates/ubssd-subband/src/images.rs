//! The way back from the separated sources to the microphones, and what it tells about them.

use std::iter::repeat_n;

use crate::stft::{Spectrogram, to_fir};
use faer::{Mat, MatRef, c64};
use rayon::prelude::*;
use ubssd_poly::PolyMatrix;
use ubssd_poly::taps::through;

use crate::dense::{Cholesky, adjoint, product};
use crate::error::Error;
use crate::fir::Fir;
use crate::held_notes::sustain;
use crate::kernels::{centred, correlation, covariance_of_span, dot, transform};
use crate::plan::{BINS_OF_A_TASK, Plan};
use crate::planes::Planes;
use crate::recording::Recording;
use ubssd_kernels::series::argmax;

/// Frames by which an image may precede its source, as the frames overlap.
const AHEAD: usize = 2;
/// Frames of a source that its image depends on, in the lowest bins: about half a second.
const SPAN: usize = 32;
const RIDGE: f64 = 1e-4;
/// The price of the images' own power. Where two outputs hold the same sound, their images could
/// otherwise be huge and cancel.
const PENALTY: f64 = 1e-2;
/// Frames needed for each coefficient of the regression.
const FRAMES_PER_COEFFICIENT: usize = 8;

#[derive(Debug)]
pub(crate) struct Images {
    pub(crate) filter: Fir,
    /// Each group's image, as a share of the power at the microphones.
    pub(crate) shares: Vec<f64>,
    pub(crate) dependence: Mat<f64>,
    /// How long each group's image holds its notes.
    pub(crate) sustains: Vec<f64>,
}

/// One bin's regression of the microphones on the lagged sources.
struct Regression {
    filter: Mat<c64>,
    image_powers: Vec<f64>,
    total_power: f64,
    /// Each group's image at the loudest microphone.
    images: Planes,
}

fn regress(
    microphones: &Planes,
    sources: &Planes,
    span: usize,
    ahead: usize,
    averaging: &[f32],
    groups: &[usize],
) -> Result<Regression, Error> {
    let lags: &[usize] = &(0..span).collect::<Vec<_>>();
    let target = microphones.weighted(ahead, averaging);
    let parts = (0..target.channels())
        .flat_map(|c| target.lagged(c, 0).into_iter().zip(microphones.lagged(c, ahead)));
    let total_power = parts.map(|(weighted, plain)| f64::from(dot(weighted, plain))).sum();
    let mut gram = covariance_of_span(sources, span, averaging);
    for i in 0..gram.nrows() {
        gram[(i, i)] = gram[(i, i)] * (1.0 + RIDGE) + 1e-12;
    }
    let cross = correlation(&target, sources, lags);
    let of_a_lag = groups.iter().enumerate().flat_map(|(group, &size)| repeat_n(group, size));
    let owner: Vec<usize> = of_a_lag.cycle().take(gram.nrows()).collect();
    let penalised = Mat::from_fn(gram.nrows(), gram.ncols(), |i, j| {
        gram[(i, j)] * if owner[i] == owner[j] { 1.0 } else { 1.0 - PENALTY }
    });
    let solution = Cholesky::new(penalised.as_ref())?.solve(adjoint(&cross));
    let image_power = |group: usize| {
        let own: Vec<_> = (0..gram.nrows()).filter(|&i| owner[i] == group).collect();
        let part = Mat::from_fn(own.len(), solution.ncols(), |i, j| solution[(own[i], j)]);
        let moments =
            product(&Mat::from_fn(own.len(), own.len(), |i, j| gram[(own[i], own[j])]), &part);
        let powers = product(&adjoint(&part), &moments);
        (0..powers.nrows()).map(|i| powers[(i, i)].re).sum()
    };
    let loudest = argmax(cross.row_iter().map(|row| row.iter().map(c64::norm_sqr).sum()));
    let heard = Mat::from_fn(groups.len(), solution.nrows(), |group, i| {
        solution[(i, loudest.unwrap_or(0))].conj() * f64::from(owner[i] == group)
    });
    Ok(Regression {
        images: transform(heard.as_ref(), sources, lags),
        image_powers: (0..groups.len()).map(image_power).collect(),
        filter: adjoint(&solution),
        total_power,
    })
}

/// The squared correlation of the sources' magnitudes within bins, pooled over the bins.
pub(crate) fn dependence(bins: &[Planes], averaging: &[f32]) -> Mat<f64> {
    let size = bins[0].channels();
    let mut pooled = Mat::<f64>::zeros(size, size);
    for planes in bins {
        let magnitudes = |channel| {
            let [re, im] = planes.lagged(channel, 0);
            centred(
                re.iter().zip(im).map(|(re, im)| (re * re + im * im).sqrt()).collect(),
                averaging,
            )
        };
        let series: Vec<_> = (0..size).map(magnitudes).collect();
        pooled += Mat::from_fn(size, size, |i, j| f64::from(dot(&series[i], &series[j])));
    }
    Mat::from_fn(size, size, |i, j| {
        let scale = pooled[(i, i)] * pooled[(j, j)];
        if scale > 0.0 { (pooled[(i, j)].powi(2) / scale).min(1.0) } else { f64::from(i == j) }
    })
}

impl Images {
    /// Regresses the microphones on the past of the sources that `separating` gives, bin by bin.
    pub(crate) fn fit(
        recording: &Recording<'_>,
        separating: &Fir,
        plan: &Plan,
    ) -> Result<Self, Error> {
        let analyse = |segments: &[MatRef<'_, f64>]| {
            Spectrogram::new(&plan.stft, segments, 1.0 / recording.peak, plan.stft.bins())
        };
        let mut stream = PolyMatrix::from(separating).stream();
        let separate = |&segment: &MatRef<'_, f64>| {
            through(&mut stream, segment, true).map_err(|_| Error::Numerical)
        };
        let of_the_sources = || {
            let separated: Vec<_> =
                recording.segments.iter().map(separate).collect::<Result<_, Error>>()?;
            Ok::<_, Error>(analyse(&separated.iter().map(Mat::as_ref).collect::<Vec<_>>()))
        };
        let (sources, microphones) = rayon::join(of_the_sources, || analyse(recording.segments));
        let sources = sources?;

        let usable = microphones.averaging();
        let enough =
            |&span: &usize| usable(span - 1).1 >= FRAMES_PER_COEFFICIENT * span * plan.sources();
        let span = (2..=SPAN).rev().find(enough).unwrap_or(1);
        let (averaging, ahead) = (usable(span - 1).0, AHEAD.min(span / 3));
        let regress = |(bin, (microphones, sources))| {
            let span = ahead + plan.shortened(span - ahead, bin);
            regress(microphones, sources, span, ahead, &averaging, &plan.groups)
        };
        let bins: Vec<_> = microphones
            .bins
            .par_iter()
            .with_max_len(BINS_OF_A_TASK)
            .zip(&sources.bins)
            .enumerate()
            .map(regress)
            .collect::<Result<_, _>>()?;

        let total = bins.iter().map(|bin| bin.total_power).sum::<f64>().max(f64::MIN_POSITIVE);
        let share = |group: usize| {
            (bins.iter().map(|bin| bin.image_powers[group]).sum::<f64>() / total).clamp(0.0, 1.0)
        };
        let shares = (0..plan.groups.len()).map(share).collect();
        let (filters, images): (Vec<_>, Vec<_>) =
            bins.into_iter().map(|bin| (bin.filter, bin.images)).unzip();
        let sustains = (0..plan.groups.len()).into_par_iter().map(|k| sustain(&images, k, plan));
        let ((filter, sustains), dependence) = rayon::join(
            || (to_fir(&plan.stft, &filters, plan.sources(), ahead), sustains.collect()),
            || dependence(&sources.bins[..plan.main_bins()], &averaging),
        );
        Ok(Self { filter: filter?, shares, sustains, dependence })
    }
}
