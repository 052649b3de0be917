//! One instance with one deck in it: brings the deck's values up to date by the chosen path.

use std::collections::BTreeSet;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use typed_index_collections::{TiSlice, TiVec};

use crate::library::instance::{Fatal, Instance};
use crate::library::memory_file::{self, MemoryFile};
use crate::library::messages;
use crate::options::Update;
use base::error::{Diagnostic, Error, Result};
use model::Outcome;
use spice::circuit::{Circuit, LibraryId};
use spice::expr::number;
use spice::netlist::{Deck, OsdiFile, Route, SlotId};

/// How much an instance may leak, beyond doubling, before it is replaced.
const LEAK_ALLOWANCE: usize = 1 << 20;

/// Why a simulation went no further.
pub(crate) enum Abort {
    /// The sample fails, for the reason that this outcome holds.
    Failed(Outcome),
    /// ngspice would not parse the deck.
    Refused(Diagnostic),
    /// The sample fails, and the instance is lost.
    Fatal,
    /// The run ends.
    Error(Error),
}

impl Abort {
    pub(crate) fn failed(reason: impl Into<String>) -> Self {
        Self::Failed(Outcome::failed(reason))
    }
}

impl From<Error> for Abort {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

impl From<Fatal> for Abort {
    fn from(_: Fatal) -> Self {
        Self::Fatal
    }
}

pub(crate) struct Session {
    pub(crate) instance: Instance,
    /// As ngspice states it, such as `ngspice-44.2`.
    pub(crate) version: String,
    library: PathBuf,
    has_code_models: bool,
    loaded: Option<LoadedDeck>,
    /// Counts the loads; what was learnt of the results' names holds for one.
    pub(crate) generation: u64,
    /// After a transient or a DC sweep, each `altermod` would recompute all models, fatally if they are half updated.
    pub(crate) has_swept: bool,
    /// The heap's size once the circuit had run.
    settled_bytes: Option<usize>,
    command: String,
    pub(crate) warnings: Vec<Diagnostic>,
}

struct LoadedDeck {
    deck: Arc<Deck>,
    update: Update,
    /// For each slot the command that sets it, or `None` if it goes by parameter.
    alters: TiVec<SlotId, Option<Alter>>,
    /// What the circuit holds; NaN where that is not known.
    sent: TiVec<SlotId, f64>,
}

/// The command that sets one slot in a loaded circuit, without its value.
struct Alter {
    before: String,
    after: &'static str,
    is_of_model: bool,
}

impl Alter {
    /// The brackets bypass ngspice's expression parser, and its unreliable choice of a new bin.
    fn by(route: &Route) -> Option<Self> {
        let (before, after) = match route {
            Route::Device(target) => (format!("alter {target} = [ "), " ]"),
            Route::Model(target) => (format!("altermod {target} = [ "), " ]"),
            Route::Temperature => ("option temp=".to_owned(), ""),
            Route::Parameter | Route::Term => return None,
        };
        Some(Self { before, after, is_of_model: matches!(route, Route::Model(_)) })
    }
}

/// What ngspice does when Newton's method does not converge.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OnStall {
    /// It steps gmin and then the sources, as it does when it is left alone.
    Step,
    GiveUp,
}

impl Session {
    /// Starts the `chosen` libngspice, or else the default one, for the decks of `netlist`. `mode` is its `ngbehavior`.
    pub(crate) fn start(
        chosen: Option<&Path>,
        circuit: &Circuit,
        netlist: LibraryId,
        mode: Option<String>,
        on_stall: OnStall,
    ) -> Result<Self> {
        let library = &ngspice_sys::locate(chosen).map_err(|cause| Error::Simulator(cause.to_string()))?;
        let did_not_start = |Fatal| Error::Simulator("ngspice failed as it started".into());
        let mut instance = Instance::start(library)?;
        instance.provide(circuit.libraries[netlist].data_files.contents());
        let mut session = Self {
            version: instance.version().map_err(did_not_start)?,
            instance,
            library: library.to_owned(),
            has_code_models: false,
            loaded: None,
            generation: 0,
            has_swept: false,
            settled_bytes: None,
            command: String::new(),
            warnings: Vec::new(),
        };
        let mut commands = vec!["set num_threads=1".to_owned(), "set norefvalue".into(), "set no_mem_check".into()];
        // A script that asks whether it runs in the library is to take the branch that it takes in the program.
        commands.push("unset sharedmode".into());
        commands.extend(mode.map(|mode| format!("set ngbehavior={mode}")));
        match on_stall {
            OnStall::Step if circuit.allows_transient_op => {}
            // Left alone, ngspice passes the end of a short transient off as an operating point.
            OnStall::Step => commands.push("optran 1 1 1 0 0 0".into()),
            OnStall::GiveUp => commands.push("optran 1 0 0 0 0 0".into()),
        }
        for command in commands {
            session.instance.command(&command).map_err(did_not_start)?;
        }
        for file in &circuit.osdi {
            session.load_osdi(file)?;
        }
        Ok(session)
    }

