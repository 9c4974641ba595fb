//! Shows how the scores fall as one source leaks into another.

use ubssd_metrics::Evaluation;
use ubssd_metrics::faer::Mat;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let truth = Mat::from_fn(4000, 2, |t, j| ((t * t * (j + 1)) as f64).sin());
    for leak in [0.001, 0.01, 0.1, 0.5] {
        let estimate = Mat::from_fn(4000, 2, |t, j| truth[(t, j)] + leak * truth[(t, 1 - j)]);
        let scores = Evaluation::new(truth.as_ref(), &[1, 1], estimate.as_ref(), &[1, 1], 1)?;
        println!(
            "leak {leak}: Amari index {:.3}, SDR {:.1} dB",
            scores.amari_index,
            scores.sdr.mean()
        );
    }
    Ok(())
}
