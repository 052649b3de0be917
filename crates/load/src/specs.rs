//! Reads `[spec]` and `[goal]`, but for the measures.

use typed_index_collections::{TiSlice, TiVec};

use super::item::Item;
use base::error::Result;
use base::wording;
use model::{Goal, Improvement, LossSettings, Spec, SpecId};

const KEYS: [&str; 10] = ["analysis", "measure", "min", "max", "unit", "weight", "sharpness", "scale", "log", "reward"];

pub(super) fn read_specs(root: &Item) -> Result<TiVec<SpecId, Spec>> {
    root.section("spec")?.iter().map(read_spec).collect()
}

fn read_spec(item: &Item) -> Result<Spec> {
    item.with_keys(&KEYS)?;
    let (min, max) = (item.read("min", Item::fraction)?, item.read("max", Item::fraction)?);
    let loss = LossSettings {
        weight: item.read("weight", Item::positive)?,
        sharpness: item.read("sharpness", Item::positive)?,
        scale: item.read("scale", Item::positive)?,
        is_logarithmic: item.read("log", Item::flag)?.unwrap_or(false),
        reward: item.read("reward", Item::number)?,
    };
    if loss.is_logarithmic && min.or(max).is_some_and(|least| least <= 0.0) {
        return Err(item.error("has `log`, so its limits must be above 0"));
    }
    let unit = item.read("unit", Item::text)?.unwrap_or_default().to_owned();
    Ok(Spec { name: item.key.clone(), min, max, unit, rival_scale: None, loss, location: item.location.clone() })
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

pub(super) fn read_goal(item: &Item, specs: &TiSlice<SpecId, Spec>) -> Result<Goal> {
    item.with_keys(&["yield", "minimize", "maximize"])?;
    let target_yield = read_target_yield(item.required("yield")?)?;
    let (choice, sign) = match (item.get("minimize"), item.get("maximize")) {
        (None, None) => return Ok(Goal { target_yield, improvement: None }),
        (Some(choice), None) => (choice, -1.0),
        (None, Some(choice)) => (choice, 1.0),
        (Some(_), Some(second)) => return Err(second.error("cannot stand beside `minimize`")),
    };
    let name = choice.name()?;
    let unknown = || choice.location.error(wording::unknown("spec", &name, specs.iter().map(Spec::name)));
    let spec = specs.position(|spec| spec.name == name).ok_or_else(unknown)?;
    Ok(Goal { target_yield, improvement: Some(Improvement { spec, sign }) })
}
