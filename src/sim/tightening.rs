//! Sets ngspice's tolerances tighter than a deck has them.

use crate::circuit::Analysis;
use crate::expr::number;
use crate::netlist::Deck;

/// One of ngspice's options that decide where its solver stops.
struct Tolerance {
    name: &'static str,
    default: f64,
    /// Below this, rounding keeps most circuits from converging.
    tightest: f64,
    /// What it is multiplied by in a warm solve.
    warm_factor: f64,
}

/// The current in a supply's branch is the first thing that rounding unsettles, so a warm solve leaves `abstol` alone.
const TOLERANCES: [Tolerance; 3] = [
    Tolerance { name: "reltol", default: 1e-3, tightest: 1e-9, warm_factor: 1e-6 },
    Tolerance { name: "abstol", default: 1e-12, tightest: 1e-18, warm_factor: 1.0 },
    Tolerance { name: "vntol", default: 1e-6, tightest: 1e-12, warm_factor: 1e-4 },
];
const FACTOR_OF_A_CHECK: f64 = 1e-3;
/// A transient can stand only a little tightening, for whatever purpose.
const FACTOR_OF_A_TRANSIENT: f64 = 0.1;

/// Why the tolerances are tightened. They stay with an instance, which is then fit for nothing else.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tightening {
    /// A cold solve is to show how much the usual ones matter.
    Check,
    /// A warm solve is to end as near the truth as one that steps gmin, which costs it about one iteration.
    Warm,
}

impl Tightening {
    pub(crate) fn command(self, deck: &Deck, analysis: &Analysis) -> String {
        let is_transient = analysis.has_transient();
        let settings = TOLERANCES.map(|Tolerance { name, default, tightest, warm_factor }| {
            let factor = match self {
                _ if is_transient => FACTOR_OF_A_TRANSIENT,
                Self::Check => FACTOR_OF_A_CHECK,
                Self::Warm => warm_factor,
            };
            let own = deck.options.get(name).copied().flatten().unwrap_or(default);
            format!("{name}={}", number::exact((own * factor).max(tightest).min(own)))
        });
        format!("option {}", settings.join(" "))
    }
}
