//! Measures what a sign-off costs, how often it accepts a yield just under its target, and how often its intervals
//! hold.
//!
//! `cargo bench --bench sign_off` prints the tables of `docs/sign-off.md`, and with `WRITE_DOCS=1` writes them. An
//! argument keeps the tables or the shapes that have it in their names. `SEEDS` sets the runs of each closed form.

mod family;
#[path = "../manual.rs"]
mod manual;
mod op_amp;

use std::error::Error;

use family::{Member, Shape};
use rayon::prelude::*;
use yieldopt::{EstimateOptions, Report, Sampling};

const TARGET: f64 = 0.9973;
const SEEDS: u64 = 100;
/// As a share of those allowed: the failures of a yield that is just under its target, and of some that are above it.
const TOO_MANY_FAILURES: f64 = 1.05;
const FEWER_FAILURES: [f64; 4] = [0.0, 0.2, 0.5, 0.8];
/// A guided estimate of a yield so near its target stays undecided up to any cap, and this one keeps the runs short.
const MOST_GUIDED_DIES: usize = 16_000;

/// Each row has a shape, its variables, its corners and its target.
const ROWS: [(Shape, usize, usize, f64); 22] = [
    (Shape::Linear, 10, 1, TARGET),
    (Shape::Linear, 500, 1, TARGET),
    (Shape::Curved, 10, 1, TARGET),
    (Shape::Curved, 100, 1, TARGET),
    (Shape::SeveralRegions, 10, 1, TARGET),
    (Shape::SeveralRegions, 100, 1, TARGET),
    (Shape::PassOrFail, 10, 1, TARGET),
    (Shape::PassOrFail, 500, 1, TARGET),
    (Shape::Step, 100, 1, TARGET),
    (Shape::Cliff, 10, 1, TARGET),
    (Shape::LogNormalTail, 100, 1, TARGET),
    (Shape::CauchyTail, 10, 1, TARGET),
    (Shape::FoldsBack, 10, 1, TARGET),
    (Shape::FalseAlarm, 10, 1, TARGET),
    (Shape::Latch, 10, 1, TARGET),
    (Shape::HiddenCollapse, 10, 1, 0.9905),
    (Shape::HiddenCollapse, 100, 9, 0.9905),
    (Shape::SlopeAtMildCorner, 10, 9, TARGET),
    (Shape::SlopeAtMildCorner, 100, 45, TARGET),
    (Shape::StepAtMildCorner, 10, 9, TARGET),
    (Shape::StepAtMildCorner, 10, 45, TARGET),
    (Shape::HiddenCollapse, 10, 1, TARGET),
];

fn main() -> Result<(), Box<dyn Error>> {
    let seeds = std::env::var("SEEDS").map_or(Ok(SEEDS), |text| text.parse())?;
    let wanted = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    if "cost".contains(&wanted) {
        cost(seeds)?;
    }
    for row in ROWS.into_iter().filter(|row| format!("trust {:?}", row.0).contains(&wanted)) {
        trust(row, seeds)?;
    }
    match std::env::var_os("PDK_ROOT") {
        _ if !"op-amp".contains(&wanted) => Ok(()),
        Some(_) => op_amp::rows(),
        None => Err("the op-amp's rows need PDK_ROOT".into()),
    }
}

/// The dies of a proof, where a model foresees the failures and where none can.
fn cost(seeds: u64) -> Result<(), Box<dyn Error>> {
    let proof = EstimateOptions::new().target(TARGET).require_proof(true);
    for share in FEWER_FAILURES {
        let mut figures = Vec::new();
        for shape in [Shape::Linear, Shape::PassOrFail] {
            let rate = (share * (1.0 - TARGET)).max(f64::EPSILON);
            let reports = runs(&Member::new(shape, 10, 1, rate)?, &proof, seeds)?;
            figures.extend([median(&reports, |it| it.result.yield_.samples), median(&reports, simulations)]);
        }
        manual::row("cost-of-proof", &[&share.to_string()], &figures)?;
    }
    Ok(())
}

fn trust((shape, variables, corners, target): (Shape, usize, usize, f64), seeds: u64) -> Result<(), Box<dyn Error>> {
    let member = Member::new(shape, variables, corners, TOO_MANY_FAILURES * (1.0 - target))?;
    let options = EstimateOptions::new().target(target);
    // A host's cap would give up a proof over many corners at once, and so could never be wrong.
    let counted = runs(&member, &options.clone().require_proof(corners > 1), seeds)?;
    let guided = runs(&member, &options.sampling(Sampling::Guided).samples(MOST_GUIDED_DIES), seeds)?;
    let verdicts = |reports: &[Report]| {
        [count(reports, |report| !report.misses_goal()), count(reports, |report| member.is_held_by(report))]
    };
    let figures = [&verdicts(&counted)[..], &verdicts(&guided), &[median(&guided, simulations)]].concat();
    manual::row("trust", &[description(shape, target), &variables.to_string(), &corners.to_string()], &figures)
}

fn runs(member: &Member, options: &EstimateOptions, seeds: u64) -> yieldopt::Result<Vec<Report>> {
    (0..seeds).into_par_iter().map(|seed| member.sign_off(&options.clone().seed(seed))).collect()
}

fn simulations(report: &Report) -> usize {
    report.spent.map_or(0, |spent| spent.total)
}

fn count(reports: &[Report], is_so: impl Fn(&Report) -> bool) -> String {
    reports.iter().filter(|report| is_so(report)).count().to_string()
}

fn median(reports: &[Report], figure: impl Fn(&Report) -> usize) -> String {
    let mut figures: Vec<usize> = reports.iter().map(figure).collect();
    figures.sort_unstable();
    figures.get(figures.len() / 2).map_or_else(String::new, usize::to_string)
}

fn description(shape: Shape, target: f64) -> &'static str {
    match shape {
        Shape::Linear => "Linear in every variable",
        Shape::Curved => "Curved",
        Shape::SeveralRegions => "Four regions",
        Shape::PassOrFail => "A spec that only passes or fails",
        Shape::Step => "A step in a smooth spec",
        Shape::Cliff => "A droop that ends without a value",
        Shape::LogNormalTail => "A log-normal tail",
        Shape::CauchyTail => "A Cauchy tail",
        Shape::FoldsBack => "The side that a model holds safest",
        Shape::FalseAlarm => "A step, while a model flags dies that pass",
        Shape::Latch => "A jump of a thousand sigmas",
        Shape::HiddenCollapse if target == TARGET => "A collapse of 0.28% of the dies, in a narrow band",
        Shape::HiddenCollapse => "A hidden collapse of 1% of the dies",
        Shape::SlopeAtMildCorner => "A wide spread at one mild corner",
        Shape::StepAtMildCorner => "A step at one mild corner",
    }
}
