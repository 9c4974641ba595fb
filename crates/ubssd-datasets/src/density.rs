//! Pictures as probability densities in the plane.

use faer::{Mat, MatRef};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::weighted::WeightedAliasIndex;

use crate::{Error, random::by_rows};

pub(crate) struct Density {
    /// Rows run from the top of the picture down.
    pub(crate) pixels: Mat<f64>,
    choice: WeightedAliasIndex<f64>,
}

impl Density {
    pub(crate) fn new(pixels: MatRef<'_, f64>) -> Result<Self, Error> {
        let values = || pixels.col_iter().flat_map(|column| column.iter().copied());
        if let Some(bad) = values().find(|value| !(value.is_finite() && *value >= 0.0)) {
            return Err(Error::setting("every pixel", "finite and not negative", bad));
        }
        let peak = pixels.norm_max();
        // A black picture gives NaN weights and an empty one none; the table refuses both.
        let choice = WeightedAliasIndex::new(values().map(|value| value / peak).collect())
            .map_err(|_| Error::setting("a picture", "bright somewhere", "black or empty"))?;
        Ok(Self { pixels: pixels.to_owned(), choice })
    }

    /// Points (x, y) with y upwards, the picture's longer side running from −1 to 1.
    pub(crate) fn sample(&self, samples: usize, rng: &mut ChaCha8Rng) -> Mat<f64> {
        let (height, width) = self.pixels.shape();
        let side = height.max(width) as f64;
        by_rows(samples, 2, |point| {
            let pixel = rng.sample(&self.choice);
            let x = (pixel / height) as f64 + rng.random::<f64>();
            let y = (pixel % height) as f64 + rng.random::<f64>();
            point[0] = (2.0 * x - width as f64) / side;
            point[1] = (height as f64 - 2.0 * y) / side;
        })
    }
}
