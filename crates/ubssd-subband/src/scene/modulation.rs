//! Whether samples are sound: the levels of their audible bands change over syllables and notes.

use std::ops::Range;

use faer::{Mat, c64};
use ubssd_kernels::series::{dot, mean};
use ubssd_poly::{ReadError, Signal};
use ubssd_spectra::internal::{frame_within, spectrogram};

use super::band::{HIGHEST_HERTZ, LOWEST_HERTZ, few_microphones};

/// Long enough for several syllables, and too short for a muscle's slow rise in force to count.
pub const STRETCH_SECONDS: f64 = 1.5;
/// The [`depth`] from which samples are sound.
pub const SOUND: f64 = 0.1;
const LONGEST_FRAME_SECONDS: f64 = 0.045;
const FEWEST_FRAMES: usize = 8;
/// Below this share of the mean power, a band holds only what the window leaks from the others.
const LEAKAGE: f64 = 1e-6;

/// The covariance between a band's log power in one frame and in the next that does not overlap it,
/// averaged by amplitude over the bands and these places. Steady signals and trains of spikes have none.
pub fn depth(
    signal: &mut dyn Signal,
    places: &[Range<usize>],
    rate: f64,
) -> Result<f64, ReadError> {
    let frame = frame_within((LONGEST_FRAME_SECONDS * rate) as usize);
    let [low, high] = [LOWEST_HERTZ, HIGHEST_HERTZ]
        .map(|hertz| ((hertz / rate * frame as f64) as usize).min(frame / 2));
    let (mut sum, mut total) = (0.0, f64::MIN_POSITIVE);
    for place in places.iter().filter(|place| 2 * place.len() > FEWEST_FRAMES * frame) {
        let mut x = Mat::zeros(place.len(), signal.channels());
        signal.read(place.start, x.as_mut())?;
        let over_channels =
            |bin: &Mat<c64>| bin.row_iter().map(|x| x.iter().map(c64::norm_sqr).sum()).collect();
        let powers: Vec<Vec<f64>> = spectrogram(&[few_microphones(x.as_ref()).as_ref()], frame)
            .iter()
            .map(over_channels)
            .collect();
        // The two lowest bins hold the offset.
        let floor = LEAKAGE * mean(&powers[2..].concat()) + f64::MIN_POSITIVE;
        for band in &powers[low..high] {
            let mut levels: Vec<f64> = band.iter().map(|power| (power + floor).ln()).collect();
            let (centre, weight) = (mean(&levels), mean(band).sqrt());
            levels.iter_mut().for_each(|level| *level -= centre);
            sum += weight * dot(&levels[2..], &levels[..levels.len() - 2]);
            total += weight * levels.len() as f64;
        }
    }
    Ok(sum / total)
}
