//! Finds which process variables cause a spec's spread.
//!
//! A [linear fit](linear) to the dies already simulated serves where it explains most of the spread. Where it does not,
//! more things are tried, and the [`inquiry`] keeps whichever explains the most:
//!
//! - Any [`curve`] along that fit's slopes, which suits a collapse of a few dies, and the same fit to the variables' squares.
//! - The same fit to the dies' ranks, which neither a collapse nor a long tail can distort.
//! - Any curve along the [slopes at one die](probe). That also finds the causes of a spec that worsens both ways, as
//!   a rejection ratio does, and needs few dies however many variables there are.

mod curve;
mod inquiry;
mod linear;
mod probe;

use super::monte_carlo::Estimated;
use super::regressors::regressors;
use crate::plan::Plan;
use base::error::Result;
use base::pace::Pace;
use inquiry::Inquiry;
use model::Model;
use model::evaluation::Watched;
use probe::Probe;

/// The fits take the first dies, up to this many. More resolve smaller shares, and cost time and memory.
const DIES_USED: usize = 1_000;

/// Gives each spec that varies its contributions. An estimate that was cancelled gets no further simulations.
pub fn add_contributions(
    problem: &Model,
    estimated: &mut Estimated,
    plan: &Plan,
    watched: &mut Watched<'_>,
) -> Result<()> {
    watched.cancel.check()?;
    let sampler = plan.sampler(problem);
    let dies = estimated.worst_values.first().map_or(0, Vec::len).min(DIES_USED);
    let x = regressors(problem, (0..dies).map(|die| sampler.sample(die)));
    let (mut inquiries, mut pace) = (Vec::new(), Pace::new("specs explained", problem.specs.len()));
    for (spec, values) in estimated.worst_values.iter_enumerated() {
        watched.cancel.check()?;
        inquiries.extend(Inquiry::new(spec, &x, &values[..dies]));
        pace.advance(1);
    }

    let probe = Probe { problem, estimated, sampler: &sampler, x: &x };
    let status = if estimated.was_cancelled { Ok(()) } else { probe.explain(&mut inquiries, watched) };
    for inquiry in inquiries {
        let summary = &mut estimated.estimate.specs[usize::from(inquiry.spec)];
        summary.contributions = Some(inquiry.into_contributions(problem));
    }
    status
}
