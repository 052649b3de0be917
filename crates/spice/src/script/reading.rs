//! Turns a script's commands into statements, and keeps out those that could reach beyond the simulation.

use std::collections::{BTreeMap, BTreeSet};

use super::statement::{Role, Statement};
use super::vocabulary::{self, Treatment};
use super::words;
use crate::netlist::{Command, is_simulator_option};
use base::error::Location;
use base::{limits, wording};
use model::{Concern, Note};

/// ngspice cuts a command at 1024 bytes, and keeps a name or an analysis in 512. These leave room for what is added.
const LONGEST_COMMAND: usize = 900;
const LONGEST_WORD: usize = 400;

#[derive(Default)]
pub(super) struct Reader {
    pub(super) statements: Vec<Statement>,
    /// The devices' values that are saved from the start, as `@m1[gm]`.
    pub(super) saved: BTreeSet<String>,
    pub(super) notes: Vec<Note>,
    /// The place of the first line of each block that is open.
    open_blocks: Vec<usize>,
    /// The names that the body of each `define` reads.
    functions: BTreeMap<String, BTreeSet<String>>,
    has_reset: bool,
}

pub(super) fn read(commands: &[Command]) -> Reader {
    let is_reset =
        |command: &Command| vocabulary::treatment(command.card.keyword()) == Some(Treatment::Run(Role::Reset));
    let mut reader = Reader { has_reset: commands.iter().any(is_reset), ..Reader::default() };
    for command in commands {
        let treatment = vocabulary::treatment(command.card.keyword());
        if treatment == Some(Treatment::Run(Role::Quit)) && reader.open_blocks.is_empty() {
            break;
        }
        reader.take(command, treatment);
    }
    if let Some(&first) = reader.open_blocks.first() {
        reader.refuse_from(first, "its block has no `end`");
    }
    reader
}

impl Reader {
    fn take(&mut self, command: &Command, treatment: Option<Treatment>) {
        let (keyword, location) = (command.card.keyword(), &command.card.location);
        let written = format!("{keyword} {}", command.card.rest());
        let text = words::as_ngspice_reads(&if keyword == "setcs" { written } else { written.to_ascii_lowercase() });
        match treatment {
            Some(Treatment::Run(Role::Show)) => self.take_shown(&text, location),
            Some(Treatment::Run(Role::Setting)) => self.take_setting(&text, location, command.is_card),
            Some(Treatment::Run(Role::Change)) if keyword == "save" => self.take_save(&text, location),
            Some(Treatment::Run(Role::End)) if self.open_blocks.is_empty() => {}
            Some(Treatment::Run(Role::Else)) if !self.awaits_else() => {}
            Some(Treatment::Run(role)) => self.add(role, &text, location),
            Some(Treatment::Dropped) => {}
            Some(Treatment::Refused) => {
                let mut statement = Statement::new(Role::Change, text, location, self.open_blocks.len());
                statement.refuse("a script can use no other circuit and no other file");
                self.statements.push(statement);
            }
            None if keyword == "shell" => self
                .notes
                .push(Concern::Harmless.note(location.remark("`shell` is not run: a script can start no program"))),
            None => {
                let remark =
                    format!("`{}` is no command that a script can give, and is passed over", wording::shorten(keyword));
                self.notes.push(Concern::Slip.note(location.remark(remark)).about([keyword]));
            }
        }
    }

    /// Whether the innermost block is an `if` that has had no `else`.
    fn awaits_else(&self) -> bool {
        let Some((header, body)) = self.open_blocks.last().and_then(|&first| self.statements[first..].split_first())
        else {
            return false;
        };
        header.role == Role::Condition
            && !body.iter().any(|inner| inner.role == Role::Else && inner.depth == header.depth)
    }

