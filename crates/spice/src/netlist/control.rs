//! What a netlist asks ngspice to do: its analyses and measures, in cards or in `.control`.
//!
//! The lines are kept for `script`, which has ngspice run them. Here they are only read for the
//! analyses that a problem can name, and for the measures that may be compiled.

use super::card::Card;
use super::fields::single_spaced;
use super::option_names::{PARSER_OPTIONS, is_simulator_option};
use super::temperature::temperature_option;
use crate::expr::Suffixes;
use base::error::{Diagnostic, Location, Result};
use base::wording;

/// This option ends a transient once every `.meas` card has a value. Here a transient serves other measures too.
pub(super) const AUTOSTOP: &str = "autostop";

/// The sequence of a card that stands for a command.
pub(super) const AFTER_ALL_CARDS: usize = usize::MAX;

/// The analyses that a problem can name.
const ANALYSES: [&str; 5] = ["op", "dc", "ac", "tran", "noise"];
/// The analyses that only a script can use.
const OTHER_ANALYSES: [&str; 6] = ["tf", "pz", "sens", "disto", "sp", "pss"];
/// Cards that ask for results, other than analyses and measures.
const RESULT_CARDS: [&str; 4] = ["four", "save", "probe", "csparam"];
/// Commands that change the circuit, so that what follows them is not the netlist's.
const CHANGES: [&str; 5] = ["alter", "altermod", "alterparam", "stop", "option"];
/// Commands that change results after the analysis.
const REWRITES: [&str; 7] = ["linearize", "fft", "spec", "psd", "setplot", "cutout", "load"];

#[derive(Clone, Debug, Default)]
pub struct Control {
    pub(crate) commands: Vec<Command>,
    /// The dot cards that ask for results, and that hold whatever any `.if` says.
    pub(crate) cards: Vec<Card>,
    pub analyses: Vec<AnalysisCard>,
    pub definitions: Vec<Definition>,
    /// Models that `.control` loads with `pre_osdi`.
    pub osdi: Vec<String>,
}

/// One line of `.control`.
#[derive(Clone, Debug)]
pub(crate) struct Command {
    pub(crate) card: Card,
    /// It sets options for all analyses, and so the deck has them as a card.
    pub(crate) is_card: bool,
}

#[derive(Clone, Debug)]
pub struct AnalysisCard {
    /// The command, such as `ac dec 10 1 1g`.
    pub command: String,
    pub location: Location,
    /// Why it is what it is only after the script's lines before it have run.
    pub why_scripted: Option<Diagnostic>,
}

/// A `.meas` card, or a `meas` or `let` command.
#[derive(Clone, Debug)]
pub struct Definition {
    pub name: String,
    pub(crate) kind: DefinitionKind,
    pub body: String,
    pub location: Location,
    /// For a command, the analysis that ran last.
    pub(crate) after: Option<AnalysisCard>,
    pub(crate) is_command: bool,
    /// `units=degrees` is in force.
    pub in_degrees: bool,
    pub(crate) suffixes: Suffixes,
    /// Why it cannot be compiled.
    pub(crate) why_scripted: Option<Diagnostic>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum DefinitionKind {
    /// A measure, with the kind of analysis that it reads.
    Meas(String),
    Let,
}

/// What earlier commands have left in force.
#[derive(Default)]
struct State {
    analysis: Option<AnalysisCard>,
    /// Why the circuit is no longer the netlist's.
    change: Option<Diagnostic>,
    /// The same for the changes that outlast a reset.
    lasting_change: Option<Diagnostic>,
    /// Why the results are no longer the last analysis's.
    rewrite: Option<Diagnostic>,
    /// Why noise is no longer an amplitude.
    squared_noise: Option<Diagnostic>,
    blocks: Vec<OpenBlock>,
    in_degrees: bool,
}

#[derive(PartialEq)]
enum OpenBlock {
    If,
    Loop,
}

impl Control {
    /// Takes a dot card that is no part of the circuit.
    pub(super) fn read_card(&mut self, card: Card, is_unconditional: bool) -> Result<()> {
        let keyword = &card.keyword()[1..];
        let why_scripted =
            (!is_unconditional).then(|| card.location.remark("it stands inside a subcircuit or an `.if`"));
        if ANALYSES.contains(&keyword) {
            self.add_analysis(&card, why_scripted);
        } else if ["meas", "measure"].contains(&keyword) {
            self.definitions.push(Definition { why_scripted, ..measure(&card) });
        } else if !OTHER_ANALYSES.contains(&keyword) && !RESULT_CARDS.contains(&keyword) {
            return Err(card.location.error(format!("`{}` cards are not supported", wording::shorten(card.keyword()))));
        }
        self.cards.extend(is_unconditional.then_some(card));
        Ok(())
    }

