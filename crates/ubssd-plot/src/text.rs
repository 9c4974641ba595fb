//! Text and numbers as they go into markup.

/// Makes text safe between tags and inside quoted attributes, in HTML and in XML.
pub(crate) fn escape(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => safe.push_str("&amp;"),
            '<' => safe.push_str("&lt;"),
            '>' => safe.push_str("&gt;"),
            '"' => safe.push_str("&quot;"),
            '\'' => safe.push_str("&#39;"),
            '\n' | '\t' => safe.push(c),
            '\r' => {}
            // XML has no way to write these.
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => safe.push(char::REPLACEMENT_CHARACTER),
            _ => safe.push(c),
        }
    }
    safe
}

/// A generous guess at the width of sans-serif text; the viewer chooses the actual font.
pub(crate) fn width(text: &str, size: f64) -> f64 {
    let ems = |c: char| match c {
        ' ' | '.' | ',' | ':' | 'i' | 'l' | 'j' | 't' | 'f' | 'r' | '(' | ')' => 0.33,
        'm' | 'w' | '%' => 0.85,
        'M' | 'W' | '\u{2e80}'.. => 1.0,
        'A'..='Z' => 0.7,
        _ => 0.57,
    };
    size * text.chars().map(ems).sum::<f64>()
}

/// The text, with an ellipsis for its middle if it is wider than `room`. Channels' names often differ only at their ends.
pub(crate) fn fit(text: &str, size: f64, room: f64) -> String {
    if width(text, size) <= room {
        return text.to_owned();
    }
    let (mut middle, mut used) = (text.chars(), size);
    let (mut head, mut tail) = (String::new(), String::new());
    for from_the_end in [true, false].into_iter().cycle() {
        let Some(c) = (if from_the_end { middle.next_back() } else { middle.next() }) else {
            break;
        };
        used += width(c.encode_utf8(&mut [0; 4]), size);
        if used > room {
            break;
        }
        if from_the_end { tail.insert(0, c) } else { head.push(c) }
    }
    format!("{head}…{tail}")
}

/// A number to `digits` significant digits, without trailing zeros.
pub(crate) fn number(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits - 1);
    let rounded: f64 = scientific.parse().unwrap_or(value);
    let text = if rounded == 0.0 {
        "0".to_owned()
    } else if (1e-4..1e7).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    };
    text.replace('-', "−")
}

/// Ten to a power, with a raised exponent.
pub(crate) fn power_of_ten(exponent: i32) -> String {
    const DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |c: char| c.to_digit(10).map_or('⁻', |digit| DIGITS[digit as usize]);
    "10".chars().chain(exponent.to_string().chars().map(raise)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_names_keep_both_of_their_ends() {
        let cut = |number: usize| fit(&format!("Vastus lateralis, grid 1 ({number})"), 10.0, 60.0);
        assert_eq!([cut(7), cut(64)], ["Vastu…1 (7)", "Vastu… (64)"]);
        assert!(width(&cut(64), 10.0) <= 60.0);
        assert_eq!([fit("Fp1", 10.0, 60.0), fit("Fp1", 10.0, 1.0)], ["Fp1", "…"]);
    }

    #[test]
    fn numbers_are_short_and_exact() {
        assert_eq!(number(0.1 + 0.2, 12), "0.3");
        assert_eq!(number(-12345.0, 2), "−12000");
        assert_eq!(number(-0.0, 3), "0");
        assert_eq!(number(2.5e-9, 3), "2.5e−9");
        assert_eq!(power_of_ten(-12), "10⁻¹²");
    }
}
