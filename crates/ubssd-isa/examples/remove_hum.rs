//! Finds a hum as one group of two dimensions, and removes it.

use ubssd_isa::Isa;
use ubssd_isa::faer::{Mat, mat};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The hum reaches each sensor with another phase, so it takes a cosine and a sine.
    let sources = Mat::from_fn(5000, 3, |t, j| match j {
        0 => (1.257 * t as f64).cos(),
        1 => (1.257 * t as f64).sin(),
        _ => (0.7548 * t as f64).fract() - 0.5,
    });
    let mixing = mat![[1.0, 0.3, 0.5], [0.2, 1.0, 0.4], [0.7, -0.6, 1.0]];
    let x = &sources * mixing.transpose();

    let fit = Isa::new().groups([2, 1]).fit(x.as_ref())?;
    let mut found = fit.transform(x.as_ref())?;
    found.subcols_mut(0, 2).fill(0.0);
    let cleaned = fit.inverse_transform(found.as_ref())?;

    let wanted = sources.subcols(2, 1) * mixing.subcols(2, 1).transpose();
    let left = (cleaned - &wanted).norm_l2() / (x - &wanted).norm_l2();
    println!("the hum is {:.0} dB lower", -20.0 * left.log10());
    Ok(())
}
