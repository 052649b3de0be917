//! One descent: a region that moves, batch by batch, towards the best design for one [`Aim`].

use nalgebra::DVector;

use super::aim::Aim;
use super::candidates::{Candidate, Candidates};
use super::focus::Focus;
use super::lab::Lab;
use super::margin::Caution;
use super::merit::Merit;
use super::models::Models;
use super::probes::Probe;
use super::progress::Progress;
use super::region::Region;
use super::step;
use super::verdict::{Step, Verdict};

/// A sure margin takes no more simulations than this.
const LONGEST_SETTLING: usize = 200;
/// A region may always grow to this radius.
pub(super) const NARROWEST_BY_STALLS: f64 = 0.05;
/// A centre that meets an aim of yield alone moves only to come this much nearer home, which is about half of one size.
const NOTABLE_WAY_HOME: f64 = 0.15;

pub(super) struct Descent {
    pub(super) aim: Aim,
    pub(super) region: Region,
    /// They are fitted around the region's centre.
    pub(super) models: Models,
    pub(super) candidates: Candidates,
    /// Its best design is the search's, and is handed to the caller after each batch.
    pub(super) leads: bool,
    pub(super) progress: Progress,
    /// The last move of the centre, in coordinates.
    last_shift: DVector<f64>,
}

impl Descent {
    /// Begins at the centre of `region`, with a batch that visits every corner if so many simulations are `allowed`.
    pub(super) async fn open(lab: &mut Lab, aim: Aim, region: Region, allowed: usize) -> Self {
        let mut descent = Self::on_what_is_known(lab, aim, region);
        let corners = (lab.problem.corners.len() - 1).min(allowed / 4);
        let count = (lab.tuning.opening_batch + corners).max(lab.batch()).min(allowed);
        let probes = lab.prober.batch(&descent.region, &Focus::default(), 1, lab.room_in(count));
        descent.learn(lab, probes, Vec::new(), 1).await;
        descent
    }

    /// Begins there with what has been simulated so far.
    pub(super) fn on_what_is_known(lab: &mut Lab, aim: Aim, region: Region) -> Self {
        let (candidates, last_shift) = (Candidates::new(&region), DVector::zeros(region.centre.len()));
        Self {
            models: lab.fit(&region, 1),
            candidates,
            leads: false,
            progress: Progress::default(),
            last_shift,
            aim,
            region,
        }
    }

    pub(super) fn best(&self) -> &Candidate {
        self.candidates.best(&self.aim)
    }

