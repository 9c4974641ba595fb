//! Prints the seconds that one fit takes in Rust, for `benchmarks/python/overhead.py`.

use std::time::Instant;

use anyhow::{Result, bail};
use ubssd::Separator;
use ubssd_io::{ReadOptions, Recording};

// The allocator of the command and of the Python package.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [path, what] = &arguments[..] else { bail!("usage: time-fit FILE ISA|VAR|METHOD") };
    let x = Recording::open([path], &ReadOptions::new())?.read_all()?;
    let seconds = || -> Result<f64> {
        let start = Instant::now();
        match what.as_str() {
            "ISA" => drop(ubssd_isa::Isa::new().fit(x.as_ref())?),
            "VAR" => drop(ubssd_var::VarOptions::new().fit(x.as_ref())?),
            method => drop(Separator::new().method(method.parse()?).fit(x.as_ref())?),
        }
        Ok(start.elapsed().as_secs_f64())
    };
    // The first fit starts the threads and faults the memory in, which Python has done long before.
    seconds()?;
    println!("{}", seconds()?);
    Ok(())
}
