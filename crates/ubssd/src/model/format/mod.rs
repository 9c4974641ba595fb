//! The model file.
//!
//! | bytes | content |
//! |---|---|
//! | 8 | the magic number |
//! | 4 | the format version, little-endian |
//! | 8 | the payload's length, little-endian |
//! | that many | the payload: that version's stored model in bincode's standard encoding, and any annex |
//! | 4 | the CRC-32 of all that comes before, little-endian |
//!
//! A released version's stored types never change. A change of layout is a new module, and the old ones
//! stay to load old files. bincode appears nowhere else.

mod annex;
#[cfg(feature = "serde")]
mod as_bytes;
mod v1;
mod v2;
mod v3;

use std::io::{Read, Write};

use bincode::serde::{borrow_decode_from_slice, encode_to_vec};

use crate::{Error, Model};

const VERSION: u32 = 3;
const HEADER_BYTES: usize = 20;
/// The most bytes of payload, and of memory that decoding it may claim.
const PAYLOAD_LIMIT: usize = 1 << 29;

fn encoding() -> impl bincode::config::Config {
    bincode::config::standard().with_limit::<PAYLOAD_LIMIT>()
}

fn encoded(value: impl serde::Serialize) -> Result<Vec<u8>, Error> {
    encode_to_vec(value, encoding()).map_err(|cause| Error::Io(cause.into()))
}

/// The value at the start of `bytes`, and the bytes after it.
fn decoded<'a, T: serde::Deserialize<'a>>(bytes: &'a [u8]) -> Result<(T, &'a [u8]), &'static str> {
    let (value, length) =
        borrow_decode_from_slice(bytes, encoding()).map_err(|_| "its content does not decode")?;
    Ok((value, &bytes[length..]))
}

impl Model {
    /// The bytes that every model file starts with.
    pub const MAGIC: [u8; 8] = *b"\x89UBSSD\r\n";

    /// Writes the model, in a format that every later release reads.
    ///
    /// # Errors
    /// If writing fails, or the model is larger than 512 MiB.
    pub fn save(&self, mut writer: impl Write) -> Result<(), Error> {
        let base = v1::Stored::new(self);
        // The oldest version that holds the model. One that was loaded from version 1 has no verdict.
        let (version, payload) = match &self.summary().assessment {
            Some(assessment) => (
                if self.kind.variation().is_some() { VERSION } else { 2 },
                [encoded(v2::Stored::new(base, self, assessment))?, annex::of(self)?].concat(),
            ),
            None => (1, encoded(base)?),
        };
        if payload.len() > PAYLOAD_LIMIT {
            return Err(Error::TooLarge(
                "the model is larger than the 512 MiB that a file may hold".into(),
            ));
        }
        let mut bytes = [
            &Self::MAGIC[..],
            &version.to_le_bytes(),
            &(payload.len() as u64).to_le_bytes(),
            &payload,
        ]
        .concat();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        writer
            .write_all(&bytes)
            .and_then(|()| writer.flush())
            .map_err(|cause| Error::Io(cause.into()))
    }

    /// Reads a model that this release or an earlier one saved.
    ///
    /// # Errors
    /// If reading fails, or the bytes are not a model, are damaged or come from a later release.
    pub fn load(mut reader: impl Read) -> Result<Self, Error> {
        let damaged = |cause: &str| {
            Error::Format(format!("the model is damaged: {cause}; fit it again or restore a copy"))
        };
        // `take` lets memory grow only with what is really there, whatever the header says.
        let mut read = |count: u64| {
            let mut bytes = Vec::new();
            reader
                .by_ref()
                .take(count)
                .read_to_end(&mut bytes)
                .map_err(|cause| Error::Io(cause.into()))?;
            Ok::<_, Error>(bytes)
        };
        let header = read(HEADER_BYTES as u64)?;
        let Some(fields) = header.strip_prefix(&Self::MAGIC) else {
            return Err(Error::Format("this is not a ubssd model".into()));
        };
        let (version, length) =
            fields.split_first_chunk().ok_or_else(|| damaged("it is cut short"))?;
        let length = u64::from_le_bytes(length.try_into().map_err(|_| damaged("it is cut short"))?);
        if length > PAYLOAD_LIMIT as u64 {
            return Err(damaged("its header gives an impossible length"));
        }
        let (payload, checksum) = (read(length)?, read(4)?);
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(&header);
        hasher.update(&payload);
        if checksum != hasher.finalize().to_le_bytes() {
            return Err(damaged(if checksum.len() < 4 {
                "it is cut short"
            } else {
                "its checksum is wrong"
            }));
        }
        // A later release may add a method or an engine to a format version.
        let unknown = |cause: &str| {
            Error::Format(format!(
                "the model is damaged or of a later release: {cause}; upgrade ubssd, or fit it again"
            ))
        };
        match u32::from_le_bytes(*version) {
            1 => decoded(&payload)
                .and_then(|(stored, _): (v1::Stored, _)| stored.into_model())
                .map_err(unknown),
            2 | 3 => decoded(&payload)
                .and_then(|(stored, rest): (v2::Stored, _)| annex::add(stored.into_model()?, rest))
                .map_err(unknown),
            version => Err(Error::Format(format!(
                "the model has format version {version}, and this release reads up to {VERSION}; upgrade ubssd"
            ))),
        }
    }
}
