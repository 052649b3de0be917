//! One key of a problem with its value: read from TOML with its line number, or given by a program.
//!
//! Keys ignore case.

use std::collections::HashSet;
use std::fmt;
use std::path::{Path, PathBuf};

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::unit_names::split_share;
use base::error::{Error, Location, Result};
use base::{paths, wording};
use spice::expr::{Suffixes, number};
use spice::netlist::Formula;

/// Up to about here, every whole number is exact in floating point.
const LARGEST_COUNT: f64 = 9e15;
/// No key of a problem lies deeper, and the code that walks them is recursive.
const DEEPEST_KEY: usize = 8;

#[derive(Clone, Debug)]
pub(super) struct Item {
    /// It is in lower case. An element of an array has the array's.
    pub(super) key: String,
    pub(super) location: Location,
    value: Content,
    /// Those of the netlists, which a number in a string follows.
    pub(super) suffixes: Suffixes,
}

/// A value that a program can give.
#[derive(Clone, Debug)]
pub enum Literal {
    Text(String),
    Number(f64),
    Flag(bool),
    Texts(Vec<String>),
}

#[derive(Clone, Debug)]
enum Content {
    Text(String),
    Number(f64),
    Flag(bool),
    List(Vec<Item>),
    Table(Vec<Item>),
}

impl Item {
    fn new(key: String, location: Location, value: Content) -> Self {
        Self { key, location, value, suffixes: Suffixes::default() }
    }

    pub(super) fn empty_table(key: String, location: Location) -> Self {
        Self::new(key, location, Content::Table(Vec::new()))
    }

    pub(super) fn parse(text: &str, file: &str) -> Result<Self> {
        let line_starts: Vec<usize> = text.match_indices('\n').map(|(at, _)| at + 1).collect();
        let start = Location::start_of(file);
        let locate = |offset: usize| Location {
            line: 1 + line_starts.partition_point(|&start| start <= offset) as u32,
            ..start.clone()
        };
        let root = DeTable::parse(text).map_err(|error| {
            let span = error.span().unwrap_or_default();
            // The error points at the number, or at the suffix that follows it.
            let before = text.get(..span.start).unwrap_or_default();
            let word_start = before.trim_end_matches(|c: char| c.is_alphanumeric() || "._+-".contains(c)).len();
            let is_bare_number = number::leading_length(&text[word_start..]).is_some();
            let hint = if is_bare_number { "; a number with a suffix needs quotes, as in \"10u\"" } else { "" };
            locate(span.start).error(format!("{}{hint}", error.message()))
        })?;
        Ok(Self::new(String::new(), start.clone(), Self::convert_table(root.get_ref(), &locate)?))
    }

    fn convert_table(table: &DeTable<'_>, locate: &impl Fn(usize) -> Location) -> Result<Content> {
        let mut items = Vec::new();
        let mut seen = HashSet::new();
        for (key, value) in table {
            let item = Self::convert(key.get_ref().trim().to_lowercase(), locate(key.span().start), value, locate)?;
            if !seen.insert(item.key.clone()) {
                return Err(item.error("is given twice; names ignore case"));
            }
            items.push((key.span().start, item));
        }
        items.sort_by_key(|(offset, _)| *offset);
        Ok(Content::Table(items.into_iter().map(|(_, item)| item).collect()))
    }

