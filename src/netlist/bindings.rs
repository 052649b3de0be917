//! What a problem does to a netlist's parameters.

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};

use super::Formula;
use crate::model::Shape;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Bindings {
    pub(crate) fixed: BTreeMap<String, f64>,
    /// The design variables, in order.
    pub(crate) design: IndexSet<String>,
    /// Literal values that a design variable drives, with its name.
    pub(crate) targets: BTreeMap<Target, String>,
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

/// How a parameter of `[process]` varies.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Variation {
    pub(crate) shape: Shape,
    pub(crate) spread: Formula,
    /// The spread is a fraction of the nominal value.
    pub(crate) is_relative: bool,
    pub(crate) is_mismatch: bool,
}
