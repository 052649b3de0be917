//! Finds where a design variable takes the place of more than the user may mean it to.

use crate::base::wording;
use crate::circuit::Circuit;
use crate::model::{Concern, DesignVariable, Note};
use crate::netlist::{Formula, Library, Target};

pub(super) fn notes(variables: &[DesignVariable], circuit: &Circuit) -> Vec<Note> {
    let mut notes = Vec::new();
    for DesignVariable { name, location, .. } in variables {
        let as_parameter = Target { subcircuit: String::new(), device: String::new(), key: name.clone() };
        let driven = circuit.bindings.targets.iter().filter(|(_, variable)| *variable == name);
        let own: Vec<&Target> = driven.map(|(target, _)| target).chain([&as_parameter]).collect();
        for target in &own {
            if differs_by_corner(target, circuit) {
                let remark = location.remark(format!(
                    "the sections of the corners give `{target}` different values, \
                     and the design's takes the place of them all"
                ));
                notes.push(Concern::Override.note(remark).about([name]));
            }
            let places: Vec<Formula> = circuit.libraries.iter().flat_map(|library| library.places_of(target)).collect();
            let twins = circuit.libraries.iter().flat_map(|library| library.twins_of(target, &places));
            let twins: Vec<String> =
                twins.filter(|twin| !own.contains(&twin)).map(|twin| format!("`{twin}`")).collect();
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
    notes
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
