//! Talkers who take turns, and may be more than the microphones.
//!
//! In each frequency bin, the microphones are the sum of each seat's signal through a response of some tens of
//! frames, plus noise. The responses are fixed. What varies is who speaks, and at any moment those are few.
//! `Seats` finds the seats, `Conversation::fit` their responses, and `Conversation::separate` the signals.
#![allow(missing_docs, clippy::missing_errors_doc)]

mod directions;
mod inference;
mod learning;
mod masks;
mod seats;
mod wiener;

use std::ops::Range;

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;

use self::inference::{Band, Inference};
pub use self::learning::{Fitted, Start};
pub use self::seats::Seats;
use self::wiener::Responses;
use crate::MAX_MICROPHONES;
use crate::error::Error;
use crate::kernels::transform;
use crate::plan::Plan;
use crate::planes::{LANES, MAX_LAG, Planes};
use crate::recording::{check_groups, check_rate};
use crate::stft::Spectrogram;

/// The frames by which a response precedes its direct sound, as frames overlap.
const AHEAD: usize = 2;
/// The empty frames after the last, into which the responses reach.
const ROOM: usize = MAX_LAG;
/// The band that tells who speaks.
const LOWEST_VOTE_HERTZ: f64 = 300.0;
const HIGHEST_VOTE_HERTZ: f64 = 3500.0;

fn voters(plan: &Plan) -> Range<usize> {
    plan.bins_below(LOWEST_VOTE_HERTZ)..plan.bins_below(HIGHEST_VOTE_HERTZ)
}

/// What is known of one frequency bin.
#[derive(Clone, Debug, PartialEq)]
pub struct Bin {
    /// Whitened channels × microphones.
    pub whitening: Mat<c64>,
    /// Whitened channels × (lag 0, 1, … × seats).
    pub responses: Mat<c64>,
}

/// The responses from each seat to the microphones.
#[derive(Clone, Debug, PartialEq)]
pub struct Conversation {
    rate: f64,
    seats: usize,
    bins: Vec<Bin>,
}

impl Conversation {
    /// Checks the numbers, which may come from an untrusted file, and rounds them to the `f32` in which they are used.
    pub fn new(rate: f64, seats: usize, mut bins: Vec<Bin>) -> Result<Self, Error> {
        check_rate(rate)?;
        check_groups(&[seats])?;
        for matrix in bins.iter_mut().flat_map(|bin| [&mut bin.whitening, &mut bin.responses]) {
            let values = matrix.col_iter_mut().flat_map(|column| column.iter_mut());
            values.for_each(|value| {
                *value = c64::new((value.re as f32).into(), (value.im as f32).into())
            });
        }
        let microphones = bins.first().map_or(0, |bin| bin.whitening.ncols());
        let fits = |Bin { whitening, responses }: &Bin| {
            whitening.ncols() == microphones
                && (1..=microphones).contains(&whitening.nrows())
                && responses.nrows() == whitening.nrows()
                && responses.ncols().is_multiple_of(seats)
                && (1..=ROOM - LANES).contains(&(responses.ncols() / seats))
                && whitening.is_all_finite()
                && responses.is_all_finite()
        };
        match microphones <= MAX_MICROPHONES
            && bins.len() == Plan::new(rate, 1, &[1]).stft.bins()
            && bins.iter().all(fits)
        {
            true => Ok(Self { rate, seats, bins }),
            false => Err(Error::InvalidFilter("the responses do not fit together")),
        }
    }

    pub fn rate(&self) -> f64 {
        self.rate
    }

    pub fn bins(&self) -> &[Bin] {
        &self.bins
    }

    /// The microphones and the seats.
    pub fn shape(&self) -> (usize, usize) {
        (self.bins[0].whitening.ncols(), self.seats)
    }

    /// Each seat's early sound in a few seconds of the microphones. It is less exact within half a second of the ends.
    pub fn separate(&self, x: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        let plan = Plan::new(self.rate, x.ncols(), &[1]);
        let (hop, frame) = (plan.stft.hop(), plan.stft.frame_len());
        let (lead, peak) = (frame + AHEAD * hop, x.norm_max().max(f64::MIN_POSITIVE));
        let mut padded = Mat::zeros(lead + x.nrows() + frame, x.ncols());
        padded.subrows_mut(lead, x.nrows()).copy_from(x);
        let spectrogram = Spectrogram::with_room(
            &plan.stft,
            &[padded.as_ref()],
            peak.recip(),
            self.bins.len(),
            ROOM,
        );
        let frames = spectrogram.history.len();
        // A frame that is mostly padding would pass for silence.
        let heard = (lead - frame / 2) / hop..frames - 1;
        let used: Vec<bool> =
            (0..spectrogram.bins[0].frames()).map(|t| heard.contains(&t)).collect();
        let band = |(microphones, bin): (Planes, &Bin)| {
            let responses = Responses { taps: bin.responses.clone(), talkers: self.seats };
            Band::new(responses, transform(bin.whitening.as_ref(), &microphones, &[0]), &used)
        };
        let bands = spectrogram.bins.into_par_iter().zip(&self.bins).map(band).collect();
        let spectra = |band: &Band| {
            Mat::from_fn(frames, self.seats, |t, seat| {
                let [re, im] = band.sources.lagged(seat, AHEAD);
                c64::new(re[t].into(), im[t].into()) * peak
            })
        };
        let spectra: Vec<_> =
            Inference::new(bands, voters(&plan)).bands.par_iter().map(spectra).collect();
        Ok(plan.stft.synthesise(&spectra)?.subrows(lead, x.nrows()).to_owned())
    }
}
