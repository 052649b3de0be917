//! `yieldopt calibrate` screens a problem as the paper does.

use std::path::PathBuf;

use yieldopt::study::Depth;
use yieldopt::{Result, report, study};

use super::common::{self, Common};
use super::folder::Destination;
use super::monitor::Monitor;
use super::output;
use super::status::Status;

/// Run the paper's screening, and test that its loss ranks designs as the yield does
#[derive(clap::Args)]
#[command(after_help = "Example:\n  yieldopt calibrate csamp1")]
pub(crate) struct Arguments {
    /// A problem file, or a built-in problem's name
    problem: PathBuf,
    #[command(flatten)]
    destination: Destination,
}

pub(crate) fn run(arguments: &Arguments, common: &Common) -> Result<Status> {
    let problem = common::load(&arguments.problem, &common.load_options())?;
    let mut simulator = common.checked_simulator(&problem, Depth::Design)?;
    let outputs = || [output::PAGE, output::RESULT].map(str::to_owned).into();
    let folder = arguments.destination.open(None, &output::inputs(&problem, &[]), outputs)?;
    let calibration = study::calibrate(&problem, &mut simulator, common.seed.unwrap_or(0), &mut Monitor::start())?;
    common.show(&calibration, || report::calibration_text(&calibration))?;
    if let Some(folder) = folder {
        folder.write(output::PAGE, &report::calibration_page(&calibration))?;
        folder.write(output::RESULT, &output::json(&calibration))?;
    }
    Ok(Status::Done)
}
