//! Predicts one spec at any pair, with an error that is held to what the simulations have shown.
//!
//! ```text
//! error(c) = W max(√(mean left-out variance at c), 1.48 median |left-out residual at c|)
//! W        = max(1.5, greatest |residual| / (2.3 unwidened errors))
//! ```
//!
//! The residuals of W are those of the latest pairs before they were simulated, and of every pair when it is left out of
//! the latest fit. So one die that the model has missed by far makes every die risky that is no further than that from
//! a limit.

use std::ops::RangeInclusive;

use nalgebra::{DMatrix, DVector};

use super::pairs::{Pair, Pairs};
use super::regression::{self, Hyperparameters, TrainingSet};
use super::settings::{
    BELIEVED_TAIL_POWER, FORETOLD_RESIDUALS, GREATEST_RESIDUAL, LEAST_WIDENING, MOST_FITTED_RISKY_PAIRS,
    SIGMA_PER_MEDIAN, TAIL_RESIDUALS, WILD_CORNER_SPREAD,
};
use super::surface::Surface;
use crate::summary::LEAST_RELATIVE_SPREAD;
use base::error::Result;
use base::math::{Moments, argmin, median};
use model::{Limit, Model, SpecId};
use surrogate::LeftOut;

pub(super) struct Predictor {
    pub(super) spec: SpecId,
    pub(super) limits: Vec<Limit>,
    hyperparameters: Hyperparameters,
    /// It is `None` while the spec has not varied at any corner.
    surface: Option<Surface>,
    corners: Vec<CornerScale>,
    /// The residuals of the latest predictions that were made before their pairs were simulated.
    foretold: Vec<Residual>,
    /// The left-out residuals of the random pairs in unwidened errors, the greatest first.
    random_residuals: Vec<f64>,
    /// W
    widening: f64,
}

/// How a corner's values are put into the units of the fit, and how far they are then missed.
#[derive(Clone, Copy, Default)]
struct CornerScale {
    /// It is `None` if the spec was never measured there.
    mean: Option<f64>,
    unit: f64,
    /// In the spec's own units, and not yet widened.
    error: f64,
}

struct Residual {
    corner: usize,
    size: f64,
    /// The unwidened error of the prediction.
    error: f64,
}

impl Predictor {
    pub(super) fn new(problem: &Model, spec: SpecId, search_slopes: &[f64]) -> Self {
        Self {
            spec,
            limits: problem.specs[spec].limits.clone(),
            hyperparameters: Hyperparameters::first(problem.dimension(), search_slopes),
            surface: None,
            corners: vec![CornerScale::default(); problem.corners.len()],
            foretold: Vec::new(),
            random_residuals: Vec::new(),
            widening: LEAST_WIDENING,
        }
    }

    /// Returns the spec's values, with a row for each die of `x` and a column for each corner. Unknown ones are NaN.
    pub(super) fn predict(&self, x: &DMatrix<f64>) -> DMatrix<f64> {
        let flat = || DMatrix::zeros(x.nrows(), self.corners.len());
        let mut values = self.surface.as_ref().map_or_else(flat, |surface| surface.at(x));
        for (mut column, scale) in values.column_iter_mut().zip(&self.corners) {
            column.apply(|y| *y = scale.mean.unwrap_or(f64::NAN) + scale.unit * *y);
        }
        values
    }

    /// Returns how many widened errors a predicted `value` lies inside the nearest limit.
    pub(super) fn errors_inside(&self, value: f64, corner: usize) -> f64 {
        let margin = self.margin(value, corner);
        // A spec that does not vary has no error, and passes on its very limit.
        if margin == f64::INFINITY || (margin == 0.0 && self.surface.is_none()) {
            f64::INFINITY
        } else {
            margin / self.error(corner)
        }
    }

    /// Returns the values that lie at least so many widened `errors` inside every limit.
    pub(super) fn values_inside(&self, errors: f64, corner: usize) -> RangeInclusive<f64> {
        let (mut low, mut high, room) = (f64::NEG_INFINITY, f64::INFINITY, errors * self.error(corner));
        for limit in self.limits.iter().filter(|limit| limit.corners.contains(corner.into())) {
            match limit.sign > 0.0 {
                true => low = low.max(limit.bound + room),
                false => high = high.min(limit.bound - room),
            }
        }
        low..=high
    }

