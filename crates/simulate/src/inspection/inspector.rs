//! Simulates a few dies once more after a run, for their waveforms and their operating points.
//!
//! It has workers of its own, whose circuit has the plotted waveforms in place of the specs' measures. So ngspice
//! saves and runs only what is plotted, and nothing that goes wrong here reaches the simulator of the run.

use std::sync::Arc;

use itertools::Itertools;

use super::bias::Bias;
use super::plots::{self, Plot};
use super::polyline::{Polyline, Sketch};
use crate::backend::protocol::{Answer, Task};
use crate::backend::workers::Workers;
use crate::options::{SimulatorOptions, Update};
use base::error::Result;
use model::{CornerId, Point};
use spice::circuit::{Analysis, Circuit, NamedMeasure};
use spice::measure::{AnalysisId, Sweep};

/// More plots than this are not read, and only make the page large.
const MOST_PLOTS: usize = 24;

pub struct Inspection {
    workers: Workers,
    /// The path that the run has proved.
    update: Update,
    /// There is none if the circuit has no transistor.
    bias: Option<AddedOp>,
    pub plots: Vec<Plot>,
    /// How many more plots the specs would give.
    pub omitted: usize,
}

/// The operating point that was added to the circuit, and the analysis whose bench and settings it has.
#[derive(Clone, Copy)]
struct AddedOp {
    id: AnalysisId,
    like: AnalysisId,
}

impl Inspection {
    /// Returns `None` if `circuit`, as it is at `point`, has nothing to show.
    pub(crate) fn start(
        circuit: &Circuit,
        point: &Point,
        options: &SimulatorOptions,
        update: Update,
    ) -> Result<Option<Self>> {
        let mut plots = plots::of(circuit, point);
        let omitted = plots.drain(plots.len().min(MOST_PLOTS)..).count();
        let mut own = circuit.clone();
        let as_measure = |plot: &Plot| NamedMeasure::new(plot.label.clone(), plot.wave.clone(), plot.corners.clone());
        own.measures = plots.iter().map(as_measure).collect();
        own.link();
        let bias = biased_like(circuit, point)?
            .map(|like| AddedOp { id: own.analyses.push_and_get_key(circuit.analyses[like].operating_point()), like });
        if plots.is_empty() && bias.is_none() {
            return Ok(None);
        }
        Ok(Some(Self { workers: Workers::start(&Arc::new(own), options)?, update, bias, plots, omitted }))
    }

    pub fn analysis(&self, id: AnalysisId) -> &Analysis {
        &self.workers.circuit.analyses[id]
    }

    /// Returns the analysis whose bench and settings the operating point has.
    pub fn biased_analysis(&self) -> Option<&Analysis> {
        self.bias.map(|added| self.analysis(added.like))
    }

    /// Simulates dies of any design, each from a fresh parse.
    pub fn sketch_afresh(&mut self, points: &[Point]) -> Result<Vec<Sketch>> {
        self.sketches(Update::Reload, points)
    }

    /// Simulates a `die` from a fresh parse, for each plot at the first of its corners.
    pub fn sketch_everywhere(&mut self, die: &Point) -> Result<Option<Sketch>> {
        let firsts: Vec<CornerId> = self.plots.iter().filter_map(|plot| plot.corners.first().copied()).collect();
        let corners: Vec<CornerId> = firsts.iter().copied().sorted().dedup().collect();
        let sketches = self.sketch_afresh(&corners.iter().map(|&corner| die.at(corner)).collect::<Vec<_>>())?;
        let line =
            |(plot, first): (usize, &CornerId)| sketches[corners.partition_point(|it| it < first)].lines[plot].clone();
        let failure = sketches.iter().find_map(|sketch| sketch.failure.clone());
        Ok((!firsts.is_empty()).then(|| Sketch { lines: firsts.iter().enumerate().map(line).collect(), failure }))
    }

    /// Simulates dies that the run has simulated, by its path.
    pub fn sketch_again(&mut self, points: &[Point]) -> Result<Vec<Sketch>> {
        self.sketches(self.update, points)
    }

    /// Returns the operating point at each of `points`, or why there is none. A circuit without a transistor has none.
    pub fn biases(&mut self, points: &[Point]) -> Result<Vec<Result<Bias, String>>> {
        let Some(AddedOp { id, .. }) = self.bias else { return Ok(Vec::new()) };
        let read = |answer: Answer| match answer {
            Answer::Bias(bias) => Ok(Ok(bias)),
            other => Ok(Err(other.into_failure()?)),
        };
        self.workers.answers(Task::Bias(id), points)?.into_iter().map(read).collect()
    }

    fn sketches(&mut self, update: Update, points: &[Point]) -> Result<Vec<Sketch>> {
        let points = if self.plots.is_empty() { &[] } else { points };
        let none = vec![Polyline::default(); self.plots.len()];
        let read = |answer: Answer| match answer {
            Answer::Sketch(sketch) => Ok(sketch),
            other => Ok(Sketch { lines: none.clone(), failure: other.into_outcome()?.failure }),
        };
        self.workers.answers(Task::Sketch(update), points)?.into_iter().map(read).collect()
    }
}

/// Finds the analysis whose bias says most: one with transistors that sets nothing, and of the small-signal kind.
fn biased_like(circuit: &Circuit, point: &Point) -> Result<Option<AnalysisId>> {
    let mut candidates: Vec<_> = circuit.needed_analyses().collect();
    candidates.sort_by_key(|(_, analysis)| {
        let is_small_signal = matches!(analysis.sweep, Some(Sweep::Op | Sweep::Ac | Sweep::Noise));
        (!analysis.simulates(), analysis.bench, !analysis.settings.is_empty(), !is_small_signal)
    });
    for (id, analysis) in candidates {
        if circuit.deck_at(point, analysis)?.0.devices.iter().any(|device| device.is_mosfet() || device.is_bipolar()) {
            return Ok(Some(id));
        }
    }
    Ok(None)
}
