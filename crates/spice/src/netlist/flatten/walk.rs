//! Walks the blocks from the top down: takes their branches, opens their calls, and hands each card to its part.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::builder::DeckBuilder;
use super::error::FlattenError;
use super::evaluator::{Evaluator, Site};
use super::models::{ModelTable, evaluate_model};
use super::options::OptionTable;
use super::scope::{Evaluation, ScopeId};
use super::{device, initial_conditions, multiplier};
use crate::expr::Node;
use crate::netlist::Formula;
use crate::netlist::bins::{BinUser, Geometry};
use crate::netlist::block::{Branch, Statement};
use crate::netlist::call::Call;
use crate::netlist::card::Card;
use crate::netlist::deck::Guard;
use crate::netlist::fields::note_on_cut;
use crate::netlist::model::is_literal;
use base::error::Result;
use base::{limits, paths, wording};
use model::Concern;

/// Returns the whole circuit's cards, with their values on the tape of an evaluator that `start` makes.
pub(super) fn walk<'a>(
    start: impl Fn() -> Result<Evaluator<'a>>,
) -> Result<(Evaluator<'a>, DeckBuilder), FlattenError> {
    let mut evaluator = start()?;
    let (mut builder, needs_bin_users) = walk_once(&mut evaluator, None)?;
    // A device's bin may depend on the sizes of those below it, which are known only now.
    if needs_bin_users {
        let users = builder.bin_users.iter().map(|user| user.map(|node| evaluator.tape.value(node))).collect();
        evaluator = start()?;
        (builder, _) = walk_once(&mut evaluator, Some(users))?;
    }
    Ok((evaluator, builder))
}

/// Also tells whether any device's bin depends on the `bin_users`.
fn walk_once(
    evaluator: &mut Evaluator<'_>,
    bin_users: Option<Vec<BinUser<f64>>>,
) -> Result<(DeckBuilder, bool), FlattenError> {
    let mut options = OptionTable::default();
    let size_options = options.read_size_options(evaluator)?;
    evaluator.footprints.scale = size_options.scale;
    let models = ModelTable::new(size_options, bin_users);
    let mut walker =
        Walker { evaluator, builder: DeckBuilder::default(), models, options, instance_names: FxHashSet::default() };
    walker.block(ScopeId::TOP)?;
    let Walker { mut builder, options, models, .. } = walker;
    options.write(evaluator, &mut builder)?;
    Ok((builder, models.needs_bin_users))
}

struct Walker<'e, 'a> {
    evaluator: &'e mut Evaluator<'a>,
    builder: DeckBuilder,
    models: ModelTable,
    options: OptionTable,
    instance_names: FxHashSet<String>,
}

/// A block's statements once its conditions are decided.
#[derive(Default)]
struct Selection<'a> {
    in_force: Vec<&'a Card>,
    /// The branches that may be taken at another point.
    not_taken: Vec<&'a [Statement]>,
}

