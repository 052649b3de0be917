//! Compiles the measure of each spec and each trim, and adds the runs of scripts that the measures read.

use std::collections::BTreeSet;

use typed_index_collections::{TiSlice, TiVec};

use super::benches::{Benches, named_analyses};
use super::item::Item;
use base::error::Result;
use base::wording;
use model::{Concern, Note, Spec, SpecId, TrimId};
use spice::circuit::{Analysis, NamedMeasure, TrimSetup};
use spice::measure::{
    AnalysisId, AnalysisOutline, BenchId, BenchOutline, Compiler, Measure, ScriptRequest, Signal, Variants,
    WrittenMeasure,
};
use spice::netlist::{Bindings, Formula, Target};

/// A problem without a netlist has no measures. Each that has two variants starts with the compiled one.
pub(super) fn compile(
    root: &Item,
    specs: &TiSlice<SpecId, Spec>,
    benches: &mut Benches<'_>,
    bindings: &Bindings,
    analyses: &mut TiVec<AnalysisId, Analysis>,
    trims: &mut TiSlice<TrimId, TrimSetup>,
    notes: &mut Vec<Note>,
) -> Result<TiVec<SpecId, NamedMeasure>> {
    let written = read_measures(root, benches)?;
    let outlines: TiVec<AnalysisId, _> =
        analyses.iter_enumerated().map(|(id, own)| outline(id, own, benches)).collect();
    let bench_outlines: TiVec<BenchId, _> = benches
        .benches
        .iter()
        .map(|bench| BenchOutline { library: &benches.libraries[bench.as_written], script: &bench.script })
        .collect();
    let outputs = benches.benches.iter().map(|bench| bench.outputs.clone()).collect();
    let trim_names: TiVec<TrimId, String> = trims.iter().map(|trim| trim.name.clone()).collect();
    let mut compiler = Compiler::new(&outlines, &bench_outlines, bindings, &written, &trim_names, outputs);

    let mut measures = TiVec::new();
    for (id, spec) in specs.iter_enumerated().take(written.len()) {
        let (measure, alternative, is_scripted) = match compiler.compile(id)? {
            Variants::Compiled(compiled) => (compiled, None, false),
            Variants::Scripted(scripted) => (scripted, None, true),
            Variants::Both { compiled, scripted } => (compiled, Some(scripted), false),
        };
        check_analyses(&measure, analyses, benches)?;
        measures.push(NamedMeasure {
            alternative,
            is_scripted,
            ..NamedMeasure::new(spec.name.clone(), measure, BTreeSet::new())
        });
    }
    for (id, trim) in written.keys().skip(specs.len()).zip(trims.iter_mut()) {
        // The witness proves only the translations that specs use.
        let (Variants::Compiled(measure) | Variants::Scripted(measure) | Variants::Both { scripted: measure, .. }) =
            compiler.compile(id)?;
        check_analyses(&measure, analyses, benches)?;
        trim.measure = measure;
    }
    let Compiler { outputs, figures, .. } = compiler;
    let requests = figures.requests;
    notes.extend(figures.notes);
    let is_read = |id: AnalysisId| {
        let reads_it = |leaf: &Measure| matches!(leaf, Measure::Signal { analysis, .. } if *analysis == id);
        requests.iter().any(|request| request.stand_in.is_some_and(|(_, stand_in)| stand_in == id))
            || measures.iter().any(|named: &NamedMeasure| named.measure.leaves().into_iter().any(reads_it))
            || trims.iter().flat_map(|trim| trim.measure.leaves()).any(reads_it)
    };
    notes.extend(figures.passed_over.into_iter().filter(|(id, _)| !is_read(*id)).map(|(_, note)| note));
    benches.benches.iter_mut().zip(outputs).for_each(|(bench, outputs)| bench.outputs = outputs);
    for ScriptRequest { bench, stand_in } in requests {
        let mut analysis = Analysis::of_script(bench, root.location.clone());
        if let Some(((statement, id), run)) = stand_in.zip(analysis.script.as_mut()) {
            run.stand_ins.insert(statement, analyses[id].clone());
            (analysis.name, analysis.settings) = (analyses[id].name.clone(), analyses[id].settings.clone());
        }
        analyses.push(analysis);
    }
    for (spec, named) in specs.iter().zip(&measures) {
        if let Some((parameter, analysis)) = set_elsewhere(&named.measure, analyses, benches, bindings) {
            notes.push(Concern::Ambiguous.note(spec.location.remark(format!(
                "this reads the netlist's `{parameter}` beside results of `{analysis}`, which gives it another value; \
                 say with `analysis` which is meant"
            ))));
        }
    }
    Ok(measures)
}

