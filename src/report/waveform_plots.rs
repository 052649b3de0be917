//! Draws the waveforms that the specs read, with their spread and their limits.

use maud::{Markup, html};

use super::chart::{Axis, Chart, Side};
use super::circuit_view::{CircuitView, Spread};
use super::page::{AFTER, BEFORE, WORST};
use super::{envelope, run_tables};
use crate::problem::Problem;
use crate::run::Report;
use base::math::Moments;
use base::wording::shorten;
use model::Spec;
use simulate::{Plot, Polyline, Sketch};
use spice::circuit::Analysis;
use spice::measure::{Dimension, Place, Sweep};

/// An axis is logarithmic only if it spans this ratio, and so has a few ticks.
const RATIO_FOR_LOGARITHM: f64 = 10.0;
/// A gain is shown down to this far below its peak, in dB. An exact zero would flatten the rest.
const DEEPEST_GAIN: f64 = 200.0;
/// The heights span at least this share of their size, so that the four digits of each tick differ.
const LEAST_RELATIVE_SPAN: f64 = 6e-3;
const FULL_TURN: f64 = 360.0;

/// The lines of one plot.
struct Lines {
    /// Each with its series, in the order in which they are drawn.
    singles: Vec<(usize, Polyline)>,
    spread: Vec<Polyline>,
}

/// One limit of a spec, where it lies on a plot.
struct LimitLine<'a> {
    spec: &'a str,
    /// The stretch of the axis over which it is a height, or the level at which it is a position.
    shape: PlotShape,
    bound: f64,
    is_least: bool,
}

enum PlotShape {
    Height([f64; 2]),
    Position(Option<f64>),
}

pub(super) fn section(problem: &Problem, report: &Report, view: &CircuitView) -> Markup {
    let all = view.inspection.plots.iter().enumerate().map(|(place, plot)| (plot, Lines::of(view, place, plot)));
    let drawn: Vec<(&Plot, Lines)> = all.filter(|(_, lines)| !lines.singles.is_empty()).collect();
    let failures = failures(view);
    html! {
        @if !drawn.is_empty() || !failures.is_empty() {
            section #waveforms {
                h2 { "Waveforms" }
                @if !drawn.is_empty() { (key(problem, report, view)) }
                @for failure in failures { p.alert { (failure) } }
                @for plots in drawn.chunk_by(|a, b| a.0.analysis == b.0.analysis) {
                    @let analysis = view.inspection.analysis(plots[0].0.analysis);
                    h3 { (analysis.name) " " span.soft { (shorten(&analysis.command)) } }
                    div.grid.wide { @for (plot, lines) in plots { (figure(problem, report, analysis, plot, lines)) } }
                }
                @if view.inspection.omitted > 0 { p.soft { "The specs read " (view.inspection.omitted) " more waveforms, which are not drawn." } }
            }
        }
    }
}

fn key(problem: &Problem, report: &Report, view: &CircuitView) -> Markup {
    let has_corners = problem.corners().len() > 1;
    let at = |corner: &str| if has_corners { format!(" at {corner}") } else { String::new() };
    let Spread { sketches, dies, corners } = &view.spread;
    let entry =
        |class: &str, series: usize, text: &str| html! { span { i class={ (class) " s" (series) } {} (text) } " " };
    html! {
        p.legend {
            @if view.before.is_some() { (entry("dashed", BEFORE, "nominal before")) }
            (entry("solid", AFTER, if view.before.is_some() { "nominal after" } else { "nominal" }))
            @if !sketches.is_empty() { (entry("filled", AFTER, "spread")) }
            @if view.worst.is_some() { (entry("dotted", WORST, "worst die")) }
            span { span.alert style="margin: 0" { "▲ " } "limit, pointing to the side that passes" }
        }
        p.soft {
            @if has_corners { "The nominal die is" (at(&problem.corners()[0])) ". " }
            @if !sketches.is_empty() {
                "The spread holds " (dies) " of the " (report.result.yield_.samples) " dies"
                @if has_corners { ", in " (sketches.len()) " simulations at " (corners) " of the " (problem.corners().len()) " corners" }
                @if view.before.is_some() { ", after sizing" } ". "
            }
            @if let Some(worst) = report.result.worst.as_ref().filter(|_| view.worst.is_some()) {
                "The worst is die " (worst.sample) (at(&worst.corner))
                @match &worst.spec { Some(spec) => { ", for " (spec) "." } None => ", which could not be simulated or measured." }
            }
        }
    }
}

