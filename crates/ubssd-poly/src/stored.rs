//! The serialised form. A change to it needs a new number in `format`.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use ubssd_kernels::rows::{self, Rows};

use crate::PolyMatrix;

#[derive(Serialize, Deserialize)]
struct Stored {
    format: u32,
    first_lag: i32,
    taps: Vec<Rows>,
}

impl Serialize for PolyMatrix {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let first_lag = i32::try_from(*self.lags().start()).map_err(serde::ser::Error::custom)?;
        let taps = self.taps().iter().map(|tap| rows::of(tap.as_ref())).collect();
        Stored { format: 1, first_lag, taps }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for PolyMatrix {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Stored { format, first_lag, taps } = Stored::deserialize(deserializer)?;
        let taps = rows::check_format(format)
            .and_then(|()| taps.iter().map(|tap| rows::matrix(tap)).collect());
        let causal = Self::new(taps.map_err(D::Error::custom)?).map_err(D::Error::custom)?;
        Ok(causal.delayed(first_lag as isize))
    }
}
