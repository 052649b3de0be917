//! `yieldopt calibrate` screens a problem as the paper does.

use std::path::PathBuf;

use super::common::Common;
use super::flags;
use super::monitor::Monitor;
use super::status::Status;
use crate::job::folder::Folder;
use crate::job::output;
use crate::study::Depth;
use crate::{Result, report, study};

/// Run the paper's screening, and test that its loss ranks designs as the yield does
#[derive(clap::Args)]
#[command(args = flags::of("calibrate"), after_help = "Example:\n  yieldopt calibrate csamp1")]
pub(super) struct Arguments {
    /// A problem file, or a built-in problem's name
    problem: PathBuf,
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Status> {
    let problem = common.load(&arguments.problem)?;
    let mut simulator = common.checked_simulator(&problem, Depth::Design)?;
    let outputs = || [output::PAGE, output::RESULT].map(str::to_owned).into();
    let folder = Folder::open(&common.options, None, &output::inputs(&problem, &[]), outputs)?;
    let calibration = study::calibrate(&problem, &mut simulator, common.options.estimate.seed, &mut Monitor::start())?;
    common.show(&calibration, || report::calibration_text(&calibration))?;
    if let Some(folder) = folder {
        folder.write(output::PAGE, &report::calibration_page(&calibration))?;
        folder.write(output::RESULT, &output::json(&calibration))?;
    }
    Ok(Status::Done)
}
