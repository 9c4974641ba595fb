//! What a separation found: as JSON for programs, and as a page for people.
//!
//! The `ubssd` command and the Python package both take their summaries and reports from here.
//!
//! ```
//! # let mixture = "letters".parse::<ubssd_datasets::Dataset>()?.mixture(4000).degree(2).build()?;
//! # let mut x = mixture.observations();
//! let model = ubssd::Separator::new().fit(x)?;
//! assert_eq!(ubssd_report::summary(&model)["verdict"], "good");
//!
//! let html = ubssd_report::Report::new(&model).title("Two letters").to_html(&mut x)?;
//! assert!(html.contains("Group 2"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod error;
mod page;
mod pulses;
mod removal;
mod report;
mod scores;
mod summary;
mod turns;
mod verdict;
mod words;

pub use error::Error;
pub use faer;
pub use report::Report;
pub use scores::scores;
pub use serde_json;
pub use summary::summary;

/// For the command alone, which pins this crate's version. Not part of the interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::page::Page;
    pub use crate::pulses::{pulse_facts, pulse_record, pulse_table};
    pub use crate::scores::score_facts;
    pub use crate::summary::{groups_in_words, model_facts};
    pub use crate::turns::{rttm, turn_facts};
    pub use crate::verdict::{Judgement, Warning};
    pub use crate::words::{Facts, count, decimal, extent, list};
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
