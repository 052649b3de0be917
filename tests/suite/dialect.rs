//! The netlist compiler against the `ngspice` program's reading of the same text.

use crate::common::*;
use rand::{RngExt, SeedableRng};
use yieldopt::{Evaluator, Point};

#[test]
fn parameters_and_their_scopes() {
    let netlist = "Scopes
.param late={early * 2} early=1 a=5 b = 'a + 1' spaced = {a} + b * 2
.PARAM
+ early=3 w=7
.func twice(x) {2 * x}
.param thrice(x)='twice(x) + x'
.subckt leaf out w=1 nf=1 area='w / nf' from_caller={outer}
.param inner={area + 100}
v1 out 0 {inner + from_caller}
.ends
.subckt branch out1 out2 params: outer=1000
.subckt local out
v1 out 0 {outer + w}
.ends
x1 out1 leaf area='w * nf' nf=3 w={w}
x2 out2 local
.ends
x1 n1 n2 branch outer={thrice(late)}
v3 n3 0 spaced
v4 n4 0 dc={10meg / 1k + 2mil} ; a comment
v5 n5 0 $ another
* and one between
+ 1.5mV
.end";
    assert_same_operating_point(netlist, "", &["v(n1)", "v(n2)", "v(n3)", "v(n4)", "v(n5)"]);
}

#[test]
fn multipliers_in_each_mode() {
    let netlist = "Multipliers
v1 a 0 1
v2 b 0 1
v3 c 0 1
v4 d 0 1
x1 a plain m=3
x2 b own m=3
x3 c nested m=2
x4 d declared m=4
.subckt plain p
r1 p 0 1k
g1 p 0 p 0 1m
i1 p 0 1m
.ends
.subckt own p
r1 p 0 1k m=5
.ends
.subckt nested p
x1 p inner m=7
x2 p other
.ends
.subckt inner p
r1 p 0 1k
.ends
.subckt other p
r1 p 0 3k
.ends
.subckt declared p m=1
r1 p 0 1k
.ends";
    for compat in ["", "hsa"] {
        assert_same_operating_point(netlist, compat, &["i(v1)", "i(v2)", "i(v3)", "i(v4)"]);
    }
}

#[test]
fn sources_code_models_and_odd_names() {
    let netlist = "Sources
.global vdd
.param gain=3
.func soft(x) {tanh(x) * gain}
vdd vdd GND 2
.subckt stage in+ out k=1
vsense in+ mid 0
r1 mid 0 {1k * k}
b1 b 0 v = soft(v(mid)) + i(vsense) * 1k - k^2 + (v(in+, vdd) < 0 ? pwr(-2, 2) : 1)
e1 e 0 value={v(b) * k}
e2 p 0 poly(2) b 0 e 0 0.5 {k} 2
g1 0 g (mid, 0) {1m * k}
rg g 0 r={1k * (1 + 0.1 * v(g))}
f1 0 f vsense 2
rf f 0 1k
h1 h 0 vsense {100 * k}
e3 t 0 table {v(mid)} = (0, 0) (1, {k}) (3, 4)
a1 [%v(p) g f h t] out adder
.model adder summer(in_gain=[1 {k} 1 1 1] out_offset={gain})
.ends
vin in 0 0.7
x1 in out1 stage k=2
x2 vdd out2 stage
s1 vdd sw in 0 switch
.model switch sw vt=0.5 ron={gain}
rs sw 0 10
l1 vdd l 1m
l2 l 1 1m
k1 l1 l2 0.5
q1 1 1 0 npn1 2
.model npn1 npn (is=1e-16, bf={gain * 30}, rc=100)
.end";
    assert_same_operating_point(netlist, "", &["v(out1)", "v(out2)", "v(x1.b)", "v(x2.t)", "v(sw)", "i(l1)", "v(1)"]);
}

#[test]
fn branches_temperature_and_options() {
    let netlist = "Branches
.param mode=2 hot=85
.temp {hot}
.option gmin=1e-9 tnom=20
.option gmin=1e-8
.subckt load p sel=0
.param tc={1 + 0.01 * (temper - 27)}
.if (sel == 0)
r1 p 0 {1k * tc}
.elseif (sel < 2)
d1 p 0 dio
.model dio d is=1e-12
.else
r1 p 0 rmod l=10u w=2u
.endif
.ends
.model rmod r rsh=100 tc1=1m
i1 0 a 1m
i2 0 b 1m
i3 0 c 1m
v4 d 0 -1
d4 d 0 blocking
.model blocking d
x1 a load
x2 b load sel=1
x3 c load sel={mode}
.nodeset v(b)={0.3 * mode}";
    assert_same_operating_point(netlist, "", &["v(a)", "v(b)", "v(c)", "1e9 * i(v4)"]);
}

