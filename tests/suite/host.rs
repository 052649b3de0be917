//! What a Rust host gets: a builder, the command's report, each die's values, waveforms, and its own errors back.

use std::f64::consts::PI;

use crate::common::*;
use yieldopt::report::SampleTable;
use yieldopt::{
    CancelToken, Ending, Error, EstimateOptions, Evaluator, Observer, Outcome, Point, Problem, ProblemBuilder, Reading,
    Report, SearchOptions,
};

fn divider() -> ProblemBuilder {
    Problem::builder("divider")
        .set("netlist", "a.cir")
        .file("a.cir", DIVIDER)
        .variable("top", 100.0..=10e3)
        .set("design.top.step", 10)
        .sigma("bottom", "2%")
        .spec("out", 0.49..=0.51)
        .measure("out", "v(out)")
        .spec("current", ..)
        .measure("current", "-i(v1)")
        .corner("usual")
        .set("corner.hot.temp", 125)
        .goal(0.9)
        .minimize("current")
}

const DIVIDER_AS_TOML: &str = "name = 'divider'
design.top = { min = 100, max = '10k', step = 10 }
process.bottom.sigma = '2%'
spec.out = { min = 0.49, max = 0.51, measure = 'v(out)' }
spec.current.measure = '-i(v1)'
corner = { usual = {}, hot.temp = 125 }
goal = { yield = 0.9, minimize = 'current' }";

fn formula() -> Problem {
    let builder = Problem::builder("formula").variable("x", 1.0..=10.0).start("x", 2.0);
    builder.sigma("noise", 0.1).spec("y", 5.0..).build().unwrap()
}

fn sum(point: &Point) -> Outcome {
    Outcome::measured([point.design()[0] + 0.1 * point.sample()[0]])
}

fn estimate(problem: &Problem, evaluator: &mut dyn Evaluator, observer: &mut dyn Observer) -> yieldopt::Result<Report> {
    yieldopt::evaluate(problem, evaluator, &problem.start(), &EstimateOptions::new().samples(40), observer)
}

#[test]
fn a_built_problem_runs_as_its_file_does() {
    let run = |problem: &Problem| {
        let options = SearchOptions::new().budget(60).verify(40);
        yieldopt::optimize(problem, &mut simulator(problem), &options, &mut ()).unwrap().result
    };
    assert_eq!(run(&divider().build().unwrap()), run(&problem(DIVIDER, DIVIDER_AS_TOML)));
}

#[test]
fn a_problem_tells_what_it_states_and_can_be_changed() {
    let loaded = problem(DIVIDER, DIVIDER_AS_TOML);
    let (top, out, goal) = (&loaded.variables()[0], &loaded.specs()[0], loaded.goal().unwrap());
    assert_eq!((top.min(), top.max(), top.step(), top.start()), (100.0, 10e3, Some(10.0), 1e3));
    assert_eq!((out.min(), out.max()), (Some(0.49), Some(0.51)));
    assert_eq!((goal.target_yield(), goal.minimized(), goal.maximized()), (0.9, Some(1), None));
    assert_eq!(loaded.corner(1).map(|hot| (hot.name(), hot.temperature())), Some(("hot", Some(125.0))));

    let builder = loaded.to_builder().spec("OUT", 0.2..).start("top", 3e3).remove("corner.usual").remove("goal");
    let changed = builder.set("corner.hot.set.bottom", "3k").remove("process").build().unwrap();
    assert_eq!((changed.specs()[0].max(), changed.goal(), changed.corners()), (None, None, &["hot".to_owned()][..]));
    assert_eq!(changed.corner(0).unwrap().parameters(), [("bottom".to_owned(), 3e3)]);
    assert_close(nominal(&changed)[0], 0.5, 1e-12);
    assert_eq!(loaded.corners().len(), 2);
}

#[test]
fn a_file_of_a_builder_is_named_as_the_problem_file_names_it() {
    let settings = format!("netlist = 'a.cir'\n{DIVIDER_AS_TOML}");
    let sandbox = Sandbox::with(&[("deep/a.cir", DIVIDER), ("deep/p.toml", &settings)]);
    let builder = Problem::load(sandbox.path("deep/p.toml")).unwrap().to_builder();
    let changed = builder.file("a.cir", &DIVIDER.replace("top=1k", "top=3k")).spec("out", 0.2..=f64::INFINITY);
    let changed = changed.build().unwrap();
    assert_eq!((changed.start(), changed.specs()[0].max()), (vec![3e3], None));
}

