//! Reads a table as a person saves it from a spreadsheet: with any delimiter, titles, units and notes.

mod numbers;
mod units;

pub(super) use numbers::Notation;
pub(super) use units::{Heading, is_unit};

use crate::base::error::{Location, Result};

/// A table with one column needs none of the others, and its commas then belong to its numbers.
const NO_DELIMITER: u8 = 0;
/// The likeliest come first.
const DELIMITERS: [u8; 5] = [NO_DELIMITER, b';', b'\t', b',', b'|'];

pub(super) struct Sheet {
    pub(super) delimiter: char,
    /// What stands above the header.
    pub(super) titles: Vec<Row>,
    pub(super) header: Row,
    pub(super) rows: Vec<Row>,
}

pub(super) struct Row {
    pub(super) cells: Vec<String>,
    pub(super) location: Location,
}

impl Row {
    /// It is empty beyond the row's end.
    pub(super) fn cell(&self, place: usize) -> &str {
        self.cells.get(place).map_or("", String::as_str)
    }
}

impl Sheet {
    /// The header is the first row with the most cells that are `known`. It is the widest row if no cell is.
    pub(super) fn read(text: &str, file: &Location, is_known: impl Fn(&Heading) -> bool) -> Result<Self> {
        // NumPy writes the header as a comment.
        let is_header =
            |rest: &&str| rest.split([',', ';', '\t', '\n']).next().is_some_and(|cell| is_known(&Heading::of(cell)));
        let text = text.strip_prefix("# ").filter(is_header).unwrap_or(text);
        let mut best: Option<((usize, usize), Self)> = None;
        for (delimiter, mut titles) in DELIMITERS.into_iter().zip(readings_of(text, file)?) {
            let rank = |row: &Row| {
                let known = row.cells.iter().filter(|cell| is_known(&Heading::of(cell))).count();
                (known, if known == 0 { row.cells.iter().filter(|cell| !cell.is_empty()).count() } else { 0 })
            };
            let ranks: Vec<(usize, usize)> = titles.iter().map(rank).collect();
            let Some(&top) = ranks.iter().max().filter(|&top| best.as_ref().is_none_or(|(other, _)| top > other))
            else {
                continue;
            };
            let mut rows = titles.split_off(ranks.iter().position(|&rank| rank == top).unwrap_or(0));
            let header = rows.remove(0);
            best = Some((top, Self { delimiter: delimiter.into(), titles, header, rows }));
        }
        best.map(|(_, sheet)| sheet).ok_or_else(|| file.error("the table is empty"))
    }
}

/// Returns the rows as each of the delimiters would have them.
pub(super) fn readings_of(text: &str, file: &Location) -> Result<Vec<Vec<Row>>> {
    DELIMITERS.into_iter().map(|delimiter| rows_of(text, delimiter, file)).collect()
}

/// Lists the rows that are neither blank nor comments.
fn rows_of(text: &str, delimiter: u8, file: &Location) -> Result<Vec<Row>> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).trim(csv::Trim::All);
    let mut rows = Vec::new();
    for record in builder.from_reader(text.as_bytes()).records() {
        let record = record.map_err(|cause| file.error(cause.to_string()))?;
        // The reader counts the blank lines above a record as part of it.
        let start = record.position().map_or(0, |position| position.byte() as usize);
        let blank = text.as_bytes()[start..].iter().take_while(|&&byte| byte == b'\n').count();
        let line = record.position().map_or(1, |position| position.line() as usize) + blank;
        let cells: Vec<String> = record.iter().map(|cell| cell.trim_matches(['\'', '"']).trim().to_owned()).collect();
        // `#N/A` is a spreadsheet's missing value, and `# 7` a die's number.
        let is_comment =
            cells[0].strip_prefix("# ").is_some_and(|rest| rest.starts_with(|c: char| !c.is_ascii_digit()));
        if !(is_comment
            || cells[0].starts_with("```")
            || cells.iter().all(String::is_empty)
            || cells[0].to_lowercase().starts_with("sep="))
        {
            rows.push(Row { cells, location: Location { line: line as u32, ..file.clone() } });
        }
    }
    Ok(rows)
}
