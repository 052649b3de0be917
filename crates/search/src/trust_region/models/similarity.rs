//! Which corners and which process variables are alike, so that what is learnt of one tells about the others.
//!
//! A corner's traits are its temperature, each parameter that it sets and each section that it replaces. The similarity
//! of two corners is the mean, over the traits that vary, of
//!
//! ```text
//! exp(−(difference / range)²)    for a number
//! 1 if equal, and else 0         for a section, or a number that one of the two leaves unset
//! ```
//!
//! Where no trait varies, as with a host that only names its corners, a corner is like itself alone.

use std::collections::{BTreeMap, BTreeSet};

use nalgebra::DMatrix;

use base::math::Moments;
use model::{Corner, Model, Process, Shape};

pub(super) struct Similarity {
    /// κ for each pair of corners. It is 0 for a single corner, whose parts would only repeat the others.
    pub(super) of_corners: DMatrix<f64>,

    /// The process variables, in groups that are likely to matter alike.
    pub(super) kinds_of_variation: Vec<Vec<usize>>,
    /// The shape of each, as the fits see it. One that is correlated with others counts as normal.
    pub(super) shapes: Vec<Shape>,
}

impl Similarity {
    pub(super) fn of(problem: &Model) -> Self {
        let Process { shapes, correlation, .. } = &problem.process;
        let shapes = shapes
            .iter()
            .enumerate()
            .map(|(index, &shape)| if correlation.involves(index) { Shape::Normal } else { shape });
        Self {
            of_corners: of_corners(problem),
            kinds_of_variation: kinds_of_variation(problem),
            shapes: shapes.collect(),
        }
    }
}

fn of_corners(problem: &Model) -> DMatrix<f64> {
    let corners: &[Corner] = &problem.corners.raw;
    let count = corners.len();
    if count == 1 {
        return DMatrix::zeros(1, 1);
    }
    let parameters: BTreeSet<&String> = corners.iter().flat_map(|c| &c.parameters).map(|(name, _)| name).collect();
    let sections: BTreeSet<&String> = corners.iter().flat_map(|c| &c.sections).map(|(name, _)| name).collect();

    let mut traits = vec![by_number(&corners.iter().map(Corner::temperature).collect::<Vec<_>>())];
    for name in parameters {
        traits.push(by_number(&corners.iter().map(|c| value_of(&c.parameters, name).copied()).collect::<Vec<_>>()));
    }
    for name in sections {
        let section = |corner: usize| value_of(&corners[corner].sections, name);
        traits.push(DMatrix::from_fn(count, count, |a, b| f64::from(section(a) == section(b))));
    }
    traits.retain(|similarity| similarity.min() < 1.0);
    match traits.len() {
        0 => DMatrix::identity(count, count),
        varying => traits.into_iter().sum::<DMatrix<f64>>() / varying as f64,
    }
}

/// Groups the process variables that are the same parameter of devices which the same design variables size.
///
/// The cells of an array are the usual case. Few simulations cannot show which cell matters, but can show that cells do.
fn kinds_of_variation(problem: &Model) -> Vec<Vec<usize>> {
    let mut sized_by = vec![BTreeSet::new(); problem.dimension()];
    for law in &problem.process.sigma_laws {
        sized_by[law.process_variable].insert(law.design_variable);
    }
    let mut kinds: BTreeMap<(&str, BTreeSet<usize>), Vec<usize>> = BTreeMap::new();
    for (index, (name, sized_by)) in problem.process.names.iter().zip(sized_by).enumerate() {
        let parameter = name.rsplit('.').next().unwrap_or(name);
        kinds.entry((parameter, sized_by)).or_default().push(index);
    }
    kinds.into_values().collect()
}

fn value_of<'a, Value>(pairs: &'a [(String, Value)], name: &str) -> Option<&'a Value> {
    pairs.iter().find(|(key, _)| key == name).map(|(_, value)| value)
}

fn by_number(values: &[Option<f64>]) -> DMatrix<f64> {
    let Moments { min, max, .. } = values.iter().flatten().copied().collect();
    DMatrix::from_fn(values.len(), values.len(), |a, b| match (values[a], values[b]) {
        (Some(a), Some(b)) if a != b => (-((a - b) / (max - min)).powi(2)).exp(),
        (a, b) => f64::from(a == b),
    })
}
