//! The values of an HDF5 dataset, in place or decompressed into the spool.

use hdf5_reader::error::Error as Hdf5Error;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::layout::DataLayout;
use hdf5_reader::{ByteOrder, Dataset, Datatype, H5Type, Hdf5File, SliceInfo, SliceInfoElem};

use super::RESAVE;
use crate::encoding::{Encoding, Number};
use crate::error::{Error, ErrorKind, Result};
use crate::read::array::{Array, element_count};
use crate::storage::{Address, Storage};

/// The values that are decompressed at a time, unless a chunk has more.
const SLAB_VALUES: u64 = 1 << 21;
/// Deflate shrinks nothing further than this.
const MAX_COMPRESSION: u64 = 1032;

/// The library is young, so its failure does not prove that the file is damaged.
pub(super) fn failure(cause: Hdf5Error) -> Error {
    let message = format!("its HDF5 cannot be read ({cause}); if MATLAB opens it, {RESAVE}");
    Error::new(ErrorKind::Malformed, crate::label::printable(&message))
}

pub(super) fn encoding(datatype: &Datatype) -> Option<Encoding> {
    let (number, order) = match *datatype {
        Datatype::FloatingPoint { size: 4, byte_order } => (Number::Single, byte_order),
        Datatype::FloatingPoint { size: 8, byte_order } => (Number::Double, byte_order),
        Datatype::FixedPoint { size: size @ (1 | 2 | 4 | 8), signed, byte_order } => {
            (if signed { Number::Signed } else { Number::Unsigned }(size.into()), byte_order)
        }
        _ => return None,
    };
    Some(Encoding { number, big_endian: order == ByteOrder::BigEndian })
}

/// The bytes of a number of any type, so that one reader serves all.
#[derive(Clone)]
struct Stored([u8; 8]);

impl H5Type for Stored {
    fn hdf5_type() -> Datatype {
        f64::hdf5_type()
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> hdf5_reader::error::Result<Self> {
        Ok(Self(std::array::from_fn(|i| bytes.get(i).copied().unwrap_or(0))))
    }

    fn element_size(datatype: &Datatype) -> usize {
        encoding(datatype).map_or(8, Encoding::size)
    }
}

/// The address of a dataset's `length` bytes, if they lie in one piece.
fn contiguous(file: &Hdf5File, dataset: &Dataset, length: u64) -> Result<Option<u64>> {
    let header = file.get_or_parse_header(dataset.address()).map_err(failure)?;
    Ok(header.messages.iter().find_map(|message| match message {
        HdfMessage::DataLayout(message) => match message.layout {
            DataLayout::Contiguous { address, size } if size == length => Some(address),
            // The library reads version 2 of this message, which MATLAB 7.4 writes, two bytes early.
            DataLayout::Contiguous { address, .. } if address % (1 << 16) == 0 => {
                Some(address >> 16)
            }
            _ => None,
        },
        _ => None,
    }))
}

/// The `length` bytes of a small dataset.
pub(super) fn bytes(file: &Hdf5File, dataset: &Dataset, length: u64) -> Result<Vec<u8>> {
    match contiguous(file, dataset, length)? {
        Some(address) => {
            file.storage().read_range(address, length as usize).map(|bytes| bytes.to_vec())
        }
        None => dataset.read_raw_bytes(),
    }
    .map_err(failure)
}

/// Where the values lie. `start` and `size` are those of the file.
pub(super) fn locate(
    file: &Hdf5File,
    (start, size): (Address, u64),
    storage: &mut Storage,
    array: &Array,
    dataset: &Dataset,
) -> Result<Address> {
    if let Some(address) = contiguous(file, dataset, array.bytes())? {
        let offset = address.saturating_add(file.superblock().base_address);
        array.check_fits(size.saturating_sub(offset))?;
        return Ok(start.plus(offset));
    }
    array.check_fits(size.saturating_mul(MAX_COMPRESSION))?;
    spool(storage, dataset, array.encoding.size())
}

/// A shape of whole chunks that fills the last axes first.
fn slab_shape(dataset: &Dataset) -> Vec<u64> {
    let (shape, chunks) = (dataset.shape(), dataset.chunks().unwrap_or_default());
    let chunk =
        |axis: usize| chunks.get(axis).map_or(1, |&size| u64::from(size).clamp(1, shape[axis]));
    let mut slab: Vec<u64> = (0..shape.len()).map(chunk).collect();
    for axis in (0..shape.len()).rev() {
        let times = (SLAB_VALUES / element_count(&slab)).max(1);
        slab[axis] = (slab[axis] * times).min(shape[axis]);
    }
    slab
}

/// The indices of the `flat`th element of an array of this shape, in C order.
fn unravel(mut flat: u64, shape: &[u64]) -> Vec<u64> {
    let mut indices = vec![0; shape.len()];
    for (index, length) in indices.iter_mut().zip(shape).rev() {
        (*index, flat) = (flat % length, flat / length);
    }
    indices
}

fn spool(storage: &mut Storage, dataset: &Dataset, size: usize) -> Result<Address> {
    let (shape, slab, start) = (dataset.shape(), slab_shape(dataset), storage.spool_end());
    let slabs: Vec<u64> = shape.iter().zip(&slab).map(|(all, part)| all.div_ceil(*part)).collect();
    for number in 0..element_count(&slabs) {
        let corner: Vec<u64> =
            unravel(number, &slabs).iter().zip(&slab).map(|(i, s)| i * s).collect();
        let extent: Vec<u64> =
            (0..shape.len()).map(|a| slab[a].min(shape[a] - corner[a])).collect();
        let axis = |(&start, length)| SliceInfoElem::Slice { start, end: start + length, step: 1 };
        let selection = SliceInfo { selections: corner.iter().zip(&extent).map(axis).collect() };
        let values = dataset.read_slice::<Stored>(&selection).map_err(failure)?;
        let bytes: Vec<u8> = values.iter().flat_map(|value| &value.0[..size]).copied().collect();
        // From the last axis that is not whole, the values follow each other in the dataset too.
        let partial = (0..shape.len()).rfind(|&axis| extent[axis] < shape[axis]).unwrap_or(0);
        let run = element_count(&extent[partial..]);
        for (index, piece) in (0..).zip(bytes.chunks(run as usize * size)) {
            let within = unravel(index * run, &extent);
            let flat = (0..shape.len()).fold(0, |flat, a| flat * shape[a] + corner[a] + within[a]);
            storage.spool_at(start.offset + flat * size as u64, piece)?;
        }
    }
    Ok(start)
}
