//! Measures over frequency: of a response, from its gain in dB and its unwrapped phase in degrees, and of noise.

use super::clipping::Clipping;
use super::results::Reason;
use super::wave::{Curve, Edge};

/// A gain that changes by fewer dB a decade is flat. A pole gives this slope at a quarter of its frequency.
const FLAT_SLOPE: f64 = 1.0;
/// A gain that rises by more dB a decade lies below the corner of a high-pass, which is where a zero gives this slope.
const HIGH_PASS_SLOPE: f64 = 10.0;
/// The degrees by which the phase may miss what the gain's slope implies. At 90, both signs of the loop fit alike.
const MOST_EXCESS_PHASE: f64 = 60.0;
/// The most degrees a decade by which the phase may turn at the sweep's start. Three poles at one frequency give 198.
/// A delay that has cost so much phase that the loop seems to be of the other sign gives 276 or more.
const MOST_PHASE_SLOPE: f64 = 240.0;
/// A greater step of the phase between two points, in degrees, may as well be one of the other sign.
const MOST_PHASE_STEP: f64 = 120.0;
const STARTS_LATE: Reason = "the sweep starts too late to tell the phase that the loop has lost; start it lower";
const TOO_COARSE: Reason = "the phase jumps between two points of the sweep; give it more points";

/// The first fall through 0 dB after the peak.
pub(super) fn unity_gain(gain: Curve<'_>, clipping: &Clipping) -> f64 {
    let peak = gain.peak(1.0);
    if gain.y[peak] > 0.0 {
        let fall = gain.starting_at(peak).crossings(0.0, Edge::Falling).next();
        fall.unwrap_or_else(|| clipping.at_least(gain.end().0))
    } else if peak == 0 && slope(gain, 0) < -FLAT_SLOPE {
        clipping.positive_and_at_most(gain.x[0])
    } else if peak == gain.y.len() - 1 && final_slope(gain) > FLAT_SLOPE {
        clipping.at_least(0.0)
    } else {
        0.0
    }
}

/// Where the gain has fallen by `drop` from that of the passband, which is the peak if the gain starts by rising.
pub(super) fn bandwidth(gain: Curve<'_>, drop: f64, clipping: &Clipping) -> Result<f64, Reason> {
    let start = slope(gain, 0);
    let passband = gain.starting_at(if start > FLAT_SLOPE { gain.peak(1.0) } else { 0 });
    let level = if start.abs() <= FLAT_SLOPE { flat_gain(gain) } else { passband.y[0] } - drop;
    match (passband.crossings(level, Edge::Falling).next(), start < -FLAT_SLOPE) {
        // The passband lies before the sweep, and higher.
        (Some(corner), true) => Ok(clipping.positive_and_at_most(corner)),
        (None, true) => Err("the sweep starts above the passband; start it lower"),
        // The rise may also be the peaking of a low-pass, whose passband lies lower.
        (Some(corner), false) if start > FLAT_SLOPE && start <= HIGH_PASS_SLOPE => Ok(clipping.at_least(corner)),
        (Some(corner), false) => Ok(corner),
        (None, false) if passband.y[0] <= level => Ok(clipping.positive_and_at_most(gain.x[0])),
        (None, false) => Ok(clipping.at_least(gain.end().0)),
    }
}

/// Returns the gain in dB of the flat stretch in which the sweep starts, without what the nearest corner takes from it.
///
/// ```text
/// 1 / |H|² = a + b·u,   u = f² below a corner, and 1/f² above one
/// ```
fn flat_gain(gain: Curve<'_>) -> f64 {
    let (&[f0, f1, _, ..], &[y0, y1, ..]) = (gain.x, gain.y) else { return gain.y[0] };
    let is_above_corner = slope(gain, 0) > slope(gain, 1).abs();
    let u_ratio = (f1 / f0).powi(if is_above_corner { -2 } else { 2 });
    let loss_ratio = 10f64.powf((y0 - y1) / 10.0);
    let flat = y0 - 10.0 * (1.0 - (loss_ratio - 1.0) / (u_ratio - 1.0)).log10();
    if flat.is_finite() { flat } else { y0 }
}

/// The least margin over the falls through 0 dB.
pub(super) fn phase_margin(gain: Curve<'_>, phase: Curve<'_>, clipping: &Clipping) -> Result<f64, Reason> {
    let falls: Vec<f64> = gain.crossings(0.0, Edge::Falling).collect();
    let &last_fall = falls.last().ok_or("the gain never falls through 0 dB")?;
    if phase_jumps(phase).any(|index| phase.x[index] < last_fall) {
        return Err(TOO_COARSE);
    }
    let reference = reference_phase(gain, phase)?;
    let least = falls.iter().try_fold(f64::INFINITY, |least, &frequency| {
        phase.at(frequency).map(|phase| least.min(180.0 + phase - reference))
    })?;
    let falls_outside =
        (gain.end().1 > 0.0 && !ends_on_a_zero(gain)) || (gain.y[0] <= 0.0 && slope(gain, 0) < -FLAT_SLOPE);
    Ok(if falls_outside { clipping.at_most(least) } else { least })
}

