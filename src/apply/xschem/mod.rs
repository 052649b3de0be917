//! Finds the sizes' places in an xschem schematic, and in the schematics of its subcircuits.

mod card;
mod records;
mod simulated;
mod symbols;

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use super::netlists::{self, Way};
use super::plan::{EditPlan, Found, Match, is_foreign, plain_value};
use base::error::{Location, Result};
use card::{InstanceCard, Source};
use records::{Attributes, Record};
use simulated::Drawn;
pub(super) use simulated::Simulated;
use spice::netlist::{self, Contents};
use symbols::Symbol;
pub(super) use symbols::library_folders;

/// The values of `spice_ignore` with which xschem still netlists an instance.
const NOT_IGNORED: [&str; 5] = ["", "false", "off", "no", "0"];

pub(super) struct Schematics<'p, 'a> {
    plan: &'p mut EditPlan<'a>,
    /// Where symbols are looked for.
    folders: &'p [PathBuf],
    symbols: HashMap<PathBuf, Option<Symbol>>,
    /// The references to the symbols that were not found.
    pub(super) lacking: BTreeSet<String>,
    /// The values that each schematic gives.
    pub(super) drawn: Vec<(PathBuf, Drawn)>,
}

impl<'p, 'a> Schematics<'p, 'a> {
    pub(super) fn new(plan: &'p mut EditPlan<'a>, folders: &'p [PathBuf]) -> Self {
        Self { plan, folders, symbols: HashMap::new(), lacking: BTreeSet::new(), drawn: Vec::new() }
    }

    /// Plans the edits of the schematics that the user has named.
    /// Each is a bench, unless it shows itself to be a subcircuit.
    pub(super) fn plan_all(&mut self, paths: &[&Path]) -> Result<()> {
        let is_subcircuit = |path: &&Path| self.plan.has_sizes_in(&stem(path)) || path.with_extension("sym").is_file();
        let (subcircuits, benches): (Vec<&Path>, Vec<&Path>) = paths.iter().copied().partition(is_subcircuit);
        for path in benches {
            self.plan_one(path, "")?;
        }
        for path in subcircuits {
            // A circuit with a symbol may also be simulated by itself.
            let is_bench = !self.plan.has_searched(path) && !self.plan.has_sizes_in(&stem(path)) && paths.len() == 1;
            self.plan_one(path, &if is_bench { String::new() } else { stem(path) })?;
        }
        Ok(())
    }

    fn plan_one(&mut self, path: &Path, subcircuit: &str) -> Result<()> {
        let Some(text) = self.plan.open(path, subcircuit)? else { return Ok(()) };
        let start = Location::start_of(path.to_string_lossy());
        let unclosed = |at: usize| start.after(&text.view.as_bytes()[..at]).error("this brace is never closed");
        let (mut location, mut counted_to) = (start.clone(), 0);
        for record in records::records(&text.view).map_err(unclosed)? {
            location = location.after(&text.view.as_bytes()[counted_to..record.end]);
            counted_to = record.end;
            match (record.letter, &record.braced[..]) {
                ('S', [netlist]) => {
                    self.plan_card(path, subcircuit, &InstanceCard::of_text(netlist), &record, &location)?
                }
                ('C', [reference, _]) => {
                    self.plan_instance(path, subcircuit, &text.real_name(&reference.text), &record, &location)?
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn plan_instance(
        &mut self,
        path: &Path,
        subcircuit: &str,
        reference: &str,
        record: &Record,
        location: &Location,
    ) -> Result<()> {
        let own = record.attributes();
        if own.text("spice_ignore").is_some_and(|ignored| !NOT_IGNORED.contains(&ignored.to_ascii_lowercase().as_str()))
        {
            return Ok(());
        }
        let file = symbols::locate(reference, "sym", path, self.folders);
        self.lacking.extend(file.is_none().then(|| reference.to_owned()));
        let symbol =
            file.and_then(|file| self.symbols.entry(file).or_insert_with_key(|file| Symbol::read(file)).as_ref());
        let card = InstanceCard::of(&stem(reference.as_ref()), &own, symbol);
        let inner = inner_schematic(reference, &own, symbol);
        self.plan_card(path, subcircuit, &card, record, location)?;

        let Some((name, reference)) = inner else { return Ok(()) };
        match symbols::locate(&reference, "sch", path, self.folders).filter(|file| !is_foreign(file)) {
            Some(file) => self.plan_one(&file, &name),
            None => Ok(()),
        }
    }

    fn plan_card(
        &mut self,
        path: &Path,
        subcircuit: &str,
        card: &InstanceCard<'_>,
        record: &Record,
        location: &Location,
    ) -> Result<()> {
        self.note_values(path, subcircuit, card, location);
        // What is no netlist text holds no size, and any size that is left without a place is reported.
        for found in self.plan.search(&card.text, path, subcircuit).unwrap_or_default() {
            match found {
                Found::Size(Match { size, place, .. }) => match card.source_of(&place.span) {
                    _ if plain_value(&card.text[place.span.clone()]) == Some(size.value) => self.plan.accept(size),
                    Some(Source::Instance { span, gap }) => {
                        self.plan.set(path, span, None, size);
                        // xschem 2.8 passes over an attribute with a gap, and would netlist the symbol's default.
                        gap.into_iter().for_each(|gap| self.plan.remove_blanks(path, gap));
                    }
                    Some(Source::Default(_)) if record.attributes().is_unfinished => {}
                    Some(Source::Default(name)) => self.plan.set(path, record.end..record.end, Some(name), size),
                    None => {}
                },
                Found::Namesake(_) => {}
                Found::Include(include) => {
                    // xschem writes its netlists into this folder, if it is told to keep them beside the schematic.
                    let netlist = path.with_file_name("simulation/netlist");
                    if let Some(included) = netlists::locate(&include.path, [path, &netlist]) {
                        netlists::plan(self.plan, &included, Way::Included(&include))?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Notes the values of `card`. Of one that is guessed, only the sizes are known to be in the netlist.
    fn note_values(&mut self, path: &Path, subcircuit: &str, card: &InstanceCard<'_>, location: &Location) {
        for item in netlist::contents(&card.text, "", subcircuit).unwrap_or_default() {
            let Contents::Value(place) = item else { continue };
            let is_sized = self.plan.is_sized(&place.target);
            if is_sized || !card.is_guessed {
                let value = plain_value(&card.text[place.span]).filter(|_| !is_sized);
                let is_required = is_sized || card.is_of_instance(&place.target.device);
                let drawn = Drawn { location: location.clone(), target: place.target, value, is_required };
                self.drawn.push((path.to_owned(), drawn));
            }
        }
    }
}

/// Returns the name of the subcircuit that an instance calls, and the reference to its schematic.
fn inner_schematic(reference: &str, own: &Attributes, symbol: Option<&Symbol>) -> Option<(String, String)> {
    if symbol.is_some_and(|symbol| symbol.attributes.text("type") != Some("subcircuit")) {
        return None;
    }
    let name = own.text("schematic").unwrap_or(reference);
    let of_symbol = symbol.and_then(|symbol| symbol.attributes.text("schematic"));
    Some((stem(name.as_ref()), own.text("schematic").or(of_symbol).unwrap_or(reference).to_owned()))
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase()
}
