//! One instance with one deck in it: brings the deck's values up to date by the chosen path.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use typed_index_collections::TiSlice;

use super::channel::{Alter, Channel};
use super::loaded_deck::LoadedDeck;
use super::plugins;
use crate::library::instance::{Fatal, Instance};
use crate::library::messages;
use crate::options::Update;
use crate::warm::guess::Guess;
use base::error::{Diagnostic, Error, Result};
use model::Outcome;
use spice::circuit::{Circuit, LibraryId};
use spice::expr::{Suffixes, number};
use spice::netlist::{Deck, Route, Slot, SlotId};

/// How much an instance may leak, beyond doubling, before it is replaced.
const LEAK_ALLOWANCE: usize = 1 << 20;

/// Why a simulation went no further.
pub(crate) enum Abort {
    /// The sample fails, for the reason that this outcome holds.
    Failed(Box<Outcome>),
    /// ngspice would not parse the deck.
    Refused(Diagnostic),
    /// The sample fails, and the instance is lost.
    Fatal,
    /// The run ends.
    Error(Error),
}

impl Abort {
    pub(crate) fn failed(reason: impl Into<String>) -> Self {
        Self::Failed(Outcome::failed(reason).into())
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
    suffixes: Suffixes,
    loaded: Option<LoadedDeck>,
    /// Where its solves start. It is `None` for a cold start.
    guess: Option<Arc<Guess>>,
    /// Counts the loads; what was learnt of the results' names holds for one.
    pub(crate) generation: u64,
    /// After a transient or a DC sweep, each `altermod` would recompute all models, fatally if they are half updated.
    pub(crate) has_swept: bool,
    /// It may have run a transient since it was parsed, whose last time step a DC sweep would inherit.
    pub(crate) has_integrated: bool,
    /// The next probe is to begin with a parse.
    pub(crate) awaits_probe: bool,
    /// The heap's size once the circuit had run.
    settled_bytes: Option<usize>,
    command: String,
    pub(crate) warnings: Vec<Diagnostic>,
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
        reports_points: bool,
    ) -> Result<Self> {
        let library = &ngspice_sys::locate(chosen).map_err(|cause| Error::Simulator(cause.to_string()))?;
        let did_not_start = |Fatal| Error::Simulator("ngspice failed as it started".into());
        let mut instance = Instance::start(library, reports_points)?;
        instance.provide(circuit.libraries[netlist].data_files.contents());
        let mut session = Self {
            version: instance.version().map_err(did_not_start)?,
            instance,
            library: library.to_owned(),
            has_code_models: false,
            suffixes: circuit.libraries[netlist].compat.suffixes(),
            loaded: None,
            guess: None,
            generation: 0,
            has_swept: false,
            has_integrated: false,
            awaits_probe: false,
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
            plugins::load_osdi(&mut session.instance, &session.version, file)?;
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
        self.loaded.as_ref().is_some_and(|loaded| loaded.slots.iter().map(|slot| &slot.sent).eq(values))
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

    /// Has the solves after the next update start from `guess`.
    pub(crate) fn start_from(&mut self, guess: Option<&Arc<Guess>>) {
        if self.guess.as_ref().map(Arc::as_ptr) == guess.map(Arc::as_ptr) {
            return;
        }
        // Only a parse takes a `.nodeset` back.
        let has_same_nodes = self.guess.as_ref().zip(guess).is_some_and(|(last, next)| last.has_nodes_of(next));
        self.loaded = self.loaded.take().filter(|loaded| has_same_nodes && loaded.parts.is_some());
        self.loaded.iter_mut().for_each(|loaded| loaded.has_guess = false);
        self.guess = guess.cloned();
    }

    /// Makes the circuit `deck` with `values`. `extra` gives the cards that go with the deck.
    pub(crate) fn update(
        &mut self,
        deck: &Arc<Deck>,
        values: &TiSlice<SlotId, f64>,
        update: Update,
        extra: &dyn Fn() -> Vec<String>,
    ) -> Result<(), Abort> {
        let kept = match self.loaded.take().filter(|loaded| update != Update::Reload && loaded.update == update) {
            Some(loaded) if !Arc::ptr_eq(&loaded.deck, deck) => {
                // ngspice gives its own `altermod` for a `temper`, which would meet models that were never set up.
                if self.has_swept {
                    self.set_up()?;
                }
                loaded.with_bins_of(deck, &mut self.instance)?
            }
            same => same,
        };
        let mut loaded = match kept {
            Some(loaded) => loaded,
            None => self.load(LoadedDeck::new(deck, values, update, &BTreeSet::new()), values, extra)?,
        };
        // A value that `alter` turns out not to know goes by parameter from then on.
        while self.send(&mut loaded, values)? {
            loaded = self.load(LoadedDeck::new(deck, values, update, &loaded.parameters()), values, extra)?;
        }
        if let Some((guess, parts)) = self.guess.as_ref().zip(loaded.parts.as_ref()).filter(|_| !loaded.has_guess) {
            self.instance.inside(|| guess.put_into(parts))?;
            loaded.has_guess = true;
        }
        self.loaded = Some(loaded);
        Ok(())
    }

    /// Gives the loaded circuit the tolerances of this `option` command.
    pub(crate) fn set_tolerances(&mut self, command: String) -> Result<(), Fatal> {
        if let Some(loaded) = self.loaded.as_mut().filter(|loaded| loaded.tolerances != command) {
            self.instance.command(&command)?;
            loaded.tolerances = command;
        }
        Ok(())
    }

    /// Sets anew the values that a script may have altered. The first die gets them too, so that all start alike.
    ///
    /// A key that ngspice refuses here is one that it refuses in the script too, so its value is still the deck's.
    pub(crate) fn restore(&mut self, altered: &BTreeSet<Route>) -> Result<(), Abort> {
        let Some(loaded) = self.loaded.take() else { return Ok(()) };
        for route in altered.iter().filter(|_| loaded.update != Update::Reload) {
            let of_slot =
                || loaded.deck.slots.position(|slot| slot.route == *route).map(|slot| loaded.slots[slot].sent);
            let value = loaded.deck.constants.get(route).copied().or_else(of_slot);
            if let Some((alter, value)) = Alter::along(route).zip(value) {
                self.alter(&alter, value)?;
            }
        }
        self.loaded = Some(loaded);
        Ok(())
    }

    fn load(
        &mut self,
        mut loaded: LoadedDeck,
        values: &TiSlice<SlotId, f64>,
        extra: &dyn Fn() -> Vec<String>,
    ) -> Result<LoadedDeck, Abort> {
        let LoadedDeck { deck, update, slots, .. } = &loaded;
        if deck.needs_code_models {
            self.load_code_models()?;
        }
        self.instance.command("destroy all")?;
        if self.has_circuit() {
            self.instance.command("remcirc")?;
        }
        self.instance.take_errors();
        let mut cards = deck.render(values, |slot| *update != Update::Reload && slots[slot].channel.is_parameter());
        cards.extend(extra());
        let sets_nodes = *update == Update::Direct && self.instance.has_known_table();
        cards.extend(self.guess.iter().filter(|_| !sets_nodes).flat_map(|guess| guess.cards(deck)));
        let result = self.instance.load(cards);
        (self.generation, self.has_swept, self.has_integrated) = (self.generation + 1, false, false);
        self.check_parse(deck, result)?;
        loaded.connect(&mut self.instance, self.suffixes)?;
        Ok(loaded)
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
        for (slot, &value) in loaded.slots.iter_mut().zip(values).filter(|(slot, value)| slot.sent != **value) {
            if let Channel::Parameter(id) = slot.channel {
                self.instance.command(&format!("alterparam {}={}", Deck::parameter_name(id), number::exact(value)))?;
                (slot.sent, needs_reset) = (value, true);
            }
        }
        self.instance.take_errors();
        if needs_reset {
            let result = self.instance.command("reset");
            self.check_parse(&loaded.deck, result)?;
            self.has_swept = false;
            loaded.connect(&mut self.instance, self.suffixes)?;
        }
        let mut was_refused = false;
        for ((id, slot), &value) in loaded.slots.iter_mut_enumerated().zip(values) {
            let is_current = std::mem::replace(&mut slot.sent, value) == value;
            match &slot.channel {
                _ if is_current => {}
                Channel::Direct(parameter) if self.instance.inside(|| parameter.set(value))?.is_none() => {
                    let Slot { label, location, .. } = &loaded.deck.slots[id];
                    return Err(Abort::Refused(location.remark(format!("ngspice refuses {value} for {label}"))));
                }
                Channel::Command(alter) if !self.alter(alter, value)? => {
                    (slot.channel, was_refused) = (Channel::Parameter(id), true);
                }
                _ => {}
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
        if !self.has_code_models {
            plugins::load_code_models(&mut self.instance, &self.library)?;
            self.has_code_models = true;
        }
        Ok(())
    }
}
