//! Reads the entries of `[process]` that are of single parts, each of which has a draw of its own.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::benches::Benches;
use super::item::Item;
use base::error::Result;
use base::wording;
use model::{Concern, Note, Shape};
use spice::measure::BenchId;
use spice::netlist::{Bindings, PartTolerance, Target, Variation};

/// Binds `item` if it is of parts, and returns whether it is. Any other entry is of a parameter.
pub(super) fn bind(
    item: &Item,
    variation: &Variation,
    benches: &Benches<'_>,
    bindings: &mut Bindings,
    notes: &mut Vec<Note>,
) -> Result<bool> {
    // A tolerance is that of a bought part, unless the entry says whether it is mismatch.
    let is_of_bought_parts = item.get("tolerance").is_some() && item.get("mismatch").is_none();
    let mut renamed = None;
    let targets = if let Some(listed) = item.get("parts") {
        listed.list().iter().map(|path| listed_targets(path, benches, bindings, notes)).flatten_ok().try_collect()?
    } else if benches.has_parameter(&item.key) {
        notes.extend(note_on_shared_draw(item, benches).filter(|_| is_of_bought_parts));
        return Ok(false);
    } else if bindings.is_size(&item.key) {
        let driven = bindings.targets.iter().filter(|(_, variable)| **variable == item.key);
        let targets: Vec<Target> = driven.map(|(target, _)| target.clone()).collect();
        let paths: Vec<String> =
            targets.iter().flat_map(|own| benches.as_written(BenchId::MAIN).paths_of(own)).collect();
        let are_parts = targets.iter().all(|target| !target.device.is_empty());
        if !(is_of_bought_parts && are_parts && paths.len() > 1 && plain_spread(item).is_some()) {
            return Ok(false);
        }
        // The first part keeps the variable's name, by which a table of dies may know it.
        renamed = Some((paths[0].clone(), item.key.clone()));
        targets
    } else {
        match benches.target(&item.key) {
            Ok((_, target)) => vec![target],
            Err(cause) if benches.has_part(&item.key) => return Err(item.location.error(cause)),
            Err(_) => return Ok(false),
        }
    };

    let spread =
        plain_spread(item).ok_or_else(|| item.error("is of parts, so its spread must be a number or a percentage"))?;
    if item.get("mismatch").is_some() {
        return Err(
            item.error("is drawn for each part, so it takes no `mismatch`; vary a `.param` for one draw in all")
        );
    }
    let Variation { shape, is_relative, .. } = *variation;
    if shape == Shape::LogNormal && !is_relative {
        return Err(item.error("is of parts and log-normal, so its `sigma` must be a percentage"));
    }
    for target in targets {
        let written: Vec<_> = benches.libraries.iter().flat_map(|library| library.written_values(&target)).collect();
        if written.is_empty() || written.iter().any(Option::is_none) {
            return Err(item.error(format!("varies `{target}`, which must be written on the part's card")));
        }
        let tolerance =
            PartTolerance { shape, spread, is_relative, renamed: renamed.clone(), location: item.location.clone() };
        bindings.parts.insert(target, tolerance);
    }
    Ok(true)
}

/// A path that ends in `*` stands for the parts whose names start so, and that have no tolerance yet.
fn listed_targets(
    path: &Item,
    benches: &Benches<'_>,
    bindings: &Bindings,
    notes: &mut Vec<Note>,
) -> Result<Vec<Target>> {
    let name = path.name()?;
    let Some(start) = name.strip_suffix('*') else {
        return Ok(vec![benches.target(&name).map_err(|cause| path.location.error(cause))?.1]);
    };
    let mut all: Vec<Target> = benches.libraries.iter().flat_map(|library| library.targets_starting(start)).collect();
    let has_value = |target: &Target| benches.libraries.iter().any(|library| !library.places_of(target).is_empty());
    let has_tolerance = |part: &Target| {
        bindings.parts.keys().any(|other| (&other.subcircuit, &other.device) == (&part.subcircuit, &part.device))
    };
    let lacking = all.extract_if(.., |target| !has_value(target)).filter(|target| !has_tolerance(target));
    let lacking: BTreeSet<String> = lacking.map(|target| target.to_string()).collect();
    if !lacking.is_empty() {
        let remark = path.location.remark(format!(
            "`{name}` leaves out what has no single value: {}; name a key of each, as in `r1.l`, above this entry",
            wording::list(&lacking)
        ));
        notes.push(Concern::IdleSpread.note(remark).about(lacking));
    }
    if all.is_empty() {
        return Err(path.location.error(format!("no part matches `{}`", wording::shorten(&name))));
    }
    all.retain(|target| !bindings.parts.contains_key(target));
    Ok(all)
}

/// Returns the spread if it is a number or a percentage.
fn plain_spread(item: &Item) -> Option<f64> {
    item.get("tolerance").or(item.get("sigma"))?.fraction().ok()
}

fn note_on_shared_draw(item: &Item, benches: &Benches<'_>) -> Option<Note> {
    let parts =
        benches.libraries.iter().map(|library| library.parts_valued_at(&item.key)).find(|parts| parts.len() > 1)?;
    Some(Concern::Ambiguous.note(item.location.remark(format!(
        "`{}` is drawn once for all of {}; for a draw in each, list them as `parts`, or else write `mismatch = false`",
        item.key,
        wording::list(parts)
    ))))
}
