//! SVG figures, HTML pages, and the report of a separation.
//!
//! ```
//! use ubssd_plot::{Axis, Figure, LineChart, Page, Preview, Report, Series};
//!
//! let errors = Series::new("LPA", [(1e3, 2.0), (1e4, 0.63), (1e5, 0.2)]);
//! let chart = LineChart::new(Axis::log("samples"), Axis::log("error (%)")).series(errors);
//! let figure = Figure::single("Precision", chart);
//! assert!(figure.to_svg().starts_with("<svg"));
//!
//! let page = Page::new("Results").figure(&figure, "Error against length.").to_html();
//! assert!(page.contains("Error against length."));
//!
//! // A report is drawn from a preview, which takes the sources block by block.
//! let sources = faer::Mat::from_fn(1000, 3, |t, c| (0.05 * (t * (c + 1)) as f64).sin());
//! let mut preview = Preview::new(1000, 3, Some(250.0), false);
//! preview.push(sources.subrows(0, 600))?;
//! preview.push(sources.subrows(600, 400))?;
//! let html = Report::new("Three tones", &preview, &[2, 1]).verdict("Two groups.").to_html()?;
//! assert!(html.contains("Group 2"));
//! # Ok::<(), ubssd_plot::Error>(())
//! ```
//!
//! Everything is returned as text, and no file is opened. Callers' text is always escaped. Values
//! that cannot be drawn (NaN, infinities, zero on a logarithmic axis) are left out, so plotting
//! never fails.
//!
//! # Why not plotters?
//!
//! Its backends take whole-pixel coordinates, which shows in print, and its SVG has an element for
//! each point. Here coordinates are tenths of a pixel and a cloud of points is one path, which is
//! what keeps a report with hundreds of plots small.

mod audio;
mod axis;
mod bars;
mod envelope;
mod error;
mod figure;
mod frame;
mod lines;
mod matrix;
mod page;
mod preview;
mod report;
mod scalp;
mod scatter;
mod spectra;
mod svg;
mod text;
mod traces;

pub use axis::Axis;
pub use bars::Bars;
pub use envelope::Envelope;
pub use error::Error;
pub use faer;
pub use figure::{Figure, Plot};
pub use lines::{LineChart, Series};
pub use matrix::MatrixPlot;
pub use page::Page;
pub use preview::Preview;
pub use report::Report;
pub use scatter::Scatter;
pub use traces::Traces;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
