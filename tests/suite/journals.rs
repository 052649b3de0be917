//! Journals: resuming those of the release, going on with more, and outliving a change of the search.

use std::path::Path;

use crate::common::*;
use serde_json::Value;
use yieldopt::{
    CancelToken, Ending, Error, EstimateOptions, Evaluator, Journal, Method, Observer, Outcome, Point, Problem, Report,
    SearchOptions,
};

const FIXTURES: &str = "tests/data/format-1/methods";
const METHODS: [&str; 8] = ["trust-region", "zo-mc-sgd", "bo", "turbo", "cma-es", "pso", "robust-analog", "random"];

/// An evaluator that keeps every point that reaches it.
struct Counting<'a> {
    inner: &'a mut dyn Evaluator,
    points: Vec<Point>,
}

impl Evaluator for Counting<'_> {
    fn evaluate(&mut self, points: &[Point]) -> yieldopt::Result<Vec<Outcome>> {
        self.points.extend_from_slice(points);
        self.inner.evaluate(points)
    }
}

/// The report of a run through the journal at `path`, and the points that it had to simulate.
fn resume(path: &Path, problem: &Problem, inner: &mut dyn Evaluator, options: &SearchOptions) -> (Report, Vec<Point>) {
    let mut counting = Counting { inner, points: Vec::new() };
    let mut journal = Journal::open(path, problem, options, &mut counting).unwrap();
    let report = yieldopt::optimize(problem, &mut journal, options, &mut ()).unwrap();
    drop(journal);
    (report, counting.points)
}

fn lines_of(path: &Path) -> Vec<String> {
    std::fs::read_to_string(path).unwrap().lines().map(str::to_owned).collect()
}

fn write_lines(path: &Path, lines: &[String]) {
    std::fs::write(path, lines.join("\n") + "\n").unwrap();
}

fn parsed(line: &str) -> Value {
    serde_json::from_str(line).unwrap()
}

fn place_of_search_index(lines: &[String], index: usize) -> usize {
    lines.iter().position(|line| parsed(line)["simulation"]["search_index"] == index).unwrap()
}

fn recorded_points(path: &Path) -> Vec<Point> {
    let point = |line: &String| serde_json::from_value(parsed(line).get("simulation")?["point"].clone()).ok();
    lines_of(path).iter().filter_map(point).collect()
}

#[track_caller]
fn assert_same_run(report: &Report, stored: &Report) {
    assert_eq!((report.simulations, &report.trace), (stored.simulations, &stored.trace), "{:?}", report.method);
    assert_eq!(report.result.yield_, stored.result.yield_);
    report.design().iter().zip(stored.design()).for_each(|(&ours, theirs)| assert_close(ours, theirs, 1e-9));
}

/// A problem whose yield is about 0 at the start, and about 1 from x = 6 to 8 at any y.
fn formula() -> (Problem, impl FnMut(&Point) -> Outcome) {
    let builder = Problem::builder("formula").variable("x", 1.0..=10.0).start("x", 4.5).variable("y", 1.0..=2.0);
    let problem = builder.start("y", 1.5).sigma("noise", 0.3).spec("sum", 5.0..=9.0).build().unwrap();
    (problem, |point: &Point| Outcome::measured([point.design()[0] + 0.3 * point.sample()[0]]))
}

#[test]
fn format_1_resumes_for_every_method_wherever_it_was_cut() {
    let problem = Problem::load(in_repository(FIXTURES).join("bridge.toml")).unwrap();
    let (mut simulator, sandbox) = (simulator(&problem), Sandbox::with(&[]));
    let path = sandbox.path("journal.jsonl");
    for method in METHODS {
        let stored = Report::load(in_repository(FIXTURES).join(format!("{method}.json"))).unwrap();
        let options = stored.settings.search.clone().unwrap();
        let text = std::fs::read_to_string(in_repository(FIXTURES).join(format!("{method}.jsonl"))).unwrap();
        let lines: Vec<&str> = text.split_inclusive('\n').collect();
        let (total, searched) = (lines.len() - 1, stored.simulations.unwrap());
        for kept in [0, searched * 2 / 3, searched + 5, total] {
            std::fs::write(&path, lines[..=kept].concat()).unwrap();
            let (report, simulated) = resume(&path, &problem, &mut simulator, &options);
            if method == "trust-region" && kept < searched {
                // The method has changed, so today's spends the rest of the budget.
                let is_of_search = |line: &&String| parsed(line)["simulation"]["search_index"].is_u64();
                assert_eq!(
                    (report.simulations, lines_of(&path).iter().filter(is_of_search).count()),
                    (Some(searched), searched)
                );
            } else {
                assert_eq!(simulated.len(), total - kept, "{method}, cut after {kept}");
                assert_same_run(&report, &stored);
            }
            assert_eq!(parsed(&lines_of(&path)[0])["format"], if kept == total { 1 } else { 2 });
        }
    }
}

