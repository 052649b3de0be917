//! The paper's screening of a benchmark, and its test that the loss ranks designs as the yield does.
//!
//! A benchmark passes the screening if its nominal design meets every spec, every spec responds to variation, and the
//! yield leaves room to improve. The test of the loss is Spearman's correlation over 81 designs, on the same dies:
//!
//! ```text
//! ρ = correlation(rank of the mean loss, rank of the yield)  ≤  −0.7
//! ```
//!
//! The source is the paper named in `docs/paper.md`. The designs and the settings of the sharpness are those of its
//! released code. Unlike its text, the test leaves any reward out of the loss.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use indexmap::IndexMap;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::problem::Problem;
use crate::run::{FORMAT, versions_with};
use base::error::Result;
use base::math::Moments;
use base::random::{self, Purpose, Rng};
use model::evaluation::{Evaluator, Observer, Stage, Watched};
use model::{DesignVariable, Model, Outcome, Point, Sampling, SpecId};
use search::dies::pass_rate;
use search::loss::{Loss, TermKind};
use sign_off::Sampler;

/// The paper measures each yield on this many dies.
const DIES: usize = 64;
/// The paper accepts a benchmark whose nominal yield is in this range.
const YIELD_RANGE: RangeInclusive<f64> = 0.30..=0.85;
/// The paper accepts a loss whose ρ is at most this.
const ALIGNED_RHO: f64 = -0.7;
/// The scales of the variation that are tried. They span those of the paper's circuits, 0.1 to 3.
const SCALES: [f64; 11] = [0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0];
/// The paper's candidates. Its gain has a lower limit, its UGBW is logarithmic, and its power has an upper limit.
const SHARPNESS_SETTINGS: [Sharpness; 5] = [
    Sharpness { lower_limit: 5.0, logarithmic: 10.0, upper_limit: 10.0 },
    Sharpness { lower_limit: 1.0, logarithmic: 3.0, upper_limit: 2.0 },
    Sharpness { lower_limit: 0.5, logarithmic: 1.0, upper_limit: 0.5 },
    Sharpness { lower_limit: 0.2, logarithmic: 0.5, upper_limit: 0.2 },
    Sharpness { lower_limit: 0.1, logarithmic: 0.2, upper_limit: 0.1 },
];

/// Besides the nominal design, the paper's set has so many near it, anywhere, and with one variable changed.
const NEARBY_DESIGNS: usize = 30;
const SCATTERED_DESIGNS: usize = 30;
const ONE_VARIABLE_DESIGNS: usize = 20;
/// The logarithm of each variable of a nearby design moves with this sigma, by at most so many sigmas.
const NEARBY_SPREAD: f64 = 0.3;
const NEARBY_MOST_SIGMAS: f64 = 2.5;
/// A variable that may be 0 or negative has no logarithm, and moves by this share of its range for each unit of one.
const RANGE_SHARE_PER_LOG: f64 = 0.25;
/// Open scales of the loss are measured on the nominal design and ten near it, much as in a warm start.
const DESIGNS_FOR_SCALES: usize = 11;

/// What [`calibrate`] found. The nominal design is the netlist's own, which need not be the start.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Calibration {
    /// The version of this format.
    pub format: u32,
    /// The problem's name.
    pub problem: String,
    /// The seed from which the designs and the dies were drawn.
    pub seed: u64,
    /// Whether the nominal die of the nominal design meets every spec.
    pub nominal_passes: bool,
    /// For each spec with a limit, whether one sigma of some process variable moves it.
    pub responds: IndexMap<String, bool>,
    /// The nominal design's yield on 64 dies.
    pub nominal_yield: f64,
    /// Whether that yield is from 0.30 to 0.85, as the paper asks of a benchmark.
    pub yield_in_range: bool,
    /// Each value of `[statistics] scale` that was tried, paired with the nominal design's yield there.
    pub sweep: Vec<(f64, f64)>,
    /// The scale nearest to the problem's own at which the yield is in range. It is `None` if there is no such scale.
    pub suggested_scale: Option<f64>,
    /// The result of each setting of the sharpness, the best aligned first.
    pub candidates: Vec<Alignment>,
    /// The best setting's rank correlation. It is `None` if all designs have the same yield, or the same loss.
    pub rho: Option<f64>,
    /// Whether that correlation is -0.7 or less, as the paper asks of a loss.
    pub aligned: bool,
    /// The `scale` of each spec, in units of which the sharpness counts.
    pub scales: IndexMap<String, f64>,
    /// Each of the 81 designs' mean loss at the best setting, without any reward, paired with its yield.
    pub designs: Vec<(f64, f64)>,
    /// The versions of `yieldopt` and of the simulator.
    pub versions: BTreeMap<String, String>,
}