    /// Returns the corner whose mean is the fewest spreads inside a limit, if the spec has a limit and varies.
    pub(super) fn tightest_corner(&self) -> Option<usize> {
        let spreads = |(corner, scale): (usize, &CornerScale)| {
            scale.mean.map_or(f64::INFINITY, |mean| self.margin(mean, corner) / scale.unit)
        };
        argmin(self.corners.iter().enumerate().map(spreads))
            .filter(|_| self.surface.is_some() && !self.limits.is_empty())
    }

    pub(super) fn error(&self, corner: usize) -> f64 {
        self.widening * self.corners[corner].error
    }

    pub(super) fn margin(&self, value: f64, corner: usize) -> f64 {
        let own = self.limits.iter().filter(|limit| limit.corners.contains(corner.into()));
        own.map(|limit| limit.sign * (value - limit.bound)).fold(f64::INFINITY, f64::min)
    }

    /// Takes note of how far it has missed a `batch` that has just been simulated, whose dies are the rows of `x`.
    pub(super) fn check(&mut self, pairs: &Pairs<'_>, batch: &[Pair], x: &DMatrix<f64>) {
        let predicted = self.predict(x);
        let still_telling = FORETOLD_RESIDUALS.saturating_sub(batch.len());
        self.foretold.drain(..self.foretold.len().saturating_sub(still_telling));
        for (row, pair) in batch.iter().enumerate() {
            let (Some(value), corner) = (pairs.outcomes[pair].of(self.spec).value(), usize::from(pair.1)) else {
                continue;
            };
            let size = (value - predicted[(row, corner)]).abs();
            self.foretold.push(Residual { corner, size, error: self.corners[corner].error });
        }
        self.widening = self.widening.max(self.widening_for(&self.foretold));
    }

    /// Fits the `pairs`, of which the first so many are `random`.
    pub(super) fn fit(&mut self, pairs: &Pairs<'_>, random: usize, rounds: usize) -> Result<()> {
        let measured = pairs.outcomes.iter().enumerate().filter_map(|(place, (&(die, corner), outcome))| {
            Some(Measured {
                is_random: place < random,
                die,
                corner: corner.into(),
                value: outcome.of(self.spec).value()?,
            })
        });
        let measured: Vec<Measured> = measured.take(random + MOST_FITTED_RISKY_PAIRS).collect();
        let scales = scales(&measured, self.corners.len());
        if scales.iter().all(|scale| scale.unit == 0.0) {
            self.corners = scales;
            return Ok(());
        }
        let in_units = |it: &Measured| (it.value - scales[it.corner].mean.unwrap_or(it.value)) / scales[it.corner].unit;
        let set = TrainingSet {
            x: pairs.regressors(measured.iter().map(|it| it.die)),
            corners: measured.iter().map(|it| it.corner).collect(),
            y: DVector::from_iterator(measured.len(), measured.iter().map(in_units)),
        };
        let fitted = regression::fit(&set, scales.len(), &mut self.hyperparameters, rounds, &pairs.cancel)?;
        // Without a fit, each corner's mean is the prediction.
        let about_means = || set.y.iter().map(|&residual| LeftOut { residual, variance: 1.0 }).collect();
        let (surface, left_out) = fitted.map_or_else(|| (None, about_means()), |(surface, all)| (Some(surface), all));
        (self.surface, self.corners) = (surface, scales);
        self.weigh_residuals(&measured, &left_out);
        Ok(())
    }

