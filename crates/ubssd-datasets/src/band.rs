//! Two synthetic stereo band pieces, which stand in for the paper's *Beatles* songs.
//!
//! They differ in tempo, key, rhythm and timbre, so that neither their notes nor their loudness move
//! together. The chords and rhythms are fixed; the seed improvises the melody and the drums' noise.

use std::f64::consts::{FRAC_PI_4, TAU};

use faer::Mat;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

pub(crate) const SAMPLE_RATE: u32 = 8000;
const RATE: f64 = SAMPLE_RATE as f64;
/// Eighth notes in a bar. A rhythm has a bit for each, the first note leftmost.
const STEPS: usize = 8;

pub(crate) struct Piece {
    beats_per_minute: f64,
    /// The MIDI number of the key note, in the bass.
    key: i32,
    scale: [i32; 7],
    /// The scale degree of each bar's chord.
    chords: &'static [usize],
    kick: u8,
    snare: u8,
    bass: Voice,
    harmony: Voice,
    melody: Voice,
    /// Where the hi-hat stands; the shaker is opposite.
    hat_pan: f64,
}

struct Voice {
    rhythm: u8,
    level: f64,
    /// From −1 (left) to 1 (right).
    pan: f64,
    /// Seconds in which a note falls to 1/e.
    decay: f64,
    /// Odd harmonics only, like a clarinet.
    hollow: bool,
}

#[rustfmt::skip]
pub(crate) const PIECES: [Piece; 2] = [
    Piece {
        beats_per_minute: 127.0, key: 40, scale: [0, 2, 4, 5, 7, 9, 11], chords: &[0, 0, 3, 4, 5, 3, 1, 4],
        kick: 0b1000_1100, snare: 0b0010_0010, hat_pan: 0.9,
        bass: Voice { rhythm: 0b1001_1010, level: 0.5, pan: 0.35, decay: 0.16, hollow: false },
        harmony: Voice { rhythm: 0b1011_0110, level: 0.3, pan: -0.8, decay: 0.11, hollow: false },
        melody: Voice { rhythm: 0b1110_1101, level: 0.6, pan: 0.7, decay: 0.14, hollow: true },
    },
    Piece {
        beats_per_minute: 103.0, key: 43, scale: [0, 2, 3, 5, 7, 8, 10], chords: &[0, 5, 2, 6, 3, 4],
        kick: 0b1001_0000, snare: 0b0000_1001, hat_pan: -0.9,
        bass: Voice { rhythm: 0b1010_0111, level: 0.5, pan: -0.4, decay: 0.13, hollow: true },
        harmony: Voice { rhythm: 0b0101_0101, level: 0.35, pan: 0.8, decay: 0.09, hollow: true },
        melody: Voice { rhythm: 0b1101_1110, level: 0.6, pan: -0.65, decay: 0.18, hollow: false },
    },
];

impl Piece {
    /// Left and right channels.
    pub(crate) fn play(&self, samples: usize, rng: &mut ChaCha8Rng) -> Mat<f64> {
        let mut stage = Stage { mix: Mat::zeros(samples, 2), now: 0, rng };
        let step_length = 30.0 * RATE / self.beats_per_minute;
        let mut tune: usize = 18;
        for step in 0..(samples as f64 / step_length).ceil() as usize {
            stage.now = (step as f64 * step_length) as usize;
            let plays = |rhythm: u8| rhythm << (step % STEPS) >= 0x80;
            let root = self.chords[step / STEPS % self.chords.len()];
            // Two noises from opposite sides keep the piece two-dimensional at every frequency.
            stage.hiss(0.4, self.hat_pan, 0.04, -0.6);
            stage.hiss(0.2, -self.hat_pan, 0.08, -0.2);
            if plays(self.kick) {
                stage.thump(0.9, 0.0, 55.0);
            }
            if plays(self.snare) {
                stage.thump(0.4, -0.2, 170.0);
                stage.hiss(0.7, -0.2, 0.05, 0.4);
            }
            if plays(self.bass.rhythm) {
                stage.note(&self.bass, self.hertz(root + if step % 4 == 2 { 4 } else { 0 }));
            }
            if plays(self.harmony.rhythm) {
                [7, 9, 11].iter().for_each(|up| stage.note(&self.harmony, self.hertz(root + up)));
            }
            if plays(self.melody.rhythm) && stage.rng.random_bool(0.85) {
                tune = (tune + stage.rng.random_range(0..5u32) as usize - 2).clamp(14, 23);
                // On the beat the tune steps onto a note of the chord.
                while step % 2 == 0 && ![0, 2, 4].contains(&((tune - root) % 7)) {
                    tune += 1;
                }
                stage.note(&self.melody, self.hertz(tune));
            }
        }
        stage.mix
    }

