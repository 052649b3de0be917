//! Tells whether two outcomes of one point differ, and whether the solver alone explains that.

use typed_index_collections::TiVec;

use base::math::Moments;
use model::{Limit, Model, Outcome, Spec, SpecId};
use spice::circuit::{Circuit, NamedMeasure};
use spice::expr::number;

/// Two outcomes agree on a spec to this share of its value, or of its nearer limit if that is larger.
const AGREEMENT: f64 = 1e-6;

/// The same for a bench's own measures. ngspice rounds some to six digits, of which the last may differ.
const PRINTED_AGREEMENT: f64 = 2e-5;

/// No quantity of a circuit is as small as this, so that such a value is a zero with rounding.
const LEAST_SIZE: f64 = 1e-30;

/// A value below this share of its limit may be such a zero too.
const NEGLIGIBLE_SHARE_OF_LIMIT: f64 = 1e-4;

/// Rounding leaves less than this of a difference between two equal voltages.
const ROUNDED_ZERO: f64 = 1e-12;

/// This is ngspice's default `reltol`.
const SOLVER_TOLERANCE: f64 = 1e-3;

/// No difference above this share is put down to the solver while tighter tolerances leave some of it.
const LARGEST_NOISE: f64 = 5e-3;

/// So many digits show any two values that do not agree as two.
const DIGITS_SHOWN: usize = 7;

#[derive(Clone)]
pub(crate) struct Tolerance {
    specs: TiVec<SpecId, Spec>,
    /// The share to which two values of each spec agree.
    shares: TiVec<SpecId, f64>,
    /// No value of a spec is taken to be smaller than this.
    least_sizes: TiVec<SpecId, f64>,
    /// Nor is it taken to be smaller than this share of its nearer limit.
    share_of_limit: f64,
}

/// A spec on which two outcomes differ.
pub(crate) struct Disagreement<'a> {
    pub(crate) name: &'a str,
    /// Its value in each of them, in words.
    pub(crate) values: [String; 2],
}

impl Tolerance {
    pub(crate) fn of(model: &Model, circuit: &Circuit) -> Self {
        let share = |named: &NamedMeasure| {
            if named.is_scripted || named.is_translation() { PRINTED_AGREEMENT } else { AGREEMENT }
        };
        let least_sizes = vec![LEAST_SIZE; model.specs.len()].into();
        Self {
            specs: model.specs.clone(),
            shares: circuit.measures.iter().map(share).collect(),
            least_sizes,
            share_of_limit: 1.0,
        }
    }

