//! Exports whose layout no general rule would find.

use std::borrow::Cow;

use super::cell::{self, Decimal};
use super::columns::Label;
use super::dialect::Dialect;
use super::heading::Heading;
use super::lines::Line;
use super::nominal::Stated;
use super::quantity::Quantity;
use super::table::{Column, Table};

/// Rigol's oscilloscopes number the rows, and put the start and the step of time to the right of
/// the names and the units. This takes those cells out, and returns the rate.
pub(super) fn unfold_rigol(head: &mut [Line<'_>]) -> Option<Stated> {
    let [names, units, ..] = head else { return None };
    let channels =
        names.text.strip_prefix("X,")?.trim_end_matches(',').strip_suffix(",Start,Increment")?;
    let mut cells = units.text.strip_prefix("Sequence,")?.trim_end_matches(',').rsplitn(3, ',');
    let step = Quantity::parse(cells.next()?, Decimal::Point)?;
    let rest = cells.nth(1)?;
    (names.text, units.text) =
        (Cow::Owned(format!("sample,{channels}")), Cow::Owned(format!("-,{rest}")));
    Stated::step(step)
}

/// Tektronix's oscilloscopes write their settings into three columns, beside the time and the
/// values, and repeat that for each channel.
pub(super) fn tektronix(head: &[Line<'_>], dialect: Dialect) -> Option<Table> {
    let first: Vec<_> = dialect.cells(&head.first()?.text).take(6 * crate::MAX_CHANNELS).collect();
    let is_block = |block: &[&str]| matches!(block, ["Record Length", _, _, time, _, ..] if cell::number(time, Decimal::Point).is_some());
    let blocks = first.chunks(6).take_while(|block| is_block(block)).count();
    let setting = |block: usize, key: &str| {
        head.iter().find_map(|line| {
            let mut cells = dialect.cells(&line.text).skip(6 * block);
            (cells.next()? == key).then(|| cells.next())?
        })
    };
    let label = |index: usize| match index % 6 {
        3 => Heading::new("time", "s"),
        4 => Heading::new(
            setting(index / 6, "Source").unwrap_or_default(),
            setting(index / 6, "Vertical Units").unwrap_or_default(),
        ),
        _ => Heading::default(),
    };
    let width = (6 * blocks).checked_sub(1)?;
    let column =
        |index: usize| if matches!(index % 6, 3 | 4) { Column::Number } else { Column::Settings };
    let labels = (0..width).map(label).map(Label::new).collect();
    Some(Table { labels, ..Table::new((0..width).map(column).collect(), width) })
}

/// The units in the preamble of BIOPAC's AcqKnowledge, which has a line for the rate, one for the
/// count of channels, and then a name and a unit for each.
pub(super) fn biopac_units<'a>(head: &'a [Line<'_>]) -> Option<Vec<&'a str>> {
    let at = head.iter().take(4).position(|line| line.text.trim().ends_with("sec/sample"))?;
    let (count, word) = head.get(at + 1)?.text.trim().split_once(' ')?;
    let count = count.parse().ok().filter(|_| word.starts_with("channel"))?;
    Some(head.iter().skip(at + 3).step_by(2).take(count).map(|line| line.text.trim()).collect())
}
