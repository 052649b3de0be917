//! Every constant of the fits, with its reason. They were tuned with those of the [search](super::super::settings).

use super::part::Part;

// The points that are fitted.

/// Older simulations are forgotten, so that a step's time does not grow with the run.
pub(super) const SIMULATIONS_KEPT: usize = 1_000;
/// A fit takes the nearest points: this many batches, so that it sees both ends of a step.
pub(super) const FITTED_BATCHES: usize = 2;
/// It also takes so many for each design variable, and for each of so many process variables enough to fix its slope.
pub(super) const POINTS_PER_VARIABLE: usize = 4;
pub(super) const POINTS_PER_PROCESS_VARIABLE: f64 = 1.5;
pub(super) const MOST_PROCESS_VARIABLES_COUNTED: usize = 200;
/// That number is kept within these bounds. More points pin down more variables, and the time grows as their cube.
pub(super) const NARROWEST_WINDOW: usize = 128;
pub(super) const WIDEST_WINDOW: usize = 600;
/// The nearest point of every corner is fitted however far it is, so that no corner is a blank.
pub(super) const POINTS_KEPT_PER_CORNER: usize = 1;
/// Fewer values cannot show both a slope and a scatter, and get no model.
pub(super) const FEWEST_VALUES: usize = 3;

// The kernel.

