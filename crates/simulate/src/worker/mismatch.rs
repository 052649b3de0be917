//! Finds the first device, model or parameter in which two listings of a circuit differ.
//!
//! One is of the flat deck, and one of the user's own text. The names that ngspice makes up differ between them.

use std::collections::BTreeSet;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::listing::{Entry, Listing, Token};
use crate::backend::protocol::Mismatch;
use base::error::Diagnostic;
use base::wording;
use spice::circuit::Circuit;
use spice::netlist::{Deck, Device, is_dropped_option, safe_device, safe_node};

/// Two numbers are the same to this share. ngspice rounds some to nine digits as it rewrites a card.
const SAME_NUMBER: f64 = 1e-7;

/// The same for numbers that were printed to six digits.
const SAME_ROUNDED_NUMBER: f64 = 2e-5;

/// A flat deck has one bin, and leaves its range out.
const KEYS_LEFT_OUT: [&str; 4] = ["lmin", "lmax", "wmin", "wmax"];

/// ngspice makes up a node with this in its name for each device whose current an expression reads.
const AMMETER_NODE: &str = "_vmeas_";

/// How two entries differ.
struct Difference {
    /// What differs, to go before the owner's name.
    part: String,
    ours: String,
    theirs: String,
    is_certain: bool,
}

struct ListingPair<'a> {
    ours: &'a Listing,
    theirs: &'a Listing,
    /// The pairs of models that have been compared.
    models: BTreeSet<(&'a str, &'a str)>,
    found: Vec<Mismatch>,
}

/// Returns the first certain mismatch, or else the first of any kind.
pub(crate) fn first(ours: &Listing, theirs: &Listing, deck: &Deck) -> Option<Mismatch> {
    let mut comparison = ListingPair { ours, theirs, models: BTreeSet::new(), found: Vec::new() };
    let written: FxHashMap<String, &Device> =
        deck.devices.iter().map(|device| (identity(&safe_device(&device.name)), device)).collect();
    let mut unmatched: FxHashMap<String, &String> =
        theirs.devices.keys().map(|name| (identity(&safe_device(name)), name)).collect();

    for name in ours.devices.keys() {
        let key = identity(&safe_device(name));
        let device = written.get(&key).or_else(|| written.get(&identity(&safe_device(&name[1..])))).copied();
        match unmatched.remove(&key) {
            Some(their_name) => comparison.device(name, their_name, device),
            None => comparison.add(device, format!("ngspice has no {name}"), written.contains_key(&key)),
        }
    }
    if let Some(name) = unmatched.into_values().min() {
        comparison.add(None, format!("only ngspice has {name}"), false);
    }
    comparison.settings();
    comparison.found.into_iter().min_by_key(|mismatch| !mismatch.is_certain)
}

/// No listing shows what a script does. So it may be the cause where it has `complaints` in only one reading, or alters parameters.
pub(crate) fn of_scripts(circuit: &Circuit, complaints: [&[Diagnostic]; 2]) -> Option<Mismatch> {
    let is_lone = |complaint: &&Diagnostic| !complaints.iter().all(|side| side.contains(complaint));
    let lone_complaint =
        complaints.iter().copied().flatten().find(is_lone).and_then(|complaint| complaint.location.as_ref());
    let alteration = || circuit.statements().find(|own| own.altered_parameter().is_some()).map(|own| &own.location);
    let diagnostic = lone_complaint
        .or_else(alteration)?
        .remark("the script acts otherwise on yieldopt's flat deck, from this line on");
    Some(Mismatch { diagnostic, is_certain: false })
}

impl<'a> ListingPair<'a> {
    fn device(&mut self, our_name: &str, their_name: &str, device: Option<&Device>) {
        let (ours, theirs) = (&self.ours.devices[our_name], &self.theirs.devices[their_name]);
        let mut models = None;
        let mut is_same_model = |our_word: &'a str, their_word: &'a str| {
            let their_word = self.theirs.bins.get(their_name).map_or(their_word, String::as_str);
            let are_models = self.ours.models.contains_key(our_word) && self.theirs.models.contains_key(their_word);
            models = models.or(are_models.then_some((our_word, their_word)));
            are_models
        };
        let is_rewritten = device.is_none_or(|device| safe_device(&device.name) != our_name);
        let nodes =
            device.filter(|_| !is_rewritten && !our_name.starts_with('a')).map_or(0, |device| device.nodes.len());
        let owner = device.map_or(their_name, |device| &device.name);
        if ours.is_partial || theirs.is_partial {
            return self.add(device, format!("{owner} is too long for ngspice to list"), false);
        }
        self.report(device, owner, difference(ours, theirs, nodes, &mut is_same_model));

        if let Some(pair @ (our_model, their_model)) = models
            && self.models.insert(pair)
        {
            let listed = (&self.ours.models[our_model], &self.theirs.models[their_model]);
            let shown = self.ours.shown_models.get(our_model).zip(self.theirs.shown_models.get(their_model));
            let (ours, theirs) = shown.filter(|_| listed.0.is_partial || listed.1.is_partial).unwrap_or(listed);
            let owner = format!("model {their_model} of {owner}");
            self.report(device, &owner, difference(ours, theirs, 0, &mut |_, _| false));
        }
    }

    fn settings(&mut self) {
        let none = Entry::default();
        for owner in self.ours.settings.keys().chain(self.theirs.settings.keys()).collect::<BTreeSet<_>>() {
            let [ours, theirs] = [self.ours, self.theirs].map(|listing| listing.settings.get(owner).unwrap_or(&none));
            let [ours, theirs] = [ours, theirs].map(|entry| in_force(owner, entry, &theirs.repeated));
            self.report(None, owner, difference(&ours, &theirs, 0, &mut |_, _| false));
        }
    }

