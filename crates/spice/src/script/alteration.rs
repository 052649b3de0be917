//! Finds the one value of a deck that a statement sets, so that it can be put back without a new parse.

use super::statement::{Role, Statement};
use super::words;
use crate::netlist::{Route, is_simulator_option};

/// For the first letters of some devices, the value that `alter` sets if it is given no key, and other names for it.
const MAIN_VALUES: [(&str, &str, &[&str]); 5] = [
    ("r", "resistance", &["r"]),
    ("c", "capacitance", &["c", "cap"]),
    ("l", "inductance", &["l"]),
    ("vi", "dc", &[]),
    ("efgh", "gain", &[]),
];

impl Statement {
    /// Returns the value that it sets, if it changes the circuit in just one that its text names.
    pub fn altered_value(&self) -> Option<Route> {
        let keyword = Some(self.keyword()).filter(|_| self.role == Role::Change)?;
        if !keyword.starts_with("alter") {
            let mut options = self.writes.iter().filter(|variable| is_simulator_option(variable));
            let sets_only_temperature = options.next()? == "temp" && options.next().is_none();
            return sets_only_temperature.then_some(Route::Temperature);
        }

        // Without `=`, the value is the last word.
        let (target, value) = self.rest().split_once('=').or_else(|| self.rest().rsplit_once(' '))?;
        if target.contains('$') || value.starts_with('[') || words::split(target, &[' ']).len() > 2 {
            return None;
        }
        let mut words = target.split([' ', '@', '[', ']']).filter(|word| !word.is_empty());
        let (owner, key) = (words.next()?, words.next());
        if keyword == "altermod" {
            return Some(Route::Model(format!("@{owner}[{}]", key?)));
        }
        let is_main = |(letters, _, other_names): &&(&str, &str, &[&str])| {
            owner.starts_with(|first| letters.contains(first)) && key.is_none_or(|key| other_names.contains(&key))
        };
        let key = MAIN_VALUES.iter().find(is_main).map(|(_, main, _)| *main).or(key)?;
        Some(Route::Device(format!("@{owner}[{}]", if key == "ac" { "acmag" } else { key })))
    }

    /// Whether the value that it sets is worked out from the one that `route` leads to.
    pub fn builds_on(&self, route: &Route) -> bool {
        let (Route::Device(target) | Route::Model(target)) = route else { return false };
        self.rest().split_once('=').is_some_and(|(_, value)| value.contains(target))
    }

    /// Whether it alters a transistor's width or length, after which ngspice may choose another bin.
    pub fn resizes_transistor(&self) -> bool {
        self.keyword() == "alter" && words::mentions(&self.text).any(|word| word == "w" || word == "l")
    }
}
