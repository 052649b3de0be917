//! How far a design is inside one limit at one corner, as the sigmas z of the yield by that limit alone.
//!
//! ```text
//! on each die:    z = tail((±(μ − bound) − e √m) / √((1 + e ε)² v + κ m + b))
//! on a mean:      z = k + (±(μ − bound) − e √m) / √b
//! on a sigma:     z = k + (ln(bound / σ) − room − e ε) / edge
//! ```
//!
//! μ, v and m are from the [surrogate](super::models), and ε is the relative standard error of √v. e, κ and b are the
//! [`Caution`], and k is the aim. The last two take up all of the aim at their bound, and nearly none a little inside
//! it.

use nalgebra::DVector;

use super::aim::{Aim, Demand, Statistic};
use super::models::{AtDesign, CornerModel, Models, Surrogate};
use super::tail::Tail;
use super::tuning::Tuning;
use crate::sloped::Sloped;
use model::{CornerId, Limit};

/// So much more of a sigma counts as one sigma less of a margin. Less costs less room, and is harder for the solver.
const SIGMA_EDGE: f64 = 0.015;

/// How much the models' own error counts against a margin.
#[derive(Clone, Copy)]
pub(super) struct Caution {
    /// κ, the share of the model variance that is added to the process variance.
    variance_share: f64,
    /// e, the standard errors by which the mean and the spread are each taken to be worse than they were fitted.
    standard_errors: f64,
    /// The least way in radii over which a margin changes by one sigma. b is the variance that brings that about.
    blur: f64,
    /// A step's end will be simulated, so the error that counts is the centre's. Its own would hold the step back.
    is_for_a_step: bool,
}

impl Caution {
    /// This takes the models at their word.
    pub(super) const NONE: Self = Self { variance_share: 0.0, standard_errors: 0.0, blur: 0.0, is_for_a_step: false };
    /// This gives the yield that the models expect, given all that they do not know.
    pub(super) const EXPECTED: Self = Self { variance_share: 1.0, ..Self::NONE };

    pub(super) fn to_travel(aim: &Aim, tuning: &Tuning) -> Self {
        let variance_share =
            if aim.presses() { tuning.variance_share_with_a_cost } else { tuning.variance_share_without };
        Self { variance_share, ..Self::NONE }.blurred(Self::blur(aim, tuning))
    }

    pub(super) fn to_settle(aim: &Aim, tuning: &Tuning) -> Self {
        Self { is_for_a_step: true, ..Self::of_errors(tuning.settling_standard_errors) }
            .if_pressing(aim)
            .blurred(Self::blur(aim, tuning))
    }

    pub(super) fn to_accept(aim: &Aim, tuning: &Tuning) -> Self {
        Self::of_errors(tuning.accepting_standard_errors).if_pressing(aim)
    }

    pub(super) fn of_errors(standard_errors: f64) -> Self {
        Self { standard_errors, ..Self::NONE }
    }

    pub(super) fn blurred(self, blur: f64) -> Self {
        Self { blur, ..self }
    }

    fn blur(aim: &Aim, tuning: &Tuning) -> f64 {
        if aim.presses() { tuning.blur_with_a_cost } else { tuning.blur_without }
    }

    /// Only a cost presses a design against its limits. Without one, the expected yield is all that counts.
    fn if_pressing(self, aim: &Aim) -> Self {
        if aim.presses() { self } else { Self::EXPECTED }
    }
}

pub(super) struct Margin<'a> {
    /// The place of its demand among the aim's. The margin of the dies that work at all has none.
    pub(super) demand: Option<usize>,
    pub(super) surrogate: &'a Surrogate,
    pub(super) corner: CornerId,
    pub(super) on: Statistic,
    /// This is 1 for a lower limit, and −1 for an upper one.
    pub(super) sign: f64,
    /// It is in the units of the fit, but for a limit on a sigma.
    bound: f64,
    caution: Caution,
    /// b
    blur: f64,
    /// 1 + e ε
    widening: f64,
    tail: Tail,
    /// k
    aimed_sigmas: f64,
    tuning: &'a Tuning,
}

