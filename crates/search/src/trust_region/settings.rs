//! Every constant of `trust-region` but those of its fits, with its reason.
//!
//! Most were tuned together, on the problems that `docs/search.md` names, and are not derived from anything. For
//! those, the reason says what the value trades off. Changing any of them changes seeded results, and calls for
//! `make search-bench`.
//!
//! A radius is in log coordinates, where 0.3 is a factor of 1.35. A gain is in units of log hazard, where 0.3 is a
//! factor of 1.35 in the rate of failures, if those are few.

// Aims.

/// Without a goal, more yield than this counts for nothing. A verification of 1,000 dies cannot tell it from 1.
pub(super) const ENOUGH_YIELD: f64 = 0.9999;
/// A goal of yield alone is met this far below its log hazard, at 0.3 of its failures, so that dies confirm it.
pub(super) const YIELD_GOAL_LEAD: f64 = 1.2;
/// Steps for a yield alone aim this much lower still, so that they overshoot the bar and do not creep up to it.
pub(super) const YIELD_AIM_LEAD: f64 = 1.0;
/// With an objective, steps aim at a margin that is this share wider than the target needs. A design is accepted with
/// the second share, and stays accepted with the third. Under Pelgrom's law each 1% of room costs 2% of area.
pub(super) const AIMED_ROOM: f64 = 0.022;
pub(super) const ACCEPTED_ROOM: f64 = 0.012;
pub(super) const KEPT_ROOM: f64 = 0.004;
/// Within this much log hazard of its aim, a step counts as one along the limits, and a centre's cost as progress.
pub(super) const NEAR_AIM: f64 = 2.0;

// Batches and phases.

/// The first batch near a new centre. Each further corner adds one point, up to this part of the budget.
pub(super) const OPENING_BATCH: usize = 7;
pub(super) const OPENING_CORNER_DIVISOR: usize = 4;
/// Later batches have one point for so many earlier ones, and lie between these sizes. Smaller ones give more steps
/// for a budget, and larger ones give each step better evidence and take fewer fits.
pub(super) const KNOWN_PER_PROBE: usize = 10;
pub(super) const NARROWEST_BATCH: usize = 4;
pub(super) const WIDEST_BATCH: usize = 8;
/// A larger problem may have one point for so many design variables, or for so many of its first corners.
pub(super) const VARIABLES_PER_PROBE: usize = 4;
pub(super) const CORNERS_PER_PROBE: usize = 4;
pub(super) const MOST_CORNERS_COUNTED: usize = 64;
/// So many points of a travelling batch are of the centre. Two show what the die alone does to a spec.
pub(super) const TRAVELLING_AT_CENTRE: usize = 2;
/// Settling takes this part of a descent's simulations, within these bounds. That is what a sure margin takes.
pub(super) const SETTLING_DIVISOR: usize = 10;
pub(super) const SHORTEST_SETTLING: usize = 8;
pub(super) const LONGEST_SETTLING: usize = 200;
/// The trial and the confirmation each take this part, up to this many. A short descent has only the shortest trial.
pub(super) const CLOSING_DIVISOR: usize = 32;
pub(super) const LONGEST_CLOSING_BATCH: usize = 12;
pub(super) const SHORTEST_TRIAL: usize = 2;
/// A search for a yield alone stops once one centre has had so many simulations and still meets the aim.
pub(super) const SIMULATIONS_TO_ARRIVE: usize = 12;

// The size of the region.

