//! Reads ngspice's messages, which are the only account that it gives of a failure.

use itertools::Itertools;

use base::wording;

/// A message's own lines follow its first, and so many of them say enough.
const FOLLOWING_LINES: usize = 4;
/// What ngspice writes, and what that means. The first that applies is the cause of the others.
const KNOWN_FAILURES: [(&str, &str); 3] = [
    ("singular matrix", "the matrix is singular: a node may have no DC path"),
    ("stepping failed", "the operating point did not converge"),
    ("iteration limit", "the solution did not converge"),
];

/// Why an analysis failed, in words that are the same for every sample that fails that way.
pub(crate) fn failure_reason(messages: &[String]) -> String {
    if let Some(fatal) = messages.iter().find(|line| line.to_lowercase().contains("fatal")) {
        return quoted(fatal);
    }
    let lower: Vec<String> = messages.iter().map(|line| line.to_lowercase()).collect();
    // At the initial time point, these words mean that the operating point failed.
    if lower.iter().any(|line| line.contains("timestep too small") && !line.contains("initial timepoint")) {
        return "the time step became too small".to_owned();
    }
    if let Some((_, reason)) = KNOWN_FAILURES.iter().find(|(words, _)| lower.iter().any(|line| line.contains(words))) {
        return (*reason).to_owned();
    }
    let first = messages.iter().find(|line| is_error(line)).or(messages.iter().find(|line| !line.starts_with("Note")));
    first.map_or_else(|| "ngspice gave no result".to_owned(), |line| quoted(line))
}

/// Returns one of ngspice's lines as the reason for a failure.
pub(crate) fn quoted(line: &str) -> String {
    format!("ngspice: {}", without_numbers(line))
}

/// The message for a copy that tried to end the process, with what it wrote just before.
pub(crate) fn of_exit(last_words: &str) -> String {
    match last_words {
        "" => "Fatal: it tried to end the process".to_owned(),
        _ => format!("Fatal: {}", wording::shorten(last_words)),
    }
}

fn starts_with_word(line: &str, word: &str) -> bool {
    line.trim_start().get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
}

fn is_error(line: &str) -> bool {
    starts_with_word(line, "error") || starts_with_word(line, "fatal")
}

/// Each message that `starts` picks, with the lines that belong to it.
pub(crate) fn grouped(messages: &[String], starts: impl Fn(&str) -> bool) -> Vec<String> {
    let is_head = |line: &str| is_error(line) || is_warning(line) || line.starts_with("Note");
    let group = |at: usize| {
        let rest =
            messages[at + 1..].iter().take_while(|line| !is_head(line) && !line.starts_with("Simulation interrupted"));
        std::iter::once(&messages[at]).chain(rest.take(FOLLOWING_LINES)).map(|line| wording::shorten(line)).join(" ")
    };
    (0..messages.len()).filter(|&at| starts(&messages[at])).map(group).collect()
}

/// Why ngspice would not parse a circuit, if it said so or `has_given_up`.
pub(crate) fn refusal(messages: &[String], has_given_up: bool) -> Option<String> {
    grouped(messages, is_error).into_iter().next().or_else(|| has_given_up.then(|| messages.join(" ")))
}

pub(crate) fn is_warning(line: &str) -> bool {
    starts_with_word(line, "warning")
}

/// Lists the parameters of a model, and the nodes of initial conditions, that a `warning` says were ignored.
pub(crate) fn ignored_names(warning: &str) -> Vec<&str> {
    let after =
        |words: &'static str| warning.split(words).skip(1).filter_map(|rest| rest.split([')', ',', ' ']).next());
    after("unrecognized parameter (").chain(after("non-existent node - ")).collect()
}

fn without_numbers(line: &str) -> String {
    let is_number = |word: &str| word.trim_end_matches([',', '.', ';', ':']).parse::<f64>().is_ok();
    wording::shorten(&line.split_whitespace().map(|word| if is_number(word) { "…" } else { word }).join(" "))
}

