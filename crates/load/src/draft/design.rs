//! Drafts the design variables, from the designer's own parameters and parts.

use std::collections::BTreeMap;
use std::fmt::Write;

use indexmap::{IndexMap, IndexSet};

use super::toml_text::{array, key, number_value};
use crate::grids::series_with;
use spice::expr::number;
use spice::netlist::{self, Bindings, Deck, Inputs, Library, MAIN_KEY, Outline, Request, Role, Target, WrittenValue};

/// How far from its present value a drafted range reaches, as a factor.
const REACH: f64 = 2.0;
/// The ends of a drafted range have so many significant digits.
const BOUND_DIGITS: usize = 3;
/// A bound that no bin holds is moved towards the present value in so many steps.
const STEPS_BACK: u32 = 8;
/// Words in the names of a bench's own parameters.
const BENCH_WORDS: [&str; 3] = ["load", "supply", "vdd"];

struct Variable {
    name: String,
    value: f64,
    is_count: bool,
    /// The E-series of a part on a board.
    series: Option<&'static str>,
    /// Otherwise it is listed as a comment.
    is_sized: bool,
    targets: Vec<Target>,
}

/// A circuit in which nothing has a width is one of bought parts.
pub(super) fn is_board(outline: &Outline<'_>) -> bool {
    let of_parameters = outline.parameters.iter().flat_map(|(_, _, uses)| uses.iter().copied());
    !outline.values.iter().map(|own| own.role).chain(of_parameters).any(|role| role == Role::Dimension)
}

pub(super) fn write(library: &Library, outline: &Outline<'_>) -> String {
    let mut variables = of_parameters(outline);
    add_those_of_parts(library, outline, &mut variables);
    let mut out = String::from("\n[design]\n");
    for (variable, range) in variables.iter().zip(ranges(library, &variables)) {
        let [min, max] = range.map(number_value);
        let mut keys = format!("min = {min}, max = {max}");
        keys.extend(variable.is_count.then_some(", step = 1"));
        keys.extend(variable.series.map(|series| format!(", series = \"{series}\"")));
        keys.extend((!variable.targets.is_empty()).then(|| format!(", sets = {}", array(&variable.targets))));
        let (comment, now) = (if variable.is_sized { "" } else { "# " }, number::with_suffix(variable.value));
        let _ = writeln!(out, "{comment}{} = {{ {keys} }}   # now {now}", key(&variable.name));
    }
    out
}

fn of_parameters(outline: &Outline<'_>) -> Vec<Variable> {
    let mut variables = Vec::new();
    for (name, formula, uses) in &outline.parameters {
        let Some(value) = formula.as_number().filter(|value| *value > 0.0 && !uses.is_empty()) else { continue };
        let is_used_as = |roles: &[Role]| uses.iter().any(|role| roles.contains(role));
        let is_of_bench = BENCH_WORDS.iter().any(|word| name.contains(word));
        variables.push(Variable {
            name: (*name).into(),
            value,
            is_count: is_used_as(&[Role::Count]) && value.fract() == 0.0,
            series: None,
            is_sized: is_used_as(&[Role::Dimension, Role::Count])
                || (is_used_as(&[Role::Passive, Role::Current]) && !is_of_bench),
            targets: Vec::new(),
        });
    }
    variables
}

fn add_those_of_parts(library: &Library, outline: &Outline<'_>, variables: &mut Vec<Variable>) {
    let sizes =
        || outline.values.iter().filter(|own| [Role::Dimension, Role::Passive].contains(&own.role) && own.value > 0.0);
    let mut by_device: BTreeMap<(&str, &str), Vec<u64>> = BTreeMap::new();
    for WrittenValue { target, value, .. } in sizes() {
        by_device.entry((&target.subcircuit, &target.device)).or_default().push(value.to_bits());
    }
    // Devices of one kind and size are likely matched, so one variable drives them all.
    let mut groups: IndexMap<_, (f64, Vec<Target>)> = IndexMap::new();
    for WrittenValue { target, value, kind, .. } in sizes() {
        let size = &by_device[&(target.subcircuit.as_str(), target.device.as_str())];
        let likeness = (&target.subcircuit, &target.key, kind, &target.device[..1], size, is_load(target));
        groups.entry(likeness).or_insert((*value, Vec::new())).1.push(target.clone());
    }
    let is_board = is_board(outline);
    // Where the circuit is a subcircuit, the passives around it are the bench's.
    let is_circuit_at_top =
        is_board || sizes().any(|own| own.role == Role::Dimension && own.target.subcircuit.is_empty());
    for (value, targets) in groups.into_values() {
        let first = &targets[0];
        let is_passive = first.key == MAIN_KEY;
        let plain = format!("{}_{}", if is_passive { "v" } else { &first.key }, first.device);
        let mut name = plain.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        while library.parameter(&name).is_some() || variables.iter().any(|other| other.name == name) {
            name.push('_');
        }
        let is_sized = !is_passive || !first.subcircuit.is_empty() || (is_circuit_at_top && !is_load(first));
        let series = series_with(value).filter(|_| is_board);
        variables.push(Variable { name, value, is_count: false, series, is_sized, targets });
    }
}

fn is_load(part: &Target) -> bool {
    part.subcircuit.is_empty() && (part.device.contains("load") || ["rl", "cl"].contains(&part.device.as_str()))
}

/// A factor of [`REACH`] each way, cut back to where the models have bins.
fn ranges(library: &Library, variables: &[Variable]) -> Vec<[f64; 2]> {
    let mut bindings =
        Bindings { design: variables.iter().map(|own| own.name.clone()).collect(), ..Bindings::default() };
    for Variable { name, targets, .. } in variables {
        bindings.targets.extend(targets.iter().map(|target| (target.clone(), name.clone())));
    }
    let start: Vec<f64> = variables.iter().map(|variable| variable.value).collect();
    let request = Request::of(library, &bindings);
    let survey = netlist::survey(request, Inputs { design: &start, ..Inputs::default() }, &mut IndexSet::new());
    let deck: Option<Deck> = survey.ok().map(|survey| survey.deck);
    let has_bins = |index: usize, value: f64| {
        let mut design = start.clone();
        design[index] = value;
        let inputs = Inputs { design: &design, ..Inputs::default() };
        deck.as_ref().is_none_or(|deck| deck.size_without_bin(&inputs).is_none())
    };
    let range = |(index, variable): (usize, &Variable)| {
        let bound = |factor| variable.bounds_to_try(factor).find(|&value| has_bins(index, value));
        let [min, max] = [1.0 / REACH, REACH].map(|factor| bound(factor).unwrap_or(variable.value));
        [min.min(variable.value), max.max(variable.value)]
    };
    variables.iter().enumerate().map(range).collect()
}

impl Variable {
    /// Lists round values from `factor` times the present one back towards that.
    fn bounds_to_try(&self, factor: f64) -> impl Iterator<Item = f64> {
        (0..STEPS_BACK).map(move |step| {
            let value = self.value * factor.powf(1.0 - f64::from(step) / f64::from(STEPS_BACK));
            if self.is_count { value.round().max(1.0) } else { number::nearest(value, BOUND_DIGITS) }
        })
    }
}
