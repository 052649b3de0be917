//! What a problem does to a netlist's parameters.

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};

use super::{Formula, SizeFormula};
use base::error::Location;
use model::Shape;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bindings {
    pub fixed: BTreeMap<String, f64>,
    /// The design variables, in order.
    pub design: IndexSet<String>,
    /// Literal values that the problem drives, each with the name of a design variable, or a fixed or derived value.
    pub targets: BTreeMap<Target, String>,
    /// The sizes that follow the design: those that the problem derives, and junctions, whose names have a space.
    pub derived: IndexMap<String, SizeFormula>,
    /// The values that are drawn for each part.
    pub parts: BTreeMap<Target, PartTolerance>,
    /// The parameters that corners, analyses and scripts set. In `Inputs::settings` the temperature precedes them.
    pub settings: IndexSet<String>,
    pub sets_temperature: bool,
    pub varied: IndexMap<String, Variation>,
    /// This factor multiplies every spread.
    pub scale: f64,
    pub die_wide: bool,
    pub mismatch: bool,
    /// A random `.param` is drawn anew at each use, as ngspice does.
    pub redraw: bool,
    /// Words for a last `.option` card.
    pub options: Vec<String>,
    /// The unit normal that every draw takes, in place of a sample's.
    pub pinned_normal: Option<f64>,
}

impl Bindings {
    /// Whether `name` is a design variable, or follows from those.
    pub fn is_size(&self, name: &str) -> bool {
        self.design.contains(name) || self.derived.contains_key(name)
    }

    /// Returns how the size of this `name` follows from the design.
    pub fn size(&self, name: &str) -> Option<SizeFormula> {
        self.design.get_index_of(name).map(SizeFormula::Variable).or_else(|| self.derived.get(name).cloned())
    }

    /// Lists the design variables, and then the sizes that follow from them.
    pub fn sizes(&self) -> impl Iterator<Item = &String> {
        self.design.iter().chain(self.derived.keys())
    }

    /// Returns the key among the settings of what `alterparam` sets. The `subcircuit` is empty for the top level.
    pub fn altered_key(subcircuit: &str, parameter: &str) -> String {
        format!("{subcircuit} {parameter}")
    }

    pub fn is_altered_key(key: &str) -> bool {
        key.contains(' ')
    }

    /// Returns the place of the parameter `key` in `Inputs::settings`, if anything sets it.
    pub(crate) fn place_of_setting(&self, key: &str) -> Option<usize> {
        self.settings.get_index_of(key).map(|index| 1 + index)
    }

    pub(super) fn has_altered_parameters(&self) -> bool {
        self.settings.iter().any(|key| Self::is_altered_key(key))
    }

    /// Whether the problem states a spread at `location`.
    pub(super) fn states_spread_at(&self, location: &Location) -> bool {
        self.varied.values().any(|variation| variation.spread.location == *location)
            || self.parts.values().any(|tolerance| tolerance.location == *location)
    }

    /// Returns the same with every draw at `normal`, even one that the problem switches off.
    pub(crate) fn with_every_draw_at(&self, normal: f64) -> Self {
        Self { pinned_normal: Some(normal), die_wide: true, mismatch: true, ..self.clone() }
    }
}

impl Default for Bindings {
    fn default() -> Self {
        Self {
            fixed: BTreeMap::new(),
            design: IndexSet::new(),
            targets: BTreeMap::new(),
            derived: IndexMap::new(),
            parts: BTreeMap::new(),
            settings: IndexSet::new(),
            sets_temperature: false,
            varied: IndexMap::new(),
            scale: 1.0,
            die_wide: true,
            mismatch: true,
            redraw: false,
            options: Vec::new(),
            pinned_normal: None,
        }
    }
}

/// A value written in the netlist.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Target {
    /// The subcircuit is empty at the top level.
    pub subcircuit: String,
    /// The device is empty for a parameter of the subcircuit itself.
    pub device: String,
    /// `value` is the one that an element takes without a key.
    pub key: String,
}

impl Target {
    pub(super) fn new(subcircuit: &str, device: &str, key: &str) -> Self {
        Self { subcircuit: subcircuit.into(), device: device.into(), key: key.into() }
    }

    /// Returns the top-level `.param` of this name.
    pub fn parameter(name: &str) -> Self {
        Self::new("", "", name)
    }
}

/// How a parameter of `[process]` varies.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Variation {
    pub shape: Shape,
    pub spread: Formula,
    /// The spread is a fraction of the nominal value.
    pub is_relative: bool,
    pub is_mismatch: bool,
}

/// How one value of a part varies. Each instance of the part has a draw of its own.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PartTolerance {
    pub shape: Shape,
    pub spread: f64,
    /// The spread is a fraction of the nominal value.
    pub is_relative: bool,
    /// The path of an instance whose draw has another name than its path, and that name.
    pub renamed: Option<(String, String)>,
    pub location: Location,
}
