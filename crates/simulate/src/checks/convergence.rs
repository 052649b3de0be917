//! Finds specs that depend on how precisely ngspice is asked to solve, by solving again with tighter tolerances, and
//! with finer sweeps.

use itertools::izip;

use crate::backend::protocol::Task;
use crate::backend::workers::Workers;
use base::error::{Diagnostic, Result};
use base::math::Moments;
use base::notation::engineering;
use base::random::{self, Purpose};
use model::{Concern, CornerId, FailureKind, Model, Note, Outcome, Point, Spec, SpecId};
use spice::circuit::Circuit;

/// A shift goes unnoticed if it is below this share of the spec's sigma, or of the way to its nearest limit.
const UNNOTICED_SIGMAS: f64 = 0.5;
const UNNOTICED_SHARE_OF_MARGIN: f64 = 0.05;
/// As shares of the spec's size: a shift below the first is never reported, and one above the last always is.
const NEVER_REPORTED: f64 = 0.001;
const ALWAYS_REPORTED: f64 = 0.05;
/// A reported shift above this share of the spec's size is a flaw.
const TOLERATED_SHARE: f64 = 0.01;

/// A shift towards a limit puts the yield in doubt if it is above the first of these, and ends within the second of
/// that limit. At three sigma, a quarter more doubles the failures.
const DOUBTFUL_SIGMAS: f64 = 0.25;
const SAFE_SIGMAS: f64 = 6.0;
/// A value that a finer sweep moves by this share of the spec's size is far from settled, and may move as much again.
const UNSETTLED_SHARE: f64 = 0.1;
/// So many dies give a sigma to about a quarter, which is enough to judge a shift by.
const DIES_FOR_A_SIGMA: usize = 8;
/// A nominal resonance often lies right on a point of its sweep, so the finer sweeps also get so many random dies.
const REFINED_DIES: usize = 3;

/// One spec's value as the bench is written, and with more precision.
#[derive(Clone, Copy)]
struct Shift {
    spec: SpecId,
    corner: CornerId,
    usual: f64,
    tight: f64,
}

/// Returns how many simulations a check takes, unless it needs a sigma.
pub(crate) fn simulations(model: &Model, circuit: &Circuit) -> usize {
    2 * model.corners.len()
        + if has_sweeps(circuit) { model.corners.len() + 2 * REFINED_DIES * model.first_corners().len() } else { 0 }
}

fn random_dies(model: &Model, design: &[f64], corner: CornerId, count: usize) -> Vec<Point> {
    let mut rng = random::generator(0, Purpose::Study);
    (0..count).map(|_| Point::new(design, random::normals(&mut rng, model.dimension())).at(corner)).collect()
}

fn has_sweeps(circuit: &Circuit) -> bool {
    circuit.needed_analyses().any(|(_, analysis)| analysis.may_be_refined())
}

