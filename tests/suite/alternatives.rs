//! Other valleys, two costs, goals that are out of reach, and a start from an earlier result.

use crate::common::*;
use crate::goals::formulas::{self, Laws, tail};
use crate::goals::optimize;
use yieldopt::{Outcome, Point, Problem, Report, SearchOptions, report};

fn size<const SPECS: usize>(
    text: &str,
    options: SearchOptions,
    specs: impl Fn(&[f64], &[f64]) -> [f64; SPECS],
) -> (Problem, Report) {
    let problem = Problem::from_text(text, &[]).unwrap();
    let mut evaluator = |point: &Point| Outcome::measured(specs(point.design(), point.sample()));
    let report = yieldopt::optimize(&problem, &mut evaluator, &options.verify(300), &mut ()).unwrap();
    (problem, report)
}

#[test]
fn a_better_island_is_found_and_the_first_is_told() {
    let formula = formulas::islands(2);
    for seed in 0..3 {
        let report = optimize(&formula, &SearchOptions::new().budget(400).seed(seed));
        assert!(formula.over_best.as_ref().unwrap()(&report.design()) < 1.02, "seed {seed}");
        let valleys = &report.goal.as_ref().unwrap().valleys;
        assert!((1..=2).contains(&valleys.len()), "seed {seed}: {valleys:?}");
        for valley in valleys {
            let design: Vec<f64> = valley.design.values().copied().collect();
            assert!((formula.failure_rate)(&design) < 1.5 * tail(3.0), "{valley:?}");
            assert_close(valley.values["cost"], (design[0] * design[1]).sqrt(), 0.01);
        }
        assert_contains(&report::text(&formula.problem, &report), "several valleys");
    }
}

#[test]
fn one_valley_is_not_told_as_several() {
    for seed in 0..3 {
        let report =
            optimize(&formulas::least_area(3, 3.0, Laws::Stated), &SearchOptions::new().budget(400).seed(seed));
        assert_eq!(report.goal.unwrap().valleys, []);
    }
}

const TWO_SIZES: &str = "design = { a = { min = 2, max = 40, start = 20 }, b = { min = 2, max = 40, start = 20 } }\n\
                         process.k.sigma = 1\ngoal = { yield = 0.99, minimize = ['power', 'area'] }\n";

#[test]
fn the_second_cost_breaks_the_ties_of_the_first() {
    let text = format!("{TWO_SIZES}spec = {{ speed.min = 5, hold.min = 4, power = {{}}, area = {{}} }}");
    let (_, report) = size(&text, SearchOptions::new(), |x, k| [x[0] + 0.1 * k[0], x[1], x[0], x[1]]);
    let [a, b] = report.design()[..] else { unreachable!() };
    assert!((5.23..5.3).contains(&a) && (4.0..4.2).contains(&b), "{a} {b}");
    assert_eq!(report.goal.unwrap().front.len(), 1);
}

/// At 99%, every design on the front has a b = 100 / (1 − 2.326 × 0.02).
/// The second cost has a variable of its own, whose least is 2 + 0.1 × 2.33 and some room for the other limit's dies.
#[test]
fn a_variable_that_only_the_second_cost_feels_is_taken_to_its_limit() {
    let text = "design = { x = { min = 1, max = 10, start = 8 }, y = { min = 1, max = 10, start = 8 }, \
                z = { min = 1, max = 10, start = 8 } }\nprocess = { p.sigma = 1, q.sigma = 1 }\n\
                spec = { gain.min = 12, bias.min = 2, power = {}, area = {} }\n\
                goal = { yield = 0.99, minimize = ['power', 'area'] }";
    let specs = |x: &[f64], d: &[f64]| [x[0] * x[1] + 0.2 * d[0], x[2] + 0.1 * d[1], x[0], x[1] + x[2]];
    let designs = [0, 1, 2, 3, 4].map(|seed| size(text, SearchOptions::new().seed(seed), specs).1.design());
    assert!(designs.iter().all(|design| design[0] < 1.26 && (2.23..3.0).contains(&design[2])), "{designs:?}");
    assert!(designs.iter().filter(|design| design[2] < 2.5).count() >= 3, "{designs:?}");
}

