//! Finds the motor units of a simulated muscle, and lists their firings.

use ubssd_datasets::MotorUnits;
use ubssd_pulses::Options;

const RATE: f64 = 2048.0;
const SECONDS: f64 = 10.0;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let muscle = MotorUnits::simulate(8, (SECONDS * RATE) as usize, RATE, Some(20.0), 1)?;
    let x = muscle.recording().as_ref();

    let extraction = Options::new().find(&[x], &mut |_| {})?.extraction()?;
    for (train, share) in extraction.pulses(x)?.iter().zip(&extraction.shares) {
        let hertz = train.samples.len() as f64 / SECONDS;
        println!(
            "{hertz:4.1} Hz, {:2.0}% of the variance, {:.0} dB",
            100.0 * share,
            train.pulse_to_noise_db
        );
    }
    Ok(())
}
