//! `trust-region`: models every spec near a centre, and steps to where the models say the goal is best met.
//!
//! A pass rate keeps one bit of each simulation. This method keeps each spec's value, together with the die that gave
//! it, so that the variation is something to model and not noise. A [`descent`] repeats these stages:
//!
//! 1. It simulates designs around the centre ([`probes`], [`focus`], [`narrow_directions`], [`sparing`]).
//! 2. It fits a Gaussian process to each spec, over the design x, the die and the corner ([`models`]). That gives each
//!    limit a [`margin`] in sigmas, by the [`tail`] of the fitted response, and all together the sigmas Z of the yield
//!    ([`hazard`], [`merit`]).
//! 3. It judges the centre ([`candidates`], [`start`]) and its step, and resizes the [`region`] ([`verdict`]).
//! 4. It moves the centre within the radius Δ, for the [`objective`] f of its [`aim`] ([`step`], [`rounding`], [`sqp`]):
//!
//! ```text
//! minimize f(x)    subject to    Z(x) ≥ aim,    ‖x − centre‖∞ ≤ Δ
//! ```
//!
//! The [`course`] of a search is one descent until its [`progress`] slows, a look at other [`valleys`], the settling on
//! one design, and a [`survey`] of nearby goals. All of them simulate through one [`lab`] and its [`relay`].
//!
//! The method is this project's own, so there is no published form to check it against. Its frame is the classical one
//! of Conn, Gould and Toint, *Trust-Region Methods* (2000), but it has no proof of convergence, since steps are judged
//! by models. Its settings are its [`tuning`].

mod aim;
mod candidates;
mod course;
mod descent;
mod focus;
mod hazard;
mod lab;
mod margin;
mod merit;
mod models;
mod narrow_directions;
mod objective;
mod probes;
mod progress;
mod region;
mod relay;
mod rounding;
mod sparing;
mod sqp;
mod start;
mod step;
mod survey;
mod tail;
mod tuning;
mod valleys;
mod verdict;

use std::pin::Pin;
use std::task::{Context, Waker};

use super::strategy::Strategy;
use base::random::Rng;
use lab::Lab;
use model::{Effort, Model, Outcome, Outlook, Point, SearchOptions, Slopes, Stop};
use relay::Relay;
pub use tuning::Tuning;

pub struct TrustRegion {
    course: Pin<Box<dyn Future<Output = ()> + Send>>,
    relay: Relay,
}

impl TrustRegion {
    /// With the `efforts` of its specs, it leaves costly analyses out of some simulations.
    pub fn new(problem: &Model, options: &SearchOptions, efforts: &[Effort], tuning: Tuning, rng: Rng) -> Self {
        let lab = Lab::new(problem, options.batch, efforts, tuning, rng);
        let relay = lab.relay.clone();
        relay.mailbox().best = problem.start();
        Self { course: Box::pin(course::run(lab)), relay }
    }

    fn next_batch(&mut self, remaining: usize, is_cap: bool) -> Vec<Point> {
        let mut mailbox = self.relay.mailbox();
        (mailbox.remaining, mailbox.is_cap) = (remaining, is_cap);
        drop(mailbox);
        // The course never returns, since a larger budget may always come.
        let _ = self.course.as_mut().poll(&mut Context::from_waker(Waker::noop()));
        std::mem::take(&mut self.relay.mailbox().asked)
    }
}

impl Strategy for TrustRegion {
    fn ask(&mut self, _: &Model, remaining: usize) -> Vec<Point> {
        self.next_batch(remaining, false)
    }

    fn ask_until_converged(&mut self, _: &Model, remaining: usize) -> Vec<Point> {
        self.next_batch(remaining, true)
    }

    fn tell(&mut self, _: &Model, _: &[Point], outcomes: &[Outcome]) {
        self.relay.mailbox().told = Some(outcomes.to_vec());
    }

    fn foreseen(&self) -> Vec<Point> {
        self.relay.mailbox().foreseen.clone()
    }

    fn best(&self, _: &Model) -> Vec<f64> {
        self.relay.mailbox().best.clone()
    }

    fn early_stop(&self) -> Option<Stop> {
        self.relay.mailbox().early_stop
    }

    fn outlook(&self) -> Outlook {
        self.relay.mailbox().outlook.clone()
    }

    fn slopes(&self, _: &Model) -> Slopes {
        self.relay.mailbox().slopes.clone()
    }

    fn use_threads(&mut self, threads: usize) {
        self.relay.mailbox().threads = threads;
    }
}
