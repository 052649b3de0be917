//! Says at which corners each spec and each of its limits holds, and so which corners there are.
//!
//! A spec holds at the stated corners that its `corners` name. If it reads an analysis that lists values, it holds
//! instead at a corner of its own for each of those and each value. A corner at which no spec holds is left out.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use itertools::Itertools;
use typed_index_collections::{TiSlice, TiVec};
use wildmatch::WildMatch;

use super::conditions::{Conditions, Lists};
use super::item::Item;
use super::products::MOST_CORNERS;
use super::spans::{Keys, Spans};
use super::specs::{MAX_SIGMA, WrittenLimit, written_limits};
use base::error::{Location, Result};
use base::wording;
use model::{Concern, Corner, CornerId, CornerSet, Note, Spec, SpecId};
use spice::circuit::{Analysis, Cases, ListId, NamedMeasure};
use spice::measure::{AnalysisId, Measure};

/// The key of the limit that holds wherever no other of its side does.
const DEFAULT: &str = "default";

pub(super) struct Placing<'a> {
    pub(super) stated: &'a [Conditions],
    pub(super) lists: &'a Lists,
    pub(super) analyses: &'a TiSlice<AnalysisId, Analysis>,
}

/// A stated corner, with one case of each of some lists.
#[derive(Clone)]
pub(super) struct Variant {
    pub(super) name: String,
    /// The place of the stated corner.
    pub(super) stated: usize,
    pub(super) cases: Cases,
    pub(super) keys: Keys,
}

