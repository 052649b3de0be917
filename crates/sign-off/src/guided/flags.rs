//! Gives each counted die its companions, and simulates those where a frozen model flags them.
//!
//! A failure that the model foresees is then measured on many dies, and weighs little in the [bets](crate::bets). A
//! poor model flags so much that few companions pay, or none.

use itertools::Itertools;
use nalgebra::DMatrix;

use super::pairs::{Pairs, run_by_corner};
use super::predictor::Predictor;
use super::settings::{FLAGGED_ERRORS, FLAGS_TO_PROVE, FLAGS_TO_REFUTE, STRIDE_PER_CORNER, WIDEST_STRIDE};
use crate::regressors::regressors;
use crate::sampling::{FIRST_COMPANION, Sampler};
use base::error::Result;
use model::evaluation::Watched;
use model::{CornerId, Outcome, Point};

pub(crate) struct Flags<'a> {
    pairs: Pairs<'a>,
    /// Those of the specs that have a limit.
    predictors: Vec<Predictor>,
    /// The number of a counted die and its companions.
    pub(crate) stride: usize,
    /// The simulations of the companions, as a share of those of the counted dies.
    pub(super) extra_cost: f64,
    /// That of the counted dies, which draws their companions too.
    sampler: Sampler,
}

/// What the model and the companions add to one counted die.
#[derive(Default)]
pub(crate) struct Sifted {
    /// The corners at which the die itself is flagged.
    pub(crate) own_flags: Vec<CornerId>,
    /// The index of each companion that fails, with the first outcome at which it does.
    pub(crate) failing_companions: Vec<(usize, Outcome)>,
}

/// A corner at which a die is near a limit, or beyond one.
#[derive(Clone, Copy)]
struct Flag {
    corner: CornerId,
    errors_inside: f64,
}

/// A companion that is flagged somewhere.
struct Companion {
    /// The place of its counted die in their batch.
    place: usize,
    index: usize,
    /// It has one for each flag, the riskiest first.
    points: Vec<Point>,
    failure: Option<Outcome>,
}

impl<'a> Flags<'a> {
    /// Takes the stride that the flags among the first `pool` dies of `pairs` pay for. Returns `None` if that is 1.
    pub(super) fn new(
        pairs: Pairs<'a>,
        mut predictors: Vec<Predictor>,
        pool: usize,
        seems_short: bool,
        sampler: Sampler,
    ) -> Result<Option<Self>> {
        predictors.retain(|predictor| !predictor.limits.is_empty());
        let corners = pairs.problem.corners.len();
        let mut simulations = 0;
        for block in pairs.blocks(pool) {
            simulations += flags_of(&predictors, &block?.1).iter().map(|own| expected_simulations(own)).sum::<usize>();
        }
        let share = simulations as f64 / (pool * corners) as f64;
        let (most_extra_cost, widest_stride) = match seems_short {
            true => (FLAGS_TO_REFUTE, WIDEST_STRIDE),
            false => (FLAGS_TO_PROVE, WIDEST_STRIDE.min(STRIDE_PER_CORNER * corners)),
        };
        let stride = ((1.0 + most_extra_cost / share) as usize).min(widest_stride);
        let extra_cost = (stride - 1) as f64 * share;
        Ok((simulations > 0 && stride > 1).then_some(Self { pairs, predictors, stride, extra_cost, sampler }))
    }

    /// Simulates the flagged companions of the counted `dies`, whose indices run from the `first`.
    pub(crate) fn sift<'p>(
        &self,
        first: usize,
        dies: impl Iterator<Item = &'p Point>,
        watched: &mut Watched<'_>,
    ) -> Result<Vec<Sifted>> {
        let (mut sifted, mut companions) = (Vec::new(), Vec::new());
        for (place, die) in dies.enumerate() {
            self.pairs.cancel.check()?;
            let first_index = FIRST_COMPANION + (first + place) * self.stride;
            let others = (1..self.stride).map(|own| self.sampler.sample(first_index + own));
            let samples: Vec<Vec<f64>> = [die.sample().to_vec()].into_iter().chain(others).collect();
            let flags = flags_of(&self.predictors, &regressors(self.pairs.problem, samples.iter()));
            let own_flags = flags[0].iter().map(|flag| flag.corner).collect();
            sifted.push(Sifted { own_flags, failing_companions: Vec::new() });
            for ((index, sample), flags) in (first_index..).zip(&samples).zip(flags).skip(1) {
                let points: Vec<_> = flags.iter().map(|it| self.pairs.point_of(sample.clone(), it.corner)).collect();
                companions.extend((!points.is_empty()).then_some(Companion { place, index, points, failure: None }));
            }
        }
        // One failure settles a companion, and most show at its riskiest corner.
        self.simulate(&mut companions, |points| &points[..1], watched)?;
        self.simulate(&mut companions, |points| &points[1..], watched)?;
        for Companion { place, index, failure, .. } in companions {
            sifted[place].failing_companions.extend(failure.map(|outcome| (index, outcome)));
        }
        Ok(sifted)
    }

    /// Simulates this `part` of the points of each companion that has not failed yet.
    fn simulate(
        &self,
        companions: &mut [Companion],
        part: fn(&[Point]) -> &[Point],
        watched: &mut Watched<'_>,
    ) -> Result<()> {
        let open: Vec<&mut Companion> = companions.iter_mut().filter(|it| it.failure.is_none()).collect();
        let points: Vec<Point> = open.iter().flat_map(|it| part(&it.points)).cloned().collect();
        let mut outcomes = if points.is_empty() { Vec::new() } else { run_by_corner(&points, watched)? }.into_iter();
        for companion in open {
            let own = outcomes.by_ref().take(part(&companion.points).len()).collect_vec();
            companion.failure = own.into_iter().find(|outcome| !self.pairs.problem.passes(outcome));
        }
        Ok(())
    }
}

/// Returns the flags of each die of `x`, the riskiest first.
fn flags_of(predictors: &[Predictor], x: &DMatrix<f64>) -> Vec<Vec<Flag>> {
    let mut all = vec![Vec::new(); x.nrows()];
    for predictor in predictors {
        for (corner, values) in predictor.predict(x).column_iter().enumerate() {
            let safe = predictor.values_inside(FLAGGED_ERRORS, corner);
            for (flags, &value) in all.iter_mut().zip(&values).filter(|(_, value)| !safe.contains(value)) {
                let flag = Flag { corner: corner.into(), errors_inside: predictor.errors_inside(value, corner) };
                flags.extend((flag.errors_inside < FLAGGED_ERRORS).then_some(flag));
            }
        }
    }
    for flags in all.iter_mut().filter(|flags| flags.len() > 1) {
        let riskiest_first = flags.iter().sorted_by(|a, b| a.errors_inside.total_cmp(&b.errors_inside));
        *flags = riskiest_first.unique_by(|flag| flag.corner).copied().collect();
    }
    all
}

fn expected_simulations(flags: &[Flag]) -> usize {
    if flags.first().is_some_and(|riskiest| riskiest.errors_inside < 0.0) { 1 } else { flags.len() }
}