/// The start passes 99.7% of dies, and a move of 0.3% fails nearly all.
#[test]
fn a_start_in_a_window_too_narrow_for_the_models_is_not_lost() {
    let text = "design = { x = { min = 0.1, max = 100, start = 3 }, y = { min = 0.1, max = 100, start = 7 } }\n\
                process = { p.sigma = 1, q.sigma = 1 }\n\
                spec = { a = { min = 20.968, max = 21.032 }, b = { min = 8.968, max = 9.032 }, cost = {} }\n";
    let specs = |x: &[f64], d: &[f64]| [x[0] * x[1] + 0.01 * d[0], 7.0 * x[0] * x[0] / x[1] + 0.01 * d[1], x[0] + x[1]];
    for goal in ["", "goal = { yield = 0.99, minimize = 'cost' }"] {
        for (budget, seed) in [15, 25, 40].into_iter().flat_map(|budget| (0..4).map(move |seed| (budget, seed))) {
            let (_, report) = size(&format!("{text}{goal}"), SearchOptions::new().budget(budget).seed(seed), specs);
            assert!(report.result.yield_.estimate > 0.8, "{goal}, {budget}, seed {seed}: {:?}", report.design());
        }
    }
}

#[test]
fn the_front_of_two_costs_follows_the_closed_form() {
    let text = format!("{TWO_SIZES}spec = {{ level.min = 100, power = {{}}, area = {{}} }}");
    for seed in 0..3 {
        let (problem, report) =
            size(&text, SearchOptions::new().seed(seed), |x, k| [x[0] * x[1] * (1.0 + 0.02 * k[0]), x[0], x[1]]);
        let front = &report.goal.as_ref().unwrap().front;
        assert!(front.len() >= 5 && front[0].design == report.result.design, "seed {seed}: {front:?}");
        assert!(front.is_sorted_by_key(|it| it.design["a"]) && front[front.len() - 1].design["a"] > 39.0, "{front:?}");
        for point in front {
            assert!((104.88..107.0).contains(&(point.design["a"] * point.design["b"])), "{point:?}");
            assert_close(point.values["area"], point.design["b"], 0.005);
        }
        assert_contains(&report::page(&problem, &report), "The front of the two costs");
        assert_eq!(serde_json::from_str::<Report>(&report.to_json()).unwrap().goal.unwrap().front, *front);
    }
}

#[test]
fn the_costs_must_be_one_or_two() {
    for costs in ["[]", "['a', 'a']", "['a', 'b', 'c']"] {
        let text = format!("spec = {{ a.min = 0, b = {{}}, c = {{}} }}\ngoal = {{ yield = 0.9, minimize = {costs} }}");
        assert_contains(&Problem::from_text(&text, &[]).unwrap_err().to_string(), "one spec, or two different ones");
    }
}

/// The drift falls with x, and is 20 only far beyond the three limits that x = 3.8 still keeps.
#[test]
fn where_a_limit_is_out_of_reach_the_others_are_kept_and_it_is_named() {
    let text = "design.x = { min = 1, max = 30, start = 2 }\nprocess = { p.sigma = 1, q.sigma = 1 }\ngoal.yield = 0.99\n\
                spec = { drift.max = 20, supply.max = 4, area.max = 9, line.max = 0.55 }";
    for seed in 0..3 {
        let specs = |x: &[f64], d: &[f64]| {
            [300.0 / x[0] + 0.1 * d[0], x[0] + 0.05 * d[1], 2.0 * x[0] + 0.5 * d[1].tanh(), 0.1 * x[0] + 0.03 * d[0]]
        };
        let (_, report) = size(text, SearchOptions::new().seed(seed), specs);
        assert!((3.5..3.9).contains(&report.design()[0]), "seed {seed}: {:?}", report.design());
        let goal = report.goal.unwrap();
        let drift = goal.relaxations.iter().find(|it| it.key == "spec.drift.max").unwrap();
        assert!(drift.confirmed && (77.0..82.0).contains(&drift.alone.unwrap()), "{drift:?}");
    }
}

#[test]
fn a_search_starts_from_an_earlier_result_and_resumes_only_from_that() {
    let sandbox = Sandbox::with(&[]);
    let first = sandbox.json("optimize ota --budget 50 --verify 20 --out first");
    let second = sandbox.json("optimize ota --start first --budget 10 --verify 20 --out second");
    assert_eq!(second["start"]["design"], first["design"]);
    assert!(second["start"]["yield"]["estimate"].as_f64() > Some(0.8), "{}", second["start"]);
    let (problem, mut unmoved) = (Problem::built_in("ota").unwrap(), Report::load(sandbox.path("second")).unwrap());
    unmoved.result = unmoved.start.clone().unwrap();
    assert_eq!(report::text(&problem, &unmoved).matches("+0%").count(), problem.variables().len());

    sandbox.run("optimize ota --start first --budget 20 --verify 20 --out second --resume", 0);
    assert_contains(&sandbox.run("optimize ota --budget 30 --verify 20 --out second --resume", 2).1, "start");
    assert_contains(&sandbox.run("optimize ota --start nowhere", 2).1, "nowhere");
    sandbox.run("optimize ota --start first --out first --force", 2);
    assert_eq!(Report::load(sandbox.path("first")).unwrap().simulations, Some(50));
}
