//! Finds the figure that a problem file names, and the run of a script that gives it.

use indexmap::IndexSet;
use typed_index_collections::TiSlice;

use super::compiled::{Measure, Pick};
use super::outline::{AnalysisOutline, BenchOutline};
use super::results::{AnalysisId, BenchId, Sweep};
use super::typing::{Kind, Typed};
use crate::expr::{Expr, Op};
use crate::script::{Figure, FigureKey, StatementId};
use base::error::{Location, Result};
use base::wording;
use model::{Concern, Note};

/// The functions that pick among the values of a figure.
pub(super) const PICKERS: [&str; 2] = ["nth", "each"];

pub struct FigureReader<'a> {
    analyses: &'a TiSlice<AnalysisId, AnalysisOutline<'a>>,
    benches: &'a TiSlice<BenchId, BenchOutline<'a>>,
    /// The runs of scripts, whose ids follow those of the analyses. Each bench's first is its script as it is written.
    pub requests: IndexSet<ScriptRequest>,
    pub notes: Vec<Note>,
    /// The problem's analyses that could have given a figure and do not, each with a note for if nothing reads it.
    pub passed_over: Vec<(AnalysisId, Note)>,
    /// It has been asked to read a figure, since this was last cleared.
    pub(super) has_been_asked: bool,
}

impl<'a> FigureReader<'a> {
    pub(super) fn new(
        analyses: &'a TiSlice<AnalysisId, AnalysisOutline<'a>>,
        benches: &'a TiSlice<BenchId, BenchOutline<'a>>,
    ) -> Self {
        let requests = benches.keys().map(|bench| ScriptRequest { bench, stand_in: None }).collect();
        Self { analyses, benches, requests, notes: Vec::new(), passed_over: Vec::new(), has_been_asked: false }
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &'a str> {
        self.benches.iter().flat_map(|bench| &bench.script.figures).map(|figure| figure.name.as_str())
    }

    /// Finds the figure `name`: in the bench of the analysis that the spec has `named`, or else in any.
    pub(super) fn find(&self, name: &str, named: Option<AnalysisId>) -> Option<(BenchId, FigureKey)> {
        let own_bench = named.map(|analysis| self.analyses[analysis].bench);
        let mut benches = self.benches.keys().filter(|&bench| own_bench.is_none_or(|own| own == bench));
        benches.find_map(|bench| Some((bench, self.benches[bench].script.figure(name)?)))
    }

    /// Whether the bench sets a vector of the figure's very name.
    pub(super) fn is_assigned(&self, (bench, key): &(BenchId, FigureKey)) -> bool {
        self.benches[*bench].script.figures[key.figure].is_assigned
    }

    /// Compiles `nth(FIGURE, COUNT)` or `each(FIGURE)`.
    pub(super) fn picked(
        &mut self,
        function: &str,
        arguments: &[Expr],
        named: Option<AnalysisId>,
        location: &Location,
    ) -> Result<Typed> {
        let passed_over = |expr: &Expr| match *expr {
            Expr::Number(count) if count >= 1.0 && count.fract() == 0.0 => Some(count as usize - 1),
            _ => None,
        };
        let pick = match (function, arguments) {
            ("each", [_]) => Some(Pick::Each),
            ("nth", [_, Expr::Apply(Op::Negate, count)]) => passed_over(&count[0]).map(Pick::FromEnd),
            ("nth", [_, count]) => passed_over(count).map(Pick::FromStart),
            _ => None,
        };
        let (Some(Expr::Name(name)), Some(pick)) = (arguments.first(), pick) else {
            let usage =
                "write `each(NAME)` or `nth(NAME, COUNT)`, with a bench's measure and a whole count from 1 or -1";
            return Err(location.error(usage));
        };
        let unknown = || location.error(wording::unknown("measure of the bench", name, self.names()));
        let figure = self.find(name, named).ok_or_else(unknown)?;
        self.read(figure, Some(pick), named, location)
    }

