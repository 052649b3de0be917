//! How near the default search comes to the best design: `cargo bench --bench search -- [JOB...]`.
//!
//! A job is `NAME:BUDGET:BATCH`, of which the numbers may be left out. Its name is that of a formula, a built-in
//! problem or a problem file. With a budget of 0 the search stops by itself. Without jobs, all formulas run.
//!
//! | Variable | Means |
//! |---|---|
//! | `SEEDS`, `FIRST_SEED` | The seeds |
//! | `DIES` | The number on which a circuit's yield is counted. Without it, the failures of a circuit whose goal minimizes a spec are screened for, which needs near linear specs |
//! | `TUNING` | Other settings of the search, as in `"first_radius = 0.4"`. The lines of TOML are parted by `;` |
//! | `TIMING=1` | A circuit's search is timed instead |
//! | `ABLATION=1` | Each mechanism of the search is switched off in turn instead |
//! | `WRITE_DOCS=1` | The rows go into `docs/search.md` |

mod ablation;
mod formulas;
mod jobs;
#[path = "../manual.rs"]
mod manual;
mod scoring;
mod timing;

use jobs::{FORMULAS, Job, Score};
use search::Tuning;

const SEEDS: usize = 10;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

fn main() -> Outcome {
    let seeds: Vec<u64> =
        (setting("FIRST_SEED").unwrap_or(0) as u64..).take(setting("SEEDS").unwrap_or(SEEDS)).collect();
    if setting("ABLATION").is_some() {
        return ablation::run(&seeds);
    }
    let mut jobs: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    if jobs.is_empty() {
        jobs = FORMULAS.iter().map(|(name, ..)| (*name).to_owned()).collect();
    }
    let tuning = tuning(&std::env::var("TUNING").unwrap_or_default())?;
    for job in &jobs {
        let job = Job::new(job, setting("DIES"))?;
        match setting("TIMING") {
            Some(_) => timing::run(&job.problem, job.budget)?,
            None => write_row(&job, &job.scores(&seeds, &tuning)?)?,
        }
    }
    Ok(())
}

fn setting(name: &str) -> Option<usize> {
    std::env::var(name).ok()?.parse().ok()
}

fn tuning(text: &str) -> Outcome<Tuning> {
    Ok(toml::from_str(&text.replace(';', "\n"))?)
}

fn write_row(job: &Job, scores: &[Score]) -> Outcome {
    let mean = |of: fn(&Score) -> f64| scores.iter().map(of).sum::<f64>() / scores.len() as f64;
    let rates: Vec<f64> = scores.iter().map(|score| score.failure_rate).collect();
    let mut improved: Vec<f64> = scores.iter().filter_map(|score| score.improved).collect();
    let simulations: Vec<usize> = scores.iter().map(|score| score.simulations).collect();

    println!("{}:  simulations {simulations:?}; failure rates {rates:?}; improved {improved:?}", job.name);
    improved.sort_by(f64::total_cmp);
    let worst_rate = rates.into_iter().fold(0.0, f64::max);

    let budget = if job.budget > 0 { job.budget.to_string() } else { "none".to_owned() };
    let budget = job.batch.into_iter().fold(budget, |budget, batch| format!("{budget}, in batches of {batch}"));
    // The first cell after the keys says what the problem is.
    let mut figures = vec![String::new(), job.problem.variables().len().to_string()];
    let table = match (job.problem.goal(), improved.last(), &job.formula) {
        (Some(goal), Some(&worst), formula) => {
            let shown = |value: f64| match formula {
                Some(_) => format!("{:.1}%", 100.0 * (value - 1.0)),
                None => format!("{value:.3e}"),
            };
            figures.extend(formula.is_none().then(|| format!("{:.0}", mean(|score| score.simulations as f64))));
            let failures = format!("{:.2}", worst_rate / (1.0 - goal.target_yield()));
            figures.extend([shown(improved[improved.len() / 2]), shown(worst), failures]);
            if formula.is_some() { "least-cost" } else { "least-cost-of-circuits" }
        }
        _ => {
            figures.extend([mean(|score| score.failure_rate), worst_rate].map(|rate| format!("{:.3}", 1.0 - rate)));
            "highest-yield"
        }
    };
    manual::row(table, &[&format!("`{}`", job.name), &budget], &figures)
}
