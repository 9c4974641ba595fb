//! The filters that extract a recording's trains, and put their waveforms back.

use faer::{Mat, MatRef};
use ubssd_kernels::series::median;
use ubssd_kernels::{real, tall};
use ubssd_poly::PolyMatrix;
use ubssd_poly::taps::{folded, from_inputs};
use ubssd_stats::regression::image_variance;
use ubssd_stats::{Error, FilterPair};

use crate::extension::Extension;
use crate::rhythm::{self, Peak};
use crate::search::MEDIAN_DEVIATION;
use crate::trains::KEPT_AWAY;
use crate::{Trains, images};

/// The share of the power that the final filter takes for noise.
const RIDGE: f64 = 1e-5;

/// One output for each train, by falling share of the variance. It has unit variance, and its pulses point up.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Extraction {
    /// The filter from the channels to the outputs.
    pub demixing: PolyMatrix,
    /// The filter from the outputs to the trains' waveforms at the channels.
    pub mixing: PolyMatrix,
    /// Each train's share of the variance in the pulses' band.
    pub shares: Vec<f64>,
    /// The deviation of each output's noise over the height of its pulses. Below 0.2 few are missed or false.
    pub noise_to_pulse: Vec<f64>,
    /// The power of each output's pulses in the third of them where it is least, over that where it is most.
    pub stability: Vec<f64>,
    /// The squared correlation between every two outputs.
    pub dependence: Mat<f64>,
}

impl Trains {
    /// The least-squares filters for these trains.
    ///
    /// # Errors
    /// If a covariance is singular.
    pub fn extraction(&self) -> Result<Extraction, Error> {
        self.extraction_at(Mat::identity(self.axes.nrows(), self.axes.nrows()).as_ref())
    }

    /// The same with the shares taken at `sensors` times the channels.
    #[doc(hidden)]
    pub fn extraction_at(&self, sensors: MatRef<'_, f64>) -> Result<Extraction, Error> {
        let extension = Extension::new(self.z.as_ref(), self.reach, RIDGE)?;
        let trains = &self.trains;
        let slow =
            extension.filter(extension.solved(extension.summed(trains, |_| 1.0)).as_ref())?;
        let (count, channels) = (trains.len(), self.axes.nrows());
        let tap = |lag: usize| match lag % self.stride {
            0 => real::mul_adjoint(slow.taps()[lag / self.stride].as_ref(), self.axes.as_ref()),
            _ => Mat::zeros(count, channels),
        };
        let spread = PolyMatrix::new((0..=slow.degree() * self.stride).map(tap).collect())?;
        let spread = spread.delayed(-((self.reach * self.stride) as isize));
        let y = spread.filter(self.in_band.as_ref())?;
        let units: Vec<f64> =
            y.col_iter().map(|y| (y.nrows() as f64).sqrt() / y.norm_l2()).collect();
        let y = real::scale_columns(y.as_ref(), &units);
        let each_output = self.band_pass.map_taps(|tap| {
            Mat::from_fn(count, count, |i, j| f64::from(i == j) * tap[(0, 0)] * units[i])
        })?;

        let mixing = images::mixing(&self.in_band, &y, trains, self.stride, self.reach)?;
        let share = |train: usize| {
            image_variance(
                &folded(sensors, &from_inputs(&mixing, train..train + 1)?)?,
                y.subcols(train, 1),
            )
        };
        let x = tall::transform(self.in_band.as_ref(), sensors);
        let total = x.squared_norm_l2() / x.nrows() as f64;
        let shares: Vec<f64> = (0..count)
            .map(|train| share(train).map(|power| power / total))
            .collect::<Result<_, Error>>()?;
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));

        let FilterPair { demixing, mixing } =
            FilterPair { demixing: each_output.product(&spread)?, mixing }.permuted(&order)?;
        let correlations = tall::mean_product(y.as_ref(), y.as_ref());
        Ok(Extraction {
            demixing,
            mixing,
            shares: order.iter().map(|&train| shares[train]).collect(),
            noise_to_pulse: order
                .iter()
                .map(|&k| self.noise_to_pulse(y.subcols(k, 1), k))
                .collect(),
            stability: order
                .iter()
                .map(|&k| {
                    rhythm::stability(
                        &trains[k]
                            .iter()
                            .map(|pulse| y[(pulse.0 * self.stride, k)])
                            .collect::<Vec<_>>(),
                    )
                })
                .collect(),
            dependence: Mat::from_fn(count, count, |i, j| {
                correlations[(order[i], order[j])].powi(2)
            }),
        })
    }

    /// The noise is that between the pulses, or more if other peaks are too tall for it.
    fn noise_to_pulse(&self, y: MatRef<'_, f64>, train: usize) -> f64 {
        /// Of Gaussian noise, the peak that a tenth as many as there are pulses pass, in deviations.
        const TALL_PEAK: f64 = 3.2;
        let pulses = &self.trains[train];
        let y: Vec<f64> = y.col(0).iter().step_by(self.stride).copied().collect();
        let is_far = |peak: &Peak| rhythm::is_far(pulses, peak.0, KEPT_AWAY);
        let mut others: Vec<f64> =
            rhythm::peaks(&y, 0.0).filter(is_far).map(|peak| peak.1).collect();
        others.sort_unstable_by(|a, b| b.total_cmp(a));
        let tall = others.get(pulses.len() / 10).map_or(0.0, |height| height / TALL_PEAK);
        let noise = median(y.iter().map(|y| y.abs()).collect()) / MEDIAN_DEVIATION;
        let height = median(pulses.iter().map(|pulse| y[pulse.0]).collect());
        noise.max(tall) / height.max(f64::MIN_POSITIVE)
    }
}
