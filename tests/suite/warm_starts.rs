//! Warm starts give what cold ones do, on any backend, and never hide a second operating point.

use crate::common::*;
use serde_json::Value;
use yieldopt::{EstimateOptions, Evaluator, Observer, Outcome, Point, Problem, Search, SearchOptions};

/// It has no start-up circuit, so the state with no current is a solution too, and some dies end there.
/// Its last source takes many iterations from a cold start, as the rest of a chip would.
const BANDGAP: &str = "Bandgap
.param offset=1m r=10k
vdd vdd 0 1.8
r1 out one 90k
r2 out many 90k
r3 many emitter {r}
q1 0 0 one pnp
q2 0 0 emitter pnp 8
voffset plus one {offset}
bamplifier drive 0 v=0.9*(1+tanh(1000*v(plus,many)))
m1 vdd drive out 0 follower w=100u l=1u
.model pnp pnp is=1e-16 bf=100
.model follower nmos level=1 vto=0.3 kp=200u
bslow slow 0 i=1u*(1 - exp(8*(5 - v(slow))))
.op
";
const BANDGAP_PROBLEM: &str = "netlist = 'a.cir'
process = { offset.sigma = '1m', r.sigma = 100 }
spec.vref = { measure = 'v(out)', min = 1.0, max = 1.3 }
";

/// A two-stage amplifier in a loop. Newton's method diverges on its arc tangent, so a cold solve has to step gmin.
const AMPLIFIER: &str = "Amplifier
.param w=20u shift=0 load=10u
vdd vdd 0 1.8
vin in 0 dc 0.9 ac 1 pulse(0.8 0.9 1n 1n 1n 1 2)
ibias vdd 1 10u
iload out 0 {load}
m8 1 1 0 0 n w=4u l=1u
m5 tail 1 0 0 n w=8u l=1u
m1 left out tail 0 n w={w} l=1u
m2 right in tail 0 shifted w={w} l=1u
m3 left left vdd vdd p w=8u l=1u
m4 right left vdd vdd p w=8u l=1u
m6 out right vdd vdd p w=60u l=1u
m7 out 1 0 0 n w=24u l=1u
cc right out 1p
.model n nmos level=54 version=4.8 vth0=0.45
.model shifted nmos level=54 version=4.8 vth0={0.45+shift}
.model p pmos level=54 version=4.8 vth0=-0.45
bstubborn stubborn 0 i=1u*atan(50*(v(stubborn) - 1))
rstubborn stubborn 0 1t
";
const AMPLIFIER_PROBLEM: &str = "netlist = 'a.cir'
design.w = { min = '2u', max = '50u' }
process.shift.sigma = '2m'
";
const OFFSET: &str = "analysis.op = 'op'\nspec.s = { measure = 'v(out) - v(in)', min = '-3m', max = '3m' }\n";
const COLD: &str = "simulator.warm_start = false\n";
const WARM: &str = "simulator.warm_start = true\n";

fn sandbox(netlist: &str, problem: &str) -> Sandbox {
    Sandbox::with(&[
        ("a.cir", netlist),
        ("p.toml", &format!("{problem}{WARM}")),
        ("cold.toml", &format!("{problem}{COLD}")),
    ])
}

/// Returns the column `name` of a table of samples.
fn column(table: &str, name: &str) -> Vec<f64> {
    let mut rows = table.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let place = rows.next().unwrap().iter().position(|title| *title == name).unwrap();
    rows.map(|row| row[place].parse().unwrap()).collect()
}

fn has_second_solution_warning(result: &Value) -> bool {
    let warnings = result["warnings"].as_array().unwrap();
    warnings.iter().filter(|warning| warning.as_str().unwrap().contains("second operating point")).count() == 1
}

#[test]
fn a_bandgap_that_fails_to_start_on_some_dies_gives_the_cold_yield() {
    let sandbox = sandbox(BANDGAP, BANDGAP_PROBLEM);
    let [warm, cold] =
        ["p", "cold"].map(|name| sandbox.json(&format!("evaluate {name}.toml --samples 200 --out {name}")));
    assert_eq!(warm["yield"], cold["yield"]);
    assert_eq!(sandbox.read("p/samples.csv"), sandbox.read("cold/samples.csv"));
    assert_eq!((&warm["warm_start"]["used"], &cold["warm_start"]), (&Value::from(false), &Value::Null));
    assert_contains(warm["warm_start"]["reason"].as_str().unwrap(), "`vref` is");
    assert!(has_second_solution_warning(&warm), "{warm}");

    // The `ngspice` program also finds that those dies do not start.
    let values = column(&sandbox.read("p/samples.csv"), "vref");
    let dead: Vec<usize> = (0..values.len()).filter(|&die| values[die] < 0.1).collect();
    assert!((1..40).contains(&dead.len()), "{dead:?}");
    let deck = sandbox.run(&format!("replay p.toml --design p --sample {}", dead[0]), 0).0;
    assert!(ngspice(&deck, "")["v(out)"][0] < 0.1);
}

