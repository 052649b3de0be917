//! What a comparison is to run: its methods, budgets, seeds and dies.

use std::path::PathBuf;

use base::error::{Error, Result};
use base::setters;
use model::{Method, SearchOptions};

/// Settings of a comparison. The defaults are the paper's protocol.
#[derive(Clone, Debug)]
pub struct CompareOptions {
    pub(super) methods: Vec<Method>,
    pub(super) budgets: Vec<usize>,
    pub(super) seeds: usize,
    pub(super) search: SearchOptions,
    pub(super) samples: usize,
    pub(super) rescore: usize,
    pub(super) target: f64,
    pub(super) stop_at_target: bool,
    pub(super) journal: Option<PathBuf>,
}

impl Default for CompareOptions {
    fn default() -> Self {
        Self {
            methods: Method::NAMES.iter().map(|(_, method)| *method).collect(),
            budgets: vec![25, 50, 100, 200, 400, 800, 1600, 3200],
            seeds: 5,
            search: SearchOptions::new(),
            samples: 80,
            rescore: 1000,
            target: 0.95,
            stop_at_target: false,
            journal: None,
        }
    }
}

impl CompareOptions {
    /// Returns the defaults.
    pub fn new() -> Self {
        Self::default()
    }

    setters! {
        /// Sets the methods. The default is all of them.
        methods: Vec<Method>,
        /// Sets the budgets. The default is 25 to 3,200, doubling.
        budgets: Vec<usize>,
        /// Sets the runs of each method at each budget. The default is 5.
        seeds: usize,
        /// Sets the options of every run. Their seed is that of the first run, and of the held-out dies.
        search: SearchOptions,
        /// Sets the held-out dies on which each design is scored. The default is 80.
        samples: usize,
        /// Sets the fresh dies on which the designs that first reach the target are scored again. The default is 1,000.
        rescore: usize,
        /// Sets the mean yield to reach. The default is 0.95.
        target: f64,
        /// Sets whether to leave out a method's budgets above the one at which it reaches the target.
        stop_at_target: bool,
        /// Sets a file that records each run, and from which a comparison that was cut off goes on.
        ///
        /// Runs that another build of yieldopt recorded there are made again.
        journal: PathBuf,
    }

    pub(super) fn validate(&self) -> Result<()> {
        let is_empty = self.methods.is_empty() || self.budgets.is_empty() || self.seeds == 0 || self.samples == 0;
        if is_empty || !(0.0..=1.0).contains(&self.target) {
            return Err(Error::input(
                "a comparison needs a method, a budget, a seed, a sample, and a target from 0 to 1",
            ));
        }
        Ok(())
    }
}
