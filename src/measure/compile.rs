//! Resolves a measure's names and checks its types, so that mistakes show before any simulation.

use indexmap::IndexSet;
use typed_index_collections::{TiSlice, TiVec};

use super::compiled::{Measure, Pick};
use super::meas_card;
use super::outline::{AnalysisOutline, BenchOutline, ScriptRequest};
use super::results::{AnalysisId, BenchId, Signal, Sweep};
use super::typing::{Kind, Typed, apply, call};
use crate::base::error::{Diagnostic, Location, Result};
use crate::base::{limits, wording};
use crate::expr::{Expr, Op};
use crate::model::SpecId;
use crate::netlist::{Bindings, Definition, DefinitionKind, Formula};
use crate::script::FigureKey;

const NOISE_WAVES: [&str; 2] = ["onoise_spectrum", "inoise_spectrum"];
const NOISE_TOTALS: [&str; 2] = ["onoise_total", "inoise_total"];

/// A spec's measure, as written.
pub(crate) struct WrittenMeasure {
    pub(crate) name: String,
    pub(crate) formula: Formula,
    pub(crate) analysis: Option<AnalysisId>,
}

/// The ways in which one spec can be measured.
pub(crate) enum Variants {
    /// All in Rust.
    Compiled(Measure),
    /// With the bench's own measures as ngspice gives them.
    Scripted(Measure),
    /// The same, and with those measures translated.
    Both { compiled: Measure, scripted: Measure },
}

pub(crate) struct Compiler<'a> {
    analyses: &'a TiSlice<AnalysisId, AnalysisOutline<'a>>,
    /// The one that runs nothing, and gives parameters to measures that have no analysis.
    idle: AnalysisId,
    benches: &'a TiSlice<BenchId, BenchOutline<'a>>,
    bindings: &'a Bindings,
    specs: &'a TiSlice<SpecId, WrittenMeasure>,
    /// For each bench, the parameters that are read.
    pub(crate) outputs: TiVec<BenchId, Vec<Formula>>,
    /// The runs of scripts that are read. Their ids follow those of the analyses.
    pub(crate) requests: IndexSet<ScriptRequest>,
    pub(crate) notes: Vec<Diagnostic>,
    figures: Figures,
    has_met_figure: bool,
    open: Vec<Expansion>,
    terms: usize,
    depth: usize,
}

/// Which of the names that a bench gives stand for ngspice's figures, and not for their translations.
#[derive(Clone, Copy, PartialEq)]
enum Figures {
    None,
    /// ngspice gives only numbers, so a function of a script's waveform takes its translation.
    Numbers,
    /// A translation takes a sweep of one point, or a device's value after a sweep, for a waveform. ngspice may not.
    AlsoDoubtfulWaveforms,
}

#[derive(Clone, Copy)]
struct Context<'a> {
    analysis: Option<AnalysisId>,
    /// The `.meas` or `let` being read, if one is.
    definition: Option<DefinitionId>,
    location: &'a Location,
}

/// What is being written out.
#[derive(Clone, Copy, PartialEq)]
enum Expansion {
    Spec(SpecId),
    Definition(DefinitionId),
}

/// A `.meas` or `let`: its bench, and its place in that bench's script.
#[derive(Clone, Copy, PartialEq)]
struct DefinitionId {
    bench: BenchId,
    index: usize,
}

impl<'a> Compiler<'a> {
    /// The last of `analyses` is the one that runs nothing. `outputs` are those that the analyses need themselves.
    pub(crate) fn new(
        analyses: &'a TiSlice<AnalysisId, AnalysisOutline<'a>>,
        benches: &'a TiSlice<BenchId, BenchOutline<'a>>,
        bindings: &'a Bindings,
        specs: &'a TiSlice<SpecId, WrittenMeasure>,
        outputs: TiVec<BenchId, Vec<Formula>>,
    ) -> Self {
        Self {
            analyses,
            idle: AnalysisId::from(analyses.len() - 1),
            benches,
            bindings,
            specs,
            outputs,
            requests: IndexSet::new(),
            notes: Vec::new(),
            figures: Figures::None,
            has_met_figure: false,
            open: Vec::new(),
            terms: 0,
            depth: 0,
        }
    }

