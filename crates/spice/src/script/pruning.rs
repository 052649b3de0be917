//! Finds the statements that some results need, going back from the last of them.
//!
//! A block is kept or left out as a whole. An analysis is left out only if nothing reads its plot,
//! and nothing counts the plots: their names, such as `ac2`, depend on those before them.

use std::collections::BTreeSet;

use super::statement::{Role, Statement, passages};
use super::words;

/// What ngspice calls its plots, before their numbers.
const PLOT_KINDS: [&str; 13] =
    ["op", "dc", "ac", "tran", "noise", "tf", "pz", "sens", "disto", "sp", "spect", "pss", "unknown"];
/// The variables that tell which plots there are.
const PLOT_VARIABLES: [&str; 2] = ["curplot", "plots"];

/// Tells for each statement whether it is kept, given those that are `wanted`.
pub(super) fn kept(statements: &[Statement], wanted: &[bool], may_skip_analyses: bool) -> Vec<bool> {
    let mut passages = passages(statements);
    while passages.pop_if(|last| !wanted[last.clone()].contains(&true)).is_some() {}
    let is_needed = |place: usize| wanted[place] || statements[place].role != Role::Show;

    let mut kept = vec![false; statements.len()];
    let mut live: BTreeSet<&String> = BTreeSet::new();
    let (mut needs_plot, mut needs_all) = (false, false);
    for passage in passages.into_iter().rev() {
        let own = || passage.clone().filter(|&place| is_needed(place)).map(|place| &statements[place]);
        let is_kept = |statement: &Statement| match statement.role {
            Role::Change | Role::ParameterChange | Role::Reset | Role::Setting | Role::Quit => true,
            Role::Jump if ["label", "goto"].contains(&statement.keyword()) || statement.refusal.is_some() => true,
            Role::Analysis => (needs_plot || needs_all || !may_skip_analyses) && !statement.text.is_empty(),
            Role::Plot | Role::Fourier if needs_plot => true,
            Role::Plot | Role::Fourier | Role::Assignment | Role::Measure if needs_all => true,
            _ => statement.writes.iter().any(|name| live.contains(name)),
        };
        if !wanted[passage.clone()].contains(&true) && !own().any(is_kept) {
            continue;
        }
        passage.clone().for_each(|place| kept[place] = is_needed(place));
        live.extend(own().flat_map(|statement| &statement.reads));
        needs_all |= own().any(looks_beyond_its_plot);
        let makes_plot = statements[passage.start].role == Role::Analysis;
        needs_plot = (needs_plot && !makes_plot) || own().any(reads_plot);
    }
    kept
}

fn reads_plot(statement: &Statement) -> bool {
    let reads_vector = statement.text.contains("$&");
    match statement.role {
        Role::Assignment | Role::Measure | Role::Fourier | Role::Show | Role::Plot | Role::Condition | Role::Loop => {
            true
        }
        Role::Change if statement.keyword().starts_with("alter") => {
            reads_vector || statement.text.split_once('=').is_some_and(|(_, value)| !words::names(value).is_empty())
        }
        _ => reads_vector,
    }
}

/// Whether `statement` may read what its words do not name, or depend on which analyses ran before.
fn looks_beyond_its_plot(statement: &Statement) -> bool {
    let is_numbered = |word: &str, stems: &[&str]| {
        let stem = word.trim_end_matches(|c: char| c.is_ascii_digit());
        stem != word && stems.contains(&stem)
    };
    let names_plot = |word: &str| PLOT_VARIABLES.contains(&word) || is_numbered(word, &PLOT_KINDS);
    let builds_name = !matches!(statement.role, Role::Analysis | Role::Change | Role::ParameterChange)
        && statement.text.replace("$&", "").replace("$?", "").contains('$');
    ["setplot", "resume", "goto"].contains(&statement.keyword())
        || words::mentions(&statement.text).any(names_plot)
        || reads_fourier_vector(statement)
        || statement.prints_all()
        || builds_name
}

/// ngspice numbers the vectors of its Fourier analyses from the instance's start, as `fourier11`.
pub(super) fn reads_fourier_vector(statement: &Statement) -> bool {
    statement.reads.iter().any(|name| {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        ["fourier", "thd"].contains(&stem) && (name.len() >= stem.len() + 2 || statement.text.contains('$'))
    })
}
