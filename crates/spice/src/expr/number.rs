//! SPICE numbers: digits, then a scale factor, then a unit that is ignored.

use serde::{Deserialize, Serialize};

use base::wording;

/// The scale factors that a version of ngspice knows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Suffixes {
    /// Femto is the least, and `a` is a unit.
    ToFemto,
    /// `a` is atto.
    #[default]
    ToAtto,
}

/// A `mil` is a thousandth of an inch.
const MICRONS_PER_MIL: f64 = 25.4;
/// The factor of each suffix, in steps of a thousand from `LEAST_EXPONENT`.
const SCALES: [f64; 11] = [1e-18, 1e-15, 1e-12, 1e-9, 1e-6, 1e-3, 1.0, 1e3, 1e6, 1e9, 1e12];
const LEAST_EXPONENT: i32 = -18;

/// A number as written, in parts.
struct Written<'a> {
    digits: &'a str,
    letters: &'a str,
}

impl<'a> Written<'a> {
    fn at_start_of(text: &'a str) -> Option<Self> {
        let bytes = text.as_bytes();
        let digits_from = |at: usize| at + bytes[at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        let signed = |at: usize| at + usize::from(matches!(bytes.get(at), Some(b'+' | b'-')));
        let mut end = digits_from(signed(0));
        if bytes.get(end) == Some(&b'.') {
            end = digits_from(end + 1);
        }
        if !bytes[..end].iter().any(u8::is_ascii_digit) {
            return None;
        }
        if matches!(bytes.get(end), Some(b'e' | b'E')) && digits_from(signed(end + 1)) > signed(end + 1) {
            end = digits_from(signed(end + 1));
        }
        let (digits, rest) = text.split_at(end);
        Some(Self { digits, letters: &rest[..rest.find(|c: char| !c.is_alphabetic()).unwrap_or(rest.len())] })
    }

    fn length(&self) -> usize {
        self.digits.len() + self.letters.len()
    }

    fn exponent(&self, suffixes: Suffixes) -> i32 {
        match self.letters.chars().next().map(|letter| letter.to_ascii_lowercase()) {
            Some('t') => 12,
            Some('g') => 9,
            Some('m') if self.letters.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("meg")) => 6,
            Some('k') => 3,
            Some('m') => -3,
            Some('u' | 'µ' | 'μ') => -6,
            Some('n') => -9,
            Some('p') => -12,
            Some('f') => -15,
            Some('a') if suffixes == Suffixes::ToAtto => -18,
            _ => 0,
        }
    }

    /// Returns the digits times a power of ten, correctly rounded, so that `0.28u` is the very number `0.28e-6`.
    fn scaled(&self, exponent: i32) -> Option<f64> {
        if exponent == 0 {
            return self.digits.parse().ok();
        }
        let (mantissa, own) = self.digits.split_once(['e', 'E']).unwrap_or((self.digits, "0"));
        format!("{mantissa}e{}", own.parse::<i32>().ok()?.checked_add(exponent)?).parse().ok()
    }
}

/// Returns the length of the number that starts `text`, if one does.
pub fn leading_length(text: &str) -> Option<usize> {
    Written::at_start_of(text).map(|written| written.length())
}

/// Returns the number that starts `text`, as ngspice's parameters read it, and its length.
pub fn leading(text: &str, suffixes: Suffixes) -> Option<(f64, usize)> {
    let written = Written::at_start_of(text)?;
    // ngspice multiplies; the last bit shows in `int()` and `==`.
    let scale = SCALES[((written.exponent(suffixes) - LEAST_EXPONENT) / 3) as usize];
    Some((written.digits.parse::<f64>().ok()? * scale, written.length()))
}

/// Returns the value of a word of a netlist that is one number.
pub fn literal(word: &str, suffixes: Suffixes) -> Option<f64> {
    let written = Written::at_start_of(word).filter(|written| written.length() == word.len())?;
    if written.letters.starts_with("mil") {
        Some(written.scaled(-6)? * MICRONS_PER_MIL)
    } else {
        written.scaled(written.exponent(suffixes))
    }
}

/// Returns the value of a word such as `4k7` or `2r2`, whose letter stands for the decimal point.
pub fn with_letter_as_point(word: &str) -> Option<f64> {
    let (whole, fraction) = word.split_once(['r', 'k', 'm', 'u', 'n', 'p'])?;
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    if !is_digits(whole) || !is_digits(fraction) {
        return None;
    }
    let letter = &word[whole.len()..word.len() - fraction.len()];
    literal(&format!("{whole}.{fraction}{letter}"), Suffixes::ToFemto)
}

