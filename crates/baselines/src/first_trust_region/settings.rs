//! Every constant of `trust-region`, with its reason.
//!
//! Most were tuned together on the built-in circuits, and are not derived from anything; for those, the reason says
//! what the value trades off. None may change.
//!
//! A radius is in log coordinates, where 0.3 is a factor of 1.35. A gain is in the units of the merit's cost: without
//! a goal that is the log hazard, where 0.3 is a factor of 1.35 in the rate of failures, if those are few.

use super::part::Part;

// Batches.

/// The simulations between two fits. Fewer give more steps for a budget; more give each step better evidence.
pub(super) const BATCH: usize = 8;
/// The first fit has no earlier points to draw on, so its batch is larger. Each further corner adds one point.
pub(super) const FIRST_BATCH: usize = 12;

// The size of the region.

/// A wider first region leaves a poor start sooner, and a narrower one is modelled better.
pub(super) const FIRST_RADIUS: f64 = 0.3;
/// In a narrower region, the design would move a spec too little to be told from the variation.
pub(super) const LEAST_RADIUS: f64 = 0.02;
/// In a wider region, a model that is mostly linear would not hold.
pub(super) const GREATEST_RADIUS: f64 = 0.6;
/// While nothing can be modelled, the region doubles until it is this wide, which is a factor of 55.
pub(super) const GREATEST_UNMODELLED_RADIUS: f64 = 4.0;
/// A variable's radius is at least this many grid steps, so that rounding cannot put its neighbour out of reach.
pub(super) const LEAST_RADIUS_IN_GRID_STEPS: f64 = 1.01;
/// The region doubles while one radius moves the worst limit by fewer sigmas than this, as its slope is then hard to
/// see. A higher bar gives clearer slopes, and models that hold less well.
pub(super) const LEAST_SIGNAL_TO_NOISE: f64 = 3.0;
/// That doubling is allowed in this many first steps, while the first radius is still a guess.
pub(super) const EARLY_STEPS: usize = 3;
/// It is also allowed above this log hazard, a yield of one half. Nearer the optimum the region must be free to shrink.
pub(super) const POOR_LOG_HAZARD: f64 = -0.37;

// The verdict on a step.

/// A step is judged with this share of the models' variance, though it is chosen with all of it. With more, a step
/// would gain merely by ending where the latest points are.
pub(super) const JUDGING_MODEL_VARIANCE_SHARE: f64 = 0.3;
/// A step that loses more than this is undone. A lower bar would undo good steps that the noise makes look bad.
pub(super) const TOLERATED_LOSS: f64 = 0.3;
/// A step that gains less than this share of its promise shows that the models reach too far.
pub(super) const POOR_GAIN_RATIO: f64 = 0.2;
/// A step that gains more than this share of its promise shows that they could reach further.
pub(super) const GOOD_GAIN_RATIO: f64 = 0.5;
/// A step of fewer radii than this, as a root mean square, has ended well inside the region.
pub(super) const SHORT_STEP: f64 = 0.3;
/// A step of more radii than this was probably held back by the region.
pub(super) const LONG_STEP: f64 = 0.6;
/// These multiply the radius after each verdict. They are milder than the usual halving and doubling, because a
/// verdict rests on a few noisy points. Stronger ones would adapt sooner, and be misled more.
pub(super) const RADIUS_FACTOR_IF_HARMFUL: f64 = 0.6;
pub(super) const RADIUS_FACTOR_IF_DISAPPOINTING: f64 = 0.8;
pub(super) const RADIUS_FACTOR_IF_SHORT: f64 = 0.85;
pub(super) const RADIUS_FACTOR_IF_HELD_BACK: f64 = 1.4;

// Restarts.

/// A step stalls if it promises less than this gain, at a log hazard above the next constant.
pub(super) const STALLED_GAIN: f64 = 0.02;
/// This is a yield of 0.37. At a better yield, small gains mean convergence and not a dead end.
pub(super) const STALLED_LOG_HAZARD: f64 = 0.0;
/// The search restarts after this many stalled steps in a row. Fewer waste less at a dead end, and give up on more
/// slopes that are merely gentle.
pub(super) const STALLS_TO_RESTART: usize = 4;
/// A restart goes this share of the way from the incumbent to a random design. A longer jump is likelier to leave the
/// dead end, and to land where the circuit does not work.
pub(super) const RESTART_JUMP: f64 = 0.3;

// The incumbent, and the result.

