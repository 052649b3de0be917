//! Holds the compiler to ngspice's own reading of the user's text.
//!
//! One design is simulated both ways: at the nominal die and at one that moves every draw, and at
//! each corner that brings a deck or a setting of its own. The specs are compared, and so are the
//! two circuits as ngspice lists them. A spec that differs stops the run, unless that is shown to be noise.

use std::collections::{BTreeSet, HashSet};

use itertools::Itertools;

use super::tolerance::{Disagreement, Tolerance};
use super::translations::{Decision, TranslationCheck};
use crate::backend::protocol::{Answer, Mismatch, Task, TwoReadings};
use crate::backend::workers::Workers;
use base::error::{Diagnostic, Result};
use base::random::{self, Purpose};
use model::evaluation::{Witness, WitnessOutcome};
use model::{Concern, CornerId, FailureKind, Model, Note, Outcome, Point};
use spice::circuit::{Circuit, WitnessPolicy};
use spice::script::{Role, Statement};

/// Every draw of the moved die takes this unit normal. It is no round number, and leaves most circuits working.
const MOVED_NORMAL: f64 = 0.61;
/// So many pairs of dies, so many sigmas to either side of a point, show how much its specs jump about.
const NEIGHBOUR_PAIRS: usize = 4;
const NEIGHBOUR_SIGMAS: f64 = 1e-3;

/// What came of holding one design to ngspice.
#[derive(Clone)]
pub(crate) struct WitnessResult {
    pub(crate) witness: Witness,
    pub(crate) notes: Vec<Note>,
    /// The difference at which the run must stop.
    pub(crate) stop: Option<Diagnostic>,
    pub(crate) translations: Decision,
}

/// What came of one point.
enum Agreement {
    Agreed,
    /// The circuits differ, but no spec shows it.
    DiffersUnseen(Diagnostic),
    /// Neither reading gives a value there, for this reason.
    NoValue(String),
    /// ngspice cannot run the user's text, for this reason.
    Unreadable(String),
    Differs(Diagnostic),
}

pub(crate) fn examine(model: &Model, workers: &mut Workers, design: &[f64]) -> Result<WitnessResult> {
    let circuit = workers.circuit.clone();
    let mut result =
        WitnessResult { witness: Witness::default(), notes: Vec::new(), stop: None, translations: Decision::default() };
    if circuit.witness == WitnessPolicy::Off {
        result.witness.reason = Some("the problem switches the witness off".into());
        return Ok(result);
    }

    let corners = corners_to_compare(model, workers, design);
    let has_draws = model.dimension() > 0 || circuit.libraries.iter().any(|library| library.original.has_random_calls);
    let normals = if has_draws { &[0.0, MOVED_NORMAL][..] } else { &[0.0] };
    let dies = || normals.iter().map(|&normal| Point::new(design, [normal]));
    let points: Vec<Point> = corners.iter().flat_map(|&corner| dies().map(move |die| die.at(corner))).collect();
    let names = corners.iter().map(|&corner| model.corners[corner].name.clone());
    result.witness = Witness::begun(benches_in_use(&circuit), names.collect());

    let answers = workers.answers(Task::Witness { is_tightened: false }, &points)?;
    let tolerance = Tolerance::of(model, &circuit);
    let (mut comparison, scripted) = (TranslationCheck::default(), circuit.measuring(|_| true));
    for answer in &answers {
        let Answer::TwoReadings(readings) = answer else { continue };
        result.notes.extend(readings.complaints.iter().map(|complaint| note_on_complaint(&scripted, complaint)));
        if let Some(translated) = &readings.translated {
            comparison.add(&circuit, &tolerance, translated, &readings.ours);
        }
    }
    result.translations = comparison.decide(model, &circuit);
    result.notes.append(&mut result.translations.notes);

    let (mut why_no_value, mut unseen) = (None, None);
    for (point, answer) in points.iter().zip(answers) {
        let agreement = compare(model, &tolerance, workers, point, answer)?;
        result.witness.points += usize::from(!matches!(agreement, Agreement::NoValue(_) | Agreement::Unreadable(_)));
        match agreement {
            Agreement::Agreed => {}
            Agreement::DiffersUnseen(difference) => unseen = unseen.or(Some(difference)),
            Agreement::NoValue(reason) => why_no_value = why_no_value.or(Some(reason)),
            Agreement::Unreadable(reason) => {
                let reason = format!("ngspice cannot run the netlist as it is written: {reason}");
                result.not_witnessed(reason, circuit.witness);
            }
            Agreement::Differs(difference) => return Ok(result.differing(difference, circuit.witness)),
        }
    }
    if let Some(difference) = unseen {
        return Ok(result.differing(difference, circuit.witness));
    }
    if let Some(reason) = why_no_value.filter(|_| result.witness.points == 0) {
        // The run has its own, louder way to say that its dies fail.
        let reason = format!("no die that was tried gives a value: {reason}");
        result.witness.note(WitnessOutcome::NotWitnessed, Some(reason));
    }
    Ok(result)
}

