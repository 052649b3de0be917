//! Finds the sizes' places in a netlist, and in the designer's files that it includes.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::plan::{EditPlan, Found, Match, is_foreign};
use base::error::Result;
use base::paths;
use spice::netlist::{self, Include, Place, Sources};

/// How a netlist comes to be read.
#[derive(Clone, Copy)]
pub(super) enum Way<'a> {
    /// The user has named it, so all its sections count.
    Named,
    Included(&'a Include),
}

/// Plans the edits of the netlist at `path`.
pub(super) fn plan(plan: &mut EditPlan<'_>, path: &Path, way: Way<'_>) -> Result<()> {
    let mut matches = Vec::new();
    collect(plan, path, way, path, &mut matches)?;
    // Only the last definition of a parameter counts, and an earlier one may be a default that other benches use.
    let mut defined = HashSet::new();
    for (file, Match { size, place, is_lacking }) in matches.into_iter().rev() {
        let is_alternative = place.section.is_some() && file == path;
        if !size.device.is_empty() || is_alternative || defined.insert(place.target.to_string()) {
            plan.set(&file, place.span, is_lacking.then_some(&size.key), size);
        }
    }
    Ok(())
}

fn collect<'a>(
    plan: &mut EditPlan<'a>,
    path: &Path,
    way: Way<'_>,
    bench: &Path,
    matches: &mut Vec<(PathBuf, Match<'a>)>,
) -> Result<()> {
    let (subcircuit, wanted) = match way {
        Way::Named => ("", None),
        Way::Included(include) => (include.subcircuit.as_str(), Some(&include.wanted)),
    };
    let is_read = |section: &Option<String>| wanted.is_none_or(|wanted| wanted == section);
    let Some(text) = plan.open(path, &format!("{subcircuit} {wanted:?}"))? else { return Ok(()) };
    for found in plan.search(&text.view, path, subcircuit)? {
        match found {
            Found::Size(own) if is_read(&own.place.section) => matches.push((path.to_owned(), own)),
            Found::Size(Match { place: Place { target, section: Some(section), .. }, .. }) => {
                let file = path.display();
                plan.warnings
                    .insert(format!("{file}: section `{section}` keeps its `{target}`, since the bench reads another"));
            }
            Found::Namesake(place) if is_read(&place.section) => plan.keep(path, place),
            Found::Include(include) if is_read(&include.section) => {
                if let Some(included) = locate(&text.real_name(&include.path), [bench, path]) {
                    collect(plan, &included, Way::Included(&include), bench, matches)?;
                }
            }
            Found::Size(_) | Found::Namesake(_) | Found::Include(_) => {}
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
