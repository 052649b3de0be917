//! Runs an analysis and copies its results, trusting them only if they are fresh, whole and finite.

use std::collections::BTreeSet;
use std::sync::Arc;

use ngspice_sys::Watcher;

use super::devices::{self, Transistor};
use super::session::{Abort, Session};
use crate::inspection::waveforms::{Waveform, Waveforms};
use crate::library::messages;
use base::wording;
use model::{FailureKind, Outcome, Point, Reading, Weakest};
use spice::circuit::{Analysis, Circuit};
use spice::measure::{AnalysisResults, LOOP_GAIN, Results, Samples, Signal, Sweep};
use spice::netlist::{Deck, Spelling};

const AXES: [&str; 6] = ["frequency", "time", "v-sweep", "i-sweep", "temp-sweep", "res-sweep"];
/// A transient that ends before this share of its stop time was given up. Its last step may fall a little short.
const SHARE_OF_STOP_TIME: f64 = 0.999;

/// Where an analysis leaves its vectors. A name that a plot lacks would be taken from ngspice's
/// constants, so each is looked up once for each load.
#[derive(Default)]
pub(crate) struct VectorAddresses {
    spelling: Spelling,
    /// The load of the session for which these hold.
    generation: Option<u64>,
    axis: Option<Address>,
    signals: Vec<Source>,
}

/// Where one signal comes from.
enum Source {
    Vector(Address),
    /// The spectra of several devices, whose powers add.
    Noise(Vec<Address>),
    Saturation(Vec<Transistor>),
    /// The injections have given it already.
    LoopGain,
}

impl VectorAddresses {
    pub(crate) fn spelt(spelling: Spelling) -> Self {
        Self { spelling, ..Self::default() }
    }
}

#[derive(Clone)]
struct Address {
    /// Its place among the analysis's plots. A value that is asked of a device has none.
    plot: Option<usize>,
    name: String,
}

impl Address {
    /// Copies the vector into `samples`, and tells whether it exists.
    fn read(&self, session: &mut Session, plots: &[String], samples: &mut Samples) -> Result<bool, Abort> {
        Ok(match self.plot.map(|position| plots.get(position)) {
            None => session.instance.read(&self.name, samples)?,
            Some(Some(plot)) => session.instance.read(&format!("{plot}.{}", self.name), samples)?,
            Some(None) => false,
        })
    }
}

/// ngspice writes a node whose name starts with a digit as `V(1)`.
pub(crate) fn node_of(vector: &str) -> &str {
    vector.strip_prefix(['v', 'V']).and_then(|rest| rest.strip_prefix('(')?.strip_suffix(')')).unwrap_or(vector)
}

pub(super) fn is_vector_named(vector: &str, wanted: &str) -> bool {
    vector.eq_ignore_ascii_case(wanted) || node_of(vector).eq_ignore_ascii_case(wanted)
}

/// Runs `command`, which is an analysis of the kind `sweep`, and returns the plots that it made.
pub(crate) fn run(
    session: &mut Session,
    deck: &Deck,
    sweep: Sweep,
    command: &str,
    watcher: Option<&mut Watcher<'_>>,
) -> Result<Vec<String>, Abort> {
    let instance = &mut session.instance;
    instance.command("destroy all")?;
    instance.take_errors();
    instance.take_model_output();
    match watcher {
        Some(watcher) => instance.watched_command(command, watcher)?,
        None => instance.command(command)?,
    }
    let has_succeeded = instance.has_succeeded()?;
    let mut plots = instance.plots()?;
    instance.forget_commands()?;
    plots.retain(|plot| plot != "const");
    session.has_swept = matches!(sweep, Sweep::Tran | Sweep::Dc);
    if has_succeeded && !plots.is_empty() {
        return Ok(plots);
    }
    let (errors, model_output) = (instance.take_errors(), instance.take_model_output());
    let modules: BTreeSet<&str> = deck.compiled_models.iter().map(|model| model.module.as_str()).collect();
    Err(Abort::failed(messages::failure_reason_with_model(&errors, &model_output, &wording::list(modules))))
}

