//! Impulse responses of a box-shaped room, by the image-source method (Allen and Berkley, 1979).

mod scene;
mod speech;

use std::f64::consts::{FRAC_PI_2, PI};

use faer::Mat;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::error::{Error, check_range, check_size};

pub use scene::RoomScene;
pub use speech::speech_like;

/// In metres per second.
const SPEED_OF_SOUND: f64 = 343.0;
/// Arrivals are collected on a grid this much finer than the samples, then low-pass filtered.
const OVERSAMPLING: usize = 16;
/// Samples on either side of an arrival that its fractional delay reaches.
const SINC_REACH: usize = 16;
/// Reflections are displaced by up to this many metres along each axis. A perfectly regular
/// lattice of images would give sweeping echoes, which real rooms do not have.
const JITTER: f64 = 0.04;
/// The least distance between a source and a microphone, in metres.
const NEAREST: f64 = 0.01;
const MAX_IMAGES: f64 = 3e7;

fn check_rate(sample_rate: f64) -> Result<(), Error> {
    check_range("the sample rate in hertz", sample_rate, 4_000.0..=192_000.0)
}

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

/// An empty box whose walls absorb all frequencies alike. Lengths are in metres from one corner.
///
/// ```
/// use ubssd_datasets::Room;
///
/// let room = Room::new([6.0, 5.0, 3.0], 0.25, 16_000.0)?;
/// let response = room.response([1.5, 3.5, 1.6], &[[3.0, 2.0, 1.2], [3.1, 2.0, 1.2]])?;
/// assert_eq!(response.ncols(), 2);
/// # Ok::<(), ubssd_datasets::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Room {
    size: [f64; 3],
    reverberation_time: f64,
    sample_rate: f64,
    seed: u64,
}

impl Room {
    /// A room in which sound takes `reverberation_time` seconds to fall by 60 dB.
    ///
    /// # Errors
    ///
    /// If a side is not from 1 to 100 m, the time not from 0.05 to 3 s, or the rate not from 4 to
    /// 192 kHz, or if so small and live a room would need more than 30 million images.
    pub fn new(size: [f64; 3], reverberation_time: f64, sample_rate: f64) -> Result<Self, Error> {
        size.iter()
            .try_for_each(|&side| check_range("a room's side in metres", side, 1.0..=100.0))?;
        check_rate(sample_rate)?;
        let reach = (MAX_IMAGES * size.iter().product::<f64>() / (4.0 / 3.0 * PI)).cbrt();
        let longest = ((100.0 * reach / SPEED_OF_SOUND).floor() / 100.0).min(3.0);
        check_range(
            "this room's reverberation time in seconds",
            reverberation_time,
            0.05..=longest,
        )?;
        Ok(Self { size, reverberation_time, sample_rate, seed: 0 })
    }

    /// The seed of the small random displacement of each reflection. The default is 0.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The length, width and height.
    pub fn size(&self) -> [f64; 3] {
        self.size
    }

    /// The impulse responses from a point source to omnidirectional microphones, taps x
    /// microphones. Direct sound from a distance `d` has the gain `1 / d` and the delay `d / 343` s.
    ///
    /// # Errors
    ///
    /// If a position is outside the room, a microphone is within 1 cm of the source, or the result
    /// would be too large.
    pub fn response(&self, source: [f64; 3], microphones: &[[f64; 3]]) -> Result<Mat<f64>, Error> {
        for position in microphones.iter().chain([&source]) {
            for (&along, side) in position.iter().zip(self.size) {
                check_range("a position in metres", along, 0.0..=side)?;
            }
        }
        if let Some(near) = microphones.iter().map(|&m| distance(m, source)).find(|&d| d < NEAREST)
        {
            return Err(Error::setting(
                "a microphone's distance from the source",
                "1 cm or more",
                near,
            ));
        }
        let reach = SPEED_OF_SOUND * self.reverberation_time + distance([0.0; 3], self.size);
        let per_metre = self.sample_rate / SPEED_OF_SOUND;
        let taps = (reach * per_metre) as usize;
        check_size((taps * OVERSAMPLING) as f64 * microphones.len() as f64)?;

        let mut fine = vec![vec![0.0; (taps + 2 * SINC_REACH) * OVERSAMPLING]; microphones.len()];
        self.for_each_image(source, reach, |image, gain| {
            for (&microphone, fine) in microphones.iter().zip(&mut fine) {
                let metres = distance(image, microphone).max(NEAREST);
                let time = (metres * per_metre + SINC_REACH as f64) * OVERSAMPLING as f64;
                let index = time as usize;
                if let Some([before, after]) = fine.get_mut(index..index + 2) {
                    let late = time - index as f64;
                    *before += gain / metres * (1.0 - late);
                    *after += gain / metres * late;
                }
            }
        });
        let low_pass = windowed_sinc();
        Ok(Mat::from_fn(taps, microphones.len(), |tap, microphone| {
            fine[microphone][tap * OVERSAMPLING..].iter().zip(&low_pass).map(|(x, h)| x * h).sum()
        }))
    }

    /// Visits the source and its mirror images within `reach`, each with its gain from the walls.
    fn for_each_image(&self, source: [f64; 3], reach: f64, mut visit: impl FnMut([f64; 3], f64)) {
        // The negative sign keeps the images from adding up to a large gain at 0 Hz.
        let reflection = -self.reflection();
        let [xs, ys, zs] = [0, 1, 2].map(|axis| {
            let (side, at) = (self.size[axis], source[axis]);
            let cells = (reach / side) as i32 + 1;
            let image = |cell: i32| {
                let within = if cell % 2 == 0 { at } else { side - at };
                (f64::from(cell) * side + within, reflection.powi(cell.abs()))
            };
            (-cells..=cells).map(image).collect::<Vec<_>>()
        });
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        for &(x, x_gain) in &xs {
            for &(y, y_gain) in &ys {
                for &(z, z_gain) in zs.iter().filter(|(z, _)| distance([x, y, *z], source) <= reach)
                {
                    let jitter = if [x, y, z] == source { 0.0 } else { JITTER };
                    let image = [x, y, z].map(|along| along + jitter * rng.random_range(-1.0..1.0));
                    visit(image, x_gain * y_gain * z_gain);
                }
            }
        }
    }

