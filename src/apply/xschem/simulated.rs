//! Holds a schematic to the netlists that were simulated. It is no input of the run itself, and so has no hash there.

use std::collections::HashMap;

use crate::apply::plan::plain_value;
use base::error::{Location, Result};
use spice::netlist::{self, Contents, Place, Target};

/// A value that a schematic gives.
pub(crate) struct Drawn {
    pub(super) location: Location,
    pub(super) target: Target,
    /// It is `None` if it is no plain number, or if it is sized.
    pub(super) value: Option<f64>,
    /// It is sure to be netlisted, which the text of a code block is not.
    pub(super) is_required: bool,
}

/// The values that the netlists have, by their device and key, each with its subcircuit.
pub(crate) struct Simulated(HashMap<(String, String), Vec<Written>>);

struct Written {
    subcircuit: String,
    value: Option<f64>,
}

impl Simulated {
    pub(crate) fn of(texts: impl Iterator<Item = String>) -> Self {
        let mut values: HashMap<_, Vec<_>> = HashMap::new();
        for text in texts {
            for item in netlist::contents(&text, "", "").unwrap_or_default() {
                if let Contents::Value(place) | Contents::EndOfCard(place) = item {
                    let Place { target: Target { subcircuit, device, key }, span, .. } = place;
                    values
                        .entry((device, key))
                        .or_default()
                        .push(Written { subcircuit, value: plain_value(&text[span]) });
                }
            }
        }
        Self(values)
    }

    /// Refuses a part that the netlists lack, and a number for which they have only others.
    pub(crate) fn check(&self, Drawn { location, target, value, is_required }: &Drawn) -> Result<()> {
        let written = |key: &str| -> Vec<Option<f64>> {
            let namesakes = self.0.get(&(target.device.clone(), key.to_owned())).into_iter().flatten();
            // What a file has at its top level may be included in any subcircuit.
            let own = namesakes.filter(|own| own.subcircuit.is_empty() || own.subcircuit == target.subcircuit);
            own.map(|own| own.value).collect()
        };
        let values = written(&target.key);
        // The end of a device's card has the empty key.
        if *is_required && values.is_empty() && written("").is_empty() {
            return Err(location.error(format!(
                "the netlists of that run have no `{target}`, so this schematic is no part of its circuit, or has changed; \
                 if they lie elsewhere, name the problem too"
            )));
        }
        if value.is_some() && !values.is_empty() && values.iter().all(|own| own.is_some() && own != value) {
            return Err(location.error(format!(
                "`{target}` had another value in that run, so the design is not verified for this schematic; \
                 write its netlist anew, and run again"
            )));
        }
        Ok(())
    }
}
