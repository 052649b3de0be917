//! Measures of edges and steps.

use super::clipping::Clipping;
use super::final_value::{AGREEMENT, final_value};
use super::results::Reason;
use super::wave::{Curve, Edge};

/// A waveform within this share of its range from where it began has come back there.
const RETURN_SHARE: f64 = 0.25;

/// The first whole edge between two shares of the swing: its duration and its height.
pub(super) fn edge(curve: Curve<'_>, direction: Edge, shares: [f64; 2]) -> Result<(f64, f64), Reason> {
    let (low, high) = swing(curve)?;
    let [lower, upper] = shares.map(|share| low + share * (high - low));
    let first_edge = |direction: Edge| {
        let (from, to) = if direction == Edge::Rising { (lower, upper) } else { (upper, lower) };
        let earliest = curve.crossings(from, direction).next()?;
        let end = curve.crossings(to, direction).find(|&time| time >= earliest)?;
        Some(end - curve.crossings(from, direction).take_while(|&time| time <= end).last()?)
    };
    let duration = match direction {
        Edge::Any => [Edge::Rising, Edge::Falling].into_iter().filter_map(first_edge).reduce(f64::max),
        _ => first_edge(direction),
    };
    duration.map(|duration| (duration, upper - lower)).ok_or("the edge never comes")
}

/// Returns the levels between which the edges run: the first and the final value of a step, and the range of pulses.
fn swing(curve: Curve<'_>) -> Result<(f64, f64), Reason> {
    let (first, lowest, range) = (curve.y[0], curve.min(), curve.range());
    match final_value(curve, AGREEMENT) {
        Ok(last) if (last - first).abs() > RETURN_SHARE * range => Ok((first.min(last), first.max(last))),
        Err(reason) if !comes_back(curve) => Err(reason),
        _ => Ok((lowest, lowest + range)),
    }
}

/// Whether the curve goes most of its way from where it began, and then returns.
fn comes_back(curve: Curve<'_>) -> bool {
    let distances = || curve.y.iter().map(|y| y - curve.y[0]);
    let far = (1.0 - RETURN_SHARE) * distances().map(f64::abs).fold(0.0, f64::max);
    let near = RETURN_SHARE * curve.range();
    let mut later = distances().skip_while(|distance| distance.abs() < far);
    later.next().is_some_and(|away| later.any(|distance| distance * away.signum() < near))
}

/// From the curve's start until it stays within `tolerance` of its step.
pub(super) fn settling(curve: Curve<'_>, tolerance: f64, clipping: &Clipping) -> Result<f64, Reason> {
    /// The final value must be known to this share of the band.
    const SHARE_OF_BAND: f64 = 0.2;
    /// A curve that leaves the band after this share of its length has not shown that it stays there.
    const LATEST_EXIT: f64 = 0.9;
    check_step(curve)?;
    let (end, last) = curve.end();
    let last_exit = |centre: f64, share: f64| {
        let band = share * (centre - curve.y[0]).abs();
        let exits = [centre - band, centre + band].into_iter().flat_map(|level| curve.crossings(level, Edge::Any));
        (if (last - centre).abs() > band { end } else { exits.fold(curve.x[0], f64::max) }) - curve.x[0]
    };
    Ok(match final_value(curve, AGREEMENT.min(SHARE_OF_BAND * tolerance)).map(|value| last_exit(value, tolerance)) {
        Ok(time) if time <= LATEST_EXIT * (end - curve.x[0]) => time,
        Ok(time) => clipping.at_least(time),
        // Wherever the band lies, it cannot hold two values that are further apart than its width.
        Err(_) => clipping.at_least(last_exit(last, 2.0 * tolerance)),
    })
}

/// In percent of the step.
pub(super) fn overshoot(curve: Curve<'_>) -> Result<f64, Reason> {
    check_step(curve)?;
    let last = final_value(curve, AGREEMENT)?;
    let step = last - curve.y[0];
    Ok((100.0 * (curve.y[curve.peak(step.signum())] - last) / step).max(0.0))
}

fn check_step(curve: Curve<'_>) -> Result<(), Reason> {
    let has_step = (curve.end().1 - curve.y[0]).abs() > 0.01 * curve.range();
    if has_step { Ok(()) } else { Err("the waveform ends where it began, so there is no step") }
}
