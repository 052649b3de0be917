//! The default method on goals whose best designs are known in closed form.

#[path = "../../benches/search/formulas/mod.rs"]
#[expect(dead_code, reason = "Some formulas serve the benchmark alone.")]
pub(crate) mod formulas;

use crate::common::*;
use formulas::tails::{self, Bend};
use formulas::{Area, Formula, LEAST_AREA_OF_GROUPS, Laws, tail};
use yieldopt::{
    Ending, Outcome, Point, Problem, Report, Search, SearchOptions, Simulator, SimulatorOptions, Stop, report,
};

pub(crate) fn optimize(formula: &Formula, options: &SearchOptions) -> Report {
    let mut evaluator = |point: &Point| formula.outcome(point);
    yieldopt::optimize(&formula.problem, &mut evaluator, &options.clone().verify(100), &mut ()).unwrap()
}

/// Returns the search at its end, and every point that it asked for.
fn search(problem: &Problem, options: &SearchOptions, simulate: impl Fn(&Point) -> Outcome) -> (Search, Vec<Point>) {
    let (mut search, mut asked) = (Search::new(problem, options).unwrap(), Vec::new());
    while let Some(points) = search.ask() {
        asked.extend_from_slice(points);
        let outcomes: Vec<Outcome> = points.iter().map(&simulate).collect();
        search.tell(&outcomes).unwrap();
    }
    (search, asked)
}

fn best_design(formula: &Formula, budget: usize, seed: u64) -> Vec<f64> {
    search(&formula.problem, &SearchOptions::new().budget(budget).seed(seed), |point| formula.outcome(point)).0.best()
}

#[track_caller]
fn assert_converges(formula: &Formula, budget: usize, seeds: u64) {
    assert_comes_within(1.08, formula, budget, seeds);
}

#[track_caller]
fn assert_comes_within(most: f64, formula: &Formula, budget: usize, seeds: u64) {
    let allowed = 1.0 - formula.problem.goal().unwrap().target_yield();
    for seed in 0..seeds {
        let design = best_design(formula, budget, seed);
        let (over_best, failures) = (formula.over_best.as_ref().unwrap()(&design), (formula.failure_rate)(&design));
        assert!(over_best < most && failures <= allowed, "seed {seed}: {over_best} of the best, {failures} fail");
    }
}

#[test]
fn the_least_area_is_found_and_its_target_truly_met() {
    assert_converges(&formulas::least_area(10, 3.0, Laws::Stated), 400, 4);
    assert_converges(&formulas::least_area(40, 3.0, Laws::Stated), 800, 1);
}

#[test]
fn so_it_is_at_six_sigma_even_in_a_skewed_tail() {
    assert_converges(&formulas::least_area(10, 6.0, Laws::Stated), 400, 2);
    assert_converges(&formulas::skewed_tail(6), 400, 2);
}

#[test]
fn and_for_curved_limits_tolerances_and_limits_that_fail_together() {
    for formula in [
        tails::two_limits_bind(),
        tails::bent_limit(Bend::AroundTheDesign),
        tails::stacked_tolerances(),
        tails::limits_that_fail_together(),
    ] {
        assert_comes_within(1.03, &formula, 200, 3);
    }
}

/// Normal noise with the variance of that rounding would take 39% more codes.
#[test]
fn the_rounding_of_a_trim_is_known_to_be_bounded() {
    assert_comes_within(1.35, &tails::rounding_alone(), 400, 3);
}

#[test]
fn two_hundred_devices_cost_no_margin_once_there_are_more_dies_than_devices() {
    assert_comes_within(1.05, &formulas::many_alike_devices(), 300, 2);
}

/// The search keeps 1.5 standard errors, so a seed may end a little short. 3% less area fails an eighth more dies.
#[test]
fn devices_too_many_to_resolve_cost_margin_and_hardly_any_yield() {
    let formula = formulas::many_alike_devices();
    for seed in 0..4 {
        let design = best_design(&formula, 200, seed);
        let over_best = formula.over_best.as_ref().unwrap()(&design);
        assert!((0.97..1.6).contains(&over_best), "seed {seed}: {over_best}");
    }
}

#[test]
fn a_hundred_devices_that_the_fits_resolve_cost_no_margin() {
    assert_converges(&formulas::weighted_groups(20, Area::Least), 600, 2);
}

/// Equal sizes yield 95.7% within that area, and the best ones 99.31%.
#[test]
fn the_edge_of_a_limit_that_does_not_vary_is_followed_to_the_best_design() {
    let formula = formulas::weighted_groups(1, Area::AtMost(1.1 * LEAST_AREA_OF_GROUPS));
    for seed in 0..4 {
        let failures = (formula.failure_rate)(&best_design(&formula, 300, seed));
        assert!(failures < 0.0075, "seed {seed}: {failures}");
    }
}

