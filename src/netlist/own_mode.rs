//! Lets a netlist that needs a compatibility mode run in a plain `ngspice -b`.
//!
//! ngspice takes its mode from `.spiceinit`, before it reads any netlist. So where none is set, the
//! netlist sets it, has itself read again, and quits before the first reading is parsed. Where the
//! user's own setup has a mode, these lines do nothing.

use super::card::Card;
use super::control::Control;
use crate::base::error::Location;

const OPENING: &str = "pre_if $?ngbehavior = 0";

/// Returns the block that gives the file `name` its `mode`. The `commands` run once it has been read again.
///
/// ngspice puts these lines in lower case and acts on punctuation, so a file with another name only gets a warning.
pub(crate) fn mode_block(mode: &str, name: Option<&str>, commands: &[String]) -> String {
    let is_plain =
        |name: &&str| name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || "._-".contains(c));
    if let Some(name) = name.filter(|name| !is_plain(name)) {
        log::warn!(
            "{name} cannot set its own mode, for the characters in its name; run it with `ngspice -D ngbehavior={mode}`"
        );
    }
    let mut lines = vec![".control".to_owned(), OPENING.to_owned()];
    if let Some(name) = name.filter(is_plain) {
        lines.push("pre_if $?batchmode".into());
        lines.push(format!("pre_set ngbehavior={mode}"));
        lines.push(format!("pre_echo Reading {name} again with ngbehavior={mode}"));
        lines.push(format!("pre_source $inputdir/{name}"));
        lines.extend(commands.iter().map(|command| format!("pre_{command}")));
        lines.extend(["pre_quit", "pre_end"].map(str::to_owned));
    }
    lines.push(format!("pre_echo Warning: this netlist needs ngspice -D ngbehavior={mode}"));
    lines.extend(["pre_end", ".endc"].map(str::to_owned));
    lines.join("\n") + "\n"
}

/// Lists the commands that do for the netlist `text` what `ngspice -b` does with its dot cards.
///
/// It does that only for the file that it was given, and not for one that is read from there.
pub(super) fn batch_commands(control: &Control, text: &str) -> Vec<String> {
    let is_card = |location: &Location| control.cards.iter().any(|card| card.location == *location);
    let cards: Vec<&str> =
        control.analyses.iter().filter(|own| is_card(&own.location)).map(|own| &*own.command).collect();
    if cards.is_empty() {
        return Vec::new();
    }
    let has_run = control.commands.iter().any(|command| command.card.keyword() == "run");
    let mut commands = Vec::from_iter((!has_run).then(|| "run".to_owned()));
    let lower = text.to_ascii_lowercase();
    let printed = lower.lines().filter_map(|line| line.trim().strip_prefix(".print")?.trim().split_once(' '));
    // A card's text must not become anything but the names of vectors.
    let is_plain = |text: &str| text.chars().all(|c| c.is_ascii_alphanumeric() || " _.,()#@[]+-".contains(c));
    for (analysis, vectors) in cards.contains(&"op").then_some(("op", "all")).into_iter().chain(printed) {
        if is_plain(analysis) && is_plain(vectors) {
            commands.extend([format!("setplot {analysis}"), format!("print {}", vectors.trim())]);
        }
    }
    commands
}

/// Takes such a block out of `commands`, since a problem states its mode itself.
pub(super) fn remove_mode_block(commands: &mut Vec<Card>) {
    let Some(start) = commands.iter().position(|command| &*command.text == OPENING) else { return };
    let mut depth = 0;
    let closes = |command: &Card| {
        depth += i32::from(command.keyword() == "pre_if") - i32::from(command.keyword() == "pre_end");
        depth == 0
    };
    if let Some(length) = commands[start..].iter().position(closes) {
        commands.drain(start..=start + length);
    }
}
