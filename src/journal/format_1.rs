//! Migrates a journal of format 1, which release 0.1.0 wrote. Nothing else knows that format.
//!
//! Format 1 holds each outcome with its place in the run, but not its point. The points are found by
//! running that run again on the recorded outcomes, so [`migrate`] needs the search and the
//! verification exactly as they were in 0.1.0. The default method of then is kept as
//! `search::legacy_trust_region`, and the rest is still the living code. A change to that must keep the old
//! course for a [`Line::Legacy`] run too; `tests/journals.rs` holds a journal of every method, and fails until it does.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use sha2::{Digest, Sha256};

use super::header::Header;
use super::lines::Line;
use super::recorder::{History, Recorder};
use crate::base::error::{Error, Result};
use crate::evaluation::{self, Evaluator};
use crate::model::{Outcome, Point, Reading};
use crate::problem::Problem;
use crate::run::{self, Ending};
use crate::search::SearchOptions;

/// An entry's check has so many bytes of a hash.
const CHECK_BYTES: usize = 6;

/// One line after the header.
#[derive(Deserialize)]
pub(super) struct Entry {
    /// Its place among all the points of the run.
    index: usize,
    /// A hash of the point and the outcome.
    check: String,
    #[serde(flatten)]
    outcome: Outcome,
}

/// The lines that the same run would have written in format 2.
///
/// `evaluator` simulates only the points whose records are missing from the middle of the journal.
pub(super) fn migrate(
    path: &Path,
    header: &Header,
    entries: Vec<Entry>,
    problem: &Problem,
    options: &SearchOptions,
    evaluator: &mut dyn Evaluator,
) -> Result<Vec<Line>> {
    let recorded = |name: &str| header.depends_on.get(name);
    let options = SearchOptions {
        budget: recorded("budget").and_then(|text| text.parse().ok()),
        verify: recorded("verify").and_then(|text| text.parse().ok()),
        sensitivities: recorded("sensitivities").and_then(|text| text.parse().ok()),
        ..options.clone()
    };
    if entries.is_empty() {
        return Ok(vec![Line::Legacy {}]);
    }
    let entries = entries.into_iter().map(|entry| (entry.index, entry)).collect();
    let mut replay = Replay { path, entries, next_index: 0, evaluator };
    let mut recorder = Recorder::new(&mut replay, Vec::new(), History::with_budget(options.budget.unwrap_or_default()));
    recorder.note(Line::Legacy {})?;
    let ending = run::optimize(problem, &mut recorder, &options, &mut ())?.ending;
    let lines = recorder.sink;
    // Only a cancel, while a gap was being filled, ends the run with entries left that it would have come to.
    if ending == Ending::Cancelled && !replay.entries.is_empty() { Err(Error::Cancelled) } else { Ok(lines) }
}

/// Gives back each entry at its place in the run, and cancels the run when none is left.
struct Replay<'a> {
    path: &'a Path,
    entries: BTreeMap<usize, Entry>,
    next_index: usize,
    evaluator: &'a mut dyn Evaluator,
}

impl Evaluator for Replay<'_> {
    fn evaluate(&mut self, points: &[Point]) -> Result<Vec<Outcome>> {
        evaluation::collect(self, points, Ok)
    }

    fn stream(&mut self, points: &[Point], done: &mut dyn FnMut(usize, Outcome) -> Result<()>) -> Result<()> {
        let mut gaps = Vec::new();
        for (place, point) in points.iter().enumerate() {
            match self.entries.remove(&(self.next_index + place)) {
                None => gaps.push(place),
                Some(entry) if entry.check == check(point, &entry.outcome) => done(place, entry.outcome)?,
                Some(Entry { index, .. }) => {
                    return Err(Error::input(format!(
                        "{}: record {index} is not of this run's point; it is damaged, or from another kind of processor",
                        self.path.display()
                    )));
                }
            }
        }
        self.next_index += points.len();
        if gaps.is_empty() {
            return Ok(());
        }
        if self.entries.is_empty() {
            return Err(Error::Cancelled);
        }
        let missing: Vec<Point> = gaps.iter().map(|&place| points[place].clone()).collect();
        let outcomes = evaluation::collect(self.evaluator, &missing, Ok)?;
        gaps.into_iter().zip(outcomes).try_for_each(|(place, outcome)| done(place, outcome))
    }
}

/// The point counts to single precision, so that a last bit that differs between processors does not.
fn check(point: &Point, outcome: &Outcome) -> String {
    let mut hasher = Sha256::new();
    point.design.iter().chain(point.sample.iter()).for_each(|&value| hasher.update((value as f32).to_le_bytes()));
    hasher.update((point.corner() as u64).to_le_bytes());
    outcome.readings.iter().copied().filter_map(Reading::value).for_each(|value| hasher.update(value.to_le_bytes()));
    hasher.finalize()[..CHECK_BYTES].iter().map(|byte| format!("{byte:02x}")).collect()
}
