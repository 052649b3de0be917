//! What a goal costs, and how far a limit must give way where it is missed.

use crate::common::*;
use crate::goals::formulas::{self, Area, Formula, LEAST_AREA_OF_GROUPS, Laws, tail};
use crate::goals::optimize;
use yieldopt::{Evaluator, Journal, Outcome, Point, Problem, Relaxation, Report, SearchOptions, Stop, report};

#[test]
fn the_trade_off_follows_the_closed_form() {
    let formula = formulas::least_area(4, 3.0, Laws::Stated);
    let report = optimize(&formula, &SearchOptions::new());
    let curve = &report.goal.as_ref().unwrap().trade_off;
    assert_eq!(curve.iter().map(|point| point.confirmed).collect::<Vec<_>>(), [true, false, true, false, true]);
    for point in curve {
        let design: Vec<f64> = point.design.values().copied().collect();
        // The least area goes as the square of the sigmas, and is 120 at 3.
        let sigmas = statrs::function::erf::erfc_inv(1.0 - point.yield_) * std::f64::consts::SQRT_2;
        let over_best = point.value / (120.0 * (sigmas / 3.0).powi(2));
        assert!((1.0..1.1).contains(&over_best) && (formula.failure_rate)(&design) <= 1.0 - point.yield_, "{point:?}");
        assert_close(point.value, design.iter().sum(), if point.confirmed { 0.002 } else { 0.03 });
    }
    assert_contains(&report::text(&formula.problem, &report), "What the yield costs in area");
    assert_contains(&report::page(&formula.problem, &report), "target yield, in sigmas");
}

/// The gain x y + p must be 10 or more, the power x + q at most 5, and y at most 2. Each sigma is 0.1.
fn conflict(changes: &[(&str, f64)], options: &SearchOptions) -> (Problem, Report) {
    let text = "design = { x = { min = 1, max = 9, start = 2 }, y = { min = 1, max = 2, start = 1.5 } }\n\
                process = { p.sigma = 0.1, q.sigma = 0.1 }\n\
                spec = { gain.min = 10, power.max = 5, easy.min = -9 }\ngoal.yield = 0.99";
    let builder = Problem::from_text(text, &[]).unwrap().to_builder();
    let problem = changes.iter().fold(builder, |builder, &(key, value)| builder.set(key, value)).build().unwrap();
    let mut evaluator = |point: &Point| {
        let ([x, y], [p, q]) = (point.design(), point.sample()) else { unreachable!() };
        Outcome::measured([x * y + 0.1 * p, x + 0.1 * q, *p])
    };
    let report = yieldopt::optimize(&problem, &mut evaluator, options, &mut ()).unwrap();
    (problem, report)
}

/// Returns the best yield of that problem, by trying every x at the greatest y.
fn best_yield(gain: f64, power: f64, y: f64) -> f64 {
    let yield_at = |x: f64| tail((gain - x * y) / 0.1) * tail((x - power) / 0.1);
    (0..8000).map(|step| yield_at(1.0 + 0.001 * f64::from(step))).fold(0.0, f64::max)
}

