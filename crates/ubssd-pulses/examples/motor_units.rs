//! Finds the motor units of a simulated muscle, and lists their firings.

use ubssd_datasets::MotorUnits;
use ubssd_pulses::Options;

const RATE: f64 = 2048.0;
const SECONDS: f64 = 10.0;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let muscle = MotorUnits::simulate(8, (SECONDS * RATE) as usize, RATE, Some(20.0), 1)?;
    let x = muscle.recording().as_ref();

    for train in Options::new().find(&[x], &mut |_| {})?.pulses(x)? {
        let hertz = train.samples.len() as f64 / SECONDS;
        println!("{hertz:4.1} Hz, silhouette {:.2}, PNR {:.0} dB", train.silhouette, train.pnr_db);
    }
    Ok(())
}
