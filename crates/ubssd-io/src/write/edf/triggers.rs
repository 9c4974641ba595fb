//! Channels of event codes, which are stored exactly or not at all.

use super::Depth;
use super::extent::Extent;
use super::range::Range;
use crate::error::{Result, quoted, refuse};
use crate::read::text::Heading;

/// BioSemi's `Status` has its codes in the low 16 bits, and the amplifier's flags above them.
const CODE_MASK: i64 = 0xffff;

pub(super) fn without_flags(status: f64) -> f64 {
    (status.round() as i64 & CODE_MASK) as f64
}

/// The range of the channel `name`, without its flags if they leave its codes no room.
pub(super) fn range(name: &str, extent: &Extent, depth: Depth) -> Result<Range> {
    let range = Range::of(extent, depth)?;
    if range.is_exact || extent.whole_step().is_none() {
        Ok(range)
    } else if name.eq_ignore_ascii_case("status") && extent.high - extent.low < (1 << 24) as f64 {
        let mut codes = Extent::EMPTY;
        [0.0, 1.0, CODE_MASK as f64].into_iter().for_each(|code| codes.add(code));
        Ok(Range { drops_flags: true, ..Range::of(&codes, depth)? })
    } else if Heading::new(name, "").suggests_marker() && extent.mostly_holds_still() {
        refuse!(
            Limit,
            "the {} bits of {depth} would change the codes of {}, which run from {} to {}; {}",
            depth.bits(),
            quoted(name),
            extent.low,
            extent.high,
            depth.advice()
        );
    } else {
        Ok(range)
    }
}
