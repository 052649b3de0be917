//! Gives a parameter its value: from the netlist, or from what the problem sizes, fixes, sets or varies.

use super::{Evaluator, LIVE_NAMES, Site};
use crate::expr::{Input, Node, Op};
use crate::netlist::flatten::piece::Value;
use crate::netlist::flatten::random::Draw;
use crate::netlist::flatten::scope::{Evaluation, ScopeId};
use crate::netlist::inputs::SET_TEMPERATURE;
use crate::netlist::target::MAIN_KEY;
use crate::netlist::temperature::TEMPERATURE_OWNER;
use crate::netlist::{Bindings, PartTolerance, Shape, SizeFormula, Variation};
use base::error::{Location, Result};

impl Evaluator<'_> {
    /// Returns the value of `scope`'s own parameter `name`, which is used at `from`. It is evaluated only once.
    pub(crate) fn parameter(&mut self, scope: ScopeId, name: &str, from: &Location) -> Result<Value> {
        match self.scopes[scope].parameters.get(name) {
            Some(Evaluation::Done(value)) => return Ok(value.clone()),
            Some(Evaluation::Started) => {
                return Err(from.error(format!("parameter `{name}` is defined in terms of itself")));
            }
            None => {}
        }
        self.scopes[scope].parameters.insert(name.to_owned(), Evaluation::Started);
        let value = match self.bindings.varied.get(name) {
            Some(variation) if scope == ScopeId::TOP => self.varied(name, variation).map(Value::Number),
            _ => self.unvaried(scope, name, from),
        };
        let value = value.and_then(|value| self.unless_altered(scope, name, value, from));
        // A survey goes on after an error in what it scouts, and must not then take this for a cycle.
        match &value {
            Ok(value) => self.scopes[scope].parameters.insert(name.to_owned(), Evaluation::Done(value.clone())),
            Err(_) => self.scopes[scope].parameters.remove(name),
        };
        value
    }

    /// Returns what a name in an expression stands for.
    pub(super) fn look_up(&mut self, name: &str, site: &Site<'_>, at: &Location) -> Result<Value> {
        if let Some(value) = site.local(name) {
            return Ok(value.clone());
        }
        let home = self.scopes.home_of(name, site.scope, site.parameter);
        if home == Some(ScopeId::TOP) && self.is_left_behind_by_temperature(name, site) {
            return Err(at.error(format!(
                "this reads `{name}`, from which the netlist computes its temperature, and which the problem's `temp` \
                 would not change; write `set.{name}` in place of that `temp`, or beside it"
            )));
        }
        match home {
            Some(ScopeId::TOP) if site.is_nominal && self.bindings.varied.contains_key(name) => {
                self.unvaried(ScopeId::TOP, name, at)
            }
            Some(ScopeId::TOP) if site.text_scope != ScopeId::TOP => {
                let value = self.use_parameter(ScopeId::TOP, name, site, at)?;
                let instance = self.scopes[site.text_scope].identity.trim_end_matches('.');
                let may_be_first = !self.findings.is_scouting();
                Ok(value.map(|node| self.draws.for_instance(&mut self.tape, node, instance, may_be_first)))
            }
            Some(home) => self.use_parameter(home, name, site, at),
            None if LIVE_NAMES.contains(&name) => Ok(Value::Live([name.into()].into())),
            None if name == "pi" => Ok(Value::Number(self.tape.constant(std::f64::consts::PI))),
            None => Err(at.error(self.scopes.unknown_parameter(name, site.scope))),
        }
    }

    /// Whether the circuit reads an operand of the netlist's temperature at `site`, while the problem sets another one.
    fn is_left_behind_by_temperature(&self, name: &str, site: &Site<'_>) -> bool {
        let temperature = &self.scopes.library().temperature;
        self.bindings.sets_temperature
            && temperature.operands.contains(name)
            && !self.bindings.settings.contains(name)
            && site.parameter.map_or(site.owner != TEMPERATURE_OWNER, |user| !temperature.contains(user))
    }

    /// Returns a parameter's value where it is used, which for a random one depends on `redraw`.
    fn use_parameter(&mut self, home: ScopeId, name: &str, site: &Site<'_>, at: &Location) -> Result<Value> {
        let is_overridden = self.scopes[home].arguments.contains_key(name) || self.scopes.is_bound(name, home);
        if !is_overridden
            && (self.bindings.redraw || self.findings.are_kept())
            && let Some(formula) = self.scopes.block(home).parameters.get(name)
            && formula.has_random_call()
        {
            if self.bindings.redraw {
                // The site keeps its owner, so each use gets draws of its own.
                return self.inline_value(
                    formula,
                    &Site { scope: home, parameter: Some(name), locals: &[], function_scope: home, ..*site },
                );
            }
            let parameter = format!("{}{name}", self.scopes[home].identity);
            let user = format!("{}{}", self.scopes[site.owner_scope].path, site.owner);
            self.findings.note_user(parameter, user);
        }
        self.parameter(home, name, at)
    }

    /// Returns the value of a parameter of `[process]`.
    fn varied(&mut self, name: &str, variation: &Variation) -> Result<Node> {
        let location = variation.spread.location.clone();
        let nominal = self.unvaried(ScopeId::TOP, name, &location)?.into_number(&location)?;
        if self.draws.contains(name) {
            return Err(location.error(format!("`{name}` is random in the netlist already")));
        }
        let mut spread = self.number(&variation.spread, &Site { is_nominal: true, ..Site::new(ScopeId::TOP, name) })?;
        if variation.is_relative {
            spread = self.tape.apply(Op::Multiply, &[nominal, spread]);
        }
        if variation.shape == Shape::LogNormal && self.tape.value(nominal) == 0.0 {
            return Err(location.error(format!("`{name}` is 0, so it cannot be log-normal")));
        }
        let Variation { shape, is_mismatch, .. } = *variation;
        let draw = Draw { shape, nominal, spread, is_mismatch, device: String::new(), location };
        Ok(self.draws.add(&mut self.tape, name.to_owned(), draw))
    }

    /// Returns the value `key` of the `part` in `scope`, drawn about its `nominal` value.
    pub(crate) fn with_tolerance(
        &mut self,
        scope: ScopeId,
        part: &str,
        (key, tolerance): (&str, &PartTolerance),
        nominal: Value,
    ) -> Result<Value> {
        let location = tolerance.location.clone();
        let Value::Number(nominal) = nominal else {
            return Err(location.error(format!("`{part}` depends on a signal, so it cannot have a tolerance")));
        };
        let device = format!("{}{part}", self.scopes[scope].identity);
        let name = match &tolerance.renamed {
            Some((path, name)) if *path == device => name.clone(),
            _ if key == MAIN_KEY && !self.scopes.has_parameter(&device, ScopeId::TOP) => device.clone(),
            _ => format!("{device}.{key}"),
        };
        let mut spread = self.tape.constant(tolerance.spread);
        if tolerance.is_relative {
            spread = self.tape.apply(Op::Multiply, &[nominal, spread]);
        }
        let draw = Draw { shape: tolerance.shape, nominal, spread, is_mismatch: true, device, location };
        Ok(Value::Number(self.draws.add(&mut self.tape, name, draw)))
    }

    /// Returns a parameter's value before `[process]` acts on it.
    fn unvaried(&mut self, scope: ScopeId, name: &str, from: &Location) -> Result<Value> {
        if scope != ScopeId::TOP {
            return self.as_written(scope, name, from);
        }
        let value = if let Some(formula) = self.bindings.size(name) {
            Value::Number(self.size(&formula))
        } else if let Some(&value) = self.bindings.fixed.get(name) {
            Value::Number(self.tape.constant(value))
        } else {
            self.as_written(scope, name, from)?
        };
        let value = self.unless_temperature_is_set(name, value, from)?;
        self.unless_set(name, value, from)
    }

    fn size(&mut self, formula: &SizeFormula) -> Node {
        match formula {
            SizeFormula::Number(value) => self.tape.constant(*value),
            SizeFormula::Variable(index) => self.input(Input::Design(*index)),
            SizeFormula::Apply(op, parts) => {
                let nodes: Vec<Node> = parts.iter().map(|part| self.size(part)).collect();
                self.tape.apply(*op, &nodes)
            }
        }
    }

    /// Returns `value`, or the temperature of a corner or an analysis if the parameter `name` stands for that.
    fn unless_temperature_is_set(&mut self, name: &str, value: Value, from: &Location) -> Result<Value> {
        let follows = self.bindings.sets_temperature && self.scopes.library().temperature.followers.contains(name);
        if !follows || self.bindings.is_size(name) {
            return Ok(value);
        }
        self.or_setting(SET_TEMPERATURE, value, from)
    }

    /// Returns `value`, or what a script's `alterparam` sets. As in ngspice, that outranks the design and the die.
    fn unless_altered(&mut self, scope: ScopeId, name: &str, value: Value, from: &Location) -> Result<Value> {
        if !self.bindings.has_altered_parameters() {
            return Ok(value);
        }
        self.unless_set(&Bindings::altered_key(&self.scopes.block(scope).name, name), value, from)
    }

    /// Returns `value`, or what a corner, an analysis or a script sets under this `key`.
    fn unless_set(&mut self, key: &str, value: Value, from: &Location) -> Result<Value> {
        let Some(place) = self.bindings.place_of_setting(key) else { return Ok(value) };
        self.or_setting(Input::Setting(place), value, from)
    }

    fn or_setting(&mut self, setting: Input, value: Value, from: &Location) -> Result<Value> {
        let default = value.into_number(from)?;
        let setting = self.input(setting);
        Ok(Value::Number(self.tape.apply(Op::OrElse, &[setting, default])))
    }

    /// Evaluates the call's argument for a parameter, or else its definition.
    fn as_written(&mut self, scope: ScopeId, name: &str, from: &Location) -> Result<Value> {
        let argument = self.scopes[scope].arguments.get(name).cloned();
        let Some(formula) = argument.as_deref().or(self.scopes.block(scope).parameters.get(name)) else {
            return Err(from.error(self.scopes.unknown_parameter(name, scope)));
        };
        let caller = self.scopes[scope].caller.filter(|_| argument.is_some());
        let site = Site { parameter: Some(name), ..Site::of_definition(scope, name) };
        self.value(formula, &site.written_in(caller.unwrap_or(scope)))
    }
}
