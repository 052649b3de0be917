//! Sizes that follow from the design, rules between sizes, and the nearest design that keeps those.

use std::sync::Arc;

use super::Model;
use super::variable::DesignVariable;
use base::error::{Location, Result};
use base::math::norm;
use base::notation::told_apart;

/// As a share of their size: two sides that differ by less are equal but for rounding.
const ROUNDING: f64 = 1e-12;
/// The same for a design that a person has written with fewer digits.
const WRITTEN_ROUNDING: f64 = 1e-5;
/// The same for a design that a rule holds back.
const BINDING: f64 = 0.02;
/// As a share of a range: the step of a difference quotient, and the first overshoot of a move onto a rule.
const SMALL_MOVE: f64 = 1e-9;
/// The overshoot doubles in each round until it passes the next value of a grid, but no move is longer than this.
const LONGEST_MOVE: f64 = 0.1;
const MOST_ROUNDS: i32 = 60;
const BISECTIONS: usize = 40;

/// A number that follows from the design.
pub trait SizeLaw: std::fmt::Debug + Send + Sync {
    fn at(&self, design: &[f64]) -> f64;
}

/// One inequality under `[constraint]`.
#[derive(Clone, Debug)]
pub struct Rule {
    pub name: String,
    pub location: Location,
    pub lesser: Arc<dyn SizeLaw>,
    pub greater: Arc<dyn SizeLaw>,
    /// The two may not be equal.
    pub is_strict: bool,
}

impl Rule {
    /// Returns how far `design` is inside it.
    pub fn slack(&self, design: &[f64]) -> f64 {
        self.greater.at(design) - self.lesser.at(design)
    }

    pub fn holds(&self, design: &[f64]) -> bool {
        self.holds_within(ROUNDING, design)
    }

    pub fn binds(&self, design: &[f64]) -> bool {
        self.slack(design) <= BINDING * self.greater.at(design).abs()
    }

    fn holds_within(&self, rounding: f64, design: &[f64]) -> bool {
        let (slack, size) = (self.slack(design), self.greater.at(design).abs());
        if self.is_strict { slack > ROUNDING * size } else { slack >= -rounding * size }
    }

    pub(super) fn check(&self, design: &[f64]) -> Result<()> {
        if self.holds_within(WRITTEN_ROUNDING, design) {
            return Ok(());
        }
        let sides = told_apart(&[self.lesser.at(design), self.greater.at(design)]).join(" is not below ");
        Err(self.location.error(format!("the design breaks the constraint `{}`: {sides}", self.name)))
    }
}

impl Model {
    pub fn keeps_rules(&self, design: &[f64]) -> bool {
        self.rules.iter().all(|rule| rule.holds(design))
    }

    /// Lists each derived size with its value.
    pub fn derived_sizes(&self, design: &[f64]) -> impl Iterator<Item = (&str, f64)> {
        self.derived.iter().map(|(name, law)| (name.as_str(), law.at(design)))
    }

    /// Returns a design near `values` that is within the bounds, on the grids, and keeps every rule.
    pub fn admissible(&self, values: &[f64]) -> Vec<f64> {
        onto_rules(&self.variables, &self.rules, values).unwrap_or_else(|| self.on_the_way_from_the_start(values))
    }

    /// The start keeps the rules, so this serves where they have no slope to follow.
    fn on_the_way_from_the_start(&self, values: &[f64]) -> Vec<f64> {
        let (mut kept, mut near, mut far) = (self.start(), 0.0, 1.0);
        for _ in 0..BISECTIONS {
            let share = f64::midpoint(near, far);
            let between = |(variable, value): (&DesignVariable, &f64)| {
                variable.snap(variable.start + share * (value - variable.start))
            };
            let design: Vec<f64> = self.variables.iter().zip(values).map(between).collect();
            if self.keeps_rules(&design) {
                (kept, near) = (design, share);
            } else {
                far = share;
            }
        }
        kept
    }
}

/// Moves `values` at right angles onto each rule that they break, in turn, until their nearest design keeps all.
pub fn onto_rules(variables: &[DesignVariable], rules: &[Rule], values: &[f64]) -> Option<Vec<f64>> {
    let mut values = values.to_vec();
    for round in 0..MOST_ROUNDS {
        let design: Vec<f64> = variables.iter().zip(&values).map(|(variable, &value)| variable.snap(value)).collect();
        let mut broken = rules.iter().filter(|rule| !rule.holds(&design)).peekable();
        if broken.peek().is_none() {
            return Some(design);
        }
        for rule in broken {
            // Sizes multiply, so a rule between two positive sides is straightest as the logarithm of their ratio.
            let is_ratio = rule.lesser.at(&design) > 0.0 && rule.greater.at(&design) > 0.0;
            let slack = |design: &[f64]| {
                if is_ratio { (rule.greater.at(design) / rule.lesser.at(design)).ln() } else { rule.slack(design) }
            };
            let slope = |axis: usize| {
                let mut moved = design.clone();
                moved[axis] = shifted(&variables[axis], design[axis], SMALL_MOVE);
                let slope = (slack(&moved) - slack(&design)) / SMALL_MOVE;
                let bound = if slope > 0.0 { variables[axis].snap(variables[axis].max) } else { variables[axis].min };
                if design[axis] == bound { 0.0 } else { slope }
            };
            let slopes: Vec<f64> = (0..design.len()).map(slope).collect();
            let steepness = Some(norm(&slopes)).filter(|steepness| steepness.is_normal())?;
            let way = (-slack(&design) / steepness + SMALL_MOVE * 2f64.powi(round)).min(LONGEST_MOVE);
            for ((variable, value), slope) in variables.iter().zip(&mut values).zip(slopes) {
                *value = shifted(variable, value.clamp(variable.min, variable.max), way * slope / steepness);
            }
        }
    }
    None
}

/// Returns `value` moved by this `share` of the variable's range, which is logarithmic where it is positive.
fn shifted(&DesignVariable { min, max, .. }: &DesignVariable, value: f64, share: f64) -> f64 {
    if min > 0.0 { value * (max / min).powf(share) } else { value + share * (max - min) }
}
