//! Fits a surrogate of every response to the simulations around one centre.

use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector};

use super::fit::Fit;
use super::history::{History, Simulation};
use super::kernel::{Hyperparameters, TrainingSet};
use super::response::Response;
use super::settings::FEWEST_VALUES;
use super::surrogate::{SigmaLaw, Surrogate};
use model::{self, Model, Outcome};

/// The surrogates around one centre. They take a design as its offset x from that centre, in `units`.
pub(super) struct Models {
    /// A response that has too few values, or all alike, has no entry.
    surrogates: BTreeMap<Response, Surrogate>,
    /// The region's radii at the time of the fit. The region may be resized while these models are still in use.
    pub(super) units: Vec<f64>,
    /// The outcome nearest the centre, which speaks for the responses that have no surrogate.
    pub(super) nearest_outcome: Outcome,
}

impl Models {
    pub(super) fn is_empty(&self) -> bool {
        self.surrogates.is_empty()
    }

    pub(super) fn surrogate(&self, response: Response) -> Option<&Surrogate> {
        self.surrogates.get(&response)
    }

    /// Returns the centre's own x, which is 0.
    pub(super) fn centre(&self) -> DVector<f64> {
        DVector::zeros(self.units.len())
    }
}

/// Fits one set of models after another, and carries each response's hyperparameters from fit to fit.
pub(super) struct Modeller {
    hyperparameters: BTreeMap<Response, Hyperparameters>,
}

impl Modeller {
    pub(super) fn new(problem: &Model) -> Self {
        let prior = Hyperparameters::prior(problem.variables.len(), problem.dimension());
        Self { hyperparameters: Response::all(problem).into_iter().map(|response| (response, prior.clone())).collect() }
    }

    /// Fits the simulations nearest to `centre`. `history` must hold at least one.
    pub(super) fn fit(&mut self, problem: &Model, history: &History, centre: &[f64], radii: Vec<f64>) -> Models {
        let laws = sigma_laws(problem, &radii);
        let neighbourhood = Neighbourhood::new(problem, history, centre, &radii, &laws);
        let mut surrogates = BTreeMap::new();
        for (&response, hyperparameters) in &mut self.hyperparameters {
            let Some(set) = neighbourhood.training_set(problem, response) else { continue };
            let reference = response.mean_bound(problem).unwrap_or(set.values[0]);
            let Some(fit) = Fit::new(set, reference, hyperparameters.clone()) else { continue };
            hyperparameters.clone_from(&fit.hyperparameters);
            surrogates.insert(response, Surrogate::new(fit, &laws));
        }
        Models { surrogates, units: radii, nearest_outcome: neighbourhood.simulations[0].outcome.clone() }
    }
}

/// Returns the problem's power laws as rates by x. A power is such a rate only where the coordinate is a logarithm.
fn sigma_laws(problem: &Model, radii: &[f64]) -> Vec<SigmaLaw> {
    let mut laws = Vec::new();
    for &model::SigmaLaw { process_variable, design_variable, exponent } in &problem.process.sigma_laws {
        if problem.variables[design_variable].min() > 0.0 {
            laws.push(SigmaLaw { process_variable, design_variable, rate: exponent * radii[design_variable] });
        }
    }
    laws
}

/// The simulations near a centre, the nearest first, with the inputs that all responses share.
struct Neighbourhood<'a> {
    simulations: Vec<&'a Simulation>,
    design: DMatrix<f64>,
    process: DMatrix<f64>,
}

impl<'a> Neighbourhood<'a> {
    fn new(problem: &Model, history: &'a History, centre: &[f64], radii: &[f64], laws: &[SigmaLaw]) -> Self {
        let offset = |simulation: &Simulation, axis: usize| (simulation.position[axis] - centre[axis]) / radii[axis];
        let squared_distance =
            |simulation: &Simulation| (0..centre.len()).map(|axis| offset(simulation, axis).powi(2)).sum();
        let simulations = history.nearest(problem, squared_distance);

        let count = simulations.len();
        let design = DMatrix::from_fn(count, centre.len(), |point, axis| offset(simulations[point], axis));
        let mut process =
            DMatrix::from_fn(count, problem.dimension(), |point, variable| simulations[point].sample[variable]);
        // A sample is in the sigmas of its own design. In those of the centre, one slope serves every design.
        for law in laws {
            let offsets = design.column(law.design_variable);
            process.column_mut(law.process_variable).zip_apply(&offsets, |xi, x| *xi *= (law.rate * x).exp());
        }
        Self { simulations, design, process }
    }

    /// Returns the points that measured `response`, or `None` if they are too few to model.
    fn training_set(&self, problem: &Model, response: Response) -> Option<TrainingSet> {
        let mut rows = Vec::new();
        let mut corners = Vec::new();
        let mut values = Vec::new();
        for (row, simulation) in self.simulations.iter().enumerate() {
            if let Some(value) = response.value(problem, &simulation.outcome) {
                rows.push(row);
                corners.push(simulation.corner);
                values.push(value);
            }
        }
        if values.len() < FEWEST_VALUES {
            return None;
        }
        let design = self.design.select_rows(&rows);
        let process = self.process.select_rows(&rows);
        Some(TrainingSet { design, process, corners, values })
    }
}
