//! The process variables, and the way between their physical values and a sample of unit normals.

use std::collections::BTreeSet;
use std::sync::Arc;

use indexmap::IndexSet;

use super::correlation::Correlation;
use super::ids::CornerId;
use super::point::Point;
use super::shape::Shape;
use base::wording;

#[derive(Clone, Debug)]
pub struct Process {
    pub names: IndexSet<String>,
    /// What multiplies every spread.
    pub scale: f64,
    pub shapes: Vec<Shape>,
    /// The instance that each belongs to, or else its own name.
    pub devices: Vec<String>,
    pub are_mismatch: Vec<bool>,
    pub sigma_laws: Vec<SigmaLaw>,
    pub correlation: Correlation,
    pub distributions: Arc<dyn Distributions>,
    /// Random terms that cannot vary.
    pub still: BTreeSet<String>,
    /// The parameters that may be why.
    pub switches: BTreeSet<String>,
    /// Some variable is a random term of a netlist, and not the problem's own.
    pub has_netlist_spread: bool,
    /// Some variable is the seed of noise in a transient, which a spec follows with no slope.
    pub has_noise: bool,
}

/// A process variable's effect grows as a power of a design variable, as in Pelgrom's law.
#[derive(Clone, Copy, Debug)]
pub struct SigmaLaw {
    pub process_variable: usize,
    pub design_variable: usize,
    pub exponent: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Distribution {
    pub nominal: f64,
    pub spread: f64,
}

/// Gives each process variable's distribution, which may depend on the design and on the other variables.
pub trait Distributions: std::fmt::Debug + Send + Sync {
    /// `normals` are correlated already. Without a `corner`, the netlists are as they are written.
    fn at(&self, design: &[f64], normals: &[f64], corner: Option<CornerId>) -> Vec<Distribution>;
}

impl Process {
    /// Why no yield can be had, if nothing varies.
    pub(crate) fn why_still(&self) -> Option<String> {
        let cause = match (self.switches.len(), self.still.len()) {
            _ if !self.names.is_empty() => return None,
            (0, 0) => "add variables under [process], or use a library section with statistics".to_owned(),
            (0, _) => format!("the spread is 0 or switched off for {}", wording::list(&self.still)),
            _ => format!("the statistics are switched off; set {} to 1 under [set]", wording::list(&self.switches)),
        };
        Some(format!(
            "nothing varies, so there is no yield: {cause}. To size without variation, write `global = false` and \
             `mismatch = false` under [statistics]"
        ))
    }

    /// The physical value of each variable.
    pub fn values(&self, point: &Point) -> Vec<f64> {
        let mut normals = Vec::new();
        self.correlation.apply(&point.sample, &mut normals);
        let distributions = self.distributions.at(&point.design, &normals, Some(point.corner));
        let all = self.shapes.iter().zip(distributions).zip(normals);
        all.map(|((shape, Distribution { nominal, spread }), normal)| shape.value(nominal, spread, normal)).collect()
    }

    /// The sample at which the variables have these values at `corner`, and the others are nominal.
    /// The error is the index of a variable that cannot take its value.
    pub fn sample_with(
        &self,
        design: &[f64],
        values: &[(usize, f64)],
        corner: Option<CornerId>,
    ) -> Result<Vec<f64>, usize> {
        let mut normals = vec![0.0; self.names.len()];
        // A spread may depend on another variable, so a second pass follows the first.
        for _ in 0..2 {
            let distributions = self.distributions.at(design, &normals, corner);
            for &(index, value) in values {
                let Distribution { nominal, spread } = distributions[index];
                normals[index] = self.shapes[index].normal(nominal, spread, value).ok_or(index)?;
            }
        }
        self.correlation.undo(&mut normals)?;
        Ok(normals)
    }
}
