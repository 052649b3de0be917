//! The user's own text at one point: with the values that the problem sets, and each random call pinned.

use std::collections::BTreeMap;
use std::io;

use indexmap::IndexSet;

use super::edit::Edits;
use super::flatten::{Request, flatten, parameter_values};
use super::inputs::{Inputs, SET_TEMPERATURE};
use super::option_names::{first_card_counts, option_card};
use super::original::{Pin, Store};
use super::{Formula, Library, PartTolerance, Target};
use crate::expr::{Input, number};
use base::error::{Error, Result};

/// Which bins of a model ngspice is given. It copies each into every instance, and a PDK has hundreds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Bins {
    /// Those whose ranges hold some device, edges included, so that the choice among them is still ngspice's.
    InReach,
    All,
}

/// Returns the lines that ngspice is to read for `inputs`, with every draw at `normal`.
pub fn original_text(
    request: Request<'_>,
    inputs: Inputs<'_>,
    normal: f64,
    bins: Bins,
    store: Store<'_>,
) -> Result<Vec<String>> {
    let Request { library, bindings, .. } = request;
    let is_set = |place: usize| !inputs.read(Input::Setting(place)).is_nan();
    let set_here = bindings.settings.iter().filter(|name| bindings.place_of_setting(name).is_some_and(is_set));
    // At the nominal die, ngspice works a varied parameter out for itself.
    let varied = bindings.varied.keys().filter(|_| normal != 0.0);
    let temperature = inputs.read(SET_TEMPERATURE);
    let names = bindings
        .sizes()
        .chain(bindings.fixed.keys())
        .chain(set_here)
        .chain(library.temperature.followers.iter().filter(|_| !temperature.is_nan()))
        .chain(varied);
    let pinned = Request { bindings: &bindings.with_every_draw_at(normal), ..request };
    let values = parameter_values(pinned, inputs, names.map(String::as_str))?;

    let mut targets: BTreeMap<&Target, f64> =
        bindings.targets.iter().filter_map(|(target, name)| Some((target, *values.get(name.as_str())?))).collect();
    let pin = Pin { normal, scale: bindings.scale, version: library.compat.version };
    let mut edits = Edits::default();
    for (target, tolerance) in bindings.parts.iter().filter(|_| normal != 0.0) {
        if let Some(value) = targets.get_mut(target) {
            *value = pin.value_of_part(tolerance, *value);
            continue;
        }
        for written in library.written_values(target).iter().flatten() {
            pin_written_value(library, written, tolerance, pin, &mut edits);
        }
    }
    let mut last_cards = Vec::new();
    for (&name, &value) in &values {
        let is_written = library.original.has_parameter(name);
        let is_of_another_bench =
            library.parameter(name).is_none() && !bindings.targets.values().any(|other| other == name);
        if is_written {
            library.edit_parameter(name, &number::exact(value), &mut edits);
        }
        // The problem's value outranks every definition, and not only the one that is in force without it.
        if is_written || is_of_another_bench {
            last_cards.push(format!(".param {name}={}", number::exact(value)));
        }
    }

    let of_problem = bindings.options.iter().filter(|words| !words.is_empty()).map(|words| option_card(words));
    let options: Vec<String> = library.script_options.iter().cloned().chain(of_problem).collect();
    // These outrank the netlist's own, so those of which the first card counts stand before it too.
    let first_cards = options.iter().rev().filter(|card| card.split([' ', '=']).any(first_card_counts));
    let first_cards = first_cards.cloned().collect();
    last_cards.extend(options);
    last_cards.extend((!temperature.is_nan()).then(|| format!(".temp {}", number::exact(temperature))));

    for (target, value) in targets {
        library.edit_target(target, &number::exact(value), &mut edits);
    }
    let kept_bins = match bins == Bins::InReach && library.original.has_bins() {
        true => Some(flatten(pinned, inputs, &IndexSet::new())?.candidate_models),
        false => None,
    };
    let cannot_store = |cause: io::Error| Error::Simulator(format!("cannot hand a netlist to ngspice: {cause}"));
    let text = library.original.write(&edits, pin, kept_bins.as_ref(), store).map_err(cannot_store)?;
    Ok([first_cards, text.lines().map(str::to_owned).collect(), last_cards].concat())
}

/// Adds the edits that give a part its pinned draw. An expression stays for ngspice to work out, and only gains a
/// factor or a term.
fn pin_written_value(library: &Library, written: &Formula, tolerance: &PartTolerance, pin: Pin, edits: &mut Edits) {
    let (location, span) = (&written.location, written.span.clone());
    let drawn_about = |nominal: f64| number::exact(pin.value_of_part(tolerance, nominal));
    if let Some(nominal) = library.plain_value(written) {
        return edits.add(location, span, drawn_about(nominal));
    }
    let (operator, operand) = if tolerance.is_relative { ('*', drawn_about(1.0)) } else { ('+', drawn_about(0.0)) };
    let brace = usize::from(written.text.starts_with(['{', '\'']));
    edits.add(location, span.start..span.start + brace, "{(".into());
    edits.add(location, span.end - brace..span.end, format!("){operator}({operand})}}"));
}
