//! Whether two separations give the same sources.

use faer::Mat;
use ubssd_kernels::series::argmax;

/// Whether two sets of images are of other sources. One set may have split what the other has as one group.
pub(crate) fn disagree(a: &[Mat<f64>], b: &[Mat<f64>]) -> bool {
    /// Two separations of 10 dB each differ by less than this share of the power.
    const DISAGREEMENT: f64 = 0.25;
    misfit(a, b).min(misfit(b, a)) > DISAGREEMENT
}

/// What is left of the `wholes` once each of the `parts` has gone to the one that it fits best.
fn misfit(wholes: &[Mat<f64>], parts: &[Mat<f64>]) -> f64 {
    let power = |images: &[Mat<f64>]| images.iter().map(Mat::squared_norm_l2).sum::<f64>();
    let mut rests = wholes.to_vec();
    for part in parts {
        let gains =
            wholes.iter().map(|whole| whole.squared_norm_l2() - (whole - part).squared_norm_l2());
        if let Some(best) = argmax(gains) {
            rests[best] -= part;
        }
    }
    power(&rests) / power(wholes)
}

#[cfg(test)]
mod tests {
    use faer::mat;

    use super::misfit;

    #[test]
    fn parts_that_add_up_agree_and_swapped_halves_do_not() {
        let wholes = [mat![[1.0, 1.0, 0.0, 0.0]], mat![[0.0, 0.0, 1.0, 1.0]]];
        let parts =
            [mat![[0.0, 0.0, 1.0, 1.0]], mat![[1.0, 0.0, 0.0, 0.0]], mat![[0.0, 1.0, 0.0, 0.0]]];
        assert_eq!(misfit(&wholes, &parts), 0.0);
        assert!(misfit(&wholes, &[mat![[1.0, 0.0, 0.9, 0.0]], mat![[0.0, 0.9, 0.0, 1.0]]]) > 0.8);
    }
}
