//! Pursuit: linear prediction, then the filter that makes the outputs least Gaussian.
//!
//! A vector autoregression turns the recording into a white signal z, whatever its rank. Each source
//! is a filter on its own innovation e, and those innovations are white too. So e = U\[z\] z for a
//! two-sided filter U whose rows are orthonormal at every frequency. Second-order statistics say
//! nothing more about U, but any mixing or echo brings a signal closer to Gaussian.
//!
//! A row u takes the fixed-point step of FastICA at all lags, with y = u\[z\] z:
//!
//! ```text
//! u_l ← g_l E[(I y(t) − ψ(y)(t)) z(t − l)]
//! ```
//!
//! ψ is the score function that is learnt from y, I its Fisher information, and g_l shrinks the lags
//! that do not stand out from chance. Rows are found one after another, and then stepped together.
//! The mixing filter is the regression of the sensors on the outputs, so it needs no noise model.
//!
//! The step is that of A. Hyvärinen, "Fast and robust fixed-point algorithms for independent component
//! analysis", *IEEE Transactions on Neural Networks* 10(3), 626–634, 1999, taken at all lags.

mod blocks;
mod colour;
mod rows;
mod score;
mod search;
mod step;

use faer::Mat;
use ubssd_channel::Spectrum;
use ubssd_isa::Whitening;
use ubssd_poly::PolyMatrix;
use ubssd_poly::taps::{delays, folded};
use ubssd_spectra::internal::frame_within;
use ubssd_stats::dependence::{SampleDependence, SpectralDependence, checked_rows};
use ubssd_stats::regression::Reduction;
use ubssd_stats::{During, Error, FEW_CHANNELS, FilterPair, Stretches};

use self::blocks::Blocks;
use self::search::{Outcome, Search, Wanted};
use crate::grouping::partition;
use crate::{Fit, Options};

/// The predictor's order, unless it is given, and the rows that each of its unknowns needs. From 32
/// to 64 the results are about the same.
const ORDER: usize = 48;
const ROWS_PER_UNKNOWN: usize = 40;
/// The furthest lag of a row, and the rows that each lag needs.
const REACH: usize = 128;
const ROWS_PER_LAG: usize = 64;
const SHORTEST_SEGMENT: usize = 128;
/// Added noise, which gives a noise-free mixture full rank. It is 20 dB below what pursuit reaches.
const DITHER: f64 = 1e-5;

pub(crate) fn fit(x: &Stretches, options: &Options) -> Result<Fit, Error> {
    if x.usual_length() < SHORTEST_SEGMENT {
        return Err(Error::Data(format!(
            "too few samples: the method pursuit needs segments of {SHORTEST_SEGMENT} or more"
        )));
    }
    let variance = options.variance.unwrap_or_else(|| x.variance());
    // The cost grows with the channels, and more of them only average the noise.
    let reduction = Reduction::to(FEW_CHANNELS.max(options.dimension().unwrap_or(0)), x)?;
    let x = reduction.channels().dithered(DITHER);
    let predictor = match options.order {
        Some(order) => x.predictor_of(order)?,
        None => x.predictor(ORDER.min(options.max_order.unwrap_or(ORDER)), ROWS_PER_UNKNOWN)?,
    };
    let pca = Whitening::from_covariance(predictor.noise_covariance(), Some(x.channels()))?;
    let whitener = folded(pca.matrix(), predictor.innovation_filter())?;
    let z = x.filtered(&whitener)?.trimmed(predictor.order(), 0).joined();
    let blocks = Blocks::new(
        z.as_ref(),
        frame_within(REACH.min(z.nrows() / ROWS_PER_LAG).min(x.usual_length() / 4)),
    );

    let wanted = Wanted { outputs: options.dimension(), variance };
    let Outcome { rows, step, weak_evidence } = Search::new(&blocks, &whitener)
        .and_then(|search| search.run(wanted))
        .during("the pursuit")?;
    let demixing = blocks.filter(&rows)?.product(&whitener)?;
    let spectrum =
        Spectrum::new(predictor.innovation_filter(), predictor.noise_covariance(), x.rows())?;
    let mixing = spectrum.mixing_filter(&demixing)?;

    let fit = grouped(&x, &demixing, &mixing, options)?;
    let filters =
        colour::restored(&fit.filters, &fit.groups)?.with_white_groups(&fit.groups, &x)?;
    Ok(Fit {
        filters: reduction.undone(filters)?,
        order: predictor.order(),
        step,
        weak_evidence,
        ..fit
    })
}

/// Puts the innovations that depend on each other side by side, and in step.
fn grouped(
    x: &Stretches,
    demixing: &PolyMatrix,
    mixing: &PolyMatrix,
    options: &Options,
) -> Result<Fit, Error> {
    /// The share of a joining link from which its lag is more than chance.
    const CLEAR_LAG: f64 = 0.3;
    let n = demixing.outputs();
    let white = x.outputs(demixing)?.spread(checked_rows(n)).joined();
    let coloured = colour::colouring(mixing, &vec![1; n])?.0.filter(white.as_ref())?;
    let mut samples = SampleDependence::of(white.as_ref(), REACH)?;
    // Held symbols on one clock are independent, although their innovations come at the same moments.
    let of_sources = SampleDependence::of(coloured.as_ref(), REACH)?.strength;
    faer::zip!(&mut samples.strength, &of_sources)
        .for_each(|faer::unzip!(link, other)| *link = link.min(*other));
    let spectral = SpectralDependence::of(white.as_ref(), mixing);
    let link = |i: usize, j: usize| samples.size(i, j).max(spectral.level_size(i, j));
    let links = Mat::from_fn(n, n, |i, j| if i == j { 0.0 } else { link(i, j) });
    let groups = partition(&links, options)?;

    let mut lags = vec![0; n];
    for group in &groups {
        for (placed, &output) in group.iter().enumerate().skip(1) {
            let strengths = group[..placed].iter().map(|&other| samples.strength[(output, other)]);
            let other = group[ubssd_kernels::series::argmax(strengths).unwrap_or(0)];
            if samples.size(output, other) > CLEAR_LAG {
                lags[output] = lags[other] - samples.lag(output, other);
            }
        }
    }
    let back: Vec<isize> = lags.iter().map(|lag| -lag).collect();
    let (demixing, mixing) = (delays(&lags)?.product(demixing)?, mixing.product(&delays(&back)?)?);
    Fit::new(FilterPair { demixing, mixing }, groups.iter().map(Vec::len).collect(), links)
        .permuted(&groups.concat())
}
