//! Draws a run's report as `report.html`.

use itertools::Itertools;
use maud::{Markup, html};

use super::chart::{Axis, Chart, bars, slider};
use super::circuit_view::CircuitView;
use super::page::{AFTER, BEFORE, figure, frame, legend};
use super::table::Table;
use super::{bias_tables, corners, outlook, run_tables, target_percent, trims, verdict, waveform_plots};
use crate::problem::Problem;
use crate::run::{Ending, Report};
use crate::simulator::Simulator;
use base::error::Error;
use base::math::{normal_quantile, quantile};
use base::notation::engineering;
use model::Spec;
use sign_off::{Contributions, Estimate};

const BINS: usize = 48;

/// A run's result as one self-contained HTML page. The plots need the run's own report, not a loaded one.
pub fn page(problem: &Problem, report: &Report) -> String {
    page_around(problem, report, html! {})
}

/// The same page with the circuit: the waveforms that the specs read, and each transistor's operating point.
///
/// `simulator` is the one that made the run, and is left as it is. Workers like its own simulate the nominal dies, the
/// worst one, and at most 90 of the verification's points again. If that fails the page says why, and has all the rest.
/// Nothing is simulated for a run that was cancelled, or once the simulator's token is.
///
/// ```
/// use yieldopt::{EstimateOptions, Problem, Simulator, report};
/// let problem = Problem::built_in("ota")?;
/// let mut simulator = Simulator::new(&problem, &Default::default())?;
/// let options = EstimateOptions::new().samples(50);
/// let result = yieldopt::evaluate(&problem, &mut simulator, &problem.start(), &options, &mut ())?;
/// assert!(report::page_with_circuit(&problem, &result, &mut simulator).contains("db(v(out))"));
/// # Ok::<(), yieldopt::Error>(())
/// ```
pub fn page_with_circuit(problem: &Problem, report: &Report, simulator: &mut Simulator) -> String {
    let view = match report.ending {
        Ending::Cancelled => Err(Error::Cancelled),
        _ => CircuitView::simulate(problem, report, simulator),
    };
    let circuit = html! {
        @match view {
            Ok(Some(view)) => { (waveform_plots::section(problem, report, &view)) (bias_tables::section(problem, &view)) }
            Ok(None) | Err(Error::Cancelled) => {}
            Err(error) => section { h2 { "Waveforms and operating point" } p.alert { "They could not be simulated: " (error) } }
        }
    };
    page_around(problem, report, circuit)
}

fn page_around(problem: &Problem, report: &Report, circuit: Markup) -> String {
    let section = |table: Option<Table>| html! { @if let Some(table) = table { (table.section()) } };
    let plotted: Vec<(&Spec, Vec<_>)> =
        problem.specs().iter().map(|spec| (spec, series(spec, report))).filter(|(_, all)| !all.is_empty()).collect();
    let key = html! { @if report.start.is_some() { (legend([(BEFORE, "before".into()), (AFTER, "after".into())])) } };
    let causes: Vec<(&String, &Contributions)> =
        report.result.specs.iter().filter_map(|(name, spec)| Some((name, spec.contributions.as_ref()?))).collect();
    let body = html! {
        @if run_tables::has_yield(problem, report) {
            div.answers {
                @if let Some(start) = &report.start { div { (answer("Yield before", report, start)) } }
                div.main { (answer(if report.start.is_some() { "Yield after" } else { "Yield" }, report, &report.result)) }
                @if let Some(goal) = &report.goal {
                    div { @if goal.yield_ > 0.0 { "Target of " (target_percent(goal.yield_)) } @else { "Limits on sigma" } b { (goal.state) } }
                }
            }
        }
        @for remark in run_tables::remarks(problem, report) { p { (remark) } }
        @if !report.warnings.is_empty() { p.alert { "Read the " a.alert href="#warnings" { "warnings" } " before you rely on this." } }
        (section(run_tables::specs(problem, report)))
        (section(outlook::relaxations(report)))
        (outlook::trade_off_section(problem, report))
        (section(outlook::front(problem, report)))
        (section(outlook::valleys(problem, report)))
        (corners::section(problem, report))
        (trims::section(problem, report))
        (circuit)
        @if !plotted.is_empty() {
            section { h2 { "Distributions" } (key) div.grid { @for (spec, all) in &plotted { (histogram(problem, report, spec, all)) } } }
            section {
                h2 { "Normal quantiles" }
                p.soft { "A normal distribution is a straight line here; a bent tail makes Cpk misleading." }
                div.grid { @for (spec, all) in &plotted { (normal_plot(spec, run_tables::shown_limits(problem, report, spec), all)) } }
            }
        }
        @if report.trace.len() > 1 { section { h2 { "Progress" } (progress(report)) } }
        @if report.method.is_some() { section { h2 { "Design" } (key) div.grid { (movements(problem, report)) } } }
        @if !causes.is_empty() { section { h2 { "Causes of the spread" } div.grid { @for (name, causes) in causes { (contributions(name, causes)) } } } }
        (section(run_tables::sensitivities(problem, report)))
        (section(run_tables::regions(report)))
        (section(run_tables::failures(report)))
        @if !report.warnings.is_empty() { section #warnings { h2 { "Warnings" } ul { @for warning in &report.warnings { li { (warning) } } } } }
    };
    frame(&run_tables::headline(report), body)
}

fn answer(label: &str, report: &Report, estimate: &Estimate) -> Markup {
    html! {
        (label)
        @if estimate.yield_.samples == 0 { b { "not verified" } } @else {
            b { (verdict::yield_percent(report, estimate.yield_.estimate)) } span.soft { (verdict::interval_text(report, estimate)) }
        }
    }
}

/// The spec's sorted values before and after; none if it does not vary.
fn series<'a>(spec: &Spec, report: &'a Report) -> Vec<(usize, &'a [f64])> {
    let values = |estimate: &'a Estimate| estimate.specs.get(spec.name()).map(|summary| &summary.values[..]);
    let both = [(BEFORE, report.start.as_ref().and_then(values)), (AFTER, values(&report.result))];
    both.into_iter()
        .filter_map(|(series, values)| Some((series, values.filter(|values| values.first() < values.last())?)))
        .collect()
}

