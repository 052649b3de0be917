//! The paper's five circuits against its authors' own results.

mod common;

use common::*;
use yieldopt::study::{CompareOptions, calibrate, compare};
use yieldopt::{Evaluator, Method, Problem, Simulator, SimulatorOptions, Update, report};

/// Each with its passes among the 80 reference samples, and the paper's budget.
const CIRCUITS: [(&str, usize, usize); 5] =
    [("csamp1", 19, 200), ("csamp3", 16, 200), ("csamp5", 27, 100), ("csmiller2", 51, 100), ("csmiller3", 53, 100)];

#[test]
fn every_update_path_reproduces_the_reference_samples() {
    for (name, passes, _) in CIRCUITS {
        let (problem, path) =
            (Problem::built_in(name).unwrap(), in_repository(&format!("tests/data/paper/{name}-samples.csv")));
        let points = report::read_points(&path, &problem, &problem.start()).unwrap();
        let table = std::fs::read_to_string(path).unwrap();
        for update in [Update::Auto, Update::Alter, Update::Reset, Update::Reload] {
            let mut simulator = Simulator::new(&problem, &SimulatorOptions::new().update(update)).unwrap();
            let outcomes = simulator.evaluate(&points).unwrap();
            for (outcome, row) in outcomes.iter().zip(table.lines().skip(1)) {
                let expected = row.split(',').skip(problem.process_variables().len()).map(|cell| cell.parse().unwrap());
                values(&problem, outcome)
                    .into_iter()
                    .zip(expected)
                    .for_each(|(found, expected)| assert_close(found, expected, 1e-4));
            }
            assert_eq!(outcomes.iter().filter(|outcome| problem.passes(outcome)).count(), passes, "{name} by {update}");
            assert_eq!(simulator.warnings(), []);
        }
    }
}

fn mean_yield(name: &str, method: Method, budget: usize) -> f64 {
    let problem = Problem::built_in(name).unwrap();
    let options = CompareOptions::new().methods(vec![method]).budgets(vec![budget]).seeds(10).samples(300).rescore(0);
    compare(&problem, &mut simulator(&problem), &options, &mut ()).unwrap().standings[0].mean
}

#[test]
fn zo_mc_sgd_reaches_the_papers_yields_at_its_budgets() {
    let yields = CIRCUITS.map(|(name, _, budget)| mean_yield(name, Method::ZoMcSgd, budget));
    assert!(yields.iter().sum::<f64>() / 5.0 >= 0.92, "{yields:?}");
}

#[test]
fn trust_region_needs_only_50_simulations() {
    for (name, ..) in CIRCUITS {
        let found = mean_yield(name, Method::TrustRegion, 50);
        assert!(found >= if name == "csamp1" { 0.91 } else { 0.95 }, "{name}: {found}");
    }
}

#[test]
fn the_loss_is_aligned_with_the_yield() {
    let problem = Problem::built_in("csamp1").unwrap();
    let calibration = calibrate(&problem, &mut simulator(&problem), 0, &mut ()).unwrap();
    assert!(calibration.nominal_passes && calibration.aligned, "{calibration:?}");
    assert_close(calibration.rho.unwrap(), -0.977, 0.02);
    assert_eq!(calibration.designs.len(), 81);
    // The paper's power is a formula of the design alone.
    assert_eq!(calibration.responds.values().copied().collect::<Vec<_>>(), [true, true, false]);
    assert!(calibration.sweep[0].1 > calibration.sweep[10].1);
}
