//! RobustAnalog's learner: DDPG, for several tasks and episodes of one step.
//!
//! ```text
//! the critic minimizes    mean (Q(a, task) − r)²    over remembered actions a and their rewards r
//! the actor maximizes     Q(μ, task),               μ = tanh(network + atanh(start))
//! ```
//!
//! Each task gives its own gradient, and [surgery](super::surgery) merges them. One sizing must serve every task, so
//! only the critic is told which task it is. An episode ends at once, so an action's value is its reward.
//!
//! The source of DDPG is Lillicrap and others, *Continuous Control with Deep Reinforcement Learning* (2016).

use std::collections::VecDeque;

use nalgebra::DMatrix;
use rand::RngExt;

use super::network::{Activations, Network};
use super::surgery::without_conflicts;
use base::random::Rng;
use search::adam::Adam;

/// The widths of the hidden layers of both networks.
const HIDDEN_WIDTHS: [usize; 3] = [256; 3];
/// The experiences that each task gives to one step of the critic.
const MINIBATCH: usize = 64;
/// The latest experiences that each task keeps.
const REPLAY_CAPACITY: usize = 1_000;
/// The actor learns more slowly than the critic on which it relies. Both rates are DDPG's own.
const ACTOR_RATE: f64 = 1e-4;
const CRITIC_RATE: f64 = 1e-3;
/// A start on a bound is moved in to this, because tanh has no slope at ±1.
const OUTERMOST_START: f64 = 0.95;

pub(super) struct Agent {
    actor: Learner,
    critic: Learner,
    /// The experiences of each task, the oldest first.
    replay: Vec<VecDeque<Experience>>,
    /// This is atanh(start), which is added to the actor's output.
    origin: Vec<f32>,
}

struct Experience {
    action: Vec<f32>,
    reward: f32,
}

/// A network with its optimizer.
struct Learner {
    network: Network<f32>,
    adam: Adam<f32>,
}

impl Learner {
    fn new(inputs: usize, outputs: usize, rate: f64, rng: &mut Rng) -> Self {
        let widths = [&[inputs][..], &HIDDEN_WIDTHS, &[outputs]].concat();
        let network = Network::new(&widths, rng);
        Self { adam: Adam::new(rate, network.parameters.len()), network }
    }

    /// Takes one step, given a gradient for each task.
    fn descend(&mut self, gradients: Vec<Vec<f32>>, rng: &mut Rng) {
        self.adam.descend(&mut self.network.parameters, &without_conflicts(gradients, rng));
    }
}

impl Agent {
    /// Actions are within ±1, and the untrained actor's is about `start`.
    pub(super) fn new(start: &[f64], tasks: usize, rng: &mut Rng) -> Self {
        Self {
            actor: Learner::new(1, start.len(), ACTOR_RATE, rng),
            critic: Learner::new(start.len() + tasks, 1, CRITIC_RATE, rng),
            replay: (0..tasks).map(|_| VecDeque::new()).collect(),
            origin: start.iter().map(|x| x.clamp(-OUTERMOST_START, OUTERMOST_START).atanh() as f32).collect(),
        }
    }

    /// Returns μ, the action that the actor holds to be best.
    pub(super) fn action(&self) -> Vec<f64> {
        self.squashed(&self.run_actor()).into_iter().map(f64::from).collect()
    }

    pub(super) fn remember(&mut self, task: usize, action: &[f64], reward: f64) {
        let memory = &mut self.replay[task];
        if memory.len() == REPLAY_CAPACITY {
            memory.pop_front();
        }
        memory.push_back(Experience { action: action.iter().map(|&x| x as f32).collect(), reward: reward as f32 });
    }

    /// Takes one step for the critic, and then one for the actor.
    pub(super) fn learn(&mut self, tasks: &[usize], rng: &mut Rng) {
        let gradients = tasks.iter().map(|&task| self.critic_gradient(task, rng)).collect();
        self.critic.descend(gradients, rng);
        let gradients = self.actor_gradients(tasks);
        self.actor.descend(gradients, rng);
    }

    /// Returns the gradient of mean (Q − r)², on a minibatch of one task.
    fn critic_gradient(&self, task: usize, rng: &mut Rng) -> Vec<f32> {
        let memory = &self.replay[task];
        let batch: Vec<&Experience> = (0..MINIBATCH).map(|_| &memory[rng.random_range(0..memory.len())]).collect();
        let activations = self.run_critic(batch.iter().map(|experience| (&experience.action[..], task)));
        let by_q =
            activations.output().map_with_location(|_, case, q| 2.0 * (q - batch[case].reward) / MINIBATCH as f32);
        self.critic.network.backward(&activations, by_q).by_parameters
    }

    /// Returns the gradient of −Q(μ, task) by the actor's parameters, for each task.
    fn actor_gradients(&self, tasks: &[usize]) -> Vec<Vec<f32>> {
        let actor_activations = self.run_actor();
        let mu = self.squashed(&actor_activations);
        let critic_activations = self.run_critic(tasks.iter().map(|&task| (&mu[..], task)));
        let by_q = DMatrix::repeat(1, tasks.len(), -1.0);
        let by_mu = self.critic.network.backward(&critic_activations, by_q).by_input;
        let gradient = |case: usize| {
            // The slope of tanh is 1 − μ².
            let by_output = DMatrix::from_fn(mu.len(), 1, |axis, _| by_mu[(axis, case)] * (1.0 - mu[axis] * mu[axis]));
            self.actor.network.backward(&actor_activations, by_output).by_parameters
        };
        (0..tasks.len()).map(gradient).collect()
    }

    /// There is no state, so the actor's input is the constant 1.
    fn run_actor(&self) -> Activations<f32> {
        self.actor.network.forward(DMatrix::repeat(1, 1, 1.0))
    }

    fn squashed(&self, actor_activations: &Activations<f32>) -> Vec<f32> {
        actor_activations.output().iter().zip(&self.origin).map(|(output, origin)| (output + origin).tanh()).collect()
    }

    /// The critic's input for each case is its action, and then its task as a one-hot vector.
    fn run_critic<'a>(&self, cases: impl ExactSizeIterator<Item = (&'a [f32], usize)>) -> Activations<f32> {
        let mut input = DMatrix::zeros(self.origin.len() + self.replay.len(), cases.len());
        for (case, (action, task)) in cases.enumerate() {
            input.view_mut((0, case), (action.len(), 1)).copy_from_slice(action);
            input[(action.len() + task, case)] = 1.0;
        }
        self.critic.network.forward(input)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use base::math::squared_distance;
    use base::random;

    #[test]
    fn the_actor_finds_the_peak_of_a_quadratic_reward() {
        let mut rng = random::generator(0, random::Purpose::Search);
        let mut agent = Agent::new(&[-0.4, 0.5], 1, &mut rng);
        for _ in 0..400 {
            let action: Vec<_> = agent.action().iter().map(|x| x + 0.2 * random::normal(&mut rng)).collect();
            agent.remember(0, &action, -squared_distance(&action, &[0.3, -0.2]));
            agent.learn(&[0], &mut rng);
        }
        assert!(squared_distance(&agent.action(), &[0.3, -0.2]) < 0.02, "{:?}", agent.action());
    }
}
