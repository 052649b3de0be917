//! The kinds of thing that a check can find, and the one table of what each does to a run.

/// What a run is to say, least first. The more it says, the more can make that wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Claim {
    /// The values of dies that the caller chose.
    Values,
    /// The yield of a design that the caller or a search chose.
    Yield,
    /// The yield of the starting design, which the user takes for that of the netlist.
    YieldOfStart,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub enum Concern {
    /// The run has put it right.
    Mended,
    /// A fast path has failed after dies had taken it. Those are counted again.
    FailedAudit,
    /// The solver's tolerances let a few dies pass that should not. The dies are counted with tighter ones.
    LooseTolerance,
    /// It changes no value that a spec reads, or the witness would stop the run if it did.
    Harmless,
    /// It can only lower the yield.
    Pessimistic,
    /// The user has asked for just that.
    Intended,
    /// It wastes a run or spoils its values, though it hides no failure. `check` calls it an error.
    Flaw,

    /// A corner or a fixed value does not take effect.
    IdleSetting,
    /// This library can give digital events the wrong time.
    EventTiming,
    /// The bench seems to need a compatibility mode, and the problem names none.
    MissingMode,
    /// ngspice reads a line otherwise than its author is likely to mean it.
    Slip,
    /// The same for a multiplier. That may be the user's even where the line is a PDK's.
    LostMultiplier,
    /// A transistor is outside the sizes for which its model was made.
    ModelRange,
    /// Nothing sets the voltage of a gate.
    FloatingGate,
    /// A spread does not take effect.
    IdleSpread,
    /// A size does not reach all that would follow it.
    IdleSize,
    /// A script, an analysis or a size takes the place of what the problem states elsewhere.
    Override,
    /// Several devices share one draw of mismatch.
    SharedMismatch,
    /// A random parameter has several uses, which ngspice would each draw anew.
    SharedDraw,
    /// A limit, a spread or a name has two readings.
    Ambiguous,
    /// A measure may not be in the unit of its limits.
    Unit,
    /// A spec passes its upper limit only because its values are negative.
    Sign,
    /// A spec moves far towards its limit when the solver's tolerances are tightened.
    SolverTolerance,
    /// The same when its sweep gets more points.
    CoarseSweep,
    /// ngspice could not check yieldopt's reading of the netlist.
    NotWitnessed,
    /// The starting design is not the netlist's.
    MovedStart,
}

/// What a concern does to a run.
pub struct Rule {
    /// It stops a run that claims this much or more. Any other run gets a warning.
    pub(crate) stops: Option<Claim>,
    /// The key under `[confirm]` by which the user says that it is meant. Without one, its message names another key.
    pub key: Option<&'static str>,
    /// In a PDK's own files it is a known habit, which needs no answer.
    pub(crate) is_habit_of_pdks: bool,
    /// A draft confirms it, since ngspice is the authority on how the bench reads.
    pub is_confirmed_by_drafts: bool,
}

impl Concern {
    const WITH_KEYS: [Self; 15] = [
        Self::IdleSetting,
        Self::EventTiming,
        Self::Slip,
        Self::LostMultiplier,
        Self::ModelRange,
        Self::FloatingGate,
        Self::IdleSpread,
        Self::IdleSize,
        Self::Override,
        Self::SharedMismatch,
        Self::Unit,
        Self::Sign,
        Self::SolverTolerance,
        Self::CoarseSweep,
        Self::NotWitnessed,
    ];

    /// Whatever may raise the yield, and cannot be mended, stops the run. `docs/doubts.md` has the same table.
    pub fn rule(self) -> Rule {
        let warns = Rule { stops: None, key: None, is_habit_of_pdks: false, is_confirmed_by_drafts: false };
        let stops = |claim: Claim, key: Option<&'static str>| Rule { stops: Some(claim), key, ..warns };
        let of_bench = |key: &'static str| Rule { is_confirmed_by_drafts: true, ..stops(Claim::Yield, Some(key)) };
        let habit = |rule: Rule| Rule { is_habit_of_pdks: true, ..rule };
        match self {
            Self::Mended
            | Self::FailedAudit
            | Self::LooseTolerance
            | Self::Harmless
            | Self::Pessimistic
            | Self::Intended
            | Self::Flaw => warns,

            Self::IdleSetting => stops(Claim::Values, Some("idle_setting")),
            Self::EventTiming => stops(Claim::Values, Some("event_timing")),
            Self::MissingMode => stops(Claim::Values, None),

            Self::Slip => habit(of_bench("as_written")),
            Self::LostMultiplier => of_bench("as_written"),
            Self::ModelRange => habit(of_bench("model_range")),
            Self::FloatingGate => habit(of_bench("floating_gate")),
            Self::IdleSpread => stops(Claim::Yield, Some("idle_spread")),
            Self::IdleSize => stops(Claim::Yield, Some("idle_size")),
            Self::Override => stops(Claim::Yield, Some("override")),
            Self::SharedMismatch => stops(Claim::Yield, Some("shared_mismatch")),
            Self::SharedDraw => habit(stops(Claim::Yield, None)),
            Self::Ambiguous => stops(Claim::Yield, None),
            Self::Unit => stops(Claim::Yield, Some("unit")),
            Self::Sign => stops(Claim::Yield, Some("sign")),
            Self::SolverTolerance => stops(Claim::Yield, Some("solver_tolerance")),
            Self::CoarseSweep => stops(Claim::Yield, Some("coarse_sweep")),
            Self::NotWitnessed => of_bench("not_witnessed"),

            Self::MovedStart => stops(Claim::YieldOfStart, None),
        }
    }

    /// Whether it means nothing once the statistics are switched off.
    pub fn is_of_variation(self) -> bool {
        matches!(self, Self::IdleSpread | Self::SharedMismatch | Self::SharedDraw)
    }

    /// Lists the keys that `[confirm]` takes.
    pub fn keys() -> Vec<&'static str> {
        let mut keys: Vec<&str> = Self::WITH_KEYS.into_iter().filter_map(|concern| concern.rule().key).collect();
        keys.dedup();
        keys
    }
}
