//! The header of NPY version 1.

use super::WriteOptions;

pub(super) fn header(options: &WriteOptions) -> Vec<u8> {
    // With the ten bytes before it, the data starts on a multiple of 64, as the format asks.
    const LENGTH: u16 = 118;
    let WriteOptions { samples, channels, .. } = options;
    let text =
        format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({samples}, {channels}), }}");
    let padded = format!("{text:<width$}\n", width = usize::from(LENGTH) - 1);
    [b"\x93NUMPY\x01\x00", &LENGTH.to_le_bytes()[..], padded.as_bytes()].concat()
}
