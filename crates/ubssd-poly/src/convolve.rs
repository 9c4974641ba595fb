//! Convolution of a block that comes with its own history, directly or by overlap-save.

use faer::prelude::ReborrowMut;
use faer::{Mat, MatMut, MatRef, c64};
use rayon::prelude::*;
use ubssd_kernels::{complex, real, tall};

use crate::PolyMatrix;
use crate::block_fft::{BlockFft, Spectra};
use crate::paths::Paths;

/// The degree from which transforms are cheaper than a product for each tap.
pub(crate) const FFT_FROM_DEGREE: usize = 6;
/// Fewer rows than this cost less directly than one frame's transforms do.
const FFT_FROM_ROWS: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct Convolver {
    filter: PolyMatrix,
    transforms: Option<Transforms>,
}

#[derive(Clone, Debug)]
enum Transforms {
    ByPath(Paths),
    ByFrequency(Products),
}

/// One matrix product at each frequency, over many frames.
#[derive(Clone, Debug)]
struct Products {
    fft: BlockFft,
    response: Vec<Mat<c64>>,
    input: Spectra,
    output: Spectra,
}

impl Convolver {
    pub(crate) fn new(filter: &PolyMatrix) -> Self {
        Self { filter: filter.clone().delayed(-filter.lags().start()), transforms: None }
    }

    pub(crate) fn filter(&self) -> &PolyMatrix {
        &self.filter
    }

    /// The new rows that one call of `run` should bring at most, so that its work stays in the cache.
    pub(crate) fn batch_rows(&self) -> usize {
        let channels = self.filter.inputs().max(self.filter.outputs());
        BlockFft::batch_rows(self.filter.degree(), channels)
    }

    /// Fills `out` from `x`, which starts `degree` rows earlier and ends with it.
    pub(crate) fn run(&mut self, x: MatRef<'_, f64>, out: MatMut<'_, f64>) {
        if self.filter.degree() >= FFT_FROM_DEGREE && out.nrows() >= FFT_FROM_ROWS {
            match self.transforms.get_or_insert_with(|| Transforms::new(&self.filter)) {
                Transforms::ByPath(paths) => paths.run(x, out),
                Transforms::ByFrequency(products) => products.run(x, out),
            }
        } else {
            directly(&self.filter, x, out);
        }
    }
}

fn directly(filter: &PolyMatrix, x: MatRef<'_, f64>, out: MatMut<'_, f64>) {
    const ROWS: usize = 512;
    tall::split_rows(out, ROWS).into_par_iter().enumerate().for_each(|(chunk, mut out)| {
        out.fill(0.0);
        for (lag, tap) in filter.taps().iter().enumerate() {
            let delayed = x.subrows(chunk * ROWS + filter.degree() - lag, out.nrows());
            real::add_mul(out.rb_mut(), delayed, tap.transpose(), 1.0);
        }
    });
}

impl Transforms {
    fn new(filter: &PolyMatrix) -> Self {
        /// Up to so many paths for each channel, sorting the spectra by frequency costs more than matrix products save.
        const FEW_PATHS: usize = 4;
        match filter.inputs() * filter.outputs() <= FEW_PATHS * (filter.inputs() + filter.outputs())
        {
            true => Self::ByPath(Paths::new(filter)),
            false => Self::ByFrequency(Products::new(filter)),
        }
    }
}

impl Products {
    fn new(filter: &PolyMatrix) -> Self {
        let fft = BlockFft::for_degree(filter.degree());
        let mut response = filter.frequency_response(fft.size / 2);
        response.iter_mut().for_each(|value| *value /= fft.size as f64);
        Self { fft, response, input: Spectra::default(), output: Spectra::default() }
    }

    fn run(&mut self, x: MatRef<'_, f64>, out: MatMut<'_, f64>) {
        let Self { fft, response, input, output } = self;
        let frames = out.nrows().div_ceil(fft.hop);
        fft.analyse(x, frames, 0, input);
        output.reshape(fft.bins(), frames, out.ncols());
        output.bins_mut().into_par_iter().enumerate().with_min_len(8).for_each(|(bin, out)| {
            complex::mul_into(out, input.bin(bin), response[bin].transpose());
        });
        fft.synthesise(output, out);
    }
}
