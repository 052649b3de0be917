//! What a problem does to a netlist's parameters.

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};

use super::Formula;
use crate::base::error::Location;
use crate::model::Shape;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Bindings {
    pub(crate) fixed: BTreeMap<String, f64>,
    /// The design variables, in order.
    pub(crate) design: IndexSet<String>,
    /// Literal values that the problem drives, each with the name of a design variable, or a fixed or derived value.
    pub(crate) targets: BTreeMap<Target, String>,
    /// The values that follow a design variable, by the names under which `targets` has them.
    pub(crate) derived: BTreeMap<String, Derived>,
    /// The values that are drawn for each part.
    pub(crate) parts: BTreeMap<Target, PartTolerance>,
    /// The parameters that corners, analyses and scripts set. In `Inputs::settings` the temperature precedes them.
    pub(crate) settings: IndexSet<String>,
    pub(crate) sets_temperature: bool,
    pub(crate) varied: IndexMap<String, Variation>,
    /// This factor multiplies every spread.
    pub(crate) scale: f64,
    pub(crate) die_wide: bool,
    pub(crate) mismatch: bool,
    /// A random `.param` is drawn anew at each use, as ngspice does.
    pub(crate) redraw: bool,
    /// Words for a last `.option` card.
    pub(crate) options: Vec<String>,
    /// The unit normal that every draw takes, in place of a sample's.
    pub(crate) pinned_normal: Option<f64>,
}

impl Bindings {
    /// Returns the key among the settings of what `alterparam` sets. The `subcircuit` is empty for the top level.
    pub(crate) fn altered_key(subcircuit: &str, parameter: &str) -> String {
        format!("{subcircuit} {parameter}")
    }

    pub(crate) fn is_altered_key(key: &str) -> bool {
        key.contains(' ')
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
            derived: BTreeMap::new(),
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
pub(crate) struct Target {
    /// The subcircuit is empty at the top level.
    pub(crate) subcircuit: String,
    /// The device is empty for a parameter of the subcircuit itself.
    pub(crate) device: String,
    /// `value` is the one that an element takes without a key.
    pub(crate) key: String,
}

impl Target {
    /// Returns the top-level `.param` of this name.
    pub(crate) fn parameter(name: &str) -> Self {
        Self { subcircuit: String::new(), device: String::new(), key: name.into() }
    }
}

/// How a parameter of `[process]` varies.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Variation {
    pub(crate) shape: Shape,
    pub(crate) spread: Formula,
    /// The spread is a fraction of the nominal value.
    pub(crate) is_relative: bool,
    pub(crate) is_mismatch: bool,
}

/// A value that was worked out from a width, and so moves with the design variable that is that width.
///
/// ```text
/// value = offset + factor · width       or, if it is inverse,       offset + factor / width
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Derived {
    /// The index of the design variable.
    pub(crate) width: usize,
    pub(crate) offset: f64,
    pub(crate) factor: f64,
    pub(crate) is_inverse: bool,
}

impl Derived {
    pub(crate) fn at(&self, design: &[f64]) -> f64 {
        let width = design[self.width];
        self.offset + if self.is_inverse { self.factor / width } else { self.factor * width }
    }
}

/// How one value of a part varies. Each instance of the part has a draw of its own.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PartTolerance {
    pub(crate) shape: Shape,
    pub(crate) spread: f64,
    /// The spread is a fraction of the nominal value.
    pub(crate) is_relative: bool,
    /// The path of an instance whose draw has another name than its path, and that name.
    pub(crate) renamed: Option<(String, String)>,
    pub(crate) location: Location,
}
