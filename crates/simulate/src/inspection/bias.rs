//! Asks each transistor for its operating point, and puts the models' many conventions into one.

use serde::{Deserialize, Serialize};

use crate::library::instance::{Fatal, Instance};
use crate::worker::devices::{SATURATION_KEYS, Voltages, designers_name};
use spice::netlist::{Deck, Device, Spelling};

/// A silicon junction with less forward voltage than this carries next to nothing.
const JUNCTION_ON_VOLTAGE: f64 = 0.4;

/// The operating points of a circuit's transistors, in the order of its netlist.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Bias {
    pub mosfets: Vec<Mosfet>,
    pub bipolars: Vec<Bipolar>,
}

/// The signs are those of an NMOS, and the source is the terminal that acts as one. What the model does not tell is `None`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mosfet {
    pub name: String,
    pub id: Option<f64>,
    pub vgs: Option<f64>,
    pub vth: Option<f64>,
    pub vds: Option<f64>,
    pub vdsat: Option<f64>,
    pub gm: Option<f64>,
    pub gds: Option<f64>,
}

/// The signs are those of an NPN.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bipolar {
    pub name: String,
    pub ic: Option<f64>,
    pub ib: Option<f64>,
    pub vbe: Option<f64>,
    pub vbc: Option<f64>,
    pub gm: Option<f64>,
    pub go: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Region {
    Saturated,
    Active,
    Subthreshold,
    Triode,
    /// A bipolar transistor has both junctions on.
    Bottomed,
    Reverse,
    Off,
}

impl Bias {
    /// Reads the transistors of `deck`, whose operating point has just been solved.
    pub(crate) fn read(instance: &mut Instance, deck: &Deck) -> Result<Self, Fatal> {
        let mut bias = Self::default();
        for device in &deck.devices {
            if device.is_mosfet() {
                bias.mosfets.push(Mosfet::read(instance, device, designers_name(deck, device))?);
            } else if device.is_bipolar() {
                bias.bipolars.push(Bipolar::read(instance, device, designers_name(deck, device))?);
            }
        }
        Ok(bias)
    }
}

impl Mosfet {
    fn read(instance: &mut Instance, device: &Device, name: &str) -> Result<Self, Fatal> {
        let mut ask = |keys: &[&str]| first_known(instance, device, keys);
        let (vgs, vds, vdsat) = (ask(&["vgs"])?, ask(&["vds"])?, ask(&SATURATION_KEYS)?);
        // The oldest models call the threshold `von`, and give it and `vdsat` the sign of the channel.
        let vth = match ask(&["vth"])? {
            None => ask(&["von"])?.zip(vdsat).map(|(von, vdsat)| von * vdsat.signum()),
            known => known,
        };
        Ok(Self {
            name: name.to_owned(),
            id: ask(&["id", "ids"])?.map(f64::abs),
            vgs: vgs.zip(vds).map(|(vgs, vds)| vgs - vds.min(0.0)),
            vth,
            vds: vds.map(f64::abs),
            vdsat: vdsat.map(f64::abs),
            gm: ask(&["gm"])?.map(f64::abs),
            gds: ask(&["gds"])?.map(f64::abs),
        })
    }

    /// Returns how far it is from the edge of saturation, as the measure `saturation` does.
    pub fn margin(&self) -> Option<f64> {
        self.voltages().map(Voltages::saturation_margin)
    }

    fn voltages(&self) -> Option<Voltages> {
        Some(Voltages { vgs: self.vgs?, vth: self.vth?, vds: self.vds?, vdsat: self.vdsat? })
    }

    pub fn region(&self) -> Option<Region> {
        let own = self.voltages()?;
        Some(match (own.vgs < own.vth, own.vds < own.vdsat) {
            _ if own.drive() < 0.0 => Region::Off,
            (_, true) => Region::Triode,
            (true, false) => Region::Subthreshold,
            (false, false) => Region::Saturated,
        })
    }
}

impl Bipolar {
    fn read(instance: &mut Instance, device: &Device, name: &str) -> Result<Self, Fatal> {
        let mut ask = |key: &str| first_known(instance, device, &[key]);
        Ok(Self {
            name: name.to_owned(),
            ic: ask("ic")?.map(f64::abs),
            ib: ask("ib")?.map(f64::abs),
            vbe: ask("vbe")?,
            vbc: ask("vbc")?,
            gm: ask("gm")?,
            go: ask("go")?,
        })
    }

    pub fn region(&self) -> Option<Region> {
        Some(match [self.vbe?, self.vbc?].map(|voltage| voltage > JUNCTION_ON_VOLTAGE) {
            [true, false] => Region::Active,
            [true, true] => Region::Bottomed,
            [false, true] => Region::Reverse,
            [false, false] => Region::Off,
        })
    }
}

/// Returns the value of the first of `keys` that the device's model knows.
fn first_known(instance: &mut Instance, device: &Device, keys: &[&str]) -> Result<Option<f64>, Fatal> {
    for key in keys {
        if let Some(value) = instance.value(&Spelling::Safe.device_value(&device.name, key))? {
            return Ok(Some(value));
        }
    }
    Ok(None)
}
