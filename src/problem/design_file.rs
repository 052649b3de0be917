//! Reads a design from a result, or from a file that a person wrote: JSON, lines of `name = value`, or a table.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use itertools::Itertools;
use serde::Deserialize;
use serde_json::Value;

use super::face::Problem;
use super::points::read_table;
use super::sheet::{Heading, Notation, Row, is_unit, readings_of};
use base::error::{Error, Location, Result};
use base::{files, wording};

const SEVERAL_NUMBERS: &str =
    "the rows have several numbers; head the design's column `value`, and put a number with a comma in quotes";

/// One variable as it is written.
struct Entry {
    heading: Heading,
    value: Value,
    location: Location,
}

impl Entry {
    fn new(heading: Heading, value: &str, location: &Location) -> Self {
        Self { heading, value: value.into(), location: location.clone() }
    }
}

/// A run's folder stands for the result in it.
pub(crate) fn result_file(path: &Path) -> PathBuf {
    if path.is_dir() { path.join("result.json") } else { path.to_owned() }
}

pub(crate) fn not_a_result(file: &Location, cause: &serde_json::Error) -> Error {
    Location { line: cause.line().max(1) as u32, ..file.clone() }.error(format!("not a result file: {cause}"))
}

/// A variable that the file lacks keeps its start, with a warning.
pub(crate) fn read_design(path: &Path, problem: &Problem) -> Result<Vec<f64>> {
    let path = result_file(path);
    let (text, file) = (files::read(&path).map_err(Error::input)?, Location::start_of(path.to_string_lossy()));
    let code = without_comments(&text);
    let first_line = code.lines().map(str::trim).find(|line| !line.is_empty()).unwrap_or_default();
    let (design, given) = if first_line.starts_with('{') {
        of_entries(&json_entries(&code, &file)?, problem)?
    } else if code.lines().filter_map(assignments).flatten().any(|(name, _)| is_variable(&name, problem)) {
        of_entries(&line_entries(&code, &file)?, problem)?
    } else {
        match row_entries(&text, &file, problem)? {
            Some(entries) => of_entries(&entries, problem)?,
            None => of_table(&text, &file, problem)?,
        }
    };
    let lacking = problem.variables().iter().enumerate().filter(|(index, _)| !given.contains(index));
    let lacking: Vec<String> = lacking.map(|(_, variable)| format!("`{}`", variable.name())).collect();
    if !lacking.is_empty() {
        log::warn!("{} lacks {}, so the starting value is taken", path.display(), wording::list(lacking));
    }
    Ok(design)
}

/// Blanks the lines that are comments in TOML, SPICE or JavaScript, the fences of Markdown, and `.end`.
fn without_comments(text: &str) -> String {
    let is_comment =
        |line: &str| ["#", "*", "//", "```", ".end"].iter().any(|mark| line.trim_start().starts_with(mark));
    text.lines().map(|line| if is_comment(line) { "" } else { line }).join("\n")
}

fn is_variable(cell: &str, problem: &Problem) -> bool {
    let name = Heading::of(cell).name;
    problem.variables().iter().any(|variable| variable.name() == name)
}

/// The variables stand under `design`, or else at the top.
fn json_entries(text: &str, file: &Location) -> Result<Vec<Entry>> {
    #[derive(Deserialize)]
    struct Nested {
        design: IndexMap<String, Value>,
    }
    // A comma after the last value is the commonest slip, and can mean nothing else.
    let parts: Vec<&str> = text.split(',').collect();
    let comma_before =
        |part: &&str| if part.trim_start().starts_with('}') { format!(" {part}") } else { format!(",{part}") };
    let text = &parts[1..].iter().map(comma_before).fold(parts[0].to_owned(), |text, part| text + &part);
    let values = serde_json::from_str(text).map(|Nested { design }| design).or_else(|_| serde_json::from_str(text));
    let values: IndexMap<String, Value> = values.map_err(|cause| not_a_result(file, &cause))?;
    if values.contains_key("format") && values.values().any(|value| value.is_object() || value.is_array()) {
        return Err(file.error("this result has no `design`"));
    }
    let entry = |(name, value): (String, Value)| {
        let before = text.find(&format!("\"{name}\"")).unwrap_or(0);
        Entry { heading: Heading::of(&name), value, location: file.after(&text.as_bytes()[..before]) }
    };
    Ok(values.into_iter().map(entry).collect())
}

/// Returns the names and values of a line such as `r = "1k"`, `r: 1k` or `.param r=1k w=2u`.
fn assignments(line: &str) -> Option<Vec<(String, String)>> {
    let unquoted = |text: &str| text.trim_matches(|c: char| c.is_whitespace() || "\"'{}".contains(c)).to_owned();
    let pair = |(name, value): (&str, &str)| (unquoted(name), unquoted(value));
    let code = [" #", " ;", " $"].iter().fold(line, |code, mark| code.split(mark).next().unwrap_or(code)).trim();
    let keyword = code.split_whitespace().next()?;
    if !keyword.eq_ignore_ascii_case(".param") && keyword != "+" {
        return code.split_once(['=', ':']).map(|both| vec![pair(both)]);
    }
    let joined = code[keyword.len()..].split('=').map(str::trim).join("=");
    joined.split_whitespace().map(|word| word.split_once('=').map(pair)).collect()
}

