//! Reads a unit as people write it: its prefix, and whether it is a length or a scale of ratios.

/// In lower case, since people write them in any. Lengths are left out, as a netlist may well give those in microns.
const BASE_UNITS: [&str; 26] = [
    "v", "a", "w", "hz", "s", "f", "h", "ω", "ohm", "j", "c", "volt", "amp", "ampere", "watt", "farad", "sec",
    "second", "hertz", "henry", "joule", "siemens", "rad", "deg", "bps", "sps",
];

/// What may follow a unit within one word.
const ENDINGS: [&str; 9] = ["", "s", "rms", "pp", "p", "pk", "peak", "ac", "dc"];

/// A prefix in the wrong case is taken as it is likely meant. The longer come first.
const PREFIXES: [(&[&str], f64); 9] = [
    (&["mega", "Mega", "meg", "Meg", "MEG", "M"], 1e6),
    (&["femto", "f"], 1e-15),
    (&["pico", "p"], 1e-12),
    (&["nano", "n", "N"], 1e-9),
    (&["micro", "Micro", "u", "U", "µ", "μ"], 1e-6),
    (&["milli", "Milli", "m"], 1e-3),
    (&["kilo", "Kilo", "k", "K"], 1e3),
    (&["giga", "Giga", "G", "g"], 1e9),
    (&["T"], 1e12),
];

/// Returns `unit` without its prefixes, and what one of it is in that plain unit: `V/us` is 1e6 `V/s`.
pub(super) fn without_prefixes(unit: &str) -> (String, f64) {
    let mut factor = 1.0;
    let mut parts = Vec::new();
    for (place, part) in unit.split('/').map(str::trim).enumerate() {
        let (plain, size) = split_prefix(part).unwrap_or((part, 1.0));
        factor *= size.powi(if place == 0 { power_of(plain) } else { -power_of(plain) });
        parts.push(plain);
    }
    (parts.join("/"), factor)
}

/// Returns what one of `unit` is in metres or square metres, if it is a length or an area with a prefix.
pub(super) fn length_factor(unit: &str) -> Option<f64> {
    let is_metre = |rest: &str| ["m", "meter", "metre", "meters", "metres"].contains(&first_word(rest));
    let size =
        if first_word(unit.trim()).starts_with("micron") { 1e-6 } else { after_prefix(unit.trim(), is_metre)?.1 };
    Some(size.powi(power_of(unit)))
}

/// Returns what follows the prefix of `unit`, and the prefix's size.
fn split_prefix(unit: &str) -> Option<(&str, f64)> {
    // Nobody who writes this means millihertz.
    if unit == "mhz" {
        return Some(("hz", 1e6));
    }
    after_prefix(unit, |rest| {
        let word = first_word(rest).to_lowercase();
        let is_known = BASE_UNITS.iter().filter_map(|base| word.strip_prefix(base)).any(|end| ENDINGS.contains(&end));
        // A small letter before a capital, as in `mLSB`, is a prefix whatever the unit.
        is_known || (unit.starts_with(char::is_lowercase) && rest.starts_with(|c: char| c.is_uppercase() || c == '°'))
    })
}

fn after_prefix(unit: &str, is_base: impl Fn(&str) -> bool) -> Option<(&str, f64)> {
    PREFIXES.iter().find_map(|(spellings, size)| {
        Some((spellings.iter().filter_map(|prefix| unit.strip_prefix(prefix)).find(|rest| is_base(rest))?, *size))
    })
}

fn first_word(text: &str) -> &str {
    text.split(|c: char| !c.is_alphabetic()).next().unwrap_or_default()
}

fn power_of(unit: &str) -> i32 {
    if unit.trim_end().ends_with(['²', '2']) { 2 } else { 1 }
}

/// Splits a share such as `5%` or `100 ppm` into its number, its unit, and how many of that make a whole.
pub(super) fn split_share(text: &str) -> Option<(&str, &'static str, f64)> {
    const SHARES: [(&str, f64); 5] = [("%", 1e2), ("percent", 1e2), ("pct", 1e2), ("ppm", 1e6), ("ppb", 1e9)];
    let text = text.trim();
    SHARES.into_iter().find_map(|(unit, whole)| {
        let (number, end) = text.split_at_checked(text.len().checked_sub(unit.len())?)?;
        // A name such as `mis_pct` is a parameter's.
        let is_number = unit == "%" || number.trim_end().parse::<f64>().is_ok();
        (end.eq_ignore_ascii_case(unit) && is_number).then_some((number.trim_end(), unit, whole))
    })
}

/// A unit in which no signal comes, so that a measure has to work it out.
pub(super) struct Scale {
    /// What one of it is as a plain ratio, if it is linear.
    pub(super) factor: Option<f64>,
    /// The functions whose values are in it.
    functions: &'static [&'static str],
    pub(super) advice: &'static str,
}

impl Scale {
    pub(super) fn of(unit: &str) -> Option<Self> {
        let unit = unit.trim().to_lowercase();
        let linear = |factor: f64, functions, advice| Some(Self { factor: Some(factor), functions, advice });
        match first_word(&unit) {
            word if unit.starts_with('%') || ["percent", "pct"].contains(&word) => {
                linear(1e-2, &["overshoot", "duty", "thd", "noise_share"], "multiply a ratio by 100")
            }
            "ppm" => linear(1e-6, &[], "multiply a ratio by 1e6"),
            "ppb" => linear(1e-9, &[], "multiply a ratio by 1e9"),
            word if word.starts_with("db") => {
                let functions = &["db", "vdb", "idb", "log", "log10", "ln", "gain_margin"];
                Some(Self { factor: None, functions, advice: "take `db` of a ratio" })
            }
            _ => None,
        }
    }

    /// Whether `text` calls one of its functions, or reads a figure that was named after such a call, as `thd_out` is.
    pub(super) fn is_given_by(&self, text: &str) -> bool {
        let text = text.to_lowercase();
        let is_named = |word: &str| self.functions.contains(&word);
        text.split(|c: char| !c.is_alphanumeric() && c != '_')
            .any(|name| is_named(name) || name.split('_').any(is_named))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_counts_however_the_unit_goes_on() {
        for unit in ["mV", "mVpp", "mV p-p", "mVp-p", "mV (rms)", "mV_rms", "millivolts", "mV/°C", "mLSB", "mrad"] {
            assert_eq!(without_prefixes(unit).1, 1e-3, "{unit}");
        }
        for (unit, factor) in [("nV/√Hz", 1e-9), ("V/us", 1e6), ("uV²/Hz", 1e-12), ("kΩ", 1e3), ("MHz", 1e6)] {
            assert!((without_prefixes(unit).1 / factor - 1.0).abs() < 1e-12, "{unit}");
        }
        for unit in ["V", "dB", "dBm", "ppm", "percent", "m", "um", "deg", "farad", "K", "max", "°C", "V/V", ""] {
            assert_eq!(without_prefixes(unit), (unit.to_owned(), 1.0));
        }
    }

    #[test]
    fn lengths_and_areas_have_their_size_in_metres() {
        let found = ["um", "µm²", "nm", "microns", "mm^2", "m", "mV"].map(length_factor);
        assert_eq!(
            found,
            [Some(1e-6), Some(1e-6f64.powi(2)), Some(1e-9), Some(1e-6), Some(1e-3f64.powi(2)), None, None]
        );
    }
}
