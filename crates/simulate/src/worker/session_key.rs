//! Names the sessions of a worker, each of which is an instance of ngspice.

use spice::circuit::LibraryId;
use spice::measure::AnalysisId;

/// Each library that has been used has a session, and another for each run of its script, which may set anything.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SessionKey {
    pub(crate) library: LibraryId,
    pub(crate) script: Option<AnalysisId>,
    pub(crate) role: SessionRole,
    /// It runs the DC sweeps of a circuit that also has transients, after which each would need a parse.
    pub(crate) is_for_dc_sweeps: bool,
}

/// Each of these needs cards or options of its own, and so has its own session.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SessionRole {
    Cold,
    /// It starts cold, and has tighter tolerances.
    Tight,
    /// It finds guesses, and so saves every node.
    Scout,
    /// It starts from the guess of this leader.
    Warm(AnalysisId),
}

impl SessionKey {
    pub(crate) fn is_warm(self) -> bool {
        matches!(self.role, SessionRole::Warm(_))
    }
}
