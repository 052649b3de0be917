//! Ends a transient once the measures that read it are decided.

use std::ops::ControlFlow;

use ngspice_sys::SolvedPoint;

use super::results::{is_vector_named, vector_name};
use spice::circuit::Analysis;
use spice::measure::{AnalysisId, Measure, Results, Samples};
use spice::netlist::Spelling;

/// The measures are tried again when the time points have grown by this part, which bounds both the time that is spent
/// on that and the points that are solved in vain.
const GROWTH_DIVISOR: usize = 16;

pub(super) struct EarlyEnd<'a> {
    id: AnalysisId,
    readers: &'a [Measure],
    /// The transient's part of them is filled in point by point.
    results: &'a mut Results,
    /// The names of the time and of each signal, and their places among ngspice's vectors.
    names: Vec<String>,
    places: Vec<usize>,
    next_look: usize,
    pub(super) has_come: bool,
}

impl<'a> EarlyEnd<'a> {
    pub(super) fn new(id: AnalysisId, analysis: &Analysis, readers: &'a [Measure], results: &'a mut Results) -> Self {
        let signals = || analysis.signals.iter().flatten().map(|(signal, _)| vector_name(signal, Spelling::Safe));
        let own = &mut results.analyses[id];
        (own.axis, own.signals) = (Vec::new(), signals().map(|_| Samples::default()).collect());
        let names = ["time".to_owned()].into_iter().chain(signals()).collect();
        Self { id, readers, results, names, places: Vec::new(), next_look: 0, has_come: false }
    }

    pub(super) fn see(&mut self, point: SolvedPoint<'_>) -> ControlFlow<()> {
        self.has_come = self.add(point).is_some_and(|count| count >= self.next_look && self.look(count));
        if self.has_come { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Returns the number of points so far, or `None` if ngspice lacks a signal.
    fn add(&mut self, point: SolvedPoint<'_>) -> Option<usize> {
        if self.places.is_empty() {
            let place = |wanted: &String| point.names().position(|it| is_vector_named(&it.to_string_lossy(), wanted));
            self.places = self.names.iter().map(place).collect::<Option<_>>()?;
        }
        let own = &mut self.results.analyses[self.id];
        own.axis.push(point.value(self.places[0])?);
        for (samples, &place) in own.signals.iter_mut().zip(&self.places[1..]) {
            if let Samples::Real(values) = samples {
                values.push(point.value(place)?);
            }
        }
        Some(own.axis.len())
    }

    /// Whether all readers are decided by so many points.
    fn look(&mut self, count: usize) -> bool {
        self.next_look = count + 1 + count / GROWTH_DIVISOR;
        self.results.analyses[self.id].is_valid = true;
        let are_decided = self.readers.iter().all(|reader| reader.is_decided(self.id, self.results));
        self.results.analyses[self.id].is_valid = false;
        are_decided
    }
}
