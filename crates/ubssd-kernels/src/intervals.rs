//! Sets of samples, as ranges in rising order.

use std::ops::Range;

/// The ranges, with those joined that are at most `gap` apart.
pub fn merged(mut ranges: Vec<Range<usize>>, gap: usize) -> Vec<Range<usize>> {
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
pub fn without(segments: &[Range<usize>], cuts: &[Range<usize>]) -> Vec<Range<usize>> {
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
pub fn within(ranges: &[Range<usize>], segments: &[Range<usize>]) -> Vec<Range<usize>> {
    without(segments, &without(segments, ranges))
}

/// The samples in all the ranges.
pub fn total(ranges: &[Range<usize>]) -> usize {
    ranges.iter().map(ExactSizeIterator::len).sum()
}

/// Evenly spread stretches of about `length` that hold at most `rows` of the ranges' rows.
pub fn spread(ranges: &[Range<usize>], rows: usize, length: usize) -> Vec<Range<usize>> {
    let total = total(ranges);
    let count = if total <= rows { 1 } else { (rows / length.max(1)).max(1) };
    let length = rows.min(total) / count;
    let start = |k: usize| (total - count * length) * (2 * k + 1) / (2 * count) + k * length;
    located(&(0..count).map(|k| start(k)..start(k) + length).collect::<Vec<_>>(), ranges)
}

/// Where `windows` lie that count through the ranges joined end to end. They are cut where two ranges meet.
pub fn located(windows: &[Range<usize>], ranges: &[Range<usize>]) -> Vec<Range<usize>> {
    let (mut places, mut offset) = (Vec::new(), 0);
    for range in ranges {
        let clamped = |row: usize| range.start + row.saturating_sub(offset).min(range.len());
        let parts = windows.iter().map(|window| clamped(window.start)..clamped(window.end));
        places.extend(parts.filter(|part| !part.is_empty()));
        offset += range.len();
    }
    places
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

    #[test]
    fn a_short_signal_is_taken_whole_and_a_long_one_evenly() {
        assert_eq!(spread(&[0..10, 12..12, 20..25], 100, 4), [0..10, 20..25]);
        assert_eq!(spread(&[0..100, 200..300], 20, 10), [45..55, 245..255]);
        assert_eq!(spread(&[0..100, 200..300], 10, 10), [95..100, 200..205]);
    }
}
