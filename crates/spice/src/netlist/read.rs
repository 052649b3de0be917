//! Follows includes and library sections to one list of cards.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::card::{self, Card, Context, Entry};
use super::locator::Locator;
use super::version::Rule;
use super::{Compat, Library, Sources, sources};
use base::error::{Error, Location, Result};
use base::{limits, paths, wording};
use model::Concern;

/// The cards of a file and of all that it includes, in order.
#[derive(Default)]
pub(super) struct Netlist {
    /// What reading tells of the library: its mode, links, sections, guesses and notes. It has no blocks yet.
    pub(super) library: Library,
    pub(super) cards: Vec<Card>,
    pub(super) commands: Vec<Card>,
    /// The mode as the user gave it.
    pub(super) mode_asked_for: Option<String>,
    pub(super) main_file: String,
    /// The text of each file, by the name that its locations carry.
    pub(super) texts: FxHashMap<Arc<str>, String>,
    pub(super) boundaries: Vec<Boundary>,
}

/// Where a file that ngspice may read in a mode of its own begins or ends.
pub(super) struct Boundary {
    /// The place of the next card.
    pub(super) before: usize,
    /// The keyword that includes the file; `None` at its end.
    pub(super) opened_by: Option<&'static str>,
}

/// The mode in which ngspice reads the file of an `.incpslt`.
const PSPICE_AND_LTSPICE: &str = "ltpsa";

/// An `.include` or `.lib` line that was followed.
#[derive(Clone, Debug)]
pub(super) struct Link {
    pub(super) card: Card,
    pub(super) path_span: Range<usize>,
    pub(super) target: PathBuf,
    /// Where the body of the section stands in the target, if it names one.
    pub(super) section: Option<Range<usize>>,
    /// The line stands in a section, or in a file that a section includes.
    pub(super) is_within_section: bool,
    /// The `ngspice` program finds the target from any folder, with no settings.
    pub(super) is_portable: bool,
    /// Another file of the written name, beside the one that has the line.
    pub(super) passed_over: Option<PathBuf>,
}

/// Reads the netlist at `path`. `swaps` replaces the names of `.lib` sections.
pub(super) fn read(
    sources: &mut Sources,
    path: &Path,
    compat: &Compat,
    swaps: &BTreeMap<String, String>,
) -> Result<Netlist> {
    let mut reader = Reader {
        sources,
        compat,
        swaps,
        locator: Locator::new(path, compat),
        files: FxHashMap::default(),
        open: Vec::new(),
        bytes: 0,
        pspice_include: None,
        netlist: Netlist {
            library: Library { compat: compat.clone(), ..Library::default() },
            mode_asked_for: compat.as_given(),
            main_file: path.to_string_lossy().into_owned(),
            ..Netlist::default()
        },
    };
    let outcome = reader.include(path, None, None, Context::MainFile);
    reader.netlist.library.guesses = reader.locator.guesses;
    let Some(location) = reader.pspice_include else { return outcome.map(|()| reader.netlist) };
    // The flat deck has one mode, so that of the included file must serve for all of it.
    if compat.ngbehavior().is_some() {
        return Err(location.error(format!(
            "`.incpslt` cannot be mixed with another mode; write `compat = \"{PSPICE_AND_LTSPICE}\"` under [simulator]"
        )));
    }
    let compat = Compat::new(PSPICE_AND_LTSPICE, compat.version).map_err(Error::input)?;
    let mut netlist = Netlist { mode_asked_for: None, ..read(sources, path, &compat, swaps)? };
    netlist.library.notes.push(Concern::Harmless.note(location.remark(format!(
        "for `.incpslt`, the whole netlist is read in mode `{PSPICE_AND_LTSPICE}`, \
         where ngspice reads only that file so"
    ))));
    Ok(netlist)
}

/// A file, or one section of it, that is being read.
#[derive(PartialEq)]
struct Inclusion {
    file: PathBuf,
    section: Option<String>,
}

struct Reader<'a> {
    sources: &'a mut Sources,
    compat: &'a Compat,
    swaps: &'a BTreeMap<String, String>,
    locator: Locator<'a>,
    /// Libraries, which are read again for each of their sections.
    files: FxHashMap<PathBuf, Rc<[Entry]>>,
    open: Vec<Inclusion>,
    /// The memory that all which was read so far takes, which is limited.
    bytes: usize,
    /// An `.incpslt` that the mode does not cover.
    pspice_include: Option<Location>,
    netlist: Netlist,
}

