//! Flattens each library once: finds the process variables, and checks the names that the analyses and measures use.

use std::collections::BTreeSet;
use std::collections::btree_map::Entry;
use std::sync::Arc;

use indexmap::IndexSet;

use super::correlations;
use super::item::Item;
use base::error::Result;
use model::{Concern, Correlation, Model, Note, Process, SigmaLaw};
use spice::circuit::{Analysis, Circuit, CornerInputs, DistributionPrograms, LibraryDistributions};
use spice::netlist::{self, Inputs, Survey, Variable};

/// It also gives `circuit` the variables' names and their correlation, and tells it of fragile devices.
pub(super) fn find_process(root: &Item, circuit: &mut Circuit, notes: &mut Vec<Note>) -> Result<Process> {
    let mut programs = DistributionPrograms::default();
    let mut process = Process {
        names: IndexSet::new(),
        scale: circuit.bindings.scale,
        shapes: Vec::new(),
        devices: Vec::new(),
        are_mismatch: Vec::new(),
        sigma_laws: Vec::new(),
        correlation: Correlation::default(),
        distributions: Arc::new(DistributionPrograms::default()),
        still: BTreeSet::new(),
        switches: BTreeSet::new(),
        has_netlist_spread: false,
        has_noise: false,
    };
    let mut settings = Vec::new();
    let needed: Vec<Analysis> = circuit.needed_analyses().map(|(_, analysis)| analysis.clone()).collect();
    for corner in circuit.corners.keys() {
        let mut of_corner = CornerInputs::default();
        circuit.fill_settings(corner, &Analysis::idle(root.location.clone()), &mut of_corner.settings);
        for analysis in &needed {
            let library = circuit.library_for(corner, analysis);
            circuit.fill_settings(corner, analysis, &mut settings);
            let inputs = Inputs { design: &circuit.start, process: &[], settings: &settings };
            of_corner.libraries.push(library);
            if let Entry::Vacant(place) = programs.of_libraries.entry(library) {
                let first_own = process.names.len();
                let mut survey = netlist::survey(circuit.request(library, analysis.bench), inputs, &mut process.names)?;
                add_variables(&mut process, &mut survey);
                place.insert(LibraryDistributions {
                    variables: survey.in_use,
                    program: survey.distributions,
                    first_own,
                });
                notes.append(&mut survey.notes);
                circuit.has_fragile_devices |= survey.deck.needs_code_models || survey.deck.has_fragile_devices;
                process.has_noise |= survey.deck.noises().next().is_some();
                circuit.remember(library, Arc::new(survey.deck));
                circuit.process.clone_from(&process.names);
            }
        }
        programs.corners.push(of_corner);
    }
    if root.get("statistics").is_some_and(|statistics| statistics.get("redraw").is_some()) {
        notes.retain(|note| note.concern != Concern::SharedDraw);
    }
    if let Some(groups) = root.get("statistics").and_then(|statistics| statistics.get("correlate")) {
        circuit.correlation = correlations::read(groups, &process, &circuit.bindings, notes)?;
    }
    Ok(Process { correlation: circuit.correlation.clone(), distributions: Arc::new(programs), ..process })
}

/// Checks each analysis against its deck, at every corner.
pub(super) fn check_analyses(circuit: &Circuit, model: &Model) -> Result<()> {
    for point in model.at_all_corners(model.nominal(&circuit.start)) {
        for (_, analysis) in circuit.analyses_at(point.corner) {
            let (deck, values) = circuit.deck_at(&point, analysis)?;
            let library = &circuit.libraries[circuit.library_for(point.corner, analysis)];
            netlist::check_modules(&deck, &circuit.osdi, &library.control.osdi)?;
            analysis.check(&deck, &values, circuit.version())?;
        }
    }
    Ok(())
}

/// Takes the variables whose names `survey` has just added.
fn add_variables(process: &mut Process, survey: &mut Survey) {
    for Variable { shape, device, is_mismatch } in survey.variables.drain(..) {
        process.devices.push(if device.is_empty() { process.names[process.shapes.len()].clone() } else { device });
        process.shapes.push(shape);
        process.are_mismatch.push(is_mismatch);
    }
    for (process_variable, design_variable, exponent) in survey.sigma_laws.drain(..) {
        process.sigma_laws.push(SigmaLaw { process_variable, design_variable, exponent });
    }
    process.still.extend(survey.still.drain(..));
    process.still.retain(|name| !process.names.contains(name));
    process.switches.append(&mut survey.switches);
    process.has_netlist_spread |= survey.has_own_spread;
}
