//! The serialised forms. A change to one needs a new number in `format`.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use ubssd_kernels::rows::{self, Rows};

use crate::error::total_dimension;
use crate::fit::Polish;
use crate::{Convergence, IcaFit, IsaFit, Whitening};

const MISFIT: &str = "its parts do not fit together";

#[derive(Serialize, Deserialize)]
struct StoredIsa {
    format: u32,
    mean: Vec<f64>,
    demixing: Rows,
    mixing: Rows,
    groups: Vec<usize>,
    dependence: Rows,
    clarity: f64,
    ica: Convergence,
    polish: Option<Polish>,
}

impl Serialize for IsaFit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { mean, groups, clarity, ica, polish, .. } = self.clone();
        let [demixing, mixing, dependence] =
            [self.demixing(), self.mixing(), self.dependence()].map(rows::of);
        StoredIsa { format: 1, mean, demixing, mixing, groups, dependence, clarity, ica, polish }
            .serialize(serializer)
    }
}

impl StoredIsa {
    fn checked(self) -> Result<IsaFit, &'static str> {
        let Self { format, mean, demixing, mixing, groups, dependence, clarity, ica, polish } =
            self;
        rows::check_format(format)?;
        let (demixing, mixing, dependence) =
            (rows::matrix(&demixing)?, rows::matrix(&mixing)?, rows::matrix(&dependence)?);
        let (sources, channels) = (total_dimension(&groups).map_err(|_| MISFIT)?, mean.len());
        let shapes = [demixing.shape(), mixing.shape(), dependence.shape()];
        if shapes != [(sources, channels), (channels, sources), (sources, sources)]
            || !mean.iter().all(|v| v.is_finite())
        {
            return Err(MISFIT);
        }
        Ok(IsaFit { mean, demixing, mixing, groups, dependence, clarity, ica, polish })
    }
}

impl<'de> Deserialize<'de> for IsaFit {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        StoredIsa::deserialize(deserializer)?.checked().map_err(D::Error::custom)
    }
}

#[derive(Serialize, Deserialize)]
struct StoredWhitening {
    format: u32,
    mean: Vec<f64>,
    matrix: Rows,
    variances: Vec<f64>,
}

impl Serialize for Whitening {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mean, variances) = (self.mean().to_vec(), self.variances().to_vec());
        StoredWhitening { format: 1, mean, matrix: rows::of(self.matrix()), variances }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Whitening {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredWhitening { format, mean, matrix, variances } =
            StoredWhitening::deserialize(deserializer)?;
        let matrix = rows::check_format(format)
            .and_then(|()| rows::matrix(&matrix))
            .map_err(D::Error::custom)?;
        let is_whole = [mean.len(), variances.len()] == [matrix.ncols(); 2]
            && (1..=mean.len()).contains(&matrix.nrows())
            && mean.iter().chain(&variances).all(|value| value.is_finite());
        is_whole.then_some(Self { mean, matrix, variances }).ok_or_else(|| D::Error::custom(MISFIT))
    }
}

#[derive(Serialize, Deserialize)]
struct StoredIca {
    format: u32,
    rotation: Rows,
    convergence: Convergence,
}

impl Serialize for IcaFit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        StoredIca {
            format: 1,
            rotation: rows::of(self.rotation.as_ref()),
            convergence: self.convergence,
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for IcaFit {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredIca { format, rotation, convergence } = StoredIca::deserialize(deserializer)?;
        let rotation = rows::check_format(format).and_then(|()| rows::matrix(&rotation));
        Ok(Self { rotation: rotation.map_err(D::Error::custom)?, convergence })
    }
}