#[test]
fn a_rejection_in_decibels_is_followed_to_its_aim() {
    for (devices, seed) in [(10, 0), (10, 1), (10, 2), (100, 11), (100, 14)] {
        let formula = formulas::rejection(devices);
        let (search, _) = search(&formula.problem, &SearchOptions::new().seed(seed), |point| formula.outcome(point));
        let failures = (formula.failure_rate)(&search.best());
        assert!(failures < 0.01, "{devices} devices, seed {seed}: {failures}");
    }
}

type Measure = fn(f64) -> f64;

/// Returns the area that a search finds for an error of Σ i mV / √aᵢ over so many `devices`, and that error's sigma.
///
/// The `spec` is one on what the error is `measured` as. The start has a yield of a quarter or less.
fn size_for_error(devices: usize, spec: &str, measured: Measure, seed: u64) -> (f64, f64) {
    let device = |i: usize| {
        format!("design.a{i} = {{ min = 0.5, max = 50000, start = 2 }}\nprocess.d{i}.sigma = '{i}m / sqrt(a{i})'\n")
    };
    let problem = Problem::from_text(&((1..=devices).map(device).collect::<String>() + spec), &[]).unwrap();
    let simulate = |point: &Point| {
        Outcome::measured([measured(problem.process_values(point).iter().sum()), point.design().iter().sum()])
    };
    let areas = search(&problem, &SearchOptions::new().seed(seed), simulate).0.best();
    let variance: f64 = areas.iter().zip(1..).map(|(area, i)| (1e-3 * f64::from(i)).powi(2) / area).sum();
    (areas.iter().sum(), variance.sqrt())
}

/// Each spec holds the error within ±0.5 mV. For 99% of the dies, the least area is (2.576 (1 + 2) / 0.5)².
#[test]
fn the_least_area_is_the_same_whether_or_not_a_spec_hides_its_sign() {
    let forms: [(&str, Measure); 4] = [
        ("min = -0.5e-3, max = 0.5e-3", |error| error),
        ("max = 0.5e-3", f64::abs),
        ("min = 2000", |error| 1.0 / error.abs().max(1e-15)),
        ("min = 66.02", |error| -20.0 * error.abs().max(1e-15).log10()),
    ];
    for (limits, measured) in forms {
        let spec =
            format!("spec = {{ error = {{ {limits} }}, area = {{}} }}\ngoal = {{ yield = 0.99, minimize = 'area' }}");
        let mut over_least = [0, 1, 2].map(|seed| size_for_error(2, &spec, measured, seed).0 / 238.9);
        over_least.sort_by(f64::total_cmp);
        let [least, median, greatest] = over_least;
        assert!(least > 0.8 && (1.0..1.15).contains(&median) && greatest < 1.5, "{limits}: {over_least:?}");
    }
}

/// An error of mean 0.2 mV has the sigma √(Σ 2 kᵢ² / aᵢ), by laws that the search is not told. The start yields 12%.
///
/// It must be rejected by 60 dB on 99% of the dies. That takes an area of 958, and an area of 400 keeps 56.76 dB.
fn reject_error(area_limit: &str, seed: u64) -> Report {
    const COEFFICIENTS: [f64; 4] = [4e-3, 2e-3, 1e-3, 0.5e-3];
    let variables = (0..4).map(|i| format!("design.a{i} = {{ min = 0.1, max = 2000, start = 1 }}\n"));
    let text: String = variables.chain((0..8).map(|i| format!("process.z{i}.sigma = 1\n"))).collect();
    let specs = format!("spec.rejection.min = 60\nspec.area = {{ {area_limit} }}\n");
    let problem = Problem::from_text(&(text + &specs + "goal = { yield = 0.99, minimize = 'area' }"), &[]).unwrap();
    let mut simulate = |point: &Point| {
        let (areas, z) = (point.design(), point.sample());
        let mismatch: f64 = (0..4).map(|i| COEFFICIENTS[i] * (z[i] - z[i + 4]) / areas[i].sqrt()).sum();
        Outcome::measured([-20.0 * (2e-4 + mismatch).abs().log10(), areas.iter().sum()])
    };
    yieldopt::optimize(&problem, &mut simulate, &SearchOptions::new().seed(seed).verify(10), &mut ()).unwrap()
}

/// On the first two seeds, the first fits take the start for a good design.
#[test]
fn a_lucky_first_fit_does_not_end_the_search() {
    for seed in [0, 13, 1] {
        let area: f64 = reject_error("", seed).design().iter().sum();
        assert!((958.0..1100.0).contains(&area), "seed {seed}: {area}");
    }
}