/// How well the loss ranks designs at one setting of the sharpness.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Alignment {
    /// The sharpness of each spec that has a limit, by its name.
    pub sharpness: IndexMap<String, f64>,
    /// Spearman's correlation of mean loss and yield, which is -1 at best. It is `None` if either does not vary.
    pub rho: Option<f64>,
}

/// Screens a problem as the paper does, sweeps the scale of its variation, and picks the loss's sharpness.
///
/// At each corner it takes 5,889 simulations, and two more for each process variable. It changes nothing in the
/// problem, and a problem that fails the screening is no error.
///
/// # Errors
///
/// - [`Error::Input`](crate::Error::Input) if no spec has a limit, if nothing varies from die to die, or if the
///   evaluator does not give one outcome for each point, with one value for each spec.
/// - [`Error::Cancelled`](crate::Error::Cancelled) if the observer asks to stop.
/// - Any error of the evaluator.
pub fn calibrate(
    problem: &Problem,
    evaluator: &mut dyn Evaluator,
    seed: u64,
    observer: &mut dyn Observer,
) -> Result<Calibration> {
    let model = problem.model();
    model.check_has_only_a_yield("a calibration")?;
    let nominal: Vec<f64> = model.variables.iter().map(|variable| variable.nominal).collect();
    let designs = calibration_set(model, &nominal, &mut random::generator(seed, Purpose::Study));
    let sampler = Sampler::new(Sampling::Plain, seed, model.dimension(), DIES);
    let samples: Vec<Vec<f64>> = (0..DIES).map(|die| sampler.sample(die)).collect();

    let mut watched = Watched::new(model, evaluator, observer);
    let screening_dies = 1 + 2 * model.dimension();
    watched.begin(Stage::Study, model.corners.len() * (screening_dies + DIES * (SCALES.len() + designs.len())));
    let Screening { nominal_passes, responds } = screen(model, &nominal, &mut watched)?;
    let sweep = sweep_scales(model, &nominal, &samples, &mut watched)?;
    let outcomes: Vec<Vec<Outcome>> =
        designs.iter().map(|design| simulate(model, design, &samples, &mut watched)).collect::<Result<_>>()?;
    let yields: Vec<f64> = outcomes.iter().map(|outcomes| pass_rate(model, outcomes)).collect();
    let nominal_yield = yields[0];

    let loss = loss_without_rewards(model, &outcomes);
    let mut trials: Vec<Trial> =
        SHARPNESS_SETTINGS.iter().map(|setting| Trial::new(model, loss.clone(), setting, &outcomes, &yields)).collect();
    trials.sort_by(|a, b| a.rho_or_worst().total_cmp(&b.rho_or_worst()));
    let best = &trials[0];

    Ok(Calibration {
        format: FORMAT,
        problem: problem.name().to_owned(),
        seed,
        versions: versions_with(evaluator),
        nominal_passes,
        responds,
        nominal_yield,
        yield_in_range: YIELD_RANGE.contains(&nominal_yield),
        suggested_scale: suggested_scale(model, &sweep, nominal_yield),
        sweep: sweep.iter().map(|point| (point.scale, point.yield_)).collect(),
        candidates: trials.iter().map(|trial| trial.alignment.clone()).collect(),
        rho: best.alignment.rho,
        aligned: best.alignment.rho.is_some_and(|rho| rho <= ALIGNED_RHO),
        scales: loss.terms.iter().map(|term| (model.specs[term.limit.spec].name().to_owned(), term.scale)).collect(),
        designs: best.losses.iter().copied().zip(yields).collect(),
    })
}

/// Simulates `design` on each of `samples`, at every corner.
fn simulate(model: &Model, design: &[f64], samples: &[Vec<f64>], watched: &mut Watched<'_>) -> Result<Vec<Outcome>> {
    let points: Vec<Point> =
        samples.iter().flat_map(|sample| model.at_all_corners(Point::new(design, &sample[..]))).collect();
    watched.run(&points)
}

struct Screening {
    nominal_passes: bool,
    responds: IndexMap<String, bool>,
}

