//! Gathers the findings of a run, from its problem and its evaluator, and stops it at any that may raise the yield.

use itertools::Itertools;

use super::record::{Report, Spent};
use crate::problem::Problem;
use base::error::{Diagnostic, Error, Result};
use base::notation::engineering;
use model::evaluation::{Evaluator, Finding, Moment, Review, Witness};
use model::{Claim, Concern, Effort, Model, Note, Objection, Spec};
use sign_off::{Estimate, SpecSummary};

/// As a share of a value: how far it may be moved by being written with fewer digits.
const ROUNDING: f64 = 1e-5;

/// A host's simulator cannot say what a simulation costs, so a sign-off may take so many.
const CAP_OF_A_HOST: usize = 20_000;

/// What the checks of a run have found so far.
pub(super) struct Checks<'a> {
    model: &'a Model,
    claim: Claim,
    /// The signs are then ngspice's, and not a host's own.
    has_netlist: bool,
    findings: Vec<Finding>,
    witness: Option<Witness>,
    /// The design that the witness has seen last.
    witnessed: Option<Vec<f64>>,
    simulations: usize,
    /// The work of the evaluator's costly analyses, once it has been asked before a search.
    pub(super) efforts: Vec<Effort>,
}

impl<'a> Checks<'a> {
    /// Takes what the problem's files show, for a run that begins with `design`.
    pub(super) fn new(problem: &'a Problem, claim: Claim, design: &[f64]) -> Result<Self> {
        let (model, has_netlist, findings) = (problem.model(), problem.has_netlist(), Vec::new());
        let mut checks = Self {
            model,
            claim,
            has_netlist,
            findings,
            witness: None,
            witnessed: None,
            simulations: 0,
            efforts: Vec::new(),
        };
        checks.take_notes(problem.notes().iter().cloned().chain(notes_on_design(model, design)))?;
        Ok(checks)
    }

    /// Asks the evaluator what it finds at `design`.
    pub(super) fn review(&mut self, evaluator: &mut dyn Evaluator, moment: Moment, design: &[f64]) -> Result<()> {
        self.review_for_cap(evaluator, moment, design, false).map(drop)
    }

    /// Does the same, and returns how many simulations a sign-off of `design` may take, if the run `needs_cap`.
    pub(super) fn review_for_cap(
        &mut self,
        evaluator: &mut dyn Evaluator,
        moment: Moment,
        design: &[f64],
        needs_cap: bool,
    ) -> Result<usize> {
        let needs_witness = moment != Moment::AtEnd && self.witnessed.as_deref() != Some(design);
        let review = Review { needs_cap, ..Review::new(self.model, self.claim, moment, design, needs_witness) };
        let findings = evaluator.review(&review)?;
        self.simulations += review.simulations.into_inner();
        if let Some(later) = review.witness.into_inner() {
            self.witnessed = Some(design.to_vec());
            match &mut self.witness {
                Some(witness) => witness.merge(later),
                None => self.witness = Some(later),
            }
        }
        self.efforts.extend(review.efforts.into_inner().into_iter().flatten());
        self.take(findings)?;
        Ok(review.cap.into_inner().unwrap_or(CAP_OF_A_HOST))
    }

    /// Stops a run whose counted dies show that its yield would mean nothing, or too much.
    pub(super) fn check_dies(&mut self, report: &Report) -> Result<()> {
        let (model, dies) = (self.model, &report.result);
        if let Some((reason, _)) = dies.failures.first().filter(|_| dies.has_only_failed_simulations) {
            return Err(Error::input(format!("every simulation has failed: {reason}")));
        }
        if self.claim == Claim::Values || dies.yield_.samples == 0 {
            return Ok(());
        }
        let mut improved = model.improvements().map(|improvement| improvement.spec);
        if let Some(spec) = improved.find(|&spec| dies.specs[usize::from(spec)].mean.is_none()) {
            let Spec { name, location, .. } = &model.specs[spec];
            return Err(location.error(format!(
                "`{name}` is to be improved, but has no value on any die; give it a limit to see why"
            )));
        }
        let specs = || model.specs.iter().zip(dies.specs.values());
        let on_signs = specs().filter(|_| self.has_netlist).filter_map(note_on_sign);
        let on_values = specs().filter_map(note_on_unit).chain(on_signs).collect::<Vec<_>>();
        let is_met = report.goal.as_ref().is_some_and(|goal| goal.met);
        self.take_notes(on_values.into_iter().chain(note_on_spread(model, dies, is_met)))
    }