/// Returns why a command of a script has failed, if the `messages` that it wrote say that it has.
pub(crate) fn complaint(messages: &[String]) -> Option<String> {
    const SIGNS_OF_FAILURE: [&str; 5] = ["PPerror", "is not available", "too few args", "too many args", "no such"];
    let has_failed = |line: &&String| is_error(line) || SIGNS_OF_FAILURE.iter().any(|sign| line.contains(sign));
    let first = messages.iter().find(has_failed)?;
    // Where a vector is missing, the first words only name the routine that noticed.
    let cause =
        ["Error:", "Warning from checkvalid:"].iter().find_map(|start| first.strip_prefix(start)).unwrap_or(first);
    Some(quoted(cause))
}

/// Returns why the `.meas` card `name` has failed. The cause stands above the line that repeats the card.
pub(crate) fn failure_of_card(messages: &[String], name: &str) -> Option<String> {
    let repeats_card = |line: &String| line.starts_with(".meas") && line.split_whitespace().nth(2) == Some(name);
    Some(quoted(&messages[messages.iter().position(repeats_card)?.checked_sub(1)?]))
}

/// Whether ngspice has failed to put a new value into the formula card `name`. Version 39 then prints the old one.
pub(crate) fn is_stale_card(messages: &[String], name: &str) -> bool {
    messages.iter().any(|line| {
        line.split_once("s = \".meas").is_some_and(|(_, card)| card.split_whitespace().nth(1) == Some(name))
    })
}

/// Returns the number that a line such as `gain = 4.0e+01 at= 1e3` gives, and the name before it.
pub(crate) fn measured(line: &str) -> Option<(&str, f64)> {
    let (name, rest) = line.split_once('=')?;
    // The line that tells of a failure repeats the measure, whose level also follows an `=`.
    let name = Some(name.trim()).filter(|name| !name.contains(' '))?;
    Some((name, rest.split_whitespace().next()?.parse().ok()?))
}

/// Returns the THD that a Fourier analysis prints above its table.
pub(crate) fn distortion(line: &str) -> Option<f64> {
    Some(line.split_once("THD:")?.1.split_whitespace().next()?.parse().unwrap_or(f64::NAN))
}

/// Returns the order and the magnitude in a row of that table.
pub(crate) fn harmonic(line: &str) -> Option<(usize, f64)> {
    let mut columns = line.split_whitespace();
    Some((columns.next()?.parse().ok()?, columns.nth(1)?.parse().ok()?))
}

/// Reads the count in a line that `rusage totiter` prints.
pub(crate) fn iterations(line: &str) -> Option<usize> {
    line.strip_prefix("Total iterations")?.rsplit_once('=')?.1.trim().parse().ok()
}

/// Whether a line of standard output tells that an analysis begins, and is about to set up its devices.
pub(crate) fn begins_analysis(line: &[u8]) -> bool {
    line.starts_with(b"Doing analysis at")
}

/// Whether a line tells that an analysis was given up.
pub(crate) fn is_abortion(line: &str) -> bool {
    line.starts_with("simulation aborted")
}

pub(crate) fn is_unknown_command(message: &str) -> bool {
    message.contains("no such command")
}

/// Whether a line of standard output is about a compiled model. Their errors go there.
pub(crate) fn is_from_model(line: &[u8]) -> bool {
    line.starts_with(b"OSDI") || line.starts_with(b"NGSPICE ") || line.trim_ascii_end().ends_with(b"is out of bounds!")
}

/// Why an analysis with the compiled `modules` failed, with the last that any of them said.
pub(crate) fn failure_reason_with_model(errors: &[String], model_output: &[String], modules: &str) -> String {
    let stated_error = errors.iter().rfind(|line| line.starts_with("OSDI(err)") || line.starts_with("OSDI(fatal)"));
    let Some(line) = stated_error.or(model_output.last()) else { return failure_reason(errors) };
    let without_level =
        line.strip_prefix("OSDI").and_then(|rest| rest.split_once(' ')).map_or(&line[..], |(_, rest)| rest);
    let quoted = format!("a compiled model ({modules}) says: {}", without_numbers(without_level));
    // Where a model's setup fails, ngspice's own error only names the routine.
    if errors.iter().any(|line| line.contains("routine \"OSDI ")) {
        quoted
    } else {
        format!("{}; {quoted}", failure_reason(errors))
    }
}