#[test]
fn each_relaxation_of_a_missed_goal_suffices_and_is_nearly_the_least() {
    let (problem, report) = conflict(&[], &SearchOptions::new());
    let relaxations = &report.goal.as_ref().unwrap().relaxations;
    let mut keys: Vec<&str> = relaxations.iter().map(|relaxation| &relaxation.key[..]).collect();
    keys.sort_unstable();
    assert_eq!(keys, ["design.y.max", "spec.gain.min", "spec.power.max"]);

    let yield_with = |key: &str, value: f64| {
        let or = |own: &str, given: f64| if key == own { value } else { given };
        best_yield(or("spec.gain.min", 10.0), or("spec.power.max", 5.0), or("design.y.max", 2.0))
    };
    for Relaxation { key, given, alone, confirmed, .. } in relaxations {
        let (alone, nearly) = (alone.unwrap(), given + 0.9 * (alone.unwrap() - given));
        assert!(yield_with(key, alone) >= 0.99 && yield_with(key, nearly) < 0.99, "{key}: {alone}");
        assert_eq!(*confirmed, key.starts_with("spec"));
    }
    let together = |key: &str| relaxations.iter().find(|it| it.key == key).unwrap().together.unwrap();
    let [x, y] = report.design()[..] else { unreachable!() };
    let kept = tail((together("spec.gain.min") - x * y) / 0.1) * tail((x - together("spec.power.max")) / 0.1);
    assert!((0.99..0.995).contains(&kept), "{kept}");
    assert_contains(&report::text(&problem, &report), "What would meet the goal");
    assert_contains(&report::text(&problem, &report), "try another seed");
    assert_contains(&report::page(&problem, &report), "spec.power.max");

    let Relaxation { key, alone, .. } = &relaxations[0];
    assert!(conflict(&[(key, alone.unwrap())], &SearchOptions::new().verify(100_000)).1.goal.unwrap().met);
}

#[test]
fn where_two_limits_are_out_of_reach_neither_suffices_alone() {
    let (_, report) = conflict(&[("spec.power.max", 0.5), ("spec.gain.min", 30.0)], &SearchOptions::new());
    let of_specs: Vec<_> =
        report.goal.unwrap().relaxations.into_iter().filter(|it| it.key.starts_with("spec")).collect();
    assert!(
        of_specs.len() == 2 && of_specs.iter().all(|it| it.alone.is_none() && it.together.is_some()),
        "{of_specs:?}"
    );
}

/// An evaluator that claims so many workers, which is how many threads the fits then get.
struct Wide<'a>(&'a Formula, usize);

impl Evaluator for Wide<'_> {
    fn evaluate(&mut self, points: &[Point]) -> yieldopt::Result<Vec<Outcome>> {
        Ok(points.iter().map(|point| self.0.outcome(point)).collect())
    }

    fn width(&self) -> usize {
        self.1
    }
}

#[test]
fn the_worker_count_changes_no_result() {
    for formula in [formulas::winding_valley(), formulas::two_fragile_stages()] {
        let options = SearchOptions::new().budget(200).verify(20);
        let [one, four] = [1, 4].map(|workers| {
            let report = yieldopt::optimize(&formula.problem, &mut Wide(&formula, workers), &options, &mut ());
            timeless(&report.unwrap().to_json())
        });
        assert_eq!(one, four);
    }
}

#[test]
fn a_resumed_run_keeps_its_curve_and_goes_on_past_convergence_when_given_a_budget() {
    let (formula, sandbox) = (formulas::least_area(4, 3.0, Laws::Stated), Sandbox::with(&[]));
    let resume = |options: SearchOptions| {
        let (options, mut evaluator) = (options.verify(10), Wide(&formula, 1));
        let mut journal =
            Journal::open(sandbox.path("journal.jsonl"), &formula.problem, &options, &mut evaluator).unwrap();
        yieldopt::optimize(&formula.problem, &mut journal, &options, &mut ()).unwrap()
    };
    let first = resume(SearchOptions::new());
    assert_eq!(timeless(&resume(SearchOptions::new()).to_json()), timeless(&first.to_json()));
    let longer = resume(SearchOptions::new().budget(900));
    assert!(longer.stopped == Some(Stop::Budget) && longer.simulations > Some(850), "{:?}", longer.simulations);
    assert!(!longer.goal.unwrap().trade_off.is_empty() && !sandbox.read("journal.jsonl").contains("restarted"));
}

