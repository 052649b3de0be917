//! The models around one simulated design, and what they predict for another aim.

use nalgebra::DVector;

use super::super::aim::Aim;
use super::super::descent::{Descent, Shared};
use super::super::margin::Caution;
use super::super::merit::Merit;
use super::super::models::{Models, Window};
use super::super::region::Region;
use super::super::settings::{PREDICTION_RADIUS, SURVEY_RADIUS};
use super::super::step::{self, Multiplier};
use model::Model;

pub(super) struct Vicinity {
    /// The region in which the models are asked to predict.
    pub(super) region: Region,
    pub(super) models: Models,
}

impl Vicinity {
    pub(super) fn of(problem: &Model, main: &Descent, position: &[f64], window: Window, shared: &mut Shared) -> Self {
        let fitted = main.region.moved_to(position, SURVEY_RADIUS);
        let models = shared.modeller.fit(problem, &fitted.centre, fitted.radii(problem), window);
        Self { region: Region { radius: PREDICTION_RADIUS, ..fitted }, models }
    }

    /// Returns the offset of the design that the models hold best for `aim`.
    pub(super) fn predicted_best(&self, problem: &Model, aim: &Aim) -> DVector<f64> {
        let merit = Merit::at(&self.models, aim);
        step::exact_offset(problem, &merit, &self.region, Caution::to_settle(aim), &mut Multiplier::least())
    }
}
