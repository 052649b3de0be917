//! Holds each kind of estimate to a closed form: a spec that is a weighted sum of unit normals, of sigma 1.

use statrs::distribution::{ContinuousCDF, Normal};

use super::*;
use model::{Outcome, Point};

fn problem(limit: f64) -> Model {
    let process = "process = { a.sigma = 1, b.sigma = 1, idle.sigma = 1 }";
    load::load_text(&format!("design.x = {{ min = 1, max = 9, start = 2 }}\n{process}\nspec.y.max = {limit}"), &[])
        .unwrap()
        .model
}

/// Runs `job` on the spec, and returns its result and its simulations.
fn run<T>(problem: &Model, job: impl FnOnce(&mut Watched<'_>) -> Result<T>) -> (T, usize) {
    let mut spec =
        |die: &Point| Outcome::measured([0.8 * die.sample()[0] + 0.6 * die.sample()[1] + die.design()[0] - 2.0]);
    let mut unobserved = ();
    let mut watched = Watched::new(problem, &mut spec, &mut unobserved);
    (job(&mut watched).unwrap(), watched.simulations)
}

fn estimated(problem: &Model, plan: Plan) -> (Estimated, usize) {
    run(problem, |watched| estimate(problem, &[2.0], &plan, Detail::Full, &Slopes::default(), watched))
}

#[test]
fn the_interval_of_each_sampling_holds_the_true_yield() {
    let (problem, truth) = (problem(1.5), Normal::standard().cdf(1.5));
    for sampling in [Sampling::Plain, Sampling::LatinHypercube, Sampling::Sobol, Sampling::Guided] {
        let holds = |&seed: &u64| {
            let found = estimated(&problem, Plan { sampling, ..Plan::plain(512, seed) }).0.estimate.yield_;
            (found.low..=found.high).contains(&truth) && found.high - found.low < 0.08
        };
        assert!((0..40).filter(holds).count() >= 35, "{sampling}");
    }
}

#[test]
fn a_count_stops_once_its_target_is_decided_but_not_before_its_fewest_dies() {
    let count = |target: f64, fewest_dies: usize| {
        estimated(&problem(2.0), Plan { target: Some(target), fewest_dies, ..Plan::plain(100_000, 1) })
            .0
            .estimate
            .yield_
    };
    let (proved, refuted) = (count(0.9, 0), count(0.999, 0));
    assert!(proved.low >= 0.9 && proved.samples < 500, "{proved:?}");
    assert!(refuted.high < 0.999 && refuted.samples < 500, "{refuted:?}");
    assert!((700..1000).contains(&count(0.9, 700).samples));
}

#[test]
fn guided_sampling_finds_the_failures_of_a_plain_count_in_a_tenth_of_its_simulations() {
    let (problem, plain) = (problem(3.0), Plan::plain(20_000, 2));
    let (guided, simulations) = estimated(&problem, Plan { sampling: Sampling::Guided, ..plain });
    assert_eq!(guided.estimate.yield_.passed, estimated(&problem, plain).0.estimate.yield_.passed);
    assert!(simulations < 2_000, "{simulations}");
}

#[test]
fn rare_failures_are_those_of_the_normal_tail() {
    let (problem, plan) = (problem(5.0), Plan::plain(100, 3));
    let counted = estimated(&problem, plan).0.estimate;
    let (rare, _) =
        run(&problem, |watched| rare_failures(&problem, &counted, RareWork::Simulations(3000), &plan, watched));
    let truth = Normal::standard().sf(5.0);
    assert!((rare.low..=rare.high).contains(&truth) && rare.high < 1.5 * truth, "{rare:?}");
}

#[test]
fn each_variable_explains_the_square_of_its_weight_and_a_size_its_slope() {
    let (problem, plan) = (problem(3.0), Plan::plain(1000, 4));
    let mut counted = estimated(&problem, plan).0;
    run(&problem, |watched| add_contributions(&problem, &mut counted, &plan, watched));
    let shares = &counted.estimate.specs["y"].contributions.as_ref().unwrap().variables;
    assert!((shares["a"] - 0.64).abs() < 0.05 && (shares["b"] - 0.36).abs() < 0.05, "{shares:?}");
    let (slopes, _) = run(&problem, |watched| sensitivities(&problem, &[2.0], &counted.estimate, watched));
    assert!((slopes["y"]["x"] - 0.02).abs() < 1e-12);
}
