//! A change to a stretch of a netlist's file.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use base::error::Location;

/// The `text` that takes the place of a `span` of a file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Edit {
    pub(super) span: Range<usize>,
    pub(super) text: String,
}

/// The edits of each file, by the name that its locations carry.
#[derive(Default)]
pub(super) struct Edits(BTreeMap<String, Vec<Edit>>);

impl Edits {
    pub(super) fn add(&mut self, location: &Location, span: Range<usize>, text: String) {
        self.0.entry(location.file.to_string()).or_default().push(Edit { span, text });
    }

    pub(super) fn of_file(&self, file: &str) -> &[Edit] {
        self.0.get(file).map_or(&[], Vec::as_slice)
    }
}
