//! The place at which an AC analysis measures the gain of a loop, by a voltage and a current that it injects in turn.
//!
//! The probe is a voltage source in the loop. V is the voltage of its first node, into which the current goes, and I
//! is the current through it. With 1 for the injected voltage and 2 for the injected current, the return ratio is
//!
//! ```text
//! T = D / (1 − D),    D = 2 (I₁ V₂ − V₁ I₂) + V₁ + I₂
//! ```
//!
//! That holds whatever loads the two sides, and whichever way the probe faces. It is from Tian, Visvanathan, Hantgan
//! and Kundert, *Striving for Small-Signal Stability* (2001).

use serde::{Deserialize, Serialize};

use super::names::check_device;
use crate::measure::{Complex, flat_name};
use crate::netlist::{Deck, Spelling, safe_node};
use base::error::{Location, Result};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Probe {
    /// The source, by its name in the flat circuit.
    pub source: String,
    /// The bench has AC sources of its own, whose response must be taken off that to each injection.
    pub has_background: bool,
    location: Location,
}

impl Probe {
    pub fn new(source: &str, has_background: bool, location: Location) -> Self {
        Self { source: flat_name(source), has_background, location }
    }

    pub(super) fn check(&self, deck: &Deck) -> Result<()> {
        check_device(deck, &self.source, &self.location)?;
        let is_in_a_loop = self.nodes(deck).len() == 2 && !self.nodes(deck).contains(&"0".to_owned());
        if self.source.starts_with('v') && is_in_a_loop {
            return Ok(());
        }
        Err(self.location.error(format!(
            "the probe `{}` must be a voltage source in series with the loop, with neither end at ground",
            self.source
        )))
    }

    fn nodes<'a>(&self, deck: &'a Deck) -> &'a [String] {
        deck.devices.iter().find(|device| device.name == self.source).map_or(&[], |device| &device.nodes)
    }

    /// Returns the node into which the current goes.
    pub fn node(&self, deck: &Deck, spelling: Spelling) -> String {
        self.nodes(deck).first().map(|node| spelling.node(node)).unwrap_or_default()
    }

    /// Returns the name of the current source that is added to the circuit.
    pub fn injector(&self) -> String {
        format!("iyo_{}", safe_node(&self.source).replace('.', "_"))
    }

    pub fn card(&self, deck: &Deck, spelling: Spelling) -> String {
        format!("{} 0 {} dc 0 ac 0", self.injector(), self.node(deck, spelling))
    }

    /// Lists the values that an injection changes: the probe's magnitude and phase, and the current.
    pub fn altered_values(&self, spelling: Spelling) -> [String; 3] {
        let of_source = |key: &str| spelling.device_value(&self.source, key);
        [of_source("acmag"), of_source("acphase"), format!("@{}[acmag]", self.injector())]
    }
}

/// Those values for the background, the injected voltage and the injected current.
pub const INJECTIONS: [[f64; 3]; 3] = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]];

/// Takes V and I for each injection.
pub fn return_ratio([v1, i1]: [Complex; 2], [v2, i2]: [Complex; 2]) -> Complex {
    let d = 2.0 * (i1 * v2 - v1 * i2) + v1 + i2;
    d / (1.0 - d)
}
