//! Reads `[design]`: the design variables, and the sizes that are derived from them.

use itertools::Itertools;

use super::benches::Benches;
use super::grids::Grid;
use super::item::Item;
use super::rules;
use super::variables::check_parameter;
use base::error::Result;
use base::notation::engineering;
use model::{Concern, DesignVariable, Note};
use spice::expr::is_name;
use spice::netlist::{self, Bindings, Formula, Request, literal_value};

const KEYS: [&str; 8] = ["min", "max", "start", "step", "series", "values", "sets", "equals"];
/// As a share of a bound: what rounding may put a start beyond it.
const START_SLACK: f64 = 1e-12;

pub(super) fn read(
    root: &Item,
    benches: &Benches<'_>,
    bindings: &mut Bindings,
    notes: &mut Vec<Note>,
) -> Result<Vec<DesignVariable>> {
    let before_sizing = bindings.clone();
    let mut variables = Vec::new();
    for item in root.section("design")? {
        let (targets, is_derived) = (item.with_keys(&KEYS)?.list_at("sets"), item.get("equals").is_some());
        if targets.is_empty() && !rules::reads(root, &item.key, is_derived) {
            check_parameter(item, benches, bindings)?;
        }
        if !is_name(&item.key) || bindings.fixed.contains_key(&item.key) {
            return Err(item.error("must be a plain name, and not also under [set]"));
        }
        let written: Vec<_> =
            targets.iter().map(|path| bind_target(path, &item.key, benches, bindings)).try_collect()?;
        if is_derived {
            if let Some(other) = item.entries()?.iter().find(|entry| !["equals", "sets"].contains(&&*entry.key)) {
                return Err(other.error("cannot stand beside `equals`; bound a derived size under [constraint]"));
            }
            continue;
        }
        if !written.iter().all_equal() {
            let remark = format!("`{}` drives values that differ in the netlist; all get the same", item.key);
            notes.push(note_on_moved_start(item, &remark));
        }
        let in_netlist = match written.first() {
            Some(value) => *value,
            None => parameter_value(item, benches, &before_sizing)?,
        };
        variables.push(read_variable(item, in_netlist, notes)?);
        bindings.design.insert(item.key.clone());
    }
    rules::bind_derived(root, benches, bindings)?;
    Ok(variables)
}

/// Has `variable` drive the value at `path`, and returns the plain number that is written there, if one is.
fn bind_target(path: &Item, variable: &str, benches: &Benches<'_>, bindings: &mut Bindings) -> Result<Option<f64>> {
    let (library, target) = benches.target(&path.name()?).map_err(|cause| path.location.error(cause))?;
    if let Some(other) = bindings.targets.insert(target.clone(), variable.to_owned()) {
        return Err(path.location.error(format!("`{target}` is driven by `{other}` already")));
    }
    Ok(literal_value(library, &target).and_then(|formula| library.plain_value(&formula)))
}

/// The netlist's value of the parameter that `item` names.
fn parameter_value(item: &Item, benches: &Benches<'_>, bindings: &Bindings) -> Result<Option<f64>> {
    let defined = benches.libraries.iter().find_map(|library| Some((library, library.parameter(&item.key)?)));
    let Some((library, formula)) = defined else { return Ok(None) };
    if let Some(value) = formula.as_number() {
        return Ok(Some(value));
    }
    let outputs = [Formula::of_word(&item.key, item.location.clone())];
    Ok(netlist::constant_values(Request { outputs: &outputs, ..Request::of(library, bindings) })?.pop())
}

fn read_variable(item: &Item, in_netlist: Option<f64>, notes: &mut Vec<Note>) -> Result<DesignVariable> {
    let Grid { min, max, step, values } = Grid::read(item)?;
    let written = item.read("start", Item::number)?.or(in_netlist);
    let written = written.ok_or_else(|| item.error("needs `start`, since no netlist gives it a plain value"))?;
    let slack = START_SLACK * min.abs().max(max.abs());
    // A list ends at its own values, and a start beyond those is only off the grid.
    if values.is_empty() && !(min - slack..=max + slack).contains(&written) {
        let [start, min, max] = [written, min, max].map(|value| engineering(value, ""));
        return Err(item
            .error(format!("starts at {start}, outside its range of {min} to {max}; mend the range or give `start`")));
    }
    let (name, location) = (item.key.clone(), item.location.clone());
    let mut variable = DesignVariable { name, min, max, start: written, step, values, nominal: written, location }
        .starting_at(written);
    variable.nominal = variable.snap(in_netlist.unwrap_or(written));
    if (variable.start - written).abs() > slack {
        let start = engineering(variable.start, "");
        notes
            .push(note_on_moved_start(item, &format!("`{}` is off its grid, and starts at {start} instead", item.key)));
    }
    Ok(variable)
}

/// A `start` of the variable's own says that the starting design need not be the netlist's.
fn note_on_moved_start(item: &Item, remark: &str) -> Note {
    let (concern, advice) = match item.get("start") {
        Some(_) => (Concern::Intended, ""),
        None => (Concern::MovedStart, ". Give it a `start` to choose that value"),
    };
    concern.note(item.location.remark(format!("{remark}{advice}")))
}