    /// Makes a statement of each value that a `print` or an `echo` shows.
    fn take_shown(&mut self, text: &str, location: &Location) {
        let shown = &text[..words::redirection(text).map_or(text.len(), |(at, _)| at)];
        let expressions = match words::first_word(shown) {
            ("echo", rest) => words::echoed(rest).into_iter().map(str::to_owned).collect(),
            (_, rest) => {
                words::expressions(["col ", "line "].iter().find_map(|form| rest.strip_prefix(form)).unwrap_or(rest))
            }
        };
        for expression in expressions {
            self.add(Role::Show, &expression, location);
        }
    }

    /// Leaves out the variables that are not the script's to set. `is_card` tells that its options are in the deck.
    fn take_setting(&mut self, text: &str, location: &Location, is_card: bool) {
        let (keyword, rest) = words::first_word(text);
        if !["set", "setcs", "unset", "option", "options"].contains(&keyword) || words::redirection(text).is_some() {
            return self.add(Role::Setting, text, location);
        }
        let is_option = |assignment: &&str| is_simulator_option(variable_of(assignment));
        // To `unset` an option leaves its value as it is.
        let leaves_options = is_card || keyword == "unset";
        let is_kept = |assignment: &&str| {
            let variable = variable_of(assignment);
            !(vocabulary::is_reserved(variable) || variable == "*" || (leaves_options && is_option(assignment)))
        };
        let kept: Vec<&str> = words::split(rest, &[' ']).into_iter().filter(is_kept).collect();
        if !kept.is_empty() {
            let role = if kept.iter().any(is_option) { Role::Change } else { Role::Setting };
            self.add(role, &format!("{keyword} {}", kept.join(" ")), location);
        }
    }

    /// Every node and branch is saved anyway, so only a device's own values count.
    fn take_save(&mut self, text: &str, location: &Location) {
        let of_devices = text.split(' ').filter(|word| word.contains(['@', '$']));
        let has_run = self.statements.iter().any(|other| other.role == Role::Analysis);
        if !(has_run || self.has_reset || text.contains(['$', '`']) || !self.open_blocks.is_empty()) {
            self.saved.extend(of_devices.map(str::to_owned));
        } else if of_devices.count() > 0 {
            self.add(Role::Change, text, location);
        }
    }

    fn add(&mut self, role: Role, text: &str, location: &Location) {
        if role == Role::End {
            self.open_blocks.pop();
        }
        let depth = self.open_blocks.len() - usize::from(role == Role::Else);
        let mut statement = Statement::new(role, text, location, depth);
        check_fence(&mut statement);
        if depth >= limits::NESTING {
            statement.refuse(&format!("blocks are nested past the limit of {}", limits::NESTING));
        }
        find_names(&mut statement);
        for call in words::calls(&statement.text) {
            statement.reads.extend(self.functions.get(call.name).into_iter().flatten().cloned());
        }
        if let ("define", Some(call)) = (statement.keyword(), words::calls(&statement.text).next()) {
            let parameters = words::names(call.arguments);
            let free_names = &std::mem::take(&mut statement.reads) - &parameters;
            self.functions.insert(call.name.to_owned(), free_names);
        }
        if role == Role::Analysis {
            statement.analysis.clone_from(&statement.text);
        }
        if role.opens_block() {
            self.open_blocks.push(self.statements.len());
        }
        self.statements.push(statement);
    }

    /// Refuses all statements from `first` on. The blocks among them are no blocks any more.
    fn refuse_from(&mut self, first: usize, cause: &str) {
        self.statements[first].refuse(cause);
        let refusal = self.statements[first].refusal.clone();
        for statement in &mut self.statements[first..] {
            if statement.role.opens_block() || matches!(statement.role, Role::Else | Role::End) {
                statement.role = Role::Jump;
            }
            (statement.depth, statement.refusal) = (0, refusal.clone());
        }
    }
}

fn variable_of(assignment: &str) -> &str {
    assignment.split('=').next().unwrap_or_default()
}

