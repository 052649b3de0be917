//! Reads `[confirm]`: the doubts that the user has looked at, and found to be meant.

use super::item::Item;
use base::error::Result;
use model::{Concern, Confirmations};

/// Each entry is a list of names, or `true` for all doubts of its kind.
pub(super) fn read(table: &Item) -> Result<Confirmations> {
    let mut confirmations = Confirmations::default();
    for item in table.with_keys(&Concern::keys())?.entries()? {
        match item.flag() {
            Ok(is_confirmed) => confirmations.all_of.extend(is_confirmed.then(|| item.key.clone())),
            Err(_) => {
                let subjects = item.list().iter().map(Item::name).collect::<Result<_>>();
                let subjects = subjects.map_err(|_| item.error("must be a list of names in quotes, or `true`"))?;
                confirmations.listed.insert(item.key.clone(), subjects);
            }
        }
    }
    Ok(confirmations)
}

/// Returns the `text` of a problem file as it was before `[confirm]` was added, with the blank lines and comments above it.
pub(super) fn removed_from(text: &str) -> String {
    let (mut kept, mut above, mut is_inside) = (String::new(), String::new(), false);
    for line in text.split_inclusive('\n') {
        let start = line.trim_start();
        above.push_str(line);
        if start.is_empty() || start.starts_with('#') {
            continue;
        }
        is_inside = start.starts_with("[confirm]") || (is_inside && !start.starts_with('['));
        if !is_inside && !start.starts_with("confirm.") {
            kept.push_str(&above);
        }
        above.clear();
    }
    kept + &above
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_or_a_key_goes_with_what_introduces_it() {
        let (head, tail) = ("netlist = 'a.cir'\n", "\n# The level.\n[spec.a]\nmin = 1\n");
        for added in ["", "confirm.unit = true\n", "\n# As meant.\n[confirm]\nunit = [\n  'a',\n]\n"] {
            assert_eq!(removed_from(&format!("{head}{added}{tail}")), format!("{head}{tail}"));
        }
    }
}
