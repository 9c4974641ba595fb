//! Times every stage, and shows it beside the rate of faer's matrix product in the same run.

use std::time::{Duration, Instant};

use anyhow::Result;
use criterion::{Criterion, SamplingMode};
use xtask::{Size, WORKLOADS};

fn main() -> Result<()> {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2))
        .configure_from_args();
    let mut rows = Vec::new();
    let mut group = criterion.benchmark_group("stages");
    group.sampling_mode(SamplingMode::Flat);
    for workload in WORKLOADS {
        let work = (workload.prepare)(Size::Full)?;
        let mut seconds = Vec::new();
        group.bench_function(workload.name, |bencher| {
            bencher.iter(|| {
                let start = Instant::now();
                (work.run)().expect("the workload runs");
                seconds.push(start.elapsed().as_secs_f64());
            });
        });
        seconds.sort_by(f64::total_cmp);
        rows.push((workload.name, seconds.get(seconds.len() / 2).copied(), work.plain_flops));
    }
    group.finish();

    let [(_, Some(seconds), Some(flops)), ..] = rows[..] else { return Ok(()) };
    let peak = flops / seconds;
    println!("\nfaer's matrix product: {:.0} GFLOP/s\n", peak / 1e9);
    println!(
        "| stage | median, ms | GFLOP of matrix product in that time | textbook GFLOP | textbook rate / product's |"
    );
    println!("|---|---|---|---|---|");
    for &(name, seconds, flops) in &rows[1..] {
        let Some(seconds) = seconds else { continue };
        let plain = flops.map_or("|".into(), |flops| {
            format!("{:.2} | {:.2}", flops / 1e9, flops / seconds / peak)
        });
        println!("| {name} | {:.1} | {:.1} | {plain} |", 1e3 * seconds, seconds * peak / 1e9);
    }
    Ok(())
}
