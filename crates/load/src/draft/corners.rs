//! Drafts the corners, as comments: the PDK's own sections, the supply a tenth up and down, and three temperatures.

use std::fmt::Write;

use super::toml_text::{array, key, number_value};
use spice::expr::number;
use spice::netlist::{Library, Outline, Role};

/// The words by which PDKs name their typical sections, and their others.
const TYPICAL: [&str; 5] = ["tt", "typical", "typ", "nom", "nominal"];
const SKEWED: [&str; 8] = ["ss", "ff", "sf", "fs", "slow", "fast", "wcs", "bcs"];
const SUPPLY_WORDS: [&str; 5] = ["vdd", "vcc", "supply", "vsup", "pwr"];
const SUPPLY_FACTORS: [f64; 3] = [0.9, 1.0, 1.1];
const SUPPLY_DIGITS: usize = 4;

pub(super) fn write(library: &Library, outline: &Outline<'_>) -> String {
    let mut out = String::from(
        "\n# Each combination of these lists is a corner, and a die must pass at all of them.\n# [corner.pvt]\n",
    );
    let mut families: Vec<(&str, Vec<&str>)> =
        library.sections_beside.iter().map(|(own, all)| (own.as_str(), family(own, all))).collect();
    families.retain(|(_, family)| family.len() > 1);
    families.sort_by_key(|(_, family)| std::cmp::Reverse(family.len()));
    for (own, family) in families {
        let _ = writeln!(out, "# lib.{} = {}", key(own), array(family));
    }
    out.extend(supply_line(&voltages(outline)));
    out + "# temp = [-40, 27, 125]\n"
}

/// Returns the line that varies the supply, if one of `voltages` seems to be that.
fn supply_line(voltages: &[(&str, f64)]) -> Option<String> {
    let (name, volts) = supply(voltages)?;
    let level = |volts: f64| number_value(number::nearest(volts, SUPPLY_DIGITS));
    let levels = SUPPLY_FACTORS.map(|factor| factor * volts);
    let Some((negative, _)) = voltages.iter().find(|(_, other)| *other == -volts) else {
        return Some(format!("# set.{} = [{}]\n", key(name), levels.map(level).join(", ")));
    };
    // The two halves of a split supply move together.
    let both = |volts: f64| format!("{{ {} = {}, {} = {} }}", key(name), level(volts), key(negative), level(-volts));
    Some(format!("# set = [{}]\n", levels.map(both).join(", ")))
}

/// Lists `own`, and those of `all` that differ from it only in the word for their corner.
fn family<'a>(own: &'a str, all: &'a [String]) -> Vec<&'a str> {
    let is_corner = |word: &str| TYPICAL.contains(&word) || SKEWED.contains(&word);
    let is_sibling = |other: &&str| {
        let words = || own.split('_').zip(other.split('_'));
        own.split('_').count() == other.split('_').count()
            && words().filter(|(a, b)| a != b).count() == 1
            && words().all(|(a, b)| a == b || (is_corner(a) && is_corner(b)))
    };
    [own].into_iter().chain(all.iter().map(String::as_str).filter(is_sibling)).collect()
}

/// Lists the parameters and the sources that set a steady voltage.
fn voltages<'a>(outline: &'a Outline<'_>) -> Vec<(&'a str, f64)> {
    let parameters = outline.parameters.iter().filter(|(_, _, uses)| uses.contains(&Role::Voltage));
    let parameters = parameters.filter_map(|(name, formula, _)| Some((*name, formula.as_number()?)));
    let sources = outline.values.iter().filter(|own| own.role == Role::Voltage && own.target.subcircuit.is_empty());
    parameters.chain(sources.map(|own| (own.target.device.as_str(), own.value))).collect()
}

/// Returns the one that is most likely the supply: one named so, or else the highest.
fn supply<'a>(voltages: &[(&'a str, f64)]) -> Option<(&'a str, f64)> {
    let is_named = |name: &str| SUPPLY_WORDS.iter().any(|word| name.contains(word));
    voltages
        .iter()
        .copied()
        .filter(|(_, volts)| *volts > 0.0)
        .max_by(|a, b| is_named(a.0).cmp(&is_named(b.0)).then(a.1.total_cmp(&b.1)))
}