/// The incumbent's log hazard grows by this in each batch, because a best that was set by luck would stand for good.
pub(super) const INCUMBENT_AGEING: f64 = 0.02;
/// The models reassess the incumbent while its mean squared offset is within this many squared radii. From further
/// away they would know it less well than those that chose it did.
pub(super) const REASSESSMENT_REACH: f64 = 2.0;
/// The yield that an untested centre is taken to lose if its step is harmful. More favours the tested incumbent.
pub(super) const UNTESTED_RISK: f64 = 0.05;
/// The count of harmful steps fades by this factor in each step, so that it describes the present region.
pub(super) const HARMFUL_STEP_FADING: f64 = 0.9;
/// That fading remembers about this many steps, 1 / (1 − 0.9).
pub(super) const STEPS_REMEMBERED: usize = 10;
/// The chance of a harmful step starts as if this many steps had been seen, and this many had been harmful.
pub(super) const PRIOR_STEPS: f64 = 2.0;
pub(super) const PRIOR_HARMFUL_STEPS: f64 = 0.5;
/// This is a yield of 0.07. Such an incumbent has so little to lose that any promise of better is taken.
pub(super) const HOPELESS_LOG_HAZARD: f64 = 1.0;

// Goals.

/// The models aim at this share of the failures that a goal allows, so that verification confirms it. Less is safer,
/// and gives away more of what the goal improves.
pub(super) const SHARE_OF_ALLOWED_FAILURES: f64 = 0.4;
/// A centre within this much log hazard of the aim counts as keeping the yield, because steps scatter about the aim.
pub(super) const GOAL_SLACK: f64 = 0.3;
/// A goal of yield alone is met when the log hazard is this far below the aim, in this many batches in a row. More of
/// either costs simulations, and makes it rarer to stop on a lucky fit.
pub(super) const GOAL_LEAD: f64 = 0.5;
pub(super) const CONFIRMATIONS_TO_STOP: usize = 2;
/// The cost of each unit of log hazard beyond the aim. The improved measure changes by about 1 across the region, so
/// above 1 the yield comes first.
pub(super) const PENALTY_PRICE: f64 = 3.0;
/// How sharply that cost sets in. A sharper one keeps nearer to the aim, and is harder for the solver.
pub(super) const PENALTY_SHARPNESS: f64 = 4.0;
/// The improved measure's slope counts as at least this, lest a flat one be scaled up without bound.
pub(super) const LEAST_GOAL_SLOPE: f64 = 1e-6;

// The merit.

/// Past this hazard, about 2.5 sigmas outside a limit, a hazard grows as its square root. A lower knee shares the
/// effort more evenly among the limits that are missed.
pub(super) const HAZARD_KNEE: f64 = 5.0;
/// Beyond this many sigmas inside a limit, the hazard is the normal tail to nine digits, and is computed as that.
pub(super) const TAIL_SIGMAS: f64 = 6.0;
/// The hazard of a limit that has no model and is not met. It stands for a yield near 0.
pub(super) const UNMODELLED_HAZARD: f64 = 10.0;
/// The log hazard is at least this, so that it is finite where nothing can fail.
pub(super) const LEAST_LOG_HAZARD: f64 = -1e6;
/// A shortfall counts in units of at least this, in those of the fit, lest a spec that hardly varies outweigh the rest.
pub(super) const LEAST_SHORTFALL_UNIT: f64 = 0.2;
/// Only the worst corners of each limit count. The same dies fail at the others, so they would be counted again.
pub(super) const CORNERS_PER_LIMIT: usize = 3;

// The choice of a step.

/// The solver's iterations for a step, and after each rounding. More find the models' optimum better, and take longer.
pub(super) const STEP_ITERATIONS: u64 = 40;
pub(super) const ITERATIONS_AFTER_ROUNDING: u64 = 15;
/// Variables are rounded in stages: those whose grid step is above each of these shares of a radius. More stages leave
/// more variables free to make up for each rounding, and each costs a solve.
pub(super) const ROUNDING_STAGES: [f64; 4] = [0.9, 0.5, 0.25, 0.1];

// The probes.

/// Each variable moves this many radii from the centre. Further shows slopes better, and the centre itself worse.
pub(super) const PROBE_REACH: f64 = 0.5;
/// A variable on a coarse grid takes a step with at least this chance, so that its slope is learnt at all.
pub(super) const LEAST_GRID_STEP_CHANCE: f64 = 0.1;
/// This share of the dies is drawn around a worst case, as the models must be right in the tails. The rest can show
/// failures that the models do not expect.
pub(super) const WORST_CASE_SHARE: f64 = 0.5;
/// A worst case is placed within these distances, in sigmas. A nearer one would add little to plain dies, and a
/// farther one would bend the model to dies that hardly occur.
pub(super) const NEAREST_WORST_CASE: f64 = 2.0;
pub(super) const FARTHEST_WORST_CASE: f64 = 3.0;
/// The slope by the process counts as at least this long, so that a margin that no die moves is not divided by 0.
pub(super) const LEAST_PROCESS_SLOPE: f64 = 1e-300;
/// Limits get dies by this power of their hazard. At 1 the worst would take nearly all, and at 0 all would be equal.
pub(super) const HAZARD_POWER: f64 = 0.3;
/// This share of the plain dies is spread evenly over the corners, so that a corner which begins to bind is noticed.
pub(super) const EVEN_CORNER_SHARE: f64 = 0.2;

