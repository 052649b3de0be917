//! What a caller asks to have flattened.

use std::collections::BTreeMap;

use crate::netlist::{Bindings, Formula, Library};

/// All that a flat deck depends on, apart from the point at which it is made.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub library: &'a Library,
    pub bindings: &'a Bindings,
    /// Top-level expressions whose values are wanted beside the deck's.
    pub outputs: &'a [Formula],
    /// The times at which the bench's transients stop, if it has noise that must last as long.
    pub stop_times: &'a [Formula],
    /// The paths of instances that take their process variables from one of another name.
    pub aliases: &'a BTreeMap<String, String>,
}

impl<'a> Request<'a> {
    /// Asks for the circuit alone: no outputs, no noise and no aliases.
    pub fn of(library: &'a Library, bindings: &'a Bindings) -> Self {
        Self { library, bindings, outputs: &[], stop_times: &[], aliases: const { &BTreeMap::new() } }
    }
}
