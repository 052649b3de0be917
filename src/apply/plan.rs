//! Collects the edits of each file, and keeps count of the sizes that have found a place.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;

use super::saved_text::SavedText;
use crate::problem::Size;
use base::error::{Location, Result};
use base::paths::{is_pdk_file, real_path};
use spice::expr::number;
use spice::netlist::{self, Contents, Include, MAIN_KEY, Place, Target};

#[derive(Default)]
pub(super) struct EditPlan<'a> {
    sizes: BTreeMap<Target, &'a Size>,
    /// The sizes that have a place, even if it holds their value already.
    placed: HashSet<String>,
    /// Each file that was read, by its real path.
    pub(super) files: IndexMap<PathBuf, EditedFile>,
    /// The files that were searched, each with the part that it was taken to be.
    searched: HashSet<(PathBuf, String)>,
    /// The values that must stay as they are, each with the real path of its file.
    kept: Vec<(PathBuf, Place)>,
    /// Each is to be said once.
    pub(super) warnings: BTreeSet<String>,
}

#[derive(Debug)]
pub(super) struct EditedFile {
    /// As the user, or the file that leads to it, names it.
    pub(super) path: PathBuf,
    pub(super) text: Arc<SavedText>,
    /// They rise by their spans.
    pub(super) edits: Vec<ValueEdit>,
}

#[derive(Debug)]
pub(super) struct ValueEdit {
    pub(super) span: Range<usize>,
    pub(super) text: String,
    /// The path of the value, as `sets` has it. It is empty if only blanks are removed.
    pub(super) name: String,
}

/// A size, and where it belongs in some text.
pub(super) struct Match<'a> {
    pub(super) size: &'a Size,
    pub(super) place: Place,
    /// The card lacks the value, and the place is the card's end.
    pub(super) is_lacking: bool,
}

/// What a text holds that matters to a plan.
pub(super) enum Found<'a> {
    Size(Match<'a>),
    /// A value that is not sized, but has the name of one that is, in another subcircuit.
    Namesake(Place),
    Include(Include),
}

impl<'a> EditPlan<'a> {
    pub(super) fn new(sizes: &'a [Size]) -> Self {
        Self { sizes: sizes.iter().map(|size| (size.target(), size)).collect(), ..Self::default() }
    }

    pub(super) fn is_sized(&self, target: &Target) -> bool {
        self.sizes.contains_key(target)
    }

    /// Whether the file at `path` is to change.
    pub(super) fn edits(&self, path: &Path) -> bool {
        self.files.get(&real_path(path)).is_some_and(|file| !file.edits.is_empty())
    }

    pub(super) fn has_sizes_in(&self, subcircuit: &str) -> bool {
        self.sizes.keys().any(|target| target.subcircuit == subcircuit)
    }

    /// Returns the text of a file that has yet to be searched as this `part`, such as a subcircuit.
    pub(super) fn open(&mut self, path: &Path, part: &str) -> Result<Option<Arc<SavedText>>> {
        let real = real_path(path);
        if !self.searched.insert((real.clone(), part.to_owned())) {
            return Ok(None);
        }
        if !self.files.contains_key(&real) {
            let text = Arc::new(SavedText::read(path)?);
            self.files.insert(real.clone(), EditedFile { path: path.to_owned(), text, edits: Vec::new() });
        }
        Ok(Some(self.files[&real].text.clone()))
    }

    pub(super) fn has_searched(&self, path: &Path) -> bool {
        self.files.contains_key(&real_path(path))
    }