impl<'a> Margin<'a> {
    /// Returns the margins of `aim` that a step could use up, with those of one surrogate side by side.
    pub(super) fn all(models: &'a Models, aim: &Aim, caution: Caution) -> Vec<Self> {
        let mut all = Vec::new();
        let mut add = |demand: Option<usize>, surrogate: &'a Surrogate, limit: &Limit, on: Statistic| {
            let bound =
                if on == Statistic::Sigma || demand.is_none() { limit.bound } else { surrogate.target(limit.bound) };
            let (sign, aimed_sigmas, tuning) = (limit.sign, aim.sigmas, &*models.tuning);
            let at = |(corner, model): (CornerId, &CornerModel)| {
                let own = if on == Statistic::Mean { 0.0 } else { model.process_variance };
                let blur = ((caution.blur * model.slope).powi(2) - own).max(f64::EPSILON);
                let widening = 1.0 + caution.standard_errors * surrogate.spread_error(model);
                Self {
                    demand,
                    surrogate,
                    corner,
                    on,
                    sign,
                    bound,
                    caution,
                    blur,
                    widening,
                    tail: Tail::NORMAL,
                    aimed_sigmas,
                    tuning,
                }
            };
            let own = surrogate.corners.iter_enumerated().filter(|&(corner, _)| limit.corners.contains(corner));
            all.extend(Self::at_worst_corners(own.map(at).collect()));
        };
        for (place, Demand { limit, on }) in aim.demands.iter().enumerate() {
            match (models.unfolded.get(&limit.spec), models.surrogate(limit.spec)) {
                (Some(unfolded), _) if *on == Statistic::EachDie => {
                    unfolded.fold.sides(limit).iter().for_each(|side| add(Some(place), &unfolded.surrogate, side, *on))
                }
                (_, Some(plain)) => add(Some(place), plain, limit, *on),
                (_, None) => {}
            }
        }
        for boundary in &models.boundaries {
            add(None, boundary, &Limit::new(0.into(), 0.0, 1.0), Statistic::EachDie);
        }
        all
    }

    /// Keeps the worst of one limit's `margins`, and the next few that are within a step's reach. All get its tail.
    fn at_worst_corners(mut margins: Vec<Self>) -> Vec<Self> {
        margins.sort_by(|a, b| a.room().total_cmp(&b.room()));
        let Some(worst) = margins.first() else { return margins };
        let is_in_reach = |it: &&Self| it.room() < 2.0 * (it.model().slope + it.model().process_variance.sqrt());
        let in_reach = margins.iter().take(worst.tuning.corners_per_limit).take_while(is_in_reach).count();
        let has_tail = in_reach > 0 && worst.on == Statistic::EachDie && worst.tuning.follows_tails;
        let tail = if has_tail { worst.tail() } else { Tail::NORMAL };
        margins.into_iter().take(in_reach.max(1)).map(|margin| Self { tail, ..margin }).collect()
    }

    pub(super) fn model(&self) -> &'a CornerModel {
        &self.surrogate.corners[self.corner]
    }

    /// Returns what is left at the centre once the aim is met. A corner that is little known has less, and so is
    /// probed.
    fn room(&self) -> f64 {
        let CornerModel { mean, process_variance, model_variance, .. } = *self.model();
        let spread = process_variance.sqrt();
        match self.on {
            Statistic::Sigma => -(self.surrogate.value(mean + spread) - self.surrogate.value(mean - spread)).abs(),
            _ => self.sign * (mean - self.bound) - self.aimed_sigmas * spread - model_variance.sqrt(),
        }
    }

    fn tail(&self) -> Tail {
        let variance =
            self.model().process_variance + self.caution.variance_share * self.model().model_variance + self.blur;
        Tail::of(&self.surrogate.terms(self.model(), -self.sign, variance), variance.sqrt(), self.aimed_sigmas)
    }

    /// Returns the direction of the process in which its dies fail, with the length of the share that explains.
    pub(super) fn failing_direction(&self) -> DVector<f64> {
        let CornerModel { process_slopes, process_variance, .. } = self.model();
        process_slopes * (-self.sign / (process_variance + self.blur).sqrt())
    }

    /// Returns the change of the mean that is one sigma at the centre, for a margin of so many `sigmas`.
    pub(super) fn unit(&self, sigmas: f64) -> f64 {
        let least = if sigmas < 0.0 { self.tuning.shortfall_unit } else { 0.0 };
        (self.model().process_variance + self.model().model_variance + least * least).sqrt()
    }

    /// Returns z, which is negative where the mean misses the limit.
    pub(super) fn sigmas(&self, at: &AtDesign<'_>) -> Sloped {
        let (model, Caution { variance_share, standard_errors, .. }) = (self.model(), self.caution);
        let (mean, v, m) = (at.mean(model), at.process_variance(model), at.model_variance(model));
        if self.on == Statistic::Sigma {
            return self.of_sigma(mean, v.sqrt());
        }
        let error = if self.caution.is_for_a_step {
            Sloped::constant(model.model_variance, m.gradient.len())
        } else {
            m.clone()
        };
        let margin = (mean - self.bound) * self.sign - error.sqrt() * standard_errors;
        if self.on == Statistic::Mean {
            margin * self.blur.sqrt().recip() + self.aimed_sigmas
        } else if margin.value < 0.0 {
            // In units of the spread at x, more variance would look like progress.
            margin * self.unit(-1.0).recip()
        } else {
            self.tail.sigmas(margin / (v * self.widening.powi(2) + m * variance_share + self.blur).sqrt())
        }
    }

    /// σ is half the way between the spec's own values at μ ± √v.
    fn of_sigma(&self, mean: Sloped, spread: Sloped) -> Sloped {
        let [above, below] = [1.0, -1.0].map(|side| self.surrogate.in_own_units(mean.clone() + spread.clone() * side));
        let errors = self.caution.standard_errors.max(self.caution.variance_share);
        let room = self.tuning.sigma_room + errors * self.surrogate.spread_error(self.model());
        let excess = ((above - below) * (0.5 / self.bound) + f64::MIN_POSITIVE).ln() + room;
        excess * -SIGMA_EDGE.recip() + self.aimed_sigmas
    }
}