/// Fills `results` from those of `plots` that are of the analysis's kind.
pub(crate) fn read(
    session: &mut Session,
    deck: &Deck,
    analysis: &Analysis,
    plots: &[String],
    addresses: &mut VectorAddresses,
    results: &mut AnalysisResults,
) -> Result<(), Abort> {
    if addresses.generation != Some(session.generation) {
        *addresses = find_addresses(session, deck, analysis, plots, addresses.spelling)?;
    }
    let incomplete = || Abort::failed("ngspice's results are incomplete or not finite");
    let read = |session: &mut Session, address: &Address, samples: &mut Samples| -> Result<(), Abort> {
        if address.read(session, plots, samples)? && samples.is_finite() { Ok(()) } else { Err(incomplete()) }
    };
    results.axis.clear();
    if let Some(address) = &addresses.axis {
        let mut axis = Samples::default();
        read(session, address, &mut axis)?;
        results.axis.extend((0..axis.count()).map(|index| axis.get(index).re));
    }
    results.signals.resize_with(addresses.signals.len(), Samples::default);
    for (index, (source, samples)) in addresses.signals.iter().zip(&mut results.signals).enumerate() {
        match source {
            Source::Vector(address) => read(session, address, samples)?,
            Source::LoopGain if samples.is_finite() => {}
            Source::LoopGain => return Err(incomplete()),
            Source::Noise(parts) => {
                let mut total = Vec::new();
                for part in parts {
                    read(session, part, samples)?;
                    devices::add_noise(&mut total, samples);
                }
                *samples = Samples::Real(total);
            }
            Source::Saturation(transistors) => {
                let (margin, name) =
                    devices::least_margin(&mut session.instance, transistors)?.ok_or_else(incomplete)?;
                *samples = Samples::Real(vec![margin]);
                results.weakest.insert(index, name.to_owned());
            }
        }
    }
    let is_whole = |samples: &Samples| samples.count() == results.axis.len() || samples.count() == 1;
    let times = (analysis.sweep == Some(Sweep::Tran)).then(|| analysis.span(&results.parameters)).flatten();
    let times = times.filter(|_| !results.is_cut_short);
    let ends_before = |[_, stop]: [f64; 2]| results.axis.last().is_none_or(|&end| end < stop * SHARE_OF_STOP_TIME);
    if times.is_some_and(ends_before) || !results.signals.iter().all(is_whole) {
        return Err(incomplete());
    }
    results.is_logarithmic = matches!(analysis.sweep, Some(Sweep::Ac | Sweep::Noise));
    results.is_valid = true;
    Ok(())
}

/// Reads the vector of this `name` from the `plots` of `analysis`.
pub(crate) fn read_vector(
    session: &mut Session,
    analysis: &Analysis,
    plots: &[String],
    name: &str,
) -> Result<Samples, Abort> {
    let mut samples = Samples::default();
    match vectors_of(session, analysis, plots)?.into_iter().find(|vector| is_vector_named(&vector.name, name)) {
        Some(vector) if vector.read(session, plots, &mut samples)? => Ok(samples),
        _ => Err(analysis.location.error(format!("ngspice has no `{name}` in analysis `{}`", analysis.name)).into()),
    }
}

/// Reads every spec of `corner`. A spec without a value fails the die, unless it has no limit or an analysis has
/// `failed` already.
pub(crate) fn measure(
    circuit: &Circuit,
    &Point { corner, ref skipped, .. }: &Point,
    results: &mut Results,
    mut failed: Option<Outcome>,
) -> Outcome {
    let (is_linked, mut readings) = (circuit.links_simulations(), vec![Reading::Missing; circuit.measures.len()]);
    let is_recorded = is_linked && failed.is_none();
    results.corner = Some(corner);
    // A spec that spans corners may read others of this one, and so comes after those.
    let own = |spans: bool| circuit.measures.iter_enumerated().filter(move |(_, named)| named.spans_corners == spans);
    for (spec, named) in
        own(false).chain(own(true)).filter(|(spec, named)| named.corners.contains(&corner) && !skipped.contains(spec))
    {
        let reading = named.measure.read(results).unwrap_or_else(|reason| {
            if named.required_at.contains(&corner) && failed.is_none() {
                failed = Some(Outcome::failed_as(FailureKind::MeasureFailed, format!("{}: {reason}", named.name)));
            }
            Reading::Missing
        });
        readings[usize::from(spec)] = reading;
        results.record.readings.extend(is_recorded.then_some(((corner, spec), reading)));
    }
    let mut weakest = Weakest::new();
    if results.analyses.iter().any(|own| !own.weakest.is_empty()) {
        let measures = circuit.measures.iter_enumerated().filter(|(_, named)| named.corners.contains(&corner));
        weakest.extend(measures.filter_map(|(spec, named)| Some((spec, named.measure.weakest(results)?.to_owned()))));
    }
    let record = is_linked.then(|| Arc::new(results.record.clone()));
    Outcome {
        readings,
        weakest,
        record,
        corner: Some(corner),
        ..failed.unwrap_or_else(|| Outcome::of_readings(Vec::new()))
    }
}

/// Every vector of an analysis whose `results` have just been read.
pub(crate) fn read_waveforms(
    session: &mut Session,
    analysis: &Analysis,
    plots: &[String],
    addresses: &VectorAddresses,
    results: &AnalysisResults,
) -> Result<Waveforms, Abort> {
    let axis_name = addresses.axis.as_ref().map(|axis| &axis.name);
    let axis = axis_name.map(|name| Waveform::new(name, &Samples::Real(results.axis.clone())));
    let measured = addresses.signals.iter().zip(&results.signals).filter_map(|(source, samples)| match source {
        Source::Vector(address) => Some(Waveform::new(&address.name, samples)),
        Source::LoopGain => Some(Waveform::new(LOOP_GAIN, samples)),
        Source::Noise(_) | Source::Saturation(_) => None,
    });
    let mut signals: Vec<Waveform> = measured.collect();
    let mut samples = Samples::default();
    for address in vectors_of(session, analysis, plots)? {
        if Some(&address.name) != axis_name && address.read(session, plots, &mut samples)? {
            signals.push(Waveform::new(&address.name, &samples));
        }
    }
    Ok(Waveforms::new(&analysis.name, axis, signals))
}