#[test]
fn format_1_resumes_past_a_damaged_record_and_with_more() {
    let problem = Problem::load(in_repository(FIXTURES).join("bridge.toml")).unwrap();
    let (mut simulator, sandbox) = (simulator(&problem), Sandbox::with(&[]));
    let stored = Report::load(in_repository(FIXTURES).join("zo-mc-sgd.json")).unwrap();
    let options = stored.settings.search.clone().unwrap();
    let text = std::fs::read_to_string(in_repository(FIXTURES).join("zo-mc-sgd.jsonl")).unwrap();
    let path = sandbox.path("journal.jsonl");

    std::fs::write(&path, text.replace("{\"index\":20,", "\0\0\0")).unwrap();
    let (report, simulated) = resume(&path, &problem, &mut simulator, &options);
    assert_same_run(&report, &stored);
    assert_eq!(simulated.len(), 1);

    std::fs::write(&path, &text).unwrap();
    let (report, simulated) = resume(&path, &problem, &mut simulator, &options.clone().verify(20));
    // There are 8 more dies at each of two corners, for the design and for the start.
    assert_eq!((report.result.yield_.samples, simulated.len()), (20, 8 * 2 * 2));
    let (report, _) = resume(&path, &problem, &mut simulator, &options.budget(200));
    assert!(report.simulations > Some(180));
    assert_eq!(report.trace.last().unwrap().simulations, report.simulations.unwrap());
}

/// These files must never change: every later release has to open them.
#[test]
fn files_of_format_2_open_whole() {
    let (folder, problem) =
        (in_repository("tests/data/format-2"), Problem::load(in_repository(FIXTURES).join("bridge.toml")).unwrap());
    let (mut simulator, sandbox) = (simulator(&problem), Sandbox::with(&[]));
    for name in ["trust-region", "zo-mc-sgd", "begun-in-format-1"] {
        let result = folder.join(format!("{name}.json"));
        let stored = Report::load(&result).unwrap();
        assert_eq!(timeless(&stored.to_json()), timeless(&std::fs::read_to_string(result).unwrap()));

        let path = sandbox.path("journal.jsonl");
        std::fs::copy(folder.join(format!("{name}.jsonl")), &path).unwrap();
        // The journal names its ngspice, and is refused on another.
        let mut as_recorded = OfVersion(&mut simulator);
        let options = stored.settings.search.clone().unwrap();
        let mut journal = Journal::open(&path, &problem, &options, &mut as_recorded).unwrap();
        assert_eq!(journal.recorded(), recorded_points(&path).len());
        assert_same_run(&yieldopt::optimize(&problem, &mut journal, &options, &mut ()).unwrap(), &stored);
    }
    let stored = Report::load(folder.join("trust-region.json")).unwrap();
    let dies = yieldopt::report::read_points(folder.join("trust-region.csv"), &problem, &stored.design()).unwrap();
    let again = yieldopt::evaluate_at(&problem, &mut simulator, &dies, &mut ()).unwrap().result;
    assert_eq!(
        (again.yield_.samples, again.yield_.passed),
        (stored.result.yield_.samples, stored.result.yield_.passed)
    );
}

/// A simulator that gives the version on which the stored files were made.
struct OfVersion<'a>(&'a mut dyn Evaluator);

impl Evaluator for OfVersion<'_> {
    fn evaluate(&mut self, points: &[Point]) -> yieldopt::Result<Vec<Outcome>> {
        self.0.evaluate(points)
    }

    fn versions(&self) -> std::collections::BTreeMap<String, String> {
        [("ngspice".into(), "ngspice-39".into())].into()
    }
}

