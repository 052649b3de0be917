//! Which design variable moves which spec.

use indexmap::IndexMap;

use super::Estimate;
use crate::error::Result;
use crate::evaluator::Point;
use crate::observer::{Stage, Watched};
use crate::problem::Problem;

/// By spec and then by design variable: the spec's change for 1% more of the variable.
pub(crate) type Sensitivities = IndexMap<String, IndexMap<String, f64>>;

/// Central differences on the nominal die, at each spec's worst corner.
pub(crate) fn sensitivities(
    problem: &Problem,
    design: &[f64],
    estimate: &Estimate,
    watched: &mut Watched<'_>,
) -> Result<Sensitivities> {
    let corner_of = |name: &str| {
        let worst = estimate.specs.get(name).and_then(|spec| spec.worst_corner.as_ref());
        problem.corners().iter().position(|corner| Some(corner) == worst).unwrap_or(0)
    };
    let mut corners: Vec<usize> = problem.specs.iter().map(|spec| corner_of(spec.name())).collect();
    corners.sort_unstable();
    corners.dedup();
    let mut points: Vec<Point> = Vec::new();
    let mut percents = Vec::new();
    for (index, variable) in problem.variables.iter().enumerate() {
        let percent = 0.01 * if variable.min() > 0.0 { design[index] } else { variable.max() - variable.min() };
        let reach = (2.0 * percent).max(variable.step().unwrap_or(0.0));
        let ends = [-reach, reach].map(|shift| variable.snap(design[index] + shift));
        percents.push((ends[1] - ends[0]) / percent);
        for end in ends {
            let mut moved = design.to_vec();
            moved[index] = end;
            points.extend(corners.iter().map(|&corner| problem.nominal(&moved).at_corner(corner)));
        }
    }
    watched.begin(Stage::Study, points.len());
    let outcomes = watched.run(&points)?;
    let row = |spec: usize, name: &str| {
        let place = corners.partition_point(|&corner| corner < corner_of(name));
        let slope = |index: usize| {
            let [low, high] =
                [0, 1].map(|end| outcomes[(2 * index + end) * corners.len() + place].reading(spec).value());
            Some((problem.variables[index].name().to_owned(), (high? - low?) / percents[index]))
                .filter(|(_, slope)| slope.is_finite())
        };
        (0..problem.variables.len()).filter_map(slope).collect()
    };
    Ok(problem
        .specs
        .iter()
        .enumerate()
        .map(|(index, spec)| (spec.name().to_owned(), row(index, spec.name())))
        .collect())
}
