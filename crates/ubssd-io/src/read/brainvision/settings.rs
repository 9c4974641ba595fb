//! The sections and keys of a BrainVision header.

use std::collections::HashMap;
use std::str::FromStr;

use crate::error::{Result, quoted, refuse};

/// Room for three keys of every channel, and the rest.
const MAX_KEYS: usize = 4 * crate::MAX_CHANNELS;

pub(super) struct Settings<'a>(HashMap<(String, String), &'a str>);

impl<'a> Settings<'a> {
    pub(super) fn parse(text: &'a str) -> Result<Self> {
        let (mut values, mut section) = (HashMap::new(), String::new());
        for line in text.split(['\n', '\r']).map(str::trim).filter(|line| !line.starts_with(';')) {
            if let Some(name) = line.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
                section = name.chars().take(32).flat_map(char::to_lowercase).collect();
            } else if let Some((key, value)) = line.split_once('=')
                // Free text follows that heading.
                && section != "comment"
            {
                values.insert((section.clone(), key.trim().to_lowercase()), value.trim());
            }
            if values.len() > MAX_KEYS {
                refuse!(Limit, "it has more than the {MAX_KEYS} keys that a header may have");
            }
        }
        Ok(Self(values))
    }

    /// The value of `key` in `[section Infos]`, unless it is empty.
    pub(super) fn text(&self, section: &str, key: &str) -> Option<&'a str> {
        let place = (format!("{section} infos").to_lowercase(), key.to_lowercase());
        self.0.get(&place).copied().filter(|value| !value.is_empty())
    }

    pub(super) fn is(&self, section: &str, key: &str, value: &str) -> bool {
        self.text(section, key).is_some_and(|text| text.eq_ignore_ascii_case(value))
    }

    pub(super) fn number<T: FromStr>(&self, section: &str, key: &str) -> Result<Option<T>> {
        let Some(text) = self.text(section, key) else { return Ok(None) };
        let Ok(number) = text.replace(',', ".").parse() else {
            refuse!(Malformed, "its {key} is {}, which is no fit number", quoted(text));
        };
        Ok(Some(number))
    }
}

/// The fields of an entry, in which `\1` stands for a comma.
pub(super) fn fields<const N: usize>(entry: &str) -> [String; N] {
    let mut fields = entry.split(',');
    std::array::from_fn(|_| fields.next().unwrap_or_default().trim().replace("\\1", ","))
}
