//! Looks inside a worker for what no outcome shows: how often it has parsed, and where a transient has ended.

use super::point::Worker;
use crate::backend::protocol::{Runner, Setup, Task};
use crate::options::Update;
use model::{Outcome, Point, WarmStart};
use spice::netlist::{Sources, Version};

const DIRECT: Task = Task::Simulate(Update::Direct);

/// Its bins differ in their numbers and in their keys. The last two need another parse, each for its own reason.
const BINNED: &str = "Bins\n.param w=2u high=1\n.subckt fet d g params: w=1u\nm1 d g 0 0 n w={w} l=1u\n\
    .model n.1 nmos level=54 version=4.8 lmin=0 lmax=1 wmin=0 wmax=3u vth0={agauss(0.4, 10m, 1)} rsh=9\n\
    .model n.2 nmos level=54 version=4.8 lmin=0 lmax=1 wmin=3u wmax=6u vth0={agauss(0.5, 10m, 1)} rbodymod=1\n\
    .model n.3 nmos level=54 version=4.8 lmin=0 lmax=1 wmin=6u wmax=9u vth0=0.6 u0={agauss(300, 5, 1)}\n\
    .model n.4 nmos level=54 version=4.5 lmin=0 lmax=1 wmin=9u wmax=12u vth0=0.45\n\
    .model n.5 nmos level=54 version=4.8 lmin=0 lmax=1 wmin=12u wmax=1 vth0=0.45 delvto=0.1\n.ends\n\
    vg g 0 dc 0.8 pulse(0 {high} 1n)\nv1 s 0 2\nr1 s a 10k\nr2 s b rm 10k\n.model rm r tc1={agauss(1m, 0.1m, 1)}\n\
    x1 a g fet w={w}\nx2 b g fet w=2u\n.temp 50\n.op\n";
const BINNED_PROBLEM: &str = "design = { w = { min = '1u', max = '20u' }, high = { min = 1, max = 2 } }\n\
    spec = { a.measure = 'v(a)', b.measure = 'v(b)' }";

fn worker(netlist: &str, settings: &str) -> Worker {
    let library = ngspice_sys::locate(None).unwrap();
    let version = Version::parse(&ngspice_sys::library_version(&library).unwrap()).unwrap();
    let problem = format!("netlist = 'a.cir'\n{settings}");
    let mut sources = Sources::in_memory([("a.cir", netlist), ("p.toml", &problem)]);
    let document = load::Document::read(&mut sources, "p.toml".as_ref()).unwrap();
    let circuit = load::load(&document, sources, version).unwrap().circuit.unwrap();
    Worker::new(Setup { circuit, library: None }, Default::default())
}

fn values(worker: &mut Worker, task: Task, design: &[f64], start: Option<&[f64]>) -> Vec<f64> {
    let sample: Vec<f64> =
        (0..worker.circuit.process.len()).map(|index| (index as f64 + 1e6 * design[0]).sin()).collect();
    let point = Point { start: start.map(|design| WarmStart { design: design.into() }), ..Point::new(design, sample) };
    let Outcome { readings, failure, .. } = worker.run(task, &point).unwrap().into_outcome().unwrap();
    assert_eq!(failure, None);
    readings.into_iter().map(|reading| reading.value().unwrap()).collect()
}

fn assert_agree(ours: &[f64], theirs: &[f64]) {
    assert!(ours.iter().zip(theirs).all(|(a, b)| (a - b).abs() < 1e-9), "{ours:?} against {theirs:?}");
}

