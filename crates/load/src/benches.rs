//! Reads the netlists that a problem names, and collects its analyses as they are written.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use itertools::Itertools;
use typed_index_collections::TiVec;

use super::document::Document;
use super::item::Item;
use base::error::{Diagnostic, Error, Result};
use base::paths;
use spice::circuit::{Bench, LibraryId};
use spice::measure::{AnalysisId, BenchId};
use spice::netlist::{AnalysisCard, Compat, Library, Relocation, Sources, Target};
use spice::script::Script;

pub(super) struct Benches<'a> {
    pub(super) benches: TiVec<BenchId, Bench>,
    pub(super) libraries: TiVec<LibraryId, Arc<Library>>,
    pub(super) analyses: TiVec<AnalysisId, WrittenAnalysis<'a>>,
    /// Each bench's file. A problem without a netlist has one bench and no file.
    pub(super) paths: TiVec<BenchId, PathBuf>,
    compat: Compat,
}

/// An analysis as it is written, in `[analysis]` or in the netlist.
pub(super) struct WrittenAnalysis<'a> {
    pub(super) name: String,
    pub(super) card: AnalysisCard,
    pub(super) bench: BenchId,
    /// Its entry in `[analysis]`, if it is not the netlist's.
    pub(super) item: Option<&'a Item>,
}

/// Lists the analyses of a netlist with their names: `ac`, then `ac2` for a second of that kind, and so on.
pub(super) fn named_analyses(library: &Library) -> Vec<(String, &AnalysisCard)> {
    let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
    let mut named = Vec::new();
    for card in &library.control.analyses {
        let kind = card.command.split([' ', '(']).next().unwrap_or_default();
        let count = counts.entry(kind).and_modify(|count| *count += 1).or_insert(1);
        named.push((if *count == 1 { kind.to_owned() } else { format!("{kind}{count}") }, card));
    }
    named
}

/// A file of a like name may hold other models, so only a draft guesses, and it writes its guess down.
fn without_guesses(library: Library) -> Result<Library> {
    let Some(location) = library.guesses.first_location() else { return Ok(library) };
    let entry = |Relocation { written, here }: &Relocation| {
        let here = paths::real_path(&Path::new(".").join(here));
        format!("`path_map.{} = {}`", toml::Value::from(&**written), toml::Value::from(&*here.to_string_lossy()))
    };
    Err(location.error(format!(
        "this include leads nowhere. Mend its path, or if the file of a like name is the right one, \
         write {} under [simulator]",
        library.guesses.path_map().iter().map(entry).join(" and ")
    )))
}

impl<'a> Benches<'a> {
    pub(super) fn read(document: &'a Document, compat: Compat, sources: &mut Sources) -> Result<Self> {
        let mut all = Self {
            benches: TiVec::new(),
            libraries: TiVec::new(),
            analyses: TiVec::new(),
            paths: TiVec::new(),
            compat,
        };
        match document.root.get("netlist") {
            Some(item) => all.bench_named_by(item, document, sources)?,
            None => all.add(String::new(), Library::empty()),
        };
        for item in document.root.section("analysis")? {
            let is_table = item.entries().is_ok();
            let run = if is_table {
                item.with_keys(&["run", "set", "temp", "netlist", "probe"])?.required("run")?
            } else {
                item
            };
            let command = run.text()?.split_whitespace().join(" ");
            let card = AnalysisCard { command, location: run.location.clone(), why_scripted: None };
            let bench = item.read("netlist", |path| all.bench_named_by(path, document, sources))?;
            let bench = bench.unwrap_or(BenchId::MAIN);
            all.analyses.push(WrittenAnalysis { name: item.key.clone(), card, bench, item: Some(item) });
        }
        if all.analyses.is_empty() {
            all.analyses = named_analyses(all.as_written(BenchId::MAIN))
                .into_iter()
                .map(|(name, card)| WrittenAnalysis { name, card: card.clone(), bench: BenchId::MAIN, item: None })
                .collect();
        }
        Ok(all)
    }

    pub(super) fn has_netlist(&self) -> bool {
        !self.paths.is_empty()
    }

    /// Whether `name` is a top-level parameter of some bench.
    pub(super) fn has_parameter(&self, name: &str) -> bool {
        self.libraries.iter().any(|library| library.parameter(name).is_some())
    }

    pub(super) fn as_written(&self, bench: BenchId) -> &Library {
        &self.libraries[self.benches[bench].as_written]
    }

    /// The value that `path` names, with the first library that has it.
    pub(super) fn target(&self, path: &str) -> Result<(&Library, Target), String> {
        let in_each = self.libraries.iter().map(|library| library.target(path).map(|target| (&**library, target)));
        in_each.reduce(Result::or).unwrap_or(Err(path.to_owned()))
    }

    /// Whether `path` starts with the name of a part at some bench's top level.
    pub(super) fn has_part(&self, path: &str) -> bool {
        self.libraries.iter().any(|library| library.has_instance(path.split('.').next().unwrap_or(path)))
    }

    /// The bench's library with other `.lib` sections, which is read now if that changes anything.
    pub(super) fn with_sections(
        &mut self,
        bench: BenchId,
        swaps: &BTreeMap<String, String>,
        sources: &mut Sources,
    ) -> Result<LibraryId> {
        if !swaps.keys().any(|section| self.as_written(bench).sections.contains(section)) {
            return Ok(self.benches[bench].as_written);
        }
        let library = without_guesses(Library::load(sources, &self.paths[bench], &self.compat, swaps)?)?;
        Ok(self.libraries.push_and_get_key(Arc::new(library)))
    }

    /// The bench in the file that `item` names, which is read now if it is new.
    fn bench_named_by(&mut self, item: &Item, document: &Document, sources: &mut Sources) -> Result<BenchId> {
        let path = item.path(&document.path)?;
        if let Some(known) = self.paths.position(|other| sources.identify(other) == sources.identify(&path)) {
            return Ok(known);
        }
        if !document.has_netlist() {
            return Err(item.error("needs a main `netlist` at the top of the file too"));
        }
        let library = Library::load(sources, &path, &self.compat, &BTreeMap::new()).map_err(|error| match error {
            Error::Input(Diagnostic { message, location: None }) => item.location.error(message),
            other => other,
        })?;
        self.paths.push(path);
        Ok(self.add(item.text()?.to_owned(), without_guesses(library)?))
    }

    fn add(&mut self, name: String, library: Library) -> BenchId {
        // The one copy of a subcircuit in this bench is the one copy in the main bench, whatever its name.
        let in_main = self.libraries.first().map(|main| main.single_instances()).unwrap_or_default();
        let aliases = (library.single_instances().into_iter())
            .filter_map(|(subcircuit, own)| Some((own.to_owned(), (*in_main.get(subcircuit)?).to_owned())))
            .filter(|(_, alias)| !library.has_instance(alias))
            .collect();
        let script = Arc::new(Script::of(&library));
        let as_written = self.libraries.push_and_get_key(Arc::new(library));
        self.benches.push_and_get_key(Bench {
            name,
            as_written,
            outputs: Vec::new(),
            stop_times: Vec::new(),
            script,
            may_skip_analyses: false,
            aliases,
        })
    }
}
