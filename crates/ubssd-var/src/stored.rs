//! The serialised forms. A change to one needs a new number in `format`.
//!
//! Format 2 is for models with a trend or outside regressors; the others are still saved as format 1.
//! It has the same fields, since an encoding that does not describe itself cannot skip one. The model's
//! `coefficients` end in two more matrices, the trend's and B, and `lag_precision` ends in one more row,
//! the diagonal entries of those terms.

use faer::Mat;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use ubssd_kernels::rows::{self, Rows};

use crate::{Inference, Trend, VarModel};

const WITH_TERMS: u32 = 2;

fn format_of(model: &VarModel) -> u32 {
    if model.term_coefficients().ncols() > 0 { WITH_TERMS } else { 1 }
}

#[derive(Serialize, Deserialize)]
struct StoredModel {
    format: u32,
    intercept: Vec<f64>,
    coefficients: Vec<Rows>,
    noise_covariance: Rows,
}

impl Serialize for VarModel {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let format = format_of(self);
        let mut matrices: Vec<_> = self.coefficients().iter().map(Mat::as_ref).collect();
        if format == WITH_TERMS {
            matrices.extend([self.trend_coefficients(), self.outside_coefficients()]);
        }
        let coefficients = matrices.into_iter().map(rows::of).collect();
        let noise_covariance = rows::of(self.noise_covariance());
        StoredModel { format, intercept: self.intercept().to_vec(), coefficients, noise_covariance }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for VarModel {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored = StoredModel::deserialize(deserializer)?;
        let matrix = |values: &Rows| rows::matrix(values).map_err(D::Error::custom);
        let mut lags: Vec<_> = stored.coefficients.iter().map(matrix).collect::<Result<_, _>>()?;
        let terms = match stored.format {
            WITH_TERMS => Some(lags.split_off(lags.len().saturating_sub(2))),
            other => rows::check_format(other).map(|()| None).map_err(D::Error::custom)?,
        };
        let model = Self::new(stored.intercept, lags, matrix(&stored.noise_covariance)?)
            .map_err(D::Error::custom)?;
        let m = model.channels();
        match terms.as_deref() {
            None => Ok(model),
            Some([trend, outside])
                if [trend.nrows(), outside.nrows()] == [m, m]
                    && trend.ncols() <= Trend::Quadratic.degree() =>
            {
                let degree = trend.ncols();
                let entry =
                    |i, j| if j < degree { trend[(i, j)] } else { outside[(i, j - degree)] };
                Ok(model.with_terms(degree, Mat::from_fn(m, degree + outside.ncols(), entry)))
            }
            Some(_) => Err(D::Error::custom("its trend or its regressors do not fit its channels")),
        }
    }
}

#[derive(Serialize, Deserialize)]
struct StoredInference {
    format: u32,
    model: VarModel,
    lag_precision: Rows,
    intercept_precision: f64,
    freedom: u32,
}

impl Serialize for Inference {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (format, mut lag_precision) =
            (format_of(&self.model), rows::of(self.lag_precision.as_ref()));
        lag_precision.extend((format == WITH_TERMS).then(|| self.term_precisions.clone()));
        StoredInference {
            format,
            model: self.model.clone(),
            lag_precision,
            intercept_precision: self.intercept_precision,
            // So many are as good as infinitely many.
            freedom: self.freedom.try_into().unwrap_or(u32::MAX),
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Inference {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredInference { format, model, mut lag_precision, intercept_precision, freedom } =
            StoredInference::deserialize(deserializer)?;
        let term_precisions = match format {
            WITH_TERMS => lag_precision.pop().unwrap_or_default(),
            _ => rows::check_format(format).map(|()| Vec::new()).map_err(D::Error::custom)?,
        };
        let lag_precision = rows::matrix(&lag_precision).map_err(D::Error::custom)?;
        let size = model.channels() * model.order();
        let is_variance = |value: f64| value >= 0.0 && value.is_finite();
        if lag_precision.shape() != (size, size)
            || term_precisions.len() != model.term_coefficients().ncols()
            || !(0..size)
                .map(|i| lag_precision[(i, i)])
                .chain([intercept_precision])
                .chain(term_precisions.iter().copied())
                .all(is_variance)
        {
            return Err(D::Error::custom("its sampling covariance does not fit its model"));
        }
        Ok(Self {
            model,
            lag_precision,
            intercept_precision,
            term_precisions,
            freedom: freedom as usize,
        })
    }
}
