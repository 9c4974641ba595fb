//! `cargo xtask motor-units`: the default fit on simulated high-density EMG.

use std::time::Instant;

use anyhow::Result;
use ubssd::{Outputs, Separator};
use ubssd_datasets::MotorUnits;
use ubssd_kernels::series::median;

const RATE: f64 = 2048.0;
/// Two firings agree within this many samples, about 1 ms, at one lag of up to the second.
const TOLERANCE: isize = 2;
const LONGEST_LAG: isize = 80;
const ACCURATE: f64 = 0.9;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The numbers of active units
    #[arg(long, value_delimiter = ',', default_value = "30,100")]
    units: Vec<usize>,
    /// The muscles for each of them
    #[arg(long, default_value_t = 3)]
    draws: u64,
    /// The seed of the first
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The length of a recording
    #[arg(long, default_value_t = 30.0)]
    seconds: f64,
    /// The signal-to-noise ratio in dB
    #[arg(long, default_value_t = 20.0)]
    snr: f64,
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    println!(
        "| active units | method | trains | units over 90% | median agreement | called good | of those, under 90% | time, s |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    for &units in &arguments.units {
        for seed in (arguments.seed..).take(arguments.draws as usize) {
            let samples = (arguments.seconds * RATE) as usize;
            let muscle = MotorUnits::simulate(units, samples, RATE, Some(arguments.snr), seed)?;
            let start = Instant::now();
            let model = Separator::new().fit(muscle.recording().as_ref())?;
            let trains = model.pulse_trains(&mut muscle.recording().as_ref(), &Outputs::new())?;
            let seconds = start.elapsed().as_secs_f64();
            let best = |found: &[usize]| {
                let each = muscle.firings().iter().map(|truth| agreement(truth, found)).zip(0..);
                each.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((0.0, 0))
            };
            let matches: Vec<(f64, usize)> =
                trains.iter().map(|train| best(&train.samples)).collect();
            let accurate =
                (0..units).filter(|&unit| matches.iter().any(|m| m.1 == unit && m.0 > ACCURATE));
            let verdicts =
                model.summary().assessment.iter().flat_map(|assessment| &assessment.groups);
            let good: Vec<f64> = verdicts
                .zip(&matches)
                .filter(|each| *each.0 == ubssd::Verdict::Good)
                .map(|each| each.1.0)
                .collect();
            println!(
                "| {units} | `{}` | {} | {} | {:.1}% | {} | {} | {seconds:.1} |",
                model.summary().method,
                trains.len(),
                accurate.count(),
                100.0 * median(matches.iter().map(|each| each.0).collect()),
                good.len(),
                good.iter().filter(|&&rate| rate <= ACCURATE).count(),
            );
        }
    }
    Ok(())
}

/// The rate of agreement: the firings that both trains have, over those that either has.
fn agreement(truth: &[usize], found: &[usize]) -> f64 {
    let shared = |lag: isize| {
        let is_found = |&&firing: &&usize| {
            let at = firing as isize + lag;
            let next = found.partition_point(|&pulse| (pulse as isize) < at - TOLERANCE);
            found.get(next).is_some_and(|&pulse| pulse as isize <= at + TOLERANCE)
        };
        truth.iter().filter(is_found).count()
    };
    let coincidences = (-LONGEST_LAG..=LONGEST_LAG).map(shared).max().unwrap_or(0);
    coincidences as f64 / (truth.len() + found.len() - coincidences).max(1) as f64
}

#[test]
fn a_lag_is_forgiven_and_missed_and_false_firings_are_not() {
    assert_eq!(agreement(&[100, 300, 500, 700], &[131, 329, 420, 730]), 0.6);
}
