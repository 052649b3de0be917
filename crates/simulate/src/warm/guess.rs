//! The node voltages from which a warm solve starts, and the nominal die at which they are found.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ngspice_sys::Parts;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::library::instance::{Fatal, Instance};
use crate::options::Update;
use crate::worker::results;
use model::Point;
use spice::circuit::{Analysis, Circuit, LibraryId};
use spice::expr::number;
use spice::measure::{AnalysisId, Samples};
use spice::netlist::{Deck, Spelling};

/// ngspice visits every row of its matrix for each `.nodeset`, and so many of those take as long as one iteration.
const NODES_AN_ITERATION: usize = 10;

/// The voltage of each node, by its name in the flat deck.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Guess(BTreeMap<String, f64>);

impl Guess {
    /// Reads the first point of `plot`, in which ngspice has saved every node of `deck`.
    pub(crate) fn read(instance: &mut Instance, deck: &Deck, plot: &str) -> Result<Self, Fatal> {
        let nodes = Self::nodes_of(deck);
        let (mut voltages, mut samples) = (BTreeMap::new(), Samples::default());
        for vector in instance.vectors(plot)? {
            let lower = vector.to_ascii_lowercase();
            let node = results::node_of(&lower);
            if nodes.contains(node) && instance.read(&format!("{plot}.{vector}"), &mut samples)? && samples.is_finite()
            {
                voltages.insert(node.to_owned(), samples.get(0).re);
            }
        }
        Ok(Self(voltages))
    }

    /// Lists its nodes with their voltages. A branch of an `.if` may have others, so only those of `deck` count.
    pub fn voltages(&self, deck: &Deck) -> impl Iterator<Item = (&str, f64)> {
        let nodes = Self::nodes_of(deck);
        self.0.iter().filter(move |(node, _)| nodes.contains(*node)).map(|(node, &voltage)| (node.as_str(), voltage))
    }

    /// Lists the cards that hand it to ngspice.
    pub(crate) fn cards(&self, deck: &Deck) -> Vec<String> {
        self.voltages(deck).map(|(node, voltage)| Self::card(node, &number::exact(voltage))).collect()
    }

    /// Does what its cards would, inside the instance that has these `parts`.
    pub(crate) fn put_into(&self, parts: &Parts) {
        for (node, &voltage) in &self.0 {
            parts.nodeset(node).and_then(|nodeset| nodeset.set(voltage));
        }
    }

    pub(crate) fn has_nodes_of(&self, other: &Self) -> bool {
        self.0.keys().eq(other.0.keys())
    }

    pub(crate) fn cost_in_iterations(&self) -> usize {
        cost_in_iterations(self.0.len())
    }

    pub fn card(node: &str, voltage: &str) -> String {
        format!(".nodeset v({node})={voltage}")
    }

    fn nodes_of(deck: &Deck) -> BTreeSet<String> {
        deck.nodes.iter().map(|node| Spelling::Safe.node(node)).collect()
    }
}

/// Returns what the guess of so many `nodes` adds to a solve.
pub(crate) fn cost_in_iterations(nodes: usize) -> usize {
    nodes / NODES_AN_ITERATION
}

/// What one guess serves: the analyses on a library that open like one of them.
pub(crate) type Opening = (LibraryId, AnalysisId);

/// The guesses that a worker has found for one design. Each follows from that design alone.
#[derive(Default)]
pub(crate) struct Guesses {
    design: Arc<[f64]>,
    /// They were solved by this path, on which their last digits depend.
    path: Option<Update>,
    /// It is `None` where the nominal die has no solution.
    pub(crate) found: FxHashMap<Opening, Option<Arc<Guess>>>,
}

impl Guesses {
    /// Forgets those of any other design or `path`, and returns the path for new ones. A fresh parse takes any.
    pub(crate) fn turn_to(&mut self, design: &Arc<[f64]>, path: Option<Update>) -> Update {
        let path = path.or(self.path);
        if self.design != *design || self.path != path {
            *self = Self { design: design.clone(), path, found: FxHashMap::default() };
        }
        path.unwrap_or(Update::Reload)
    }

    /// Returns the die at which a guess is found. The corners of a library share one, since a cold solve for each costs
    /// more than it saves. It is that of the middle corner, which in a grid is nearest to the others.
    pub(crate) fn nominal_die(&self, circuit: &Circuit, (library, id): Opening) -> Point {
        let analysis = &circuit.analyses[id];
        let corners: Vec<_> =
            circuit.corners.keys().filter(|&corner| circuit.library_for(corner, analysis) == library).collect();
        Point::new(self.design.clone(), vec![0.0; circuit.process.len()]).at(corners[corners.len() / 2])
    }
}

/// Returns the first analysis that opens like the one with this `id`.
pub(crate) fn leader_of(circuit: &Circuit, id: AnalysisId) -> AnalysisId {
    let is_alike =
        |other: &Analysis| other.simulates() && other.statement.is_none() && other.opens_like(&circuit.analyses[id]);
    circuit.analyses.position(is_alike).unwrap_or(id)
}
