//! Reads the `trnoise` or `trrandom` of a source, and gives the deck all from which that is drawn.

use super::card::DeviceCard;
use crate::expr::{Node, Op};
use crate::netlist::flatten::builder::DeckBuilder;
use crate::netlist::flatten::evaluator::{Evaluator, Site};
use crate::netlist::flatten::scope::ScopeId;
use crate::netlist::noise::{NoiseKind, span_in};
use crate::netlist::{Card, Field, Formula, heeded_values};
use base::error::Result;

pub(super) struct WrittenNoise {
    kind: NoiseKind,
    arguments: Vec<Node>,
}

/// Takes the noise out of the fields of a source, if it has any.
pub(super) fn take(device: &mut DeviceCard<'_, '_>, fields: &mut Vec<Field<'_>>) -> Result<Option<WrittenNoise>> {
    let kind_of = |field: &Field<'_>| NoiseKind::named(field.word()?);
    let Some((start, kind)) = fields.iter().enumerate().find_map(|(at, field)| Some((at, kind_of(field)?))) else {
        return Ok(None);
    };
    let card = device.card;
    let end = fields[start..].iter().position(|field| *field == Field::Mark(')')).filter(|_| span_in(card).is_some());
    let end = end.ok_or_else(|| card.location.error("the values of a source's noise need brackets"))?;
    let words: Vec<&str> = fields.drain(start..=start + end).skip(1).filter_map(|field| field.word()).collect();
    if heeded_values::waveform_of(card).is_some() || fields.iter().any(|field| kind_of(field).is_some()) {
        return Err(card
            .location
            .error("ngspice heeds only one waveform of a source; put the noise in a source of its own"));
    }
    if words.len() > kind.defaults().len() {
        return Err(card.location.error(format!("this noise takes at most {} values", kind.defaults().len())));
    }
    let mut arguments = Vec::new();
    for (place, &default) in kind.defaults().iter().enumerate() {
        let owner = format!("{}.noise{}", card.keyword(), place + 1);
        arguments.push(match words.get(place) {
            Some(word) => device.evaluator.number(&Formula::in_card(card, word), &Site::new(device.scope, &owner))?,
            None => device.evaluator.tape.constant(default),
        });
    }
    Ok(Some(WrittenNoise { kind, arguments }))
}

impl WrittenNoise {
    /// Adds it to the card that `builder` got last, of a source with this DC `level`. Only a transient has noise.
    pub(super) fn add_to(
        self,
        builder: &mut DeckBuilder,
        evaluator: &mut Evaluator<'_>,
        (card, scope): (&Card, ScopeId),
        level: Option<Node>,
    ) -> Result<()> {
        let stop_times = evaluator.outputs(evaluator.scopes.stop_times())?;
        let Evaluator { tape, draws, scopes, .. } = evaluator;
        let Some(stop) = stop_times.into_iter().reduce(|a, b| tape.apply(Op::Max, &[a, b])) else {
            return Ok(());
        };
        let name = scopes.device_name(scope, card.keyword());
        let values: Vec<f64> = self.arguments.iter().map(|&node| tape.value(node)).collect();
        if let Some(fault) = self.kind.fault(&values, tape.value(stop)) {
            return Err(card.location.error(format!("the noise of `{name}` {fault}")));
        }
        let seed = draws.add_seed(tape, format!("{}{}", scopes[scope].path, card.keyword()), card.location.clone());
        let operands = [seed, stop, level.unwrap_or_else(|| tape.constant(0.0))].into_iter().chain(self.arguments);
        builder.add_noise(evaluator, self.kind, name, operands, &card.location);
        Ok(())
    }
}
