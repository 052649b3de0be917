//! The options that ngspice knows. It passes over any other without a word.

use super::fields::single_spaced;
use base::wording;

/// The options of the simulator, which stay with the circuit once they are set.
const SIMULATOR_OPTIONS: &str = "temp tnom scale reltol abstol vntol chgtol trtol pivtol pivrel absdv reldv epsmin \
     gmin gshunt cshunt rshunt rseries itl1 itl2 itl3 itl4 itl5 itl6 srcsteps gminsteps gminfactor method maxord xmu \
     minbreak defm defl defw defad defas bypass keepopinfo noopiter noopac nodedamping copynodesets trytocompact \
     badmos3 oldlimit klu sparse indverbosity maxevtiter maxopalter noopalter convlimit convstep convabsstep \
     autopartial ramptime";

/// The others that ngspice takes from an `.option` card. Most are variables of its front end.
const OTHER_OPTIONS: &str = "dyngmin klu_memgrow_factor ltereltol lteabstol ltetrtol newtrunc wnflag interp warn maxwarns \
     soacheck autostop seed seedinfo rndseed savecurrents acct noacct noinit list node nomod nopage opts numdgt cptime \
     limtim limpts lvlcod lvltim filetype width height nfreqs fourgridsize polydegree sqrnoise notrnoise enable_noisy_r \
     nostepsizelimit num_threads norefvalue statlocal units";

/// Those of the simulator that only choose how it works, or what it says.
const IDLE_OPTIONS: [&str; 6] = ["klu", "sparse", "keepopinfo", "indverbosity", "noopac", "copynodesets"];

/// ngspice uses these as it parses a circuit. A script that sets one changes only the circuits that are parsed later.
pub(crate) const PARSER_OPTIONS: [&str; 5] = ["scale", "wnflag", "cshunt", "rshunt", "rseries"];

/// ngspice looks these up among the circuit's variables, where it finds the first card's value. Of others it takes the
/// last.
const LOOKED_UP_OPTIONS: &str = "scale wnflag cshunt xtrtol diode_cj0 diode_rser nfreqs fourgridsize polydegree";

/// Other simulators' options stand in many netlists on purpose, so there only a name this near is taken for a slip.
const MOST_EDITS: usize = 1;

pub(crate) fn is_simulator_option(name: &str) -> bool {
    SIMULATOR_OPTIONS.split_whitespace().any(|known| known == name)
}

pub(super) fn can_change_results(name: &str) -> bool {
    (is_simulator_option(name) || PARSER_OPTIONS.contains(&name)) && !IDLE_OPTIONS.contains(&name)
}

/// Whether the first of the cards that set the option `name` counts, and not the last.
pub(super) fn first_card_counts(name: &str) -> bool {
    LOOKED_UP_OPTIONS.split_whitespace().any(|known| known == name)
}

fn known_options() -> impl Iterator<Item = &'static str> {
    SIMULATOR_OPTIONS.split_whitespace().chain(OTHER_OPTIONS.split_whitespace())
}

/// Returns a warning if ngspice has no option `name`.
pub fn remark_on_unknown_option(name: &str) -> Option<String> {
    let is_known = known_options().any(|known| known == name) || name.starts_with("savecurrents");
    (!is_known).then(|| format!("ngspice ignores the {}", wording::unknown("option", name, known_options())))
}

/// The same, but only if the name is nearly one of ngspice's.
pub(super) fn remark_on_misspelt_option(name: &str) -> Option<String> {
    let is_near = |known: &str| strsim::osa_distance(name, known) <= MOST_EDITS;
    remark_on_unknown_option(name).filter(|_| known_options().any(is_near))
}

/// Returns one card, whatever line ends `words` may hold.
pub(super) fn option_card(words: &str) -> String {
    single_spaced(&format!(".option {words}"))
}