/// A latch that rests high. From nothing it falls low on the dies whose `z` is in a narrow band, which no trial die meets.
fn with_hidden_latch(netlist: &str) -> String {
    let latch = ".param z=0
blatch latch 0 v=(abs(abs(z) - 0.45) < 0.06) ? (v(latch) > 0.5 ? 1 : 0) : 1
rlatch latch 0 1k
";
    format!("{netlist}{latch}")
}
const LATCH: &str = "process.z.sigma = 1\nspec.latch = { measure = 'v(latch)', min = 0.5 }\n";

#[test]
fn a_second_solution_that_the_trial_misses_has_every_die_counted_again() {
    let sandbox = sandbox(&with_hidden_latch(AMPLIFIER), &format!("{AMPLIFIER_PROBLEM}{OFFSET}{LATCH}"));
    let cold = sandbox.json("evaluate cold.toml --samples 600 --out cold");
    assert!(cold["specs"]["latch"]["yield"].as_f64() < Some(0.95), "{cold}");
    for (folder, options) in [("one", "--workers 1"), ("three", "--workers 3 --backend processes")] {
        let warm = sandbox.json(&format!("evaluate p.toml --samples 600 --out {folder} {options}"));
        assert_contains(warm["warm_start"]["reason"].as_str().unwrap(), "on one die, `latch` is 1");
        assert!(has_second_solution_warning(&warm), "{warm}");
        assert_eq!((&warm["yield"], &warm["specs"]), (&cold["yield"], &cold["specs"]));
        assert_eq!(sandbox.read(&format!("{folder}/samples.csv")), sandbox.read("cold/samples.csv"));
    }
}

#[test]
fn neither_a_far_limit_nor_a_small_step_across_one_hides_a_second_solution() {
    let far_limit = "spec.s = { measure = 'v(latch)', max = 1e4 }";
    let small_step = "spec.s = { measure = '1 + 0.001 * v(latch) + shift', min = 1 }";
    for spec in [far_limit, small_step] {
        let sandbox = sandbox(
            &with_hidden_latch(AMPLIFIER),
            &format!("{AMPLIFIER_PROBLEM}analysis.op = 'op'\nprocess.z.sigma = 1\n{spec}\n"),
        );
        let [warm, cold] = ["p", "cold"].map(|name| sandbox.json(&format!("evaluate {name}.toml --samples 600")));
        assert_contains(warm["warm_start"]["reason"].as_str().unwrap(), "on one die");
        assert_eq!(warm["specs"], cold["specs"]);
    }
}

#[test]
fn a_lone_die_that_a_warm_start_leads_astray_is_caught() {
    let stray =
        ".param z=0\nbstray stray 0 v=abs(z - 0.45) > 0.01 ? 1 : (v(stray) < 0.5 ? 0.25 : 3)\nrstray stray 0 1k\n";
    let specs = "process.z.sigma = 1\nspec.stray = { measure = 'v(stray)', max = 2 }\n";
    let sandbox = sandbox(&format!("{AMPLIFIER}{stray}"), &format!("{AMPLIFIER_PROBLEM}{OFFSET}{specs}"));
    let [warm, cold] = ["p", "cold"].map(|name| sandbox.json(&format!("evaluate {name}.toml --samples 200")));
    assert_contains(warm["warm_start"]["reason"].as_str().unwrap(), "on one die, `stray` is 3");
    assert_eq!(warm["specs"], cold["specs"]);
}

#[test]
fn a_resumed_run_goes_cold_where_the_first_did() {
    let sandbox = sandbox(&with_hidden_latch(AMPLIFIER), &format!("{AMPLIFIER_PROBLEM}{OFFSET}{LATCH}"));
    let command = "optimize p.toml --budget 40 --verify 600";
    let whole = sandbox.json(&format!("{command} --workers 3 --out run"));
    assert!(has_second_solution_warning(&whole), "{whole}");
    let (table, journal) = (sandbox.read("run/samples.csv"), sandbox.read("run/journal.jsonl"));
    let lines: Vec<&str> = journal.split_inclusive('\n').collect();
    let objection = lines.iter().position(|line| line.contains("objected")).unwrap();
    for kept in [20, objection, objection + 30] {
        sandbox.write("run/journal.jsonl", lines[..kept].concat());
        assert_eq!(sandbox.json(&format!("{command} --workers 1 --out run --resume")), whole, "after {kept} lines");
        assert_eq!(sandbox.read("run/samples.csv"), table);
    }
}

