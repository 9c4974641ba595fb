//! Whether stretches in which no channel moves are padding or data.

use std::ops::Range;

use crate::series::median;

/// Padding comes a few times. A signal that is constant in pieces has at least this many of them.
const FEWEST_PIECES: usize = 4;
/// Between two of its pieces it moves for no longer than an echo lasts, which is tens of samples.
/// Between two pauses of digital silence there is a syllable or a trial: hundreds at the least.
const LONGEST_MOVE: f64 = 128.0;

/// Whether these still stretches, of which two may touch, are those of a signal that is constant in
/// pieces: held symbols, square waves, or pulses on an exact zero.
pub(super) fn are_data(stills: &[Range<usize>], moving_rows: usize) -> bool {
    let moves = stills.windows(2).map(|pair| (pair[1].start - pair[0].end) as f64);
    let moves: Vec<f64> = moves.collect();
    let nothing_else = stills.len() > 1 && (moving_rows as f64) < LONGEST_MOVE;
    nothing_else || (stills.len() >= FEWEST_PIECES && median(moves) < LONGEST_MOVE)
}

#[cfg(test)]
mod tests {
    use super::are_data;

    #[test]
    fn held_values_are_data_and_pauses_are_not() {
        assert!(are_data(&[0..40, 40..80, 90..130, 130..170], 5000));
        assert!(!are_data(&[0..400, 5000..5400], 4600));
        assert!(are_data(&[0..400, 400..900], 0));
        assert!(!are_data(&[0..40, 1000..1040, 2000..2040, 3000..3040], 2880));
    }
}
