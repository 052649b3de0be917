//! Fits one set of models after another, and carries what each fit has learnt on to the next.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::around::{Models, SpecModel};
use super::fit::Fit;
use super::foresight::Foresight;
use super::history::{History, Window};
use super::kernel::{Die, Hyperparameters};
use super::likeness::Likeness;
use super::neighbourhood::Neighbourhood;
use super::outliers::{self, Suspicion, Trust};
use super::settings::SHARED_BREAKAGE;
use super::surrogate::Surrogate;
use super::threads::Threads;
use super::{boundary, calibration};
use crate::model::{Model, Outcome, Point, SpecId};

pub(in super::super) struct Modeller {
    history: History,
    likeness: Arc<Likeness>,
    specs: Vec<SpecMemory>,
    threads: Threads,
}

/// What the last fits have learnt of one spec.
struct SpecMemory {
    spec: SpecId,
    hyperparameters: Hyperparameters,
    /// The trust in each value, by the serial of its simulation.
    trust: BTreeMap<usize, Trust>,
    foresight: Foresight,
    /// Whether its values follow their designs, so that none can have collapsed.
    is_cleared: bool,
    /// Those of the boundary, for a way to break that this spec is the first to show.
    of_boundary: Hyperparameters,
}

/// One way in which the circuit breaks.
struct Breakage {
    /// The place of the first spec that shows it, among the modeller's.
    first_spec: usize,
    rows: BTreeSet<usize>,
}

impl Modeller {
    pub(in super::super) fn new(problem: &Model, batch: Option<usize>) -> Self {
        let prior = Hyperparameters::prior(problem.variables.len(), problem.dimension());
        let improved = problem.improvement().map(|improvement| improvement.spec);
        let matters = |&spec: &SpecId| problem.specs[spec].has_limit() || improved == Some(spec);
        let memory = |spec: SpecId| SpecMemory {
            spec,
            hyperparameters: prior.clone(),
            trust: BTreeMap::new(),
            foresight: Foresight::default(),
            is_cleared: false,
            of_boundary: prior.clone(),
        };
        Self {
            history: History::new(problem, batch),
            likeness: Arc::new(Likeness::of(problem)),
            specs: problem.specs.keys().filter(matters).map(memory).collect(),
            threads: Threads::default(),
        }
    }

    pub(in super::super) fn use_threads(&mut self, threads: usize) {
        self.threads.resize(threads.min(self.specs.len()));
    }

    /// Returns the number of simulations that it has been given.
    pub(in super::super) fn simulations(&self) -> usize {
        self.history.count()
    }

    pub(in super::super) fn remember(&mut self, position: Vec<f64>, point: &Point, die: Die, outcome: &Outcome) {
        self.history.add(position, point, die, outcome);
    }

    /// Fits the simulations nearest to `centre`, as many as the `window` holds.
    pub(in super::super) fn fit(&mut self, problem: &Model, centre: &[f64], radii: Vec<f64>, window: Window) -> Models {
        let near = Neighbourhood::new(problem, &self.history, window, &self.likeness, centre, &radii);
        let are_suspect = Self::suspects(&mut self.specs, problem, &near);
        let fit_spec = |memory: &mut SpecMemory| (memory.spec, memory.fit(problem, &near, &are_suspect));
        let specs = self.threads.map(&mut self.specs, fit_spec).into_iter().collect();

        let mut breakages = self.breakages(problem, &near);
        let all_rows: Vec<usize> = (0..near.simulations.len()).collect();
        let has_working_die = all_rows.iter().any(|row| breakages.iter().all(|breakage| !breakage.rows.contains(row)));
        let fit_boundary = |Breakage { first_spec, rows }: &mut Breakage| {
            let signs = all_rows.iter().map(|row| if rows.contains(row) { -1.0 } else { 1.0 }).collect();
            let fit = boundary::fit(near.training_set(&all_rows, signs), self.specs[*first_spec].of_boundary.clone())?;
            Some((*first_spec, Surrogate::new(fit, &near.laws)))
        };
        let mut boundaries = Vec::new();
        for (first_spec, surrogate) in self.threads.map(&mut breakages, fit_boundary).into_iter().flatten() {
            self.specs[first_spec].of_boundary = surrogate.handed_on();
            boundaries.push(surrogate);
        }
        self.history.mark_as_seen();
        Models { specs, boundaries, has_working_die, centre: centre.to_vec(), units: radii }
    }