impl<'a> Walker<'_, 'a> {
    fn block(&mut self, scope: ScopeId) -> Result<(), FlattenError> {
        self.statements(&self.evaluator.scopes.block(scope).body, scope)
    }

    fn statements(&mut self, statements: &'a [Statement], scope: ScopeId) -> Result<(), FlattenError> {
        // All branches are decided first, since a model may be defined in one below the device that uses it.
        let mut selection = Selection::default();
        self.select(statements, scope, &mut selection)?;
        for card in selection.in_force {
            self.card(card, scope)?;
        }
        for statements in selection.not_taken {
            if let Some(purpose) = self.evaluator.findings.start_scouting() {
                let _ = self.statements(statements, scope);
                self.evaluator.findings.resume(purpose);
            }
        }
        Ok(())
    }

    fn select(&mut self, statements: &'a [Statement], scope: ScopeId, selection: &mut Selection<'a>) -> Result<()> {
        for statement in statements {
            match statement {
                Statement::Card(card) => selection.in_force.push(card),
                Statement::Model(model) => {
                    self.evaluator.scopes[scope].conditional_models.push(model);
                    self.evaluator.scout(|evaluator| evaluate_model(evaluator, model, scope));
                }
                Statement::If(branches) => self.select_branch(branches, scope, selection)?,
            }
        }
        Ok(())
    }

    /// Takes the first branch whose condition holds here, and guards each condition that can vary.
    fn select_branch(&mut self, branches: &'a [Branch], scope: ScopeId, selection: &mut Selection<'a>) -> Result<()> {
        let mut is_decided = false;
        for branch in branches {
            let condition = match &branch.condition {
                Some(formula) => self.evaluator.number(formula, &Site::new(scope, "if"))?,
                None => self.evaluator.tape.constant(1.0),
            };
            let holds = self.evaluator.tape.value(condition) != 0.0;
            let can_vary = self.evaluator.tape.as_constant(condition).is_none();
            if can_vary {
                self.evaluator.findings.note_use(&self.evaluator.tape, condition);
                if !self.evaluator.findings.is_scouting() {
                    self.builder.guards.push(Guard::Branch { condition, holds });
                }
            }
            if holds && !is_decided {
                is_decided = true;
                self.select(&branch.body, scope, selection)?;
            } else if holds || can_vary {
                selection.not_taken.push(&branch.body);
            }
            // No point reaches the branches after one that always holds.
            if holds && !can_vary {
                break;
            }
        }
        Ok(())
    }

    fn card(&mut self, card: &'a Card, scope: ScopeId) -> Result<(), FlattenError> {
        if card.text.starts_with('.') {
            return Ok(self.dot_card(card, scope)?);
        }
        self.claim_name(card, scope)?;
        if card.text.starts_with('x') {
            self.call(card, scope)
        } else {
            device::write(self.evaluator, &mut self.models, &mut self.builder, card, scope)
        }
    }

    fn dot_card(&mut self, card: &Card, scope: ScopeId) -> Result<()> {
        match card.keyword() {
            ".ic" | ".nodeset" => initial_conditions::write(self.evaluator, &mut self.builder, card, scope),
            _ if self.evaluator.findings.is_scouting() => Ok(()),
            _ => self.options.read_card(self.evaluator, card, scope),
        }
    }

    /// Counts a device or instance, and refuses a second one of its name.
    fn claim_name(&mut self, card: &Card, scope: ScopeId) -> Result<()> {
        let Evaluator { scopes, findings, .. } = &*self.evaluator;
        // Scouted instances claim no name, but each still opens a scope.
        if self.instance_names.len().max(scopes.count()) >= limits::INSTANCES {
            let cause = format!("the circuit is over the limit of {} instances", limits::INSTANCES);
            return Err(card.location.error(cause));
        }
        if !findings.is_scouting() && !self.instance_names.insert(format!("{}{}", scopes[scope].path, card.keyword())) {
            return Err(card.location.error(format!("there is a `{}` here already", wording::shorten(card.keyword()))));
        }
        Ok(())
    }

    fn call(&mut self, card: &Card, caller: ScopeId) -> Result<(), FlattenError> {
        let call = Call::of(card)?;
        let callee = self.evaluator.scopes.open(card, &call, caller)?;
        self.pass_arguments(card, &call, caller, callee);
        for (key, tolerance) in self.evaluator.scopes.tolerances(caller, card.keyword()) {
            let nominal = self.evaluator.parameter(callee, key, &card.location)?;
            let drawn = self.evaluator.with_tolerance(caller, card.keyword(), (key, tolerance), nominal)?;
            self.evaluator.scopes[callee].parameters.insert(key.to_owned(), Evaluation::Done(drawn));
        }
        multiplier::multiply_call(self.evaluator, card, caller, callee)?;
        self.evaluator.note_area_of_call(card, caller, callee)?;
        self.block(callee)?;
        self.evaluator.scopes.close(callee);
        Ok(())
    }

    fn pass_arguments(&mut self, card: &Card, call: &Call<'_>, caller: ScopeId, callee: ScopeId) {
        let scopes = &self.evaluator.scopes;
        let block = scopes.block(callee);
        let by_design =
            |(key, variable): (&'a str, &String)| (key, Formula::of_design(variable, card.location.clone()));
        // A later argument outranks an earlier one of the same key.
        let mut arguments: Vec<(&str, Formula)> = Vec::new();
        arguments.extend(scopes.driven_values(callee, "").into_iter().map(by_design));
        arguments.extend(call.arguments.iter().map(|&(key, value)| (key, Formula::in_card(card, value))));
        arguments.extend(scopes.driven_values(caller, card.keyword()).into_iter().map(by_design));

        self.evaluator.scopes[callee].literal_size = self.literal_size(&arguments, caller);
        call.cut_short.iter().for_each(|key| self.evaluator.findings.note(note_on_cut(key, &card.location)));
        for (key, formula) in arguments {
            let why_ignored = if !block.parameters.contains_key(key) {
                format!("`{}` has no parameter `{key}`, so it is ignored", block.name)
            } else if block.macros.contains(key) || self.evaluator.scopes.outranks_subcircuits(key) {
                format!(
                    "as in ngspice, this `{key}` is ignored, since a `.param` of that name is random or follows the simulation"
                )
            } else {
                self.evaluator.scopes[callee].arguments.insert(key.to_owned(), Rc::new(formula));
                continue;
            };
            // A PDK's symbols pass such defaults as `mult=1` to all its devices, whether or not they take them.
            let is_habit = matches!(formula.as_number(), Some(0.0 | 1.0))
                && block.cards().first().is_some_and(|inner| paths::is_pdk_file(&inner.location.file));
            let concern = if is_habit { Concern::Harmless } else { Concern::Slip };
            self.evaluator.findings.note(concern.note(card.location.remark(why_ignored)).about([key]));
        }
    }

    /// Returns a call's size if it is given in plain numbers, by which ngspice discards bins early.
    fn literal_size(&mut self, arguments: &[(&str, Formula)], caller: ScopeId) -> Option<Geometry<Node>> {
        let argument = |wanted: &str| arguments.iter().rfind(|(key, _)| *key == wanted).map(|(_, formula)| formula);
        let length = self.plain_number(argument("l")?, caller)?;
        let width = self.plain_number(argument("w")?, caller)?;
        let fingers = match argument("nf") {
            Some(formula) => self.plain_number(formula, caller)?,
            None => self.evaluator.tape.constant(1.0),
        };
        Some(Geometry { length, width, fingers })
    }

    /// A design variable counts as a plain number, since it stands in for one.
    fn plain_number(&mut self, formula: &Formula, scope: ScopeId) -> Option<Node> {
        if formula.design_variable().is_none() && !is_literal(&formula.text) {
            return None;
        }
        self.evaluator.number(formula, &Site::new(scope, "size")).ok()
    }
}
