//! What the default sign-off costs: its screen, its count, its cap, and the margin that a search leaves for it.

use std::ops::ControlFlow;

use crate::common::*;
use yieldopt::report::{self, SampleTable};
use yieldopt::{
    Ending, EstimateOptions, GoalState, Outcome, Point, Problem, Progress, Report, Sampling, SearchOptions,
};

/// At 99.73%, the limit 3 fails half of the dies that may, and 2.4 three times as many.
fn problem_with(limit: f64, corners: usize) -> Problem {
    let corners: String = (0..corners).map(|index| format!("corner.c{index} = {{}}\n")).collect();
    let text =
        format!("process = {{ a.sigma = 1, b.sigma = 1 }}\nspec.y.max = {limit}\ngoal.yield = 0.9973\n{corners}");
    Problem::from_text(&text, &[]).unwrap()
}

fn linear(point: &Point) -> Outcome {
    Outcome::measured([0.8 * point.sample()[0] + 0.6 * point.sample()[1] - 0.1 * point.corner() as f64])
}

fn signed_off(problem: &Problem, options: &EstimateOptions) -> Report {
    yieldopt::evaluate(problem, &mut linear, &[], options, &mut ()).unwrap()
}

fn state(report: &Report) -> GoalState {
    report.goal.as_ref().unwrap().state
}

#[test]
fn a_design_that_never_fails_is_proved_near_the_floor() {
    let report = signed_off(&problem_with(9.0, 1), &EstimateOptions::new());
    assert!(state(&report) == GoalState::Proved && (1109..=1250).contains(&report.result.yield_.samples));
}

#[test]
fn failures_that_a_model_foresees_cost_few_dies_and_the_table_stays_a_plain_sample() {
    let problem = problem_with(3.0, 3);
    for seed in 0..5 {
        let (options, mut table) = (EstimateOptions::new().seed(seed), SampleTable::new(&problem));
        let report = yieldopt::evaluate(&problem, &mut linear, &[], &options, &mut table).unwrap();
        let found = report.result.yield_;
        assert!(state(&report) == GoalState::Proved && found.samples < 3_500, "{found:?}");
        assert_close(1.0 - found.estimate, 0.001_35, 0.5);
        assert_close(1.0 - report.predicted.unwrap().estimate, 0.001_35, 0.45);
        assert_eq!(found.passed, signed_off(&problem, &options.samples(found.samples)).result.yield_.passed);
        assert_eq!(table.dies().len(), 3 * found.samples);
    }
}

#[test]
fn a_design_that_falls_short_is_refuted_early_over_many_corners() {
    let problem = problem_with(2.4, 45);
    let report = signed_off(&problem, &EstimateOptions::new());
    let worst = report.die(&problem, report.result.worst.as_ref().unwrap().sample).unwrap();
    assert!(report.result.yield_.passed == report.result.yield_.samples && !problem.passes(&linear(&worst)));
    assert!(state(&report) == GoalState::Refuted && report.spent.unwrap().verify < 5_000, "{:?}", report.spent);
    assert_eq!(report.goal.unwrap().conflicts, ["y"]);
}

#[test]
fn a_cap_that_cannot_finish_a_proof_leaves_a_small_sample_and_says_how_to_go_on() {
    let problem = problem_with(3.3, 45);
    let capped = signed_off(&problem, &EstimateOptions::new());
    assert_eq!((state(&capped), capped.result.yield_.samples), (GoalState::Undecided, 50));
    let text = report::text(&problem, &capped);
    for words in
        ["A model predicts a yield of 99.9", "dies would decide it, in", "--require-proof", "--sampling guided"]
    {
        assert_contains(&text, words);
    }
    let proved = signed_off(&problem, &EstimateOptions::new().require_proof(true));
    assert_eq!(state(&proved), GoalState::Proved);
    assert_close(proved.result.yield_.samples as f64, capped.goal.unwrap().dies_to_decide.unwrap() as f64, 0.2);

    let without_target = problem.to_builder().remove("goal").build().unwrap();
    assert_eq!(signed_off(&without_target, &EstimateOptions::new()).result.yield_.samples, 20_000 / 45);
}

#[test]
fn the_cap_of_ngspice_follows_its_work_and_not_its_workers() {
    let cap = |stop: &str, workers: usize| {
        let netlist =
            format!("Sine\n.param k=1\nv1 a 0 sin(0 {{k}} 1k)\nd1 a b d\nr1 b 0 1k\n.model d d\n.tran 1u {stop}\n");
        let problem = problem(&netlist, "process.k.sigma = 0.1\nspec.top = { measure = 'max(v(b))', max = -1 }");
        let options = yieldopt::SimulatorOptions::new().workers(workers);
        let mut simulator = yieldopt::Simulator::new(&problem, &options).unwrap();
        let report = yieldopt::evaluate(&problem, &mut simulator, &[], &EstimateOptions::new().target(0.9), &mut ());
        timeless(&report.unwrap().to_json())["settings"]["estimate"]["cap"].as_f64().unwrap()
    };
    assert_eq!(cap("50m", 1), cap("50m", 2));
    assert_close(cap("50m", 1) / cap("100m", 1), 2.0, 0.05);
}

#[test]
fn a_run_that_is_cancelled_in_its_screen_has_no_verdict() {
    let mut observer = |it: &Progress| if it.done < 100 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
    let report = yieldopt::evaluate(&problem_with(9.0, 1), &mut linear, &[], &EstimateOptions::new(), &mut observer);
    let report = report.unwrap();
    assert_eq!((report.ending, state(&report)), (Ending::Cancelled, GoalState::Undecided));
}

#[test]
fn a_search_leaves_the_margin_for_its_proof_unless_the_dies_are_fixed() {
    // The least area for 99.73% is 9.
    let problem = Problem::from_text(
        "design.area = { min = 1, max = 100, start = 50 }\nprocess.a.sigma = '1 / sqrt(area)'
         spec = { error = { min = -1, max = 1 }, area = {} }\ngoal = { yield = 0.9973, minimize = 'area' }",
        &[],
    )
    .unwrap();
    let mut simulate = |point: &Point| Outcome::measured([problem.process_values(point)[0], point.design()[0]]);
    let mut run = |options: SearchOptions| yieldopt::optimize(&problem, &mut simulate, &options, &mut ()).unwrap();
    for seed in 0..3 {
        let (planned, fixed) = (run(SearchOptions::new().seed(seed)), run(SearchOptions::new().seed(seed).verify(9)));
        assert!(state(&planned) == GoalState::Proved && planned.result.yield_.samples < 5 * 1109);
        assert!(fixed.design()[0] < planned.design()[0] && planned.design()[0] < 1.12 * 9.0, "{:?}", planned.design());
    }
}

#[test]
fn a_guided_estimate_says_where_the_corners_are_too_many_for_their_wide_dies() {
    let assumption = |corners: usize| {
        let guided = signed_off(&problem_with(4.0, corners), &EstimateOptions::new().sampling(Sampling::Guided));
        guided.goal.unwrap().assumptions.join(" ")
    };
    assert!(!assumption(60).contains("wide dies"));
    assert_contains(&assumption(120), "only 15 wide dies");
}