    pub(crate) fn compile(&mut self, spec: SpecId) -> Result<Variants> {
        self.has_met_figure = false;
        let scripted =
            self.number(spec, Figures::Numbers).or_else(|_| self.number(spec, Figures::AlsoDoubtfulWaveforms));
        if !self.has_met_figure {
            return scripted.map(Variants::Compiled);
        }
        match (self.number(spec, Figures::None), scripted) {
            (Ok(compiled), Ok(scripted)) => Ok(Variants::Both { compiled, scripted }),
            (Err(_), Ok(scripted)) => Ok(Variants::Scripted(scripted)),
            (Ok(compiled), Err(cause)) => {
                let WrittenMeasure { name, formula, .. } = &self.specs[spec];
                let remark = format!("`{name}` is as yieldopt reads it, and is not held to ngspice ({cause})");
                self.notes.push(formula.location.remark(remark));
                Ok(Variants::Compiled(compiled))
            }
            (Err(_), Err(cause)) => Err(cause),
        }
    }

    fn number(&mut self, spec: SpecId, figures: Figures) -> Result<Measure> {
        (self.terms, self.figures) = (0, figures);
        let (measure, kind) = self.spec(spec)?;
        let refuse = |cause: &str| Err(self.specs[spec].formula.location.error(cause));
        match kind {
            Kind { wave: Some(_), .. } => {
                refuse("this is a waveform, not a number: reduce it with `at`, `max`, `mean` or the like")
            }
            Kind { is_complex: true, .. } => refuse("this is a complex number: take its `db`, `mag` or `phase`"),
            _ => Ok(measure),
        }
    }

    fn spec(&mut self, index: SpecId) -> Result<Typed> {
        let WrittenMeasure { name, formula, analysis } = &self.specs[index];
        let context = Context { analysis: *analysis, definition: None, location: &formula.location };
        self.expand(Expansion::Spec(index), name, formula.expr()?, context)
    }

    fn expand(&mut self, key: Expansion, name: &str, expr: &Expr, context: Context<'_>) -> Result<Typed> {
        if self.open.contains(&key) {
            return Err(context.location.error(format!("`{name}` is defined in terms of itself")));
        }
        self.open.push(key);
        let typed = self.expr(expr, context);
        self.open.pop();
        typed
    }

    fn expr(&mut self, expr: &Expr, context: Context<'_>) -> Result<Typed> {
        (self.terms, self.depth) = (self.terms + 1, self.depth + 1);
        if self.terms > limits::EXPANDED_TERMS || self.depth > limits::EXPRESSION_DEPTH {
            return Err(context.location.error("written out, this measure is over the limit on terms or depth"));
        }
        let typed = match expr {
            Expr::Number(value) => Ok((Measure::Number(*value), Kind::default())),
            Expr::Name(name) => self.name(name, context),
            Expr::Probe { function, arguments } => self.probe(function, arguments, context),
            Expr::Apply(op, arguments) => {
                self.all(arguments, context).and_then(|parts| apply(*op, parts, context.location))
            }
            Expr::Call(name, arguments)
                if self.figures != Figures::None && ["nth", "each"].contains(&name.as_str()) =>
            {
                self.picked(name, arguments, context)
            }
            Expr::Call(name, arguments) => {
                self.all(arguments, context).and_then(|parts| call(name, parts, context.location))
            }
        };
        self.depth -= 1;
        typed
    }

    fn all(&mut self, arguments: &[Expr], context: Context<'_>) -> Result<Vec<Typed>> {
        arguments.iter().map(|argument| self.expr(argument, context)).collect()
    }

