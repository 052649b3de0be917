//! Takes the dot cards that ask for results, and adds the statements that `ngspice -b` would run for them.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::reading::{check_fence, find_names};
use super::statement::{NO_OPERATION, Role, Statement};
use super::words;
use crate::expr::is_name;
use crate::netlist::{Card, single_spaced};

/// `run` takes the analysis cards in this order, and ngspice measures only the kind that ran last.
const ORDER_OF_RUN: [&str; 11] = ["ac", "dc", "op", "tran", "pz", "tf", "disto", "noise", "sens", "pss", "sp"];

/// The cards that go into the deck when a statement needs them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Cards {
    pub(super) measures: Vec<Statement>,
    /// What `run` runs.
    pub(super) analyses: Vec<Statement>,
    /// The `.csparam` cards, which make vectors of parameters.
    pub(super) constants: Vec<Statement>,
    /// The devices' values that are saved, as `@m1[gm]`.
    pub(super) saved: BTreeSet<String>,
    /// What `.probe` asks for, such as `i(r1)`, `p(m1)` or `alli`.
    probes: Vec<String>,
    /// The card of the option `savecurrents`.
    pub(super) save_currents: Option<String>,
    fourier: Vec<Statement>,
}

impl Cards {
    pub(super) fn read(cards: &[Card], is_parameter: impl Fn(&str) -> bool) -> Self {
        let mut all = Self::default();
        for card in cards {
            let rest = single_spaced(card.rest());
            let statement = |role: Role, keyword: &str| {
                let text = words::as_ngspice_reads(&format!("{keyword} {rest}"));
                let mut statement = Statement::new(role, text, &card.location, 0);
                check_fence(&mut statement);
                find_names(&mut statement);
                statement
            };
            match card.keyword() {
                ".meas" | ".measure" => all.measures.push(statement(Role::Measure, ".meas")),
                ".four" => all.fourier.push(statement(Role::Fourier, "fourier")),
                ".csparam" => {
                    let constant = statement(Role::Assignment, ".csparam");
                    let writes = constant.subject().map(str::to_owned).into_iter().collect();
                    all.constants.push(Statement { writes, ..constant });
                }
                ".save" => {
                    let is_of_device = |word: &&str| word.contains('@') && !word.contains(['`', '$']);
                    all.saved.extend(rest.split(' ').filter(is_of_device).map(str::to_owned));
                }
                ".probe" => all.probes.extend(words::split(&rest, &[' ']).into_iter().map(str::to_owned)),
                keyword if keyword.starts_with(".opt") => {
                    let option = words::mentions(&rest).find(|word| word.starts_with("savecurrents"));
                    all.save_currents = option.map(|option| format!(".option {option}"));
                }
                keyword => {
                    let analysis = statement(Role::Analysis, keyword);
                    all.analyses.push(Statement { analysis: analysis.text[1..].to_owned(), ..analysis });
                }
            }
        }
        all.refuse_early_reads(is_parameter);
        all
    }

    /// ngspice works out a card's braces and quotes as it parses, and gives up on a measure that has no value yet.
    fn refuse_early_reads(&mut self, is_parameter: impl Fn(&str) -> bool) {
        let measured: BTreeSet<String> = self.measures.iter().flat_map(|card| card.writes.clone()).collect();
        for card in &mut self.measures {
            let parts: Vec<&str> = card.text.split(['{', '}', '\'']).collect();
            let mut formulas = parts.chunks_exact(2).filter(|pair| !pair[0].ends_with("par(")).map(|pair| pair[1]);
            let reads_measure =
                |formula: &str| words::mentions(formula).any(|name| measured.contains(name) && !is_parameter(name));
            if !card.is_formula_card() && formulas.any(reads_measure) {
                card.refuse("ngspice lets only a `param` measure read another");
            }
        }
    }

    /// Lists the `.probe` cards for the devices that are `mentioned`. A flat deck has no instances to probe.
    pub(super) fn probes(&self, mentioned: &BTreeSet<&str>, currents_read: &BTreeSet<&str>) -> Vec<String> {
        let is_needed = |probe: &&String| {
            let device = probed_device(probe).filter(|device| !device.starts_with('x'));
            !probe.contains(['`', '$']) && device.is_some_and(|device| mentioned.contains(device))
        };
        let mut probes: BTreeSet<String> = self.probes.iter().filter(is_needed).cloned().collect();
        if self.probes.iter().any(|probe| probe == "alli" || probe == "(all)") {
            let lacks_branch = |device: &&&str| device.starts_with(['r', 'c', 'd', 'i']) && is_name(device);
            probes.extend(currents_read.iter().filter(lacks_branch).map(|device| format!("i({device})")));
        }
        probes.into_iter().map(|probe| format!(".probe {probe}")).collect()
    }

    /// Adds an analysis for each kind that `statements` leave unmeasured, and the Fourier analyses.
    ///
    /// An added analysis has no text if the netlist has no card of its kind.
    pub(super) fn complete(&self, statements: &mut Vec<Statement>) {
        let turn = |card: &&Statement| ORDER_OF_RUN.iter().position(|kind| *kind == card.analysis_kind());
        let last_to_run = self.analyses.iter().max_by_key(turn).map(|card| card.analysis.clone());
        for run in statements.iter_mut().filter(|own| own.keyword() == "run" && own.role == Role::Analysis) {
            run.analysis = last_to_run.clone().unwrap_or_default();
            if last_to_run.is_none() {
                // ngspice only remarks that there is nothing to run.
                (run.role, run.text) = (Role::Setting, NO_OPERATION.into());
            }
        }

        let own_kinds: BTreeSet<String> =
            statements.iter().map(|statement| statement.analysis_kind().to_owned()).collect();
        let unmeasured = self.analyses.iter().filter(|card| !own_kinds.contains(card.analysis_kind()));
        for card in unmeasured {
            statements.push(Statement { text: card.analysis.clone(), reads: BTreeSet::new(), ..card.clone() });
        }
        let measured = self.measures.iter().map(|card| (words::first_word(card.rest()).0, card));
        for (kind, card) in measured.chain(self.fourier.iter().map(|card| ("tran", card))) {
            if statements.iter().all(|statement| statement.analysis_kind() != kind) {
                let without_text = Statement::new(Role::Analysis, "", &card.location, 0);
                statements.push(Statement { analysis: kind.to_owned(), ..without_text });
            }
        }

        if let Some(transient) = statements.iter().rposition(|statement| statement.analysis_kind() == "tran") {
            let depth = statements[transient].depth;
            let fourier = self.fourier.iter().map(|card| Statement { depth, ..card.clone() });
            statements.splice(transient + 1..transient + 1, fourier);
        }
    }
}

/// Returns the device of a probe such as `i(r1)`.
fn probed_device(probe: &str) -> Option<&str> {
    let call = words::calls(probe).find(|call| ["i", "p", "vd"].contains(&call.name))?;
    words::mentions(call.arguments).next()
}