fn outline<'a>(id: AnalysisId, analysis: &'a Analysis, benches: &Benches<'_>) -> AnalysisOutline<'a> {
    AnalysisOutline {
        name: &analysis.name,
        sweep: analysis.sweep,
        command: &analysis.command,
        bench: analysis.bench,
        is_plain: analysis.settings.is_empty(),
        may_be_one_point: analysis.is_one_point(),
        has_probe: analysis.probe.is_some(),
        is_nested: analysis.is_nested(),
        is_from_problem_file: benches.analyses.get(id).is_some_and(|written| written.item.is_some()),
        statement: analysis.statement,
    }
}

/// Finds a parameter that `measure` reads as the netlist has it, beside results of an analysis whose settings move it.
/// Returns both names.
fn set_elsewhere<'a>(
    measure: &Measure,
    analyses: &'a TiSlice<AnalysisId, Analysis>,
    benches: &'a Benches<'_>,
    bindings: &Bindings,
) -> Option<(&'a str, &'a str)> {
    let leaves = measure.leaves();
    let analysis_of_result = |leaf: &&Measure| {
        leaf.analysis().filter(|_| !matches!(leaf, Measure::Parameter { .. })).map(|id| &analyses[id])
    };
    leaves.iter().find_map(|leaf| {
        let Measure::Parameter { analysis, index } = leaf else { return None };
        let idle = Some(&analyses[*analysis]).filter(|own| !own.simulates())?;
        let name = &*benches.benches[idle.bench].outputs[*index].text;
        let is_given = |other: &str| bindings.is_size(other) || bindings.fixed.contains_key(other);
        let ingredients = benches.as_written(idle.bench).ingredients_of(&Target::parameter(name), is_given);
        let moves_it = |key: &str| key == name || (!is_given(name) && ingredients.parameters.contains(key));
        let mut others = leaves.iter().filter_map(analysis_of_result);
        let setter = others.find(|other| other.settings.iter().any(|setting| moves_it(setting.key(bindings))))?;
        Some((name, setter.name.as_str()))
    })
}

/// Refuses a measure of an analysis that only the script can run, if the script cannot give what it reads.
fn check_analyses(measure: &Measure, analyses: &TiSlice<AnalysisId, Analysis>, benches: &Benches<'_>) -> Result<()> {
    for leaf in measure.leaves() {
        let (id, signal) = match leaf {
            Measure::Signal { analysis, signal, .. } => (*analysis, Some(signal)),
            Measure::Axis { analysis } | Measure::Parameter { analysis, .. } => (*analysis, None),
            _ => continue,
        };
        let Some(why_scripted) = benches.analyses.get(id).and_then(|written| written.card.why_scripted.as_ref()) else {
            continue;
        };
        let Analysis { name, statement, bench, location, .. } = &analyses[id];
        let hindrance = match (statement, signal) {
            (None, _) => "it does not run exactly once",
            (_, Some(Signal::NoiseOf(_))) => "a script does not keep each device's noise",
            (_, Some(Signal::Noise(_))) if benches.benches[*bench].script.mentions("sqrnoise") => {
                "the script squares its noise"
            }
            _ => continue,
        };
        return Err(location.error(format!(
            "analysis `{name}` cannot be used: {why_scripted}, and {hindrance}. \
             State the analysis under [analysis], with `set` for what changes"
        )));
    }
    Ok(())
}

/// Those of the trims follow those of the specs, under names that no measure can read.
fn read_measures(root: &Item, benches: &Benches<'_>) -> Result<TiVec<SpecId, WrittenMeasure>> {
    let specs = root.section("spec")?;
    if !benches.has_netlist() {
        return match specs.iter().find_map(|item| item.get("measure")) {
            Some(measure) => Err(measure.error("needs a circuit: give `netlist = \"FILE\"` at the top of the file")),
            None => Ok(TiVec::new()),
        };
    }
    let find_analysis = |choice: &Item| {
        let (name, known) = (choice.name()?, benches.analyses.iter().map(|written| &written.name));
        let found = benches.analyses.position(|written| written.name == name);
        let is_hidden = named_analyses(benches.as_written(BenchId::MAIN)).iter().any(|(own, _)| *own == name);
        let hint = if is_hidden { "; [analysis] replaces the netlist's own, so state it there too" } else { "" };
        found.ok_or_else(|| choice.location.error(wording::unknown("analysis", &name, known) + hint))
    };
    let read = |item: &Item, name: String| {
        let (analysis, measure) = (item.read("analysis", find_analysis)?, item.required("measure")?);
        let formula = Formula::of_measure(measure.text()?, measure.location.clone(), measure.suffixes);
        Ok(WrittenMeasure { name, formula, analysis })
    };
    let of_trims = root.section("trim")?.iter().map(|item| read(item, format!("trim {}", item.key)));
    specs.iter().map(|item| read(item, item.key.clone())).chain(of_trims).collect()
}
