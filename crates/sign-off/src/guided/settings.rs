//! Every constant of guided sampling, with its reason. A change to any of them calls for `make sign-off-bench`.

// The random pairs.

/// The first fit has so many dies at each corner, which show a level and a spread, and at least so many in all.
pub(super) const FIRST_DIES_PER_CORNER: usize = 2;
pub(super) const FEWEST_FIRST_DIES: usize = 48;
/// At least so many more are predicted and then simulated.
pub(super) const AUDITED_DIES: usize = 300;
/// A sign-off has at least so many in all. They miss a failure of 1% of the dies in one run of a hundred.
pub(super) const FEWEST_RANDOM_DIES: usize = 450;

// The fit.

/// The prior variance of each corner's level, against values of variance 1. The data alone sets the level.
pub(super) const LEVEL_VARIANCE: f64 = 10.0;
/// The rounds of the fixed point for the first fit, after a batch of the audit, and after a batch of risky pairs.
pub(super) const FIRST_ROUNDS: usize = 8;
pub(super) const AUDIT_ROUNDS: usize = 3;
pub(super) const RISKY_ROUNDS: usize = 1;
/// In one round a weight changes by at most this factor, which keeps the fixed point stable.
pub(super) const GREATEST_WEIGHT_FACTOR: f64 = 100.0;
/// A weight stays within these bounds, so that it can come back and the kernel can be inverted.
pub(super) const LEAST_WEIGHT: f64 = 1e-7;
pub(super) const GREATEST_WEIGHT: f64 = 1e3;
/// The prior of a relevance is at least this share of an even split, so that a variable once thought idle can return.
pub(super) const LEAST_RELEVANCE: f64 = 0.01;
/// It is this share while there are fewer than so many pairs for each variable.
pub(super) const LEAST_RELEVANCE_IF_SCARCE: f64 = 0.2;
pub(super) const PAIRS_PER_VARIABLE_TO_SINGLE_OUT: usize = 2;
/// The direction of the slopes is believed once the data has fixed this share of them.
pub(super) const LEAST_FIXED_SHARE: f64 = 0.9;
/// So many variables have products. A prediction's time grows as their square.
pub(super) const VARIABLES_WITH_PRODUCTS: usize = 16;
/// The search's slopes set this share of the first relevances, and the rest is even, in case they are wrong.
pub(super) const SEARCH_SHARE_OF_RELEVANCE: f64 = 0.8;
/// A corner whose spread is this many times the median one is fitted in its own units, lest it drown the others.
pub(super) const WILD_CORNER_SPREAD: f64 = 3.0;
/// A fit takes at most so many pairs beyond the random ones, since its time grows as the cube of all.
pub(super) const MOST_FITTED_RISKY_PAIRS: usize = 750;
/// The standard deviation of a normal distribution, over the median of its absolute values.
pub(super) const SIGMA_PER_MEDIAN: f64 = 1.4826;

// The allowance for the model's faults.

/// The model's error counts this many times, even if no residual speaks against it.
pub(super) const LEAST_WIDENING: f64 = 1.5;
/// It is widened until the greatest residual is only this many errors, and so has a chance of one in a hundred.
pub(super) const GREATEST_RESIDUAL: f64 = 2.3;
/// Of the predictions, the last batch counts, or so many if that is more. Earlier ones tell of a fit that is outdated.
pub(super) const FORETOLD_RESIDUALS: usize = 128;
/// A tail's power is taken from so many of the greatest residuals. Fewer are noisier, and more are not of the tail.
pub(super) const TAIL_RESIDUALS: usize = 10;
/// Only this share of that power is believed, which is one standard error less.
pub(super) const BELIEVED_TAIL_POWER: f64 = 0.7;
/// A failure that had less than this chance is a surprise.
pub(super) const SURPRISING_CHANCE: f64 = 0.01;
/// The model clears a wide die that is so many widened errors inside every limit. A real one would hardly be simulated.
pub(super) const CLEARED_ERRORS: f64 = 4.0;
/// The wide dies have such a spread that the target's sigmas are this many of theirs. Then one in nine of them falls
/// into a region that alone would fail the target.
pub(super) const TARGET_IN_WIDE_SIGMAS: f64 = 1.2;
/// There are so many for each corner, within these bounds. They miss such a region at one corner in one run of forty.
pub(super) const WIDE_DIES_PER_CORNER: usize = 30;
pub(super) const FEWEST_WIDE_DIES: usize = 100;
pub(super) const MOST_WIDE_DIES: usize = 1_800;
/// The corners with the most surprises, up to so many, get batches of wide dies of their own, up to the last number.
pub(super) const MOST_SUSPECT_CORNERS: usize = 3;
pub(super) const WIDE_BATCH: usize = 40;
pub(super) const WIDE_DIES_OF_A_SUSPECT: usize = 270;
/// Hidden failures are bounded at this confidence, which is 95% on one side.
pub(super) const HIDDEN_CONFIDENCE: f64 = 0.9;
/// As shares of the failures that matter: hidden ones below the first need no closer look, and above the second the
/// model is given up.
pub(super) const NEGLIGIBLE_HIDDEN_SHARE: f64 = 0.04;
pub(super) const GREATEST_HIDDEN_SHARE: f64 = 0.5;