impl Reader<'_> {
    fn include(&mut self, path: &Path, section: Option<&str>, from: Option<&Location>, context: Context) -> Result<()> {
        let refuse = |cause: String| from.map_or_else(|| Error::input(&cause), |from| from.error(&cause));
        let inclusion = Inclusion { file: self.sources.identify(path), section: section.map(str::to_owned) };
        if self.open.contains(&inclusion) {
            return Err(refuse(format!("{} includes itself", path.display())));
        }
        if self.open.len() > limits::NESTING {
            return Err(refuse(format!("includes are nested deeper than the limit of {}", limits::NESTING)));
        }
        if self.netlist.library.links.len() > limits::INCLUDES || self.bytes > limits::NETLIST_BYTES {
            let (files, bytes) = (limits::INCLUDES, limits::NETLIST_BYTES >> 20);
            return Err(refuse(format!("the includes are over the limit of {files} files or {bytes} MiB")));
        }
        let entries = match self.files.get(&inclusion.file) {
            Some(entries) => entries.clone(),
            None => {
                let text = self.sources.read(path).map_err(refuse)?;
                self.bytes += text.len();
                let name = path.to_string_lossy();
                let entries = card::split(&text, &name, context, self.compat)?;
                self.netlist.texts.insert(name.into(), text);
                entries.into()
            }
        };
        let entries = match section {
            None => &entries[..],
            Some(section) => {
                self.files.insert(inclusion.file.clone(), entries.clone());
                let (body, span) =
                    find_section(&entries, section).map_err(|cause| refuse(format!("{}: {cause}", path.display())))?;
                if let Some(link) = self.netlist.library.links.last_mut() {
                    link.section = Some(span);
                }
                if !self.is_within_section() {
                    let all: Vec<String> = entries.iter().filter_map(section_name).collect();
                    self.bytes += all.iter().map(|name| name.len() + size_of::<String>()).sum::<usize>();
                    self.netlist.library.sections_beside.insert(section.to_owned(), all);
                }
                body
            }
        };
        self.locator.note_reading(path).map_err(refuse)?;
        self.open.push(inclusion);
        self.take(entries, path)?;
        self.open.pop();
        Ok(())
    }

    fn take(&mut self, entries: &[Entry], path: &Path) -> Result<()> {
        let mut rest = entries;
        while let Some((entry, after)) = rest.split_first() {
            rest = after;
            match entry {
                Entry::Card(card) => {
                    self.bytes += card.text.len() + size_of::<Card>();
                    self.netlist.cards.push(Card { sequence: self.netlist.cards.len(), ..card.clone() });
                }
                Entry::Command(card) => {
                    self.bytes += card.text.len() + size_of::<Card>();
                    self.netlist.commands.push(card.clone());
                }
                Entry::Remark(remark) => self.netlist.library.notes.push(remark.clone()),
                Entry::Link { card, words, path_span, context } => {
                    let is_lib = card.keyword().starts_with(".lib");
                    match (words.len(), section_length(rest)) {
                        (0, _) => return Err(card.location.error(format!("`{}` needs a file name", card.keyword()))),
                        // A section is defined here, and counts only where it is asked for.
                        (1, Some(length)) if is_lib => rest = &rest[length + 1..],
                        (1, None) if is_lib && !self.compat.is_pspice_or_ltspice() => {
                            return Err(card.location.error(
                                "`.lib` needs a file and a section, or an `.endl`; if it is LTspice's or PSpice's, \
                                 write `compat = \"ltpsa\"` under [simulator]",
                            ));
                        }
                        _ => self.follow(card, words, path_span, path, *context)?,
                    }
                }
            }
        }
        Ok(())
    }

    fn follow(
        &mut self,
        card: &Card,
        words: &[String],
        path_span: &Range<usize>,
        from: &Path,
        context: Context,
    ) -> Result<()> {
        if card.keyword() == ".incpslt" && self.compat.follows(Rule::PspiceIncludes) && !self.compat.is_pspice() {
            self.pspice_include.get_or_insert_with(|| card.location.clone());
        }
        let mut section = words.get(1).filter(|_| card.keyword().starts_with(".lib")).map(|s| s.to_ascii_lowercase());
        // A name with spaces may stand without quotes.
        let whole = (section.is_none() && words.len() > 1).then(|| words.join(" "));
        let names: Vec<&str> = [words[0].as_str()].into_iter().chain(whole.as_deref()).collect();
        let mut target = self.locator.locate(&names, from, &card.location, self.sources)?;
        let is_portable =
            paths::resolve_path(&words[0], from).is_ok_and(|path| path == target) && !words[0].contains(['\\', '$']);
        // `a/../b` is not `b` when `a` is a symbolic link.
        if self.sources.identify(&sources::tidy(&target)) == self.sources.identify(&target) {
            target = sources::tidy(&target);
        }
        if let Some(name) = &mut section {
            self.netlist.library.sections.insert(name.clone());
            // A swapped-in section may itself build on the one that it replaces.
            let is_open = |new: &&String| self.open.iter().any(|open| open.section.as_ref() == Some(new));
            *name = self.swaps.get(name).filter(|new| !is_open(new)).unwrap_or(name).clone();
        }
        let is_another = |path: &PathBuf| {
            *path != target
                && self.sources.exists(path)
                && self.sources.identify(path) != self.sources.identify(&target)
        };
        let passed_over = paths::resolve_path(&words[0], from).ok().filter(is_another);
        self.netlist.library.links.push(Link {
            passed_over,
            card: card.clone(),
            path_span: path_span.clone(),
            target: target.clone(),
            section: None,
            is_within_section: self.is_within_section(),
            is_portable,
        });

        let is_pspice = card.keyword() == ".incpslt";
        // Each such file costs the witness a descriptor, and only these modes tell it from the file around it.
        let has_own_mode = is_pspice || (self.open.len() == 1 && self.compat.is_pspice_or_ltspice());
        if !has_own_mode {
            return self.include(&target, section.as_deref(), Some(&card.location), context);
        }
        self.mark_boundary(Some(if is_pspice { ".incpslt" } else { ".include" }));
        self.include(&target, section.as_deref(), Some(&card.location), context)?;
        self.mark_boundary(None);
        Ok(())
    }

    fn mark_boundary(&mut self, opened_by: Option<&'static str>) {
        self.netlist.boundaries.push(Boundary { before: self.netlist.cards.len(), opened_by });
    }

    fn is_within_section(&self) -> bool {
        self.open.iter().any(|open| open.section.is_some())
    }
}

