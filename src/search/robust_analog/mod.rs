//! RobustAnalog (Shi and others): reinforcement learning over fixed dies as tasks, pruned by k-means.

mod agent;
mod network;

use super::space::Space;
use super::{Strategy, dies, pass_rate};
use crate::evaluator::{Outcome, Point};
use crate::math::{argmin, squared_distance};
use crate::problem::{Limit, Problem};
use crate::random::{self, Rng};
use agent::Agent;

const TASKS: usize = 20;
const WARM_UP_EPISODES: usize = 50;
const EXPLORATION: f64 = 0.2;
const EPISODES_BETWEEN_PRUNINGS: usize = 5;
const SUCCESS_REWARD: f64 = 0.2;
const SUCCESS_SHORTFALL: f64 = -0.02;

pub(super) struct RobustAnalog {
    agent: Agent,
    space: Space,
    /// The first is the nominal die.
    samples: Vec<Vec<f64>>,
    kept_tasks: Vec<usize>,
    episode: usize,
    action: Vec<f64>,
    /// The best action on the kept tasks since the last full evaluation, which is the next to get one.
    contender: Option<(Vec<f64>, f64)>,
    /// The best of those evaluated on every task: its pass rate and mean reward, and its design.
    best: Option<((f64, f64), Vec<f64>)>,
    rng: Rng,
}

impl RobustAnalog {
    pub(super) fn new(problem: &Problem, mut rng: Rng) -> Self {
        let space = Space::unit_cube(problem);
        let start: Vec<f64> = space.coordinates(&problem.start()).iter().map(|x| 2.0 * x - 1.0).collect();
        let mut samples = vec![vec![0.0; problem.dimension()]];
        samples.extend((1..TASKS).map(|_| random::normals(&mut rng, problem.dimension())));
        let agent = Agent::new(&start, TASKS, &mut rng);
        Self {
            agent,
            space,
            samples,
            kept_tasks: Vec::new(),
            episode: 0,
            action: Vec::new(),
            contender: Some((start, 0.0)),
            best: None,
            rng,
        }
    }

    fn is_full_evaluation(&self) -> bool {
        self.episode.is_multiple_of(EPISODES_BETWEEN_PRUNINGS)
    }

    fn tasks(&self) -> Vec<usize> {
        if self.is_full_evaluation() { (0..TASKS).collect() } else { self.kept_tasks.clone() }
    }
}

impl Strategy for RobustAnalog {
    fn ask(&mut self, problem: &Problem, remaining: usize) -> Vec<Point> {
        let is_full = self.is_full_evaluation();
        self.action = match self.contender.take_if(|_| is_full) {
            Some((action, _)) => action,
            None if self.episode < WARM_UP_EPISODES => {
                random::uniforms(&mut self.rng, problem.variables.len()).iter().map(|x| 2.0 * x - 1.0).collect()
            }
            None => self
                .agent
                .action()
                .iter()
                .map(|x| (x + EXPLORATION * random::normal(&mut self.rng)).clamp(-1.0, 1.0))
                .collect(),
        };
        let design = self.space.design(problem, &self.action.iter().map(|x| (x + 1.0) / 2.0).collect::<Vec<_>>());
        let points =
            dies(problem, &design, &self.tasks().iter().map(|&task| self.samples[task].clone()).collect::<Vec<_>>());
        if points.len() <= remaining { points } else { Vec::new() }
    }

    fn tell(&mut self, problem: &Problem, points: &[Point], outcomes: &[Outcome]) {
        let limits = problem.limits();
        let margins: Vec<Vec<f64>> =
            outcomes.chunks(problem.corners().len()).map(|die| relative_margins(&limits, die)).collect();
        let rewards: Vec<f64> = margins.iter().map(|margins| reward(margins)).collect();
        self.tasks()
            .into_iter()
            .zip(&rewards)
            .for_each(|(task, &reward)| self.agent.remember(task, &self.action, reward));
        let standing = (pass_rate(problem, outcomes), rewards.iter().sum::<f64>() / rewards.len() as f64);
        if self.is_full_evaluation() {
            self.kept_tasks = hardest_of_each_cluster(&margins);
            if self.best.as_ref().is_none_or(|(best, _)| standing > *best) {
                self.best = Some((standing, points[0].design.to_vec()));
            }
        } else if self.contender.as_ref().is_none_or(|(_, best)| standing.0 + standing.1 > *best) {
            self.contender = Some((self.action.clone(), standing.0 + standing.1));
        }
        self.episode += 1;
        if self.episode >= WARM_UP_EPISODES {
            self.agent.learn(&self.kept_tasks, &mut self.rng);
        }
    }

