//! Reads a device's card by the grammar that its first letter picks.

use super::card::DeviceCard;
use super::source;
use crate::netlist::model::{is_braced, is_literal};
use crate::netlist::{Field, fields};
use base::error::Result;
use base::wording;

/// Diodes, JFETs, bipolar transistors and MESFETs take an area after their model.
const TAKE_AN_AREA: &[u8] = b"djqz";

pub(super) fn read(device: &mut DeviceCard<'_, '_>) -> Result<()> {
    let card = device.card;
    // These two cannot be cut into fields.
    match device.letter {
        b'a' => return source::code_model(device),
        b'b' => return source::behavioural_source(device),
        _ => {}
    }
    let all = fields(card.rest()).map_err(|cause| card.location.error(cause))?;
    let mut rest = &all[..];
    match device.letter {
        b'r' => passive(device, rest, "resistance"),
        b'c' => passive(device, rest, "capacitance"),
        b'l' => passive(device, rest, "inductance"),
        b'k' => coupling(device, rest),
        b't' => {
            device.take_nodes(&mut rest, 4)?;
            device.tail(rest, &[])
        }
        b'v' | b'i' => source::independent_source(device, rest),
        b'e' | b'f' | b'g' | b'h' => source::controlled_source(device, rest),
        b'w' => {
            device.take_nodes(&mut rest, 2)?;
            device.take_devices(&mut rest, 1)?;
            modelled(device, rest, 0)
        }
        // A distributed RC line has the same letter, and always a length.
        b'u' if !rest.iter().any(|field| matches!(field, Field::Pair("l", _))) => Err(card
            .location
            .error(format!("`{}` is a digital device of PSpice, and those are not supported", card.keyword()))),
        b'n' => modelled(device, rest, 1),
        b'd' => modelled(device, rest, 2),
        b'j' | b'm' | b'q' | b'u' | b'z' => modelled(device, rest, 3),
        b'o' | b'p' | b's' | b'y' => modelled(device, rest, 4),
        _ => Err(card.location.error(format!("`{}` is no device, card or comment", wording::shorten(card.keyword())))),
    }
}

fn passive(device: &mut DeviceCard<'_, '_>, mut rest: &[Field<'_>], key: &str) -> Result<()> {
    device.take_nodes(&mut rest, 2)?;
    device.tail(rest, &[key])
}

/// Reads a `K` card: the inductors, and then the coefficient.
fn coupling(device: &mut DeviceCard<'_, '_>, mut rest: &[Field<'_>]) -> Result<()> {
    // ngspice splits a coupling of more than two inductors into pairs.
    device.is_rewritten = rest.len() > 3;
    while let [Field::Word(inductor), _, ..] = rest {
        // ngspice takes any device for an inductor, and then crashes or hangs.
        if !inductor.starts_with('l') {
            let cause = format!("`{}` can couple only inductors, and `{inductor}` is none", device.card.keyword());
            return Err(device.card.location_of(inductor).error(cause));
        }
        device.add_device(inductor);
        rest = &rest[1..];
    }
    device.tail(rest, &["k"])
}

/// Reads a device whose nodes, `fewest` or more, run up to the name of its model.
fn modelled(device: &mut DeviceCard<'_, '_>, mut rest: &[Field<'_>], fewest: usize) -> Result<()> {
    let (card, scopes) = (device.card, &device.evaluator.scopes);
    let words: Vec<&str> =
        rest.iter().filter(|field| !matches!(field, Field::Mark(_))).map_while(Field::word).collect();
    // A MOSFET's fourth word is its bulk, unless nothing after it is a model.
    let usual = fewest + usize::from(device.letter == b'm');
    let mut node_counts = (usual..words.len()).chain(fewest..usual.min(words.len()));
    let Some(count) = node_counts.find(|&count| scopes.find_model(words[count], device.scope).is_some()) else {
        let could_be_model = |word: &&&str| !is_literal(word) && !is_braced(word) && **word != "off";
        return Err(match words.iter().skip(fewest).rfind(could_be_model) {
            Some(name) => card.location_of(name).error(scopes.unknown_model(name, device.scope)),
            None => card.location.error(format!("`{}` lacks a node or its model", card.keyword())),
        });
    };
    let model = words[count];
    device.take_nodes(&mut rest, count)?;
    // The name may look like a number, as `10bq` does.
    device.take_model(model);
    let rest = rest.iter().position(|field| field.word() == Some(model)).map_or(rest, |place| &rest[place + 1..]);
    device.tail(rest, if TAKE_AN_AREA.contains(&device.letter) { &["area"] } else { &[] })
}
