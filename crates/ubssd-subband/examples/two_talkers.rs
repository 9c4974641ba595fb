//! Counts and separates the talkers in a simulated room.

use ubssd_datasets::{RoomScene, speech_like};
use ubssd_subband::{Options, estimate_sources};

const RATE: f64 = 16_000.0;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let speech = speech_like(160_000, 2, RATE, 3)?;
    let heard = RoomScene::random(2, 4, 0.3, RATE, 3)?.record(speech.as_ref(), Some(40.0))?;

    let talkers = estimate_sources(&[heard.as_ref()], RATE)?.sources;
    let fit =
        Options::new(RATE).groups(&vec![1; talkers]).fit(&[heard.as_ref()], &mut |_, _| {})?;
    println!("{talkers} talkers, with the shares {:.2?}; {:?}", fit.variance_shares, fit.stop);
    println!("{:?} samples and sources", fit.filter.apply(heard.as_ref())?.shape());
    Ok(())
}
