//! Notes the values that a sweep only bounds, and finds what those bounds say of a whole measure.

use std::cell::Cell;

use model::Reading;

/// The multiples of its size by which a bound is moved. They span many decades, since the true value may lie anywhere
/// beyond the bound, and a measure such as `abs(ugbw(v(out)) - 1meg)` turns round on the way.
const NUDGES: [f64; 7] = [1e-3, 0.5, 3.0, 30.0, 1e3, 1e6, 1e12];

#[derive(Default)]
pub(super) struct Clipping {
    /// The bounds that have come so far.
    count: Cell<usize>,
    /// The bound with this index is moved towards the true value, by this multiple of its size.
    nudge: Option<(usize, f64)>,
}

impl Clipping {
    /// Returns the value of a `reading` that another measure has given.
    pub(super) fn of(&self, reading: Reading) -> Option<f64> {
        match reading {
            Reading::AtLeast(value) => Some(self.at_least(value)),
            Reading::AtMost(value) => Some(self.at_most(value)),
            other => other.value(),
        }
    }

    pub(super) fn has_bounds(&self) -> bool {
        self.count.get() > 0
    }

    pub(super) fn at_least(&self, value: f64) -> f64 {
        self.bound(value, 1.0)
    }

    pub(super) fn at_most(&self, value: f64) -> f64 {
        self.bound(value, -1.0)
    }

    /// Returns the reading of a measure that has given `value` under this clipping, and that `compute` gives anew.
    ///
    /// Arithmetic may turn a bound round, as in `1 / ugbw(v(out))`, or make it irrelevant. If the measure can move
    /// both ways, as the ratio of two bounds can, there is no reading.
    pub(super) fn reading(&self, value: f64, compute: impl Fn(&Self) -> Option<f64>) -> Option<Reading> {
        let (mut may_rise, mut may_fall) = (false, false);
        for nudge in (0..self.count.get()).flat_map(|index| NUDGES.map(|multiple| (index, multiple))) {
            let order = compute(&Self { nudge: Some(nudge), ..Self::default() })?.partial_cmp(&value)?;
            may_rise |= order.is_gt();
            may_fall |= order.is_lt();
        }
        match (may_rise, may_fall) {
            (false, false) => Some(Reading::Value(value)),
            (true, false) => Some(Reading::AtLeast(value)),
            (false, true) => Some(Reading::AtMost(value)),
            (true, true) => None,
        }
    }

    /// Notes a bound on a value that cannot be negative, such as a frequency.
    pub(super) fn positive_and_at_most(&self, value: f64) -> f64 {
        value / (1.0 + self.next_nudge())
    }

    fn bound(&self, value: f64, direction: f64) -> f64 {
        value + direction * self.next_nudge() * if value == 0.0 { 1.0 } else { value.abs() }
    }

    fn next_nudge(&self) -> f64 {
        let index = self.count.replace(self.count.get() + 1);
        self.nudge.filter(|nudge| nudge.0 == index).map_or(0.0, |nudge| nudge.1)
    }
}