/// A wider first region leaves a poor start sooner, and a narrower one is modelled better.
pub(super) const FIRST_RADIUS: f64 = 0.3;
/// In a narrower region, the design would move a spec too little to be told from the variation.
pub(super) const LEAST_RADIUS: f64 = 0.02;
/// In a wider region, a model that is mostly linear would not hold.
pub(super) const GREATEST_RADIUS: f64 = 0.6;
/// In a narrower region the gain in yield is mostly noise, which would shrink it for good. So below this, any step
/// for yield that does no harm widens the region by the next factor.
pub(super) const NARROW_RADIUS: f64 = 0.12;
pub(super) const RADIUS_FACTOR_IF_NARROW: f64 = 1.2;
/// A variable whose range is under this share of the median range gets a radius that is less in proportion, down to the
/// second share. A higher bar slows the variables that are merely well known.
pub(super) const NARROW_RANGE_SHARE: f64 = 0.5;
pub(super) const LEAST_SHARE_OF_RADIUS: f64 = 0.2;
/// A variable's radius is at least this many grid steps, so that rounding cannot put its neighbour out of reach.
pub(super) const LEAST_RADIUS_IN_GRID_STEPS: f64 = 1.01;
/// The region grows by this factor while one radius moves the worst limit by fewer sigmas than this, as its slope is
/// then hard to see. A higher bar gives clearer slopes, and models that hold less well.
pub(super) const RADIUS_FACTOR_IF_FAINT: f64 = 2.0;
pub(super) const LEAST_SIGNAL_TO_NOISE: f64 = 3.0;
/// That growth is allowed in this many first steps, while the first radius is still a guess.
pub(super) const EARLY_STEPS: usize = 3;
/// It is also allowed above this log hazard, a yield of one half. Nearer the optimum the region must be free to shrink.
pub(super) const POOR_LOG_HAZARD: f64 = -0.37;
/// Each batch after the travel shrinks the region by this, so that the models' error at the last centre is small.
pub(super) const RADIUS_FACTOR_WHILE_SETTLING: f64 = 0.7;

// The verdict on a step.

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
/// A way back to the limits of more radii than this takes up most of the next step, and one under the second little.
pub(super) const LONG_WAY_BACK: f64 = 0.5;
pub(super) const SHORT_WAY_BACK: f64 = 0.25;
/// Two steps whose cosine is beyond this follow a valley, or if it is negative straddle an optimum.
pub(super) const CLEAR_ALIGNMENT: f64 = 0.2;
/// These multiply the radius after each verdict. They are milder than the usual halving and doubling, because a
/// verdict rests on a few noisy points. Stronger ones would adapt sooner, and be misled more.
pub(super) const RADIUS_FACTOR_IF_HARMFUL: f64 = 0.6;
pub(super) const RADIUS_FACTOR_IF_DISAPPOINTING: f64 = 0.8;
pub(super) const RADIUS_FACTOR_IF_SHORT: f64 = 0.9;
pub(super) const RADIUS_FACTOR_IF_HELD_BACK: f64 = 1.4;

// Dead ends.

/// A step stalls if it promises less than this gain, at a log hazard above the next constant.
pub(super) const STALLED_GAIN: f64 = 0.01;
/// This is a yield of 0.37. At a better yield, small gains mean convergence and not a dead end.
pub(super) const STALLED_LOG_HAZARD: f64 = 0.0;
/// A descent restarts after this many stalled steps in a row. Fewer waste less at a dead end, and give up on more
/// slopes that are merely gentle.
pub(super) const STALLS_TO_RESTART: usize = 4;
/// A restart goes this share of the way from the best design to a random one. A longer jump is likelier to leave the
/// dead end, and to land where the circuit does not work.
pub(super) const RESTART_JUMP: f64 = 0.3;
/// A scatter widens to the whole box over so many draws, and keeps one draw in so many nearer.
pub(super) const DRAWS_TO_SPAN_THE_BOX: f64 = 20.0;
pub(super) const DRAWS_PER_NEAR_ONE: usize = 3;

// The candidates.

/// So many former best centres are kept to fall back on. Each costs a prediction in every batch.
pub(super) const LEADERS_KEPT: usize = 5;
/// An old centre's log hazard grows by this in each batch that cannot judge it.
pub(super) const INCUMBENT_AGEING: f64 = 0.02;
/// The models judge a centre while its mean squared offset is within this many squared radii. From further away they
/// would know it less well than those that chose it did.
pub(super) const REASSESSMENT_REACH: f64 = 2.0;
/// For the same reason, one that has met its aim is not judged again from a region so many times as wide as its own.
pub(super) const COARSEST_REASSESSMENT: f64 = 2.5;
/// Above this log hazard, a yield of 0.07, centres rank by their shortfall. With this weight, one of 1% counts as much
/// as five batches of ageing, and the hazard only breaks ties.
pub(super) const HOPELESS_LOG_HAZARD: f64 = 1.0;
pub(super) const SHORTFALL_WEIGHT: f64 = 10.0;
/// A spec that cannot be measured has this shortfall, which no value can exceed.
pub(super) const GREATEST_SHORTFALL: f64 = 2.0;
/// Counted dies overrule the models only beyond so many sigmas, since many centres are tried and some are unlucky.
pub(super) const FAILURE_COUNT_SIGMAS: f64 = 2.5;

