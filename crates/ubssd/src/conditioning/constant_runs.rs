//! Whether stretches in which no channel moves are padding or data.

use std::ops::Range;

use faer::MatRef;

use ubssd_kernels::series::median;

/// Between two of its pieces, a signal that is constant in pieces moves for no longer than an echo
/// lasts. Between two pauses of digital silence there is a syllable or a trial: hundreds of samples.
const LONGEST_MOVE: usize = 128;
/// A run of dropouts is not as many.
const MANY_PIECES: usize = 24;
/// The share of its other rows that such a signal repeats, where its pieces are seldom long.
const REPEATED: f64 = 0.25;

/// Whether these constant runs, of which two may touch, are those of a signal that is constant in
/// pieces: held symbols, square waves, or pulses on an exact zero. `moving` is a sample of the other
/// rows, which are `moving_rows` in all.
pub(super) fn are_data(runs: &[Range<usize>], moving: MatRef<'_, f64>, moving_rows: usize) -> bool {
    let moves: Vec<usize> = runs.windows(2).map(|pair| pair[1].start - pair[0].end).collect();
    let in_short_moves: usize = moves.iter().filter(|&&rows| rows < LONGEST_MOVE).sum();
    let repeats = (1..moving.nrows()).filter(|&t| moving.row(t) == moving.row(t - 1)).count();
    let often_short =
        || median(moves.iter().map(|&rows| rows as f64).collect()) < LONGEST_MOVE as f64;
    !moves.is_empty()
        && (moving_rows < 2 * in_short_moves + LONGEST_MOVE
            || (moves.len() >= MANY_PIECES && often_short())
            || repeats as f64 > REPEATED * moving.nrows() as f64)
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::are_data;

    #[test]
    fn held_values_are_data_and_pauses_or_dropouts_are_not() {
        let (moving, held) =
            (Mat::from_fn(100, 2, |t, _| t as f64), Mat::from_fn(100, 2, |t, _| (t / 9) as f64));
        let regular: Vec<_> = (0..30).map(|k| 100 * k..100 * k + 40).collect();
        assert!(are_data(&[0..400, 400..900], moving.subrows(0, 0), 0));
        assert!(are_data(&regular, moving.as_ref(), 50_000));
        assert!(are_data(&[0..33, 2000..2035], held.as_ref(), 50_000));
        assert!(!are_data(&regular[..5], moving.as_ref(), 50_000));
        assert!(!are_data(&[0..400, 5000..5400], moving.as_ref(), 4600));
    }
}
