//! The page shows the circuit. Its plots are read back from their own ticks, and held to closed forms and to ngspice.

use crate::common::*;
use regex::Regex;
use yieldopt::{
    CancelToken, EstimateOptions, Point, Problem, Report, SearchOptions, Simulator, SimulatorOptions, report,
};

/// A low-pass with its pole at 1 kHz, and a time constant of 159 µs.
const LOW_PASS: &str = "Low-pass
.param r=1k c=159.155n
v1 in 0 dc 0 ac 1 pwl(0 0 1n 1)
r1 in out {r}
c1 out 0 {c}
.end
";

/// Each kind of transistor. The drain and the source of `m3` are swapped.
const TRANSISTORS: &str = "Transistors
.param w=10u
vdd vdd 0 3
vg g 0 dc 1 ac 1
vp gp 0 2
m1 d1 g 0 0 n w={w} l=1u
r1 vdd d1 5k
m2 d2 gp vdd vdd p w=10u l=1u
r2 d2 0 200k
m3 0 g d3 0 n w=10u l=1u
r3 vdd d3 5k
m4 d1 vdd vdd vdd p w=10u l=1u
xwrapped d5 g fet
r5 vdd d5 1k
q1 c b 0 npn
rb vdd b 200k
rc vdd c 1k
.subckt fet d g
m0 d g 0 0 bsim w=4u l=1u
.ends
.model n nmos level=1 vto=0.6 kp=100u lambda=0.05
.model p pmos level=1 vto=-0.6 kp=50u
.model bsim nmos level=54 version=4.8.1
.model npn npn vaf=50
.end
";

fn page_of(problem: &Problem, report: &Report) -> String {
    report::page_with_circuit(problem, report, &mut simulator(problem))
}

fn nominal_page(problem: &Problem) -> String {
    let (mut simulator, die) = (simulator(problem), nominal_point(problem, &problem.start()));
    let report = yieldopt::evaluate_at(problem, &mut simulator, &[die], &mut ()).unwrap();
    report::page_with_circuit(problem, &report, &mut simulator)
}

/// The first group of each match.
fn all<'a>(pattern: &str, text: &'a str) -> Vec<&'a str> {
    Regex::new(pattern).unwrap().captures_iter(text).map(|found| found.get(1).unwrap().as_str()).collect()
}

/// Reads a number such as `12.5 µA` or `1k`.
fn number(text: &str) -> f64 {
    let found = Regex::new(r"^(-?[0-9.]+) ?([fpnµmkMG]?)").unwrap().captures(text).unwrap_or_else(|| panic!("{text}"));
    let place = ["f", "p", "n", "µ", "m", "", "k", "M", "G"].iter().position(|prefix| **prefix == found[2]).unwrap();
    found[1].parse::<f64>().unwrap() * 1000f64.powi(place as i32 - 5)
}

fn titles(page: &str) -> Vec<&str> {
    all("<figcaption>([^<]*)</figcaption>", page)
}

/// One plot of a page. A frequency is read as its logarithm.
struct Plot<'a>(&'a str);

impl<'a> Plot<'a> {
    fn titled(page: &'a str, title: &str) -> Self {
        let found = page.split_once(&format!("<figcaption>{title}</figcaption>"));
        Self(found.unwrap_or_else(|| panic!("no {title} in {:?}", titles(page))).1.split("</figure>").next().unwrap())
    }