// Convergence.

/// Progress is looked for in windows of so many simulations and so many more for each design variable, or of this part
/// of those used if that is more. Shorter ones stop sooner, and more often on a plateau.
pub(super) const SHORTEST_WINDOW: usize = 40;
pub(super) const WINDOW_PER_VARIABLE: usize = 4;
pub(super) const WINDOW_DIVISOR: usize = 12;
/// A descent has converged when so many windows have brought no notable gain.
pub(super) const IDLE_WINDOWS: usize = 3;
/// A record of the yield was a mistake if the best centre is later judged to be worse by this much log hazard.
pub(super) const DISPROVING_LOG_HAZARD: f64 = 0.5;
/// A notable gain is a tenth fewer failures, or this share of the objective.
pub(super) const NOTABLE_LOG_HAZARD: f64 = 0.1;
pub(super) const NOTABLE_COST_SHARE: f64 = 0.015;
/// The first fits may take a poor design for a good one, and no later design would beat such a record in time.
pub(super) const SIMULATIONS_BEFORE_RECORDS: usize = 30;
/// A record is the median of so many batches, since one fit may be lucky, and a travelling centre is often off its aim.
pub(super) const BATCHES_IN_MEDIAN: usize = 3;
/// The objective counts as at most so many times the range that it has covered.
pub(super) const COST_SCALE_IN_RANGES: f64 = 5.0;

// Margins.

/// A travelling step counts this share of the model variance. More keeps it inside the limits, and makes it timid.
pub(super) const TRAVELLING_VARIANCE_SHARE: f64 = 0.04;
/// A step is judged with this share. With more, a step would gain merely by ending where the latest points are.
pub(super) const JUDGING_VARIANCE_SHARE: f64 = 0.3;
/// A design is accepted with the first of these standard errors against it, and a settling step keeps the second.
pub(super) const ACCEPTING_STANDARD_ERRORS: f64 = 1.0;
pub(super) const SETTLING_STANDARD_ERRORS: f64 = 1.5;
/// A standard error is at least 0.5% of the values' spread in the region. A spec that does not vary is fitted so well
/// that a step would else end on its very limit, and miss it half of the time.
pub(super) const LEAST_MODEL_VARIANCE: f64 = 2.5e-5;
/// The fitted skew may change a tail's spread by these factors. One that would save margin is believed far less.
pub(super) const LEAST_TAIL_FACTOR: f64 = 0.9;
pub(super) const GREATEST_TAIL_FACTOR: f64 = 2.0;
/// A shortfall counts in units of at least this, in those of the fit, lest a spec that hardly varies outweigh the rest.
pub(super) const LEAST_SHORTFALL_UNIT: f64 = 0.2;
/// Only the worst corners of each limit count. Fewer are quicker, and let more steps break a limit at another.
pub(super) const CORNERS_PER_LIMIT: usize = 3;
/// At this power, two corners at which the same dies fail count as 1.12. A higher one is a kink to the solver.
pub(super) const GREATEST_CORNER_POWER: f64 = 6.0;

