//! `linfa-peer INPUT CHANNELS OUTPUT`: separates raw little-endian doubles, and prints the seconds.

use std::{env, error::Error, fs, time::Instant};

use linfa::prelude::*;
use linfa_ica::fast_ica::{FastIca, GFunc};
use ndarray::Array2;

fn main() -> Result<(), Box<dyn Error>> {
    let [_, input, channels, output]: [String; 4] =
        env::args().collect::<Vec<_>>().try_into().map_err(|_| "expected three arguments")?;
    let (bytes, channels) = (fs::read(input)?, channels.parse::<usize>()?);
    let values: Vec<f64> = bytes.as_chunks().0.iter().map(|&v| f64::from_le_bytes(v)).collect();
    let x = Array2::from_shape_vec((values.len() / channels, channels), values)?;

    let start = Instant::now();
    let settings = FastIca::params().gfunc(GFunc::Logcosh(1.0)).random_state(0);
    let y: Array2<f64> = settings.fit(&DatasetBase::from(x.view()))?.predict(&x);
    println!("{}", start.elapsed().as_secs_f64());
    Ok(fs::write(output, y.iter().flat_map(|v| v.to_le_bytes()).collect::<Vec<u8>>())?)
}
