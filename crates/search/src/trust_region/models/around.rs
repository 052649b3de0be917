//! The models of all specs around one centre.

use std::collections::BTreeMap;
use std::sync::Arc;

use nalgebra::DVector;

use super::super::aim::{Aim, Demand, Statistic};
use super::super::tuning::Tuning;
use super::response::SpecModel;
use super::surrogate::Surrogate;
use super::unfolding::Unfolded;
use model::SpecId;

/// The surrogates around one centre. They take a design as its offset x from that centre, in `units`.
pub(in super::super) struct Models {
    /// It holds the specs that have a limit or that the goal improves.
    pub(in super::super) specs: BTreeMap<SpecId, SpecModel>,
    /// For those that hide a sign, the fit by which their limit is judged.
    pub(in super::super) unfolded: BTreeMap<SpecId, Unfolded>,
    /// For each way in which some dies break and others do not, the hidden margin that is above 0 for the others.
    pub(in super::super) boundaries: Vec<Surrogate>,
    /// Whether any of the fitted dies works.
    pub(in super::super) has_working_die: bool,
    pub(in super::super) centre: Vec<f64>,
    /// The region's radii at the time of the fit. The region may be resized while these models are still in use.
    pub(in super::super) units: Vec<f64>,
    pub(in super::super) tuning: Arc<Tuning>,
}

impl Models {
    pub(in super::super) fn surrogate(&self, spec: SpecId) -> Option<&Surrogate> {
        match self.specs.get(&spec)? {
            SpecModel::Fitted(surrogate) => Some(surrogate),
            SpecModel::Level(_) | SpecModel::Unmeasured => None,
        }
    }

    /// Whether no die works, or `aim` has a limit that is missed and has no fit. No step can help with that.
    pub(in super::super) fn is_blind_to(&self, aim: &Aim) -> bool {
        let is_missed = |Demand { limit, on }: &Demand| match self.specs[&limit.spec] {
            SpecModel::Fitted(_) => false,
            SpecModel::Level(value) => *on != Statistic::Sigma && limit.sign * (value - limit.bound) < 0.0,
            SpecModel::Unmeasured => true,
        };
        !self.has_working_die || aim.demands.iter().any(is_missed)
    }

    /// Returns the centre's own x, which is 0.
    pub(in super::super) fn origin(&self) -> DVector<f64> {
        DVector::zeros(self.units.len())
    }

    /// Returns the position whose offset from the centre is `x`.
    pub(in super::super) fn position_of(&self, x: &[f64]) -> Vec<f64> {
        (0..x.len()).map(|axis| self.centre[axis] + x[axis] * self.units[axis]).collect()
    }

    /// Returns the offset x of `position` from the centre.
    pub(in super::super) fn offset_of(&self, position: &[f64]) -> DVector<f64> {
        DVector::from_fn(position.len(), |axis, _| (position[axis] - self.centre[axis]) / self.units[axis])
    }
}
