//! Writes out one device: reads its card, multiplies it, chooses its model, and adds it to the deck.

mod card;
mod grammar;
mod noise;
mod source;

use super::builder::DeckBuilder;
use super::error::FlattenError;
use super::evaluator::Evaluator;
use super::models::{Instance, ModelTable};
use super::multiplier;
use super::piece::{Piece, number_of};
use super::scope::ScopeId;
use crate::netlist::card::Card;
use crate::netlist::version::Rule;
use crate::netlist::{Device, Memory, Route, safe_device};
use card::{DeviceCard, NamedModel};

pub(super) fn write<'a>(
    evaluator: &mut Evaluator<'a>,
    models: &mut ModelTable,
    builder: &mut DeckBuilder,
    card: &'a Card,
    scope: ScopeId,
) -> Result<(), FlattenError> {
    let name = evaluator.scopes.device_name(scope, card.keyword());
    let flat_name = safe_device(&name);
    let mut device = DeviceCard::new(evaluator, card, scope, &flat_name);
    let outcome = grammar::read(&mut device);
    builder.deck.needs_code_models |= device.needs_code_models;
    builder.deck.has_fragile_devices |= is_fragile(&device);
    outcome?;
    device.add_unwritten_variables()?;
    let DeviceCard { letter, mut pieces, nodes, model, is_rewritten, noise, .. } = device;

    multiplier::multiply_device(evaluator, card, scope, &mut pieces)?;
    evaluator.note_area_of_device(card, scope, &pieces);
    let location = evaluator.scopes.user_location(card, scope);
    let mut model_values = Vec::new();
    if let Some(NamedModel { family, place }) = model {
        let instance = Instance { name: &name, pieces: &pieces, location: &location };
        let flat_model = models.model_for(evaluator, builder, &family, &instance)?;
        if !evaluator.findings.is_scouting() {
            models.note_user(builder, &flat_model, &flat_name);
        }
        pieces[place] = Piece::Text(flat_model.name);
        model_values = flat_model.values;
    }
    if letter == b'c' && evaluator.compat.follows(Rule::CapacitorMultiplierIsMisread) {
        multiplier::move_into_expression(&mut pieces);
    }
    let all_pieces = pieces.iter().chain(&model_values);
    // Copies of one device have one identity.
    let identity = format!("{}{}", evaluator.scopes[scope].identity, card.keyword());
    let counts_one_copy = multiplier::counts_one_copy(evaluator, scope);
    let Evaluator { findings, tape, draws, .. } = evaluator;
    findings.note_device(tape, draws, all_pieces, counts_one_copy, (&identity, &location));

    builder.deck.has_live_mosfets |= letter == b'm' && is_rewritten;
    // A controlled current source takes its gain times `m` at the moment that the gain is set.
    let has_multiplied_gain = b"fg".contains(&letter) && number_of(&pieces, "m").is_some();
    let is_alterable = !is_rewritten && !has_multiplied_gain;
    let route = |key: &str| if is_alterable { Route::Device(format!("@{flat_name}[{key}]")) } else { Route::Parameter };
    builder.add_card(evaluator, &pieces, &name, &location, route)?;
    noise
        .into_iter()
        .try_for_each(|noise| noise.add_to(builder, evaluator, (card, scope), number_of(&pieces, "dc")))?;
    if !evaluator.findings.is_scouting() {
        let has_own_temperature =
            number_of(&pieces, "temp").is_some_and(|node| evaluator.tape.as_constant(node).is_some());
        builder.add_device(Device { name, nodes, has_own_temperature, location }, memory_of(card));
    }
    Ok(())
}

/// Whether ngspice crashes on some values of the device, by rules that are not ours to repeat.
///
/// It fits TXL and CPL lines by polynomials, which can fail, and version 39 sets up only some RF ports rightly.
fn is_fragile(device: &DeviceCard<'_, '_>) -> bool {
    let is_port = device.letter == b'v' && device.card.text.contains("portnum");
    is_port || b"py".contains(&device.letter)
}

fn memory_of(card: &Card) -> Memory {
    match card.text.as_bytes()[0] {
        b'p' => Memory::UntilUnloaded,
        b'a' | b'o' | b'y' => Memory::OfEveryAnalysis,
        _ if card.text.contains("ddt(") => Memory::OfEveryAnalysis,
        b'k' => Memory::OfTransients,
        _ => Memory::Nothing,
    }
}
