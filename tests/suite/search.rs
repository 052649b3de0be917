//! The methods, on problems whose best designs are known.

use std::ops::ControlFlow;

use crate::common::*;
use yieldopt::study::Synthetic;
use yieldopt::{
    Coordinates, Ending, Method, Objective, Outcome, Point, Problem, Progress, Report, Search, SearchOptions,
};

const METHODS: [Method; 8] = [
    Method::ZoMcSgd,
    Method::TrustRegion,
    Method::Bo,
    Method::Turbo,
    Method::CmaEs,
    Method::Pso,
    Method::RobustAnalog,
    Method::Random,
];

/// `function` gets the design, the process variables' values and the corner.
fn optimize<const SPECS: usize>(
    text: &str,
    options: &SearchOptions,
    function: impl Fn(&[f64], &[f64], usize) -> [f64; SPECS],
) -> Report {
    let problem = Problem::from_text(text, &[]).unwrap();
    let mut evaluator =
        |point: &Point| Outcome::measured(function(point.design(), &problem.process_values(point), point.corner()));
    yieldopt::optimize(&problem, &mut evaluator, options, &mut ()).unwrap()
}

/// A large part of this box is good, so even random search clears the bar. The next tests tell the methods from it.
#[test]
fn every_method_keeps_its_budget_repeats_itself_and_raises_the_exact_yield() {
    let mut two_specs = Synthetic::s2(4, 10).unwrap();
    let problem = two_specs.problem().clone();
    let start = two_specs.exact_yield(&problem.start()).unwrap();
    for (method, objective) in
        METHODS.into_iter().map(|method| (method, Objective::Yield)).chain([(Method::Bo, Objective::Loss)])
    {
        let options = SearchOptions::new().method(method).objective(objective).budget(333).verify(2000);
        let [first, second] =
            [(); 2].map(|()| yieldopt::optimize(&problem, &mut two_specs, &options, &mut ()).unwrap());
        let exact = two_specs.exact_yield(&first.design()).unwrap();
        assert!(first.simulations <= Some(333) && first.result == second.result, "{method}");
        assert!(
            start < 0.6 && exact > 0.9 && (first.result.yield_.estimate - exact).abs() < 0.02,
            "{method}: {start} to {exact}"
        );
    }
}

/// The yield that a method must reach in [`yield_in_a_small_ball`], and the most that chance gives there.
const BALL_FOUND: f64 = 0.95;
const BALL_MISSED: f64 = 0.3;

/// Returns the verified yield on a problem whose good designs are too few to hit by chance.
///
/// Each of six variables spans two decades, and starts a factor of 2 from its best value. The spec is the root mean
/// square of their log errors, plus noise. The ball in which half the dies pass fills 0.1% of the box. Next to none
/// pass at the start, so the black-box methods are given the loss.
fn yield_in_a_small_ball(method: Method, budget: usize, seed: u64) -> f64 {
    const BEST: [f64; 6] = [20.0, 5.0, 20.0, 5.0, 20.0, 5.0];
    let variables: String =
        (0..BEST.len()).map(|index| format!("design.x{index} = {{ min = 1, max = 100, start = 10 }}\n")).collect();
    let text = format!("{variables}process.noise.sigma = 0.05\nspec.error.max = 0.45");
    let options = SearchOptions::new().method(method).objective(Objective::Loss).budget(budget).seed(seed).verify(300);
    let report = optimize(&text, &options, |design, process, _| {
        let squares: f64 = design.iter().zip(BEST).map(|(value, best)| (value / best).ln().powi(2)).sum();
        [(squares / BEST.len() as f64).sqrt() + process[0]]
    });
    report.result.yield_.estimate
}

