//! Where the next probes should go: the dies, corners and analyses in which a design is nearest to failing.

use std::collections::BTreeSet;

use nalgebra::DVector;

use super::aim::Statistic;
use super::hazard::log_hazard;
use super::merit::Merit;
use base::math::log_sum_exp;
use model::{CornerId, SpecId};

/// A worst case lies within these sigmas, or as far as a goal asks. A nearer one would add little to plain dies, and a
/// farther one would bend the fit to dies that do not matter.
const NEAREST_WORST_CASE: f64 = 2.0;
const FARTHEST_WORST_CASE: f64 = 3.0;
/// Two dies in three pass at about these sigmas.
const POOR_SIGMAS: f64 = 0.5;

/// Without models, it has no risks and nothing is safe.
#[derive(Default)]
pub(super) struct Focus {
    pub(super) risks: Vec<Risk>,
    /// The specs that are no cost, and whose every margin is twice the aim or more.
    pub(super) safe_specs: BTreeSet<SpecId>,
    /// Whether the centre seems to meet the aim, which only dies that vary can confirm.
    pub(super) seems_met: bool,
    /// Whether the noise of many process variables hides the way to a yield that is still far off.
    pub(super) is_drowned: bool,
}

/// One way to fail.
pub(super) struct Risk {
    /// The die that is likeliest among those that fail so.
    pub(super) worst_case: DVector<f64>,
    pub(super) corner: CornerId,
    /// Its share of the attention, which goes by a power of its hazard.
    pub(super) share: f64,
    /// The slopes of its spec by the coordinates, over the change that would use up its margin and one sigma.
    pub(super) steepness: DVector<f64>,
}

impl Focus {
    /// Returns that for design `x`. The `merit` must count all that its models do not know.
    pub(super) fn on(merit: &Merit<'_>, x: &DVector<f64>) -> Self {
        let Merit { aim, models, margins, .. } = merit;
        let (tuning, sigmas, units) = (&models.tuning, merit.margins_at(x), DVector::from_column_slice(&models.units));
        let log_weights: Vec<f64> = sigmas.iter().map(|z| tuning.hazard_power * log_hazard(z.value).0).collect();
        let log_total = log_sum_exp(&log_weights);
        let farthest = if aim.is_stated { aim.sigmas.max(FARTHEST_WORST_CASE) } else { FARTHEST_WORST_CASE };

        let mut safe_specs: BTreeSet<SpecId> = aim.demands.iter().map(|demand| demand.limit.spec).collect();
        safe_specs.retain(|&spec| models.surrogate(spec).is_some() && aim.costs.iter().all(|cost| cost.spec != spec));
        let mut risks = Vec::new();
        for ((margin, z), log_weight) in margins.iter().zip(&sigmas).zip(log_weights) {
            let distance =
                if margin.on == Statistic::EachDie { z.value.clamp(NEAREST_WORST_CASE, farthest) } else { 0.0 };
            let slopes = margin.surrogate.at(x).mean(margin.model()).gradient.component_div(&units);
            risks.push(Risk {
                worst_case: -margin.sign * distance * margin.model().process_direction(),
                corner: margin.corner,
                share: (log_weight - log_total).exp(),
                steepness: slopes / ((z.value.abs() + 1.0) * margin.unit(z.value)),
            });
            if let Some(demand) = margin.demand.filter(|_| z.value < 2.0 * farthest) {
                safe_specs.remove(&aim.demands[demand].limit.spec);
            }
        }
        let has_many_variables =
            risks.first().is_some_and(|it| it.worst_case.len() >= tuning.process_variables_to_share_dies);
        let at_centre = merit.sigmas_at_centre().value;
        let (seems_met, is_drowned) = (at_centre >= aim.accepted_sigmas, has_many_variables && at_centre < POOR_SIGMAS);
        Self { risks, safe_specs, seems_met, is_drowned }
    }
}
