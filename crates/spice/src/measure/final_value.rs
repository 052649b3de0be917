//! The value that a step ends at, where its waveform shows one.
//!
//! The last value is not that while the waveform still moves, or while it only turns at the peak of its ringing. So the
//! tail is cut into stretches, whose means average any ripple out. Aitken's extrapolation takes each three in a row to
//! the limit of an exponential, and the waveform has settled if those limits agree.

use super::results::Reason;
use super::wave::{Curve, Edge, Stretch};

/// The limits must agree to this share of the step, which moves a rise time by less than 1%.
pub(super) const AGREEMENT: f64 = 2e-3;
/// The tail is the second half of the time since the edge, in so many stretches. With four, the limits of a ringing
/// step can agree by chance while they are 6% off.
const STRETCHES: usize = 5;
/// The most that is extrapolated, as a share of the step. An exponential has this much left after four time constants.
const MOST_REMAINDER: f64 = 0.02;
/// The most ripple, as a share of the step. More would reach the levels between which an edge is timed.
const MOST_RIPPLE: f64 = 0.1;
/// Means that draw together more slowly than by this ratio are drifting, and have no limit to extrapolate to.
const SLOWEST_DECAY: f64 = 0.9;

/// Returns the final value, if the waveform shows it to within the share `agreement` of its step.
pub(super) fn final_value(curve: Curve<'_>, agreement: f64) -> Result<f64, Reason> {
    const UNSETTLED: Reason = "the waveform has not settled at its end; let it run longer";
    let middle = curve.min() + curve.range() / 2.0;
    let edge = curve.crossings(middle, Edge::Any).next().ok_or("the edge never comes")?;
    let end = curve.end().0;
    let boundary = |index: usize| end - (end - edge) / 2.0 * (1.0 - index as f64 / STRETCHES as f64);
    let stretches = (0..STRETCHES).map(|index| curve.stretch(boundary(index), boundary(index + 1)));
    let tail: Vec<Stretch> = stretches.collect::<Result<_, _>>().map_err(|_| UNSETTLED)?;
    let limits: Vec<f64> = tail.windows(3).map(|three| aitken(three[0].mean, three[1].mean, three[2].mean)).collect();

    let (limit, last) = (limits[limits.len() - 1], tail[STRETCHES - 1]);
    let step = (limit - curve.y[0]).abs();
    let do_agree = limits.iter().all(|a| limits.iter().all(|b| a - b <= agreement * step));
    // Ripple that grows is the start of an oscillation.
    let is_calm = last.range <= (MOST_RIPPLE * step).min(tail[0].range + agreement * step);
    let is_near = (limit - last.mean).abs() <= MOST_REMAINDER * step;
    if do_agree && is_calm && is_near && edge != end { Ok(limit) } else { Err(UNSETTLED) }
}

/// Returns the limit of a geometric approach through three values, or else the last of them.
///
/// ```text
/// y∞ = c + (c − b) · q / (1 − q),   q = (c − b) / (b − a)
/// ```
fn aitken(a: f64, b: f64, c: f64) -> f64 {
    let q = (c - b) / (b - a);
    if (0.0..SLOWEST_DECAY).contains(&q) { c + (c - b) * q / (1.0 - q) } else { c }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::Complex;

    /// The step response of s² + 2ζs + 1, which ends at 1, up to the time `end`.
    fn of_second_order(damping: f64, end: f64) -> Result<f64, Reason> {
        let root = Complex::from(damping * damping - 1.0).sqrt();
        let (p, q) = (root - damping, -root - damping);
        let x: Vec<f64> = (0..=1000).map(|index| end * f64::from(index) / 1000.0).collect();
        let y: Vec<f64> = x.iter().map(|&t| 1.0 + ((q * (p * t).exp() - p * (q * t).exp()) / (p - q)).re).collect();
        final_value(Curve { x: &x, y: &y, spacing: crate::measure::wave::Spacing::Linear }, AGREEMENT)
    }

    #[test]
    fn wherever_a_step_is_cut_off_its_final_value_is_right_or_missing() {
        for damping in [0.1, 0.2, 0.3, 0.5, 0.7, 0.8, 0.9, 1.1, 5.0] {
            for end in (1..2000).map(|index| 0.05 * f64::from(index)) {
                let found = of_second_order(damping, end);
                assert!(found.ok().is_none_or(|value| (value - 1.0).abs() < AGREEMENT), "{damping}, {end}: {found:?}");
            }
            assert!(of_second_order(damping, 150.0).is_ok(), "{damping}");
        }
    }
}