    fn weigh_residuals(&mut self, measured: &[Measured], left_out: &[LeftOut]) {
        for (corner, scale) in self.corners.iter_mut().enumerate() {
            let own = || measured.iter().zip(left_out).filter(|(it, _)| it.corner == corner).map(|(_, own)| own);
            let expected = own().map(|own| own.variance).collect::<Moments>().mean.sqrt();
            let seen = SIGMA_PER_MEDIAN * median(own().map(|own| own.residual.abs()).collect()).unwrap_or(0.0);
            scale.error = scale.unit * expected.max(seen);
        }
        let residual = |(it, own): (&Measured, &LeftOut)| {
            let unit = self.corners[it.corner].unit;
            Residual { corner: it.corner, size: unit * own.residual.abs(), error: unit * own.variance.sqrt() }
        };
        let residuals: Vec<Residual> = measured.iter().zip(left_out).map(residual).collect();
        self.widening = self.widening_for(&residuals).max(self.widening_for(&self.foretold));

        let of_random = residuals.iter().zip(measured).filter(|(_, it)| it.is_random);
        self.random_residuals = of_random.map(|(residual, _)| self.in_errors(residual)).collect();
        self.random_residuals.sort_by(|a, b| b.total_cmp(a));
    }

    fn widening_for(&self, residuals: &[Residual]) -> f64 {
        residuals.iter().map(|residual| self.in_errors(residual) / GREATEST_RESIDUAL).fold(LEAST_WIDENING, f64::max)
    }

    /// An error that has grown since the prediction has taken that residual in already.
    fn in_errors(&self, residual: &Residual) -> f64 {
        let error = residual.error.max(self.corners[residual.corner].error);
        if error > 0.0 { residual.size / error } else { 0.0 }
    }

    /// Returns the share of dies that a residual alone would carry across a limit, if the residuals have
    /// the tail of a power law. The normal tail of the widened error is far too thin for that.
    ///
    /// ```text
    /// (k / n) (z₍ₖ₊₁₎ / m)ᵃ,    1 / a = mean ln(z₍ᵢ₎ / z₍ₖ₊₁₎) over the k greatest of n residuals z
    /// ```
    ///
    /// m is how far a typical die lies from a limit at the tightest corner, in errors. The estimate of a is Hill's (1975).
    pub(super) fn share_in_heavy_tail(&self) -> f64 {
        let Some(&threshold) = self.random_residuals.get(TAIL_RESIDUALS).filter(|&&size| size > 0.0) else {
            return 0.0;
        };
        let greatest = &self.random_residuals[..TAIL_RESIDUALS];
        let mean_log = greatest.iter().map(|size| (size / threshold).ln()).sum::<f64>() / TAIL_RESIDUALS as f64;
        let in_errors = |(corner, scale): (usize, &CornerScale)| {
            Some(self.margin(scale.mean?, corner).hypot(scale.unit) / scale.error)
        };
        let margins = self.corners.iter().enumerate().filter_map(in_errors);
        let margin = margins.fold(f64::INFINITY, f64::min).max(threshold);
        let share_beyond = TAIL_RESIDUALS as f64 / self.random_residuals.len() as f64;
        share_beyond * (threshold / margin).powf(BELIEVED_TAIL_POWER / mean_log)
    }
}

struct Measured {
    is_random: bool,
    die: usize,
    corner: usize,
    value: f64,
}

/// The means and spreads are those of the random pairs, since the risky ones lie to one side.
fn scales(measured: &[Measured], corners: usize) -> Vec<CornerScale> {
    let mut moments = vec![Moments::default(); corners];
    measured.iter().filter(|it| it.is_random).for_each(|it| moments[it.corner].add(it.value));
    let deviation = |it: &Measured| {
        let own = moments[it.corner];
        let size = if own.count > 0 { (it.value - own.mean).abs() } else { 0.0 };
        if size > LEAST_RELATIVE_SPREAD * it.value.abs() { size } else { 0.0 }
    };
    let greatest = measured.iter().map(deviation).fold(0.0, f64::max);
    let is_varied = |own: &&Moments| own.std() > LEAST_RELATIVE_SPREAD * own.mean.abs();
    let usual = median(moments.iter().filter(is_varied).map(Moments::std).collect()).unwrap_or(greatest);
    let scale = |own: &Moments| CornerScale {
        mean: (own.count > 0).then_some(own.mean),
        unit: if usual > 0.0 && own.std() > WILD_CORNER_SPREAD * usual { own.std() } else { usual },
        error: 0.0,
    };
    moments.iter().map(scale).collect()
}
