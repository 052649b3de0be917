//! Reads numbers with a decimal point or a decimal comma, and with their thousands set apart or not.

use base::wording;
use spice::expr::{Suffixes, number};

/// Two readings lie a thousand apart, so at most one is within this factor of a variable's usual value.
const NEAR_USUAL: f64 = 10.0;
const DIGITS_IN_GROUP: usize = 3;
/// These only ever set thousands apart.
const GROUP_MARKS: [char; 4] = [' ', '\'', '’', '\u{2009}'];

/// How the numbers of one file are written.
pub(crate) struct Notation {
    /// The decimal mark, if the file shows it.
    decimal: Option<char>,
    suffixes: Suffixes,
}

impl Notation {
    /// The `cells` that can be read in only one way tell how the others are meant.
    pub(crate) fn of<'a>(cells: impl Iterator<Item = &'a str>, delimiter: char, suffixes: Suffixes) -> Self {
        let mut marks: Vec<char> = Vec::new();
        for cell in cells {
            match ['.', ','].map(|mark| reading(cell, mark, suffixes)) {
                [Ok(_), Err(_)] => marks.push('.'),
                [Err(_), Ok(_)] => marks.push(','),
                _ => {}
            }
        }
        marks.dedup();
        let decimal = match marks[..] {
            [only] => Some(only),
            [] if delimiter == ',' => Some('.'),
            _ => None,
        };
        Self { decimal, suffixes }
    }

    /// Returns the value of `cell`. The `usual` value of its variable decides between two readings, if nothing else
    /// does.
    pub(crate) fn value(&self, cell: &str, usual: f64) -> Result<f64, String> {
        let is_usual = |value: f64| (1.0 / NEAR_USUAL..=NEAR_USUAL).contains(&(value / usual).abs());
        match (['.', ','].map(|mark| reading(cell, mark, self.suffixes)), self.decimal) {
            ([Ok(one), Ok(other)], _) if one == other => Ok(one),
            ([Ok(value), _], Some('.')) | ([_, Ok(value)], Some(',')) => Ok(value),
            ([Ok(value), Err(_)] | [Err(_), Ok(value)], _) => Ok(value),
            ([Ok(value), Ok(_)], _) if is_usual(value) => Ok(value),
            ([Ok(_), Ok(value)], _) if is_usual(value) => Ok(value),
            // A point is a decimal one in every other file that yieldopt reads.
            ([Ok(value), Ok(_)], _) if !cell.contains(',') && usual.abs() < NEAR_USUAL => Ok(value),
            ([Ok(one), Ok(other)], _) => Err(format!(
                "`{}` is ambiguous: it may be {one} or {other}; \
                 write it with no thousands separator and a decimal point",
                wording::shorten(cell)
            )),
            ([Err(cause), Err(_)], _) => Err(cause),
        }
    }
}

/// Reads `cell` with this `decimal` mark. The other mark may then set the thousands apart.
fn reading(cell: &str, decimal: char, suffixes: Suffixes) -> Result<f64, String> {
    let other = if decimal == '.' { ',' } else { '.' };
    let is_group_mark = |c: char| c == other || GROUP_MARKS.contains(&c);
    let unsigned = cell.trim_start_matches(['+', '-']);
    let whole = unsigned[..unsigned.find(|c: char| !c.is_ascii_digit() && !is_group_mark(c)).unwrap_or(unsigned.len())]
        .trim_end();
    let groups: Vec<&str> = whole.split(is_group_mark).collect();
    let is_grouped = (1..=DIGITS_IN_GROUP).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == DIGITS_IN_GROUP);
    let (sign, rest) = (&cell[..cell.len() - unsigned.len()], &unsigned[whole.len()..]);
    let refusal = || format!("`{}` is not a number such as 1.5e-6, 1.5u or 10meg", wording::shorten(cell));
    // Nobody sets thousands apart before an exponent.
    if (groups.len() > 1 && (!is_grouped || rest.starts_with(['e', 'E']))) || rest.contains(other) {
        return Err(refusal());
    }
    let plain = format!("{sign}{}{}", groups.concat(), rest.replace(decimal, "."));
    number::with_letter_as_point(&plain).map_or_else(|| number::strict(&plain, suffixes), Ok)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(cells: &[&str], usual: f64) -> Result<Vec<f64>, String> {
        let notation = Notation::of(cells.iter().copied(), ';', Suffixes::ToAtto);
        cells.iter().map(|cell| notation.value(cell, usual)).collect()
    }

    #[test]
    fn other_cells_or_the_usual_value_settle_a_separator() {
        assert_eq!(values(&["1.000", "999,5", "1 200,5", "1,5k"], 1.0), Ok(vec![1000.0, 999.5, 1200.5, 1500.0]));
        assert_eq!(values(&["1,000", "1,234.5", "1'000", "4k7"], 1.0), Ok(vec![1000.0, 1234.5, 1000.0, 4700.0]));
        assert_eq!(values(&["1,050", "0,125", "1,250E-03"], 1e3), Ok(vec![1.05, 0.125, 1.25e-3]));
        assert_eq!([1e3, 1.0].map(|usual| values(&["1,050"], usual)), [Ok(vec![1050.0]), Ok(vec![1.05])]);
        assert!(values(&["1,050"], 40.0).unwrap_err().contains("may be 1050 or 1.05"));
        assert!(values(&["1,05,0"], 1.0).unwrap_err().contains("not a number"));
    }
}
