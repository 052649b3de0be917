//! Limits on a spec's sigma.

use super::*;
use yieldopt::{GoalState, Method, Outcome, Point, Reading, Sampling, Search};

fn host(settings: &str) -> Problem {
    Problem::from_text(&format!("process.e.sigma = 1\n{settings}"), &[]).unwrap()
}

fn estimate(problem: &Problem, options: &EstimateOptions, mut value: impl FnMut(&Point) -> Reading) -> Report {
    let mut evaluator = |point: &Point| Outcome::from_readings([value(point)]);
    yieldopt::evaluate(problem, &mut evaluator, &problem.start(), options, &mut ()).unwrap()
}

fn normal(point: &Point) -> Reading {
    Reading::Value(100.0 + point.sample()[0])
}

#[test]
fn a_limit_on_sigma_is_at_best_supported() {
    let state = |settings: &str, options: EstimateOptions| estimate(&host(settings), &options, normal).goal.unwrap();
    for sampling in [Sampling::Plain, Sampling::Sobol, Sampling::Guided] {
        let options = || EstimateOptions::new().sampling(sampling);
        let supported = state("spec.x = { min = 90, max_sigma = 1.2 }\ngoal.yield = 0.9", options());
        assert_eq!(supported.state, GoalState::Supported, "{sampling}");
        assert_contains(&supported.assumptions.join(" "), "`max_sigma`");
        let refuted = state("spec.x = { min = 90, max_sigma = 0.8 }\ngoal.yield = 0.9", options());
        assert_eq!((refuted.state, refuted.conflicts), (GoalState::Refuted, vec!["x".to_owned()]));
    }
    assert_eq!(state("spec.x.max_sigma = 1.04", EstimateOptions::new()).state, GoalState::Supported);
    assert_eq!(state("spec.x.max_sigma = 1", EstimateOptions::new().samples(200)).state, GoalState::Undecided);
    assert_eq!(state("spec.x.max_sigma = 9", EstimateOptions::new().samples(20)).state, GoalState::Undecided);
    assert_eq!(
        state("spec.x = { min = 101, max_sigma = 2 }\ngoal.yield = 0.9", EstimateOptions::new()).state,
        GoalState::Refuted
    );
}

#[test]
fn the_interval_holds_sigma_as_often_as_it_says_even_with_heavy_tails() {
    // The sigma of exp(z / 2) is √((e^¼ − 1) e^¼), and its kurtosis is 8.9.
    let skewed = |point: &Point| Reading::Value((point.sample()[0] / 2.0).exp());
    let problem = host("spec.x.max_sigma = 1");
    for (value, truth) in [(normal as fn(&Point) -> Reading, 1.0), (skewed, 0.603_900_5)] {
        let holds = |&seed: &u64| {
            let report = estimate(&problem, &EstimateOptions::new().samples(1000).seed(seed), value);
            let sigma = report.result.specs["x"].sigma.clone().unwrap();
            (sigma.low..sigma.high.unwrap()).contains(&truth)
        };
        assert!((0..200).filter(holds).count() >= 182);
    }
}

#[test]
fn a_value_that_is_missing_or_clipped_leaves_sigma_without_an_upper_end() {
    for beyond in [Reading::Missing, Reading::AtLeast(102.0)] {
        let value = |point: &Point| if point.sample()[0] > 2.0 { beyond } else { normal(point) };
        let report = estimate(&host("spec.x.max_sigma = 3"), &EstimateOptions::new().samples(500), value);
        assert_eq!(report.goal.unwrap().state, GoalState::Undecided);
    }
}

#[test]
fn each_corner_is_held_to_its_own_limit() {
    let problem = host("corner = { a = {}, b = {} }\nspec.x.max_sigma = { a = 1.2, b = 1.8 }");
    let value = |point: &Point| Reading::Value(point.sample()[0] * [1.0, 2.0][point.corner()]);
    let spec = estimate(&problem, &EstimateOptions::new(), value).result.specs["x"].clone();
    let sigma = spec.sigma.unwrap();
    assert!(
        spec.worst_corner == sigma.corner
            && sigma.is_missed()
            && sigma.max == 1.8
            && sigma.corner.as_deref() == Some("b")
    );
}

#[test]
fn the_search_finds_nearly_the_least_area_that_holds_a_sigma() {
    // The least a + b with 1/a + 4/b ≤ 0.09 is 100.
    let netlist = "Pair\n.param a=5 b=5 e1=0 e2=0\nv1 out 0 {e1+e2}\n.op\n";
    let problem = problem(
        netlist,
        "design = { a = { min = 1, max = 500 }, b = { min = 1, max = 500 } }
         process = { e1.sigma = '1m / sqrt(a)', e2.sigma = '2m / sqrt(b)' }
         spec.offset = { measure = 'v(out)', max_sigma = 0.3, unit = 'mV' }
         spec.area.measure = 'a + b'
         goal = { yield = 0.99, minimize = 'area' }",
    );
    let report = optimized(&problem);
    assert!((100.0..120.0).contains(&report.result.specs["area"].mean.unwrap()), "{:?}", report.result.design);
    assert_eq!(report.goal.unwrap().state, GoalState::Supported);

    let other = Search::new(&problem, &SearchOptions::new().method(Method::ZoMcSgd)).unwrap_err();
    assert_contains(&other.to_string(), "the method `zo-mc-sgd` cannot hold a spec to its `max_sigma`");
    let report = optimized(&problem.to_builder().variable("b", 1.0..=20.0).build().unwrap());
    let relaxations = report.goal.unwrap().relaxations;
    let relaxed = relaxations.iter().find(|it| it.key == "spec.offset.max_sigma").unwrap().alone.unwrap();
    assert!((0.45e-3..0.52e-3).contains(&relaxed), "{relaxed}");
}

#[test]
fn a_mistake_in_a_limit_on_sigma_gets_its_line_and_its_cause() {
    assert_refused(DIVIDER, "name = 'a'", &[("spec.a = { measure = 'v(out)', max_sigma = 0 }", "above 0")]);
    let off = "statistics = { global = false, mismatch = false }";
    assert_refused(DIVIDER, off, &[("spec.a = { measure = 'v(out)', max_sigma = 1 }", "switched off")]);
}