    fn name(&mut self, name: &str, context: Context<'_>) -> Result<Typed> {
        let innermost = self.open.last().copied();
        let is_current = |index: SpecId| innermost == Some(Expansion::Spec(index));
        let spec = self.specs.keys().find(|&index| self.specs[index].name == name && !is_current(index));
        if let Some(index) = spec.filter(|_| context.definition.is_none()) {
            return self.spec(index);
        }
        let figure = self.find_figure(name, context);
        let assigned =
            figure.clone().filter(|(bench, key)| self.benches[*bench].script.figures[key.figure].is_assigned);
        match (self.find_definition(name, context).map(|id| self.definition(id, context)), assigned) {
            (Some(Ok(translation)), Some(_)) if self.is_waveform(&translation) => return Ok(translation),
            (_, Some(assigned)) => return self.figure(assigned, None, context),
            (Some(translation), None) => return translation,
            (None, None) => {}
        }
        let in_control = context.definition.is_some_and(|id| self.written(id).is_command);
        let own_bench = context.definition.map_or(BenchId::MAIN, |id| id.bench);
        let default_analysis = self.analyses.rposition(|analysis| analysis.bench == own_bench && analysis.is_plain);
        let analysis = context.analysis.or(default_analysis).unwrap_or(self.idle);
        let bench = self.analyses[analysis].bench;
        if self.benches[bench].library.parameter(name).is_some() || self.bindings.design.contains(name) {
            let outputs = &mut self.outputs[bench];
            let index = outputs.iter().position(|output| *output.text == *name).unwrap_or_else(|| {
                outputs.push(Formula::of_word(name, context.location.clone()));
                outputs.len() - 1
            });
            return Ok((Measure::Parameter { analysis, index }, Kind::default()));
        }
        if let Some(shown) = figure {
            return self.figure(shown, None, context);
        }
        match name {
            "pi" => Ok((Measure::Number(std::f64::consts::PI), Kind::default())),
            "time" | "frequency" | "sweep" => {
                let analysis = self.analysis_of(name, context)?;
                if self.analyses[analysis].sweep == Some(Sweep::Op) {
                    return Err(context.location.error(format!("an operating point has no `{name}`")));
                }
                Ok((Measure::Axis { analysis }, Kind { wave: Some(analysis), is_complex: false }))
            }
            _ if NOISE_WAVES.contains(&name) || NOISE_TOTALS.contains(&name) => {
                self.signal(Signal::Noise(name.into()), context)
            }
            _ if in_control => match name.strip_suffix("#branch") {
                Some(device) => self.signal(Signal::Current(device.into()), context),
                None => self.signal(Signal::Voltage(name.into()), context),
            },
            _ => {
                let specs =
                    self.specs.keys().filter(|&index| !is_current(index)).map(|index| self.specs[index].name.as_str());
                let known = self
                    .figure_names()
                    .chain(specs)
                    .chain(self.benches[bench].library.parameter_names())
                    .chain(NOISE_TOTALS);
                Err(context.location.error(wording::unknown("parameter, spec or measure", name, known)))
            }
        }
    }

    fn is_waveform(&self, (measure, kind): &Typed) -> bool {
        let is_doubtful = |leaf: &Measure| match leaf {
            Measure::Signal { analysis, signal, .. } => signal.is_of_device() || self.analyses[*analysis].is_one_point,
            Measure::Axis { analysis } => self.analyses[*analysis].is_one_point,
            _ => false,
        };
        kind.wave.is_some()
            && !(self.figures == Figures::AlsoDoubtfulWaveforms && measure.leaves().into_iter().any(is_doubtful))
    }