/// A measure that fails has no value. But a failed `alter`, as of a misspelt part, leaves another circuit than is meant.
/// So may a failed `if`, and a command that goes on without a variable, as one of the environment.
fn note_on_complaint(circuit: &Circuit, complaint: &Diagnostic) -> Note {
    let may_change_a_value = |statement: &&Statement| match statement.role {
        Role::Change | Role::ParameterChange | Role::Condition | Role::Loop => true,
        Role::Show | Role::Assignment | Role::Measure => false,
        _ => complaint.message.contains("no such variable"),
    };
    let at_its_line = |statement: &&Statement| Some(&statement.location) == complaint.location.as_ref();
    match circuit.statements().filter(at_its_line).find(may_change_a_value) {
        Some(statement) => Concern::Slip.note(complaint.clone()).about([&statement.text]),
        None => Concern::Harmless.note(complaint.clone()),
    }
}

impl WitnessResult {
    fn not_witnessed(&mut self, reason: String, policy: WitnessPolicy) {
        if self.witness.outcome == WitnessOutcome::Agreed {
            let concern = if policy == WitnessPolicy::Stop { Concern::NotWitnessed } else { Concern::Intended };
            self.notes.push(concern.note(Diagnostic::new(format!("the circuit was not witnessed, since {reason}"))));
        }
        self.witness.note(WitnessOutcome::NotWitnessed, Some(reason));
    }

    fn differing(mut self, difference: Diagnostic, policy: WitnessPolicy) -> Self {
        self.witness.note(WitnessOutcome::Differed, Some(difference.to_string()));
        let with =
            |advice: &str| Diagnostic { message: format!("{}. {advice}", difference.message), ..difference.clone() };
        if policy == WitnessPolicy::Stop {
            self.stop = Some(with("To go on with yieldopt's reading, write `witness = \"warn\"` under [simulator]"));
        } else {
            self.notes.push(Concern::Intended.note(with("The run goes on with yieldopt's reading")));
        }
        self
    }
}

/// Lists the first corner, and each that has a deck, a setting or a spec that none before it has.
fn corners_to_compare(model: &Model, workers: &Workers, design: &[f64]) -> Vec<CornerId> {
    let circuit = &workers.circuit;
    let (mut decks, mut settings, mut specs) = (HashSet::new(), HashSet::new(), HashSet::new());
    let mut corners = Vec::new();
    for (corner, setup) in circuit.corners.iter_enumerated() {
        let before = decks.len() + settings.len() + specs.len();
        let die = model.nominal(design).at(corner);
        for (_, analysis) in circuit.analyses_at(corner).filter(|(_, analysis)| analysis.simulates()) {
            let library = circuit.library_for(corner, analysis);
            decks.extend(circuit.deck_at(&die, analysis).map(|(deck, _)| (library, deck.choices())));
        }
        settings.extend(setup.settings.iter().map(|setting| setting.input));
        specs.extend(circuit.measures.iter().positions(|named| named.corners.contains(&corner)));
        if corners.is_empty() || decks.len() + settings.len() + specs.len() > before {
            corners.push(corner);
        }
    }
    corners
}

fn benches_in_use(circuit: &Circuit) -> Vec<String> {
    let benches: BTreeSet<_> = circuit.needed_analyses().map(|(_, analysis)| analysis.bench).collect();
    benches.into_iter().map(|bench| circuit.benches[bench].name.clone()).collect()
}

