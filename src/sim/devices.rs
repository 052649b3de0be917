//! Signals that gather many devices: their noise, and their margins to the edge of saturation.

use super::instance::{Fatal, Instance};
use crate::measure::Samples;
use crate::netlist::{Deck, Device, Spelling};

/// What models call the drain voltage at which a transistor saturates. PSP has the second.
pub(super) const SATURATION_KEYS: [&str; 2] = ["vdsat", "vdss"];

/// Where ngspice has one transistor's drain voltage, and that at which it saturates.
#[derive(Clone)]
pub(super) struct Transistor {
    /// What the designer calls it.
    name: String,
    vectors: [String; 2],
}

/// Lists the transistors at `paths`. The error names one whose model does not tell where it saturates.
pub(super) fn transistors(
    instance: &mut Instance,
    deck: &Deck,
    paths: &[String],
    spelling: Spelling,
) -> Result<Result<Vec<Transistor>, String>, Fatal> {
    let mut all = Vec::new();
    for device in deck.mosfets_at(paths) {
        let vector = |key: &str| spelling.device_value(&device.name, key);
        let mut found = None;
        for candidate in SATURATION_KEYS.map(vector) {
            if found.is_none() && instance.read(&candidate, &mut Samples::default())? {
                found = Some(candidate);
            }
        }
        let Some(saturation) = found else { return Ok(Err(vector(SATURATION_KEYS[0]))) };
        all.push(Transistor { name: designers_name(deck, device).to_owned(), vectors: [vector("vds"), saturation] });
    }
    Ok(Ok(all))
}

/// A PDK wraps each transistor in a subcircuit, whose instance is what the schematic shows.
pub(super) fn designers_name<'a>(deck: &Deck, transistor: &'a Device) -> &'a str {
    let parent = transistor.path().rsplit_once('.').map(|(parent, _)| parent);
    // A MOS transistor's wrapper may also hold its parasitic bipolar ones.
    let is_rival = |other: &&Device| other.is_mosfet() || (other.is_bipolar() && transistor.is_bipolar());
    parent.filter(|parent| deck.devices_at(parent).filter(is_rival).count() == 1).unwrap_or(transistor.path())
}

/// Returns the least |Vds| − |Vdsat| and whose it is, or `None` if any of those values is missing.
pub(super) fn least_margin<'a>(
    instance: &mut Instance,
    transistors: &'a [Transistor],
) -> Result<Option<(f64, &'a str)>, Fatal> {
    let mut least: Option<(f64, &str)> = None;
    let [mut drain, mut saturation] = [Samples::default(), Samples::default()];
    for Transistor { name, vectors } in transistors {
        let are_known = instance.read(&vectors[0], &mut drain)? && instance.read(&vectors[1], &mut saturation)?;
        if !(are_known && drain.is_finite() && saturation.is_finite()) {
            return Ok(None);
        }
        let margin = drain.get(0).re.abs() - saturation.get(0).re.abs();
        if least.is_none_or(|(other, _)| margin < other) {
            least = Some((margin, name));
        }
    }
    Ok(least)
}

/// Lists the names under which ngspice may keep the output noise of each device at `path`. Models differ in that.
pub(super) fn noise_vectors(deck: &Deck, path: &str, spelling: Spelling) -> Vec<String> {
    let names = deck.devices_at(path).map(|device| spelling.device(&device.name));
    names.flat_map(|name| [format!("onoise_{name}"), format!("onoise.{name}")]).collect()
}

/// Adds uncorrelated noise to `total`. Both are amplitudes.
pub(super) fn add_noise(total: &mut Vec<f64>, part: &Samples) {
    total.resize(part.len(), 0.0);
    for (index, amplitude) in total.iter_mut().enumerate() {
        *amplitude = amplitude.hypot(part.get(index).re);
    }
}
