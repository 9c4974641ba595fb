//! Separates two talkers: ICA in each frequency bin, then one order for all bins.

use ubssd_datasets::speech_like;
use ubssd_spectra::faer::{Mat, c64};
use ubssd_spectra::{
    Error, PermutationSolver, Stft, back_projection, covariance, iterative_projection,
};

/// The two outputs of a bin as the first microphone hears them, for sources with a Laplace law.
fn separated(bin: &Mat<c64>) -> Result<Mat<c64>, Error> {
    let (plain, mut demixing) = (covariance(bin), Mat::<c64>::identity(2, 2));
    for k in [0, 1].repeat(20) {
        let y = bin * demixing.row(k).transpose();
        let weighted =
            Mat::from_fn(bin.nrows(), 2, |t, j| bin[(t, j)] / (y[t].norm() + 1e-6).sqrt());
        let row = iterative_projection(
            demixing.as_ref(),
            k..k + 1,
            plain.as_ref(),
            covariance(&weighted).as_ref(),
        )?;
        demixing.subrows_mut(k, 1).copy_from(row);
    }
    let (y, steering) =
        (bin * demixing.transpose(), back_projection(demixing.as_ref(), plain.as_ref())?);
    Ok(Mat::from_fn(y.nrows(), 2, |t, k| y[(t, k)] * steering[(0, k)]))
}

/// Each output's share of the bin's power in each frame, less its mean.
fn activities(y: &Mat<c64>) -> Vec<Vec<f32>> {
    let share = |t: usize| (y[(t, 0)].norm_sqr() / (y.row(t).squared_norm_l2() + 1e-30)) as f32;
    let mean = (0..y.nrows()).map(share).sum::<f32>() / y.nrows() as f32;
    [1.0, -1.0].map(|sign| (0..y.nrows()).map(|t| sign * (share(t) - mean)).collect()).into()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let talkers = speech_like(80_000, 2, 8000.0, 1)?;
    let heard = |t: usize, j: usize| talkers[(t + 3, j)] + 0.8 * talkers[(t + j, 1 - j)];
    let x = Mat::from_fn(79_872, 2, heard);

    let stft = Stft::new(64, 4)?;
    let bins: Vec<Mat<c64>> =
        stft.analyse(x.as_ref()).iter().map(separated).collect::<Result<_, _>>()?;
    let orders =
        PermutationSolver::new(16..32).solve(&bins.iter().map(activities).collect::<Vec<_>>())?;
    let ordered =
        |(y, order): (&Mat<c64>, &Vec<usize>)| Mat::from_fn(y.nrows(), 2, |t, k| y[(t, order[k])]);
    let y = stft.synthesise(&bins.iter().zip(&orders).map(ordered).collect::<Vec<_>>())?;

    let first = talkers.col(0).subrows(3, y.nrows());
    let error = y.col_iter().map(|y| (y - first).norm_l2()).fold(f64::INFINITY, f64::min);
    println!("the first talker comes back at {:.1} dB", 20.0 * (first.norm_l2() / error).log10());
    Ok(())
}
