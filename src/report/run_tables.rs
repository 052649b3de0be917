//! What is said of a run, in the terminal and on its page alike.

use itertools::Itertools;

use super::table::{Table, printable};
use super::{corners, outlook, percent, trims, verdict};
use crate::problem::Problem;
use crate::run::{Ending, Report};
use base::notation::engineering;
use base::wording::list;
use model::evaluation::WitnessOutcome;
use model::{Ground, Spec, Stop};
use sign_off::{Contributions, Estimate, SpecSummary};

/// A run's result for a terminal: the answer, then the specs and the design before and after.
pub fn text(problem: &Problem, report: &Report) -> String {
    let mut lines = vec![headline(report)];
    if has_yield(problem, report) {
        lines.extend(report.start.iter().map(|start| format!("Yield before  {}", yield_text(report, start))));
        lines.push(format!(
            "{}  {}",
            if report.start.is_some() { "Yield after " } else { "Yield" },
            yield_text(report, &report.result)
        ));
    }
    lines.extend(remarks(problem, report));
    let tables = [
        specs(problem, report),
        trims::table(problem, report),
        design(problem, report),
        outlook::relaxations(report),
        outlook::trade_off(problem, report),
        outlook::front(problem, report),
        outlook::valleys(problem, report),
        corners::brief(problem, report),
        failures(report),
        causes(report),
        regions(report),
    ];
    let sensitivities = sensitivities(problem, report).filter(|_| report.method.is_none());
    let head: String = lines.iter().map(|line| printable(line) + "\n").collect();
    head + &tables.into_iter().chain([sensitivities]).flatten().map(|table| table.text()).collect::<String>()
}

pub(super) fn is_one_die(report: &Report) -> bool {
    report.result.nominal || (report.settings.estimate.is_none() && report.result.yield_.samples == 1)
}

pub(super) fn has_yield(problem: &Problem, report: &Report) -> bool {
    !is_one_die(report) && !problem.model().is_nominal
}

pub(super) fn headline(report: &Report) -> String {
    match (report.method, report.simulations) {
        (Some(method), Some(simulations)) => {
            format!("{}: {method}, {simulations} simulations, seed {}", report.problem, report.seed)
        }
        _ if is_one_die(report) => format!("{}: one die", report.problem),
        _ if report.settings.estimate.is_none() => format!("{}: the given dies", report.problem),
        _ => format!("{}: Monte Carlo, seed {}", report.problem, report.seed),
    }
}

fn yield_text(report: &Report, estimate: &Estimate) -> String {
    if estimate.yield_.samples == 0 {
        "not verified".to_owned()
    } else {
        format!(
            "{:>6}  ({})",
            verdict::yield_percent(report, estimate.yield_.estimate),
            verdict::interval_text(report, estimate)
        )
    }
}

/// The sentences that follow the yield.
pub(super) fn remarks(problem: &Problem, report: &Report) -> Vec<String> {
    let mut remarks = Vec::new();
    if report.ending == Ending::Cancelled {
        remarks.push("Interrupted: this is what was found so far.".to_owned());
    }
    if report.ending == Ending::Unverified {
        remarks.push("An error stopped the run after its search, so this design is not verified.".to_owned());
    }
    remarks.extend(report.stopped.and_then(why_stopped).map(str::to_owned));
    remarks.extend(report.witness.as_ref().and_then(|witness| match witness.outcome {
        WitnessOutcome::Agreed => None,
        WitnessOutcome::NotWitnessed => Some(format!("Not witnessed: {}.", witness.reason.as_deref()?)),
        _ => Some("This is of another circuit than ngspice reads; see the warnings.".to_owned()),
    }));
    let difference = report.warm_start.objection.as_ref().filter(|objection| objection.ground == Ground::Difference);
    remarks.extend(difference.map(|objection| format!("Solved without warm starts: {}.", objection.reason)));
    remarks.extend(on_limiting_spec(report));
    remarks.extend(verdict::remarks(problem, report));
    remarks
}

/// Where no die has failed, a worst-case point knows the nearest limit better than the dies' spread does.
fn on_limiting_spec(report: &Report) -> Option<String> {
    if fails_only_in_the_simulator(&report.result) {
        return Some("No one spec limits the yield: each die that fails has a simulation that failed.".to_owned());
    }
    let Estimate { yield_, specs, corners, .. } = &report.result;
    let nearest =
        report.rare.as_ref().and_then(|rare| rare.regions.first()).filter(|_| yield_.passed == yield_.samples);
    let (name, detail, corner) = if let Some((region, name)) = nearest.and_then(|it| Some((it, it.spec.as_deref()?))) {
        (
            name,
            format!("it first fails {:.1} sigma out", region.sigma),
            Some(&region.corner).filter(|_| !corners.is_empty()),
        )
    } else {
        let name = report.result.limiting_spec().filter(|_| yield_.samples > 1)?;
        let detail = match specs[name].cpk.filter(|_| specs[name].yield_ == 1.0) {
            Some(cpk) => format!("{:.1} sigma from its limit", 3.0 * cpk),
            None => format!("missed by {} of dies", percent(1.0 - specs[name].yield_)),
        };
        (name, detail, specs[name].most_failing_corner.as_ref().or(specs[name].worst_corner.as_ref()))
    };
    let how = if specs.get(name).is_some_and(|spec| spec.yield_ < 1.0) { "most often" } else { "worst" };
    let corner = corner.filter(|_| specs.get(name).is_none_or(|spec| spec.corners.len() > 1));
    let corner = corner.map_or_else(String::new, |corner| format!(", {how} at corner {corner}"));
    Some(format!("The limiting spec is {name}: {detail}{corner}."))
}