#[test]
fn every_method_goes_on_with_a_larger_budget() {
    let (problem, mut formula) = formula();
    for method in METHODS {
        let sandbox = Sandbox::with(&[]);
        let path = sandbox.path("journal.jsonl");
        let options = SearchOptions::new().method(method.parse().unwrap()).verify(50);
        let (first, _) = resume(&path, &problem, &mut formula, &options.clone().budget(95));
        let recorded = recorded_points(&path);
        let (second, simulated) = resume(&path, &problem, &mut formula, &options.clone().budget(300));
        assert!(first.simulations <= Some(95) && (250..=300).contains(&second.simulations.unwrap()), "{method}");
        assert!(simulated.iter().all(|point| !recorded.contains(point)), "{method}");
        assert!(second.result.yield_.estimate > 0.9, "{method}: {:?}", second.result.yield_);

        // Cut off halfway through the larger budget, it still ends alike.
        let lines = lines_of(&path);
        let middle = place_of_search_index(&lines, 200);
        write_lines(&path, &lines[..middle]);
        assert_same_run(&resume(&path, &problem, &mut formula, &options.clone().budget(300)).0, &second);
        assert_eq!(lines_of(&path), lines);

        let refusal = Journal::open(&path, &problem, &options.budget(200), &mut formula).unwrap_err();
        assert_contains(&refusal.to_string(), "budget (was 300, is 200");
    }
}

/// A journal of another seed, under this seed's header, is what a changed method or dependency would leave.
#[test]
fn a_search_that_has_changed_goes_on_from_the_best_recorded_design() {
    let ((problem, mut formula), sandbox) = (formula(), Sandbox::with(&[]));
    let path = sandbox.path("journal.jsonl");
    let options = SearchOptions::new().method(Method::TrustRegion).budget(120).verify(50);
    let (other, _) = resume(&path, &problem, &mut formula, &options.clone().seed(1));
    let mut lines = lines_of(&path);
    let mut header = parsed(&lines[0]);
    header["depends_on"]["seed"] = "0".into();
    header["versions"]["build"] = "another".into();
    lines[0] = header.to_string();

    write_lines(&path, &lines);
    assert_eq!(resume(&path, &problem, &mut formula, &options).0.design(), other.design(), "a search that had ended");

    let cut = place_of_search_index(&lines, 90);
    let best = lines[..cut].iter().rev().find_map(|line| parsed(line).get("best").cloned()).unwrap()["best"].clone();
    write_lines(&path, &lines[..cut]);
    let (report, simulated) = resume(&path, &problem, &mut formula, &options);
    assert_close(simulated[0].design()[0], best[0].as_f64().unwrap(), 1e-12);
    assert_eq!((report.simulations, simulated.len()), (Some(120), 30 + 50 + 50));
    assert!(report.result.yield_.estimate > 0.9 && report.ending == Ending::Finished);

    let restarted = lines_of(&path);
    assert_ne!(parsed(&restarted[cut])["resumed"]["versions"]["build"].as_str().unwrap(), "another");
    write_lines(&path, &restarted[..cut + 12]);
    assert_same_run(&resume(&path, &problem, &mut formula, &options).0, &report);
    assert_eq!(lines_of(&path), restarted);
}

#[test]
fn designs_that_differ_only_in_their_last_digits_keep_their_own_outcomes() {
    let builder = Problem::builder("narrow").variable("f", 1e9 - 20.0..=1e9 + 20.0).start("f", 1e9 - 15.0);
    let problem = builder.sigma("noise", 1.0).spec("offset", 5.0..=15.0).build().unwrap();
    let mut formula = |point: &Point| Outcome::measured([point.design()[0] - 1e9 + point.sample()[0]]);
    let sandbox = Sandbox::with(&[]);
    let (path, options) =
        (sandbox.path("journal.jsonl"), SearchOptions::new().method(Method::Pso).verify(300).sensitivities(true));
    let (whole, _) = resume(&path, &problem, &mut formula, &options);
    assert!(whole.result.yield_.estimate > 0.9 && whole.start.as_ref().unwrap().yield_.estimate == 0.0);
    let lines = lines_of(&path);
    for kept in [lines.len(), lines.len() - 100, 150] {
        write_lines(&path, &lines[..kept]);
        assert_eq!(timeless(&resume(&path, &problem, &mut formula, &options).0.to_json()), timeless(&whole.to_json()));
    }
}

#[test]
fn damage_to_any_line_changes_no_result() {
    let ((problem, mut formula), sandbox) = (formula(), Sandbox::with(&[]));
    let (path, options) = (sandbox.path("journal.jsonl"), SearchOptions::new().budget(60).verify(20));
    let (whole, _) = resume(&path, &problem, &mut formula, &options);
    let text = std::fs::read_to_string(&path).unwrap();
    let unended = &text[..text.find("\"search_index\":50,").unwrap()];
    let (searched, verified) = text.split_at(text.find("\"ended\"").unwrap());
    for damaged in [
        unended.replacen("\"value\":", "\"value\":1", 1),
        unended.replacen("\"search_index\":9,", "\"search_index\":19,", 1),
        format!("{searched}{}", verified.replacen("\"best\":[", "\"best\":[1", 1)),
        format!("{searched}{}", verified.replace("\"value\"", "\"at_least\"")),
    ] {
        std::fs::write(&path, damaged).unwrap();
        assert_same_run(&resume(&path, &problem, &mut formula, &options).0, &whole);
    }
}