    /// Takes the lines of `.control`, and returns as cards the options set before any analysis.
    pub(super) fn read_commands(&mut self, commands: Vec<Card>) -> Vec<Card> {
        let (analysis_cards, measure_cards) = (self.analyses.len(), self.definitions.len());
        let mut state = State::default();
        let mut options: Vec<Card> = Vec::new();
        let are_cards: Vec<bool> = (0..commands.len()).map(|place| can_be_card(&commands, place)).collect();
        for (card, can_be_card) in commands.into_iter().zip(are_cards) {
            let keyword = if card.keyword() == "options" { "option" } else { card.keyword() };
            let is_card = can_be_card && state.blocks.is_empty();
            state.read_variables(&card, keyword);
            state.read_reset(&card, keyword);
            match keyword {
                "option" if is_card => options.extend(cards_for(&card)),
                "meas" => self.add_definition(measure(&card), &state),
                "let" => self.add_definition(vector(&card), &state),
                "run" => {
                    if state.analysis.is_none() {
                        self.follow_changes(analysis_cards, &state);
                    }
                    let (location, why_scripted) = (card.location.clone(), state.change.clone());
                    state.analysis = Some(AnalysisCard { command: String::new(), location, why_scripted });
                    state.rewrite = None;
                }
                _ if ANALYSES.contains(&keyword) => {
                    let why_scripted = state.change.clone().or_else(|| state.conditional(&card.location));
                    state.analysis = Some(self.add_analysis(&card, why_scripted));
                    state.rewrite = None;
                }
                "pre_osdi" | "osdi" => self.osdi.push(card.rest().trim().trim_matches(['\'', '"']).to_owned()),
                _ => state.pass_over(&card, keyword),
            }
            self.commands.push(Command { card, is_card });
        }
        // ngspice runs the cards after a script that runs nothing itself.
        if state.analysis.is_none() {
            self.follow_changes(analysis_cards, &state);
        }
        self.definitions[..measure_cards].iter_mut().for_each(|card| card.in_degrees = state.in_degrees);
        options
    }

    /// Whether a command may alter a device, a model or the temperature.
    pub(super) fn alters(&self) -> bool {
        let alters = |card: &Card| card.keyword().starts_with("alter") || card.text.contains("temp");
        self.commands.iter().any(|command| alters(&command.card))
    }

    /// Whether a command may name a model, which must then have ngspice's name for it, and a card of its own.
    pub(super) fn names_models(&self, is_model: impl Fn(&str) -> bool) -> bool {
        let reads_model = |text: &str| {
            let mut owners = text.split('@').skip(1).filter_map(|rest| rest.split('[').next());
            owners.any(|owner| owner.contains(':') || is_model(owner))
        };
        self.commands.iter().any(|Command { card, .. }| card.keyword() == "altermod" || reads_model(&card.text))
    }

    /// What the script has changed so far holds for the first so many analyses, which are the cards.
    fn follow_changes(&mut self, cards: usize, state: &State) {
        for analysis in &mut self.analyses[..cards] {
            analysis.why_scripted = analysis.why_scripted.take().or(state.change.clone());
        }
    }

    fn add_definition(&mut self, definition: Definition, state: &State) {
        let of_analysis = state.analysis.as_ref().and_then(|analysis| {
            let squared_noise = state.squared_noise.clone().filter(|_| analysis.command.starts_with("noise"));
            analysis.why_scripted.clone().or(squared_noise)
        });
        let conditional = state.conditional(&definition.location);
        self.definitions.push(Definition {
            after: state.analysis.clone(),
            is_command: true,
            in_degrees: state.in_degrees,
            why_scripted: definition.why_scripted.or(conditional).or(of_analysis).or(state.rewrite.clone()),
            ..definition
        });
    }

    fn add_analysis(&mut self, card: &Card, why_scripted: Option<Diagnostic>) -> AnalysisCard {
        let command = single_spaced(card.text.trim_start_matches('.'));
        let uses_variable = command.contains('$').then(|| card.location.remark("it uses a `$` variable of `.control`"));
        let analysis =
            AnalysisCard { command, location: card.location.clone(), why_scripted: why_scripted.or(uses_variable) };
        let is_same =
            |other: &AnalysisCard| other.command == analysis.command && other.why_scripted == analysis.why_scripted;
        if !self.analyses.iter().any(is_same) {
            self.analyses.push(analysis.clone());
        }
        analysis
    }
}

impl State {
    fn conditional(&self, location: &Location) -> Option<Diagnostic> {
        self.blocks.contains(&OpenBlock::If).then(|| location.remark("it stands inside an `if`"))
    }

