//! What each mechanism of the search gains: the loss without it, over the loss with it.
//!
//! A run's loss is its failure rate and 1%. With a cost, it is the share by which that is over the least, and 2%, and a
//! quarter of the logarithm of the failures beyond those allowed. No loss counts for more than 1.

use crate::jobs::{FORMULAS, Job, Score};
use crate::{Outcome, manual, tuning};

/// These would each take longer than all the other formulas together.
const TOO_SLOW: [&str; 3] = ["strings-100", "strings-1000", "stages-100"];
/// Each circuit has its dies, and the least cost that any run has found. Those in `examples` need `PDK_ROOT`.
const CIRCUITS: [(&str, Option<usize>, f64); 4] = [
    ("folded_cascode:50", Some(100), 0.0),
    ("dac:50", Some(200), 0.0),
    ("benches/search/problems/common_source.toml:400", Some(3000), 0.97e-4),
    ("examples/gf180mcu/two_stage.toml:400", None, 1.17e-4),
];

/// Each mechanism by its name in the docs, with the settings that switch it off.
const MECHANISMS: [(&str, &str); 27] = [
    ("Tails that are not normal", "follows_tails = false"),
    ("Limits that fail together", "counts_overlaps = false"),
    ("Other valleys", "exploring_share = 0.0"),
    ("Settling", "settling_standard_errors = 0.0; settling_rounds = 1"),
    ("A wider fit while settling", "settling_windows = 1"),
    ("A region that adapts", "growth = 1.0; shrinkage = 1.0"),
    ("A wider region for faint slopes", "least_signal_to_noise = 0.0"),
    ("A narrower one after a stall", "shrinkage_by_stall = 1.0"),
    ("Undoing a harmful step", "tolerated_loss = inf"),
    ("A smaller radius for a narrow range", "narrow_range_share = 0.0"),
    ("Heeding the cost on the way to the aim", "gain_given_back = 0.0"),
    ("Probes that keep to a narrow valley", "least_share_of_narrow_move = 1.0"),
    ("Probes near the centre", "near_share = 0.0"),
    ("Dies near a worst case", "worst_case_share = 0.0"),
    ("Nominal dies at first", "nominal_probes = 0"),
    ("Probes that share a die", "process_variables_to_share_dies = 1_000_000"),
    ("Warps", "tries_warps = false"),
    ("Curvature in the process", "idle_parts = ['ProcessPairs']"),
    ("Slopes by the process that follow the design", "idle_parts = ['Mixed']"),
    ("Roughness in the design", "idle_parts = ['Roughness', 'FineRoughness']"),
    ("Knees at some corners", "idle_parts = ['CornerRoughness']"),
    ("Less trust in far points", "idle_parts = ['FarNoise']"),
    ("Unexplained spread that follows the design", "spread_of_noise_rates = 0.0"),
    ("Pooling devices of one kind", "pooling_within_kind = 0.0"),
    ("Setting collapsed dies apart", "gap_in_ranges = inf; collapse_in_quartile_ranges = inf"),
    ("Clearing values that follow their designs", "miss_of_a_plane = 0.0"),
    ("Finding a hidden sign", "miss_to_unfold = 0.0"),
];

pub(crate) fn run(seeds: &[u64]) -> Outcome {
    let formulas = FORMULAS.iter().filter(|(name, ..)| !TOO_SLOW.contains(name)).map(|(name, ..)| (*name, None, 1.0));
    let with_least_cost = |(name, dies, least)| Ok((Job::new(name, dies)?, least));
    let jobs: Vec<(Job, f64)> = formulas.chain(CIRCUITS).map(with_least_cost).collect::<Outcome<_>>()?;
    let log_losses = |settings: &str| -> Outcome<Vec<f64>> {
        let of_job = |(job, least): &(Job, f64)| {
            let scores = job.scores(seeds, &tuning(settings)?)?;
            Ok(scores.iter().map(|score| loss(job, score, *least).ln()).sum::<f64>() / scores.len() as f64)
        };
        jobs.iter().map(of_job).collect()
    };
    let with_all = log_losses("")?;
    // A setting that hardly differs sends each run another way, and so shows what chance alone does.
    for (mechanism, settings) in [("Nothing, to show the scatter", "first_radius = 0.31")].into_iter().chain(MECHANISMS)
    {
        let ratios: Vec<f64> =
            log_losses(settings)?.iter().zip(&with_all).map(|(without, with)| without - with).collect();
        let mean = ratios.iter().sum::<f64>() / ratios.len() as f64;
        let (worst, (job, _)) = ratios.iter().zip(&jobs).max_by(|a, b| a.0.total_cmp(b.0)).ok_or("there is no job")?;
        let figures = [format!("{:.2}", mean.exp()), format!("{:.1}", worst.exp()), format!("`{}`", job.name)];
        manual::row("ablation", &[mechanism], &figures)?;
    }
    Ok(())
}

fn loss(job: &Job, score: &Score, least_cost: f64) -> f64 {
    let loss = match score.improved.zip(job.problem.goal()) {
        None => score.failure_rate + 0.01,
        Some((cost, goal)) => {
            let over_allowed = score.failure_rate / (1.0 - goal.target_yield());
            (cost / least_cost - 1.0).max(0.0) + 0.02 + 0.25 * over_allowed.max(1.0).ln()
        }
    };
    loss.min(1.0)
}
