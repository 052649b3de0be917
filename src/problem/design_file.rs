//! Reads a design from a result, or from a file that a person wrote: JSON, lines of `name = value`, or a table.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::Value;

use super::face::Problem;
use super::points::read_table;
use super::sheet::{Heading, Notation, is_unit};
use crate::base::error::{Error, Location, Result};
use crate::base::{files, wording};

/// One variable as it is written.
struct Entry {
    heading: Heading,
    value: Value,
    location: Location,
}

/// A run's folder stands for the result in it.
pub(crate) fn result_file(path: &Path) -> PathBuf {
    if path.is_dir() { path.join("result.json") } else { path.to_owned() }
}

/// A variable that the file lacks keeps its start, with a warning.
pub(crate) fn read_design(path: &Path, problem: &Problem) -> Result<Vec<f64>> {
    let path = result_file(path);
    let (text, file) = (files::read(&path).map_err(Error::input)?, Location::start_of(path.to_string_lossy()));
    let (design, given) = match text.trim_start().starts_with('{') {
        true => of_entries(&json_entries(&text, &file)?, problem)?,
        false => match line_entries(&text, &file, problem) {
            Some(entries) => of_entries(&entries, problem)?,
            None => of_table(&text, &file, problem)?,
        },
    };
    let lacking = problem.variables().iter().enumerate().filter(|(index, _)| !given.contains(index));
    let lacking: Vec<String> = lacking.map(|(_, variable)| format!("`{}`", variable.name())).collect();
    if !lacking.is_empty() {
        log::warn!("{} lacks {}, so the starting value is taken", path.display(), wording::list(lacking));
    }
    Ok(design)
}

/// The variables stand under `design`, or else at the top.
fn json_entries(text: &str, file: &Location) -> Result<Vec<Entry>> {
    #[derive(Deserialize)]
    struct Nested {
        design: IndexMap<String, Value>,
    }
    let values = serde_json::from_str(text).map(|Nested { design }| design).or_else(|_| serde_json::from_str(text));
    let values: IndexMap<String, Value> = values.map_err(|cause| {
        Location { line: cause.line().max(1) as u32, ..file.clone() }.error(format!("not a result file: {cause}"))
    })?;
    if values.contains_key("format") && values.values().any(|value| value.is_object() || value.is_array()) {
        return Err(file.error("this result has no `design`"));
    }
    let entry = |(name, value): (String, Value)| {
        let before = text.find(&format!("\"{name}\"")).unwrap_or(0);
        Entry { heading: Heading::of(&name), value, location: file.after(&text.as_bytes()[..before]) }
    };
    Ok(values.into_iter().map(entry).collect())
}

/// Reads lines such as `r = 1k`, `.param r=1k w=2u` or `r,1k`. Returns `None` if no line gives a variable so.
fn line_entries(text: &str, file: &Location, problem: &Problem) -> Option<Vec<Entry>> {
    let is_variable = |heading: &Heading| problem.variables().iter().any(|variable| variable.name() == heading.name);
    let unquoted = |text: &str| text.trim_matches(|c: char| c.is_whitespace() || "\"'{}".contains(c)).to_owned();
    let mut entries = Vec::new();
    for (line, whole) in (1..).zip(text.lines()).filter(|(_, line)| !line.trim_start().starts_with(['#', '*', '['])) {
        let code = whole.split(" #").next().unwrap_or(whole).trim();
        let card = code.get(..".param".len()).filter(|start| start.eq_ignore_ascii_case(".param"));
        let pairs: Vec<(String, String)> =
            match (card.map(str::len).or(code.starts_with('+').then_some(1)), code.contains('=')) {
                (Some(start), _) => {
                    let joined = code[start..].split('=').map(str::trim).collect::<Vec<_>>().join("=");
                    let words = joined.split_whitespace().filter_map(|word| word.split_once('='));
                    words.map(|(name, value)| (unquoted(name), unquoted(value))).collect()
                }
                (None, true) => {
                    code.split_once('=').map(|(name, value)| (unquoted(name), unquoted(value))).into_iter().collect()
                }
                (None, false) => two_cells(code).into_iter().collect(),
            };
        // What gives no number and names no variable is a title or a header.
        for (name, value) in pairs {
            let (heading, location) = (Heading::of(&name), Location { line, ..file.clone() });
            let has_number = value.starts_with(|first: char| first.is_ascii_digit() || "+-.".contains(first));
            if (has_number && name.starts_with(char::is_alphabetic)) || (is_variable(&heading) && code.contains('=')) {
                entries.push(Entry { heading, value: value.into(), location });
            }
        }
    }
    entries.iter().any(|entry| is_variable(&entry.heading)).then_some(entries)
}

/// Returns a row's name and value. A unit in a third cell is joined to the name.
fn two_cells(row: &str) -> Option<(String, String)> {
    let delimiter = [b';', b'\t', b',', b':'].into_iter().find(|&mark| row.contains(char::from(mark)))?;
    let mut builder = csv::ReaderBuilder::new();
    let cells = builder
        .delimiter(delimiter)
        .has_headers(false)
        .trim(csv::Trim::All)
        .from_reader(row.as_bytes())
        .into_records()
        .next()?
        .ok()?;
    let (name, value, third) = (cells.get(0)?, cells.get(1)?, cells.get(2).unwrap_or_default());
    Some(match third {
        // A comma that was not quoted has cut the number in two.
        _ if delimiter == b',' && !third.is_empty() && third.bytes().all(|byte| byte.is_ascii_digit()) => {
            (name.to_owned(), format!("{value} or {value},{third}"))
        }
        _ if !third.is_empty() && is_unit(third) => (format!("{name} ({third})"), value.to_owned()),
        _ => (name.to_owned(), value.to_owned()),
    })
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
