//! Shows what else the search has found: the trade against the yield or a second cost, other valleys, or relaxations.

use maud::{Markup, html};

use super::chart::{Axis, Chart};
use super::page::{AFTER, BEFORE, figure, legend};
use super::table::Table;
use super::target_percent;
use crate::problem::Problem;
use crate::run::Report;
use base::math::normal_quantile;
use base::notation::{engineering, told_apart};
use model::{Alternative, Spec, TradeOff};

const CHART_SIZE: [f64; 2] = [640.0, 220.0];

pub(super) fn trade_off(problem: &Problem, report: &Report) -> Option<Table> {
    let (spec, points) = curve(problem, report)?;
    let title = format!("What the yield costs in {}, by the search's models", spec.name());
    let mut table = Table::new(&title, ["target yield", "sigma", spec.name(), ""]);
    for point in points {
        let sigmas = format!("{:.2}", normal_quantile(point.yield_) + 0.0);
        table.add([
            target_percent(point.yield_),
            sigmas,
            engineering(point.value, spec.unit()),
            evidence(point.confirmed),
        ]);
    }
    table.finish()
}

pub(super) fn trade_off_section(problem: &Problem, report: &Report) -> Markup {
    let Some(((spec, points), table)) = curve(problem, report).zip(trade_off(problem, report)) else { return html! {} };
    let place = |point: &TradeOff| (normal_quantile(point.yield_), point.value);
    let x = Axis::around(points.iter().map(|point| place(point).0), false, "target yield, in sigmas");
    let y = Axis::around(points.iter().map(|point| point.value), false, spec.name());
    let mut chart = Chart::new(x, y, CHART_SIZE);
    chart.path("line", BEFORE, points.iter().map(place));
    chart.dots(BEFORE, points.iter().filter(|point| !point.confirmed).map(place));
    chart.dots(AFTER, points.iter().filter(|point| point.confirmed).map(place));
    html! {
        section {
            h2 { (table.title) }
            (legend([(AFTER, evidence(true)), (BEFORE, evidence(false))]))
            (figure(spec.name(), "its mean at its worst corner", chart.draw(&table.title)))
            (table.html())
        }
    }
}

pub(super) fn front(problem: &Problem, report: &Report) -> Option<Table> {
    alternatives("The front of the two costs, from this result on", problem, &report.goal.as_ref()?.front)
}

pub(super) fn valleys(problem: &Problem, report: &Report) -> Option<Table> {
    alternatives(
        "The search found several valleys. The best design in each of the others",
        problem,
        &report.goal.as_ref()?.valleys,
    )
}

/// Each design is a column, under its costs.
fn alternatives(title: &str, problem: &Problem, all: &[Alternative]) -> Option<Table> {
    let first = all.first()?;
    let mut table =
        Table::new(title, [String::new()].into_iter().chain((1..=all.len()).map(|number| number.to_string())));
    for spec in first.values.keys().filter_map(|name| problem.specs().iter().find(|spec| spec.name() == name)) {
        let values =
            all.iter().map(|it| it.values.get(spec.name()).map(|&it| engineering(it, spec.unit())).unwrap_or_default());
        table.add([spec.name().to_owned()].into_iter().chain(values));
    }
    for name in first.design.keys() {
        let values = all.iter().map(|it| it.design.get(name).map(|&it| engineering(it, "")).unwrap_or_default());
        table.add([name.clone()].into_iter().chain(values));
    }
    table.finish()
}

pub(super) fn relaxations(report: &Report) -> Option<Table> {
    let mut table = Table::new("What would meet the goal", ["key", "now", "this alone", "", "or all of these"]);
    for relaxation in &report.goal.as_ref()?.relaxations {
        // A relaxation may be in a digit that the usual notation leaves out.
        let shown = |relaxed: f64| told_apart(&[relaxation.given, relaxed]).pop().unwrap_or_default();
        table.add([
            relaxation.key.clone(),
            engineering(relaxation.given, ""),
            relaxation.alone.map_or_else(|| "–".to_owned(), shown),
            relaxation.alone.map_or_else(|| "none found".to_owned(), |_| evidence(relaxation.confirmed)),
            relaxation.together.map(shown).unwrap_or_default(),
        ]);
    }
    table.finish()
}

fn curve<'a>(problem: &'a Problem, report: &'a Report) -> Option<(&'a Spec, &'a [TradeOff])> {
    let goal = report.goal.as_ref().filter(|goal| goal.trade_off.len() > 1)?;
    let spec = problem.specs().iter().find(|spec| Some(spec.name()) == goal.improved.as_deref())?;
    Some((spec, &goal.trade_off))
}

fn evidence(is_confirmed: bool) -> String {
    if is_confirmed { "simulated" } else { "predicted" }.to_owned()
}
