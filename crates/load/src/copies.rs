//! Reads `copies` of `[statistics]`: instances that stand for one device, and so share its mismatch.

use super::benches::Benches;
use super::item::Item;
use base::error::Result;
use base::wording;

/// `item` is one list of instances, or a list of such lists.
pub(super) fn read(item: &Item, benches: &mut Benches<'_>) -> Result<()> {
    let is_one_group = item.list().iter().all(|element| element.text().is_ok());
    let groups = if is_one_group { std::slice::from_ref(item) } else { item.list() };
    let mut seen = Vec::new();
    for group in groups {
        let [first, others @ ..] = group.list() else { continue };
        if others.is_empty() {
            return Err(group.error("needs two instances or more in each list, as in [[\"x1\", \"x2\"]]"));
        }
        let (original, subcircuit) = (first.name()?, subcircuit_of(first, benches)?);
        for member in group.list() {
            let (path, own) = (member.name()?, subcircuit_of(member, benches)?);
            if own != subcircuit {
                return Err(member.error(format!("lists `{original}`, a `{subcircuit}`, with `{path}`, a `{own}`")));
            }
            if seen.contains(&path) {
                return Err(member.error(format!("lists `{path}` twice")));
            }
            benches.benches.iter_mut().for_each(|bench| drop(bench.aliases.insert(path.clone(), original.clone())));
            seen.push(path);
        }
    }
    Ok(())
}

fn subcircuit_of(instance: &Item, benches: &Benches<'_>) -> Result<String> {
    let path = instance.name()?;
    let found = benches.libraries.iter().find_map(|library| library.subcircuit_at(&path));
    let known = || benches.libraries.iter().flat_map(|library| library.instances().into_values().flatten());
    found.map(str::to_owned).ok_or_else(|| instance.location.error(wording::unknown("instance", &path, known())))
}