// The risky pairs.

/// Each look has this many times the dies of the one before. A smaller factor needs more looks, and each look takes a
/// share of the confidence.
pub(super) const POOL_GROWTH: usize = 4;
/// The dies are drawn and predicted in blocks of so many, to bound the memory.
pub(super) const DIES_PER_BLOCK: usize = 1_024;
/// A block of a large circuit has fewer, so that a cancel is heard between two of them.
pub(super) const MOST_NORMALS_PER_BLOCK: usize = 1 << 20;
/// A pair that lies this many widened errors inside a limit has a chance of 1e-10, and counts as passing.
pub(super) const SAFE_ERRORS: f64 = 6.4;
/// The risky dies are kept with all their variables, up to so many numbers.
pub(super) const MOST_NUMBERS_KEPT: usize = 20_000_000;
/// Each spec has so many dies simulated at either extreme, in each pool until the target allows so many of it to fail.
/// Beyond that they would find cliffs that are too far out to matter.
pub(super) const EXTREMES_PER_SIDE: usize = 4;
pub(super) const MOST_FAILURES_ALLOWED_FOR_EXTREMES: f64 = 64.0;
/// A batch has so many pairs, or this part of the risky ones so far. Smaller ones learn sooner, and take more fits.
pub(super) const SMALLEST_BATCH: usize = 16;
pub(super) const BATCH_DIVISOR: usize = 4;
/// No risky pair is left once the chances add up to under this.
pub(super) const NEGLIGIBLE_CHANCES: f64 = 0.05;
/// Once so many failing dies have been simulated, those that the model is sure of are counted as failing without that.
pub(super) const FAILURES_TO_CONFIRM: usize = 32;
/// It is sure of one that it gives this chance.
pub(super) const SURE_CHANCE: f64 = 0.95;
/// Until then, such a die ranks as if its outcome were this unsure.
pub(super) const RANK_OF_SURE_FAILURE: f64 = 0.01;
/// From then on the unsure dies may add up to so many standard errors of the count: the first at the end, and the
/// second at a look that even a sure count would not decide.
pub(super) const TOLERATED_STANDARD_ERRORS: f64 = 0.25;
pub(super) const STANDARD_ERRORS_TO_DRAW_MORE: f64 = 2.0;
/// The risky pairs get so many simulations at most.
pub(super) const MOST_RISKY_PAIRS: usize = 20_000;
/// A model has had its chance after so many pairs for each process variable, beyond the random ones.
pub(super) const PAIRS_PER_VARIABLE_TO_LEARN: usize = 2;
/// If it then still takes this share of all pairs for unsure, counting is hardly dearer, and assumes nothing.
pub(super) const GREATEST_UNSURE_SHARE: f64 = 0.25;
/// For that purpose, a pair is unsure if it is within this many widened errors of a limit.
pub(super) const UNSURE_ERRORS: f64 = 4.0;

// The screen before a count, and the flags of its model.

/// Its pool has so many dies that the target allows this many to fail, which predicts such a rate to a tenth.
pub(super) const FAILURES_ALLOWED_IN_SCREEN: f64 = 100.0;
/// It draws no more dies or normals than this, which takes about a second.
pub(super) const MOST_DIES_IN_SCREEN: usize = 400_000;
pub(super) const MOST_NORMALS_IN_SCREEN: usize = 20_000_000;
/// Companions may decide a target within a handful of counted dies, which would say nothing of any spec.
pub(super) const FEWEST_DIES_AFTER_SCREEN: usize = 200;
/// A pair within so many widened errors of a limit is flagged. A needless flag costs a simulation, and a missed one a
/// bet.
pub(super) const FLAGGED_ERRORS: f64 = 2.0;
/// The most that the flagged companions may add to the simulations. A proof needs counted dies above all, while flagged
/// failures alone can refute a target.
pub(super) const FLAGS_TO_PROVE: f64 = 0.03;
pub(super) const FLAGS_TO_REFUTE: f64 = 1.0;
/// A wider stride makes a proof's length scatter less. Drawing so many dies takes about as long as one simulation.
pub(super) const STRIDE_PER_CORNER: usize = 32;
pub(super) const WIDEST_STRIDE: usize = 256;

// Counting instead.

/// A screen gets so many simulations for its risky pairs. So does an estimate that only serves for comparison, or else
/// for counting instead.
pub(super) const MOST_BRIEF_SIMULATIONS: usize = 600;
/// Counting takes at least so many dies, since fewer say little of any spec.
pub(super) const FEWEST_COUNTED_DIES: usize = 20;