    /// Returns `report` with all that was found.
    pub(super) fn conclude(self, report: Report) -> Report {
        // A resumed run may have this from its journal alone.
        let second_solution = report.warm_start.objection.as_ref().and_then(Objection::warning);
        let found = self.findings.iter().unique_by(|finding| &finding.message).map(Finding::to_string);
        Report {
            warnings: second_solution.into_iter().chain(report.warnings).chain(found).unique().collect(),
            spent: Some(Spent::new(0, 0, self.simulations).plus(report.spent)),
            witness: self.witness,
            ..report
        }
    }

    fn take_notes(&mut self, notes: impl IntoIterator<Item = Note>) -> Result<()> {
        self.take(Finding::of_notes(notes, self.model, self.claim))
    }

    fn take(&mut self, findings: Vec<Finding>) -> Result<()> {
        Finding::refuse(findings.iter().filter(|finding| finding.stops))?;
        self.findings.extend(findings);
        Ok(())
    }
}

/// A note for each value that a search could not have returned, as a slip in a design file may be.
fn notes_on_design<'a>(model: &'a Model, design: &'a [f64]) -> impl Iterator<Item = Note> + 'a {
    model.variables.iter().zip(design).filter_map(|(variable, &value)| {
        let nearest = variable.snap(value);
        let [shown, min, max] = [value, variable.min(), variable.max()].map(|value| engineering(value, ""));
        let fault = match (variable.min()..=variable.max()).contains(&value) {
            true => format!("off its grid, which has {}", engineering(nearest, "")),
            false => format!("outside its range of {min} to {max}"),
        };
        ((value - nearest).abs() > ROUNDING * nearest.abs())
            .then(|| Concern::Intended.note(Diagnostic::new(format!("`{}` is {shown}, {fault}", variable.name()))))
    })
}

/// A note if dies pass a spec whose values are nearer to its limits as another unit would have them.
///
/// ```text
/// |ln(value / (r · limit))| < |ln(value / limit)|,    r = the rival scale
/// ```
fn note_on_unit((spec, summary): (&Spec, &SpecSummary)) -> Option<Note> {
    let (rival_scale, limit) = (spec.rival_scale?, spec.limit_size());
    let value = summary.min?.abs().max(summary.max?.abs());
    let is_nearer_the_rival = (value / (rival_scale * limit)).ln().abs() < (value / limit).ln().abs();
    (is_nearer_the_rival && summary.yield_ > 0.0).then(|| {
        let remark = format!(
            "`{}` comes to {value:.3e} against a limit of {limit:.3e}, so the two seem to be in different units; \
             write the limit as the measure gives it, with a suffix, as in \"50u\"",
            spec.name
        );
        Concern::Unit.note(spec.location.remark(remark)).about([&spec.name])
    })
}

/// A note if a spec's size is over its only limit, which it passes by being negative, as a supply's current is.
fn note_on_sign((spec, summary): (&Spec, &SpecSummary)) -> Option<Note> {
    let is_signed_by_nature = ["db", "deg", "°"].iter().any(|unit| spec.unit().to_lowercase().starts_with(unit));
    let limit = spec.max().filter(|&max| max > 0.0 && spec.min().is_none() && !is_signed_by_nature)?;
    (summary.max? < 0.0 && summary.min? < -limit).then(|| {
        let remark = format!(
            "`{}` is about {}, and so passes its `max` whatever its size; turn its sign, or give it a `min` too",
            spec.name,
            engineering(summary.mean.unwrap_or_default(), spec.unit())
        );
        Concern::Sign.note(spec.location.remark(remark)).about([&spec.name])
    })
}

/// A spec may well be a flag that every die passes. But if nothing at all varies, the spreads have not arrived.
fn note_on_spread(model: &Model, dies: &Estimate, is_goal_met: bool) -> Option<Note> {
    let is_still = |(_, summary): (&Spec, &SpecSummary)| summary.is_still();
    let specs = || model.specs.iter().zip(dies.specs.values());
    let (first, _) = specs().find(|(spec, _)| spec.has_limit())?;
    if dies.yield_.samples < 2 || dies.yield_.errors > 0 || !specs().filter(|(spec, _)| spec.has_limit()).all(is_still)
    {
        return None;
    }
    let concern = if is_goal_met && specs().all(is_still) { Concern::IdleSpread } else { Concern::Harmless };
    let remark = "no spec that has a limit varies from die to die, so the yield says nothing of variation";
    Some(concern.note(first.location.remark(remark)).about([&first.name]))
}
