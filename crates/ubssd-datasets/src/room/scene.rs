//! A random room with loudspeakers around a microphone array.

use std::f64::consts::TAU;

use faer::{Mat, MatRef};
use rand::RngExt;
use ubssd_poly::PolyMatrix;

use super::Room;
use crate::error::{Error, check_range, check_size, check_snr};
use crate::random::{Stream, add_noise};

/// Loudspeakers (or talkers) 1 to 1.8 m from a circular array of 12 to 30 cm, in a room of 45 to
/// 180 m³. Seen from the array, they are at least half of an equal share of the circle apart.
///
/// ```
/// use ubssd_datasets::{RoomScene, speech_like};
///
/// let scene = RoomScene::random(2, 4, 0.2, 8_000.0, 7)?;
/// let talkers = speech_like(16_000, 2, 8_000.0, 7)?;
/// let recording = scene.record(talkers.as_ref(), Some(40.0))?;
/// assert_eq!(recording.shape(), (16_000, 4));
/// # Ok::<(), ubssd_datasets::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct RoomScene {
    room: Room,
    loudspeakers: Vec<[f64; 3]>,
    microphones: Vec<[f64; 3]>,
    filter: PolyMatrix,
}

impl RoomScene {
    /// Draws the room and the positions, and computes the responses. The time is in seconds and
    /// the rate in hertz.
    ///
    /// # Errors
    ///
    /// Unless there are 1 to 16 loudspeakers and 1 to 64 microphones, and as [`Room::new`].
    pub fn random(
        loudspeakers: usize,
        microphones: usize,
        reverberation_time: f64,
        sample_rate: f64,
        seed: u64,
    ) -> Result<Self, Error> {
        check_range("the number of loudspeakers", loudspeakers as f64, 1.0..=16.0)?;
        check_range("the number of microphones", microphones as f64, 1.0..=64.0)?;
        let mut rng = Stream::Taps.rng(seed);
        let size = [4.2..8.0, 4.2..6.5, 2.6..3.4].map(|range| rng.random_range(range));
        let room = Room::new(size, reverberation_time, sample_rate)?.seed(seed);
        check_size((loudspeakers * microphones) as f64 * 8.0 * reverberation_time * sample_rate)?;

        let [x, y] = [0, 1].map(|axis| rng.random_range(2.0..size[axis] - 2.0));
        let around = |turns: f64, radius: f64, height: f64| {
            [x + radius * (TAU * turns).cos(), y + radius * (TAU * turns).sin(), height]
        };
        let [radius, height, first] =
            [0.06..0.15, 0.9..1.3, 0.0..1.0].map(|range| rng.random_range(range));
        let microphones: Vec<_> = (0..microphones)
            .map(|k| around(k as f64 / microphones as f64, radius, height))
            .collect();
        let seat = |k: usize| {
            let [offset, radius, height] =
                [0.0..0.5, 1.0..1.8, 1.2..1.8].map(|range| rng.random_range(range));
            around(first + (k as f64 + offset) / loudspeakers as f64, radius, height)
        };
        let loudspeakers: Vec<_> = (0..loudspeakers).map(seat).collect();

        let responses: Vec<_> = loudspeakers
            .iter()
            .map(|&at| room.response(at, &microphones))
            .collect::<Result<_, _>>()?;
        let tap =
            |lag| Mat::from_fn(microphones.len(), responses.len(), |m, s| responses[s][(lag, m)]);
        let filter = PolyMatrix::new((0..responses[0].nrows()).map(tap).collect())?;
        Ok(Self { room, loudspeakers, microphones, filter })
    }

    /// The room.
    pub fn room(&self) -> &Room {
        &self.room
    }

    /// The positions of the loudspeakers.
    pub fn loudspeakers(&self) -> &[[f64; 3]] {
        &self.loudspeakers
    }

    /// The positions of the microphones.
    pub fn microphones(&self) -> &[[f64; 3]] {
        &self.microphones
    }

    /// The impulse responses; each tap is microphones x loudspeakers.
    pub fn filter(&self) -> &PolyMatrix {
        &self.filter
    }

    /// What the microphones hear while the loudspeakers play the columns of `signals`, with white
    /// noise `snr_db` below it. The scene's seed fixes the noise.
    ///
    /// # Errors
    ///
    /// If there is not one column for each loudspeaker, the ratio is not from −100 to 300 dB, or
    /// the result would be too large.
    pub fn record(&self, signals: MatRef<'_, f64>, snr_db: Option<f64>) -> Result<Mat<f64>, Error> {
        check_snr(snr_db)?;
        check_size(signals.nrows() as f64 * self.microphones.len() as f64)?;
        let mut heard = self.filter.filter(signals)?;
        if let Some(snr_db) = snr_db {
            add_noise(&mut heard, snr_db, self.room.seed);
        }
        Ok(heard)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_seed_gives_a_valid_scene_of_its_own() {
        let scene = |seed| RoomScene::random(5, 2, 0.05, 4e3, seed).unwrap();
        for seed in 1..30 {
            assert_ne!(scene(seed).loudspeakers(), scene(0).loudspeakers());
        }
        assert_eq!(scene(3).filter().taps(), scene(3).filter().taps());
        assert!(RoomScene::random(0, 2, 0.2, 8e3, 0).is_err());
        assert!(RoomScene::random(2, usize::MAX, 0.2, 8e3, 0).is_err());
    }

    #[test]
    fn a_click_records_the_response_and_the_noise_has_its_level() {
        let scene = RoomScene::random(2, 3, 0.1, 8e3, 4).unwrap();
        let click = Mat::from_fn(4_000, 2, |t, s| f64::from((t, s) == (0, 1)));
        let clean = scene.record(click.as_ref(), None).unwrap();
        let response = scene.room().response(scene.loudspeakers()[1], scene.microphones()).unwrap();
        assert!((clean.subrows(0, response.nrows()) - response).norm_max() < 1e-12);
        let noise = scene.record(click.as_ref(), Some(20.0)).unwrap() - &clean;
        assert!((noise.norm_l2() / clean.norm_l2() - 0.1).abs() < 0.005);
    }
}
