//! Finds here the file that a netlist names by its path on another machine.
//!
//! The two paths are taken to end alike. So each ending of the written one, the longest first, is
//! tried in the folders of the netlists and in those of the PDKs under `PDK_ROOT`.

use std::path::{Path, PathBuf};

use super::Sources;
use super::path_map::{Relocation, parts_of};
use base::paths::PDK_MARKS;
use base::wording;

/// The folders of a PDK in which ngspice's files lie. A name that two of them have is taken from the first.
const FOLDERS_IN_PDK: [&str; 3] = ["", "libs.tech/ngspice", "libs.tech/ngspice/models"];
/// A project's root is looked for this many folders above a netlist.
const FOLDERS_ABOVE: usize = 3;
/// Away from the netlist's own folder, a file's name alone is too weak a sign that it is the same file.
const PARTS_THAT_IDENTIFY: usize = 2;

/// Looks for the file `written` near the `folders` of the netlists, and in the PDKs.
///
/// The error names the files among which there is no telling.
pub fn find_moved(
    written: &str,
    folders: &[&Path],
    sources: &Sources,
) -> Result<Option<(PathBuf, Relocation)>, String> {
    let parts = parts_of(written);
    let pdks: Vec<PathBuf> = installed_pdks().into_iter().filter(|pdk| may_be_of(pdk, &parts)).collect();
    for start in (0..parts.len()).filter(|&start| parts[start..].iter().all(|part| !["", ".."].contains(part))) {
        let ending = &parts[start..];
        let is_distinctive = ending.len() >= PARTS_THAT_IDENTIFY;
        let look_in = |folder: PathBuf| {
            let relocation = Relocation { written: parts[..start].join("/"), here: folder };
            Some((existing(relocation.here.join(ending.join("/")), sources)?, relocation))
        };
        let levels_up = if is_distinctive { FOLDERS_ABOVE } else { 0 };
        let nearby = folders.iter().flat_map(|folder| with_parents(folder).take(1 + levels_up));
        if let Some(found) = nearby.chain(pdk_root().filter(|_| is_distinctive)).find_map(look_in) {
            return Ok(Some(found));
        }
        // A PDK may have two sets of models under like names, so a path into one must match from the PDK's top.
        let is_cut_inside_pdk = parts[..start].iter().any(|part| PDK_MARKS.contains(part));
        let likely = pdks.iter().filter(|pdk| !is_cut_inside_pdk && (is_distinctive || is_mentioned(pdk, written)));
        let in_pdk = |pdk: &PathBuf| FOLDERS_IN_PDK.iter().map(|folder| pdk.join(folder)).find_map(look_in);
        let mut found: Vec<(PathBuf, Relocation)> = likely.filter_map(in_pdk).collect();
        let chosen = pdk_root().zip(std::env::var_os("PDK")).map(|(root, name)| root.join(name));
        if let Some(place) = found.iter().position(|(path, _)| chosen.iter().any(|pdk| path.starts_with(pdk))) {
            return Ok(Some(found.swap_remove(place)));
        }
        match found.len() {
            0 => {}
            1 => return Ok(found.pop()),
            _ => return Err(wording::list(found.iter().map(|(path, _)| path.display().to_string()))),
        }
    }
    Ok(None)
}

/// Lists `folder`, `folder/..` and so on, without end.
fn with_parents(folder: &Path) -> impl Iterator<Item = PathBuf> {
    std::iter::successors(Some(folder.to_path_buf()), |folder| Some(folder.join("..")))
}

pub fn pdk_root() -> Option<PathBuf> {
    std::env::var_os("PDK_ROOT").filter(|root| !root.is_empty()).map(PathBuf::from)
}

pub fn installed_pdks() -> Vec<PathBuf> {
    let entries = pdk_root().and_then(|root| std::fs::read_dir(root).ok());
    let mut pdks: Vec<PathBuf> = entries.into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    pdks.sort();
    pdks
}

/// Returns a PDK's name without the letter of its variant: `sky130` for `sky130A`.
fn family_of(pdk: &str) -> String {
    pdk.strip_suffix(|last: char| last.is_ascii_uppercase()).unwrap_or(pdk).to_lowercase()
}

fn family_at(pdk: &Path) -> String {
    family_of(&pdk.file_name().unwrap_or_default().to_string_lossy())
}

/// A path that names its PDK is never taken from another foundry's.
fn may_be_of(pdk: &Path, parts: &[&str]) -> bool {
    let named = parts.windows(2).find(|pair| PDK_MARKS.contains(&pair[1])).map(|pair| pair[0]);
    named.is_none_or(|name| name.starts_with(['$', '.']) || family_of(name) == family_at(pdk))
}

/// xschem's variables shorten a PDK's name, as in `$::180MCU_MODELS`.
fn is_mentioned(pdk: &Path, written: &str) -> bool {
    let family = family_at(pdk);
    let from_node = family.trim_start_matches(|c: char| !c.is_ascii_digit());
    let is_telling = from_node.contains(|c: char| c.is_ascii_alphabetic());
    written.to_lowercase().contains(if is_telling { from_node } else { &family })
}

/// Returns the file at `path`. Its name may differ in letter case, which Windows ignores.
pub(super) fn existing(path: PathBuf, sources: &Sources) -> Option<PathBuf> {
    if sources.is_in_memory(&path) || path.is_file() {
        return Some(path);
    }
    let wanted = path.file_name()?;
    let beside = std::fs::read_dir(Path::new(".").join(path.parent()?)).ok()?.flatten().map(|entry| entry.file_name());
    let name = beside.filter(|other| other.eq_ignore_ascii_case(wanted)).min()?;
    Some(path.with_file_name(name)).filter(|path| path.is_file())
}
