//! Finds the causes of specs that no linear fit explains, from their slopes at single dies.
//!
//! Such a spec is often a curve f of one sum of the variables, such as an offset: y = f(u · x). Then its slopes at any
//! die are along u. All variables are moved a little at once, at random, and a sparse fit finds those slopes. The dies
//! of the estimate then say how much a [`curve`] along u explains.
//!
//! A collapse may have other causes than the spread of the dies that work. So after a typical die, one is tried that
//! has half collapsed.

use nalgebra::DMatrix;

use super::inquiry::Inquiry;
use super::{curve, linear};
use crate::monte_carlo::Estimated;
use crate::regressors::regressors;
use crate::sampling::Sampler;
use base::error::Result;
use base::math::{Moments, argmin, median};
use base::random::{self, Purpose};
use model::evaluation::{Stage, Watched};
use model::{Model, Outcome, Point, SpecId};

/// Simulations are spent on a spec while it has more than this share unexplained.
const SHARE_WORTH_SIMULATIONS: f64 = 0.6;
/// At most so many specs get a die of their own.
const MOST_HALF_COLLAPSED_DIES: usize = 2;
/// The moves about one die after each round. The last finds some fifteen variables among several hundred.
const MOVES: [usize; 3] = [32, 64, 128];
/// The spread of a move in sigmas. It stands clear of the solver's noise, and sees little of the curve.
const STEP: f64 = 0.03;
/// The slopes are known once they leave this share of what the moves do.
const UNEXPLAINED_SHARE: f64 = 0.05;

pub(super) struct Probe<'a> {
    pub(super) problem: &'a Model,
    pub(super) estimated: &'a Estimated,
    pub(super) sampler: &'a Sampler,
    /// A row for each die of the inquiries.
    pub(super) x: &'a DMatrix<f64>,
}

impl Probe<'_> {
    /// Offers further explanations to those of the `inquiries` that need them.
    pub(super) fn explain(&self, inquiries: &mut [Inquiry], watched: &mut Watched<'_>) -> Result<()> {
        let is_open = |inquiry: &&Inquiry| inquiry.unexplained() > SHARE_WORTH_SIMULATIONS;
        let open: Vec<&Inquiry> = inquiries.iter().filter(is_open).collect();
        let Some(first) = open.first() else { return Ok(()) };
        watched.begin(Stage::Study, (1 + MOST_HALF_COLLAPSED_DIES) * MOVES[MOVES.len() - 1]);
        self.move_about(most_typical_die(&open), first.spec, inquiries, watched)?;

        let mut tried: Vec<SpecId> = Vec::new();
        while tried.len() < MOST_HALF_COLLAPSED_DIES {
            let mut open = inquiries.iter().filter(is_open).filter(|inquiry| !tried.contains(&inquiry.spec));
            let Some((spec, die)) = open.find_map(|it| Some((it.spec, half_collapsed_die(&it.values)?))) else { break };
            tried.push(spec);
            self.move_about(die, spec, inquiries, watched)?;
        }
        Ok(())
    }

    /// Moves about the `die` at the worst corner of `spec`, until the slopes there are known for the open inquiries.
    fn move_about(&self, die: usize, spec: SpecId, inquiries: &mut [Inquiry], watched: &mut Watched<'_>) -> Result<()> {
        let estimate = &self.estimated.estimate;
        let design: Vec<f64> = estimate.design.values().copied().collect();
        let (centre, corner) = (self.sampler.sample(die), estimate.worst_corner_of(self.problem, spec));
        let mut rng = random::generator(0, Purpose::Causes);
        let mut moved = || {
            let sample: Vec<f64> = centre.iter().map(|xi| xi + STEP * random::normal(&mut rng)).collect();
            let point = Point::new(&design[..], sample).at(corner);
            self.problem.as_counted(point)
        };

        let (mut points, mut outcomes): (Vec<Point>, Vec<Outcome>) = Default::default();
        for moves in MOVES {
            points.resize_with(moves, &mut moved);
            outcomes.extend(watched.run(&points[outcomes.len()..])?);
            let moved_x = regressors(self.problem, points.iter().map(Point::sample));
            let mut are_known = true;
            for inquiry in inquiries.iter_mut() {
                let values: Vec<Option<f64>> =
                    outcomes.iter().map(|outcome| outcome.of(inquiry.spec).value()).collect();
                let Some(fit) = linear::sparse_fit(&moved_x, &values) else { continue };
                let slopes = fit.slopes();
                inquiry.offer(|responses| curve::explain(&slopes, self.x, responses));
                are_known &=
                    fit.unexplained_share() < UNEXPLAINED_SHARE || inquiry.unexplained() <= SHARE_WORTH_SIMULATIONS;
            }
            if are_known {
                break;
            }
        }
        Ok(())
    }
}

/// Returns the die that is nearest the middle of every spec, and so has neither collapsed nor reached a pole.
fn most_typical_die(inquiries: &[&Inquiry]) -> usize {
    let dies = inquiries.first().map_or(0, |inquiry| inquiry.scores.len());
    let distance =
        |die: usize| inquiries.iter().map(|it| it.scores[die].map_or(f64::INFINITY, |score| score * score)).sum();
    argmin((0..dies).map(distance)).unwrap_or(0)
}

/// Returns the die whose value is nearest half-way from the median to the furthest one.
fn half_collapsed_die(values: &[Option<f64>]) -> Option<usize> {
    let middle = median(values.iter().flatten().copied().collect())?;
    let Moments { min, max, .. } = values.iter().flatten().copied().collect();
    let half_way = (middle + if middle - min > max - middle { min } else { max }) / 2.0;
    argmin(values.iter().map(|value| value.map_or(f64::INFINITY, |value| (value - half_way).abs())))
}
