//! Estimates against closed forms.

use crate::common::*;
use statrs::distribution::{ContinuousCDF, Normal};
use yieldopt::{Ending, EstimateOptions, Outcome, Point, Problem, Report, Sampling};

fn cdf(z: f64) -> f64 {
    Normal::standard().cdf(z)
}

/// `count` unit normals, and these specs of them.
fn normals(count: usize, specs: &str) -> Problem {
    Problem::from_text(
        &((0..count).map(|index| format!("process.z{index}.sigma = 1\n")).collect::<String>() + specs),
        &[],
    )
    .unwrap()
}

fn estimate<const SPECS: usize>(
    problem: &Problem,
    options: &EstimateOptions,
    specs: impl Fn(&[f64]) -> [f64; SPECS],
) -> Report {
    yieldopt::evaluate(problem, &mut |point: &Point| Outcome::measured(specs(point.sample())), &[], options, &mut ())
        .unwrap()
}

#[test]
fn each_kind_of_interval_covers_the_truth_at_its_rate() {
    const SEEDS: u64 = 300;
    for (dimension, sigmas) in [(1, 1.0), (6, 0.3), (6, 2.3)] {
        let problem = normals(dimension, &format!("spec.sum.max = {sigmas}"));
        let mut widths = Vec::new();
        for sampling in [Sampling::Plain, Sampling::LatinHypercube, Sampling::Sobol] {
            let run = |seed| {
                let options = EstimateOptions::new().samples(512).sampling(sampling).seed(seed);
                estimate(&problem, &options, |z| [z.iter().sum::<f64>() / (dimension as f64).sqrt()]).result.yield_
            };
            let intervals: Vec<_> = (0..SEEDS).map(run).collect();
            let covered = intervals.iter().filter(|found| (found.low..=found.high).contains(&cdf(sigmas))).count();
            // Two standard errors below 95%.
            assert!(
                covered as f64 >= 0.925 * SEEDS as f64,
                "{sampling} at {sigmas} sigma in {dimension} dimensions: {covered}"
            );
            widths.push(intervals.iter().map(|found| found.high - found.low).sum::<f64>());
        }
        assert!(sigmas > 2.0 || (widths[1] < 0.9 * widths[0] && widths[2] < 0.9 * widths[0]), "{widths:?}");
    }
}

#[test]
fn stopping_at_a_target_is_right_under_repeated_looks() {
    let problem = normals(1, "spec.z.max = 1.2815515655446004");
    let run = |target: f64, seed| {
        estimate(&problem, &EstimateOptions::new().samples(3000).target(target).seed(seed), |z| [z[0]])
    };
    // The yield is exactly 0.9, so every early end is an error, and so is an interval that misses it.
    let wrong = (0..200).map(|seed| run(0.9, seed)).filter(|report| report.ending == Ending::Early).count();
    assert!(wrong <= 10, "{wrong}");
    for (target, is_proved) in [(0.8, true), (0.97, false)] {
        let report = run(target, 0);
        let found = report.result.yield_;
        assert!(
            report.ending == Ending::Early && found.samples < 400 && (found.low..=found.high).contains(&0.9),
            "{found:?}"
        );
        assert_eq!((report.goal.unwrap().proved, found.high <= target), (is_proved, !is_proved));
    }
}

#[test]
fn each_specs_statistics() {
    let problem = normals(3, "spec.a = { min = 7, max = 16 }\nspec.b.max = 1\nspec.c = {}");
    let result = estimate(&problem, &EstimateOptions::new().samples(40_000), |z| {
        [10.0 + 1.2 * z[0] + 1.6 * z[1], z[2], z[0] + z[1] * z[2]]
    })
    .result;
    let (a, pass_a) = (&result.specs["a"], cdf(3.0) - cdf(-1.5));
    for (found, expected) in [
        (a.mean.unwrap(), 10.0),
        (a.std.unwrap(), 2.0),
        (a.cpk.unwrap(), 0.5),
        (a.quantiles["0.95"], 10.0 + 2.0 * 1.6449),
        (a.yield_, pass_a),
        (a.failure_share, (1.0 - pass_a) / (1.0 - pass_a * cdf(1.0))),
        (result.yield_.estimate, pass_a * cdf(1.0)),
        (a.contributions.as_ref().unwrap().variables["z1"], 0.64),
    ] {
        assert_close(found, expected, 0.03);
    }
    assert_close(result.specs["c"].contributions.as_ref().unwrap().unexplained, 0.5, 0.15);
    assert_eq!((result.limiting_spec(), result.worst.as_ref().unwrap().spec.is_some()), (Some("b"), true));
}

