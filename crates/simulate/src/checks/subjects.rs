//! Finds the decks on which a point runs, without simulating it.

use std::sync::Arc;

use indexmap::IndexSet;
use typed_index_collections::TiVec;

use base::id;
use model::{CornerId, Point};
use spice::circuit::{Circuit, LibraryId};
use spice::netlist::ChosenBy;

id! {
    /// One of the subjects met so far.
    pub(crate) struct SubjectId;
}

/// Something at which a fast path must prove itself before it is trusted.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Subject {
    Corner(CornerId),
    /// A library with a choice of bins and branches.
    Deck {
        library: LibraryId,
        choices: Vec<usize>,
        needs_fresh_parses: bool,
    },
}

pub(crate) struct Subjects {
    circuit: Arc<Circuit>,
    all: IndexSet<Subject>,
    /// What was found last at each corner.
    last: TiVec<CornerId, Option<Found>>,
}

struct Found {
    design: Arc<[f64]>,
    chosen_by: ChosenBy,
    subjects: Arc<[SubjectId]>,
}

impl Subjects {
    pub(crate) fn new(circuit: &Arc<Circuit>) -> Self {
        Self { circuit: circuit.clone(), all: IndexSet::new(), last: circuit.corners.iter().map(|_| None).collect() }
    }

    pub(crate) fn get(&self, id: SubjectId) -> &Subject {
        &self.all[usize::from(id)]
    }

    /// Returns the corner and the decks of a point of this circuit, or nothing if it has no deck at all.
    pub(crate) fn of(&mut self, point: &Point) -> Arc<[SubjectId]> {
        let holds = |last: &&Found| match last.chosen_by {
            ChosenBy::Nothing => true,
            ChosenBy::Design => last.design == point.design,
            ChosenBy::Die => false,
        };
        if let Some(last) = self.last[point.corner].as_ref().filter(holds) {
            return last.subjects.clone();
        }

        let mut subjects = IndexSet::new();
        let mut chosen_by = ChosenBy::Nothing;
        for (_, analysis) in self.circuit.needed_analyses().filter(|(_, analysis)| analysis.simulates()) {
            // The worker will say why there is no deck, which may be so at this die alone.
            let Ok((deck, _)) = self.circuit.deck_at(point, analysis) else {
                chosen_by = ChosenBy::Die;
                continue;
            };
            chosen_by = chosen_by.max(deck.chosen_by);
            subjects.insert(Subject::Corner(point.corner));
            subjects.insert(Subject::Deck {
                library: self.circuit.library_for(point.corner, analysis),
                choices: deck.choices(),
                needs_fresh_parses: self.circuit.needs_fresh_parses(&deck, analysis.bench),
            });
        }
        let subjects: Arc<[SubjectId]> =
            subjects.into_iter().map(|subject| self.all.insert_full(subject).0.into()).collect();
        self.last[point.corner] = Some(Found { design: point.design.clone(), chosen_by, subjects: subjects.clone() });
        subjects
    }
}
