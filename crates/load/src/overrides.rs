//! Finds where a design variable or a set value takes the place of more than the user may mean it to.

use base::wording;
use model::{Concern, DesignVariable, Note};
use spice::circuit::Circuit;
use spice::netlist::{Bindings, Formula, Library, Target};

pub(super) fn notes(variables: &[DesignVariable], circuit: &Circuit) -> Vec<Note> {
    let mut notes = Vec::new();
    for DesignVariable { name, location, .. } in variables {
        let own = targets_of(name, &circuit.bindings);
        for target in &own {
            if differs_by_corner(target, circuit) {
                let remark = location.remark(format!(
                    "the sections of the corners give `{target}` different values, \
                     and the design's takes the place of them all"
                ));
                notes.push(Concern::Override.note(remark).about([name]));
            }
            if let Some(lost) = displaced_variation(target, circuit) {
                let remark = location.remark(format!(
                    "`{name}` takes the place of the whole formula of `{target}`, and so of {lost}; \
                     size a `.param` inside that formula"
                ));
                notes.push(Concern::Override.note(remark).about([name]));
            }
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
    notes.extend(notes_on_set_draws(circuit));
    notes
}

/// Lists the values that a design variable or a set value of this `name` replaces.
fn targets_of(name: &str, bindings: &Bindings) -> Vec<Target> {
    let driven = bindings.targets.iter().filter(|(_, own)| *own == name);
    driven.map(|(target, _)| target.clone()).chain([Target::parameter(name)]).collect()
}

fn notes_on_set_draws(circuit: &Circuit) -> Vec<Note> {
    let (bindings, mut notes) = (&circuit.bindings, Vec::new());
    for name in bindings.fixed.keys().chain(&bindings.settings) {
        for (target, library) in targets_of(name, bindings)
            .iter()
            .flat_map(|own| circuit.libraries.iter().map(move |library| (own, library)))
        {
            let is_random = library.ingredients_of(target, |other| bindings.fixed.contains_key(other)).has_draw;
            if let Some(place) = library.places_of(target).first().filter(|_| is_random) {
                let remark =
                    format!("the problem sets `{target}`, and so takes its spread away; set a `.param` inside it");
                notes.push(Concern::Override.note(place.location.remark(remark)).about([name]));
            }
        }
    }
    notes
}

/// Names what would move `target` from die to die or from corner to corner, if no design variable replaced it.
fn displaced_variation(target: &Target, circuit: &Circuit) -> Option<String> {
    let Bindings { design, fixed, settings, varied, .. } = &circuit.bindings;
    circuit.libraries.iter().find_map(|library| {
        let found = library.ingredients_of(target, |name| design.contains(name) || fixed.contains_key(name));
        let moving = found.parameters.iter().find(|&name| settings.contains(name) || varied.contains_key(name));
        let moving = moving.map(|name| format!("`{name}`, which the problem sets or varies"));
        moving.or_else(|| found.has_draw.then(|| "its spread".to_owned()))
    })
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
