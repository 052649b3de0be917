//! Turns random terms into named process variables, which yieldopt draws and ngspice never does.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

use crate::expr::{Input, Node, Op, Program, Tape};
use crate::netlist::version::Rule;
use crate::netlist::{Bindings, Compat, Inputs, Shape};
use base::error::{Location, Result};
use base::id;

/// The seed of a source's noise is named after the source and this.
const SEED: &str = "noise";

/// One of ngspice's random functions. It takes a nominal value, a variation and, if normal, a count of sigmas.
pub(super) struct RandomFunction {
    pub(super) shape: Shape,
    /// The variation is a fraction of the nominal value.
    is_relative: bool,
}

impl RandomFunction {
    /// Finds the function that a call means. With three arguments, `limit` is PSpice's clamp and not random.
    pub(super) fn of_call(name: &str, argument_count: usize) -> Option<Self> {
        let (shape, is_relative) = match name {
            "agauss" => (Shape::Normal, false),
            "gauss" => (Shape::Normal, true),
            "aunif" => (Shape::Uniform, false),
            "unif" => (Shape::Uniform, true),
            "limit" if argument_count != 3 => (Shape::TwoPoint, false),
            _ => return None,
        };
        Some(Self { shape, is_relative })
    }

    pub(super) fn arity(&self) -> usize {
        if self.shape == Shape::Normal { 3 } else { 2 }
    }

    /// Returns the sigma or half-width that a full list of `arguments` stands for.
    ///
    /// PDKs switch mismatch off with 0 sigmas. Old versions of ngspice divide by that, and no
    /// result of theirs is lost by taking it as the newer ones do.
    pub(super) fn spread(&self, tape: &mut Tape, arguments: &[Node], compat: &Compat) -> Node {
        let (nominal, variation) = (arguments[0], arguments[1]);
        let spread = if self.is_relative { tape.apply(Op::Multiply, &[nominal, variation]) } else { variation };
        let Some(&sigmas) = arguments.get(2) else { return spread };
        let off_conditions: &[(Node, Op)] = if compat.follows(Rule::NegativeSpreadIsNominal) {
            &[(variation, Op::LessOrEqual), (sigmas, Op::LessOrEqual)]
        } else {
            &[(sigmas, Op::Equal)]
        };
        let zero = tape.constant(0.0);
        let mut sigma = tape.apply(Op::Divide, &[spread, sigmas]);
        for &(argument, comparison) in off_conditions {
            let is_off = tape.apply(comparison, &[argument, zero]);
            sigma = tape.apply(Op::Select, &[is_off, zero, sigma]);
        }
        sigma
    }
}

id! {
    /// A random term, in the order met. On the tape, `Input::Process` counts these; in a finished
    /// program it counts the problem's process variables.
    pub(super) struct DrawId;
}

impl DrawId {
    pub(super) fn of(tape_input: Input) -> Option<Self> {
        match tape_input {
            Input::Process(index) => Some(index.into()),
            Input::Design(_) | Input::Setting(_) => None,
        }
    }
}

/// One random term of the flat circuit.
#[derive(Clone)]
pub(super) struct Draw {
    pub(super) shape: Shape,
    pub(super) nominal: Node,
    pub(super) spread: Node,
    pub(super) is_mismatch: bool,
    /// The instance that it belongs to. It is empty for a parameter of the top level.
    pub(super) device: String,
    pub(super) location: Location,
}

/// The random terms met so far. Terms of one name are one variable.
pub(super) struct Draws<'a> {
    bindings: &'a Bindings,
    /// The point at which the tape is recorded, and the names of its process values.
    inputs: Inputs<'a>,
    process: &'a IndexSet<String>,
    /// The terms by name, each in the place of its `DrawId`.
    all: IndexMap<String, Draw>,
    /// The draws that `[process]` declares as mismatch, each with the first instance that has used it.
    declared_mismatch: FxHashMap<DrawId, Option<String>>,
}

impl<'a> Draws<'a> {
    pub(super) fn new(bindings: &'a Bindings, inputs: Inputs<'a>, process: &'a IndexSet<String>) -> Self {
        Self { bindings, inputs, process, all: IndexMap::new(), declared_mismatch: FxHashMap::default() }
    }

    pub(super) fn contains(&self, name: &str) -> bool {
        self.all.contains_key(name)
    }

    pub(super) fn get(&self, id: DrawId) -> &Draw {
        &self.all[usize::from(id)]
    }