/// A problem of one variable x from 0.1 to 10 and one unit normal, with these specs and this goal.
fn one_variable<const SPECS: usize>(
    text: &str,
    seed: u64,
    specs: impl Fn(f64, f64) -> [f64; SPECS],
) -> (Problem, Report) {
    let text = format!("design.x = {{ min = 0.1, max = 10, start = 2 }}\nprocess.a.sigma = 1\n{text}");
    let problem = Problem::from_text(&text, &[]).unwrap();
    let mut evaluator = |point: &Point| Outcome::measured(specs(point.design()[0], point.sample()[0]));
    let report = yieldopt::optimize(&problem, &mut evaluator, &SearchOptions::new().seed(seed).verify(300), &mut ());
    (problem, report.unwrap())
}

/// Asserts that `key` alone must change by about as much as takes it to `truth`.
#[track_caller]
fn assert_relaxes_to(report: &Report, key: &str, truth: f64, tolerance: f64) {
    let relaxations = &report.goal.as_ref().unwrap().relaxations;
    let found =
        relaxations.iter().find(|it| it.key == key).and_then(|it| Some((it.alone? - it.given) / (truth - it.given)));
    assert!(found.is_some_and(|share| (share - 1.0).abs() < tolerance), "seed {}: {relaxations:?}", report.seed);
}

#[test]
fn a_limit_on_a_spec_that_does_not_vary_is_relaxed_like_any_other() {
    for seed in 0..4 {
        for improved in ["", "goal.minimize = 'power'"] {
            let text = format!("spec = {{ level.min = 3, power.max = 3.1 }}\ngoal.yield = '3 sigma'\n{improved}");
            let (_, report) = one_variable(&text, seed, |x, a| [x + 0.1 * a, x]);
            assert_relaxes_to(&report, "spec.level.min", 2.8, 0.2);
            assert_relaxes_to(&report, "spec.power.max", 3.3, 0.4);
        }
        let (_, report) = one_variable("spec.v.min = 12\ngoal.yield = 0.9", seed, |x, _| [x]);
        assert!(report.design()[0] > 9.99 && report.stopped == Some(Stop::Converged), "seed {seed}");
        assert_relaxes_to(&report, "spec.v.min", 10.0, 0.05);
        assert_relaxes_to(&report, "design.x.max", 12.0, 0.2);
    }
}

#[test]
fn so_is_one_that_fails_no_die_and_only_bars_the_way() {
    let formula = formulas::weighted_groups(1, Area::AtMost(50.0));
    for seed in 0..4 {
        let report = optimize(&formula, &SearchOptions::new().seed(seed));
        assert_relaxes_to(&report, "spec.area.max", LEAST_AREA_OF_GROUPS, 0.25);
    }
}

#[test]
fn a_bound_that_holds_the_design_back_is_listed() {
    for seed in 0..4 {
        let text = "spec.offset = { min = -0.8, max = 0.8 }\ngoal.yield = 0.9973";
        assert_relaxes_to(&one_variable(text, seed, |x, a| [a / x.sqrt()]).1, "design.x.max", 14.06, 0.35);
        let text = "spec.rejection.max = -60\ngoal.yield = 0.99";
        assert_relaxes_to(
            &one_variable(text, seed, |x, a| [a - 40.0 - 20.0 * x.log10()]).1,
            "design.x.max",
            13.07,
            0.15,
        );
    }
}

#[test]
fn a_miss_that_the_dies_are_too_few_to_show_is_still_told() {
    let (problem, report) = one_variable("spec.level.min = 9.55\ngoal.yield = '6 sigma'", 0, |x, a| [x + 0.1 * a]);
    assert_contains(&report::text(&problem, &report), "99.9999999013% is undecided: the search's models miss it");
    assert!(report.misses_goal());
    assert_relaxes_to(&report, "spec.level.min", 9.4, 0.2);
}

#[test]
fn a_search_too_short_to_know_draws_no_curve() {
    let report = optimize(&formulas::least_area(2, 1.0, Laws::Stated), &SearchOptions::new().budget(12));
    assert_eq!(report.goal.unwrap().trade_off, []);
}