/// A failed simulation takes the values of several specs alike, and the first of those is no more to blame than the rest.
fn fails_only_in_the_simulator(Estimate { yield_, specs, .. }: &Estimate) -> bool {
    let missed_by_every_failing_die = specs.values().filter(|spec| spec.failure_share == 1.0);
    yield_.errors > 0 && yield_.passed + yield_.errors == yield_.samples && missed_by_every_failing_die.count() > 1
}

/// A budget that is used up needs no word.
fn why_stopped(stop: Stop) -> Option<&'static str> {
    match stop {
        Stop::Goal => Some("The search stopped when its models showed the goal to be met."),
        Stop::Enough => {
            Some("The search stopped when its models showed a yield of 99.99%; set a goal to ask for more.")
        }
        Stop::Converged => Some("The search stopped when more simulations no longer helped."),
        Stop::Cap => Some("The search stopped at its cap on simulations; a larger budget may find more."),
        _ => None,
    }
}

/// Returns the limits of `spec` at its worst corner, where its statistics are from.
pub(super) fn shown_limits(problem: &Problem, report: &Report, spec: &Spec) -> [Option<f64>; 2] {
    let worst = report.result.specs.get(spec.name()).and_then(|summary| summary.worst_corner.as_ref());
    match problem.corners().iter().position(|name| Some(name) == worst) {
        Some(corner) => [spec.min_at(corner), spec.max_at(corner)],
        None => [spec.min(), spec.max()],
    }
}

pub(super) fn limits_text(problem: &Problem, report: &Report, spec: &Spec) -> String {
    let of_dies =
        match shown_limits(problem, report, spec).map(|limit| limit.map(|limit| engineering(limit, spec.unit()))) {
            [Some(min), Some(max)] => format!("{min} to {max}"),
            [Some(min), None] => format!("≥ {min}"),
            [None, Some(max)] => format!("≤ {max}"),
            [None, None] => String::new(),
        };
    let of_sigma = report.result.specs.get(spec.name()).and_then(|summary| Some(summary.sigma.as_ref()?.max));
    let of_sigma = of_sigma.or(spec.max_sigma()).map(|max| format!("σ ≤ {}", engineering(max, spec.unit())));
    Some(of_dies).filter(|text| !text.is_empty()).into_iter().chain(of_sigma).join(", ")
}

pub(super) fn specs(problem: &Problem, report: &Report) -> Option<Table> {
    let is_one = is_one_die(report);
    let value = if report.start.is_some() {
        "after"
    } else if is_one {
        "value"
    } else {
        "mean ± sigma"
    };
    let mut table = Table::new(
        "Specs",
        ["spec", "limits", "before", "passing", value, "passing", "margin", "Cpk", "of failures", "worst corner", ""],
    );
    for spec in problem.specs().iter().filter(|_| report.result.has_dies()) {
        let Some(summary) = report.result.specs.get(spec.name()) else { continue };
        let cells = |summary: &SpecSummary| {
            let spread = summary
                .std
                .filter(|&std| std > 0.0)
                .map_or_else(String::new, |std| format!(" ± {}", engineering(std, spec.unit())));
            let value = summary.mean.map_or_else(|| "–".to_owned(), |mean| engineering(mean, spec.unit()) + &spread);
            [value, if spec.has_limit() && !is_one { percent(summary.yield_) } else { String::new() }]
        };
        let before =
            report.start.as_ref().and_then(|start| start.specs.get(spec.name())).map(cells).unwrap_or_default();
        let note = match summary {
            _ if !summary.unsaturated.is_empty() => {
                format!("out of saturation: {}", list(summary.unsaturated.keys()))
            }
            SpecSummary { clipped: 1.., .. } if is_one && summary.yield_ < 1.0 => {
                "fails, and was cut short by the sweep".to_owned()
            }
            _ if is_one && summary.yield_ < 1.0 => "fails".to_owned(),
            SpecSummary { missing: 1.., .. } => format!("not measured in {}", summary.missing),
            SpecSummary { clipped: 1.., .. } => format!("cut short by the sweep in {}", summary.clipped),
            _ => String::new(),
        };
        let elsewhere =
            summary.most_failing_corner.as_ref().filter(|&corner| Some(corner) != summary.worst_corner.as_ref());
        let notes = Some(note).filter(|note| !note.is_empty()).into_iter();
        let note = list(notes.chain(elsewhere.map(|corner| format!("fails most often at {corner}"))));
        let share = if summary.failure_share > 0.0 && !is_one { percent(summary.failure_share) } else { String::new() };
        let rest = [
            summary.margin.map_or_else(String::new, |margin| engineering(margin, spec.unit())),
            summary.cpk.map_or_else(String::new, |cpk| format!("{cpk:.2}")),
            share,
            summary.worst_corner.clone().unwrap_or_default(),
            note,
        ];
        table.add(
            [spec.name().to_owned(), limits_text(problem, report, spec)]
                .into_iter()
                .chain(before)
                .chain(cells(summary))
                .chain(rest),
        );
    }
    table.finish()
}

