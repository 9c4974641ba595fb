//! Separates two talkers behind six taps, with each method.

use ubssd_datasets::{Dataset, speech_like};
use ubssd_metrics::Scoring;
use ubssd_short::Options;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let talkers = speech_like(40_000, 2, 8000.0, 1)?;
    let echoes = "2xuniform".parse::<Dataset>()?.mixture(1000).sensors(3).degree(5).build()?;
    let x = echoes.filter().filter(talkers.as_ref())?;

    let (options, segments) = (Options::new(), [x.as_ref()]);
    for (name, fit) in
        [("pursuit", options.pursuit(&segments)?), ("frames", options.frames(&segments)?)]
    {
        let y = fit.demixing().filter(x.as_ref())?;
        let scoring = Scoring::new().edge(1000).max_delay(64);
        let sir = scoring.sir(talkers.as_ref(), &[1, 1], y.as_ref(), &fit.groups)?;
        println!("{name}: groups {:?}, {:.1} dB of signal to interference", fit.groups, sir.mean());
    }
    Ok(())
}
