//! One descent: a region that moves, batch by batch, towards the best design for one [`Aim`].

use std::sync::Arc;

use nalgebra::DVector;

use super::aim::Aim;
use super::incumbent::{Candidates, TestedCentre};
use super::margin::Caution;
use super::merit::Merit;
use super::models::{Die, Modeller, Models, Window};
use super::probes::Prober;
use super::progress::Convergence;
use super::region::Region;
use super::scatter::{Scatter, towards_random};
use super::schedule::{Batch, Phase, Schedule};
use super::settings::{
    EARLY_STEPS, FIRST_RADIUS, GREATEST_RADIUS, LEAST_SIGNAL_TO_NOISE, NARROW_RADIUS, NOTABLE_WAY_HOME,
    POOR_LOG_HAZARD, RADIUS_FACTOR_IF_FAINT, RADIUS_FACTOR_IF_NARROW, RADIUS_FACTOR_WHILE_SETTLING, RESTART_JUMP,
    SIMULATIONS_TO_ARRIVE, STALLED_GAIN, STALLED_LOG_HAZARD, STALLS_TO_RESTART, SURVEY_RADIUS,
};
use super::step::{self, Multiplier, Step, StepResult};
use base::random::Rng;
use model::{Model, Outcome, Point};

/// What all the descents of one search share.
pub(super) struct Shared {
    pub(super) modeller: Modeller,
    pub(super) rng: Rng,
}

pub(super) struct Descent {
    pub(super) aim: Aim,
    pub(super) region: Region,
    /// The position to which a descent without an objective keeps near.
    home: Vec<f64>,
    schedule: Schedule,
    prober: Prober,
    lead: Lead,
    phase: Phase,
    multiplier: Multiplier,
    /// The step that led to the centre, until it is judged.
    step: Option<Step>,
    last_shift: DVector<f64>,
    /// Whether the latest centre was reached by a step along the limits.
    is_along_limits: bool,
    steps: usize,
    /// The number of steps in a row that promised little at a poor yield.
    stalls: usize,
    /// How each die of the last batch was drawn, and how many of its first points are of the centre itself.
    dies: Vec<Die>,
    at_centre: usize,
    candidates: Candidates,
    progress: Convergence,
    used: usize,
}

/// What the descent follows next.
enum Lead {
    /// Nothing near the centre has been simulated yet.
    Opening,
    Models(Arc<Models>),
    Scatter(Scatter),
}

impl Descent {
    pub(super) fn new(problem: &Model, aim: Aim, region: Region, batch: Option<usize>) -> Self {
        Self {
            schedule: Schedule::new(problem, batch, aim.objective.is_some()),
            home: region.centre.clone(),
            candidates: Candidates::new(&region),
            last_shift: DVector::zeros(region.centre.len()),
            prober: Prober::new(problem),
            progress: Convergence::new(problem.variables.len()),
            lead: Lead::Opening,
            phase: Phase::Travel,
            multiplier: Multiplier::least(),
            step: None,
            is_along_limits: false,
            steps: 0,
            stalls: 0,
            dies: Vec::new(),
            at_centre: 0,
            used: 0,
            aim,
            region,
        }
    }

    /// Returns a descent to another `aim`, from this one's best design and with all that has been simulated.
    pub(super) fn branch(&self, problem: &Model, aim: Aim, shared: &mut Shared) -> Self {
        let region = self.region.moved_to(&self.best().position, SURVEY_RADIUS);
        let models = shared.modeller.fit(problem, &region.centre, region.radii(problem), Window::Usual);
        let mut schedule = self.schedule.clone();
        schedule.settles = aim.objective.is_some();
        Self {
            lead: Lead::Models(Arc::new(models)),
            schedule,
            steps: self.steps,
            // Limits that could not be met weigh much, and a low multiplier would spend the first steps on leaving them.
            multiplier: if self.best().meets_aim { Multiplier::least() } else { self.multiplier },
            ..Self::new(problem, aim, region, None)
        }
    }

    pub(super) fn best(&self) -> &TestedCentre {
        self.candidates.best(&self.aim)
    }

    /// Takes a centre of another descent for the result, if it is the better one.
    pub(super) fn offer(&mut self, mut centre: TestedCentre) {
        centre.meets_aim = centre.log_hazard <= self.aim.accepted_log_hazard;
        if centre.outranks(self.best()) {
            self.candidates.offer(centre);
        }
    }

    /// Returns the latest models, if it is following any.
    pub(super) fn models(&self) -> Option<&Models> {
        if let Lead::Models(models) = &self.lead { Some(models) } else { None }
    }

    pub(super) fn used(&self) -> usize {
        self.used
    }

    /// Whether it has nothing to improve but the yield, and a centre has been held at its aim for long enough.
    pub(super) fn has_arrived(&self) -> bool {
        let latest = &self.candidates.latest;
        self.is_holding() && latest.simulations >= SIMULATIONS_TO_ARRIVE
    }

