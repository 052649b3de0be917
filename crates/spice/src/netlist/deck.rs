//! A flat deck for ngspice, with slots for the values that change from sample to sample.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use typed_index_collections::{TiSlice, TiVec};

use super::bins::{BinChoice, BinUser, is_used_by};
use super::inputs::Inputs;
use super::mosfet_model::MosfetModel;
use super::noise::Noise;
use crate::expr::{Input, Program, number};
use base::error::{Diagnostic, Location};
use base::id;

id! {
    /// A place in a deck for a value that changes from sample to sample.
    pub struct SlotId;
}

#[derive(Debug, Default)]
pub struct Deck {
    pub(super) lines: Vec<Line>,
    pub slots: TiVec<SlotId, Slot>,
    /// Yields the slots' values, then the requested outputs, then what the guards read.
    pub(super) program: Program,
    pub(super) guards: Vec<Guard<usize>>,
    /// The devices whose sizes decide which bins ngspice keeps.
    pub(super) bin_users: Vec<BinUser<usize>>,
    pub nodes: BTreeSet<String>,
    /// The nodes that an `.ic` or a `.nodeset` card names.
    pub held_nodes: BTreeSet<String>,
    pub devices: Vec<Device>,
    /// In the order of their cards.
    pub mosfet_models: Vec<MosfetModel>,
    /// Some MOSFET has a value that ngspice works out, after which it picks the model again.
    pub(super) has_live_mosfets: bool,
    /// The deck's name for each node, device and model that it does not spell as it is written.
    pub(crate) spellings: BTreeMap<String, String>,
    /// The values that never change but by a script's `alter`, if the library has one.
    pub constants: BTreeMap<Route, f64>,
    pub needs_code_models: bool,
    /// It has a device of ngspice's own that crashes it on some values.
    pub has_fragile_devices: bool,
    pub compiled_models: Vec<CompiledModel>,
    /// The options that are set, each with its value if that is a fixed number.
    pub options: BTreeMap<String, Option<f64>>,
    /// The places of the `.model` cards that some device has, or might have had, at the point where it was made.
    pub(super) candidate_models: BTreeSet<usize>,
    /// Where the first model with digital or other event-driven ports stands.
    pub(crate) event_driven_model: Option<Location>,
    pub memory: Memory,
    /// The narrowest kind of input on which its [`branches`](Self::branches) depend.
    pub chosen_by: ChosenBy,
}

/// What a deck's devices carry over from one analysis to the next, least first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Memory {
    #[default]
    Nothing,
    /// A coupling of inductors stamps the last time step of a transient into any analysis after it.
    OfTransients,
    /// Code models, lossy lines and `ddt()` have a history, which only a parse is known to clear. Noise needs one too.
    OfEveryAnalysis,
    /// ngspice crashes as it frees coupled lines, so each parse needs an instance of its own.
    UntilUnloaded,
}

/// What decides a deck's branches, besides the corner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum ChosenBy {
    #[default]
    Nothing,
    Design,
    Die,
}

#[derive(Debug)]
pub(super) struct Line {
    pub(super) parts: Vec<Part>,
    pub(super) location: Location,
}

#[derive(Debug)]
pub(super) enum Part {
    Text(String),
    Slot(SlotId),
    Noise(Noise),
}

#[derive(Debug)]
pub struct Slot {
    pub route: Route,
    /// What messages call it, such as "`w` of m1".
    pub label: String,
    pub location: Location,
    /// The slot holds a size or a passive's value.
    pub(crate) must_be_positive: bool,
}

/// The quickest way by which a slot's value reaches a loaded circuit.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Route {
    /// `alter`, given `@device[key]`.
    Device(String),
    /// `altermod`, given `@model[key]`.
    Model(String),
    Temperature,
    /// `alterparam` and `reset`.
    Parameter,
    /// The same, for a term of an expression that ngspice evaluates. It would round a literal.
    Term,
}

impl Route {
    /// Returns the name of the device or model that it leads to, and the key.
    pub fn target(&self) -> Option<(&str, &str)> {
        let (Self::Device(target) | Self::Model(target)) = self else { return None };
        target.strip_prefix('@')?.strip_suffix(']')?.rsplit_once('[')
    }
}

/// A condition under which this deck is the netlist's flat form.
///
/// An `Operand` is a node of the tape while the deck is built, and then a place in its program's output.
#[derive(Debug)]
pub(super) enum Guard<Operand> {
    Branch { condition: Operand, holds: bool },
    Bin { choice: BinChoice<Operand>, chosen: usize },
}

