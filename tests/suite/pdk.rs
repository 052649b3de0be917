//! An OTA on PDK-style libraries, against the `ngspice` program.
//!
//! The ignored tests need `PDK_ROOT` with gf180mcuD and sky130A, and `DECKS` with other people's
//! testbenches; `.ci/run` runs them.

use crate::common::*;
use yieldopt::{Evaluator, Problem};

struct Pdk {
    /// The cards that load it; `MISMATCH` stands for the switch's value.
    cards: String,
    devices: [&'static str; 2],
    /// A micron, in the netlist's units.
    micron: f64,
    supply: f64,
    /// Widths and lengths in microns, on both sides of and on the edges of bins, with their fingers.
    sizes: &'static [(f64, f64, f64)],
}

fn own_library() -> Pdk {
    let cards = format!(".lib {} typ\n.param mm_switch=MISMATCH", in_repository("tests/data/pdk/models.lib").display());
    Pdk {
        cards,
        devices: ["nfet", "pfet"],
        micron: 1.0,
        supply: 1.8,
        sizes: &[(4.0, 0.5, 1.0), (5.0, 1.0, 1.0), (5.1, 0.99, 1.0), (12.0, 1.01, 3.0), (20.0, 2.0, 4.0)],
    }
}

fn gf180mcu() -> Pdk {
    let models = format!("{}/gf180mcuD/libs.tech/ngspice", environment("PDK_ROOT"));
    let cards = format!(
        ".include {models}/design.ngspice\n.lib {models}/sm141064.ngspice typical\n.param sw_stat_mismatch=MISMATCH"
    );
    Pdk {
        cards,
        devices: ["nfet_03v3", "pfet_03v3"],
        micron: 1e-6,
        supply: 3.3,
        sizes: &[(9.0, 0.49, 1.0), (10.0, 0.5, 1.0), (11.0, 1.21, 1.0), (30.0, 1.2, 4.0), (4.4, 0.28, 4.0)],
    }
}

fn sky130(library: &str) -> Pdk {
    let cards = format!(
        ".lib {}/sky130A/libs.tech/{library}/sky130.lib.spice tt\n.param mc_mm_switch=MISMATCH",
        environment("PDK_ROOT")
    );
    let devices = ["sky130_fd_pr__nfet_01v8", "sky130_fd_pr__pfet_01v8"];
    Pdk {
        cards,
        devices,
        micron: 1.0,
        supply: 1.8,
        sizes: &[
            (4.9, 0.49, 1.0),
            (5.0, 0.5, 1.0),
            (7.0, 1.0, 1.0),
            (7.1, 0.15, 1.0),
            (20.0, 2.01, 4.0),
            (9.0, 0.18, 3.0),
        ],
    }
}

impl Pdk {
    /// One OTA for each size, on nodes of its own; a size is a literal, or else a parameter.
    fn netlist(&self, sizes: &[(f64, f64, f64)], are_literal: bool, mismatch: u8) -> String {
        let [n, p] = self.devices;
        let mut text = format!(
            "OTA\n{}\nvdd vdd 0 {}\nvin inp 0 dc {} ac 1\n",
            self.cards.replace("MISMATCH", &mismatch.to_string()),
            self.supply,
            0.55 * self.supply
        );
        for (k, &(w, l, nf)) in sizes.iter().enumerate() {
            let [w, l, fixed] = [w, l, 2.5].map(|size| format!("{:.4e}", size * self.micron));
            let size = if are_literal {
                format!("w={w} l={l} nf={nf}")
            } else {
                format!("w={{w{k}}} l={{l{k}}} nf={{nf{k}}}")
            };
            text += &format!(
                ".param w{k}={w} l{k}={l} nf{k}={nf}\nib{k} vdd bias{k} 10u\nc{k} out{k} 0 1p\n\
                 xa{k} left{k} inp tail{k} 0 {n} {size}\nxb{k} out{k} out{k} tail{k} 0 {n} {size}\n\
                 xc{k} left{k} left{k} vdd vdd {p} {size}\nxd{k} out{k} left{k} vdd vdd {p} {size}\n\
                 xe{k} tail{k} bias{k} 0 0 {n} w={fixed} l={fixed}\nxf{k} bias{k} bias{k} 0 0 {n} w={fixed} l={fixed}\n"
            );
        }
        text + ".option reltol=1e-7 vntol=1e-10 abstol=1e-15\n"
    }