    fn convert(
        key: String,
        location: Location,
        value: &Spanned<DeValue<'_>>,
        locate: &impl Fn(usize) -> Location,
    ) -> Result<Self> {
        let value = match value.get_ref() {
            DeValue::String(text) => Content::Text(text.to_string()),
            DeValue::Integer(whole) => {
                Content::Number(i128::from_str_radix(whole.as_str(), whole.radix()).map_or(f64::NAN, |n| n as f64))
            }
            DeValue::Float(real) => Content::Number(real.as_str().parse().unwrap_or(f64::NAN)),
            DeValue::Boolean(flag) => Content::Flag(*flag),
            DeValue::Datetime(date) => Content::Text(date.to_string()),
            DeValue::Table(table) => Self::convert_table(table, locate)?,
            DeValue::Array(array) => {
                let convert = |element: &Spanned<DeValue<'_>>| {
                    Self::convert(key.clone(), locate(element.span().start), element, locate)
                };
                Content::List(array.iter().map(convert).collect::<Result<_>>()?)
            }
        };
        Ok(Self::new(key, location, value))
    }

    /// `cause` continues a sentence that starts with the key.
    pub(super) fn error(&self, cause: impl std::fmt::Display) -> Error {
        self.location.error(format!("`{}` {cause}", wording::shorten(&self.key)))
    }

    pub(super) fn entries(&self) -> Result<&[Self]> {
        match &self.value {
            Content::Table(items) => Ok(items),
            _ => Err(self.error("must be a table, such as { key = value }")),
        }
    }

    /// This table, once it is known to hold no key but the `known` ones.
    pub(super) fn with_keys(&self, known: &[&str]) -> Result<&Self> {
        let Some(item) = self.entries()?.iter().find(|item| !known.contains(&item.key.as_str())) else {
            return Ok(self);
        };
        let mut message = wording::unknown("key", &item.key, known);
        if wording::nearest(&item.key, known).is_none() {
            message += &format!("; the keys here are {}", known.join(", "));
        }
        Err(item.location.error(message))
    }

    pub(super) fn get(&self, key: &str) -> Option<&Self> {
        self.entries().ok()?.iter().find(|item| item.key == key)
    }

    pub(super) fn required(&self, key: &str) -> Result<&Self> {
        self.get(key).ok_or_else(|| self.error(format!("needs `{key}`")))
    }

    /// The entry `key` as `read` takes it, if there is one.
    pub(super) fn read<'a, T>(&'a self, key: &str, read: impl FnOnce(&'a Self) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// The entries of the table `key`, which may be missing.
    pub(super) fn section(&self, key: &str) -> Result<&[Self]> {
        Ok(self.read(key, Self::entries)?.unwrap_or_default())
    }

    /// An array's elements; anything else is an array of one.
    pub(super) fn list(&self) -> &[Self] {
        if let Content::List(items) = &self.value { items } else { std::slice::from_ref(self) }
    }

    /// The elements of the array `key`, which may be missing.
    pub(super) fn list_at(&self, key: &str) -> &[Self] {
        self.get(key).map_or(&[], Self::list)
    }

    pub(super) fn is_list(&self) -> bool {
        matches!(self.value, Content::List(_))
    }

    pub(super) fn text(&self) -> Result<&str> {
        if let Content::Text(text) = &self.value { Ok(text) } else { Err(self.error("must be a string")) }
    }

    /// A path, which leads from the folder of the problem file `from`.
    pub(super) fn path(&self, from: &Path) -> Result<PathBuf> {
        paths::resolve_path(self.text()?, from).map_err(|cause| self.location.error(cause))
    }

    /// `text`, which stands at this item, as an expression.
    pub(super) fn formula(&self, text: &str) -> Formula {
        Formula::of_problem_file(text, self.location.clone(), self.suffixes)
    }

    pub(super) fn name(&self) -> Result<String> {
        self.text().map(|text| text.trim().to_lowercase())
    }

    pub(super) fn flag(&self) -> Result<bool> {
        if let Content::Flag(flag) = self.value { Ok(flag) } else { Err(self.error("must be true or false")) }
    }

    pub(super) fn number(&self) -> Result<f64> {
        match &self.value {
            Content::Number(value) if value.is_finite() => Ok(*value),
            Content::Text(text) => number::strict(text, self.suffixes).map_err(|cause| self.location.error(cause)),
            _ => Err(self.error("must be a finite number")),
        }
    }

    pub(super) fn positive(&self) -> Result<f64> {
        self.number().and_then(|value| if value > 0.0 { Ok(value) } else { Err(self.error("must be above 0")) })
    }

    pub(super) fn count(&self) -> Result<usize> {
        match self.number()? {
            value if value.fract() == 0.0 && (0.0..=LARGEST_COUNT).contains(&value) => Ok(value as usize),
            _ => Err(self.error("must be a whole number, 0 or more")),
        }
    }

    /// A number, or a share such as "99%" or "100ppm".
    pub(super) fn fraction(&self) -> Result<f64> {
        let Some((parts, _, whole)) = self.text().ok().and_then(split_share) else { return self.number() };
        Ok(number::strict(parts, self.suffixes).map_err(|cause| self.location.error(cause))? / whole)
    }

    /// One of the named `choices`.
    pub(super) fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        wording::choose(&self.key, &self.name()?, choices).map_err(|cause| self.location.error(cause))
    }
}

