//! Chooses ngspice's KLU solver for a circuit with extracted parasitics.
//!
//! The usual solver is the quicker one for a schematic, and for long wires. But the time in which it orders its matrix
//! grows as the square of the couplings between wires.

use std::cell::LazyCell;
use std::collections::BTreeSet;
use std::sync::Arc;

use base::error::Result;
use model::Model;
use spice::circuit::Circuit;
use spice::measure::Sweep;
use spice::netlist::{Deck, Device, Version};
use spice::script::{Role, Statement};

const FIRST_WITH_KLU: Version = Version(42);
/// From so many capacitors between two nodes, KLU has been as quick or quicker in each analysis.
const FEWEST_COUPLINGS: usize = 1_000;

pub(super) fn choose(model: &Model, circuit: &mut Circuit) -> Result<()> {
    if circuit.version() < FIRST_WITH_KLU {
        return Ok(());
    }
    let is_coupling = |device: &&Device| device.name.starts_with('c') && device.nodes.iter().all(|node| node != "0");
    let mut is_coupled = false;
    for (_, analysis) in circuit.needed_analyses().filter(|(_, analysis)| analysis.simulates()) {
        let (deck, _) = circuit.deck_at(&model.nominal(&circuit.start), analysis)?;
        if ["klu", "sparse"].iter().any(|&solver| deck.options.contains_key(solver)) || holds_a_bare_node(&deck) {
            return Ok(());
        }
        is_coupled |= deck.devices.iter().filter(is_coupling).count() >= FEWEST_COUPLINGS;
    }
    if is_coupled && !needs_usual_solver(circuit) {
        circuit.bindings.options.push("klu".into());
        circuit.decks = Arc::default();
    }
    Ok(())
}

/// KLU refuses noise, and the poles and zeros that a script may ask for. The witness runs translated scripts too.
fn needs_usual_solver(circuit: &Circuit) -> bool {
    let is_other =
        |it: &Statement| it.role == Role::Analysis && !["op", "dc", "ac", "tran"].contains(&it.analysis_kind());
    circuit.needed_analyses().any(|(_, analysis)| analysis.sweep == Some(Sweep::Noise))
        || circuit.measuring(|_| true).statements().any(is_other)
}

/// KLU cannot hold a node at a starting voltage unless some conductance touches it. `all` is no device's node.
fn holds_a_bare_node(deck: &Deck) -> bool {
    let conducting = deck.devices.iter().filter(|device| device.name.starts_with(['r', 'c']) || device.is_mosfet());
    let touched = LazyCell::new(|| conducting.flat_map(|device| &device.nodes).collect::<BTreeSet<_>>());
    deck.held_nodes.iter().any(|node| !touched.contains(node))
}
