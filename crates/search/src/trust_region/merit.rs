//! How good the models hold a design to be, for one [`Aim`]: the sigmas Z of its yield, and its cost.

use nalgebra::{DMatrix, DVector};

use super::aim::{Aim, Statistic};
use super::hazard::{self, Overlap};
use super::margin::{Caution, Margin};
use super::models::{Models, SpecModel};
use super::objective::Objective;
use crate::sloped::Sloped;
use base::math::{argmin, ascending};
use model::{Limit, Model, Slopes, SpecId};
use surrogate::dense;

/// These are the sigmas of a design that nothing can fail, and their negative those of one that nothing can pass.
const CERTAIN: f64 = 40.0;

pub(super) struct Merit<'a> {
    pub(super) models: &'a Models,
    pub(super) aim: &'a Aim,
    pub(super) margins: Vec<Margin<'a>>,
    /// Each margin's sigmas at the centre.
    pub(super) at_centre: Vec<Sloped>,
    overlaps: Vec<Option<Overlap>>,
    pub(super) objective: Objective<'a>,
}

impl<'a> Merit<'a> {
    /// Without a cost in the `aim`, a design is the better the nearer it is to `home`.
    pub(super) fn new(models: &'a Models, aim: &'a Aim, caution: Caution, home: &[f64]) -> Self {
        let (margins, objective) = (Margin::all(models, aim, caution), Objective::new(models, aim, home));
        let mut merit = Self { models, aim, margins, at_centre: Vec::new(), overlaps: Vec::new(), objective };
        merit.at_centre = merit.margins_at(&models.origin());
        merit.overlaps = merit.overlaps();
        merit
    }

    /// Returns the merit for a descent that is at home at the centre of the `models`.
    pub(super) fn at(models: &'a Models, aim: &'a Aim, caution: Caution) -> Self {
        Self::new(models, aim, caution, &models.centre)
    }

    pub(super) fn margins_at(&self, x: &DVector<f64>) -> Vec<Sloped> {
        let of_surrogate = |margins: &'_ [Margin<'a>]| {
            let at = margins[0].surrogate.at(x);
            margins.iter().map(|margin| margin.sigmas(&at)).collect::<Vec<_>>()
        };
        self.margins.chunk_by(|a, b| std::ptr::eq(a.surrogate, b.surrogate)).flat_map(of_surrogate).collect()
    }

    /// Returns Z, given the sigmas of the `margins`. It leaves out the limits that have no model.
    pub(super) fn joint(&self, margins: &[Sloped]) -> Sloped {
        match margins {
            [] => Sloped::constant(CERTAIN, self.models.units.len()),
            _ => hazard::joint_margin(margins, &self.overlaps),
        }
    }

    pub(super) fn sigmas(&self, x: &DVector<f64>) -> Sloped {
        self.joint(&self.margins_at(x))
    }

    pub(super) fn sigmas_at_centre(&self) -> Sloped {
        self.joint(&self.at_centre)
    }

    /// Finds for each margin how its failing dies overlap with those of riskier ones.
    fn overlaps(&self) -> Vec<Option<Overlap>> {
        let sigmas: Vec<f64> = self.at_centre.iter().map(|z| z.value).collect();
        let mut order = ascending(&sigmas);
        // Outside a limit its hazard is no rate of failures, and each such limit must keep its own slope.
        order.retain(|&it| {
            self.margins[it].on == Statistic::EachDie && (0.0..2.0 * self.aim.sigmas).contains(&sigmas[it])
        });
        let mut overlaps = vec![None; sigmas.len()];
        if order.len() < 2 || !self.models.tuning.counts_overlaps {
            return overlaps;
        }
        let directions: Vec<DVector<f64>> = order.iter().map(|&it| self.margins[it].failing_direction()).collect();
        let directions = DMatrix::from_columns(&directions);
        let products = dense::column_products(&directions, &directions);
        let correlations = products.map_with_location(|a, b, product| {
            // What a fit leaves unexplained is much the same at each corner of one spec.
            let is_same_spec = std::ptr::eq(self.margins[order[a]].surrogate, self.margins[order[b]].surrogate);
            let lengths = if is_same_spec { (products[(a, a)] * products[(b, b)]).sqrt() } else { 1.0 };
            (product / lengths.max(f64::MIN_POSITIVE)).min(1.0)
        });
        let sorted: Vec<f64> = order.iter().map(|&it| sigmas[it]).collect();
        for (rank, &own) in order.iter().enumerate() {
            overlaps[own] = Overlap::of(rank, &sorted, &correlations).map(|it| Overlap { with: order[it.with], ..it });
        }
        overlaps
    }

    /// Whether some limit is missed that has no model, and no other shows a way.
    pub(super) fn has_nothing_to_follow(&self) -> bool {
        self.margins.is_empty() && self.models.is_blind_to(self.aim)
    }

    /// Returns Z at design `x`, or far less if some limit is missed that has no model.
    pub(super) fn sigmas_of_all(&self, x: &DVector<f64>) -> f64 {
        let modelled = self.sigmas(x).value;
        if self.models.is_blind_to(self.aim) { modelled.min(0.0) - CERTAIN } else { modelled }
    }

    /// Returns how far the mean misses each limit at design `x`, in a form that can be compared between fits.
    pub(super) fn shortfalls(&self, x: &DVector<f64>) -> Vec<f64> {
        let of_limit = |limit: &Limit| match &self.models.specs[&limit.spec] {
            SpecModel::Fitted(surrogate) => {
                let at = surrogate.at(x);
                let own = surrogate.corners.iter_enumerated().filter(|&(corner, _)| limit.corners.contains(corner));
                let worst = own.map(|(_, model)| limit.sign * at.mean(model).value).fold(f64::INFINITY, f64::min);
                shortfall_of(limit, Some(surrogate.value(limit.sign * worst)))
            }
            SpecModel::Level(value) => shortfall_of(limit, Some(*value)),
            SpecModel::Unmeasured => shortfall_of(limit, None),
        };
        self.aim.limits_on_dies().map(of_limit).collect()
    }

    /// Returns about how far in radii the centre is from the aim. It is negative inside.
    pub(super) fn way_back(&self) -> f64 {
        let way = |z: &Sloped, aim: f64| (aim - z.value) / z.gradient.lp_norm(1);
        // A margin that is missed has another scale than one that is kept, and its edge is mostly sharp.
        let missed = self.at_centre.iter().filter(|z| z.value < 0.0).map(|z| way(z, 0.5));
        missed.reduce(f64::max).unwrap_or_else(|| way(&self.sigmas_at_centre(), self.aim.sigmas))
    }

    /// Returns the margin that fails most at the centre.
    pub(super) fn worst(&self) -> Option<&Margin<'a>> {
        argmin(self.at_centre.iter().map(|z| z.value)).map(|worst| &self.margins[worst])
    }

    /// Returns the direction in which the process moves each spec that has a limit, at its worst corner.
    pub(super) fn slopes(&self, problem: &Model) -> Slopes {
        let of_spec = |spec: SpecId| {
            let surrogate = self.models.surrogate(spec)?;
            let margin = self.margins.iter().find(|margin| std::ptr::eq(margin.surrogate, surrogate))?;
            let direction = margin.model().process_direction();
            direction.sum().is_finite().then(|| direction.data.into())
        };
        Slopes(problem.specs.keys().map(|spec| of_spec(spec).unwrap_or_default()).collect())
    }
}

