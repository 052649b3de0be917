//! Puts a netlist's expressions on the tape.
//!
//! An expression uses parameters, and each of those is an expression again, which may turn out to
//! be live: known only to the running simulator. So this file, [`parameter`] and [`live`] are one
//! recursion.

mod budget;
mod live;
mod parameter;
mod site;
mod table;

use indexmap::IndexSet;

pub(super) use site::Site;

use super::area::Footprints;
use super::findings::Observations;
use super::piece::Value;
use super::random::{Draw, Draws, RandomFunction};
use super::request::Request;
use super::scope::{FoundFunction, ScopeId, Scopes};
use crate::expr::{Expr, Input, Node, Op, Tape};
use crate::netlist::formula::RANDOM_FUNCTIONS;
use crate::netlist::{Bindings, Compat, Formula, Inputs, Shape};
use base::error::{Location, Result};
use base::wording;
use budget::Budget;
use model::Concern;

/// Names whose values only the running simulator has.
const LIVE_NAMES: [&str; 3] = ["time", "temper", "hertz"];

pub(super) struct Evaluator<'a> {
    pub(super) compat: &'a Compat,
    pub(super) bindings: &'a Bindings,
    /// The point at which the tape is recorded.
    inputs: Inputs<'a>,
    pub(super) scopes: Scopes<'a>,
    pub(super) tape: Tape,
    pub(super) draws: Draws<'a>,
    pub(super) findings: Observations,
    pub(super) footprints: Footprints,
    budget: Budget,
}

impl<'a> Evaluator<'a> {
    /// `process` names the process values of `inputs`. A random term that it lacks is nominal.
    pub(super) fn new(request: Request<'a>, inputs: Inputs<'a>, process: &'a IndexSet<String>) -> Self {
        Self {
            compat: &request.library.compat,
            bindings: request.bindings,
            inputs,
            scopes: Scopes::new(request),
            tape: Tape::default(),
            draws: Draws::new(request.bindings, inputs, process),
            findings: Observations::default(),
            footprints: Footprints::new(request.outputs),
            budget: Budget::default(),
        }
    }

    /// Evaluates formulas that stand outside the netlist, as if at its top level.
    pub(super) fn outputs(&mut self, formulas: &[Formula]) -> Result<Vec<Node>> {
        formulas.iter().map(|formula| self.output(formula)).collect()
    }

    fn output(&mut self, formula: &Formula) -> Result<Node> {
        if let Some(path) = formula.area_path() {
            return self.area(path, formula);
        }
        let Some(shape) = formula.draw_shape() else { return self.number(formula, &Site::new(ScopeId::TOP, "output")) };
        let (nominal, spread, location) = (self.tape.constant(0.0), self.tape.constant(1.0), formula.location.clone());
        let draw = Draw { shape, nominal, spread, is_mismatch: false, device: String::new(), location };
        Ok(self.draws.add(&mut self.tape, formula.text.to_string(), draw))
    }

    /// Evaluates a formula that must not be live.
    pub(super) fn number(&mut self, formula: &Formula, site: &Site<'_>) -> Result<Node> {
        self.value(formula, site)?.into_number(&formula.location)
    }

    pub(super) fn value(&mut self, formula: &Formula, site: &Site<'_>) -> Result<Value> {
        if let Some(name) = formula.design_variable() {
            return self.parameter(ScopeId::TOP, name, &formula.location);
        }
        self.with_own_budget(|this| this.inline_value(formula, site))
    }

    /// Evaluates a passive's value, in which ngspice takes `time` and its like for its own even if they are parameters.
    pub(super) fn passive_value(&mut self, formula: &Formula, site: &Site<'_>) -> Result<Value> {
        let is_hidden = |name: &&str| formula.text.contains(name) && self.scopes.has_parameter(name, site.scope);
        let Some(name) = LIVE_NAMES.into_iter().filter(is_hidden).find(|name| formula.names().contains(name)) else {
            return self.value(formula, site);
        };
        let remark = format!("as in ngspice, `{name}` is the simulator's own here, and not the parameter");
        self.findings.note(Concern::Slip.note(formula.location.remark(remark)).about([name]));
        self.live_value(formula, site)
    }

    pub(super) fn input(&mut self, input: Input) -> Node {
        self.tape.input(input, self.inputs.read(input))
    }

