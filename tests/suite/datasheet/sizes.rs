//! Derived sizes, rules between sizes, areas, and sizing with the statistics switched off.

use super::*;
use yieldopt::{GoalState, Method, Outcome, Point, Search, report};

const PRODUCT: &str = "Product\n.param a=20 b=20 c=40 k=1 vdd=1\nv1 out 0 {c/2*b*k*vdd}\nr1 out 0 1k\n.op\n";
const SIZES: &str = "design = { a = { min = 1, max = 100 }, b = { min = 1, max = 100 }, c.equals = '2 * a' }";
const OFF: &str = "statistics = { global = false, mismatch = false }";

#[test]
fn a_derived_size_reaches_the_circuit_the_result_and_the_sized_netlist() {
    let netlist = "Fingers\n.param nf=2 unit=3\nr1 out 0 1\ni1 0 out 1\n.op\n.end\n";
    let problem = problem(
        netlist,
        "design.total = { equals = 'half * 2', sets = ['r1'] }
         design.half.equals = 'nf * unit / 2'
         design.nf = { min = 1, max = 8, step = 1 }
         spec.level.measure = 'v(out)'",
    );
    assert_eq!(nominal(&problem), [6.0]);
    assert_eq!(problem.derived_sizes(&[5.0]).unwrap(), [("total", 15.0), ("half", 7.5)]);
    let sized = with_control(&problem.sized_netlist(&[5.0]).unwrap(), "op\nprint v(out)");
    assert_eq!(ngspice(&sized, "")["v(out)"], [15.0]);
}

#[test]
fn no_method_asks_for_a_design_that_breaks_a_rule() {
    let problem = Problem::from_text(
        "design = { w = { min = 1, max = 200, start = 8 }, nf = { min = 1, max = 6, step = 1, start = 2 } }
         constraint = { finger = '2 < w / nf <= 10', total = 'w + 5 * nf <= 70 && nf >= 2' }
         process.e.sigma = 1
         spec.gain.min = 60",
        &[],
    )
    .unwrap();
    let is_kept = |design: &[f64]| {
        let [w, nf] = [design[0], design[1]];
        w / nf > 2.0 && w / nf <= 10.0 + 1e-9 && w + 5.0 * nf <= 70.0 + 1e-9 && nf >= 2.0 && nf.fract() == 0.0
    };
    for &(name, method) in Method::NAMES {
        let mut search = Search::new(&problem, &SearchOptions::new().method(method).budget(120)).unwrap();
        while let Some(points) = search.ask() {
            assert!(points.iter().all(|point| is_kept(point.design())), "{name}");
            let simulate = |point: &Point| Outcome::measured([point.design()[0] + point.sample()[0]]);
            let outcomes: Vec<Outcome> = points.iter().map(simulate).collect();
            search.tell(&outcomes).unwrap();
        }
        // The widest that the rules allow is 45, in five fingers.
        assert!(is_kept(&search.best()) && (method != Method::TrustRegion || search.best()[0] > 39.9), "{name}");
    }
    assert_contains(&problem.design([("w", 30.0)]).unwrap_err().to_string(), "breaks the constraint `finger`");
}

#[test]
fn a_start_that_breaks_a_rule_is_moved_and_is_not_taken_for_the_netlist() {
    let settings =
        "constraint.shape = 'b >= 4 * a'\nprocess.k.sigma = 0.01\nspec.level = { measure = 'v(out)', min = 1 }";
    let problem = problem(PRODUCT, &format!("{SIZES}\n{settings}"));
    assert_close(problem.start()[0], 10.0, 1e-3);
    assert_close(problem.start()[1], 40.0, 1e-3);
    assert_contains(&why_stopped(&problem), "breaks the constraint `shape`");
}

