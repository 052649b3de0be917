//! What a search leaves out to save time, and what it hands out early to keep workers busy.

use crate::common::*;
use crate::goals::formulas::{self, Laws};
use yieldopt::{
    Evaluator, Outcome, Point, Problem, Reading, Result, Review, Search, SearchOptions, Simulator, SimulatorOptions,
};

/// A divider's level binds. Its settling, which takes a long transient, binds only with a tight `settled`.
fn divider(settled: f64) -> Problem {
    let netlist = "divider\n.param r=2k c=1n k=1\nv1 in 0 dc 1 pulse(0 1 0 1n 1n 1 2)\nr1 in out {r*k}\nr2 out 0 1k\nc1 out 0 {c}\n.end\n";
    let settings = format!(
        "design = {{ r = {{ min = 100, max = 1e4 }}, c = {{ min = 1e-10, max = 1e-8 }} }}\nprocess.k.sigma = '2%'\n\
         analysis = {{ op = 'op', step = 'tran 0.2n 2u' }}\n\
         spec.level = {{ analysis = 'op', measure = 'v(out)', min = 0.6, max = 0.9 }}\n\
         spec.late = {{ analysis = 'step', measure = 'last(v(out))', min = {settled} }}\n\
         spec.cost.measure = '1 / r + 1e-12 / c'\ngoal = {{ yield = 0.99, minimize = 'cost' }}"
    );
    problem(netlist, &settings)
}

/// Keeps the design of each simulation, and whether its transient has run.
struct Counting(Simulator, Vec<(Vec<f64>, bool)>);

impl Evaluator for Counting {
    fn evaluate(&mut self, points: &[Point]) -> Result<Vec<Outcome>> {
        let outcomes = self.0.evaluate(points)?;
        self.1.extend(
            points
                .iter()
                .zip(&outcomes)
                .map(|(point, it)| (point.design().to_vec(), it.reading(1) != Reading::Missing)),
        );
        Ok(outcomes)
    }

    fn review(&mut self, review: &Review<'_>) -> Result<Vec<yieldopt::study::Finding>> {
        self.0.review(review)
    }
}

#[test]
fn a_transient_is_left_out_only_while_its_spec_is_safe_and_is_run_on_the_result() {
    for (settled, shares) in [(0.01, 0.2..0.6), (0.55, 0.85..1.01)] {
        let problem = divider(settled);
        let mut counting = Counting(simulator(&problem), Vec::new());
        let report =
            yieldopt::optimize(&problem, &mut counting, &SearchOptions::new().budget(120).verify(100), &mut ())
                .unwrap();
        let (of_search, counted) = counting.1.split_at(report.simulations.unwrap());
        let share = of_search.iter().filter(|(_, has_run)| *has_run).count() as f64 / of_search.len() as f64;
        assert!(shares.contains(&share) && counted.iter().all(|(_, has_run)| *has_run), "{settled}: {share}");
        assert!(
            of_search.contains(&(report.design(), true)) && report.result.yield_.estimate > 0.95,
            "{:?}",
            report.result
        );
    }
}

#[test]
fn every_corner_is_checked_before_a_goal_counts_as_met() {
    let corners: String = (0..30).map(|corner| format!("corner.c{corner}.temp = {corner}\n")).collect();
    let text =
        corners + "design.x = { min = 1, max = 9, start = 2 }\nprocess.p.sigma = 1\nspec.y.min = 3\ngoal.yield = 0.99";
    let mut search = Search::new(&Problem::from_text(&text, &[]).unwrap(), &SearchOptions::new()).unwrap();
    let mut asked = Vec::new();
    while let Some(points) = search.ask().map(<[Point]>::to_vec) {
        let value = |point: &Point| point.design()[0] + 0.1 * point.sample()[0] + 0.1 * point.corner() as f64;
        search.tell(&points.iter().map(|point| Outcome::measured([value(point)])).collect::<Vec<_>>()).unwrap();
        asked.extend(points);
    }
    let is_checked =
        |corner: usize| asked.iter().any(|point| point.corner() == corner && point.design() == search.best());
    assert!((0..30).all(is_checked) && asked.len() < 200, "{}", asked.len());
}

#[test]
fn a_wide_batch_opens_with_the_points_that_were_upcoming_and_does_not_end_the_search_early() {
    let formula = formulas::least_area(10, 3.0, Laws::Stated);
    let mut search = Search::new(&formula.problem, &SearchOptions::new().batch(64)).unwrap();
    let (mut upcoming, mut foreseen) = (Vec::new(), 0);
    while let Some(points) = search.ask().map(<[Point]>::to_vec) {
        assert!(points.starts_with(&upcoming) && points.len() < 2 * 64);
        upcoming = search.upcoming().to_vec();
        foreseen += upcoming.len();
        search.tell(&points.iter().map(|point| formula.outcome(point)).collect::<Vec<_>>()).unwrap();
    }
    assert!(foreseen > 50 && formula.over_best.as_ref().unwrap()(&search.best()) < 1.05, "{foreseen}");
}

#[test]
fn points_that_are_begun_early_have_the_same_outcomes_whatever_is_asked_next() {
    let problem = Problem::built_in("ota").unwrap();
    let points = dies(&problem, 24);
    let plain = simulator(&problem).evaluate(&points).unwrap();
    let mut early = Simulator::new(&problem, &SimulatorOptions::new().workers(3)).unwrap();
    early.expect(&points[8..12]);
    assert_eq!(early.evaluate(&points[..8]).unwrap(), plain[..8]);
    early.expect(&points[..4]);
    assert_eq!(early.evaluate(&points[8..16]).unwrap(), plain[8..16]);
    assert_eq!(early.evaluate(&points[16..]).unwrap(), plain[16..]);
    assert_eq!(early.evaluate(&points[..2]).unwrap(), plain[..2]);

    let options = SearchOptions::new().budget(400).batch(64).verify(10);
    let [one, three] = [1, 3].map(|workers| {
        let mut simulator = Simulator::new(&problem, &SimulatorOptions::new().workers(workers)).unwrap();
        timeless(&yieldopt::optimize(&problem, &mut simulator, &options, &mut ()).unwrap().to_json())
    });
    assert_eq!(one, three);
}
