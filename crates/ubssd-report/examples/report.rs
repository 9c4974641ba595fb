//! Prints the page on a simulated mixture, and its verdict to standard error.

use ubssd::Separator;
use ubssd_datasets::Dataset;
use ubssd_report::{Report, summary};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mixture = "letters".parse::<Dataset>()?.mixture(10_000).degree(3).build()?;
    let model = Separator::new().fit(mixture.observations())?;
    eprintln!("{}", summary(&model)["verdict_reason"]);
    println!("{}", Report::new(&model).remove([0]).to_html(&mut mixture.observations())?);
    Ok(())
}
