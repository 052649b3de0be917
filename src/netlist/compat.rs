//! ngspice's compatibility modes, as far as they change how a netlist is read.

use serde::{Deserialize, Serialize};

use crate::expr::Op;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Compat(String);

impl Compat {
    /// From a value of `ngbehavior`, such as `hsa` or `ltpsa`.
    pub(crate) fn new(mode: &str) -> Result<Self, String> {
        const FLAGS: [&str; 10] = ["spe", "hs", "ps", "lt", "ki", "xs", "eg", "s3", "ll", "a"];
        let mode = mode.trim().to_ascii_lowercase();
        let mut rest = mode.as_str();
        while let Some(shorter) = FLAGS.iter().find_map(|flag| rest.strip_prefix(flag)) {
            rest = shorter;
        }
        if !rest.is_empty() {
            return Err(format!("`{mode}` is not a compatibility mode of ngspice, such as `hsa`, `psa` or `ltpsa`"));
        }
        Ok(Self(mode))
    }

    /// For the flat deck, in which what was included is part of the main file.
    pub(crate) fn ngbehavior(&self) -> Option<String> {
        let whole_deck = if self.0.contains('a') { "" } else { "a" };
        (!self.0.is_empty()).then(|| format!("{}{whole_deck}", self.0))
    }

    pub(crate) fn is_hspice(&self) -> bool {
        self.0.contains("hs") && !self.is_pspice()
    }

    pub(crate) fn is_pspice(&self) -> bool {
        self.0.contains("ps") && !self.0.contains("spe")
    }

    /// PSpice and LTspice share their extra functions, and `.lib` as a plain include.
    pub(crate) fn is_pspice_or_ltspice(&self) -> bool {
        self.is_pspice() || self.is_ltspice()
    }

    /// Whether model bins follow the width of one finger.
    pub(crate) fn bins_by_finger(&self) -> bool {
        self.is_hspice() || self.0.contains("spe")
    }

    pub(crate) fn power(&self) -> Op {
        match (self.is_hspice(), self.is_ltspice()) {
            (true, _) => Op::PowHspice,
            (false, true) => Op::PowLtspice,
            (false, false) => Op::PowOfMagnitude,
        }
    }

    fn is_ltspice(&self) -> bool {
        self.0.contains("lt") && !self.0.contains("spe")
    }
}
