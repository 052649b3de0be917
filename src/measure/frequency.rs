//! Measures over frequency: of a response, from its gain in dB and its unwrapped phase in degrees, and of noise.

use super::clipping::Clipping;
use super::results::Reason;
use super::wave::{Curve, Edge};

/// The first fall through 0 dB after the peak.
pub(super) fn unity_gain(gain: Curve<'_>, clipping: &Clipping) -> f64 {
    let falling = gain.starting_at(gain.peak(1.0));
    if falling.y[0] <= 0.0 {
        return 0.0;
    }
    falling.crossings(0.0, Edge::Falling).next().unwrap_or_else(|| clipping.at_least(gain.end().0))
}

/// Where the gain has fallen by `drop` from that at the start, or from its peak if it starts by rising.
pub(super) fn bandwidth(gain: Curve<'_>, drop: f64, clipping: &Clipping) -> f64 {
    let passband = gain.starting_at(if initial_slope(gain) > 10.0 { gain.peak(1.0) } else { 0 });
    passband.crossings(passband.y[0] - drop, Edge::Falling).next().unwrap_or_else(|| clipping.at_least(gain.end().0))
}

/// The least margin over the falls through 0 dB.
pub(super) fn phase_margin(gain: Curve<'_>, phase: Curve<'_>) -> Result<f64, Reason> {
    let reference = reference_phase(gain, phase);
    let margins = gain.crossings(0.0, Edge::Falling).map(|frequency| Ok(180.0 + phase.at(frequency)? - reference));
    margins.reduce(|least, margin| Ok(least?.min(margin?))).unwrap_or(Err("the gain never falls through 0 dB"))
}

pub(super) fn gain_margin(gain: Curve<'_>, phase: Curve<'_>, clipping: &Clipping) -> Result<f64, Reason> {
    match phase.crossings(reference_phase(gain, phase) - 180.0, Edge::Falling).next() {
        Some(frequency) => Ok(-gain.at(frequency)?),
        None => Ok(clipping.at_least(-gain.end().1)),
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
fn reference_phase(gain: Curve<'_>, phase: Curve<'_>) -> f64 {
    180.0 * ((phase.y[0] - 90.0 * initial_slope(gain) / 20.0) / 180.0).round()
}

/// In dB a decade.
fn initial_slope(gain: Curve<'_>) -> f64 {
    match (gain.x, gain.y) {
        ([x0, x1, ..], [y0, y1, ..]) if *x0 > 0.0 => (y1 - y0) / (x1 / x0).log10(),
        _ => 0.0,
    }
}