/// Compares the nominal die with those that are one sigma up and down each process variable.
fn screen(model: &Model, nominal: &[f64], watched: &mut Watched<'_>) -> Result<Screening> {
    let nominal_sample = vec![0.0; model.dimension()];
    let mut samples = Vec::new();
    for variable in 0..model.dimension() {
        for sigmas in [1.0, -1.0] {
            let mut sample = nominal_sample.clone();
            sample[variable] = sigmas;
            samples.push(sample);
        }
    }
    samples.push(nominal_sample);
    let outcomes = simulate(model, nominal, &samples, watched)?;

    let corners = model.corners.len();
    let (shifted_dies, nominal_die) = outcomes.split_at(outcomes.len() - corners);
    let responds = |spec: SpecId| {
        let differs = |die: &[Outcome]| die.iter().zip(nominal_die).any(|(a, b)| a.of(spec) != b.of(spec));
        shifted_dies.chunks(corners).any(differs)
    };
    let limited = model.specs.iter_enumerated().filter(|(_, spec)| spec.has_limit());
    Ok(Screening {
        nominal_passes: nominal_die.iter().all(|outcome| model.passes(outcome)),
        responds: limited.map(|(index, spec)| (spec.name().to_owned(), responds(index))).collect(),
    })
}

/// The nominal design's yield at one scale of the variation.
struct SweepPoint {
    scale: f64,
    yield_: f64,
}

/// The problem's own scale is built into its circuit, so each other scale is reached by stretching the samples.
fn sweep_scales(
    model: &Model,
    nominal: &[f64],
    samples: &[Vec<f64>],
    watched: &mut Watched<'_>,
) -> Result<Vec<SweepPoint>> {
    let mut sweep = Vec::new();
    for scale in SCALES {
        let factor = scale / model.process.scale;
        let stretched: Vec<Vec<f64>> =
            samples.iter().map(|sample| sample.iter().map(|normal| factor * normal).collect()).collect();
        let outcomes = simulate(model, nominal, &stretched, watched)?;
        sweep.push(SweepPoint { scale, yield_: pass_rate(model, &outcomes) });
    }
    Ok(sweep)
}

/// Returns the scale with a yield in range that is nearest to the problem's own, by their ratio.
fn suggested_scale(model: &Model, sweep: &[SweepPoint], nominal_yield: f64) -> Option<f64> {
    let own = SweepPoint { scale: model.process.scale, yield_: nominal_yield };
    let remoteness = |scale: &f64| (scale / own.scale).ln().abs();
    let in_range = sweep.iter().chain([&own]).filter(|point| YIELD_RANGE.contains(&point.yield_));
    in_range.map(|point| point.scale).min_by(|a, b| remoteness(a).total_cmp(&remoteness(b)))
}

/// How one design of the calibration set comes from the nominal one.
#[derive(Clone, Copy)]
enum Perturbation {
    Unchanged,
    Nearby,
    Anywhere,
    /// The logarithm of one variable, chosen at random, moves by this.
    OneVariable(f64),
}

/// Returns the 81 designs, the nominal one first.
fn calibration_set(model: &Model, nominal: &[f64], rng: &mut Rng) -> Vec<Vec<f64>> {
    let log_root_2 = 0.5 * 2f64.ln();
    let down_and_up = [-log_root_2, log_root_2].map(Perturbation::OneVariable);
    let mut perturbations = vec![Perturbation::Unchanged];
    perturbations.extend([Perturbation::Nearby; NEARBY_DESIGNS]);
    perturbations.extend([Perturbation::Anywhere; SCATTERED_DESIGNS]);
    perturbations.extend(down_and_up.into_iter().cycle().take(ONE_VARIABLE_DESIGNS));
    perturbations.into_iter().map(|perturbation| perturbed(model, nominal, perturbation, rng)).collect()
}

fn perturbed(model: &Model, nominal: &[f64], perturbation: Perturbation, rng: &mut Rng) -> Vec<f64> {
    // Every design makes this draw, needed or not, and seeded results depend on that.
    let chosen = rng.random_range(0..nominal.len().max(1));
    let mut design = Vec::new();
    for (index, (variable, &value)) in model.variables.iter().zip(nominal).enumerate() {
        let value = match perturbation {
            Perturbation::Nearby => {
                let sigmas = random::normal(rng).clamp(-NEARBY_MOST_SIGMAS, NEARBY_MOST_SIGMAS);
                moved(variable, value, NEARBY_SPREAD * sigmas)
            }
            Perturbation::Anywhere => anywhere(variable, rng),
            Perturbation::OneVariable(log_factor) if index == chosen => moved(variable, value, log_factor),
            Perturbation::OneVariable(_) | Perturbation::Unchanged => value,
        };
        design.push(value);
    }
    model.admissible(&design)
}

