//! Names the sessions of a worker, each of which is an instance of ngspice.

use crate::circuit::LibraryId;
use crate::measure::AnalysisId;

/// Each library that has been used has a session, and another for each run of its script, which may set anything.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SessionKey {
    pub(super) library: LibraryId,
    pub(super) script: Option<AnalysisId>,
    pub(super) role: Role,
}

/// Each of these needs cards or options of its own, and so has its own session.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Cold,
    /// It starts cold, and has tighter tolerances.
    Tight,
    /// It finds guesses, and so saves every node.
    Scout,
    /// It starts from the guess of this leader.
    Warm(AnalysisId),
}

impl SessionKey {
    pub(super) fn is_warm(self) -> bool {
        matches!(self.role, Role::Warm(_))
    }
}
