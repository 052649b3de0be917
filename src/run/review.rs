//! Gathers the warnings of a run: those of its problem, and what its evaluator finds before and after.

use super::record::{Ending, Report, Spent};
use crate::base::error::{Diagnostic, Result};
use crate::base::notation::engineering;
use crate::evaluation::{Evaluator, Finding, Findings, Moment, Review, Witness};
use crate::model::Objection;
use crate::problem::Problem;

/// Below this many dies, two more simulations for each corner would be a noticeable part of the run.
const DIES_WORTH_FURTHER_SIMULATIONS: usize = 20;

/// As a share of a value: how far it may be moved by being written with fewer digits.
const ROUNDING: f64 = 1e-5;

/// What was known when a run began.
pub(super) struct InitialFindings {
    findings: Vec<Finding>,
    /// The design with which it began.
    design: Vec<f64>,
    witness: Option<Witness>,
    simulations: usize,
}

impl InitialFindings {
    pub(super) fn new(
        problem: &Problem,
        evaluator: &mut dyn Evaluator,
        moment: Moment<'_>,
        design: &[f64],
    ) -> Result<Self> {
        let mut findings = Findings::default();
        problem.notes().iter().for_each(|note| findings.warn(note));
        remarks_on_design(problem, design).for_each(|remark| findings.warn(&remark));
        let review = Review::new(problem.model(), moment, Some(design));
        findings.extend(evaluator.review(&review)?);
        Ok(Self {
            findings: findings.into_vec(),
            design: design.to_vec(),
            witness: review.witness.into_inner(),
            simulations: review.simulations.into_inner(),
        })
    }

    /// Adds to the report's warnings what the evaluator finds now, and then these.
    pub(super) fn conclude(
        self,
        problem: &Problem,
        evaluator: &mut dyn Evaluator,
        mut report: Report,
    ) -> Result<Report> {
        let dies = report.result.yield_;
        let design = report.design();
        let sigmas: Vec<Option<f64>> = report.result.specs.values().map(|spec| spec.std).collect();
        let is_cancelled = report.ending == Ending::Cancelled;
        let is_sizeable = !is_cancelled && dies.samples - dies.errors >= DIES_WORTH_FURTHER_SIMULATIONS;
        let moment =
            if is_sizeable { Moment::AfterEstimate { design: &design, sigmas: &sigmas } } else { Moment::AfterLittle };

        let to_witness = (!is_cancelled && design != self.design).then_some(&design[..]);
        let review = Review::new(problem.model(), moment, to_witness);
        let mut later = evaluator.review(&review)?;
        later.retain(|finding| !self.findings.contains(finding));
        report.warnings.extend(later.iter().chain(&self.findings).map(Finding::to_string));
        // A resumed run may have this from its journal alone.
        let second_solution = report.warm_start.objection.as_ref().and_then(Objection::warning);
        if let Some(warning) = second_solution {
            report.warnings.retain(|other| *other != warning);
            report.warnings.insert(0, warning);
        }

        report.spend(Spent { checks: self.simulations + review.simulations.into_inner(), ..Spent::default() });
        report.witness = self.witness;
        if let Some((witness, at_the_end)) = report.witness.as_mut().zip(review.witness.into_inner()) {
            witness.merge(at_the_end);
        }
        Ok(report)
    }
}

/// A warning for each value that a search could not have returned, as a slip in a design file may be.
fn remarks_on_design<'a>(problem: &'a Problem, design: &'a [f64]) -> impl Iterator<Item = Diagnostic> + 'a {
    problem.variables().iter().zip(design).filter_map(|(variable, &value)| {
        let nearest = variable.snap(value);
        let [shown, min, max] = [value, variable.min(), variable.max()].map(|value| engineering(value, ""));
        let fault = match (variable.min()..=variable.max()).contains(&value) {
            true => format!("off its grid, which has {}", engineering(nearest, "")),
            false => format!("outside its range of {min} to {max}"),
        };
        ((value - nearest).abs() > ROUNDING * nearest.abs())
            .then(|| Diagnostic::new(format!("`{}` is {shown}, {fault}", variable.name())))
    })
}