#[test]
fn a_mistake_of_a_builder_names_its_key() {
    for (builder, expected) in [
        (divider().variable("top", 5.0..=1.0), "design.top"),
        (divider().set("design.top.stp", 1), "`step`"),
        (divider().spec("out", f64::NAN..), "spec.out.min"),
        (divider().maximize("gain"), "goal.maximize"),
        (divider().set("netlist.path", "b.cir"), "netlist.path"),
        (divider().set("spec..min", 1), "no key"),
    ] {
        assert_contains(&builder.build().unwrap_err().to_string(), expected);
    }
}

#[test]
fn a_host_gets_the_report_of_the_command() {
    // This circuit's gain depends on the solver's tolerances, and a capacitor that may turn negative is added to it.
    let sandbox = Sandbox::with(&[]);
    sandbox.run("export csamp1 .", 0);
    sandbox.write("csamp1.cir", sandbox.read("csamp1.cir").replacen('\n', "\ncextra vdd 0 {agauss(1p, 1p, 1)}\n", 1));
    let path = sandbox.path("csamp1.toml");
    let problem = Problem::load(&path).unwrap();
    let ours = estimate(&problem, &mut simulator(&problem), &mut ()).unwrap();
    assert_eq!(timeless(&ours.to_json()), sandbox.json(&format!("evaluate {} --samples 40", path.display())));
    assert_contains(&ours.warnings.join("\n"), "turns negative");
    assert_contains(&ours.warnings.join("\n"), "tightened");
    assert_contains(&ours.versions["ngspice"], "ngspice-");
}

#[test]
fn each_die_has_its_values_in_arrays() {
    let problem = divider().build().unwrap();
    let mut table = SampleTable::new(&problem);
    let report = estimate(&problem, &mut simulator(&problem), &mut table).unwrap();
    assert_eq!(
        (&table.dies()[..4], &table.corners()[..4], table.dies().len()),
        (&[0, 0, 1, 1][..], &[0, 1, 0, 1][..], 80)
    );
    for (&out, &bottom) in table.spec(0).unwrap().iter().zip(table.process_variable(0).unwrap()) {
        assert_close(out, bottom / (1e3 + bottom), 1e-12);
    }
    assert_eq!(table.passed().chunks(2).filter(|die| *die == [true, true]).count(), report.result.yield_.passed);
    assert_eq!(table.spec(2), None);
}

#[test]
fn waveforms_are_those_of_the_point() {
    let netlist = "Low-pass\n.param r=1k\n.subckt half a b\nr1 a mid {r/2}\nr2 mid b {r/2}\n.ends\n\
                   v1 in 0 dc 2 ac 1 pwl(0 0 1p 1)\nx1 in out<0> half\nc1 out<0> 0 1n\n";
    let analyses = "analysis = { op = 'op', ac = 'ac dec 5 1k 10meg', tran = 'tran 2n 5u', unread = 'dc v1 0 1 1' }";
    let measures = "spec.a = { measure = 'v(in)', analysis = 'op' }\nspec.b = { measure = 'max(mag(v(in)))', analysis = 'ac' }\n\
                    spec.c = { measure = 'max(v(in))', analysis = 'tran' }";
    let problem = problem(netlist, &format!("process.r.sigma = 100\n{analyses}\n{measures}"));
    let (mut simulator, point) = (simulator(&problem), Point::new([], [2.0]));
    let before = simulator.evaluate(std::slice::from_ref(&point)).unwrap();
    let [op, ac, tran] = &simulator.waveforms(&point).unwrap()[..] else { panic!("three analyses are read") };
    let tau = 1.2e3 * 1e-9;

    assert!(op.axis().is_none() && op.failure().is_none() && op.current("V1").is_some());
    assert_close(op.voltage("X1.mid").unwrap().real()[0], 2.0, 1e-9);
    let (frequencies, out) = (ac.axis().unwrap().real(), ac.voltage("out<0>").unwrap());
    assert_eq!((ac.analysis(), frequencies.len()), ("ac", 21));
    for (index, frequency) in frequencies.iter().enumerate() {
        let omega_tau = 2.0 * PI * frequency * tau;
        assert_close(out.real()[index], 1.0 / (1.0 + omega_tau * omega_tau), 1e-9);
        assert_close(out.imaginary().unwrap()[index], -omega_tau / (1.0 + omega_tau * omega_tau), 1e-9);
    }
    for (time, voltage) in tran.axis().unwrap().real().iter().zip(tran.voltage("out<0>").unwrap().real()) {
        assert!((voltage - (1.0 - (-time / tau).exp())).abs() < 1e-4, "{voltage} at {time}");
    }
    assert_eq!(simulator.evaluate(&[point]).unwrap(), before);
    assert!(matches!(simulator.waveforms(&Point::new([], [])), Err(Error::Input(_))));
}

