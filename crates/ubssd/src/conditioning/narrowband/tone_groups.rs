//! Giving the tones that were kept out of a fit to their sources, or to groups of their own.

use std::f64::consts::TAU;

use faer::{Mat, c64};
use ubssd_kernels::{complex, ranges, tall};
use ubssd_poly::PolyMatrix;
use ubssd_stats::FilterPair;

use super::Excerpt;
use super::harmonics::Family;
use super::lines::{Line, mean_reach};
use crate::Error;
use crate::candidates::Separation;
use crate::record::facts::{Fact, ToneFate};
use ubssd_kernels::series::moving_mean;

/// A family belongs to a group if that group's image misses at most this share of its power.
const MISSED: f64 = 0.05;
/// The families that get a group at most, and the share of the variance that one needs. The others
/// go to the residual.
const MOST_GROUPS: usize = 8;
const LEAST_SHARE: f64 = 2e-3;

/// What may be done with a tone that belongs to no source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ToneHandling {
    /// Notch it out of the sources, and give it a group.
    OwnGroup,
    /// Notch it out of the sources.
    Residual,
    /// Nothing: the model has to stay one matrix.
    Leave,
    /// Nothing: the tones were part of the fit.
    Fitted,
}

/// The separation of the excerpt with its tones. Their groups come last, and the fact has their places.
pub(crate) fn with_tones(
    mut separation: Separation,
    excerpt: &Excerpt,
    handling: ToneHandling,
) -> Result<Separation, Error> {
    let mut foreign: Vec<&Family> =
        excerpt.families.iter().filter(|family| !belongs(family, &separation)).collect();
    if foreign.is_empty() || handling == ToneHandling::Fitted {
        return Ok(separation);
    }
    foreign.sort_by(|a, b| b.share().total_cmp(&a.share()));
    let fundamentals = foreign.iter().map(|family| family.fundamental).collect();
    if handling == ToneHandling::Leave {
        separation.facts.push(Fact::Tones { fundamentals, fate: ToneFate::InTheSources });
        return Ok(separation);
    }
    let window = mean_window(excerpt.frame);
    let passed = |line: &Line| {
        let outputs = complex::mul(
            separation.filters.demixing.response_at(line.frequency).as_ref(),
            line.steering.as_ref(),
        );
        (line.frequency, -complex::mul_adjoint(outputs.as_ref(), line.beam.as_ref()))
    };
    let cancelling =
        band_pass(foreign.iter().flat_map(|family| &family.lines).map(passed), &window)?;
    separation.filters.demixing = separation.filters.demixing.sum(&cancelling)?;

    let grouped = foreign
        .iter()
        .take(MOST_GROUPS)
        .filter(|family| handling == ToneHandling::OwnGroup && family.share() >= LEAST_SHARE);
    let first = separation.groups.len();
    for family in grouped {
        separation.add_group(&filters(family, excerpt, &window)?)?;
    }
    let groups: Vec<usize> = (first..separation.groups.len()).collect();
    let fate = if groups.is_empty() { ToneFate::Residual } else { ToneFate::Groups(groups) };
    separation.facts.push(Fact::Tones { fundamentals, fate });
    Ok(separation)
}

fn belongs(family: &Family, separation: &Separation) -> bool {
    // A group that spans all channels passes any tone.
    let mut groups = ranges(&separation.groups);
    groups.retain(|group| group.len() < separation.filters.mixing.outputs());
    let mut missed = vec![0.0; groups.len()];
    for line in &family.lines {
        let outputs = complex::mul(
            separation.filters.demixing.response_at(line.frequency).as_ref(),
            line.steering.as_ref(),
        );
        let mixing = separation.filters.mixing.response_at(line.frequency);
        for (missed, group) in missed.iter_mut().zip(&groups) {
            let image = complex::mul(mixing.get(.., group.clone()), outputs.get(group.clone(), ..));
            *missed += line.share * (image - &line.steering).squared_norm_l2();
        }
    }
    missed.iter().any(|&missed| missed <= MISSED * family.share())
}

/// The filters to and from a family's source, which is its waveform at the sensor that hears it best,
/// with each line at its strength over all sensors, at unit variance.
fn filters(family: &Family, excerpt: &Excerpt, window: &[f64]) -> Result<FilterPair, Error> {
    let strength = |j: usize| {
        family.lines.iter().map(|line| line.share * line.steering[(j, 0)].norm_sqr()).sum()
    };
    let sensor = ubssd_kernels::series::argmax((0..excerpt.without_drift.channels()).map(strength))
        .unwrap_or(0);
    let phase = |line: &Line| faer::Scale(c64::cis(line.steering[(sensor, 0)].arg()));
    let lines = || family.lines.iter();
    let demixing =
        band_pass(lines().map(|line| (line.frequency, line.beam.adjoint() * phase(line))), window)?;
    let back = |line: &Line| &line.steering * faer::Scale(phase(line).0.conj());
    let mixing = band_pass(lines().map(|line| (line.frequency, back(line))), window)?;
    let source = excerpt
        .without_drift
        .filtered(&demixing)?
        .trimmed(window.len() / 2, window.len() / 2)
        .joined();
    let deviation = tall::mean_product(source.as_ref(), source.as_ref())[(0, 0)].sqrt();
    Ok(FilterPair {
        demixing: demixing.map_taps(|tap| tap / deviation)?,
        mixing: mixing.map_taps(|tap| tap * deviation)?,
    })
}

/// The weights of a line's local mean.
fn mean_window(frame: usize) -> Vec<f64> {
    let reach = mean_reach(frame);
    let impulse: Vec<f64> = (0..=8 * reach).map(|t| f64::from(t == 4 * reach)).collect();
    (0..3).fold(impulse, |series, _| moving_mean(&series, reach))[reach..=7 * reach].to_vec()
}

/// The two-sided filter that has these responses at these frequencies, and passes little else.
fn band_pass(
    responses: impl Iterator<Item = (f64, Mat<c64>)>,
    window: &[f64],
) -> Result<PolyMatrix, Error> {
    let (responses, reach): (Vec<_>, _) = (responses.collect(), (window.len() / 2) as isize);
    let tap = |(lag, weight): (isize, &f64)| {
        let mut tap = Mat::zeros(responses[0].1.nrows(), responses[0].1.ncols());
        for (frequency, response) in &responses {
            let phase = c64::from_polar(2.0 * weight, TAU * frequency * lag as f64);
            faer::zip!(&mut tap, response)
                .for_each(|faer::unzip!(tap, value)| *tap += (*value * phase).re);
        }
        tap
    };
    Ok(PolyMatrix::new((-reach..).zip(window).map(tap).collect())?.delayed(-reach))
}
