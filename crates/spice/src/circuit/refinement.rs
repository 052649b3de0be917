//! Gives a sweep more points, to show what lies between those that it has.

use super::analysis::{Analysis, Word};
use crate::measure::Sweep;

/// Each step is cut into so many, which finds a resonance or a peak of current that the sweep steps over.
const SUBSTEPS: f64 = 8.0;
/// A sweep of frequencies gets at least so many steps, since a resonance may be far narrower than an eighth of a step.
const FEWEST_FINE_STEPS: f64 = 4_000.0;
/// A sweep of more points is fine enough, and would take much memory.
const MOST_POINTS: f64 = 10_000.0;

impl Analysis {
    /// Whether its user chooses all of its points. A transient's solver adds its own, and a script may count them.
    pub fn may_be_refined(&self) -> bool {
        matches!(self.sweep, Some(Sweep::Dc | Sweep::Ac | Sweep::Noise)) && self.statement.is_none()
    }

    /// Returns it with more points, at these values of the bench's outputs. One that needs no more gives none.
    pub fn refined(&self, outputs: &[f64]) -> Option<Self> {
        let mut numbers = self.numbers(outputs);
        let steps = match (self.sweep?, &mut numbers[..]) {
            (Sweep::Dc, [start, stop, step, ..]) if !counts_codes(*stop - *start, *step) => {
                let steps = (*stop - *start) / *step;
                *step /= SUBSTEPS;
                // ngspice adds the steps up, and its rounding must not lose the last point.
                *stop += *step / 2.0;
                steps
            }
            (Sweep::Ac | Sweep::Noise, [points, ..]) if self.is_spaced("lin") => {
                let steps = *points - 1.0;
                *points = substeps_of(steps) * steps + 1.0;
                steps
            }
            (Sweep::Ac | Sweep::Noise, [points, start, stop, ..]) => {
                let steps = *points * (*stop / *start).log(if self.is_spaced("oct") { 2.0 } else { 10.0 });
                *points *= substeps_of(steps);
                steps
            }
            _ => return None,
        };
        let mut finer = numbers.into_iter().map(Word::Number);
        let words = self.words.iter().filter_map(|word| match word {
            Word::Number(_) | Word::Output(_) => finer.next(),
            other => Some(other.clone()),
        });
        (1.0..MOST_POINTS).contains(&steps).then(|| Self { words: words.collect(), ..self.clone() })
    }
}

fn substeps_of(steps: f64) -> f64 {
    (FEWEST_FINE_STEPS / steps).ceil().max(SUBSTEPS)
}

/// Whether a DC sweep steps by 1, or over the codes of three bits or more. Nothing lies between those.
fn counts_codes(span: f64, step: f64) -> bool {
    let points = (span / step + 1.0).round() as usize;
    step.abs() == 1.0 || (points >= 8 && points.is_power_of_two())
}
