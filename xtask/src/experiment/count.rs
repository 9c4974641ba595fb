//! How many trials a plan asks for.

use serde::Deserialize;

pub(super) const MAX_TRIALS: usize = 1_000_000;

/// Which of a plan's trial counts applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Size {
    Quick,
    Default,
    Full,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected a count, or { quick = …, default = …, full = … }"
)]
pub(super) enum Count {
    Always(usize),
    BySize { quick: usize, default: usize, full: usize },
}

impl Count {
    pub(super) fn at(self, size: Size) -> usize {
        match (self, size) {
            (Self::Always(count), _)
            | (Self::BySize { quick: count, .. }, Size::Quick)
            | (Self::BySize { default: count, .. }, Size::Default)
            | (Self::BySize { full: count, .. }, Size::Full) => count,
        }
    }
}