#[test]
fn distributions_scale_and_correlation() {
    let netlist = "Values\n.param a=1 b=2 c=100 d=5 w=4 e={aunif(3, 1)} f={limit(0, 2)} g={gauss(10, 0.3, 3)}\nv1 x 0 1\nr1 x 0 1\n.op";
    let settings = "design.w = { min = 1, max = 9 }\nstatistics = { scale = 2, correlate = [{ names = ['a', 'b'], rho = -0.6 }] }\n\
        process = { a.sigma = 0.1, b.sigma = '0.2 / sqrt(w)', c.tolerance = '3%', d = { sigma = '25%', distribution = 'lognormal' } }\n\
        spec.any = { measure = 'a', min = 0 }\n";
    let problem = problem(netlist, &format!("{settings}{}", specs(&["b", "a + b", "c", "ln(d)", "e", "f", "g"])));
    let result = monte_carlo(&problem, 20_000).result;
    let third = 3f64.sqrt();
    let expected = [
        (1.0, 0.2),
        (2.0, 0.2),
        (3.0, 0.2 * 0.8f64.sqrt()),
        (100.0, 6.0 / third),
        (5f64.ln(), 0.5),
        (3.0, 2.0 / third),
        (0.0, 4.0),
        (10.0, 2.0),
    ];
    for (spec, (mean, std)) in result.specs.values().zip(expected) {
        assert!(
            (spec.mean.unwrap() - mean).abs() < 0.03 * std && (spec.std.unwrap() / std - 1.0).abs() < 0.02,
            "{spec:?}"
        );
    }
    assert!(result.specs["s2"].min >= Some(94.0) && result.specs["s2"].max <= Some(106.0));
}

#[test]
fn a_die_must_pass_at_every_corner() {
    let netlist = "Corners\n.param drive=1 r=1\ni1 0 a {drive}\nr1 a 0 {r} tc1=1m\n.op";
    let settings = "process.r.sigma = 0.1\nspec.v = { measure = 'v(a)', min = 0.81, max = 1.21 }\ncorner = { low.set.drive = 0.9, usual = {}, hot.temp = 127 }";
    let result = monte_carlo(&problem(netlist, settings), 4000).result;
    assert!((result.yield_.low..=result.yield_.high).contains(&(cdf(1.0) - cdf(-1.0))), "{:?}", result.yield_);
    assert_close(result.corners["usual"], cdf(2.1) - cdf(-1.9), 0.01);
    assert_close(result.specs["v"].corners["hot"].mean.unwrap(), 1.1, 0.01);
}

#[test]
fn a_five_sigma_failure_with_two_regions_in_50_dimensions() {
    let along =
        |z: &[f64], range: std::ops::Range<usize>| z[range.clone()].iter().sum::<f64>() / (range.len() as f64).sqrt();
    // One spec fails on both sides and is not linear; then one with two regions at right angles.
    let folded = |z: &[f64]| [(0.4 * along(z, 0..50)).cosh() / 2f64.cosh()];
    let either = |z: &[f64]| [(along(z, 0..20) / 5.0).max((along(z, 20..50) - 5.1).exp())];
    type Measure<'a> = &'a dyn Fn(&[f64]) -> [f64; 1];
    let cases: [(Measure, f64); 2] = [(&folded, 2.0 * cdf(-5.0)), (&either, cdf(-5.0) + cdf(-5.1))];
    let problem = normals(50, "spec.a.max = 1");
    for (spec, truth) in cases {
        let mut covered = 0;
        for seed in 0..20 {
            let rare = estimate(&problem, &EstimateOptions::new().samples(1).rare(5000).seed(seed), spec).rare.unwrap();
            assert!(rare.simulations <= 5000 && rare.regions.len() == 2 && rare.warnings.is_empty(), "{rare:?}");
            assert_close(rare.probability, truth, 0.2);
            covered += usize::from((rare.low..=rare.high).contains(&truth));
        }
        assert!(covered >= 17, "{covered}");
    }
}

#[test]
fn a_failure_region_that_has_no_worst_case_point_draws_a_warning() {
    let rare = estimate(&normals(40, "spec.radius.max = 100"), &EstimateOptions::new().samples(1).rare(3000), |z| {
        [z.iter().map(|z| z * z).sum()]
    });
    assert!(!rare.rare.unwrap().warnings.is_empty());
}

#[test]
fn importance_sampling_agrees_with_brute_force_on_the_sram_cell() {
    let problem = Problem::built_in("sram").unwrap();
    let design = problem
        .design([
            ("wpd", 0.43e-6),
            ("lpd", 0.19e-6),
            ("wpg", 0.48e-6),
            ("lpg", 0.27e-6),
            ("wpu", 0.22e-6),
            ("lpu", 0.18e-6),
        ])
        .unwrap();
    let options = EstimateOptions::new().samples(20_000).rare(3000);
    let report = yieldopt::evaluate(&problem, &mut simulator(&problem), &design, &options, &mut ()).unwrap();
    let (counted, rare) = (report.result.yield_, report.rare.unwrap());
    assert!((20..400).contains(&(counted.samples - counted.passed)), "{counted:?}");
    assert!(
        rare.low < 1.0 - counted.low && rare.high > 1.0 - counted.high && rare.high < 1.5 * rare.low,
        "{rare:?} against {counted:?}"
    );
}

