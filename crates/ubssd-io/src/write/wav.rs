//! The header of float WAV and RF64.

use super::WriteOptions;
use crate::error::{Result, refuse};
use crate::fingerprint::Fingerprint;

/// Lines of the file's comment, which holds what WAV has no field for.
pub(crate) const CHANNEL_KEY: &str = "channel: ";
pub(crate) const PRINTS_KEY: &str = "fingerprints:";
pub(crate) const RATE_KEY: &str = "exact rate: ";

const FLOAT: u16 = 3;
const EXTENSIBLE: u16 = 0xfffe;
/// What follows the encoding's number in the GUID of an extensible header.
const GUID_TAIL: &[u8] = b"\0\0\0\0\x10\0\x80\0\0\xaa\0\x38\x9b\x71";

fn chunk(id: &[u8; 4], parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [id, &(body.len() as u32).to_le_bytes(), &body[..], &[0][..body.len() % 2]].concat()
}

/// The format chunk for samples of `size` bytes, and the rate that it states.
fn format_chunk(options: &WriteOptions, size: u16) -> Result<(Vec<u8>, f64)> {
    let exact = options.needed_rate("WAV")?;
    let rate = exact.round().max(1.0);
    if rate > f64::from(i32::MAX) {
        refuse!(Limit, "WAV cannot hold a rate of {exact} Hz; choose NPY, CSV or MAT");
    }
    let channels = options.channels as u16;
    let (frame, bits) = (channels * size, (8 * size).to_le_bytes());
    // The specification asks for the extensible header past two channels. No loudspeakers are assigned.
    let (code, extension) = match channels {
        1 | 2 => (FLOAT, Vec::new()),
        _ => (EXTENSIBLE, [&bits[..], &[0; 4], &FLOAT.to_le_bytes(), GUID_TAIL].concat()),
    };
    let format: [&[u8]; 8] = [
        &code.to_le_bytes(),
        &channels.to_le_bytes(),
        &(rate as u32).to_le_bytes(),
        &(rate as u32).saturating_mul(frame.into()).to_le_bytes(),
        &frame.to_le_bytes(),
        &bits,
        &(extension.len() as u16).to_le_bytes(),
        &extension,
    ];
    Ok((chunk(b"fmt ", &format), rate))
}

/// Everything before 32-bit samples whose number is not known.
pub(crate) fn open_ended_header(options: &WriteOptions) -> Result<Vec<u8>> {
    let (format, _) = format_chunk(options, 4)?;
    Ok([b"RIFF", &[0xff; 4], b"WAVE", &format[..], b"data", &[0xff; 4]].concat())
}

/// Everything before the samples, which take `size` bytes each.
pub(super) fn header(options: &WriteOptions, size: u16, prints: &[Fingerprint]) -> Result<Vec<u8>> {
    let (format, rate) = format_chunk(options, size)?;
    let short = |size: u64| u32::try_from(size).unwrap_or(u32::MAX).to_le_bytes();
    let (samples, data) = (options.samples as u64, options.values() * u64::from(size));
    let chunks = [format, chunk(b"fact", &[&short(samples)]), comment(options, rate, prints)];
    let chunks = chunks.concat();
    let riff = 4 + chunks.len() as u64 + 8 + data;
    if riff < u64::from(u32::MAX) {
        return Ok([b"RIFF", &short(riff), b"WAVE", &chunks[..], b"data", &short(data)].concat());
    }
    let sizes = [riff + 36, data, samples].map(u64::to_le_bytes);
    let ds64 = chunk(b"ds64", &[sizes.as_flattened(), &[0; 4]]);
    Ok([b"RF64", &[0xff; 4], b"WAVE", &ds64[..], &chunks, b"data", &[0xff; 4]].concat())
}

fn comment(options: &WriteOptions, stored_rate: f64, prints: &[Fingerprint]) -> Vec<u8> {
    let mut text = String::new();
    if !options.names.is_empty() || options.has_units() {
        text.extend(options.labels().map(|label| format!("\n{CHANNEL_KEY}{label}")));
        text.extend(["\n", PRINTS_KEY]);
        let print = |index: usize| format!(" {:08x}", prints.get(index).map_or(0, |print| print.0));
        text.extend((0..options.channels).map(print));
    }
    let exact = options.sample_rate.filter(|&exact| exact != stored_rate);
    text.extend(exact.map(|exact| format!("\n{RATE_KEY}{exact}")));
    if text.is_empty() {
        return Vec::new();
    }
    chunk(b"LIST", &[b"INFO", &chunk(b"ICMT", &[b"ubssd", text.as_bytes(), &[0]])])
}

/// Refuses a finite value that float32 would turn into infinity.
pub(super) fn check_range(columns: &[&[f64]], first: usize) -> Result<()> {
    let overflows = |value: &f64| value.abs() > f64::from(f32::MAX) && value.abs() < f64::INFINITY;
    for (channel, column) in columns.iter().enumerate() {
        // The first pass has no early exit, so that it vectorises.
        if column.iter().fold(false, |any, value| any | overflows(value))
            && let Some(row) = column.iter().position(overflows)
        {
            refuse!(
                Limit,
                "sample {} of channel {} is {:e}, too large for float32; choose NPY, CSV or MAT",
                first + row + 1,
                channel + 1,
                column[row]
            );
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::{OutputFormat, WriteOptions};

    #[test]
    fn a_header_past_four_gibibytes_is_rf64_with_the_true_sizes() {
        let options = WriteOptions::new(OutputFormat::Wav, 1 << 28, 5).sample_rate(48e3);
        let header = super::header(&options, 4, &[]).unwrap();
        assert!(header.starts_with(b"RF64\xff\xff\xff\xffWAVEds64\x1c\0\0\0"));
        let sizes = [header.len() as u64 - 8 + (20 << 28), 20 << 28, 1 << 28];
        assert_eq!(&header[20..44], sizes.map(u64::to_le_bytes).as_flattened());
        assert!(header[44..].starts_with(b"\0\0\0\0fmt "));
        assert!(header.ends_with(b"data\xff\xff\xff\xff"));
    }
}
