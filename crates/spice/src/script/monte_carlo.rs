//! Finds a script's own Monte Carlo loops, and has each end after one die.
//!
//! A loop is one if it simulates, if it draws or resets the circuit, and if its passes differ in
//! nothing else. A sweep differs by what one pass hands on to the next, such as its counter.

use std::collections::BTreeSet;
use std::ops::Range;

use super::statement::{Role, Statement, enclosing, extent};
use model::{Concern, Note};

/// The variables that tell that a pass has drawn, and that it has simulated what it drew.
const HAS_DRAWN: &str = "yo_has_drawn";
const IS_DONE: &str = "yo_is_done";

/// Returns a note for each loop that was found.
pub(super) fn run_once(statements: &mut Vec<Statement>) -> Vec<Note> {
    let is_found =
        |&first: &usize| statements[first].role == Role::Loop && is_monte_carlo(&statements[extent(statements, first)]);
    let headers: Vec<usize> = (0..statements.len()).filter(is_found).collect();
    refuse_repeated_draws(statements, &headers);
    for &first in &headers {
        let passage = extent(statements, first);
        refuse_summaries(statements, passage);
    }
    let note = |&first: &usize| {
        let remark = "this loop is the script's own Monte Carlo, so it runs once for each die";
        Concern::Mended.note(statements[first].location.remark(remark))
    };
    let notes = headers.iter().map(note).collect();
    // From the last to the first, since lines are added.
    for &first in headers.iter().rev() {
        let passage = extent(statements, first);
        let shortened = ending_after_one_die(&statements[passage.clone()]);
        statements.splice(passage, shortened);
    }
    notes
}

fn varies_die(statement: &Statement) -> bool {
    statement.has_draws || statement.role == Role::Reset
}

fn shapes_results(statement: &Statement) -> bool {
    matches!(statement.role, Role::Analysis | Role::Change | Role::ParameterChange | Role::Measure)
}

fn is_monte_carlo(whole_loop: &[Statement]) -> bool {
    let simulates = whole_loop.iter().any(|statement| statement.role == Role::Analysis);
    if !simulates || !whole_loop.iter().any(varies_die) || hands_on_a_change(whole_loop) {
        return false;
    }
    // What the loop sets is from an earlier pass until this pass has set it from nothing of the kind.
    let mut carried: BTreeSet<&String> = whole_loop.iter().flat_map(|statement| &statement.writes).collect();
    let mut place = 1;
    while let Some(statement) = whole_loop.get(place) {
        let is_carried = statement.reads.iter().any(|name| carried.contains(name));
        let passage = &whole_loop[extent(whole_loop, place)];
        // A block that draws may well spare the first pass, which is then nominal.
        let is_draw_block = statement.role == Role::Condition && passage.iter().any(varies_die);
        if !is_carried {
            carried.retain(|name| !statement.writes.contains(*name));
            place += 1;
        } else if is_draw_block {
            carried.extend(&statement.writes);
            place += 1;
        } else if passage.iter().any(shapes_results) {
            return false;
        } else {
            carried.extend(passage.iter().flat_map(|inner| &inner.writes));
            place += passage.len();
        }
    }
    true
}

/// Whether a pass leaves the next another circuit: it steps a value, or sets one only after it has simulated.
fn hands_on_a_change(whole_loop: &[Statement]) -> bool {
    let first_analysis = whole_loop.iter().position(|statement| statement.role == Role::Analysis);
    let is_handed_on = |(place, change): (usize, &Statement)| {
        let Some(route) = change.altered_value().filter(|_| !change.has_draws) else { return false };
        // A second change of the same value may put it back.
        let is_lone = whole_loop.iter().filter(|other| other.altered_value().as_ref() == Some(&route)).count() == 1;
        let is_late = first_analysis.is_some_and(|first| place > first) && change.reads.is_empty();
        is_lone && (is_late || change.builds_on(&route))
    };
    whole_loop.iter().all(|statement| statement.role != Role::Reset) && whole_loop.iter().enumerate().any(is_handed_on)
}

/// A call is one variable, so in any other loop it would give each pass the same draw.
fn refuse_repeated_draws(statements: &mut [Statement], monte_carlo_loops: &[usize]) {
    for place in 0..statements.len() {
        let nearest_loop = enclosing(statements, place).find(|&header| statements[header].role == Role::Loop);
        if statements[place].has_draws && nearest_loop.is_some_and(|header| !monte_carlo_loops.contains(&header)) {
            let Statement { location, refusal, .. } = &mut statements[place];
            let remark = "this line is not run, since it draws in a loop whose passes are not dies";
            refusal.get_or_insert(location.remark(remark));
        }
    }
}

/// What a script works out from all its passes would be wrong after only one.
fn refuse_summaries(statements: &mut [Statement], whole_loop: Range<usize>) {
    let mut of_passes: BTreeSet<String> =
        statements[whole_loop.clone()].iter().flat_map(|statement| statement.writes.clone()).collect();
    let mut is_in_other_plot = false;
    for statement in &mut statements[whole_loop.end..] {
        match statement.role {
            Role::Analysis => is_in_other_plot = false,
            Role::Plot if statement.keyword() == "setplot" => is_in_other_plot = true,
            Role::Assignment | Role::Measure | Role::Show
                if is_in_other_plot || !statement.reads.is_disjoint(&of_passes) =>
            {
                let remark =
                    "it sums up the passes of the script's own Monte Carlo, whose place a run's statistics take";
                statement.refusal.get_or_insert(statement.location.remark(remark));
                of_passes.extend(statement.writes.clone());
            }
            _ => of_passes.retain(|name| !statement.writes.contains(name)),
        }
    }
}

/// Returns the loop with a `break` after the first pass that has simulated what the die draws.
fn ending_after_one_die(whole_loop: &[Statement]) -> Vec<Statement> {
    let Some((end, body)) = whole_loop.split_last() else { return Vec::new() };
    let added = |role: Role, text: String, depth: usize| Statement::new(role, text, &end.location, depth);
    let setting = |variable: &str, depth: usize| Statement {
        writes: BTreeSet::from([variable.to_owned()]),
        ..added(Role::Setting, format!("set {variable}"), depth)
    };
    let if_set = |variable: &str, then: Statement| {
        let depth = then.depth - 1;
        [added(Role::Condition, format!("if $?{variable}"), depth), then, added(Role::End, "end".into(), depth)]
    };
    let leave = |depth: usize| added(Role::Jump, "break".into(), depth);
    if !body.iter().any(|statement| statement.has_draws) {
        return body.iter().cloned().chain([leave(end.depth + 1), end.clone()]).collect();
    }

    let mut statements = vec![added(Role::Setting, format!("unset {HAS_DRAWN} {IS_DONE}"), end.depth)];
    for statement in body {
        statements.push(statement.clone());
        if statement.has_draws {
            statements.push(setting(HAS_DRAWN, statement.depth + usize::from(statement.role.opens_block())));
        } else if statement.role == Role::Analysis {
            statements.extend(if_set(HAS_DRAWN, setting(IS_DONE, statement.depth + 1)));
        }
    }
    statements.extend(if_set(IS_DONE, leave(end.depth + 2)));
    statements.push(end.clone());
    statements
}