impl Placing<'_> {
    /// Returns the corners, and gives each of `specs` and `measures` its own. A host's problem has no measures.
    pub(super) fn place(
        &self,
        root: &Item,
        specs: &mut TiSlice<SpecId, Spec>,
        measures: &mut TiSlice<SpecId, NamedMeasure>,
        notes: &mut Vec<Note>,
    ) -> Result<TiVec<CornerId, Conditions>> {
        let items = root.section("spec")?;
        let mut of_specs = TiVec::new();
        for (id, item) in specs.keys().zip(items) {
            of_specs.push(self.variants_of(item, &self.lists_of(id, measures))?);
        }
        let spans = Spans { placing: self, items, of_specs: &of_specs.clone() };
        for (id, named) in measures.iter_enumerated().filter(|(_, named)| named.spans_corners) {
            of_specs[id] = spans.corners_of(id, &named.measure, measures)?;
        }
        let all = self.merged(&of_specs.raw);
        if all.len() > MOST_CORNERS.max(self.stated.len()) {
            return Err(root.location.error(format!("the lists of the analyses give over {MOST_CORNERS} corners")));
        }
        notes.extend(self.note_on_unused(&all));

        for ((id, spec), (item, own)) in specs.iter_mut_enumerated().zip(items.iter().zip(&of_specs)) {
            let id_of = |variant: &Variant| all.get_index_of(&variant.name).map(CornerId::from);
            let own: Vec<(CornerId, &Variant)> = own.iter().filter_map(|it| Some((id_of(it)?, it))).collect();
            spec.corners = CornerSet::of(own.iter().map(|&(id, _)| id).sorted().collect(), all.len());
            self.place_limits(spec, item, &own, all.len())?;
            if let Some(named) = measures.get_mut(id) {
                spans.fill_in(named, &own, id_of)?;
                named.corners = own.iter().map(|&(id, _)| id).collect();
                let is_limited = |&corner: &CornerId| spec.limits.iter().any(|limit| limit.corners.contains(corner));
                named.required_at = named.corners.iter().copied().filter(is_limited).collect();
            }
        }
        Ok(all.values().map(|variant| self.conditions_of(variant)).collect())
    }

    /// Finds the lists of the analyses that a spec reads, or that the specs read which it spans.
    fn lists_of(&self, spec: SpecId, measures: &TiSlice<SpecId, NamedMeasure>) -> BTreeSet<ListId> {
        let own = measures.get(spec).map(|named| &named.measure).into_iter();
        let spanned = own.clone().flat_map(Measure::spans).map(|span| &measures[span.spec].measure);
        let read = own.chain(spanned).flat_map(Measure::leaves).filter_map(Measure::analysis);
        read.flat_map(|id| &self.analyses[id].settings).filter_map(|setting| setting.list).collect()
    }

    /// Lists the corners of the spec `item`.
    fn variants_of(&self, item: &Item, lists: &BTreeSet<ListId>) -> Result<Vec<Variant>> {
        let count = lists.iter().fold(self.stated.len(), |count, &list| count.saturating_mul(self.lists[list].len()));
        if count > MOST_CORNERS.max(self.stated.len()) {
            return Err(item.error(format!("has over {MOST_CORNERS} corners, with the lists of its analyses")));
        }
        let cases_of = |&list: &ListId| (0..self.lists[list].len()).map(move |case| (list, case));
        let combinations = lists.iter().map(cases_of).multi_cartesian_product().map(Cases::from_iter);
        let all = (0..self.stated.len()).cartesian_product(combinations);
        let all: Vec<Variant> = all.map(|(stated, cases)| self.variant(stated, cases)).collect();

        let Some(listed) = item.get("corners") else { return Ok(all) };
        let mut chosen = BTreeSet::new();
        for pattern in listed.list() {
            chosen.extend(self.matches(&pattern.name()?, &pattern.location, all.iter(), "")?);
        }
        if chosen.is_empty() {
            return Err(listed.error("lists nothing, so the spec would hold nowhere"));
        }
        Ok(chosen.into_iter().map(|place| all[place].clone()).collect())
    }

    pub(super) fn variant(&self, stated: usize, cases: Cases) -> Variant {
        let labels = cases.iter().map(|(&list, &case)| self.lists[list][case].name());
        let name = [self.stated[stated].corner.name()].into_iter().chain(labels).join("_");
        let variant = Variant { name, stated, cases, keys: Keys::default() };
        Variant { keys: Keys::of(&self.conditions_of(&variant).corner), ..variant }
    }

    /// Whether `pattern` fits the name of `variant`, or that of its stated corner.
    pub(super) fn is_named(&self, pattern: &WildMatch, variant: &Variant) -> bool {
        pattern.matches(&variant.name) || pattern.matches(&self.stated[variant.stated].corner.name)
    }

    /// Returns the places of the `variants` that `pattern` names. There is at least one.
    pub(super) fn matches<'v>(
        &self,
        pattern: &str,
        location: &Location,
        variants: impl Iterator<Item = &'v Variant> + Clone,
        whose: &str,
    ) -> Result<BTreeSet<usize>> {
        let wildcard = WildMatch::new(pattern);
        let places: BTreeSet<usize> = variants.clone().positions(|variant| self.is_named(&wildcard, variant)).collect();
        if places.is_empty() {
            let (pattern, names) = (wording::shorten(pattern), wording::list(variants.map(|it| &it.name)));
            return Err(location.error(format!("`{pattern}` names no corner{whose}; there are {names}")));
        }
        Ok(places)
    }

    /// Returns each corner at which some spec holds, by its name, in the order of the stated ones.
    fn merged(&self, of_specs: &[Vec<Variant>]) -> IndexMap<String, Variant> {
        let without_specs =
            of_specs.is_empty().then(|| (0..self.stated.len()).map(|it| self.variant(it, Cases::new())));
        let mut all: IndexMap<String, Variant> = IndexMap::new();
        for variant in of_specs.iter().flatten().cloned().chain(without_specs.into_iter().flatten()) {
            // Two lists that share a value share its corner.
            all.entry(variant.name.clone()).or_insert(variant.clone()).cases.extend(variant.cases);
        }
        all.sort_by(|_, a, _, b| (a.stated, a.cases.len()).cmp(&(b.stated, b.cases.len())));
        all
    }

    fn note_on_unused(&self, used: &IndexMap<String, Variant>) -> Option<Note> {
        let used: BTreeSet<usize> = used.values().map(|variant| variant.stated).collect();
        let unused = || self.stated.iter().enumerate().filter(|(place, _)| !used.contains(place)).map(|(_, it)| it);
        let names = wording::list(unused().map(|it| it.corner.name()));
        let remark = unused().next()?.setup.location.remark(format!("no spec holds at these corners: {names}"));
        Some(Concern::Harmless.note(remark))
    }

    fn conditions_of(&self, Variant { name, stated, cases, .. }: &Variant) -> Conditions {
        let mut conditions = self.stated[*stated].clone();
        let Corner { temperature, parameters, .. } = &mut conditions.corner;
        for case in cases.iter().map(|(&list, &case)| &self.lists[list][case]) {
            *temperature = case.temperature.or(*temperature);
            parameters.retain(|(key, _)| case.parameters.iter().all(|(own, _)| own != key));
            parameters.extend(case.parameters.iter().cloned());
        }
        (conditions.corner.name, conditions.setup.cases) = (name.clone(), cases.clone());
        conditions
    }

    /// Gives each limit of `spec` some of its `own` corners, of so many `corners` in all.
    fn place_limits(&self, spec: &mut Spec, item: &Item, own: &[(CornerId, &Variant)], corners: usize) -> Result<()> {
        let mut claims = Vec::new();
        for written in written_limits(item) {
            let variants = own.iter().map(|&(_, variant)| variant);
            let places = match written.corners.filter(|&key| key != DEFAULT) {
                Some(pattern) => Some(self.matches(pattern, &written.item.location, variants, " of this spec")?),
                None => None,
            };
            claims.push(Claim { written, places });
        }
        let mut won: Vec<Vec<CornerId>> = vec![Vec::new(); claims.len()];
        for (place, &(corner, variant)) in own.iter().enumerate() {
            let [lower, upper, of_sigma] =
                ["min", "max", MAX_SIGMA].map(|side| winner(&claims, side, place, &variant.name));
            let (lower, upper) = (lower?, upper?);
            if lower.zip(upper).is_some_and(|(lower, upper)| spec.limits[lower].bound > spec.limits[upper].bound) {
                let at = if own.len() > 1 { format!(" at corner `{}`", variant.name) } else { String::new() };
                return Err(item.error(format!("has its `min` above its `max`{at}")));
            }
            lower.into_iter().chain(upper).chain(of_sigma?).for_each(|limit| won[limit].push(corner));
        }
        let placed = std::mem::take(&mut spec.limits).into_iter().zip(won).filter(|(_, won)| !won.is_empty());
        for (mut limit, mut won) in placed {
            won.sort();
            limit.corners = CornerSet::of(won, corners);
            if limit.key.starts_with(MAX_SIGMA) { &mut spec.sigma_limits } else { &mut spec.limits }.push(limit);
        }
        Ok(())
    }
}

