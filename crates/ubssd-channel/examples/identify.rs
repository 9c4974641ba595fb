//! Finds the rank, the filter and the noise of a simulated mixture.

use ubssd_channel::{Identifier, Spectrum};
use ubssd_datasets::Dataset;
use ubssd_var::VarOptions;

const SAMPLES: usize = 30_000;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mixture = "helix".parse::<Dataset>()?.mixture(SAMPLES).degree(3).snr_db(25.0).build()?;
    let var = VarOptions::new().order(12).fit(mixture.observations())?;
    let spectrum = Spectrum::new(var.innovation_filter(), var.noise_covariance(), SAMPLES)?;

    let sources = spectrum.rank()?.sources;
    let channel = Identifier::new(sources).fit(&spectrum)?;
    println!("{sources} source dimensions behind {} taps", channel.filter.taps().len());
    println!(
        "noise of {:.3} at the first sensor, truly {:.3}",
        channel.noise_variances[0].sqrt(),
        mixture.noise_deviation()
    );
    Ok(())
}
