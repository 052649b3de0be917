//! Reads `[set]`, `[process]` and `[statistics]`: what the problem does to the netlists' parameters.

use itertools::Itertools;

use super::benches::Benches;

use super::item::Item;

use super::unit_names::split_share;
use super::{parts, sizes};
use base::error::Result;

use base::wording;
use model::{DesignVariable, Note, Shape};
use spice::expr::{is_name, number};
use spice::measure::BenchId;
use spice::netlist::{self, Bindings, Formula, Library, Target, Variation};

/// `options` are the words of a last `.option` card.
pub(super) fn read(
    root: &Item,
    benches: &mut Benches<'_>,
    options: &[String],
    notes: &mut Vec<Note>,
) -> Result<(Vec<DesignVariable>, Bindings)> {
    let mut bindings = Bindings { options: options.to_vec(), ..Bindings::default() };
    for item in root.section("set")? {
        bind_settable(item, benches, &mut bindings)?;
        bindings.fixed.insert(item.key.clone(), item.number()?);
    }
    let design = sizes::read(root, benches, &mut bindings, notes)?;
    let libraries: Vec<&Library> = benches.libraries.iter().map(AsRef::as_ref).collect();
    notes.extend(netlist::bind_junctions(&libraries, &mut bindings));
    for item in root.section("process")? {
        let variation = read_variation(item)?;
        if parts::bind(item, &variation, benches, &mut bindings, notes)? {
            continue;
        }
        check_parameter(item, benches, &bindings)?;
        bindings.varied.insert(item.key.clone(), variation);
        if !benches.has_netlist() {
            // Nothing else would use the variable, or give it a value.
            bindings.fixed.entry(item.key.clone()).or_insert(0.0);
            benches.benches[BenchId::MAIN].outputs.push(Formula::of_word(&item.key, item.location.clone()));
        }
    }
    if let Some(item) = root.get("statistics") {
        item.with_keys(&["scale", "correlate", "global", "mismatch", "redraw", "copies"])?;
        bindings.scale = item.read("scale", Item::positive)?.unwrap_or(1.0);
        bindings.die_wide = item.read("global", Item::flag)?.unwrap_or(true);
        bindings.mismatch = item.read("mismatch", Item::flag)?.unwrap_or(true);
        bindings.redraw = item.read("redraw", Item::flag)?.unwrap_or(false);
    }
    Ok((design, bindings))
}

/// Makes sure that the key of `item` can be set: it is a parameter, or else a part such as a supply, which becomes one.
pub(super) fn bind_settable(item: &Item, benches: &Benches<'_>, bindings: &mut Bindings) -> Result<()> {
    let Err(no_parameter) = check_parameter(item, benches, bindings) else { return Ok(()) };
    let (_, target) = benches
        .target(&item.key)
        .map_err(|cause| if benches.has_part(&item.key) { item.location.error(cause) } else { no_parameter })?;
    let mut written = benches.libraries.iter().flat_map(|library| plain_values(library, &target));
    let Some(value) = written.all_equal_value().ok().flatten() else {
        return Err(item.error("is a part whose value is not one plain number in all benches; set a `.param` instead"));
    };
    bindings.fixed.entry(item.key.clone()).or_insert(value);
    match bindings.targets.insert(target, item.key.clone()) {
        Some(other) if other != item.key => Err(item.error(format!("is driven by `{other}` already"))),
        _ => Ok(()),
    }
}

/// Lists the value at each place of `target`, where that is a plain number.
fn plain_values(library: &Library, target: &Target) -> Vec<Option<f64>> {
    library.written_values(target).iter().map(|written| library.plain_value(written.as_ref()?)).collect()
}

/// Checks that the key of `item` is a top-level parameter of some bench.
pub(super) fn check_parameter(item: &Item, benches: &Benches<'_>, bindings: &Bindings) -> Result<()> {
    let name = item.key.as_str();
    if benches.has_parameter(name) || bindings.is_size(name) || (!benches.has_netlist() && is_name(name)) {
        return Ok(());
    }
    if !benches.has_netlist() {
        return Err(item.error("must be a plain name, of letters, digits and `_`"));
    }
    let known = benches.libraries.iter().flat_map(|library| library.parameter_names());
    Err(item.location.error(wording::unknown("parameter", name, known)))
}

fn read_variation(item: &Item) -> Result<Variation> {
    item.with_keys(&["sigma", "tolerance", "distribution", "mismatch", "parts"])?;
    // The first of the shapes is the default.
    let (spread, shapes): (&Item, &[(&str, Shape)]) = match (item.get("sigma"), item.get("tolerance")) {
        (Some(sigma), None) => (sigma, &[("normal", Shape::Normal), ("lognormal", Shape::LogNormal)]),
        (None, Some(tolerance)) => (tolerance, &[("uniform", Shape::Uniform)]),
        _ => return Err(item.error("needs either `sigma` (normal) or `tolerance` (uniform)")),
    };
    let text = match spread.text() {
        Ok(text) => without_plus_or_minus(text.trim()).to_owned(),
        Err(_) => number::exact(spread.number()?),
    };
    let share = split_share(&text);
    if number::strict(share.map_or(&text, |(parts, ..)| parts), spread.suffixes).is_ok_and(|value| value < 0.0) {
        return Err(spread.error("cannot be negative"));
    }
    let formula = spread.formula(&match (share, spread.number()) {
        (Some((parts, _, whole)), _) => format!("({parts}) / {whole}"),
        (None, Ok(value)) => number::exact(value),
        (None, Err(_)) => text.clone(),
    });
    let follows_sizes = !formula.expr()?.names().is_empty();
    Ok(Variation {
        shape: item.read("distribution", |item| item.choice(shapes))?.unwrap_or(shapes[0].1),
        spread: formula,
        is_relative: share.is_some(),
        is_mismatch: item.read("mismatch", Item::flag)?.unwrap_or(follows_sizes),
    })
}

/// A data sheet writes a spread as `±1%`.
fn without_plus_or_minus(spread: &str) -> &str {
    ["±", "+/-", "+-"].iter().find_map(|sign| spread.strip_prefix(sign)).map_or(spread, str::trim_start)
}