#[test]
fn a_journal_that_an_editor_has_saved_loses_nothing() {
    let ((problem, mut formula), sandbox) = (formula(), Sandbox::with(&[]));
    let (path, options) = (sandbox.path("journal.jsonl"), SearchOptions::new().budget(60).verify(20));
    let (whole, _) = resume(&path, &problem, &mut formula, &options);
    let lines = lines_of(&path);
    for (start, ending) in [("", "\n"), ("\u{feff}", "\r\n"), ("", "\r"), ("\n", " \n\n")] {
        std::fs::write(&path, format!("{start}{}", lines.join(ending))).unwrap();
        let (report, simulated) = resume(&path, &problem, &mut formula, &options);
        assert_same_run(&report, &whole);
        assert_eq!(simulated.len(), 0, "{ending:?}");
        assert_eq!(resume(&path, &problem, &mut formula, &options.clone().verify(21)).1.len(), 2);
        assert_eq!(resume(&path, &problem, &mut formula, &options.clone().verify(21)).1.len(), 0);
    }
}

#[test]
fn a_batch_that_a_host_has_finished_is_recorded_even_after_a_cancel() {
    let ((problem, mut formula), sandbox) = (formula(), Sandbox::with(&[]));
    let (path, options) = (sandbox.path("journal.jsonl"), SearchOptions::new());
    let (mut counting, mut token) = (Counting { inner: &mut formula, points: Vec::new() }, CancelToken::new());
    token.cancel();
    let mut journal = Journal::open(&path, &problem, &options, &mut counting).unwrap();
    assert_eq!(yieldopt::optimize(&problem, &mut journal, &options, &mut token).unwrap().ending, Ending::Cancelled);
    drop(journal);
    assert!(counting.points.len() > 1 && counting.points == recorded_points(&path));
}

#[test]
fn a_file_that_is_no_journal_of_ours_is_left_as_it_is() {
    let ((problem, mut formula), sandbox) = (formula(), Sandbox::with(&[]));
    for (text, cause) in [
        ("my notes\nand more", "not a journal"),
        ("my notes", "not a journal"),
        ("{\"my\":1}", "not a journal"),
        ("{\"format\":3,\"depends_on\":{}}\n", "format 3"),
    ] {
        sandbox.write("journal.jsonl", text);
        let opened = Journal::open(sandbox.path("journal.jsonl"), &problem, &SearchOptions::new(), &mut formula);
        assert!(matches!(opened, Err(Error::Input(ref refusal)) if refusal.message().contains(cause)), "{opened:?}");
        assert_eq!(sandbox.read("journal.jsonl"), text);
    }
}

#[test]
fn a_comparison_reuses_only_the_results_of_its_own_build() {
    let sandbox = Sandbox::with(&[]);
    for name in ["bridge.toml", "bridge.cir"] {
        sandbox.write(name, std::fs::read(in_repository(FIXTURES).join(name)).unwrap());
    }
    // No run gives this yield, so it shows wherever a recorded one is reused.
    let plant = |journal: &str| journal.replace("\"yield\":0.0,", "\"yield\":0.123,");
    let released = std::fs::read_to_string(in_repository(FIXTURES).join("compare.jsonl")).unwrap();
    sandbox.write("run/1-journal.jsonl", plant(&released));
    let command =
        "compare bridge.toml --methods random --budgets 20 --seeds 2 --samples 10 --rescore 0 --out run --resume";
    let (result, remarks) = sandbox.run(&format!("{command} --json"), 0);
    assert_contains(&remarks, "2 results are from another build");
    assert_eq!(timeless(&result)["problems"][0]["standings"][0]["mean"], 0.0);
    assert!(sandbox.read("run/1-journal.jsonl").starts_with(&plant(&released)));
    assert_contains(
        &sandbox.run("optimize bridge.toml --out run --resume", 2).1,
        "is from an earlier run; give `--force`",
    );

    sandbox.write("run/1-journal.jsonl", plant(&sandbox.read("run/1-journal.jsonl")));
    assert_eq!(sandbox.json(command)["problems"][0]["standings"][0]["mean"], 0.123);
}