    /// Lists the sizes and the includes in the netlist `text` of `file`, which stands in `subcircuit`.
    pub(super) fn search(&self, text: &str, file: &Path, subcircuit: &str) -> Result<Vec<Found<'a>>> {
        let (mut found, mut keys_on_card) = (Vec::new(), Vec::new());
        for item in netlist::contents(text, &file.to_string_lossy(), subcircuit)? {
            match item {
                Contents::Include(include) => found.push(Found::Include(include)),
                Contents::Value(place) => {
                    keys_on_card.extend((!place.target.device.is_empty()).then(|| place.target.key.clone()));
                    // A schematic may work a junction out for itself.
                    let is_plain = plain_value(&text[place.span.clone()]).is_some();
                    let is_namesake =
                        |sized: &Target| (&sized.device, &sized.key) == (&place.target.device, &place.target.key);
                    if !self.sizes.contains_key(&place.target) && self.sizes.keys().any(is_namesake) {
                        found.push(Found::Namesake(place.clone()));
                    }
                    let size = self.sizes.get(&place.target).filter(|size| is_plain || !size.derived);
                    found.extend(size.map(|size| Found::Size(Match { size, place, is_lacking: false })));
                }
                Contents::EndOfCard(end) => {
                    let is_own = |target: &Target| {
                        (&target.subcircuit, &target.device) == (&end.target.subcircuit, &end.target.device)
                    };
                    let own =
                        self.sizes.range(&end.target..).take_while(|(target, _)| is_own(target)).map(|(_, size)| *size);
                    let lacking =
                        own.filter(|size| !(size.derived || size.key == MAIN_KEY || keys_on_card.contains(&size.key)));
                    found.extend(lacking.map(|size| Found::Size(Match { size, place: end.clone(), is_lacking: true })));
                    keys_on_card.clear();
                }
            }
        }
        Ok(found)
    }

    /// Puts `size` at `span` of an open file. With a `key`, it is added there as a new `key=value`.
    pub(super) fn set(&mut self, path: &Path, span: Range<usize>, key: Option<&str>, size: &Size) {
        self.accept(size);
        let name = size.target().to_string();
        let Some(file) = self.files.get_mut(&real_path(path)) else { return };
        let value = number::with_suffix(size.value);
        let written = plain_value(&file.text.view[span.clone()]);
        let is_taken = |edit: &ValueEdit| edit.span == span && (edit.name == name || !span.is_empty());
        if written != Some(size.value) && !file.edits.iter().any(is_taken) {
            let text = key.map_or_else(|| value.clone(), |key| format!(" {key}={value}"));
            let place = file.edits.partition_point(|edit| edit.span.start <= span.start);
            file.edits.insert(place, ValueEdit { span, text, name });
        }
    }

    /// Takes blanks out of an open file, which changes no value.
    pub(super) fn remove_blanks(&mut self, path: &Path, span: Range<usize>) {
        let Some(file) = self.files.get_mut(&real_path(path)) else { return };
        if let Err(place) = file.edits.binary_search_by_key(&span.start, |edit| edit.span.start) {
            file.edits.insert(place, ValueEdit { span, text: String::new(), name: String::new() });
        }
    }

    pub(super) fn keep(&mut self, path: &Path, place: Place) {
        self.kept.push((real_path(path), place));
    }

    /// Refuses an edit that would also change a value that must stay, as one in a file that is included twice would.
    pub(super) fn check_kept(&self) -> Result<()> {
        for (path, Place { target, span, .. }) in &self.kept {
            let file = &self.files[path];
            if let Some(edit) = file.edits.iter().find(|edit| edit.span == *span) {
                let location =
                    Location::start_of(file.path.to_string_lossy()).after(&file.text.view.as_bytes()[..span.start]);
                return Err(location.error(format!(
                    "this line gives both `{}` and `{target}`, of which only the first is sized",
                    edit.name
                )));
            }
        }
        Ok(())
    }

    /// Counts `size` as placed where nothing need be written.
    pub(super) fn accept(&mut self, size: &Size) {
        self.placed.insert(size.target().to_string());
    }

    /// Lists the sizes that no file has a place for.
    pub(super) fn unplaced(&self) -> Vec<String> {
        let names = self.sizes.iter().filter(|(_, size)| !size.derived).map(|(target, _)| target.to_string());
        names.filter(|name| !self.placed.contains(name)).collect()
    }

    pub(super) fn has_placed_any(&self) -> bool {
        !self.placed.is_empty()
    }
}

/// Returns the value of a text that is one number, braced, quoted or bare.
pub(super) fn plain_value(text: &str) -> Option<f64> {
    let bare = text.trim_matches(|c: char| c.is_whitespace() || "{}'\\".contains(c));
    number::literal(&bare.to_ascii_lowercase(), Default::default())
}

/// Whether a file that another leads to is a PDK's, which is neither searched nor changed.
pub(super) fn is_foreign(path: &Path) -> bool {
    is_pdk_file(&real_path(path).to_string_lossy())
}
