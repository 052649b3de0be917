//! `yieldopt apply` writes a result's sizes back into schematics and netlists.

use std::io::IsTerminal;
use std::path::PathBuf;

use super::common::Common;
use super::console::{self, printable};
use super::status::Status;
use crate::{ApplyOptions, Changes, Report, Result};

/// Write a result's sizes back into xschem schematics or netlists, and keep a copy of each
#[derive(clap::Args)]
#[command(after_help = "Example:\n  yieldopt export ota mine && yieldopt apply run/result.json mine/ota.cir")]
pub(super) struct Arguments {
    /// A result, or the folder that holds it
    #[arg(value_name = "RESULT.json")]
    result: PathBuf,
    /// Schematics or netlists. Their subcircuits and includes are followed
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Only show the changes
    #[arg(long, short = 'n')]
    dry_run: bool,
    /// Do not ask before writing. Without a terminal it never asks
    #[arg(long, short, conflicts_with = "dry_run")]
    yes: bool,
    /// Take from this problem where each variable stands, and where its files are [default: as the result says]
    #[arg(long, value_name = "PROBLEM")]
    problem: Option<PathBuf>,
    /// Also look for xschem's symbols in this folder
    #[arg(long, value_name = "DIR")]
    symbols: Vec<PathBuf>,
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Status> {
    let problem = arguments.problem.as_ref().map(|name| common.load(name)).transpose()?;
    let options = arguments.symbols.iter().fold(ApplyOptions::new(), ApplyOptions::symbol_folder);
    let options = problem.into_iter().fold(options, ApplyOptions::problem).result_path(&arguments.result);
    let changes = Changes::plan(&Report::load(&arguments.result)?, &arguments.files, &options)?;

    let (list, unplaced) = (changes.list(), changes.unplaced());
    if !common.json {
        let text = if list.is_empty() { "Nothing changes.\n".to_owned() } else { changes.to_string() };
        console::print(&printable(&text))?;
    }
    if !unplaced.is_empty() {
        console::warn(format_args!(
            "these files have no place for {}, so they will not be the design that was verified",
            unplaced.join(", ")
        ));
    }
    let is_wanted = !list.is_empty() && !arguments.dry_run && (arguments.yes || common.json || is_confirmed());
    let copies = if is_wanted { changes.write()? } else { Vec::new() };
    let copies: Vec<String> = copies.iter().map(|copy| copy.display().to_string()).collect();
    copies.iter().for_each(|copy| console::remark(format_args!("kept the old text as {copy}")));
    let json = serde_json::json!({ "format": 1, "changes": list, "unplaced": unplaced, "written": is_wanted, "copies": copies });
    common.show(&json, String::new)?;
    Ok(if unplaced.is_empty() { Status::Done } else { Status::Missed })
}

fn is_confirmed() -> bool {
    if !std::io::stdin().is_terminal() {
        return true;
    }
    console::remark("Write these changes? [y/N]");
    let mut answer = String::new();
    std::io::stdin().read_line(&mut answer).is_ok() && answer.trim_start().starts_with(['y', 'Y'])
}
