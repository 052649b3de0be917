//! Writes samples as CSV.

use std::io::{self, Write};

use crate::problem::{OWN_COLUMNS, Problem};
use model::{Outcome, Point};
use spice::expr::number;

/// Streams `samples.csv`: one row for each simulation, with its specs and its process variables' values.
#[derive(Debug)]
pub struct SampleWriter<'a, Out: Write> {
    problem: &'a Problem,
    writer: csv::Writer<Out>,
    cell: String,
}

impl<'a, Out: Write> SampleWriter<'a, Out> {
    /// Writes the header.
    ///
    /// # Errors
    /// This and the other methods return any error of `out`.
    pub fn new(problem: &'a Problem, out: Out) -> io::Result<Self> {
        let mut writer = csv::Writer::from_writer(out);
        let names = OWN_COLUMNS
            .into_iter()
            .chain(problem.specs().iter().map(|spec| spec.name()))
            .chain(problem.process_variables());
        writer.write_record(names.map(as_text))?;
        Ok(Self { problem, writer, cell: String::new() })
    }

    /// Writes one row, from the arguments of [`Observer::sample`](crate::Observer::sample).
    pub fn write(&mut self, index: usize, point: &Point, outcome: &Outcome) -> io::Result<()> {
        let corner = self.problem.corners().get(point.corner()).map_or("", String::as_str);
        let passed = u8::from(self.problem.passes(outcome)).to_string();
        for cell in [index.to_string(), as_text(corner), passed, as_text(outcome.failure().unwrap_or_default())] {
            self.writer.write_field(cell)?;
        }
        let readings = (0..self.problem.specs().len()).map(|spec| outcome.reading(spec).value());
        for value in readings.chain(self.problem.process_values(point).into_iter().map(Some)) {
            self.cell.clear();
            value.into_iter().filter(|value| value.is_finite()).for_each(|value| number::push(&mut self.cell, value));
            self.writer.write_field(&self.cell)?;
        }
        Ok(self.writer.write_record(None::<&[u8]>)?)
    }

    /// Flushes, and gives the output back.
    pub fn finish(self) -> io::Result<Out> {
        self.writer.into_inner().map_err(|error| error.into_error())
    }
}

/// A spreadsheet would take a cell that starts like a formula for one.
pub(super) fn as_text(cell: &str) -> String {
    if cell.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n']) {
        format!("'{cell}")
    } else {
        cell.to_owned()
    }
}
