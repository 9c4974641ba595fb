//! Groups of columns.

use std::ops::Range;

/// The columns of each group when groups of these sizes stand side by side.
pub fn ranges(sizes: &[usize]) -> Vec<Range<usize>> {
    let mut end = 0;
    let next = |&size: &usize| {
        end += size;
        end - size..end
    };
    sizes.iter().map(next).collect()
}
