//! What is said of a comparison and of a calibration.

use std::collections::BTreeSet;

use super::percent;
use super::samples::as_text;
use super::table::{Table, printable};
use crate::study::{Calibration, Comparison};
use base::notation::engineering;
use base::wording::list;

/// Comparisons for a terminal.
pub fn comparison_text(comparisons: &[Comparison]) -> String {
    comparisons.iter().flat_map(comparison_tables).map(|table| table.text()).collect::<String>().trim_start().to_owned()
}

/// One row for each run.
pub fn comparison_csv(comparisons: &[Comparison]) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let header = ["problem", "method", "budget", "seed", "yield", "rescored", "seconds"].map(str::to_owned);
    let rows = comparisons.iter().flat_map(|comparison| {
        comparison.runs.iter().map(|run| {
            let rescored = run.rescored.map(|share| share.to_string()).unwrap_or_default();
            let (method, budget, seed) = (run.method.to_string(), run.budget.to_string(), run.seed.to_string());
            [
                as_text(&comparison.problem),
                method,
                budget,
                seed,
                run.yield_.to_string(),
                rescored,
                format!("{:.6}", run.seconds),
            ]
        })
    });
    // Writing to memory cannot fail.
    [header].into_iter().chain(rows).for_each(|row| drop(writer.write_record(row)));
    String::from_utf8(writer.into_inner().unwrap_or_default()).unwrap_or_default()
}

pub(super) fn comparison_tables(comparison: &Comparison) -> Vec<Table> {
    let budgets: BTreeSet<usize> = comparison.standings.iter().map(|standing| standing.budget).collect();
    let title = format!(
        "{}: least budget for a mean yield of {}, from {:.2}",
        comparison.problem, comparison.target, comparison.start
    );
    let mut least = Table::new(&title, ["method", "budget", "scored again", "range", "own time", "at budget"]);
    let mut yields = Table::new(
        "Mean yield and its range, by budget",
        ["method".to_owned()].into_iter().chain(budgets.iter().map(usize::to_string)),
    );
    for method in comparison.methods() {
        let own = || comparison.standings.iter().filter(move |standing| standing.method == method);
        let Some(last) = own().next_back() else { continue };
        let first = comparison.first_to_reach(method);
        let budget = first.map_or_else(|| format!(">{}", last.budget), |standing| standing.budget.to_string());
        let rescored = first
            .and_then(|standing| standing.rescored)
            .map(|[mean, min, max]| [format!("{mean:.3}"), format!("{min:.3}–{max:.3}")]);
        let [mean, range] = rescored.unwrap_or_default();
        least.add([method.to_string(), budget, mean, range, engineering(last.seconds, "s"), last.budget.to_string()]);
        let cell = |budget: &usize| {
            own()
                .find(|standing| standing.budget == *budget)
                .map(|at| format!("{:.2} ({:.2}–{:.2})", at.mean, at.min, at.max))
        };
        yields
            .add([method.to_string()].into_iter().chain(budgets.iter().map(|budget| cell(budget).unwrap_or_default())));
    }
    [least.finish(), yields.finish()].into_iter().flatten().collect()
}

/// A calibration for a terminal.
pub fn calibration_text(calibration: &Calibration) -> String {
    printable(&calibration.problem)
        + "\n"
        + &calibration_tables(calibration).iter().map(Table::text).collect::<String>()
}

pub(super) fn calibration_tables(calibration: &Calibration) -> Vec<Table> {
    let rho = |rho: Option<f64>| rho.map_or_else(|| "–".to_owned(), |rho| format!("{rho:.3}"));
    let still = list(calibration.responds.iter().filter(|(_, responds)| !**responds).map(|(name, _)| name));
    let mut screening = Table::new("Screening", ["test", "holds", ""]);
    for (test, holds, detail) in [
        ("the nominal design passes", calibration.nominal_passes, String::new()),
        (
            "each spec responds to variation",
            still.is_empty(),
            if still.is_empty() { still } else { format!("not {still}") },
        ),
        (
            "its yield is from 30% to 85%",
            calibration.yield_in_range,
            format!("it is {}", percent(calibration.nominal_yield)),
        ),
        (
            "the loss ranks designs as the yield does",
            calibration.aligned,
            format!("Spearman's rho is {}; -0.7 is needed", rho(calibration.rho)),
        ),
    ] {
        screening.add([test.to_owned(), if holds { "yes" } else { "no" }.to_owned(), detail]);
    }
    let mut sweep = Table::new("The nominal design's yield by the scale of the variation", ["scale", "yield", ""]);
    for &(scale, share) in &calibration.sweep {
        sweep.add([
            scale.to_string(),
            percent(share),
            if calibration.suggested_scale == Some(scale) { "suggested" } else { "" }.to_owned(),
        ]);
    }
    let names: Vec<&String> = calibration.candidates.iter().take(1).flat_map(|first| first.sharpness.keys()).collect();
    let heading = |name: &&String| {
        format!(
            "{name}, scale {}",
            calibration.scales.get(*name).map_or_else(String::new, |&scale| engineering(scale, ""))
        )
    };
    let mut sharpness = Table::new(
        "Sharpness, the best aligned first",
        ["rho".to_owned()].into_iter().chain(names.iter().map(heading)),
    );
    for candidate in &calibration.candidates {
        sharpness.add(
            [rho(candidate.rho)]
                .into_iter()
                .chain(names.iter().map(|name| candidate.sharpness.get(*name).map(f64::to_string).unwrap_or_default())),
        );
    }
    [screening, sweep, sharpness].into_iter().filter_map(Table::finish).collect()
}