/// Reads the number that starts `text` in a problem file, where letter case tells milli from mega,
/// and atto from amperes. Only a lone `a`, and `af`, follow the netlist's `suffixes`.
pub(crate) fn leading_strict(text: &str, suffixes: Suffixes) -> Option<Result<(f64, usize), String>> {
    let written = Written::at_start_of(text)?;
    let Written { digits, letters } = written;
    let lower = letters.to_lowercase();
    let exponent = match letters {
        _ if lower.starts_with("meg") => 6,
        "MHz" | "MHZ" | "Mhz" | "MOhm" | "Mohm" | "MΩ" => 6,
        _ if letters.starts_with('M') || lower == "mhz" => {
            let meaning = format!("write `{digits}meg` for mega or `{digits}m` for milli");
            return Some(Err(format!("`{digits}{letters}` is ambiguous: {meaning}")));
        }
        "F" => return Some(Err(format!("`{digits}F` is ambiguous: write `{digits}f` for femto, or no unit"))),
        _ if lower.starts_with("mil") => return Some(Ok((written.scaled(-6)? * MICRONS_PER_MIL, written.length()))),
        _ if lower == "ppm" => -6,
        "aF" | "aC" | "aJ" => -18,
        "a" | "af" => written.exponent(suffixes),
        _ => written.exponent(Suffixes::ToFemto),
    };
    Some(Ok((written.scaled(exponent)?, written.length())))
}

/// Returns the value of a string of a problem file that is one number, such as `4.7k` or `30 MHz`.
pub fn strict(text: &str, suffixes: Suffixes) -> Result<f64, String> {
    let joined = match text.trim().split_once(' ') {
        Some((digits, unit)) if unit.trim_start().starts_with(char::is_alphabetic) => {
            format!("{digits}{}", unit.trim())
        }
        _ => text.trim().to_owned(),
    };
    match leading_strict(&joined, suffixes).transpose()? {
        Some((value, length)) if length == joined.len() && value.is_finite() => Ok(value),
        _ => Err(format!("`{}` is not a number such as 1.5e-6, \"1.5u\" or \"10meg\"", wording::shorten(text))),
    }
}

/// Finds the first number in `text` whose capital `M` looks like mega, which SPICE reads as milli.
pub(crate) fn mistaken_mega(text: &str) -> Option<&str> {
    // Every line of a PDK comes through here, and this test is much cheaper than the one below.
    if !text.as_bytes().windows(2).any(|pair| pair[0].is_ascii_digit() && pair[1] == b'M') {
        return None;
    }
    text.split(|c: char| !c.is_alphanumeric() && c != '.' && c != '_').find(|word| {
        Written::at_start_of(word).is_some_and(|written| {
            written.length() == word.len()
                && written.letters.starts_with('M')
                && ["m", "mhz", "mohm"].contains(&written.letters.to_lowercase().as_str())
        })
    })
}

/// Finds the first number in `text` with a unit that SPICE takes for another or drops, and says what SPICE makes of it.
pub(crate) fn misread_unit(text: &str) -> Option<(&str, &'static str)> {
    const UNITS: [(&str, &str); 3] = [("%", "drops the `%` of"), ("ppm", "reads pico in"), ("milli", "reads mils in")];
    let bytes = text.as_bytes();
    (1..bytes.len()).filter(|&at| b"%pPmM".contains(&bytes[at]) && bytes[at - 1].is_ascii_digit()).find_map(|at| {
        let is_here = |unit: &str| text[at..].get(..unit.len()).is_some_and(|own| own.eq_ignore_ascii_case(unit));
        let &(unit, reading) = UNITS.iter().find(|(unit, _)| is_here(unit))?;
        let start = text[..at].trim_end_matches(|c: char| c.is_alphanumeric() || "._".contains(c)).len();
        let after = &text[at + unit.len()..];
        let is_remainder = unit == "%" && after.starts_with(|c: char| c.is_alphanumeric() || "({".contains(c));
        (leading_length(&text[start..]).is_some() && !is_remainder).then(|| (&text[start..at + unit.len()], reading))
    })
}

