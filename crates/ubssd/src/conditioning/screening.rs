//! Which rows of a recording the fit may use.

use std::ops::Range;

use faer::Mat;
use ubssd_poly::Signal;
use ubssd_subband::SAMPLE_RATES;
use ubssd_subband::scene::modulation;

use super::clipping;
use super::survey::Survey;
use crate::record::facts::Fact;
use crate::settings::Settings;
use crate::{Error, Observer};
use ubssd_kernels::intervals::{merged, total, within, without};

/// This many equal rows at a segment's end are padding, if the signal does not repeat rows elsewhere.
const SHORT_PADDING: usize = 3;
const END_ROWS: usize = 256;
/// The segments whose ends are looked at.
const MOST_ENDS: usize = 1000;
/// Rows between two clipped ones are of no use to a filter unless they are this many.
const USEFUL_ROWS: usize = 256;
/// Clipped rows are left out only if this share of the recording then remains.
const LEAST_LEFT: f64 = 0.5;

pub(super) struct Screened {
    pub(super) survey: Survey,
    pub(super) bursts: Vec<Range<usize>>,
    pub(super) is_sound: bool,
}

/// Surveys the signal without its gaps, padding, bursts and clipped stretches, and notes those.
pub(super) fn screened(
    signal: &mut dyn Signal,
    settings: &Settings,
    observer: &mut dyn Observer,
    facts: &mut Vec<Fact>,
) -> Result<Screened, Error> {
    let whole = signal.segments();
    let mut survey = Survey::of(signal, &whole, false, settings, observer)?;
    if survey.is_piecewise_constant() {
        survey = Survey::of(signal, &whole, true, settings, observer)?;
    }
    if survey.samples == 0 {
        return Ok(Screened { survey, bursts: Vec::new(), is_sound: false });
    }
    let mut padding = survey.constant_runs.clone();
    if !survey.piecewise_constant {
        padding.extend(padded_ends(signal, &survey.data)?);
    }
    let padding = merged(padding, 0);
    facts.extend((!padding.is_empty()).then(|| Fact::Padding(padding.clone())));
    facts.extend((!survey.missing.is_empty()).then(|| Fact::MissingValues(survey.missing.clone())));
    // Each fault can hide the next, so what is left is surveyed anew.
    let mut keep = |survey: Survey, usable: Vec<Range<usize>>, signal: &mut dyn Signal| match usable
        == survey.data
    {
        true => Ok(survey),
        false => Survey::of(signal, &usable, survey.piecewise_constant, settings, observer),
    };
    let usable = without(&survey.data, &padding);
    let survey = keep(survey, usable, signal)?;

    let is_sound = settings.method.is_for_rooms()
        || settings.audio.map_or_else(|| sounds(signal, &survey, settings), Ok)?;
    let bursts = survey.loudness.bursts(signal, &survey.data, is_sound)?;
    let usable = without(&survey.data, &bursts);
    facts.extend((!bursts.is_empty()).then(|| Fact::Bursts(bursts.clone())));
    let survey = keep(survey, usable, signal)?;

    let mut usable = survey.data.clone();
    let clipped = clipping::find(signal, &usable, &survey.extremes)?;
    if !clipped.samples.is_empty() {
        let unclipped = without(&usable, &merged(clipped.samples.clone(), USEFUL_ROWS));
        let left_out = total(&unclipped) as f64 >= LEAST_LEFT * total(&usable) as f64;
        facts.push(Fact::Clipping {
            channels: clipped.channels,
            samples: clipped.samples,
            left_out,
        });
        if left_out {
            usable = unclipped;
        }
    }
    Ok(Screened { survey: keep(survey, usable, signal)?, bursts, is_sound })
}

/// Whether the loudest stretches rise and fall as speech and music do.
fn sounds(signal: &mut dyn Signal, survey: &Survey, settings: &Settings) -> Result<bool, Error> {
    const STRETCHES: usize = 6;
    let rate =
        settings.sample_rate.filter(|rate| SAMPLE_RATES.contains(rate) && survey.samples > 0);
    let Some(rate) = rate else { return Ok(false) };
    let rows = (modulation::STRETCH_SECONDS * rate) as usize;
    let places = survey.loudness.loudest(STRETCHES, rows);
    let places: Vec<_> =
        places.into_iter().flat_map(|place| within(&[place], &survey.data)).collect();
    Ok(modulation::depth(signal, &places, rate).map_err(Error::Io)? >= modulation::SOUND)
}

/// Runs of equal rows, too short to count as a constant run, with which segments begin or end.
fn padded_ends(
    signal: &mut dyn Signal,
    segments: &[Range<usize>],
) -> Result<Vec<Range<usize>>, Error> {
    let mut ends = Vec::new();
    for segment in segments.iter().take(MOST_ENDS).filter(|segment| segment.len() >= END_ROWS) {
        let mut rows = Mat::zeros(END_ROWS, signal.channels());
        signal.read(segment.start, rows.as_mut()).map_err(Error::Io)?;
        ends.push(segment.start..segment.start + padding_at_start(rows.as_ref()));
        signal.read(segment.end - END_ROWS, rows.as_mut()).map_err(Error::Io)?;
        ends.push(segment.end - padding_at_start(rows.as_ref().reverse_rows())..segment.end);
    }
    ends.retain(|end| !end.is_empty());
    Ok(ends)
}

fn padding_at_start(rows: faer::MatRef<'_, f64>) -> usize {
    let repeats = |t: &usize| rows.row(*t) == rows.row(t - 1);
    let run = 1 + (1..rows.nrows()).take_while(repeats).count();
    if run >= SHORT_PADDING && !(run + 1..rows.nrows()).any(|t| repeats(&t)) { run } else { 0 }
}