#[test]
fn pspice_functions() {
    let netlist = "PSpice
.param a=-2
.subckt s out params: k=1
v1 out 0 {if(a < 0, limit(k, 1, 3), 0) + pwrs(a, 2)}
b1 b 0 v={if(v(out) > 5, 1, limit(v(out), -1, 1))}
.ends
x1 n s params: k=7.5";
    assert_same_operating_point(netlist, "psa", &["v(n)", "v(x1.b)"]);
}

fn expression(rng: &mut impl RngExt, depth: usize) -> String {
    let mut pick = |choices: &[&'static str]| choices[rng.random_range(0..choices.len())];
    let (kind, leaf) = (
        pick(&["chain", "chain", "call", "pair", "minus", "select", "power"]),
        pick(&["a", "b", "c", "2", "0.5", "3m", "1.5e1", "7"]),
    );
    let operators = [(); 2]
        .map(|()| pick(&["+", "-", "*", "+", "-", "*", "<", ">=", "!=", "&&", "||", "==", "/ 3 *", "% 3 +", "* -2 +"]));
    let (one, two) =
        (pick(&["abs", "sgn", "int", "nint", "floor", "ceil", "tanh", "atan", "sqr", "cos"]), pick(&["min", "max"]));
    let power = pick(&["^2", "**3", "^2^2"]);
    let mut inner = || expression(rng, depth - 1);
    match kind {
        _ if depth == 0 => leaf.to_owned(),
        "chain" => format!("({} {} {} {} {})", inner(), operators[0], inner(), operators[1], inner()),
        "call" => format!("{one}({})", inner()),
        "pair" => format!("{two}({}, {})", inner(), inner()),
        "minus" => format!("(-{leaf}{power} + {})", inner()),
        "select" => format!("({} > {leaf} ? {} : {})", inner(), inner(), inner()),
        _ => format!("(atan({}){power})", inner()),
    }
}

#[test]
fn generated_expressions_in_each_mode() {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for compat in ["", "hsa", "lta"] {
        let sources: String = (0..200)
            .map(|index| format!("v{index} n{index} 0 {{{}}}\n", expression(&mut rng, 1 + index % 3)))
            .collect();
        let signals: Vec<String> = (0..200).map(|index| format!("v(n{index})")).collect();
        assert_same_operating_point(
            &format!("Generated\n.param a=1.25 b=-3.5 c=4\n{sources}"),
            compat,
            &signals.iter().map(String::as_str).collect::<Vec<_>>(),
        );
    }
}

#[test]
fn meas_cards_and_control_measures() {
    let circuit = "Measures
.param level=0.5
v1 in 0 dc 0 ac 1 pulse(0 1 1u 10n 10n 4u 8u)
r1 in out 1k
c1 out 0 1n
.ic v(out)=0.1";
    let cards = [
        "tran delay trig v(in) val={level} rise=1 targ v(out) val={level} rise=1",
        "tran late trig at=1u targ v(out) val=0.3 td=2u fall=last",
        "tran second when v(out)=0.6 cross=2",
        "tran meet when v(out)=v(in) fall=1",
        "tran there find v(out) at=3u",
        "tran then find i(v1) when v(out)=0.8 rise=2",
        "tran top max v(out) from=6u to=12u",
        "tran swing pp v(out)",
        "tran average avg v(out) from=0 to=16u",
        "tran power rms v(out) from=1u to=9u",
        "tran charge integ i(v1) from=1u to=4u",
        "tran twice param='2 * delay + level * 1u'",
    ];
    let netlist = format!("{circuit}\n.tran 5n 16u\n{}\n.end\n", cards.map(|card| format!(".meas {card}")).join("\n"));
    let names = cards.map(|card| card.split(' ').nth(1).unwrap());
    let theirs = ngspice(&netlist, "");
    names
        .iter()
        .zip(nominal(&problem(&netlist, &specs(&names))))
        .for_each(|(name, ours)| assert_close(ours, theirs[*name][0], 2e-5));

    let control = "ac dec 20 1k 100meg\nlet gain = db(v(out))\nlet angle = 180 / pi * cph(out)\nmeas ac corner when gain=-3\n\
                   meas ac lag find angle at=1meg\nmeas ac radians find vp(out) when vdb(out)=-6\nlet worst = vecmin(gain)\nprint worst";
    let (netlist, names) = (with_control(circuit, control), ["corner", "lag", "radians", "worst"]);
    let theirs = ngspice(&netlist, "");
    names
        .iter()
        .zip(nominal(&problem(&netlist, &specs(&names))))
        .for_each(|(name, ours)| assert_close(ours, theirs[*name][0], 5e-6));
}

#[test]
fn a_branch_follows_the_design_and_keeps_its_random_terms() {
    let netlist = "Branch\n.param k=1\ni1 0 a 1m\n.if (k > 2)\nr1 a 0 {agauss(2k, 100, 1)}\n.else\nr2 a 0 {agauss(1k, 10, 1)}\n.endif\n.op";
    let problem = problem(netlist, &format!("design.k = {{ min = 1, max = 3 }}\n{}", specs(&["v(a)"])));
    assert_eq!(problem.process_variables().collect::<Vec<_>>(), ["r2.resistance", "r1.resistance"]);
    let points = [1.0, 3.0, 1.5].map(|k| yieldopt::Point::new([k], [1.0, -1.0]));
    for (outcome, expected) in simulator(&problem).evaluate(&points).unwrap().iter().zip([1.01, 1.9, 1.01]) {
        assert_close(values(&problem, outcome)[0], expected, 1e-12);
    }
}

#[test]
fn tables_whose_points_are_parameters() {
    let source = |card: &str| format!("Table\n.param k=2\nv1 in 0 1\n{card}\nr1 out 0 1k\n");
    for card in ["b1 out 0 v=pwl(v(in), 0, {k*2}, 5, {k})", "b1 out 0 v=2*pwl(v(in), -k, -k, 5, k)"] {
        assert_same_operating_point(&source(card), "", &["v(out)"]);
    }
    let part = ".subckt part a b\ne1 b 0 value={table( v(a) , 0 , {4 - k} ,\n+ 3.3 , {k -1} )}\n.ends\nx1 in out part";
    assert_same_operating_point(&source(part), "ltpsa", &["v(out)"]);

    // Each of these crashes ngspice.
    for (card, cause) in [
        ("b1 out 0 v=2*pwl(v(in), 0, {k*2}, 5, 1)", "only a number or a parameter"),
        ("b1 out 0 v=pwl(v(in), 0, v(in), 5, 1)", "only a number or a parameter"),
        ("b1 out 0 v=pwl(v(in), 5, 1, k, 2)", "must ascend"),
    ] {
        let error = try_problem(&source(card), "analysis.op = 'op'\nspec.out.measure = 'v(out)'").unwrap_err();
        assert_contains(&error.to_string(), cause);
    }
    let crossing = "analysis.op = 'op'\nspec.out.measure = 'v(out)'\nprocess.k.sigma = 1";
    let problem = problem(&source("b1 out 0 v=pwl(v(in), 0, 1, k, 2)"), crossing);
    let outcomes = simulator(&problem).evaluate(&[Point::new([], [0.5]), Point::new([], [-3.0])]).unwrap();
    assert_close(values(&problem, &outcomes[0])[0], 1.4, 1e-9);
    assert!(outcomes[1].reading(0).value().is_none());
}

#[test]
fn what_vendors_leave_in_their_models() {
    let part = ".subckt part a b\n& a line that is no card\nr1 a b 1k noiseless\n.ends*\n";
    let netlist = format!("Vendor\n{part}v1 in 0 1\nx1 in out part\nr2 out 0 3k\n");
    assert_same_operating_point(&netlist, "ltpsa", &["v(out)"]);
    let with_mark = problem(&format!("{netlist}.op\n\x1a"), "simulator.compat = 'ltpsa'\nspec.out.measure = 'v(out)'");
    assert_close(nominal(&with_mark)[0], 0.75, 1e-9);
}

#[test]
fn bsim4_clamps_the_devices_that_it_does_in_ngspice() {
    for version in ["4.5", "4.6", "4.7", "4.8"] {
        let card = format!("nmos level=54 version={version} vth0=0.4 a2=1.3");
        // Each of `x1` and `x2` has a card to itself. Those in `pair` share one, and so do those at the top.
        let netlist = format!(
            "Clamps\nvg g 0 0.9\nv1 a 0 1\nv2 b 0 1\nv3 c 0 1\nv4 d 0 1\nv5 e 0 1
.subckt one d g w=1u\nm1 d g 0 0 own w={{w}} l=0.2u\n.model own {card}\n.ends
.subckt pair d g w=1u\nm1 d g 0 0 both w=1u l=0.2u\nm2 d g 0 0 both w={{w}} l=0.2u\n.model both {card}\n.ends
x1 a g one w=2u\nx2 b g one w=3u\nx3 c g pair w=2u\nx4 d g pair w=1u
m1 e g 0 0 top w=2u l=0.2u\nm2 e g 0 0 top w=5u l=0.2u\n.model top {card}\n.end"
        );
        assert_same_operating_point(&netlist, "", &["i(v1)", "i(v2)", "i(v3)", "i(v4)", "i(v5)"]);
    }
}

#[test]
fn bsim4_clamps_in_every_analysis_of_a_script() {
    for version in ["4.5", "4.8"] {
        let netlist = format!(
            "Clamp\nvg g 0 0.9\nvd d 0 1\nm1 d g 0 0 n w=2u l=0.2u\n.model n nmos level=54 version={version} vth0=0.4 a2=1.3\n.end"
        );
        let first = ngspice(&with_control(&netlist, "op\nlet drain = i(vd)\nprint drain"), "")["drain"][0];
        let thrice = with_control(&netlist, "repeat 3\nalter vd = 1\nop\nend\nlet drain = i(vd)\nprint drain");
        assert_close(nominal(&problem(&thrice, &specs(&["drain"])))[0], first, 1e-9);
    }
}

#[test]
fn a_bin_on_an_edge_depends_on_which_bins_other_devices_use() {
    let bin = |index: usize, widths: &str, threshold: f64| {
        format!(".model n.{index} nmos level=54 version=4.8 lmin=0.1u lmax=1u {widths} vth0={threshold}\n")
    };
    let bins = bin(1, "wmin=1u wmax=10u", 0.4) + &bin(2, "wmin=10u wmax=100u", 0.6);
    for edge in ["w=70u nf=7", "w=10u nf=1", "w=30u nf=3", "w=9.9995u nf=1"] {
        let netlist = |other: &str| {
            format!(
                "Edge\n.param other={other}\nvg g 0 1\nv1 a 0 1\nm1 a g 0 0 n l=0.5u {edge}\nm2 0 g 0 0 n l=0.5u w={{other}}\n{bins}.end"
            )
        };
        let theirs = ["5u", "50u"].map(|other| assert_same_operating_point(&netlist(other), "hsa", &["i(v1)"])[0]);

        let settings = "simulator.compat = 'hsa'\nanalysis.op = 'op'\ndesign.other = { min = '2u', max = '90u' }\n";
        let sized = problem(&netlist("5u"), &(settings.to_owned() + &specs(&["i(v1)"])));
        let points = [5e-6, 50e-6].map(|other| nominal_point(&sized, &[other]));
        let outcomes = yieldopt::Evaluator::evaluate(&mut simulator(&sized), &points).unwrap();
        outcomes.iter().zip(theirs).for_each(|(ours, theirs)| assert_close(values(&sized, ours)[0], theirs, 1e-9));
    }
}

#[test]
fn of_several_settings_of_an_option_the_one_counts_that_does_in_ngspice() {
    let circuit = "v1 g 0 1\nr1 g out 1k\nm1 out g 0 0 n w=8 l=1\n.model n nmos vto=0.4 kp=100u ld=0.1u\n";
    for options in [
        ".option scale=1u scale=0.5u",
        ".subckt load a\n.option scale=0.5u\nr1 a 0 1\n.ends\nx1 g load\n.option scale=1u",
        ".option scale=1u temp=100 temp=0",
        ".option scale=1u temp=100\n.option temp=0",
        ".option scale=1u\n.temp 100\n.control\noption temp=0\n.endc",
        ".control\noption scale=0.5u\n.endc",
    ] {
        for mode in ["", "hsa"] {
            assert_same_operating_point(&format!("Options\n{options}\n{circuit}.end"), mode, &["v(out)"]);
        }
    }
}