/// `sigmas` are the specs' spreads, where known.
pub(crate) fn check(model: &Model, workers: &mut Workers, design: &[f64], sigmas: &[Option<f64>]) -> Result<Vec<Note>> {
    let points: Vec<Point> = model.at_all_corners(model.nominal(design)).collect();
    let (usual, tight) = (workers.run(Task::Reference, &points)?, workers.run(Task::Tightened, &points)?);
    let (mut notes, mut doubtful) = (Vec::new(), Vec::new());
    for (id, spec) in model.specs.iter_enumerated().filter(|(_, spec)| spec.has_limit()) {
        let shifts = Shift::at_each(&points, id, [&usual, &tight]);
        let largest = shifts.iter().max_by(|a, b| a.size().total_cmp(&b.size()));
        let Some((gravest, &largest)) = Shift::gravest(&shifts, spec).zip(largest) else { continue };

        let sigma = match sigmas.get(usize::from(id)).copied().flatten() {
            Some(sigma) => sigma,
            None if gravest.may_be_doubtful(spec) || largest.is_noticed(spec, 0.0) => {
                gravest.sigma(model, workers, design, Task::Reference)?
            }
            None => continue,
        };
        if gravest.is_doubtful(spec, sigma) {
            doubtful.push((gravest, spec));
        } else if largest.is_noticed(spec, sigma) {
            let is_flaw = largest.size() > TOLERATED_SHARE * largest.size_of_spec(spec);
            notes.push(largest.note(spec, if is_flaw { Concern::Flaw } else { Concern::Harmless }));
        }
    }
    // A large shift shows a circuit that has no sound solution, which its user must look at.
    let is_mended = model.confirmations.known_flaw != Some(Concern::SolverTolerance)
        && doubtful.iter().all(|(shift, spec)| shift.size() <= ALWAYS_REPORTED * shift.size_of_spec(spec));
    let concern = if is_mended { Concern::LooseTolerance } else { Concern::SolverTolerance };
    notes.extend(doubtful.into_iter().map(|(shift, spec)| shift.note(spec, concern)));
    let fails_tightened =
        usual.iter().zip(&tight).find_map(|(usual, tight)| tight.failure().filter(|_| usual.failure.is_none()));
    if let Some(reason) = fails_tightened {
        let message = format!("with reltol, abstol, vntol and gmin tightened, the nominal die fails ({reason})");
        notes.push(Concern::Harmless.note(Diagnostic::new(message)));
    }
    if has_sweeps(&workers.circuit) {
        let dies_at = |corner: CornerId| random_dies(model, design, corner, REFINED_DIES);
        let dies: Vec<Point> = model.first_corners().into_iter().flat_map(dies_at).collect();
        let usual = [usual, workers.run(Task::Reference, &dies)?].concat();
        let points = [points, dies].concat();
        let refined = workers.run(Task::Refined, &points)?;
        for (id, _) in model.specs.iter_enumerated().filter(|(_, spec)| spec.has_limit()) {
            notes.extend(note_on_sweep(model, workers, &points, id, [&usual, &refined])?);
        }
    }
    Ok(notes)
}

/// A note if a finer sweep shows something that the usual one steps over. What its interpolation costs is left alone.
fn note_on_sweep(
    model: &Model,
    workers: &mut Workers,
    points: &[Point],
    id: SpecId,
    [usual, refined]: [&[Outcome]; 2],
) -> Result<Option<Note>> {
    let spec = &model.specs[id];
    let note = |change: String| {
        let remark = format!("`{}` {change} when its sweep gets more points; give it those", spec.name());
        Some(Concern::CoarseSweep.note(spec.location.remark(remark)).about([spec.name()]))
    };
    let loses_its_value = |(usual, refined): (&Outcome, &Outcome)| {
        let is_unmeasured = matches!(refined.kind, Some(FailureKind::NotMeasured | FailureKind::MeasureFailed));
        is_unmeasured && usual.of(id).value().is_some() && spec.accepts(usual) && refined.of(id).value().is_none()
    };
    if usual.iter().zip(refined).any(loses_its_value) {
        return Ok(note("has no value".into()));
    }
    let mut shifts = Shift::at_each(points, id, [usual, refined]);
    shifts.retain(|shift| shift.size() > TOLERATED_SHARE * shift.size_of_spec(spec));
    let Some(shift) = Shift::gravest(&shifts, spec).filter(|shift| shift.may_be_doubtful(spec)) else {
        return Ok(None);
    };
    let sigma = shift.sigma(model, workers, &points[0].design, Task::Refined)?;
    let is_unsettled = shift.size() > UNSETTLED_SHARE * shift.size_of_spec(spec) && shift.margins(spec)[0] >= -sigma;
    let is_doubtful = shift.size() > sigma && (is_unsettled || shift.is_doubtful(spec, sigma));
    Ok(if is_doubtful { note(shift.in_words(spec)) } else { None })
}

