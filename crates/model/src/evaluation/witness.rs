//! What a run says of having held its circuit to the simulator's own reading of the netlists.

use serde::{Deserialize, Serialize};

use base::named_enum;

named_enum! {
    /// How the comparison with ngspice's own reading came out, the best first.
    #[derive(Default, PartialOrd, Ord)]
    pub enum WitnessOutcome: "outcome of the witness" {
        /// Both readings gave the same values at every point that was compared.
        Agreed = "agreed",
        /// The comparison could not be made at some point, or was switched off.
        #[default]
        NotWitnessed = "not-witnessed",
        /// They differed, and the run went on: the problem lets it, or no spec showed the difference.
        Differed = "differed",
    }
}

/// What was held to ngspice's own reading of the user's text, and how that came out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Witness {
    /// The worst outcome of any comparison.
    pub outcome: WitnessOutcome,
    /// Why it is not [`WitnessOutcome::Agreed`], if it is not.
    pub reason: Option<String>,
    /// The netlists that were read, as the problem names them.
    pub benches: Vec<String>,
    /// The corners at which they were read. The others have the same decks and set the same things.
    pub corners: Vec<String>,
    /// How many designs were compared: the first, and the returned one if that is another.
    pub designs: usize,
    /// How many points gave values in both readings.
    pub points: usize,
    /// The specs for which ngspice runs a bench's own lines on every die.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub scripted: Vec<String>,
}

impl Witness {
    /// Returns that of one design, before any difference has shown.
    #[doc(hidden)]
    pub fn begun(benches: Vec<String>, corners: Vec<String>) -> Self {
        Self { outcome: WitnessOutcome::Agreed, benches, corners, designs: 1, ..Self::default() }
    }

    /// Returns that of a comparison which could not be made.
    #[doc(hidden)]
    pub fn missed(reason: &str) -> Self {
        Self { reason: Some(reason.into()), ..Self::default() }
    }

    /// Takes `outcome` if it is worse than any so far.
    #[doc(hidden)]
    pub fn note(&mut self, outcome: WitnessOutcome, reason: Option<String>) {
        if outcome > self.outcome {
            (self.outcome, self.reason) = (outcome, reason);
        }
    }

    /// Adds the comparisons of another design.
    #[doc(hidden)]
    pub fn merge(&mut self, later: Self) {
        self.note(later.outcome, later.reason);
        for (own, others) in [
            (&mut self.benches, later.benches),
            (&mut self.corners, later.corners),
            (&mut self.scripted, later.scripted),
        ] {
            let new: Vec<String> = others.into_iter().filter(|name| !own.contains(name)).collect();
            own.extend(new);
        }
        self.designs += later.designs;
        self.points += later.points;
    }
}
