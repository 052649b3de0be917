//! The witness catches a compiler that misreads a netlist.
//!
//! Each fault is put back by compiling a text that spells the misreading out, while ngspice is given the true text.

use std::sync::Arc;

use super::Problem;
use crate::{Error, Point, Report, Simulator, SimulatorOptions, WitnessOutcome};

struct Misreading {
    /// The cards, with `@` for the part that is misread.
    cards: &'static str,
    written: &'static str,
    read_as: &'static str,
    /// What the message must name.
    names: &'static str,
}

const fn misread(cards: &'static str, written: &'static str, read_as: &'static str, names: &'static str) -> Misreading {
    Misreading { cards, written, read_as, names }
}

const DIODE: &str = "i1 0 out 1m\nd1 out 0 dm\n.param dn=1\n.model dm d is=1e-14 @";
const CELL: &str = ".param base=2\n.subckt cell a level=1\nv1 a 0 {level}\n.ends\nx1 out cell @";

const MISREADINGS: [Misreading; 13] = [
    misread(DIODE, "rs=5.0d+2", "rs=7", "`rs` of model dm"),
    misread(DIODE, "n=1+dn", "n={1+dn}", "`n` of model dm"),
    misread(DIODE, "\n; emission\n+ n=2", "n=2", "`n` of model dm"),
    misread(CELL, "level=base + 2", "level={base + 2}", "v.x1.v1"),
    misread(".subckt cell a\n.param level = @\nv1 a 0 {level}\n.ends\nx1 out cell", "2 * 3 - 1", "5", "v.x1.v1"),
    misread(".param gain=10\n.func f(y) {y+@}\n.func g(gain) {f(1)*gain}\nv1 out 0 {g(2)}", "gain", "10", "v1"),
    misread("b1 out 0 v=@", "10mil", "10m", "b1"),
    misread(".param a=1 b=2\nv1 in 0 2\nb1 out 0 v=v(in)*@", "{a+b}", "(a+b)", "b1"),
    misread(".param rl=2k\n.model rl r r=5k\ni1 0 out 1m\nr1 out 0 @", "rl", "5k", "r1"),
    misread(".param level=@\n.param level=2\nv1 out 0 {level}", "{agauss(1,0,1)}", "1", "v1"),
    misread(
        ".if (1)\n.option temp=125\n.else\n@\n.endif\ni1 0 out 1m\nr1 out 0 1k tc1=0.01",
        ".option temp=-40",
        "",
        "`temp`",
    ),
    misread(
        ".subckt spare a\n@\nr1 a 0 1\n.ends\n.subckt cell a\nr1 vdd a 1k\nr2 vdd 0 1k\n.ends\nv1 vdd 0 1\nx1 out cell\nr3 out 0 1k",
        ".global vdd",
        ".ends\n.global vdd\n.subckt other a",
        "node 1 of r.x1.r1",
    ),
    // This one shows only at a die that moves the draw.
    misread("v1 out 0 {@}", "agauss(1,0.3,3)", "agauss(1,0.3,1)", "moves every draw"),
];

/// Loads the misread text, and gives it the original of the true one.
fn with_fault(misreading: &Misreading, settings: &str) -> Problem {
    let [mut truth, mut faulty] = [misreading.written, misreading.read_as].map(|part| {
        let netlist = format!("Title\n{}\n.op\n", misreading.cards.replace('@', part));
        Problem::from_text(&format!("netlist = 'a.cir'\n{settings}"), &[("a.cir", &netlist)]).unwrap()
    });
    let [true_original, faulty_original] = [&mut truth, &mut faulty].map(|problem| {
        let circuit = Arc::get_mut(&mut problem.0).unwrap().loaded.circuit.as_mut().unwrap();
        &mut Arc::get_mut(Arc::get_mut(circuit).unwrap().libraries.last_mut().unwrap()).unwrap().original
    });
    std::mem::swap(true_original, faulty_original);
    faulty
}

fn evaluate(problem: &Problem) -> Result<Report, Error> {
    let mut simulator = Simulator::new(problem, &SimulatorOptions::new().workers(1))?;
    let nominal = Point::new(problem.start(), vec![0.0; problem.process_variables().len()]);
    crate::evaluate_at(problem, &mut simulator, &[nominal], &mut ())
}

const SPEC: &str = "spec.level.measure = 'v(out)'\n";

#[test]
fn each_misreading_stops_the_run_and_is_named() {
    for misreading in &MISREADINGS {
        let Err(Error::Input(cause)) = evaluate(&with_fault(misreading, SPEC)) else {
            panic!("`{}` went through", misreading.written)
        };
        for part in ["`level` is", "in ngspice", misreading.names] {
            assert!(cause.message.contains(part), "no {part:?} for `{}` in: {cause}", misreading.written);
        }
    }
}

#[test]
fn with_the_key_the_run_goes_on_and_its_result_says_so() {
    let report = evaluate(&with_fault(&MISREADINGS[1], &format!("{SPEC}simulator.witness = 'warn'"))).unwrap();
    let witness = report.witness.unwrap();
    assert_eq!(witness.outcome, WitnessOutcome::Differed);
    assert!(witness.reason.unwrap().contains("`n` of model dm"));
    assert!(report.warnings.iter().any(|warning| warning.contains("goes on with yieldopt's reading")));
}

#[test]
fn a_far_limit_hides_no_difference() {
    let settings = "spec.level = { measure = 'v(out)', min = 1, max = 1e9 }";
    assert!(matches!(evaluate(&with_fault(&MISREADINGS[1], settings)), Err(Error::Input(_))));
}

#[test]
fn a_difference_that_no_spec_shows_at_the_nominal_die_stops_the_run_too() {
    let error = evaluate(&with_fault(&misread(DIODE, "cjo=1p", "cjo=2p", ""), SPEC)).unwrap_err();
    assert!(error.to_string().contains("`cjo` of model dm"), "{error}");
}

#[test]
fn a_misreading_at_the_returned_design_alone_stops_the_search() {
    let cards = ".param size=1\nv1 out 0 {size+agauss(0,0.01,1)+(size>2)*@}";
    let settings = "design.size = { min = 1, max = 9 }\nspec.level = { measure = 'v(out)', min = 5 }";
    let problem = with_fault(&misread(cards, "1", "2", ""), settings);
    assert_eq!(evaluate(&problem).unwrap().witness.unwrap().outcome, WitnessOutcome::Agreed);
    let mut simulator = Simulator::new(&problem, &SimulatorOptions::new().workers(1)).unwrap();
    let error = crate::optimize(&problem, &mut simulator, &Default::default(), &mut ()).unwrap_err();
    assert!(error.to_string().contains("ngspice reads the netlist otherwise"), "{error}");
}
