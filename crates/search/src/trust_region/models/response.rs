//! Fits one response again and again, and carries what each fit has learnt on to the next.

use std::collections::BTreeMap;

use super::fit::Fit;
use super::held_out::HeldOutErrors;
use super::kernel::Hyperparameters;
use super::neighbourhood::Neighbourhood;
use super::outliers::{self, Suspicion, Trust};
use super::spread_error::Support;
use super::surrogate::Surrogate;
use model::Spec;

/// What is known of one spec near a centre.
pub(in super::super) enum SpecModel {
    Fitted(Box<Surrogate>),
    /// Its values are too few to fit, or all alike. This is the nearest that has not collapsed.
    Level(f64),
    Unmeasured,
}

/// The values of one response in a neighbourhood.
pub(super) struct Observed {
    pub(super) rows: Vec<usize>,
    pub(super) values: Vec<f64>,
    pub(super) suspicions: Vec<Suspicion>,
}

/// What the last fits have learnt of one response.
pub(super) struct Response {
    pub(super) hyperparameters: Hyperparameters,
    /// The trust in each value, by the serial of its simulation.
    trust: BTreeMap<usize, Trust>,
    pub(super) held_out: HeldOutErrors,
}

impl Response {
    pub(super) fn new(hyperparameters: Hyperparameters) -> Self {
        Self { hyperparameters, trust: BTreeMap::new(), held_out: HeldOutErrors::default() }
    }

    pub(super) fn trust_in(&self, serial: usize) -> Trust {
        self.trust.get(&serial).copied().unwrap_or_default()
    }

    /// Fits what has been `observed` of a response with the limits of `spec`. A `lucky_side` is as for [`Fit::of_spec`].
    pub(super) fn fit(
        &mut self,
        spec: &Spec,
        near: &Neighbourhood<'_>,
        Observed { rows, values, suspicions }: &Observed,
        lucky_side: Option<f64>,
    ) -> SpecModel {
        let serials = || rows.iter().map(|&row| near.simulations[row].serial);
        let mut trust: Vec<Trust> = serials().map(|serial| self.trust_in(serial)).collect();
        outliers::heed_suspicions(spec, values, suspicions, &mut trust);

        let set = near.training_set(rows, values.clone());
        let fit = Fit::of_spec(spec, set, self.hyperparameters.clone(), suspicions, &mut trust, lucky_side);
        self.trust = serials().zip(trust.iter().copied()).collect();
        let Some(fit) = fit else {
            let nearest = outliers::live_values(values, &trust).first().copied();
            return nearest.map_or(SpecModel::Unmeasured, SpecModel::Level);
        };
        let mut surrogate = Surrogate::new(fit, &near.laws);
        let is_news = |&point: &usize| near.is_of_new_die(rows[point]) && trust[point] != Trust::Collapsed;
        self.held_out.note(&surrogate, (0..rows.len()).filter(is_news));
        surrogate.support = Support::tested(&surrogate.fit, &trust, &self.held_out);
        self.hyperparameters = surrogate.fit.hyperparameters.clone();
        SpecModel::Fitted(Box::new(surrogate))
    }
}
