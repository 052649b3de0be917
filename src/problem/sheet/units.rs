//! Reads a column's heading, and the factor of the unit that it may carry.

/// In lower case.
const BASE_UNITS: [&str; 24] = [
    "", "-", "1", "v", "a", "w", "hz", "s", "f", "h", "ω", "ohm", "ohms", "volt", "volts", "amp", "amps", "farad",
    "°c", "c", "degc", "m", "a/v", "a/v^2",
];
const PREFIXES: [(&str, f64); 12] = [
    ("", 1.0),
    ("f", 1e-15),
    ("p", 1e-12),
    ("n", 1e-9),
    ("u", 1e-6),
    ("µ", 1e-6),
    ("μ", 1e-6),
    ("m", 1e-3),
    ("k", 1e3),
    ("K", 1e3),
    ("M", 1e6),
    ("G", 1e9),
];
const MICRON: f64 = 1e-6;
/// A length above a centimetre is one of a netlist that counts in microns.
const IN_MICRONS_ABOVE: f64 = 1e-2;

/// `r`, `R (kΩ)`, `r [ohm]` or `r / ohm`.
pub(crate) struct Heading {
    /// All of it, in lower case. A name may itself have brackets.
    pub(crate) whole: String,
    /// What stands before the unit, in lower case.
    pub(crate) name: String,
    pub(crate) unit: String,
}

impl Heading {
    pub(crate) fn of(cell: &str) -> Self {
        let (name, unit) = cell.split_once(['(', '[', '/']).or(cell.split_once(" in ")).unwrap_or((cell, ""));
        Self { whole: cell.to_lowercase(), name: name.trim().to_lowercase(), unit: bare(unit).to_owned() }
    }

    /// Returns what turns a number in its unit into one of a variable whose `usual` value is this.
    pub(crate) fn factor(&self, usual: f64) -> Result<f64, String> {
        let unknown =
            || format!("the unit `{}` of `{}` is not known; give plain values, with no unit", self.unit, self.name);
        let (factor, base) = split(&self.unit).ok_or_else(unknown)?;
        Ok(if base == "m" && usual.abs() > IN_MICRONS_ABOVE { factor / MICRON } else { factor })
    }

    pub(crate) fn with_unit(self, cell: &str) -> Self {
        if ["", "-"].contains(&bare(cell)) { self } else { Self { unit: bare(cell).to_owned(), ..self } }
    }
}

pub(crate) fn is_unit(cell: &str) -> bool {
    !cell.contains(|c: char| c.is_ascii_digit()) && split(bare(cell)).is_some()
}

fn bare(unit: &str) -> &str {
    unit.trim_matches(|c: char| c.is_whitespace() || "()[]".contains(c))
}

/// Returns the factor of a unit's prefix, and the rest. A lone `m` is the metre, and a lone `f` the farad.
fn split(unit: &str) -> Option<(f64, &'static str)> {
    PREFIXES.iter().find_map(|&(prefix, factor)| {
        let base = unit.strip_prefix(prefix)?.to_lowercase();
        Some((factor, BASE_UNITS.into_iter().find(|known| *known == base)?))
    })
}
