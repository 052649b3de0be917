//! Orders a batch so that each die's simulations can use what the earlier ones have found.
//!
//! One simulation seeks a code that many corners share, and the others wait for it. One whose specs read other corners
//! waits for those. A worker finds for itself whatever its point does not carry, so this order only saves time.

use std::collections::BTreeSet;
use std::sync::Arc;

use indexmap::IndexMap;

use crate::checks::agreement::Done;
use crate::trims::forecast::Forecasts;
use base::error::Result;
use model::{CornerId, DieRecord, Model, Outcome, Point, Station};
use spice::circuit::Circuit;

/// Simulates points of which none waits for another.
pub(crate) type Simulate<'a> = &'a mut dyn FnMut(&[Point], Done<'_>) -> Result<()>;

pub(crate) struct Batch<'a> {
    pub(crate) model: &'a Model,
    pub(crate) circuit: &'a Circuit,
    pub(crate) points: &'a [Point],
}

struct Die {
    /// The index of one of its points.
    first: usize,
    /// Those of its points that have yet to run.
    waiting: Vec<usize>,
    record: Arc<DieRecord>,
}

/// Something that one simulation finds, and another needs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fact {
    Code(Station),
    Readings(CornerId),
}

impl Batch<'_> {
    /// Hands each outcome to `done` with its point's index.
    pub(crate) fn stream(&self, forecasts: &mut Forecasts, simulate: Simulate<'_>, done: Done<'_>) -> Result<()> {
        let mut rest = &mut self.dies()[..];
        while !rest.is_empty() {
            let count = if self.circuit.trims.is_empty() { rest.len() } else { forecasts.dies_left.min(rest.len()) };
            let dies;
            (dies, rest) = rest.split_at_mut(count);
            for die in dies.iter_mut() {
                Arc::make_mut(&mut die.record).guesses = forecasts.guesses(self.model, &self.points[die.first]);
            }
            while dies.iter().any(|die| !die.waiting.is_empty()) {
                self.run_wave(dies, simulate, done)?;
            }
            dies.iter().for_each(|die| forecasts.learn(self.model, &self.points[die.first], &die.record));
        }
        Ok(())
    }

    /// Points that are to be solved in different ways share nothing.
    fn dies(&self) -> Vec<Die> {
        let mut dies: IndexMap<_, Die> = IndexMap::new();
        for (index, point) in self.points.iter().enumerate() {
            let bits: Vec<u64> = point.design.iter().chain(point.sample()).map(|value| value.to_bits()).collect();
            let new = || Die { first: index, waiting: Vec::new(), record: Arc::default() };
            dies.entry((bits, point.start.is_some(), point.needs_fresh_parse)).or_insert_with(new).waiting.push(index);
        }
        for die in dies.values_mut() {
            die.waiting.sort_by_key(|&index| !self.circuit.corners[self.points[index].corner].errands.is_empty());
        }
        dies.into_values().collect()
    }

    /// Runs each point that needs nothing from an earlier one of its die.
    fn run_wave(&self, dies: &mut [Die], simulate: Simulate<'_>, done: Done<'_>) -> Result<()> {
        let mut wave: Vec<(usize, usize)> = Vec::new();
        for (place, Die { waiting, record, .. }) in dies.iter_mut().enumerate() {
            let mut coming = BTreeSet::new();
            let is_ready = |index: &mut usize| {
                let corner = self.points[*index].corner;
                let lacking = self.lacking(corner, record);
                let is_ready = lacking.is_disjoint(&coming);
                coming.extend(lacking.into_iter().chain([Fact::Readings(corner)]));
                is_ready
            };
            wave.extend(waiting.extract_if(.., is_ready).map(|index| (index, place)));
        }
        wave.sort_unstable();
        let carrying = |&(index, die): &(usize, usize)| Point {
            record: Some(dies[die].record.clone()),
            ..self.points[index].clone()
        };
        let points: Vec<Point> = wave.iter().map(carrying).collect();
        simulate(&points, &mut |place, outcome| {
            let (index, die) = wave[place];
            if let Some(found) = &outcome.record {
                let record = Arc::make_mut(&mut dies[die].record);
                record.codes.extend(found.codes.clone());
                record.readings.extend(&found.readings);
            }
            done(index, Outcome { record: None, ..outcome })
        })
    }

    /// Lists what a simulation at `corner` needs, beyond the `record` of its die.
    fn lacking(&self, corner: CornerId, record: &DieRecord) -> BTreeSet<Fact> {
        let errands = self.circuit.corners[corner].errands.iter();
        let open = errands.filter(|&(&other, errand)| !errand.is_done(other, record)).map(|(&other, _)| other);
        let stations = open.clone().chain([corner]).flat_map(|corner| self.circuit.stations_at(corner));
        stations
            .filter(|station| !record.codes.contains_key(station))
            .map(Fact::Code)
            .chain(open.map(Fact::Readings))
            .collect()
    }
}