#[test]
fn bins_change_with_no_parse_and_give_what_a_parse_gives_whatever_came_before() {
    let mut used = worker(BINNED, BINNED_PROBLEM);
    let designs =
        [(2.0, 1), (4.0, 1), (7.0, 1), (2.5, 1), (5.0, 1), (10.0, 2), (4.0, 3), (15.0, 4), (7.0, 5), (2.0, 5)];
    for (step, (microns, parses)) in designs.into_iter().enumerate() {
        // The pulse's height goes by parameter, and so resets the circuit at every other step.
        let design = [microns * 1e-6, 1.0 + 0.1 * (step / 2) as f64];
        let found = values(&mut used, DIRECT, &design, None);
        assert_eq!(used.parses(), parses, "at {microns} µm");
        assert_eq!(found, values(&mut worker(BINNED, BINNED_PROBLEM), DIRECT, &design, None));
        assert_agree(&found, &values(&mut used, Task::Reference, &design, None));
    }
}

#[test]
fn bins_change_after_a_sweep_beside_a_model_that_reads_the_temperature() {
    let netlist = BINNED.replace(".op", "d1 b 0 dm\n.model dm d is={1e-15 * (1 + temper)}\n.tran 1n 3n");
    let settings = BINNED_PROBLEM.replace("'v(", "'last(v(").replace(")'", "))'");
    let mut used = worker(&netlist, &settings);
    for microns in [2.0, 4.0, 7.0] {
        let design = [microns * 1e-6, 1.0];
        assert_agree(&values(&mut used, DIRECT, &design, None), &values(&mut used, Task::Reference, &design, None));
    }
    assert_eq!(used.parses(), 1);
}

#[test]
fn a_new_guess_needs_no_parse() {
    let mut used = worker(BINNED, BINNED_PROBLEM);
    for microns in [2.0, 4.0, 7.0] {
        let (design, start) = ([microns * 1e-6, 1.0], [microns * 1.1e-6, 1.0]);
        let found = values(&mut used, DIRECT, &design, Some(&start));
        assert_eq!(used.parses(), 2, "one to find the guesses, and one to use them");
        assert_eq!(found, values(&mut worker(BINNED, BINNED_PROBLEM), DIRECT, &design, Some(&start)));
        assert_agree(&found, &values(&mut used, Task::Reference, &design, Some(&start)));
    }
}

#[test]
fn a_transient_ends_once_its_measures_are_decided_and_gives_the_same_digits() {
    let netlist = "Clock\n.param r=1k\nv1 in 0 pulse(0 1 1u 0.1u 0.1u 4u 10u)\nr1 in 1 {r}\nc1 1 0 1n\nd1 1 0 d\n\
        .model d d\n.ic v(1)=0.1\n.tran 20n 50u\n";
    let ends = [
        ("cross_up(v(1), r / 2500) - cross(v(in), 0.5)", 1.6),
        ("cross_down(v(1), first(v(1)) + 0.2, 2)", 15.8),
        ("at(v(1) * i(v1), 12u)", 12.0),
        ("mean(window(v(1), 2u, 8u))", 8.0),
        ("cross(window(abs(v(1)), 20u), 0.4)", 21.6),
        ("cross(v(1), at(v(1), 25.5u))", 25.5),
        ("cross(v(1), 0.4, -1)", 50.0),
        ("cross(v(1), max(v(1)) / 2)", 50.0),
        ("max(window(v(1), 2u))", 50.0),
        ("at(v(1), 2u) + last(v(1))", 50.0),
    ];
    for (measure, microseconds) in ends {
        let settings = format!("design.r = {{ min = 100, max = '9k' }}\nspec.a.measure = '{measure}'\n");
        let mut early = worker(netlist, &settings);
        let mut whole = worker(netlist, &format!("{settings}spec.b.measure = 'last(v(1))'"));
        for design in [[1100.0], [1000.0]] {
            assert_eq!(values(&mut early, DIRECT, &design, None)[0], values(&mut whole, DIRECT, &design, None)[0]);
        }
        let end = 1e6 * early.output.results.analyses.iter().find_map(|own| own.axis.last()).unwrap();
        assert!((0.9..1.2).contains(&(end / microseconds)), "{measure} ends at {end} µs");
    }
}