fn moved(variable: &DesignVariable, value: f64, log_factor: f64) -> f64 {
    if variable.min() > 0.0 {
        value * log_factor.exp()
    } else {
        value + RANGE_SHARE_PER_LOG * log_factor * (variable.max() - variable.min())
    }
}

/// Draws a value uniformly from the variable's range, in its logarithm where that is positive.
fn anywhere(variable: &DesignVariable, rng: &mut Rng) -> f64 {
    if variable.min() > 0.0 {
        variable.min() * (variable.max() / variable.min()).powf(rng.random())
    } else {
        rng.random_range(variable.min()..=variable.max())
    }
}

/// A reward ranks designs that all pass, so it is no part of the test. The paper's figures are without it too.
fn loss_without_rewards(model: &Model, outcomes: &[Vec<Outcome>]) -> Loss {
    let groups: Vec<&[Outcome]> = outcomes[..DESIGNS_FOR_SCALES].iter().map(Vec::as_slice).collect();
    let mut loss = Loss::new(model, &groups);
    loss.terms.retain(|term| term.kind != TermKind::Reward);
    loss
}

/// A sharpness for each kind of spec.
struct Sharpness {
    lower_limit: f64,
    logarithmic: f64,
    upper_limit: f64,
}

/// The loss of the calibration set at one setting of the sharpness.
struct Trial {
    alignment: Alignment,
    /// Each design's mean loss.
    losses: Vec<f64>,
}

impl Trial {
    fn new(model: &Model, mut loss: Loss, setting: &Sharpness, outcomes: &[Vec<Outcome>], yields: &[f64]) -> Self {
        let mut by_spec = IndexMap::new();
        for term in &mut loss.terms {
            let spec = &model.specs[term.limit.spec];
            let sharpness = if term.is_logarithmic {
                setting.logarithmic
            } else if spec.min().is_some() {
                setting.lower_limit
            } else {
                setting.upper_limit
            };
            term.kind = TermKind::Penalty { sharpness };
            by_spec.insert(spec.name().to_owned(), sharpness);
        }
        let losses: Vec<f64> = outcomes.iter().map(|outcomes| loss.mean(outcomes, model.corners.len())).collect();
        Self { alignment: Alignment { sharpness: by_spec, rho: spearman(&losses, yields) }, losses }
    }

    fn rho_or_worst(&self) -> f64 {
        self.alignment.rho.unwrap_or(1.0)
    }
}

/// Returns the correlation of the ranks, or `None` if either list is constant.
fn spearman(a: &[f64], b: &[f64]) -> Option<f64> {
    let a = doubled_ranks(a);
    let b = doubled_ranks(b);
    let of_a: Moments = a.iter().copied().collect();
    let of_b: Moments = b.iter().copied().collect();
    let products: f64 = a.iter().zip(&b).map(|(a, b)| (a - of_a.mean) * (b - of_b.mean)).sum();
    let rho = products / (a.len() - 1) as f64 / (of_a.std() * of_b.std());
    rho.is_finite().then_some(rho)
}

/// Returns twice each value's rank, less 1, with ties sharing their mean rank. A correlation ignores that scaling.
fn doubled_ranks(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let rank = |value: &f64| {
        let below = sorted.partition_point(|other| other < value);
        let not_above = sorted.partition_point(|other| other <= value);
        (below + not_above) as f64
    };
    values.iter().map(rank).collect()
}

#[cfg(test)]
mod tests {
    use super::spearman;

    #[test]
    fn ties_share_their_rank() {
        // The ranks are 1 to 5 against 1, 2, 3.5, 5, 3.5, whose correlation is 8 / √95.
        let rho = spearman(&[1.0, 2.0, 3.0, 4.0, 5.0], &[5.0, 6.0, 7.0, 8.0, 7.0]).unwrap();
        assert!((rho - 8.0 / 95f64.sqrt()).abs() < 1e-12);
        assert_eq!(spearman(&[1.0, 2.0, 3.0], &[0.0, 0.0, 0.0]), None);
    }
}
