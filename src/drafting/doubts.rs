//! Drafts `[confirm]`, with each doubt above the key that settles it.

use std::fmt::Write;

use indexmap::{IndexMap, IndexSet};

use model::Note;

/// Returns the table, or nothing if there is no doubt. A key that only the user can answer for is a comment.
pub(super) fn table(notes: &[Note]) -> String {
    let mut by_line: IndexMap<(String, bool), IndexSet<String>> = IndexMap::new();
    for note in notes {
        let Some(line) = note.confirmation(notes) else { continue };
        let remarks = by_line.entry((line, note.concern.rule().is_confirmed_by_drafts)).or_default();
        if remarks.insert(note.diagnostic.to_string().replace(char::is_control, " ")) {
            log::warn!("{}", note.diagnostic);
        }
    }
    let mut out = String::new();
    if !by_line.is_empty() {
        out += "\n[confirm]   # Each key says that the remarks above it are as meant. Without it, they stop a run.\n";
    }
    for ((line, is_confirmed), remarks) in by_line {
        out.extend(remarks.iter().map(|remark| format!("# {remark}\n")));
        let _ = writeln!(out, "{}{line}", if is_confirmed { "" } else { "# " });
    }
    out
}
