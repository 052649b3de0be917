//! Verdicts and guided sampling, against closed forms and against plain counts of the same dies.

#[path = "../../benches/sign_off/family.rs"]
mod family;

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use crate::common::*;
use family::{Member, Shape};
use yieldopt::report::{self, SampleTable};
use yieldopt::{
    Ending, EstimateOptions, GoalState, Journal, Outcome, Point, Problem, Progress, Report, Sampling, SearchOptions,
};

const ONE_NORMAL: &str = "process.z.sigma = 1\n";
/// The area that is needed for 99.73% at the worst corner is 17.6.
const AREA_GOAL: &str = "design.area = { min = 1, max = 100, start = 50 }
    process = { a.sigma = '1 / sqrt(area)', b.sigma = '1 / sqrt(area)' }
    spec = { error = { min = -1.5, max = 1.5 }, area = {} }
    corner = { c0 = {}, c1 = {}, c2 = {}, c3 = {}, c4 = {}, c5 = {} }
    goal = { yield = 0.9973, minimize = 'area' }";

fn of_text(text: &str) -> Problem {
    Problem::from_text(text, &[]).unwrap()
}

fn of_first_normal(problem: &Problem, options: &EstimateOptions) -> Report {
    let mut simulate = |point: &Point| Outcome::measured([point.sample()[0]]);
    yieldopt::evaluate(problem, &mut simulate, &[], options, &mut ()).unwrap()
}

fn area_outcome(problem: &Problem, point: &Point) -> Outcome {
    let (values, gain) = (problem.process_values(point), 1.0 + 0.1 * point.corner() as f64);
    Outcome::measured([gain * (values[0] - values[1]), point.design()[0]])
}

fn state(report: &Report) -> GoalState {
    report.goal.as_ref().unwrap().state
}

