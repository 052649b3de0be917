//! Chooses the plots that show what a circuit's specs read.

use std::collections::BTreeSet;

use crate::worker::results::sweep_of_plot;
use model::{CornerId, Point};
use spice::circuit::{Analysis, Circuit};
use spice::measure::{self, AnalysisId, Dimension, Gauge, Measure, Signal, Sweep, Trace, Tracer};
use spice::netlist::Deck;
use spice::script::{FigureKey, NOISE_WAVES, Statement};

/// One waveform, and the specs that read it.
pub struct Plot {
    pub analysis: AnalysisId,
    pub label: String,
    pub dimension: Dimension,
    /// The name of each spec, with where its value shows on the plot, if it does.
    pub readers: Vec<(String, Option<Gauge>)>,
    /// The corners of those specs.
    pub(crate) corners: BTreeSet<CornerId>,
    pub(crate) wave: Measure,
}

/// Lists the plots in the order of their analyses. The bench's nodes are those of its deck at `point`.
pub(crate) fn of(circuit: &Circuit, point: &Point) -> Vec<Plot> {
    let sweep_of = |analysis: AnalysisId| circuit.analyses[analysis].sweep;
    let parameter_name = |analysis: AnalysisId, index: usize| {
        circuit.benches[circuit.analyses[analysis].bench].outputs[index].text.to_string()
    };
    let tracer = Tracer(&sweep_of);
    let mut plots: Vec<Plot> = Vec::new();
    for named in &circuit.measures {
        let translation = named.alternative.as_ref().filter(|_| named.is_scripted);
        let measure = translation.unwrap_or(&named.measure);
        let mut traces = tracer.traces(measure);
        for leaf in measure.leaves() {
            let Measure::Figure { analysis, figure, .. } = leaf else { continue };
            let signals = signals_behind(circuit, &circuit.analyses[*analysis], figure, point);
            traces.extend(signals.iter().flat_map(|signal| tracer.of_wave(signal)));
        }
        for Trace { analysis, wave, dimension, is_read, gauge } in traces {
            let label = measure::label(&wave, &parameter_name);
            let place = plots.iter().position(|plot| plot.analysis == analysis && plot.label == label);
            let place = place.unwrap_or_else(|| {
                plots.push(Plot { analysis, label, dimension, readers: Vec::new(), corners: BTreeSet::new(), wave });
                plots.len() - 1
            });
            plots[place].corners.extend(&named.corners);
            let readers = &mut plots[place].readers;
            if is_read && readers.iter().all(|(name, _)| *name != named.name) {
                // A translation that is not in use may read elsewhere than ngspice does.
                readers.push((named.name.clone(), gauge.filter(|_| translation.is_none())));
            }
        }
    }
    // Each gain is followed by its phase, and the pairs come first so that each gets a row.
    let is_of_pair = |plot: &Plot| matches!(plot.dimension, Dimension::Gain | Dimension::Phase);
    plots.sort_by_key(|plot| (plot.analysis, !is_of_pair(plot)));
    plots
}

/// Lists the signals that the lines behind a figure name, in the analysis that those lines follow.
///
/// There are none if that analysis cannot be had by itself, as one in a loop cannot.
fn signals_behind(circuit: &Circuit, run: &Analysis, key: &FigureKey, point: &Point) -> Vec<Measure> {
    let script = &circuit.benches[run.bench].script;
    let Some(analysis) = followed_analysis(circuit, run, key) else { return Vec::new() };
    let Ok((deck, _)) = circuit.deck_at(point, run) else { return Vec::new() };
    let is_noise = circuit.analyses[analysis].sweep == Some(Sweep::Noise);
    let mut measures = Vec::new();
    for Statement { text, location, .. } in script.lines_behind(key.figure) {
        let text = text.to_lowercase();
        let words = || text.split(|c: char| !c.is_alphanumeric() && !"_.".contains(c));
        if words().any(names_a_plot) {
            continue;
        }
        let signals = words().filter(|word| !script.makes(word)).filter_map(|word| match is_noise {
            true => NOISE_WAVES.contains(&word).then(|| Signal::Noise(word.into())),
            false => signal_named(word, &text, &deck),
        });
        measures.extend(signals.map(|signal| Measure::Signal {
            analysis,
            signal,
            location: location.clone(),
            index: 0,
        }));
    }
    measures
}

/// Whether `word` reads a vector of some earlier analysis, as `ac1.out` does.
fn names_a_plot(word: &str) -> bool {
    word.split_once('.').is_some_and(|(plot, _)| sweep_of_plot(plot).is_some())
}

/// Returns the source's current or the node's voltage that `word` stands for in `line`, if it is one.
fn signal_named(word: &str, line: &str, deck: &Deck) -> Option<Signal> {
    let is_current = line.contains(&format!("i({word})")) || line.contains(&format!("{word}#branch"));
    if is_current && word.starts_with('v') && deck.devices.iter().any(|device| device.name == word) {
        return Some(Signal::Current(word.into()));
    }
    // A number is a node only where it stands alone in brackets.
    let is_name = word.starts_with(char::is_alphabetic) || line.contains(&format!("({word})"));
    (is_name && deck.nodes.contains(word) && !["0", "gnd"].contains(&word)).then(|| Signal::Voltage(word.into()))
}

/// Finds the problem's analysis that does what the script does before it gives the figure.
fn followed_analysis(circuit: &Circuit, run: &Analysis, key: &FigureKey) -> Option<AnalysisId> {
    let script = &circuit.benches[run.bench].script;
    let followed = script.figures[key.figure].analysis?;
    let stand_in = run.script.as_ref()?.stand_ins.get(&followed);
    let is_unchanged = !script.is_changed_at(followed);
    circuit.analyses.position(|other| {
        let is_same = match (other.statement, stand_in) {
            (Some(own), None) => own == followed,
            (None, Some(stand_in)) => is_unchanged && other.name == stand_in.name,
            (None, None) => {
                let command = &script.statements[followed].analysis;
                is_unchanged && other.settings.is_empty() && other.command.eq_ignore_ascii_case(command)
            }
            (Some(_), Some(_)) => false,
        };
        is_same && other.bench == run.bench && other.sweep.is_some() && other.can_run()
    })
}
