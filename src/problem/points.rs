//! Reads a problem's dies from a CSV file.

use std::collections::HashMap;
use std::path::Path;

use super::face::Problem;
use super::sheet::{Heading, Notation, Row, Sheet, is_unit};
use base::error::{Error, Location, Result};
use base::{files, wording};
use model::{CornerId, Point};

/// The columns with which `samples.csv` begins.
pub(crate) const OWN_COLUMNS: [&str; 4] = ["sample", "corner", "passed", "failure"];
/// A column whose heading has one of these words is a record of the dies, and no value of theirs.
const BOOKKEEPING: [&str; 21] = [
    "#", "sample", "die", "id", "no", "nr", "number", "index", "row", "run", "lot", "wafer", "site", "serial", "date",
    "name", "note", "notes", "comment", "comments", "unnamed",
];
/// A row with one of these labels sums the others up.
const SUMMARIES: [&str; 17] = [
    "total",
    "totals",
    "sum",
    "mean",
    "average",
    "avg",
    "median",
    "std",
    "stddev",
    "stdev",
    "standarddeviation",
    "sigma",
    "min",
    "max",
    "minimum",
    "maximum",
    "count",
];
/// In sigmas: two rows of one sample that differ by less than this are one die.
const SAME_DIE: f64 = 1e-3;

#[derive(Clone, Copy, PartialEq)]
enum Variable {
    Process(usize),
    Design(usize),
}

/// A column that gives a variable.
struct Column {
    place: usize,
    variable: Variable,
    /// The factor of its unit.
    factor: f64,
    /// The nominal value, or that of the design.
    usual: f64,
}

/// What one row says.
struct Die<'a> {
    design: Vec<f64>,
    values: Vec<(usize, f64)>,
    corner: Option<CornerId>,
    row: &'a Row,
}

/// Reads dies from a CSV file whose columns name process variables, with their physical values, or design variables.
///
/// What a row leaves out is nominal, or as in `design`. Titles, units, notes, and the columns of results are
/// passed over, so a `samples.csv` reads back. Each row is a die, unless it repeats one for another corner.
///
/// # Errors
/// [`Error::Input`] names the line of an unknown column of numbers, or of a cell that is empty, ambiguous or no
/// value of its variable.
pub fn read_points(path: impl AsRef<Path>, problem: &Problem, design: &[f64]) -> Result<Vec<Point>> {
    problem.model().check_design(design)?;
    let text = files::read(path.as_ref()).map_err(Error::input)?;
    Ok(read_table(&text, &Location::start_of(path.as_ref().to_string_lossy()), problem, design)?.dies)
}

pub(super) struct PointTable {
    pub(super) dies: Vec<Point>,
    /// The design variables that have a column.
    pub(super) design_columns: Vec<usize>,
}

pub(super) fn read_table(text: &str, file: &Location, problem: &Problem, design: &[f64]) -> Result<PointTable> {
    let is_known = |heading: &Heading| variable_of(heading, problem).is_some() || OWN_COLUMNS.contains(&&*heading.name);
    let mut sheet = Sheet::read(text, file, is_known)?;
    let columns = read_columns(&mut sheet, problem, design)?;
    let cells = sheet.rows.iter().flat_map(|row| columns.iter().map(|column| row.cell(column.place)));
    let notation = Notation::of(cells, sheet.delimiter, problem.suffixes());
    let place_of = |name: &str| sheet.header.cells.iter().position(|cell| cell.eq_ignore_ascii_case(name));
    let reader = RowReader { problem, design, columns: &columns, notation, sheet: &sheet, corner: place_of("corner") };

    if let Some(row) = sheet.titles.iter().find(|row| row.cells.len() > 1 && reader.read(row).is_ok()) {
        return Err(row.location.error("this row of values stands above the header"));
    }
    let read = |row| reader.read(row).map_err(|cause| row.location.error(cause));
    let dies: Vec<Die<'_>> = sheet.rows.iter().map(read).collect::<Result<_>>()?;
    if dies.is_empty() {
        return Err(file.error("there is no row of values below the header"));
    }
    let points = into_points(&dies, problem)?;
    let of_design = |column: &Column| if let Variable::Design(index) = column.variable { Some(index) } else { None };
    Ok(PointTable {
        dies: without_repeats(&dies, points, place_of("sample")),
        design_columns: columns.iter().filter_map(of_design).collect(),
    })
}

