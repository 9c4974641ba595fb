//! Sets of samples, as ranges in rising order.

use std::ops::Range;

/// The ranges, with those joined that are at most `gap` apart.
pub(crate) fn merged(mut ranges: Vec<Range<usize>>, gap: usize) -> Vec<Range<usize>> {
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, last| {
        let joins = next.start <= last.end + gap;
        if joins {
            last.end = last.end.max(next.end);
        }
        joins
    });
    ranges
}

/// What is left of the segments without `cuts`, which do not overlap.
pub(crate) fn without(segments: &[Range<usize>], cuts: &[Range<usize>]) -> Vec<Range<usize>> {
    let mut left = Vec::new();
    for segment in segments {
        let mut start = segment.start;
        let first = cuts.partition_point(|cut| cut.end <= start);
        for cut in cuts[first..].iter().take_while(|cut| cut.start < segment.end) {
            left.push(start..cut.start);
            start = cut.end;
        }
        left.push(start..segment.end);
    }
    left.retain(|range| !range.is_empty());
    left
}

/// The parts of `ranges` that lie in the segments, cut where two of those meet.
pub(crate) fn within(ranges: &[Range<usize>], segments: &[Range<usize>]) -> Vec<Range<usize>> {
    without(segments, &without(segments, ranges))
}

pub(crate) fn total(ranges: &[Range<usize>]) -> usize {
    ranges.iter().map(ExactSizeIterator::len).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_joined_cut_and_confined() {
        assert_eq!(merged(vec![8..9, 0..3, 1..2, 4..6], 1), [0..6, 8..9]);
        assert_eq!(without(&[0..10, 10..20], &[2..3, 8..12, 18..30]), [0..2, 3..8, 12..18]);
        assert_eq!(within(&[2..3, 8..12], &[0..10, 10..20]), [2..3, 8..10, 10..12]);
    }
}