#[test]
fn each_kind_of_analysis_starts_warm_ends_nearer_the_truth_and_replays() {
    let script =
        ".control\nop\nlet low = v(out)\nalter vin dc = 1\nop\nlet top = v(out) + 0 * @m1[gm]\nprint top\n.endc\n";
    let two_loads = "analysis.op = 'op'\nanalysis.heavy = { run = 'op', set = { load = '60u' } }\n\
        spec.other = { analysis = 'op', measure = 'v(out)' }\nspec.s = { analysis = 'heavy', measure = 'v(out)', min = 0 }\n";
    let of =
        |run: &str, measure: &str| format!("analysis.a = '{run}'\nspec.s = {{ measure = '{measure}', min = -1e9 }}\n");
    let cases = [
        ("", of("op", "v(out)"), "v(out)"),
        ("", of("ac lin 1 1k 1k", "max(real(v(out)))"), "real(v(out))"),
        ("", of("noise v(out) vin lin 2 1k 2k", "onoise_total"), "onoise_total"),
        ("", of("dc vin 0.7 0.72 0.01", "max(v(out))"), "vecmax(v(out))"),
        ("", of("tran 0.1n 0.5n", "max(v(out))"), "vecmax(v(out))"),
        ("", two_loads.to_owned(), "v(out)"),
        (script, "spec.s = { measure = 'top', min = 0 }\n".to_owned(), "top"),
    ];
    for (script, specs, printed) in cases {
        let problem = format!("{AMPLIFIER_PROBLEM}{specs}");
        let sandbox = sandbox(&format!("{AMPLIFIER}{script}"), &problem);
        let reltol = if specs.contains("tran") { 1e-5 } else { 1e-9 };
        let tight = format!("simulator.options = {{ reltol = {reltol:e}, vntol = 1e-11 }}\n");
        sandbox.write("tight.toml", format!("{problem}{COLD}{tight}"));
        let [warm, cold, tight] = ["p", "cold", "tight"].map(|name| {
            let result = sandbox.json(&format!("evaluate {name}.toml --samples 12 --out {name}"));
            assert_eq!(result["warm_start"]["used"] == true, name == "p", "{specs}{result}");
            assert_eq!(result["yield"]["errors"], 0, "{name}: {specs}");
            column(&sandbox.read(&format!("{name}/samples.csv")), "s")
        });
        // Rounding alone moves ngspice's noise in its eighth digit, and a warm transient has a `reltol` of 1e-6.
        let share = if specs.contains("noise") || specs.contains("tran") { 5e-7 } else { 1e-9 };
        for die in 0..tight.len() {
            let rounding = share * tight[die].abs();
            assert!(
                (warm[die] - tight[die]).abs() <= (cold[die] - tight[die]).abs() + rounding,
                "{specs}{warm:?}\n{cold:?}\n{tight:?}"
            );
        }

        let deck = sandbox.run("replay p.toml --design p --sample 5", 0).0;
        assert_contains(&deck, ".nodeset v(1)=");
        let deck = deck.replace("if $?batchmode", &format!("let replayed = {printed}\nprint replayed\nif $?batchmode"));
        assert_close(ngspice(&deck, "")["replayed"][0], warm[5], share);
    }
}

#[test]
fn a_transient_with_uic_keeps_its_own_initial_state() {
    let specs = "analysis.a = 'tran 0.1n 0.5n uic'\nspec.s = { measure = 'at(v(right), 0.1n)', min = 0 }\n";
    // From rest, the arc tangent would stall the first time step.
    let sandbox = sandbox(&AMPLIFIER.replace("bstubborn", "*"), &format!("{AMPLIFIER_PROBLEM}{specs}"));
    let [warm, cold] = ["p", "cold"].map(|name| sandbox.json(&format!("evaluate {name}.toml --samples 5")));
    assert_contains(warm["warm_start"]["reason"].as_str().unwrap(), "uic");
    assert_eq!(warm["specs"], cold["specs"]);
}

#[test]
fn a_script_keeps_the_tolerances_that_it_sets() {
    let script = ".control\nop\noption reltol=1e-4\ntran 0.1n 0.5n\nlet top = vecmax(v(out))\nprint top\n.endc\n";
    let sandbox = sandbox(
        &format!("{AMPLIFIER}{script}"),
        &format!("{AMPLIFIER_PROBLEM}spec.s = {{ measure = 'top', min = 0 }}\n"),
    );
    let [warm, cold] = ["p", "cold"].map(|name| sandbox.json(&format!("evaluate {name}.toml --samples 5")));
    assert_eq!((&warm["warm_start"]["ground"], &warm["specs"]), (&Value::from("obstacle"), &cold["specs"]));
}