    pub(super) fn name(&self, id: DrawId) -> &str {
        self.all.get_index(usize::from(id)).map_or("", |(name, _)| name)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (DrawId, &Draw)> {
        self.all.values().enumerate().map(|(index, draw)| (index.into(), draw))
    }

    /// Records a term, with its spread scaled as the problem asks, and returns its value.
    pub(super) fn add(&mut self, tape: &mut Tape, name: String, mut draw: Draw) -> Node {
        let is_on = if draw.is_mismatch { self.bindings.mismatch } else { self.bindings.die_wide };
        let scale = tape.constant(if is_on { self.bindings.scale } else { 0.0 });
        draw.spread = tape.apply(Op::Multiply, &[draw.spread, scale]);
        let Draw { shape, nominal, spread, .. } = draw;

        let is_declared_mismatch = draw.is_mismatch && self.bindings.varied.contains_key(&name);
        let (id, normal) = self.record(tape, name, draw);
        if is_declared_mismatch {
            self.declared_mismatch.insert(id, None);
        }
        let unit = match shape {
            Shape::Normal | Shape::LogNormal => normal,
            Shape::Uniform => tape.apply(Op::ToUniform, &[normal]),
            Shape::TwoPoint => tape.apply(Op::Sign, &[normal]),
        };
        let offset = tape.apply(Op::Multiply, &[spread, unit]);
        if shape != Shape::LogNormal {
            return tape.apply(Op::Add, &[nominal, offset]);
        }
        let exponent = tape.apply(Op::Divide, &[offset, nominal]);
        let factor = tape.apply(Op::Exp, &[exponent]);
        tape.apply(Op::Multiply, &[nominal, factor])
    }

    /// Records the seed of a source's noise, which is a unit normal whatever the problem does to spreads.
    pub(super) fn add_seed(&mut self, tape: &mut Tape, device: String, location: Location) -> Node {
        let (name, nominal, spread) = (format!("{device}.{SEED}"), tape.constant(0.0), tape.constant(1.0));
        self.record(tape, name, Draw { shape: Shape::Normal, nominal, spread, is_mismatch: false, device, location }).1
    }

    /// Returns `node` with the `instance`'s own draw in place of each that `[process]` declares as mismatch.
    ///
    /// The first instance has the parameter's own draw, so that a circuit with only one keeps its variables' names.
    pub(super) fn for_instance(&mut self, tape: &mut Tape, node: Node, instance: &str, may_be_first: bool) -> Node {
        let mut replacements = FxHashMap::default();
        for id in self.declared_mismatch_in(tape, [node]) {
            let first = self.declared_mismatch.entry(id).or_default();
            if may_be_first && first.get_or_insert_with(|| instance.to_owned()) == instance {
                continue;
            }
            let (name, draw) = (self.name(id).to_owned(), self.get(id).clone());
            let own =
                self.record(tape, format!("{instance}.{name}"), Draw { device: instance.to_owned(), ..draw.clone() });
            replacements.insert(self.record(tape, name, draw).1, own.1);
        }
        if replacements.is_empty() { node } else { tape.substituted(node, replacements) }
    }

    /// Lists the parameters' own draws that `nodes` read, of those that `[process]` declares as mismatch.
    pub(super) fn declared_mismatch_in(&self, tape: &Tape, nodes: impl IntoIterator<Item = Node>) -> Vec<DrawId> {
        if self.declared_mismatch.is_empty() {
            return Vec::new();
        }
        let read = tape.inputs_of(nodes).into_iter().filter_map(DrawId::of);
        read.filter(|id| self.declared_mismatch.contains_key(id)).collect()
    }

    /// Keeps `draw` unless its name is known, and returns its unit normal.
    fn record(&mut self, tape: &mut Tape, name: String, draw: Draw) -> (DrawId, Node) {
        let normal_here = self.process.get_index_of(&name).map_or(0.0, |index| self.inputs.read(Input::Process(index)));
        let entry = self.all.entry(name);
        let id = DrawId::from(entry.index());
        entry.or_insert(draw);
        match self.bindings.pinned_normal {
            Some(pinned) => (id, tape.constant(pinned)),
            None => (id, tape.input(Input::Process(id.into()), normal_here)),
        }
    }

    /// Returns the program for `roots`, which reads process variables in the order of `process`.
    pub(super) fn program(&self, tape: &Tape, roots: &[Node], process: &IndexSet<String>) -> Result<Program> {
        let variable_of = |draw: DrawId| process.get_index_of(self.name(draw));
        let mut used = tape.inputs_of(roots.iter().copied()).into_iter().filter_map(DrawId::of);
        if let Some(unknown) = used.find(|&draw| variable_of(draw).is_none()) {
            return Err(self.get(unknown).location.error("this random term does not exist at the starting design"));
        }
        Ok(tape.program(roots, |input| match DrawId::of(input) {
            Some(draw) => variable_of(draw).map(Input::Process),
            None => Some(input),
        }))
    }
}