    fn report(&mut self, device: Option<&Device>, owner: &str, difference: Option<Difference>) {
        let Some(Difference { part, ours, theirs, is_certain }) = difference else { return };
        let [ours, theirs] = [ours, theirs].map(|text| wording::shorten(&text));
        self.add(device, format!("{part}{owner} is {ours} here and {theirs} in ngspice"), is_certain);
    }

    fn add(&mut self, device: Option<&Device>, message: String, is_certain: bool) {
        let diagnostic = Diagnostic { message, location: device.map(|device| device.location.clone()) };
        self.found.push(Mismatch { diagnostic, is_certain });
    }
}

/// Returns settings in a form that does not depend on their order, without the options that change no result.
///
/// No listing shows which value of a `repeated` option counts, so only the results can tell of those.
fn in_force(owner: &str, entry: &Entry, repeated: &BTreeSet<String>) -> Entry {
    let matters =
        |key: &str| owner != "`.option`" || !(key == "temp" || is_dropped_option(key) || repeated.contains(key));
    let mut words: Vec<Token> = entry.words.iter().filter(|word| matters(&word.text)).cloned().collect();
    words.sort_by(|a, b| a.text.cmp(&b.text));
    words.dedup();
    let values =
        entry.values.iter().filter(|(key, _)| matters(key)).map(|(key, value)| (safe_node(key), value.clone()));
    Entry { words, values: values.collect(), ..Entry::default() }
}

/// Compares two entries, whose first so many words are `nodes`.
fn difference<'a>(
    ours: &'a Entry,
    theirs: &'a Entry,
    nodes: usize,
    is_same_model: &mut dyn FnMut(&'a str, &'a str) -> bool,
) -> Option<Difference> {
    let is_partial = ours.is_partial || theirs.is_partial;
    let tolerance = if is_partial { SAME_ROUNDED_NUMBER } else { SAME_NUMBER };
    let mut found = Vec::new();

    let is_aligned = ours.words.len() == theirs.words.len();
    for (place, (our, their)) in ours.words.iter().zip(&theirs.words).enumerate() {
        let is_same = is_same_token(our, their, tolerance);
        if !(place >= nodes && is_same_model(&our.text, &their.text) || is_same) && is_aligned {
            let part = if place < nodes { format!("node {} of ", place + 1) } else { "a value of ".to_owned() };
            let is_certain = place < nodes && !our.text.contains(AMMETER_NODE) || our.value.and(their.value).is_some();
            found.push(Difference { part, ours: our.to_string(), theirs: their.to_string(), is_certain });
        }
    }
    // Where a word differs too, the numbers around it may only have changed places.
    if !is_aligned && !is_partial || found.iter().any(|other| !other.is_certain) {
        let [ours, theirs] = [&ours.words, &theirs.words].map(|words| format!("`{}`", joined(words)));
        found = vec![Difference { part: String::new(), ours, theirs, is_certain: false }];
    }

    let keys = ours.values.keys().chain(theirs.values.keys().filter(|key| !ours.values.contains_key(*key)));
    for key in keys.filter(|key| !KEYS_LEFT_OUT.contains(&key.as_str())) {
        let (our, their) = (ours.values.get(key), theirs.values.get(key));
        let is_certain = match our.zip(their) {
            Some((our, their)) if our.len() == their.len() => {
                let mut pairs = our.iter().zip(their);
                let Some((our, their)) = pairs.find(|(our, their)| !is_same_token(our, their, tolerance)) else {
                    continue;
                };
                our.value.and(their.value).is_some()
            }
            None if is_partial => continue,
            _ => false,
        };
        let [ours, theirs] = [our, their].map(|tokens| tokens.map_or("not given".to_owned(), |tokens| joined(tokens)));
        found.push(Difference { part: format!("`{key}` of "), ours, theirs, is_certain });
    }
    found.into_iter().min_by_key(|difference| !difference.is_certain)
}

fn is_same_token(ours: &Token, theirs: &Token, tolerance: f64) -> bool {
    match ours.value.zip(theirs.value) {
        Some((a, b)) => (a - b).abs() <= tolerance * a.abs().max(b.abs()),
        None => {
            let spellings = || [safe_node(&theirs.text), safe_device(&theirs.text)];
            ours.text == theirs.text || spellings().iter().any(|their| identity(their) == identity(&ours.text))
        }
    }
}

/// Returns the path and the local name of a device, or of a node that was named after one.
///
/// ngspice turns the flat `r.x1.r1` into `br.x1.r1`, but `r1` inside `x1` into `b.x1.br1`. Both give `x1.br1`.
fn identity(name: &str) -> String {
    let parts = name.split_once('.').and_then(|(prefix, rest)| Some((prefix, rest.rsplit_once('.')?)));
    match parts {
        Some((prefix, (path, local))) if !prefix.is_empty() && !prefix.starts_with('x') && prefix.is_ascii() => {
            // A card that ngspice rewrote in a nested subcircuit repeats its letter at each level: `e.x1.e.x2.e1`.
            let instances: Vec<&str> = path.split('.').filter(|part| part.len() > 1 || *part == "x").collect();
            format!("{}.{}{local}", instances.join("."), &prefix[..prefix.len() - 1])
        }
        _ => name.to_owned(),
    }
}

fn joined(tokens: &[Token]) -> String {
    tokens.iter().join(" ")
}
