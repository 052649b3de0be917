//! The designer's own netlist with new values, to be saved in another folder, and otherwise as it was.

use std::ops::Range;
use std::path::Path;

use super::edit::{Edit, Edits};
use super::option_names::option_card;
use super::read::Link;
use super::{Formula, Library, Sources, Target, literal_value, own_mode};
use crate::expr::number;
use base::error::{Error, Result};
use base::{files, paths};

/// What a problem changes in a netlist.
pub struct NewValues<'a> {
    pub parameters: Vec<(&'a str, f64)>,
    pub targets: Vec<(&'a Target, f64)>,
    /// Words for a last `.option` card.
    pub options: &'a [String],
}

/// Returns the text of `path`. An include or a section is written out in place if it has a changed
/// value, or a path that ngspice would not find. Any other gets its full path.
pub fn with_values(library: &Library, sources: &Sources, path: &Path, new: &NewValues<'_>) -> Result<String> {
    let is_unchanged =
        |written: Option<&Formula>, value: f64| written.and_then(|own| library.plain_value(own)) == Some(value);
    let (mut edits, mut last_cards) = (Edits::default(), Vec::new());
    for &(name, value) in &new.parameters {
        let Some(written) = library.parameter(name).filter(|written| !is_unchanged(Some(written), value)) else {
            continue;
        };
        let text = number::with_suffix(value);
        // A section is most often a PDK's, and far too long to be written out for one parameter.
        match library.is_of_section(&written.location.file) {
            true => last_cards.push(format!(".param {name}={text}")),
            false => library.edit_parameter(name, &text, &mut edits),
        }
    }
    for &(target, value) in &new.targets {
        let written = if target.device.is_empty() {
            vec![literal_value(library, target)]
        } else {
            library.written_values(target)
        };
        if !written.iter().all(|own| is_unchanged(own.as_ref(), value)) {
            library.edit_target(target, &number::with_suffix(value), &mut edits);
        }
    }
    // ngspice looks for a compiled model from the folder of the bench.
    for command in library.control.commands.iter().map(|command| &command.card) {
        if command.keyword() == "pre_osdi"
            && let Ok(file) = paths::resolve_path(command.rest().trim().trim_matches(['\'', '"']), path)
            && let Ok(quoted) = paths::quoted_for_command(&sources.identify(&file))
        {
            edits.add(&command.location, command.span_of(command.rest()), format!(" {quoted}"));
        }
    }
    last_cards.extend(new.options.iter().filter(|words| !words.is_empty()).map(|words| option_card(words)));

    let mut text = Editor { library, sources: sources.clone(), edits }.rewrite(path, None)?;
    add_last_lines(&mut text, &last_cards);
    Ok(text)
}

/// Has the sized `text` of `library` set the mode that it needs.
pub fn add_mode_block(text: &mut String, library: &Library) {
    if let Some(mode) = &library.original.mode {
        add_last_lines(text, &[own_mode::mode_block(mode, true)]);
    }
}

/// Adds `lines` before the last `.end` line, or else at the end of the text.
pub fn add_last_lines(text: &mut String, lines: &[String]) {
    let line_ends = text.match_indices('\n').map(|(at, _)| at);
    let place = line_ends.rev().find(|at| is_end(text[at + 1..].lines().next().unwrap_or_default()));
    let added: String = lines.iter().map(|line| format!("\n{}", line.trim_end())).collect();
    text.insert_str(place.unwrap_or(text.trim_end().len()), &added);
}

fn is_end(line: &str) -> bool {
    line.split_whitespace().next().is_some_and(|word| word.eq_ignore_ascii_case(".end"))
}

/// ngspice passes over the `.end` of an included file.
fn without_end(text: &str) -> String {
    text.lines().filter(|line| !is_end(line)).collect::<Vec<_>>().join("\n")
}

struct Editor<'a> {
    library: &'a Library,
    sources: Sources,
    edits: Edits,
}

impl<'a> Editor<'a> {
    /// Returns the text of the file at `path`, or of that `section` of it.
    fn rewrite(&mut self, path: &Path, section: Option<&Range<usize>>) -> Result<String> {
        let mut text = self.sources.read(path).map_err(Error::input)?;
        let mut edits: Vec<Edit> = self.edits_in(path, section).cloned().collect();
        for link in self.links_in(path, section) {
            if edits.iter().any(|edit| edit.span.contains(&link.path_span.start)) {
                continue;
            }
            let whole = link.card.span_of(&link.card.text);
            edits.push(if self.must_be_written_out(link) {
                // The comment also keeps the first card from becoming the title.
                let name = link.target.file_name().unwrap_or_default().to_string_lossy().replace(char::is_control, " ");
                let contents = self.rewrite(&link.target, link.section.as_ref())?;
                Edit { span: whole, text: format!("* From {name}:\n{}", without_end(contents.trim())) }
            } else {
                let quoted = format!("\"{}\"", self.sources.identify(&link.target).display());
                match link.section {
                    Some(_) => Edit { span: link.path_span.clone(), text: quoted },
                    None if link.card.keyword() == ".incpslt" => {
                        Edit { span: whole, text: format!(".incpslt {quoted}") }
                    }
                    // A `.lib` without a section is an include, but only in some modes.
                    None => Edit { span: whole, text: format!(".include {quoted}") },
                }
            });
        }
        let kept = section.cloned().unwrap_or(0..text.len());
        text.truncate(kept.end);
        // Editing from the end keeps the spans of the other edits true.
        edits.sort_by_key(|edit| std::cmp::Reverse(edit.span.start));
        edits.dedup_by(|a, b| a.span == b.span && !a.span.is_empty());
        for edit in edits {
            text.replace_range(edit.span, &edit.text);
        }
        Ok(text.split_off(kept.start))
    }

    fn edits_in(&self, path: &Path, section: Option<&Range<usize>>) -> impl Iterator<Item = &Edit> {
        let all = self.edits.of_file(&path.to_string_lossy()).iter();
        all.filter(move |edit| section.is_none_or(|section| section.contains(&edit.span.start)))
    }

    fn links_in(&self, path: &Path, section: Option<&Range<usize>>) -> Vec<&'a Link> {
        let is_inside = |link: &&Link| section.is_none_or(|section| section.contains(&link.card.offset));
        let name = path.to_string_lossy();
        self.library.links.iter().filter(|link| *link.card.location.file == *name).filter(is_inside).collect()
    }

    fn must_be_written_out(&self, link: &Link) -> bool {
        let (path, section) = (&link.target, link.section.as_ref());
        self.edits_in(path, section).next().is_some()
            || self.sources.is_in_memory(path)
            || files::is_utf_16(path)
            || self
                .links_in(path, section)
                .into_iter()
                .any(|inner| !inner.is_portable || self.must_be_written_out(inner))
    }
}
