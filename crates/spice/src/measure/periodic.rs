//! Measures of a waveform that repeats: its period, its duty cycle and its harmonics.

use std::f64::consts::TAU;

use super::results::{Complex, Reason};
use super::wave::{Curve, Edge, Stretch};

/// A swing below this share of the level is the solver's noise.
const LEAST_SWING: f64 = 1e-6;
/// An oscillation has stopped if so many periods have passed since its last rise.
const PERIODS_OF_SILENCE: f64 = 2.0;
/// An amplitude that changes by a greater share is not steady. Less may come from where the time steps fall.
const MOST_AMPLITUDE_CHANGE: f64 = 0.02;
/// The same for an amplitude that falls in every cycle, as that of a resonator does. It is ngspice's `reltol`.
const MOST_STEADY_DECAY: f64 = 1e-3;
/// Fewer cycles may well fall one after the other by chance.
const CYCLES_OF_A_TREND: usize = 4;
/// A sweep accumulates rounding, so that it may fall this share short of a period that it was meant to hold.
const PERIOD_SLACK: f64 = 1e-9;
/// Below this phase step the closed form of a segment cancels, and its series is exact to rounding.
const SMALL_PHASE_STEP: f64 = 1e-3;

/// The whole cycles of a waveform's second half, by which it should have started up, or else its last cycle.
pub(super) struct Cycles {
    level: f64,
    first_rise: f64,
    last_rise: f64,
    count: usize,
}

impl Cycles {
    /// Finds the rises through `level`, which by default is the middle of the second half's swing.
    pub(super) fn of(curve: Curve<'_>, level: Option<f64>) -> Result<Self, Reason> {
        const STILL: &str = "the waveform does not oscillate";
        let end = curve.end().0;
        let halfway = (curve.x[0] + end) / 2.0;
        let late = curve.starting_at(curve.x.iter().position(|&x| x >= halfway).unwrap_or(0));
        let (low, high) = (late.min(), late.max());
        if high - low <= LEAST_SWING * low.abs().max(high.abs()) {
            return Err(STILL);
        }
        let level = level.unwrap_or((low + high) / 2.0);
        let rises: Vec<f64> = curve.crossings(level, Edge::Rising).collect();
        let last_but_one = rises.len().checked_sub(2).ok_or(STILL)?;
        let first = rises.partition_point(|&rise| rise < halfway).min(last_but_one);
        let last = last_but_one + 1;
        let cycles = Self { level, first_rise: rises[first], last_rise: rises[last], count: last - first };
        if end - cycles.last_rise > PERIODS_OF_SILENCE * cycles.period() {
            return Err("the oscillation has stopped");
        }
        let compared = last_but_one.checked_sub(1).ok_or("the waveform has only one whole cycle; let it run longer")?;
        check_steady(curve, &rises[first.min(compared)..]).map(|()| cycles)
    }

    pub(super) fn period(&self) -> f64 {
        (self.last_rise - self.first_rise) / self.count as f64
    }

    /// Returns the share of the time that is spent above the level, in percent.
    pub(super) fn duty(&self, curve: Curve<'_>) -> f64 {
        let in_cycles = |edge: Edge| -> f64 {
            curve.crossings(self.level, edge).filter(|time| (self.first_rise..self.last_rise).contains(time)).sum()
        };
        100.0 * (in_cycles(Edge::Falling) - in_cycles(Edge::Rising)) / (self.last_rise - self.first_rise)
    }
}

/// Refuses an oscillation whose amplitude differs between the earlier and the later of the cycles between `rises`.
fn check_steady(curve: Curve<'_>, rises: &[f64]) -> Result<(), Reason> {
    let cycles = rises.windows(2).map(|ends| curve.stretch(ends[0], ends[1])).collect::<Result<Vec<_>, _>>()?;
    let half = cycles.len() / 2;
    let growth = |amplitude: fn(&Stretch) -> f64| {
        let sum = |part: &[Stretch]| part.iter().map(amplitude).sum::<f64>();
        sum(&cycles[cycles.len() - half..]) / sum(&cycles[..half]) - 1.0
    };
    // The range alone also changes with the time steps, and the deviation alone with the duty cycle.
    let (of_range, of_deviation) = (growth(|cycle| cycle.range), growth(|cycle| cycle.deviation));
    let always_falls = cycles.len() >= CYCLES_OF_A_TREND && cycles.is_sorted_by(|a, b| a.deviation > b.deviation);
    let most_decay = if always_falls { MOST_STEADY_DECAY } else { MOST_AMPLITUDE_CHANGE };
    if of_range.max(of_deviation) < -most_decay {
        Err("the oscillation is dying away; if it only settles, let it run longer")
    } else if of_range.min(of_deviation) > MOST_AMPLITUDE_CHANGE {
        Err("the oscillation is still growing; let it run longer")
    } else {
        Ok(())
    }
}

