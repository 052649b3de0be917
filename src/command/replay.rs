//! `yieldopt replay` writes one die as a deck for the `ngspice` program.

use std::path::{Path, PathBuf};

use super::common::Common;
use super::console;
use super::monitor::Monitor;
use super::status::Status;
use crate::job::output;
use crate::study::Depth;
use crate::{Ending, Error, Evaluator, Point, Problem, Report, Result, report};

/// Write one die as a deck that plain ngspice runs to the same numbers
#[derive(clap::Args)]
#[command(after_help = "Example:\n  yieldopt replay ota --sample 7 --out die7.cir")]
pub(super) struct Arguments {
    /// A problem file, or a built-in problem's name
    problem: PathBuf,
    /// Take the design, the seed and the worst sample from this result
    #[arg(long, value_name = "RESULT.json")]
    design: Option<PathBuf>,
    /// The die's index, as in samples.csv [default: the worst]
    #[arg(long, value_name = "N")]
    sample: Option<usize>,
    /// The corner at which it is simulated [default: the worst die's, or the first]
    #[arg(long, value_name = "NAME")]
    corner: Option<String>,
    /// With several benches, write the one that this analysis runs on [default: the first]
    #[arg(long, value_name = "NAME")]
    analysis: Option<String>,
    /// Write the deck to this file [default: print it]
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace that file
    #[arg(long, requires = "out")]
    force: bool,
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Status> {
    arguments.out.iter().try_for_each(|path| output::refuse_existing(path, arguments.force))?;
    let problem = common.load(&arguments.problem)?;
    let inputs = output::inputs(&problem, &[&arguments.design]);
    arguments.out.iter().try_for_each(|path| output::refuse_input(path, &inputs))?;
    let design =
        arguments.design.as_ref().map_or_else(|| Ok(problem.start()), |path| Report::load_design(path, &problem))?;
    let earlier = arguments.design.as_deref().map(|path| earlier_run(path, &problem)).transpose()?.flatten();
    let earlier = earlier.filter(|report| common.options.search.seed.is_none_or(|seed| seed == report.seed));
    for name in earlier.iter().flat_map(|report| report.changed_inputs(&problem)) {
        console::warn(format_args!("{name} has changed since that run, so the die may not give its values"));
    }
    let options = &common.options.estimate;
    let mut simulator = common.checked_simulator(&problem, Depth::Values)?;
    let earlier = match (earlier, arguments.sample) {
        (None, None) => match crate::evaluate(&problem, &mut simulator, &design, options, &mut Monitor::start())? {
            Report { ending: Ending::Cancelled, .. } => return Err(Error::Cancelled),
            report => Some(report),
        },
        (earlier, _) => earlier,
    };
    let (sample, corner) = match arguments.sample {
        Some(sample) => (sample, None),
        None => {
            let worst = earlier.as_ref().and_then(|report| report.result.worst.clone());
            let worst = worst.ok_or_else(|| Error::input("that result has no worst sample; give `--sample`"))?;
            (worst.sample, Some(worst.corner))
        }
    };
    let die = earlier
        .as_ref()
        .map_or_else(|| Ok(options.sample(&problem, &design, sample)), |report| report.die(&problem, sample))?;
    let corner = arguments.corner.clone().or(corner).map_or(Ok(0), |name| {
        let known = problem.corners();
        known
            .iter()
            .position(|other| other.eq_ignore_ascii_case(&name))
            .ok_or_else(|| Error::input(format!("unknown corner `{name}`; choose from {}", known.join(", "))))
    })?;
    let point = die.at_corner(corner);
    let point = if earlier.is_some() { point } else { cold_if_that_decides(point, &problem, &mut simulator)? };
    let file_name = arguments.out.as_ref().and_then(|path| path.file_name()?.to_str());
    let deck = report::replay_file(&problem, &point, arguments.analysis.as_deref(), file_name)?;
    let outcome = simulator.evaluate(&[point])?.remove(0);

    let specs: indexmap::IndexMap<&str, Option<f64>> =
        problem.specs().iter().enumerate().map(|(index, spec)| (spec.name(), outcome.reading(index).value())).collect();
    let mut notes = vec![format!("Sample {sample} {}.", if problem.passes(&outcome) { "passes" } else { "fails" })];
    notes.extend(outcome.failure().map(str::to_owned));
    notes.extend(specs.iter().filter_map(|(name, value)| Some(format!("{name} = {:e}", (*value)?))));
    let comments: String = notes.iter().map(|note| format!("\n* {}", note.replace(char::is_control, " "))).collect();
    let deck = deck.replacen('\n', &(comments + "\n"), 1);
    arguments.out.iter().try_for_each(|path| output::write(path, &deck))?;
    let json = serde_json::json!({
        "format": 1, "problem": problem.name(), "sample": sample, "corner": problem.corners()[corner], "specs": specs, "deck": deck,
    });
    common.show(&json, || if arguments.out.is_some() { String::new() } else { deck.clone() }).map(|()| Status::Done)
}

/// With no run to say how a die was solved, a warm start must not hide that it fails cold, or the reverse.
fn cold_if_that_decides(warm: Point, problem: &Problem, simulator: &mut dyn Evaluator) -> Result<Point> {
    let cold = Point::new(warm.design(), warm.sample()).at_corner(warm.corner());
    let outcomes = simulator.evaluate(&[warm.clone(), cold.clone()])?;
    Ok(if problem.passes(&outcomes[0]) == problem.passes(&outcomes[1]) { warm } else { cold })
}

/// Returns the run whose dies are meant. A design that a person wrote has none, and nor has a run of the nominal die.
fn earlier_run(path: &Path, problem: &Problem) -> Result<Option<Report>> {
    let claims_format = || {
        let json = base::files::read(path).ok().and_then(|text| text.parse::<serde_json::Value>().ok());
        path.is_dir() || json.is_some_and(|json| json.get("format").is_some())
    };
    let report = match Report::load(path) {
        Ok(report) => report,
        Err(error) => return if claims_format() { Err(error) } else { Ok(None) },
    };
    let is_all_zero = |die: Point| die.sample().iter().all(|normal| *normal == 0.0);
    let is_one_given_die = report.settings.estimate.is_none() && report.result.yield_.samples == 1;
    let is_nominal = is_one_given_die && report.die(problem, 0).ok().is_none_or(is_all_zero);
    Ok((!is_nominal).then_some(report))
}
