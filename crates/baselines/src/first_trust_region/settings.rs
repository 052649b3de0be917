//! The constants of `trust-region` in release 0.1.0. None may change.
//!
//! They are no longer tuned, so only today's method, in `search`, says what such values trade off.

use super::part::Part;

// Batches.

pub(super) const BATCH: usize = 8;
pub(super) const FIRST_BATCH: usize = 12;

// The size of the region.

pub(super) const FIRST_RADIUS: f64 = 0.3;
pub(super) const LEAST_RADIUS: f64 = 0.02;
pub(super) const GREATEST_RADIUS: f64 = 0.6;
pub(super) const GREATEST_UNMODELLED_RADIUS: f64 = 4.0;
pub(super) const LEAST_RADIUS_IN_GRID_STEPS: f64 = 1.01;
pub(super) const LEAST_SIGNAL_TO_NOISE: f64 = 3.0;
pub(super) const EARLY_STEPS: usize = 3;
pub(super) const POOR_LOG_HAZARD: f64 = -0.37;

// The verdict on a step.

pub(super) const JUDGING_MODEL_VARIANCE_SHARE: f64 = 0.3;
pub(super) const TOLERATED_LOSS: f64 = 0.3;
pub(super) const POOR_GAIN_RATIO: f64 = 0.2;
pub(super) const GOOD_GAIN_RATIO: f64 = 0.5;
pub(super) const SHORT_STEP: f64 = 0.3;
pub(super) const LONG_STEP: f64 = 0.6;
pub(super) const RADIUS_FACTOR_IF_HARMFUL: f64 = 0.6;
pub(super) const RADIUS_FACTOR_IF_DISAPPOINTING: f64 = 0.8;
pub(super) const RADIUS_FACTOR_IF_SHORT: f64 = 0.85;
pub(super) const RADIUS_FACTOR_IF_HELD_BACK: f64 = 1.4;

// Restarts.

pub(super) const STALLED_GAIN: f64 = 0.02;
pub(super) const STALLED_LOG_HAZARD: f64 = 0.0;
pub(super) const STALLS_TO_RESTART: usize = 4;
pub(super) const RESTART_JUMP: f64 = 0.3;

// The incumbent, and the result.

pub(super) const INCUMBENT_AGEING: f64 = 0.02;
pub(super) const REASSESSMENT_REACH: f64 = 2.0;
pub(super) const UNTESTED_RISK: f64 = 0.05;
pub(super) const HARMFUL_STEP_FADING: f64 = 0.9;
pub(super) const STEPS_REMEMBERED: usize = 10;
pub(super) const PRIOR_STEPS: f64 = 2.0;
pub(super) const PRIOR_HARMFUL_STEPS: f64 = 0.5;
pub(super) const HOPELESS_LOG_HAZARD: f64 = 1.0;

// Goals.

pub(super) const SHARE_OF_ALLOWED_FAILURES: f64 = 0.4;
pub(super) const GOAL_SLACK: f64 = 0.3;
pub(super) const GOAL_LEAD: f64 = 0.5;
pub(super) const CONFIRMATIONS_TO_STOP: usize = 2;
pub(super) const PENALTY_PRICE: f64 = 3.0;
pub(super) const PENALTY_SHARPNESS: f64 = 4.0;
pub(super) const LEAST_GOAL_SLOPE: f64 = 1e-6;

// The merit.

pub(super) const HAZARD_KNEE: f64 = 5.0;
pub(super) const TAIL_SIGMAS: f64 = 6.0;
pub(super) const UNMODELLED_HAZARD: f64 = 10.0;
pub(super) const LEAST_LOG_HAZARD: f64 = -1e6;
pub(super) const LEAST_SHORTFALL_UNIT: f64 = 0.2;
pub(super) const CORNERS_PER_LIMIT: usize = 3;

// The choice of a step.

pub(super) const STEP_ITERATIONS: u64 = 40;
pub(super) const ITERATIONS_AFTER_ROUNDING: u64 = 15;
pub(super) const ROUNDING_STAGES: [f64; 4] = [0.9, 0.5, 0.25, 0.1];

// The probes.

pub(super) const PROBE_REACH: f64 = 0.5;
pub(super) const LEAST_GRID_STEP_CHANCE: f64 = 0.1;
pub(super) const WORST_CASE_SHARE: f64 = 0.5;
pub(super) const NEAREST_WORST_CASE: f64 = 2.0;
pub(super) const FARTHEST_WORST_CASE: f64 = 3.0;
pub(super) const LEAST_PROCESS_SLOPE: f64 = 1e-300;
pub(super) const HAZARD_POWER: f64 = 0.3;
pub(super) const EVEN_CORNER_SHARE: f64 = 0.2;

// The points that are fitted.

pub(super) const SIMULATIONS_KEPT: usize = 1_000;
pub(super) const FITTED_BATCHES: usize = 2;
pub(super) const NARROWEST_WINDOW: usize = 160;
pub(super) const WIDEST_WINDOW: usize = 600;
pub(super) const POINTS_KEPT_PER_CORNER: usize = 2;
pub(super) const FEWEST_VALUES: usize = 3;

// The kernel.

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
pub(super) const LEVEL_VARIANCE: f64 = 10.0;
pub(super) const ROUGHNESS_RATE: f64 = 2.0;
pub(super) const JITTER: f64 = 1e-10;

// The fit.

pub(super) const COLD_ROUNDS: usize = 8;
pub(super) const WARM_ROUNDS: usize = 3;
pub(super) const FEWEST_WARM_POINTS: usize = 60;
pub(super) const OUTLIER_SIGMAS: f64 = 3.0;
pub(super) const WEIGHT_PRIOR_STRENGTH: f64 = 0.5;
pub(super) const LEAST_WEIGHT_FACTOR: f64 = 0.02;
pub(super) const GREATEST_WEIGHT_FACTOR: f64 = 50.0;
pub(super) const LEAST_WEIGHT: f64 = 1e-9;
pub(super) const GREATEST_WEIGHT: f64 = 1e4;
pub(super) const LEAST_FREEDOM: f64 = 1e-9;
pub(super) const LEAST_RELEVANCE: f64 = 0.03;

// The warps.

pub(super) const SCALE_POINTS: usize = 32;
pub(super) const LEAST_RELATIVE_SPREAD: f64 = 1e-11;
pub(super) const LINEAR_WARP_WIDTH: f64 = 100.0;
pub(super) const LOGARITHMIC_WARP_DIVISOR: f64 = 30.0;
pub(super) const MILD_WARP_DIVISOR: f64 = 2.0;
pub(super) const OUTLIER_WARP_WIDTH: f64 = 2.0;
