//! OT Bioelettronica's exports, which hold EMG, force and decomposed firings in one array.

use crate::channel::Channel;
use crate::error::{listed, quoted};
use crate::source::Source;

/// The variables that stand beside the array.
pub(super) const RATE: &str = "SamplingFrequency";
pub(super) const LABELS: &str = "Description";

const VOLTAGES: [&str; 5] = ["V", "mV", "uV", "µV", "μV"];
/// What is no EMG, whatever its unit.
const OTHER_CONTENTS: [&str; 7] = [
    "decomposition of",
    "acquired data",
    "performed path",
    "requested path",
    "force",
    "torque",
    "trigger",
];

/// Takes each channel's `name[unit]`, and marks those that are no EMG.
pub(super) fn describe(source: &mut Source, descriptions: &[String]) {
    let channels = &mut source.channels;
    for (channel, text) in channels.iter_mut().zip(descriptions) {
        let parts = text.trim().strip_suffix(']').and_then(|rest| rest.rsplit_once('['));
        let (name, unit) = parts.unwrap_or((text, ""));
        (channel.name, channel.unit) = (name.trim().to_owned(), unit.trim().to_owned());
    }
    let is_emg = |channel: &Channel, unit: &str| {
        let name = channel.name.to_lowercase();
        channel.unit == unit && !OTHER_CONTENTS.iter().any(|words| name.contains(words))
    };
    // Auxiliary inputs are in volts too, but the electrodes are more.
    let counts = VOLTAGES.map(|unit| (channels.iter().filter(|c| is_emg(c, unit)).count(), unit));
    let Some((1.., unit)) = counts.into_iter().max_by_key(|(count, _)| *count) else { return };
    channels.iter_mut().for_each(|channel| channel.is_status = !is_emg(channel, unit));
    let others = (1..).zip(&*channels).filter(|(_, channel)| channel.is_status);
    let others =
        listed(others.map(|(number, channel)| format!("{number} ({})", quoted(&channel.name))));
    if !others.is_empty() {
        source.warnings.push(format!(
            "columns that are no EMG are read only if --channels names them: {others}"
        ));
    }
}