    /// Returns for each simulation whether it looks broken before any fit: it lacks a value, or has one far off.
    fn suspects(specs: &mut [SpecMemory], problem: &Model, near: &Neighbourhood<'_>) -> Vec<bool> {
        let mut are_suspect: Vec<bool> = near.simulations.iter().map(|it| !problem.is_measured(&it.outcome)).collect();
        for memory in specs {
            let (rows, values) = near.values_of(memory.spec);
            memory.is_cleared = outliers::follow_their_designs(&near.designs(&rows), &values);
            if !memory.is_cleared {
                let beyond_gap = outliers::beyond_gap(&problem.specs[memory.spec], &values, &near.dies(&rows));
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
                let mut limits = problem.specs[memory.spec].limits(memory.spec);
                simulation.outcome.has_failed_outright()
                    || limits.any(|limit| limit.margin(&simulation.outcome).is_none())
                    || memory.trust.get(&simulation.serial) == Some(&Trust::Collapsed)
            };
            let rows: BTreeSet<usize> = (0..near.simulations.len()).filter(is_broken).collect();
            let is_alike = |other: &&mut Breakage| {
                other.rows.intersection(&rows).count() as f64
                    >= SHARED_BREAKAGE * other.rows.len().min(rows.len()) as f64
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

impl SpecMemory {
    /// Returns the sign of the spec's only limit, if its tails may differ in a way that the fits have missed.
    ///
    /// One more warp makes a short search less steady, so it is tried only where margin has a price.
    fn lucky_side(&self, problem: &Model) -> Option<f64> {
        let signs: Vec<f64> = problem.specs[self.spec].limits(self.spec).map(|limit| limit.sign).collect();
        (signs.len() == 1 && self.foresight.is_blind() && problem.improvement().is_some()).then(|| signs[0])
    }

    fn fit(&mut self, problem: &Model, near: &Neighbourhood<'_>, are_suspect: &[bool]) -> SpecModel {
        let spec = &problem.specs[self.spec];
        let (mut rows, mut values) = near.values_of(self.spec);
        if outliers::is_nominal_too_good(spec, &values, &near.dies(&rows)) {
            let is_varied = |(row, _): &(usize, f64)| near.simulations[*row].die != Die::Nominal;
            (rows, values) = rows.into_iter().zip(values).filter(is_varied).unzip();
        }
        let serials = || rows.iter().map(|&row| near.simulations[row].serial);
        let suspicion_of = |&row: &usize| match are_suspect[row] {
            _ if self.is_cleared => Suspicion::Cleared,
            true => Suspicion::Suspect,
            false => Suspicion::None,
        };
        let suspicions: Vec<Suspicion> = rows.iter().map(suspicion_of).collect();
        let mut trust: Vec<Trust> =
            serials().map(|serial| self.trust.get(&serial).copied().unwrap_or_default()).collect();
        outliers::heed_suspicions(spec, &values, &suspicions, &mut trust);

        let set = near.training_set(&rows, values.clone());
        let fit =
            Fit::of_spec(spec, set, self.hyperparameters.clone(), &suspicions, &mut trust, self.lucky_side(problem));
        self.trust = serials().zip(trust.iter().copied()).collect();
        let Some(fit) = fit else {
            return outliers::live_values(&values, &trust)
                .first()
                .copied()
                .map_or(SpecModel::Unmeasured, SpecModel::Level);
        };
        let mut surrogate = Surrogate::new(fit, &near.laws);
        let is_news = |&point: &usize| near.is_of_new_die(rows[point]) && trust[point] != Trust::Collapsed;
        self.foresight.note(&surrogate, (0..rows.len()).filter(is_news));
        surrogate.is_blind_to_dies = self.foresight.is_blind();
        calibration::calibrate(&mut surrogate, &trust, self.foresight.blindness());
        self.hyperparameters = surrogate.handed_on();
        SpecModel::Fitted(Box::new(surrogate))
    }
}
