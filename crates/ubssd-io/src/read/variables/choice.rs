//! Which array is the recording, where the user names none.

use super::{Content, RATES, Variables, is_one_of, last_field};
use crate::error::{Result, refuse};
use crate::read::array::element_count;

/// An array stands out if it has this many times the values of any other of its kind.
const STANDS_OUT: u64 = 10;
/// Positions, weights and settings are shorter than this, or less oblong.
const FEWEST_SAMPLES: u64 = 256;
const SAMPLES_PER_CHANNEL: u64 = 8;

struct Candidate<'a> {
    name: &'a str,
    is_member: bool,
    count: u64,
    longest_axis: u64,
    /// 0 for a scalar, 1 for a vector and 2 for anything more.
    rank: usize,
}

impl Candidate<'_> {
    fn is_shaped_like_a_recording(&self) -> bool {
        self.longest_axis
            >= FEWEST_SAMPLES.max(self.count / self.longest_axis * SAMPLES_PER_CHANNEL)
    }
}

/// The only matrix among the variables, else their only vector or scalar; but not a small one
/// beside a larger array, which may lie in a struct.
pub(super) fn choose<L>(variables: &Variables<L>) -> Result<&str> {
    let candidates: Vec<_> = (variables.entries.iter())
        .filter_map(|entry| {
            let Content::Numbers { array, .. } = &entry.content else { return None };
            Some(Candidate {
                name: &entry.name,
                is_member: entry.is_member,
                count: element_count(&array.shape),
                longest_axis: array.shape.iter().copied().max().unwrap_or(1),
                rank: array.shape.iter().filter(|&&axis| axis > 1).count().min(2),
            })
        })
        .filter(|array| array.count > u64::from(is_one_of(last_field(array.name), &RATES)))
        .collect();
    let all = variables.inventory();
    let Some(largest) = candidates.iter().max_by_key(|array| array.count) else {
        refuse!(
            Unsupported,
            "it holds {all}, and no array of real numbers; save the recording as a full, real matrix"
        );
    };
    let has_rate = |array: &Candidate<'_>| variables.rates_beside(array.name).next().is_some();
    let outer = || candidates.iter().filter(|array| !array.is_member);
    let rank = outer().map(|array| array.rank).max();
    let best: Vec<_> = outer().filter(|array| Some(array.rank) == rank).collect();
    if let [only] = best[..] {
        let is_as_likely = only.rank >= largest.rank && (has_rate(only) || !has_rate(largest));
        if only.count == largest.count || only.is_shaped_like_a_recording() && is_as_likely {
            return Ok(only.name);
        }
    }
    let alike = candidates.iter().filter(|array| array.rank >= largest.rank);
    let stands_out = alike.filter(|array| array.count > largest.count / STANDS_OUT).count() == 1;
    let is_vouched_for = has_rate(largest) || largest.rank == 2 && rank < Some(2);
    if !(largest.is_member && stands_out && is_vouched_for) {
        refuse!(Selection, "it holds {all}; choose the recording with --variable");
    }
    Ok(largest.name)
}
