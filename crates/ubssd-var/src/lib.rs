//! Vector autoregression by stepwise least squares, with order selection.
//!
//! The model is x(t) = w + Σ A_k x(t − k) + e(t), for signals of samples × channels. The estimate
//! is that of ARfit (Neumaier and Schneider, 2001): one regularised factorisation at the highest
//! order gives the fit and the criteria of all lower ones. Its tiny ridge lets it fit singular
//! processes, such as noise-free mixtures with more sensors than sources.
//!
//! ```
//! use ubssd_var::faer::mat;
//! use ubssd_var::{VarModel, VarOptions};
//!
//! // The first channel drives the second, and not the other way round.
//! let lag = mat![[0.8, 0.0], [0.5, 0.3]];
//! let truth = VarModel::new(vec![1.0, 0.0], vec![lag], mat![[1.0, 0.0], [0.0, 1.0]])?;
//! let x = truth.simulate(20_000, 1)?;
//!
//! let fit = VarOptions::new().fit_signal(&mut x.as_ref())?;
//! let (model, inference) = (fit.model(), fit.inference()?);
//! assert_eq!(model.order(), 1);
//! assert!(inference.granger(&[0], &[1])?.p_value < 1e-9);
//! assert!(inference.granger(&[1], &[0])?.p_value > 1e-3);
//! assert!(model.whiteness(x.as_ref(), 20)?.p_value > 1e-3);
//!
//! let [lower, upper] = model.forecast(x.as_ref(), 50)?.interval(0.95)?;
//! assert!(lower[(49, 0)] < 5.0 && 5.0 < upper[(49, 0)]);
//! # Ok::<(), ubssd_var::Error>(())
//! ```
//!
//! A [`Trend`] and outside [`Regressors`] add c₁ t + c₂ t² + B z(t) to the model.
//!
//! A [`VarModel`] also gives impulse responses, the variance decomposition, spectra with partial directed
//! coherence, and its [`Mode`]s. An [`Inference`] gives standard errors, p-values and a summary, and
//! [`Diagnostics`] check the residuals' normality and the modes' damping times.

mod criterion;
mod damping;
mod diagnostics;
mod error;
mod factored;
mod fit;
mod forecast;
mod gram;
mod inference;
mod input;
mod model;
mod modes;
mod normality;
mod options;
mod partialled;
mod qr;
mod regressors;
mod responses;
mod search;
mod spectra;
#[cfg(feature = "serde")]
mod stored;
mod summary;
mod whiteness;

pub use criterion::Criterion;
pub use damping::DampingDoubt;
pub use diagnostics::Diagnostics;
pub use error::Error;
pub use faer;
pub use fit::VarFit;
pub use forecast::Forecast;
pub use inference::{GrangerTest, Inference, Parameters, StandardErrors};
pub use model::VarModel;
pub use modes::Mode;
pub use normality::Normality;
pub use options::{Solver, VarOptions};
pub use regressors::{Regressors, Trend};
pub use search::{OrderSearch, SearchEnd};
pub use ubssd_poly::{PolyMatrix, ReadError, Segments, Signal};
pub use whiteness::Whiteness;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
