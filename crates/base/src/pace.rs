//! Logs how far a long stage has come, and the time that is left.

use std::time::{Duration, Instant};

/// A stage that is shorter than the first of these says nothing. The wait then doubles, so that a log stays short.
const FIRST_WAIT: Duration = Duration::from_secs(3);
const LONGEST_WAIT: Duration = Duration::from_secs(60);

pub struct Pace {
    stage: String,
    done: usize,
    total: usize,
    /// When it last spoke, and how much was done by then.
    last: (Instant, usize),
    wait: Duration,
}

impl Pace {
    /// `total` is the most steps that the stage will need.
    pub fn new(stage: impl ToString, total: usize) -> Self {
        Self { stage: stage.to_string(), done: 0, total, last: (Instant::now(), 0), wait: FIRST_WAIT }
    }

    pub fn advance(&mut self, steps: usize) {
        self.reach(self.done + steps);
    }

    pub fn reach(&mut self, done: usize) {
        self.done = done;
        let (elapsed, steps) = (self.last.0.elapsed(), done.saturating_sub(self.last.1));
        if elapsed < self.wait || done >= self.total {
            return;
        }
        // Only the latest rate counts, since a resumed run begins with what is recorded.
        let seconds_left = elapsed.as_secs_f64() * (self.total - done) as f64 / steps as f64;
        let left =
            if steps > 0 { format!("at most about {}", span(seconds_left)) } else { "an unknown time".to_owned() };
        log::info!(target: "yieldopt", "{}: {done} of {}, {left} left", self.stage, self.total);
        (self.last, self.wait) = ((Instant::now(), done), LONGEST_WAIT.min(2 * self.wait));
    }
}

fn span(seconds: f64) -> String {
    match seconds {
        ..100.0 => format!("{} s", seconds.ceil()),
        ..6000.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}
