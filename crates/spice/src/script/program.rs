//! The part of a script that ngspice runs on each die, with the cards that it needs in the deck.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::draws::Draw;
use super::statement::{FigureId, Role, Statement, StatementId};
use super::whole::Script;
use super::{pruning, words};
use crate::netlist::{Deck, Library, PARSER_OPTIONS, Route, is_simulator_option};

/// What a run of a script is for.
#[derive(Clone, Default)]
pub(crate) struct Wanted {
    pub(crate) figures: BTreeSet<FigureId>,
    /// The analyses whose vectors are read.
    pub(crate) analyses: BTreeSet<StatementId>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Program {
    pub steps: Vec<Step>,
    /// The `.meas` cards, which ngspice evaluates after each analysis of their kind.
    pub measure_cards: Vec<Statement>,
    /// The other cards that any reading of the netlist needs.
    cards: Vec<String>,
    /// The devices' values that are saved, as `@m1[gm]`.
    pub(crate) saved: BTreeSet<String>,
    /// The cards that the user's text has, and a flat deck lacks.
    pub(crate) definitions: Vec<String>,
    /// The top-level parameters that the cards read.
    pub parameters: IndexSet<String>,
    pub draws: Vec<Draw>,
    /// The values of the circuit that it sets. It is `None` if each die needs a parse of its own.
    altered_values: Option<BTreeSet<Route>>,
    /// It leaves behind what no command takes back, so each die needs an instance of its own.
    pub spoils_instance: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Step {
    pub id: StatementId,
    /// It gives only the figures that are wanted, unless it is a Fourier analysis.
    pub statement: Statement,
}

impl Program {
    /// Keeps what is `wanted` of the `script` of `library`.
    pub(crate) fn new(script: &Script, library: &Library, wanted: &Wanted, may_skip_analyses: bool) -> Self {
        let is_wanted = |statement: &Statement| statement.gives.iter().any(|figure| wanted.figures.contains(figure));
        let measure_cards = needed_cards(&script.cards.measures, is_wanted);
        let is_measured = |statement: &Statement| measure_cards.iter().any(|card| statement.is_measured_by(card));
        let mut is_goal: Vec<bool> = (script.statements.iter_enumerated())
            .map(|(id, statement)| is_wanted(statement) || is_measured(statement) || wanted.analyses.contains(&id))
            .collect();
        // A Fourier analysis needs its transient, even one that only the problem file states.
        for figure in &wanted.figures {
            let without_text = script.figures[*figure].analysis.filter(|&id| script.statements[id].text.is_empty());
            without_text.into_iter().for_each(|id| is_goal[usize::from(id)] = true);
        }

        let kept = pruning::kept(&script.statements.raw, &is_goal, may_skip_analyses);
        let step = |(id, statement): (StatementId, &Statement)| {
            let gives = if is_wanted(statement) { statement.gives.clone() } else { Vec::new() };
            Step { id, statement: Statement { gives, ..statement.clone() } }
        };
        let steps = script.statements.iter_enumerated().filter(|(id, _)| kept[usize::from(*id)]).map(step).collect();
        let mut program = Self { steps, measure_cards, ..Self::default() };
        program.add_cards(script, library);
        program.draws = script.draws.iter().filter(|draw| program.reads(&draw.vector)).cloned().collect();
        let changes = program.statements().filter(|statement| statement.role.changes_circuit());
        let altered_values: Option<_> =
            changes.map(|change| change.altered_value().filter(|_| !change.resizes_transistor())).collect();
        let altered_values = altered_values.filter(|_| !program.measure_cards.iter().any(Statement::is_formula_card));
        let spoils_instance = program.statements().any(spoils_instance);
        Self { altered_values, spoils_instance, ..program }
    }

    /// Returns the values of `deck` that it sets. It is `None` if only a new parse takes back what it does.
    pub fn values_to_restore(&self, deck: &Deck) -> Option<&BTreeSet<Route>> {
        self.altered_values.as_ref().filter(|routes| routes.iter().all(|route| deck.states(route)))
    }

    pub fn changes_circuit(&self) -> bool {
        self.altered_values.as_ref().is_none_or(|routes| !routes.is_empty())
    }

    pub fn has_reset(&self) -> bool {
        self.statements().any(|own| own.role == Role::Reset)
    }

    pub fn statements(&self) -> impl Iterator<Item = &Statement> {
        self.steps.iter().map(|step| &step.statement)
    }

    /// Lists the cards that any reading of the netlist needs, but for what it saves.
    pub(crate) fn cards(&self) -> impl Iterator<Item = &str> {
        self.cards.iter().chain(self.measure_cards.iter().map(|card| &card.text)).map(String::as_str)
    }

    /// Whether what `statement` prints holds any result.
    pub fn is_heard(&self, statement: &Statement) -> bool {
        statement.role != Role::Analysis || !self.measure_cards.is_empty()
    }

    /// Lists the variables that it may set, and that outlast the circuit.
    pub fn variables(&self) -> BTreeSet<&str> {
        let setters =
            self.statements().filter(|statement| matches!(statement.role, Role::Setting | Role::Change | Role::Loop));
        let all = setters.flat_map(|statement| &statement.writes).map(String::as_str);
        all.filter(|variable| !is_simulator_option(variable) && *variable != "curplot").collect()
    }

    /// Whether it may assign to the vector `name`.
    pub fn assigns(&self, name: &str) -> bool {
        let sets_vectors =
            |statement: &&Statement| matches!(statement.role, Role::Assignment | Role::Measure | Role::Plot);
        self.statements().filter(sets_vectors).any(|statement| statement.writes.contains(name))
    }

    fn reads(&self, name: &str) -> bool {
        self.statements().any(|statement| statement.reads.contains(name))
    }

    fn add_cards(&mut self, script: &Script, library: &Library) {
        let has_run = self.statements().any(|statement| statement.keyword() == "run");
        let builds_names = self.statements().any(|statement| statement.text.contains('$'));
        let is_read = |card: &&Statement| builds_names || card.writes.iter().any(|name| self.reads(name));
        let cards =
            script.cards.constants.iter().filter(is_read).chain(script.cards.analyses.iter().filter(|_| has_run));
        self.cards = cards.filter(|card| card.refusal.is_none()).map(|card| card.text.clone()).collect();

        let texts = || self.statements().chain(&self.measure_cards).map(|statement| statement.text.as_str());
        let mentioned = texts().flat_map(words::mentions).map(|word| word.trim_end_matches("#branch")).collect();
        let by_call = texts().flat_map(words::calls).filter(|call| call.name == "i").map(|call| call.arguments);
        let by_name = texts().flat_map(words::mentions).filter_map(|word| word.strip_suffix("#branch"));
        let probes = script.cards.probes(&mentioned, &by_call.chain(by_name).collect());
        self.cards.extend(probes);

        if self.statements().chain(&self.measure_cards).any(|statement| statement.text.contains('@')) {
            self.saved.clone_from(&script.cards.saved);
            self.definitions.extend(script.cards.save_currents.clone());
        }

        let mut names: IndexSet<String> = self.cards().flat_map(words::mentions).map(str::to_owned).collect();
        let mut next = 0;
        while let Some(name) = names.get_index(next).cloned() {
            next += 1;
            if let Some(card) = library.function_card(&name) {
                names.extend(words::mentions(&card).map(str::to_owned));
                self.definitions.push(card);
            } else if library.parameter(&name).is_some() {
                self.parameters.insert(name);
            }
        }
    }
}

/// Lists the cards that are wanted, and those that they read.
fn needed_cards(cards: &[Statement], is_wanted: impl Fn(&Statement) -> bool) -> Vec<Statement> {
    let mut is_needed: Vec<bool> = cards.iter().map(is_wanted).collect();
    let mut pending: Vec<usize> = (0..cards.len()).filter(|&place| is_needed[place]).collect();
    while let Some(reader) = pending.pop() {
        for (place, card) in cards.iter().enumerate() {
            if !card.writes.is_disjoint(&cards[reader].reads) && !std::mem::replace(&mut is_needed[place], true) {
                pending.push(place);
            }
        }
    }
    let needed = cards.iter().zip(is_needed).filter(|(card, is_needed)| *is_needed && card.refusal.is_none());
    needed.map(|(card, _)| card.clone()).collect()
}

fn spoils_instance(statement: &Statement) -> bool {
    let has_built_name = || {
        let assignments = words::split(statement.rest(), &[' ']);
        assignments.iter().any(|assignment| assignment.split('=').next().is_some_and(|name| name.contains('$')))
    };
    match statement.keyword() {
        "stop" | "optran" | "undefine" => true,
        "set" | "setcs" | "unset" | "option" | "options" => {
            has_built_name() || PARSER_OPTIONS.iter().any(|&option| statement.writes.contains(option))
        }
        _ => pruning::reads_fourier_vector(statement),
    }
}
