//! What every method must do, so that a search can drive it.

use model::{Model, Outcome, Outlook, Point, Slopes, Stop};

pub trait Strategy: Send {
    /// The next batch, of at most `remaining` points; none when the search is over.
    fn ask(&mut self, problem: &Model, remaining: usize) -> Vec<Point>;

    /// The same where the budget is only a cap, so that a method may stop once more simulations no longer help.
    fn ask_until_converged(&mut self, problem: &Model, remaining: usize) -> Vec<Point> {
        self.ask(problem, remaining)
    }

    /// Learns from the last batch, which has one outcome for each of its points.
    fn tell(&mut self, problem: &Model, points: &[Point], outcomes: &[Outcome]);

    /// The points with which its next batch will begin, whatever comes of this one.
    fn foreseen(&self) -> Vec<Point> {
        Vec::new()
    }

    /// The design to end with now. The caller puts it within its bounds and on its grids.
    fn best(&self, problem: &Model) -> Vec<f64>;

    /// Why it has ended, if that was not for want of simulations.
    fn early_stop(&self) -> Option<Stop> {
        None
    }

    /// What it has found out about other goals, once it has ended.
    fn outlook(&self) -> Outlook {
        Outlook::default()
    }

    /// What it has found out about the process variables near its best design.
    fn slopes(&self, _problem: &Model) -> Slopes {
        Slopes::default()
    }

    /// Lets it use so many threads, which must not change any result.
    fn use_threads(&mut self, _threads: usize) {}
}
