//! For serde, a model is the bytes of its file, so that it opens in every later release too.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use crate::Model;

impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut bytes = Vec::new();
        self.save(&mut bytes).map_err(ser::Error::custom)?;
        bytes.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Model {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::load(Vec::<u8>::deserialize(deserializer)?.as_slice()).map_err(de::Error::custom)
    }
}