impl<Operand: Copy> Guard<Operand> {
    pub(super) fn is_bin_of_mosfet(&self) -> bool {
        matches!(self, Self::Bin { choice, .. } if choice.device.starts_with('m'))
    }

    fn choice(&self) -> usize {
        match *self {
            Self::Branch { holds, .. } => usize::from(holds),
            Self::Bin { chosen, .. } => chosen,
        }
    }

    pub(super) fn operands(&self) -> Vec<Operand> {
        match self {
            Self::Branch { condition, .. } => vec![*condition],
            Self::Bin { choice, .. } => choice.operands(),
        }
    }

    pub(super) fn map<Other>(self, mut convert: impl FnMut(Operand) -> Other) -> Guard<Other> {
        match self {
            Self::Branch { condition, holds } => Guard::Branch { condition: convert(condition), holds },
            Self::Bin { choice, chosen } => Guard::Bin { choice: choice.map(convert), chosen },
        }
    }
}

#[derive(Debug)]
pub struct Device {
    /// The name that ngspice gives it, such as `m.x1.m2`.
    pub name: String,
    pub nodes: Vec<String>,
    /// Its card gives `temp`, so the circuit's temperature does not reach it.
    pub has_own_temperature: bool,
    pub location: Location,
}

impl Device {
    /// Whether it is an `M` device, or a compiled one with as many terminals.
    pub fn is_mosfet(&self) -> bool {
        self.name.starts_with('m') || (self.name.starts_with('n') && self.nodes.len() >= 4)
    }

    pub fn is_bipolar(&self) -> bool {
        self.name.starts_with('q')
    }

    /// Returns its name without the letter that ngspice puts before an instance's: `x1.m2` for `m.x1.m2`.
    pub fn path(&self) -> &str {
        self.name.get(1..).and_then(|rest| rest.strip_prefix('.')).unwrap_or(&self.name)
    }
}

/// The model of an `N` device, whose code an OSDI file must bring.
#[derive(Debug)]
pub struct CompiledModel {
    pub(crate) name: String,
    /// Its type, which is the name of a Verilog-A module.
    pub module: String,
    pub(crate) location: Location,
}

/// What a deck's program yields at one point.
#[derive(Debug, Default, PartialEq)]
pub struct Values {
    all: Vec<f64>,
    slot_count: usize,
}

impl Values {
    pub fn slots(&self) -> &TiSlice<SlotId, f64> {
        TiSlice::from_ref(&self.all[..self.slot_count])
    }

    pub fn outputs(&self) -> &[f64] {
        &self.all[self.slot_count..]
    }
}

impl Deck {
    /// Computes `values`, and tells whether the deck holds there: its bins and branches do.
    pub fn evaluate(&self, inputs: &Inputs<'_>, values: &mut Values) -> bool {
        self.program.run(|input| inputs.read(input), &mut values.all);
        values.slot_count = self.slots.len();
        let read = |index: usize| values.all[index];
        self.guards.iter().all(|guard| match guard {
            Guard::Branch { condition, holds } => (values.all[*condition] != 0.0) == *holds,
            Guard::Bin { choice, chosen } => choice.choose(read, &is_used_by(&self.bin_users, read)) == Some(*chosen),
        })
    }

    /// Lists the inputs on which its outputs and guards depend, and its values but for those that are overridden.
    pub fn inputs(&self, is_overridden: impl Fn(&Route) -> bool) -> Vec<Input> {
        self.program.inputs_of(|place| self.slots.raw.get(place).is_none_or(|slot| !is_overridden(&slot.route)))
    }

    pub fn inputs_of_slot(&self, slot: SlotId) -> Vec<Input> {
        self.program.inputs_of(|place| place == usize::from(slot))
    }

