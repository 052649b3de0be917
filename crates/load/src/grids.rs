//! Reads the values that a design variable may take: a range, a grid, an E-series or a list.

use super::item::Item;
use base::error::Result;
use spice::expr::number;

/// As a share of a range: what rounding may put a step beyond it.
const STEP_SLACK: f64 = 1e-9;

/// The series of IEC 60063, each with its count of values in a decade.
const SERIES: [(&str, usize); 7] =
    [("e3", 3), ("e6", 6), ("e12", 12), ("e24", 24), ("e48", 48), ("e96", 96), ("e192", 192)];
/// In hundredths. The coarser series take every second, fourth or eighth of these.
const E24: [u32; 24] = [
    100, 110, 120, 130, 150, 160, 180, 200, 220, 240, 270, 300, 330, 360, 390, 430, 470, 510, 560, 620, 680, 750, 820,
    910,
];
/// The one value of the finer series that their formula does not give, and what stands in its place.
const E192_EXCEPTION: (u32, u32) = (919, 920);

pub(super) struct Grid {
    pub(super) min: f64,
    pub(super) max: f64,
    pub(super) step: Option<f64>,
    /// They rise from `min` to `max`, or there are none.
    pub(super) values: Vec<f64>,
}

impl Grid {
    pub(super) fn read(variable: &Item) -> Result<Self> {
        if ["step", "series", "values"].iter().filter_map(|key| variable.get(key)).count() > 1 {
            return Err(variable.error("can have only one of `step`, `series` and `values`"));
        }
        if let Some(listed) = variable.get("values") {
            let (min, max) = (variable.read("min", Item::number)?, variable.read("max", Item::number)?);
            let mut values = listed.list().iter().map(Item::number).collect::<Result<Vec<_>>>()?;
            values.retain(|&value| min.is_none_or(|min| value >= min) && max.is_none_or(|max| value <= max));
            return Self::of_values(values, listed);
        }
        let (min, max) = (variable.required("min")?.number()?, variable.required("max")?.number()?);
        if min > max {
            return Err(variable.error("has its `min` above its `max`"));
        }
        if !(max - min).is_finite() {
            return Err(variable.error("has a range too wide to compute with"));
        }
        if let Some(series) = variable.get("series") {
            variable.required("min")?.positive()?;
            return Self::of_values(series_between(series.choice(&SERIES)?, min, max), series);
        }
        let step = variable.read("step", Item::positive)?;
        if min < max && step.is_some_and(|step| step > (max - min) * (1.0 + STEP_SLACK)) {
            return Err(variable.error("has a `step` wider than its range"));
        }
        Ok(Self { min, max, step, values: Vec::new() })
    }

    fn of_values(mut values: Vec<f64>, item: &Item) -> Result<Self> {
        values.sort_by(f64::total_cmp);
        values.dedup();
        match (values.first(), values.last()) {
            (Some(&min), Some(&max)) if (max - min).is_finite() => Ok(Self { min, max, step: None, values }),
            _ => Err(item.error("has no value within the range")),
        }
    }
}

/// Returns the name of the coarsest of the usual series that has `value`.
pub(super) fn series_with(value: f64) -> Option<&'static str> {
    let usual = [("E12", 12), ("E24", 24), ("E96", 96)];
    usual.into_iter().find(|&(_, count)| !series_between(count, value, value).is_empty()).map(|(name, _)| name)
}

/// Lists the values from the positive `min` to `max`, of the series with `count` of them in a decade.
///
/// ```text
/// value(i) = 10^(i / count), to three digits     from E48 on
/// ```
fn series_between(count: usize, min: f64, max: f64) -> Vec<f64> {
    let hundredths = |place: usize| match count <= E24.len() {
        true => E24[place * E24.len() / count],
        false => match (100.0 * 10f64.powf(place as f64 / count as f64)).round() as u32 {
            value if value == E192_EXCEPTION.0 => E192_EXCEPTION.1,
            value => value,
        },
    };
    let decades = min.log10().floor() as i32 - 1..=max.log10().ceil() as i32;
    let written =
        decades.flat_map(|decade| (0..count).map(move |place| format!("{}e{}", hundredths(place), decade - 2)));
    let values = written.filter_map(|text| number::literal(&text, Default::default()));
    values.filter(|value| (min..=max).contains(value)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn series_are_those_of_the_standard() {
        assert_eq!(series_between(6, 1e-9, 1e-8), [1e-9, 1.5e-9, 2.2e-9, 3.3e-9, 4.7e-9, 6.8e-9, 1e-8]);
        assert_eq!(series_between(96, 4500.0, 5200.0), [4530.0, 4640.0, 4750.0, 4870.0, 4990.0, 5110.0]);
        assert_eq!(series_between(192, 9.0, 9.4), [9.09, 9.2, 9.31]);
    }
}
