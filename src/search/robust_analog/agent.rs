//! DDPG for episodes of one step and several tasks, whose conflicting gradients are projected apart (PCGrad).

use std::collections::VecDeque;

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand::seq::SliceRandom;

use super::network::Network;
use crate::random::Rng;
use crate::search::adam::Adam;

const HIDDEN: [usize; 3] = [256; 3];
const BATCH: usize = 64;
const REPLAY: usize = 1_000;
const ACTOR_RATE: f64 = 1e-4;
const CRITIC_RATE: f64 = 1e-3;

/// One sizing must serve every task, so only the critic is told which task it is.
pub(super) struct Agent {
    actor: (Network<f32>, Adam<f32>),
    critic: (Network<f32>, Adam<f32>),
    /// For each task, actions and their rewards.
    replay: Vec<VecDeque<(Vec<f32>, f32)>>,
    /// The actor's output is added to this, before it is squashed.
    origin: Vec<f32>,
}

impl Agent {
    /// Actions are within ±1, and the untrained actor's is `start`.
    pub(super) fn new(start: &[f64], tasks: usize, rng: &mut Rng) -> Self {
        let mut learner = |inputs: usize, outputs: usize, rate: f64| {
            let network = Network::new(&[&[inputs][..], &HIDDEN, &[outputs]].concat(), rng);
            let adam = Adam::new(rate, network.parameters.len());
            (network, adam)
        };
        Self {
            actor: learner(1, start.len(), ACTOR_RATE),
            critic: learner(start.len() + tasks, 1, CRITIC_RATE),
            replay: vec![VecDeque::new(); tasks],
            origin: start.iter().map(|x| x.clamp(-0.95, 0.95).atanh() as f32).collect(),
        }
    }

    pub(super) fn action(&self) -> Vec<f64> {
        self.act().1.into_iter().map(f64::from).collect()
    }

    pub(super) fn remember(&mut self, task: usize, action: &[f64], reward: f64) {
        if self.replay[task].len() == REPLAY {
            self.replay[task].pop_front();
        }
        self.replay[task].push_back((action.iter().map(|&x| x as f32).collect(), reward as f32));
    }

    /// One step for the critic and one for the actor. An episode ends at once, so its value is its reward.
    pub(super) fn learn(&mut self, tasks: &[usize], rng: &mut Rng) {
        let critic_gradient = |&task: &usize| {
            let memory = &self.replay[task];
            let batch: Vec<&(Vec<f32>, f32)> = (0..BATCH).map(|_| &memory[rng.random_range(0..memory.len())]).collect();
            let activations =
                self.critic.0.forward(self.critic_input(batch.iter().map(|(action, _)| (&action[..], task))));
            let errors = activations[HIDDEN.len() + 1]
                .map_with_location(|_, case, value| 2.0 * (value - batch[case].1) / BATCH as f32);
            self.critic.0.backward(&activations, errors).0
        };
        let gradients = tasks.iter().map(critic_gradient).collect();
        self.critic.1.descend(&mut self.critic.0.parameters, &without_conflicts(gradients, rng));

        let (activations, action) = self.act();
        let judged = self.critic.0.forward(self.critic_input(tasks.iter().map(|&task| (&action[..], task))));
        let by_action = self.critic.0.backward(&judged, DMatrix::repeat(1, tasks.len(), -1.0)).1;
        let actor_gradient = |case: usize| {
            let slope = DMatrix::from_fn(action.len(), 1, |axis, _| {
                by_action[(axis, case)] * (1.0 - action[axis] * action[axis])
            });
            self.actor.0.backward(&activations, slope).0
        };
        let gradients = (0..tasks.len()).map(actor_gradient).collect();
        self.actor.1.descend(&mut self.actor.0.parameters, &without_conflicts(gradients, rng));
    }

    fn act(&self) -> (Vec<DMatrix<f32>>, Vec<f32>) {
        let activations = self.actor.0.forward(DMatrix::repeat(1, 1, 1.0));
        let action = activations[HIDDEN.len() + 1]
            .iter()
            .zip(&self.origin)
            .map(|(output, origin)| (output + origin).tanh())
            .collect();
        (activations, action)
    }

    fn critic_input<'a>(&self, cases: impl ExactSizeIterator<Item = (&'a [f32], usize)>) -> DMatrix<f32> {
        let mut input = DMatrix::zeros(self.origin.len() + self.replay.len(), cases.len());
        for (case, (action, task)) in cases.enumerate() {
            input.view_mut((0, case), (action.len(), 1)).copy_from_slice(action);
            input[(action.len() + task, case)] = 1.0;
        }
        input
    }
}

/// The mean of the gradients, after each has lost its part that opposes another.
fn without_conflicts(gradients: Vec<Vec<f32>>, rng: &mut Rng) -> Vec<f32> {
    let gradients: Vec<DVector<f32>> = gradients.into_iter().map(DVector::from_vec).collect();
    let count = gradients.len();
    // Each projected gradient is a mix of the originals, so their products are all that is needed.
    let products = DMatrix::from_fn(count, count, |a, b| if a <= b { gradients[a].dot(&gradients[b]) } else { 0.0 });
    let product = |a: usize, b: usize| products[(a.min(b), a.max(b))];
    let mut sum = DVector::zeros(gradients[0].len());
    let mut shares = vec![0.0; count];
    for own in 0..count {
        let mut mix: Vec<f32> = (0..count).map(|task| f32::from(task == own)).collect();
        let mut others: Vec<usize> = (0..count).filter(|&other| other != own).collect();
        others.shuffle(rng);
        for other in others {
            let overlap: f32 = (0..count).map(|task| mix[task] * product(task, other)).sum();
            if overlap < 0.0 {
                mix[other] -= overlap / product(other, other).max(f32::MIN_POSITIVE);
            }
        }
        shares.iter_mut().zip(mix).for_each(|(share, part)| *share += part / count as f32);
    }
    gradients.iter().zip(shares).for_each(|(gradient, share)| sum.axpy(share, gradient, 1.0));
    sum.data.into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random;

    #[test]
    fn surgery_removes_only_what_conflicts() {
        let mut rng = random::generator(0, random::Purpose::Search);
        assert_eq!(without_conflicts(vec![vec![1.0, 0.0], vec![1.0, 1.0]], &mut rng), [1.0, 0.5]);
        // (1, 0) becomes (0.5, 0.5), and (-1, 1) becomes (0, 1).
        assert_eq!(without_conflicts(vec![vec![1.0, 0.0], vec![-1.0, 1.0]], &mut rng), [0.25, 0.75]);
    }

    #[test]
    fn the_actor_finds_the_peak_of_a_quadratic_reward() {
        let mut rng = random::generator(0, random::Purpose::Search);
        let mut agent = Agent::new(&[-0.4, 0.5], 1, &mut rng);
        for _ in 0..400 {
            let action: Vec<_> = agent.action().iter().map(|x| x + 0.2 * random::normal(&mut rng)).collect();
            agent.remember(0, &action, -crate::math::squared_distance(&action, &[0.3, -0.2]));
            agent.learn(&[0], &mut rng);
        }
        assert!(crate::math::squared_distance(&agent.action(), &[0.3, -0.2]) < 0.02, "{:?}", agent.action());
    }
}