/// An AC analysis may also leave the plot of its operating point, which belongs to another analysis.
fn vectors_of(session: &mut Session, analysis: &Analysis, plots: &[String]) -> Result<Vec<Address>, Abort> {
    let is_op = analysis.sweep == Some(Sweep::Op);
    let mut vectors = Vec::new();
    for (position, plot) in plots.iter().enumerate().filter(|(_, plot)| plot.starts_with("op") == is_op) {
        vectors.extend(session.instance.vectors(plot)?.into_iter().map(|name| Address { plot: Some(position), name }));
    }
    Ok(vectors)
}

fn find_addresses(
    session: &mut Session,
    deck: &Deck,
    analysis: &Analysis,
    plots: &[String],
    spelling: Spelling,
) -> Result<VectorAddresses, Abort> {
    let vectors = vectors_of(session, analysis, plots)?;
    let find = |wanted: &str| vectors.iter().find(|vector| is_vector_named(&vector.name, wanted)).cloned();
    let mut signals = Vec::new();
    for (signal, location) in analysis.signals.iter().flatten() {
        let name = vector_name(signal, spelling);
        let source = match signal {
            Signal::NoiseOf(path) => {
                let parts: Vec<Address> =
                    devices::noise_vectors(deck, path, spelling).iter().filter_map(|name| find(name)).collect();
                (!parts.is_empty()).then_some(Source::Noise(parts)).ok_or(name)
            }
            Signal::Saturation(paths) => {
                devices::transistors(&mut session.instance, deck, paths, spelling)?.map(Source::Saturation)
            }
            Signal::LoopGain => Ok(Source::LoopGain),
            Signal::Internal(..) if !session.instance.has_vector(&name)? => Err(name),
            Signal::Internal(..) if !is_saved(analysis, signal) => Ok(Source::Vector(Address { plot: None, name })),
            _ => find(&name).map(Source::Vector).ok_or(name),
        };
        let absent = |name: String| location.error(format!("ngspice has no `{name}` in analysis `{}`", analysis.name));
        signals.push(source.map_err(absent)?);
    }
    let axis = AXES.into_iter().filter(|_| analysis.sweep != Some(Sweep::Op)).find_map(find);
    Ok(VectorAddresses { spelling, generation: Some(session.generation), axis, signals })
}

/// Returns the kind of analysis that has made a plot such as `ac1`.
pub(crate) fn sweep_of_plot(plot: &str) -> Option<Sweep> {
    Sweep::named(plot.trim_end_matches(|c: char| c.is_ascii_digit()))
}

/// Which nodes and branches ngspice is to store.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Saved {
    Measured,
    All,
}

/// The card that keeps ngspice from storing what nothing reads.
pub(crate) fn save_card<'a>(analyses: impl Iterator<Item = &'a Analysis>, which: Saved, spelling: Spelling) -> String {
    let mut names = BTreeSet::new();
    for analysis in analyses.filter(|analysis| analysis.sweep.is_some()) {
        let saved =
            analysis.signals.iter().flatten().map(|(signal, _)| signal).filter(|signal| is_saved(analysis, signal));
        let own: Vec<String> = saved
            .map(|signal| match signal {
                Signal::Voltage(node) => format!("v({})", spelling.node(node)),
                Signal::Noise(_) | Signal::NoiseOf(_) | Signal::LoopGain => "all".to_owned(),
                _ => vector_name(signal, spelling),
            })
            .collect();
        // An analysis that saves no node refuses to run.
        names.extend(own.iter().all(|name| name.starts_with('@')).then(|| "all".to_owned()));
        names.extend(own);
    }
    let has_all = which == Saved::All || names.contains("all");
    names.retain(|name| !has_all || name.starts_with('@'));
    names.into_iter().fold(if has_all { ".save all" } else { ".save" }.to_owned(), |card, name| card + " " + &name)
}

pub(crate) fn is_saved(analysis: &Analysis, signal: &Signal) -> bool {
    !signal.is_of_device() || analysis.is_swept()
}

pub fn vector_name(signal: &Signal, spelling: Spelling) -> String {
    match signal {
        Signal::Voltage(node) => spelling.node(node),
        Signal::Current(device) => format!("{}#branch", spelling.device(device)),
        Signal::Internal(device, key) => spelling.device_value(device, key),
        Signal::Noise(name) => name.clone(),
        // These are made of many vectors, so their names are only for messages.
        Signal::LoopGain => LOOP_GAIN.to_owned(),
        Signal::NoiseOf(path) => format!("onoise({path})"),
        Signal::Saturation(paths) => format!("saturation({})", paths.join(", ")),
    }
}