    fn best(&self, problem: &Problem) -> Vec<f64> {
        self.best.as_ref().map_or_else(|| problem.start(), |(_, design)| design.clone())
    }
}

/// Each within ±1, at the die's worst corner.
fn relative_margins(limits: &[Limit], die: &[Outcome]) -> Vec<f64> {
    let relative = |limit: &Limit, margin: f64| {
        margin / ((limit.bound + limit.sign * margin).abs() + limit.bound.abs()).max(f64::MIN_POSITIVE)
    };
    let worst = |limit: &Limit| {
        die.iter()
            .map(|outcome| limit.margin(outcome).map_or(-1.0, |margin| relative(limit, margin)))
            .fold(1.0, f64::min)
    };
    limits.iter().map(worst).collect()
}

fn reward(margins: &[f64]) -> f64 {
    let shortfall: f64 = margins.iter().map(|margin| margin.min(0.0)).sum();
    if shortfall > SUCCESS_SHORTFALL { SUCCESS_REWARD } else { shortfall }
}

/// The nominal task, and the worst of each of two to four clusters: as many as each halve the scatter.
fn hardest_of_each_cluster(margins: &[Vec<f64>]) -> Vec<usize> {
    let clusterings = (2..=4).map(|count| k_means(margins, count));
    let (labels, _) =
        clusterings.reduce(|fewer, more| if more.1 < 0.5 * fewer.1 { more } else { fewer }).unwrap_or_default();
    let least = |task: usize| margins[task].iter().copied().fold(f64::INFINITY, f64::min);
    let hardest = |cluster: usize| {
        (0..margins.len()).filter(|&task| labels[task] == cluster).min_by(|&a, &b| least(a).total_cmp(&least(b)))
    };
    let mut kept: Vec<usize> = (0..4).filter_map(hardest).chain([0]).collect();
    kept.sort_unstable();
    kept.dedup();
    kept
}

/// Each point's cluster, and the summed squared distances. It starts from points that are far apart.
fn k_means(points: &[Vec<f64>], count: usize) -> (Vec<usize>, f64) {
    let nearest = |centres: &[Vec<f64>], point: &[f64]| {
        let cluster = argmin(centres.iter().map(|centre| squared_distance(centre, point))).unwrap_or(0);
        (cluster, squared_distance(&centres[cluster], point))
    };
    let mut centres = vec![points[0].clone()];
    while centres.len() < count {
        centres.push(points[argmin(points.iter().map(|point| -nearest(&centres, point).1)).unwrap_or(0)].clone());
    }
    for _ in 0..10 {
        let labels: Vec<usize> = points.iter().map(|point| nearest(&centres, point).0).collect();
        for (cluster, centre) in centres.iter_mut().enumerate().filter(|(cluster, _)| labels.contains(cluster)) {
            let members: Vec<&Vec<f64>> =
                points.iter().zip(&labels).filter(|(_, label)| **label == cluster).map(|(point, _)| point).collect();
            *centre = (0..centre.len())
                .map(|axis| members.iter().map(|point| point[axis]).sum::<f64>() / members.len() as f64)
                .collect();
        }
    }
    let (labels, distances): (Vec<usize>, Vec<f64>) = points.iter().map(|point| nearest(&centres, point)).unzip();
    (labels, distances.iter().sum())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pruning_keeps_the_nominal_task_and_the_worst_of_each_cluster() {
        let margins = [[0.1, 0.1], [0.11, 0.1], [0.09, 0.1], [-0.5, 0.1], [-0.52, 0.1], [0.1, -0.4], [0.1, -0.38]];
        assert_eq!(hardest_of_each_cluster(&margins.map(Vec::from)), [0, 2, 4, 5]);
    }
}
