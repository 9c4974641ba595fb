//! Lines that are harmonics of one fundamental, and so one source.

use ubssd_kernels::complex;

use super::lines::Line;

/// Sampling a square or sawtooth wave folds its high harmonics back, so they count far past half the
/// sample rate. The 100th of a sawtooth has 0.006% of its power.
const HIGHEST_HARMONIC: usize = 100;
/// How far from its place the k-th harmonic may be, in bins. An
/// unrelated line then has a chance of about 2% to pass for a harmonic.
const TOLERANCE_BINS: f64 = 0.04;
const TOLERANCE_PER_HARMONIC: f64 = 0.001;
/// An echo can raise one harmonic this far over the others.
const TOWERING: f64 = 5.0;
/// The share of a family's power that may be out of phase for one matrix to fit it. A line
/// nearby turns its estimated direction by about that much.
const OUT_OF_PHASE: f64 = 0.05;

/// A smaller rest is no more exact than the family's share is.
const LEAST_REST: f64 = 0.02;

#[derive(Clone, Debug)]
pub(super) struct Family {
    /// In cycles per sample.
    pub(super) fundamental: f64,
    pub(super) lines: Vec<Line>,
}

impl Family {
    pub(super) fn share(&self) -> f64 {
        self.lines.iter().map(|line| line.share).sum()
    }

    /// Whether all its lines reach all sensors along one real direction. Hum that towers over
    /// everything else has to do so more exactly.
    pub(super) fn is_in_phase(&self) -> bool {
        let strongest = self.lines[0].steering.as_ref();
        let along = |line: &Line| {
            let real =
                complex::mul(line.steering.transpose(), line.steering.as_ref())[(0, 0)].norm();
            let shared = complex::adjoint_mul(strongest, line.steering.as_ref())[(0, 0)].norm_sqr();
            line.share * shared * (1.0 + real) / 2.0
        };
        let share = self.share();
        share - self.lines.iter().map(along).sum::<f64>()
            <= OUT_OF_PHASE * share.min((1.0 - share).max(LEAST_REST))
    }
}

/// Takes, again and again, the line whose harmonics hold the most.
pub(super) fn families(mut lines: Vec<Line>, frame: usize) -> Vec<Family> {
    let mut families = Vec::new();
    loop {
        let each: Vec<Vec<usize>> =
            lines.iter().map(|first| harmonics(first, &lines, frame)).collect();
        let explained = |members: &Vec<usize>| members.iter().map(|&k| lines[k].share).sum::<f64>();
        let Some(best) = ubssd_kernels::series::argmax(each.iter().map(explained)) else {
            return families;
        };
        let fundamental = lines[best].frequency;
        let (own, others): (Vec<_>, Vec<_>) =
            lines.into_iter().enumerate().partition(|line| each[best].contains(&line.0));
        families.push(Family { fundamental, lines: own.into_iter().map(|line| line.1).collect() });
        lines = others.into_iter().map(|line| line.1).collect();
    }
}

/// Which lines are `first` and its harmonics. Among so many folded places another source's line may
/// fall on one, but it would tower over the harmonics before it.
fn harmonics(first: &Line, lines: &[Line], frame: usize) -> Vec<usize> {
    let mut placed: Vec<(usize, usize)> = lines
        .iter()
        .enumerate()
        .filter_map(|(k, line)| Some((harmonic_number(line.frequency, first.frequency, frame)?, k)))
        .collect();
    placed.sort_unstable();
    let mut members: Vec<(usize, usize)> = Vec::new();
    for (number, k) in placed {
        // Harmonics fall at least as a square wave's do, or keep up with those of the last octave.
        let expected = |&(before, other): &(usize, usize)| {
            lines[other].share * (2.0 * before as f64 / number as f64).min(1.0).powi(2)
        };
        if number <= 3
            || lines[k].share <= TOWERING * members.iter().map(expected).fold(0.0, f64::max)
        {
            members.push((number, k));
        }
    }
    members.into_iter().map(|member| member.1).collect()
}

fn harmonic_number(frequency: f64, fundamental: f64, frame: usize) -> Option<usize> {
    (1..=HIGHEST_HARMONIC).find(|&k| {
        let multiple = k as f64 * fundamental;
        let folded = (multiple - multiple.round()).abs();
        (folded - frequency).abs() * frame as f64
            <= TOLERANCE_BINS + TOLERANCE_PER_HARMONIC * k as f64
    })
}

#[cfg(test)]
mod tests {
    use super::harmonic_number;

    #[test]
    fn harmonics_are_known_by_their_folded_place() {
        let fundamental = 0.1371;
        let numbers = [3.0 * fundamental, 1.0 - 5.0 * fundamental, 1.5 * fundamental]
            .map(|frequency| harmonic_number(frequency, fundamental, 2048));
        assert_eq!(numbers, [Some(3), Some(5), None]);
    }
}