// The points that are fitted.

/// Older simulations are forgotten, so that a step's time does not grow with the run.
pub(super) const SIMULATIONS_KEPT: usize = 1_000;
/// A fit takes the nearest points: this many batches, so that it sees both ends of a step.
pub(super) const FITTED_BATCHES: usize = 2;
/// That number is kept within these bounds. More points pin down more variables, and the time grows as their cube.
pub(super) const NARROWEST_WINDOW: usize = 160;
pub(super) const WIDEST_WINDOW: usize = 600;
/// The nearest points of every corner are fitted however far they are, so that no corner is a blank.
pub(super) const POINTS_KEPT_PER_CORNER: usize = 2;
/// Fewer values cannot show both a slope and a scatter, and get no model.
pub(super) const FEWEST_VALUES: usize = 3;

// The kernel.

/// The weight of each part before there is data, against targets of variance 1. Circuits are mostly linear near a
/// centre, so the design's linear part leads, and each product of two parts is far below either.
pub(super) const fn prior_weight(part: Part) -> f64 {
    match part {
        Part::Design => 1.0,
        Part::Process => 0.1,
        Part::DesignPairs => 0.02,
        Part::DesignSquares => 0.02,
        Part::Roughness => 0.05,
        Part::Mixed => 0.003,
        Part::ProcessPairs => 0.001,
        Part::Corner => 0.3,
        Part::CornerDesign => 0.02,
        Part::CornerProcess => 0.003,
        Part::Noise => 0.02,
        Part::FarNoise => 0.003,
    }
}
/// The prior variance of the constant term is large, so that the data alone sets the level.
pub(super) const LEVEL_VARIANCE: f64 = 10.0;
/// This gives the rough part a length scale of half a radius. A shorter one follows finer detail, and noise too.
pub(super) const ROUGHNESS_RATE: f64 = 2.0;
/// The kernel's diagonal is raised by this share, so that rounding cannot make it indefinite.
pub(super) const JITTER: f64 = 1e-10;

// The fit.

/// The rounds of the fixed point for a first fit, or one of few points, where they are cheap and change much.
pub(super) const COLD_ROUNDS: usize = 8;
/// With many points the last fit is a good start, and rounds are dear.
pub(super) const WARM_ROUNDS: usize = 3;
/// From this many points on, one more batch changes the fit little enough to count as warm.
pub(super) const FEWEST_WARM_POINTS: usize = 60;
/// A point that the others miss by more sigmas than this is an outlier. A lower bar would also discount real tails.
pub(super) const OUTLIER_SIGMAS: f64 = 3.0;
/// A weight's prior counts for as much as this many values. More steadies a fit of few points, and slows its learning.
pub(super) const WEIGHT_PRIOR_STRENGTH: f64 = 0.5;
/// In one round the data asks for a weight within these factors of the last, which keeps the fixed point stable.
pub(super) const LEAST_WEIGHT_FACTOR: f64 = 0.02;
pub(super) const GREATEST_WEIGHT_FACTOR: f64 = 50.0;
/// A weight stays within these bounds, so that it can come back and the kernel can be inverted.
pub(super) const LEAST_WEIGHT: f64 = 1e-9;
pub(super) const GREATEST_WEIGHT: f64 = 1e4;
/// A part with fewer degrees of freedom than this is absent from the data, and its factor would be 0 over 0.
pub(super) const LEAST_FREEDOM: f64 = 1e-9;
/// The prior of a relevance is at least this share of an even split, so that a variable once thought idle can return.
pub(super) const LEAST_RELEVANCE: f64 = 0.03;

// The warps.

/// The nearest points set the scale of the values, so that far ones do not flatten what happens in the region.
pub(super) const SCALE_POINTS: usize = 32;
/// Values whose spread is below this share of their mean differ only by rounding.
pub(super) const LEAST_RELATIVE_SPREAD: f64 = 1e-11;
/// A warp this many times wider than the values reach is linear on them.
pub(super) const LINEAR_WARP_WIDTH: f64 = 100.0;
/// A warp about 0 is logarithmic beyond the limit's size divided by this. The first is nearly a logarithm at the
/// limit, and the second lies between that and a line.
pub(super) const LOGARITHMIC_WARP_DIVISOR: f64 = 30.0;
pub(super) const MILD_WARP_DIVISOR: f64 = 2.0;
/// A warp about the limit draws in what lies beyond this many median distances, and so spares most values.
pub(super) const OUTLIER_WARP_WIDTH: f64 = 2.0;
