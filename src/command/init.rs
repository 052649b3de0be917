//! `yieldopt init` drafts a problem file for a netlist.

use std::path::{Path, PathBuf};

use super::common::Common;
use super::console;
use super::status::Status;
use crate::job::output;
use crate::{Error, Result};

/// Draft a problem file from a netlist's sizes, analyses and measures
#[derive(clap::Args)]
#[command(after_help = "Example:\n  yieldopt init amp.cir --out amp.toml")]
pub(super) struct Arguments {
    /// The testbench, as it is
    netlist: PathBuf,
    /// Write the draft to this file [default: print it]
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace that file
    #[arg(long, requires = "out")]
    force: bool,
    /// Read the includes that start with the folder THEIRS from the folder YOURS
    #[arg(long, value_name = "THEIRS=YOURS", value_parser = two_folders)]
    path_map: Vec<(String, PathBuf)>,
}

fn two_folders(text: &str) -> Result<(String, PathBuf), &'static str> {
    text.split_once('=')
        .map(|(theirs, yours)| (theirs.to_owned(), yours.into()))
        .ok_or("it must be two folders with `=` between")
}

/// What a bench includes is known only once it is read, so no file is replaced that could be a netlist.
fn refuse_netlist(path: &Path) -> Result<()> {
    let is_problem = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
        || !path.is_file()
        || base::files::read(path).is_ok_and(|text| text.parse::<toml::Table>().is_ok());
    if is_problem {
        Ok(())
    } else {
        Err(Error::input(format!("{} is no problem file, so it is not replaced", path.display())))
    }
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Status> {
    arguments.out.iter().try_for_each(|path| output::refuse_existing(path, arguments.force))?;
    arguments.out.as_deref().map_or(Ok(()), refuse_netlist)?;
    let options = arguments
        .path_map
        .iter()
        .fold(common.load_options(), |options, (theirs, yours)| options.map_path(theirs, yours));
    let draft = match &arguments.out {
        Some(path) => options.draft(&arguments.netlist, path.parent().unwrap_or(Path::new("")))?,
        // It is not known where the draft will be saved, so the netlist gets its full path.
        None => options.draft(&arguments.netlist, "/dev/null")?,
    };
    if let Some(path) = &arguments.out {
        output::write(path, &draft)?;
        console::remark(format_args!("wrote {0}; fill in its limits, then run `yieldopt check {0}`", path.display()));
    }
    let json = serde_json::json!({ "format": 1, "file": arguments.out, "text": draft });
    common.show(&json, || if arguments.out.is_some() { String::new() } else { draft.clone() }).map(|()| Status::Done)
}