#[test]
fn an_outcome_does_not_depend_on_what_its_worker_ran_before() {
    let problem = Problem::from_text(&format!("{AMPLIFIER_PROBLEM}{OFFSET}"), &[("a.cir", AMPLIFIER)]).unwrap();
    let mut search = Search::new(&problem, &SearchOptions::new().budget(80)).unwrap();
    let (mut simulator, mut seen) = (simulator(&problem), Vec::new());
    while let Some(points) = search.ask() {
        let outcomes = simulator.evaluate(points).unwrap();
        seen.extend(points.iter().cloned().zip(outcomes.iter().cloned()));
        search.tell(&outcomes).unwrap();
    }
    let (points, outcomes): (Vec<Point>, Vec<Outcome>) = seen.into_iter().rev().unzip();
    assert_eq!(crate::common::simulator(&problem).evaluate(&points).unwrap(), outcomes);
    // The search has started warm all along, since its last points give other digits when they are made anew.
    let cold: Vec<Point> = points[..10].iter().map(|point| Point::new(point.design(), point.sample())).collect();
    assert_ne!(simulator.evaluate(&cold).unwrap(), outcomes[..10]);
}

#[test]
fn a_die_that_stalls_gives_its_cold_outcome() {
    // From the nominal solution of 1 V, Newton's method jumps between 2 V and 3 V for ever once `z` is above 1.
    let trap =
        ".param z=0\nbtrap trap 0 v=z < 1 ? 1 : (v(trap) < 0.5 ? 0.25 : (v(trap) < 2.5 ? 3 : 2))\nrtrap trap 0 1k\n";
    let specs = "process.z.sigma = 1\nspec.trap = { measure = 'v(trap)', min = 0.5 }\n";
    let sandbox = sandbox(&format!("{AMPLIFIER}{trap}"), &format!("{AMPLIFIER_PROBLEM}{OFFSET}{specs}"));
    let [warm, _] = ["p", "cold"].map(|name| sandbox.json(&format!("evaluate {name}.toml --samples 60 --out {name}")));
    assert_eq!(
        (&warm["warm_start"]["used"], &warm["yield"]["errors"]),
        (&Value::from(true), &Value::from(0)),
        "{warm}"
    );
    let [warm, cold] = ["p", "cold"].map(|name| column(&sandbox.read(&format!("{name}/samples.csv")), "trap"));
    assert!(warm == cold && warm.iter().any(|&value| value < 0.5), "{warm:?}");
}

#[test]
fn the_observer_is_told_of_each_die_once_and_in_order() {
    struct Indices(Vec<usize>);
    impl Observer for Indices {
        fn sample(&mut self, index: usize, _: &Point, _: &Outcome) -> yieldopt::Result<()> {
            self.0.push(index);
            Ok(())
        }
    }
    let netlist = with_hidden_latch(AMPLIFIER);
    let problem =
        Problem::from_text(&format!("{AMPLIFIER_PROBLEM}{OFFSET}{LATCH}{WARM}"), &[("a.cir", &netlist)]).unwrap();
    let (options, mut indices) = (EstimateOptions::new().samples(600), Indices(Vec::new()));
    yieldopt::evaluate(&problem, &mut simulator(&problem), &problem.start(), &options, &mut indices).unwrap();
    assert_eq!(indices.0, Vec::from_iter(0..600));
}

#[test]
fn the_papers_circuits_stay_cold_since_a_warm_start_changes_their_values() {
    let sandbox = Sandbox::with(&[]);
    for name in ["csamp1", "csamp3", "csamp5", "csmiller2", "csmiller3"] {
        sandbox.run(&format!("export {name} {name}"), 0);
        let file = format!("{name}/{name}.toml");
        assert_eq!(sandbox.json(&format!("evaluate {file} --samples 2"))["warm_start"]["ground"], "not_asked");
        sandbox.write(&file, format!("{WARM}{}", sandbox.read(&file)));
        let result = sandbox.json(&format!("evaluate {file} --samples 2"));
        assert_eq!(result["warm_start"]["ground"], "difference", "{result}");
    }
    assert_contains(
        &sandbox.run("evaluate csamp1/csamp1.toml --samples 2", 0).0,
        "Solved without warm starts: on a trial die",
    );
}
