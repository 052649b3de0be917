//! Tells each bench with noisy sources for how long their noise must last, and finds where a script would defeat that.

use base::error::Result;
use model::{Concern, Model, Note};
use spice::circuit::{Analysis, Circuit, Origin};
use spice::script::{Role, Statement};

/// It comes before any deck is made.
pub(super) fn find_stop_times(circuit: &mut Circuit, notes: &mut Vec<Note>) -> Result<()> {
    if !circuit.libraries.iter().any(|library| library.original.has_noise) {
        return Ok(());
    }
    let widest = circuit.measuring(|_| true);
    for (_, analysis) in circuit.clone().needed_analyses().chain(widest.needed_analyses()) {
        let mut libraries = widest.corners.keys().map(|corner| &widest.libraries[widest.library_for(corner, analysis)]);
        if !libraries.any(|library| library.original.has_noise) {
            continue;
        }
        let bench = &mut circuit.benches[analysis.bench];
        bench.stop_times.extend(analysis.stop_time(&bench.outputs));
        let Some(run) = &analysis.script else { continue };
        bench.stop_times.extend(run.stand_ins.values().filter_map(|stand_in| stand_in.stop_time(&bench.outputs)));
        let transients = run.program.steps.iter().filter(|step| step.statement.analysis_kind() == "tran");
        for step in transients.filter(|step| !run.stand_ins.contains_key(&step.id)) {
            let Statement { analysis: command, location, depth, .. } = &step.statement;
            if command.contains('$') {
                return Err(location.error("a transient with noise needs a plain stop time, or a `.param`"));
            }
            let (suffixes, mut outputs) = (widest.main_library().compat.suffixes(), Vec::new());
            let parsed = Analysis::parse(command, Origin::Netlist, location, suffixes, &mut outputs)?;
            bench.stop_times.extend(parsed.stop_time(&outputs));
            let remark = "each pass through this transient has the same noise, which differs only from die to die";
            notes.extend((*depth > 0).then(|| Concern::Slip.note(location.remark(remark)).about(["noise"])));
        }
    }
    Ok(())
}

/// Refuses a script that alters a noisy source, whose waveform is drawn before the script runs.
pub(super) fn check_scripts(model: &Model, circuit: &Circuit) -> Result<()> {
    if !circuit.has_noise() {
        return Ok(());
    }
    let widest = circuit.measuring(|_| true);
    for (_, analysis) in
        widest.needed_analyses().filter(|(_, analysis)| analysis.script.is_some() && analysis.has_transient())
    {
        let (deck, _) = widest.deck_at(&model.nominal(&circuit.start), analysis)?;
        let is_of_noise =
            |word: &str| ["trnoise", "trrandom"].contains(&word) || deck.noises().any(|it| it.source == word);
        let statements = analysis.script.iter().flat_map(|run| run.program.statements());
        let mut changes = statements.filter(|statement| statement.role == Role::Change);
        if let Some(change) =
            changes.find(|it| it.text.to_lowercase().split([' ', '@', '[', ']', '=']).any(is_of_noise))
        {
            return Err(change.location.error("a script cannot alter a noisy source; use a `.param` and `alterparam`"));
        }
    }
    Ok(())
}