/// A limit, with the places among its spec's corners that it names. The default names none, and fits all.
struct Claim<'a> {
    written: WrittenLimit<'a>,
    places: Option<BTreeSet<usize>>,
}

/// Returns the limit of this `side` that holds at the corner in this `place`: the one whose corners lie within those
/// of all others that name it.
fn winner(claims: &[Claim<'_>], side: &str, place: usize, corner: &str) -> Result<Option<usize>> {
    let fits =
        |claim: &Claim<'_>| claim.written.side == side && claim.places.as_ref().is_none_or(|own| own.contains(&place));
    let fitting: Vec<usize> = claims.iter().positions(fits).collect();
    let is_narrower = |own: &Claim<'_>, other: &Claim<'_>| match (&own.places, &other.places) {
        (Some(own), Some(other)) => own.is_subset(other) && own != other,
        (own, _) => own.is_some(),
    };
    let is_outranked = |&own: &usize| fitting.iter().any(|&other| is_narrower(&claims[other], &claims[own]));
    let narrowest: Vec<usize> = fitting.iter().copied().filter(|own| !is_outranked(own)).collect();
    let rivals = narrowest.iter().map(|&own| claims[own].written).unique_by(|written| written.item.to_string());
    match rivals.collect::<Vec<_>>()[..] {
        [first, second, ..] => Err(second.item.location.error(format!(
            "both `{}` and `{}` name the corner `{corner}`; add a key that names only the corners which they share",
            first.key(),
            second.key()
        ))),
        _ => Ok(narrowest.first().copied()),
    }
}