#[test]
fn every_real_method_finds_a_small_ball_that_random_search_misses() {
    for seed in 0..8 {
        let found = yield_in_a_small_ball(Method::Random, 1000, seed);
        assert!(found < BALL_MISSED, "random, seed {seed}: {found}");
    }
    for method in METHODS.into_iter().filter(|&method| method != Method::Random) {
        for seed in 0..2 {
            let found = yield_in_a_small_ball(method, 1000, seed);
            assert!(found > BALL_FOUND, "{method}, seed {seed}: {found}");
        }
    }
}

#[test]
fn robust_analog_misses_that_ball_too_until_it_has_trained() {
    for seed in 0..8 {
        let found = yield_in_a_small_ball(Method::RobustAnalog, 350, seed);
        assert!(found < BALL_MISSED, "seed {seed}: {found}");
    }
}

#[test]
fn zo_mc_sgd_follows_algorithm_1() {
    let problem =
        Problem::from_text("design.x = { min = 0.1, max = 100, start = 2 }\nprocess.p.sigma = 1\nspec.y.min = 50", &[])
            .unwrap();
    let mut search = Search::new(&problem, &SearchOptions::new().method(Method::ZoMcSgd).budget(100)).unwrap();
    let mut sizes = Vec::new();
    while let Some(points) = search.ask().map(<[Point]>::to_vec) {
        let before = search.best()[0];
        for pair in points.chunks(2).filter(|_| !sizes.is_empty()) {
            assert!(pair[0].sample() == pair[1].sample() && (pair[0].design()[0] - before).abs() < 5.0 * 5e-3 * 2.0);
            assert_close(pair[0].design()[0] + pair[1].design()[0], 2.0 * before, 1e-12);
        }
        search
            .tell(&points.iter().map(|point| Outcome::measured(point.design().to_vec())).collect::<Vec<_>>())
            .unwrap();
        sizes.push(points.len());
        // No candidate passes, so the start wins; then Adam's first step is η, in units of the start.
        if let Some(expected) = [2.0, 2.1].get(sizes.len() - 1) {
            assert_close(search.best()[0], *expected, 1e-6);
        }
    }
    assert_eq!(sizes, [[24].as_slice(), &[8; 9]].concat());
}

#[test]
fn failed_simulations_do_not_wreck_a_search() {
    let text = "design = { x = { min = 0.1, max = 10, start = 1 }, y = { min = -1, max = 1, start = 0 } }\nprocess = { p.sigma = 0.05, q.sigma = 1 }\nspec.a.min = 2";
    let methods = [Coordinates::Relative, Coordinates::Box, Coordinates::Log]
        .map(|space| SearchOptions::new().method(Method::ZoMcSgd).coordinates(space));
    for options in methods.into_iter().chain([SearchOptions::new()]) {
        // One half in ten fails, whatever the design; the die that is verified does not.
        let report = optimize(text, &options.clone().budget(400), |x, p, _| {
            [if (x[0] * 1e6).fract() < 0.1 && x[0] < 2.2 { f64::NAN } else { x[0] + x[1] + p[0] }]
        });
        assert!(report.result.yield_.estimate > 0.99, "{options:?}: {:?}", report.result);
    }
}

#[test]
fn trust_region_centres_a_two_sided_spec_on_grids_and_stays_short_of_a_cliff() {
    let text = "design.n = { min = 1, max = 20, start = 2, step = 1 }\ndesign.w = { min = 1, max = 4, start = 1.5, step = 0.01 }\n\
                process.p.sigma = 0.02\nspec.current = { min = 28, max = 32 }\nspec.speed.min = 3";
    for seed in 0..5 {
        let report = optimize(text, &SearchOptions::new().budget(120).seed(seed), |x, p, _| {
            [x[0] * x[1] * (1.0 + p[0]), if x[1] > 3.6 { f64::NAN } else { x[1] }]
        });
        let [n, w] = report.design()[..] else { unreachable!() };
        assert!(
            n.fract() == 0.0 && (w * 100.0 - (w * 100.0).round()).abs() < 1e-9 && report.result.yield_.estimate > 0.98,
            "{:?}",
            report.result
        );
    }
}