/// Whether the gain ends by rising as real zeros make it, which a ratio across an injected voltage does without end.
///
/// A zero adds less than 7 dB a decade to the slope within an octave. A resonance, from which the gain falls, adds more.
fn ends_on_a_zero(gain: Curve<'_>) -> bool {
    let octave_before = gain.x.partition_point(|&frequency| frequency <= gain.end().0 / 2.0).saturating_sub(1);
    final_slope(gain) > FLAT_SLOPE && (final_slope(gain) - slope(gain, octave_before)).abs() < HIGH_PASS_SLOPE
}

/// The least margin over the frequencies at which the loop has lost 180°, or that and whole turns.
pub(super) fn gain_margin(gain: Curve<'_>, phase: Curve<'_>, clipping: &Clipping) -> Result<f64, Reason> {
    let half_turn = reference_phase(gain, phase)? - 180.0;
    if phase.y[0] <= half_turn {
        return Err("the sweep starts above the phase crossover; start it lower");
    }
    let lowest = phase.min();
    let levels = (0..).map(|turns| half_turn - 360.0 * f64::from(turns)).take_while(|&level| level >= lowest);
    let crossovers = levels.flat_map(|level| phase.crossings(level, Edge::Any));
    let gains = crossovers.map(|frequency| gain.at(frequency)).collect::<Result<Vec<_>, _>>()?;
    let at_crossover = gains.into_iter().reduce(f64::max);
    let highest = at_crossover.unwrap_or(gain.end().1);
    if phase_jumps(phase).any(|index| gain.y[index].max(gain.y[index + 1]) >= highest) {
        return Err(TOO_COARSE);
    }
    match at_crossover {
        Some(gain) => Ok(-gain),
        None if final_slope(gain) > FLAT_SLOPE => Err("the gain still rises where the sweep ends; end it higher"),
        None => Ok(clipping.at_least(-highest)),
    }
}

/// Returns the group delay at each frequency f, in seconds.
///
/// ```text
/// τ = −dφ/df / 360°
/// ```
pub(super) fn group_delay(phase: Curve<'_>) -> Result<Vec<f64>, Reason> {
    Ok(phase.derivative()?.into_iter().map(|slope| -slope / 360.0).collect())
}

/// Returns the root of the power of a noise `spectrum`, which is an amplitude per root hertz.
///
/// Between two points the power density S follows a power law, as thermal noise, flicker noise and a roll-off do:
///
/// ```text
/// ∫ S df = ln(f₁/f₀) · (S₁f₁ − S₀f₀) / ln(S₁f₁ / S₀f₀)
/// ```
pub(super) fn integrated_noise(spectrum: Curve<'_>) -> f64 {
    /// Below this logarithm of their ratio, the quotient cancels, and the two products are as good as equal.
    const EQUAL_PRODUCTS: f64 = 1e-6;
    let strip = |((f0, amplitude0), (f1, amplitude1)): ((f64, f64), (f64, f64))| {
        let (density0, density1) = (amplitude0 * amplitude0, amplitude1 * amplitude1);
        let (product0, product1) = (density0 * f0, density1 * f1);
        match (product1 / product0).ln() {
            growth if !growth.is_finite() => (f1 - f0) * (density0 + density1) / 2.0,
            growth if growth.abs() < EQUAL_PRODUCTS => (f1 / f0).ln() * (product0 + product1) / 2.0,
            growth => (f1 / f0).ln() * (product1 - product0) / growth,
        }
    };
    spectrum.points().zip(spectrum.points().skip(1)).map(strip).sum::<f64>().sqrt()
}

/// The phase of the passband: 0 or, on an inverting bench, ±180.
///
/// A sweep may start above a pole or below a zero; the slope there tells how much phase that adds.
fn reference_phase(gain: Curve<'_>, phase: Curve<'_>) -> Result<f64, Reason> {
    let passband = phase.y[0] - 90.0 * slope(gain, 0) / 20.0;
    let reference = 180.0 * (passband / 180.0).round();
    let is_clear = (passband - reference).abs() <= MOST_EXCESS_PHASE && slope(phase, 0).abs() <= MOST_PHASE_SLOPE;
    if is_clear { Ok(reference) } else { Err(STARTS_LATE) }
}

/// Whether the passband clearly has the phase of a negative number.
pub(super) fn is_inverted(gain: Curve<'_>, phase: Curve<'_>) -> bool {
    reference_phase(gain, phase).is_ok_and(|reference| reference % 360.0 != 0.0)
}

/// Lists the points after which the phase cannot be unwrapped.
fn phase_jumps(phase: Curve<'_>) -> impl Iterator<Item = usize> {
    (0..phase.y.len() - 1).filter(move |&index| (phase.y[index + 1] - phase.y[index]).abs() > MOST_PHASE_STEP)
}

/// Returns the change in a decade, from the point with this index to the next.
fn slope(curve: Curve<'_>, index: usize) -> f64 {
    match (&curve.x[index..], &curve.y[index..]) {
        ([x0, x1, ..], [y0, y1, ..]) if *x0 > 0.0 => (y1 - y0) / (x1 / x0).log10(),
        _ => 0.0,
    }
}

fn final_slope(curve: Curve<'_>) -> f64 {
    slope(curve, curve.x.len().saturating_sub(2))
}
