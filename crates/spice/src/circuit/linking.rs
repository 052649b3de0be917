//! Works out from the measures in use what each analysis must give, and what of each script must run.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::analysis::{Analysis, ScriptRun};
use super::compiled::{Agenda, Circuit, Errand, NamedMeasure, Need};
use crate::measure::{AnalysisId, BenchId, Measure, Sweep};
use crate::script::{Program, Role, Statement, StatementId, Wanted};
use model::{CornerId, SpecId};

impl NamedMeasure {
    /// Whether it is compiled, and could be left to ngspice.
    pub fn is_translation(&self) -> bool {
        !self.is_scripted && self.alternative.is_some()
    }
}

impl Circuit {
    /// Returns the same circuit with ngspice's own measures for the specs that `is_scripted`, wherever there is a choice.
    pub fn measuring(&self, is_scripted: impl Fn(SpecId) -> bool) -> Self {
        let mut circuit = self.clone();
        for (spec, named) in circuit.measures.iter_mut_enumerated() {
            if let Some(alternative) = named.alternative.as_mut().filter(|_| named.is_scripted != is_scripted(spec)) {
                std::mem::swap(&mut named.measure, alternative);
                named.is_scripted = !named.is_scripted;
            }
        }
        circuit.link();
        circuit
    }

    pub fn has_translations(&self) -> bool {
        self.measures.iter().any(NamedMeasure::is_translation)
    }

    /// Whether ngspice runs any of a bench's own lines for a die.
    pub fn runs_scripts(&self) -> bool {
        self.script_runs().next().is_some()
    }

    /// Whether some transient is needed only until its measures are decided.
    pub fn has_early_ends(&self) -> bool {
        let errands = self.corners.iter().flat_map(|corner| corner.errands.values()).map(|errand| &errand.agenda);
        let agendas = self.corners.iter().map(|it| &it.agenda).chain(self.trims.iter().map(|it| &it.agenda));
        agendas.chain(errands).flat_map(Agenda::values).any(|need| matches!(need, Need::Until(_)))
    }

    /// Lists the statements of all scripts that run.
    pub fn statements(&self) -> impl Iterator<Item = &Statement> {
        self.script_runs().flat_map(|run| run.program.statements())
    }

    /// Whether a run of a script gives the results of the analysis `id` at `corner`.
    pub fn is_served(&self, id: AnalysisId, corner: CornerId) -> bool {
        self.analyses_at(corner).filter_map(|(_, own)| own.script.as_ref()).any(|run| run.served.contains_key(&id))
    }

    fn script_runs(&self) -> impl Iterator<Item = &ScriptRun> {
        self.needed_analyses().filter_map(|(_, analysis)| analysis.script.as_ref())
    }

    /// Fills in the analyses' signals and the scripts' programs.
    pub fn link(&mut self) {
        let mut wanted = self.collect_reads();
        let in_scripts = self.needed_analyses().filter_map(|(_, analysis)| Some((analysis.bench, analysis.statement?)));
        for (bench, statement) in in_scripts.collect::<Vec<_>>() {
            if let Some(run) = self.script_as_written(bench) {
                wanted.entry(run).or_default().analyses.insert(statement);
            }
        }
        for (id, wanted) in wanted {
            self.analyses[id].signals = Some(Vec::new());
            self.give_program(id, &wanted);
        }
        // Some analysis must be needed, or the netlist would not even be flattened.
        if self.needed_analyses().next().is_none() {
            for idle in self.analyses.iter_mut().filter(|analysis| !analysis.simulates()) {
                idle.signals = Some(Vec::new());
            }
        }
        for trim in self.trims.keys() {
            self.trims[trim].agenda = self.agenda_of(&[&self.trims[trim].measure]);
        }
        self.corners.keys().for_each(|corner| self.link_corner(corner));
    }

    /// Returns what must run at `corner` for all its specs but the `skipped`, and how many trims come before that.
    pub fn agenda_without(&self, corner: CornerId, skipped: &[SpecId]) -> (Agenda, usize) {
        let own = self
            .measures
            .iter_enumerated()
            .filter(|(spec, it)| it.corners.contains(&corner) && !skipped.contains(spec));
        let measures: Vec<&Measure> = own.map(|(_, named)| &named.measure).collect();
        let leaves: Vec<&Measure> = measures.iter().flat_map(|measure| measure.leaves()).collect();
        let last_trim = self.trims.keys().rposition(|trim| leaves.iter().any(|leaf| self.follows(leaf, trim)));
        (self.agenda_of(&measures), last_trim.map_or(0, |last| last + 1))
    }

    fn link_corner(&mut self, corner: CornerId) {
        let measures = || self.measures.iter().filter(|named| named.corners.contains(&corner)).map(|it| &it.measure);
        let (agenda, trims) = self.agenda_without(corner, &[]);
        let of_trims = self.trims.iter().take(trims).flat_map(|trim| trim.agenda.keys());
        let analyses = agenda.keys().chain(of_trims).copied().collect();

        let mut elsewhere: BTreeMap<CornerId, BTreeSet<SpecId>> = BTreeMap::new();
        for span in measures().flat_map(Measure::spans) {
            for &(other, _) in span.series[&corner].iter().filter(|(other, _)| *other != corner) {
                elsewhere.entry(other).or_default().insert(span.spec);
            }
        }
        let errand = |specs: BTreeSet<SpecId>| {
            let measures: Vec<&Measure> = specs.iter().map(|&spec| &self.measures[spec].measure).collect();
            Errand { agenda: self.agenda_of(&measures), specs }
        };
        let errands = elsewhere.into_iter().map(|(other, specs)| (other, errand(specs))).collect();
        let setup = &mut self.corners[corner];
        (setup.analyses, setup.agenda, setup.trims, setup.errands) = (analyses, agenda, trims, errands);
    }

