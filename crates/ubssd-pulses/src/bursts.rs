//! Knowing the later spikes of a neuron's bursts, which are smaller than the first and may form a cluster of their own.

use ubssd_kernels::series::{mean, sorted};

/// Chance gives a mean rank of 0.5, and neurons that are only active together give about 0.3.
const MOST_RANK: f64 = 0.25;
/// The mean rank lies so many standard errors below that of chance.
const SIGNIFICANT: f64 = 3.5;

/// Whether the spikes at the times `later` come soon after one of those at `earlier`.
pub(crate) fn follow(later: &[f64], earlier: &[f64]) -> bool {
    let (later, earlier) = (sorted(later.to_vec()), sorted(earlier.to_vec()));
    let intervals: Vec<f64> = earlier.array_windows().map(|[a, b]| b - a).collect();
    let span: f64 = intervals.iter().sum();
    // The share of all moments that come sooner after an earlier spike. For an unrelated spike it is uniform.
    let rank = |wait: f64| intervals.iter().map(|own| own.min(wait)).sum::<f64>() / span;
    // A burst counts once, by its middle spike, since its spikes are no independent evidence.
    let is_one_run = |a: &f64, b: &f64| before(&earlier, *a) == before(&earlier, *b);
    let ranks: Vec<f64> = later
        .chunk_by(is_one_run)
        .map(|run| run[run.len() / 2])
        .filter_map(|time| Some(rank(time - before(&earlier, time)?)))
        .collect();
    let error = (12.0 * ranks.len() as f64).sqrt().recip();
    !ranks.is_empty() && mean(&ranks) < MOST_RANK.min(0.5 - SIGNIFICANT * error)
}

/// The last of the rising `times` before this one.
fn before(times: &[f64], time: f64) -> Option<f64> {
    times[..times.partition_point(|&own| own < time)].last().copied()
}

#[test]
fn a_burst_follows_its_first_spike_and_other_neurons_do_not_at_any_rate() {
    let draws = ubssd_datasets::testing::noise("gaussian", 4000, 4, 1);
    let poisson = |column: usize, interval: f64| -> Vec<f64> {
        let waits = draws.row_iter().map(|own| own.subcols(column, 2).squared_norm_l2() / 2.0);
        let times = waits.scan(0.0, |time, wait| {
            *time += interval * wait;
            Some(*time)
        });
        times.take_while(|&time| time < 1e6).collect()
    };
    let rest_of_bursts = |firsts: &[f64]| -> Vec<f64> {
        firsts.iter().flat_map(|first| [200.0, 450.0, 800.0].map(|lag| first + lag)).collect()
    };
    let firsts = poisson(0, 12_000.0);
    assert!(follow(&rest_of_bursts(&firsts), &firsts));
    assert!(!follow(&firsts, &rest_of_bursts(&firsts)));
    for other in [400.0, 3000.0, 12_000.0, 50_000.0].map(|interval| poisson(2, interval)) {
        assert!(!follow(&other, &firsts) && !follow(&firsts, &other));
        assert!(!follow(&rest_of_bursts(&other), &firsts));
    }
}