    /// The pitch so many degrees of the scale above the key note.
    fn hertz(&self, degree: usize) -> f64 {
        let midi = self.key + 12 * (degree / 7) as i32 + self.scale[degree % 7];
        440.0 * (f64::from(midi - 69) / 12.0).exp2()
    }
}

struct Stage<'a> {
    mix: Mat<f64>,
    now: usize,
    rng: &'a mut ChaCha8Rng,
}

impl Stage<'_> {
    /// Adds a sound that starts now and dies away, at a strength that varies from hit to hit.
    fn strike(
        &mut self,
        level: f64,
        pan: f64,
        decay: f64,
        mut wave: impl FnMut(&mut ChaCha8Rng) -> f64,
    ) {
        let (right, left) = ((pan + 1.0) * FRAC_PI_4).sin_cos();
        let mut envelope = 0.3 * level * self.rng.random_range(0.7..1.0);
        let fall = (-1.0 / (decay * RATE)).exp();
        for t in self.now..(self.now + (6.0 * decay * RATE) as usize).min(self.mix.nrows()) {
            let value = envelope * wave(self.rng);
            self.mix[(t, 0)] += left * value;
            self.mix[(t, 1)] += right * value;
            envelope *= fall;
        }
    }

    /// Noise through one pole: dull for a positive `tilt`, bright for a negative one.
    fn hiss(&mut self, level: f64, pan: f64, decay: f64, tilt: f64) {
        let mut state = 0.0;
        self.strike(level, pan, decay, |rng| {
            state = tilt * state + rng.random_range(-1.0..1.0);
            state
        });
    }

    /// A drum skin, whose pitch drops to `hertz` after the hit.
    fn thump(&mut self, level: f64, pan: f64, hertz: f64) {
        let (mut phase, mut tension) = (0.0, 1.5);
        self.strike(level, pan, 0.05, |_| {
            phase += TAU * hertz * (1.0 + tension) / RATE;
            tension *= 0.993;
            f64::sin(phase)
        });
    }

    /// Harmonics that fall off geometrically, summed in closed form.
    fn note(&mut self, voice: &Voice, hertz: f64) {
        let spacing = if voice.hollow { 2.0 * hertz } else { hertz };
        // 34 dB down by the Nyquist frequency, so that aliasing stays under the drums.
        let ratio = 0.02f64.powf(spacing / (RATE / 2.0 - hertz)).min(0.75);
        let gain = (1.0 - ratio * ratio).sqrt() * if voice.hollow { 1.0 + ratio } else { 1.0 };
        let (turn_sin, turn_cos) = (TAU * hertz / RATE).sin_cos();
        let (mut sin, mut cos) = self.rng.random_range(0.0..TAU).sin_cos();
        self.strike(voice.level, voice.pan, voice.decay, |_| {
            (sin, cos) = (sin * turn_cos + cos * turn_sin, cos * turn_cos - sin * turn_sin);
            let beat = if voice.hollow { cos * cos - sin * sin } else { cos };
            gain * sin / (1.0 - 2.0 * ratio * beat + ratio * ratio)
        });
    }
}