    fn figure_names(&self) -> impl Iterator<Item = &'a str> {
        self.benches.iter().flat_map(|bench| &bench.script.figures).map(|figure| figure.name.as_str())
    }

    /// Finds the figure that `name` stands for in a problem file: in the bench of the spec's analysis, or in any.
    fn find_figure(&self, name: &str, context: Context<'_>) -> Option<(BenchId, FigureKey)> {
        let own_bench = context.analysis.map(|analysis| self.analyses[analysis].bench);
        let mut benches = self.benches.keys().filter(|&bench| own_bench.is_none_or(|own| own == bench));
        let found = benches.find_map(|bench| Some((bench, self.benches[bench].script.figure(name)?)));
        found.filter(|_| self.figures != Figures::None && context.definition.is_none())
    }

    /// Compiles `nth(FIGURE, COUNT)` or `each(FIGURE)`.
    fn picked(&mut self, function: &str, arguments: &[Expr], context: Context<'_>) -> Result<Typed> {
        let count_of = |expr: &Expr| match *expr {
            Expr::Number(count) if count >= 1.0 && count.fract() == 0.0 => Some(count as usize - 1),
            _ => None,
        };
        let pick = match (function, arguments) {
            ("each", [_]) => Some(Pick::Each),
            ("nth", [_, Expr::Apply(Op::Negate, count)]) => count_of(&count[0]).map(Pick::FromEnd),
            ("nth", [_, count]) => count_of(count).map(Pick::FromStart),
            _ => None,
        };
        let (Some(Expr::Name(name)), Some(pick)) = (arguments.first(), pick) else {
            let usage =
                "write `each(NAME)` or `nth(NAME, COUNT)`, with a bench's measure and a whole count from 1 or -1";
            return Err(context.location.error(usage));
        };
        let unknown = || context.location.error(wording::unknown("measure of the bench", name, self.figure_names()));
        let figure = self.find_figure(name, context).ok_or_else(unknown)?;
        self.figure(figure, Some(pick), context)
    }

    /// Reads a figure from a run of its script. Without a `pick` it is the last value.
    fn figure(
        &mut self,
        (bench, key): (BenchId, FigureKey),
        pick: Option<Pick>,
        context: Context<'_>,
    ) -> Result<Typed> {
        self.has_met_figure = true;
        let script = self.benches[bench].script;
        let figure = &script.figures[key.figure];
        let name = figure.name_of(&key);
        if let Some(cause) = &figure.why_unavailable {
            return Err(context.location.error(format!("`{name}` cannot be had: {cause}")));
        }
        let request = ScriptRequest::for_figure(figure, script, bench, context.analysis, self.analyses)
            .map_err(|cause| context.location.error(cause))?;
        if pick.is_none() && figure.is_repeated && request.stand_in.is_none() {
            self.notes.push(context.location.remark(format!(
                "the bench gives `{name}` more than once, and this is the last; \
                 `nth({name}, 1)` is the first, and `min(each({name}))` the least"
            )));
        }
        let analysis = AnalysisId::from(self.analyses.len() + self.requests.insert_full(request).0);
        let kind = Kind { wave: (pick == Some(Pick::Each)).then_some(analysis), is_complex: false };
        Ok((Measure::Figure { analysis, figure: key, pick: pick.unwrap_or(Pick::FromEnd(0)) }, kind))
    }

    /// The last definition of `name`; a command sees only those before it.
    fn find_definition(&self, name: &str, context: Context<'_>) -> Option<DefinitionId> {
        let own_bench =
            context.definition.map(|id| id.bench).or(context.analysis.map(|analysis| self.analyses[analysis].bench));
        self.benches.keys().filter(|&bench| own_bench.is_none_or(|own| own == bench)).find_map(|bench| {
            let all = &self.benches[bench].library.control.definitions;
            let is_visible = |index: usize| match context.definition {
                Some(DefinitionId { index: reader, .. }) if all[reader].is_command => index < reader,
                Some(DefinitionId { index: reader, .. }) => index != reader && !all[index].is_command,
                None => true,
            };
            (0..all.len())
                .rfind(|&index| all[index].name == name && is_visible(index))
                .map(|index| DefinitionId { bench, index })
        })
    }

    fn written(&self, id: DefinitionId) -> &'a Definition {
        &self.benches[id.bench].library.control.definitions[id.index]
    }

    fn definition(&mut self, id: DefinitionId, context: Context<'_>) -> Result<Typed> {
        let definition = self.written(id);
        if let Some(cause) = &definition.why_scripted {
            return Err(context.location.error(format!("`{}` cannot be had: {cause}", definition.name)));
        }
        let expr = meas_card::translate(definition).map_err(|cause| definition.location.error(cause))?;
        let analysis = self.analysis_for(definition, id.bench, context)?;
        let inner = Context { analysis, definition: Some(id), location: &definition.location };
        self.expand(Expansion::Definition(id), &definition.name, &expr, inner)
    }

    /// The analysis that a definition reads: the spec's, else the one it follows, else the only one of its kind.
    fn analysis_for(
        &self,
        definition: &Definition,
        bench: BenchId,
        context: Context<'_>,
    ) -> Result<Option<AnalysisId>> {
        let followed = definition.after.as_ref().map_or("", |analysis| analysis.command.as_str());
        let keyword = match &definition.kind {
            DefinitionKind::Meas(keyword) => keyword,
            DefinitionKind::Let => followed.split(' ').next().unwrap_or_default(),
        };
        let Some(sweep) = Sweep::named(keyword) else { return Ok(context.analysis) };
        let fitting = || {
            self.analyses.keys().filter(|&analysis| {
                self.analyses[analysis].bench == bench && self.analyses[analysis].sweep == Some(sweep)
            })
        };
        let stated = self.open.iter().rev().find_map(|expansion| match *expansion {
            Expansion::Spec(spec) => Some(self.specs[spec].analysis),
            Expansion::Definition(_) => None,
        });
        let stated = stated.flatten();
        let as_written =
            fitting().find(|&analysis| self.analyses[analysis].command == followed && self.analyses[analysis].is_plain);
        // What a command derives from an earlier analysis belongs to that analysis.
        let is_from_earlier = context.definition.is_some_and(|reader| {
            let after = &self.written(reader).after;
            after.as_ref().is_some_and(|analysis| analysis.command != followed)
        });
        let stated = fitting().find(|&analysis| Some(analysis) == stated && !is_from_earlier);
        let only = |analyses: Vec<AnalysisId>| (analyses.len() == 1).then(|| analyses[0]);
        let only_plain = || only(fitting().filter(|&analysis| self.analyses[analysis].is_plain).collect());
        match stated.or(as_written).or_else(|| only(fitting().collect())).or_else(only_plain) {
            Some(analysis) => Ok(Some(analysis)),
            None if fitting().next().is_none() => {
                Err(context.location.error(format!("`{}` needs an analysis of the kind `{keyword}`", definition.name)))
            }
            None => Err(context.location.error(format!(
                "say with `analysis` which one `{}` reads: {}",
                definition.name,
                wording::list(fitting().map(|analysis| self.analyses[analysis].name))
            ))),
        }
    }

    fn probe(&mut self, function: &str, arguments: &[String], context: Context<'_>) -> Result<Typed> {
        match (function, arguments) {
            ("saturation", _) => return self.signal(Signal::Saturation(arguments.to_vec()), context),
            ("onoise", [device]) => return self.signal(Signal::NoiseOf(device.clone()), context),
            ("noise_share", [device]) => return self.expr(&noise_share(device), context),
            _ => {}
        }
        let (quantity, part) = function.split_at(1);
        let is_ground = |node: &str| node == "0" || node == "gnd";
        let whole = match (quantity, arguments) {
            ("@", [device, key]) => self.signal(Signal::Internal(flat_name(device), key.clone()), context)?,
            ("i", [device]) => self.signal(Signal::Current(flat_name(device)), context)?,
            ("v", [_] | [_, _]) => {
                let mut voltage = |node: &String| match is_ground(node) {
                    true => Ok((Measure::Number(0.0), Kind::default())),
                    false => self.signal(Signal::Voltage(node.clone()), context),
                };
                let mut parts = arguments.iter().map(&mut voltage).collect::<Result<Vec<_>>>()?;
                if parts.len() == 1 { parts.remove(0) } else { apply(Op::Subtract, parts, context.location)? }
            }
            _ => return Err(context.location.error(format!("`{function}` has too many arguments"))),
        };
        match [("db", "db"), ("m", "mag"), ("p", "phase"), ("r", "real"), ("i", "imag")]
            .iter()
            .find(|entry| entry.0 == part)
        {
            Some((_, function)) => call(function, vec![whole], context.location),
            None => Ok(whole),
        }
    }

    fn signal(&mut self, signal: Signal, context: Context<'_>) -> Result<Typed> {
        let needed = match signal {
            Signal::Noise(_) | Signal::NoiseOf(_) => Some(Sweep::Noise),
            Signal::Saturation(_) => Some(Sweep::Op),
            Signal::Voltage(_) | Signal::Current(_) | Signal::Internal(..) => None,
        };
        let is_fitting = |analysis: &AnalysisId| needed.is_some() && self.analyses[*analysis].sweep == needed;
        let analysis = match (context.analysis, &self.analyses.keys().filter(is_fitting).collect::<Vec<_>>()[..]) {
            (None, &[only]) => only,
            _ => self.analysis_of("a signal", context)?,
        };
        let refuse = |cause: String| Err(context.location.error(cause));
        let (is_wave, is_complex) = match (self.analyses[analysis].sweep, &signal) {
            (Some(Sweep::Noise), Signal::Noise(name)) => (NOISE_WAVES.contains(&name.as_str()), false),
            (Some(Sweep::Noise), Signal::NoiseOf(_)) => (true, false),
            (_, Signal::Noise(name)) => return refuse(format!("`{name}` needs a noise analysis")),
            (_, Signal::NoiseOf(_)) => return refuse("a device's noise needs a noise analysis".into()),
            (Some(Sweep::Op), _) | (Some(Sweep::Ac | Sweep::Noise), Signal::Internal(..)) => (false, false),
            (_, Signal::Saturation(_)) => return refuse("`saturation` needs an `op` analysis".into()),
            (Some(Sweep::Noise), _) => {
                return refuse(format!(
                    "a noise analysis gives only {}",
                    wording::list(NOISE_TOTALS.iter().chain(&NOISE_WAVES))
                ));
            }
            (sweep, _) => (true, sweep == Some(Sweep::Ac)),
        };
        let measure = Measure::Signal { analysis, signal, location: context.location.clone(), index: 0 };
        Ok((measure, Kind { wave: is_wave.then_some(analysis), is_complex }))
    }

    fn analysis_of(&self, what: &str, context: Context<'_>) -> Result<AnalysisId> {
        let analyses = &self.analyses[..self.idle].raw;
        match (context.analysis.filter(|&analysis| analysis != self.idle), analyses) {
            (Some(analysis), _) => Ok(analysis),
            (None, [_]) => Ok(AnalysisId::from(0)),
            (None, []) => Err(context
                .location
                .error(format!("{what} needs an analysis, and there is none: add one under [analysis]"))),
            (None, _) => {
                let names = wording::list(analyses.iter().map(|analysis| analysis.name));
                Err(context.location.error(format!("this reads {what}, so the spec needs `analysis`: one of {names}")))
            }
        }
    }
}

/// Returns the share of the output's noise power that comes from `device`, in percent.
fn noise_share(device: &str) -> Expr {
    let own = Expr::Probe { function: "onoise".into(), arguments: vec![device.to_owned()] };
    let amplitudes =
        [own, Expr::Name(NOISE_WAVES[0].into())].map(|spectrum| Expr::call("integrated_noise", [spectrum]));
    let power_ratio = Expr::Apply(Op::Power, vec![Expr::Apply(Op::Divide, amplitudes.into()), Expr::Number(2.0)]);
    Expr::Apply(Op::Multiply, vec![Expr::Number(100.0), power_ratio])
}

/// Accepts `x1.m2` for ngspice's `m.x1.m2`.
fn flat_name(device: &str) -> String {
    match device.rsplit_once('.').and_then(|(_, last)| last.chars().next()) {
        Some(letter) if device.starts_with('x') => format!("{letter}.{device}"),
        _ => device.to_owned(),
    }
}