fn spec_chart<'a>(
    spec: &'a Spec,
    limits: [Option<f64>; 2],
    all: &[(usize, &[f64])],
    y: Axis<'a>,
) -> (Axis<'a>, Chart<'a>) {
    let limits = || limits.into_iter().flatten();
    let ends = all.iter().flat_map(|(_, values)| [0.0, 1.0].map(|level| quantile(values, level)));
    let x = Axis::around(ends.chain(limits()), false, if spec.unit().is_empty() { spec.name() } else { spec.unit() });
    let mut chart = Chart::new(x, y, Chart::SMALL);
    limits().for_each(|limit| chart.limit_at_x(limit));
    (x, chart)
}

fn histogram(problem: &Problem, report: &Report, spec: &Spec, all: &[(usize, &[f64])]) -> Markup {
    let limits = run_tables::shown_limits(problem, report, spec);
    let (x, mut chart) = spec_chart(spec, limits, all, Axis::around([0.0, 1.0], false, ""));
    for &(series, values) in all {
        let mut counts = [0.0; BINS];
        values.iter().for_each(|&value| counts[((x.share(value) * BINS as f64) as usize).min(BINS - 1)] += 1.0);
        let tallest = counts.iter().copied().fold(1.0, f64::max);
        let edge = |bin: usize| x.value(bin as f64 / BINS as f64);
        let (first, last) = counts.iter().positions(|&count| count > 0.0).minmax().into_option().unwrap_or_default();
        let tops =
            (first..=last).flat_map(|bin| [(edge(bin), counts[bin] / tallest), (edge(bin + 1), counts[bin] / tallest)]);
        chart.path("area", series, [(edge(first), 0.0)].into_iter().chain(tops).chain([(edge(last + 1), 0.0)]));
    }
    figure(
        spec.name(),
        &run_tables::limits_text(problem, report, spec),
        chart.draw(&format!("Histogram of {}", spec.name())),
    )
}

fn normal_plot(spec: &Spec, limits: [Option<f64>; 2], all: &[(usize, &[f64])]) -> Markup {
    let (_, mut chart) = spec_chart(spec, limits, all, Axis::around([-3.6, 3.6], false, "sigma"));
    for &(series, values) in all {
        let count = values.len();
        // Every point of the tails, and few of the middle.
        let is_shown = |rank: &usize| (*rank).min(count - 1 - rank) < 12 || rank.is_multiple_of(count.div_ceil(50));
        chart.dots(
            series,
            (0..count).filter(is_shown).map(|rank| (values[rank], normal_quantile((rank as f64 + 0.5) / count as f64))),
        );
    }
    figure(spec.name(), "", chart.draw(&format!("Normal quantile plot of {}", spec.name())))
}

fn progress(report: &Report) -> Markup {
    let points = || report.trace.iter().map(|point| (point.simulations as f64, 100.0 * point.passing));
    let x = Axis::around(points().map(|point| point.0).chain([0.0]), false, "simulations");
    let mut chart = Chart::new(x, Axis::around([0.0, 100.0], false, "passing, %"), [640.0, 200.0]);
    chart.path("line", AFTER, points());
    chart.dots(AFTER, points());
    figure(
        "Simulations that passed",
        "at trial designs around the current one, so lower than its yield",
        chart.draw("Progress of the search"),
    )
}

fn movements(problem: &Problem, report: &Report) -> Markup {
    html! {
        @for ((variable, start), value) in problem.variables().iter().zip(report.start_in(problem)).zip(report.design()) {
            @let scale = |value: f64| if variable.min() > 0.0 { value.ln() } else { value };
            @let share = |value: f64| (scale(value) - scale(variable.min())) / (scale(variable.max()) - scale(variable.min())).max(f64::MIN_POSITIVE);
            @let note = format!("{} → {}", engineering(start, ""), engineering(value, ""));
            @let ends = [variable.min(), variable.max()].map(|bound| engineering(bound, ""));
            (figure(variable.name(), &note, slider(share(start), share(value), ends, &note)))
        }
    }
}

fn contributions(name: &str, causes: &Contributions) -> Markup {
    let mut rows: Vec<(&str, f64, usize)> =
        causes.devices.iter().take(6).map(|(device, &share)| (device.as_str(), share, AFTER)).collect();
    rows.push(("all others", causes.devices.values().skip(6).sum(), BEFORE));
    rows.retain(|row| row.1 >= 0.005);
    rows.push(("unexplained", causes.unexplained, BEFORE));
    let caption = format!("share of the variance {}", run_tables::note_on(causes));
    figure(name, caption.trim_end(), bars(&rows, &format!("Contributions to {name}")))
}
