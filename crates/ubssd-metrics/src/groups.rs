use std::ops::Range;

use crate::Error;

/// The indices of each group, once the groups are known to cover `dimensions` exactly.
pub(crate) fn ranges(groups: &[usize], dimensions: usize) -> Result<Vec<Range<usize>>, Error> {
    let total = groups.iter().try_fold(0usize, |sum, &size| sum.checked_add(size));
    if groups.is_empty() || groups.contains(&0) || total != Some(dimensions) {
        return Err(Error::Groups { groups: groups.to_vec(), dimensions });
    }
    Ok(ubssd_kernels::ranges(groups))
}
