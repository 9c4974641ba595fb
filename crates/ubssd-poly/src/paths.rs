//! Overlap-save for a filter with few paths from an input to an output: frame by frame, and path by path.

use faer::{ColRef, MatMut, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::fft::Fourier;
use ubssd_kernels::{blocks, cancel, simd, tall};

use crate::PolyMatrix;
use crate::block_fft::BlockFft;

/// The samples that one task transforms at least, summed over the channels.
const TASK_VALUES: usize = 1 << 14;

#[derive(Clone, Debug)]
pub(crate) struct Paths {
    fft: BlockFft,
    /// The spectrum of each path, output after output, scaled to undo a round trip of the transform.
    responses: Vec<Vec<c64>>,
}

impl Paths {
    pub(crate) fn new(filter: &PolyMatrix) -> Self {
        let fft = BlockFft::for_degree(filter.degree());
        let (inputs, unit) = (filter.inputs(), (fft.size as f64).recip());
        let response = |fourier: &mut Fourier, path: usize| {
            fourier
                .forward(filter.taps().iter().map(|tap| unit * tap[(path / inputs, path % inputs)]))
                .to_vec()
        };
        let paths = (0..inputs * filter.outputs()).into_par_iter();
        Self { responses: paths.map_with(fft.fourier.clone(), response).collect(), fft }
    }

    /// Fills `out` from `x`, which starts the filter's degree earlier and ends with it.
    pub(crate) fn run(&self, x: MatRef<'_, f64>, out: MatMut<'_, f64>) {
        let (size, hop, inputs) = (self.fft.size, self.fft.hop, x.ncols());
        let task_rows = hop * TASK_VALUES.div_ceil(size * (inputs + out.ncols()));
        tall::split_rows(out, task_rows).into_par_iter().enumerate().for_each(|(task, mut out)| {
            cancel::checkpoint();
            let mut fourier = self.fft.fourier.clone();
            let mut spectra = vec![fourier.spectrum.clone(); inputs];
            for rows in blocks(0..out.nrows(), hop) {
                let frame = x.subrows(task * task_rows + rows.start, rows.len() + size - hop);
                for (column, spectrum) in frame.col_iter().zip(&mut spectra) {
                    let (samples, padding) = fourier.series.split_at_mut(frame.nrows());
                    samples.copy_from_slice(&tall::values(column));
                    padding.fill(0.0);
                    fourier.analyse();
                    std::mem::swap(&mut fourier.spectrum, spectrum);
                }
                for (output, responses) in self.responses.chunks(inputs).enumerate() {
                    fourier.spectrum.fill(c64::ZERO);
                    for (response, spectrum) in responses.iter().zip(&spectra) {
                        simd::add_complex_products(&mut fourier.spectrum, response, spectrum);
                    }
                    fourier.synthesise();
                    let fresh = ColRef::from_slice(&fourier.series[size - hop..][..rows.len()]);
                    tall::copy(
                        out.as_mut().submatrix_mut(rows.start, output, rows.len(), 1),
                        fresh.as_mat(),
                    );
                }
            }
        });
    }
}
