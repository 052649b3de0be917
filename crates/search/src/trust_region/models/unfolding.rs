//! Fits the signed quantity u behind a spec that has a [fold](super::fold), and tells when to believe that fit.
//!
//! Signs that are free to choose make any magnitudes look smooth. So a new simulation has no say in the signs of the
//! others, and the fit is believed only once it has [predicted](super::held_out) the magnitudes of new dies.

use std::collections::{BTreeMap, BTreeSet};

use nalgebra::DVector;

use super::fold::Fold;
use super::held_out::HeldOutErrors;
use super::kernel::{Gram, Hyperparameters};
use super::neighbourhood::Neighbourhood;
use super::outliers::{COLLAPSED_NOISE, Trust};
use super::part::Part;
use super::response::{Observed, Response, SpecModel};
use super::signs;
use super::surrogate::Surrogate;
use super::warp::SCALE_POINTS;
use model::{CornerId, Spec};

/// With less of the rarer sign than this share, the dies keep to one side of the crease, and the plain fit serves.
const LEAST_SHARE_OF_RARER_SIGNS: f64 = 0.03;

/// A believed fit of u.
pub(in super::super) struct Unfolded {
    pub(in super::super) fold: Fold,
    pub(in super::super) surrogate: Box<Surrogate>,
}

/// What the last fits have learnt of u.
pub(super) struct Unfolding {
    pub(super) fold: Fold,
    pub(super) response: Response,
    /// The serials of the simulations whose u is negative.
    negative: BTreeSet<usize>,
    pub(super) is_believed: bool,
}

impl Unfolding {
    pub(super) fn new(fold: Fold, prior: Hyperparameters) -> Self {
        Self { fold, response: Response::new(prior), negative: BTreeSet::new(), is_believed: false }
    }

    /// Fits u to the `observed` values of `spec`, and returns the fit if it is to be believed.
    ///
    /// For that it must also predict new dies better than the `plain` fit of the spec does.
    pub(super) fn fit(
        &mut self,
        spec: &Spec,
        near: &Neighbourhood<'_>,
        observed: Observed,
        plain: &HeldOutErrors,
    ) -> Option<Unfolded> {
        self.fold = self.fold.above(&observed.values);
        let signed = self.signed(near, &observed);
        let was_believed = std::mem::take(&mut self.is_believed);
        let values = signed?;
        // A later window may take in simulations that this one lacks. Only a believed fit keeps to the signs they had.
        if !was_believed {
            self.negative.clear();
        }
        for (&row, &value) in observed.rows.iter().zip(&values) {
            let serial = near.simulations[row].serial;
            if value < 0.0 {
                self.negative.insert(serial)
            } else {
                self.negative.remove(&serial)
            };
        }
        let shows_crease =
            was_believed || share_of_rarer_signs(near, &observed.rows, &values) >= LEAST_SHARE_OF_RARER_SIGNS;

        let of_u = Spec { limits: self.fold.sides(&spec.limits[0]).into(), ..spec.clone() };
        let SpecModel::Fitted(surrogate) = self.response.fit(&of_u, near, &Observed { values, ..observed }, None)
        else {
            return None;
        };
        // Long steps make both fits miss more, so one that is believed stays so while it is the better.
        let bar = if was_believed { f64::INFINITY } else { near.tuning.miss_to_unfold };
        let is_better =
            self.response.held_out.median().zip(plain.median()).is_some_and(|(own, plain)| own < plain.min(bar));
        self.is_believed = shows_crease && is_better;
        self.is_believed.then_some(Unfolded { fold: self.fold, surrogate })
    }

    /// Returns each u, or `None` if some value cannot come from this fold.
    fn signed(&self, near: &Neighbourhood<'_>, Observed { rows, values, .. }: &Observed) -> Option<Vec<f64>> {
        let magnitudes = DVector::from_iterator(values.len(), values.iter().map(|&value| self.fold.magnitude(value)));
        let nearest = magnitudes.rows(0, values.len().min(SCALE_POINTS));
        let scale = nearest.norm() / (nearest.len() as f64).sqrt();
        if magnitudes.min() < 0.0 || !scale.is_normal() {
            return None;
        }
        let (scaled, set) = (&magnitudes / scale, near.training_set(rows, values.clone()));
        let was_negative = |point: usize| self.negative.contains(&near.simulations[rows[point]].serial);
        let mut starts = vec![scaled.map_with_location(|point, _, u| if was_negative(point) { -u } else { u })];
        let hyperparameters = &self.response.hyperparameters;
        let mut weights = hyperparameters.weights;
        if !self.is_believed {
            // Weights that wrong signs have shaped would make room for the crease, and keep those signs.
            weights = Part::ALL.map(weight_of_a_plane);
            let of_old_dies =
                set.process.map_with_location(|point, _, xi| if near.is_new(rows[point]) { 0.0 } else { xi });
            starts.extend(signs::fresh_starts(&scaled, &of_old_dies));
        }
        let noise: Vec<f64> = rows.iter().map(|&row| self.noise_while_signing(near, row)).collect();
        let inverse = Gram::new(&set, hyperparameters).inverse(&weights, &noise)?;
        Some(magnitudes.zip_map(&signs::likeliest(starts, &inverse)?, f64::copysign).data.into())
    }

    /// An outlier of a fit that is not believed may merely have the wrong sign, and so keeps its say.
    fn noise_while_signing(&self, near: &Neighbourhood<'_>, row: usize) -> f64 {
        match self.response.trust_in(near.simulations[row].serial) {
            _ if near.is_new(row) => COLLAPSED_NOISE,
            Trust::Outlier(_) if !self.is_believed => 0.0,
            trust => trust.noise(),
        }
    }
}

/// Returns the share of Σ |u| that has the rarer sign of its corner.
///
/// Signs that merely tell the corners apart, or that belong to a u of nearly 0, can make any spec look smooth.
fn share_of_rarer_signs(near: &Neighbourhood<'_>, rows: &[usize], values: &[f64]) -> f64 {
    let mut sums: BTreeMap<CornerId, [f64; 2]> = BTreeMap::new();
    for (&row, &value) in rows.iter().zip(values) {
        sums.entry(near.simulations[row].corner).or_default()[usize::from(value < 0.0)] += value.abs();
    }
    let rarer: f64 = sums.values().map(|&[positive, negative]| positive.min(negative)).sum();
    rarer / sums.values().flatten().sum::<f64>()
}

/// Returns the weights under which signs are sought while no fit of u is believed. They take u to be linear in the die.
fn weight_of_a_plane(part: Part) -> f64 {
    match part {
        Part::Process => 1.0,
        Part::Design | Part::Traits | Part::Mixed | Part::Noise | Part::FarNoise | Part::CornerProcess => 0.03,
        _ => 0.0,
    }
}
