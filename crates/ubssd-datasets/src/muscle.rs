//! High-density surface EMG of a steady contraction.

use std::f64::consts::TAU;

use faer::Mat;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::error::{Error, check_range, check_size, check_snr};
use crate::random::{Stream, add_noise};

/// The electrodes along and across the fibres, and the millimetres between them.
const GRID: usize = 8;
const PITCH: f64 = 8.0;
/// The fibres that stand for a unit, and how far they scatter around its centre and its end plate, in mm.
const FIBRES: usize = 12;
const TERRITORY: f64 = 3.0;
const END_PLATES: f64 = 3.0;
/// A fibre runs this far to each side of its end plate, in mm, and is summed in steps of the second.
const HALF_LENGTH: f64 = 60.0;
const STEP: f64 = 1.0;
/// How much better the muscle conducts along its fibres than across them.
const ANISOTROPY: f64 = 5.0;
/// The size of the last unit over that of the first.
const SIZE_RANGE: f64 = 10.0;
/// The firing rates of the first unit and of the last, in hertz.
const FIRST_RATE: f64 = 18.0;
const LAST_RATE: f64 = 8.0;
/// The deviation of an interval as a share of its mean, and the share by which a common drive sways all rates.
const VARIATION: f64 = 0.15;
const DRIVE: f64 = 0.08;
const POTENTIAL_SECONDS: f64 = 0.03;

/// A recording of motor units by a grid of 8 × 8 electrodes, 8 mm apart, with the times of their firings.
///
/// Each unit is a bundle of fibres 4 to 16 mm below the grid, in a medium that has no bounds. A pulse
/// of membrane potential runs from the end plate to both ends at 3.5 to 5 m/s. Later units are larger,
/// conduct faster and fire less often. Nothing moves or tires, and a unit's waveform never changes.
///
/// ```
/// let muscle = ubssd_datasets::MotorUnits::simulate(5, 4096, 2048.0, Some(20.0), 1)?;
/// assert_eq!(muscle.recording().shape(), (4096, 64));
/// assert!(muscle.firings().iter().all(|unit| (12..45).contains(&unit.len())));
/// # Ok::<(), ubssd_datasets::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MotorUnits {
    recording: Mat<f64>,
    firings: Vec<Vec<usize>>,
    waveforms: Vec<Mat<f64>>,
}

impl MotorUnits {
    /// Draws this many active units, and records them with white noise `snr_db` below their sum.
    ///
    /// # Errors
    ///
    /// Unless there are 1 to 500 units, the rate is 500 to 20,000 Hz and the ratio −100 to 300 dB; or if
    /// the recording would be too large.
    pub fn simulate(
        units: usize,
        samples: usize,
        sample_rate: f64,
        snr_db: Option<f64>,
        seed: u64,
    ) -> Result<Self, Error> {
        check_range("the number of motor units", units as f64, 1.0..=500.0)?;
        check_range("the sample rate in hertz", sample_rate, 500.0..=20_000.0)?;
        check_snr(snr_db)?;
        check_size(samples as f64 * (GRID * GRID) as f64)?;
        let mut muscle = Self {
            recording: Mat::zeros(samples, GRID * GRID),
            firings: Vec::new(),
            waveforms: Vec::new(),
        };
        for unit in 0..units {
            let (rank, mut rng) =
                ((unit as f64 + 0.5) / units as f64, Stream::Group(unit).rng(seed));
            let waveform = potential(rank, sample_rate, &mut rng);
            let hertz = FIRST_RATE + rank * (LAST_RATE - FIRST_RATE);
            let firings = firings(hertz, samples, sample_rate, &mut rng);
            for &start in &firings {
                let rows = waveform.nrows().min(samples - start);
                let mut part = muscle.recording.subrows_mut(start, rows);
                part += waveform.subrows(0, rows);
            }
            muscle.firings.push(firings);
            muscle.waveforms.push(waveform);
        }
        if let Some(snr_db) = snr_db {
            add_noise(&mut muscle.recording, snr_db, seed);
        }
        Ok(muscle)
    }

