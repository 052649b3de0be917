//! The pages of a comparison, a calibration, and the test of the gradient estimator.

use maud::{Markup, html};

use super::chart::{Axis, Chart};
use super::page::{figure, frame, legend};
use super::study_tables::{calibration_tables, comparison_tables};
use crate::study::{Calibration, Comparison};

/// Comparisons as one self-contained HTML page, with yield against budget.
pub fn comparison_page(comparisons: &[Comparison]) -> String {
    let body = html! {
        @for comparison in comparisons {
            @for (index, table) in comparison_tables(comparison).iter().enumerate() {
                (table.section())
                @if index == 0 { (yield_against_budget(comparison)) }
            }
        }
    };
    frame("Methods compared", body)
}

fn yield_against_budget(comparison: &Comparison) -> Markup {
    let budgets = Axis::around(
        comparison.standings.iter().map(|standing| standing.budget as f64),
        true,
        "budget, in simulations",
    );
    let mut chart = Chart::new(budgets, Axis::around([0.0, 1.0], false, "yield"), Chart::LARGE);
    chart.limit_at_y(comparison.target);
    for (series, method) in comparison.methods().into_iter().enumerate() {
        let own = || comparison.standings.iter().filter(move |standing| standing.method == method);
        let (highs, lows) =
            (own().map(|at| (at.budget as f64, at.max)), own().rev().map(|at| (at.budget as f64, at.min)));
        chart.path("band", series, highs.chain(lows));
        chart.path("line", series, own().map(|at| (at.budget as f64, at.mean)));
        chart.dots(series, own().map(|at| (at.budget as f64, at.mean)));
    }
    html! {
        (legend(comparison.methods().iter().map(ToString::to_string).enumerate()))
        (figure(&comparison.problem, "mean and range over the seeds", chart.draw("Yield against budget")))
    }
}

/// A calibration as one self-contained HTML page.
pub fn calibration_page(calibration: &Calibration) -> String {
    let share = Axis::around([0.0, 1.0], false, "yield");
    let mut sweep =
        Chart::new(Axis::around(calibration.sweep.iter().map(|point| point.0), true, "scale"), share, Chart::SMALL);
    [0.30, 0.85].into_iter().for_each(|end| sweep.limit_at_y(end));
    sweep.path("line", 0, calibration.sweep.iter().copied());
    sweep.dots(0, calibration.sweep.iter().copied());
    // Only the order counts, and a few huge losses would crowd the rest into a line.
    let losses: Vec<f64> = calibration.designs.iter().map(|point| point.0).collect();
    let mut designs =
        Chart::new(Axis::around([1.0, losses.len() as f64], false, "rank by mean loss"), share, Chart::SMALL);
    let ranked = base::math::ascending(&losses).into_iter().zip(1..);
    designs.dots(0, ranked.map(|(design, rank)| (f64::from(rank), calibration.designs[design].1)));
    let body = html! {
        @for (index, table) in calibration_tables(calibration).iter().enumerate() {
            (table.section())
            @if index == 0 {
                p {}
                div.grid {
                    (figure("The nominal design", "as the variation is scaled", sweep.draw("Yield against the scale of the variation")))
                    (figure("The calibration designs", "at the best sharpness", designs.draw("Yield against mean loss")))
                }
            }
        }
    };
    frame(&format!("{}: calibration", calibration.problem), body)
}

/// The errors of [`Synthetic::estimator_errors`](crate::study::Synthetic::estimator_errors) as a page.
/// Each problem has a name, and for each count the low end, the middle and the high end of its error.
pub fn estimator_page(counts: &[usize], problems: &[(&str, Vec<[f64; 3]>)]) -> String {
    let plot = |name: &str, errors: &[[f64; 3]]| {
        let part = |part: usize| counts.iter().zip(errors).map(move |(&count, error)| (count as f64, error[part]));
        let y = Axis::around(errors.iter().flatten().copied(), true, "relative error");
        let mut chart =
            Chart::new(Axis::around(part(1).map(|point| point.0), true, "estimates averaged, M"), y, Chart::SMALL);
        chart.path("band", 0, part(0).chain(part(2).rev()));
        chart.path(
            "line",
            1,
            part(1)
                .take(1)
                .flat_map(|(first, error)| part(1).map(move |(count, _)| (count, error * (first / count).sqrt()))),
        );
        chart.dots(0, part(1));
        figure(name, "", chart.draw("Error against the number of estimates"))
    };
    let body = html! {
        (legend([(0, "measured".into()), (1, "1 / √M".into())]))
        div.grid { @for (name, errors) in problems { (plot(name, errors)) } }
    };
    frame("The gradient estimator on the synthetic problems", body)
}
