//! Regenerates the paper's tables and its estimator figure: `make paper`.
//!
//! With `WRITE_DOCS=1` it writes the tables of `docs/paper.md`. The results go to the folder that is the first argument.
//! A run that was cut off goes on from its journals there.

#[path = "../benches/manual.rs"]
mod manual;

use std::path::{Path, PathBuf};

use yieldopt::study::{self, CompareOptions, Comparison, Synthetic};
use yieldopt::{
    BuiltIn, EstimateOptions, Method, Objective, Problem, SearchOptions, Simulator, SimulatorOptions, report,
};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

const CIRCUITS: [&str; 5] = ["csamp1", "csamp3", "csamp5", "csmiller2", "csmiller3"];
const METHODS: [Method; 6] =
    [Method::ZoMcSgd, Method::Bo, Method::CmaEs, Method::Pso, Method::Turbo, Method::RobustAnalog];
const BLACK_BOXES: [Method; 4] = [Method::Bo, Method::CmaEs, Method::Pso, Method::Turbo];
const BUDGETS_TO_400: [usize; 5] = [25, 50, 100, 200, 400];

struct Paper {
    folder: PathBuf,
}

fn main() -> Outcome {
    let paper = Paper { folder: std::env::args().nth(1).unwrap_or("target/paper".into()).into() };
    std::fs::create_dir_all(&paper.folder)?;
    let problems: Vec<Problem> = CIRCUITS.iter().map(|name| Problem::built_in(name)).collect::<Result<_, _>>()?;
    paper.estimator()?;
    let calibrations = paper.circuits(&problems)?;
    let main =
        problems.iter().map(|problem| paper.compare("main", problem, CompareOptions::new().methods(METHODS.into())));
    let main: Vec<Comparison> = main.collect::<Outcome<_>>()?;
    main.iter().try_for_each(write_main_rows)?;
    paper.default_method(&problems)?;
    paper.objective_ablation(&problems, &main)?;
    paper.sharpness_ablation(&calibrations, &main)?;
    paper.correlated()?;
    std::fs::write(paper.folder.join("comparison.html"), report::comparison_page(&main))?;
    std::fs::write(paper.folder.join("runs.csv"), report::comparison_csv(&main))?;
    println!("The figures and every run are in {}.", paper.folder.display());
    Ok(())
}

fn simulator(problem: &Problem) -> yieldopt::Result<Simulator> {
    let mut simulator = Simulator::new(problem, &SimulatorOptions::new())?;
    for finding in study::check(problem, &mut simulator, study::Depth::Design)? {
        eprintln!("{}: {finding}", finding.severity);
    }
    Ok(simulator)
}

fn least_budget(comparison: &Comparison, method: Method) -> String {
    let largest = comparison.standings.iter().map(|standing| standing.budget).max().unwrap_or(0);
    comparison.first_to_reach(method).map_or(format!(">{largest}"), |standing| standing.budget.to_string())
}

/// Of `method`, over the budgets that both have.
fn mean_difference(first: &Comparison, second: &Comparison, method: Method) -> f64 {
    let means = |comparison: &Comparison| -> Vec<f64> {
        comparison.standings.iter().filter(|at| at.method == method).map(|at| at.mean).collect()
    };
    let differences: Vec<f64> = means(first).iter().zip(means(second)).map(|(first, second)| first - second).collect();
    differences.iter().sum::<f64>() / differences.len() as f64
}

fn write_row(table: &str, circuit: &str, figures: &[String]) -> Outcome {
    manual::row(table, &[&format!("`{circuit}`")], figures)
}

