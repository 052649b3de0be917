//! `trust-region`: models every spec near a centre, and steps to where the models say the goal is best met.
//!
//! A pass rate keeps one bit of each simulation. This method keeps each spec's value, together with the die that gave
//! it, so that the variation is something to model and not noise. A [`descent`] repeats these stages:
//!
//! 1. It simulates designs around the centre, in the logarithms of the variables ([`probes`], [`narrow_directions`]).
//! 2. It fits a Gaussian process to each spec, over the design x, the die and the corner, and one more to which dies
//!    work at all. Integrating the die out leaves a mean μ and a variance v from die to die ([`models`]).
//! 3. It judges the centre ([`incumbent`]) and the step that led there, and resizes the region ([`step`]).
//! 4. It moves the centre within the radius Δ ([`margin`], [`spread`], [`merit`], [`region`], [`rules`]):
//!
//! ```text
//! minimize f(x)    subject to    H(x) ≤ aim,    ‖x − centre‖∞ ≤ Δ,    H(x) = Σ −ln Φ(±(μ(x) − bound) / √v(x))
//! ```
//!
//! H = −ln(yield) is the [`hazard`], summed over the limits, and f is the objective of the [`aim`]. The last batches
//! settle on one design and simulate only that ([`schedule`]). Where nothing can be modelled, the descent looks over
//! the whole box ([`scatter`]). Without a budget it ends when [`progress`] does. A [`survey`] then tries nearby goals.
//!
//! The method is this project's own, so there is no published form to check it against. Its frame is the classical one
//! of Conn, Gould and Toint, *Trust-Region Methods* (2000), but it has no proof of convergence, since steps are judged
//! by models. Its constants are in [`settings`], and those of the fits beside them in [`models`].

mod aim;
mod descent;
mod hazard;
mod incumbent;
mod margin;
mod merit;
mod models;
mod narrow_directions;
mod objective;
mod probes;
mod progress;
mod region;
mod rules;
mod scatter;
mod schedule;
mod settings;
mod spread;
mod step;
mod survey;

use super::strategy::Strategy;
use aim::Aim;
use base::random::Rng;
use descent::{Descent, Shared};
use merit::Merit;
use model::{Model, Outcome, Outlook, Point, SearchOptions, Slopes, Stop};
use models::Modeller;
use region::Region;
use survey::Survey;

pub struct TrustRegion {
    shared: Shared,
    main: Descent,
    stage: SearchStage,
    early_stop: Option<Stop>,
    outlook: Outlook,
}

enum SearchStage {
    /// The main descent is under way. Once it has converged, it ends when it has used so many simulations.
    Descending {
        until: Option<usize>,
    },
    Surveying(Box<Survey>),
    /// It ended with so many simulations to spare. With more than those, it goes on.
    Ended {
        spare: usize,
    },
}

impl Strategy for TrustRegion {
    fn ask(&mut self, problem: &Model, remaining: usize) -> Vec<Point> {
        self.next_batch(problem, remaining, false)
    }

    fn ask_until_converged(&mut self, problem: &Model, remaining: usize) -> Vec<Point> {
        self.next_batch(problem, remaining, true)
    }

    fn tell(&mut self, problem: &Model, points: &[Point], outcomes: &[Outcome]) {
        match &mut self.stage {
            SearchStage::Surveying(survey) => survey.tell(problem, &mut self.shared, points, outcomes),
            SearchStage::Descending { .. } | SearchStage::Ended { .. } => {
                self.main.tell(problem, &mut self.shared, points, outcomes)
            }
        }
    }

    fn best(&self, problem: &Model) -> Vec<f64> {
        let (space, best) = (&self.main.region.space, &self.main.best().position);
        // The way to coordinates and back would change the start's last digits.
        if *best == space.position(&problem.start()) { problem.start() } else { space.values(best) }
    }

    fn early_stop(&self) -> Option<Stop> {
        self.early_stop
    }

    fn outlook(&self) -> Outlook {
        self.outlook.clone()
    }

    fn slopes(&self, problem: &Model) -> Slopes {
        self.main.models().map(|models| Merit::at(models, &self.main.aim).slopes(problem)).unwrap_or_default()
    }

    fn use_threads(&mut self, threads: usize) {
        self.shared.modeller.use_threads(threads);
    }
}

impl TrustRegion {
    pub fn new(problem: &Model, options: &SearchOptions, rng: Rng) -> Self {
        Self {
            shared: Shared { modeller: Modeller::new(problem, options.batch), rng },
            main: Descent::new(problem, Aim::of(problem), Region::around_start(problem), options.batch),
            stage: SearchStage::Descending { until: None },
            early_stop: None,
            outlook: Outlook::default(),
        }
    }

    /// With `may_converge`, the `remaining` simulations are only a cap.
    fn next_batch(&mut self, problem: &Model, remaining: usize, may_converge: bool) -> Vec<Point> {
        if matches!(self.stage, SearchStage::Ended { spare } if remaining > spare)
            && self.early_stop != Some(Stop::Goal)
        {
            (self.stage, self.early_stop) = (SearchStage::Descending { until: None }, None);
        }
        if matches!(self.stage, SearchStage::Descending { .. }) {
            let allowance = self.allowance_of_main(problem, remaining, may_converge);
            if allowance > 0 {
                let may_hold = may_converge || problem.goal.is_some();
                return self.main.ask(problem, &mut self.shared, allowance, may_hold);
            }
            let survey = Survey::new(problem, &self.main, &mut self.shared);
            self.outlook = Outlook::default();
            self.stage = survey
                .map_or(SearchStage::Ended { spare: remaining }, |survey| SearchStage::Surveying(Box::new(survey)));
        }
        let SearchStage::Surveying(survey) = &mut self.stage else { return Vec::new() };
        let points = survey.ask(problem, &self.main, &mut self.shared, remaining);
        if points.is_empty()
            && let SearchStage::Surveying(survey) =
                std::mem::replace(&mut self.stage, SearchStage::Ended { spare: remaining })
        {
            self.outlook = survey.conclude(problem, &mut self.main, &mut self.shared);
        }
        points
    }

    /// Returns the simulations that the main descent may still use, and notes why if that is short of the budget.
    fn allowance_of_main(&mut self, problem: &Model, remaining: usize, may_converge: bool) -> usize {
        let SearchStage::Descending { until } = &mut self.stage else { return 0 };
        if self.main.has_arrived() && (may_converge || problem.goal.is_some()) {
            self.early_stop = Some(if problem.goal.is_some() { Stop::Goal } else { Stop::Enough });
            return 0;
        }
        let total = self.shared.modeller.simulations() + remaining;
        let allowance = remaining.saturating_sub(Survey::reserve(problem, &self.main, total));
        let to_end = self.main.simulations_to_end();
        if may_converge && until.is_none() && allowance > to_end && self.main.has_converged() {
            (*until, self.early_stop) = (Some(self.main.used() + to_end), Some(Stop::Converged));
        }
        until.map_or(allowance, |until| allowance.min(until.saturating_sub(self.main.used())))
    }
}
