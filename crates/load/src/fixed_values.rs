//! Finds the values under `[set]` that do not take effect, and the statistics that are off without the user's word.
//!
//! A fixed value is folded into the decks, which so do not show what depends on it. They are made again with another.

use std::collections::BTreeSet;

use indexmap::IndexMap;

use super::item::Item;
use base::error::{Location, Result};
use base::{paths, wording};
use model::{Concern, Model, Note};
use spice::circuit::Circuit;
use spice::netlist::{self, Bindings, Inputs, Library, Request, Values, is_statistics_switch};

/// Every draw takes this unit normal, so that a value shows which only scales a spread.
const MOVED_NORMAL: f64 = 0.5;

pub(super) fn notes(root: &Item, model: &Model, circuit: &Circuit) -> Result<Vec<Note>> {
    let stated = stated_values(root, circuit)?;
    let mut notes = Vec::new();
    for (name, &(value, location)) in &stated {
        let is_switch = is_statistics_switch(name);
        // A corner or an analysis that sets it too is checked by itself.
        if (is_switch && value == 0.0) || circuit.bindings.settings.contains(name) || has_effect(name, value, circuit) {
            continue;
        }
        let (concern, remark) = match is_switch {
            true => {
                let advice = "choose a library section with those statistics, or set it to 0";
                (Concern::IdleSpread, format!("`{name}` is on, but nothing more varies for that; {advice}"))
            }
            false => (Concern::IdleSetting, format!("`{name}` is set, but nothing that is simulated depends on it")),
        };
        notes.push(concern.note(location.remark(remark)).about([name]));
    }

    let process = &model.process;
    let is_answered = process.switches.iter().any(|switch| stated.contains_key(switch));
    if !process.switches.is_empty() && !process.has_netlist_spread && !process.names.is_empty() && !is_answered {
        let place = root.get("process").map_or(&root.location, |table| &table.location);
        notes.push(Concern::Ambiguous.note(place.remark(format!(
            "only these variables vary, since the library's own statistics are all switched off. \
             Under [set], give {} a 1 to add them, or a 0 to leave them out",
            wording::list(process.switches.iter().map(|switch| format!("`{switch}`")))
        ))));
    }
    Ok(notes)
}

/// Lists the values under `[set]`, and the switches of a PDK's statistics that the user's own netlists set.
fn stated_values<'a>(root: &'a Item, circuit: &'a Circuit) -> Result<IndexMap<String, (f64, &'a Location)>> {
    let mut stated = IndexMap::new();
    let reads_pdk =
        |library: &&Library| library.included_files().any(|file| paths::is_pdk_file(&file.to_string_lossy()));
    for library in circuit.benches.iter().map(|bench| &*circuit.libraries[bench.as_written]).filter(reads_pdk) {
        for name in library.parameter_names().filter(|name| is_statistics_switch(name)) {
            let own = library.parameter(name).filter(|formula| !paths::is_pdk_file(&formula.location.file));
            stated.extend(own.and_then(|own| Some((name.to_owned(), (own.as_number()?, &own.location)))));
        }
    }
    for item in root.section("set")? {
        stated.insert(item.key.clone(), (item.number()?, &item.location));
    }
    Ok(stated)
}

/// Whether some deck changes when the parameter `name` is 0 or 1 in place of `value`.
fn has_effect(name: &str, value: f64, circuit: &Circuit) -> bool {
    let process = vec![MOVED_NORMAL; circuit.process.len()];
    let (mut seen, mut settings) = (BTreeSet::new(), Vec::new());
    for corner in circuit.corners.keys() {
        for (id, analysis) in circuit.needed_analyses() {
            let library = circuit.library_for(corner, analysis);
            if !seen.insert((library, id)) {
                continue;
            }
            circuit.fill_settings(corner, analysis, &mut settings);
            let inputs = Inputs { design: &circuit.start, process: &process, settings: &settings };
            let deck_with = |value: f64| {
                let mut bindings: Bindings = circuit.bindings.clone();
                bindings.fixed.insert(name.to_owned(), value);
                let request = Request { bindings: &bindings, ..circuit.request(library, analysis.bench) };
                let deck = netlist::flatten(request, inputs, &circuit.process).ok()?;
                let mut values = Values::default();
                deck.evaluate(&inputs, &mut values);
                Some((deck.render(values.slots(), |_| false), values))
            };
            let own = deck_with(value);
            let others = if is_statistics_switch(name) { &[0.0][..] } else { &[0.0, 1.0] };
            if own.is_none() || others.iter().any(|&other| other != value && deck_with(other) != own) {
                return true;
            }
        }
    }
    false
}
