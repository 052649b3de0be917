//! Decides which of a bench's own measures may stay translated, from the witness's points.
//!
//! A translation is a fast path, and stays only where it has been seen to give what ngspice does.
//! Once ngspice must run the bench's lines for one spec, it gives all, so that no analysis runs twice.

use std::collections::{BTreeMap, BTreeSet};

use super::tolerance::Tolerance;
use model::{Concern, Model, Note, Outcome, SpecId};
use spice::circuit::Circuit;

/// What has been seen of each translated spec.
#[derive(Default)]
pub(crate) struct TranslationCheck(BTreeMap<SpecId, Seen>);

#[derive(Default)]
struct Seen {
    has_own_value: bool,
    has_ngspices_value: bool,
    /// The first difference, in words.
    difference: Option<String>,
}

#[derive(Clone, Default)]
pub(crate) struct Decision {
    /// The specs that are translated, and that ngspice is to measure from now on.
    pub(crate) scripted: BTreeSet<SpecId>,
    /// The first of them that was seen to differ, in words.
    pub(crate) difference: Option<String>,
    pub(crate) notes: Vec<Note>,
}

impl TranslationCheck {
    pub(crate) fn add(&mut self, circuit: &Circuit, tolerance: &Tolerance, translated: &Outcome, ngspices: &Outcome) {
        for (spec, _) in circuit.measures.iter_enumerated().filter(|(_, named)| named.is_translation()) {
            let seen = self.0.entry(spec).or_default();
            seen.has_own_value |= translated.of(spec).value().is_some();
            seen.has_ngspices_value |= ngspices.of(spec).value().is_some();
            if let Some(found) = tolerance.disagreement_on(spec, [translated, ngspices]) {
                let [own, other] = found.values;
                seen.difference.get_or_insert(format!("`{}` is {own} here and {other} in ngspice", found.name));
            }
        }
    }

    pub(crate) fn decide(self, model: &Model, circuit: &Circuit) -> Decision {
        // Problems count on measures that ngspice cannot give at all, such as a `.meas` of noise.
        let (only_own, others): (Vec<_>, Vec<_>) =
            self.0.into_iter().partition(|(_, seen)| seen.has_own_value && !seen.has_ngspices_value);
        let note = |(spec, _): (SpecId, Seen)| {
            let spec = &model.specs[spec];
            let remark = format!("ngspice gives no value for `{}`, so it is as yieldopt reads it", spec.name());
            Concern::Harmless.note(spec.location.remark(remark))
        };
        let is_unproved = |(_, seen): &(SpecId, Seen)| seen.difference.is_some() || !seen.has_ngspices_value;
        let needs_script = others.iter().any(is_unproved) || circuit.measures.iter().any(|named| named.is_scripted);
        Decision {
            scripted: others.iter().map(|(spec, _)| *spec).filter(|_| needs_script).collect(),
            difference: others.into_iter().find_map(|(_, seen)| seen.difference),
            notes: only_own.into_iter().map(note).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Decides on two translated measures, from their values here and in ngspice.
    fn decide(translated: [f64; 2], ngspices: [f64; 2]) -> Decision {
        let netlist =
            "Ramp\nv1 a 0 pwl(0 0 1 1)\nr1 a 0 1k\n.tran 0.1 1\n.meas tran top max v(a)\n.meas tran low min v(a)\n";
        let problem = "netlist = 'a.cir'\nspec.first.measure = 'top'\nspec.second.measure = 'low'";
        let loaded = load::load_text(problem, &[("a.cir", netlist)]).unwrap();
        let (model, circuit, mut check) = (loaded.model, loaded.circuit.unwrap(), TranslationCheck::default());
        let tolerance = Tolerance::of(&model, &circuit);
        check.add(&circuit, &tolerance, &Outcome::measured(translated), &Outcome::measured(ngspices));
        check.decide(&model, &circuit)
    }

    #[test]
    fn translations_stay_if_all_agree_to_the_printed_digits() {
        assert!(decide([1.000_004, 0.5], [1.0, 0.5]).scripted.is_empty());
    }

    #[test]
    fn ngspice_gives_all_once_one_differs_or_is_unproved() {
        let differing = decide([1.1, 0.5], [1.0, 0.5]);
        assert_eq!((differing.scripted.len(), differing.difference.unwrap().contains("`first`")), (2, true));
        assert_eq!(decide([f64::NAN, 0.5], [f64::NAN, 0.5]).scripted.len(), 2);
    }

    #[test]
    fn a_measure_that_ngspice_cannot_give_stays_with_a_note() {
        let decision = decide([1.0, 0.5], [f64::NAN, 0.5]);
        assert_eq!((decision.scripted.len(), decision.notes.len()), (0, 1));
    }
}
