//! Resolves a measure's names and checks its types, so that mistakes show before any simulation.

use std::collections::BTreeMap;

use typed_index_collections::{TiSlice, TiVec};

use super::compiled::Measure;
use super::figures::{self, FigureReader};
use super::outline::{AnalysisOutline, BenchOutline};
use super::results::{AnalysisId, BenchId, LOOP_GAIN, Signal, Sweep};
use super::signals::SignalSite;
use super::span::{Along, Span};
use super::typing::{Kind, Typed, apply, call};
use super::{meas_card, slips};
use crate::expr::Expr;
use crate::netlist::{Bindings, Definition, DefinitionKind, Formula};
use crate::script::{AXIS_NAMES, NOISE_TOTALS, NOISE_WAVES, PI_NAME};
use base::error::{Location, Result};
use base::{limits, wording};
use model::{Concern, Note, SpecId, TrimId};

/// A spec's measure, as written.
pub struct WrittenMeasure {
    pub name: String,
    pub formula: Formula,
    pub analysis: Option<AnalysisId>,
}

/// The ways in which one spec can be measured.
pub enum Variants {
    /// All in Rust.
    Compiled(Measure),
    /// With the bench's own measures as ngspice gives them.
    Scripted(Measure),
    /// The same, and with those measures translated.
    Both { compiled: Measure, scripted: Measure },
}

