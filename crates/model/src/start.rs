//! Where the solver starts at a point, and what an outcome says of that.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// Asks that a point be solved from the nominal operating point of a design, and not from nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WarmStart {
    pub design: Arc<[f64]>,
}

/// How an outcome was solved.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Solved {
    #[default]
    Cold,
    Warm,
    /// It was solved cold, and so must the rest of its run be.
    Objected(Box<Objection>),
    /// A fast path has just failed an audit, so the outcomes before this one may be wrong.
    AfterFailedAudit,
    /// It was solved cold from a fresh parse, as its point asked.
    FreshlyParsed,
}

impl Solved {
    pub fn is_cold(&self) -> bool {
        *self == Self::Cold
    }

    pub fn objection(&self) -> Option<&Objection> {
        if let Self::Objected(objection) = self { Some(objection) } else { None }
    }
}

/// Why a circuit is not started warm.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Objection {
    pub ground: Ground,
    /// The same for people.
    pub reason: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ground {
    /// The problem does not ask for it.
    NotAsked,
    /// The bench does something that a warm start would disturb.
    Obstacle,
    /// A warm start would save too little.
    NoGain,
    /// The two starts give other values.
    Difference,
    /// They give so different values that the user is warned.
    SecondSolution,
}

impl Objection {
    pub fn is_second_solution(&self) -> bool {
        self.ground == Ground::SecondSolution
    }

    /// Returns the warning that it calls for, if any.
    pub fn warning(&self) -> Option<String> {
        self.is_second_solution()
            .then(|| format!("the circuit may have a second operating point, so it is solved cold: {}", self.reason))
    }
}

/// How the dies of an estimate were started.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StartUsed {
    #[serde(rename = "used")]
    pub is_warm: bool,
    /// It is `None` if they were warm, or if the problem or the simulator has no warm starts.
    #[serde(flatten)]
    pub objection: Option<Objection>,
}

impl StartUsed {
    /// Gives the reason for dies that were solved cold by default, unless there is another.
    pub(crate) fn or_not_asked(self, counts_warm_dies: Option<bool>) -> Self {
        let reason = "counted dies start warm only with `warm_start = true`".to_owned();
        let not_asked =
            (counts_warm_dies.is_none() && !self.is_warm).then_some(Objection { ground: Ground::NotAsked, reason });
        Self { objection: self.objection.or(not_asked), ..self }
    }

    pub fn is_default(&self) -> bool {
        *self == Self::default()
    }
}
