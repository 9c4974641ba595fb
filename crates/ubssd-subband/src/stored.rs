//! The serialised form. A change to it needs a new number in `format`.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Filter, Fir};

#[derive(Serialize, Deserialize)]
struct StoredFir {
    outputs: usize,
    inputs: usize,
    lead: usize,
    coefficients: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    format: u32,
    groups: Vec<usize>,
    separating: StoredFir,
    imaging: StoredFir,
}

impl Serialize for Filter {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let [separating, imaging] = [self.separating(), self.imaging()].map(|fir| StoredFir {
            outputs: fir.outputs(),
            inputs: fir.inputs(),
            lead: fir.lead(),
            coefficients: fir.coefficients().to_vec(),
        });
        Stored { format: 1, groups: self.groups().to_vec(), separating, imaging }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Filter {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Stored { format, groups, separating, imaging } = Stored::deserialize(deserializer)?;
        ubssd_kernels::rows::check_format(format).map_err(D::Error::custom)?;
        let fir = |fir: StoredFir| Fir::new(fir.outputs, fir.inputs, fir.lead, fir.coefficients);
        fir(separating)
            .and_then(|first| Self::new(groups, first, fir(imaging)?))
            .map_err(D::Error::custom)
    }
}
