//! Spells the names of nodes and devices so that ngspice's commands read them as plain words.

use std::fmt::Write;

use base::files;

/// To ngspice these mean "every vector" or the sweep.
const RESERVED_NODES: [&str; 6] = ["all", "allv", "alli", "ally", "time", "frequency"];
/// ngspice's command parser overflows on long words.
const LONGEST_NAME: usize = 160;
/// A name that is cut short ends in this many digits of its hash, so that it stays unique.
const HASH_DIGITS: usize = 32;

/// The names by which a loaded circuit knows its nodes and devices.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Spelling {
    /// Those of the flat deck.
    #[default]
    Safe,
    /// Those of the user's own text.
    AsWritten,
}

impl Spelling {
    pub fn node(self, name: &str) -> String {
        if self == Self::Safe { safe_node(name) } else { name.to_owned() }
    }

    pub fn device(self, name: &str) -> String {
        if self == Self::Safe { safe_device(name) } else { name.to_owned() }
    }

    /// Returns the name by which ngspice is asked for a value of a device, as in `@m1[gm]`.
    pub fn device_value(self, device: &str, key: &str) -> String {
        format!("@{}[{key}]", self.device(device))
    }
}

/// Whether ngspice's commands read `name` as one plain word.
pub fn is_plain_name(name: &str) -> bool {
    safe(name, "+-/") == name
}

/// Returns a node's name in the flat deck.
pub fn safe_node(name: &str) -> String {
    if RESERVED_NODES.contains(&name) { format!("{name}_node") } else { safe(name, "+-") }
}

/// Returns a device's or model's name in the flat deck.
pub fn safe_device(name: &str) -> String {
    safe(name, "")
}

/// Names end up in commands, whose parser expands `$`, backquotes and `>`.
fn safe(name: &str, also_allowed: &str) -> String {
    let mut safe = String::with_capacity(name.len());
    for character in name.chars() {
        if character.is_ascii_alphanumeric() || "_.".contains(character) || also_allowed.contains(character) {
            safe.push(character);
        } else {
            let _ = write!(safe, "_{:x}_", u32::from(character));
        }
    }
    if safe.len() > LONGEST_NAME {
        safe.truncate(LONGEST_NAME - HASH_DIGITS);
        safe += &files::sha256(name.as_bytes())[..HASH_DIGITS];
    }
    safe
}
