//! The way back from each train's output to its waveforms at the sensors.
//!
//! Regressing the recording itself on the outputs would let a faint train's noise explain what is left of
//! a strong one. So each output explains only its own train's mean waveform, once the stronger trains are
//! peeled off.

use faer::Mat;
use ubssd_poly::PolyMatrix;

use crate::Error;
use crate::peeling;
use crate::rhythm::Peak;
use ubssd_stats::regression::regression;

/// The outputs are empty above the pulses' band, where the filter would otherwise be free.
const RIDGE: f64 = 1e-4;
/// The rows for each tap to one side.
const ROWS_PER_TAP: usize = 32;

/// From outputs `y` to the channels `x`. The trains and the stack's `reach` are at the working rate.
pub(crate) fn mixing(
    x: &Mat<f64>,
    y: &Mat<f64>,
    trains: &[Vec<Peak>],
    stride: usize,
    reach: usize,
) -> Result<PolyMatrix, Error> {
    let at_full_rate = |(output, train): (usize, &Vec<Peak>)| {
        let pulses: Vec<Peak> = train.iter().map(|pulse| (pulse.0 * stride, pulse.1)).collect();
        let length = peeling::length(train, reach) * stride;
        (
            peeling::triggered_energies(x, &pulses, length).iter().sum::<f64>(),
            output,
            pulses,
            length,
        )
    };
    let mut trains: Vec<_> = trains.iter().enumerate().map(at_full_rate).collect();
    trains.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut rest = x.clone();
    let mut mixing = PolyMatrix::new(vec![Mat::zeros(x.ncols(), y.ncols())])?;
    for (_, output, pulses, length) in trains {
        let own = peeling::triggered_average(&rest, &pulses, length);
        peeling::peel(&mut rest, &pulses, length);
        let taps =
            (((1.0 - peeling::BEFORE) * length as f64) as usize).min(x.nrows() / ROWS_PER_TAP);
        let column = regression(&own, &y.subcols(output, 1).to_owned(), taps, RIDGE)?;
        let placed = |tap: faer::MatRef<'_, f64>| {
            Mat::from_fn(x.ncols(), y.ncols(), |i, j| f64::from(j == output) * tap[(i, 0)])
        };
        mixing = mixing.sum(&column.map_taps(placed)?)?;
    }
    Ok(mixing)
}