#[test]
fn an_area_is_as_drawn_whatever_the_die_and_the_corner() {
    let netlist = "Areas\n.param w=2 k=1 more=0\n.option scale=1u\n.model n nmos\n.model poly r rsh=100
.subckt cell a\nm1 a a 0 0 n w={w*k+more} l=3 m=2\nr1 a 0 poly w=1 l=10\nc1 a 0 1p\n.ends
xdut a cell\nm2 a a 0 0 n w=100 l=100\ni1 0 a 1u\n.op\n";
    let problem = problem(
        netlist,
        "design.w = { min = 1, max = 5, start = 4 }\nprocess.k.sigma = 0.1\ncorner.c.set.more = 1
         spec.size = { measure = 'area(xdut) * 1e12', max = 40 }\nspec.bias.measure = 'v(a)'",
    );
    let report = monte_carlo(&problem, 5);
    assert_close(report.result.specs["size"].min.unwrap(), 4.0 * 3.0 * 2.0 + 10.0, 1e-12);
    assert_eq!(report.result.specs["size"].min, report.result.specs["size"].max);
    assert_contains(&report.warnings.join(" "), "leaves out what has no width and length: xdut.c1");
    assert_refused(netlist, "name = 'a'", &[("spec.size.measure = 'area(xdtu)'", "did you mean `xdut`")]);
}

#[test]
fn without_statistics_a_result_has_margins_and_no_yield() {
    let specs = "process.k.sigma = 0.5\ncorner.c.set.vdd = [0.9, 1.1]\nspec.level = { measure = 'v(out)', min = 350, max = 460 }";
    let problem = problem(PRODUCT, &format!("{SIZES}\n{OFF}\n{specs}"));
    let report = monte_carlo(&problem, 100);
    assert_close(report.result.specs["level"].margin.unwrap(), 10.0, 1e-9);
    let json: serde_json::Value = serde_json::from_str(&report.to_json()).unwrap();
    assert!(json.get("yield").is_none() && json["goal"].get("yield").is_none());
    assert_eq!((&json["goal"]["state"], report.misses_goal()), (&"proved".into(), false));
    let sandbox = Sandbox::with(&[("result.json", &report.to_json())]);
    let text = report::text(&problem, &Report::load(sandbox.path("result.json")).unwrap());
    assert!(text.contains("margin") && !text.contains("ield"), "{text}");

    let stricter = problem.to_builder().spec("level", 370.0..).build().unwrap();
    let goal = monte_carlo(&stricter, 100).goal.unwrap();
    assert_eq!((goal.state, goal.conflicts), (GoalState::Refuted, vec!["level".to_owned()]));
}

#[test]
fn without_statistics_the_search_meets_every_corner_at_the_least_cost() {
    // At the low supply ab ≥ 125, so the least a + b is 2 √125.
    let specs = "corner.c = { set.vdd = [1.2, 1.1, 1, 0.9, 0.8] }\nspec.level = { measure = 'v(out)', min = 100 }
        spec.cost.measure = 'a + b'\ngoal.minimize = 'cost'";
    let problem = problem(PRODUCT, &format!("{SIZES}\n{OFF}\n{specs}"));
    let report = optimized(&problem);
    assert_close(report.result.specs["cost"].mean.unwrap(), 2.0 * 125_f64.sqrt(), 0.01);
    assert_eq!(report.result.derived["c"], 2.0 * report.result.design["a"]);
    assert_eq!(report.goal.unwrap().state, GoalState::Proved);
    let other = Search::new(&problem, &SearchOptions::new().method(Method::Pso)).unwrap_err();
    assert_contains(&other.to_string(), "the method `pso` needs a yield");
}

#[test]
fn a_problem_in_which_nothing_varies_by_mistake_is_refused() {
    let half_off = "statistics.mismatch = false\nspec.level = { measure = 'v(out)', min = 1 }";
    assert_contains(&why_stopped(&problem(PRODUCT, half_off)), "nothing varies");
}

#[test]
fn a_mistake_in_a_size_gets_its_line_and_its_cause() {
    assert_refused(
        PRODUCT,
        "design.a = { min = 1, max = 100 }\ncorner.c.set.vdd = [1, 2]\nspec.level.measure = 'v(out)'",
        &[
            ("design.c.equals = '2 * aa'", "unknown size `aa`"),
            ("design.c.equals = '2 * c'", "in terms of itself"),
            ("design.c.equals = 'a * vdd'", "reads `vdd`, which a corner"),
            ("design.c.equals = 'v(out)'", "cannot depend on a signal"),
            ("design.c.equals = '1 / (a - 20)'", "not finite"),
            ("design.c = { equals = 'a', max = 3 }", "cannot stand beside `equals`"),
            ("design.cc.equals = 'a'", "unknown parameter `cc`"),
            ("constraint.r = 'a == 3'", "compares two sizes"),
            ("constraint.r = 'a >= 200'", "none near it keeps them all"),
            ("constraint.r = 3", "must be a string"),
        ],
    );
}
