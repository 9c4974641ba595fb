//! What a single cell holds.

/// The mark between the whole part of a number and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Decimal {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Number,
    Clock,
    Missing,
    Text,
}

const MISSING: [&str; 19] = [
    "", "-", "--", "?", ".", "na", "n/a", "n.a.", "<na>", "null", "none", "#n/a", "#nv", "#div/0!",
    "#value!", "#num!", "#ref!", "#name?", "#null!",
];

pub(super) fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// The kind of a cell under either decimal mark.
pub(crate) fn kind(cell: &str) -> Kind {
    match number(cell, Decimal::Point).or_else(|| number(cell, Decimal::Comma)) {
        Some(value) if value.is_nan() => Kind::Missing,
        Some(_) => Kind::Number,
        None if is_missing(cell) => Kind::Missing,
        None if clock(cell).is_some() => Kind::Clock,
        None => Kind::Text,
    }
}

#[inline]
pub(crate) fn number(cell: &str, decimal: Decimal) -> Option<f64> {
    match decimal {
        Decimal::Point => cell.parse().ok().or_else(|| spelled_number(cell, '.', ',')),
        Decimal::Comma => spelled_number(cell, ',', '.'),
    }
}

/// A number as spreadsheets and other languages spell it.
fn spelled_number(cell: &str, decimal: char, grouping: char) -> Option<f64> {
    if cell.len() > 400 {
        return None;
    }
    let mut text = String::with_capacity(cell.len());
    text.extend(cell.chars().map(|c| match c {
        '\u{2212}' | '\u{2013}' => '-',
        // Fortran's exponent of a double.
        'D' | 'd' => 'e',
        '\u{a0}' | '\u{202f}' | '\u{2009}' | '\'' | '’' => grouping,
        // Full-width forms.
        '\u{ff01}'..='\u{ff5e}' => char::from((c as u32 - 0xfee0) as u8),
        c => c,
    }));
    let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let negated = bracketed.or(text.strip_suffix('-')).or(text.strip_prefix('-'));
    let digits = negated.or(text.strip_prefix('+')).unwrap_or(&text);
    let (whole, fraction) =
        digits.split_once(decimal).map_or((digits, None), |(w, f)| (w, Some(f)));
    if digits.starts_with(['-', '+']) || fraction == Some("") || !is_well_grouped(whole, grouping) {
        return None;
    }
    let mut plain = String::with_capacity(digits.len());
    plain.extend(whole.split(grouping));
    plain.extend(fraction.into_iter().flat_map(|fraction| [".", fraction]));
    let value: f64 = plain.parse().ok()?;
    Some(if negated.is_some() { -value } else { value })
}

/// Whether thousands are not marked at all, or marked in threes.
fn is_well_grouped(whole: &str, grouping: char) -> bool {
    let Some((first, rest)) = whole.split_once(grouping) else { return true };
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    (1..=3).contains(&first.len())
        && is_digits(first)
        && !first.starts_with('0')
        && rest.split(grouping).all(|group| group.len() == 3 && is_digits(group))
}

/// The seconds in `[date ]h:mm:ss.fff` or `m:ss.fff`. The date and the zone are passed over.
pub(crate) fn clock(cell: &str) -> Option<f64> {
    let cell = cell.trim_matches(['\'', '[', ']']);
    let is_date =
        |text: &str| text.bytes().filter(u8::is_ascii_digit).count() >= 4 && text.len() <= 24;
    let (dated, time) = match cell.rsplit_once(['T', ' ']) {
        Some((date, time)) if is_date(date) => (true, time),
        _ => (false, cell),
    };
    let (time, zone) = time.split_at(time.find(['Z', '+', '-']).unwrap_or(time.len()));
    let is_zone = zone.bytes().skip(1).all(|byte| byte.is_ascii_digit() || byte == b':');
    let (start, seconds) = time.rsplit_once(':').filter(|_| is_zone)?;
    let seconds: f64 = seconds.replace(',', ".").parse().ok()?;
    let whole = |text: &str| text.parse::<u32>().ok().map(f64::from);
    let total = match start.split_once(':') {
        Some((hours, minutes)) => 3600.0 * whole(hours)? + 60.0 * whole(minutes)? + seconds,
        None if dated => 3600.0 * whole(start)? + 60.0 * seconds,
        None => 60.0 * whole(start)? + seconds,
    };
    (0.0..61.0).contains(&seconds).then_some(total)
}
