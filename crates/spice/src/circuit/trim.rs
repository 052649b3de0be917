//! How each trim's code is sought, and under which conditions.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use typed_index_collections::{TiSlice, TiVec};

use super::compiled::{Agenda, Circuit};
use crate::measure::{BenchId, Measure};
use crate::netlist::Target;
use base::error::Location;
use model::{CodeGrid, CornerId, DieRecord, Point, Reading, Station, TrimId};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TrimSetup {
    pub name: String,
    pub location: Location,
    pub grid: CodeGrid,
    /// The place of its parameter among a deck's settings.
    pub input: usize,
    /// The benches that have that parameter.
    pub benches: BTreeSet<BenchId>,
    /// The tester's values, each with its place among the settings. Without them it is found at each corner.
    pub at: Option<Vec<(usize, f64)>>,
    /// For each corner, the first at which a die gets the same code.
    pub alike: TiVec<CornerId, CornerId>,
    pub measure: Measure,
    pub target: f64,
    /// What its measure needs, once the circuit has been linked.
    pub agenda: Agenda,
    /// What sweeps of a few dies have shown.
    pub slope: Slope,
}

/// How a trim's measure follows its code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Slope {
    Unknown,
    Rising,
    Falling,
    /// It does both, so that a bisection may miss the best code.
    Uneven,
}

impl Circuit {
    /// Whether one simulation of a die can use what another has found.
    pub fn links_simulations(&self) -> bool {
        !self.trims.is_empty() || self.measures.iter().any(|named| named.spans_corners)
    }

    /// Returns where the code of `trim` is sought, for a simulation at `corner` under the `at` of `tester`.
    pub fn station(&self, trim: TrimId, corner: CornerId, tester: Option<TrimId>) -> Station {
        let setup = &self.trims[trim];
        Station { trim, corner: setup.alike[corner], tester: setup.at.as_ref().map(|_| trim).or(tester) }
    }

    /// Lists the stations of the trims that are in force at `corner`.
    pub fn stations_at(&self, corner: CornerId) -> impl Iterator<Item = Station> {
        self.trims.keys().take(self.corners[corner].trims).map(move |trim| self.station(trim, corner, None))
    }

    /// Returns the values that these `codes` and the `at` of `tester` give to a deck's settings.
    pub fn held(&self, codes: &TiSlice<TrimId, Reading>, tester: Option<TrimId>) -> Vec<(usize, f64)> {
        let of_codes = self.trims.iter().zip(codes).filter_map(|(trim, code)| Some((trim.input, code.value()?)));
        of_codes.chain(tester.iter().filter_map(|&trim| self.trims[trim].at.clone()).flatten()).collect()
    }

    /// Returns the codes at `corner` that the `record` of a die has.
    pub fn codes(&self, corner: CornerId, record: &DieRecord) -> TiVec<TrimId, Reading> {
        self.stations_at(corner).map_while(|station| Some(record.codes.get(&station)?.as_ref().ok()?.reading)).collect()
    }

    /// Returns `point` with the `record` of its die, and so with its codes in its decks.
    pub fn trimmed(&self, point: &Point, record: Option<Arc<DieRecord>>) -> Point {
        let codes = record.as_ref().map(|record| self.codes(point.corner, record)).unwrap_or_default();
        Point { held: self.held(&codes, None), record, ..point.clone() }
    }

    /// Whether the value of a measure's `leaf` may depend on the code of `trim`.
    pub(super) fn follows(&self, leaf: &Measure, trim: TrimId) -> bool {
        let TrimSetup { name, input, benches, .. } = &self.trims[trim];
        let Some(analysis) = leaf.analysis().map(|id| &self.analyses[id]) else {
            return matches!(*leaf, Measure::Code(own) if own == trim);
        };
        if analysis.settings.iter().any(|setting| setting.input == *input && !setting.values.contains(&None)) {
            return false;
        }
        let Measure::Parameter { index, .. } = *leaf else { return benches.contains(&analysis.bench) };
        let bench = &self.benches[analysis.bench];
        let parameter = Target::parameter(&bench.outputs[index].text);
        let ingredients = self.libraries[bench.as_written].ingredients_of(&parameter, |_| false);
        parameter.key == *name || ingredients.parameters.contains(name)
    }
}
