//! Finds the corners that `over` and `at_corner` read, and those at which a spec holds that has them.
//!
//! A spec that reads nothing else is the same at all corners of a group, and so holds at one corner of each.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;
use itertools::Itertools;
use typed_index_collections::TiSlice;
use wildmatch::WildMatch;

use super::item::Item;
use super::spec_corners::{Placing, Variant};
use base::error::Result;
use base::wording;
use model::{Corner, CornerId, SpecId};
use spice::circuit::NamedMeasure;
use spice::measure::{Along, Measure, Series, Span};

/// What a corner sets, by `temp`, by a parameter's name, or by `lib.` and a section's name.
#[derive(Clone, Default)]
pub(super) struct Keys(BTreeMap<String, String>);

impl Keys {
    pub(super) fn of(corner: &Corner) -> Self {
        let temperature = corner.temperature.map(|celsius| ("temp".to_owned(), celsius.to_string()));
        let parameters = corner.parameters.iter().map(|(name, value)| (name.clone(), value.to_string()));
        let sections = corner.sections.iter().map(|(name, swapped)| (format!("lib.{name}"), swapped.clone()));
        Self(temperature.into_iter().chain(parameters).chain(sections).collect())
    }

    fn differences<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a String> {
        let only_theirs = other.0.keys().filter(|key| !self.0.contains_key(*key));
        self.0.keys().filter(|key| self.0.get(*key) != other.0.get(*key)).chain(only_theirs)
    }

    fn number(&self, key: &str) -> Option<f64> {
        self.0.get(key)?.parse().ok()
    }
}

/// Whether a user who writes `written` means `key`. All sections go by `lib`.
fn is_meant(key: &str, written: &str) -> bool {
    key == written || key.strip_prefix("lib.").is_some_and(|section| written == "lib" || written == section)
}

pub(super) struct Spans<'a> {
    pub(super) placing: &'a Placing<'a>,
    /// The specs as they are written.
    pub(super) items: &'a [Item],
    /// The corners that each spec names.
    pub(super) of_specs: &'a TiSlice<SpecId, Vec<Variant>>,
}

impl<'a> Spans<'a> {
    /// Returns the corners of the spec `id`, whose `measure` spans corners.
    pub(super) fn corners_of(
        &self,
        id: SpecId,
        measure: &Measure,
        measures: &TiSlice<SpecId, NamedMeasure>,
    ) -> Result<Vec<Variant>> {
        measure.spans().try_for_each(|span| self.check(span, &self.of_specs[id], &measures[span.spec]))?;
        if !measure.leaves().iter().all(|leaf| matches!(leaf, Measure::Number(_) | Measure::Span(_))) {
            return Ok(self.of_specs[id].clone());
        }
        let mut groups: IndexMap<Vec<Vec<&str>>, &Variant> = IndexMap::new();
        for reader in &self.of_specs[id] {
            let names = |span: &Span| Ok(self.read_by(span, reader)?.into_iter().map(|it| it.name.as_str()).collect());
            let group: Vec<Vec<&str>> = measure.spans().map(names).collect::<Result<_>>()?;
            // One of the corners that are read needs no simulation of its own.
            let is_read = |variant: &Variant| group.iter().flatten().any(|name| *name == variant.name);
            let is_better = groups.get(&group).is_none_or(|first| !is_read(first) && is_read(reader));
            if is_better && group.iter().all(|series| !series.is_empty()) {
                groups.insert(group, reader);
            }
        }
        if groups.is_empty() {
            return Err(self.items[usize::from(id)].error("reads specs that have no corners in common"));
        }
        Ok(groups.into_values().cloned().collect())
    }

    /// Tells each span of `named` what it reads at each of the spec's `own` corners.
    pub(super) fn fill_in(
        &self,
        named: &mut NamedMeasure,
        own: &[(CornerId, &Variant)],
        id_of: impl Fn(&Variant) -> Option<CornerId>,
    ) -> Result<()> {
        for &(corner, reader) in own {
            // The stated corners of each waveform, by its key. Two that are combined must go in step.
            let mut waveforms: Vec<(Along, Vec<usize>)> = Vec::new();
            let leaves = named.alternative.iter_mut().chain([&mut named.measure]).flat_map(Measure::leaves_mut);
            for span in leaves.filter_map(|leaf| if let Measure::Span(span) = leaf { Some(span) } else { None }) {
                let read = self.read_by(span, reader)?;
                let stated: Vec<usize> = read.iter().map(|variant| variant.stated).collect();
                let is_out_of_step = waveforms.iter().any(|(along, other)| *along == span.along && *other != stated);
                if read.is_empty() || (is_out_of_step && !matches!(span.along, Along::Corner(_))) {
                    let cause = if read.is_empty() { "no" } else { "different" };
                    return Err(span.location.error(format!(
                        "at corner `{}`, the specs under `over` have {cause} corners; \
                         say with `corners` which are meant",
                        reader.name
                    )));
                }
                waveforms.push((span.along.clone(), stated));
                let series: Series = read.iter().filter_map(|it| id_of(it)).zip(axis(&span.along, &read)).collect();
                span.series.insert(corner, series);
            }
        }
        Ok(())
    }

