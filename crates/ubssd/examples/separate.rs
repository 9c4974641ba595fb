//! Separates a simulated mixture, with progress and a time limit.

use std::time::Duration;

use ubssd::{Cancellation, Observer, Separator, Stage};
use ubssd_datasets::Dataset;

struct Log(Option<Stage>, Cancellation);

impl Observer for Log {
    fn progress(&mut self, stage: Stage, _: Option<f64>) {
        if self.0.replace(stage) != Some(stage) {
            println!("{stage}");
        }
    }

    fn cancellation(&self) -> Option<Cancellation> {
        Some(self.1.clone())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mixture =
        "letters+helix".parse::<Dataset>()?.mixture(20_000).degree(5).snr_db(30.0).build()?;
    let switch = Cancellation::new();
    let mut log = Log(None, switch.clone());
    std::thread::spawn(move || {
        std::thread::sleep(Duration::from_secs(60));
        switch.cancel();
    });

    let model = Separator::new().fit_signal(&mut mixture.observations(), &mut log)?;
    println!("groups {:?}, verdict {:?}", model.groups(), model.verdict());
    Ok(())
}