/// A sigma is kept this share below its limit, which about 2,000 dies can then show.
pub(super) const SIGMA_ROOM: f64 = 0.05;
/// So much more of a sigma counts as one sigma less of a margin. Less costs less room, and is harder for the solver.
pub(super) const SIGMA_EDGE: f64 = 0.015;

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
/// Without an objective, moving a variable by a factor of e must save about this share of the failures.
pub(super) const HOME_PULL: f64 = 0.08;
/// A centre that meets such an aim moves only to save this much of that pull, which is about a fifth of one size.
pub(super) const NOTABLE_WAY_HOME: f64 = 0.012;
/// A yield of 99% needs 2.58 sigmas against two tails, and 2.33 against one.
pub(super) const SIGMAS_FOR_SECOND_TAIL: f64 = 0.25;
/// The objective's slope counts as at least this, lest a flat one be scaled up without bound.
pub(super) const LEAST_OBJECTIVE_SLOPE: f64 = 1e-6;
/// How sharply the penalty for missing the aim sets in. A sharper one keeps nearer to it, and is harder for the solver.
pub(super) const PENALTY_SHARPNESS: f64 = 4.0;
/// An objective changes by about 1 across the region, so above a multiplier of 1 the yield comes first.
pub(super) const LEAST_MULTIPLIER_OF_OBJECTIVE: f64 = 1.5;
pub(super) const GREATEST_MULTIPLIER: f64 = 100.0;
/// Far from the aim, the multiplier rises by this in each step. A slow rise lets the objective choose the way there.
pub(super) const MULTIPLIER_RISE_FAR_FROM_AIM: f64 = 1.3;
/// It rises at once, by this factor at a time, until such a step gains this much log hazard.
pub(super) const MULTIPLIER_RISE_TO_GAIN: f64 = 4.0;
pub(super) const LEAST_STEERED_GAIN: f64 = 0.05;
/// Where no multiplier gains so much, this share of the greatest gain will do, unless even that gain is mere noise.
pub(super) const STEERED_SHARE_OF_GREATEST_GAIN: f64 = 0.5;
pub(super) const NEGLIGIBLE_GAIN: f64 = 0.002;
/// Without a goal it does so only above this log hazard, a yield of 0.87, lest sizes grow for the last few dies.
pub(super) const LOG_HAZARD_TO_STEER: f64 = -2.0;
/// A settling step is solved again, up to so many times, until the logarithm of its multiplier changes by less than this.
pub(super) const MULTIPLIER_ROUNDS: usize = 4;
pub(super) const SETTLED_MULTIPLIER_CHANGE: f64 = 0.05;

// The choice of a step.

/// The solver's iterations for a step, and after each rounding. More find the models' optimum better, and take longer.
pub(super) const STEP_ITERATIONS: u64 = 30;
pub(super) const ITERATIONS_AFTER_ROUNDING: u64 = 15;
/// The solver cannot follow the sharp edge of a limit on a spec that hardly varies, so it follows one that is blurred
/// over this many radii, and then closes in. A wider blur is easier to follow, and leaves further to close in.
pub(super) const WIDE_BLUR: f64 = 0.03;
/// Some blur is always left, lest a step end so near such a limit that the next fit puts it on the other side.
pub(super) const FINE_BLUR: f64 = 0.002;
/// An edge is sharp if its spec's sigma is under this many radii of the design, and near within this many radii.
pub(super) const SHARP_EDGE: f64 = 0.01;
pub(super) const NEAR_EDGE: f64 = 0.12;
/// Variables are rounded in stages: those whose grid step is above each of these shares of a radius. More stages leave
/// more variables free to make up for each rounding, and each costs a solve.
pub(super) const ROUNDING_STAGES: [f64; 3] = [0.4, 0.2, 0.1];
/// Of those in the first stage, so many are rounded one at a time.
pub(super) const MOST_ROUNDED_SINGLY: usize = 4;
/// Their other neighbours are tried when rounding costs more than this, which is half of a good step's gain.
pub(super) const TOLERATED_ROUNDING_LOSS: f64 = 0.5;

/// ρ, the cost of a step that ends one radius outside a rule. A higher one needs fewer rounds, and is harder to solve.
pub(super) const RULE_STIFFNESS: f64 = 30.0;
/// A step is solved up to so many times, until it is within so many radii of each rule that holds it back.
pub(super) const RULE_ROUNDS: usize = 6;
pub(super) const TOLERATED_RULE_EXCESS: f64 = 1e-4;
/// The step of a difference quotient, in radii or in the units of a fit.
pub(super) const SLOPE_STEP: f64 = 1e-6;

// The probes.

