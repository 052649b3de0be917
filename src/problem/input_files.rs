//! Tells later whether a file still is the input of a run: where it lay, and what it holds besides the sizes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::face::Problem;
use super::load_options::TEXT_NAME;
use super::sized::Size;
use base::{files, paths};
use spice::netlist::{self, Contents, Target};

/// What a result keeps of an input besides its hash.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct InputFile {
    /// It starts from the folder that holds the problem file and the benches, if it lies below that, so that a project
    /// can be moved. A problem that was given as text, or built, has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) path: Option<String>,
    /// Its [`hash_without_sizes`], if it has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) without_sizes: Option<String>,
}

impl Problem {
    /// Describes each input, by the name that it has among the hashes.
    pub(crate) fn describe_inputs(&self) -> BTreeMap<String, InputFile> {
        let loaded = &self.0.loaded;
        let (mut sources, targets) = (loaded.sources.clone(), self.sized_targets());
        let is_on_disk = |path: &&PathBuf| path.is_absolute() && !loaded.sources.is_in_memory(path);
        let benches: Vec<PathBuf> = loaded.netlists.iter().map(|path| sources.identify(path)).collect();
        let is_problem_file = |path: &&PathBuf| path.extension().is_some_and(|extension| extension == "toml");
        let tops = loaded.sources.hashes.keys().filter(is_problem_file).chain(&benches).filter(is_on_disk);
        let project = tops.map(|path| paths::folder_of(path)).reduce(|common, folder| {
            common.ancestors().find(|ancestor| folder.starts_with(ancestor)).unwrap_or(common)
        });

        // A file that has changed since it was loaded gives no text, and so is known only by the hash of what was read.
        let may_have_sizes = |path: &&PathBuf| !targets.is_empty() && !paths::is_pdk_file(&path.to_string_lossy());
        let own_files = loaded.sources.hashes.keys().filter(|path| !is_problem_file(path)).filter(may_have_sizes);
        let texts: BTreeMap<&PathBuf, String> =
            own_files.filter_map(|path| Some((path, sources.read(path).ok()?))).collect();
        let subcircuits = subcircuits_of_includes(texts.values());
        let describe = |path: &PathBuf| {
            let subcircuit = path.file_name().and_then(|name| subcircuits.get(Path::new(name)));
            let subcircuit = subcircuit.map_or("", String::as_str);
            let short = project.and_then(|project| path.strip_prefix(project).ok()).unwrap_or(path);
            // A netlist that was given as text has the path under which it would be saved.
            let is_file = path.is_absolute() || (loaded.sources.is_in_memory(path) && path != Path::new(TEXT_NAME));
            InputFile {
                path: is_file.then(|| short.display().to_string()),
                without_sizes: texts.get(path).and_then(|text| hash_without_sizes(text, subcircuit, &targets)),
            }
        };
        self.named_inputs().into_iter().map(|(name, path)| (name, describe(path))).collect()
    }

    /// Lists the values that a design puts into the netlists.
    fn sized_targets(&self) -> BTreeSet<Target> {
        self.sizes(&self.start()).unwrap_or_default().iter().map(Size::target).collect()
    }
}

/// Returns the subcircuit inside which a file of each name is included, for those that are inside any.
fn subcircuits_of_includes<'a>(texts: impl Iterator<Item = &'a String>) -> BTreeMap<PathBuf, String> {
    let inner = |item: Contents| match item {
        Contents::Include(include) if !include.subcircuit.is_empty() => {
            Some((Path::new(&include.path).file_name()?.into(), include.subcircuit))
        }
        _ => None,
    };
    texts.flat_map(|text| netlist::contents(text, "", "").unwrap_or_default()).filter_map(inner).collect()
}

/// Returns a hash of the netlist `text`, which stands in `subcircuit`, that stays the same whatever is written for
/// the `targets`. It is `None` if the text has no place for any.
///
/// It also passes over comment lines and the way in which cards are wrapped, since xschem changes those with the sizes.
pub(crate) fn hash_without_sizes(text: &str, subcircuit: &str, targets: &BTreeSet<Target>) -> Option<String> {
    let (mut rest, mut copied_to, mut has_place) = (String::new(), 0, false);
    let mut spans = Vec::new();
    for item in netlist::contents(text, "", subcircuit).ok()? {
        match item {
            Contents::Value(place) if targets.contains(&place.target) => spans.push((place.span, place.target.key)),
            Contents::EndOfCard(end) => {
                let is_own =
                    |own: &Target| (&own.subcircuit, &own.device) == (&end.target.subcircuit, &end.target.device);
                has_place |= targets.iter().any(is_own);
            }
            Contents::Value(_) | Contents::Include(_) => {}
        }
    }
    spans.sort_by_key(|(span, _)| span.start);
    for (span, key) in &spans {
        // The key goes too, since a card that lacked the value gets both.
        let before = text.get(copied_to..span.start)?;
        let without_key = before.trim_end().strip_suffix('=').map(str::trim_end).and_then(|named| {
            let (head, tail) = named.split_at_checked(named.len().checked_sub(key.len())?)?;
            tail.eq_ignore_ascii_case(key).then_some(head)
        });
        rest += without_key.unwrap_or(before);
        copied_to = span.end;
    }
    rest += text.get(copied_to..)?;

    let mut cards = String::new();
    for line in rest.lines().map(str::trim).filter(|line| !line.starts_with('*') || line.starts_with("*#")) {
        let continued = line.strip_prefix('+');
        cards.extend((continued.is_none() && !line.is_empty()).then_some('\n'));
        cards.extend(continued.unwrap_or(line).split_whitespace().flat_map(|word| [word, " "]));
    }
    (has_place || !spans.is_empty()).then(|| files::sha256(cards.as_bytes()))
}
