//! The process variables' distributions, as the netlists compute them.

use std::collections::BTreeMap;

use typed_index_collections::TiVec;

use super::compiled::LibraryId;
use crate::expr::Program;
use crate::netlist::Inputs;
use model::{CornerId, Distribution, Distributions};

#[derive(Debug, Default)]
pub struct DistributionPrograms {
    pub of_libraries: BTreeMap<LibraryId, LibraryDistributions>,
    pub corners: TiVec<CornerId, CornerInputs>,
}

/// The variables of one library.
#[derive(Debug)]
pub struct LibraryDistributions {
    pub variables: Vec<usize>,
    /// It yields the nominal value and the spread of each of those, in turn.
    pub program: Program,
    /// The variables from this index on were first found here.
    pub first_own: usize,
}

/// What a corner does to the distributions.
#[derive(Debug, Default)]
pub struct CornerInputs {
    pub libraries: Vec<LibraryId>,
    pub settings: Vec<f64>,
}

impl Distributions for DistributionPrograms {
    fn at(&self, design: &[f64], normals: &[f64], corner: Option<CornerId>) -> Vec<Distribution> {
        let corner = corner.and_then(|corner| self.corners.get(corner));
        let settings = corner.map_or(&[][..], |corner| &corner.settings);
        let inputs = Inputs { design, process: normals, settings };
        let count = self.of_libraries.values().flat_map(|library| &library.variables).max().map_or(0, |last| last + 1);
        let (mut distributions, mut outputs) = (vec![None; count], Vec::new());
        let mut fill = |library: &LibraryDistributions, from: usize| {
            if library.variables.iter().all(|&variable| variable < from || distributions[variable].is_some()) {
                return;
            }
            library.program.run(|input| inputs.read(input), &mut outputs);
            for (&variable, pair) in library.variables.iter().zip(outputs.chunks(2)).filter(|(own, _)| **own >= from) {
                distributions[variable].get_or_insert(Distribution { nominal: pair[0], spread: pair[1] });
            }
        };
        corner.iter().flat_map(|corner| &corner.libraries).for_each(|id| fill(&self.of_libraries[id], 0));
        // A variable that the corner's sections lack is as where it was first found.
        self.of_libraries.values().for_each(|library| fill(library, library.first_own));
        distributions.into_iter().flatten().collect()
    }
}