    fn problem(&self, are_literal: bool, mismatch: u8) -> Problem {
        let variable = |key: &str, min: f64, max: f64| {
            let sets = ["xa0", "xb0", "xc0", "xd0"].map(|device| format!("'{device}.{key}'")).join(", ");
            format!(
                "design.{key}0 = {{ min = {min:e}, max = {max:e}{} }}\n",
                if are_literal { format!(", sets = [{sets}]") } else { String::new() }
            )
        };
        let settings = [
            variable("w", self.micron, 50.0 * self.micron),
            variable("l", 0.1 * self.micron, 5.0 * self.micron),
            variable("nf", 1.0, 8.0),
        ]
        .concat()
            + "simulator.compat = 'hsa'\nanalysis = { op = 'op', ac = 'ac lin 1 20meg 20meg' }\n\
               spec.out = { analysis = 'op', measure = 'v(out0)', min = 0 }\nspec.tail = { analysis = 'op', measure = 'v(tail0)' }\n\
               spec.gain = { analysis = 'ac', measure = 'max(mag(v(out0)))' }";
        problem(&self.netlist(&self.sizes[..1], are_literal, mismatch), &settings)
    }

    /// ngspice picks bins by another rule for literal sizes, so both forms are compared.
    fn assert_nominal_results_match(&self) {
        for are_literal in [true, false] {
            let prints = |signal: &str| {
                (0..self.sizes.len())
                    .map(|k| {
                        format!(
                            "let {} = {}\nprint {0}\n",
                            signal.split(':').next().unwrap(),
                            signal.split(':').nth(1).unwrap().replace('#', &k.to_string())
                        )
                    })
                    .collect::<String>()
            };
            let commands = format!(
                "op\n{}{}ac lin 1 20meg 20meg\n{}",
                prints("o:v(out#)"),
                prints("t:v(tail#)"),
                prints("g:mag(v(out#))")
            );
            let theirs = ngspice(&with_control(&self.netlist(self.sizes, are_literal, 0), &commands), "hsa");
            let problem = self.problem(are_literal, 1);
            let written = |size: f64| format!("{:.4e}", size * self.micron).parse::<f64>().unwrap();
            let points: Vec<_> =
                self.sizes.iter().map(|&(w, l, nf)| nominal_point(&problem, &[written(w), written(l), nf])).collect();
            let mut simulator = simulator(&problem);
            for (k, outcome) in simulator.evaluate(&points).unwrap().iter().enumerate() {
                ["o", "t", "g"]
                    .iter()
                    .zip(values(&problem, outcome))
                    .for_each(|(name, ours)| assert_close(ours, theirs[*name][k], 1e-6));
            }
            assert_eq!(simulator.warnings(), []);
        }
    }

    fn assert_mismatch_matches(&self) {
        const RUNS: usize = 300;
        let commands = format!("setseed 1\nrepeat {RUNS}\nreset\nop\nprint v(out0)\nprint v(tail0)\ndestroy all\nend");
        let theirs = ngspice(&with_control(&self.netlist(&self.sizes[..1], true, 1), &commands), "hsa");
        let ours = monte_carlo(&self.problem(true, 1), 3000).result.specs;
        for (spec, values) in [("out", &theirs["v(out0)"]), ("tail", &theirs["v(tail0)"])] {
            assert_eq!(values.len(), RUNS);
            assert_same_spread(&ours[spec], values);
        }
    }