    fn value(&self, pixels: &str) -> (f64, f64) {
        let along = |pixel: &str, coordinate: &str, anchor: &str, is_logarithmic: bool| {
            let tick = format!(r#"class="rule"[^>]* {coordinate}="([^"]*)"[^>]*></line><text[^>]*"{anchor}">([^<]*)<"#);
            let ticks: Vec<(f64, f64)> = (Regex::new(&tick).unwrap().captures_iter(self.0))
                .map(|found| {
                    (number(&found[1]), if is_logarithmic { number(&found[2]).log10() } else { number(&found[2]) })
                })
                .collect();
            let (first, last) = (ticks[0], ticks[ticks.len() - 1]);
            first.1 + (number(pixel) - first.0) / (last.0 - first.0) * (last.1 - first.1)
        };
        let (left, top) = pixels.split_once(',').unwrap();
        (along(left, "x1", "middle", self.0.contains("frequency")), along(top, "y1", "end", false))
    }

    fn lines(&self, class: &str) -> Vec<&'a str> {
        all(&format!(r#"<polyline class="{class}" points="([^"]*)""#), self.0)
    }

    /// Some of the points of a line, evenly spaced.
    fn line(&self, class: &str) -> Vec<(f64, f64)> {
        let points: Vec<&str> = self.lines(class)[0].split(' ').collect();
        points.iter().step_by(points.len().div_ceil(20)).map(|point| self.value(point)).collect()
    }

    fn highest(&self, class: &str) -> f64 {
        let top = |point: &&str| point.split_once(',').unwrap().1.parse::<f64>().unwrap();
        self.value(self.lines(class)[0].split(' ').min_by(|a, b| top(a).total_cmp(&top(b))).unwrap()).1
    }

    fn limits(&self) -> Vec<&'a str> {
        all(r#"<text class="name"[^>]*>([^<]*)<"#, self.0)
    }

    /// The tip of each limit's arrowhead, and a corner of its base.
    fn arrows(&self) -> Vec<[(f64, f64); 2]> {
        let corners = |points: &str| [0, 1].map(|corner| self.value(points.split(' ').nth(corner).unwrap()));
        all(r#"class="arrow" points="([^"]*)""#, self.0).into_iter().map(corners).collect()
    }
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}

/// The cells of a transistor's rows, after its name.
fn cells<'a>(page: &'a str, name: &str) -> Vec<&'a str> {
    let rows = page.split_once(&format!(r#"<td class="prose">{name}</td>"#)).unwrap_or_else(|| panic!("no {name}")).1;
    all("<td[^>]*>([^<]*)<", rows.split("</tbody>").next().unwrap())
}

#[test]
fn a_response_is_drawn_before_and_after_with_the_limits_that_have_a_place() {
    let problem = problem(
        LOW_PASS,
        "analysis.ac = 'ac dec 10 10 1meg'
        design.r = { min = 100, max = '2k' }
        process.c = { sigma = '3%' }
        spec.loss = { measure = '-at(db(v(out)), 1k)', max = 1 }
        spec.unity = { measure = 'ugbw(10 * v(out))', max = '100k' }
        spec.margin = { measure = 'phase_margin(10 * v(out))', min = 60 }",
    );
    let options = SearchOptions::new().budget(60).verify(100);
    let report = yieldopt::optimize(&problem, &mut simulator(&problem), &options, &mut ()).unwrap();
    let page = page_of(&problem, &report);
    assert_eq!(titles(&page), ["db(v(out))", "phase(v(out))", "db(10 * v(out))", "phase(10 * v(out))"]);

    let (gain, phase) = (Plot::titled(&page, "db(v(out))"), Plot::titled(&page, "phase(v(out))"));
    for (class, pole) in [("line dashed s1", 1e3), ("line s0", 1e6 / report.design()[0])] {
        let ratio = |decade: f64| 10f64.powf(decade) / pole;
        gain.line(class).iter().for_each(|&(x, y)| assert_near(y, -10.0 * (1.0 + ratio(x).powi(2)).log10(), 0.2));
        phase.line(class).iter().for_each(|&(x, y)| assert_near(y, -ratio(x).atan().to_degrees(), 0.3));
    }
    let [[tip, base]] = gain.arrows()[..] else { panic!("{:?}", gain.limits()) };
    assert_near(tip.0, 3.0, 0.01);
    assert_near(tip.1, -1.0, 0.1);
    assert!(base.1 < tip.1, "a loss of at most 1 dB is a gain of at least -1 dB");

    let loop_gain = Plot::titled(&page, "db(10 * v(out))");
    assert_eq!(loop_gain.limits(), ["unity"]);
    let [tip, base] = loop_gain.arrows()[0];
    assert_near(tip.0, 5.0, 0.01);
    assert_near(tip.1, 0.0, 0.1);
    assert!(base.0 > tip.0);
    assert_contains(Plot::titled(&page, "phase(10 * v(out))").0, "Read by margin ≥ 60");
}

#[test]
fn the_band_and_the_worst_die_are_those_of_the_verification() {
    let problem = problem(
        &DIVIDER.replace(".op", ""),
        "analysis.dc = 'dc v1 0 1 0.1'
        process.bottom = { sigma = '10%' }
        corner = { low.set.top = '1k', high.set.top = '3k' }
        spec.out = { measure = 'last(v(out))', min = 0.3 }",
    );
    let report = monte_carlo(&problem, 3);
    let (page, out) = (page_of(&problem, &report), &report.result.specs["out"]);
    assert_contains(&page, "holds 3 of the 3 dies, in 6 simulations at 2 of the 2 corners");
    let plot = Plot::titled(&page, "v(out)");
    assert_near(plot.highest("spread s0"), out.max.unwrap(), 1e-3);
    assert_near(plot.highest("line dotted s2"), out.min.unwrap(), 1e-3);
    assert_near(plot.highest("line s0"), 0.5, 1e-3);

    assert_contains(&page_of(&problem, &monte_carlo(&problem, 80)), "in 20 simulations");
    assert_contains(&page_of(&problem, &monte_carlo(&problem, 1000)), "holds 90 of the 1000 dies");
}

#[test]
fn the_phases_of_an_inverting_circuit_stay_together() {
    // The capacitance takes either sign, so the phase starts just above -180° or just below +180°.
    let problem = problem(
        &LOW_PASS.replace("159.155n", "1p").replace(".end", "e1 inverted 0 out 0 -1\n.end"),
        "analysis.ac = 'ac dec 2 10 1k'
        process.c = { sigma = '10n' }
        spec.gain = { measure = 'min(db(v(inverted)))', min = -3 }",
    );
    let dies = [1.0, -1.0].map(|normal| Point::new([], [normal]));
    let report = yieldopt::evaluate_at(&problem, &mut simulator(&problem), &dies, &mut ()).unwrap();
    let lead = (std::f64::consts::TAU * 1e3 * 1e3 * 10e-9).atan().to_degrees();
    let page = page_of(&problem, &report);
    assert_near(Plot::titled(&page, "phase(v(inverted))").highest("spread s0"), 180.0 + lead, 0.05);
}

#[test]
fn a_long_transient_keeps_its_spike_and_a_window_bounds_its_limit() {
    let problem = problem(
        "Spike\nv1 a 0 sin(0 0.2 1meg)\nv2 out a pulse(0 3 617u 1n 1n 2n 1)\nr1 out 0 1k\n.end\n",
        "analysis.tran = 'tran 20n 1m'
        spec.quiet = { measure = 'max(window(v(out), 100u, 500u))', max = 0.5 }
        spec.reaches = { measure = 'max(v(out))', min = 2 }
        spec.average = { measure = 'mean(v(out))', max = 0.1 }",
    );
    let page = nominal_page(&problem);
    let plot = Plot::titled(&page, "v(out)");
    assert_near(plot.highest("line s0"), 3.0, 0.02);
    assert_eq!(plot.limits(), ["quiet"]);
    assert_near(plot.arrows()[0][0].0, 300e-6, 1e-6);
    assert_near(plot.arrows()[0][0].1, 0.5, 0.01);
    assert!(page.len() < 20_000, "{} bytes", page.len());
}

#[test]
fn noise_and_nested_sweeps_are_drawn() {
    let problem = problem(
        &LOW_PASS.replace(".end", "i2 0 out 0\n.end"),
        "analysis = { noise = 'noise v(out) v1 dec 5 1 1k', dc = 'dc v1 0 1 0.5 i2 0 2m 1m' }
        spec.noise = { analysis = 'noise', measure = 'at(onoise_spectrum, 1)' }
        spec.most = { analysis = 'dc', measure = 'max(v(out))' }",
    );
    let page = nominal_page(&problem);
    let thermal = (4.0 * 1.380649e-23 * 300.15 * 1e3_f64).sqrt();
    assert_close(Plot::titled(&page, "onoise_spectrum").highest("line s0"), thermal, 1e-2);
    assert_eq!(Plot::titled(&page, "v(out)").lines("line s0").len(), 3);
}

#[test]
fn a_benchs_own_measures_get_plots() {
    let translated = "tran 2u 1m\nmeas tran half when v(out)=0.5";
    let scripted =
        "alter r1 2k\ntran 2u 1m\nlet drop = v(in) - v(out)\nif 1\nlet half = drop[length(drop) - 1]\nend\nprint half";
    for (script, time_constant, limits) in [(translated, 159.155e-6, &["half"][..]), (scripted, 318.31e-6, &[])] {
        let page =
            nominal_page(&problem(&with_control(LOW_PASS, script), "spec.half = { measure = 'half', max = '200u' }"));
        let plot = Plot::titled(&page, "v(out)");
        plot.line("line s0").iter().for_each(|&(time, y)| assert_near(y, 1.0 - (-time / time_constant).exp(), 5e-3));
        assert_eq!(plot.limits(), limits);
    }
}

#[test]
fn the_operating_point_is_that_of_ngspice_with_no_op_analysis() {
    let page =
        nominal_page(&problem(TRANSISTORS, "analysis.ac = 'ac dec 1 1 1k'\nspec.gain.measure = 'max(db(v(d1)))'"));
    let mosfets = [("m1", "m1", "von"), ("m2", "m2", "von"), ("xwrapped", "m.xwrapped.m0", "vth")];
    for (name, device, threshold) in mosfets {
        let keys = ["id", "vgs", threshold, "vds", "vdsat", "gm", "gds"];
        let prints = keys.map(|key| format!("print @{device}[{key}]")).join("\n");
        let theirs = ngspice(&with_control(TRANSISTORS, &format!("op\n{prints}")), "");
        let [id, vgs, vth, vds, vdsat, gm, gds] = keys.map(|key| theirs[&format!("@{device}[{key}]")][0].abs());
        let row = cells(&page, name);
        assert_eq!(row[0], if vds > vdsat { "saturation" } else { "triode" });
        let expected = [id, vgs, vth, vds, vdsat, vds - vdsat, gm, gm / id, gm / gds];
        row[1..].iter().zip(expected).for_each(|(cell, value)| assert_close(number(cell), value, 1e-3));
    }
    assert_eq!(cells(&page, "m3"), cells(&page, "m1"));
    assert_eq!(cells(&page, "m4")[0], "off");
    assert_contains(&page, "saturation 3, triode 1 (m2), off 1");

    let theirs = ngspice(&with_control(TRANSISTORS, "op\nprint v(b)\nprint v(c)"), "");
    let (base, collector, row) = (theirs["v(b)"][0], theirs["v(c)"][0], cells(&page, "q1"));
    assert_eq!(row[0], "active");
    let expected = [(3.0 - collector) / 1e3, (3.0 - base) / 200e3, base, collector];
    row[1..].iter().zip(expected).for_each(|(cell, value)| assert_close(number(cell), value, 2e-3));
}

#[test]
fn the_operating_point_has_the_settings_of_the_analysis_that_it_names() {
    let settings = "analysis.step = { run = 'tran 1n 2n', set.w = '20u' }\nspec.drain.measure = 'last(v(d1))'";
    let page = nominal_page(&problem(TRANSISTORS, settings));
    assert_contains(&page, "as for analysis “step”, with each source at its DC value");
    let row = cells(&page, "m1");
    assert_close(number(row[1]), 1e-3 * 0.4 * 0.4 * (1.0 + 0.05 * number(row[4])), 1e-3);
}

#[test]
fn a_search_shows_each_transistor_before_and_after() {
    let settings = "analysis.op = 'op'
        design.w = { min = '1u', max = '20u' }
        process.w = { sigma = '1%' }
        spec.drain = { measure = 'v(d1)', min = 2.8 }";
    let problem = problem(TRANSISTORS, settings);
    let options = SearchOptions::new().budget(40).verify(10);
    let report = yieldopt::optimize(&problem, &mut simulator(&problem), &options, &mut ()).unwrap();
    let page = page_of(&problem, &report);
    let row = cells(&page, "m1");
    let (after, before) = row.split_at(row.iter().position(|cell| *cell == "before").unwrap());
    for (row, width) in [(after, report.design()[0]), (before, 10e-6)] {
        let square_law = 50e-6 * width / 1e-6 * 0.4 * 0.4 * (1.0 + 0.05 * number(row[5]));
        assert_close(number(row[2]), square_law, 1e-3);
    }
    assert!(titles(&page).is_empty());
}

#[test]
fn hundreds_of_transistors_are_folded_away_and_their_names_stay_text() {
    let cards: String = (0..600).map(|index| format!("m<b>{index} d d 0 0 n w=1u l=1u\n")).collect();
    let netlist = format!("Many\ni1 0 d 6m\n{cards}.model n nmos level=1 vto=0.6\n.op\n.end\n");
    let page = nominal_page(&problem(&netlist, "spec.d.measure = 'v(d)'"));
    assert_contains(&page, "saturation 600.");
    assert_contains(&page, "<summary>560 more transistors");
    assert_eq!(cells(&page, "m&lt;b&gt;599")[1], "10 µA");
    assert!(!page.contains("<b>") && page.len() < 200_000, "{} bytes", page.len());
}

#[test]
fn many_corners_are_a_map_and_a_short_table_with_the_worst_first() {
    let corners: String = (1..=20).map(|step| format!("corner.c{step}.set.top = {}\n", 1000 + 100 * step)).collect();
    let settings = "process.bottom = { sigma = '0.1%' }\nspec.out = { measure = 'v(out)', min = 0.26 }";
    let problem = problem(DIVIDER, &format!("{corners}{settings}"));
    let report = monte_carlo(&problem, 10);
    let text = report::text(&problem, &report);
    assert_contains(&text, "The worst 5 of 20 corners");
    assert_eq!(all(r"(?m)^  (c\d+|\d+ others) ", &text), ["c20", "c19", "c18", "c17", "c16", "15 others"]);

    // The output is below its limit once the upper resistor is above 2846 ohms.
    let page = report::page(&problem, &report);
    assert_eq!(all(r#"<rect class="most"[^>]*><title>out at (\w+)"#, &page), ["c20", "c19"]);
    assert_eq!(all(r#"<rect class="safe"[^>]*><title>out at (\w+)"#, &page).len(), 18);
}

#[test]
fn a_failure_or_an_interruption_leaves_the_rest_of_the_page() {
    let settings = "analysis.ac = 'ac dec 2 10 1k'
        process.c = { sigma = '3%' }
        spec.gain = { measure = 'min(db(v(out)))', min = -3 }";
    let problem = problem(LOW_PASS, settings);
    let token = CancelToken::new();
    let mut own = Simulator::new(&problem, &SimulatorOptions::new().workers(1).cancel(token.clone())).unwrap();
    let options = EstimateOptions::new().samples(20);
    let report = yieldopt::evaluate(&problem, &mut own, &problem.start(), &options, &mut ()).unwrap();
    let plain = report::page(&problem, &report);
    assert!(!plain.contains("Waveforms"));

    let of_another = report::page_with_circuit(&problem, &report, &mut simulator(&Problem::built_in("ota").unwrap()));
    let (head, rest) = of_another.split_once("<section><h2>Waveforms").unwrap();
    let (reason, tail) = rest.split_once("</section>").unwrap();
    assert_contains(reason, "could not be simulated");
    assert_eq!(format!("{head}{tail}"), plain);

    token.cancel();
    assert_eq!(report::page_with_circuit(&problem, &report, &mut own), plain);
}

#[test]
fn a_die_that_fails_is_named_and_the_others_are_drawn() {
    let problem = problem(
        &LOW_PASS.replace("{r}", "{sqrt(r)}"),
        "analysis.ac = 'ac dec 2 10 1k'
        process.r = { sigma = 100 }
        spec.gain = { measure = 'min(db(v(out)))', min = -3 }",
    );
    let dies = [1.0, -20.0, 2.0].map(|normal| Point::new([], [normal]));
    let report = yieldopt::evaluate_at(&problem, &mut simulator(&problem), &dies, &mut ()).unwrap();
    let page = page_of(&problem, &report);
    assert_contains(&page, "1 could not be simulated or measured");
    assert_contains(&page, "The worst die lacks waveforms");
    assert_contains(&page, "failed in 1 of the spread");
    assert_eq!(Plot::titled(&page, "db(v(out))").lines("spread s0").len(), 1);
}

#[test]
fn the_command_writes_one_page_on_every_backend_and_the_same_result() {
    let sandbox = Sandbox::with(&[]);
    let printed = sandbox.json("evaluate ota --samples 20 --sensitivities");
    for backend in ["threads", "processes"] {
        sandbox.run(&format!("evaluate ota --samples 20 --backend {backend} --out {backend}"), 0);
        assert_eq!(timeless(&sandbox.read(&format!("{backend}/result.json"))), printed);
    }
    let page = sandbox.read("threads/report.html");
    assert_eq!(page, sandbox.read("processes/report.html"));
    assert_eq!(titles(&page), ["db(v(out))", "phase(v(out))"]);
    assert_contains(&page, "Operating point");
    assert!(!page.contains("<script") && !page.contains("http"));
}
