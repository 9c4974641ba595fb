//! BrainVision: a header in text, a file of samples and a file of markers.

mod ascii;
mod markers;
mod settings;

use self::settings::{Settings, fields};
use super::{Input, beside};
use crate::channel::{Channel, Scale};
use crate::encoding::{Encoding, Number};
use crate::error::{Result, damaged, quoted, refuse};
use crate::source::{Source, check_channels, is_rate, simplest_near};

pub(super) fn recognises(head: &[u8]) -> bool {
    let line = head.split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
    line.starts_with(b"Brain") && String::from_utf8_lossy(line).contains(" Header File")
}

pub(super) fn read(mut input: Input<'_>) -> Result<Source> {
    let text = input.header_text()?;
    let settings = Settings::parse(&text)?;
    if let Some(kind) = settings.text("Common", "DataType")
        && !kind.eq_ignore_ascii_case("TIMEDOMAIN")
    {
        refuse!(Unsupported, "it holds {} data; export the samples in time", quoted(kind));
    }
    let channels = settings.number::<u64>("Common", "NumberOfChannels")?.filter(|&count| count > 0);
    let (Some(channels), Some(name)) = (channels, settings.text("Common", "DataFile")) else {
        refuse!(Malformed, "it lacks the DataFile or the NumberOfChannels of a BrainVision header");
    };
    check_channels(channels)?;
    let (header, mut warnings) = (input.path, Vec::new());
    // `$b` stands for the header's own name.
    let stem = header.file_stem().unwrap_or_default().to_string_lossy();
    let path = beside::find_renamed(header, &name.replace("$b", &stem), &mut warnings)?;
    let by_channel = settings.is("Common", "DataOrientation", "VECTORIZED");
    // The V-Amp edition of Recorder signs its files, with one more value in each frame.
    let is_signed = header.extension().is_some_and(|end| end.eq_ignore_ascii_case("ahdr"))
        || text.lines().next().is_some_and(|line| line.contains("V-Amp"))
            && text.contains("[Signature]");
    let mut source = match settings.is("Common", "DataFormat", "ASCII") {
        true => ascii::read(input.other(&path)?, &settings, channels, by_channel)
            .map_err(|error| error.in_part(&path))?,
        false => {
            binary(&input.other(&path)?, &settings, channels + u64::from(is_signed), by_channel)?
        }
    };
    source.channels.truncate(channels as usize);
    let microseconds = settings.number::<f64>("Common", "SamplingInterval")?;
    let rate = microseconds.map(|interval| 1e6 / interval).filter(|&rate| is_rate(rate));
    // An interval such as 3333.333 is rounded.
    source.rate = rate.map(|rate| simplest_near(rate, 1e-6));
    for (number, channel) in (1..).zip(&mut source.channels) {
        describe(channel, settings.text("Channel", &format!("Ch{number}")).unwrap_or_default())?;
    }
    if let Some(name) = settings.text("Common", "MarkerFile") {
        match beside::find_renamed(header, &name.replace("$b", &stem), &mut warnings) {
            Ok(path) => markers::read(input.other(&path)?, &mut source)?,
            Err(error) => {
                warnings.push(format!("its markers and boundaries are not read: {error}"))
            }
        }
    }
    let is_segmented = settings.text("Common", "SegmentationType").is_some()
        && !settings.is("Common", "SegmentationType", "NOTSEGMENTED");
    if is_segmented && let Some(length) = settings.number("Common", "SegmentDataPoints")? {
        source.split_every(length)?;
    }
    source.warnings.extend(warnings);
    Ok(source)
}

fn binary(
    data: &Input<'_>,
    settings: &Settings<'_>,
    channels: u64,
    by_channel: bool,
) -> Result<Source> {
    let format = settings.text("Binary", "BinaryFormat").unwrap_or("INT_16");
    let number = match &*format.to_uppercase() {
        "INT_16" => Number::Signed(2),
        "UINT_16" => Number::Unsigned(2),
        "INT_32" => Number::Signed(4),
        "IEEE_FLOAT_32" => Number::Single,
        _ => refuse!(
            Unsupported,
            "its BinaryFormat {} is not read; export it as IEEE_FLOAT_32",
            quoted(format)
        ),
    };
    let bytes = |key| Ok(u64::from(settings.number::<u32>("Binary", key)?.unwrap_or(0)));
    if bytes("SegmentHeaderSize")? + bytes("ChannelOffset")? > 0 {
        refuse!(
            Unsupported,
            "headers among its samples are not read; export it again from Analyzer"
        );
    }
    // The byte order is that of integers alone.
    let big_endian = settings.is("Binary", "UseBigEndianOrder", "YES") && number != Number::Single;
    let (encoding, offset) = (Encoding { number, big_endian }, bytes("DataOffset")?);
    let size = data.size.saturating_sub(offset + bytes("TrailerSize")?);
    let frame = channels * encoding.size() as u64;
    let (present, stated) = (size / frame, settings.number::<u64>("Common", "DataPoints")?);
    let stated = stated.filter(|&points| points > 0);
    let is_cut = stated.map_or(size % frame != 0, |stated| stated > present);
    let (file, length) = (data.path.display(), stated.unwrap_or(present).min(present));
    if by_channel && is_cut {
        return Err(damaged(format!("{file} has not the size of {channels} whole channels")));
    }
    let arranged = if by_channel { Source::planar } else { Source::interleaved };
    let mut source = arranged(data.start.plus(offset), encoding, channels, length)?;
    if is_cut {
        source.warnings.push(format!("{file} is cut off; its {length} whole samples are read"));
    } else if length < present {
        source
            .warnings
            .push(format!("{file} is longer than its {length} DataPoints, which are read"));
    }
    Ok(source)
}

/// From `name,reference,resolution,unit`. Voltages come in µV, the format's own default.
fn describe(channel: &mut Channel, entry: &str) -> Result<()> {
    let [name, _, resolution, unit] = fields(entry);
    let resolution = if resolution.is_empty() { Ok(1.0) } else { resolution.parse::<f64>() };
    let Some(resolution) = resolution.ok().filter(|step| step.is_normal()) else {
        refuse!(Malformed, "the entry {} gives no resolution", quoted(entry));
    };
    let microvolts = match &*unit {
        "" | "µV" | "μV" | "uV" => Some(1.0),
        "nV" => Some(1e-3),
        "mV" => Some(1e3),
        "V" => Some(1e6),
        _ => None,
    };
    channel.name = name;
    channel.scale = Some(Scale { shift: 0.0, gain: resolution * microvolts.unwrap_or(1.0) });
    channel.unit = if microvolts.is_some() { "µV".to_owned() } else { unit };
    Ok(())
}
