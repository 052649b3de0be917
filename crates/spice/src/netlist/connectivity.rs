//! Faults that show in how a circuit is wired.

use std::collections::{BTreeMap, BTreeSet};

use super::{Deck, Device};
use base::error::Diagnostic;
use model::{Concern, Note};

/// A MOSFET's pins are its drain, gate, source and bulk, in that order.
const GATE: usize = 1;
const BULK: usize = 3;
/// One or two transistors may share a floating well on purpose.
const FEWEST_BULKS_OF_A_SUPPLY: usize = 3;

/// One pin of one device.
struct Terminal<'a> {
    device: &'a Device,
    pin: usize,
}

impl Terminal<'_> {
    fn is_of_mosfet(&self) -> bool {
        self.device.name.starts_with('m')
    }

    fn carries_no_current(&self) -> bool {
        self.device.name.starts_with('c') || (self.is_of_mosfet() && self.pin == GATE)
    }

    fn has_its_bulk_at(&self, node: &str) -> bool {
        self.is_of_mosfet() && self.device.nodes.get(BULK).is_some_and(|bulk| bulk == node)
    }
}

impl Deck {
    /// Finds a top-level node that holds the bulks of several transistors, and that nothing drives.
    pub fn undriven_supply(&self) -> Option<Diagnostic> {
        let mosfets = self.devices.iter().filter(|device| device.name.starts_with('m'));
        let bulks: BTreeSet<&str> = mosfets.filter_map(|device| Some(device.nodes.get(BULK)?.as_str())).collect();
        for (node, terminals) in self.terminals(|node| bulks.contains(node) && !node.contains('.')) {
            let bulks = terminals.iter().filter(|terminal| terminal.is_of_mosfet() && terminal.pin == BULK).count();
            let is_undriven =
                terminals.iter().all(|terminal| terminal.has_its_bulk_at(node) || terminal.carries_no_current());
            if bulks >= FEWEST_BULKS_OF_A_SUPPLY && is_undriven {
                return Some(terminals[0].device.location.remark(format!(
                    "node `{node}` holds the bulks of {bulks} transistors, but no source drives it: \
                     is the supply missing?"
                )));
            }
        }
        None
    }

    /// Finds the nodes that touch only gates and capacitors.
    pub(crate) fn floating_nodes(&self) -> Vec<Note> {
        let mut notes = Vec::new();
        for (node, terminals) in self.terminals(|_| true) {
            if terminals.iter().all(Terminal::carries_no_current) {
                let message = format!("node `{node}` has no DC path: only gates and capacitors touch it");
                // A linear capacitor does the same at any DC level.
                let concern = if terminals.iter().any(Terminal::is_of_mosfet) {
                    Concern::FloatingGate
                } else {
                    Concern::Harmless
                };
                notes.push(concern.note(terminals[0].device.location.remark(message)).about([node]));
            }
        }
        notes
    }

    /// Lists the terminals at each node that `is_wanted`, but not at ground.
    fn terminals(&self, is_wanted: impl Fn(&str) -> bool) -> BTreeMap<&str, Vec<Terminal<'_>>> {
        let mut terminals: BTreeMap<&str, Vec<Terminal<'_>>> = BTreeMap::new();
        for device in &self.devices {
            for (pin, node) in device.nodes.iter().enumerate().filter(|(_, node)| *node != "0" && is_wanted(node)) {
                terminals.entry(node).or_default().push(Terminal { device, pin });
            }
        }
        terminals
    }
}
