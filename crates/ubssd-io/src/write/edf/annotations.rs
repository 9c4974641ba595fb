//! The annotation signal: each record's time, and as many annotations as fit behind it.

use std::collections::VecDeque;

use super::records::Records;
use crate::{Annotation, label};

/// Time-stamped annotation lists that wait for a record. Any record may hold any of them.
#[derive(Default)]
pub(super) struct Lists(VecDeque<String>);

/// To 100 ns, which is as fine as readers go.
fn seconds(value: f64) -> String {
    format!("{value:.7}").trim_end_matches('0').trim_end_matches('.').to_owned()
}

impl Lists {
    pub(super) fn push(&mut self, annotation: &Annotation) {
        let sign = if annotation.onset < 0.0 { '-' } else { '+' };
        let mut list = format!("{sign}{}", seconds(annotation.onset.abs()));
        if annotation.duration > 0.0 {
            list += &format!("\x15{}", seconds(annotation.duration));
        }
        self.0.push_back(format!("{list}\x14{}\x14\0", label::printable(&annotation.text)));
    }

    pub(super) fn longest(&self) -> usize {
        self.0.iter().map(String::len).max().unwrap_or(0)
    }

    /// With room for an even share and the longest list, no record takes less than its share.
    pub(super) fn bytes_per_record(&self, records: &Records) -> usize {
        let whole_seconds = records.seconds(records.count).split('.').next().map_or(0, str::len);
        let stamp = whole_seconds + "+.123456\x14\x14\0".len();
        let share = self.0.iter().map(String::len).sum::<usize>().div_ceil(records.count);
        stamp + share + self.longest()
    }

    /// Appends the `size` bytes of one record.
    pub(super) fn write(
        &mut self,
        records: &Records,
        record: usize,
        size: usize,
        out: &mut Vec<u8>,
    ) {
        let end = out.len() + size;
        out.extend(format!("+{}\x14\x14\0", records.seconds(record)).bytes());
        while let Some(list) = self.0.pop_front_if(|list| out.len() + list.len() <= end) {
            out.extend(list.bytes());
        }
        out.resize(end, 0);
    }
}