    /// Returns one that goes by the largest value among `typical` outcomes, so that a far limit hides no difference.
    pub(crate) fn sized_by<'a>(self, typical: impl Iterator<Item = &'a Outcome> + Clone) -> Self {
        let size = |spec: SpecId| {
            typical.clone().filter_map(|outcome| outcome.of(spec).value()).map(f64::abs).fold(LEAST_SIZE, f64::max)
        };
        Self { least_sizes: self.specs.keys().map(size).collect(), share_of_limit: NEGLIGIBLE_SHARE_OF_LIMIT, ..self }
    }

    /// Finds the first spec that passes in only one of `outcomes`.
    pub(crate) fn other_verdict(&self, outcomes: [&Outcome; 2]) -> Option<Disagreement<'_>> {
        let passes = |spec: SpecId, outcome: &Outcome| self.specs[spec].accepts(outcome);
        let spec = self.specs.keys().find(|&spec| passes(spec, outcomes[0]) != passes(spec, outcomes[1]))?;
        Some(self.describe(spec, outcomes))
    }

    /// Finds the first spec on which `outcomes` differ by more than this `share`.
    pub(crate) fn disagreement_beyond(&self, share: f64, outcomes: [&Outcome; 2]) -> Option<Disagreement<'_>> {
        self.specs.keys().find(|&spec| !self.agree_to(share, spec, outcomes)).map(|spec| self.describe(spec, outcomes))
    }

    /// Whether some value of `outcome` is above all `others`, or below them all, by more than this `share`.
    pub(crate) fn is_beyond_all(&self, share: f64, outcome: &Outcome, others: &[Outcome]) -> bool {
        let mut values = self.specs.keys().filter_map(|spec| Some((spec, outcome.of(spec).value()?)));
        values.any(|(spec, value)| {
            let room = share * self.size(spec, value, value);
            let leads = || others.iter().filter_map(|other| other.of(spec).value()).map(|other| value - other);
            leads().all(|lead| lead > room) || leads().all(|lead| lead < -room)
        })
    }

    /// Whether a change of some value by this `share` would bring it to a limit.
    pub(crate) fn is_near_a_limit(&self, share: f64, outcome: &Outcome) -> bool {
        self.specs.iter().flat_map(|spec| &spec.limits).any(|&Limit { spec, bound, .. }| {
            outcome.of(spec).value().is_some_and(|value| (value - bound).abs() <= share * self.size(spec, value, bound))
        })
    }

    /// Finds the first spec on which `outcomes` differ.
    pub(crate) fn disagreement(&self, outcomes: [&Outcome; 2]) -> Option<Disagreement<'_>> {
        self.specs.keys().find_map(|spec| self.disagreement_on(spec, outcomes))
    }

    /// Tells how `outcomes` differ in `spec`, if they do.
    pub(crate) fn disagreement_on(&self, spec: SpecId, outcomes: [&Outcome; 2]) -> Option<Disagreement<'_>> {
        (!self.agree(spec, outcomes)).then(|| self.describe(spec, outcomes))
    }

    pub(crate) fn differing_specs(&self, outcomes: [&Outcome; 2]) -> Vec<SpecId> {
        self.specs.keys().filter(|&spec| !self.agree(spec, outcomes)).collect()
    }

    /// Whether two solves of one circuit differ by no more than the solver may leave, or are both a rounded 0.
    pub(crate) fn is_rounding(&self, spec: SpecId, outcomes: [&Outcome; 2]) -> bool {
        let is_tiny = |outcome: &&Outcome| outcome.of(spec).value().is_some_and(|value| value.abs() < ROUNDED_ZERO);
        // A limit as small as that shows that such values are real ones, as of a capacitance.
        self.agree_to(SOLVER_TOLERANCE, spec, outcomes)
            || (self.specs[spec].limit_size() == 0.0 && outcomes.iter().all(is_tiny))
    }

    /// Whether `outcomes` differ by no more than the `neighbours` do, as by one step of a bisection.
    pub(crate) fn is_within_scatter(&self, spec: SpecId, outcomes: [&Outcome; 2], neighbours: &[Outcome]) -> bool {
        let scatter: Moments = neighbours.iter().filter_map(|neighbour| neighbour.of(spec).value()).collect();
        match outcomes.map(|outcome| outcome.of(spec).value()) {
            [Some(first), Some(second)] => {
                scatter.count > 0 && (first - second).abs() <= (1.0 + SOLVER_TOLERANCE) * (scatter.max - scatter.min)
            }
            _ => (1..neighbours.len()).contains(&scatter.count),
        }
    }

    pub(crate) fn is_noise(&self, usual: [&Outcome; 2], tight: [&Outcome; 2]) -> bool {
        self.differing_specs(usual).into_iter().all(|spec| self.is_noise_in(spec, usual, tight))
    }

    /// Values that differ in their last digit can end Newton's iteration a step apart, or move a time step.
    /// What that does to a spec goes away with `tight` tolerances, or is small beside what they change.
    pub(crate) fn is_noise_in(&self, spec: SpecId, usual: [&Outcome; 2], tight: [&Outcome; 2]) -> bool {
        let values = [usual[0], usual[1], tight[0], tight[1]].map(|outcome| outcome.of(spec).value());
        let [Some(first), Some(second), Some(tight_first), Some(tight_second)] = values else { return false };
        let solver_error = (first - tight_first).abs() + (second - tight_second).abs();
        self.agree(spec, tight)
            || (first - second).abs() <= solver_error.min(LARGEST_NOISE * self.size(spec, first, second))
    }

    fn agree(&self, spec: SpecId, outcomes: [&Outcome; 2]) -> bool {
        self.agree_to(self.shares[spec], spec, outcomes)
    }

    fn agree_to(&self, share: f64, spec: SpecId, outcomes: [&Outcome; 2]) -> bool {
        match outcomes.map(|outcome| outcome.of(spec).value()) {
            [None, None] => true,
            [Some(first), Some(second)] => (first - second).abs() <= share * self.size(spec, first, second),
            _ => false,
        }
    }

    fn size(&self, spec: SpecId, first: f64, second: f64) -> f64 {
        let bounds = self.specs[spec].limits.iter().map(|limit| limit.bound);
        let nearest_limit = bounds.min_by(|a, b| (a - first).abs().total_cmp(&(b - first).abs()));
        let of_limit = self.share_of_limit * nearest_limit.map_or(0.0, f64::abs);
        first.abs().max(second.abs()).max(of_limit).max(self.least_sizes[spec])
    }

    pub(crate) fn describe(&self, spec: SpecId, outcomes: [&Outcome; 2]) -> Disagreement<'_> {
        let in_words = |outcome: &Outcome| match outcome.of(spec).value() {
            Some(value) => number::rounded(value, DIGITS_SHOWN),
            None => format!("missing ({})", outcome.failure().unwrap_or("its measure fails")),
        };
        Disagreement { name: self.specs[spec].name(), values: outcomes.map(in_words) }
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    /// Returns that of one spec with these `limits`.
    pub(crate) fn tolerance(limits: &str) -> Tolerance {
        let problem = format!("netlist = 'a.cir'\nspec.out = {{ measure = 'v(a)', {limits} }}");
        let loaded = load::load_text(&problem, &[("a.cir", "Source\nv1 a 0 1\nr1 a 0 1k\n.op\n")]).unwrap();
        Tolerance::of(&loaded.model, &loaded.circuit.unwrap())
    }

    fn outcomes<const COUNT: usize>(values: [f64; COUNT]) -> [Outcome; COUNT] {
        values.map(|value| Outcome::measured([value]))
    }

    #[test]
    fn values_agree_to_a_millionth_and_a_missing_one_only_with_another() {
        let differ = |values| tolerance("min = 0.5").disagreement(outcomes(values).each_ref()).is_some();
        assert!(!differ([1.0, 1.000_000_9]) && !differ([f64::NAN; 2]));
        assert!(differ([1.0, 1.000_001_1]) && differ([1.0, f64::NAN]));
    }

    #[test]
    fn a_far_limit_hides_no_difference_once_typical_values_are_known() {
        let (far, pair) = (tolerance("max = 1e7"), outcomes([1.0, 2.0]));
        assert!(far.disagreement(pair.each_ref()).is_none());
        assert!(far.sized_by(pair.iter()).disagreement(pair.each_ref()).is_some());
    }

    #[test]
    fn a_tiny_value_is_a_rounded_zero_unless_the_limit_is_as_tiny() {
        let (spec, pair) = (SpecId::from(0), outcomes([1e-13, 0.0]));
        assert!(tolerance("min = 0").is_rounding(spec, pair.each_ref()));
        assert!(!tolerance("max = 5e-13").is_rounding(spec, pair.each_ref()));
    }

    #[test]
    fn one_step_of_a_bisection_is_within_the_scatter_and_two_are_not() {
        let (tolerance, neighbours) = (tolerance("min = 0"), outcomes([0.25, 0.5, 0.25]));
        let is_within = |values| tolerance.is_within_scatter(0.into(), outcomes(values).each_ref(), &neighbours);
        assert!(is_within([0.25, 0.5]) && !is_within([0.25, 0.75]) && !is_within([0.25, f64::NAN]));
    }

    #[test]
    fn a_difference_is_the_solvers_only_if_tighter_tolerances_explain_it() {
        let is_noise =
            |usual, tight| tolerance("min = 0.5").is_noise(outcomes(usual).each_ref(), outcomes(tight).each_ref());
        assert!(is_noise([1.0, 1.1], [1.05, 1.05]));
        assert!(is_noise([1.0, 1.001], [1.002, 1.0025]));
        assert!(!is_noise([1.0, 1.001], [1.0, 1.001]));
        assert!(!is_noise([1.0, 1.1], [1.3, 1.4]));
    }
}
