//! The options that ngspice knows. It passes over any other without a word.

use crate::base::wording;

/// Those of the simulator, and the variables of its front end that benches set with `.option`.
const KNOWN: &str = "temp tnom scale reltol abstol vntol chgtol trtol pivtol pivrel absdv reldv epsmin gmin gshunt \
     cshunt rshunt rseries itl1 itl2 itl3 itl4 itl5 itl6 srcsteps gminsteps gminfactor dyngmin method maxord xmu minbreak \
     defm defl defw defad defas bypass keepopinfo noopiter noopac nodedamping copynodesets trytocompact badmos3 oldlimit \
     klu klu_memgrow_factor sparse indverbosity maxevtiter maxopalter noopalter convlimit convstep convabsstep \
     autopartial ramptime ltereltol lteabstol ltetrtol newtrunc wnflag interp warn maxwarns soacheck autostop seed \
     seedinfo rndseed savecurrents acct noacct noinit list node nomod nopage opts numdgt cptime limtim limpts lvlcod \
     lvltim filetype width height nfreqs fourgridsize polydegree sqrnoise notrnoise enable_noisy_r nostepsizelimit \
     num_threads norefvalue statlocal units";

/// Other simulators' options stand in many netlists on purpose, so there only a name this near is taken for a slip.
const MOST_EDITS: usize = 1;

/// Returns a warning if ngspice has no option `name`.
pub(crate) fn remark_on_unknown_option(name: &str) -> Option<String> {
    let is_known = KNOWN.split_whitespace().any(|known| known == name) || name.starts_with("savecurrents");
    (!is_known).then(|| format!("ngspice ignores the {}", wording::unknown("option", name, KNOWN.split_whitespace())))
}

/// The same, but only if the name is nearly one of ngspice's.
pub(super) fn remark_on_misspelt_option(name: &str) -> Option<String> {
    let is_near = KNOWN.split_whitespace().any(|known| strsim::osa_distance(name, known) <= MOST_EDITS);
    remark_on_unknown_option(name).filter(|_| is_near)
}

/// Returns one card, whatever line ends `words` may hold.
pub(super) fn option_card(words: &str) -> String {
    words.split_whitespace().fold(".option".to_owned(), |card, word| card + " " + word)
}
