//! Reads `correlate`: the groups of process variables that move together, in each instance that draws them.

use std::collections::BTreeMap;

use super::item::Item;
use base::error::Result;
use base::wording;
use model::{Concern, Correlation, Note, Process};
use spice::netlist::Bindings;

struct Group<'a> {
    members: Vec<usize>,
    rho: f64,
    item: &'a Item,
}

pub(super) fn read(item: &Item, process: &Process, bindings: &Bindings, notes: &mut Vec<Note>) -> Result<Correlation> {
    let written = item.list().iter().map(|group| read_group(group, process)).collect::<Result<Vec<_>>>()?;
    let is_named = |variable: &usize| written.iter().any(|group| group.members.contains(variable));
    let mut groups = Vec::new();
    for Group { members, rho, item } in &written {
        groups.push((members.clone(), *rho));
        for draws in in_instances(members, process, bindings).into_values().filter(|draws| !draws.iter().any(is_named))
        {
            if draws.len() == members.len() {
                groups.push((draws, *rho));
                continue;
            }
            let name = &process.names[draws[0]];
            let remark =
                format!("this does not reach `{name}`, whose instance draws only part of it; name its own group");
            notes.push(Concern::IdleSpread.note(item.location.remark(remark)).about([name]));
        }
    }
    let conflict = || item.error("cannot all hold at once: the correlation matrix is not positive semi-definite");
    Correlation::of_groups(&groups).ok_or_else(conflict)
}

fn read_group<'a>(item: &'a Item, process: &Process) -> Result<Group<'a>> {
    let rho = item.with_keys(&["names", "rho"])?.required("rho")?;
    if rho.number()?.abs() > 1.0 {
        return Err(rho.error("must be from -1 to 1"));
    }
    let mut members = Vec::new();
    for member in item.required("names")?.list() {
        let name = member.name()?;
        match process.names.get_index_of(&name) {
            Some(index) => members.push(index),
            None if process.still.contains(&name) => {}
            None => return Err(member.location.error(wording::unknown("process variable", &name, &process.names))),
        }
    }
    Ok(Group { members, rho: rho.number()?, item })
}

/// Lists each instance's own draws of those `members` that are mismatch. The first instance has the members themselves.
fn in_instances<'a>(members: &[usize], process: &'a Process, bindings: &Bindings) -> BTreeMap<&'a str, Vec<usize>> {
    let is_member = |name: &str| {
        bindings.varied.get(name).is_some_and(|variation| variation.is_mismatch)
            && process.names.get_index_of(name).is_some_and(|index| members.contains(&index))
    };
    let mut instances: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
    for (index, name) in process.names.iter().enumerate() {
        if let Some((instance, _)) = name.rsplit_once('.').filter(|(_, parameter)| is_member(parameter)) {
            instances.entry(instance).or_default().push(index);
        }
    }
    instances
}
