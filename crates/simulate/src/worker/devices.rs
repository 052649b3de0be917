//! Signals that gather many devices: their noise, and their margins to the edge of saturation.

use crate::library::instance::{Fatal, Instance};
use spice::measure::Samples;
use spice::netlist::{Deck, Device, Spelling};

/// What models call the drain voltage at which a transistor saturates. PSP has the second.
pub(crate) const SATURATION_KEYS: [&str; 2] = ["vdsat", "vdss"];
/// What models call the threshold. The oldest have the second, and give it and `vdsat` the sign of the channel.
const THRESHOLD_KEYS: [&str; 2] = ["vth", "von"];
/// A gate below this share of its threshold is that of a switch that is off, and no bias in weak inversion.
const OFF_SHARE_OF_THRESHOLD: f64 = 0.35;
/// It must also be so many volts below, about 4nkT/q, since a native transistor conducts with no gate voltage.
const LEAST_OFF_DEPTH: f64 = 0.15;
/// Over so many volts above the gate voltage at which a transistor is off, its margin grows from 0 to its full value.
const TURN_ON_WIDTH: f64 = 0.05;

/// Where ngspice has the voltages of one transistor.
#[derive(Clone)]
pub(crate) struct Transistor {
    /// What the designer calls it.
    name: String,
    /// Those of Vgs, Vds, Vdsat and the threshold.
    vectors: [String; 4],
    has_signed_threshold: bool,
}

/// A transistor's voltages. The signs are those of an NMOS, and the source is the terminal that acts as one.
#[derive(Clone, Copy)]
pub(crate) struct Voltages {
    pub(crate) vgs: f64,
    pub(crate) vth: f64,
    pub(crate) vds: f64,
    pub(crate) vdsat: f64,
}

impl Voltages {
    /// Returns how far the gate is above the voltage at which the transistor is off.
    pub(crate) fn drive(self) -> f64 {
        // A model without weak inversion is off right at its threshold, and then has no `vdsat`.
        if self.vdsat == 0.0 {
            return (self.vgs - self.vth).min(-f64::MIN_POSITIVE);
        }
        self.vgs - (OFF_SHARE_OF_THRESHOLD * self.vth).min(self.vth - LEAST_OFF_DEPTH)
    }

    /// Returns Vds − Vdsat, which gives way to the drive as the transistor turns off.
    pub(crate) fn saturation_margin(self) -> f64 {
        let (margin, drive) = (self.vds - self.vdsat, self.drive());
        match drive {
            ..0.0 => margin.min(drive),
            _ if self.vgs >= self.vth => margin,
            _ => margin.min(margin * (drive / TURN_ON_WIDTH).min(1.0)),
        }
    }
}

/// Lists the transistors at `paths`. The error names a voltage that the model of one does not tell.
pub(crate) fn transistors(
    instance: &mut Instance,
    deck: &Deck,
    paths: &[String],
    spelling: Spelling,
) -> Result<Result<Vec<Transistor>, String>, Fatal> {
    let mut all = Vec::new();
    for device in deck.mosfets_at(paths) {
        let vector = |key: &str| spelling.device_value(&device.name, key);
        let mut vectors = <[String; 4]>::default();
        for (found, keys) in vectors.iter_mut().zip([&["vgs"][..], &["vds"], &SATURATION_KEYS, &THRESHOLD_KEYS]) {
            match first_vector(instance, keys.iter().copied().map(vector))? {
                Some(name) => *found = name,
                None => return Ok(Err(vector(keys[0]))),
            }
        }
        let has_signed_threshold = vectors[3] == vector(THRESHOLD_KEYS[1]);
        all.push(Transistor { name: designers_name(deck, device).to_owned(), vectors, has_signed_threshold });
    }
    Ok(Ok(all))
}

fn first_vector(instance: &mut Instance, names: impl Iterator<Item = String>) -> Result<Option<String>, Fatal> {
    for name in names {
        if instance.has_vector(&name)? {
            return Ok(Some(name));
        }
    }
    Ok(None)
}

/// A PDK wraps each transistor in a subcircuit, whose instance is what the schematic shows.
pub(crate) fn designers_name<'a>(deck: &Deck, transistor: &'a Device) -> &'a str {
    let parent = transistor.path().rsplit_once('.').map(|(parent, _)| parent);
    // A MOS transistor's wrapper may also hold its parasitic bipolar ones.
    let is_rival = |other: &&Device| other.is_mosfet() || (other.is_bipolar() && transistor.is_bipolar());
    parent.filter(|parent| deck.devices_at(parent).filter(is_rival).count() == 1).unwrap_or(transistor.path())
}

/// Returns the least margin of saturation and whose it is, or `None` if any of those values is missing.
pub(crate) fn least_margin<'a>(
    instance: &mut Instance,
    transistors: &'a [Transistor],
) -> Result<Option<(f64, &'a str)>, Fatal> {
    let mut least: Option<(f64, &str)> = None;
    for Transistor { name, vectors, has_signed_threshold } in transistors {
        let mut values = [0.0; 4];
        for (value, vector) in values.iter_mut().zip(vectors) {
            let Some(found) = instance.value(vector)? else { return Ok(None) };
            *value = found;
        }
        let [vgs, vds, vdsat, threshold] = values;
        let vth = if *has_signed_threshold { threshold * vdsat.signum() } else { threshold };
        let margin = Voltages { vgs: vgs - vds.min(0.0), vth, vds: vds.abs(), vdsat: vdsat.abs() }.saturation_margin();
        if least.is_none_or(|(other, _)| margin < other) {
            least = Some((margin, name));
        }
    }
    Ok(least)
}

/// Lists the names under which ngspice may keep the output noise of each device at `path`. Models differ in that.
pub(crate) fn noise_vectors(deck: &Deck, path: &str, spelling: Spelling) -> Vec<String> {
    let names = deck.devices_at(path).map(|device| spelling.device(&device.name));
    names.flat_map(|name| [format!("onoise_{name}"), format!("onoise.{name}")]).collect()
}

/// Adds uncorrelated noise to `total`. Both are amplitudes.
pub(crate) fn add_noise(total: &mut Vec<f64>, part: &Samples) {
    total.resize(part.count(), 0.0);
    for (index, amplitude) in total.iter_mut().enumerate() {
        *amplitude = amplitude.hypot(part.get(index).re);
    }
}