    /// Whether more simulations no longer help. One that has found nothing to follow never gives up.
    pub(super) fn has_converged(&self) -> bool {
        !matches!(self.lead, Lead::Scatter(_)) && self.progress.has_ended()
    }

    /// Returns the simulations that it needs to settle on a design and confirm that, if it is to end now.
    pub(super) fn simulations_to_end(&self) -> usize {
        self.schedule.ending(self.used)
    }

    fn is_holding(&self) -> bool {
        self.aim.objective.is_none() && self.candidates.latest.meets_aim
    }

    /// Takes a step, and returns the next batch of at most `remaining` points.
    ///
    /// With `may_hold`, a centre that meets an aim of yield alone stays where it is, to be confirmed.
    pub(super) fn ask(&mut self, problem: &Model, shared: &mut Shared, remaining: usize, may_hold: bool) -> Vec<Point> {
        let known = shared.modeller.simulations();
        let mut batch = self.schedule.next(known, self.used + remaining, remaining);
        if batch.phase > Phase::Travel && (self.phase == Phase::Travel || batch.phase == Phase::Confirm) {
            self.return_to_best(problem, shared, batch.phase);
        }
        self.phase = batch.phase;
        if let Lead::Models(models) = &self.lead {
            let may_hold = may_hold && self.is_holding();
            self.advance(problem, &models.clone(), may_hold, &mut shared.rng);
            batch.at_centre = if may_hold && self.step.is_none() { batch.count } else { batch.at_centre };
        }
        match &mut self.lead {
            Lead::Scatter(scatter) => {
                self.dies = vec![Die::Plain; batch.count];
                return scatter.batch(problem, &self.region.space, batch.count, &mut shared.rng);
            }
            Lead::Opening if batch.phase == Phase::Travel => batch = self.schedule.opening(remaining),
            Lead::Opening | Lead::Models(_) => {}
        }
        let Batch { count, at_centre, .. } = batch;
        let probes = self.prober.batch(problem, &self.region, (count, at_centre), known, &mut shared.rng);
        (self.dies, self.at_centre) = (probes.iter().map(|probe| probe.die).collect(), at_centre);
        probes.into_iter().map(|probe| probe.point).collect()
    }

    /// Learns from the last batch: fits the models again, and judges the centre and the step that led there.
    pub(super) fn tell(&mut self, problem: &Model, shared: &mut Shared, points: &[Point], outcomes: &[Outcome]) {
        self.used += points.len();
        for ((point, &die), outcome) in points.iter().zip(&self.dies).zip(outcomes) {
            shared.modeller.remember(self.region.space.position(&point.design), point, die, outcome);
        }
        if let Lead::Scatter(scatter) = &self.lead {
            if let Some(find) = scatter.best_find(problem, outcomes) {
                self.start_afresh(self.region.space.position(&points[find].design));
            }
            return;
        }
        let centre = self.candidates.visit(&self.region);
        centre.is_settled |= self.phase > Phase::Travel && self.step.as_ref().is_some_and(|step| step.is_settling);
        for (&die, outcome) in self.dies.iter().zip(outcomes).take(self.at_centre) {
            centre.count(problem, &self.aim, die, outcome);
        }

        let mut models = self.fit(problem, shared);
        let merit = Merit::new(&models, &self.aim, &self.home);
        self.candidates.assess(&merit, self.region.radius);
        let step = self.step.take();
        self.is_along_limits = step.as_ref().is_some_and(|step| step.is_along_limits);
        self.progress.revise(self.candidates.best(&self.aim));
        self.progress.note(self.used, &self.candidates.latest, &self.aim);
        if let Some(step) = step {
            let verdict = if merit.has_nothing_to_follow() { StepResult::Harmful } else { step.verdict(&merit) };
            self.region.resize(self.radius_factor(verdict));
            if verdict == StepResult::Harmful {
                self.region.centre = step.from;
                models = self.fit(problem, shared);
            }
        }
        self.lead = Lead::Models(Arc::new(models));
    }

    fn radius_factor(&self, verdict: StepResult) -> f64 {
        let is_too_narrow =
            !self.is_along_limits && verdict != StepResult::Harmful && self.region.radius < NARROW_RADIUS;
        match self.phase {
            Phase::Travel if is_too_narrow => verdict.radius_factor().max(RADIUS_FACTOR_IF_NARROW),
            Phase::Travel => verdict.radius_factor(),
            Phase::Settle | Phase::Trial | Phase::Confirm => verdict.radius_factor().min(1.0),
        }
    }

    fn fit(&self, problem: &Model, shared: &mut Shared) -> Models {
        shared.modeller.fit(problem, &self.region.centre, self.region.radii(problem), Window::Usual)
    }

