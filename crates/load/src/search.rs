//! Reads a problem's `[search]` into search options.

use super::item::Item;
use base::error::Result;
use model::{Coordinates, Method, Objective, Sampling, SearchOptions};

const KEYS: [&str; 10] =
    ["method", "budget", "seed", "batch", "objective", "coordinates", "step", "epsilon", "verify", "sampling"];

pub(super) fn read_options(item: &Item) -> Result<SearchOptions> {
    item.with_keys(&KEYS)?;
    Ok(SearchOptions {
        method: item.read("method", |item| item.choice(Method::NAMES))?,
        budget: item.read("budget", Item::count)?,
        seed: item.read("seed", Item::count)?.map(|seed| seed as u64),
        batch: item.read("batch", Item::count)?,
        objective: item.read("objective", |item| item.choice(Objective::NAMES))?,
        coordinates: item.read("coordinates", |item| item.choice(Coordinates::NAMES))?,
        step: item.read("step", Item::positive)?,
        epsilon: item.read("epsilon", Item::positive)?,
        verify: item.read("verify", Item::count)?,
        sampling: item.read("sampling", |item| item.choice(Sampling::NAMES))?,
        ..SearchOptions::new()
    })
}
