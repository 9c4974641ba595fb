//! Prints a line chart as SVG.

use ubssd_plot::{Axis, Figure, LineChart, Series};

fn main() {
    let points =
        (2..=6).map(|power| 10f64.powi(power)).map(|samples| (samples, 100.0 / samples.sqrt()));
    let chart = LineChart::new(Axis::log("samples"), Axis::log("error (%)"));
    println!(
        "{}",
        Figure::single("The error of a mean", chart.series(Series::new("1 / √n", points))).to_svg()
    );
}
