//! The versions of ngspice, and the rules of reading that differ between them.
//!
//! Only what yieldopt reads for itself is listed. What it hands on unread, such as a model's
//! parameters, is read by the loaded library anyway.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A way of reading a netlist that older versions of ngspice lack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rule {
    /// The suffix `a` means 1e-18. Before, it is a unit, as in `2A`.
    AttoSuffix,
    /// An `E` or `G` source can be a table over frequency.
    FrequencyTables,
    /// A size on the edge of two bins gets the one written last. Before, it gets the first.
    LastBinWins,
    /// The modes of HSPICE and Spectre keep the bins that no device uses. Before, they discard them.
    UnusedBinsAreKept,
    /// `gauss` and `agauss` do not vary if their spread or their count of sigmas is negative.
    NegativeSpreadIsNominal,
    /// The library takes events back to the right time after a rejected time step. The program always did.
    EventsSurviveRejectedSteps,
    /// An include is also looked for in the folders of the files read so far.
    FoldersReadAreSearched,
    /// Those folders come before that of the file which asks for the include.
    FoldersReadComeFirst,
    /// The name of a code model's data file keeps its letter case.
    DataFilesKeepCase,
    /// An AC sweep by decades ends even if it is shorter than one step.
    ShortSweepsEnd,
    /// `.incpslt` includes a file in PSpice and LTspice mode. Before, it is a plain include.
    PspiceIncludes,
    /// A subcircuit's `m` multiplies the behavioural current sources inside it.
    MultipliedBehaviouralCurrents,
    /// An `E` source with control nodes can be a table of values.
    TablesWithControlNodes,
    /// HSPICE's `.biaschk` and `.hdl` cards are passed over.
    HspiceCardsAreSkipped,
    /// In PSpice mode, `gnd` inside a subcircuit is a node like any other.
    PspiceGndIsLocal,
    /// That holds only in a subcircuit that has a pin named `gnd`.
    PspiceGndIsLocalOnlyAsPin,
    /// In KiCad mode, `/gnd` and `/0` are ground.
    KicadGrounds,
    /// The `m` of a behavioural capacitor is misread, and makes it 1e9 times too small.
    CapacitorMultiplierIsMisread,
}

impl Rule {
    /// Returns the first version that follows the rule, as ngspice's source has it.
    pub(crate) fn since(self) -> Version {
        Version(match self {
            Self::AttoSuffix => 40,
            Self::FrequencyTables => 41,
            Self::LastBinWins
            | Self::UnusedBinsAreKept
            | Self::NegativeSpreadIsNominal
            | Self::EventsSurviveRejectedSteps => 42,
            Self::FoldersReadAreSearched
            | Self::FoldersReadComeFirst
            | Self::DataFilesKeepCase
            | Self::ShortSweepsEnd => 43,
            Self::PspiceIncludes => 44,
            Self::MultipliedBehaviouralCurrents => 45,
            Self::TablesWithControlNodes | Self::HspiceCardsAreSkipped | Self::PspiceGndIsLocal => 46,
            Self::PspiceGndIsLocalOnlyAsPin | Self::KicadGrounds | Self::CapacitorMultiplierIsMisread => 47,
        })
    }

    /// Returns the later version, if any, in which a bug switched the rule off.
    fn lapses_in(self) -> Option<Version> {
        (self == Self::FoldersReadComeFirst).then_some(Version(44))
    }
}

/// A major version of ngspice. No rule differs within one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Version(pub u32);

impl Version {
    pub const OLDEST_KNOWN: Self = Self(39);
    pub(crate) const NEWEST_KNOWN: Self = Self(47);

    /// Reads a version as ngspice states it: `ngspice-44.2`, or `46+` for a build between releases.
    pub fn parse(text: &str) -> Option<Self> {
        let number = text.trim().trim_start_matches("ngspice-");
        number.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok().map(Self)
    }

    pub(crate) fn follows(self, rule: Rule) -> bool {
        self >= rule.since() && rule.lapses_in() != Some(self)
    }

    /// Returns the known version whose rules this one is read by.
    pub fn nearest_known(self) -> Self {
        self.clamp(Self::OLDEST_KNOWN, Self::NEWEST_KNOWN)
    }

    /// Says why `syntax` cannot be used, if this version lacks the `rule` that brought it.
    pub(crate) fn require(self, rule: Rule, syntax: &str) -> Result<(), String> {
        if self.follows(rule) {
            return Ok(());
        }
        Err(format!("{syntax} needs {} or later, and the library is {self}", rule.since()))
    }
}

/// Where no library says otherwise, netlists are read by the newest rules.
impl Default for Version {
    fn default() -> Self {
        Self::NEWEST_KNOWN
    }
}

impl fmt::Display for Version {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "ngspice {}", self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_as_ngspice_states_them() {
        for (text, major) in [("ngspice-39", 39), ("ngspice-44.2", 44), ("46+", 46), ("ngspice-100", 100)] {
            assert_eq!(Version::parse(text), Some(Version(major)));
        }
        assert_eq!(Version::parse("unknown"), None);
    }
}
