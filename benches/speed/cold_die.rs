//! The fairest rival: one die's flat deck, parsed beforehand, with nothing to do but its analyses.

use std::collections::{BTreeMap, BTreeSet};

use yieldopt::{Point, Problem};

use crate::rivals::Plain;
use crate::timing::Outcome;

const ANALYSES: [&str; 5] = ["op", "dc", "ac", "noise", "tran"];

/// An instance for each set of parameters that the die's analyses have, with the commands of those.
pub(crate) struct ColdDie(Vec<(Plain, Vec<String>)>);

/// What a replay deck runs with one set of parameters.
#[derive(Default)]
struct Analyses<'a> {
    commands: Vec<&'a str>,
    saved: BTreeSet<&'a str>,
    reads_devices: bool,
}

impl ColdDie {
    pub(crate) fn load(problem: &Problem, point: &Point) -> Outcome<Self> {
        let deck = yieldopt::report::replay_deck(problem, point, None)?;
        let (cards, script) = deck.split_once(".control").ok_or("a replay deck has no script")?;
        let mode = script.split_once("ngbehavior=").and_then(|(_, rest)| rest.split_whitespace().next());
        let mut startup = vec!["optran 1 1 1 0 0 0".to_owned()];
        startup.extend(mode.map(|mode| format!("set ngbehavior={mode}")));
        startup.extend(script.lines().filter_map(|line| Some(format!("osdi {}", line.strip_prefix("pre_osdi ")?))));

        let load = |(parameters, analyses): (BTreeMap<&str, &str>, Analyses<'_>)| {
            let card = |card: &str| {
                let name = card.strip_prefix(".param ").and_then(|rest| rest.split('=').next()).unwrap_or_default();
                parameters.get(name).map_or_else(|| format!("{card}\n"), |value| format!(".param {name}={value}\n"))
            };
            let (extra_cards, commands) = analyses.least_work();
            Ok((Plain::load_after(&startup, &(cards.lines().map(card).collect::<String>() + &extra_cards))?, commands))
        };
        Ok(Self(by_parameters(cards, script).into_iter().map(load).collect::<Outcome<_>>()?))
    }

    pub(crate) fn run(&self, repeats: usize) -> Outcome {
        self.0.iter().try_for_each(|(plain, commands)| plain.repeat(commands, repeats).map(drop))
    }
}

impl Analyses<'_> {
    /// Returns the cards and the commands. An AC analysis solves the operating point anyway, and can keep it.
    fn least_work(&self) -> (String, Vec<String>) {
        let keeps_op = !self.reads_devices && self.commands.iter().any(|command| command.starts_with("ac "));
        let commands = self.commands.iter().filter(|&&command| !(keeps_op && command == "op"));
        let option = if keeps_op && self.commands.contains(&"op") { ".option keepopinfo\n" } else { "" };
        let saved = Vec::from_iter(self.saved.iter().copied()).join(" ");
        (format!("{option}.save {saved}\n"), commands.map(|&command| command.to_owned()).collect())
    }
}

/// Sorts the analyses of a replay deck by the parameters that they run with. A bench's own script is left out.
fn by_parameters<'a>(cards: &'a str, script: &'a str) -> BTreeMap<BTreeMap<&'a str, &'a str>, Analyses<'a>> {
    let mut parameters: BTreeMap<&str, &str> =
        cards.lines().filter_map(|card| card.strip_prefix(".param ")?.split_once('=')).collect();
    let mut groups: BTreeMap<_, Analyses<'_>> = BTreeMap::new();
    for line in script.lines().take_while(|line| !line.starts_with("echo")) {
        let (keyword, rest) = line.split_once(' ').unwrap_or((line, ""));
        match keyword {
            "alterparam" => parameters.extend(rest.split_once('=')),
            "show" => groups.entry(parameters.clone()).or_default().reads_devices = true,
            "print" if rest.starts_with('@') => groups.entry(parameters.clone()).or_default().reads_devices = true,
            "print" => drop(groups.entry(parameters.clone()).or_default().saved.insert(rest)),
            _ if ANALYSES.contains(&keyword) => groups.entry(parameters.clone()).or_default().commands.push(line),
            _ => {}
        }
    }
    groups
}
