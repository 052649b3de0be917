//! The user's own text at one point: with the values that the problem sets, and each random call pinned.

use std::collections::BTreeMap;
use std::io;

use indexmap::IndexSet;

use super::edit::Edits;
use super::flatten::{Request, flatten, parameter_values};
use super::inputs::{Inputs, Setting};
use super::option_names::{first_card_counts, option_card};
use super::original::{Pin, Store, TextEdits};
use super::{Formula, Library, PartTolerance, Target};
use crate::expr::number;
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
    let is_set = |&(index, _): &(usize, &String)| !inputs.read(Setting::Parameter(index).input()).is_nan();
    let set_here = bindings.settings.iter().enumerate().filter(is_set).map(|(_, name)| name);
    // At the nominal die, ngspice works a varied parameter out for itself.
    let varied = bindings.varied.keys().filter(|_| normal != 0.0);
    let temperature = inputs.read(Setting::Temperature.input());
    let names = bindings
        .design
        .iter()
        .chain(bindings.fixed.keys())
        .chain(bindings.derived.keys())
        .chain(set_here)
        .chain(library.temperature.followers.iter().filter(|_| !temperature.is_nan()))
        .chain(varied);
    let pinned = Request { bindings: &bindings.with_every_draw_at(normal), ..request };
    let values = parameter_values(pinned, inputs, names.map(String::as_str))?;

    let mut targets: BTreeMap<&Target, f64> =
        bindings.targets.iter().filter_map(|(target, name)| Some((target, *values.get(name.as_str())?))).collect();
    let mut edits = Edits::default();
    for (target, tolerance) in bindings.parts.iter().filter(|_| normal != 0.0) {
        let draw = PinnedDraw { tolerance, normal, scale: bindings.scale };
        match targets.get_mut(target) {
            Some(value) => *value = draw.about(*value),
            None => library.written_values(target).iter().flatten().for_each(|own| draw.edit(library, own, &mut edits)),
        }
    }
    let (mut written, mut last_cards) = (Vec::new(), Vec::new());
    for (&name, &value) in &values {
        let is_written = library.original.has_parameter(name);
        let is_of_another_bench =
            library.parameter(name).is_none() && !bindings.targets.values().any(|other| other == name);
        written.extend(is_written.then_some((name, value)));
        // The problem's value outranks every definition, and not only the one that is in force without it.
        last_cards
            .extend((is_written || is_of_another_bench).then(|| format!(".param {name}={}", number::exact(value))));
    }

    let of_problem = bindings.options.iter().filter(|words| !words.is_empty()).map(|words| option_card(words));
    let options: Vec<String> = library.script_options.iter().cloned().chain(of_problem).collect();
    // These outrank the netlist's own, so those of which the first card counts stand before it too.
    let first_cards = options.iter().rev().filter(|card| card.split([' ', '=']).any(first_card_counts));
    let first_cards = first_cards.cloned().collect();
    last_cards.extend(options);
    last_cards.extend((!temperature.is_nan()).then(|| format!(".temp {}", number::exact(temperature))));

    for (name, value) in written {
        library.edit_parameter(name, &number::exact(value), &mut edits);
    }
    for (target, value) in targets {
        library.edit_target(target, &number::exact(value), &mut edits);
    }
    let changes = TextEdits {
        edits,
        pin: Pin { normal, scale: bindings.scale },
        version: library.compat.version,
        first_cards,
        last_cards,
        bins: match bins == Bins::InReach && library.original.has_bins() {
            true => Some(flatten(pinned, inputs, &IndexSet::new())?.candidate_models),
            false => None,
        },
    };
    let cannot_store = |cause: io::Error| Error::Simulator(format!("cannot hand a netlist to ngspice: {cause}"));
    library.original.write(&changes, store).map_err(cannot_store)
}

/// A part's tolerance, with its draw at one normal.
struct PinnedDraw<'a> {
    tolerance: &'a PartTolerance,
    normal: f64,
    scale: f64,
}

impl PinnedDraw<'_> {
    fn about(&self, nominal: f64) -> f64 {
        let PartTolerance { shape, spread, is_relative, .. } = *self.tolerance;
        shape.value(nominal, self.scale * spread * if is_relative { nominal } else { 1.0 }, self.normal)
    }

    /// An expression stays for ngspice to work out, and only gains a factor or a term.
    fn edit(&self, library: &Library, written: &Formula, edits: &mut Edits) {
        let (location, span) = (&written.location, written.span.clone());
        if let Some(nominal) = library.plain_value(written) {
            return edits.add(location, span, number::exact(self.about(nominal)));
        }
        let (operator, operand) =
            if self.tolerance.is_relative { ('*', self.about(1.0)) } else { ('+', self.about(0.0)) };
        let brace = usize::from(written.text.starts_with(['{', '\'']));
        edits.add(location, span.start..span.start + brace, "{(".into());
        edits.add(location, span.end - brace..span.end, format!("){operator}({})}}", number::exact(operand)));
    }
}
