//! Reads a table as a person saves it from a spreadsheet: with any delimiter, titles, units and notes.
//!
//! The names of the problem's variables tell the header and the delimiter. A general sniffer does not know them, and
//! splits a single column of `1000,5` in two.

mod numbers;
mod units;

pub(super) use numbers::Notation;
pub(super) use units::{Heading, is_unit};

use base::error::{Location, Result};
use base::wording;

/// A table with one column needs none of the others, and its commas then belong to its numbers.
const NO_DELIMITER: u8 = 0;
/// The likeliest come first.
const DELIMITERS: [u8; 6] = [NO_DELIMITER, b';', b'\t', b',', b'|', b' '];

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
                let filled = row.cells.iter().filter(|cell| !cell.is_empty()).count();
                (known, if known == 0 && delimiter != b' ' { filled } else { 0 })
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
        let (_, sheet) = best.ok_or_else(|| file.error("the table is empty"))?;
        sheet.warn_of_commented_rows(text);
        Ok(sheet)
    }

    /// A row may have been made a comment on purpose, or have a label that starts with `#`.
    fn warn_of_commented_rows(&self, text: &str) {
        let Row { cells, location } = &self.header;
        let below = (1..).zip(text.lines()).skip(location.line as usize);
        let is_like_row = |line: &str| cells.len() > 1 && line.split(self.delimiter).count() == cells.len();
        let lines = below.filter(|(_, line)| is_comment(line) && is_like_row(line));
        let numbers: Vec<String> = lines.map(|(number, _): (usize, _)| number.to_string()).collect();
        if !numbers.is_empty() {
            log::warn!("{}: left out as comments, for their `#`: line {}", location.file, wording::list(numbers));
        }
    }
}

/// Returns the rows as each of the delimiters would have them.
pub(super) fn readings_of(text: &str, file: &Location) -> Result<Vec<Vec<Row>>> {
    DELIMITERS.into_iter().map(|delimiter| rows_of(text, delimiter, file)).collect()
}

/// Lists the rows that are not blank, rules or comments.
fn rows_of(text: &str, delimiter: u8, file: &Location) -> Result<Vec<Row>> {
    let without_padding = |line: &str| match is_comment(line) {
        true => "\n".to_owned(),
        false => line.split_whitespace().collect::<Vec<_>>().join(" ") + "\n",
    };
    let text = &if delimiter == b' ' { text.lines().map(without_padding).collect() } else { text.to_owned() };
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
        let is_rule = cells
            .iter()
            .all(|cell| cell.is_empty() || (cell.contains("--") && cell.trim_matches(['-', ':']).is_empty()));
        if !(is_rule
            || is_comment(&cells[0])
            || cells[0].starts_with("```")
            || cells[0].to_lowercase().starts_with("sep="))
        {
            rows.push(Row { cells, location: Location { line: line as u32, ..file.clone() } });
        }
    }
    Ok(rows)
}

/// `#N/A` is a spreadsheet's missing value, and `# 7` a die's number.
fn is_comment(text: &str) -> bool {
    text.strip_prefix("# ").is_some_and(|rest| rest.starts_with(|c: char| !c.is_ascii_digit()))
}
