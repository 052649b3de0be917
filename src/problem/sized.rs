//! A design as it is written into the designer's own files.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::face::Problem;
use base::error::{Error, Result};
use base::paths;
use model::SizeLaw;
use spice::circuit::Circuit;
use spice::expr::{is_name, number};
use spice::measure::BenchId;
use spice::netlist::{self, NewValues, Target};

/// A written value is the design's to so many digits, of itself or of its range if that is narrower.
const DIGITS_WRITTEN: usize = 6;
/// The name of the main bench's file. Those of the others put the bench's own name before the extension.
const MAIN_FILE: &str = "sized.spice";

/// One number that a design puts into a netlist.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Size {
    /// It is empty at the top level.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) subcircuit: String,
    /// It is empty for a parameter.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) device: String,
    pub(crate) key: String,
    pub(crate) value: f64,
    /// It follows a width, and a schematic may work it out for itself.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) derived: bool,
}

impl Size {
    pub(crate) fn of_parameter(name: &str, value: f64) -> Self {
        Self { key: name.to_owned(), value, ..Self::default() }
    }

    pub(crate) fn target(&self) -> Target {
        Target { subcircuit: self.subcircuit.clone(), device: self.device.clone(), key: self.key.clone() }
    }
}

impl Problem {
    /// Returns the designer's netlist with the values of `design` and the problem's options, and the rest as it was.
    ///
    /// # Errors
    /// [`Error::Input`] if the problem has no netlist, if `design` is not one of this problem, or if a
    /// file has changed since it was loaded.
    pub fn sized_netlist(&self, design: &[f64]) -> Result<String> {
        self.sized_bench(BenchId::MAIN, &self.sizes(design)?)
    }

    /// Returns the name and the text of a sized netlist for each bench, the main one first.
    ///
    /// Saved in a file, each also sets its own compatibility mode when `ngspice -b` runs it without one.
    ///
    /// # Errors
    /// As for [`sized_netlist`](Self::sized_netlist).
    pub fn sized_netlists(&self, design: &[f64]) -> Result<Vec<(String, String)>> {
        let (circuit, sizes) = (self.circuit()?, self.sizes(design)?);
        let (mut files, mut stems) = (Vec::new(), HashSet::new());
        for (id, path) in self.0.loaded.netlists.iter_enumerated() {
            let own = path.file_stem().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
            let mut stem = own.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
            while id != BenchId::MAIN && !stems.insert(stem.clone()) {
                stem.push('_');
            }
            let name = if id == BenchId::MAIN { MAIN_FILE.to_owned() } else { format!("sized-{stem}.spice") };
            let mut text = self.sized_bench(id, &sizes)?;
            netlist::add_mode_block(&mut text, &circuit.libraries[circuit.benches[id].as_written]);
            files.push((name, text));
        }
        Ok(files)
    }

    /// Lists all that `design` puts into the netlists.
    pub(crate) fn sizes(&self, design: &[f64]) -> Result<Vec<Size>> {
        self.model().check_design(design)?;
        let circuit = self.circuit()?;
        let (bindings, design) = (&circuit.bindings, self.as_written(circuit, design));
        let is_parameter = |name: &str| circuit.libraries.iter().any(|library| library.parameter(name).is_some());
        let value_of = |name: &str| {
            let value = bindings.size(name)?.at(&design);
            Some(if bindings.design.contains(name) { value } else { rounded(value, DIGITS_WRITTEN) })
        };
        let parameters = bindings.sizes().filter(|name| is_parameter(name));
        let mut sizes: Vec<Size> =
            parameters.filter_map(|name| Some(Size::of_parameter(name, value_of(name)?))).collect();
        for (Target { subcircuit, device, key }, name) in bindings.targets.clone() {
            let derived = !is_name(&name);
            sizes.extend(value_of(&name).map(|value| Size { subcircuit, device, key, value, derived }));
        }
        Ok(sizes)
    }

    /// Returns `design` with no more digits than a person would write, unless that changes a bin or an `.if`, or breaks
    /// a rule.
    fn as_written(&self, circuit: &Circuit, design: &[f64]) -> Vec<f64> {
        let short: Vec<f64> = (self.variables().iter().zip(design))
            .map(|(variable, &value)| {
                let beyond_range = (value.abs() / (variable.max() - variable.min())).log10().ceil();
                // The cast saturates, so a variable that is fixed keeps every digit.
                rounded(value, DIGITS_WRITTEN.saturating_add(beyond_range as usize))
            })
            .collect();
        let choices = |design: &[f64]| -> Vec<_> {
            let point = self.model().nominal(design);
            let decks = circuit.needed_analyses().map(|(_, analysis)| circuit.deck_at(&point, analysis).ok());
            decks.map(|deck| deck.map(|(deck, _)| deck.choices().to_owned())).collect()
        };
        if choices(&short) == choices(design) && self.model().keeps_rules(&short) { short } else { design.to_vec() }
    }

    fn sized_bench(&self, bench: BenchId, sizes: &[Size]) -> Result<String> {
        let (circuit, loaded) = (self.circuit()?, &self.0.loaded);
        let (bindings, library) = (&circuit.bindings, &circuit.libraries[circuit.benches[bench].as_written]);
        // The switches of a PDK's statistics stay as written, so that the file simulates the nominal die.
        let fixed = bindings.fixed.iter().filter(|(name, _)| !netlist::is_statistics_switch(name));
        let mut new = NewValues {
            parameters: fixed.map(|(name, &value)| (name.as_str(), value)).collect(),
            targets: Vec::new(),
            options: &bindings.options,
        };
        new.targets
            .extend(bindings.targets.iter().filter_map(|(target, name)| Some((target, *bindings.fixed.get(name)?))));
        for size in sizes {
            match bindings.targets.get_key_value(&size.target()) {
                Some((target, _)) => new.targets.push((target, size.value)),
                None => new.parameters.push((&size.key, size.value)),
            }
        }
        let mut text = netlist::with_values(library, &loaded.sources, &loaded.netlists[bench], &new)?;

        let load = |file: &netlist::OsdiFile| Ok(format!("pre_osdi {}", paths::quoted_for_command(&file.path)?));
        let loads = circuit.osdi.iter().map(load).collect::<Result<Vec<_>, String>>().map_err(Error::input)?;
        if !loads.is_empty() {
            netlist::add_last_lines(&mut text, &[vec![".control".into()], loads, vec![".endc".into()]].concat());
        }
        Ok(text)
    }
}

fn rounded(value: f64, digits: usize) -> f64 {
    match digits < f64::DIGITS as usize {
        true => number::nearest(value, digits),
        false => value,
    }
}