    /// Moves the centre to the best step's end, or gives the region up if there is no way on.
    fn advance(&mut self, problem: &Model, models: &Models, may_hold: bool, rng: &mut Rng) {
        let aim = self.aim.clone();
        let merit = Merit::new(models, &aim, &self.home);
        if self.phase == Phase::Travel && (merit.has_nothing_to_follow() || self.stalls >= STALLS_TO_RESTART) {
            return self.give_up_region(problem, &merit, rng);
        }
        let log_hazard = merit.log_hazard_at_centre();
        // A gentle slope may hide in a narrow region, or behind the models' doubt about all that lies off the centre.
        let is_in_stall =
            self.phase == Phase::Travel && !self.is_along_limits && self.progress.takes_note_of_stall(&aim);
        let caution = if is_in_stall { Caution::BOLD } else { Caution::to_travel(&aim) };
        self.resize_before_step(&merit, log_hazard, is_in_stall);

        let x = match self.phase {
            Phase::Travel => step::travelling_offset(problem, &merit, &self.region, caution, &mut self.multiplier),
            Phase::Settle | Phase::Trial => self.settling_offset(problem, &merit),
            Phase::Confirm => models.origin(),
        };
        // A centre that has overshot its aim is not held, but brought back towards the start.
        let is_held =
            may_hold && merit.comparable_cost(&x) > merit.comparable_cost(&models.origin()) - NOTABLE_WAY_HOME;
        if is_held || self.phase == Phase::Confirm {
            return self.prober.focus(&merit, &models.origin());
        }
        self.prober.focus(&merit, &x);
        let step = Step::new(&merit, &x, &self.region.radii(problem), self.multiplier, &self.last_shift);
        let is_poor = log_hazard > STALLED_LOG_HAZARD && !step.is_along_limits;
        self.stalls = if is_poor && step.expected_gain < STALLED_GAIN { self.stalls + 1 } else { 0 };
        self.region.centre = self.region.snapped(problem, &models.position_of(x.as_slice()));
        self.last_shift.clone_from(&step.shift);
        (self.step, self.steps) = (Some(step), self.steps + 1);
    }

    fn resize_before_step(&mut self, merit: &Merit<'_>, log_hazard: f64, is_in_stall: bool) {
        let may_be_faint = self.steps < EARLY_STEPS || log_hazard > POOR_LOG_HAZARD;
        if self.phase > Phase::Travel {
            self.region.resize(RADIUS_FACTOR_WHILE_SETTLING);
        } else if is_in_stall {
            self.region.radius = GREATEST_RADIUS;
        } else if may_be_faint && merit.signal_to_noise() < LEAST_SIGNAL_TO_NOISE {
            self.region.resize(RADIUS_FACTOR_IF_FAINT);
        }
    }

    /// The travel may have ended so far outside the margin that is now asked that the region must widen to reach it.
    fn settling_offset(&mut self, problem: &Model, merit: &Merit<'_>) -> DVector<f64> {
        let caution = Caution::to_settle(merit.aim);
        loop {
            let x = step::exact_offset(problem, merit, &self.region, caution, &mut self.multiplier);
            let falls_short = merit.log_hazard(&x, caution).value > merit.aim.accepted_log_hazard;
            if !(falls_short && self.is_along_limits && self.region.radius < FIRST_RADIUS) {
                return x;
            }
            self.region.resize(RADIUS_FACTOR_IF_FAINT);
        }
    }

    /// Scatters if some limit cannot be modelled here. Otherwise this is a dead end, and a nearby start may be none.
    fn give_up_region(&mut self, problem: &Model, merit: &Merit<'_>, rng: &mut Rng) {
        if merit.unmodelled_hazard > 0.0 {
            (self.lead, self.stalls) = (Lead::Scatter(Scatter::new(problem, merit.models)), 0);
        } else {
            let position = towards_random(&self.region.space, &self.best().position, RESTART_JUMP, rng);
            self.start_afresh(self.region.snapped(problem, &position));
        }
    }

    /// The simulations so far are kept, and so are the candidates.
    fn start_afresh(&mut self, position: Vec<f64>) {
        self.region = self.region.moved_to(&position, FIRST_RADIUS);
        (self.home, self.lead, self.multiplier) = (position, Lead::Opening, Multiplier::least());
        (self.step, self.stalls) = (None, 0);
    }

    /// Goes back to the best centre for the closing `phase`, if that is still better once it is judged with all data.
    fn return_to_best(&mut self, problem: &Model, shared: &mut Shared, phase: Phase) {
        let is_lost = !matches!(self.lead, Lead::Models(_));
        // Settling will bring a centre that is near the aim onto it.
        let is_on_course = self.is_along_limits && phase < Phase::Confirm;
        if self.best().simulations == 0 || !is_lost && (is_on_course || self.best().position == self.region.centre) {
            return;
        }
        let region = self.region.moved_to(&self.best().position, self.best().radius);
        let models = shared.modeller.fit(problem, &region.centre, region.radii(problem), Window::Usual);
        self.candidates.assess(&Merit::new(&models, &self.aim, &self.home), region.radius);
        let is_better = self.best().outranks(&self.candidates.latest);
        if is_lost || is_better || phase == Phase::Confirm {
            self.region = self.region.moved_to(&self.best().position, self.best().radius);
            let is_fitted = self.region.centre == models.centre;
            self.lead = Lead::Models(Arc::new(if is_fitted { models } else { self.fit(problem, shared) }));
        }
    }
}