#[test]
fn trust_region_spends_little_on_corners_that_never_bind() {
    let corners: String = (0..8).map(|corner| format!("corner.c{corner} = {{}}\n")).collect();
    let problem = Problem::from_text(&format!("design.x = {{ min = 1, max = 9, start = 2 }}\nprocess.p.sigma = 0.1\nspec.y = {{ min = 3, max = 5 }}\n{corners}"), &[]).unwrap();
    let mut search = Search::new(&problem, &SearchOptions::new().budget(200)).unwrap();
    let mut counts = [0; 8];
    while let Some(points) = search.ask() {
        // A descent from elsewhere, in search of another valley, visits every corner anew.
        points
            .iter()
            .filter(|point| (point.design()[0] - 4.15).abs() < 0.15)
            .for_each(|point| counts[point.corner()] += 1);
        let shift = |corner: usize| [0.0, 0.1, -0.8, 0.0, -0.1, 0.5, 0.0, 0.05][corner];
        let outcomes: Vec<_> = points
            .iter()
            .map(|point| Outcome::measured([point.design()[0] + shift(point.corner()) + 0.1 * point.sample()[0]]))
            .collect();
        search.tell(&outcomes).unwrap();
    }
    let share = (counts[2] + counts[5]) as f64 / counts.iter().sum::<usize>() as f64;
    assert!((search.best()[0] - 4.15).abs() < 0.05 && share > 0.7, "{:?} {counts:?}", search.best());
}

/// The least area at which an offset of sigma 4 / √(w l), from 200 devices, stays within ±2 in 99% of dies is 26.5.
fn least_area(method: Method, budget: usize, seed: u64) -> Report {
    let devices: String = (0..200).map(|index| format!("process.d{index}.sigma = '4 / sqrt(200 * w * l)'\n")).collect();
    let text = format!(
        "design = {{ w = {{ min = 1, max = 50, start = 12 }}, l = {{ min = 1, max = 50, start = 12 }} }}\n{devices}\
         spec.offset = {{ min = -2, max = 2 }}\nspec.area = {{}}\ngoal = {{ yield = 0.99, minimize = 'area' }}"
    );
    optimize(&text, &SearchOptions::new().method(method).budget(budget).seed(seed).verify(3000), |x, p, _| {
        [p.iter().sum(), x[0] * x[1]]
    })
}

#[test]
fn a_goal_trades_area_for_no_more_yield_than_is_asked() {
    for seed in 0..3 {
        let report = least_area(Method::TrustRegion, 200, seed);
        assert!((26.5..1.6 * 26.5).contains(&report.result.specs["area"].mean.unwrap()), "{:?}", report.result.design);
    }
    let report = least_area(Method::ZoMcSgd, 1000, 0);
    assert!(
        report.result.yield_.estimate > 0.95 && report.result.specs["area"].mean < Some(100.0),
        "{:?}",
        report.result.design
    );
}

#[test]
fn a_plain_goal_ends_the_search_once_it_is_met() {
    let text = "design.x = { min = 1, max = 9, start = 2 }\nprocess.p.sigma = 0.1\nspec.y.min = 3\ngoal.yield = 0.99";
    let report = optimize(text, &SearchOptions::new().budget(1000), |x, p, _| [x[0] + p[0]]);
    assert!(report.ending == Ending::Early && report.simulations < Some(80) && report.goal.unwrap().met);
}

#[test]
fn a_goal_that_cannot_be_met_names_the_conflict_and_the_bounds() {
    let text = "design = { x = { min = 1, max = 9, start = 2 }, y = { min = 1, max = 2, start = 1.5 } }\nprocess.p.sigma = 0.1\n\
                spec = { gain.min = 10, power.max = 5, easy.min = -9 }\ngoal.yield = 0.99";
    let goal = optimize(text, &SearchOptions::new(), |x, p, _| [x[0] * x[1] + p[0], x[0] - p[0], p[0]]).goal.unwrap();
    assert!(!goal.met && goal.conflicts.len() == 2 && !goal.conflicts.contains(&"easy".into()), "{goal:?}");
    assert_eq!(goal.at_bounds.into_iter().collect::<Vec<_>>(), [("y".into(), "max".into())]);
}

