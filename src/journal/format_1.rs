//! Decodes a journal of format 1, which release 0.1.0 wrote, into the lines of format 2. Nothing else knows that format.
//!
//! Format 1 holds each outcome with its place in the run and a hash, but not its point. So the search is run again on
//! the recorded outcomes, by its method as that was in 0.1.0, and the points that followed it are listed here.
//! `tests/suite/journals.rs` holds this to a journal of every method.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use sha2::{Digest, Sha256};

use super::header::Header;
use super::lines::{Line, Record};
use super::recorder::{History, Recorder};
use crate::problem::Problem;
use crate::run::{self, Search, Searched};
use base::error::{Error, Result};
use base::random::{self, Purpose};
use baselines::FirstTrustRegion;
use model::evaluation::{self, Evaluator, Watched};
use model::{Method, Model, Outcome, Point, Reading, SearchOptions};
use sign_off::Plan;

/// Release 0.1.0 verified its design on so many dies unless told otherwise, and its start on at most so many.
const VERIFYING_DIES: usize = 1_000;
const MOST_DIES_AT_START: usize = 250;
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

impl Entry {
    /// The point counts to single precision, so that a last bit that differs between processors does not.
    fn is_of(&self, point: &Point) -> bool {
        let mut hasher = Sha256::new();
        point.design().iter().chain(point.sample()).for_each(|&value| hasher.update((value as f32).to_le_bytes()));
        hasher.update((point.corner() as u64).to_le_bytes());
        let values = self.outcome.readings.iter().copied().filter_map(Reading::value);
        values.for_each(|value| hasher.update(value.to_le_bytes()));
        self.check == base::files::hexadecimal(&hasher.finalize()[..CHECK_BYTES])
    }

    fn refusal(&self, path: &Path) -> Error {
        Error::input(format!(
            "{}: record {} is not of this run's point; it is damaged, or from another kind of processor",
            path.display(),
            self.index
        ))
    }
}

/// Whether a line of format 2 only says that its journal was once of format 1, as release 0.1.1 noted.
pub(super) fn is_mark(text: &str) -> bool {
    text.ends_with(r#","legacy":{}}"#)
}

/// Returns the lines that hold the same run.
///
/// `evaluator` simulates only the points whose records are missing from the middle of the search.
pub(super) fn decode(
    path: &Path,
    header: &Header,
    entries: Vec<Entry>,
    problem: &Problem,
    options: &SearchOptions,
    evaluator: &mut dyn Evaluator,
) -> Result<Vec<Line>> {
    if entries.is_empty() {
        return Ok(Vec::new());
    }
    let count = |name: &str| header.depends_on.get(name).and_then(|text| text.parse().ok());
    let (budget, seed) = (count("budget").unwrap_or_default(), options.seed.unwrap_or_default());
    let (model, options) = (problem.model(), options.clone().budget(budget));
    let strategy = match options.method {
        Some(Method::TrustRegion) => {
            Box::new(FirstTrustRegion::new(model, &options, random::generator(seed, Purpose::Search)))
        }
        _ => run::new_strategy(model, &options, &Default::default()),
    };
    let mut search = Search::with_strategy(model.clone(), options, strategy);

    let entries = entries.into_iter().map(|entry| (entry.index, entry)).collect();
    let mut replay = Replay { path, entries, next_index: 0, evaluator };
    let mut recorder = Recorder::new(&mut replay, Vec::new(), History::with_budget(budget));
    let Searched { end, was_cancelled } = run::drive(&mut search, &mut Watched::new(model, &mut recorder, &mut ()))?;
    let mut lines = recorder.sink;
    // Only a cancel, while a gap was being filled, ends the search with entries left that it would have come to.
    if was_cancelled && !replay.entries.is_empty() {
        return Err(Error::Cancelled);
    }
    let mut later_points = points_after_search(model, &end.best, count("verify").unwrap_or(VERIFYING_DIES), seed);
    for entry in replay.entries.into_values() {
        let point = later_points.find(|point| entry.is_of(point)).ok_or_else(|| entry.refusal(path))?;
        lines.push(Line::Simulation(Record::new(None, &point, &entry.outcome)));
    }
    Ok(lines)
}

/// Lists in order all that may have followed the search: the dies of its design, the probes of the sensitivities,
/// and the dies of its start.
fn points_after_search<'a>(model: &'a Model, best: &[f64], dies: usize, seed: u64) -> impl Iterator<Item = Point> + 'a {
    let dies_of = |design: Vec<f64>, dies: usize| {
        let sampler = Plan::plain(dies, seed).sampler(model);
        (0..dies).map(move |die| Point::new(&design[..], sampler.sample(die)))
    };
    let mut probes = Vec::new();
    for (index, variable) in model.variables.iter().enumerate() {
        let one_percent = 0.01 * if variable.min() > 0.0 { best[index] } else { variable.max() - variable.min() };
        let reach = (2.0 * one_percent).max(variable.step().unwrap_or(0.0));
        for shift in [-reach, reach] {
            let mut moved = best.to_vec();
            moved[index] = variable.snap(best[index] + shift);
            probes.push(model.nominal(&moved));
        }
    }
    let all_dies =
        dies_of(best.to_vec(), dies).chain(probes).chain(dies_of(model.start(), dies.min(MOST_DIES_AT_START)));
    all_dies.flat_map(|die| model.at_all_corners(die))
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
                Some(entry) if entry.is_of(point) => done(place, entry.outcome)?,
                Some(entry) => return Err(entry.refusal(self.path)),
            }
        }
        self.next_index += points.len();
        if gaps.is_empty() {
            return Ok(());
        }
        if self.entries.is_empty() {
            return Err(Error::Cancelled);
        }
        let missing: Vec<Point> = gaps.iter().map(|&place| points[place].cold()).collect();
        let outcomes = evaluation::collect(self.evaluator, &missing, Ok)?;
        gaps.into_iter().zip(outcomes).try_for_each(|(place, outcome)| done(place, outcome))
    }
}
