//! Finds each analysis that runs without the stimulus or the temperature that it is meant to have.

use model::{Concern, Note};
use spice::circuit::{Analysis, Circuit, Setting};
use spice::measure::{Signal, Sweep};
use spice::netlist::{self, Library};

pub(super) fn notes(circuit: &Circuit) -> Vec<Note> {
    let mut notes = Vec::new();
    for (_, analysis) in circuit.needed_analyses() {
        let library = &circuit.libraries[circuit.benches[analysis.bench].as_written];
        notes.extend(note_on_ac_source(analysis, library));
        notes.extend(note_on_temperature(circuit, analysis, library));
        if analysis.has_transient() {
            notes.extend(netlist::notes_on_ignored_levels(library, &circuit.bindings));
        }
        if analysis.mentions(&["ac", "noise"]) {
            notes.extend(netlist::notes_on_ac_resistors(library, &circuit.bindings));
        }
    }
    notes
}

/// An analysis within a script is left out, since an `alter` may give it its source.
fn note_on_ac_source(analysis: &Analysis, library: &Library) -> Option<Note> {
    let reads_a_node =
        analysis.signals.iter().flatten().any(|(signal, _)| !signal.is_of_device() && *signal != Signal::LoopGain);
    let needs_source = analysis.sweep == Some(Sweep::Ac) && analysis.statement.is_none() && reads_a_node;
    (needs_source && !library.has_ac_source()).then(|| {
        let remark = analysis.location.remark("no source has an `ac` value, so this analysis gives 0 everywhere");
        Concern::Slip.note(remark).about([&analysis.name])
    })
}

fn note_on_temperature(circuit: &Circuit, analysis: &Analysis, library: &Library) -> Option<Note> {
    let mut settings = circuit.corners.iter().flat_map(|corner| &corner.settings).chain(&analysis.settings);
    let is_set = settings.any(|setting| Setting::key_of(&circuit.bindings, setting.input).is_none());
    (is_set && library.varies_temperature(&circuit.bindings)).then(|| {
        let remark = "the problem's `temp` takes away the spread of the netlist's temperature; `set` its parameter";
        Concern::IdleSpread.note(analysis.location.remark(remark)).about(["temp"])
    })
}
