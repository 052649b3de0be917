//! Rare failures against closed forms.

use crate::common::*;
use statrs::distribution::{ContinuousCDF, Normal};
use yieldopt::{EstimateOptions, GoalState, Outcome, Point, Problem, RareFailures, Report, Sampling};

fn tail(sigmas: f64) -> f64 {
    Normal::standard().sf(sigmas)
}

/// So many unit normals and corners, and one spec that must be at most 0.
fn normals(count: usize, corners: usize, more: &str) -> Problem {
    let process = (0..count).map(|index| format!("process.z{index}.sigma = 1\n"));
    let corners = (0..corners).map(|index| format!("corner.c{index} = {{}}\n"));
    Problem::from_text(&(process.chain(corners).collect::<String>() + "spec.y.max = 0\n" + more), &[]).unwrap()
}

fn along(point: &Point, variables: std::ops::Range<usize>) -> f64 {
    point.sample()[variables.clone()].iter().sum::<f64>() / (variables.len() as f64).sqrt()
}

fn report(problem: &Problem, options: &EstimateOptions, spec: impl Fn(&Point) -> f64) -> Report {
    yieldopt::evaluate(problem, &mut |point: &Point| Outcome::measured([spec(point)]), &[], options, &mut ()).unwrap()
}

fn rare(problem: &Problem, budget: usize, seed: u64, spec: impl Fn(&Point) -> f64) -> RareFailures {
    report(problem, &EstimateOptions::new().samples(1).rare(budget).seed(seed), spec).rare.unwrap()
}

/// Asserts that each of five seeds finds so many regions and the `truth`, without a warning.
#[track_caller]
fn assert_found(problem: &Problem, budget: usize, regions: usize, truth: f64, spec: impl Fn(&Point) -> f64) {
    for seed in 0..5 {
        let rare = rare(problem, budget, seed, &spec);
        assert!(rare.simulations <= budget && rare.regions.len() == regions && rare.warnings.is_empty(), "{rare:?}");
        assert!((rare.probability / truth - 1.0).abs() < 0.25, "{truth:e}: {rare:?}");
    }
}

#[test]
fn a_spec_that_only_passes_or_fails_has_its_regions_found() {
    let logic = |fails: bool| f64::from(fails) - 0.5;
    assert_found(&normals(300, 0, ""), 5000, 1, tail(4.5), |die| logic(along(die, 10..14) > 4.5));
    assert_found(&normals(20, 0, ""), 5000, 1, tail(4.0), |die| logic(along(die, 0..20) > 4.0));
    assert_found(&normals(30, 0, ""), 5000, 2, 2.0 * tail(4.0), |die| logic(along(die, 0..2).abs() > 4.0));
}

#[test]
fn a_step_in_a_smooth_spec_and_dies_without_a_value_are_regions_too() {
    for broken in [1.0, f64::NAN] {
        let spec = |die: &Point| if die.sample()[7] < -4.2 { broken } else { along(die, 0..5) - 4.5 };
        assert_found(&normals(40, 0, ""), 5000, 2, tail(4.2) + tail(4.5), spec);
    }
}

#[test]
fn hundreds_of_variables_fit_into_the_usual_budget() {
    assert_found(&normals(500, 0, ""), 5000, 1, tail(5.0), |die| along(die, 0..500) - 5.0);
    assert_found(&normals(1000, 0, ""), 5000, 2, 2.0 * tail(5.0), |die| along(die, 0..8).abs() - 5.0);
}

#[test]
fn the_corners_share_their_regions_and_one_may_have_its_own() {
    let spec = |die: &Point| match die.corner() {
        17 => along(die, 10..20) - 4.6,
        corner => along(die, 0..10) - 4.5 - 0.05 * corner as f64,
    };
    assert_found(&normals(50, 45, ""), 5000, 2, tail(4.5) + tail(4.6), spec);
}

#[test]
fn failing_dies_that_no_region_holds_draw_a_warning() {
    let problem = normals(60, 0, "");
    let scattered = |die: &Point| die.sample().iter().fold(f64::MIN, |most, &z| most.max(z)).floor() - 4.5;
    assert_contains(&rare(&problem, 1500, 0, scattered).warnings.join("; "), "of the failing dies that were seen");

    // The band is too narrow for a ray to meet, and as thinly hit by wide dies as by plain ones.
    let banded = |die: &Point| if (0.3..0.31).contains(&die.sample()[1]) { 1.0 } else { die.sample()[0] - 5.0 };
    let found = report(&problem, &EstimateOptions::new().samples(5000).rare(3000), banded).rare.unwrap();
    assert!(!found.warnings.is_empty(), "{found:?}");
}

#[test]
fn the_worst_of_many_cells_has_a_region_for_each_or_a_warning() {
    let worst_cell = |die: &Point| die.sample().iter().fold(f64::MIN, |most, &z| most.max(z)) - 5.0;
    assert_found(&normals(16, 0, ""), 10_000, 16, 16.0 * tail(5.0), worst_cell);
    for seed in 0..5 {
        let found = rare(&normals(64, 0, ""), 5000, seed, worst_cell);
        assert!(found.regions.len() == 64 || !found.warnings.is_empty(), "{found:?}");
    }
}

#[test]
fn values_that_end_before_their_limit_fail_at_that_edge() {
    assert_found(&normals(2, 0, ""), 3000, 1, tail(4.5), |die| -1.0 - (4.5 - die.sample()[1]).sqrt());
}

#[test]
fn rare_failures_decide_a_goal_of_many_sigmas_only_if_asked_and_else_predict_it() {
    for goal in [4.0, 6.0] {
        let problem = normals(30, 5, &format!("goal.yield = {}", 1.0 - tail(goal)));
        for (offset, expected) in [(0.1, GoalState::Supported), (-0.1, GoalState::Refuted)] {
            let spec = |die: &Point| along(die, 0..30) - goal - offset - 0.2 * die.corner() as f64;
            let asked = report(&problem, &EstimateOptions::new().sampling(Sampling::Guided), spec);
            assert_eq!((asked.goal.as_ref().unwrap().state, asked.misses_goal()), (expected, offset < 0.0));
            assert_close(asked.rare.unwrap().probability / tail(goal + offset), 1.0, 0.3);

            let unasked = report(&problem, &EstimateOptions::new(), spec);
            assert_eq!((unasked.goal.as_ref().unwrap().state, unasked.misses_goal()), (GoalState::Undecided, true));
            assert_close((1.0 - unasked.predicted.unwrap().estimate) / tail(goal + offset), 1.0, 0.3);
            assert!(report(&problem, &EstimateOptions::new().samples(100), spec).rare.is_none());
        }
    }
}

#[test]
fn the_die_fails_at_each_worst_case_point() {
    let both = |a: f64, b: f64| (a - 3.0).min(10.0 * (b - 2.0));
    for seed in 0..10 {
        let found = rare(&normals(2, 0, ""), 2000, seed, |die| both(die.sample()[0], die.sample()[1]));
        assert_close(found.regions[0].sigma, 13_f64.sqrt(), 0.05);
        assert!(found.regions.iter().all(|region| both(region.point["z0"], region.point["z1"]) > 0.0), "{found:?}");
    }
}