/// Says which lines are missing, and why.
fn failures(view: &CircuitView) -> Vec<String> {
    let singles =
        [("The starting design", &view.before), ("The nominal die", &view.after), ("The worst die", &view.worst)];
    let of_single = |(name, sketch): (&str, &Option<Sketch>)| {
        Some(format!("{name} lacks waveforms: {}.", sketch.as_ref()?.failure.as_ref()?))
    };
    let failed = view.spread.sketches.iter().filter(|sketch| sketch.failure.is_some()).count();
    let of_spread = (failed > 0).then(|| format!("An analysis failed in {failed} of the spread's simulations."));
    singles.into_iter().filter_map(of_single).chain(of_spread).collect()
}

impl Lines {
    fn of(view: &CircuitView, place: usize, plot: &Plot) -> Self {
        let line = |sketch: &Sketch| sketch.lines.get(place).filter(|line| !line.is_empty()).cloned();
        let singles = [(BEFORE, &view.before), (AFTER, &view.after), (WORST, &view.worst)];
        let mut lines = Self {
            singles: singles
                .into_iter()
                .filter_map(|(series, sketch)| Some((series, line(sketch.as_ref()?)?)))
                .collect(),
            spread: view.spread.sketches.iter().filter_map(line).collect(),
        };
        if plot.dimension == Dimension::Phase {
            lines.align_phases();
        }
        lines
    }

    /// An inverting circuit starts near +180° on one die and near −180° on the next.
    fn align_phases(&mut self) {
        let start_of = |line: &Polyline| line.points().next().map_or(0.0, |(_, phase)| phase);
        let reference = self.main().map_or(0.0, start_of);
        for line in self.singles.iter_mut().map(|(_, line)| line).chain(&mut self.spread) {
            let shift = FULL_TURN * ((reference - start_of(line)) / FULL_TURN).round();
            line.passes.iter_mut().flatten().for_each(|(_, phase)| *phase += shift);
        }
    }

    fn main(&self) -> Option<&Polyline> {
        self.singles.iter().find(|(series, _)| *series == AFTER).or(self.singles.last()).map(|(_, line)| line)
    }

    fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        self.singles.iter().map(|(_, line)| line).chain(&self.spread).flat_map(Polyline::points)
    }
}

fn figure(problem: &Problem, report: &Report, analysis: &Analysis, plot: &Plot, lines: &Lines) -> Markup {
    let positions: Moments = lines.points().map(|(x, _)| x).collect();
    let limits = limits(problem, report, plot, lines, [positions.min, positions.max]);
    let x_label = axis_label(analysis);
    let is_of_frequency = matches!(analysis.sweep, Some(Sweep::Ac | Sweep::Noise));
    let x = Axis::exactly([positions.min, positions.max], is_of_frequency && spans_decades(&positions), &x_label);
    let heights = lines.points().map(|(_, y)| y).chain(limits.iter().filter_map(LimitLine::height));
    let mut chart = Chart::new(x, height_axis(plot.dimension, heights.collect()), Chart::WIDE);

    if !lines.spread.is_empty() {
        chart.path("spread", AFTER, envelope::outline(&lines.spread, x));
    }
    for (series, line) in &lines.singles {
        let style = match *series {
            BEFORE => "line dashed",
            WORST => "line dotted",
            _ => "line",
        };
        line.passes.iter().for_each(|pass| chart.path(style, *series, pass.iter().copied()));
    }
    limits.iter().for_each(|limit| limit.draw(&mut chart));

    let readers = plot.readers.iter().filter_map(|(name, _)| spec_named(problem, name));
    let specs = readers.map(|spec| {
        format!("{} {}", spec.name(), run_tables::limits_text(problem, report, spec)).trim_end().to_owned()
    });
    let title = shorten(&plot.label);
    html! {
        figure {
            figcaption { (title) }
            (chart.draw(&format!("{title} in {}", analysis.name)))
            @if !plot.readers.is_empty() { p.soft { "Read by " (specs.collect::<Vec<_>>().join(", ")) } }
        }
    }
}

fn spec_named<'a>(problem: &'a Problem, name: &str) -> Option<&'a Spec> {
    problem.specs().iter().find(|spec| spec.name() == name)
}