/// Refuses a statement that would run a program, read a file or overflow ngspice. Its output to a file is cut off.
pub(super) fn check_fence(statement: &mut Statement) {
    let compares = statement.role.opens_block() || ["stop", "define"].contains(&statement.keyword());
    match words::redirection(&statement.text).filter(|_| !compares && !statement.text.starts_with('.')) {
        Some((_, '>')) if statement.keyword() == "let" => {
            statement.refuse("to ngspice its `>` writes a file; a comparison is written `gt`")
        }
        Some((at, '>')) => statement.text.truncate(statement.text[..at].trim_end().len()),
        Some(_) => statement.refuse("to ngspice its `<` reads a file; a comparison is written `lt`"),
        None => {}
    }
    let text = &statement.text;
    let longest = if statement.role == Role::Analysis { LONGEST_WORD } else { LONGEST_COMMAND };
    if text.contains('`') {
        statement.refuse("its backquotes would start a program");
    } else if text.contains('\0') || text.len() > longest || words::mentions(text).any(|word| word.len() > LONGEST_WORD)
    {
        statement.refuse("it is too long for ngspice");
    } else if statement.keyword() == "foreach" && statement.rest().is_empty() {
        statement.refuse("it names no variable");
    } else if statement.keyword() == "altermod" && words::mentions(text).any(|word| word == "file") {
        statement.refuse("a script can read no file");
    }
}

/// Fills in what `statement` reads and writes.
pub(super) fn find_names(statement: &mut Statement) {
    let rest = statement.rest();
    let (targets, sources): (Vec<&str>, Vec<&str>) = match (statement.role, statement.keyword()) {
        (Role::Show, _) => (Vec::new(), vec![&statement.text]),
        (Role::Measure, _) => (Vec::from_iter(statement.subject()), operands_of_measure(rest)),
        (_, "let") if statement.subject().is_none() => (rest.split('[').take(1).collect(), vec![rest]),
        (_, "let") => rest.split_once('=').into_iter().unzip(),
        (_, "compose" | "cross" | "foreach" | "strcmp" | "strstr" | "strslice") => {
            [words::first_word(rest)].into_iter().unzip()
        }
        (_, "set" | "setcs" | "option" | "options") => {
            words::split(rest, &[' ']).into_iter().map(|word| word.split_once('=').unwrap_or((word, ""))).unzip()
        }
        (_, "unlet" | "unset") => (rest.split(' ').collect(), Vec::new()),
        // A device's or a parameter's name is no vector, unless a variable holds it.
        (_, "alter" | "altermod" | "alterparam") => {
            let values =
                rest.split_once('=').filter(|(target, _)| !target.contains('$')).map_or(rest, |(_, value)| value);
            (Vec::new(), vec![values])
        }
        _ => (Vec::new(), vec![rest]),
    };
    let mut reads: BTreeSet<String> = sources.into_iter().flat_map(words::names).collect();
    let mut writes = BTreeSet::new();
    for target in targets {
        let is_variable = |name: &String| target.replace('&', "").contains(&format!("${name}"));
        let (variables, own): (BTreeSet<_>, BTreeSet<_>) = words::names(target).into_iter().partition(is_variable);
        // A figure's name does not change its value, so a measure is not taken to depend on it.
        reads.extend(variables.into_iter().filter(|_| statement.role != Role::Measure));
        writes.extend(own);
    }
    (statement.reads, statement.writes) = (reads, writes);
}

/// Lists the parts of `KIND NAME FUNCTION ...` that may name a vector. A measure may well be called `rise` or `max`.
fn operands_of_measure(text: &str) -> Vec<&str> {
    const KEYS: [&str; 8] = ["val=", "td=", "at=", "from=", "to=", "rise=", "fall=", "cross="];
    let mut words = text.split(' ').skip(2).peekable();
    words.next_if(|function| !function.contains('='));
    words.map(|word| KEYS.iter().find_map(|key| word.strip_prefix(key)).unwrap_or(word)).collect()
}
