//! Whether a mixing filter is a room's.
//!
//! Through tens of taps, a source reaches the microphones from one direction over tens of hertz. A room
//! turns that direction every few hertz. What the source's own colour adds to the filter is common to all
//! microphones, and turns nothing.

use faer::Mat;
use ubssd_kernels::complex;
use ubssd_poly::PolyMatrix;

use super::band::Band;
use ubssd_kernels::fft::Fourier;
use ubssd_kernels::series::{mean, median};

const WIDTH_HERTZ: f64 = 32.0;
const BANDS: usize = 48;

/// The share of the filter's power that leaves its main direction within 32 Hz: the median over the
/// frequencies, and the mean over the sources.
pub fn scatter(mixing: &PolyMatrix, rate: f64) -> f64 {
    let band = Band::new(rate, BANDS);
    let mut fourier = Fourier::new(mixing.taps().len().max(band.frame).next_power_of_two());
    let width = ((WIDTH_HERTZ / rate * fourier.size() as f64) as usize).max(2);
    let mut of_source = |source: usize| {
        let mut responses = Mat::zeros(fourier.bins(), mixing.outputs());
        for microphone in 0..mixing.outputs() {
            let taps = mixing.taps().iter().map(|tap| tap[(microphone, source)]);
            responses.col_as_slice_mut(microphone).copy_from_slice(fourier.forward(taps));
        }
        let share = |&bin: &usize| {
            let start = bin * fourier.size() / band.frame;
            let near = responses.get(start..(start + width).min(fourier.bins()), ..);
            let (powers, _) = complex::eigh(complex::adjoint_mul(near, near).as_ref())?;
            Some(1.0 - powers[0] / (powers.iter().sum::<f64>() + f64::MIN_POSITIVE))
        };
        median(band.bins.iter().filter_map(share).collect())
    };
    mean(&(0..mixing.inputs()).map(&mut of_source).collect::<Vec<_>>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_room_scatters_and_tens_of_taps_do_not() {
        let room = ubssd_datasets::RoomScene::random(2, 3, 0.3, 8e3, 1).unwrap();
        assert!(scatter(room.filter(), 8e3) > 0.1);
        let taps =
            (0..30).map(|seed| ubssd_datasets::testing::noise("gaussian", 3, 2, seed)).collect();
        assert!(scatter(&PolyMatrix::new(taps).unwrap(), 8e3) < 0.01);
    }
}
