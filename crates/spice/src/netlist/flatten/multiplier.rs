//! Hands the multiplier `m` of a subcircuit on to the devices and calls inside it, as ngspice does.

use super::evaluator::Evaluator;
use super::piece::{Piece, Value};
use super::scope::{Evaluation, ScopeId};
use crate::expr::{Node, Op};
use crate::netlist::card::Card;
use crate::netlist::version::Rule;
use base::error::Result;
use model::Concern;

/// The letters of the devices that ngspice leaves out when it multiplies a subcircuit.
const UNMULTIPLIED: &[u8] = b"bvehaknopstuwy";

/// The parameters by which gf180mcu and sky130 count a device's copies, for the sake of its mismatch.
const COPY_COUNTS: [&str; 2] = ["par", "mult"];

/// Whether the mismatch of a PDK's device in `scope` has been worked out for a single copy.
pub(super) fn counts_one_copy(evaluator: &Evaluator<'_>, scope: ScopeId) -> bool {
    COPY_COUNTS.iter().any(|name| evaluator.scopes[scope].known_constant(name, &evaluator.tape) == Some(1.0))
}

/// Gives the `m` of `scope`, if it has one, to the device whose flat card is `pieces`.
pub(super) fn multiply_device(
    evaluator: &mut Evaluator<'_>,
    card: &Card,
    scope: ScopeId,
    pieces: &mut Vec<Piece>,
) -> Result<()> {
    if !evaluator.scopes.block(scope).multiplies {
        return Ok(());
    }
    let letter = card.text.as_bytes()[0];
    let is_behavioural_current = letter == b'b' && pieces.contains(&" i=".into());
    let takes_multiplier = !UNMULTIPLIED.contains(&letter)
        || (is_behavioural_current && evaluator.compat.follows(Rule::MultipliedBehaviouralCurrents));
    if !takes_multiplier {
        return Ok(());
    }
    // ngspice appends its `m` to any that is there, and each kind of behavioural device makes something else of two.
    let is_appended = pieces.contains(&"{".into()) && !evaluator.compat.is_hspice();
    let own = pieces.iter_mut().rev().find_map(|piece| match piece {
        Piece::Number { node, key: Some(key) } if key == "m" => Some(node),
        _ => None,
    });
    match own.filter(|_| !is_appended) {
        Some(node) => *node = combine(evaluator, card, scope, Some(*node))?,
        None => {
            let node = combine(evaluator, card, scope, None)?;
            pieces.extend([" m=".into(), Piece::keyed(node, "m")]);
        }
    }
    Ok(())
}

/// Gives the `m` of `caller`, if it has one, to the instance `callee` that `card` makes.
pub(super) fn multiply_call(
    evaluator: &mut Evaluator<'_>,
    card: &Card,
    caller: ScopeId,
    callee: ScopeId,
) -> Result<()> {
    if !evaluator.scopes.block(caller).multiplies {
        return Ok(());
    }
    let block = evaluator.scopes.block(callee);
    if !block.parameters.contains_key("m") {
        let inherited = multiplier_of(evaluator, card, caller)?;
        if evaluator.tape.as_constant(inherited) != Some(1.0) {
            let remark = format!("as in ngspice, the multiplier `m` of the caller does not reach `{}`", block.name);
            evaluator.findings.note(Concern::LostMultiplier.note(card.location.remark(remark)).about([&block.name]));
        }
        return Ok(());
    }
    let has_own = evaluator.scopes[callee].arguments.contains_key("m");
    let own = if has_own { Some(multiplier_of(evaluator, card, callee)?) } else { None };
    let multiplier = combine(evaluator, card, caller, own)?;
    evaluator.scopes[callee].parameters.insert("m".into(), Evaluation::Done(Value::Number(multiplier)));
    Ok(())
}

/// Turns `{expression} m=k` into `{k*(expression)}`. A card without both stays as it is.
pub(super) fn move_into_expression(pieces: &mut Vec<Piece>) {
    let place_of = |text: &str| pieces.iter().position(|piece| *piece == text.into());
    let (Some(open), Some(close), Some(key)) = (place_of("{"), place_of("}"), place_of(" m=")) else { return };
    let Some(&Piece::Number { node: multiplier, .. }) = pieces.get(key + 1) else { return };
    pieces[key..=key + 1].fill("".into());
    pieces[close] = ")}".into();
    pieces.splice(open + 1..open + 1, [Piece::Term(multiplier), "*(".into()]);
}

fn multiplier_of(evaluator: &mut Evaluator<'_>, card: &Card, scope: ScopeId) -> Result<Node> {
    evaluator.parameter(scope, "m", &card.location)?.into_number(&card.location)
}

/// Returns the `m` of a card in a multiplied subcircuit, given its `own`.
fn combine(evaluator: &mut Evaluator<'_>, card: &Card, scope: ScopeId, own: Option<Node>) -> Result<Node> {
    let inherited = multiplier_of(evaluator, card, scope)?;
    let Some(own) = own else { return Ok(inherited) };
    if evaluator.compat.is_hspice() {
        return Ok(evaluator.tape.apply(Op::Multiply, &[inherited, own]));
    }
    if evaluator.tape.as_constant(own) != Some(1.0) {
        let remark = "as in ngspice, the subcircuit's `m` replaces this one; `compat = \"hsa\"` multiplies them";
        evaluator.findings.note(Concern::LostMultiplier.note(card.location.remark(remark)).about([card.keyword()]));
    }
    Ok(inherited)
}
