//! From a recording as it is to a signal that the methods can rely on.

mod channels;
mod conditioned;
mod excerpt;
mod pieces;
mod survey;

pub(crate) use conditioned::Conditioned;
pub(crate) use pieces::{Kind, Walk};

/// A channel's number from 1, with its name if it has one.
pub(crate) fn channel_label(names: &[String], channel: usize) -> String {
    match names.get(channel).filter(|name| !name.is_empty()) {
        Some(name) => format!("{} ({name})", channel + 1),
        None => (channel + 1).to_string(),
    }
}

/// The first few items, and how many more there are.
pub(crate) fn short_list(items: impl ExactSizeIterator<Item = String>) -> String {
    const SHOWN: usize = 6;
    let hidden = items.len().saturating_sub(SHOWN);
    let shown = items.take(SHOWN).collect::<Vec<_>>().join(", ");
    if hidden > 0 { format!("{shown} and {hidden} more") } else { shown }
}
