//! Scores for blind separation, and the statistics that summarise repeated trials.
//!
//! Signals are samples x channels. A list of *groups* gives the dimension of each group, in
//! column order: `[2, 1]` says that the first two columns belong together.
//!
//! ```
//! use faer::{Mat, mat};
//! use ubssd_metrics::{Scoring, amari_index};
//!
//! let truth = Mat::from_fn(2000, 3, |t, c| ((t * t * (c + 1)) as f64).sin());
//! // The groups come back in the other order, the pair rotated and slightly polluted.
//! let gain = mat![[0.0, 0.0, 2.0], [0.6, 0.8, 0.01], [-0.8, 0.6, 0.0]];
//! let estimate = &truth * gain.transpose();
//!
//! let scoring = Scoring::new().edge(100).max_delay(5);
//! let found = scoring.gain(truth.as_ref(), estimate.as_ref())?;
//! assert!(amari_index(found.as_ref(), &[1, 2], &[2, 1])? < 0.01);
//!
//! let sdr = scoring.sdr(truth.as_ref(), &[2, 1], estimate.as_ref(), &[1, 2])?;
//! assert_eq!(sdr.groups[0].estimate, Some(1));
//! assert!(sdr.groups[0].db > 40.0);
//! # Ok::<(), ubssd_metrics::Error>(())
//! ```

mod amari;
mod assignment;
mod correlation;
mod error;
mod evaluation;
mod groups;
mod scoring;
mod statistics;
mod subspace;

pub use amari::amari_index;
pub use error::Error;
pub use evaluation::Evaluation;
pub use faer;
pub use scoring::{GroupScore, Scores, Scoring};
pub use statistics::{Interval, PowerLaw, Summary, wilson_interval};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
