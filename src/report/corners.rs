//! Ranks the corners, and shows them: all in a table if they are few, and otherwise the worst, beside a map of all.

use maud::{Markup, html};

use super::percent;
use super::table::Table;
use crate::problem::Problem;
use crate::run::Report;
use base::notation::engineering;
use model::Spec;
use sign_off::CornerSummary;

/// Up to so many corners are listed in full. Of more, only the worst few are.
const FEW_CORNERS: usize = 8;
const WORST_LISTED: usize = 5;

/// A mean that is nearer its limit than so many sigmas will fail some dies, even if it has failed none yet.
const NEAR_SIGMAS: f64 = 3.0;
/// One that is further than so many is of no concern.
const SAFE_SIGMAS: f64 = 6.0;
/// The shares of failing dies at which a cell of the map gets darker.
const SOME_FAIL: f64 = 0.05;
const MOST_FAIL: f64 = 0.5;
/// The class of each shade of the map, and its meaning.
const SHADES: [(&str, &str); 6] = [
    ("safe", "all pass"),
    ("fair", "within 6 sigma of a limit"),
    ("near", "within 3 sigma"),
    ("few", "under 5% fail"),
    ("some", "under 50% fail"),
    ("most", "50% or more fail"),
];

/// The map's measures, in pixels. It has so many corners in a strip, and another strip for the next.
const CORNERS_IN_STRIP: usize = 48;
const CELL: usize = 18;
const MAP_WIDTH: usize = 1060;
const NAMES_WIDTH: usize = 130;
const LONGEST_NAME: usize = 20;
const HEIGHT_PER_LETTER: usize = 6;

pub(super) struct RankedCorner<'a> {
    /// Its place among the problem's corners.
    pub(super) index: usize,
    name: &'a str,
    passing: f64,
    /// The least margin of any spec there: in sigmas, and as a share of the limit for when nothing varies.
    margins: [f64; 2],
}

/// Ranks the corners by the dies that pass, and then by their margins. It is empty if there is only one corner.
pub(super) fn worst_first<'a>(problem: &Problem, report: &'a Report) -> Vec<RankedCorner<'a>> {
    let rank = |(index, (name, &passing)): (usize, (&'a String, &f64))| {
        let of_specs =
            problem.specs().iter().filter_map(|spec| Some(margins(spec, index, summary(report, spec, name)?)));
        let least = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].min(b[1])];
        RankedCorner { index, name, passing, margins: of_specs.fold([f64::INFINITY; 2], least) }
    };
    let verified = report.result.corners.iter().filter(|_| report.result.has_dies());
    let mut ranked: Vec<RankedCorner<'_>> = verified.enumerate().map(rank).collect();
    ranked.sort_by(|a, b| {
        let by_margin = |kind: usize| a.margins[kind].total_cmp(&b.margins[kind]);
        a.passing.total_cmp(&b.passing).then(by_margin(0)).then(by_margin(1))
    });
    ranked
}

/// Returns the table for a terminal.
pub(super) fn brief(problem: &Problem, report: &Report) -> Option<Table> {
    let mut ranked = worst_first(problem, report);
    if ranked.len() <= FEW_CORNERS {
        ranked.sort_by_key(|corner| corner.index);
        return table("Corners", report, &ranked).finish();
    }
    let (worst, others) = ranked.split_at(WORST_LISTED);
    let mut table = table(&format!("The worst {WORST_LISTED} of {} corners", ranked.len()), report, worst);
    let [least, most] = [&others[0], &others[others.len() - 1]].map(|corner| passing(report, corner.passing));
    let passing = if least == most { least } else { format!("{least} to {most}") };
    let no_means = report.result.specs.keys().map(|_| String::new());
    table.add([format!("{} others", others.len()), passing].into_iter().chain(no_means));
    table.finish()
}

pub(super) fn section(problem: &Problem, report: &Report) -> Markup {
    let (ranked, Some(brief)) = (worst_first(problem, report), brief(problem, report)) else { return html! {} };
    if ranked.len() <= FEW_CORNERS {
        return brief.section();
    }
    html! {
        section #corners {
            h2 { "Corners" }
            p.legend { @for (class, meaning) in SHADES { span { i class={ "shade " (class) } {} (meaning) } " " } }
            @for strip in ranked.chunks(CORNERS_IN_STRIP) { (map(problem, report, strip)) }
            h3 { (brief.title) " " span.soft { "with the mean of each spec" } }
            (brief.html())
            @if let Some(all) = table("", report, &ranked).finish() { details { summary { "All " (ranked.len()) " corners" } (all.html()) } }
        }
    }
}

