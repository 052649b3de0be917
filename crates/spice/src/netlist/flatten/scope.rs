//! What a name means inside one instance of a subcircuit: a node, device, parameter, function or model.

use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};
use std::rc::Rc;

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::piece::Value;
use super::request::Request;
use crate::expr::{Node, Tape};
use crate::netlist::bins::Geometry;
use crate::netlist::block::{Block, BlockId, Function, find_subcircuit};
use crate::netlist::call::Call;
use crate::netlist::card::Card;
use crate::netlist::model::{Model, family_of};
use crate::netlist::{Formula, Library, PartTolerance, Target, safe_device, safe_node};
use base::error::{Location, Result};
use base::{id, limits, wording};

id! {
    /// One instance of a subcircuit, or the top level.
    pub(super) struct ScopeId;
}

impl ScopeId {
    pub(super) const TOP: Self = Self(0);
}

#[derive(Default)]
pub(super) struct Scope<'a> {
    /// The prefix of flat names, such as `x1.x2.`. It is empty at the top.
    pub(super) path: String,
    /// The path under which process variables are named.
    pub(super) identity: String,
    block: BlockId,
    /// Parameters are looked up through the callers.
    pub(super) caller: Option<ScopeId>,
    /// All else is looked up through the scopes in which the subcircuit is defined.
    enclosing: Option<ScopeId>,
    /// The flat name of the node at each port.
    ports: FxHashMap<String, String>,
    call_location: Option<Location>,
    /// The parameters that the call sets.
    pub(super) arguments: FxHashMap<String, Rc<Formula>>,
    /// The parameters that have been asked for so far.
    pub(super) parameters: FxHashMap<String, Evaluation>,
    /// The models of the `.if` branches taken.
    pub(super) conditional_models: Vec<&'a Model>,
    /// The call's `l`, `w` and `nf`, if it gave them as plain numbers.
    pub(super) literal_size: Option<Geometry<Node>>,
}

impl Scope<'_> {
    /// Returns the value of the parameter `name`, if it has been evaluated and is a constant.
    pub(super) fn known_constant(&self, name: &str, tape: &Tape) -> Option<f64> {
        let Evaluation::Done(Value::Number(node)) = self.parameters.get(name)? else { return None };
        tape.as_constant(*node)
    }
}

/// How far a parameter has been evaluated.
pub(super) enum Evaluation {
    /// To meet the parameter again in this state is to have found a cycle.
    Started,
    Done(Value),
}

/// The `.model` cards that one name stands for, and the scope that defines them.
pub(super) struct Family<'a> {
    pub(super) models: Vec<&'a Model>,
    pub(super) scope: ScopeId,
    pub(super) is_binned: bool,
}

/// A `.func`, and the scope that defines it.
#[derive(Clone, Copy)]
pub(super) struct FoundFunction<'a> {
    pub(super) definition: &'a Function,
    pub(super) scope: ScopeId,
}

/// The top level, and every instance opened so far.
pub(super) struct Scopes<'a> {
    request: Request<'a>,
    all: TiVec<ScopeId, Scope<'a>>,
}

impl<'a> Index<ScopeId> for Scopes<'a> {
    type Output = Scope<'a>;

    fn index(&self, scope: ScopeId) -> &Scope<'a> {
        &self.all[scope]
    }
}

impl IndexMut<ScopeId> for Scopes<'_> {
    fn index_mut(&mut self, scope: ScopeId) -> &mut Self::Output {
        &mut self.all[scope]
    }
}

impl<'a> Scopes<'a> {
    pub(super) fn new(request: Request<'a>) -> Self {
        Self { request, all: vec![Scope { block: BlockId::TOP, ..Scope::default() }].into() }
    }

