//! Finds which design variable moves which spec, by central differences on the nominal die.
//!
//! ```text
//! sensitivity = (f(high) − f(low)) / ((high − low) / one percent)
//! ```
//!
//! f is the spec at its worst corner, and `low` and `high` are values of one variable on either side of the design.

use indexmap::IndexMap;
use itertools::Itertools;
use typed_index_collections::TiVec;

use super::summary::Estimate;
use base::error::Result;
use model::evaluation::{Stage, Watched};
use model::{CornerId, Model, Outcome, Point, SpecId};

/// Each side is this many percent away, or one grid step. Further stands clearer of the solver's noise, and sees more
/// of the curvature.
const REACH_IN_PERCENT: f64 = 2.0;

/// By spec and then by design variable: the spec's change for 1% more of the variable.
pub type Sensitivities = IndexMap<String, IndexMap<String, f64>>;

/// `estimate` names each spec's worst corner. A variable that is fixed, or a spec not measured, gets no entry.
pub fn sensitivities(
    problem: &Model,
    design: &[f64],
    estimate: &Estimate,
    watched: &mut Watched<'_>,
) -> Result<Sensitivities> {
    let worst_corners: TiVec<SpecId, CornerId> =
        problem.specs.keys().map(|spec| estimate.worst_corner_of(problem, spec)).collect();
    let corners: Vec<CornerId> = worst_corners.iter().copied().sorted().dedup().collect();

    let spans: Vec<Span> = (0..design.len()).map(|index| Span::new(problem, design, index)).collect();
    let mut points: Vec<Point> = Vec::new();
    for (index, span) in spans.iter().enumerate() {
        for value in [span.low, span.high] {
            let mut moved = design.to_vec();
            moved[index] = value;
            points.extend(corners.iter().map(|&corner| problem.nominal(&moved).at(corner)));
        }
    }
    watched.begin(Stage::Study, points.len());
    let outcomes = watched.run(&points)?;

    let mut table = Sensitivities::new();
    for (spec, worst) in worst_corners.into_iter_enumerated() {
        let place = corners.partition_point(|&corner| corner < worst);
        let mut row = IndexMap::new();
        for (index, both_sides) in outcomes.chunks(2 * corners.len()).enumerate() {
            let (low, high) = both_sides.split_at(corners.len());
            if let Some(slope) = spans[index].slope(spec, &low[place], &high[place]) {
                row.insert(problem.variables[index].name().to_owned(), slope);
            }
        }
        table.insert(problem.specs[spec].name().to_owned(), row);
    }
    Ok(table)
}

/// The two values of one variable that are simulated, within its bounds, its grid and the rules.
struct Span {
    low: f64,
    high: f64,
    one_percent: f64,
}

impl Span {
    fn new(problem: &Model, design: &[f64], index: usize) -> Self {
        let (variable, value) = (&problem.variables[index], design[index]);
        // A variable that may be 0 or negative counts in percent of its range.
        let size = if variable.min() > 0.0 { value } else { variable.max() - variable.min() };
        let one_percent = 0.01 * size;
        let reach = (REACH_IN_PERCENT * one_percent).max(variable.spacing_at(value));
        let [low, high] = [value - reach, value + reach].map(|side| {
            let mut moved = design.to_vec();
            moved[index] = variable.snap(side);
            if problem.keeps_rules(&moved) { moved[index] } else { value }
        });
        Self { low, high, one_percent }
    }

    fn slope(&self, spec: SpecId, at_low: &Outcome, at_high: &Outcome) -> Option<f64> {
        let rise = at_high.of(spec).value()? - at_low.of(spec).value()?;
        let slope = rise / ((self.high - self.low) / self.one_percent);
        slope.is_finite().then_some(slope)
    }
}
