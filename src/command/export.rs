//! `yieldopt export` copies a built-in problem into a folder.

use std::path::PathBuf;

use super::common::Common;
use super::status::Status;
use crate::{BuiltIn, Result};

/// Copy a built-in problem's files into a folder
#[derive(clap::Args)]
#[command(after_help = "Example:\n  yieldopt export ota my-ota")]
pub(super) struct Arguments {
    /// The built-in problem, as `yieldopt list` names it
    name: String,
    /// The folder that its files are written into
    dir: PathBuf,
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Status> {
    let paths = BuiltIn::named(&arguments.name)?.export(&arguments.dir)?;
    let files: Vec<String> = paths.iter().map(|path| path.display().to_string()).collect();
    common.show(&serde_json::json!({ "format": 1, "files": files }), || files.join("\n") + "\n").map(|()| Status::Done)
}