    pub(super) fn library(&self) -> &'a Library {
        self.request.library
    }

    pub(super) fn stop_times(&self) -> &'a [Formula] {
        self.request.stop_times
    }

    /// Counts the scopes ever opened, with the top level.
    pub(super) fn count(&self) -> usize {
        self.all.len()
    }

    /// Opens the instance that `card` makes inside `caller`, with its ports joined but no argument set.
    pub(super) fn open(&mut self, card: &Card, call: &Call<'_>, caller: ScopeId) -> Result<ScopeId> {
        let blocks = &self.request.library.blocks;
        let Some(block) = find_subcircuit(blocks, self[caller].block, call.subcircuit) else {
            let known = self.enclosing_blocks(caller).flat_map(|block| block.subcircuits.keys());
            let cause = wording::unknown("subcircuit", call.subcircuit, known);
            return Err(card.location_of(call.subcircuit).error(cause));
        };
        let definition = &blocks[block];
        let refuse = |cause: String| Err(card.location.error(cause));
        if self.callers(caller).any(|scope| self[scope].block == block) {
            return refuse(format!("subcircuit `{}` contains itself", definition.name));
        }
        if self.callers(caller).count() > limits::NESTING {
            return refuse(format!("subcircuits are nested deeper than the limit of {}", limits::NESTING));
        }
        if call.nodes.len() != definition.ports.len() {
            let (ports, nodes) = (definition.ports.len(), call.nodes.len());
            return refuse(format!("`{}` has {ports} ports, but {nodes} nodes are given", definition.name));
        }

        let name = card.keyword();
        let path = format!("{}{name}", self[caller].path);
        let alias = self.request.aliases.get(&path).cloned();
        let outer_nodes = call.nodes.iter().map(|node| self.node_name(caller, node));
        let scope = Scope {
            path: path + ".",
            identity: alias.unwrap_or_else(|| format!("{}{name}", self[caller].identity)) + ".",
            block,
            caller: Some(caller),
            enclosing: self.enclosing(caller).find(|&scope| Some(self[scope].block) == definition.parent),
            // The order is reversed, since the first of two ports with one name counts.
            ports: definition.ports.iter().cloned().zip(outer_nodes).rev().collect(),
            call_location: Some(self.user_location(card, caller)),
            ..Scope::default()
        };
        Ok(self.all.push_and_get_key(scope))
    }

    /// Frees a finished instance. Nothing looks into it again, and a large circuit has many.
    pub(super) fn close(&mut self, scope: ScopeId) {
        self[scope] = Scope { block: self[scope].block, ..Scope::default() };
    }

    pub(super) fn block(&self, scope: ScopeId) -> &'a Block {
        &self.request.library.blocks[self[scope].block]
    }

    /// Lists `scope` and those in which its subcircuit is defined, innermost first.
    fn enclosing(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> {
        std::iter::successors(Some(scope), |&scope| self[scope].enclosing)
    }

    fn enclosing_blocks(&self, scope: ScopeId) -> impl Iterator<Item = &'a Block> {
        self.enclosing(scope).map(|scope| self.block(scope))
    }

    /// Lists `scope` and those that call it, innermost first.
    fn callers(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> {
        std::iter::successors(Some(scope), |&scope| self[scope].caller)
    }

    /// Returns the line that a designer would look at for `card`: if the card only wraps a model, its call.
    pub(super) fn user_location(&self, card: &Card, scope: ScopeId) -> Location {
        let is_wrapper = ["w", "l"].iter().all(|size| self[scope].arguments.contains_key(*size));
        match &self[scope].call_location {
            Some(call) if is_wrapper => call.clone(),
            _ => card.location.clone(),
        }
    }

    /// Returns the flat name of a node, before it is made safe.
    pub(super) fn node_name(&self, scope: ScopeId, name: &str) -> String {
        let library = self.request.library;
        let pins = (scope != ScopeId::TOP).then(|| &self.block(scope).ports[..]);
        if library.compat.is_ground(name, pins) {
            return "0".to_owned();
        }
        // `.global gnd` names ground itself, and so does not reach a `gnd` that is local.
        if name != "gnd" && library.globals.contains(name) {
            return name.to_owned();
        }
        match self[scope].ports.get(name) {
            Some(outer) => outer.clone(),
            None => format!("{}{name}", self[scope].path),
        }
    }

    pub(super) fn safe_node(&self, scope: ScopeId, name: &str) -> String {
        safe_node(&self.node_name(scope, name))
    }

    /// Returns the flat name of a device, such as `m.x1.m2`, before it is made safe.
    pub(super) fn device_name(&self, scope: ScopeId, name: &str) -> String {
        match name.chars().next() {
            Some(letter) if scope != ScopeId::TOP => format!("{letter}.{}{name}", self[scope].path),
            _ => name.to_owned(),
        }
    }

    pub(super) fn safe_device(&self, scope: ScopeId, name: &str) -> String {
        safe_device(&self.device_name(scope, name))
    }

    /// Lists the values of `device` in `scope` that design variables drive, each as its key and its variable.
    ///
    /// The defaults of the subcircuit itself name no device.
    pub(super) fn driven_values(&self, scope: ScopeId, device: &str) -> Vec<(&'a str, &'a String)> {
        by_key(&self.request.bindings.targets, &self.block(scope).name, device)
    }

    /// Lists the values of `device` in `scope` that have a tolerance, each by its key.
    pub(super) fn tolerances(&self, scope: ScopeId, device: &str) -> Vec<(&'a str, &'a PartTolerance)> {
        by_key(&self.request.bindings.parts, &self.block(scope).name, device)
    }

    pub(super) fn has_parameter(&self, name: &str, scope: ScopeId) -> bool {
        self.home_of(name, scope, None).is_some()
    }

    /// Finds the scope whose parameter `name` is meant in `scope`, in the formula of the parameter `assigning`.
    pub(super) fn home_of(&self, name: &str, scope: ScopeId, assigning: Option<&str>) -> Option<ScopeId> {
        if self.outranks_subcircuits(name) && !self.block(scope).macros.contains(name) {
            return Some(ScopeId::TOP);
        }
        let defines = |&scope: &ScopeId| self.block(scope).parameters.contains_key(name) || self.is_bound(name, scope);
        let local = Some(scope).filter(defines);
        if local.is_some() && assigning.is_none_or(|assigning| self.is_assigned_before(name, assigning, scope)) {
            return local;
        }
        self.callers(scope).skip(1).find(defines).or(local)
    }

    /// Whether ngspice writes this top-level parameter out at each use, even where a subcircuit has one of that name.
    pub(super) fn outranks_subcircuits(&self, name: &str) -> bool {
        self.block(ScopeId::TOP).macros.contains(name) && !self.is_bound(name, ScopeId::TOP)
    }

    /// Whether the problem fixes or sizes this parameter, which it can do only at the top level.
    pub(super) fn is_bound(&self, name: &str, scope: ScopeId) -> bool {
        let bindings = self.request.bindings;
        scope == ScopeId::TOP && (bindings.is_size(name) || bindings.fixed.contains_key(name))
    }

    /// ngspice assigns a call's parameters in turn, plain numbers first, and until a name has had
    /// its turn it still means the caller's. That is what makes `w={w}` work.
    fn is_assigned_before(&self, name: &str, assigning: &str, scope: ScopeId) -> bool {
        if scope == ScopeId::TOP {
            return true;
        }
        if name == assigning {
            return false;
        }
        let (block, arguments) = (self.block(scope), &self[scope].arguments);
        let formula = arguments.get(name).map_or_else(|| &block.parameters[name], AsRef::as_ref);
        !arguments.contains_key(assigning)
            || formula.as_number().is_some()
            || formula.design_variable().is_some()
            || block.assignment_order(name) < block.assignment_order(assigning)
    }

    pub(super) fn parameter_names(&self, scope: ScopeId) -> impl Iterator<Item = &'a String> {
        let defined = self.callers(scope).flat_map(|scope| self.block(scope).parameters.keys());
        defined.chain(&self.request.bindings.design)
    }

    pub(super) fn unknown_parameter(&self, name: &str, scope: ScopeId) -> String {
        wording::unknown("parameter", name, self.parameter_names(scope))
    }

    pub(super) fn find_function(&self, name: &str, scope: ScopeId) -> Option<FoundFunction<'a>> {
        let defined_in = |scope| Some(FoundFunction { definition: self.block(scope).functions.get(name)?, scope });
        self.enclosing(scope).find_map(defined_in)
    }

    pub(super) fn function_names(&self, scope: ScopeId) -> impl Iterator<Item = &'a str> {
        self.enclosing_blocks(scope).flat_map(|block| block.functions.keys()).map(String::as_str)
    }

    /// Finds the model of this very name, or else the bins `name.1`, `name.2` and so on.
    pub(super) fn find_model(&self, name: &str, scope: ScopeId) -> Option<Family<'a>> {
        self.enclosing(scope).find_map(|scope| {
            let unconditional = [name, family_of(name)].into_iter().find_map(|key| self.block(scope).models.get(key));
            let all = unconditional.into_iter().flatten().chain(self[scope].conditional_models.iter().copied());
            if let Some(model) = all.clone().find(|model| model.name == name) {
                return Some(Family { models: vec![model], scope, is_binned: false });
            }
            let models: Vec<&Model> = all.filter(|model| family_of(&model.name) == name).collect();
            (!models.is_empty()).then_some(Family { models, scope, is_binned: true })
        })
    }

    pub(super) fn unknown_model(&self, name: &str, scope: ScopeId) -> String {
        if self.enclosing_blocks(scope).any(|block| block.subcircuits.contains_key(name)) {
            return format!("`{name}` is a subcircuit, not a model: start this device's name with X");
        }
        wording::unknown("model", name, self.enclosing_blocks(scope).flat_map(|block| block.models.keys()))
    }
}

/// Lists the entries of `all` that are of one device, each by its key.
fn by_key<'a, T>(all: &'a BTreeMap<Target, T>, subcircuit: &str, device: &str) -> Vec<(&'a str, &'a T)> {
    let own = all.iter().filter(|(target, _)| target.device == device && target.subcircuit == subcircuit);
    own.map(|(target, entry)| (target.key.as_str(), entry)).collect()
}