#[test]
fn the_limit_of_a_spec_that_hides_its_sign_is_relaxed_to_what_can_be_met() {
    for seed in 0..3 {
        let relaxations = reject_error("max = 400", seed).goal.unwrap().relaxations;
        let own = relaxations.iter().find(|it| it.key == "spec.rejection.min").unwrap();
        let is_near = |bound: Option<f64>| bound.is_some_and(|bound| (56.3..56.76).contains(&bound));
        assert!(is_near(own.alone) && is_near(own.together), "seed {seed}: {own:?}");
    }
}

#[test]
fn a_poor_yield_is_raised_though_no_one_size_gains_much() {
    for seed in 0..4 {
        let spec = "spec = { error = { min = -2e-3, max = 2e-3 }, area = {} }";
        let (_, sigma) = size_for_error(8, spec, |error| error, seed);
        assert!(2.0 * tail(2e-3 / sigma) < 0.002, "seed {seed}: {sigma}");
    }
}

/// The least power lies where the transistor is about to leave saturation, and the gain drops fast beyond that.
#[test]
fn a_goal_at_a_knee_is_met() {
    let problem = Problem::load(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/search/problems/common_source.toml"));
    let problem = problem.unwrap();
    let mut simulator = Simulator::new(&problem, &SimulatorOptions::new()).unwrap();
    for seed in 0..4 {
        let options = SearchOptions::new().seed(seed).verify(3000);
        let failures =
            1.0 - yieldopt::optimize(&problem, &mut simulator, &options, &mut ()).unwrap().result.yield_.estimate;
        assert!(failures < 3.0 * tail(3.0), "seed {seed}: {failures}");
    }
}

#[test]
fn a_variable_with_a_narrow_range_is_moved_less() {
    let text = "design = { w = { min = 1, max = 100, start = 10 }, l = { min = 1, max = 100, start = 10 }, \
                bias = { min = 0.7, max = 1.4, start = 1 } }\nprocess.p.sigma = 1\nspec.a.min = 0";
    let mut search = Search::new(&Problem::from_text(text, &[]).unwrap(), &SearchOptions::new()).unwrap();
    let points = search.ask().unwrap();
    let farthest = |axis: usize, start: f64| {
        points.iter().map(|point| (point.design()[axis] / start).ln().abs()).fold(0.0, f64::max)
    };
    assert!((0.1..0.5).contains(&(farthest(2, 1.0) / farthest(0, 10.0))));
}

#[test]
fn a_winding_valley_is_followed_to_its_end() {
    assert_converges(&formulas::winding_valley(), 300, 2);
}

#[test]
fn many_corners_and_a_hundred_variables_converge() {
    assert_converges(&formulas::least_current(16, 5), 400, 2);
    assert_converges(&formulas::least_current(100, 1), 700, 1);
}

#[test]
fn collapsing_dies_a_dark_start_and_coarse_grids_are_coped_with() {
    for (name, formula, budget, least_yield) in [
        ("one collapse", formulas::collapsing_stage(), 200, 0.95),
        ("two collapses", formulas::two_fragile_stages(), 300, 0.75),
        ("dark start", formulas::dark_start(), 200, 0.95),
        ("grids", formulas::coarse_grids(), 200, 0.9),
    ] {
        assert!((formula.failure_rate)(&formula.problem.start()) > 0.45, "{name}");
        for seed in 0..3 {
            let found = 1.0 - (formula.failure_rate)(&best_design(&formula, budget, seed));
            assert!(found > least_yield, "{name}, seed {seed}: {found}");
        }
    }
}

#[test]
fn the_result_has_been_simulated_inside_any_budget() {
    for formula in [formulas::least_area(3, 3.0, Laws::Hidden), formulas::collapsing_stage(), formulas::dark_start()] {
        for budget in [1, 2, 5, 8, 9, 13, 25, 64, 170] {
            let options = SearchOptions::new().budget(budget).seed(budget as u64);
            let (search, asked) = search(&formula.problem, &options, |point| formula.outcome(point));
            let best = search.best();
            let is_of_best =
                |point: &&Point| point.design().iter().zip(&best).all(|(a, b)| (a / b - 1.0).abs() < 1e-12);
            assert!(asked.len() <= budget && asked.iter().any(|point| is_of_best(&point)), "a budget of {budget}");
        }
    }
}

/// Every design but the start is off a cliff that no model can see coming.
#[test]
fn a_start_that_is_best_is_kept() {
    let text = "design = { x = { min = 1, max = 9, start = 3 }, y = { min = 1, max = 9, start = 3 } }\n\
                process.p.sigma = 1\nspec.a.min = -2.5";
    let problem = Problem::from_text(text, &[]).unwrap();
    for seed in 0..6 {
        let (search, _) = search(&problem, &SearchOptions::new().budget(100).seed(seed), |point| {
            let is_at_start = point.design().iter().all(|value| (value - 3.0).abs() < 1e-9);
            Outcome::measured([if is_at_start { point.sample()[0] } else { point.design()[0] - 50.0 }])
        });
        assert_eq!(search.best(), [3.0, 3.0], "seed {seed}");
    }
}

/// An offset of sigma 1 / √(w l) must stay within ±1. An area of 15.1 gives 99.99%, and the bounds allow 10,000.
const OFFSET: &str = "design = { w = { min = 0.5, max = 100, start = 1 }, l = { min = 0.5, max = 100, start = 1 }, \
                      idle = { min = 1, max = 100, start = 10 } }\n\
                      process.d.sigma = '1 / sqrt(w * l)'\nspec.offset = { min = -1, max = 1 }\n";

fn optimize_offset(more: &str, options: &SearchOptions) -> Report {
    let problem = Problem::from_text(&format!("{OFFSET}{more}"), &[]).unwrap();
    let mut evaluator = |point: &Point| Outcome::measured(problem.process_values(point));
    yieldopt::optimize(&problem, &mut evaluator, &options.clone().verify(100), &mut ()).unwrap()
}

#[test]
fn no_size_is_blown_up_for_a_margin_that_nobody_wants() {
    for (goal, budget, stop, least_area) in [
        ("", None, Stop::Enough, 15.1),
        ("", Some(300), Stop::Budget, 15.1),
        ("goal.yield = 0.99", None, Stop::Goal, 6.6),
    ] {
        let report =
            optimize_offset(goal, &budget.map_or(SearchOptions::new(), |budget| SearchOptions::new().budget(budget)));
        let [w, l, idle] = report.design()[..] else { unreachable!() };
        assert_eq!(report.stopped, Some(stop));
        assert!((least_area..2.2 * least_area).contains(&(w * l)) && (5.0..20.0).contains(&idle), "{w} {l} {idle}");
    }
}

#[test]
fn without_a_budget_it_says_whether_it_converged_or_reached_its_cap() {
    let formula = formulas::least_area(10, 3.0, Laws::Stated);
    let report = optimize(&formula, &SearchOptions::new());
    assert_eq!((report.stopped, report.ending), (Some(Stop::Converged), Ending::Early));
    assert!(report.simulations < Some(600) && formula.over_best.as_ref().unwrap()(&report.design()) < 1.08);
    assert_contains(&report::text(&formula.problem, &report), "no longer helped");
    assert_eq!(optimize(&formula, report.settings.search.as_ref().unwrap()).design(), report.design());

    let problem = Problem::from_text(OFFSET, &[]).unwrap();
    let (mut never_works, mut options) = (|_: &Point| Outcome::failed("no licence"), yieldopt::Options::new());
    options.set("verify", "5").unwrap();
    let job = yieldopt::Job::optimize(&problem, &options).unwrap();
    let stopped = job.run(yieldopt::Engine::Host(&mut never_works), &mut ()).unwrap_err();
    assert_contains(&stopped.error.to_string(), "every simulation has failed: no licence");
    let report = stopped.report.unwrap();
    assert_eq!((report.stopped, report.simulations), (Some(Stop::Cap), Some(500 + 3 * 60 + 11)));
    assert_eq!(report.design(), problem.start());
    assert_contains(&report::text(&problem, &report), "at its cap");
}

#[test]
fn a_target_can_be_written_in_sigmas() {
    let goal_of =
        |target: &str| Problem::from_text(&format!("{OFFSET}goal.yield = '{target}'"), &[]).map(|it| it.goal());
    for (target, sigmas) in [("6 sigma", 6.0), ("4.5σ", 4.5), (" 3-Sigma ", 3.0), ("2 sigmas", 2.0)] {
        assert_close(1.0 - goal_of(target).unwrap().unwrap().target_yield(), tail(sigmas), 1e-6);
    }
    for target in ["0 sigma", "9 sigma", "-3 sigma", "six sigma", "sigma", "nan sigma"] {
        assert_contains(&goal_of(target).unwrap_err().to_string(), "from 1 to 7 sigma");
    }
}

/// The start fails 1.8% of dies, in a window so narrow that the first fits hold it to be far worse.
#[test]
fn a_trimmed_reference_ends_no_worse_than_its_start() {
    let formula = tails::trimmed_reference();
    let at_start = (formula.failure_rate)(&formula.problem.start());
    for seed in 0..6 {
        let failures = (formula.failure_rate)(&best_design(&formula, 400, seed));
        assert!(failures <= at_start, "seed {seed}: {failures} against {at_start}");
    }
}

#[test]
fn a_start_that_has_only_seemed_to_meet_the_goal_is_not_returned() {
    // The first batches of this seed show hardly any spread, so the cheap start passes until the search has left it.
    let formula = formulas::least_area(40, 3.0, Laws::Stated);
    assert!((formula.failure_rate)(&best_design(&formula, 800, 7)) < 0.0027);
}
