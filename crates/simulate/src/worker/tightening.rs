//! Sets ngspice's tolerances tighter than a deck has them.

use itertools::Itertools;

use spice::circuit::Analysis;
use spice::expr::number;
use spice::measure::Sweep;
use spice::netlist::Deck;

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
/// A check also shortens a transient's steps, and it can stand only a little of that.
const FACTOR_OF_A_CHECKED_TRANSIENT: f64 = 0.1;
/// A transient has the same tolerances at each step as at its first point, and all three count towards its step.
const FACTOR_OF_A_WARM_TRANSIENT: f64 = 1e-3;
/// ngspice puts this conductance across each junction, where it may outweigh a leakage.
const DEFAULT_GMIN: f64 = 1e-12;
const DEFAULT_TRTOL: f64 = 7.0;
/// ngspice picks its pivots while the `.nodeset` cards hold every node, and an AC analysis keeps those that pass this
/// threshold. At the default, a loop that is opened by a huge inductor and capacitor then gives nonsense.
const WARM_PIVREL: f64 = 0.5;
const DEFAULT_PIVREL: f64 = 1e-3;

/// Why the tolerances are tightened. They stay with an instance, which is then fit for nothing else.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tightening {
    /// A cold solve is to show how much the usual ones matter.
    Check,
    /// A warm solve is to end as near the truth as one that steps gmin, which costs it about one iteration.
    Warm,
}

impl Tightening {
    pub fn command(self, deck: &Deck, analysis: &Analysis) -> String {
        let own = |name: &str, default: f64| deck.options.get(name).copied().flatten().unwrap_or(default);
        let is_transient = analysis.has_transient();
        let tighten = |tolerance: &Tolerance| {
            let factor = match (self, is_transient) {
                (Self::Check, false) => FACTOR_OF_A_CHECK,
                (Self::Check, true) => FACTOR_OF_A_CHECKED_TRANSIENT,
                (Self::Warm, false) => tolerance.warm_factor,
                (Self::Warm, true) => FACTOR_OF_A_WARM_TRANSIENT,
            };
            let own = own(tolerance.name, tolerance.default);
            (own * factor).max(tolerance.tightest).min(own)
        };
        let mut settings = Vec::from(TOLERANCES.each_ref().map(|tolerance| (tolerance.name, tighten(tolerance))));
        if self == Self::Check && !deck.options.contains_key("gmin") && !is_transient {
            settings.push(("gmin", DEFAULT_GMIN * FACTOR_OF_A_CHECK));
        }
        if self == Self::Warm && is_transient {
            // The time step follows from `trtol` times the tolerances, and is to stay as it was.
            let [reltol, ..] = &TOLERANCES;
            settings.push(("trtol", own("trtol", DEFAULT_TRTOL) * own(reltol.name, reltol.default) / tighten(reltol)));
        }
        if self == Self::Warm {
            let may_solve_frequencies = matches!(analysis.sweep, Some(Sweep::Ac | Sweep::Noise) | None);
            let least = if may_solve_frequencies { WARM_PIVREL } else { 0.0 };
            settings.push(("pivrel", own("pivrel", DEFAULT_PIVREL).max(least)));
        }
        let words = settings.into_iter().map(|(name, value)| format!("{name}={}", number::exact(value)));
        format!("option {}", words.format(" "))
    }
}
