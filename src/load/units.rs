//! Settles what a spec's limits mean when its `unit` has a prefix, such as `uA`.
//!
//! ngspice gives volts and amperes. So `max = 50` with `unit = "uA"` is 50e-6, unless the measure
//! scales its value to microamperes itself.

use typed_index_collections::TiSlice;

use super::benches::Benches;
use super::item::Item;
use crate::base::error::{Diagnostic, Result};
use crate::base::notation::engineering;
use crate::expr::{Suffixes, number};
use crate::model::{Spec, SpecId};

/// In lower case, since people write them in any. Lengths are left out, as a netlist may well give those in microns.
const BASE_UNITS: [&str; 18] = [
    "v", "a", "w", "hz", "s", "f", "h", "ω", "ohm", "j", "c", "volt", "amp", "ampere", "watt", "farad", "sec", "second",
];

/// What may follow a unit.
const ENDINGS: [&str; 6] = ["", "s", "rms", "pp", "p", "pk"];

/// A prefix in the wrong case is taken as it is likely meant. The longer come first.
const PREFIXES: [(&[&str], f64); 9] = [
    (&["meg", "Meg", "MEG", "M"], 1e6),
    (&["f"], 1e-15),
    (&["p"], 1e-12),
    (&["n", "N"], 1e-9),
    (&["u", "U", "µ", "μ"], 1e-6),
    (&["m"], 1e-3),
    (&["k", "K"], 1e3),
    (&["G", "g"], 1e9),
    (&["T"], 1e12),
];

/// A prefix is chosen so that the number before it lies here.
const USUAL_NUMBERS: std::ops::Range<f64> = 0.1..1e4;

/// So many digits hide the rounding of a division by a prefix.
const DIGITS_SHOWN: usize = 9;

/// Two factors that differ by less than this share are one.
const SAME_FACTOR: f64 = 1e-9;

/// What a measure does about the prefix of its unit.
#[derive(Clone, Copy, PartialEq)]
enum Conversion {
    None,
    /// It multiplies once by a plain number, as in `i(v1)*1e6`.
    Plain,
    /// The factor is there, but may be something else, such as the resistance in `i(v1)*1k`.
    Doubtful,
}

/// Brings each spec's limits to the unit of its measure, and says how they were read.
pub(super) fn settle(root: &Item, specs: &mut TiSlice<SpecId, Spec>, benches: &Benches<'_>) -> Result<Vec<Diagnostic>> {
    let mut remarks = Vec::new();
    for (spec, item) in specs.iter_mut().zip(root.section("spec")?) {
        let (unit, (plain, factor)) = (spec.unit.clone(), without_prefixes(&spec.unit));
        // A host gives its values in whichever unit it has named.
        let Some(measure) = item.read("measure", Item::text)?.filter(|_| factor != 1.0) else { continue };
        let conversion = conversion_in(&written_out(measure, root, benches), factor);
        let (name, advice) = (&spec.name, format!("write `unit = \"{plain}\"` and a suffix, as in \"50u\""));
        match conversion {
            Conversion::None => spec.unit.clone_from(&plain),
            Conversion::Plain => {}
            Conversion::Doubtful => remarks.push(item.location.remark(format!(
                "a factor in the measure of `{name}` is taken to turn it into {unit}. \
                 If it does, write that once, as `*{:e}`; if not, {advice}",
                factor.recip()
            ))),
        }

        for (side, limit) in [("min", &mut spec.min), ("max", &mut spec.max)] {
            let (Some(limit), Some(written)) = (limit.as_mut().filter(|limit| **limit != 0.0), item.get(side)) else {
                continue;
            };
            let has_suffix = written.text().is_ok_and(|text| text.trim().parse::<f64>().is_err());
            let looks_plain = !USUAL_NUMBERS.contains(&limit.abs()) && USUAL_NUMBERS.contains(&(*limit / factor).abs());
            let remark = match (conversion, has_suffix) {
                (Conversion::None, false) => {
                    *limit *= if looks_plain { 1.0 } else { factor };
                    let read = engineering(*limit, &plain);
                    format!("`{name}` is measured in {plain}, not {unit}, and its `{side}` is read as {read}; {advice}")
                }
                (Conversion::Plain | Conversion::Doubtful, true) if looks_plain => {
                    *limit /= factor;
                    let read = number::rounded(*limit, DIGITS_SHOWN);
                    format!(
                        "`{name}` is measured in {unit}, and its `{side}` is read as {read} {unit}; write that number"
                    )
                }
                _ => continue,
            };
            remarks.push(written.location.remark(remark));
        }
        if spec.min.zip(spec.max).is_some_and(|(min, max)| min > max) {
            return Err(item.error(format!("has its `min` above its `max`, once both are read in {unit}")));
        }
    }
    Ok(remarks)
}