/// Returns a harmonic as [`harmonic`] does, unless the waveform shows that it does not repeat yet.
///
/// The period that it is held to ends up to one period earlier, and keeps half of its way from the start-up.
pub(super) fn steady_harmonic(curve: Curve<'_>, fundamental: f64, order: f64) -> Result<f64, Reason> {
    let (period, end) = (fundamental.recip(), curve.end().0);
    let amplitude = harmonic(curve, fundamental, order, end)?;
    let shift = period.min((end - curve.x[0] - period) / 2.0).max(0.0);
    let change = harmonic(curve, fundamental, order, end - shift)? - amplitude;
    let swing = curve.stretch((end - period).max(curve.x[0]), end)?.range;
    if change.abs() > MOST_AMPLITUDE_CHANGE * swing / 2.0 + LEAST_SWING * curve.end().1.abs() {
        return Err("the waveform does not repeat at that frequency; if it only settles, let it run longer");
    }
    Ok(amplitude)
}

/// Returns the amplitude of the harmonic of this `order` over the period T of the `fundamental` before `end`.
///
/// ```text
/// Aₖ = |2/T ∫ y(t) exp(−iωt) dt|,   ω = 2πk/T
/// ```
///
/// The curve is a line between its points, so each segment's integral is exact, and no grid is needed.
fn harmonic(curve: Curve<'_>, fundamental: f64, order: f64, end: f64) -> Result<f64, Reason> {
    if !(fundamental > 0.0 && order >= 1.0 && order.fract() == 0.0) {
        return Err("a harmonic needs a frequency above 0, and a whole order from 1");
    }
    let period = fundamental.recip();
    if end - curve.x[0] < period * (1.0 - PERIOD_SLACK) {
        return Err("the waveform is shorter than one period");
    }
    let start = (end - period).max(curve.x[0]);
    let omega = TAU * order * fundamental;
    let mut previous = (start, curve.at(start)?);
    let mut integral = Complex::default();
    let inside = curve.points().filter(|&(time, _)| start < time && time < end);
    for (time, value) in inside.chain([(end, curve.at(end)?)]) {
        let (width, middle) = (time - previous.0, (time + previous.0) / 2.0 - start);
        let (mean, half_rise) = ((value + previous.1) / 2.0, (value - previous.1) / 2.0);
        integral += width * Complex::from_polar(1.0, -omega * middle) * segment(mean, half_rise, omega * width / 2.0);
        previous = (time, value);
    }
    Ok(2.0 * integral.norm() / period)
}

/// Returns the mean of (a + b·u) exp(−iθu) over u from −1 to 1.
///
/// ```text
/// a · sin θ / θ − i·b · (sin θ − θ cos θ) / θ²
/// ```
fn segment(a: f64, b: f64, theta: f64) -> Complex {
    let (sine, cosine) = theta.sin_cos();
    let odd_part = if theta < SMALL_PHASE_STEP { theta / 3.0 } else { (sine - theta * cosine) / (theta * theta) };
    Complex::new(a * sine / theta, -b * odd_part)
}

/// Returns the total harmonic distortion up to the order `highest`, in percent.
///
/// ```text
/// THD = 100 · √(A₂² + … + Aₙ²) / A₁
/// ```
pub(super) fn distortion(curve: Curve<'_>, fundamental: f64, highest: f64) -> Result<f64, Reason> {
    const MOST_HARMONICS: f64 = 1000.0;
    if !(2.0..=MOST_HARMONICS).contains(&highest) {
        return Err("the highest harmonic must be from 2 to 1000");
    }
    let powers =
        (2..=highest as u32).map(|order| Ok(harmonic(curve, fundamental, order.into(), curve.end().0)?.powi(2)));
    Ok(100.0 * powers.sum::<Result<f64, Reason>>()?.sqrt() / steady_harmonic(curve, fundamental, 1.0)?)
}
