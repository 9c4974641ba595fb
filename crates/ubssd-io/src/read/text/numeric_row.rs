//! Whether the first row of numbers is a sample, or a header: names, numbers of columns, or counts.
//!
//! A header is told by how unlikely the rows below it would be to produce it.

use super::cell::{self, Decimal, Kind};

/// With fewer rows below it, nothing is unlikely.
const FEWEST_ROWS: usize = 8;
/// The chance below which a row is no sample: of the very numbers 0, 1, 2, …, and of whole
/// numbers over fractions.
const CHANCE_OF_NUMBERING: f64 = 1e-2;
const CHANCE_OF_WHOLE: f64 = 1e-4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Sample,
    Doubtful,
    Header,
}

/// A cell of the row, and its column below.
struct Compared {
    value: f64,
    is_whole: bool,
    /// The share of the column that is written as whole numbers, and the share near the value.
    whole_share: f64,
    near_share: f64,
    /// How far the value lies outside the column's range, in widths of that range.
    distance: f64,
    /// Whether the column goes on from it in even steps.
    leads_on: bool,
}

impl Compared {
    fn new<'a>(text: &str, below: impl Iterator<Item = &'a str>, decimal: Decimal) -> Option<Self> {
        let is_whole = |text: &str| text.parse::<i64>().is_ok();
        let value = cell::number(text, decimal).filter(|value| value.is_finite())?;
        let below: Vec<_> =
            below.filter_map(|t| Some((cell::number(t, decimal)?, is_whole(t)))).collect();
        let values = || below.iter().map(|(value, _)| *value);
        let share = |count: usize| (count as f64 + 0.5) / (below.len() + 1) as f64;
        let (low, high) =
            (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max));
        let leads_on = matches!(below[..], [(a, _), (b, _), (c, _), ..]
            if b > a && [a - value, c - b].iter().all(|step| (step / (b - a) - 1.0).abs() < 0.4));
        Some(Self {
            value,
            is_whole: is_whole(text),
            whole_share: share(below.iter().filter(|(_, is_whole)| *is_whole).count()),
            near_share: share(values().filter(|other| (other - value).abs() < 0.5).count()),
            distance: (low - value).max(value - high).max(0.0) / (high - low),
            leads_on,
        })
    }
}

/// `row` and `below` hold the cells in the columns of numbers.
pub(super) fn judge(row: &[&str], below: &[Vec<&str>], decimal: Decimal) -> Verdict {
    // A name or a blank may stand over the time or the index.
    let named = usize::from(row.first().is_some_and(|text| cell::kind(text) != Kind::Number));
    let column = |index: usize| below.iter().filter_map(move |cells| cells.get(index).copied());
    let compare = |index: usize| Compared::new(row[index], column(index), decimal);
    let Some(cells) = (named..row.len()).map(compare).collect::<Option<Vec<_>>>() else {
        return Verdict::Sample;
    };
    let is_spoilt_number = named == 1
        && (row[0].contains(|c: char| c.is_ascii_digit())
            || !row[0].is_empty() && cell::kind(row[0]) != Kind::Text);
    if below.len() < FEWEST_ROWS
        || cells.len() < 2
        || is_spoilt_number
        || named == 0 && cells[0].leads_on
    {
        return Verdict::Sample;
    }
    let pairs = || cells.array_windows().map(|[a, b]| (a.value, b.value));
    let (rises, is_even) = (pairs().all(|(a, b)| a < b), pairs().all(|(a, b)| a == b));
    let is_distinct =
        (0..cells.len()).all(|i| cells[..i].iter().all(|c| c.value != cells[i].value));
    let is_whole = cells.iter().all(|cell| cell.is_whole);
    let is_numbering =
        is_whole && pairs().all(|(a, b)| b - a == 1.0) && (0.0..=1.0).contains(&cells[0].value);
    let chance = |share: fn(&Compared) -> f64| cells.iter().map(share).product::<f64>();
    let is_oddly_whole = is_whole && chance(|cell| cell.whole_share) < CHANCE_OF_WHOLE;
    let lies_beyond = |widths: f64| cells.iter().all(|cell| cell.distance > widths);
    let is_wide = cells.len() >= 3;
    let has_title = named == 1 && cell::kind(row[0]) == Kind::Text;
    if is_numbering && chance(|cell| cell.near_share) < CHANCE_OF_NUMBERING
        || is_oddly_whole && (rises || is_distinct && is_wide)
        // Counts or rates.
        || is_oddly_whole && is_even && cells[0].value > 1.0 && lies_beyond(0.0)
        || rises && (has_title || is_wide && lies_beyond(1.0))
        || has_title && is_whole && is_distinct
    {
        Verdict::Header
    } else if is_numbering
        || is_wide && lies_beyond(0.0) && (rises || is_even && cells[0].value > 1.0)
    {
        Verdict::Doubtful
    } else {
        Verdict::Sample
    }
}