    fn check(&self, span: &Span, readers: &[Variant], inner: &NamedMeasure) -> Result<()> {
        let name = &inner.name;
        if inner.spans_corners {
            return Err(span.location.error(format!("`{name}` spans corners itself, so it cannot be read at others")));
        }
        let counts = readers.iter().map(|reader| Ok(self.read_by(span, reader)?.len()));
        let counts: Vec<usize> = counts.collect::<Result<_>>()?;
        let most = counts.iter().copied().max().unwrap_or(0);
        match &span.along {
            Along::Every if most < 2 => {
                Err(span.location.error(format!("`over` needs two corners or more of `{name}`")))
            }
            Along::Key(key) if most < 2 => {
                let keys: BTreeSet<&String> = self.of_specs[span.spec].iter().flat_map(|it| it.keys.0.keys()).collect();
                let keys = if keys.is_empty() { "nothing".to_owned() } else { wording::list(keys) };
                let key = wording::shorten(key);
                Err(span.location.error(format!("no two corners of `{name}` differ in `{key}` alone; they set {keys}")))
            }
            Along::Key(key) if counts.contains(&1) => {
                let alone = readers.iter().zip(counts).filter(|&(_, count)| count == 1).map(|(reader, _)| &reader.name);
                Err(span.location.error(format!(
                    "no other corner of `{name}` differs from {} in `{key}` alone; \
                     add one, or leave it out by `corners`",
                    wording::list(alone)
                )))
            }

            _ => Ok(()),
        }
    }

    /// Lists the corners that `span` reads, for a spec at the corner `reader`.
    fn read_by(&self, span: &Span, reader: &Variant) -> Result<Vec<&'a Variant>> {
        let inner = &self.of_specs[span.spec];
        let cases = reader.cases.iter().filter(|(list, _)| inner[0].cases.contains_key(list));
        let here = self.placing.variant(reader.stated, cases.map(|(&list, &case)| (list, case)).collect()).keys;
        let patterns = self.items[usize::from(span.writer)].list_at("corners").iter();
        let patterns: Vec<WildMatch> = patterns.map(|item| Ok(WildMatch::new(&item.name()?))).collect::<Result<_>>()?;
        let is_chosen =
            |variant: &&Variant| patterns.is_empty() || patterns.iter().any(|it| self.placing.is_named(it, variant));
        Ok(match &span.along {
            Along::Every => inner.iter().filter(is_chosen).collect(),
            Along::Key(key) => {
                let is_in_group = |variant: &&Variant| variant.keys.differences(&here).all(|own| is_meant(own, key));
                let group = inner.iter().filter(is_chosen).filter(is_in_group);
                let position = |variant: &Variant| variant.keys.number(key).unwrap_or(f64::NEG_INFINITY);
                group.sorted_by(|a, b| position(a).total_cmp(&position(b))).collect()
            }
            Along::Corner(pattern) => vec![self.nearest(span, pattern, &here)?],
        })
    }

    /// Of the corners that `pattern` names, returns the one that differs from `here` in the fewest keys.
    fn nearest(&self, span: &Span, pattern: &str, here: &Keys) -> Result<&'a Variant> {
        let inner = &self.of_specs[span.spec];
        let named = self.placing.matches(pattern, &span.location, inner.iter(), " of that spec")?;
        match named.into_iter().map(|place| &inner[place]).min_set_by_key(|it| it.keys.differences(here).count())[..] {
            [only] => Ok(only),
            ref several => {
                let (pattern, names) = (wording::shorten(pattern), wording::list(several.iter().map(|it| &it.name)));
                Err(span.location.error(format!("`at_corner` needs one corner, but `{pattern}` names {names}")))
            }
        }
    }
}

/// Returns the value of the key at each corner, if each has one of its own, and otherwise counts them from 1.
fn axis(along: &Along, corners: &[&Variant]) -> Vec<f64> {
    let value = |corner: &&Variant| if let Along::Key(key) = along { corner.keys.number(key) } else { None };
    let values = corners.iter().map(value).collect::<Option<Vec<f64>>>();
    let rising = values.filter(|values| values.is_sorted_by(|a, b| a < b));
    rising.unwrap_or_else(|| (1..=corners.len()).map(|count| count as f64).collect())
}