    pub(crate) fn has_circuit(&self) -> bool {
        self.generation > 0
    }

    /// Whether `deck` is loaded for the path `update`.
    pub(crate) fn holds(&self, deck: &Arc<Deck>, update: Update) -> bool {
        self.loaded.as_ref().is_some_and(|loaded| Arc::ptr_eq(&loaded.deck, deck) && loaded.update == update)
    }

    /// Whether the loaded circuit has just these `values`.
    pub(crate) fn has_values(&self, values: &TiSlice<SlotId, f64>) -> bool {
        self.loaded.as_ref().is_some_and(|loaded| loaded.sent.raw == values.raw)
    }

    /// Has a new instance parse `lines`, and returns the first error that ngspice reports, if it goes on after that.
    pub(crate) fn load_text(&mut self, lines: Vec<String>, needs_code_models: bool) -> Result<Option<String>, Abort> {
        if needs_code_models {
            self.load_code_models()?;
        }
        self.instance.take_errors();
        let result = self.instance.load(lines);
        self.generation += 1;
        let refusal = messages::refusal(&self.instance.take_errors(), result.is_err());
        match result {
            Ok(()) => Ok(refusal),
            Err(Fatal) => Err(Abort::Refused(Diagnostic::new(refusal.unwrap_or_default()))),
        }
    }

    /// The next simulation starts from a fresh parse.
    pub(crate) fn distrust(&mut self) {
        self.loaded = None;
    }

    /// Returns the Newton iterations since the circuit was parsed.
    pub(crate) fn iterations(&mut self) -> Result<usize, Fatal> {
        Ok(self.instance.output_of("rusage totiter")?.iter().find_map(|line| messages::iterations(line)).unwrap_or(0))
    }

    /// Whether the heap has outgrown what it was at the first call of this.
    pub(crate) fn has_leaked(&mut self) -> bool {
        let bytes = self.instance.heap_bytes();
        bytes > 2 * *self.settled_bytes.get_or_insert(bytes) + LEAK_ALLOWANCE
    }

    /// Makes the circuit `deck` with `values`. `extra` gives the cards that go with the deck.
    pub(crate) fn update(
        &mut self,
        deck: &Arc<Deck>,
        values: &TiSlice<SlotId, f64>,
        update: Update,
        extra: &dyn Fn() -> Vec<String>,
    ) -> Result<(), Abort> {
        let is_usable = update != Update::Reload && self.holds(deck, update);
        let mut loaded = match self.loaded.take().filter(|_| is_usable) {
            Some(loaded) => loaded,
            None => self.load(deck, values, update, first_alters(deck, update), extra)?,
        };
        // A value that `alter` turns out not to know goes by parameter from then on.
        while self.send(&mut loaded, values)? {
            loaded = self.load(deck, values, update, loaded.alters, extra)?;
        }
        self.loaded = Some(loaded);
        Ok(())
    }

    /// Sets anew the values that a script may have altered. The first die gets them too, so that all start alike.
    ///
    /// A key that ngspice refuses here is one that it refuses in the script too, so its value is still the deck's.
    pub(crate) fn restore(&mut self, altered: &BTreeSet<Route>) -> Result<(), Abort> {
        let Some(loaded) = self.loaded.take() else { return Ok(()) };
        for route in altered.iter().filter(|_| loaded.update != Update::Reload) {
            let of_slot = || loaded.deck.slots.position(|slot| slot.route == *route).map(|slot| loaded.sent[slot]);
            let value = loaded.deck.constants.get(route).copied().or_else(of_slot);
            if let Some((alter, value)) = Alter::by(route).zip(value) {
                self.alter(&alter, value)?;
            }
        }
        self.loaded = Some(loaded);
        Ok(())
    }

    fn load(
        &mut self,
        deck: &Arc<Deck>,
        values: &TiSlice<SlotId, f64>,
        update: Update,
        alters: TiVec<SlotId, Option<Alter>>,
        extra: &dyn Fn() -> Vec<String>,
    ) -> Result<LoadedDeck, Abort> {
        if deck.needs_code_models && !self.has_code_models {
            self.load_code_models()?;
        }
        self.instance.command("destroy all")?;
        if self.has_circuit() {
            self.instance.command("remcirc")?;
        }
        self.instance.take_errors();
        let mut cards = deck.render(values, |slot| update != Update::Reload && alters[slot].is_none());
        cards.extend(extra());
        let result = self.instance.load(cards);
        (self.generation, self.has_swept) = (self.generation + 1, false);
        self.check_parse(deck, result)?;
        // Each value goes in by `alter` even now, so that the state is the same whatever came before.
        let sent =
            values.iter().zip(&alters).map(|(&value, alter)| if alter.is_some() { f64::NAN } else { value }).collect();
        Ok(LoadedDeck { deck: deck.clone(), update, alters, sent })
    }

