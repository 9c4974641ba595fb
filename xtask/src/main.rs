//! Development tasks of the ubssd workspace, run as `cargo xtask COMMAND`.
//!
//! Each command is a module with `Arguments` and `run`. They share [`experiment`], which turns a plan
//! into results, and [`trial`], which makes and scores one separation.

mod any_source;
mod bench_check;
mod experiment;
mod motor_units;
mod reproduce;
mod sweep;
mod trial;

use std::process::ExitCode;

use clap::Parser;

/// Development tasks of the ubssd workspace.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Command {
    /// Make every table and figure of the paper, and those that go past it
    ReproduceFigures(reproduce::Arguments),
    /// Run the trials of a plan, and write their tables and figures
    Sweep(sweep::Arguments),
    /// Run `auto` on random sources with memory, and count what it solves and how true its verdict is
    AnySource(any_source::Arguments),
    /// Run `auto` on simulated high-density EMG, and count the motor units that it finds
    MotorUnits(motor_units::Arguments),
    /// Compare the cost of each stage and the accuracy of each method with the baseline
    BenchCheck(bench_check::Arguments),
}

fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::ReproduceFigures(arguments) => reproduce::run(&arguments),
        Command::Sweep(arguments) => sweep::run(&arguments),
        Command::AnySource(arguments) => any_source::run(&arguments),
        Command::MotorUnits(arguments) => motor_units::run(&arguments),
        Command::BenchCheck(arguments) => bench_check::run(&arguments),
    };
    if let Err(error) = result {
        eprintln!("error: {error:#}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