#[test]
fn the_input_pair_and_the_mirror_cause_the_offset_as_hand_analysis_says() {
    let sandbox = Sandbox::with(&[]);
    sandbox.run("export ota .", 0);
    let probes = ["@m1[gm]", "@m3[gm]", "@m1[id]"]
        .iter()
        .enumerate()
        .map(|(index, probe)| format!("[spec.s{index}]\nanalysis = 'op'\nmeasure = '{probe}'\n"));
    sandbox.write("probed.toml", sandbox.read("ota.toml") + &probes.collect::<String>());
    let problem = Problem::load(sandbox.path("probed.toml")).unwrap();
    let [.., gm1, gm3, current] = nominal(&problem)[..] else { unreachable!() };
    let size = |name: &str| problem.variables().iter().find(|variable| variable.name() == name).unwrap().start();
    let (pair, mirror) = ((size("w1") * size("l1")).sqrt(), (size("w3") * size("l3")).sqrt());
    let sigmas = [
        ("dvt1", 3.5e-9 / pair),
        ("dvt3", 3.5e-9 / mirror * gm3 / gm1),
        ("k1", 1e-8 / pair * current / gm1),
        ("k3", 1e-8 / mirror * current / gm1),
    ];
    let variance = 2.0 * sigmas.iter().map(|(_, sigma)| sigma * sigma).sum::<f64>();
    let offset = &monte_carlo(&problem, 1000).result.specs["offset"];
    assert_close(offset.std.unwrap(), variance.sqrt(), 0.06);
    let shares = &offset.contributions.as_ref().unwrap().variables;
    for ((name, sigma), twin) in sigmas.into_iter().zip(["dvt2", "dvt4", "k2", "k4"]) {
        assert!(
            [name, twin].iter().all(|name| (shares[*name] - sigma * sigma / variance).abs() < 0.01),
            "{name}: {shares:?}"
        );
    }
}

#[test]
fn a_variable_that_is_only_correlated_with_a_cause_gets_no_share() {
    let text = "spec = { b.max = 9, difference.max = 9 }\nstatistics.correlate = [{ names = ['z0', 'z1'], rho = 0.9 }]";
    let problem = normals(3, text);
    let mut simulate = |point: &Point| {
        let values = problem.process_values(point);
        Outcome::measured([values[1], values[0] - values[1] + 0.2f64.sqrt() * values[2]])
    };
    let result = yieldopt::evaluate(&problem, &mut simulate, &[], &EstimateOptions::new(), &mut ()).unwrap().result;
    let shares = |spec: &str| &result.specs[spec].contributions.as_ref().unwrap().variables;
    assert_close(shares("b")["z1"], 1.0, 0.001);
    // The correlated pair adds 2 − 2ρ to the variance, which is as much as the third does.
    for (variable, share) in [("z0", 0.25), ("z1", 0.25), ("z2", 0.5)] {
        assert_close(shares("difference")[variable], share, 0.1);
    }
}

#[test]
fn fifty_dies_name_the_causes_of_a_spec_that_collapses_or_worsens_both_ways() {
    let problem = normals(300, "spec = { collapsing.min = 0, rejection.max = 0, linear.max = 0 }");
    for seed in 0..5 {
        let report = estimate(&problem, &EstimateOptions::new().samples(50).seed(seed), |z| {
            let offset = z[10] - z[11] + z[12] - z[13];
            let gain = if offset > 2.0 { -100.0 } else { 80.0 - offset };
            [gain, (z[20] - z[21] + z[22] - z[23]).abs().log10(), z[30..38].iter().sum()]
        });
        for (spec, guilty) in report.result.specs.values().zip([10..14, 20..24, 30..38]) {
            let causes = spec.contributions.as_ref().unwrap();
            let of_guilty: f64 = guilty.filter_map(|index| causes.variables.get(&format!("z{index}"))).sum();
            assert!(of_guilty > 0.6 && of_guilty + causes.unexplained > 0.95, "{seed}: {causes:?}");
        }
        assert!(report.spent.unwrap().checks <= 3 * 128);
    }
}

#[test]
fn a_rare_collapse_and_a_sum_of_squares_keep_their_shares_of_the_variance() {
    let problem = normals(6, "spec = { collapsing.min = -9, squares.max = 99 }");
    let specs = |z: &[f64]| [if z[0] > 2.0 { -50.0 } else { z[1] }, z[2..].iter().map(|z| z * z).sum()];
    let result = estimate(&problem, &EstimateOptions::new(), specs).result;
    let shares = |spec: &str| &result.specs[spec].contributions.as_ref().unwrap().variables;
    assert!(shares("collapsing")["z0"] > 0.7, "{:?}", shares("collapsing"));
    ["z2", "z3", "z4", "z5"].into_iter().for_each(|name| assert_close(shares("squares")[name], 0.25, 0.01));
}

#[test]
fn sensitivities_are_the_slopes_for_one_percent() {
    let problem = problem(
        DIVIDER,
        "design.top = { min = 1, max = '9k' }\nprocess.bottom.sigma = 1\nspec.out = { measure = 'v(out)', min = 0 }",
    );
    let options = EstimateOptions::new().samples(1).sensitivities(true);
    let report = yieldopt::evaluate(&problem, &mut simulator(&problem), &[1e3], &options, &mut ()).unwrap();
    assert_close(report.sensitivities["out"]["top"], -0.0025, 1e-3);
}