fn compare(
    model: &Model,
    tolerance: &Tolerance,
    workers: &mut Workers,
    point: &Point,
    answer: Answer,
) -> Result<Agreement> {
    let Answer::TwoReadings(readings) = answer else {
        let Outcome { failure, kind, .. } = answer.into_outcome()?;
        let has_lost_both = matches!(kind, Some(FailureKind::TimedOut | FailureKind::Crashed));
        let die = Point { sample: vec![point.sample[0]; model.dimension()].into(), ..point.clone() };
        // If the flat decks alone get through, the dies would run with no witness.
        let is_unreadable = has_lost_both && workers.run_one(Task::Reference, &die)?.kind != kind;
        return Ok(if is_unreadable { Agreement::Unreadable } else { Agreement::NoValue }(failure.unwrap_or_default()));
    };
    let TwoReadings { ours, theirs, mismatch, .. } = *readings;
    let theirs = match theirs {
        Ok(theirs) => theirs,
        Err(reason) => return Ok(Agreement::Unreadable(reason)),
    };
    let outcomes = [&ours, &theirs];
    let place = place_of(model, point);

    let Some(disagreement) = tolerance.disagreement(outcomes) else {
        return Ok(match mismatch {
            Some(Mismatch { diagnostic, is_certain: true }) => {
                let cause = &diagnostic.message;
                let message = format!("ngspice reads the netlist otherwise, though no spec shows it {place}: {cause}");
                Agreement::DiffersUnseen(Diagnostic { message, ..diagnostic })
            }
            _ if !ours.has_value() => Agreement::NoValue(ours.failure.unwrap_or_default()),
            _ => Agreement::Agreed,
        });
    };
    let real = match &mismatch {
        Some(Mismatch { is_certain: true, .. }) => Some(disagreement),
        _ => beyond_noise(model, tolerance, workers, point, outcomes, mismatch.is_none())?,
    };
    Ok(real.map_or(Agreement::Agreed, |disagreement| Agreement::Differs(describe(disagreement, mismatch, &place))))
}

fn describe(disagreement: Disagreement<'_>, mismatch: Option<Mismatch>, place: &str) -> Diagnostic {
    let Disagreement { name, values: [ours, theirs] } = disagreement;
    let values = format!("{place}, `{name}` is {ours} here and {theirs} in ngspice");
    let Some(Mismatch { diagnostic, .. }) = mismatch else {
        return Diagnostic::new(format!("one circuit gives two results: {values}"));
    };
    let message =
        format!("ngspice reads the netlist otherwise: {values}. The first difference is that {}", diagnostic.message);
    Diagnostic { message, ..diagnostic }
}

/// Finds the first spec whose difference is not rounding, nor where the solver stops, nor a jump between like dies.
fn beyond_noise<'a>(
    model: &Model,
    tolerance: &'a Tolerance,
    workers: &mut Workers,
    point: &Point,
    usual: [&Outcome; 2],
    is_same_circuit: bool,
) -> Result<Option<Disagreement<'a>>> {
    let mut open = tolerance.differing_specs(usual);
    open.retain(|&spec| !(is_same_circuit && tolerance.is_rounding(spec, usual)));
    if !open.is_empty()
        && let Answer::TwoReadings(tight) = workers.answer(Task::Witness { is_tightened: true }, point)?
        && let Ok(theirs) = &tight.theirs
    {
        open.retain(|&spec| !tolerance.is_noise_in(spec, usual, [&tight.ours, theirs]));
    }
    if !open.is_empty() {
        let neighbours = workers.run(Task::Reference, &neighbours_of(model, point))?;
        open.retain(|&spec| !tolerance.is_within_scatter(spec, usual, &neighbours));
    }
    Ok(open.first().map(|&spec| tolerance.describe(spec, usual)))
}

/// Returns dies that are all but the one of `point`. They break the ties of its equal draws, as rounding may.
fn neighbours_of(model: &Model, point: &Point) -> Vec<Point> {
    let mut rng = random::generator(0, Purpose::Study);
    let pair = |_| {
        let normals = random::normals(&mut rng, model.dimension());
        [NEIGHBOUR_SIGMAS, -NEIGHBOUR_SIGMAS].map(|sigmas| {
            let sample: Vec<f64> = normals.iter().map(|normal| point.sample[0] + sigmas * normal).collect();
            Point::new(point.design.clone(), sample).at(point.corner)
        })
    };
    (0..NEIGHBOUR_PAIRS).flat_map(pair).collect()
}

fn place_of(model: &Model, point: &Point) -> String {
    let die = if point.sample[0] == 0.0 { "at the nominal die" } else { "at a die that moves every draw" };
    match model.corners.len() {
        1 => die.to_owned(),
        _ => format!("{die} of corner `{}`", model.corners[point.corner].name),
    }
}
