//! The dies that a caller chose, as a result keeps them.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::problem::Problem;
use base::error::{Error, Result};
use base::wording;
use model::{Model, Point};

/// How one die differs from the nominal die of the result's design.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct GivenDie {
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    design: IndexMap<String, f64>,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    normals: IndexMap<String, f64>,
}

impl GivenDie {
    pub(super) fn of(model: &Model, die: &Point, design: &[f64]) -> Self {
        let sizes = model.variables.iter().zip(die.design()).zip(design).filter(|((_, own), shared)| own != shared);
        let normals = model.process.names.iter().zip(die.sample()).filter(|(_, normal)| **normal != 0.0);
        Self {
            design: sizes.map(|((variable, &value), _)| (variable.name().to_owned(), value)).collect(),
            normals: normals.map(|(name, &normal)| (name.clone(), normal)).collect(),
        }
    }

    /// Returns the die, whose other values are nominal or as in the `shared` design.
    pub(super) fn point(&self, problem: &Problem, shared: &IndexMap<String, f64>) -> Result<Point> {
        let design = problem.design(shared.iter().chain(&self.design).map(|(name, &value)| (name.as_str(), value)))?;
        let names = &problem.model().process.names;
        let mut sample = vec![0.0; names.len()];
        for (name, &normal) in &self.normals {
            let unknown = || Error::input(wording::unknown("process variable", name, names));
            sample[names.get_index_of(name).ok_or_else(unknown)?] = normal;
        }
        Ok(Point::new(design, sample))
    }
}
