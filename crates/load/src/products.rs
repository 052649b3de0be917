//! Writes out a table that lists several sections, values or temperatures as one table for each combination.

use std::collections::HashSet;

use itertools::Itertools;

use super::item::Item;
use base::error::Result;
use spice::expr::number;

/// More corners than this are a slip, and would take minutes only to load.
pub(super) const MOST_CORNERS: usize = 2000;

/// One way to settle the lists of an item.
#[derive(Clone)]
pub(super) struct Choice {
    /// The item without any list.
    pub(super) item: Item,
    /// A word for what was taken from each list.
    pub(super) labels: Vec<String>,
}

pub(super) fn with_corners_written_out(root: Item) -> Result<Item> {
    let Some(section) = root.get("corner") else { return Ok(root) };
    let (mut corners, mut names) = (Vec::new(), HashSet::new());
    for corner in section.entries()? {
        corner.entries()?;
        for Choice { item, labels } in choices(corner)? {
            let name = [vec![corner.key.clone()], labels].concat().join("_");
            if !names.insert(name.clone()) {
                return Err(corner.error(format!("gives the corner `{name}` twice")));
            }
            corners.push(item.table_like(&name, item.entries()?.to_vec()));
        }
    }
    let section = section.table_like(&section.key, corners);
    let entries = root.entries()?.iter().map(|entry| if entry.key == section.key { &section } else { entry });
    Ok(root.table_like(&root.key, entries.cloned().collect()))
}

/// The last list changes fastest.
pub(super) fn choices(item: &Item) -> Result<Vec<Choice>> {
    if item.is_list() {
        if item.list().is_empty() {
            return Err(item.error("lists nothing, so there would be no corner"));
        }
        let choice = |element: &Item| Ok(Choice { item: element.clone(), labels: vec![label(element)?] });
        return item.list().iter().map(choice).collect();
    }
    let Ok(entries) = item.entries() else { return Ok(vec![Choice { item: item.clone(), labels: Vec::new() }]) };
    let (mut of_entries, mut combinations) = (Vec::new(), 1);
    for entry in entries {
        let own = choices(entry)?;
        combinations *= own.len();
        if combinations > MOST_CORNERS {
            return Err(item.error(format!("gives over {MOST_CORNERS} corners")));
        }
        of_entries.push(own);
    }
    let joined = |combination: Vec<Choice>| {
        let (entries, labels): (Vec<Item>, Vec<Vec<String>>) =
            combination.into_iter().map(|Choice { item, labels }| (item, labels)).unzip();
        Choice { item: item.table_like(&item.key, entries), labels: labels.concat() }
    };
    Ok(of_entries.into_iter().multi_cartesian_product().map(joined).collect())
}

/// Returns `125c` for a temperature, `vdd1.8` for a value and `ss` for a section. A table has those of its entries.
fn label(element: &Item) -> Result<String> {
    if let Ok(entries) = element.entries() {
        let labels = entries.iter().map(label).collect::<Result<Vec<_>>>()?;
        return Ok(if labels.is_empty() { "nominal".into() } else { labels.join("_") });
    }
    match element.number() {
        Ok(celsius) if element.key == "temp" => Ok(format!("{}c", number::exact(celsius))),
        Ok(value) => {
            let gap = if element.key.ends_with(|last: char| last.is_ascii_digit()) { "_" } else { "" };
            Ok(format!("{}{gap}{}", element.key, number::with_suffix(value)))
        }
        Err(error) => element.name().map_err(|_| error),
    }
}