    /// In a survey, runs `read` for its random terms alone. Otherwise it does nothing.
    pub(super) fn scout<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) {
        if let Some(purpose) = self.findings.start_scouting() {
            let _ = read(self);
            self.findings.resume(purpose);
        }
    }

    fn with_own_budget<T>(&mut self, run: impl FnOnce(&mut Self) -> T) -> T {
        let inner = self.budget.for_inner_expression();
        let outer = std::mem::replace(&mut self.budget, inner);
        let result = run(self);
        self.budget = outer;
        result
    }

    /// Runs one step of a recursion over expressions, within the limits.
    fn descend<T>(&mut self, terms: usize, at: &Location, step: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.budget.enter(terms, at)?;
        let result = step(self);
        self.budget.leave();
        result
    }

    /// Evaluates a formula as part of the expression in hand.
    fn inline_value(&mut self, formula: &Formula, site: &Site<'_>) -> Result<Value> {
        match self.formula_node(formula, site)? {
            Some(node) => Ok(Value::Number(node)),
            None => Ok(Value::Live(self.live_pieces(formula, site)?.into())),
        }
    }

    /// Returns `None` if the formula is live, in which case its random terms are not yet counted.
    fn formula_node(&mut self, formula: &Formula, site: &Site<'_>) -> Result<Option<Node>> {
        let draws_before = self.budget.draws;
        let node = match formula.expr() {
            Ok(expr) => self.node(expr, site, &formula.location)?,
            // Only a live formula may use the wider syntax of behavioural sources.
            Err(error) => match self.node(formula.behavioural_expr()?, site, &formula.location)? {
                Some(_) => return Err(error),
                None => None,
            },
        };
        if node.is_none() {
            self.budget.draws = draws_before;
        }
        Ok(node)
    }

    /// Returns `None` if the expression is live.
    fn node(&mut self, expr: &Expr, site: &Site<'_>, at: &Location) -> Result<Option<Node>> {
        self.descend(1, at, |this| match expr {
            Expr::Number(value) => Ok(Some(this.tape.constant(*value))),
            Expr::Probe { .. } => Ok(None),
            Expr::Name(name) => match this.look_up(name, site, at)? {
                Value::Number(node) => Ok(Some(node)),
                Value::Live(_) => Ok(None),
            },
            Expr::Apply(op, arguments) => {
                let Some(nodes) = this.nodes(arguments, site, at)? else { return Ok(None) };
                if *op == Op::Multiply {
                    this.findings.note_switches(&this.tape, &this.scopes[ScopeId::TOP], arguments, &nodes);
                }
                let op = if *op == Op::Power { this.compat.power() } else { *op };
                Ok(Some(this.tape.apply(op, &nodes)))
            }
            Expr::Call(name, arguments) => match this.nodes(arguments, site, at)? {
                Some(nodes) => this.call(name, &nodes, site, at),
                None => Ok(None),
            },
        })
    }

    /// Returns `None` at the first argument that is live.
    fn nodes(&mut self, arguments: &[Expr], site: &Site<'_>, at: &Location) -> Result<Option<Vec<Node>>> {
        let mut nodes = Vec::with_capacity(arguments.len());
        for argument in arguments {
            let Some(node) = self.node(argument, site, at)? else { return Ok(None) };
            nodes.push(node);
        }
        Ok(Some(nodes))
    }

    fn call(&mut self, name: &str, arguments: &[Node], site: &Site<'_>, at: &Location) -> Result<Option<Node>> {
        if let Some(function) = self.function(name, site) {
            let values = arguments.iter().copied().map(Value::Number).collect();
            return self.inside_function(name, function, values, site, at, |this, site| {
                this.formula_node(&function.definition.body, site)
            });
        }
        if let Some(function) = RandomFunction::of_call(name, arguments.len()) {
            return self.random_call(name, &function, arguments, site, at).map(Some);
        }
        if self.compat.is_pspice_or_ltspice()
            && let Some(node) = pspice_call(&mut self.tape, name, arguments, self.compat)
        {
            return Ok(Some(node));
        }
        match Op::function(name) {
            Some((op, arity)) if arity == arguments.len() => Ok(Some(self.tape.apply(op, arguments))),
            Some((_, arity)) => Err(at.error(wrong_count(name, arity, arguments.len()))),
            None => {
                let built_in = Op::FUNCTIONS.iter().map(|entry| entry.0).chain(RANDOM_FUNCTIONS.map(|entry| entry.0));
                let known = self.scopes.function_names(site.text_scope).chain(built_in);
                Err(at.error(wording::unknown("function", name, known)))
            }
        }
    }

    fn function(&self, name: &str, site: &Site<'_>) -> Option<FoundFunction<'a>> {
        [site.function_scope, site.text_scope].into_iter().find_map(|scope| self.scopes.find_function(name, scope))
    }

    /// Runs `expand` at a site where the function's parameters stand for `arguments`.
    ///
    /// ngspice expands functions as text, so the parameters of those around it still hide any others.
    fn inside_function<T>(
        &mut self,
        name: &str,
        FoundFunction { definition: function, scope }: FoundFunction<'_>,
        arguments: Vec<Value>,
        site: &Site<'_>,
        at: &Location,
        expand: impl FnOnce(&mut Self, &Site<'_>) -> Result<T>,
    ) -> Result<T> {
        if arguments.len() != function.parameters.len() {
            return Err(at.error(wrong_count(name, function.parameters.len(), arguments.len())));
        }
        if self.budget.open_functions.iter().any(|open| open == name) {
            return Err(function.body.location.error(format!("function `{name}` calls itself")));
        }
        let mut locals: Vec<(&str, Value)> = function.parameters.iter().map(String::as_str).zip(arguments).collect();
        locals.extend_from_slice(site.locals);
        self.budget.open_functions.push(name.to_owned());
        let result = expand(self, &Site { locals: &locals, function_scope: scope, ..*site });
        self.budget.open_functions.pop();
        result
    }

    /// Makes a call of a random function a draw, named after the site's owner.
    fn random_call(
        &mut self,
        name: &str,
        function: &RandomFunction,
        arguments: &[Node],
        site: &Site<'_>,
        at: &Location,
    ) -> Result<Node> {
        if function.shape == Shape::Normal && arguments.len() == 2 {
            let remark = format!(
                "this `{name}` has two arguments for three, or lacks a comma; \
                 as in ngspice, it stays at its nominal value"
            );
            self.findings.note(Concern::Slip.note(at.remark(remark)).about([site.owner]));
            return Ok(arguments[0]);
        }
        if arguments.len() != function.arity() {
            return Err(at.error(wrong_count(name, function.arity(), arguments.len())));
        }
        let spread = function.spread(&mut self.tape, arguments, self.compat);

        self.budget.draws += 1;
        let path = &self.scopes[site.owner_scope].identity;
        let variable = match self.budget.draws {
            1 => format!("{path}{}", site.owner),
            ordinal => format!("{path}{}.{ordinal}", site.owner),
        };
        let device = if site.owner_scope == ScopeId::TOP && site.is_mismatch {
            // The owner is a value of a top-level device, such as `r1.resistance`.
            site.owner.split('.').next().unwrap_or_default()
        } else {
            path.trim_end_matches('.')
        };
        let draw = Draw {
            shape: function.shape,
            nominal: arguments[0],
            spread,
            is_mismatch: site.is_mismatch,
            device: device.to_owned(),
            location: at.clone(),
        };
        Ok(self.draws.add(&mut self.tape, variable, draw))
    }
}

/// Applies one of the functions that the PSpice and LTspice modes add, if `name` is one.
fn pspice_call(tape: &mut Tape, name: &str, arguments: &[Node], compat: &Compat) -> Option<Node> {
    match (name, arguments) {
        ("if", [_, _, _]) => Some(tape.apply(Op::Select, arguments)),
        ("limit", &[value, one_end, other_end]) => {
            let low = tape.apply(Op::Min, &[one_end, other_end]);
            let high = tape.apply(Op::Max, &[one_end, other_end]);
            let raised = tape.apply(Op::Max, &[value, low]);
            Some(tape.apply(Op::Min, &[raised, high]))
        }
        // ngspice defines both by `pow`, so it is `pwr` that keeps the sign of an odd power.
        ("pwr", [_, _]) if compat.is_pspice() => Some(tape.apply(Op::Pow, arguments)),
        ("pwrs", &[base, _]) => {
            let sign = tape.apply(Op::Sign, &[base]);
            let power = tape.apply(Op::Pow, arguments);
            Some(tape.apply(Op::Multiply, &[sign, power]))
        }
        _ => None,
    }
}

fn wrong_count(function: &str, wanted: usize, given: usize) -> String {
    format!("`{function}` takes {wanted} argument{}, not {given}", if wanted == 1 { "" } else { "s" })
}