/// Each variable moves this many radii from the centre. Further shows slopes better, and the centre itself worse.
pub(super) const PROBE_REACH: f64 = 0.6;
/// This share of the probes moves only this far, which shows a kink that the others would step over.
pub(super) const NEAR_PROBE_SHARE: f64 = 0.35;
pub(super) const NEAR_PROBE_REACH: f64 = 0.18;
/// A variable on a coarse grid takes a step with at least this chance, so that its slope is learnt at all.
pub(super) const LEAST_GRID_STEP_CHANCE: f64 = 0.1;
/// A probe keeps at least this share of its move in a narrow direction, so that the slope there stays known.
pub(super) const LEAST_SHARE_OF_NARROW_MOVE: f64 = 0.15;
/// A narrow direction is left alone if the free directions hold less of its normal than this, since they would move far.
pub(super) const LEAST_LEVERAGE: f64 = 0.1;
/// This share of the probes is of the nominal die, until there have been so many simulations for each design variable.
pub(super) const NOMINAL_SHARE: f64 = 0.85;
pub(super) const NOMINAL_PROBES_PER_VARIABLE: usize = 2;
/// Where probes share a die, so many do. More cancel its noise better, and show fewer dies.
pub(super) const PROBES_PER_SHARED_DIE: usize = 6;
/// They always do among so many process variables and above this log hazard, a yield of 0.69. With fewer variables the
/// models mostly resolve the die themselves, and at a better yield they need more dies for the tails.
pub(super) const MANY_PROCESS_VARIABLES: usize = 64;
pub(super) const LOG_HAZARD_TO_SHARE_DIES: f64 = -1.0;
/// This share of the dies is drawn around a worst case, as the models must be right in the tails. The rest can show
/// failures that the models do not expect.
pub(super) const WORST_CASE_SHARE: f64 = 0.5;
/// A worst case is placed within these distances, in sigmas, or as far as a goal asks. A nearer one would add little
/// to plain dies, and a farther one would bend the model to dies that do not matter.
pub(super) const NEAREST_WORST_CASE: f64 = 2.0;
pub(super) const FARTHEST_WORST_CASE: f64 = 3.0;
/// Limits get dies by this power of their hazard. At 1 the worst would take nearly all, and at 0 all would be equal.
pub(super) const HAZARD_POWER: f64 = 0.3;
/// This share of the plain dies is spread evenly over the corners, so that a corner which begins to bind is noticed.
pub(super) const EVEN_CORNER_SHARE: f64 = 0.2;

// The survey.

/// The trade-off may take this part of the budget. Relaxations may take more, as the main descent is then stuck.
pub(super) const TRADE_OFF_DIVISOR: usize = 8;
pub(super) const RELAXATION_DIVISOR: usize = 3;
/// So many of the conflicting limits get a side descent.
pub(super) const MOST_RELAXED_LIMITS: usize = 4;
/// A relaxed limit keeps the share of the failures that it has, but within these bounds, since the design will move.
pub(super) const RELAXED_SHARES: std::ops::RangeInclusive<f64> = 0.1..=0.8;
/// One that fails no die, and only bars the way, keeps this share.
pub(super) const RELAXED_SHARE_IF_SHARP: f64 = 0.01;
/// A side descent has so many simulations, and so many more for each design variable.
pub(super) const SIDE_DESCENT: usize = 40;
pub(super) const SIDE_DESCENT_PER_VARIABLE: usize = 2;
/// With fewer than this it could not both step and settle, and is left out.
pub(super) const SHORTEST_SIDE_DESCENT: usize = 20;
/// A curve is drawn only after that many simulations, and so many more for each corner.
pub(super) const POINTS_PER_CORNER_FOR_A_CURVE: usize = 4;
/// A side descent begins at this radius, and predictions rest on a fit at it. The main one's last is far too narrow.
pub(super) const SURVEY_RADIUS: f64 = 0.2;
/// A prediction looks for its design within a factor of 2, and for a bound within a factor of e.
pub(super) const PREDICTION_RADIUS: f64 = 0.7;
pub(super) const FARTHEST_BOUND_RELAXATION: f64 = 1.0;
/// Between two confirmed designs it looks only this far, as the way between them is nearly straight.
pub(super) const INTERPOLATION_RADIUS: f64 = 0.1;
/// A limit or a bound is in the way if the hazard's slope through it is above this share of the steepest.
pub(super) const CONFLICTING_SLOPE_SHARE: f64 = 0.05;
/// A limit's relaxation is bracketed by up to so many doublings. Bisection then finds it to a part in 2³⁰, and a
/// bound's, for which each try is a solve, to 0.1%.
pub(super) const DOUBLINGS: i32 = 20;
pub(super) const LIMIT_BISECTIONS: usize = 30;
pub(super) const BOUND_BISECTIONS: usize = 10;
