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