pub struct Compiler<'a> {
    analyses: &'a TiSlice<AnalysisId, AnalysisOutline<'a>>,
    /// The one that runs nothing, and gives parameters to measures that have no analysis.
    idle: AnalysisId,
    benches: &'a TiSlice<BenchId, BenchOutline<'a>>,
    bindings: &'a Bindings,
    specs: &'a TiSlice<SpecId, WrittenMeasure>,
    trims: &'a TiSlice<TrimId, String>,
    /// For each bench, the parameters that are read.
    pub outputs: TiVec<BenchId, Vec<Formula>>,
    pub figures: FigureReader<'a>,
    mode: Figures,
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
    pub fn new(
        analyses: &'a TiSlice<AnalysisId, AnalysisOutline<'a>>,
        benches: &'a TiSlice<BenchId, BenchOutline<'a>>,
        bindings: &'a Bindings,
        specs: &'a TiSlice<SpecId, WrittenMeasure>,
        trims: &'a TiSlice<TrimId, String>,
        outputs: TiVec<BenchId, Vec<Formula>>,
    ) -> Self {
        Self {
            analyses,
            idle: AnalysisId::from(analyses.len() - 1),
            benches,
            bindings,
            specs,
            trims,
            outputs,
            figures: FigureReader::new(analyses, benches),
            mode: Figures::None,
            open: Vec::new(),
            terms: 0,
            depth: 0,
        }
    }

    pub fn compile(&mut self, spec: SpecId) -> Result<Variants> {
        self.figures.has_been_asked = false;
        let scripted =
            self.number(spec, Figures::Numbers).or_else(|_| self.number(spec, Figures::AlsoDoubtfulWaveforms));
        if !self.figures.has_been_asked {
            return scripted.map(Variants::Compiled);
        }
        match (self.number(spec, Figures::None), scripted) {
            (Ok(compiled), Ok(scripted)) => Ok(Variants::Both { compiled, scripted }),
            (Err(_), Ok(scripted)) => Ok(Variants::Scripted(scripted)),
            (Ok(compiled), Err(cause)) => {
                let WrittenMeasure { name, formula, .. } = &self.specs[spec];
                let remark = format!("`{name}` is as yieldopt reads it, and is not held to ngspice ({cause})");
                self.figures.notes.push(Concern::Harmless.note(formula.location.remark(remark)));
                Ok(Variants::Compiled(compiled))
            }
            (Err(_), Err(cause)) => Err(cause),
        }
    }

    fn number(&mut self, spec: SpecId, mode: Figures) -> Result<Measure> {
        (self.terms, self.mode) = (0, mode);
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
            Expr::Probe { function, arguments } => match function.as_str() {
                "over" | "at_corner" => self.span(function, arguments, context),
                "area" => self.area(arguments, context),
                _ => self.site(context).probe(function, arguments),
            },
            Expr::Apply(op, arguments) => {
                self.figures.notes.extend(slips::of_product(*op, arguments, context.location));
                self.all(arguments, context).and_then(|parts| apply(*op, parts, context.location))
            }
            Expr::Call(name, arguments)
                if self.mode != Figures::None
                    && context.definition.is_none()
                    && figures::PICKERS.contains(&name.as_str()) =>
            {
                self.figures.picked(name, arguments, context.analysis, context.location)
            }
            Expr::Call(name, arguments) => self.all(arguments, context).and_then(|parts| {
                let slip = parts.first().and_then(|&(_, first)| self.slip_in_call(name, first, context));
                self.figures.notes.extend(slip);
                call(name, parts, context.location)
            }),
        };
        self.depth -= 1;
        typed
    }

    fn span(&self, function: &str, arguments: &[String], Context { location, .. }: Context<'_>) -> Result<Typed> {
        let words: Vec<&str> = arguments.iter().map(|word| word.trim_matches(['"', '\''])).collect();
        let (name, along) = match (function, &words[..]) {
            ("over", &[name]) => (name, Along::Every),
            ("over", &[name, key]) => (name, Along::Key(key.to_owned())),
            ("at_corner", &[name, corner]) => (name, Along::Corner(corner.to_owned())),
            _ => return Err(location.error("write `over(SPEC)`, `over(SPEC, KEY)` or `at_corner(SPEC, CORNER)`")),
        };
        let Some((spec, writer)) = self.specs.position(|spec| spec.name == name).zip(self.innermost_spec()) else {
            let unknown = wording::unknown("spec", name, self.specs.iter().map(|spec| &spec.name));
            return Err(location.error(format!("`{function}` takes the name of a spec: {unknown}")));
        };
        // The analysis that runs nothing has no sweep of its own, and so stands for the corners.
        let kind = Kind { wave: (function == "over").then_some(self.idle), is_complex: false };
        Ok((Measure::Span(Span { spec, along, writer, location: location.clone(), series: BTreeMap::new() }), kind))
    }

    fn innermost_spec(&self) -> Option<SpecId> {
        self.open.iter().rev().find_map(|expansion| match *expansion {
            Expansion::Spec(spec) => Some(spec),
            Expansion::Definition(_) => None,
        })
    }

    /// `first` is the kind of the call's first argument.
    fn slip_in_call(&self, function: &str, first: Kind, context: Context<'_>) -> Option<Note> {
        // The series of a repeated figure is of no analysis.
        let analysis = self.analyses.get(first.wave?)?;
        match context.definition.map(|id| self.written(id)) {
            Some(Definition { kind: DefinitionKind::Meas(_), name, .. }) if function == "real" => {
                slips::of_meas_operand(name, first, context.location)
            }
            _ if analysis.is_nested => slips::of_nested_sweep(function, analysis.name, context.location),
            _ => None,
        }
    }

    fn all(&mut self, arguments: &[Expr], context: Context<'_>) -> Result<Vec<Typed>> {
        arguments.iter().map(|argument| self.expr(argument, context)).collect()
    }

    fn name(&mut self, name: &str, context: Context<'_>) -> Result<Typed> {
        // A spec is often named after it, and must not hide it from the margins.
        if name == LOOP_GAIN
            && context.definition.is_none()
            && let Some(signal) = self.site(context).loop_gain()
        {
            return signal;
        }
        let figure = self.figures.find(name, context.analysis);
        let is_bench_measure = figure.as_ref().is_some_and(|figure| self.figures.is_assigned(figure));
        let innermost = self.open.last().copied();
        let is_current = |index: SpecId| innermost == Some(Expansion::Spec(index));
        let spec = self.specs.keys().find(|&index| self.specs[index].name == name && !is_current(index));
        if let Some(index) = spec.filter(|_| context.definition.is_none()) {
            if is_bench_measure && !self.specs[index].formula.text.trim().eq_ignore_ascii_case(name) {
                let remark = format!("`{name}` is a spec, and also another measure of the bench; rename the spec");
                self.figures.notes.push(Concern::Ambiguous.note(context.location.remark(remark)));
            }
            return self.spec(index);
        }
        if let Some(trim) = self.trims.position(|trim| trim == name).filter(|_| context.definition.is_none()) {
            return Ok((Measure::Code(trim), Kind::default()));
        }
        let reads_figures = self.mode != Figures::None && context.definition.is_none();
        let figure = figure.filter(|_| reads_figures);
        let assigned = figure.clone().filter(|_| is_bench_measure);
        match (self.find_definition(name, context).map(|id| self.definition(id, context)), assigned) {
            (Some(Ok(translation)), Some(_)) if self.is_waveform(&translation) => return Ok(translation),
            (_, Some(assigned)) => return self.figures.read(assigned, None, context.analysis, context.location),
            (Some(translation), None) => return translation,
            (None, None) => {}
        }
        let in_control = context.definition.is_some_and(|id| self.written(id).is_command);
        let analysis = self.analysis_of_parameters(context);
        let bench = self.analyses[analysis].bench;
        if self.benches[bench].library.parameter(name).is_some() || self.bindings.is_size(name) {
            return Ok(self.output(analysis, Formula::of_word(name, context.location.clone())));
        }
        if let Some(shown) = figure {
            return self.figures.read(shown, None, context.analysis, context.location);
        }
        let site = self.site(context);
        match name {
            PI_NAME => Ok((Measure::Number(std::f64::consts::PI), Kind::default())),
            _ if AXIS_NAMES.contains(&name) => site.axis(name),
            _ if NOISE_WAVES.contains(&name) || NOISE_TOTALS.contains(&name) => site.signal(Signal::Noise(name.into())),
            LOOP_GAIN if !in_control => Err(context
                .location
                .error("`loop_gain` needs an `ac` analysis with a `probe`, named by `analysis` if there are several")),
            _ if in_control => match name.strip_suffix("#branch") {
                Some(device) => site.signal(Signal::Current(device.into())),
                None => site.signal(Signal::Voltage(name.into())),
            },
            _ => {
                let specs =
                    self.specs.keys().filter(|&index| !is_current(index)).map(|index| self.specs[index].name.as_str());
                let parameters = self.benches[bench].library.parameter_names();
                let known = self
                    .figures
                    .names()
                    .chain(specs)
                    .chain(self.trims.iter().map(String::as_str))
                    .chain(parameters)
                    .chain(NOISE_TOTALS);
                Err(context.location.error(wording::unknown("parameter, spec or measure", name, known)))
            }
        }
    }

    /// Returns the analysis whose bench and settings give a parameter its value here.
    fn analysis_of_parameters(&self, context: Context<'_>) -> AnalysisId {
        let own_bench = context.definition.map_or(BenchId::MAIN, |id| id.bench);
        let plain = self.analyses.rposition(|analysis| analysis.bench == own_bench && analysis.is_plain);
        self.site(context).analysis_with_settings().or(plain).unwrap_or(self.idle)
    }

    /// Has the decks of `analysis` work out `formula`.
    fn output(&mut self, analysis: AnalysisId, formula: Formula) -> Typed {
        let outputs = &mut self.outputs[self.analyses[analysis].bench];
        let index = outputs.iter().position(|output| output.text == formula.text).unwrap_or_else(|| {
            outputs.push(formula);
            outputs.len() - 1
        });
        (Measure::Parameter { analysis, index }, Kind::default())
    }

    fn area(&mut self, paths: &[String], context: Context<'_>) -> Result<Typed> {
        let [path] = paths else { return Err(context.location.error("`area` takes one instance; add up several")) };
        Ok(self.output(self.analysis_of_parameters(context), Formula::of_area(path, context.location.clone())))
    }

    fn is_waveform(&self, (measure, kind): &Typed) -> bool {
        let is_doubtful = |leaf: &Measure| match leaf {
            Measure::Signal { analysis, signal, .. } => {
                signal.is_of_device() || self.analyses[*analysis].may_be_one_point
            }
            Measure::Axis { analysis } => self.analyses[*analysis].may_be_one_point,
            _ => false,
        };
        kind.wave.is_some()
            && !(self.mode == Figures::AlsoDoubtfulWaveforms && measure.leaves().into_iter().any(is_doubtful))
    }

    fn site<'s>(&self, context: Context<'s>) -> SignalSite<'s>
    where
        'a: 's,
    {
        SignalSite { analyses: self.analyses, idle: self.idle, analysis: context.analysis, location: context.location }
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
        let is_fitting = |&id: &AnalysisId| self.analyses[id].bench == bench && self.analyses[id].sweep == Some(sweep);
        let fitting: Vec<AnalysisId> = self.analyses.keys().filter(is_fitting).collect();
        let plain: Vec<AnalysisId> = fitting.iter().copied().filter(|&id| self.analyses[id].is_plain).collect();
        // What a command derives from an earlier analysis belongs to that analysis.
        let of_reader = context.definition.and_then(|reader| self.written(reader).after.as_ref());
        let is_from_earlier = of_reader.is_some_and(|analysis| analysis.command != followed);
        let stated = self
            .innermost_spec()
            .and_then(|spec| self.specs[spec].analysis)
            .filter(|id| fitting.contains(id) && !is_from_earlier);
        let as_written = plain.iter().copied().find(|&id| self.analyses[id].command == followed);
        let only = |analyses: &[AnalysisId]| (analyses.len() == 1).then(|| analyses[0]);
        match stated.or(as_written).or(only(&fitting)).or(only(&plain)) {
            Some(analysis) => Ok(Some(analysis)),
            None if fitting.is_empty() => {
                Err(context.location.error(format!("`{}` needs an analysis of the kind `{keyword}`", definition.name)))
            }
            None => Err(context.location.error(format!(
                "say with `analysis` which one `{}` reads: {}",
                definition.name,
                wording::list(fitting.iter().map(|&analysis| self.analyses[analysis].name))
            ))),
        }
    }
}