#[test]
fn an_evaluation_resumes_with_more_dies_and_keeps_none_of_their_normals() {
    let builder = (0..2000).fold(Problem::builder("wide"), |builder, n| builder.sigma(&format!("n{n}"), 1.0));
    let problem = builder.variable("x", 0.0..=1.0).start("x", 0.5).spec("first", -1.0..).build().unwrap();
    let sandbox = Sandbox::with(&[]);
    let (path, mut formula) = (sandbox.path("journal.jsonl"), |point: &Point| Outcome::measured([point.sample()[0]]));
    let mut evaluate = |x: f64, dies: usize| {
        let mut counting = Counting { inner: &mut formula, points: Vec::new() };
        let mut journal = Journal::open_for_evaluation(&path, &problem, &[x], 0, &mut counting)?;
        let report = yieldopt::evaluate(&problem, &mut journal, &[x], &EstimateOptions::new().samples(dies), &mut ())?;
        drop(journal);
        Ok::<_, Error>((report.result.yield_, counting.points.len()))
    };
    assert_eq!(evaluate(0.5, 10).unwrap().1, 10);
    let (resumed, simulated) = evaluate(0.5, 15).unwrap();
    assert_eq!((resumed.samples, simulated), (15, 5));
    assert!(lines_of(&path)[1..].iter().all(|line| line.len() < 200));
    assert_contains(&evaluate(0.6, 15).unwrap_err().to_string(), "has changed: the design");
    std::fs::remove_file(&path).unwrap();
    assert_eq!(evaluate(0.5, 15).unwrap(), (resumed, 15));
    let of_search = Journal::open(&path, &problem, &SearchOptions::new(), &mut formula);
    assert_contains(&of_search.unwrap_err().to_string(), "of another command");
}

#[test]
fn a_longer_timeout_resumes_and_runs_only_the_dies_that_had_timed_out() {
    let netlist = "Slow\n.param z=0\nv1 a 0 1\nr1 a b 1\nr2 b 0 1\n.dc v1 0 1 {z > 1 ? 2e-6 : 0.5}";
    let settings = "netlist = 'a.cir'\nprocess.z.sigma = 1\nspec.peak = { measure = 'max(v(b))', min = 0 }\n";
    let sandbox = Sandbox::with(&[("a.cir", netlist), ("points.csv", "z\n0.1\n0.2\n2\n0.3")]);
    let run = |more: &str, status: i32| {
        sandbox.write("p.toml", format!("{more}\n{settings}"));
        sandbox.run("evaluate p.toml --points points.csv --out run --resume --json", status)
    };
    assert_eq!(timeless(&run("simulator.timeout = 0.05", 0).0)["yield"]["passed"], 3);
    let (result, remarks) = run("# Longer.\nsimulator = { timeout = 500, witness = 'warn' }\nconfirm.unit = true", 0);
    assert_contains(&remarks, "resuming after 3 recorded");
    assert_eq!(timeless(&result)["yield"]["passed"], 4);
    assert_contains(&run("simulator.options = 'reltol=1e-4'", 2).1, "has changed: p.toml");
}

/// An observer whose token alone ends the run, as one does that is cancelled between two simulations.
struct OnlyToken(CancelToken);

impl Observer for OnlyToken {
    fn cancel_token(&self) -> Option<CancelToken> {
        Some(self.0.clone())
    }
}

#[test]
fn a_cancel_within_a_computation_ends_the_run_there_and_spoils_nothing() {
    let ((problem, mut formula), sandbox) = (formula(), Sandbox::with(&[]));
    let (path, options) = (sandbox.path("journal.jsonl"), SearchOptions::new().budget(60).verify(20));
    let (whole, points) = resume(&path, &problem, &mut formula, &options);
    for cancelled_at in (1..=60).step_by(7) {
        std::fs::remove_file(&path).unwrap();
        let (token, mut simulations) = (CancelToken::new(), 0);
        let mut cancelling = |point: &Point| {
            simulations += 1;
            if simulations == cancelled_at {
                token.cancel();
            }
            formula(point)
        };
        let mut journal = Journal::open(&path, &problem, &options, &mut cancelling).unwrap();
        let report = yieldopt::optimize(&problem, &mut journal, &options, &mut OnlyToken(token.clone())).unwrap();
        drop(journal);
        assert!(report.ending == Ending::Cancelled && simulations < cancelled_at + 20, "{simulations}");
        let (resumed, rest) = resume(&path, &problem, &mut formula, &options);
        assert_same_run(&resumed, &whole);
        assert_eq!(simulations + rest.len(), points.len());
    }
}
