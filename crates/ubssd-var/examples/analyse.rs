//! Fits a simulated process, and prints its forecast, tests and modes.

use ubssd_var::faer::{Mat, mat};
use ubssd_var::{VarModel, VarOptions};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The first channel rings with a period of about 10 samples, and drives the second.
    let lags = vec![mat![[1.54, 0.0], [0.4, 0.5]], mat![[-0.9, 0.0], [0.0, 0.0]]];
    let x = VarModel::new(vec![0.0; 2], lags, Mat::identity(2, 2))?.simulate(5000, 1)?;

    let fit = VarOptions::new().fit_signal(&mut x.as_ref())?;
    let (model, inference) = (fit.model(), fit.inference()?);
    let error = inference.standard_errors().coefficients[0][(1, 0)];
    println!(
        "order {}, coupling {:.3} ± {error:.3}",
        model.order(),
        model.coefficients()[0][(1, 0)]
    );
    for (from, to) in [(0, 1), (1, 0)] {
        let p = inference.granger(&[from], &[to])?.p_value;
        let coherence = model.partial_directed_coherence(0.1)?[(to, from)];
        println!("{from} to {to}: p = {p:.3}, partial directed coherence {coherence:.2}");
    }
    for mode in model.modes()? {
        println!("period {:.1}, damping time {:.1}", mode.period, mode.damping_time);
    }
    let [lower, upper] = model.forecast(x.as_ref(), 1)?.interval(0.95)?;
    println!(
        "the first channel's next value lies from {:.1} to {:.1}",
        lower[(0, 0)],
        upper[(0, 0)]
    );
    Ok(())
}
