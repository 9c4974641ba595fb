//! The checks of a model that need its samples.

use faer::{Mat, MatRef};
use ubssd_kernels::tall;
use ubssd_poly::Signal;

use crate::{DampingDoubt, Error, Normality, Regressors, VarFit, VarModel, damping};

/// The most residuals, times channels, that are checked.
const MOST_VALUES: usize = 1 << 20;

/// A model with the start of its signal, from [`VarFit::diagnostics`]. It holds about a million
/// values at most, and works nothing out until it is asked.
#[derive(Clone, Debug)]
pub struct Diagnostics {
    model: VarModel,
    stretches: Vec<Stretch>,
}

#[derive(Clone, Debug)]
struct Stretch {
    samples: Mat<f64>,
    /// The trend and the outside regressors of the samples that are predicted.
    terms: Mat<f64>,
}

impl VarFit {
    /// What the checks of the residuals need of the `signal` and the `regressors` that were fitted.
    ///
    /// # Errors
    /// If they do not fit the model, or the signal cannot be read.
    pub fn diagnostics(
        &self,
        signal: &mut dyn Signal,
        regressors: Regressors<'_>,
    ) -> Result<Diagnostics, Error> {
        let (model, segments) = (self.model.clone(), signal.segments());
        let (m, order) = (model.channels(), model.order());
        if signal.channels() != m {
            return Err(Error::Invalid(format!("the model needs a signal of {m} channels")));
        }
        let length = segments.last().map_or(0, |last| last.end);
        regressors.check(length, model.outside_coefficients().ncols())?;
        let (mut stretches, mut room) = (Vec::new(), MOST_VALUES / m);
        for segment in segments {
            let first = segment.start + self.final_search().max_order();
            let rows = segment.end.saturating_sub(first).min(room);
            if rows > 0 {
                let mut samples = Mat::zeros(order + rows, m);
                signal.read(first - order, samples.as_mut()).map_err(Error::Read)?;
                let terms = regressors.terms(model.degree(), segment.start, first..first + rows);
                stretches.push(Stretch { samples, terms });
                room = room.saturating_sub(order + rows);
            }
        }
        Ok(Diagnostics { model, stretches })
    }
}

impl Diagnostics {
    /// Tests whether the residuals are Gaussian.
    ///
    /// # Errors
    /// As [`Normality::of`].
    pub fn normality(&self) -> Result<Normality, Error> {
        Normality::of(self.residuals()?.as_ref())
    }

    /// The modes that ring on in the signal for clearly longer than the model says, the least damped
    /// first. Noise at the sensors does that to a model whose order suffices to predict.
    ///
    /// # Errors
    /// As [`VarModel::modes`].
    pub fn damping_doubts(&self) -> Result<Vec<DampingDoubt>, Error> {
        let lengths: Vec<usize> = self.stretches.iter().map(|part| part.terms.nrows()).collect();
        damping::doubts(&self.model, self.residuals()?.as_ref(), &lengths)
    }

    /// Those of all stretches, end to end.
    fn residuals(&self) -> Result<Mat<f64>, Error> {
        let errors = |part: &Stretch| self.model.errors(part.samples.as_ref(), part.terms.as_ref());
        let parts = self.stretches.iter().map(errors).collect::<Result<Vec<_>, _>>()?;
        let views: Vec<MatRef<'_, f64>> = parts.iter().map(Mat::as_ref).collect();
        Ok(tall::stack(&views, self.model.channels()))
    }
}
