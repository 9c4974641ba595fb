//! The serialised forms. A change to one needs a new number in `format`.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use ubssd_kernels::rows::{self, Rows};

use crate::{Inference, VarModel};

#[derive(Serialize, Deserialize)]
struct StoredModel {
    format: u32,
    intercept: Vec<f64>,
    coefficients: Vec<Rows>,
    noise_covariance: Rows,
}

impl Serialize for VarModel {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let coefficients = self.coefficients().iter().map(|a| rows::of(a.as_ref())).collect();
        let noise_covariance = rows::of(self.noise_covariance());
        StoredModel {
            format: 1,
            intercept: self.intercept().to_vec(),
            coefficients,
            noise_covariance,
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for VarModel {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored = StoredModel::deserialize(deserializer)?;
        rows::check_format(stored.format).map_err(D::Error::custom)?;
        let matrix = |values: &Rows| rows::matrix(values).map_err(D::Error::custom);
        let coefficients = stored.coefficients.iter().map(matrix).collect::<Result<_, _>>()?;
        Self::new(stored.intercept, coefficients, matrix(&stored.noise_covariance)?)
            .map_err(D::Error::custom)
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
        StoredInference {
            format: 1,
            model: self.model.clone(),
            lag_precision: rows::of(self.lag_precision.as_ref()),
            intercept_precision: self.intercept_precision,
            // So many are as good as infinitely many.
            freedom: self.freedom.try_into().unwrap_or(u32::MAX),
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Inference {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredInference { format, model, lag_precision, intercept_precision, freedom } =
            StoredInference::deserialize(deserializer)?;
        let lag_precision = rows::check_format(format)
            .and_then(|()| rows::matrix(&lag_precision))
            .map_err(D::Error::custom)?;
        let size = model.channels() * model.order();
        let is_variance = |value: f64| value >= 0.0 && value.is_finite();
        if lag_precision.shape() != (size, size)
            || !(0..size)
                .map(|i| lag_precision[(i, i)])
                .chain([intercept_precision])
                .all(is_variance)
        {
            return Err(D::Error::custom("its sampling covariance does not fit its model"));
        }
        Ok(Self { model, lag_precision, intercept_precision, freedom: freedom as usize })
    }
}
