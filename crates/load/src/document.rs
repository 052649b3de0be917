//! The statement of a problem: its keys and values, and the file from which its paths lead.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::item::{Item, Literal};
use base::error::{Error, Location, Result};
use spice::netlist::Sources;

#[derive(Clone, Debug)]
pub struct Document {
    pub(super) root: Item,
    pub(super) path: PathBuf,
    /// What its file says. One that a program has stated has none.
    pub(super) text: Arc<str>,
}

impl Document {
    pub fn read(sources: &mut Sources, path: &Path) -> Result<Self> {
        let text = sources.read(path).map_err(Error::input)?;
        Ok(Self { root: Item::parse(&text, &path.to_string_lossy())?, path: path.to_owned(), text: text.into() })
    }

    /// One with no keys, whose paths lead from the working directory.
    pub fn empty() -> Self {
        let root = Item::empty_table(String::new(), Location::of_key("the problem"));
        Self { root, path: PathBuf::new(), text: Arc::default() }
    }

    /// Where a path that stands in it leads.
    pub fn locate(&self, path: &str) -> PathBuf {
        self.path.parent().unwrap_or(Path::new("")).join(path)
    }

    pub fn has_netlist(&self) -> bool {
        self.root.get("netlist").is_some()
    }

    /// Gives the key at the end of `keys` this value, and makes the tables that lead to it.
    pub fn set(&mut self, keys: &[String], value: Literal) -> Result<()> {
        self.root.reach(keys, 0)?.assign(value);
        Ok(())
    }

    /// Makes the table at the end of `keys`, unless it is there.
    pub fn add_table(&mut self, keys: &[String]) -> Result<()> {
        self.root.reach(keys, 0).map(drop)
    }

    /// Takes out the key at the end of `keys`, if it is there.
    pub fn remove(&mut self, keys: &[String]) {
        self.root.remove(keys);
    }

    /// A text that differs wherever the keys or values do.
    pub fn canonical_text(&self) -> String {
        self.root.to_string()
    }
}
