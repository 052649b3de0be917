//! A table that can be written for a terminal or for a page.

use maud::{Markup, html};

pub(super) struct Table {
    pub(super) title: String,
    /// The first row is the header, and the first column names the rows.
    rows: Vec<Vec<String>>,
}

impl Table {
    pub(super) fn new(title: &str, header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { title: title.to_owned(), rows: vec![header.into_iter().map(Into::into).collect()] }
    }

    pub(super) fn add(&mut self, row: impl IntoIterator<Item = String>) {
        self.rows.push(row.into_iter().collect());
    }

    /// Without the columns that are empty in every row; `None` if there is no row.
    pub(super) fn finish(mut self) -> Option<Self> {
        let is_used: Vec<bool> =
            (0..self.rows[0].len()).map(|column| self.rows[1..].iter().any(|row| !row[column].is_empty())).collect();
        for row in &mut self.rows {
            let mut flags = is_used.iter();
            row.retain(|_| flags.next() == Some(&true));
        }
        (self.rows.len() > 1).then_some(self)
    }

    pub(super) fn text(&self) -> String {
        let widths: Vec<usize> = (0..self.rows[0].len())
            .map(|column| self.rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0))
            .collect();
        let line = |row: &Vec<String>| {
            let cell = |(column, (cell, &width)): (usize, (&String, &usize))| match self.is_prose(column) {
                true => format!("{cell:<width$}"),
                false => format!("{cell:>width$}"),
            };
            format!(
                "  {}\n",
                printable(row.iter().zip(&widths).enumerate().map(cell).collect::<Vec<_>>().join("  ").trim_end())
            )
        };
        format!("\n{}\n{}", printable(&self.title), self.rows.iter().map(line).collect::<String>())
    }

    pub(super) fn html(&self) -> Markup {
        html! {
            div.scroll { table {
                thead { tr { @for (column, cell) in self.rows[0].iter().enumerate() { th.prose[self.is_prose(column)] scope="col" { (cell) } } } }
                tbody { @for row in &self.rows[1..] { tr { @for (column, cell) in row.iter().enumerate() { td.prose[self.is_prose(column)] { (cell) } } } } }
            } }
        }
    }

    pub(super) fn section(&self) -> Markup {
        html! { section { h2 { (self.title) } (self.html()) } }
    }

    fn is_prose(&self, column: usize) -> bool {
        column == 0 || self.rows[1..].iter().all(|row| row[column].chars().next().is_none_or(char::is_alphabetic))
    }
}

/// A user's text must not drive the terminal.
pub(super) fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}