#[test]
fn an_analysis_that_fails_has_a_reason_and_no_waveforms() {
    let problem = problem("Loop\nv1 a 0 1\nv2 a 0 2\n.op\n", &specs(&["v(a)"]));
    let analyses = simulator(&problem).waveforms(&nominal_point(&problem, &[])).unwrap();
    assert_contains(analyses[0].failure().unwrap(), "singular");
    assert!(analyses[0].signals().is_empty());
}

#[test]
fn progress_has_the_best_design_and_a_token_ends_the_run_there() {
    struct UntilGood(CancelToken, Vec<(usize, f64)>);
    impl Observer for UntilGood {
        fn best_design(&mut self, simulations: usize, design: &[f64]) {
            self.1.push((simulations, design[0]));
            if design[0] > 5.2 {
                self.0.cancel();
            }
        }
    }
    let mut token = CancelToken::new();
    let mut watcher = UntilGood(token.clone(), Vec::new());
    let options = SearchOptions::new().budget(10_000);
    let report = yieldopt::optimize(&formula(), &mut sum, &options, &mut (&mut watcher, &mut token)).unwrap();
    assert_eq!(watcher.1.last(), Some(&(report.simulations.unwrap(), report.design()[0])));
    assert!(report.ending == Ending::Cancelled && report.design()[0] > 5.2 && report.simulations < Some(200));
}

#[test]
fn an_error_of_the_host_comes_back_as_it_is() {
    struct Unlicensed;
    impl Evaluator for Unlicensed {
        fn evaluate(&mut self, _points: &[Point]) -> yieldopt::Result<Vec<Outcome>> {
            Err(Error::host(std::io::Error::from_raw_os_error(111)))
        }
    }
    let Err(Error::Host(own)) = estimate(&formula(), &mut Unlicensed, &mut ()) else { panic!("the host's error") };
    assert_eq!(own.downcast_ref::<std::io::Error>().unwrap().raw_os_error(), Some(111));
}

#[test]
fn outcomes_of_a_host_follow_the_rules_of_ngspice() {
    // The gain never falls to 1 within the sweep, and the level is never crossed.
    let netlist = "Flat\n.param g=10\nv1 in 0 ac 1\ne1 out 0 in 0 {g}\n.ac dec 5 1 1meg\n";
    let measures =
        "process.g.sigma = 0.1\nspec.ugbw.measure = 'ugbw(v(out))'\nspec.cross.measure = 'cross(mag(v(out)), 100)'";
    let base = problem(netlist, measures);
    let mut host = |_: &Point| Outcome::from_readings([Reading::AtLeast(1e6), Reading::Missing]);
    for (builder, passed) in [
        (base.to_builder().spec("ugbw", 1e3..), 40),
        (base.to_builder().spec("ugbw", ..=1e9), 0),
        (base.to_builder().spec("ugbw", 1e3..).spec("cross", 0.0..), 0),
    ] {
        let problem = builder.build().unwrap();
        let theirs = estimate(&problem, &mut host, &mut ()).unwrap().result;
        let ngspice = estimate(&problem, &mut simulator(&problem), &mut ()).unwrap().result;
        assert_eq!((theirs.yield_, theirs.yield_.passed), (ngspice.yield_, passed));
        assert_eq!((theirs.specs["ugbw"].clipped, theirs.specs["cross"].missing), (40, 40));
        assert_eq!((ngspice.specs["ugbw"].clipped, ngspice.specs["cross"].missing), (40, 40));
    }
}