/// Lists the limits that have a place on the plot, whose axis has this `range`.
fn limits<'a>(
    problem: &Problem,
    report: &Report,
    plot: &'a Plot,
    lines: &Lines,
    range: [f64; 2],
) -> Vec<LimitLine<'a>> {
    let main = || lines.main().into_iter().flat_map(Polyline::points).map(|(x, _)| x);
    // A sweep accumulates rounding, so that its ends miss their nominal values slightly.
    const ROUNDING: f64 = 1e-9;
    let is_inside = |x: f64| (range[0] - ROUNDING * x.abs()..=range[1] + ROUNDING * x.abs()).contains(&x);
    let mut limits = Vec::new();
    for (name, gauge) in &plot.readers {
        let Some((spec, gauge)) = spec_named(problem, name).zip(*gauge) else { continue };
        for (bound, is_least) in
            gauge.bounds(run_tables::shown_limits(problem, report, spec)).into_iter().zip([true, false])
        {
            let Some(bound) = bound else { continue };
            let shape = match gauge.place {
                Place::HeightAt(x) => is_inside(x).then_some(PlotShape::Height([x, x])),
                Place::FirstHeight => main().next().map(|x| PlotShape::Height([x, x])),
                Place::LastHeight => main().last().map(|x| PlotShape::Height([x, x])),
                Place::Peak([from, to]) | Place::Trough([from, to]) => {
                    Some([from.max(range[0]), to.min(range[1])]).filter(|[from, to]| from <= to).map(PlotShape::Height)
                }
                Place::Crossing(level) => is_inside(bound).then_some(PlotShape::Position(Some(level))),
                Place::Position => is_inside(bound).then_some(PlotShape::Position(None)),
            };
            limits.extend(shape.map(|shape| LimitLine { spec: name, shape, bound, is_least }));
        }
    }
    limits
}

impl LimitLine<'_> {
    fn height(&self) -> Option<f64> {
        match self.shape {
            PlotShape::Height(_) => Some(self.bound),
            PlotShape::Position(level) => level,
        }
    }

    fn draw(&self, chart: &mut Chart<'_>) {
        let Self { spec, bound, is_least, .. } = *self;
        match self.shape {
            PlotShape::Height(ends) => {
                chart.limit(spec, ends.map(|x| (x, bound)), if is_least { Side::Above } else { Side::Below });
            }
            PlotShape::Position(level) => {
                let ends = level.map_or([f64::MIN, f64::MAX], |level| [level, level]);
                chart.limit(spec, ends.map(|y| (bound, y)), if is_least { Side::Right } else { Side::Left });
            }
        }
    }
}

fn spans_decades(values: &Moments) -> bool {
    values.min > 0.0 && values.max / values.min >= RATIO_FOR_LOGARITHM * (1.0 - f64::EPSILON.sqrt())
}

fn axis_label(analysis: &Analysis) -> String {
    match (analysis.sweep, analysis.command.split_whitespace().nth(1)) {
        (Some(Sweep::Tran), _) => "time, s".into(),
        (Some(Sweep::Dc), Some(swept)) => shorten(swept),
        _ => "frequency, Hz".into(),
    }
}

fn height_axis(dimension: Dimension, heights: Moments) -> Axis<'static> {
    let label = match dimension {
        Dimension::Gain => "dB",
        Dimension::Phase => "degrees",
        Dimension::Magnitude => "magnitude",
        Dimension::NoiseDensity => "per √Hz",
        Dimension::Voltage => "V",
        Dimension::Current => "A",
        Dimension::Unknown => "value",
    };
    let is_logarithmic = matches!(dimension, Dimension::Magnitude | Dimension::NoiseDensity) && spans_decades(&heights);
    let low = if dimension == Dimension::Gain { heights.min.max(heights.max - DEEPEST_GAIN) } else { heights.min };
    let lacking = (LEAST_RELATIVE_SPAN * low.abs() - (heights.max - low)).max(0.0);
    let ends =
        if low == 0.0 && heights.max == 0.0 { [-1.0, 1.0] } else { [low - lacking / 2.0, heights.max + lacking / 2.0] };
    let axis = Axis::around(ends, is_logarithmic, label);
    if dimension == Dimension::Phase { axis.of_degrees() } else { axis }
}
