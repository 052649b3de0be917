//! The models of all specs around one centre.

use std::collections::BTreeMap;

use nalgebra::DVector;

use super::response::SpecModel;
use super::surrogate::Surrogate;
use super::unfolding::Unfolded;
use model::{Limit, SpecId};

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
}

impl Models {
    pub(in super::super) fn surrogate(&self, spec: SpecId) -> Option<&Surrogate> {
        match self.specs.get(&spec)? {
            SpecModel::Fitted(surrogate) => Some(surrogate),
            SpecModel::Level(_) | SpecModel::Unmeasured => None,
        }
    }

    /// Returns the surrogate by which `limit` is judged, with the limits on that which amount to it.
    pub(in super::super) fn judge_of(&self, limit: &Limit) -> Option<(&Surrogate, Vec<Limit>)> {
        match self.unfolded.get(&limit.spec) {
            Some(Unfolded { fold, surrogate }) => Some((surrogate, fold.sides(limit).into())),
            None => Some((self.surrogate(limit.spec)?, vec![limit.clone()])),
        }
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