impl Shift {
    /// Takes an outcome for each of the `points`, and lists the shifts where both have a value.
    fn at_each(points: &[Point], spec: SpecId, [usual, tight]: [&[Outcome]; 2]) -> Vec<Self> {
        let shift = |(point, usual, tight): (&Point, &Outcome, &Outcome)| {
            Some(Self { spec, corner: point.corner, usual: usual.of(spec).value()?, tight: tight.of(spec).value()? })
        };
        izip!(points, usual, tight).filter_map(shift).collect()
    }

    fn gravest(shifts: &[Self], spec: &Spec) -> Option<Self> {
        let limited = shifts.iter().copied().filter(|shift| shift.margins(spec)[0].is_finite());
        limited.max_by(|a, b| a.share_of_margin_lost(spec).total_cmp(&b.share_of_margin_lost(spec)))
    }

    fn size(self) -> f64 {
        (self.usual - self.tight).abs()
    }

    fn size_of_spec(self, spec: &Spec) -> f64 {
        spec.limit_size().max(self.usual.abs())
    }

    /// Returns how far the usual value and the tight one are inside their nearest limits.
    fn margins(self, spec: &Spec) -> [f64; 2] {
        [self.usual, self.tight].map(|value| spec.margin_of(value, self.corner))
    }

    fn share_of_margin_lost(self, spec: &Spec) -> f64 {
        let [usual, tight] = self.margins(spec);
        (usual - tight) / usual.abs().max(f64::MIN_POSITIVE)
    }

    /// Most shifts are so small that no sigma could make them count.
    fn may_be_doubtful(self, spec: &Spec) -> bool {
        self.share_of_margin_lost(spec) > DOUBTFUL_SIGMAS / (SAFE_SIGMAS + DOUBTFUL_SIGMAS)
    }

    /// Whether dies that pass at the usual tolerances would fail at the tight ones, or after one more such shift.
    fn is_doubtful(self, spec: &Spec, sigma: f64) -> bool {
        let [usual, tight] = self.margins(spec);
        let is_near = tight < SAFE_SIGMAS * sigma || (tight < usual - tight && self.size() > sigma);
        usual - tight > DOUBTFUL_SIGMAS * sigma && is_near && usual >= -sigma
    }

    fn is_noticed(self, spec: &Spec, sigma: f64) -> bool {
        let ([margin, _], size) = (self.margins(spec), self.size_of_spec(spec));
        let unnoticed = (UNNOTICED_SIGMAS * sigma).max(UNNOTICED_SHARE_OF_MARGIN * margin.abs());
        self.size() > unnoticed.clamp(NEVER_REPORTED * size, ALWAYS_REPORTED * size)
    }

    /// Returns the spec's sigma at this corner, from a few dies that undergo `task`.
    fn sigma(self, model: &Model, workers: &mut Workers, design: &[f64], task: Task) -> Result<f64> {
        let outcomes = workers.run(task, &random_dies(model, design, self.corner, DIES_FOR_A_SIGMA))?;
        let values: Moments = outcomes.iter().filter_map(|outcome| outcome.of(self.spec).value()).collect();
        Ok(if values.count > 1 { values.std() } else { 0.0 })
    }

    fn in_words(self, spec: &Spec) -> String {
        let [usual, tight] = [self.usual, self.tight].map(|value| engineering(value, spec.unit()));
        format!("moves from {usual} to {tight}")
    }

    fn note(self, spec: &Spec, concern: Concern) -> Note {
        let sequel = match concern {
            Concern::LooseTolerance => "so dies are counted with the tighter ones; to be quicker, state those",
            _ => "so it depends on where the solver stops; check the bias, or tighten them",
        };
        let (name, shift) = (spec.name(), self.in_words(spec));
        let message = format!(
            "`{name}` {shift} when reltol, abstol, vntol and gmin are tightened, {sequel} under [simulator] options"
        );
        concern.note(spec.location.remark(message)).about([spec.name()])
    }
}
