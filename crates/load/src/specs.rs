//! Reads `[spec]` and `[goal]`, but for the measures.

use typed_index_collections::{TiSlice, TiVec};

use super::item::Item;
use base::error::Result;
use base::wording;
use model::{Goal, Improvement, Limit, LossSettings, Spec, SpecId};
use spice::expr::is_name;

pub(super) const MAX_SIGMA: &str = "max_sigma";
const KEYS: [&str; 12] = [
    "analysis",
    "measure",
    "corners",
    "min",
    "max",
    MAX_SIGMA,
    "unit",
    "weight",
    "sharpness",
    "scale",
    "log",
    "reward",
];

/// Each spec and each limit holds at every corner, until [`spec_corners`](super::spec_corners) has placed it.
/// Until then, its limits on sigma stand among the others.
pub(super) fn read_specs(root: &Item) -> Result<TiVec<SpecId, Spec>> {
    root.section("spec")?.iter().enumerate().map(|(place, item)| read_spec(place.into(), item)).collect()
}

fn read_spec(id: SpecId, item: &Item) -> Result<Spec> {
    item.with_keys(&KEYS)?;
    let read_limit = |written: WrittenLimit<'_>| {
        let sign = if written.side == "min" { 1.0 } else { -1.0 };
        match written.item.fraction()? {
            ..=0.0 if written.side == MAX_SIGMA => Err(written.item.error("must be above 0")),
            bound => Ok(Limit { key: written.key().into(), ..Limit::new(id, bound, sign) }),
        }
    };
    let limits: Vec<Limit> = written_limits(item).map(read_limit).collect::<Result<_>>()?;
    let loss = LossSettings {
        weight: item.read("weight", Item::positive)?,
        sharpness: item.read("sharpness", Item::positive)?,
        scale: item.read("scale", Item::positive)?,
        is_logarithmic: item.read("log", Item::flag)?.unwrap_or(false),
        reward: item.read("reward", Item::number)?,
    };
    if loss.is_logarithmic && limits.iter().any(|limit| limit.bound <= 0.0) {
        return Err(item.error("has `log`, so its limits must be above 0"));
    }
    let unit = item.read("unit", Item::text)?.unwrap_or_default().to_owned();
    Ok(Spec { limits, unit, loss, ..Spec::new(item.key.clone(), item.location.clone()) })
}

/// One number of a spec's `min`, `max` or `max_sigma`.
#[derive(Clone, Copy)]
pub(super) struct WrittenLimit<'a> {
    pub(super) side: &'static str,
    /// Its key, if it stands in a table of limits by corner.
    pub(super) corners: Option<&'a str>,
    pub(super) item: &'a Item,
}

impl WrittenLimit<'_> {
    pub(super) fn key(&self) -> String {
        match self.corners {
            None => self.side.to_owned(),
            Some(name) if is_name(name) => format!("{}.{name}", self.side),
            Some(pattern) => format!("{}.{}", self.side, toml::Value::from(pattern)),
        }
    }
}

/// Lists the limits of the spec `item`, in the order of [`Spec::limits`].
pub(super) fn written_limits(item: &Item) -> impl Iterator<Item = WrittenLimit<'_>> {
    ["min", "max", MAX_SIGMA].into_iter().filter_map(|side| Some((side, item.get(side)?))).flat_map(|(side, item)| {
        match item.entries() {
            Ok(entries @ [_, ..]) => {
                entries.iter().map(|item| WrittenLimit { side, corners: Some(&item.key), item }).collect()
            }
            _ => vec![WrittenLimit { side, corners: None, item }],
        }
    })
}

/// A share, a percentage, or the sigmas of one tail of a normal distribution, as in "4.5 sigma".
fn read_target_yield(target: &Item) -> Result<f64> {
    if let Some(in_sigmas) = Goal::yield_in_sigmas(target.text().unwrap_or_default()) {
        return in_sigmas.map_err(|cause| target.error(cause));
    }
    let target_yield = target.fraction()?;
    if !(target_yield > 0.0 && target_yield < 1.0) {
        return Err(target.error("must be between 0 and 1, as in 0.99, \"99%\" or \"3 sigma\""));
    }
    Ok(target_yield)
}

/// A problem that `is_nominal` has the goal that its one die passes, whichever yield it states.
pub(super) fn read_goal(root: &Item, specs: &TiSlice<SpecId, Spec>, is_nominal: bool) -> Result<Option<Goal>> {
    if let Some(spec) = specs.iter().find(|spec| is_nominal && !spec.sigma_limits.is_empty()) {
        return Err(spec
            .location
            .error(format!("`{}` has a `{MAX_SIGMA}`, but the statistics are switched off", spec.name)));
    }
    let empty = root.table_like("goal", Vec::new());
    let Some(item) = root.get("goal").or(is_nominal.then_some(&empty)) else { return Ok(None) };
    item.with_keys(&["yield", "minimize", "maximize"])?;
    let target_yield = match is_nominal {
        true => item.read("yield", read_target_yield).map(|_| 1.0)?,
        false => read_target_yield(item.required("yield")?)?,
    };
    let (choice, sign) = match (item.get("minimize"), item.get("maximize")) {
        (None, None) => return Ok(Some(Goal { target_yield, improvement: None, tie_break: None })),
        (Some(choice), None) => (choice, -1.0),
        (None, Some(choice)) => (choice, 1.0),
        (Some(_), Some(second)) => return Err(second.error("cannot stand beside `minimize`")),
    };
    let improvement_of = |item: &Item| {
        let name = item.name()?;
        let unknown = || item.location.error(wording::unknown("spec", &name, specs.iter().map(Spec::name)));
        Ok(Improvement { spec: specs.position(|spec| spec.name == name).ok_or_else(unknown)?, sign })
    };
    match choice.list().iter().map(improvement_of).collect::<Result<Vec<_>>>()?[..] {
        [only] => Ok(Some(Goal { target_yield, improvement: Some(only), tie_break: None })),
        [first, second] if first != second => {
            Ok(Some(Goal { target_yield, improvement: Some(first), tie_break: Some(second) }))
        }
        _ => Err(choice.error("must name one spec, or two different ones")),
    }
}