/// Appends the shortest text that reads back as the finite `value`.
pub fn push(out: &mut String, value: f64) {
    let mut buffer = zmij::Buffer::new();
    let text = buffer.format(value);
    out.push_str(text.strip_suffix(".0").unwrap_or(text));
}

/// Returns the shortest text that reads back as the finite `value`.
pub fn exact(value: f64) -> String {
    let mut text = String::new();
    push(&mut text, value);
    text
}

/// Returns the number nearest to `value` that has so many significant digits.
pub fn nearest(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits.saturating_sub(1)).parse().unwrap_or(value)
}

/// Returns the shortest text of the finite `value` at so many significant digits.
pub fn rounded(value: f64, digits: usize) -> String {
    exact(nearest(value, digits))
}

/// Returns the finite `value` with a scale factor, as a person writes it in a netlist: `2.5u`, `10k` or `0.15`.
pub fn with_suffix(value: f64) -> String {
    const SUFFIXES: [(i32, &str); 9] =
        [(-15, "f"), (-12, "p"), (-9, "n"), (-6, "u"), (-3, "m"), (3, "k"), (6, "meg"), (9, "g"), (12, "t")];
    // Sizes in microns lie here, and nobody writes 0.15 as `150m`.
    const PLAIN_EXPONENTS: std::ops::Range<i32> = -2..3;
    let scientific = format!("{value:e}");
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    let exponent: i32 = exponent.parse().unwrap_or(0);
    let suffix = SUFFIXES.iter().find(|(own, _)| (0..3).contains(&(exponent - own)));
    match suffix.filter(|_| !PLAIN_EXPONENTS.contains(&exponent)) {
        Some((own, suffix)) => exact(format!("{mantissa}e{}", exponent - own).parse().unwrap_or(value)) + suffix,
        None => exact(value),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn problem_file_numbers() {
        let good =
            [("10meg", 1e7), ("4.7k", 4700.0), ("2µ", 2e-6), ("30MHz", 3e7), ("-5 mV", -5e-3), ("0.28u", 0.28e-6)];
        for (text, value) in good {
            assert_eq!(strict(text, Suffixes::ToAtto), Ok(value), "{text}");
        }
        for text in ["10M", "10MV", "1mhz", "1F"] {
            assert!(strict(text, Suffixes::ToAtto).unwrap_err().contains("ambiguous"), "{text}");
        }
        for text in ["", "k", "1,5", "4k7", "1 000", "1e999", "nan"] {
            assert!(strict(text, Suffixes::ToAtto).unwrap_err().contains("not a number"), "{text}");
        }
    }

    #[test]
    fn a_problem_file_tells_atto_from_amperes() {
        for (text, on_39, on_40) in [("2A", 2.0, 2.0), ("2 amps", 2.0, 2.0), ("5aF", 5e-18, 5e-18), ("5a", 5.0, 5e-18)]
        {
            assert_eq!([Suffixes::ToFemto, Suffixes::ToAtto].map(|known| strict(text, known)), [Ok(on_39), Ok(on_40)]);
        }
    }

    #[test]
    fn numbers_as_people_write_them() {
        let cases = [
            (2.5e-6, "2.5u"),
            (1e4, "10k"),
            (0.15, "0.15"),
            (-1e-3, "-1m"),
            (4.7e6, "4.7meg"),
            (0.0, "0"),
            (1e-18, "1e-18"),
        ];
        for (value, text) in cases {
            assert_eq!((with_suffix(value).as_str(), literal(text, Suffixes::ToFemto)), (text, Some(value)));
        }
        assert_eq!(["4k7", "2r2", "4k", "k7"].map(with_letter_as_point), [Some(4700.0), Some(2.2), None, None]);
    }

    #[test]
    fn netlist_numbers() {
        assert_eq!(literal("10m", Suffixes::ToAtto), Some(0.01));
        assert_eq!(literal("1e3kohm", Suffixes::ToAtto), Some(1e6));
        assert_eq!(literal("1+2", Suffixes::ToAtto), None);
        assert_eq!(leading("2e+x", Suffixes::ToAtto), Some((2.0, 2)));
        assert_eq!(mistaken_mega("R1M a b 10M"), Some("10M"));
        assert_eq!(mistaken_mega("R1 a b 10MEG 3MA"), None);
        assert_eq!(misread_unit(".model rm r(tc1=0.39%)").map(|(word, _)| word), Some("0.39%"));
        assert_eq!(misread_unit("r1ppm a b {7%2} l=10mil 3pm"), None);
    }
}
