//! Mixes a signal through echoes, and undoes them.

use ubssd_poly::PolyMatrix;
use ubssd_poly::faer::{Mat, mat};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let echoes =
        PolyMatrix::new(vec![mat![[1.0], [0.2]], mat![[0.9], [-1.5]], mat![[-0.4], [0.3]]])?;
    let source = Mat::from_fn(1000, 1, |t, _| (0.01 * (t * t) as f64).sin());
    let heard = echoes.filter(source.as_ref())?;

    let inverse = echoes.left_inverse()?;
    let error = (inverse.filter(heard.as_ref())? - source).norm_max();
    println!("{} taps undo the echoes, to within {error:.0e}", inverse.taps().len());
    Ok(())
}