    /// Samples x electrodes, eight along the fibres at a time.
    pub fn recording(&self) -> &Mat<f64> {
        &self.recording
    }

    /// For each unit, the samples at which it fires.
    pub fn firings(&self) -> &[Vec<usize>] {
        &self.firings
    }

    /// For each unit, what one firing adds to the recording from its sample on.
    pub fn waveforms(&self) -> &[Mat<f64>] {
        &self.waveforms
    }
}

fn firings(hertz: f64, samples: usize, rate: f64, rng: &mut ChaCha8Rng) -> Vec<usize> {
    let first = rng.random::<f64>() / hertz;
    let next = |&time: &f64| {
        let drive = 1.0 + DRIVE * ((TAU * 0.31 * time).sin() + (TAU * 0.87 * time).sin()) / 2.0;
        Some(
            time + (1.0 + VARIATION * rng.sample::<f64, _>(StandardNormal)).max(0.4)
                / (hertz * drive),
        )
    };
    let times = std::iter::successors(Some(first), next);
    times.map(|time| (time * rate) as usize).take_while(|&sample| sample < samples).collect()
}

/// Samples x electrodes. The source along a fibre is the slope of the membrane potential, which is
/// z³ exp(−z) at z mm behind the front, and each piece of it is a dipole.
fn potential(rank: f64, rate: f64, rng: &mut ChaCha8Rng) -> Mat<f64> {
    let width = PITCH * (GRID - 1) as f64;
    let [across, depth, plate] =
        [-4.0..width + 4.0, 4.0..16.0, 10.0..25.0].map(|range| rng.random_range(range));
    let millimetres_a_sample = 1e3 * (3.5 + 1.5 * rank) / rate;
    let pieces = (2.0 * HALF_LENGTH / STEP) as usize;
    let along = |piece: usize| (piece as f64 + 0.5) * STEP - HALF_LENGTH;
    let mut dipoles = Mat::<f64>::zeros(pieces, GRID * GRID);
    for _ in 0..FIBRES {
        let [x, y, z] =
            [TERRITORY, TERRITORY, END_PLATES].map(|reach| rng.random_range(-reach..reach));
        dipoles += Mat::from_fn(pieces, GRID * GRID, |piece, electrode| {
            let axial = PITCH * (electrode % GRID) as f64 - (plate + z + along(piece));
            let radial =
                (PITCH * (electrode / GRID) as f64 - across - x).hypot((depth + y).max(2.0));
            axial / (ANISOTROPY * radial * radial + axial * axial).powf(1.5)
        });
    }
    let slopes = Mat::from_fn((POTENTIAL_SECONDS * rate) as usize, pieces, |t, piece| {
        let behind = (t as f64 * millimetres_a_sample - along(piece).abs()).max(0.0);
        along(piece).signum() * behind * behind * (3.0 - behind) * (-behind).exp()
    });
    slopes * dipoles * SIZE_RANGE.powf(rank)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn potentials_travel_along_the_fibres_and_add_up_to_the_recording() {
        let muscle = MotorUnits::simulate(1, 8000, 4000.0, None, 3).unwrap();
        let (waveform, first) = (&muscle.waveforms()[0], muscle.firings()[0][0]);
        assert_eq!(muscle.recording().subrows(first, 80), waveform.subrows(0, 80));
        let size = |j: usize| waveform.col(j).norm_l2();
        let column =
            (0..GRID).max_by(|&a, &b| size(a * GRID + 5).total_cmp(&size(b * GRID + 5))).unwrap();
        let peak = |row: usize| {
            let values = waveform.col_as_slice(column * GRID + row);
            (0..56).max_by(|&a, &b| values[a].abs().total_cmp(&values[b].abs())).unwrap() as f64
        };
        let metres_a_second = 2.0 * PITCH / 1e3 / ((peak(7) - peak(5)) / 4000.0);
        assert!((3.5..5.5).contains(&metres_a_second), "{metres_a_second}");
        assert!(MotorUnits::simulate(0, 100, 2048.0, None, 0).is_err());
    }
}