    /// Takes the variables that change what a measure gives.
    fn read_variables(&mut self, card: &Card, keyword: &str) {
        if !["set", "option", "unset"].contains(&keyword) {
            return;
        }
        let is_set = keyword != "unset";
        let mut words =
            card.rest().split(|c: char| c.is_whitespace() || "=\"'".contains(c)).filter(|word| !word.is_empty());
        while let Some(variable) = words.next() {
            match variable {
                "units" => self.in_degrees = is_set && words.next().is_some_and(|unit| unit.starts_with(['d', 'D'])),
                "sqrnoise" => self.squared_noise = is_set.then(|| depends_on(card)),
                "temp" if keyword == "set" => self.change = Some(depends_on(card)),
                _ => {}
            }
        }
    }

    fn read_reset(&mut self, card: &Card, keyword: &str) {
        match keyword {
            "alterparam" | "source" => self.lasting_change = Some(depends_on(card)),
            "reset" | "mc_source" if self.blocks.is_empty() => self.change.clone_from(&self.lasting_change),
            _ => {}
        }
    }

    /// Keeps what a command does to those after it.
    fn pass_over(&mut self, card: &Card, keyword: &str) {
        match keyword {
            "if" => self.blocks.push(OpenBlock::If),
            "while" | "dowhile" | "repeat" | "foreach" => self.blocks.push(OpenBlock::Loop),
            "end" => drop(self.blocks.pop()),
            "source" => (self.change, self.rewrite) = (Some(depends_on(card)), Some(depends_on(card))),
            _ if CHANGES.contains(&keyword) => self.change = Some(depends_on(card)),
            _ if REWRITES.contains(&keyword) || OTHER_ANALYSES.contains(&keyword) => {
                self.rewrite = Some(depends_on(card))
            }
            _ => {}
        }
    }
}

/// Whether the command at `place` sets options that hold for all analyses of the script, as those of a card do.
fn can_be_card(commands: &[Card], place: usize) -> bool {
    let command = &commands[place];
    if !["option", "options"].contains(&command.keyword()) || command.text.contains('$') {
        return false;
    }
    let is_analysis = |card: &Card| {
        ANALYSES.iter().chain(&OTHER_ANALYSES).chain(&["run"]).any(|&analysis| analysis == card.keyword())
    };
    let is_reset = |card: &Card| ["reset", "mc_source"].contains(&card.keyword());
    let names = || command.rest().split(|c: char| c.is_whitespace() || c == '=');
    // ngspice forgets the simulator's options at a reset.
    let is_forgotten = names().any(is_simulator_option) && commands[place..].iter().any(is_reset);
    !(is_forgotten || commands[..place].iter().any(is_analysis) || names().any(|name| PARSER_OPTIONS.contains(&name)))
}

/// Returns the cards that stand for an `option` command. Its temperature outranks `.temp`, as that of `.option` does
/// not.
fn cards_for(command: &Card) -> Vec<Card> {
    let temperature = temperature_option(command).map(|value| format!(".temp {value}"));
    let texts = [format!(".option{}", command.rest())].into_iter().chain(temperature);
    texts.map(|text| Card { text: text.into(), sequence: AFTER_ALL_CARDS, ..command.clone() }).collect()
}

fn depends_on(command: &Card) -> Diagnostic {
    command.location.remark(format!("it depends on `{}`", wording::shorten(&command.text)))
}

fn definition(card: &Card, name: &str, kind: DefinitionKind, body: &str) -> Definition {
    let (name, body, location) = (name.trim().to_owned(), body.trim().replace("$&", ""), card.location.clone());
    Definition {
        name,
        kind,
        body,
        location,
        after: None,
        is_command: false,
        in_degrees: false,
        suffixes: card.suffixes,
        why_scripted: None,
    }
}

/// Reads `meas ANALYSIS NAME BODY`.
fn measure(card: &Card) -> Definition {
    fn next_word(text: &str) -> (&str, &str) {
        text.trim_start().split_once(char::is_whitespace).unwrap_or((text, ""))
    }
    let (analysis, rest) = next_word(card.rest());
    let (name, body) = next_word(rest);
    definition(card, name, DefinitionKind::Meas(analysis.to_owned()), body)
}

/// Reads `let NAME = BODY`.
fn vector(card: &Card) -> Definition {
    let (target, body) = card.rest().split_once('=').unwrap_or((card.rest(), ""));
    let name = target.split_once('[').map_or(target, |(name, _)| name);
    let why_scripted = target.contains('[').then(|| card.location.remark("it assigns to one element of a vector"));
    Definition { why_scripted, ..definition(card, name, DefinitionKind::Let, body) }
}
