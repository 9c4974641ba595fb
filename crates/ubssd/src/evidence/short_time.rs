//! Two cheap measures of a recording's short-time spectra.

use faer::Mat;

use ubssd_kernels::series::{dot, standardise};
use ubssd_spectra::covariance;
use ubssd_spectra::internal::{frame_within, spectrogram};
use ubssd_stats::Stretches;

const FRAME: usize = 128;
const MOST_CHANNELS: usize = 8;
const MOST_ROWS: usize = 32 << 10;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ShortTime {
    /// The share of the spectral density's squared norm that is imaginary, beyond chance. One matrix on
    /// sources of one dimension gives none, and random taps to many sensors give up to half.
    pub(crate) out_of_phase: f64,
    /// The correlation between a band's log power in one frame and in the next that does not overlap
    /// it. Steady sources give none.
    pub(crate) level_change: f64,
}

impl ShortTime {
    pub(crate) fn of(x: &Stretches) -> Self {
        let few = x.few_channels(MOST_CHANNELS).spread(MOST_ROWS);
        let bins = spectrogram(&few.views(), frame_within(FRAME.min(few.usual_length())));
        let frames = bins[0].nrows();
        if frames < 4 {
            return Self::default();
        }
        let (mut imaginary, mut cross, mut change, mut total) =
            (0.0, f64::MIN_POSITIVE, 0.0, f64::MIN_POSITIVE);
        // The lowest bins may hold what is left of a drift.
        for bin in &bins[2..] {
            // Each bin counts by its amplitude, between a few strong ones and the many that are noise.
            let spectrum: Mat<faer::c64> = covariance(bin);
            let power = ubssd_kernels::complex::trace(spectrum.as_ref()) + f64::MIN_POSITIVE;
            for (i, j) in (0..bin.ncols()).flat_map(|i| (0..i).map(move |j| (i, j))) {
                let value = spectrum[(i, j)] / power;
                let chance =
                    spectrum[(i, i)].re * spectrum[(j, j)].re / (power * power * frames as f64);
                imaginary += power.sqrt() * (2.0 * value.im * value.im - chance);
            }
            cross += power.sqrt() * spectrum.squared_norm_l2() / (power * power);
            let mut levels: Vec<f64> = bin
                .row_iter()
                .map(|frame| {
                    (frame.iter().map(|value| value.norm_sqr()).sum::<f64>() + 1e-3 * power).ln()
                })
                .collect();
            standardise(&mut levels);
            change += power.sqrt() * dot(&levels[2..], &levels[..frames - 2]) / frames as f64;
            total += power.sqrt();
        }
        Self { out_of_phase: imaginary / cross, level_change: change / total }
    }
}