    pub(super) fn merit(&self, caution: Caution) -> Merit<'_> {
        Merit::new(&self.models, &self.aim, caution, &self.candidates.start.position)
    }

    /// Whether it has nothing to improve but the yield, and a centre has been held at its aim for long enough.
    pub(super) fn has_arrived(&self) -> bool {
        let latest = &self.candidates.latest;
        !self.aim.presses() && latest.meets_aim && latest.simulations >= self.models.tuning.simulations_to_arrive
    }

    pub(super) fn is_lost(&self) -> bool {
        self.models.is_blind_to(&self.aim) && self.merit(Caution::NONE).has_nothing_to_follow()
    }

    pub(super) fn has_converged(&self) -> bool {
        self.progress.is_idle(self.span(), 3, &self.models.tuning) && !self.is_lost()
    }

    /// Whether it seems to be on the floor of its valley, or has nothing to follow.
    pub(super) fn has_slowed(&self) -> bool {
        let tuning = &self.models.tuning;
        let is_on_floor =
            self.region.radius < tuning.radius_at_a_floor && self.progress.is_idle(self.span() / 4, 2, tuning);
        is_on_floor || self.has_converged() || self.is_lost()
    }

    /// Whether it is near its aim, and pays notably for the models' error, which more dies would lessen.
    pub(super) fn is_short_of_dies(&self) -> bool {
        let [at_their_word, sure] =
            [0.0, 1.0].map(|errors| self.merit(Caution::of_errors(errors)).sigmas_at_centre().value);
        let tuning = &self.models.tuning;
        self.aim.presses()
            && self.aim.is_near(at_their_word, tuning)
            && at_their_word - sure > 2.0 * tuning.notable_sigmas
    }

    fn span(&self) -> usize {
        self.models.tuning.span * (10 + self.region.centre.len()) / 10
    }

    /// Takes bold steps, until the search has used `end` simulations or it `is_done`.
    pub(super) async fn travel(&mut self, lab: &mut Lab, end: usize, is_done: impl Fn(&Self) -> bool) {
        while lab.used() < end && !is_done(self) {
            let (left, usual) = (end - lab.used(), lab.batch());
            // A remnant of less than half a batch could not judge a step, so it joins the batch before it.
            let count = lab.room_in(if left < usual + usual / 2 { left } else { usual });
            let caution = Caution::to_travel(&self.aim, &lab.tuning);
            let (step, focus) = self.step(caution, lab.has_only_a_cap() || lab.problem.goal.is_some());
            let mut probes = match step {
                None => lab.prober.batch(&self.region, &focus, count, count),
                Some(_) => lab.prober.batch(&self.region, &focus, (count / 4).clamp(1, 2).max(count / 8), count),
            };
            let ahead = if left >= 2 * usual { lab.batch_to_foresee() } else { 0 };
            let mut foreseen = lab.prober.batch(&self.region, &focus, 0, ahead);
            // A centre that is held is being confirmed, in every spec.
            if step.is_some() {
                lab.sparing.spare(probes.iter_mut().chain(&mut foreseen), &focus, lab.has_only_a_cap());
            }
            self.learn(lab, probes, foreseen, 1).await;
            let Some(step) = step else { continue };
            let verdict = step.verdict(&self.merit(caution), &self.last_shift);
            self.resize(verdict.radius_factor(&lab.tuning));
            if verdict == Verdict::Harmful {
                self.move_to(lab, &step.from, self.region.radius);
            }
            self.last_shift = step.shift;
        }
    }

    /// Simulates the centre in every spec, on one die at each corner.
    pub(super) async fn check_every_corner(&mut self, lab: &mut Lab) {
        let probes = lab.prober.at_every_corner(&self.region);
        self.learn(lab, probes, Vec::new(), 1).await;
    }

    /// Returns the simulations that it needs to settle, of a search of so many in `total`.
    pub(super) fn settling(&self, lab: &Lab, total: usize) -> usize {
        let parts = if self.aim.presses() { 3 } else { 1 };
        let by_share = (lab.tuning.settling_share * (parts * total) as f64 / 3.0) as usize;
        // Wide batches need their rounds too.
        by_share.clamp(2, LONGEST_SETTLING).max((parts * lab.batch()).min(parts * total / 12))
    }

    /// Closes in on one design with careful steps, until the search has used `end` simulations. The last are all of it.
    pub(super) async fn settle(&mut self, lab: &mut Lab, end: usize) {
        let in_reach = step::best_sigmas(&self.merit(Caution::to_settle(&self.aim, &lab.tuning)), &self.region);
        let allowance = if self.aim.presses() { lab.tuning.near_aim } else { 0.0 };
        let best = self.best().clone();
        if best.simulations > 0 && (in_reach + allowance < best.sigmas.min(self.aim.accepted_sigmas) || self.is_lost())
        {
            self.move_to(lab, &best.position, best.radius);
        }
        let most_rounds = if self.aim.presses() { lab.tuning.settling_rounds } else { 2 };
        for rounds_left in (1..=(end.saturating_sub(lab.used()) / lab.batch()).clamp(1, most_rounds)).rev() {
            if lab.used() < end {
                self.settle_once(lab, (end - lab.used()).div_ceil(rounds_left), rounds_left == 1).await;
            }
        }
    }

    /// Takes one careful step, and simulates so many points. Those of the `last` are all of the centre.
    pub(super) async fn settle_once(&mut self, lab: &mut Lab, count: usize, last: bool) {
        let (caution, tuning) = (Caution::to_settle(&self.aim, &lab.tuning), lab.tuning.clone());
        // The region shrinks, unless that would put the aim out of reach. It grows where the process variables are so
        // many that the fits need every point, since they trust those far outside it less.
        let way_back = if self.aim.presses() { self.merit(caution).way_back() } else { 0.0 };
        let needs_every_point = self.aim.presses() && 2 * lab.problem.dimension() > lab.used();
        let least = if needs_every_point { tuning.growth } else { tuning.shrinkage.powi(2) };
        self.resize((2.5 * way_back).min(tuning.growth).max(least));
        let (step, focus) = self.step(caution, true);
        let count = lab.room_in(count);
        let at_centre = if last { count } else { count.div_ceil(2) };
        let mut probes = lab.prober.batch(&self.region, &focus, at_centre, count);
        lab.sparing.spare(&mut probes[at_centre..], &focus, lab.has_only_a_cap());
        let windows = if self.leads && self.aim.presses() { tuning.settling_windows } else { 1 };
        self.learn(lab, probes, Vec::new(), windows).await;
        if last && step.is_some_and(|step| step.is_along_limits) {
            self.candidates.trust_latest(&Merit::at(&self.models, &self.aim, Caution::NONE));
        }
    }

    pub(super) fn move_to(&mut self, lab: &mut Lab, centre: &[f64], radius: f64) {
        self.region = self.region.moved_to(centre, radius);
        self.models = lab.fit(&self.region, 1);
    }

    /// What a fit misses in too wide a region looks like noise, which a wider one should overcome. So each span in
    /// which the yield has stalled narrows the widest region, for good.
    fn resize(&mut self, factor: f64) {
        let (tuning, stalls) = (&self.models.tuning, self.progress.stalls(self.span(), &self.models.tuning));
        let widest = (tuning.greatest_radius * tuning.shrinkage_by_stall.powi(stalls as i32)).max(NARROWEST_BY_STALLS);
        self.region.radius = (factor * self.region.radius).min(widest).max(tuning.least_radius);
    }

    /// Moves the centre to the best design that the models show, and returns that step with what to probe there.
    ///
    /// With `may_hold`, a centre that meets an aim of yield alone stays to be confirmed, unless it has overshot.
    fn step(&mut self, caution: Caution, may_hold: bool) -> (Option<Step>, Focus) {
        let (merit, origin) = (self.merit(caution), self.models.origin());
        let x = step::best_offset(&merit, &self.region);
        let saving = merit.objective.cost(&origin).value - merit.objective.cost(&x).value;
        let is_held = may_hold && !self.aim.presses() && self.candidates.latest.meets_aim && saving < NOTABLE_WAY_HOME;
        if is_held || self.is_lost() {
            return (None, Focus::on(&self.merit(Caution::EXPECTED), &origin));
        }
        let (step, focus) = (Step::new(&merit, &x), Focus::on(&self.merit(Caution::EXPECTED), &x));
        self.region.centre = self.region.snapped(&self.models.position_of(x.as_slice()));
        (Some(step), focus)
    }

    /// Simulates the `probes`, fits the models again to so many `windows`, and judges the candidates by them.
    pub(super) async fn learn(&mut self, lab: &mut Lab, probes: Vec<Probe>, foreseen: Vec<Probe>, windows: usize) {
        let (before, design) = (lab.used(), self.region.design_at(&self.region.centre));
        let outcomes = lab.simulate(&probes, foreseen).await;
        let centre = self.candidates.visit(&self.region);
        for (probe, outcome) in probes.iter().zip(&outcomes).filter(|(probe, _)| *probe.point.design == design) {
            centre.count(&lab.problem, &self.aim, probe.die, outcome);
        }
        self.models = lab.fit(&self.region, windows);
        let caution = Caution::to_accept(&self.aim, &lab.tuning);
        self.candidates.assess(&Merit::new(&self.models, &self.aim, caution, &self.candidates.start.position));
        self.progress.note(lab.used() - before, &self.candidates.latest, &self.aim, &lab.tuning);
        let Candidate { sigmas, cost, .. } = self.candidates.latest;
        log::trace!(
            "after {}: radius {:.3}, {sigmas:.2} sigmas, cost {cost:.4e}, at {design:.3?}",
            lab.used(),
            self.region.radius
        );
        if self.leads {
            lab.relay.mailbox().best = self.region.design_at(&self.best().position);
        }
    }
}