    /// The walls' amplitude gain that gives the reverberation time.
    ///
    /// Sound along the room's long axis meets few walls and lingers, so the formulas of Sabine and
    /// Eyring would give a slower decay than asked for. This averages the decay over directions,
    /// and matches the time in which the remaining energy falls from −5 to −25 dB.
    fn reflection(&self) -> f64 {
        const GRID: u32 = 24;
        let middle = |step: u32| (f64::from(step) + 0.5) / f64::from(GRID);
        let walls_per_metre = |cell: u32| {
            let (up, (sin, cos)) =
                (middle(cell / GRID), (FRAC_PI_2 * middle(cell % GRID)).sin_cos());
            let level = (1.0 - up * up).sqrt();
            level * cos / self.size[0] + level * sin / self.size[1] + up / self.size[2]
        };
        let rates: Vec<_> = (0..GRID * GRID).map(walls_per_metre).collect();
        // With one neper of energy lost at each wall:
        let remaining =
            |metres: f64| rates.iter().map(|rate| (-rate * metres).exp() / rate).sum::<f64>();
        let metres_to_fall = |decibels: f64| {
            let target = remaining(0.0) * 10f64.powf(-decibels / 10.0);
            let halve = |(near, far): (f64, f64), _| {
                let middle = f64::midpoint(near, far);
                if remaining(middle) > target { (middle, far) } else { (near, middle) }
            };
            (0..30).fold((0.0, 1e3), halve).0
        };
        let metres = 3.0 * (metres_to_fall(25.0) - metres_to_fall(5.0));
        (-0.5 * metres / (SPEED_OF_SOUND * self.reverberation_time)).exp()
    }
}

/// The low-pass filter that takes the fine grid down to the sample rate.
fn windowed_sinc() -> Vec<f64> {
    let value = |step: usize| {
        let angle = PI * (step as f64 / OVERSAMPLING as f64 - SINC_REACH as f64);
        let window = (angle / (2 * SINC_REACH) as f64).cos().powi(2);
        if angle == 0.0 { 1.0 } else { window * angle.sin() / angle }
    };
    (0..=2 * SINC_REACH * OVERSAMPLING).map(value).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn direct_sound_is_a_fractional_delay_that_falls_with_distance() {
        let (room, rate) = (Room::new([20.0; 3], 0.3, 16e3).unwrap(), 16e3);
        for metres in [1.0, 1.013, 2.5] {
            let response = room.response([10.0; 3], &[[10.0 + metres, 10.0, 10.0]]).unwrap();
            let (delay, frequency) = (metres * rate / SPEED_OF_SOUND, 1.3);
            let turn = |tap: usize| faer::c64::cis(frequency * (delay - tap as f64));
            let gain: faer::c64 = (0..400).map(|tap| turn(tap) * response[(tap, 0)]).sum();
            assert!((gain * metres - 1.0).norm() < 2e-3, "{gain} at {metres} m");
        }
    }

    #[test]
    fn the_decay_takes_the_time_asked_for() {
        for (size, time) in [([6.0, 5.0, 3.0], 0.3), ([4.0, 4.5, 2.6], 0.5), ([9.0, 5.0, 3.0], 0.7)]
        {
            let room = Room::new(size, time, 8e3).unwrap();
            let response = room.response([1.1, 3.2, 1.6], &[[3.0, 1.3, 1.1]]).unwrap();
            let energy: Vec<_> = response.col(0).iter().map(|tap| tap * tap).collect();
            let total: f64 = energy.iter().sum();
            let taps_left_at = |share: f64| {
                let mut tail = 0.0;
                energy
                    .iter()
                    .rev()
                    .take_while(|&&e| {
                        tail += e;
                        tail < share * total
                    })
                    .count() as f64
            };
            let measured =
                3.0 * (taps_left_at(10f64.powf(-0.5)) - taps_left_at(10f64.powf(-2.5))) / 8e3;
            assert!((measured / time - 1.0).abs() < 0.15, "{measured} s for {time} s");
        }
    }

    #[test]
    fn the_seed_moves_reflections_only() {
        let room = Room::new([5.0, 4.0, 3.0], 0.1, 8e3).unwrap();
        let response =
            |seed| room.clone().seed(seed).response([2.0, 2.0, 1.5], &[[2.5, 2.0, 1.5]]).unwrap();
        assert_eq!(response(1), response(1));
        assert_ne!(response(1), response(2));
        assert_eq!(response(1).subrows(0, 30), response(2).subrows(0, 30));
    }

    #[test]
    fn impossible_rooms_and_positions_are_refused() {
        assert!(Room::new([0.0, 4.0, 3.0], 0.3, 8e3).is_err());
        assert!(Room::new([5.0, 4.0, 3.0], f64::NAN, 8e3).is_err());
        assert!(Room::new([5.0, 4.0, 3.0], 0.3, 1e9).is_err());
        assert!(Room::new([1.0; 3], 3.0, 8e3).is_err());
        let room = Room::new([5.0, 4.0, 3.0], 0.1, 8e3).unwrap();
        assert!(room.response([1.0; 3], &[[1.0, 4.1, 1.0]]).is_err());
        assert!(room.response([1.0; 3], &[[1.0; 3]]).is_err());
    }
}
