//! The values that corners and analyses give to the temperature and to parameters.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::netlist::Bindings;
use base::id;

id! {
    /// The lists in the `set` of an analysis, and of all others that have the very same ones.
    pub struct ListId;
}

/// For some of those lists, the place of the combination of their values that a corner stands for.
pub type Cases = BTreeMap<ListId, usize>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setting {
    /// Its place among a deck's settings: the temperature first, and then the parameters.
    pub input: usize,
    /// It has one value, or else one for each case of its `list`. A case may leave it unset.
    pub values: Vec<Option<f64>>,
    pub list: Option<ListId>,
}

impl Setting {
    pub fn temperature(bindings: &mut Bindings, celsius: f64) -> Self {
        bindings.sets_temperature = true;
        Self { input: 0, values: vec![Some(celsius)], list: None }
    }

    pub fn parameter(bindings: &mut Bindings, name: &str, value: f64) -> Self {
        Self { input: 1 + bindings.settings.insert_full(name.to_owned()).0, values: vec![Some(value)], list: None }
    }

    /// Returns the key that gives it: `temp`, or a parameter's name.
    pub fn key<'a>(&self, bindings: &'a Bindings) -> &'a str {
        Self::key_of(bindings, self.input).unwrap_or("temp")
    }

    /// Returns the key of the parameter at this place among a deck's settings. The temperature has none.
    pub fn key_of(bindings: &Bindings, input: usize) -> Option<&str> {
        input.checked_sub(1).map(|index| bindings.settings[index].as_str())
    }

    /// Returns its value at a corner with these `cases`. One that chooses none has the first.
    pub(super) fn value(&self, cases: &Cases) -> Option<f64> {
        self.values[self.list.and_then(|list| cases.get(&list)).copied().unwrap_or(0)]
    }
}
