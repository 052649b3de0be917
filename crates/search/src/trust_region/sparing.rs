//! Leaves costly analyses out of some probes.
//!
//! A fit's error falls with the root of its simulations. So for the least time, each analysis gets a share of the
//! probes that goes as one over the root of its work. One whose specs are all safe gets a small part of that.

use std::collections::BTreeSet;

use super::focus::Focus;
use super::probes::Probe;
use super::tuning::Tuning;
use model::{Effort, Model, SpecId};

pub(super) struct Sparing {
    /// Each with the simulations that it is owed.
    efforts: Vec<(Effort, f64)>,
    /// The specs that are only shown, and so are always safe.
    unjudged: BTreeSet<SpecId>,
    share_if_safe: f64,
}

impl Sparing {
    pub(super) fn new(problem: &Model, efforts: &[Effort], tuning: &Tuning) -> Self {
        let unjudged = problem.specs.keys().filter(|&spec| !problem.is_judged(spec)).collect();
        Self {
            efforts: efforts.iter().map(|effort| (effort.clone(), 0.0)).collect(),
            unjudged,
            share_if_safe: tuning.share_if_safe,
        }
    }

    /// A budget counts simulations and not their work, so only a search that `minds_time` spares specs that bind.
    pub(super) fn spare<'a>(
        &mut self,
        probes: impl IntoIterator<Item = &'a mut Probe>,
        focus: &Focus,
        minds_time: bool,
    ) {
        let is_safe = |effort: &Effort| {
            effort.specs.iter().all(|spec| focus.safe_specs.contains(spec) || self.unjudged.contains(spec))
        };
        let binding = self.efforts.iter().filter(|(effort, _)| minds_time && !is_safe(effort));
        let least_work = binding.map(|(effort, _)| effort.work).fold(f64::INFINITY, f64::min);
        for probe in probes {
            for (effort, credit) in &mut self.efforts {
                *credit +=
                    (least_work / effort.work).sqrt().min(1.0) * if is_safe(effort) { self.share_if_safe } else { 1.0 };
                match *credit >= 1.0 {
                    true => *credit -= 1.0,
                    false => probe.point.skipped.extend(&effort.specs),
                }
            }
        }
    }
}