    /// Lists the inputs of those values that are not the same at two points.
    pub fn inputs_of_changes(&self, points: [&Inputs<'_>; 2]) -> Vec<Input> {
        let mut both = [Values::default(), Values::default()];
        for (inputs, values) in points.into_iter().zip(&mut both) {
            self.evaluate(inputs, values);
        }
        self.program.inputs_of(|place| both[0].all[place] != both[1].all[place])
    }

    /// Lists the bins and branches that were chosen, which tell the decks of one library apart.
    pub fn choices(&self) -> Vec<usize> {
        self.guards.iter().map(Guard::choice).collect()
    }

    /// Lists the same without the bins of MOSFETs, which change nothing but the numbers of their models.
    pub fn branches(&self) -> impl Iterator<Item = usize> {
        self.guards.iter().filter(|guard| !guard.is_bin_of_mosfet()).map(Guard::choice)
    }

    /// Whether a loaded circuit may be given other models of its MOSFETs, and would gain from that.
    pub fn may_change_bins(&self) -> bool {
        !self.has_live_mosfets && self.has_varying_bins()
    }

    pub fn has_varying_bins(&self) -> bool {
        self.guards.iter().any(Guard::is_bin_of_mosfet)
    }

    /// Finds the first device that is outside all its model's bins at `inputs`.
    pub fn size_without_bin(&self, inputs: &Inputs<'_>) -> Option<Diagnostic> {
        let mut values = Values::default();
        self.evaluate(inputs, &mut values);
        let read = |index: usize| values.all[index];
        self.guards.iter().find_map(|guard| match guard {
            Guard::Bin { choice, .. } => choice.choose_or_explain(read, &is_used_by(&self.bin_users, read)).err(),
            Guard::Branch { .. } => None,
        })
    }

    /// Whether it states the value that `route` leads to, which can so be put back as it was.
    pub(crate) fn states(&self, route: &Route) -> bool {
        self.constants.contains_key(route) || self.slots.iter().any(|slot| slot.route == *route)
    }

    /// Lists the noise of its sources, which is drawn anew each time that it is rendered.
    pub fn noises(&self) -> impl Iterator<Item = &Noise> {
        let lines = if self.memory == Memory::Nothing { &[][..] } else { &self.lines };
        lines
            .iter()
            .filter_map(|line| if let Some(Part::Noise(noise)) = line.parts.last() { Some(noise) } else { None })
    }

    pub fn slot_without_value(&self, values: &Values) -> Option<&Slot> {
        let of_noise = || self.noises().find(|noise| !noise.is_sound(values.slots())).map(|noise| noise.slots[0]);
        values.slots().position(|value| !value.is_finite()).or_else(of_noise).map(|slot| &self.slots[slot])
    }

    /// Returns the cards, without a title or `.end`. Slots picked by `is_named` become parameters.
    pub fn render(&self, values: &TiSlice<SlotId, f64>, is_named: impl Fn(SlotId) -> bool) -> Vec<String> {
        let is_term = |slot: SlotId| self.slots[slot].route == Route::Term;
        let named = self.slots.keys().filter(|&slot| is_term(slot) || is_named(slot));
        let mut cards: Vec<String> = named
            .map(|slot| format!(".param {}={}", Self::parameter_name(slot), number::exact(values[slot])))
            .collect();
        for line in &self.lines {
            let mut card = String::new();
            for part in &line.parts {
                match *part {
                    Part::Text(ref text) => card += text,
                    Part::Slot(slot) if is_term(slot) => card += &Self::parameter_name(slot),
                    Part::Slot(slot) if is_named(slot) => card += &format!("{{{}}}", Self::parameter_name(slot)),
                    Part::Slot(slot) => number::push(&mut card, values[slot]),
                    Part::Noise(ref noise) => noise.write(values, &mut card),
                }
            }
            cards.push(card);
        }
        cards
    }

    /// Returns the name by which `alterparam` reaches a slot.
    pub fn parameter_name(slot: SlotId) -> String {
        format!("yo_{}_", usize::from(slot))
    }

    /// Lists the devices that `path` names: one device, or all that are inside an instance.
    pub fn devices_at<'a>(&'a self, path: &'a str) -> impl Iterator<Item = &'a Device> {
        self.devices.iter().filter(move |device| {
            let rest = device.path().strip_prefix(path);
            device.name == path || rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        })
    }

    /// Lists the MOS transistors that `paths` name, or that are inside the instances which they name.
    pub fn mosfets_at<'a>(&'a self, paths: &'a [String]) -> impl Iterator<Item = &'a Device> {
        paths.iter().flat_map(|path| self.devices_at(path)).filter(|device| device.is_mosfet())
    }

    /// Finds where the card that one of ngspice's messages quotes came from.
    pub fn origin_of(&self, message: &str) -> Option<&Location> {
        let words: BTreeSet<&str> = message.split(|c: char| c.is_whitespace() || "\"',:".contains(c)).collect();
        let is_quoted = |line: &&Line| match line.parts.first() {
            Some(Part::Text(text)) => {
                text.split(' ').find(|word| *word != ".model").is_some_and(|name| words.contains(name))
            }
            _ => false,
        };
        self.lines.iter().rfind(is_quoted).map(|line| &line.location)
    }
}