    fn assert_matches_ngspice(&self) {
        self.assert_nominal_results_match();
        self.assert_mismatch_matches();
    }
}

#[test]
fn own_library_matches_ngspice() {
    own_library().assert_matches_ngspice();
}

#[test]
#[ignore = "needs PDK_ROOT"]
fn gf180mcu_matches_ngspice() {
    gf180mcu().assert_matches_ngspice();
}

#[test]
#[ignore = "needs PDK_ROOT"]
fn continuous_sky130_matches_ngspice() {
    sky130("combined/continuous").assert_matches_ngspice();
}

#[test]
#[ignore = "needs PDK_ROOT"]
fn binned_sky130_matches_ngspice() {
    sky130("ngspice").assert_matches_ngspice();
}

fn transistor(settings: &str) -> Problem {
    let cards = own_library().cards.replace("MISMATCH", "1");
    let netlist = format!("One\n{cards}\n.param w=4 mc_switch=1\ni1 0 d 1u\nx1 d d 0 0 nfet w={{w}} l=2\n.op");
    problem(
        &netlist,
        &format!(
            "simulator.compat = 'hsa'\ndesign.w = {{ min = 1, max = 20 }}\nspec.v = {{ measure = 'v(d)', min = 0 }}\n{settings}"
        ),
    )
}

#[test]
fn a_sample_keeps_its_identity_across_bins_and_its_sigma_follows_the_size() {
    let problem = transistor("statistics.global = false");
    assert_eq!(problem.process_variables().collect::<Vec<_>>(), ["x1.vth0"]);
    for w in [2.0, 4.9, 5.1, 18.0] {
        let outcomes = simulator(&problem).evaluate(&[0.0, 2.0].map(|z| yieldopt::Point::new([w], [z]))).unwrap();
        assert_close(
            values(&problem, &outcomes[1])[0] - values(&problem, &outcomes[0])[0],
            2.0 * 4e-3 / (2.0 * w).sqrt(),
            0.03,
        );
    }
}

#[test]
fn each_kind_of_variation_can_be_switched_off() {
    assert_eq!(transistor("").process_variables().collect::<Vec<_>>(), ["lot_draw", "x1.vth0"]);
    assert_eq!(transistor("statistics.mismatch = false").process_variables().collect::<Vec<_>>(), ["lot_draw"]);
}

#[test]
fn a_corner_swaps_the_section_and_keeps_the_die() {
    let problem = transistor("corner.typical = {}\ncorner.slow.lib = { typ = 'slow' }");
    let die = yieldopt::Point::new([4.0], [1.0, -2.0]);
    let outcomes = simulator(&problem).evaluate(&[die.at_corner(0), die.at_corner(1)]).unwrap();
    assert_close(values(&problem, &outcomes[1])[0] - values(&problem, &outcomes[0])[0], 0.05, 0.03);
}

#[test]
#[ignore = "needs PDK_ROOT"]
fn the_examples_pass_check_and_reach_a_high_yield() {
    let sandbox = Sandbox::with(&[]);
    for name in ["gf180mcu", "sky130"] {
        let path = in_repository(&format!("examples/{name}/ota.toml"));
        sandbox.run(&format!("check {}", path.display()), 0);
        let result = sandbox.json(&format!("optimize {} --budget 120 --verify 300 --out {name}", path.display()));
        assert!(
            result["start"]["yield"]["estimate"].as_f64() < Some(0.5)
                && result["yield"]["estimate"].as_f64() > Some(0.95),
            "{result}"
        );
    }
}

/// Drafts `p.toml` for the deck, and fills in one limit.
fn drafted(deck: &str, spec: &str, limit: &str) -> Sandbox {
    let sandbox = Sandbox::with(&[]);
    sandbox.run(&format!("init {}/{deck} --out p.toml", environment("DECKS")), 0);
    let draft = sandbox.read("p.toml");
    assert_contains(&draft, "compat = \"hsa\"");
    let (head, rest) = draft.split_once(spec).unwrap();
    sandbox.write("p.toml", format!("{head}{spec}{}", rest.replacen("# min =", limit, 1)));
    sandbox
}

#[test]
#[ignore = "needs PDK_ROOT and DECKS"]
fn analoggym_is_drafted_and_optimized_unedited() {
    let sandbox = drafted(
        "analoggym-amp/amp_spice_testbench/TB_Amplifier_ACDC.cir",
        "[spec.gain_bandwidth_product]",
        "min = '1meg'",
    );
    let result = sandbox.json("optimize p.toml --budget 28 --verify 10 --out run");
    assert!(
        result["start"]["yield"]["estimate"].as_f64() < Some(0.3) && result["yield"]["estimate"].as_f64() > Some(0.8),
        "{result}"
    );
}

#[test]
#[ignore = "needs PDK_ROOT and DECKS"]
fn the_xschem_bench_is_drafted_and_evaluated_unedited() {
    // One die takes seconds here, and a search would take many minutes.
    let result =
        drafted("xschem-opamp/testbench.spice", "[spec.tran_peak]", "min = 1.7").json("evaluate p.toml --samples 4");
    assert_eq!((result["yield"]["errors"].as_u64(), result["yield"]["passed"].as_u64()), (Some(0), Some(4)));
    let (_, errors) =
        Sandbox::with(&[]).run(&format!("init {}/xschem-opamp/testbench_ac.spice", environment("DECKS")), 2);
    assert_contains(&errors, "`vdpwr`");
    assert_contains(&errors, "is the supply missing?");
}

#[test]
#[ignore = "needs PDK_ROOT and DECKS"]
fn sky130_gives_each_devices_noise_and_margin() {
    assert_noise_and_saturation("sky130", "m.xota.xm5.msky130_fd_pr__nfet_01v8", "vdsat");
}

#[test]
#[ignore = "needs PDK_ROOT and DECKS"]
fn the_analoggym_regulator_gives_all_that_the_program_prints() {
    let folder = format!("{}/analoggym-ldo/ldo_spice_testbench", environment("DECKS"));
    let sandbox = Sandbox::with(&[]);
    sandbox.run(&format!("init {folder}/TB_LDO_ACDC.cir --out p.toml"), 0);
    let result = sandbox.json("evaluate p.toml --nominal");

    let bench = std::fs::read_to_string(format!("{folder}/TB_LDO_ACDC.cir")).unwrap();
    let located = bench.replace("$PDK_ROOT", &environment("PDK_ROOT")).replace(" ../", &format!(" {folder}/../"));
    let printed = ngspice(&located, "hsa");
    let specs = result["specs"].as_object().unwrap();
    assert_eq!((specs.len(), printed.len()), (26, 26), "{printed:?}");
    for (name, spec) in specs {
        assert_close(spec["mean"].as_f64().unwrap(), printed[name][0], 1e-5);
    }
}
