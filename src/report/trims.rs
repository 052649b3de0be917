//! Shows the codes that each trim has given the dies.

use itertools::Itertools;
use maud::{Markup, html};

use super::chart::{Axis, Chart};
use super::page::{AFTER, figure};
use super::percent;
use super::run_tables::is_one_die;
use super::table::Table;
use crate::problem::Problem;
use crate::run::Report;
use base::notation::engineering;
use model::Trim;
use sign_off::{CodeCount, TrimSummary};

/// A terminal draws a histogram with these, in at most so many columns.
const BLOCKS: [char; 9] = ['·', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
const MOST_COLUMNS: usize = 32;
const MOST_BARS: usize = 128;

fn summaries<'a>(problem: &'a Problem, report: &'a Report) -> impl Iterator<Item = (&'a Trim, &'a TrimSummary)> {
    let all = problem.model().trims.iter().filter_map(|trim| Some((trim, report.result.trims.get(&trim.name)?)));
    all.filter(|(_, summary)| !summary.histogram.is_empty() && !is_one_die(report))
}

/// Returns the height of each bar over the trim's whole range as a share of the tallest, and the codes in one bar.
fn heights(trim: &Trim, summary: &TrimSummary, most_bars: usize) -> (Vec<f64>, usize) {
    let codes = trim.grid.last + 1;
    let width = codes.div_ceil(most_bars);
    let mut counts = vec![0.0; codes.div_ceil(width)];
    summary
        .histogram
        .iter()
        .for_each(|&CodeCount { code, dies, .. }| counts[trim.grid.place(code) / width] += dies as f64);
    let tallest = counts.iter().copied().fold(1.0, f64::max);
    (counts.into_iter().map(|count| count / tallest).collect(), width)
}

pub(super) fn table(problem: &Problem, report: &Report) -> Option<Table> {
    let mut table = Table::new("Trims", ["trim", "from", "codes", "to", "at an end"]);
    for (trim, summary) in summaries(problem, report) {
        let block = |height: f64| BLOCKS[(height * (BLOCKS.len() - 1) as f64).ceil() as usize];
        let blocks = heights(trim, summary, MOST_COLUMNS).0.into_iter().map(block).join("");
        let [from, to] = [0, trim.grid.last].map(|place| engineering(trim.grid.value(place as f64), ""));
        table.add([trim.name.clone(), from, blocks, to, percent(summary.railed)]);
    }
    table.finish()
}

pub(super) fn section(problem: &Problem, report: &Report) -> Markup {
    let figures: Vec<Markup> = summaries(problem, report).map(|(trim, summary)| histogram(trim, summary)).collect();
    html! {
        @if !figures.is_empty() { section #trims { h2 { "Trims" } div.grid { @for figure in figures { (figure) } } } }
    }
}

fn histogram(trim: &Trim, summary: &TrimSummary) -> Markup {
    let (heights, width) = heights(trim, summary, MOST_BARS);
    let edge = |bar: usize| trim.grid.value((bar * width) as f64 - 0.5);
    let ends = [edge(0), edge(heights.len())];
    let mut chart =
        Chart::new(Axis::around(ends, false, &trim.name), Axis::around([0.0, 1.0], false, ""), Chart::SMALL);
    let tops = heights.iter().enumerate().flat_map(|(bar, &height)| [(edge(bar), height), (edge(bar + 1), height)]);
    chart.path("area", AFTER, [(ends[0], 0.0)].into_iter().chain(tops).chain([(ends[1], 0.0)]));
    let caption = format!("{} of the dies are at an end of its range", percent(summary.railed));
    figure(&trim.name, &caption, chart.draw(&format!("Histogram of the codes of {}", trim.name)))
}