/// Returns the name of the section that this entry starts, if it starts one.
fn section_name(entry: &Entry) -> Option<String> {
    match entry {
        Entry::Link { card, words, .. } if words.len() == 1 && card.keyword().starts_with(".lib") => {
            Some(words[0].to_ascii_lowercase())
        }
        _ => None,
    }
}

/// Counts the entries before the next `.endl`.
fn section_length(entries: &[Entry]) -> Option<usize> {
    entries.iter().position(|entry| matches!(entry, Entry::Card(card) if card.keyword() == ".endl"))
}

/// Foundries name the same corner in unlike ways, as `tt` and `typical`, so the file's own names are listed.
fn unknown_section(entries: &[Entry], name: &str) -> String {
    let sections = || entries.iter().filter_map(section_name);
    let unknown = wording::unknown("section", name, sections());
    if sections().next().is_none() {
        unknown
    } else {
        format!("{unknown} (the file has {})", wording::list(sections()))
    }
}

/// Returns the entries of a section, and where they stand in their file.
fn find_section<'a>(entries: &'a [Entry], name: &str) -> Result<(&'a [Entry], Range<usize>), String> {
    let start = entries.iter().position(|entry| section_name(entry).is_some_and(|found| found == name));
    let start = start.ok_or_else(|| unknown_section(entries, name))?;
    let body = &entries[start + 1..];
    let length = section_length(body).ok_or_else(|| format!("section `{name}` has no `.endl`"))?;
    let span = match (&entries[start], &body[length]) {
        (Entry::Link { card: head, .. }, Entry::Card(end)) => head.end()..end.offset,
        _ => 0..0,
    };
    Ok((&body[..length], span))
}
