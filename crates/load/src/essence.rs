//! What in a problem's statement can alter the result of a simulation. A journal depends on that alone.

use itertools::Itertools;

use super::document::Document;
use super::item::Item;

/// The keys that cannot, each with its table, and with its value if only one is harmless.
///
/// Paths are among them, since a journal has the hash of each file that they lead to.
const INESSENTIAL: [(&str, &str, Option<&str>); 6] = [
    ("simulator", "timeout", None),
    ("simulator", "witness", None),
    ("simulator", "path_map", None),
    ("simulator", "sourcepath", None),
    ("simulator", "compat", Some("\"\"")),
    ("statistics", "redraw", Some("false")),
];
const CONFIRM: &str = "confirm";

impl Document {
    /// Returns a text that differs wherever an essential key or value does.
    pub fn essence(&self) -> String {
        essence_of(self.root.clone())
    }

    /// Lists the whole statement, and its file as that may have been before inessential keys were added.
    ///
    /// Journals up to release 0.1.1 have the hash of one of these.
    pub fn texts_of_same_essence(&self) -> impl Iterator<Item = String> {
        let (passages, essence) = (passages_of(&self.text), self.essence());
        let topics: Vec<&str> = passages.iter().filter_map(|(topic, _)| *topic).unique().collect();
        let without = move |left_out: Vec<&str>| -> String {
            let kept = passages.iter().filter(|(topic, _)| topic.is_none_or(|topic| !left_out.contains(&topic)));
            kept.map(|(_, text)| text.as_str()).collect()
        };
        let is_alike = move |text: &String| Item::parse(text, "").is_ok_and(|root| essence_of(root) == essence);
        topics.into_iter().powerset().map(without).filter(is_alike).chain([self.canonical_text()])
    }
}

fn essence_of(mut root: Item) -> String {
    root.remove(&[CONFIRM.into()]);
    for (table, key, harmless) in INESSENTIAL {
        let value = root.get(table).and_then(|table| table.get(key)).map(Item::to_string);
        if harmless.is_none() || harmless == value.as_deref() {
            root.remove(&[table.into(), key.into()]);
        }
        if root.get(table).is_some_and(|table| table.entries().is_ok_and(<[Item]>::is_empty)) {
            root.remove(&[table.into()]);
        }
    }
    root.to_string()
}

/// Cuts `text` into lines, each with the blank lines and comments above it, and with the inessential key or table that
/// it seems to state.
fn passages_of(text: &str) -> Vec<(Option<&'static str>, String)> {
    let (mut passages, mut above, mut is_in_confirm) = (Vec::new(), String::new(), false);
    for line in text.split_inclusive('\n') {
        above.push_str(line);
        let start = line.trim_start();
        if start.is_empty() || start.starts_with('#') {
            continue;
        }
        let path = start.split(['=', ']']).next().unwrap_or_default().trim_matches(['[', ' ']);
        is_in_confirm = if start.starts_with('[') { path == CONFIRM } else { is_in_confirm };
        let names = INESSENTIAL.iter().flat_map(|&(table, key, _)| [table, key]);
        let topic = match is_in_confirm || path.starts_with(CONFIRM) {
            true => Some(CONFIRM),
            false => names.into_iter().find(|name| path.rsplit('.').next() == Some(name)),
        };
        passages.push((topic, std::mem::take(&mut above)));
    }
    passages.push((None, above));
    passages
}

#[cfg(test)]
mod tests {
    use spice::netlist::Sources;

    use super::*;

    fn document(text: &str) -> Document {
        Document::read(&mut Sources::in_memory([("p.toml", text)]), "p.toml".as_ref()).unwrap()
    }

    #[test]
    fn only_what_can_alter_a_result_is_of_the_essence() {
        let (head, tail) = ("netlist = 'a.cir'\n", "\n# The level.\n[spec.a]\nmin = 1\n");
        let before = format!("{head}{tail}");
        for (added, is_alike) in [
            ("confirm.unit = true\nsimulator.timeout = 9\n", true),
            ("\n# As meant.\n[confirm]\nunit = [\n  'a',\n]\n", true),
            ("\n[simulator]\ncompat = ''\nwitness = 'warn'\n", true),
            ("simulator.compat = 'hsa'\n", false),
            ("statistics.redraw = true\n", false),
        ] {
            let after = document(&format!("{head}{added}{tail}"));
            assert_eq!(after.essence() == document(&before).essence(), is_alike, "{added}");
            assert_eq!(after.texts_of_same_essence().contains(&before), is_alike, "{added}");
        }
    }
}