/// Returns by what share of the limit or of itself a `value` misses. That is at most 2, as it is without a value.
pub(super) fn shortfall_of(limit: &Limit, value: Option<f64>) -> f64 {
    value.map_or(2.0, |value| (limit.sign * (limit.bound - value) / limit.bound.abs().max(value.abs())).max(0.0))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::sloped::gradient_error;
    use crate::trust_region::Tuning;
    use crate::trust_region::aim::{Cost, Demand};
    use crate::trust_region::models::{Die, Modeller, Threads};
    use base::random;
    use model::{Outcome, Point};

    #[test]
    fn the_yield_and_the_cost_have_the_gradients_of_their_values() {
        let text = "[design]\nw = { min = 1, max = 9, start = 3 }\nl = { min = 1, max = 9, start = 3 }\n\
                    [process]\na = { sigma = '1 / sqrt(w * l)' }\nb = { sigma = 1 }\n\
                    [spec.near]\nmin = 0\nmax_sigma = 0.5\n[spec.missed]\nmax = -4\n[spec.area]\n\
                    [corner.hot]\ntemp = 100\n[corner.cold]\ntemp = 0\n[goal]\nyield = 0.9\nminimize = ['area', 'near']";
        let (problem, tuning) = (load::load_text(text, &[]).unwrap().model, Arc::new(Tuning::default()));
        let (mut modeller, mut rng) =
            (Modeller::new(&problem, None, &tuning), random::generator(1, random::Purpose::Search));
        for index in 0..60 {
            let (x, z, corner) = (random::normals(&mut rng, 2), random::normals(&mut rng, 2), index % 2);
            // Without noise the kernel is so near singular that small differences are mostly rounding.
            let noise = 0.1 * random::normal(&mut rng);
            let near = 1.5 + x[0].sin() + 0.3 * z[0] * (1.0 + x[1]) + 0.2 * x[1] * corner as f64 + noise;
            let outcome = match z[1] + x[0] < 2.0 {
                true => Outcome::measured([near, x[0] * x[1] + z[1] * z[1] + noise, 5.0 + x[0] + x[1] + noise]),
                false => Outcome::failed("it collapsed"),
            };
            modeller.remember(x, &Point::new([3.0, 3.0], z).at_corner(corner), Die::Plain, &outcome);
        }
        let models = modeller.fit(&problem, &[0.0, 0.0], &[1.0, 1.0], 1, &Threads::default());
        assert!(!models.boundaries.is_empty() && !problem.process.sigma_laws.is_empty());

        let whole = Aim::of(&problem, &tuning);
        let [near, missed, _] = &whole.demands[..] else { unreachable!() };
        let quantile = Cost { spec: missed.limit.spec, sigmas: 2.0, ..whole.costs[0].clone() };
        let relaxing = Aim { demands: vec![near.clone()], costs: vec![quantile], ..whole.clone() };
        let plain =
            Aim { demands: vec![Demand { on: Statistic::Mean, ..near.clone() }], costs: Vec::new(), ..whole.clone() };
        for aim in [&whole, &relaxing, &plain] {
            for caution in [Caution::EXPECTED, Caution::of_errors(1.0)] {
                let merit = Merit::new(&models, aim, caution.blurred(0.2), &[0.3, -0.4]);
                let sigmas = |x: &[f64]| merit.sigmas(&DVector::from_column_slice(x));
                let cost = |x: &[f64]| merit.objective.cost(&DVector::from_column_slice(x));
                for point in [[0.1, -0.2], [-0.7, 0.5], [0.9, 0.8]] {
                    let errors = [gradient_error(sigmas, &point), gradient_error(cost, &point)];
                    assert!(errors.iter().all(|&error| error < 1e-3), "{errors:?} at {point:?}");
                }
            }
        }
    }
}