fn write_main_rows(main: &Comparison) -> Outcome {
    let standings = |method: Method| main.standings.iter().filter(move |at| at.method == method);
    write_row("least-budget", &main.problem, &METHODS.map(|method| least_budget(main, method)))?;

    let rescored = main.first_to_reach(Method::ZoMcSgd).and_then(|standing| standing.rescored);
    let within_400 = |method| standings(method).filter(|at| at.budget <= 400).map(|at| at.mean).fold(0.0, f64::max);
    let worst_baseline = METHODS[1..].iter().copied().map(within_400).fold(1.0, f64::min);
    let figures = [
        rescored.map_or("–".into(), |[mean, ..]| format!("{mean:.3}")),
        format!("{:.2}", within_400(Method::ZoMcSgd)),
        format!("{worst_baseline:.2}"),
    ];
    write_row("best-yields", &main.problem, &figures)?;

    // The paper has times only for the plain chains.
    let seconds =
        |method| standings(method).find(|at| at.budget == 1600).map_or("–".into(), |at| format!("{:.3}", at.seconds));
    if main.problem.starts_with("csamp") {
        write_row("own-seconds", &main.problem, &METHODS.map(seconds))
    } else {
        Ok(())
    }
}

impl Paper {
    fn compare(&self, experiment: &str, problem: &Problem, options: CompareOptions) -> Outcome<Comparison> {
        eprintln!("{experiment}: {}", problem.name());
        let journal = self.folder.join(format!("{experiment}-{}.jsonl", problem.name()));
        Ok(study::compare(problem, &mut simulator(problem)?, &options.journal(journal), &mut ())?)
    }

    /// A built-in problem with its file edited.
    fn variant(&self, experiment: &str, name: &str, edit: impl Fn(String) -> String) -> Outcome<Problem> {
        let folder = self.folder.join(experiment).join(name);
        let _ = std::fs::remove_dir_all(&folder);
        let file: &Path = &BuiltIn::named(name)?.export(folder)?[0];
        std::fs::write(file, edit(std::fs::read_to_string(file)?))?;
        Ok(Problem::load(file)?)
    }

    fn estimator(&self) -> Outcome {
        const RUNS: u64 = 9;
        let counts = [8, 32, 125, 500, 2_000, 8_000, 32_000, 128_000];
        let mut curves = Vec::new();
        for (name, mut problem) in [("S1", Synthetic::s1(6, 10)?), ("S2", Synthetic::s2(6, 10)?)] {
            let runs: Vec<Vec<f64>> =
                (0..RUNS).map(|seed| problem.estimator_errors(&counts, seed)).collect::<Result<_, _>>()?;
            let spread = |at: usize| {
                let mut errors: Vec<f64> = runs.iter().map(|run| run[at]).collect();
                errors.sort_by(f64::total_cmp);
                [errors[0], errors[errors.len() / 2], errors[errors.len() - 1]]
            };
            curves.push((name, (0..counts.len()).map(spread).collect::<Vec<_>>()));
        }
        for (name, errors) in &curves {
            let medians: Vec<f64> = errors.iter().map(|error| 100.0 * error[1]).collect();
            println!("{name}: the estimator's median error is {medians:.2?} percent with {counts:?} estimates");
        }
        Ok(std::fs::write(self.folder.join("estimator.html"), report::estimator_page(&counts, &curves))?)
    }

    fn circuits(&self, problems: &[Problem]) -> Outcome<Vec<study::Calibration>> {
        let mut calibrations = Vec::new();
        for problem in problems {
            let mut simulator = simulator(problem)?;
            let start = yieldopt::evaluate(
                problem,
                &mut simulator,
                &problem.start(),
                &EstimateOptions::new().samples(10_000),
                &mut (),
            )?;
            let calibration = study::calibrate(problem, &mut simulator, 0, &mut ())?;
            let sizes = [problem.variables().len(), problem.process_variables().len()].map(|size| size.to_string());
            let figures =
                [start.result.yield_.estimate, calibration.rho.unwrap_or(f64::NAN)].map(|value| format!("{value:.3}"));
            write_row("paper-circuits", problem.name(), &[sizes, figures].concat())?;
            calibrations.push(calibration);
        }
        Ok(calibrations)
    }

