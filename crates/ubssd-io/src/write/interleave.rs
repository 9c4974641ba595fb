//! Transposing columns into rows of binary numbers.

use crate::StagedFile;
use crate::error::Result;
use crate::grid::{BLOCK_BYTES, tile_rows};

/// Appends the rows of `columns`, which are equally long and at least one.
pub(super) fn write<const N: usize>(
    file: &mut StagedFile,
    columns: &[&[f64]],
    buffer: &mut Vec<u8>,
    encode: impl Fn(f64) -> [u8; N],
) -> Result<()> {
    let (rows, width) = (columns[0].len(), columns.len());
    let tile = tile_rows(width * N);
    let step = tile * (2 * BLOCK_BYTES / (tile * width * N)).max(1);
    for first in (0..rows).step_by(step) {
        let size = step.min(rows - first) * width * N;
        if buffer.len() < size {
            buffer.resize(size, 0);
        }
        let values = buffer[..size].as_chunks_mut::<N>().0;
        for (index, part) in values.chunks_mut(tile * width).enumerate() {
            for (j, column) in columns.iter().enumerate() {
                let from = &column[first + index * tile..];
                for (row, &value) in part.chunks_exact_mut(width).zip(from) {
                    row[j] = encode(value);
                }
            }
        }
        file.write(&buffer[..size])?;
    }
    Ok(())
}
