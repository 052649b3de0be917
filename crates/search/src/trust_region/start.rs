//! Tests the start on its own dies, so that no worse design takes its place where the models misjudge it.

use super::candidates::Candidate;
use super::descent::{Descent, NARROWEST_BY_STALLS};
use super::focus::Focus;
use super::lab::Lab;
use super::progress::Progress;

/// With one more, so many passing dies at each corner show that a start is better than a design whose yield is a half.
const FIRST_DIES_OF_START: usize = 3;

impl Descent {
    /// Gives a few more dies to a start that has passed its first, though the first models hold it to be off the aim.
    ///
    /// Its window may be too narrow for them to see, and then only its own dies can keep a worse design from its place.
    pub(super) async fn test_start(&mut self, lab: &mut Lab) {
        let (start, count) = (&self.candidates.start, FIRST_DIES_OF_START * lab.problem.corners.len());
        let is_cheap = count <= lab.used().min(lab.remaining());
        if is_cheap && start.has_only_passed() && self.can_be_overruled(start) {
            let probes = lab.prober.batch(&self.region, &Focus::default(), count, count);
            self.learn(lab, probes, Vec::new(), 1).await;
        }
    }

    /// Gives the start up to so many dies, while those show it to be no worse than a best design that is off the aim.
    ///
    /// The first models, which judged it, were the coarsest of all. Returns whether it now begins there anew.
    pub(super) async fn reconsider_start(&mut self, lab: &mut Lab, dies: usize) -> bool {
        let (travelled, before, best) = (self.region.clone(), lab.used(), self.best().clone());
        let may_be_better = |start: &Candidate| start.position != best.position && start.may_be_better_than(&best);
        while self.can_be_overruled(&best)
            && self.candidates.start.simulations + lab.batch() <= dies
            && may_be_better(&self.candidates.start)
        {
            self.region = travelled.moved_to(&self.candidates.start.position, NARROWEST_BY_STALLS);
            let count = lab.room_in(lab.batch());
            let probes = lab.prober.batch(&self.region, &Focus::default(), count, count);
            self.learn(lab, probes, Vec::new(), 1).await;
        }
        if lab.used() == before {
            return false;
        }
        let is_start_best = self.best().position == self.candidates.start.position;
        match is_start_best {
            true => self.progress = Progress::default(),
            false => self.move_to(lab, &travelled.centre, travelled.radius),
        }
        is_start_best
    }

    /// Whether the models hold `candidate` to be well off an aim on which plain dies could prove them wrong.
    fn can_be_overruled(&self, candidate: &Candidate) -> bool {
        self.aim.is_on_dies_alone() && !self.aim.is_near(candidate.sigmas, &self.models.tuning)
    }
}
