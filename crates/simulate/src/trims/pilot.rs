//! Sweeps each trim on a few dies, before any die of a run relies on its slope.

use itertools::Itertools;

use super::response::{self, Response};
use crate::backend::protocol::{Answer, Task};
use crate::backend::workers::Workers;
use crate::checks::agreement::PathProof;
use base::error::Result;
use base::random::{self, Purpose};
use model::{Concern, CornerId, Model, Note, Point, TrimId};
use spice::circuit::{Circuit, Slope, TrimSetup};

/// The nominal die is followed by so many others, in opposite pairs.
const WIDE_DIES: usize = 4;
/// Their spread, as a multiple of the process's. Mismatch that makes few dies uneven so shows in these.
const WIDENING: f64 = 2.0;

/// Returns the circuit with the slopes that `design` shows, if any differs from the one that it has.
pub(crate) fn with_slopes(
    model: &Model,
    workers: &mut Workers,
    proof: &mut PathProof,
    design: &[f64],
    notes: &mut Vec<Note>,
) -> Result<Option<Circuit>> {
    let (before, mut changed) = (workers.circuit.clone(), None);
    for (id, trim) in before.trims.iter_enumerated().filter(|(_, trim)| trim.slope != Slope::Uneven) {
        let dies = dies(model, &before, id, design);
        proof.prove(workers, &dies[dies.len() - 1], &mut |note| notes.push(note))?;
        let answers = workers.answers(Task::Sweep(id, proof.path_at(&dies)), &dies)?.into_iter();
        let response =
            |answer: Answer| if let Answer::Response(response) = answer { response } else { Response::default() };
        let responses: Vec<Response> = answers.map(response).collect();
        notes.extend(note_on(trim, &responses));
        let slope = common_slope(trim, &responses);
        if slope != trim.slope {
            changed.get_or_insert_with(|| Circuit::clone(&before)).trims[id].slope = slope;
        }
    }
    Ok(changed)
}

/// Returns the nominal die at each corner that gives the trim a code of its own, and then the wide ones, dealt over
/// those.
fn dies(model: &Model, circuit: &Circuit, trim: TrimId, design: &[f64]) -> Vec<Point> {
    let mut rng = random::generator(0, Purpose::TrimPilot);
    let pair = |_| {
        let normals = random::normals(&mut rng, model.dimension());
        [WIDENING, -WIDENING]
            .map(|factor| Point::new(design, normals.iter().map(|normal| factor * normal).collect_vec()))
    };
    let made = circuit.corners.keys().filter(|&id| circuit.corners[id].trims > trim.into());
    let corners: Vec<CornerId> = made.unique_by(|&id| circuit.trims[trim].alike[id]).collect();
    let wide = (0..WIDE_DIES / 2)
        .flat_map(pair)
        .enumerate()
        .map(|(place, die)| die.at(corners[place * corners.len() / WIDE_DIES]));
    corners.iter().map(|&corner| model.nominal(design).at(corner)).chain(wide).collect()
}

/// The dies that reach the target tell most, since the others may be flat.
fn common_slope(trim: &TrimSetup, responses: &[Response]) -> Slope {
    let any_crosses = responses.iter().any(Response::crosses);
    let telling = responses.iter().filter(|response| response.crosses() || !any_crosses);
    let slopes: Vec<Slope> = telling.map(|it| it.slope(trim.grid)).filter(|&slope| slope != Slope::Unknown).collect();
    if slopes.contains(&Slope::Uneven) {
        return Slope::Uneven;
    }
    slopes.into_iter().all_equal_value().unwrap_or(Slope::Unknown)
}

fn note_on(trim: &TrimSetup, responses: &[Response]) -> Option<Note> {
    let note = |concern: Concern, remark: &str| {
        Some(concern.note(trim.location.remark(format!("the measure of the trim `{}` {remark}", trim.name))))
    };
    let mut of_nominal_die = responses.iter().rev().skip(WIDE_DIES);
    if !response::is_swept_whole(trim.grid) && of_nominal_die.any(|response| response.brackets().count() > 1) {
        return note(
            Concern::Ambiguous,
            "passes its target more than once; narrow `min` and `max` to the one that is meant",
        );
    }
    if responses.iter().all(|response| !response.0.is_empty() && !response.crosses()) {
        return note(Concern::Harmless, "does not reach its target between `min` and `max`, on any die that was swept");
    }
    if common_slope(trim, responses) == Slope::Uneven {
        return note(Concern::Mended, "is not monotonic, so every die is swept");
    }
    None
}
