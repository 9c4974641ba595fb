//! What the first values of a column look like: a clock, a counter, codes or a signal.

/// Fewer values may rise evenly by chance.
pub(super) const MIN_ROWS: usize = 8;
/// So many whole numbers that go up by one are a counter, whatever their name.
const MIN_UNNAMED_COUNTS: usize = 32;
/// More different values than this are no codes, unless they seldom change.
const MAX_CODES: usize = 16;

pub(super) fn steps(values: &[f64]) -> impl Iterator<Item = f64> + Clone {
    values.array_windows().map(|[before, after]| after - before)
}

/// A column that is shorter than its table is filled up with empty cells or zeros.
pub(super) fn unpadded(values: &[f64]) -> &[f64] {
    &values[..super::used_length(values, |value| value.is_normal())]
}

fn share_of_steps(values: &[f64], is_counted: impl Fn(f64) -> bool) -> f64 {
    steps(values).filter(|&step| is_counted(step)).count() as f64 / (values.len().max(2) - 1) as f64
}

/// The step that three quarters of the steps do not pass. Rounded times have two usual steps,
/// and this is never far below the larger.
pub(super) fn usual_step(steps: impl Iterator<Item = f64>) -> f64 {
    let mut steps: Vec<f64> = steps.filter(|step| step.is_finite()).collect();
    steps.sort_by(f64::total_cmp);
    steps.get(steps.len().saturating_sub(1) * 3 / 4).copied().unwrap_or(0.0)
}

/// Whether nearly all steps are the usual one, up to rounding, and none goes back.
pub(super) fn rises_evenly(times: &[f64]) -> bool {
    let usual = usual_step(steps(times));
    let odd = steps(times).filter(|step| !(0.49 * usual..=1.51 * usual).contains(step)).count();
    // A slow, smooth signal also rises in like steps for a while, but not along a straight line.
    let mean = |half: &[f64]| {
        let steps = steps(half).filter(|s| *s <= 1.51 * usual);
        steps.clone().sum::<f64>() / steps.count() as f64
    };
    let middle = times.len() / 2;
    let bends = times.len() > 2
        && (mean(&times[..=middle]) - mean(&times[middle..])).abs() > usual * 2.0 / middle as f64;
    usual > 0.0 && odd <= times.len() / 100 && !bends && !steps(times).any(|step| step < 0.0)
}

/// Whether each quarter rises as the whole does, within this share, and hardly a step goes back.
fn rises_throughout(times: &[f64], tolerance: f64) -> bool {
    let last = times.len().max(1) - 1;
    let slope = |from: usize, to: usize| (times[to] - times[from]) / (to - from) as f64;
    let is_alike = |quarter: usize| {
        (slope(quarter * last / 4, (quarter + 1) * last / 4) / slope(0, last) - 1.0).abs()
            <= tolerance
    };
    times.len() >= MIN_ROWS
        && slope(0, last) > 0.0
        && (0..4).all(is_alike)
        && share_of_steps(times, |step| step < 0.0) <= 0.1
}

/// Whether values that their name calls time may be so: with gaps, trials, jitter or bursts.
pub(super) fn may_be_time(times: &[f64]) -> bool {
    times.len() >= MIN_ROWS && share_of_steps(times, |step| step > 0.0) >= 0.95
        || rises_throughout(times, 0.5)
}

/// Whether values without a name are stamps that jitter or come in bursts. A signal that rises
/// as straight as that is smooth.
pub(super) fn are_loose_stamps(times: &[f64]) -> bool {
    let steps: Vec<f64> = steps(times).collect();
    let roughness: f64 = self::steps(&steps).map(f64::abs).sum();
    rises_throughout(times, 0.2) && roughness > 0.05 * steps.iter().sum::<f64>()
}

pub(super) fn are_whole(values: &[f64]) -> bool {
    values.iter().all(|value| value.fract() == 0.0)
}

/// Whether whole numbers go up by one, but for holes and for where they wrap.
pub(super) fn count_by_one(values: &[f64]) -> bool {
    values.len() >= MIN_UNNAMED_COUNTS
        && are_whole(values)
        && share_of_steps(values, |step| step == 1.0) >= 0.5
        && share_of_steps(values, |step| step > 0.0) >= 0.9
}

/// Whether whole numbers that their name calls a count go up far more often than down.
pub(super) fn may_count(values: &[f64]) -> bool {
    let (up, down) = (share_of_steps(values, |s| s > 0.0), share_of_steps(values, |s| s < 0.0));
    values.len() >= MIN_ROWS && are_whole(values) && up > 4.0 * down
}

/// Whether they are few whole numbers, or hold still nearly always, as the codes of events do.
pub(super) fn are_codes(values: &[f64]) -> bool {
    let mut distinct = values.to_vec();
    distinct.sort_by(f64::total_cmp);
    distinct.dedup();
    let are_few = distinct.len() <= MAX_CODES.min(values.len() / 4).max(1);
    are_whole(values) && (are_few || share_of_steps(values, |step| step == 0.0) >= 0.8)
}
