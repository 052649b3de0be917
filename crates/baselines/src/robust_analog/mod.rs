//! `robust-analog`: reinforcement learning of one sizing that must serve several tasks, each of which is a fixed die.
//!
//! An episode simulates one action, which is a design, on some of the tasks, and each gives a [mod@reward]. The
//! [agent] learns from those. Every fifth episode simulates all the tasks, and [pruning] then picks the few on which
//! the next four are simulated. The result is the best design of those that were simulated on all the tasks.
//!
//! The source is Shi, Wang, Gu, Liu, Pan, Han and Sun, *RobustAnalog: Fast Variation-Aware Analog Circuit Design Via
//! Multi-task RL* (MLCAD 2022). The constants in this folder are those of the baseline in the paper's released code.
//!
//! **At small budgets it does not learn.** The first 50 episodes are the start and random designs, and on the paper's
//! circuits they cost 340 to 400 simulations. Until then this is a random search. `docs/methods.md` has the figures.
//!
//! It departs from the published form in these ways:
//!
//! - The tasks are 20 dies, as in the paper's baseline, and not PVT corners. Each counts at its worst corner.
//! - The actor has no input. An episode has one step, so DDPG's discount and target networks are left out.
//! - The start is the first design simulated, and the untrained actor's action.
//! - It prunes on a fixed schedule, and runs to the end of its budget even if every task passes.
//!
//! This module may import `problem`, `evaluator`, `math`, `random` and the shared files of `search`.

mod agent;
mod network;
mod pruning;
mod reward;
mod surgery;

use agent::Agent;
use base::random::{self, Rng};
use model::{Model, Outcome, Point};
use pruning::hardest_of_each_cluster;
use reward::{relative_margins, reward};
use search::Strategy;
use search::dies::{dies, draw_samples, pass_rate};
use search::space::Space;

/// More tasks stand better for the process, and make each full evaluation dearer.
const TASKS: usize = 20;
/// This many episodes act at random, so that the critic has something to learn from.
const WARM_UP_EPISODES: usize = 50;
/// The standard deviation of the noise on the actor's action, whose range is ±1.
const EXPLORATION_NOISE: f64 = 0.2;
/// One episode in this many is simulated on every task. A longer period is cheaper, but the pruning goes stale.
const FULL_EVALUATION_PERIOD: usize = 5;

pub struct RobustAnalog {
    agent: Agent,
    space: Space,
    /// The process sample of each task. The first is the nominal die.
    samples: Vec<Vec<f64>>,
    /// The tasks that the last pruning kept.
    kept_tasks: Vec<usize>,
    episode: usize,
    /// The action that is being simulated.
    action: Vec<f64>,
    candidate: Option<Candidate>,
    incumbent: Option<FullEvaluation>,
    rng: Rng,
}

/// The best action on the kept tasks since the last full evaluation, which is the next to get one.
struct Candidate {
    action: Vec<f64>,
    /// Its pass rate plus its mean reward.
    merit: f64,
}

/// A design that was simulated on every task.
struct FullEvaluation {
    design: Vec<f64>,
    score: Score,
}

/// Orders designs by their pass rate, and then by their mean reward. The greatest is the best.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Score {
    pass_rate: f64,
    mean_reward: f64,
}

impl RobustAnalog {
    pub fn new(problem: &Model, mut rng: Rng) -> Self {
        let space = Space::unit_cube(problem);
        let start = action_at(&space.position(&problem.start()));
        let mut samples = vec![vec![0.0; problem.dimension()]];
        samples.extend(draw_samples(problem, TASKS - 1, &mut rng));
        Self {
            agent: Agent::new(&start, TASKS, &mut rng),
            space,
            samples,
            kept_tasks: Vec::new(),
            episode: 0,
            action: Vec::new(),
            candidate: Some(Candidate { action: start, merit: 0.0 }),
            incumbent: None,
            rng,
        }
    }

    fn is_full_evaluation(&self) -> bool {
        self.episode.is_multiple_of(FULL_EVALUATION_PERIOD)
    }

    /// Returns the tasks on which this episode is simulated.
    fn tasks(&self) -> Vec<usize> {
        if self.is_full_evaluation() { (0..TASKS).collect() } else { self.kept_tasks.clone() }
    }

    fn choose_action(&mut self, problem: &Model) -> Vec<f64> {
        if self.is_full_evaluation()
            && let Some(candidate) = self.candidate.take()
        {
            return candidate.action;
        }
        if self.episode < WARM_UP_EPISODES {
            return action_at(&random::uniforms(&mut self.rng, problem.variables.len()));
        }
        let mut action = self.agent.action();
        for x in &mut action {
            *x = (*x + EXPLORATION_NOISE * random::normal(&mut self.rng)).clamp(-1.0, 1.0);
        }
        action
    }
}

impl Strategy for RobustAnalog {
    fn ask(&mut self, problem: &Model, remaining: usize) -> Vec<Point> {
        self.action = self.choose_action(problem);
        let design = self.space.design(problem, &position_of(&self.action));
        let samples: Vec<Vec<f64>> = self.tasks().into_iter().map(|task| self.samples[task].clone()).collect();
        let points = dies(problem, &design, &samples);
        if points.len() <= remaining { points } else { Vec::new() }
    }

    fn tell(&mut self, problem: &Model, points: &[Point], outcomes: &[Outcome]) {
        let margins: Vec<Vec<f64>> =
            outcomes.chunks(problem.corners.len()).map(|die| relative_margins(problem, die)).collect();
        let rewards: Vec<f64> = margins.iter().map(|margins| reward(margins)).collect();
        for (task, &reward) in self.tasks().into_iter().zip(&rewards) {
            self.agent.remember(task, &self.action, reward);
        }

        let mean_reward = rewards.iter().sum::<f64>() / rewards.len() as f64;
        let score = Score { pass_rate: pass_rate(problem, outcomes), mean_reward };
        if self.is_full_evaluation() {
            self.kept_tasks = hardest_of_each_cluster(&margins);
            if self.incumbent.as_ref().is_none_or(|incumbent| score > incumbent.score) {
                self.incumbent = Some(FullEvaluation { design: points[0].design.to_vec(), score });
            }
        } else {
            let merit = score.pass_rate + score.mean_reward;
            if self.candidate.as_ref().is_none_or(|candidate| merit > candidate.merit) {
                self.candidate = Some(Candidate { action: self.action.clone(), merit });
            }
        }

        self.episode += 1;
        if self.episode >= WARM_UP_EPISODES {
            self.agent.learn(&self.kept_tasks, &mut self.rng);
        }
    }

    fn best(&self, problem: &Model) -> Vec<f64> {
        self.incumbent.as_ref().map_or_else(|| problem.start(), |incumbent| incumbent.design.clone())
    }
}

/// Maps a position in the unit cube to an action, whose range is ±1.
fn action_at(position: &[f64]) -> Vec<f64> {
    position.iter().map(|x| 2.0 * x - 1.0).collect()
}

fn position_of(action: &[f64]) -> Vec<f64> {
    action.iter().map(|x| (x + 1.0) / 2.0).collect()
}
