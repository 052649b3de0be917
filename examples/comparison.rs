//! `trust-region` against the other methods, on the problems named as arguments: `make comparison`.
//!
//! Running every method to a large budget takes hours. So the others start at eight times the budget
//! that `trust-region` needs, which is halved for those that reach the target. With `OURS_ALONE=1` their
//! cells stay as they are.

#[path = "../benches/manual.rs"]
mod manual;

use yieldopt::study::{CompareOptions, compare};
use yieldopt::{Method, Objective, Problem, SearchOptions, Simulator, SimulatorOptions};

const SEEDS: usize = 10;
const RIVALS: [Method; 7] =
    [Method::ZoMcSgd, Method::CmaEs, Method::Bo, Method::Turbo, Method::Pso, Method::RobustAnalog, Method::Random];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for name in std::env::args().skip(1) {
        let problem = if name.ends_with(".toml") { Problem::load(&name) } else { Problem::built_in(&name) }?;
        let mut simulator = Simulator::new(&problem, &SimulatorOptions::new())?;
        let options = CompareOptions::new().seeds(SEEDS).samples(200).stop_at_target(true);
        let ours = compare(&problem, &mut simulator, &options.methods(vec![Method::TrustRegion]), &mut ())?;
        let mut figures = vec![problem.variables().len().to_string(), problem.process_variables().len().to_string()];
        match ours.first_to_reach(Method::TrustRegion).and_then(|first| Some((first.budget, first.rescored?))) {
            Some((least, [mean, worst, _])) => {
                let rival: [String; 2] = match std::env::var_os("OURS_ALONE") {
                    Some(_) => Default::default(),
                    None => best_rival(&problem, &mut simulator, 8 * least)
                        .map(|(rival, needs)| [format!("`{rival}`"), needs])?,
                };
                figures
                    .extend([least.to_string(), format!("{mean:.3}"), format!("{worst:.3}")].into_iter().chain(rival));
            }
            None => figures.extend(["not reached", "–", "–", "–", "–"].map(str::to_owned)),
        }
        manual::row("comparison", &[&format!("`{}`", problem.name())], &figures)?;
    }
    Ok(())
}

fn best_rival(problem: &Problem, simulator: &mut Simulator, mut budget: usize) -> yieldopt::Result<(Method, String)> {
    let (mut methods, mut best) = (RIVALS.to_vec(), None);
    loop {
        // From a yield near zero, direct yield gives the black-box methods nothing to follow.
        let on_loss = SearchOptions::new().objective(Objective::Loss);
        let options = CompareOptions::new().seeds(SEEDS).samples(100).rescore(0).search(on_loss);
        let round = compare(problem, simulator, &options.methods(methods.clone()).budgets(vec![budget]), &mut ())?;
        methods.retain(|&method| round.first_to_reach(method).is_some());
        let leader = round.standings.iter().max_by(|a, b| a.mean.total_cmp(&b.mean));
        let (method, mean) = leader.map_or((Method::Random, 0.0), |leader| (leader.method, leader.mean));
        if methods.is_empty() || budget < 25 {
            return Ok(best.unwrap_or((method, format!("over {budget} ({mean:.2} there)"))));
        }
        (best, budget) = (Some((method, budget.to_string())), budget / 2);
    }
}