/// Changes, for a builder and for the stages that rewrite a problem.
impl Item {
    /// A table in this one's place, with another key and these entries.
    pub(super) fn table_like(&self, key: &str, entries: Vec<Self>) -> Self {
        let (key, location) = (key.to_owned(), self.location.clone());
        Self { key, location, value: Content::Table(entries), suffixes: self.suffixes }
    }

    /// Has all its numbers in strings read with these `suffixes`.
    pub(super) fn set_suffixes(&mut self, suffixes: Suffixes) {
        self.suffixes = suffixes;
        if let Content::List(items) | Content::Table(items) = &mut self.value {
            items.iter_mut().for_each(|item| item.set_suffixes(suffixes));
        }
    }

    /// The item at the end of `keys`, of which this is the one at `depth`. What is missing on the way is made.
    pub(super) fn reach(&mut self, keys: &[String], depth: usize) -> Result<&mut Self> {
        let Some(key) = keys.get(depth) else { return Ok(self) };
        let location = Location::of_key(keys[..=depth].join("."));
        if key.is_empty() || depth >= DEEPEST_KEY {
            return Err(Error::input(format!("`{}` is no key of a problem", wording::shorten(&keys.join(".")))));
        }
        // Only `correlate` is a list of tables; elsewhere a number is a name, as that of a corner may be.
        let index: Option<usize> = key.parse().ok();
        if self.key == "correlate" && index.is_some() && self.entries().is_ok_and(<[Self]>::is_empty) {
            self.value = Content::List(Vec::new());
        }
        let (items, place, name) = match (&mut self.value, index) {
            (Content::Table(items), _) => {
                let place = items.iter().position(|item| item.key == *key).unwrap_or(items.len());
                (items, place, key)
            }
            (Content::List(items), index) => {
                let out_of_range = || location.error(format!("this list takes an index from 0 to {}", items.len()));
                let index = index.filter(|&index| index <= items.len()).ok_or_else(out_of_range)?;
                (items, index, &self.key)
            }
            _ => return Err(location.error(format!("`{}` has a plain value; remove that first", self.key))),
        };
        if place == items.len() {
            items.push(Self::empty_table(name.clone(), location.clone()));
        }
        // What a program has changed no longer stands at its line of the file.
        items[place].location = location;
        items[place].reach(keys, depth + 1)
    }

    pub(super) fn assign(&mut self, literal: Literal) {
        let element = |text: String| Self::new(self.key.clone(), self.location.clone(), Content::Text(text));
        self.value = match literal {
            Literal::Text(text) => Content::Text(text),
            Literal::Number(number) => Content::Number(number),
            Literal::Flag(flag) => Content::Flag(flag),
            Literal::Texts(texts) => Content::List(texts.into_iter().map(element).collect()),
        };
    }

    pub(super) fn remove(&mut self, keys: &[String]) {
        let Some((key, deeper)) = keys.split_first() else { return };
        let (place, items) = match &mut self.value {
            Content::Table(items) => (items.iter().position(|item| item.key == *key), items),
            Content::List(items) => (key.parse().ok().filter(|&index: &usize| index < items.len()), items),
            _ => return,
        };
        match place {
            Some(place) if deeper.is_empty() => drop(items.remove(place)),
            Some(place) => items[place].remove(deeper),
            None => {}
        }
    }
}

/// The value in a form that tells any two apart.
impl fmt::Display for Item {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.value {
            Content::Text(text) => write!(out, "{}", serde_json::Value::from(text.as_str())),
            Content::Number(value) => out.write_str(&number::exact(*value)),
            Content::Flag(flag) => write!(out, "{flag}"),
            Content::List(items) | Content::Table(items) => {
                out.write_str("{")?;
                items
                    .iter()
                    .try_for_each(|item| write!(out, "{}={item},", serde_json::Value::from(item.key.as_str())))?;
                out.write_str("}")
            }
        }
    }
}