    fn check_parse(&mut self, deck: &Deck, result: Result<(), Fatal>) -> Result<(), Abort> {
        let lines = self.instance.take_errors();
        let remark = |message: String| Diagnostic { location: deck.origin_of(&message).cloned(), message };
        if let Some(cause) = messages::refusal(&lines, result.is_err()) {
            return Err(Abort::Refused(remark(format!("ngspice refuses the circuit: {cause}"))));
        }
        let warnings = messages::grouped(&lines, messages::is_warning);
        self.warnings = warnings.into_iter().map(|warning| remark(format!("ngspice says: {warning}"))).collect();
        Ok(())
    }

    /// Sends what changed, and tells whether an `alter` was refused.
    fn send(&mut self, loaded: &mut LoadedDeck, values: &TiSlice<SlotId, f64>) -> Result<bool, Abort> {
        let mut needs_reset = false;
        for slot in values.keys().filter(|&slot| loaded.alters[slot].is_none() && loaded.sent[slot] != values[slot]) {
            let (name, value) = (Deck::parameter_name(slot), number::exact(values[slot]));
            self.instance.command(&format!("alterparam {name}={value}"))?;
            needs_reset = true;
        }
        self.instance.take_errors();
        if needs_reset {
            let result = self.instance.command("reset");
            self.check_parse(&loaded.deck, result)?;
            self.has_swept = false;
        }
        let mut was_refused = false;
        for (slot, &value) in values.iter_enumerated() {
            let is_current = std::mem::replace(&mut loaded.sent[slot], value) == value && !needs_reset;
            let Some(alter) = loaded.alters[slot].as_ref().filter(|_| !is_current) else { continue };
            if !self.alter(alter, value)? {
                (loaded.alters[slot], was_refused) = (None, true);
            }
        }
        Ok(was_refused)
    }

    /// Runs an analysis that fails at once, after it has set the models up and the circuit's clock back to 0.
    pub(crate) fn set_up(&mut self) -> Result<(), Fatal> {
        self.instance.command("dc yo_none 0 1 1")?;
        self.instance.take_errors();
        self.has_swept = false;
        Ok(())
    }

    /// Sets one value, and tells whether ngspice has taken it.
    fn alter(&mut self, alter: &Alter, value: f64) -> Result<bool, Abort> {
        if self.has_swept && alter.is_of_model {
            self.set_up()?;
        }
        self.command.clone_from(&alter.before);
        number::push(&mut self.command, value);
        self.command.push_str(alter.after);
        self.instance.command(&self.command)?;
        Ok(self.instance.take_errors().is_empty())
    }

    fn load_code_models(&mut self) -> Result<()> {
        let paths = ngspice_sys::code_models(&self.library);
        if paths.is_empty() {
            let folder = self.library.with_file_name("ngspice");
            return Err(Error::Simulator(format!(
                "the circuit needs ngspice's code models, and {} has none (Debian, Ubuntu: `apt install ngspice`)",
                folder.display()
            )));
        }
        for path in paths {
            let cannot = |cause: String| Error::Simulator(format!("cannot load {}: {cause}", path.display()));
            let file = File::open(&path).map_err(|cause| cannot(cause.to_string()))?;
            self.load_plugin("codemodel", &file).map_err(cannot)?;
        }
        self.has_code_models = true;
        Ok(())
    }

    fn load_osdi(&mut self, osdi: &OsdiFile) -> Result<()> {
        let path = osdi.path.display();
        let cannot = |cause: &dyn std::fmt::Display| format!("ngspice cannot load the OSDI model {path}: {cause}");
        let MemoryFile(file) = MemoryFile::holding(&osdi.contents).map_err(|cause| Error::Simulator(cannot(&cause)))?;
        self.load_plugin("osdi", &file).map_err(|cause| match messages::is_unknown_command(&cause) {
            true => Error::Simulator(cannot(&format_args!(
                "this {} was built without OSDI; version 43 and later have it by default",
                self.version
            ))),
            false => osdi.location.error(cannot(&cause)),
        })
    }

    /// By descriptor, because a path may hold what ngspice's commands would misread.
    fn load_plugin(&mut self, command: &str, file: &File) -> Result<(), String> {
        self.instance.take_errors();
        self.instance.take_model_output();
        let descriptor = memory_file::path_of(file);
        let result = self.instance.loading_command(&format!("{command} {descriptor}"));
        let errors = self.instance.take_errors();
        if result.is_ok() && errors.iter().all(|line| messages::is_warning(line)) {
            return Ok(());
        }
        Err([self.instance.take_model_output(), errors].concat().join(" ").replace(&descriptor, "the file"))
    }
}

fn first_alters(deck: &Deck, update: Update) -> TiVec<SlotId, Option<Alter>> {
    let may_alter = !matches!(update, Update::Reset | Update::Reload);
    deck.slots.iter().map(|slot| may_alter.then(|| Alter::by(&slot.route)).flatten()).collect()
}