/// Every line must give values, but for a title above them and the name of a TOML table.
fn line_entries(code: &str, file: &Location) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for (line, text) in (1..).zip(code.lines()).filter(|(_, text)| !text.trim().is_empty()) {
        let location = Location { line, ..file.clone() };
        match assignments(text) {
            Some(pairs) => {
                entries.extend(pairs.iter().map(|(name, value)| Entry::new(Heading::of(name), value, &location)))
            }
            None if entries.is_empty() => {}
            None => return Err(location.error("expected `name = value`")),
        }
    }
    Ok(entries)
}

/// Reads a table with a row for each variable. Returns `None` if no row has a variable's name beside a number.
fn row_entries(text: &str, file: &Location, problem: &Problem) -> Result<Option<Vec<Entry>>> {
    let is_number =
        |cell: &str| cell.trim_start_matches(['+', '-', '.']).starts_with(|first: char| first.is_ascii_digit());
    let place_of_name = |row: &Row| row.cells.iter().position(|cell| is_variable(cell, problem));
    for rows in readings_of(text, file)? {
        let has_number = |row: &Row| row.cells.iter().any(|cell| is_number(cell));
        let Some(names) = rows.iter().filter(|row| has_number(row)).find_map(place_of_name) else { continue };
        // Titles and the header stand above the first row that has a name beside a number.
        let is_entry = |row: &Row| {
            is_variable(row.cell(names), problem)
                || (row.cells.len() > 1 && has_number(row) && !is_number(row.cell(names)))
        };
        let (above, rows) = rows.split_at(rows.iter().position(is_entry).unwrap_or(0));
        let headed = |word: &str| above.last()?.cells.iter().position(|cell| Heading::of(cell).name == word);
        let numbers = rows.iter().flat_map(|row| row.cells.iter().positions(|cell| is_number(cell)));
        let numeric: Vec<usize> = numbers.unique().collect();
        let width = above.last().map_or(usize::MAX, |header| header.cells.len());
        let values = match (headed("value"), &numeric[..]) {
            (Some(place), _) if numeric.iter().all(|&other| other < width) => place,
            (_, &[only]) => only,
            _ => return Err(rows[0].location.error(SEVERAL_NUMBERS)),
        };
        let entry = |row: &Row| {
            let unit = Some(row.cell(headed("unit").unwrap_or(values + 1)))
                .filter(|cell| headed("unit").is_some() || is_unit(cell));
            let of_column = above.last().map(|header| Heading::of(header.cell(values)).unit).unwrap_or_default();
            let heading = Heading::of(row.cell(names));
            let heading = if heading.unit.is_empty() { heading.with_unit(&of_column) } else { heading };
            Entry::new(heading.with_unit(unit.unwrap_or_default()), row.cell(values), &row.location)
        };
        return Ok(Some(rows.iter().map(entry).collect()));
    }
    Ok(None)
}

/// Returns the design, and the variables that were given.
fn of_entries(entries: &[Entry], problem: &Problem) -> Result<(Vec<f64>, Vec<usize>)> {
    let notation = Notation::of(entries.iter().filter_map(|entry| entry.value.as_str()), ';', problem.suffixes());
    let (mut design, mut given) = (problem.start(), Vec::new());
    let names = || problem.variables().iter().map(|variable| variable.name());
    for Entry { heading, value, location } in entries {
        let name = &heading.name;
        let index = names().position(|known| known == name);
        let index = index.ok_or_else(|| location.error(wording::unknown("design variable", name, names())))?;
        if given.contains(&index) {
            return Err(location.error(format!("`{name}` is given twice; names ignore case")));
        }
        let factor = heading.factor(design[index]).map_err(|cause| location.error(cause))?;
        let number = match value {
            Value::String(text) if factor != 1.0 && text.ends_with(char::is_alphabetic) => {
                Err(format!("`{name}` is ambiguous: give its unit only once"))
            }
            Value::String(text) => notation.value(text.trim(), design[index] / factor),
            other => other.as_f64().ok_or_else(|| format!("`{name}` must be a number")),
        };
        design[index] = factor * number.map_err(|cause| location.error(cause))?;
        given.push(index);
    }
    Ok((design, given))
}

fn of_table(text: &str, file: &Location, problem: &Problem) -> Result<(Vec<f64>, Vec<usize>)> {
    let table = read_table(text, file, problem, &problem.start())?;
    match &table.dies[..] {
        [only] => Ok((only.design().to_vec(), table.design_columns)),
        all => Err(file.error(format!("a design is one row, and this table has {}", all.len()))),
    }
}
