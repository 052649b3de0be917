//! What all the descents of one search share: the budget, the simulations so far, and the fits to those.

use std::sync::Arc;

use super::models::{Modeller, Models, Threads};
use super::probes::{Probe, Prober};
use super::region::Region;
use super::relay::Relay;
use super::sparing::Sparing;
use super::tuning::Tuning;
use base::random::Rng;
use model::{Effort, Model, Outcome};

/// A batch is wider than usual for more design variables or corners than this many for each of its points.
const UNKNOWNS_PER_PROBE: usize = 4;
const MOST_CORNERS_COUNTED: usize = 64;

pub(super) struct Lab {
    pub(super) problem: Arc<Model>,
    pub(super) tuning: Arc<Tuning>,
    /// The first region, around the problem's start.
    pub(super) start: Region,
    pub(super) prober: Prober,
    pub(super) sparing: Sparing,
    /// It holds the simulations of one valley, since those of another would only bend the fits.
    pub(super) modeller: Modeller,
    pub(super) relay: Relay,
    threads: Threads,
    /// The user's choice of a batch's size.
    fixed_batch: Option<usize>,
    /// These open the next batch.
    foreseen: Vec<Probe>,
    used: usize,
}

impl Lab {
    pub(super) fn new(
        problem: &Model,
        fixed_batch: Option<usize>,
        efforts: &[Effort],
        tuning: Tuning,
        rng: Rng,
    ) -> Self {
        let (problem, tuning) = (Arc::new(problem.clone()), Arc::new(tuning));
        Self {
            start: Region::around_start(&problem, &tuning),
            prober: Prober::new(&problem, &tuning, rng),
            sparing: Sparing::new(&problem, efforts, &tuning),
            modeller: Modeller::new(&problem, fixed_batch, &tuning),
            relay: Relay::default(),
            threads: Threads::default(),
            foreseen: Vec::new(),
            used: 0,
            problem,
            tuning,
            fixed_batch,
        }
    }

    pub(super) fn used(&self) -> usize {
        self.used
    }

    pub(super) fn remaining(&self) -> usize {
        self.relay.mailbox().remaining
    }

    /// Returns the simulations at which the budget, or the cap, is used up.
    pub(super) fn total(&self) -> usize {
        self.used + self.remaining()
    }

    /// Whether the user has set no budget, so that the search is to end once it no longer gains.
    pub(super) fn has_only_a_cap(&self) -> bool {
        self.relay.mailbox().is_cap
    }

    /// Returns the size of a batch.
    pub(super) fn batch(&self) -> usize {
        self.fixed_batch.unwrap_or_else(|| self.natural_batch())
    }

    /// Returns how many probes to choose for the batch after the next. Only a wide batch can spare any.
    pub(super) fn batch_to_foresee(&self) -> usize {
        (self.tuning.foreseen_share * self.batch().saturating_sub(self.natural_batch()) as f64) as usize
    }

    /// Each early simulation changes the models much, so a batch is a tenth of those so far until it is of full size.
    fn natural_batch(&self) -> usize {
        let unknowns = self.problem.variables.len().max(self.problem.corners.len().min(MOST_CORNERS_COUNTED));
        let full = self.tuning.usual_batch.max(unknowns / UNKNOWNS_PER_PROBE);
        (self.modeller.simulations() / 10).clamp(self.tuning.least_batch, full)
    }

    /// Returns how many new probes a batch of `count` has room for. That is at least one.
    pub(super) fn room_in(&self, count: usize) -> usize {
        count.saturating_sub(self.foreseen.len()).max(1)
    }

    /// Simulates the `probes`, and returns their outcomes. Those that are `foreseen` wait for the next batch.
    pub(super) async fn simulate(&mut self, probes: &[Probe], foreseen: Vec<Probe>) -> Vec<Outcome> {
        let mut batch = std::mem::replace(&mut self.foreseen, foreseen);
        batch.truncate(self.remaining().saturating_sub(probes.len()));
        let first_own = batch.len();
        batch.extend_from_slice(probes);
        let points = |probes: &[Probe]| probes.iter().map(|probe| probe.point.clone()).collect();
        let mut outcomes = self.relay.exchange(points(&batch), points(&self.foreseen)).await;
        for (Probe { point, die }, outcome) in batch.iter().zip(&outcomes) {
            self.modeller.remember(self.start.position_of(&point.design), point, *die, outcome);
        }
        self.used += batch.len();
        outcomes.split_off(first_own)
    }

    /// Fits the specs in `region`, to so many `windows` of the nearest simulations.
    pub(super) fn fit(&mut self, region: &Region, windows: usize) -> Models {
        self.threads.resize(self.relay.mailbox().threads.min(self.problem.specs.len()));
        self.modeller.fit(&self.problem, &region.centre, &region.radii(), windows, &self.threads)
    }

    /// Goes on with a modeller that knows nothing, and returns the one that was in use.
    pub(super) fn set_modeller_aside(&mut self) -> Modeller {
        std::mem::replace(&mut self.modeller, Modeller::new(&self.problem, self.fixed_batch, &self.tuning))
    }
}