/// The weight of each part before there is data, against targets of variance 1. Circuits are mostly linear near a
/// centre, so the design's linear part leads, and each product of two parts is far below either.
pub(super) const fn prior_weight(part: Part) -> f64 {
    match part {
        Part::Design => 1.0,
        Part::DesignPairs => 0.02,
        Part::DesignSquares => 0.02,
        Part::Roughness => 0.05,
        Part::FineRoughness => 0.02,
        Part::Process => 0.1,
        Part::ProcessPairs => 0.001,
        Part::Skew => 0.0001,
        Part::Mixed => 0.001,
        Part::Spread => 0.003,
        Part::Traits => 0.3,
        Part::TraitPairs => 0.02,
        Part::Corner => 0.002,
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
/// The fine rough part is this power of that one, which gives it about a third of the length scale.
pub(super) const FINE_ROUGHNESS_POWER: i32 = 8;
/// The kernel's diagonal is raised by this share, so that rounding cannot make it indefinite.
pub(super) const JITTER: f64 = 1e-10;

// The fit.

/// The rounds of the fixed point for a first fit, or one of few points, where they are cheap and change much.
pub(super) const COLD_ROUNDS: usize = 8;
/// With many points the last fit is a good start, and rounds are costly.
pub(super) const WARM_ROUNDS: usize = 1;
/// From this many points on, one more batch changes the fit little enough to count as warm.
pub(super) const FEWEST_WARM_POINTS: usize = 80;
/// So many more rounds may go to finding which values have collapsed.
pub(super) const SORTING_ROUNDS: usize = 2;
/// A point that the others miss by more sigmas than this is an outlier. A lower bar would also discount real tails.
pub(super) const OUTLIER_SIGMAS: f64 = 3.0;
/// This share of what a fit cannot explain belongs to the die, and so cancels between two designs on the same one.
pub(super) const NOISE_SHARE_OF_DIE: f64 = 0.9;
/// A weight's prior counts for as much as this many values. More steadies a fit of few points, and slows its learning.
pub(super) const WEIGHT_PRIOR_STRENGTH: f64 = 0.3;
/// In one round the data asks for a weight within these factors of the last, which keeps the fixed point stable.
pub(super) const LEAST_WEIGHT_FACTOR: f64 = 0.02;
pub(super) const GREATEST_WEIGHT_FACTOR: f64 = 50.0;
/// A weight stays within these bounds, so that it can come back and the kernel can be inverted.
pub(super) const LEAST_WEIGHT: f64 = 1e-9;
pub(super) const GREATEST_WEIGHT: f64 = 1e4;
/// A part with fewer degrees of freedom than this is absent from the data, and its factor would be 0 over 0.
pub(super) const LEAST_FREEDOM: f64 = 1e-9;
/// The prior of a relevance is at least this share of an even split, so that a variable once thought idle can return.
pub(super) const LEAST_RELEVANCE: f64 = 0.1;
/// How far that prior follows the others of a process variable's kind. At 1, one that matters alone would be drowned.
pub(super) const POOLING_WITHIN_KIND: f64 = 0.7;

// The calibration of the spread.

/// With up to so many process variables for each die, the slopes are fixed well enough to be believed.
pub(super) const RESOLVED_RATIO: f64 = 0.4;
/// A fit that misses this share of the variance of new dies misses the process. That is measured on so many dies: more
/// measure it better, and are slower to show that the fits have learnt.
pub(super) const GREATEST_UNEXPLAINED_SHARE: f64 = 0.5;
pub(super) const DIES_HELD_OUT: usize = 24;
/// The direction û is handed on only if 1 − λ is at least this.
pub(super) const LEAST_BELIEF_IN_DIRECTION: f64 = 0.5;
/// Fewer plain dies than this scatter too much to correct anything.
pub(super) const FEWEST_FOR_SCATTER: usize = 16;
/// One die counts for at most 4 sigmas, lest a misfit of the mean pass for spread.
pub(super) const GREATEST_SQUARED_SIGMAS: f64 = 16.0;

// Collapses.

/// With this noise a value has no say in the fit, and can still be compared with it.
pub(super) const COLLAPSED_NOISE: f64 = 1e8;
/// A gap parts collapsed values if it is so many times the range of the better ones. A smooth tail seldom has one.
pub(super) const GAP_IN_RANGES: f64 = 3.0;
/// A few values lie close together by chance, so the better ones must be so many, and at least this part of all.
pub(super) const FEWEST_BEFORE_GAP: usize = 4;
pub(super) const BEFORE_GAP_DIVISOR: usize = 8;
/// An outlier has collapsed if it is worse than predicted by so many interquartile ranges, which is 7 sigmas.
pub(super) const COLLAPSE_IN_QUARTILE_RANGES: f64 = 5.0;
/// It must also be missed by so many sigmas. That is fewer than for an outlier, as a warp draws far values in.
pub(super) const COLLAPSE_SIGMAS: f64 = 2.0;
/// One that is missed by [`OUTLIER_SIGMAS`] has collapsed at so many ranges already. Such are the dies past a knee, where
/// a transistor leaves saturation. Left in the fit they would count as noise, and blur the spec at every corner.
pub(super) const KNEE_IN_QUARTILE_RANGES: f64 = 0.5;
/// Values follow their designs if a plane misses the far ones by under a quarter of their distance.
pub(super) const PLANE_MISS_SHARE: f64 = 0.06;
/// This keeps that plane defined where a variable has not moved.
pub(super) const PLANE_RIDGE: f64 = 1e-6;
/// The nominal die is too good to be fitted if it beats the best of the others by so many interquartile ranges.
pub(super) const TOO_GOOD_IN_QUARTILE_RANGES: f64 = 3.0;
/// The quartiles of fewer values than this say too little.
pub(super) const FEWEST_FOR_QUARTILES: usize = 8;
/// Two specs break in the same way if this share of the rarer one's broken simulations is also the other's.
pub(super) const SHARED_BREAKAGE: f64 = 0.6;
/// A boundary's fit has so many rounds. The hyperparameters learn in the second half, once the sites mean something.
pub(super) const BOUNDARY_ROUNDS: usize = 6;
/// A site begins with this noise, and moves this share of the way in each round.
pub(super) const FIRST_SITE_NOISE: f64 = 0.5;
pub(super) const SITE_STEP: f64 = 0.8;
/// A sign further than this from the boundary tells nothing more, and its site's noise would overflow.
pub(super) const FARTHEST_SITE_SIGMAS: f64 = 5.0;

// The folds.

/// A spec may have a fold if one sigma towards its limit raises ln |u| by this much. Beyond the range it is something else.
pub(super) const SCATTER_OF_A_FOLD: std::ops::Range<f64> = 0.3..2.5;
/// This keeps |u| finite for a value that lies any distance off.
pub(super) const GREATEST_MAGNITUDE: f64 = 1e12;
/// The weights under which signs are sought while no fit of u is believed: u is then taken to be linear in the die.
pub(super) const fn weight_to_unfold(part: Part) -> f64 {
    match part {
        Part::Process => 1.0,
        Part::Design | Part::Traits | Part::Mixed => 0.05,
        Part::Noise | Part::FarNoise | Part::CornerProcess => 0.02,
        _ => 0.0,
    }
}
/// The signs are sought from so many fresh starts, each with at most so many sweeps. Later fits go on from the best.
pub(super) const SIGN_STARTS: usize = 4;
pub(super) const SIGN_SWEEPS: usize = 12;
/// A plain fit whose typical miss is less than this share of the variance has no crease. A quadratic misses one by 0.07.
pub(super) const LEAST_MISS_OF_A_CREASE: f64 = 0.02;
/// A fit of u is believed below the first typical miss, and stays so below the second. Random signs reach about 0.2.
pub(super) const GREATEST_MISS_TO_UNFOLD: f64 = 0.06;
pub(super) const GREATEST_MISS_TO_STAY_UNFOLDED: f64 = 0.15;
/// Long steps make both fits miss more, so it also stays believed below this share of the plain fit's miss.
pub(super) const SHARE_OF_PLAIN_MISS_TO_STAY: f64 = 0.7;
/// With less of the rarer sign than this share, the dies keep to one side of the crease, and the plain fit serves.
pub(super) const LEAST_SHARE_OF_RARER_SIGNS: f64 = 0.03;

// The warps.

/// A collapsed value may lie any distance off, and its target is kept within this so that its noise still silences it.
pub(super) const FARTHEST_TARGET: f64 = 100.0;
/// The nearest points set the scale of the values, so that far ones do not flatten what happens in the region.
pub(super) const SCALE_POINTS: usize = 32;
/// Their spread counts as at least this share of that of all, since they may be of nearly one design.
pub(super) const LEAST_NEAR_SPREAD: f64 = 0.15;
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
/// The warp that draws in a long tail of passes is a logarithm, from a point so many of the values' sigmas beyond both the
/// limit and the worst value, and has the second width. A nearer point takes the failing tail to be shorter.
pub(super) const ONE_SIDED_WARP_OFFSET: f64 = 0.5;
pub(super) const ONE_SIDED_WARP_WIDTH: f64 = 0.1;