    /// Lists the analyses that `measures` read, and the runs of scripts that alone can give some of those.
    fn agenda_of(&self, measures: &[&Measure]) -> Agenda {
        let mut agenda = Agenda::new();
        let leaves = measures.iter().flat_map(|measure| measure.leaves());
        for id in leaves.filter_map(Measure::analysis).collect::<BTreeSet<_>>() {
            let Analysis { statement, bench, .. } = self.analyses[id];
            agenda.insert(id, self.need_of(measures, id));
            agenda.extend(statement.and_then(|_| self.script_as_written(bench)).map(|run| (run, Need::Results)));
        }
        agenda
    }

    fn need_of(&self, measures: &[&Measure], id: AnalysisId) -> Need {
        let is_result = |leaf: &Measure| leaf.analysis() == Some(id) && !matches!(leaf, Measure::Parameter { .. });
        let readers: Vec<&Measure> =
            measures.iter().copied().filter(|it| it.leaves().into_iter().any(is_result)).collect();
        if readers.is_empty() {
            Need::Parameters
        } else if self.may_end_early(&self.analyses[id]) && readers.iter().all(|it| it.may_be_decided_early(id)) {
            Need::Until(readers.into_iter().cloned().collect())
        } else {
            Need::Results
        }
    }

    /// An instance that reports its time points crashes where it saves a value of a device and gets none.
    fn may_end_early(&self, analysis: &Analysis) -> bool {
        let saves_a_device =
            |other: &Analysis| other.is_swept() && other.signals.iter().flatten().any(|(it, _)| it.is_of_device());
        analysis.sweep == Some(Sweep::Tran) && analysis.statement.is_none() && !self.analyses.iter().any(saves_a_device)
    }

    /// Gives each analysis the signals that the measures read, and returns the figures that they read of each script.
    fn collect_reads(&mut self) -> BTreeMap<AnalysisId, Wanted> {
        self.analyses.iter_mut().for_each(|analysis| analysis.signals = None);
        let mut wanted: BTreeMap<AnalysisId, Wanted> = BTreeMap::new();
        let of_specs = self.measures.iter_mut().map(|named| &mut named.measure);
        for leaf in of_specs.chain(self.trims.iter_mut().map(|trim| &mut trim.measure)).flat_map(Measure::leaves_mut) {
            match leaf {
                Measure::Signal { analysis, signal, location, index } => {
                    let signals = self.analyses[*analysis].signals.get_or_insert_default();
                    *index = signals.iter().position(|(other, _)| other == signal).unwrap_or_else(|| {
                        signals.push((signal.clone(), location.clone()));
                        signals.len() - 1
                    });
                }
                Measure::Parameter { analysis, .. } | Measure::Axis { analysis } => {
                    self.analyses[*analysis].signals.get_or_insert_default();
                }
                Measure::Figure { analysis, figure, .. } => {
                    wanted.entry(*analysis).or_default().figures.insert(figure.figure);
                }
                Measure::Number(_) | Measure::Code(_) | Measure::Span(_) | Measure::Apply(..) | Measure::Call(..) => {}
            }
        }
        wanted
    }

    /// Finds the run of the script of `bench` in which the problem replaces no analysis. It is the bench's first.
    fn script_as_written(&self, bench: BenchId) -> Option<AnalysisId> {
        self.analyses.position(|analysis| analysis.bench == bench && analysis.script.is_some())
    }

    fn give_program(&mut self, id: AnalysisId, wanted: &Wanted) {
        let bench = &self.benches[self.analyses[id].bench];
        let program = Program::new(&bench.script, &self.libraries[bench.as_written], wanted, bench.may_skip_analyses);
        let statement_of = |other: &Analysis| match other.statement {
            Some(statement) => wanted.analyses.contains(&statement).then_some(statement),
            None => self.same_statement(&self.analyses[id], &program, other),
        };
        let others = self.needed_analyses().filter(|(_, other)| other.bench == self.analyses[id].bench);
        let served = others.filter_map(|(other, analysis)| Some((other, statement_of(analysis)?))).collect();
        if let Some(run) = &mut self.analyses[id].script {
            (run.program, run.served) = (Arc::new(program), served);
        }
    }

    /// Finds the statement in the `program` of `run` that does just what `analysis` does.
    fn same_statement(&self, run: &Analysis, program: &Program, analysis: &Analysis) -> Option<StatementId> {
        let script = &self.benches[run.bench].script;
        let is_altered_noise = analysis.sweep == Some(Sweep::Noise) && script.mentions("sqrnoise");
        if analysis.sweep.is_none()
            || analysis.settings != run.settings
            || analysis.reads_device_noise()
            || analysis.probe.is_some()
            || is_altered_noise
        {
            return None;
        }
        // A device's values are those of the last analysis, and `run` may hold several.
        let alone = program.steps.iter().filter(|step| step.statement.depth == 0 && step.statement.keyword() != "run");
        let mut analyses = alone.filter(|step| step.statement.role == Role::Analysis && !script.is_changed_at(step.id));
        let stand_ins = &run.script.as_ref()?.stand_ins;
        let found = analyses.find(|step| {
            let command = stand_ins.get(&step.id).map_or(&step.statement.analysis, |stand_in| &stand_in.command);
            command.eq_ignore_ascii_case(&analysis.command)
        });
        found.map(|step| step.id)
    }
}
