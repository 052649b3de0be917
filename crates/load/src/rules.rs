//! Reads the formulas of sizes: each `equals` under `[design]`, and the rules under `[constraint]`.

use std::sync::Arc;

use super::benches::Benches;
use super::item::Item;
use base::error::Result;
use base::notation::engineering;
use base::{limits, wording};
use model::{Concern, DesignVariable, Note, Rule, SizeLaw, onto_rules};
use spice::netlist::{Bindings, Inequality, SizeFormula};

/// Lists each derived size, with the item that has its formula.
fn derived(root: &Item) -> impl Iterator<Item = (&Item, &Item)> {
    root.section("design").unwrap_or_default().iter().filter_map(|size| Some((size, size.get("equals")?)))
}

fn mentions(item: &Item, name: &str) -> bool {
    let mut words = item.text().unwrap_or_default().split(|c: char| !c.is_alphanumeric() && c != '_');
    words.any(|word| word.eq_ignore_ascii_case(name))
}

/// Whether a size that no netlist has is of use: it gives a derived size, or is one that a rule or a spec reads.
pub(super) fn reads(root: &Item, name: &str, is_derived: bool) -> bool {
    let measures = root.section("spec").unwrap_or_default().iter().filter_map(|spec| spec.get("measure"));
    let others = root.section("constraint").unwrap_or_default().iter().chain(measures).filter(|_| is_derived);
    derived(root).map(|(_, equals)| equals).chain(others).any(|item| mentions(item, name))
}

pub(super) fn bind_derived(root: &Item, benches: &Benches<'_>, bindings: &mut Bindings) -> Result<()> {
    for (size, equals) in derived(root) {
        let formula = Names { root, benches, bindings }.meaning(&size.key, equals, 0)?;
        bindings.derived.insert(size.key.clone(), formula);
    }
    Ok(())
}

/// Returns each derived size with its law.
pub(super) fn laws(root: &Item, bindings: &Bindings) -> Vec<(String, Arc<dyn SizeLaw>)> {
    derived(root).map(|(size, _)| (size.key.clone(), Arc::new(bindings.derived[&size.key].clone()) as _)).collect()
}

/// Also moves the start of the `variables` onto the rules, if it breaks any.
pub(super) fn read(
    root: &Item,
    benches: &Benches<'_>,
    bindings: &Bindings,
    variables: &mut [DesignVariable],
    notes: &mut Vec<Note>,
) -> Result<Vec<Rule>> {
    let (names, items, mut rules) = (Names { root, benches, bindings }, root.section("constraint")?, Vec::new());
    for item in items {
        let formula = item.formula(item.text()?);
        for Inequality { lesser, greater, is_strict } in
            SizeFormula::inequalities(&formula, &mut |name| names.meaning(name, item, 0))?
        {
            let (name, location) = (item.key.clone(), item.location.clone());
            rules.push(Rule { name, location, lesser: Arc::new(lesser), greater: Arc::new(greater), is_strict });
        }
    }
    for item in derived(root).map(|(_, equals)| equals).chain(items) {
        if let Some(name) = bindings.settings.iter().find(|name| mentions(item, name)) {
            return Err(
                item.error(format!("reads `{name}`, which a corner, an analysis or a trim sets; a size cannot"))
            );
        }
    }
    notes.extend(move_start(variables, &rules)?);
    let start: Vec<f64> = variables.iter().map(DesignVariable::start).collect();
    match derived(root).find(|(size, _)| !bindings.derived[&size.key].at(&start).is_finite()) {
        Some((size, _)) => Err(size.error("is not finite at the starting design")),
        None => Ok(rules),
    }
}

fn move_start(variables: &mut [DesignVariable], rules: &[Rule]) -> Result<Option<Note>> {
    let start: Vec<f64> = variables.iter().map(DesignVariable::start).collect();
    let Some(Rule { name, location, .. }) = rules.iter().find(|rule| !rule.holds(&start)) else { return Ok(None) };
    let Some(moved) = onto_rules(variables, rules, &start) else {
        return Err(location.error(format!(
            "the starting design breaks the constraint `{name}`, and none near it keeps them all; \
             give a `start` that does"
        )));
    };
    let mut changes = Vec::new();
    for (variable, value) in variables.iter_mut().zip(moved).filter(|(variable, value)| variable.start != *value) {
        changes.push(format!("`{}` at {}", variable.name, engineering(value, "")));
        variable.start = value;
    }
    let remark =
        format!("the starting design breaks the constraint `{name}`, and has {} instead", wording::list(changes));
    Ok(Some(Concern::MovedStart.note(location.remark(remark + ". Give it a `start` that keeps the constraint"))))
}

/// What the names in a formula of sizes stand for.
struct Names<'a> {
    root: &'a Item,
    benches: &'a Benches<'a>,
    bindings: &'a Bindings,
}

impl Names<'_> {
    /// The `reader` has the name, and is itself written out within so many others.
    fn meaning(&self, name: &str, reader: &Item, depth: usize) -> Result<SizeFormula> {
        if let Some(size) = self.bindings.size(name) {
            return Ok(size);
        }
        if let Some((size, equals)) = derived(self.root).find(|(size, _)| size.key == name) {
            if depth > limits::NESTING {
                return Err(size.error("is defined in terms of itself"));
            }
            return SizeFormula::of(&equals.formula(equals.text()?), &mut |name| self.meaning(name, equals, depth + 1));
        }
        let in_netlist = || self.benches.libraries.iter().find_map(|library| library.parameter(name)?.as_number());
        if let Some(value) = self.bindings.fixed.get(name).copied().or_else(in_netlist) {
            return Ok(SizeFormula::Number(value));
        }
        let cause = match self.benches.has_parameter(name) {
            true => format!("`{name}` is no plain number in the netlist; derive it under [design] too"),
            false => wording::unknown("size", name, self.root.section("design")?.iter().map(|size| &size.key)),
        };
        Err(reader.location.error(cause))
    }
}
