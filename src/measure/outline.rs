//! The analyses and benches as measures see them, and the run of a script that gives a figure.

use typed_index_collections::TiSlice;

use super::results::{AnalysisId, BenchId, Sweep};
use crate::netlist::Library;
use crate::script::{Figure, Script, StatementId};

pub(crate) struct AnalysisOutline<'a> {
    pub(crate) name: &'a str,
    pub(crate) sweep: Option<Sweep>,
    pub(crate) command: &'a str,
    pub(crate) bench: BenchId,
    /// It sets no parameter.
    pub(crate) is_plain: bool,
    /// Its sweep may have only one point.
    pub(crate) is_one_point: bool,
    /// The problem file states it, and not the netlist.
    pub(crate) is_stated: bool,
    /// The statement of the bench's script that it is, if it cannot run without that script.
    pub(crate) statement: Option<StatementId>,
}

#[derive(Clone, Copy)]
pub(crate) struct BenchOutline<'a> {
    pub(crate) library: &'a Library,
    pub(crate) script: &'a Script,
}

/// One run of a bench's script on each die.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct ScriptRequest {
    pub(crate) bench: BenchId,
    /// An analysis of the script, and the problem's that takes its place and brings its settings.
    pub(crate) stand_in: Option<(StatementId, AnalysisId)>,
}

impl ScriptRequest {
    pub(crate) fn as_written(bench: BenchId) -> Self {
        Self { bench, stand_in: None }
    }

    /// Returns the run that gives `figure`: on the analysis that a spec has `named`, or else on the
    /// problem file's only one of that kind, or else as the script is written.
    pub(super) fn for_figure(
        figure: &Figure,
        script: &Script,
        bench: BenchId,
        named: Option<AnalysisId>,
        analyses: &TiSlice<AnalysisId, AnalysisOutline<'_>>,
    ) -> Result<Self, String> {
        let Some(followed) = figure.analysis else { return Ok(Self::as_written(bench)) };
        let statement = &script.statements[followed];
        let (kind, sweep) = (statement.analysis_kind(), Sweep::named(statement.analysis_kind()));
        let fits =
            |analysis: &AnalysisOutline<'_>| sweep.is_some() && analysis.sweep == sweep && analysis.bench == bench;
        let is_as_written = |analysis: &AnalysisOutline<'_>| match analysis.statement {
            Some(own) => own == followed,
            None => analysis.is_plain && analysis.command.eq_ignore_ascii_case(&statement.analysis),
        };
        let stated: Vec<AnalysisId> =
            analyses.keys().filter(|&id| analyses[id].is_stated && fits(&analyses[id])).collect();
        let plain: Vec<AnalysisId> = stated.iter().copied().filter(|&id| analyses[id].is_plain).collect();

        let chosen = match (named.filter(|&id| fits(&analyses[id])), &stated[..], &plain[..]) {
            (Some(named), ..) => Some(named),
            _ if script.is_changed_at(followed) && !statement.text.is_empty() => None,
            _ if stated.iter().any(|&id| is_as_written(&analyses[id])) => None,
            (None, &[only], _) | (None, _, &[only]) => Some(only),
            _ => None,
        };
        match chosen.filter(|&id| !is_as_written(&analyses[id])) {
            Some(id) if analyses[id].statement.is_some() => Err(format!(
                "`{}` follows another analysis than `{}`; leave `analysis` out, and pick among its values with `nth`",
                figure.name, analyses[id].name
            )),
            Some(id) => Ok(Self { bench, stand_in: Some((followed, id)) }),
            None if !statement.text.is_empty() => Ok(Self::as_written(bench)),
            None if stated.is_empty() => Err(format!("`{}` needs an analysis of the kind `{kind}`", figure.name)),
            None => {
                let names = crate::base::wording::list(stated.iter().map(|&id| analyses[id].name));
                Err(format!("say with `analysis` which one `{}` reads: {names}", figure.name))
            }
        }
    }
}