    /// Reads a figure from a run of its script. Without a `pick` it is the last value.
    pub(super) fn read(
        &mut self,
        (bench, key): (BenchId, FigureKey),
        pick: Option<Pick>,
        named: Option<AnalysisId>,
        location: &Location,
    ) -> Result<Typed> {
        self.has_been_asked = true;
        let figure = &self.benches[bench].script.figures[key.figure];
        let name = figure.name_of(&key);
        if let Some(cause) = &figure.why_unavailable {
            return Err(location.error(format!("`{name}` cannot be had: {cause}")));
        }
        let request = ScriptRequest { bench, stand_in: self.stand_in_for(figure, &name, bench, named, location)? };
        if pick.is_none() && figure.is_repeated && request.stand_in.is_none() {
            self.notes.push(Concern::Ambiguous.note(location.remark(format!(
                "the bench gives `{name}` more than once. As the `measure`, write `nth({name}, -1)` for the last, \
                 `nth({name}, 1)` for the first, or `min(each({name}))` for the least"
            ))));
        }
        if let Some(header) = figure.last_pass_of.as_ref().filter(|_| !figure.is_repeated) {
            let remark = format!("`{name}` has only the last pass of this loop; to judge each, print it inside");
            self.notes.push(Concern::Slip.note(header.remark(remark)).about([&name]));
        }
        let analysis = AnalysisId::from(self.analyses.len() + self.requests.insert_full(request).0);
        let kind = Kind { wave: (pick == Some(Pick::Each)).then_some(analysis), is_complex: false };
        Ok((Measure::Figure { analysis, figure: key, pick: pick.unwrap_or(Pick::FromEnd(0)) }, kind))
    }

    /// Returns the script's analysis that gives `figure`, and the problem's that takes its place, if one does: that
    /// which a spec has `named`, or else the problem file's only one of that kind.
    ///
    /// Where the script's own analysis runs, the stated ones of its kind are passed over, unless one is just that.
    fn stand_in_for(
        &mut self,
        figure: &Figure,
        name_in_spec: &str,
        bench: BenchId,
        named: Option<AnalysisId>,
        location: &Location,
    ) -> Result<Option<(StatementId, AnalysisId)>> {
        let Some(followed) = figure.analysis else { return Ok(None) };
        let (analyses, script) = (self.analyses, self.benches[bench].script);
        let statement = &script.statements[followed];
        let (kind, sweep) = (statement.analysis_kind(), Sweep::named(statement.analysis_kind()));
        let fits = |&id: &AnalysisId| sweep.is_some() && analyses[id].sweep == sweep && analyses[id].bench == bench;
        let is_as_written = |&id: &AnalysisId| match analyses[id].statement {
            Some(own) => own == followed,
            None => analyses[id].is_plain && analyses[id].command.eq_ignore_ascii_case(&statement.analysis),
        };
        let stated: Vec<AnalysisId> =
            analyses.keys().filter(fits).filter(|&id| analyses[id].is_from_problem_file).collect();
        let plain: Vec<AnalysisId> = stated.iter().copied().filter(|&id| analyses[id].is_plain).collect();
        let is_stated_as_written = stated.iter().any(is_as_written);
        let chosen = match (named.filter(fits), &stated[..], &plain[..]) {
            (Some(named), ..) => Some(named),
            _ if is_stated_as_written || (script.is_changed_at(followed) && !statement.text.is_empty()) => None,
            (None, &[only], _) | (None, _, &[only]) => Some(only),
            _ => None,
        };
        let refuse = |cause: String| Err(location.error(cause));
        match chosen.filter(|id| !is_as_written(id)) {
            Some(id) if analyses[id].statement.is_some() => refuse(format!(
                "`{}` follows another analysis than `{}`; leave `analysis` out, and pick among its values with `nth`",
                figure.name, analyses[id].name
            )),
            Some(id) => Ok(Some((followed, id))),
            None if !statement.text.is_empty() => {
                if !is_stated_as_written {
                    self.pass_over(&stated, name_in_spec, location);
                }
                Ok(None)
            }
            None if stated.is_empty() => refuse(format!("`{}` needs an analysis of the kind `{kind}`", figure.name)),
            None => {
                let names = wording::list(stated.iter().map(|&id| analyses[id].name));
                refuse(format!("say with `analysis` which one `{}` reads: {names}", figure.name))
            }
        }
    }

    fn pass_over(&mut self, stated: &[AnalysisId], figure: &str, location: &Location) {
        for &id in stated {
            let name = self.analyses[id].name;
            let remark = format!(
                "`{figure}` is from the bench's own analysis, and nothing reads `{name}`; name that as `analysis`"
            );
            self.passed_over.push((id, Concern::Override.note(location.remark(remark)).about([name])));
        }
    }
}

/// One run of a bench's script on each die.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ScriptRequest {
    pub bench: BenchId,
    /// An analysis of the script, and the problem's that takes its place and brings its settings.
    pub stand_in: Option<(StatementId, AnalysisId)>,
}