fn variable_of(heading: &Heading, problem: &Problem) -> Option<Variable> {
    [&heading.whole, &heading.name].into_iter().find_map(|name| {
        let of_design =
            || problem.variables().iter().position(|variable| variable.name() == name).map(Variable::Design);
        problem.model().process.names.get_index_of(name).map(Variable::Process).or_else(of_design)
    })
}

/// It also takes a row of units out of the sheet.
fn read_columns(sheet: &mut Sheet, problem: &Problem, design: &[f64]) -> Result<Vec<Column>> {
    let refuse = |cause: String| sheet.header.location.error(cause);
    let names: Vec<String> = sheet.header.cells.iter().map(|cell| cell.to_lowercase()).collect();
    let is_of_results = OWN_COLUMNS.iter().filter(|own| names.iter().any(|name| name == *own)).count() > 2;
    let mut named: Vec<(usize, Variable, Heading)> = Vec::new();
    for (place, cell) in sheet.header.cells.iter().enumerate() {
        let heading = Heading::of(cell);
        let is_spec = problem.specs().iter().any(|spec| [&heading.whole, &heading.name].contains(&&spec.name));
        // A spec may have the name of a variable. In a table of results the spec's column comes first.
        let is_first = !names[..place].contains(&heading.whole);
        let is_result = (is_spec || OWN_COLUMNS.contains(&&*heading.whole)) && is_first;
        match variable_of(&heading, problem) {
            Some(_) if is_result && names[place + 1..].contains(&heading.whole) => {}
            Some(Variable::Design(_)) if is_result && is_of_results => {}
            Some(variable) if named.iter().any(|(_, other, _)| *other == variable) => {
                return Err(refuse(format!("there are two columns `{}`", heading.name)));
            }
            Some(variable) => named.push((place, variable, heading)),
            None if is_result || is_bookkeeping(&heading) || !has_numbers(sheet, place, problem) => {}
            None => {
                let known = problem.process_variables().chain(problem.variables().iter().map(|own| own.name()));
                let unknown = wording::unknown("column", &heading.name, known);
                return Err(refuse(format!("{unknown} (one whose heading starts with `note` is passed over)")));
            }
        }
    }
    if named.is_empty() {
        return Err(refuse("no column names a process variable or a design variable".into()));
    }

    let has_units = |row: &&Row| {
        named.iter().all(|(place, ..)| is_unit(row.cell(*place)))
            && named.iter().any(|(place, ..)| !row.cell(*place).is_empty())
            && !row.cells.iter().any(|cell| cell.contains(|c: char| c.is_ascii_digit()))
    };
    let units = sheet.rows.first().filter(has_units).is_some().then(|| sheet.rows.remove(0));
    let nominal = problem.process_values(&problem.model().nominal(design));
    let column = |(place, variable, heading): (usize, Variable, Heading)| {
        let usual = match variable {
            Variable::Process(index) => nominal[index],
            Variable::Design(index) => design[index],
        };
        let is_all_name =
            variable_of(&Heading { name: String::new(), ..Heading::of(&heading.whole) }, problem).is_some();
        let heading = if is_all_name { Heading { unit: String::new(), ..heading } } else { heading };
        let factor = heading.with_unit(units.as_ref().map_or("", |row| row.cell(place))).factor(usual);
        Ok(Column { place, variable, factor: factor.map_err(refuse)?, usual })
    };
    named.into_iter().map(column).collect()
}

/// A column without a heading is taken for the rows' numbers.
fn is_bookkeeping(heading: &Heading) -> bool {
    let mut words = heading.name.split([' ', '_', '.', '-', ':']);
    heading.name.is_empty() || heading.name.starts_with("note") || words.any(|word| BOOKKEEPING.contains(&word))
}

/// Whether most cells of a column are numbers, so that it may be a variable under another name.
fn has_numbers(sheet: &Sheet, place: usize, problem: &Problem) -> bool {
    let notation = Notation::of(std::iter::empty(), ',', problem.suffixes());
    let is_number = |cell: &str| notation.value(cell.trim_end_matches(|c: char| !c.is_ascii_digit()), 1.0).is_ok();
    2 * sheet.rows.iter().filter(|row| is_number(row.cell(place))).count() >= sheet.rows.len()
}

struct RowReader<'a> {
    problem: &'a Problem,
    design: &'a [f64],
    columns: &'a [Column],
    notation: Notation,
    sheet: &'a Sheet,
    /// The place of the column of corners.
    corner: Option<usize>,
}

