//! Option values that clap has no parser for.

use ubssd::MAX_CHANNELS;

/// The dimension of each group: `6x3`, `2,3,4` or `2x2,1`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Groups(pub(crate) Vec<usize>);

/// Groups counted from 0, parsed from numbers and ranges counted from 1: `1,3-5`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct GroupIndices(pub(crate) Vec<usize>);

/// A number from 1 to the most dimensions there can be. The bound keeps every list small.
fn bounded(text: &str, example: &str) -> Result<usize, String> {
    let text = text.trim();
    if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(format!("expected whole numbers, as in {example}"));
    }
    let number = text.parse().ok().filter(|number| (1..=MAX_CHANNELS).contains(number));
    number.ok_or_else(|| format!("{text} is not from 1 to the limit of {MAX_CHANNELS}"))
}

pub(crate) fn groups(text: &str) -> Result<Groups, String> {
    let number = |text| bounded(text, "6x3 (six groups of three dimensions) or 2,3,4");
    let mut sizes = Vec::new();
    for item in text.split(',') {
        let (count, size) = item.split_once(['x', 'X', '×']).unwrap_or(("1", item));
        sizes.extend(std::iter::repeat_n(number(size)?, number(count)?));
        if sizes.iter().sum::<usize>() > MAX_CHANNELS {
            return Err(format!("the groups pass the limit of {MAX_CHANNELS} dimensions in all"));
        }
    }
    Ok(Groups(sizes))
}

pub(crate) fn group_indices(text: &str) -> Result<GroupIndices, String> {
    let number = |text| bounded(text, "1,3 or 2-5");
    let mut indices = std::collections::BTreeSet::new();
    // An empty list, which a script may well make, removes nothing.
    for item in text.split(',').filter(|item| !item.trim().is_empty()) {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        let range = number(first)? - 1..number(last)?;
        if range.is_empty() {
            return Err(format!("the range {item} must run upwards"));
        }
        indices.extend(range);
    }
    Ok(GroupIndices(indices.into_iter().collect()))
}

pub(crate) fn positive(text: &str) -> Result<f64, String> {
    let number = text.parse::<f64>().ok().filter(|number| number.is_finite() && *number > 0.0);
    number.ok_or_else(|| "expected a positive number".into())
}

pub(crate) fn at_least_one(text: &str) -> Result<usize, String> {
    let number = text.parse().ok().filter(|&number| number > 0);
    number.ok_or_else(|| "expected a whole number of 1 or more".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_are_counts_and_sizes() {
        assert_eq!(groups("3x2"), Ok(Groups(vec![2, 2, 2])));
        assert_eq!(groups("2X1, 3,4"), Ok(Groups(vec![1, 1, 3, 4])));
        for bad in ["", "2,", "0", "0x2", "x2", "2x2x2", "-1", "99999999999x2", "300,300"] {
            assert!(groups(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn indices_are_numbers_and_ranges_from_one() {
        assert_eq!(group_indices("5,1-3,2"), Ok(GroupIndices(vec![0, 1, 2, 4])));
        assert_eq!(group_indices(""), Ok(GroupIndices(vec![])));
        for bad in ["0", "3-2", "1-99999999999", "one", "2-"] {
            assert!(group_indices(bad).is_err(), "{bad}");
        }
    }
}