fn design(problem: &Problem, report: &Report) -> Option<Table> {
    let mut table = Table::new("Design", ["variable", "before", "after", "change", "range", ""]);
    let start = report.start_in(problem);
    for ((variable, &start), value) in
        problem.variables().iter().zip(&start).zip(report.design()).filter(|_| report.method.is_some())
    {
        let [before, after, min, max] =
            [start, value, variable.min(), variable.max()].map(|value| engineering(value, ""));
        let change =
            if variable.min() > 0.0 { format!("{:+.0}%", 100.0 * (value / start - 1.0)) } else { String::new() };
        let bound = variable.bound_at(value).map_or_else(String::new, |bound| format!("at its {bound}"));
        table.add([variable.name().to_owned(), before, after, change, format!("{min} to {max}"), bound]);
    }
    let derived = problem.model().derived_sizes(&start).map(|(_, before)| before).collect::<Vec<_>>();
    for (before, (name, &after)) in derived.into_iter().zip(&report.result.derived).filter(|_| report.method.is_some())
    {
        let [before, after] = [before, after].map(|value| engineering(value, ""));
        table.add([name.clone(), before, after, String::new(), String::new(), "derived".to_owned()]);
    }
    table.finish()
}

pub(super) fn failures(report: &Report) -> Option<Table> {
    let mut table = Table::new("Failed simulations", ["reason", "count"]);
    report.result.failures.iter().for_each(|(reason, count)| table.add([reason.clone(), count.to_string()]));
    table.finish()
}

fn causes(report: &Report) -> Option<Table> {
    let mut table = Table::new("Causes of the spread", ["spec", "share of the variance", "unexplained", ""]);
    for (name, contributions) in
        report.result.specs.iter().filter_map(|(name, spec)| Some((name, spec.contributions.as_ref()?)))
    {
        let mut largest =
            contributions.devices.iter().take(4).map(|(device, share)| format!("{device} {:.0}%", 100.0 * share));
        table.add([
            name.clone(),
            largest.join(", "),
            format!("{:.0}%", 100.0 * contributions.unexplained),
            note_on(contributions).to_owned(),
        ]);
    }
    table.finish()
}

/// What must be known to read the shares rightly.
pub(super) fn note_on(contributions: &Contributions) -> &'static str {
    match (contributions.by_rank, contributions.correlated) {
        (false, false) => "",
        (true, false) => "by rank",
        (false, true) => "with correlation",
        (true, true) => "by rank, with correlation",
    }
}

pub(super) fn regions(report: &Report) -> Option<Table> {
    let mut table = Table::new("Worst-case points", ["spec", "corner", "sigma", "furthest out, in sigmas"]);
    for region in report.rare.iter().flat_map(|rare| &rare.regions) {
        let point = region.point.iter().take(4).map(|(name, normal)| format!("{name} {normal:+.1}")).join(", ");
        table.add([
            region.spec.clone().unwrap_or("failed simulations".into()),
            region.corner.clone(),
            format!("{:.2}", region.sigma),
            point,
        ]);
    }
    table.finish()
}

pub(super) fn sensitivities(problem: &Problem, report: &Report) -> Option<Table> {
    let mut table = Table::new(
        "Change of each spec for 1% more of a variable",
        ["variable"].into_iter().chain(problem.specs().iter().map(Spec::name)),
    );
    for variable in problem.variables().iter().filter(|_| !report.sensitivities.is_empty()) {
        let cell = |spec: &Spec| {
            let row = report.sensitivities.get(spec.name())?;
            let largest = row.values().map(|slope| slope.abs()).fold(0.0, f64::max);
            let slope = row.get(variable.name()).filter(|slope| slope.abs() > 0.01 * largest)?;
            Some(engineering(format!("{slope:.1e}").parse().ok()?, spec.unit()))
        };
        table.add(
            [variable.name().to_owned()]
                .into_iter()
                .chain(problem.specs().iter().map(|spec| cell(spec).unwrap_or("·".into()))),
        );
    }
    table.finish()
}
