//! The settings of `trust-region` that were tuned, each with what it trades off.
//!
//! They were tuned together, on two thirds of the problems that `docs/search.md` names. Most mechanisms have a value
//! that switches them off, by which `make search-bench` measures what each gains. Changing any changes seeded results.
//!
//! A radius is in log coordinates, where 0.3 is a factor of 1.35. Yields and their changes are in sigmas.

use serde::Deserialize;

use super::models::Part;

/// Declares each setting once, with its value and its reason.
macro_rules! settings {
    ($($(#[$reason:meta])* $name:ident: $kind:ty = $value:expr,)*) => {
        /// The settings of `trust-region`. They are data so that a benchmark can change any, and are not for users.
        #[derive(Clone, Debug, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct Tuning {
            $($(#[$reason])* pub(super) $name: $kind,)*
        }

        impl Default for Tuning {
            fn default() -> Self {
                Self { $($name: $value,)* }
            }
        }
    };
}

settings! {
    // Aims.

    /// With a cost, steps aim at this share more sigmas than the target. Under Pelgrom's law 1% costs 2% of area.
    room: f64 = 0.01,
    /// A goal of yield alone is met this far above its target, at about a third of its failures, so that dies confirm
    /// it.
    yield_lead: f64 = 0.4,
    /// A travelling centre within this much of its aim counts as being on it, since the next step mends that.
    near_aim: f64 = 0.7,
    /// A sigma is kept this share below its limit, which about 2,000 dies can then show.
    sigma_room: f64 = 0.05,
    /// The first of two costs gives way by 1% where that saves 1% over this weight of the second.
    tie_weight: f64 = 0.02,

    // Batches.

    /// The first batch near a new centre. Each further corner adds one point.
    opening_batch: usize = 7,
    /// Later ones grow from the first to the second. Smaller ones give more steps, and larger ones better evidence and
    /// fewer fits.
    least_batch: usize = 3,
    usual_batch: usize = 8,
    /// This share of what a user's batch has beyond that is chosen a step ahead, for workers that would else wait.
    foreseen_share: f64 = 0.25,
    /// With a cost, settling takes this share of the simulations, in so many rounds. Without, it takes a third of that.
    settling_share: f64 = 0.14,
    settling_rounds: usize = 5,
    /// A search for a yield alone stops once one centre has had so many simulations and still meets the aim.
    simulations_to_arrive: usize = 12,

    // The region.

    /// A wider first region leaves a poor start sooner, and a narrower one is modelled better.
    first_radius: f64 = 0.3,
    /// In a narrower region the design would move a spec too little to be told, and in a wider one no fit would hold.
    least_radius: f64 = 0.02,
    greatest_radius: f64 = 0.6,
    /// A variable whose range is under this share of the median range gets a radius that is less in proportion.
    narrow_range_share: f64 = 0.5,
    /// These are milder than the usual doubling and halving, because a verdict rests on a few noisy points.
    growth: f64 = 1.4,
    shrinkage: f64 = 0.79,
    /// Each span in which the yield stalls short of its aim takes the greatest radius down by this factor.
    shrinkage_by_stall: f64 = 0.5,
    /// The region grows if a step has missed less than this share of its promise, and shrinks beyond twice that.
    tolerated_miss: f64 = 0.35,
    /// A step for yield that has lost so much is undone. A lower bar would undo good steps that noise makes look bad.
    tolerated_loss: f64 = 0.2,
    /// The region grows while one radius moves the worst spec by less than so many times its noise, or along the limits
    /// the yield by less than so many times its error.
    least_signal_to_noise: f64 = 3.0,

    // Margins and steps.

    /// A travelling step counts this share of the model variance with a cost, and the second without. More is timid.
    variance_share_with_a_cost: f64 = 0.04,
    variance_share_without: f64 = 0.4,
    /// A settling step keeps so many standard errors inside the limits, and a design is accepted with the second.
    settling_standard_errors: f64 = 1.5,
    accepting_standard_errors: f64 = 0.8,
    /// A step sees no edge sharper than so many radii, lest the next fit put it on the other side.
    blur_with_a_cost: f64 = 0.02,
    /// Without a cost the model variance does most of that, and more would close a narrow window.
    blur_without: f64 = 0.003,
    /// A missed limit counts in at least this unit, in those of its fit, lest a spec that hardly varies outweigh the
    /// rest.
    shortfall_unit: f64 = 0.2,
    /// Only so many corners of each limit count. Fewer are quicker, and let more steps break a limit at another.
    corners_per_limit: usize = 5,
    /// A step that cannot reach the aim gives up this share of its gain in yield for the cost.
    gain_given_back: f64 = 0.2,
    /// Without a goal it gives up this much, lest sizes grow for the last few dies.
    sigmas_given_back: f64 = 0.003,
    follows_tails: bool = true,
    counts_overlaps: bool = true,
    /// Counted dies overrule the models only beyond so many sigmas, since many centres are tried and some are unlucky.
    count_sigmas: f64 = 2.5,

    // Probes.

    /// Each variable moves this many radii from the centre. Further shows slopes better, and the centre itself worse.
    probe_reach: f64 = 0.5,
    /// A probe keeps at least this share of its move across a narrow valley, so that the slope there stays known.
    least_share_of_narrow_move: f64 = 0.05,
    /// This share of what is known of narrow directions is kept from batch to batch. At a valley's floor no slope shows
    /// it.
    memory_of_narrow_directions: f64 = 0.8,
    /// This share of the probes stays near the centre, so that a fit can tell a slope there from a bend further out.
    near_share: f64 = 0.35,
    /// The search begins with so many probes of the nominal die for each design variable, or until its aim seems met.
    nominal_probes: usize = 1,
    /// Among so many process variables, the probes of a batch share a die while fewer than two dies in three pass.
    process_variables_to_share_dies: usize = 64,
    /// This share of the dies is drawn around a worst case. The rest can show failures that the models do not expect.
    worst_case_share: f64 = 0.5,
    /// Limits get dies by this power of their hazard. At 1 the worst would take nearly all, and at 0 all would be
    /// equal.
    hazard_power: f64 = 0.3,
    /// This share of the plain dies is spread evenly over the corners, so that a corner which begins to bind is
    /// noticed.
    even_corner_share: f64 = 0.2,
    /// A costly analysis whose specs are all safe runs in this share of the simulations that it would else get.
    share_if_safe: f64 = 0.2,

    // Progress, other valleys and the survey.

    /// Progress is judged between spans of so many simulations, and a tenth more for each design variable.
    span: usize = 30,
    /// A change is notable from so many sigmas, or this share of the cost.
    notable_sigmas: f64 = 0.04,
    notable_cost_share: f64 = 0.015,
    /// Once the region is narrower than this, a quarter of a span without progress shows the floor of a valley.
    radius_at_a_floor: f64 = 0.1,
    /// Other valleys then get this share of what is left, or half of it if the region is still wide.
    exploring_share: f64 = 0.8,
    /// The trade-off may take this share of the budget. A front, or relaxations, may take three times that.
    survey_share: f64 = 0.125,
    /// A side descent has so many simulations and two for each design variable, and is left out with under half of
    /// them.
    side_descent: usize = 40,
    /// It begins at this radius, and predictions rest on a fit at it.
    survey_radius: f64 = 0.2,

    // Fits.

    /// A fit takes at least so many of the nearest points. More pin down more variables, and the time grows as their
    /// cube.
    window: usize = 144,
    /// While a descent settles, it takes so many times that.
    settling_windows: usize = 2,
    /// The weights of the kernel's parts before there is data, where the slopes by the design have 1.
    prior_of_process: f64 = 0.1,
    prior_of_curvature: f64 = 0.03,
    prior_of_the_rest: f64 = 0.003,
    /// These parts are left out.
    idle_parts: Vec<Part> = Vec::new(),
    /// A weight's prior counts for as much as this many values. More steadies a fit of few points, and slows its
    /// learning.
    prior_strength: f64 = 0.3,
    /// The prior of a relevance is at least this share of an even split, so that a variable once thought idle can
    /// return.
    least_relevance: f64 = 0.1,
    /// How far that prior follows the others of a process variable's kind. At 1, one that matters alone would be
    /// drowned.
    pooling_within_kind: f64 = 0.7,
    /// The unexplained spread is expected to go with up to about this power of each design variable.
    spread_of_noise_rates: f64 = 0.5,
    /// A fit has so many rounds until it has so many points. After that the last fit is a good start, and one will do.
    cold_rounds: usize = 8,
    points_to_warm: usize = 80,
    /// The fits are tested on so many new dies. More test them better, and are slower to show that they have learnt.
    dies_held_out: usize = 24,
    tries_warps: bool = true,

    // Values that a smooth fit cannot follow.

    /// A point that the others miss by more sigmas than this is an outlier. A lower bar would also discount real tails.
    outlier_sigmas: f64 = 3.0,
    /// No value has collapsed if a plane over the designs misses the far ones by less than this share of their squares.
    miss_of_a_plane: f64 = 0.06,
    /// A gap parts collapsed values if it is so many times the range of the better ones. A smooth tail seldom has one.
    gap_in_ranges: f64 = 3.0,
    /// A failing value has collapsed if it is worse than predicted by so many interquartile ranges, which is 7 sigmas.
    collapse_in_quartile_ranges: f64 = 5.0,
    /// A tenth of that will do if the fit misses it by so many of its own sigmas, as it does a die past a knee.
    knee_sigmas: f64 = 7.0,
    /// The nominal die is too good to be fitted if it beats the best of the others by so many interquartile ranges.
    too_good_in_quartile_ranges: f64 = 3.0,
    /// Two specs break in the same way if this share of the rarer one's broken simulations is also the other's.
    shared_breakage: f64 = 0.6,
    /// A fit of a hidden sign is believed once it misses less than this share of the variance. Random signs reach 0.2.
    miss_to_unfold: f64 = 0.06,
}