impl RowReader<'_> {
    fn read<'r>(&self, row: &'r Row) -> Result<Die<'r>, String> {
        let width = self.sheet.header.cells.len();
        if row.cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            return Err(format!(
                "this row has more cells than the header's {width}; a number with a comma needs quotes"
            ));
        }
        let is_summary =
            |cell: &str| SUMMARIES.contains(&&*cell.to_lowercase().replace(|c: char| !c.is_alphanumeric(), ""));
        let mut labels = row.cells.iter().enumerate().filter(|(place, _)| Some(*place) != self.corner);
        if let Some((_, label)) = labels.find(|(_, cell)| is_summary(cell)) {
            return Err(format!(
                "`{label}` marks a row that sums up others; delete the row, or label it otherwise if it is a die"
            ));
        }
        let (mut design, mut values) = (self.design.to_vec(), Vec::new());
        for &Column { place, variable, factor, usual } in self.columns {
            let (cell, heading) = (row.cell(place), self.sheet.header.cell(place));
            if cell.is_empty() {
                return Err(format!("cell {} is empty", place + 1));
            }
            if factor != 1.0 && cell.ends_with(char::is_alphabetic) {
                return Err(format!("`{cell}` is ambiguous under `{heading}`: give its unit in only one of the two"));
            }
            let value = factor * self.notation.value(cell, usual / factor)?;
            match variable {
                Variable::Process(index) => values.push((index, value)),
                Variable::Design(index) => design[index] = value,
            }
        }
        let name = self.corner.map(|place| row.cell(place).to_lowercase());
        let corner = self.problem.corners().iter().position(|known| Some(known) == name.as_ref()).map(CornerId::from);
        Ok(Die { design, values, corner, row })
    }
}

/// A row that names a corner has the values that the circuit saw there. A table of release 0.1.0 has those of the
/// netlist as it is written, and nothing says which a table is. So the reading with the likelier dies is taken.
fn into_points(dies: &[Die<'_>], problem: &Problem) -> Result<Vec<Point>> {
    let process = &problem.model().process;
    let read = |is_at_corner: bool| -> Result<Vec<Point>> {
        let point = |die: &Die<'_>| {
            let sample = process.sample_with(&die.design, &die.values, die.corner.filter(|_| is_at_corner));
            let refusal = |index| {
                format!(
                    "`{}` cannot take this value under its distribution. A `tolerance` reaches no further than it says, \
                     where a `sigma` does; and dies of another design need that design",
                    process.names[index]
                )
            };
            Ok(Point::new(&die.design[..], sample.map_err(|index| die.row.location.error(refusal(index)))?))
        };
        dies.iter().map(point).collect()
    };
    if dies.iter().all(|die| die.corner.is_none()) {
        return read(false);
    }
    let unlikelihood =
        |points: &[Point]| points.iter().flat_map(Point::sample).map(|normal| normal * normal).sum::<f64>();
    match (read(true), read(false)) {
        (Ok(at_corners), Ok(as_written)) if unlikelihood(&as_written) < unlikelihood(&at_corners) => Ok(as_written),
        (at_corners, as_written) => at_corners.or_else(|error| as_written.map_err(|_| error)),
    }
}

/// `samples.csv` repeats a die for each corner. Any other row is kept, even one that repeats a sample's number.
fn without_repeats(dies: &[Die<'_>], points: Vec<Point>, sample_place: Option<usize>) -> Vec<Point> {
    let Some(sample_place) = sample_place else { return points };
    let mut kept: Vec<Point> = Vec::new();
    // For each sample's number, the last die that had it, and the corners at which that has been seen.
    let mut seen: HashMap<&str, (usize, Vec<CornerId>)> = HashMap::new();
    for (die, point) in dies.iter().zip(points) {
        let is_same = |other: &Point| {
            other.design == point.design
                && other.sample.iter().zip(point.sample()).all(|(a, b)| (a - b).abs() < SAME_DIE)
        };
        match (seen.get_mut(die.row.cell(sample_place)), die.corner) {
            (Some((index, corners)), Some(corner)) if !corners.contains(&corner) && is_same(&kept[*index]) => {
                corners.push(corner);
            }
            _ => {
                seen.insert(die.row.cell(sample_place), (kept.len(), Vec::from_iter(die.corner)));
                kept.push(point);
            }
        }
    }
    kept
}
