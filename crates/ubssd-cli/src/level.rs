//! The level of a WAV file. Players clip float samples beyond ±1, though the file does not.
//!
//! Gains are powers of two, so that undoing them is exact.

use ubssd::Model;

/// Takes unit variance to −24 dB of full scale, a usual level for speech and music.
const UNIT_VARIANCE_GAIN: f64 = 1.0 / 16.0;

/// The methods for rooms keep a microphone's level, and the others give unit variance.
pub(crate) fn usual_gain(model: &Model) -> f64 {
    if model.summary().method.is_for_rooms() { 1.0 } else { UNIT_VARIANCE_GAIN }
}

/// The `usual` gain, halved as often as it takes to bring `peak` within full scale.
pub(crate) fn unclipped_gain(usual: f64, peak: f64) -> f64 {
    let mut gain = usual;
    while gain * peak > 1.0 {
        gain /= 2.0;
    }
    gain
}

#[test]
fn the_gain_falls_only_as_far_as_it_must() {
    assert_eq!(
        [0.0, 4.0, 4.1, 33.0].map(|peak| unclipped_gain(0.25, peak)),
        [0.25, 0.25, 0.125, 1.0 / 64.0]
    );
}
