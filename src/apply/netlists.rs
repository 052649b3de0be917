//! Finds the sizes' places in a netlist, and in the designer's files that it includes.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::plan::{Found, Match, Plan, is_foreign};
use crate::base::error::Result;
use crate::base::paths;
use crate::netlist::{self, Sources};

/// Plans the edits of the netlist at `path`, which stands in `subcircuit`.
pub(super) fn plan(plan: &mut Plan<'_>, path: &Path, subcircuit: &str) -> Result<()> {
    let mut matches = Vec::new();
    collect(plan, path, subcircuit, path, &mut matches)?;
    // Only the last definition of a parameter counts, and an earlier one may be a default that other benches use.
    let mut defined = HashSet::new();
    for (file, Match { size, place, is_lacking }) in matches.into_iter().rev() {
        let is_overridden = size.device.is_empty() && !place.is_in_section && !defined.insert(place.target.to_string());
        if !is_overridden {
            plan.set(&file, place.span, is_lacking.then_some(&size.key), size);
        }
    }
    Ok(())
}

fn collect<'a>(
    plan: &mut Plan<'a>,
    path: &Path,
    subcircuit: &str,
    bench: &Path,
    matches: &mut Vec<(PathBuf, Match<'a>)>,
) -> Result<()> {
    let Some(text) = plan.open(path, subcircuit)? else { return Ok(()) };
    for found in plan.search(&text.view, path, subcircuit)? {
        match found {
            Found::Size(own) => matches.push((path.to_owned(), own)),
            Found::Include { path: written, subcircuit } => {
                if let Some(included) = locate(&text.real_name(&written), [bench, path]) {
                    collect(plan, &included, &subcircuit, bench, matches)?;
                }
            }
        }
    }
    Ok(())
}

/// Finds a file of the designer's that is included by the name `written`, from the folder of either of these files.
///
/// One that is not found is passed over. If it holds a size, that is then reported as having no place.
pub(super) fn locate(written: &str, from: [&Path; 2]) -> Option<PathBuf> {
    let as_written = from.iter().filter_map(|file| paths::resolve_path(written, file).ok()).find(|path| path.is_file());
    let moved =
        || netlist::find_moved(written, &from.map(paths::folder_of), &Sources::default()).ok()?.map(|(path, _)| path);
    as_written.or_else(moved).filter(|path| !is_foreign(path))
}
