//! Finds what a value of a netlist is worked out from, through any parameters between.

use std::collections::BTreeSet;

use super::{Formula, Library, Target};

#[derive(Default)]
pub struct Ingredients {
    /// Some formula on the way calls a random function.
    pub has_draw: bool,
    /// The top-level parameters on the way.
    pub parameters: BTreeSet<String>,
}

impl Library {
    /// The formula of a top-level parameter that `is_given` by the problem is not followed.
    pub fn ingredients_of(&self, target: &Target, is_given: impl Fn(&str) -> bool) -> Ingredients {
        let (mut found, mut seen) = (Ingredients::default(), BTreeSet::new());
        let mut open: Vec<(&str, Formula)> =
            self.places_of(target).into_iter().map(|formula| (target.subcircuit.as_str(), formula)).collect();
        while let Some((subcircuit, formula)) = open.pop() {
            found.has_draw |= formula.has_random_call();
            for name in formula.names().into_iter().filter(|&name| seen.insert((subcircuit, name.to_owned()))) {
                if !subcircuit.is_empty() && self.has_parameter_in(subcircuit, name) {
                    open.extend(self.formulas_of_local(subcircuit, name));
                } else {
                    found.parameters.insert(name.to_owned());
                    open.extend(self.parameter(name).filter(|_| !is_given(name)).map(|own| ("", own.clone())));
                }
            }
        }
        found
    }

    /// Lists the default of a subcircuit's parameter and what each call gives it, with the subcircuit that each is in.
    fn formulas_of_local<'a>(&'a self, subcircuit: &'a str, name: &str) -> Vec<(&'a str, Formula)> {
        let default = Target::new(subcircuit, "", name);
        let mut formulas: Vec<_> = self.places_of(&default).into_iter().map(|own| (subcircuit, own)).collect();
        for (caller, card) in self.cards() {
            if self.callee(caller, card).is_some_and(|callee| self.blocks[callee].name == subcircuit) {
                formulas.extend(self.value_in(card, name).map(|given| (self.blocks[caller].name.as_str(), given)));
            }
        }
        formulas
    }
}
