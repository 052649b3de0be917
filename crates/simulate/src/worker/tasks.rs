//! Breaks a task down into the simulations that it takes, such as a fast one and a fresh parse for a proof.

use std::sync::Arc;

use super::point::Worker;
use super::session_key::{SessionKey, SessionRole};
use super::{stale, two_readings};
use crate::backend::protocol::{Answer, Reply, Runner, Setup, Task};
use crate::options::Update;
use base::error::Result;
use model::Point;
use spice::measure::BenchId;

/// Before a probe, a die is run with its normals times this. Any factor does that leaves none as it was.
const PROBE_NORMAL_FACTOR: f64 = -0.5;

impl Runner for Worker {
    fn run(&mut self, task: Task, point: &Point) -> Reply {
        if task.starts_warm(point) {
            let circuit = self.circuit.clone();
            for &corner in circuit.corners[point.corner].errands.keys().chain([&point.corner]) {
                circuit
                    .analyses_at(corner)
                    .try_for_each(|(id, _)| self.find_guess(id, &point.at(corner), task).map(drop))?;
            }
        }
        match task {
            Task::Start => {
                let library = self.circuit.benches[BenchId::MAIN].as_written;
                let key = SessionKey { library, script: None, role: SessionRole::Cold, is_for_dc_sweeps: false };
                let started = self.start_session(key)?;
                let version = started.session.version.clone();
                self.sessions.insert(key, started);
                Ok(Answer::Started { version })
            }
            Task::Guess(id) => Ok(Answer::Guess(self.find_guess(id, point, task)?.as_deref().cloned())),
            Task::Probe(update) | Task::TightenedProbe(update) => {
                self.sessions.values_mut().for_each(|used| used.session.awaits_probe = true);
                self.after_another_die(task, update, point)
            }
            Task::Prove(update) => {
                self.references.clear();
                let fresh = self.run(Task::Reference, point)?;
                let fast = if fresh.has_timed_out() { fresh.clone() } else { self.run(Task::Probe(update), point)? };
                Ok(Answer::Compared { fast: fast.into(), fresh: fresh.into(), stale: self.stale_parameter() })
            }
            Task::Audit(update) => {
                let fast = self.after_another_die(Task::Simulate(update), update, point)?;
                let fresh = if fast.has_timed_out() { fast.clone() } else { self.run(Task::Reference, point)? };
                Ok(Answer::Compared { fast: fast.into(), fresh: fresh.into(), stale: None })
            }
            Task::Witness { is_tightened } => {
                let point = &self.with_record(point)?;
                two_readings::simulate_both(
                    &self.circuit,
                    self.library_file.as_deref(),
                    &self.watchdog,
                    point,
                    is_tightened,
                )
            }
            // A translated measure reads waveforms, and a host can count on those even once ngspice measures instead.
            Task::Waveforms
                if self.circuit.measures.iter().any(|named| named.is_scripted && named.alternative.is_some()) =>
            {
                let setup =
                    Setup { circuit: Arc::new(self.circuit.measuring(|_| false)), library: self.library_file.clone() };
                Self::new(setup, self.watchdog.clone()).run(task, point)
            }
            _ if task.is_fresh_parse() => {
                std::mem::swap(&mut self.sessions, &mut self.references);
                let reply = self.attempt(task, point);
                std::mem::swap(&mut self.sessions, &mut self.references);
                reply
            }
            _ => self.attempt(task, point),
        }
    }
}

impl Worker {
    /// Gives a point of the witness the codes and the other corners of its die, so that both readings have the same.
    fn with_record(&mut self, point: &Point) -> Result<Point> {
        if !self.circuit.links_simulations() {
            return Ok(point.clone());
        }
        let die = Point { sample: vec![point.sample[0]; self.circuit.process.len()].into(), ..point.clone() };
        let record = self.run(Task::Reference, &die)?.into_outcome()?.record;
        Ok(self.circuit.trimmed(point, record))
    }

    /// Compares the models of each session that has just been probed with those of its fresh parse.
    fn stale_parameter(&mut self) -> Option<String> {
        // What a script alters is put back only before the next die.
        let mut references = self.references.iter_mut().filter(|(key, _)| key.script.is_none());
        references
            .find_map(|(key, fresh)| stale::parameter(&mut self.sessions.get_mut(key)?.session, &mut fresh.session))
    }

    /// Runs another die first. A value can linger only in an instance that has simulated before.
    fn after_another_die(&mut self, task: Task, update: Update, point: &Point) -> Reply {
        let sample = point.sample.iter().map(|normal| PROBE_NORMAL_FACTOR * normal).collect();
        let before = if task.is_tightened() { task } else { Task::Probe(update) };
        self.attempt(before, &Point { sample, ..point.clone() })?;
        self.attempt(task, point)
    }
}
