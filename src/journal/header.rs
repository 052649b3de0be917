//! A journal's first line: what its records depend on, and which programs wrote it.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::file::RawLine;
use crate::problem::Problem;
use crate::run;
use base::error::Result;
use base::wording;
use model::evaluation::Evaluator;

pub(super) const FORMAT: u32 = 2;
/// A hash of the sources, the locked dependencies and the target. Two builds with the same one search alike.
const FINGERPRINT: &str = env!("YIELDOPT_FINGERPRINT");
/// The versions that tell of yieldopt itself. A run may be resumed by another one.
const OWN_VERSIONS: [&str; 2] = ["yieldopt", "build"];
/// A value this long is a hash, which would tell the reader of a message nothing.
const HASH_LENGTH: usize = 64;

/// Only an evaluation depends on this.
pub(super) const DESIGN: &str = "the design";

/// Names with their values.
pub(super) type Named = BTreeMap<String, String>;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Header {
    pub(super) format: u32,
    /// Input files with their hashes, and settings with their values.
    pub(super) depends_on: Named,
    /// The files that code models read, with their hashes. A journal that does not list them cannot be held to them.
    #[serde(default)]
    pub(super) data_files: Option<Named>,
    /// Format 1 has none.
    #[serde(default)]
    pub(super) versions: Named,
}

impl Header {
    pub(super) fn new(problem: &Problem, settings: Named, evaluator: &dyn Evaluator) -> Self {
        let (data_files, mut depends_on): (Named, Named) =
            problem.input_hashes().into_iter().partition(|(_, hash)| problem.is_data_file(hash));
        problem.reduce_to_essence(&mut depends_on);
        depends_on.extend(settings);
        depends_on.extend(problem.moved_start().map(|start| ("start".to_owned(), format!("{start:?}"))));
        let mut versions = run::versions_with(evaluator);
        versions.insert("build".to_owned(), FINGERPRINT.to_owned());
        Self { format: FORMAT, depends_on, data_files: Some(data_files), versions }
    }

    /// Reads the header of a journal, which must agree with this one in all but the `free` settings.
    pub(super) fn read_alike(&self, line: &RawLine<'_>, problem: &Problem, free: &[&str]) -> Result<Self> {
        let mut recorded: Self =
            serde_json::from_str(line.text).map_err(|_| line.location.error("this is not a journal of yieldopt"))?;
        if !(1..=FORMAT).contains(&recorded.format) {
            let format = recorded.format;
            return Err(line.location.error(format!("format {format} is not one that this version of yieldopt reads")));
        }
        if recorded.depends_on.contains_key(DESIGN) != self.depends_on.contains_key(DESIGN) {
            return Err(line.location.error("the run cannot be resumed, because it is of another command"));
        }
        problem.reduce_to_essence(&mut recorded.depends_on);
        let mut changes = differences(&recorded.depends_on, &self.depends_on, free);
        if let Some((then, now)) = recorded.data_files.as_ref().zip(self.data_files.as_ref()) {
            changes.extend(differences(then, now, &[]));
        }
        if !recorded.versions.is_empty() {
            changes.extend(differences(&recorded.versions, &self.versions, &OWN_VERSIONS));
        }
        if changes.is_empty() { Ok(recorded) } else { Err(line.location.error(refusal(changes))) }
    }
}

pub(super) fn refusal(changes: Vec<String>) -> String {
    format!("the run cannot be resumed, because this has changed: {}", wording::list(changes))
}

/// Each name whose value differs, with both values where they are short.
fn differences(then: &Named, now: &Named, ignored: &[&str]) -> Vec<String> {
    let names: BTreeSet<&String> = then.keys().chain(now.keys()).collect();
    let describe = |name: &String| match (then.get(name), now.get(name)) {
        (then, now) if then == now || ignored.contains(&name.as_str()) => None,
        (Some(then), Some(now)) if then.len() < HASH_LENGTH => Some(format!("{name} (was {then}, is {now})")),
        _ => Some(name.clone()),
    };
    names.into_iter().filter_map(describe).collect()
}

/// The settings that are set, by name, each as JSON.
pub(crate) fn settings_of(options: &impl Serialize) -> Named {
    let Ok(serde_json::Value::Object(fields)) = serde_json::to_value(options) else { return Named::new() };
    fields.into_iter().filter(|(_, value)| !value.is_null()).map(|(name, value)| (name, value.to_string())).collect()
}
