//! Problems whose failure rate is known in closed form, each with one way to mislead a model.

use statrs::distribution::{ContinuousCDF, Normal};
use yieldopt::{EstimateOptions, Outcome, Point, Problem, Report};

/// A spec that fails no die keeps this many sigmas from its limit.
const SAFE_SIGMAS: f64 = 7.0;
/// A collapsed die has this value, which is just past the limit, and so hardly shows in the spread.
const COLLAPSED: f64 = 0.5;
/// The narrow band lies about this many sigmas out, in the thick of the dies.
const BAND_SIGMAS: f64 = 0.3;
const LATCHED: f64 = 1_000.0;
/// A straight line would reach the limit of the false alarm so many sigmas out.
const ALARM_SIGMAS: f64 = 2.3;
const CURVATURE: f64 = 0.3;
const MILD_CORNER: usize = 3;

/// Gives a value for each die, which must be at most 0.
type Measure = Box<dyn Fn(&Point) -> f64 + Sync>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    /// Every variable matters alike.
    Linear,
    /// A slope along one direction, and a square along another.
    Curved,
    /// The greatest of two sums and the size of a third.
    SeveralRegions,
    /// The spec only passes or fails.
    PassOrFail,
    /// A smooth spec that is far from its limit jumps past it, along another direction.
    Step,
    /// A spec droops as a square root, and has no value beyond that, though it is still far from its limit.
    Cliff,
    /// The exponential of a sum.
    LogNormalTail,
    /// The ratio of two sums.
    CauchyTail,
    /// A smooth spec collapses in a narrow band, to which no slope leads.
    HiddenCollapse,
    /// A smooth spec collapses on the side where a model holds it safest.
    FoldsBack,
    /// A spec heads for its limit, but levels off before it. The dies that fail do so by a step along another
    /// direction.
    FalseAlarm,
    /// The failing dies jump a thousand sigmas, which spoils any fit that has one of them.
    Latch,
    /// The corner with the most margin has a wide spread of its own.
    SlopeAtMildCorner,
    /// The corner with the most margin has a step of its own.
    StepAtMildCorner,
}

pub(crate) struct Member {
    problem: Problem,
    measure: Measure,
    failure_rate: f64,
}

impl Member {
    pub(crate) fn new(shape: Shape, variables: usize, corners: usize, failure_rate: f64) -> yieldopt::Result<Self> {
        let process = (0..variables).map(|index| format!("process.z{index}.sigma = 1\n"));
        let corners = (0..corners).filter(|_| corners > 1).map(|index| format!("corner.c{index} = {{}}\n"));
        let text = process.chain(corners).collect::<String>() + "spec.y.max = 0\nconfirm.idle_spread = true";
        Ok(Self { problem: Problem::from_text(&text, &[])?, measure: measure(shape, failure_rate), failure_rate })
    }

    /// Whether the interval of `report` holds the true yield.
    pub(crate) fn is_held_by(&self, report: &Report) -> bool {
        (report.result.yield_.low..=report.result.yield_.high).contains(&(1.0 - self.failure_rate))
    }

    pub(crate) fn sign_off(&self, options: &EstimateOptions) -> yieldopt::Result<Report> {
        let mut simulate = |point: &Point| Outcome::measured([(self.measure)(point)]);
        yieldopt::evaluate(&self.problem, &mut simulate, &[], options, &mut ())
    }
}

fn measure(shape: Shape, rate: f64) -> Measure {
    let sigmas = -Normal::standard().inverse_cdf(rate);
    let smooth = |die: &Point| sum(die, 0) - SAFE_SIGMAS - f64::from(die.corner() == MILD_CORNER);
    match shape {
        Shape::Linear => Box::new(move |die| unit_sum(die.sample()) - sigmas),
        Shape::Curved => {
            let limit = solve(rate, rate_of_curved);
            Box::new(move |die| sum(die, 0) + CURVATURE * sum(die, 1).powi(2) - limit)
        }
        Shape::SeveralRegions => {
            let limit = solve(rate, |limit| 1.0 - (1.0 - tail(limit)).powi(2) * (1.0 - 2.0 * tail(limit)));
            Box::new(move |die| sum(die, 0).max(sum(die, 1)).max(sum(die, 2).abs()) - limit)
        }
        Shape::PassOrFail => Box::new(move |die| if sum(die, 0) > sigmas { 1.0 } else { -1.0 }),
        Shape::Step => Box::new(move |die| if sum(die, 1) > sigmas { COLLAPSED } else { smooth(die) }),
        Shape::Cliff => Box::new(move |die| -1.0 - (sigmas - sum(die, 0)).sqrt()),
        Shape::LogNormalTail => Box::new(move |die| sum(die, 0).exp() - sigmas.exp()),
        Shape::CauchyTail => {
            Box::new(move |die| sum(die, 0) / sum(die, 1) - (std::f64::consts::PI * rate).tan().recip())
        }
        Shape::HiddenCollapse => {
            let band = BAND_SIGMAS..-Normal::standard().inverse_cdf(tail(BAND_SIGMAS) - rate);
            Box::new(move |die| if band.contains(&sum(die, 1)) { COLLAPSED } else { smooth(die) })
        }
        Shape::FoldsBack => Box::new(move |die| if sum(die, 0) < -sigmas { COLLAPSED } else { smooth(die) }),
        Shape::FalseAlarm => {
            Box::new(move |die| if sum(die, 1) > sigmas { COLLAPSED } else { (sum(die, 0) - ALARM_SIGMAS).min(0.0) })
        }
        Shape::Latch => Box::new(move |die| if sum(die, 1) > sigmas { LATCHED } else { smooth(die) }),
        Shape::SlopeAtMildCorner => Box::new(move |die| match die.corner() {
            MILD_CORNER => (sum(die, 1) / sigmas - 1.0) * (SAFE_SIGMAS + 1.0),
            _ => smooth(die),
        }),
        Shape::StepAtMildCorner => {
            Box::new(
                move |die| if die.corner() == MILD_CORNER && sum(die, 1) > sigmas { COLLAPSED } else { smooth(die) },
            )
        }
    }
}

/// Returns one of three independent unit normals, each the sum of its own three variables.
fn sum(die: &Point, which: usize) -> f64 {
    unit_sum(&die.sample()[3 * which..][..3])
}

fn unit_sum(normals: &[f64]) -> f64 {
    normals.iter().sum::<f64>() / (normals.len() as f64).sqrt()
}

fn tail(sigmas: f64) -> f64 {
    Normal::standard().sf(sigmas)
}

/// Returns ∫ Φ(−(limit − c t²)) dΦ(t), by the midpoint rule.
fn rate_of_curved(limit: f64) -> f64 {
    const STEP: f64 = 0.01;
    let slice = |t: f64| tail(limit - CURVATURE * t * t) * (tail(t - STEP / 2.0) - tail(t + STEP / 2.0));
    (-800..=800).map(|index| slice(f64::from(index) * STEP)).sum()
}

/// Returns the limit, from 0 to 20, at which a falling `rate_at` is `rate`.
fn solve(rate: f64, rate_at: impl Fn(f64) -> f64) -> f64 {
    let halve = |(low, high): (f64, f64), _| {
        let middle = (low + high) / 2.0;
        if rate_at(middle) > rate { (middle, high) } else { (low, middle) }
    };
    (0..40).fold((0.0, 20.0), halve).0
}
