//! Finds the changes that a script makes in vain, so that it measures another circuit than it means to.

use super::statement::{self, Role, Statement};
use crate::netlist::{Library, Route};
use model::{Concern, Note};

pub(super) fn notes(statements: &[Statement], library: &Library) -> Vec<Note> {
    let note = |(place, change): (usize, &Statement)| {
        let remark = format!("no analysis sees this change, since {}", why_idle(statements, place, library)?);
        Some(Concern::Slip.note(change.location.remark(remark)).about([&change.text]))
    };
    statements.iter().enumerate().filter_map(note).collect()
}

fn why_idle(statements: &[Statement], place: usize, library: &Library) -> Option<&'static str> {
    let change = &statements[place];
    let later = || after(statements, place);
    let next = later().map(|other| other.role).find(|role| matches!(role, Role::Analysis | Role::Reset));
    if change.role == Role::ParameterChange {
        let is_never_parsed = next.is_some() && later().all(|other| other.role != Role::Reset);
        return is_never_parsed.then_some("`alterparam` takes effect only at a `reset`");
    }
    let route = change.altered_value()?;
    // To set a value a second time may just be to put it back.
    let is_first = statements[..place].iter().all(|earlier| earlier.altered_value().as_ref() != Some(&route));
    let mut analyses = later().filter(|other| other.role == Role::Analysis).peekable();
    let is_analysed = analyses.peek().is_some();
    match next {
        Some(Role::Reset) if is_first && is_analysed => Some("the `reset` after it undoes it"),
        None if is_first && later().any(reads_a_signal) => Some("none runs between it and what is measured"),
        Some(Role::Analysis)
            if is_level_of_waveform(&route, library) && analyses.all(|other| other.analysis_kind() == "tran") =>
        {
            Some("a transient follows the source's waveform, and ignores its DC value")
        }
        _ => None,
    }
}

/// Lists the statements that may run after the one at `place`: the rest of each loop, its next pass, and so outwards.
fn after(statements: &[Statement], place: usize) -> impl Iterator<Item = &Statement> {
    let loops = statement::enclosing(statements, place).filter(|&header| statements[header].role == Role::Loop);
    let passes = loops.map(|header| statement::extent(statements, header));
    passes
        .flat_map(move |pass| (place + 1..pass.end).chain(pass.start..place))
        .chain(place + 1..statements.len())
        .map(|at| &statements[at])
}

/// Whether it reads a voltage or a current of the latest analysis, and not of a plot that it names.
fn reads_a_signal(statement: &Statement) -> bool {
    let is_bare = |at: usize| !statement.text[..at].ends_with(|c: char| c.is_alphanumeric() || c == '.' || c == '_');
    let mut probes = ["v(", "i("].into_iter().flat_map(|probe| statement.text.match_indices(probe));
    statement.role.fails_alone() && probes.any(|(at, _)| is_bare(at))
}

fn is_level_of_waveform(route: &Route, library: &Library) -> bool {
    let Route::Device(value) = route else { return false };
    value.strip_prefix('@').and_then(|value| value.strip_suffix("[dc]")).is_some_and(|name| library.has_waveform(name))
}
