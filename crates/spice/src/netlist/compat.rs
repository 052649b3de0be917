//! How ngspice reads a netlist: by its version, and by its compatibility mode.

use serde::{Deserialize, Serialize};

use super::version::{Rule, Version};
use crate::expr::{Op, Suffixes};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Compat {
    /// The value of `ngbehavior`. It is empty if none is set.
    mode: String,
    pub(crate) version: Version,
}

impl Compat {
    /// Reads a value of `ngbehavior`, such as `hsa` or `ltpsa`.
    pub fn new(mode: &str, version: Version) -> Result<Self, String> {
        // A mode is a run of these. `a` extends it from included files to the whole netlist.
        const FLAGS: [&str; 10] = ["spe", "hs", "ps", "lt", "ki", "xs", "eg", "s3", "ll", "a"];
        let mode = mode.trim().to_ascii_lowercase();
        let mut rest = mode.as_str();
        while let Some(shorter) = FLAGS.iter().find_map(|flag| rest.strip_prefix(flag)) {
            rest = shorter;
        }
        if !rest.is_empty() {
            return Err(format!("`{mode}` is not a compatibility mode of ngspice, such as `hsa`, `psa` or `ltpsa`"));
        }
        Ok(Self { mode, version })
    }

    pub fn without_mode(version: Version) -> Self {
        Self { mode: String::new(), version }
    }

    pub(crate) fn follows(&self, rule: Rule) -> bool {
        self.version.follows(rule)
    }

    pub fn suffixes(&self) -> Suffixes {
        if self.follows(Rule::AttoSuffix) { Suffixes::ToAtto } else { Suffixes::ToFemto }
    }

    /// Whether the node `name` is ground. `pins` are those of its subcircuit, if it is in one.
    pub(crate) fn is_ground(&self, name: &str, pins: Option<&[String]>) -> bool {
        let is_local = |pins: &[String]| {
            let is_pin = pins.iter().any(|pin| pin == "gnd");
            self.is_pspice()
                && self.follows(Rule::PspiceGndIsLocal)
                && (is_pin || !self.follows(Rule::PspiceGndIsLocalOnlyAsPin))
        };
        match name {
            "0" => true,
            "gnd" => !pins.is_some_and(is_local),
            "/gnd" | "/0" => {
                self.mode.contains("ki") && self.follows(Rule::KicadGrounds) && !pins.is_some_and(is_local)
            }
            _ => false,
        }
    }

    pub(super) fn as_given(&self) -> Option<String> {
        (!self.mode.is_empty()).then(|| self.mode.clone())
    }

    /// Returns the mode for the flat deck, in which what was included is part of the main file.
    pub fn ngbehavior(&self) -> Option<String> {
        let whole_deck = if self.covers_main_file() { "" } else { "a" };
        (!self.mode.is_empty()).then(|| format!("{}{whole_deck}", self.mode))
    }

    pub(super) fn covers_main_file(&self) -> bool {
        self.mode.contains('a')
    }

    pub(crate) fn is_hspice(&self) -> bool {
        self.mode.contains("hs") && !self.is_pspice()
    }

    pub(crate) fn is_pspice(&self) -> bool {
        self.mode.contains("ps") && !self.mode.contains("spe")
    }

    /// PSpice and LTspice share their extra functions, and `.lib` as a plain include.
    pub(crate) fn is_pspice_or_ltspice(&self) -> bool {
        self.is_pspice() || self.is_ltspice()
    }

    /// Whether model bins follow the width of one finger.
    pub(crate) fn bins_by_finger(&self) -> bool {
        self.is_hspice() || self.mode.contains("spe")
    }

    /// Returns what `^` and `**` mean in a parameter.
    pub(crate) fn power(&self) -> Op {
        match (self.is_hspice(), self.is_ltspice()) {
            (true, _) => Op::PowHspice,
            (false, true) => Op::PowLtspice,
            (false, false) => Op::PowOfMagnitude,
        }
    }

    pub(super) fn is_ltspice(&self) -> bool {
        self.mode.contains("lt") && !self.mode.contains("spe")
    }
}
