//! Fits one set of models after another, and carries what each fit has learnt on to the next.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::super::tuning::Tuning;
use super::around::Models;
use super::history::History;
use super::kernel::Die;
use super::neighbourhood::Neighbourhood;

use super::similarity::Similarity;
use super::spec_memory::SpecMemory;
use super::surrogate::Surrogate;
use super::threads::Threads;
use super::{boundary, outliers};
use model::{Model, Outcome, Point, Shape};

pub(in super::super) struct Modeller {
    history: History,
    similarity: Arc<Similarity>,
    specs: Vec<SpecMemory>,

    tuning: Arc<Tuning>,
}

/// One way in which the circuit breaks.
struct Breakage {
    /// The place of the first spec that shows it, among the modeller's.
    first_spec: usize,
    rows: BTreeSet<usize>,
}

impl Modeller {
    pub(in super::super) fn new(problem: &Model, batch: Option<usize>, tuning: &Arc<Tuning>) -> Self {
        let judged = problem.specs.keys().filter(|&spec| problem.is_judged(spec));
        Self {
            history: History::new(problem, batch, tuning),
            similarity: Arc::new(Similarity::of(problem)),
            specs: judged.map(|spec| SpecMemory::new(problem, spec, tuning)).collect(),
            tuning: tuning.clone(),
        }
    }

    /// Returns the number of simulations that it has been given.
    pub(in super::super) fn simulations(&self) -> usize {
        self.history.count()
    }

    pub(in super::super) fn remember(&mut self, position: Vec<f64>, point: &Point, die: Die, outcome: &Outcome) {
        // A response is nearly linear in a variable's own value, and not in the normal from which that was drawn.
        let standardized = |(shape, &normal): (&Shape, &f64)| match shape {
            Shape::Uniform => shape.value(0.0, 3.0_f64.sqrt(), normal),
            Shape::TwoPoint => shape.value(0.0, 1.0, normal),
            Shape::Normal | Shape::LogNormal => normal,
        };
        let sample = self.similarity.shapes.iter().zip(point.sample()).map(standardized).collect();
        self.history.add(position, &Point { sample, ..point.clone() }, die, outcome);
    }

    /// Fits the simulations nearest to `centre`, as many as so many `windows` hold.
    pub(in super::super) fn fit(
        &mut self,
        problem: &Model,
        centre: &[f64],
        radii: &[f64],
        windows: usize,
        threads: &Threads,
    ) -> Models {
        let near = Neighbourhood::new(problem, &self.history, windows, (&self.similarity, &self.tuning), centre, radii);
        let are_suspect = Self::suspects(&mut self.specs, problem, &near);
        let fit_spec = |memory: &mut SpecMemory| (memory.spec, memory.fit(problem, &near, &are_suspect));
        let (mut specs, mut unfolded) = (BTreeMap::new(), BTreeMap::new());
        for (spec, (plain, signed)) in threads.map(&mut self.specs, fit_spec) {
            specs.insert(spec, plain);
            unfolded.extend(signed.map(|signed| (spec, signed)));
        }

        let mut breakages = self.breakages(problem, &near);
        let all_rows: Vec<usize> = (0..near.simulations.len()).collect();
        let has_working_die = all_rows.iter().any(|row| breakages.iter().all(|breakage| !breakage.rows.contains(row)));
        let fit_boundary = |Breakage { first_spec, rows }: &mut Breakage| {
            let signs = all_rows.iter().map(|row| if rows.contains(row) { -1.0 } else { 1.0 }).collect();
            let fit = boundary::fit(near.training_set(&all_rows, signs), self.specs[*first_spec].of_boundary.clone())?;
            Some((*first_spec, Surrogate::new(fit, &near.laws)))
        };
        let mut boundaries = Vec::new();
        for (first_spec, surrogate) in threads.map(&mut breakages, fit_boundary).into_iter().flatten() {
            self.specs[first_spec].of_boundary = surrogate.fit.hyperparameters.clone();
            boundaries.push(surrogate);
        }
        self.history.mark_as_seen();
        Models {
            specs,
            unfolded,
            boundaries,
            has_working_die,
            centre: centre.to_vec(),
            units: radii.to_vec(),
            tuning: self.tuning.clone(),
        }
    }

    /// Returns for each simulation whether it looks broken before any fit: it lacks a value, or has one far off.
    fn suspects(specs: &mut [SpecMemory], problem: &Model, near: &Neighbourhood<'_>) -> Vec<bool> {
        let mut are_suspect: Vec<bool> = near.simulations.iter().map(|it| !problem.is_measured(&it.outcome)).collect();
        for memory in specs {
            let (rows, values) = near.values_of(memory.spec);
            memory.is_cleared = outliers::follow_their_designs(&near.designs(&rows), &values, near.tuning);
            if !memory.is_cleared {
                let beyond_gap =
                    outliers::beyond_gap(&problem.specs[memory.spec], &values, &near.dies(&rows), near.tuning);
                beyond_gap.into_iter().for_each(|place| are_suspect[rows[place]] = true);
            }
        }
        are_suspect
    }

    /// Groups the broken simulations by the specs that show it. Specs that mostly break together share a group.
    ///
    /// One stage that turns off has a nearly flat boundary, which few simulations can place. Two together have none.
    fn breakages(&self, problem: &Model, near: &Neighbourhood<'_>) -> Vec<Breakage> {
        let mut breakages: Vec<Breakage> = Vec::new();
        for (place, memory) in self.specs.iter().enumerate() {
            let is_broken = |&row: &usize| {
                let simulation = near.simulations[row];
                let mut limits = problem.specs[memory.spec].limits.iter();
                simulation.outcome.has_failed_outright()
                    || limits.any(|limit| limit.margin(&simulation.outcome).is_none())
                    || memory.has_collapsed(simulation.serial)
            };
            let rows: BTreeSet<usize> = (0..near.simulations.len()).filter(is_broken).collect();
            let is_alike = |other: &&mut Breakage| {
                other.rows.intersection(&rows).count() as f64
                    >= self.tuning.shared_breakage * other.rows.len().min(rows.len()) as f64
            };
            match breakages.iter_mut().find(is_alike) {
                Some(other) => other.rows.extend(rows),
                None if rows.is_empty() => {}
                None => breakages.push(Breakage { first_spec: place, rows }),
            }
        }
        breakages
    }
}
