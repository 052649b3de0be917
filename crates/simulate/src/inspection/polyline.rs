//! Thins a waveform to what a plot can show, and keeps its peaks.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

/// A sweep is cut into so many columns, each about two pixels wide, and each keeps its lowest and its highest sample.
pub const COLUMNS: usize = 240;

/// A nested DC sweep keeps so many of its passes at most, evenly spaced.
const MOST_PASSES: usize = 12;

/// The points of a waveform, in one pass along its axis, or in several if its sweep is nested.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Polyline {
    pub passes: Vec<Vec<(f64, f64)>>,
}

/// The waveforms of one point.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sketch {
    /// One for each plot. It is empty where the analysis failed, or has only one point.
    pub lines: Vec<Polyline>,
    /// Why the first analysis that failed did so.
    pub failure: Option<String>,
}

impl Polyline {
    /// Thins `points`, with columns of equal ratio if the axis `is_logarithmic`. A single point makes no line.
    pub(crate) fn of(points: &[(f64, f64)], is_logarithmic: bool) -> Self {
        let [first, second, ..] = points else { return Self::default() };
        let passes: Vec<_> = points.chunk_by(|a, b| (b.0 - a.0) * (second.0 - first.0) >= 0.0).collect();
        let kept = passes.len().min(MOST_PASSES);
        let pass = |count: usize| passes[count * (passes.len() - 1) / (kept - 1).max(1)];
        Self { passes: (0..kept).map(|count| thinned(pass(count), is_logarithmic && first.0 > 0.0)).collect() }
    }

    pub fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        self.passes.iter().flatten().copied()
    }

    pub fn is_empty(&self) -> bool {
        self.passes.is_empty()
    }
}

fn thinned(pass: &[(f64, f64)], is_logarithmic: bool) -> Vec<(f64, f64)> {
    let position = |point: &(f64, f64)| if is_logarithmic { point.0.ln() } else { point.0 };
    let (first, last) = (pass[0], pass[pass.len() - 1]);
    let (start, span) = (position(&first), position(&last) - position(&first));
    let column = |point: &(f64, f64)| ((position(point) - start) / span * COLUMNS as f64) as usize;
    let mut kept = vec![first];
    for samples in pass.chunk_by(|a, b| column(a) == column(b)) {
        if let Some((lowest, highest)) = samples.iter().position_minmax_by(|a, b| a.1.total_cmp(&b.1)).into_option() {
            kept.extend([samples[lowest.min(highest)], samples[lowest.max(highest)]]);
        }
    }
    kept.push(last);
    kept.dedup();
    kept
}
