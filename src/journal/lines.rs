//! The lines that follow the header of a run's journal, in format 2.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::header::Named;
use base::files;
use model::evaluation::Checkpoint;
use model::{FailureKind, Outcome, Point, Solved, Weakest};

/// Each line opens with this, a hash of the rest of it, and `CHECK_END`.
const CHECK_START: &str = "{\"check\":\"";
const CHECK_END: &str = "\",";
/// A damaged line passes a check of so many hexadecimal digits once in 2⁴⁸ times.
const CHECK_DIGITS: usize = 12;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Line {
    Simulation(Record),
    /// Where the search stood.
    Best(Checkpoint),
    /// The search used up the budget that was then in force, or stopped by itself.
    Ended(Checkpoint),
    /// The run was resumed with a larger budget, or by another build, which wrote the lines that follow.
    Resumed {
        budget: usize,
        versions: Named,
    },
    /// The search asked for other points than the recorded ones, and so started afresh from here.
    Restarted(Checkpoint),
}

impl Line {
    /// The check is of the text, so that it holds however a later release would spell the same numbers.
    pub(super) fn to_text(&self) -> String {
        let object = serde_json::to_string(self).unwrap_or_default();
        let rest = object.strip_prefix('{').unwrap_or_default();
        format!("{CHECK_START}{}{CHECK_END}{rest}", check_of(rest))
    }

    /// It is `None` for a line that is damaged.
    pub(super) fn from_text(text: &str) -> Option<Self> {
        let (check, rest) = text.strip_prefix(CHECK_START)?.split_once(CHECK_END)?;
        (check == check_of(rest)).then(|| serde_json::from_str(&format!("{{{rest}")).ok())?
    }
}

fn check_of(text: &str) -> String {
    files::sha256(text.as_bytes())[..CHECK_DIGITS].to_owned()
}

/// One simulation.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Record {
    /// Its place among the simulations of the search, if it is one of those.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) search_index: Option<usize>,
    /// Outside the search a point follows from its seed and index, and may have thousands of normals. So its hash will do.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) point: Option<Point>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    point_hash: Option<String>,
    outcome: Outcome,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    failure_kind: Option<FailureKind>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    weakest: Weakest,
    #[serde(default, skip_serializing_if = "Solved::is_cold")]
    solved: Solved,
}

impl Record {
    pub(super) fn new(search_index: Option<usize>, point: &Point, outcome: &Outcome) -> Self {
        Self {
            search_index,
            point: search_index.map(|_| point.clone()),
            point_hash: search_index.is_none().then(|| format!("{:032x}", PointKey::exact(point).0)),
            outcome: outcome.clone(),
            failure_kind: outcome.kind,
            weakest: outcome.weakest.clone(),
            solved: outcome.solved.clone(),
        }
    }

    pub(super) fn key(&self) -> Option<PointKey> {
        let of_hash = || u128::from_str_radix(self.point_hash.as_ref()?, 16).ok().map(PointKey);
        self.point.as_ref().map(PointKey::exact).or_else(of_hash)
    }

    /// It is `None` for a simulation that was cut off, since another try may get further. One that carries the news
    /// of a fast path's fault stays, since the dies before it are void.
    pub(super) fn into_outcome(self) -> Option<Outcome> {
        let was_cut_off = matches!(self.failure_kind, Some(FailureKind::TimedOut | FailureKind::Crashed));
        let has_news = self.solved == Solved::AfterFailedAudit || self.solved.objection().is_some();
        let outcome = Outcome { kind: self.failure_kind, weakest: self.weakest, solved: self.solved, ..self.outcome };
        (!was_cut_off || has_news).then_some(outcome)
    }
}

/// A hash of a point, which takes less memory than the point.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct PointKey(u128);

impl PointKey {
    pub(super) fn exact(point: &Point) -> Self {
        Self::of(point, f64::to_bits)
    }

    /// It is the same for points whose last bits differ, as they may between processors.
    pub(super) fn rough(point: &Point) -> Self {
        Self::of(point, |value| (value as f32).to_bits().into())
    }

    fn of(point: &Point, bits: fn(f64) -> u64) -> Self {
        let mut hasher = Sha256::new();
        point.design.iter().chain(point.sample.iter()).for_each(|&value| hasher.update(bits(value).to_le_bytes()));
        hasher.update(point.corner().to_le_bytes());
        Self(hasher.finalize()[..size_of::<u128>()].iter().fold(0, |key, &byte| (key << 8) | u128::from(byte)))
    }
}