#[test]
fn a_wide_batch_works_for_every_method() {
    let problem = Synthetic::s2(3, 4).unwrap().problem().clone();
    for method in METHODS.into_iter().filter(|&method| method != Method::RobustAnalog) {
        let mut search = Search::new(&problem, &SearchOptions::new().method(method).budget(5000).batch(400)).unwrap();
        for round in 0..2 {
            let outcomes =
                yieldopt::Evaluator::evaluate(&mut Synthetic::s2(3, 4).unwrap(), search.ask().unwrap()).unwrap();
            assert!(round == 0 || outcomes.len() == 400, "{method}: {}", outcomes.len());
            search.tell(&outcomes).unwrap();
        }
    }
}

#[test]
fn cancelling_returns_the_best_so_far_and_misuse_is_an_error() {
    let mut two_specs = Synthetic::s2(4, 10).unwrap();
    let problem = two_specs.problem().clone();
    let mut stop =
        |progress: &Progress| if progress.done >= 50 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
    let report = yieldopt::optimize(&problem, &mut two_specs, &SearchOptions::new().budget(200), &mut stop).unwrap();
    assert!(
        report.ending == Ending::Cancelled
            && report.result.yield_.samples == 0
            && two_specs.exact_yield(&report.design()) > Some(0.95)
    );

    let mut search = Search::new(&problem, &SearchOptions::new()).unwrap();
    let count = search.ask().unwrap().len();
    assert_contains(&search.tell(&[]).unwrap_err().to_string(), "points are waiting");
    assert_contains(&search.tell(&vec![Outcome::measured([1.0]); count]).unwrap_err().to_string(), "2 specs");
    search.tell(&vec![Outcome::failed("no licence"); count]).unwrap();
}

#[test]
fn the_sound_circuits_reach_a_high_yield() {
    for name in ["ota", "folded_cascode", "sram", "filter"] {
        let problem = Problem::built_in(name).unwrap();
        let report = yieldopt::optimize(
            &problem,
            &mut simulator(&problem),
            &SearchOptions::new().budget(150).verify(200),
            &mut (),
        )
        .unwrap();
        assert!(report.result.yield_.estimate >= 0.95, "{name}: {:?}", report.result.yield_);
    }
}

#[test]
fn among_many_process_variables_probes_share_a_die_only_while_the_yield_is_poor() {
    let process: String = (0..100).map(|index| format!("process.z{index}.sigma = '1 / sqrt(area)'\n")).collect();
    let text = process + "design.area = { min = 1, max = 1e6, start = 1 }\nspec.rejection.max = -1";
    let problem = Problem::from_text(&text, &[]).unwrap();
    let mut search = Search::new(&problem, &SearchOptions::new().budget(300)).unwrap();
    let mut shared = Vec::new();
    while let Some(points) = search.ask() {
        let is_varied = |point: &Point| point.sample()[0] != 0.0;
        shared.push(points.windows(2).any(|two| is_varied(&two[0]) && two[0].sample() == two[1].sample()));
        let rejection = |point: &Point| problem.process_values(point)[..10].iter().sum::<f64>().abs().log10();
        let outcomes: Vec<Outcome> = points.iter().map(|point| Outcome::measured([rejection(point)])).collect();
        search.tell(&outcomes).unwrap();
    }
    // The sum has the variance 10 / area, so half of the dies pass at an area of 455, and 3% at the start.
    // The last three batches settle, and so share no die in any case.
    let ends_without = shared[shared.len() - 12..shared.len() - 3].contains(&false);
    assert!(shared[1] && ends_without && search.best()[0] > 455.0, "{shared:?} {:?}", search.best());
}
