//! Finds where a size or a set value takes the place of more than the user may mean it to.

use super::item::Item;
use base::error::{Location, Result};
use base::wording;
use model::{Concern, Note};
use spice::circuit::Circuit;
use spice::netlist::{Bindings, Formula, Ingredients, Library, Target};

const LOST_SPREAD: &str = "its spread; give a `.param` inside its formula";

pub(super) fn notes(root: &Item, circuit: &Circuit) -> Result<Vec<Note>> {
    let mut notes = Vec::new();
    for Item { key: name, location, .. } in root.section("design")? {
        let own = targets_of(name, &circuit.bindings);
        for target in &own {
            notes.extend(lost_to_constant(target, circuit).map(|lost| note_on_loss(name, target, &lost, location)));
            let places: Vec<Formula> = circuit.libraries.iter().flat_map(|library| library.places_of(target)).collect();
            let twins = circuit.libraries.iter().flat_map(|library| library.twins_of(target, &places));
            let twins: Vec<String> = twins.filter(|twin| !own.contains(twin)).map(|twin| format!("`{twin}`")).collect();
            if !twins.is_empty() {
                let remark = location.remark(format!(
                    "`{target}` stands in a file that also gives {}, so no netlist can be sized in only the one; \
                     add that to `sets`",
                    wording::list(twins)
                ));
                notes.push(Concern::IdleSize.note(remark).about([name]));
            }
        }
    }
    notes.extend(notes_on_set_values(circuit));
    Ok(notes)
}

/// Lists the values that a size or a set value of this `name` replaces.
fn targets_of(name: &str, bindings: &Bindings) -> Vec<Target> {
    let driven = bindings.targets.iter().filter(|(_, own)| *own == name);
    driven.map(|(target, _)| target.clone()).chain([Target::parameter(name)]).collect()
}

/// A value under `[set]` is a constant, as a size is. That of a corner or an analysis can only take a spread away.
fn notes_on_set_values(circuit: &Circuit) -> Vec<Note> {
    let (bindings, mut notes) = (&circuit.bindings, Vec::new());
    for name in bindings.fixed.keys().chain(&bindings.settings) {
        for target in targets_of(name, bindings) {
            let lost = match bindings.settings.contains(name) {
                true => ingredients(&target, circuit).any(|found| found.has_draw).then(|| LOST_SPREAD.to_owned()),
                false => lost_to_constant(&target, circuit),
            };
            let place = circuit.libraries.iter().find_map(|library| library.places_of(&target).into_iter().next());
            notes.extend(lost.zip(place).map(|(lost, place)| note_on_loss(name, &target, &lost, &place.location)));
        }
    }
    notes
}

fn note_on_loss(name: &str, target: &Target, lost: &str, location: &Location) -> Note {
    let remark = format!("the problem's `{name}` takes the place of all that gives `{target}`, and so of {lost}");
    Concern::Override.note(location.remark(remark)).about([name])
}

/// Names what would move `target` from die to die or from corner to corner, if no constant replaced it.
fn lost_to_constant(target: &Target, circuit: &Circuit) -> Option<String> {
    if differs_by_corner(target, circuit) {
        return Some("the different values of the corners' sections".into());
    }
    let Bindings { settings, varied, .. } = &circuit.bindings;
    let moves = |name: &&String| {
        settings.contains(*name) || varied.contains_key(*name) || differs_by_corner(&Target::parameter(name), circuit)
    };
    ingredients(target, circuit).find_map(|found| match found.parameters.iter().find(moves) {
        Some(name) => {
            Some(format!("`{name}`, which a corner sets or which varies; give a `.param` inside that formula"))
        }
        None => found.has_draw.then(|| LOST_SPREAD.to_owned()),
    })
}

/// Lists what `target` is worked out from, in each library.
fn ingredients<'a>(target: &'a Target, circuit: &'a Circuit) -> impl Iterator<Item = Ingredients> + 'a {
    let is_given = |name: &str| circuit.bindings.is_size(name) || circuit.bindings.fixed.contains_key(name);
    circuit.libraries.iter().map(move |library| library.ingredients_of(target, is_given))
}

fn differs_by_corner(target: &Target, circuit: &Circuit) -> bool {
    let texts = |library: &Library| library.places_of(target).into_iter().map(|place| place.text).collect::<Vec<_>>();
    circuit.benches.iter_enumerated().any(|(id, bench)| {
        let written = texts(&circuit.libraries[bench.as_written]);
        let mut swapped =
            circuit.corners.iter().map(|corner| corner.libraries[id]).filter(|&own| own != bench.as_written);
        !written.is_empty() && swapped.any(|library| texts(&circuit.libraries[library]) != written)
    })
}