fn passing(report: &Report, share: f64) -> String {
    match (report.result.nominal, share > 0.0) {
        (true, true) => "yes".to_owned(),
        (true, false) => "no".to_owned(),
        (false, _) => percent(share),
    }
}

fn table(title: &str, report: &Report, corners: &[RankedCorner<'_>]) -> Table {
    let specs = &report.result.specs;
    let mut table = Table::new(title, ["corner", "passing"].into_iter().chain(specs.keys().map(String::as_str)));
    for corner in corners {
        let means =
            specs.values().map(|spec| spec.corners.get(corner.name).map_or_else(String::new, |at| mean_text(at, "")));
        table.add([corner.name.to_owned(), passing(report, corner.passing)].into_iter().chain(means));
    }
    table
}

/// Draws a row for each spec that has a limit, and a column for each corner.
fn map(problem: &Problem, report: &Report, corners: &[RankedCorner<'_>]) -> Markup {
    let specs: Vec<&Spec> = problem.specs().iter().filter(|spec| spec.has_limit()).collect();
    let longest = corners.iter().map(|corner| corner.name.chars().count()).max().unwrap_or_default();
    let top = CELL + HEIGHT_PER_LETTER * longest.min(LONGEST_NAME);
    let left = |column: usize| NAMES_WIDTH + CELL * column;
    html! {
        svg.map viewBox={ "0 0 " (MAP_WIDTH) " " (top + CELL * specs.len() + CELL / 2) } role="img" aria-label="Each spec at each corner, the worst corner first" {
            @for (column, corner) in corners.iter().enumerate() {
                text transform={ "translate(" (left(column) + CELL * 2 / 3) " " (top - CELL / 4) ") rotate(-65)" } { (tail(corner.name)) }
            }
            @for (row, spec) in specs.iter().enumerate() {
                text x=(NAMES_WIDTH - CELL / 3) y=(top + CELL * row + CELL * 2 / 3) text-anchor="end" { (tail(spec.name())) }
                @for (column, corner) in corners.iter().enumerate() {
                    @if let Some(at) = summary(report, spec, corner.name) {
                        rect class=(shade(spec, corner.index, at)) x=(left(column)) y=(top + CELL * row) width=(CELL - 1) height=(CELL - 1) {
                            title { (spec.name()) " at " (corner.name) ": " (mean_text(at, spec.unit())) ", " (percent(at.yield_)) " pass" }
                        }
                    }
                }
            }
        }
    }
}

fn summary<'a>(report: &'a Report, spec: &Spec, corner: &str) -> Option<&'a CornerSummary> {
    report.result.specs.get(spec.name())?.corners.get(corner)
}

/// Returns the distance from the mean to the nearer limit, in sigmas and as a share of the limit.
fn margins(spec: &Spec, corner: usize, at: &CornerSummary) -> [f64; 2] {
    let Some(mean) = at.mean.filter(|_| spec.has_limit()) else { return [f64::INFINITY; 2] };
    let distance = spec.margin_of(mean, corner.into());
    let sigmas = at.std.filter(|&std| std > 0.0).map_or(f64::INFINITY, |std| distance / std);
    [sigmas, distance / spec.limit_size().max(f64::MIN_POSITIVE)]
}

fn shade(spec: &Spec, corner: usize, at: &CornerSummary) -> &'static str {
    let [safe, fair, near, few, some, most] = SHADES.map(|(class, _)| class);
    match 1.0 - at.yield_ {
        failing if failing >= MOST_FAIL => most,
        failing if failing >= SOME_FAIL => some,
        failing if failing > 0.0 => few,
        _ if margins(spec, corner, at)[0] < NEAR_SIGMAS => near,
        _ if margins(spec, corner, at)[0] < SAFE_SIGMAS => fair,
        _ => safe,
    }
}

fn mean_text(at: &CornerSummary, unit: &str) -> String {
    at.mean.map_or_else(|| "–".to_owned(), |mean| engineering(mean, unit))
}

/// Returns the end of a name, where those of one family differ.
fn tail(name: &str) -> String {
    match name.chars().count().saturating_sub(LONGEST_NAME) {
        0 => name.to_owned(),
        excess => format!("…{}", name.chars().skip(excess + 1).collect::<String>()),
    }
}