#[test]
fn each_state_stands_in_the_text_the_page_and_the_json() {
    // The yield is 99.87%.
    let problem = of_text(&format!("{ONE_NORMAL}spec.z.max = 3"));
    let options = EstimateOptions::new;
    for (options, word, met, misses) in [
        (options().target(0.99), "proved", true, false),
        (options().target(0.997).sampling(Sampling::Guided), "supported", true, false),
        (options().target(0.99).samples(150), "undecided", false, true),
        (options().target(0.9999).samples(20), "undecided", false, true),
        (options().target(0.9999), "refuted", false, true),
    ] {
        let report = of_first_normal(&problem, &options);
        let goal = report.goal.as_ref().unwrap();
        assert_eq!((goal.met, goal.proved, report.misses_goal()), (met, word == "proved", misses), "{word}");
        assert_contains(&report::text(&problem, &report), &format!("% is {word}"));
        assert_contains(&report::page(&problem, &report), &format!("<b>{word}</b>"));
        assert_contains(&report.to_json(), &format!(r#""state": "{word}""#));
    }
}

#[test]
fn a_target_is_echoed_with_its_digits_however_low() {
    let problem = of_text(&format!("{ONE_NORMAL}spec.z.max = 3"));
    for (target, words) in [(0.0099, "of 0.99% is"), (0.5, "of 50% is"), (0.99865, "of 99.865% is")] {
        let report = of_first_normal(&problem, &EstimateOptions::new().target(target).samples(20));
        assert_contains(&report::text(&problem, &report), words);
    }
}

#[test]
fn no_spec_is_blamed_for_dies_that_only_the_simulator_fails() {
    let problem = of_text(&format!("{ONE_NORMAL}spec = {{ first.max = 9, second.min = -9 }}"));
    let remarks = |spread: f64| {
        let mut simulate = |point: &Point| match point.sample()[0] {
            z if z > 1.0 => Outcome::failed("no convergence"),
            z => Outcome::measured([z, spread * z]),
        };
        let report = yieldopt::evaluate(&problem, &mut simulate, &[], &EstimateOptions::new().samples(100), &mut ());
        report::text(&problem, &report.unwrap())
    };
    assert_contains(&remarks(1.0), "No one spec limits the yield");
    assert_contains(&remarks(20.0), "The limiting spec is second");
}

#[test]
fn the_dies_that_an_undecided_target_asks_for_decide_it() {
    let problem = of_text(&format!("{ONE_NORMAL}spec.z.max = 9"));
    let options = EstimateOptions::new().target(0.999);
    let advised = of_first_normal(&problem, &options.clone().samples(100)).goal.unwrap().dies_to_decide.unwrap();
    assert_eq!(state(&of_first_normal(&problem, &options.clone().samples(advised))), GoalState::Proved);
    assert_eq!(state(&of_first_normal(&problem, &options.samples(advised / 2))), GoalState::Undecided);
}

#[test]
fn a_goal_is_verified_until_it_is_decided_unless_the_dies_are_fixed() {
    // The yield is 99.38%, which 1,000 dies seldom tell from the goal.
    let problem = of_text(&format!("{ONE_NORMAL}spec.z.max = 2.5\ngoal.yield = 0.99"));
    for seed in 0..4 {
        let open = of_first_normal(&problem, &EstimateOptions::new().seed(seed));
        assert!(state(&open) == GoalState::Proved && open.result.yield_.samples >= 1000, "{:?}", open.result.yield_);
        let again = of_first_normal(&problem, open.settings.estimate.as_ref().unwrap());
        assert_eq!(again.result, open.result);
    }
    assert_eq!(of_first_normal(&problem, &EstimateOptions::new().samples(300)).result.yield_.samples, 300);

    let on_the_edge = of_text(&format!("{ONE_NORMAL}spec.z.max = 2.3263\ngoal.yield = 0.99"));
    let capped = of_first_normal(&on_the_edge, &EstimateOptions::new());
    assert!(state(&capped) == GoalState::Undecided && capped.spent.unwrap().verify <= 20_000);
}

#[test]
fn a_yield_just_under_its_target_is_not_accepted_whatever_hides_it() {
    const TARGET: f64 = 0.9905;
    let target = EstimateOptions::new().target(TARGET);
    for (shape, corners) in [
        (Shape::Linear, 1),
        (Shape::Curved, 1),
        (Shape::SeveralRegions, 1),
        (Shape::PassOrFail, 1),
        (Shape::Step, 1),
        (Shape::Cliff, 1),
        (Shape::LogNormalTail, 1),
        (Shape::CauchyTail, 1),
        (Shape::FoldsBack, 1),
        (Shape::FalseAlarm, 1),
        (Shape::Latch, 1),
        (Shape::HiddenCollapse, 1),
        (Shape::SlopeAtMildCorner, 9),
        (Shape::StepAtMildCorner, 5),
    ] {
        let member = Member::new(shape, 10, corners, 1.05 * (1.0 - TARGET)).unwrap();
        for options in [target.clone().sampling(Sampling::Guided).samples(4000), target.clone()] {
            let run = |seed| member.sign_off(&options.clone().seed(seed)).unwrap();
            // An accepted target is an interval that misses the truth. At a rate of 5%, three in ten are one run in 90.
            let wrong = (0..10).map(run).filter(|report| !member.is_held_by(report)).count();
            assert!(wrong <= 2, "{shape:?}: {wrong}");
        }
    }
}

#[test]
fn a_cliff_that_no_random_die_reaches_is_found_by_the_extreme_ones() {
    let member = Member::new(Shape::Cliff, 10, 1, 0.0019).unwrap();
    for seed in 0..10 {
        let report = member
            .sign_off(&EstimateOptions::new().sampling(Sampling::Guided).target(0.999).samples(16_000).seed(seed))
            .unwrap();
        assert!(report.result.yield_.errors > 0 && report.misses_goal(), "{seed}: {:?}", report.result.yield_);
    }
}

#[test]
fn a_low_target_is_decided_as_a_high_one_is() {
    let options = EstimateOptions::new().sampling(Sampling::Guided).target(0.15).samples(200_000);
    assert_eq!(
        state(&of_first_normal(&of_text(&format!("{ONE_NORMAL}spec.z.max = -1")), &options)),
        GoalState::Supported
    );
}

#[test]
fn a_model_that_fails_its_audit_gives_way_to_counting_and_no_pair_is_simulated_twice() {
    let problem = of_text("process = { a.sigma = 1, b.sigma = 1 }\nspec.y.max = 9\ncorner = { c0 = {}, c1 = {} }");
    let mut seen = BTreeSet::new();
    let mut simulate = |point: &Point| {
        assert!(seen.insert((point.sample()[0].to_bits(), point.corner())));
        if point.sample()[1] > 2.0 { Outcome::failed("it collapsed") } else { Outcome::measured([point.sample()[0]]) }
    };
    let options = EstimateOptions::new().sampling(Sampling::Guided);
    let guided = yieldopt::evaluate(&problem, &mut simulate, &[], &options, &mut ()).unwrap();
    assert_contains(&report::text(&problem, &guided), "counted plainly, because some random dies fail");

    let failing = (0..1000).filter(|&die| options.sample(&problem, &[], die).sample()[1] > 2.0).count();
    assert_eq!((guided.result.yield_.passed, guided.spent.unwrap().verify), (1000 - failing, 2000));
}

#[test]
fn guided_sampling_finds_the_very_dies_that_ngspice_fails_at_all_corners() {
    let sandbox = Sandbox::with(&[]);
    sandbox.run("export ota .", 0);
    let corners: String = [-40, 0, 27, 60, 90, 125].map(|t| format!("[corner.at{}]\ntemp = {t}\n", t + 273)).concat();
    sandbox.write("ota.toml", sandbox.read("ota.toml") + &corners);
    sandbox.run("optimize ota.toml --budget 60 --verify 1 --out run", 0);
    // With more variation than it was sized for, some dies fail.
    sandbox.write("ota.toml", sandbox.read("ota.toml") + "[statistics]\nscale = 1.6\n");
    let problem = Problem::load(sandbox.path("ota.toml")).unwrap();
    let (mut simulator, design) = (simulator(&problem), Report::load_design(sandbox.path("run"), &problem).unwrap());

    let options = EstimateOptions::new().samples(2000);
    let counted = yieldopt::evaluate(&problem, &mut simulator, &design, &options, &mut ()).unwrap();
    let mut table = SampleTable::new(&problem);
    let options = options.sampling(Sampling::Guided);
    let guided = yieldopt::evaluate(&problem, &mut simulator, &design, &options, &mut table).unwrap();
    let (ours, truth) = (&guided.result, &counted.result);
    let (failing, guidance) = (truth.yield_.samples - truth.yield_.passed, ours.guided.as_ref().unwrap());
    assert!(failing > 0 && guidance.assumption.is_some() && guidance.simulations < 1500, "{failing} {guidance:?}");
    assert!(ours.yield_.passed.abs_diff(truth.yield_.passed) <= failing / 30, "{:?} {:?}", ours.yield_, truth.yield_);
    assert!(guidance.low_without_model <= truth.yield_.low);
    assert_eq!(table.dies().len() + guidance.wide_dies, guidance.simulations);
    for (name, spec) in &truth.specs {
        let (own, std) = (&ours.specs[name], spec.std.unwrap());
        let at_worst = own.corners[spec.worst_corner.as_ref().unwrap()];
        assert!((at_worst.mean.unwrap() - spec.mean.unwrap()).abs() < 0.2 * std, "{name}");
        assert!((at_worst.std.unwrap() / std - 1.0).abs() < 0.15 && (own.yield_ - spec.yield_).abs() < 0.005, "{name}");
    }
}

#[test]
fn optimize_signs_a_goal_off_by_its_model_if_asked_and_counts_every_simulation() {
    let problem = of_text(AREA_GOAL);
    let run = |options: SearchOptions| {
        let mut calls = 0;
        let mut simulate = |point: &Point| {
            calls += 1;
            area_outcome(&problem, point)
        };
        let report = yieldopt::optimize(&problem, &mut simulate, &options.budget(200), &mut ()).unwrap();
        let spent = report.spent.unwrap();
        assert_eq!((spent.total, spent.search), (calls, report.simulations.unwrap()));
        report
    };
    let guided = run(SearchOptions::new().sampling(Sampling::Guided));
    assert!(state(&guided) == GoalState::Supported && guided.spent.unwrap().total < 1500, "{:?}", guided.spent);
    assert!(guided.start.unwrap().guided.is_some());

    let fixed = run(SearchOptions::new().verify(100));
    assert!(fixed.result.guided.is_none() && fixed.spent.unwrap().verify == 2 * 100 * 6);
    let plain = run(SearchOptions::new());
    assert!(plain.result.guided.is_none() && plain.result.screen.is_some());
}

#[test]
fn a_start_that_fails_every_die_costs_fewer_simulations_than_one_that_passes_some() {
    let [hopeless, poor] = [1e-8, 2.0].map(|start| {
        let builder = of_text(AREA_GOAL).to_builder().set("design.area.min", 1e-8);
        let problem = builder.set("design.area.start", start).build().unwrap();
        let mut simulate = |point: &Point| area_outcome(&problem, point);
        let options = SearchOptions::new().budget(1).sampling(Sampling::Guided);
        yieldopt::optimize(&problem, &mut simulate, &options, &mut ()).unwrap().start.unwrap()
    });
    assert!(hopeless.yield_.estimate < 0.01 && poor.yield_.estimate > 0.3);
    let [fewer, more] = [hopeless, poor].map(|start| start.guided.unwrap().audited);
    assert!(fewer < more, "{fewer} and {more}");
}

#[test]
fn a_guided_verification_that_is_interrupted_resumes_to_the_same_result() {
    let (problem, sandbox) = (of_text(AREA_GOAL), Sandbox::with(&[]));
    let options = SearchOptions::new().budget(100).sampling(Sampling::Guided);
    let run = |journal: &str, stop_after: usize| {
        let (mut calls, mut told) = (0, 0);
        let mut simulate = |point: &Point| {
            calls += 1;
            area_outcome(&problem, point)
        };
        let mut observer = |_: &Progress| {
            told += 1;
            if told == stop_after { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let mut journal = Journal::open(sandbox.path(journal), &problem, &options, &mut simulate).unwrap();
        let report = yieldopt::optimize(&problem, &mut journal, &options, &mut observer).unwrap();
        drop(journal);
        (report, calls)
    };
    let (whole, calls) = run("whole", 0);
    let (cut, before) = run("cut", 300);
    let (resumed, after) = run("cut", 0);
    assert_eq!((cut.ending, state(&cut), before + after), (Ending::Cancelled, GoalState::Undecided, calls));
    assert_eq!(timeless(&resumed.to_json()), timeless(&whole.to_json()));
}

#[test]
fn only_a_proof_satisfies_require_proof_and_the_workers_change_nothing() {
    let sandbox = Sandbox::with(&[
        ("deck.cir", "One normal\n.param k=0\nv1 a 0 {k}\nr1 a 0 1\n.op\n.end\n"),
        ("p.toml", "netlist = 'deck.cir'\nprocess.k.sigma = 1\nspec.v = { measure = 'v(a)', max = 3.5 }"),
    ]);
    for (flags, status) in [
        ("--target 0.997 --sampling guided", 0),
        ("--target 0.997 --sampling guided --require-proof", 1),
        ("--target 0.997 --samples 50", 1),
        ("--target 0.997 --samples 50 --require-proof", 1),
        ("--target 0.997 --require-proof", 0),
        ("--require-proof", 2),
        ("--target 2.75sigma --require-proof", 0),
        ("--target 99.7% --require-proof", 0),
        ("--target 4sigma", 1),
        ("--target 9sigma", 2),
        ("--target 99", 2),
    ] {
        sandbox.run(&format!("evaluate p.toml {flags}"), status);
    }
    for flags in ["--target 0.997", "--target 0.997 --sampling guided", "--target 0.9999999 --rare 600"] {
        let json = |workers: usize| {
            let output = sandbox.command(&format!("evaluate p.toml {flags} --workers {workers} --json")).output();
            timeless(&String::from_utf8(output.unwrap().stdout).unwrap())
        };
        assert!(json(1)["spent"]["verify"].as_u64() > Some(300) && json(1) == json(3), "{flags}");
    }
}

#[test]
fn a_result_without_a_state_is_given_one() {
    let problem = of_text(&format!("{ONE_NORMAL}spec.z.max = 2"));
    for (target, expected) in [(0.9, GoalState::Proved), (0.977, GoalState::Undecided), (0.999, GoalState::Refuted)] {
        let report = of_first_normal(&problem, &EstimateOptions::new().target(target).samples(500).seed(1));
        let mut json = timeless(&report.to_json());
        json.as_object_mut().unwrap().remove("spent");
        json["goal"].as_object_mut().unwrap().remove("state");
        let sandbox = Sandbox::with(&[("result.json", &json.to_string())]);
        assert_eq!(state(&Report::load(sandbox.path("result.json")).unwrap()), expected);
    }
}