    fn default_method(&self, problems: &[Problem]) -> Outcome {
        for problem in problems {
            let options = CompareOptions::new().methods(vec![Method::TrustRegion]).budgets(vec![25, 50]);
            let standings = self.compare("default", problem, options.seeds(10).samples(1000).rescore(0))?.standings;
            let figures: Vec<String> =
                standings.iter().map(|at| format!("{:.2}, and {:.2}", at.mean, at.min)).collect();
            write_row("default-on-paper", problem.name(), &figures)?;
        }
        Ok(())
    }

    fn objective_ablation(&self, problems: &[Problem], main: &[Comparison]) -> Outcome {
        for (problem, on_yield) in problems.iter().zip(main) {
            let options = CompareOptions::new()
                .methods(BLACK_BOXES.into())
                .search(SearchOptions::new().objective(Objective::Loss))
                .rescore(0);
            let on_loss = self.compare("loss", problem, options)?;
            let gains = BLACK_BOXES.map(|method| format!("{:.2}", mean_difference(on_yield, &on_loss, method)));
            write_row("objective", problem.name(), &gains)?;
        }
        Ok(())
    }

    fn sharpness_ablation(&self, calibrations: &[study::Calibration], main: &[Comparison]) -> Outcome {
        for (calibration, own) in calibrations.iter().zip(main) {
            let problem = self.variant("shared", &own.problem, |text| {
                let mut shared = ["5", "10", "10"].into_iter();
                let line = |line: &str| {
                    line.strip_prefix("sharpness")
                        .and_then(|_| shared.next())
                        .map_or(format!("{line}\n"), |value| format!("sharpness = {value}\n"))
                };
                text.lines().map(line).collect()
            })?;
            let shared =
                self.compare("shared", &problem, CompareOptions::new().methods(vec![Method::ZoMcSgd]).rescore(0))?;
            let [best, worst] = [0, 4].map(|at| calibration.candidates[at].rho.unwrap_or(f64::NAN));
            let (budgets, difference) = (
                [own, &shared].map(|one| least_budget(one, Method::ZoMcSgd)),
                mean_difference(own, &shared, Method::ZoMcSgd),
            );
            println!(
                "{}: ρs is {best:.3} to {worst:.3} over five sharpnesses. With its own and the shared one, the least \
                 budgets are {budgets:?}, and the mean yields differ by {difference:+.3}",
                own.problem
            );
        }
        Ok(())
    }

    /// Within each stage, the devices' shifts of one kind have a correlation of 0.5.
    fn correlated(&self) -> Outcome {
        let methods = [Method::ZoMcSgd, Method::CmaEs, Method::Bo];
        for (name, stages, devices) in [("csamp3", 3, "np"), ("csmiller2", 2, "nrl")] {
            let group = |stage: usize, kind: &str| {
                format!(
                    "{{ names = {:?}, rho = 0.5 }}",
                    devices.chars().map(|device| format!("{kind}_{device}{stage}")).collect::<Vec<_>>()
                )
            };
            let groups: Vec<String> =
                (1..=stages).flat_map(|stage| ["dvt", "dk", "dl", "dw"].map(|kind| group(stage, kind))).collect();
            let problem = self.variant("correlated", name, |text| {
                text.replace("[statistics]", &format!("[statistics]\ncorrelate = [{}]", groups.join(", ")))
            })?;
            let start = yieldopt::evaluate(
                &problem,
                &mut simulator(&problem)?,
                &problem.start(),
                &EstimateOptions::new().samples(10_000),
                &mut (),
            )?;
            let one = self.compare(
                "correlated",
                &problem,
                CompareOptions::new().methods(methods.into()).budgets(BUDGETS_TO_400.into()).rescore(0),
            )?;
            let budgets = methods.map(|method| least_budget(&one, method));
            write_row(
                "correlation",
                name,
                &[&[format!("{:.3}", start.result.yield_.estimate)][..], &budgets].concat(),
            )?;
        }
        Ok(())
    }
}
