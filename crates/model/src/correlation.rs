//! Mixes independent unit normals z into correlated ones.
//!
//! ```text
//! correlated = C^½ · z
//! ```
//!
//! C is the correlation matrix. Of its square roots the symmetric one is taken, which keeps each
//! normal closest to its own variable.

use indexmap::IndexSet;
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use base::math::dot;

/// An eigenvalue below this is really negative, and not 0 with a rounding error.
const LEAST_EIGENVALUE: f64 = -1e-9;
/// One below this is 0 with a rounding error.
const ZERO_EIGENVALUE: f64 = 1e-12;
/// The same for the singular values of the root.
const ZERO_SINGULAR_VALUE: f64 = 1e-9;
/// In sigmas: how far given values may be from any that a singular matrix allows.
const LARGEST_RESIDUAL: f64 = 1e-6;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Correlation {
    /// The process variables that are correlated with any other.
    members: Vec<usize>,
    /// C^½ over the members.
    root: Vec<f64>,
}

impl Correlation {
    /// Each group is some process variables, and the correlation of each pair of them.
    /// `None` if the groups cannot all hold at once.
    pub fn of_groups(groups: &[(Vec<usize>, f64)]) -> Option<Self> {
        let members: IndexSet<usize> = groups.iter().flat_map(|(variables, _)| variables).copied().collect();
        if members.is_empty() {
            return Some(Self::default());
        }
        let mut matrix = DMatrix::identity(members.len(), members.len());
        for (variables, rho) in groups {
            let places: Vec<usize> = variables.iter().filter_map(|variable| members.get_index_of(variable)).collect();
            for &row in &places {
                places.iter().filter(|&&column| column != row).for_each(|&column| matrix[(row, column)] = *rho);
            }
        }
        let mut eigen = matrix.symmetric_eigen();
        if eigen.eigenvalues.min() < LEAST_EIGENVALUE {
            return None;
        }
        eigen.eigenvalues.apply(|value| *value = if *value > ZERO_EIGENVALUE { value.sqrt() } else { 0.0 });
        Some(Self { members: members.into_iter().collect(), root: eigen.recompose().as_slice().to_vec() })
    }

    /// Whether the process variable is correlated with any other.
    pub fn involves(&self, variable: usize) -> bool {
        self.members.contains(&variable)
    }

    /// Returns C for two process variables.
    pub fn between(&self, a: usize, b: usize) -> f64 {
        let row = |variable: usize| {
            let place = self.members.iter().position(|&member| member == variable)?;
            self.root.chunks(self.members.len()).nth(place)
        };
        row(a).zip(row(b)).map_or(f64::from(a == b), |(a, b)| dot(a, b))
    }

    pub fn apply(&self, independent: &[f64], correlated: &mut Vec<f64>) {
        correlated.clear();
        correlated.extend_from_slice(independent);
        for (&member, row) in self.members.iter().zip(self.root.chunks(self.members.len().max(1))) {
            let terms =
                self.members.iter().zip(row).map(|(&other, weight)| weight * independent.get(other).unwrap_or(&0.0));
            if let Some(value) = correlated.get_mut(member) {
                *value = terms.sum();
            }
        }
    }

    /// Turns correlated normals back into independent ones. The error is a variable that cannot have its value.
    pub(super) fn undo(&self, normals: &mut [f64]) -> Result<(), usize> {
        let Some(&first) = self.members.first() else { return Ok(()) };
        let root = DMatrix::from_column_slice(self.members.len(), self.members.len(), &self.root);
        let wanted = DVector::from_iterator(self.members.len(), self.members.iter().map(|&member| normals[member]));
        let solution = root.clone().svd(true, true).solve(&wanted, ZERO_SINGULAR_VALUE).map_err(|_| first)?;
        if (root * &solution - wanted).amax() > LARGEST_RESIDUAL {
            return Err(first);
        }
        self.members.iter().zip(solution.iter()).for_each(|(&member, &value)| normals[member] = value);
        Ok(())
    }
}
