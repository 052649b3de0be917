//! Finds the spreads that look like a percentage which has lost its sign.

use std::ops::RangeInclusive;

use super::item::Item;
use base::error::Result;
use base::notation::engineering;
use model::{Concern, Model, Note};
use spice::circuit::Circuit;
use spice::expr::number;

/// A bare spread in this range may well be meant as a share or as a percentage.
const LIKE_A_SHARE: RangeInclusive<f64> = 1e-3..=30.0;
/// One below this is more likely a share.
const LEAST_PERCENTAGE: f64 = 0.5;
/// So many digits hide the rounding of a product with 100.
const DIGITS_SHOWN: usize = 6;
/// No part is made to this share of its value.
const TOO_FINE: f64 = 1e-3;
/// A tolerance is nearly always a percentage, so it is in doubt once that would be so many times wider.
const WIDER_AS_PERCENTAGE: f64 = 5.0;

/// The nominal values are those of the flat deck, since a card may give its value by a formula.
pub(super) fn notes(root: &Item, model: &Model, circuit: &Circuit) -> Result<Vec<Note>> {
    let nominals = model.process.values(&model.nominal(&circuit.start));
    let note = |item: &Item| {
        let mut names = vec![item.key.clone()];
        for (target, _) in circuit.bindings.parts.iter().filter(|(_, own)| own.location == item.location) {
            let paths = circuit.libraries.iter().flat_map(|library| library.paths_of(target));
            names.extend(paths.flat_map(|path| [format!("{path}.{}", target.key), path]));
        }
        // Each instance has a variable of its own for a parameter's mismatch.
        let is_own = |name: &String| names.contains(name) || name.ends_with(&format!(".{}", item.key));
        let own = model.process.names.iter().zip(&nominals).filter(|(name, _)| is_own(name));
        note_on_bare_number(item, own.map(|(_, nominal)| nominal.abs()).reduce(f64::max)?)
    };
    Ok(root.section("process")?.iter().filter_map(note).collect())
}

fn note_on_bare_number(item: &Item, nominal: f64) -> Option<Note> {
    let spread = item.get("tolerance").or(item.get("sigma")).filter(|spread| spread.text().is_err())?;
    let value = spread.number().ok().filter(|value| LIKE_A_SHARE.contains(value))?;
    let percent = if value < LEAST_PERCENTAGE { 100.0 * value } else { value };
    let is_narrow_tolerance = spread.key == "tolerance" && WIDER_AS_PERCENTAGE * value < percent / 100.0 * nominal;
    let percent = number::rounded(percent, DIGITS_SHOWN);
    (value < TOO_FINE * nominal || is_narrow_tolerance).then(|| {
        Concern::Ambiguous.note(spread.location.remark(format!(
            "the {} of `{}` is {value} itself, on a value of {}; write \"{percent}%\" for a percentage, \
             or \"{value}\" if it is meant",
            spread.key,
            item.key,
            engineering(nominal, "")
        )))
    })
}