/// Returns `unit` without its prefixes, and what one of it is in that plain unit: `V/us` is 1e6 `V/s`.
fn without_prefixes(unit: &str) -> (String, f64) {
    let mut factor = 1.0;
    let mut parts = Vec::new();
    for (place, part) in unit.split('/').map(str::trim).enumerate() {
        let (plain, size) = split_prefix(part).unwrap_or((part, 1.0));
        factor *= if place == 0 { size } else { size.recip() };
        parts.push(plain);
    }
    (parts.join("/"), factor)
}

/// Returns what follows the prefix of `unit`, and the prefix's size.
fn split_prefix(unit: &str) -> Option<(&str, f64)> {
    // Nobody who writes this means millihertz.
    if unit == "mhz" {
        return Some(("hz", 1e6));
    }
    let is_base = |rest: &&str| {
        let rest = rest.to_lowercase();
        let mut endings = BASE_UNITS.iter().filter_map(|base| rest.strip_prefix(base));
        endings.any(|ending| ENDINGS.contains(&ending.trim_start_matches([' ', '_'])))
    };
    PREFIXES.iter().find_map(|(spellings, size)| {
        Some((spellings.iter().filter_map(|prefix| unit.strip_prefix(prefix)).find(is_base)?, *size))
    })
}

/// Returns the text of `measure`, and of each spec and definition that it reads, directly or not.
fn written_out<'a>(measure: &'a str, root: &'a Item, benches: &'a Benches<'_>) -> Vec<&'a str> {
    let mut texts = vec![measure];
    let mut next = 0;
    while let Some(text) = texts.get(next).map(|text| text.to_lowercase()) {
        next += 1;
        for name in text.split(|c: char| !c.is_alphanumeric() && c != '_') {
            let of_spec = root.get("spec").and_then(|specs| specs.get(name)?.get("measure")?.text().ok());
            let definitions = benches.libraries.iter().flat_map(|library| &library.control.definitions);
            let defined = definitions.filter(|definition| definition.name == name).map(|definition| &*definition.body);
            for other in defined.chain(of_spec) {
                if !texts.contains(&other) {
                    texts.push(other);
                }
            }
        }
    }
    texts
}

/// Looks in `texts` for numbers that multiply or divide by `factor` or by its inverse.
fn conversion_in(texts: &[&str], factor: f64) -> Conversion {
    let is_one = |ratio: f64| (ratio.abs() - 1.0).abs() < SAME_FACTOR;
    let conversion_at = |text: &str, at: usize| {
        let (before, rest) = text.split_at(at);
        let starts_word = !before.ends_with(|c: char| c.is_alphanumeric() || c == '.' || c == '_');
        let (value, length) = number::leading(rest, Suffixes::ToFemto).filter(|_| starts_word)?;
        let multiplier = match before.trim_end().chars().next_back() {
            Some('/') => value.recip(),
            Some('*') => value,
            _ => rest[length..].trim_start().starts_with('*').then_some(value)?,
        };
        match is_one(multiplier * factor) && rest[..length].parse::<f64>().is_ok() {
            true => Some(Conversion::Plain),
            false => (is_one(multiplier * factor) || is_one(multiplier / factor)).then_some(Conversion::Doubtful),
        }
    };
    let places = texts.iter().flat_map(|text| text.char_indices().map(move |(at, _)| (*text, at)));
    match places.filter_map(|(text, at)| conversion_at(text, at)).collect::<Vec<_>>()[..] {
        [] => Conversion::None,
        [only] => only,
        _ => Conversion::Doubtful,
    }
}
