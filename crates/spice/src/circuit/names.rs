//! Checks that a deck has the nodes and devices that an analysis or a measure names.

use crate::measure::Signal;
use crate::netlist::{Deck, Device};
use base::error::{Location, Result};
use base::wording;

/// The name of a device's parameter goes into a command, whose length is limited.
const LONGEST_KEY: usize = 64;

pub fn check_signal(deck: &Deck, signal: &Signal, location: &Location) -> Result<()> {
    match signal {
        Signal::Voltage(node) => check_node(deck, node, location),
        Signal::Current(device) if !device.starts_with(['v', 'l', 'e', 'h', 'b']) => {
            check_device(deck, device, location)?;
            Err(location.error(format!(
                "`i()` takes a voltage source or an inductor; for `{device}` use `@{device}[i]` or its like"
            )))
        }
        Signal::Internal(_, key) if !crate::expr::is_name(key) || !key.is_ascii() || key.len() > LONGEST_KEY => {
            Err(location.error(format!("`{}` is no parameter of a device", wording::shorten(key))))
        }
        Signal::Current(device) | Signal::Internal(device, _) => check_device(deck, device, location),
        Signal::Noise(_) | Signal::LoopGain => Ok(()),
        Signal::NoiseOf(path) if deck.devices_at(path).next().is_some() => Ok(()),
        Signal::NoiseOf(path) => Err(location.error(unknown_part(deck, path))),
        Signal::Saturation(paths) => paths.iter().try_for_each(|path| match deck.devices_at(path).next() {
            Some(_) if deck.devices_at(path).any(|device| device.name.starts_with(['j', 'z'])) => {
                Err(location.error(format!(
                    "`{path}` is or holds a JFET or a MESFET, whose saturation ngspice does not give; name the others"
                )))
            }
            Some(_) if deck.devices_at(path).any(Device::is_mosfet) => Ok(()),
            Some(_) => Err(location.error(format!("`{path}` is no MOS transistor, and holds none"))),
            None => Err(location.error(unknown_part(deck, path))),
        }),
    }
}

fn unknown_part(deck: &Deck, path: &str) -> String {
    let paths = deck.devices.iter().map(Device::path);
    let instances = paths.clone().filter_map(|path| Some(path.rsplit_once('.')?.0));
    wording::unknown("device or instance", path, paths.chain(instances))
}

pub(super) fn check_node(deck: &Deck, node: &str, location: &Location) -> Result<()> {
    let is_known = deck.nodes.contains(node) || node == "0" || node == "gnd";
    if is_known { Ok(()) } else { Err(location.error(wording::unknown("node", node, &deck.nodes))) }
}

pub(super) fn check_device(deck: &Deck, name: &str, location: &Location) -> Result<()> {
    let names = || deck.devices.iter().map(|device| device.name.as_str());
    if names().any(|other| other == name) {
        return Ok(());
    }
    // A PDK's transistor is a subcircuit with the device inside.
    let path = format!("{}.", name.split_once(".x").map_or(name.to_owned(), |(_, path)| format!("x{path}")));
    Err(location.error(match names().find(|other| other.get(2..).is_some_and(|rest| rest.starts_with(&path))) {
        Some(inner) => format!("`{}` is a subcircuit; did you mean `{inner}`?", path.trim_end_matches('.')),
        None => wording::unknown("device", name, names()),
    }))
}
