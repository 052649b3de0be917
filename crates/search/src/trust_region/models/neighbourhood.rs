//! Lays out the simulations near a centre as the inputs that all fits share.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::super::tuning::Tuning;
use super::history::{History, Simulation};
use super::kernel::{Die, TrainingSet};
use super::similarity::Similarity;
use super::surrogate::SigmaRate;
use model::{self, Model, SpecId};

pub(super) struct Neighbourhood<'a> {
    /// The nearest comes first, and each is a row of the matrices.
    pub(super) simulations: Vec<&'a Simulation>,
    pub(super) laws: Vec<SigmaRate>,
    design: DMatrix<f64>,
    process: DMatrix<f64>,
    similarity: &'a Arc<Similarity>,
    history: &'a History,
    radii: &'a [f64],
    pub(super) tuning: &'a Arc<Tuning>,
}

impl<'a> Neighbourhood<'a> {
    pub(super) fn new(
        problem: &Model,
        history: &'a History,
        windows: usize,
        (similarity, tuning): (&'a Arc<Similarity>, &'a Arc<Tuning>),
        centre: &[f64],
        radii: &'a [f64],
    ) -> Self {
        let offset = |simulation: &Simulation, axis: usize| (simulation.position[axis] - centre[axis]) / radii[axis];
        let squared_distance =
            |simulation: &Simulation| (0..centre.len()).map(|axis| offset(simulation, axis).powi(2)).sum();
        let simulations = history.nearest(problem, windows, squared_distance);

        let count = simulations.len();
        let design = DMatrix::from_fn(count, centre.len(), |point, axis| offset(simulations[point], axis));
        let mut process =
            DMatrix::from_fn(count, problem.dimension(), |point, variable| simulations[point].sample[variable]);
        // A sample is in the sigmas of its own design. In those of the centre, one slope serves every design.
        let laws = sigma_laws(problem, radii);
        for law in &laws {
            let offsets = design.column(law.design_variable);
            process.column_mut(law.process_variable).zip_apply(&offsets, |xi, x| *xi *= (law.rate * x).exp());
        }
        Self { simulations, laws, design, process, similarity, history, radii, tuning }
    }

    /// Returns the rows that measured `spec`, and their values.
    pub(super) fn values_of(&self, spec: SpecId) -> (Vec<usize>, Vec<f64>) {
        let value_in = |(row, simulation): (usize, &&Simulation)| Some((row, simulation.outcome.of(spec).value()?));
        self.simulations.iter().enumerate().filter_map(value_in).unzip()
    }

    /// Whether `row` has come since the last fit.
    pub(super) fn is_new(&self, row: usize) -> bool {
        self.history.is_new(self.simulations[row])
    }

    /// Whether `row` is new, and is of a varied die that no other row has.
    pub(super) fn is_of_new_die(&self, row: usize) -> bool {
        let simulation = self.simulations[row];
        let rows_of_die =
            || self.simulations.iter().filter(|other| other.first_of_die == simulation.first_of_die).count();
        self.is_new(row) && simulation.die != Die::Nominal && rows_of_die() == 1
    }

    pub(super) fn designs(&self, rows: &[usize]) -> DMatrix<f64> {
        self.design.select_rows(rows)
    }

    pub(super) fn dies(&self, rows: &[usize]) -> Vec<Die> {
        rows.iter().map(|&row| self.simulations[row].die).collect()
    }

    pub(super) fn training_set(&self, rows: &[usize], values: Vec<f64>) -> TrainingSet {
        TrainingSet {
            design: self.designs(rows),
            units: DVector::from_column_slice(self.radii),
            process: self.process.select_rows(rows),
            dies: self.dies(rows),
            die_labels: rows.iter().map(|&row| self.simulations[row].first_of_die).collect(),
            corners: rows.iter().map(|&row| self.simulations[row].corner.into()).collect(),
            similarity: self.similarity.clone(),
            tuning: self.tuning.clone(),
            values,
        }
    }
}

/// Returns the problem's power laws as rates by x. A power is such a rate only where the coordinate is a logarithm.
fn sigma_laws(problem: &Model, radii: &[f64]) -> Vec<SigmaRate> {
    let mut laws = Vec::new();
    for &model::SigmaLaw { process_variable, design_variable, exponent } in &problem.process.sigma_laws {
        if problem.variables[design_variable].min() > 0.0 {
            laws.push(SigmaRate { process_variable, design_variable, rate: exponent * radii[design_variable] });
        }
    }
    laws
}
