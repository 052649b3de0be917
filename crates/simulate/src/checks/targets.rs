//! Finds the decks on which a point runs, without simulating it.

use std::sync::Arc;

use indexmap::IndexSet;
use typed_index_collections::TiVec;

use base::id;
use model::{CornerId, Point};
use spice::circuit::{Circuit, LibraryId};
use spice::netlist::ChosenBy;

id! {
    /// One of the targets met so far.
    pub(crate) struct TargetId;
}

/// Something at which a fast path must prove itself before it is trusted.
#[derive(Clone, PartialEq, Eq, Hash)]
enum ProofTarget {
    Corner(CornerId),
    /// A library with a choice of branches, whatever the bins of its MOSFETs.
    Deck {
        library: LibraryId,
        branches: Vec<usize>,
        has_bins: bool,
        needs_fresh_parses: bool,
    },
}

/// The corners and decks that have been met so far.
pub(crate) struct Targets {
    circuit: Arc<Circuit>,
    all: IndexSet<ProofTarget>,
    /// What was found last at each corner.
    last: TiVec<CornerId, Option<Found>>,
}

struct Found {
    design: Arc<[f64]>,
    chosen_by: ChosenBy,
    targets: Arc<[TargetId]>,
}

impl Targets {
    pub(crate) fn new(circuit: &Arc<Circuit>) -> Self {
        Self { circuit: circuit.clone(), all: IndexSet::new(), last: circuit.corners.iter().map(|_| None).collect() }
    }

    pub(crate) fn is_deck(&self, id: TargetId) -> bool {
        matches!(self.all[usize::from(id)], ProofTarget::Deck { .. })
    }

    pub(crate) fn has_bins(&self, id: TargetId) -> bool {
        matches!(self.all[usize::from(id)], ProofTarget::Deck { has_bins: true, .. })
    }

    /// Whether it is a deck that need not be parsed anew for every point.
    pub(crate) fn may_be_updated(&self, id: TargetId) -> bool {
        matches!(self.all[usize::from(id)], ProofTarget::Deck { needs_fresh_parses: false, .. })
    }

    /// Returns the corner and the decks of a point of this circuit, or nothing if it has no deck at all.
    pub(crate) fn of(&mut self, point: &Point) -> Arc<[TargetId]> {
        let holds = |last: &&Found| match last.chosen_by {
            ChosenBy::Nothing => true,
            ChosenBy::Design => last.design == point.design,
            ChosenBy::Die => false,
        };
        if let Some(last) = self.last[point.corner].as_ref().filter(holds) {
            return last.targets.clone();
        }

        let mut targets = IndexSet::new();
        let mut chosen_by = ChosenBy::Nothing;
        for (_, analysis) in self.circuit.analyses_at(point.corner).filter(|(_, analysis)| analysis.simulates()) {
            // The worker will say why there is no deck, which may be so at this die alone.
            let Ok((deck, _)) = self.circuit.deck_at(point, analysis) else {
                chosen_by = ChosenBy::Die;
                continue;
            };
            chosen_by = chosen_by.max(deck.chosen_by);
            targets.insert(ProofTarget::Corner(point.corner));
            targets.insert(ProofTarget::Deck {
                library: self.circuit.library_for(point.corner, analysis),
                branches: deck.branches().collect(),
                has_bins: deck.has_varying_bins(),
                needs_fresh_parses: self.circuit.needs_fresh_parses(&deck, analysis.bench),
            });
        }
        let targets: Arc<[TargetId]> =
            targets.into_iter().map(|target| self.all.insert_full(target).0.into()).collect();
        self.last[point.corner] = Some(Found { design: point.design.clone(), chosen_by, targets: targets.clone() });
        targets
    }
}
