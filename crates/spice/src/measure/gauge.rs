//! Tells where a measure's value shows on the plot of its waveform, so that its limits can be drawn there.
//!
//! That is so only if the measure is one reading of the waveform, at a place that is the same on every die, times a
//! fixed number and plus another.

use super::compiled::Measure;
use super::function::Function;
use super::results::Results;
use crate::expr::Op;

#[derive(Clone, Copy, Debug)]
pub struct Gauge {
    pub place: Place,
    pub(super) conversion: Conversion,
}

/// What is read from a plot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    HeightAt(f64),
    FirstHeight,
    LastHeight,
    /// The greatest height between two positions, which may be infinite.
    Peak([f64; 2]),
    /// The least height between them.
    Trough([f64; 2]),
    /// The position at which the curve crosses this level.
    Crossing(f64),
    /// A position at a height that differs from die to die.
    Position,
}

/// The measure's value is `factor` × the reading + `offset`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Conversion {
    factor: f64,
    offset: f64,
}

impl Gauge {
    /// Turns a spec's least and greatest value into those of the reading.
    ///
    /// A peak that must reach some height forbids no part of the plot, and nor does such a trough, so those are left out.
    pub fn bounds(self, limits: [Option<f64>; 2]) -> [Option<f64>; 2] {
        let Conversion { factor, offset } = self.conversion;
        let [first, second] = limits.map(|limit| Some((limit? - offset) / factor).filter(|bound| bound.is_finite()));
        let [least, greatest] = if factor > 0.0 { [first, second] } else { [second, first] };
        match self.place {
            Place::Peak(_) => [None, greatest],
            Place::Trough(_) => [least, None],
            _ => [least, greatest],
        }
    }
}

/// Returns what is left of `measure` without its fixed factors and offsets, and those.
pub(super) fn unscaled(measure: &Measure) -> (&Measure, Conversion) {
    let step = match measure {
        Measure::Call(Function::SevenDigits, inner) => Some((&inner[0], 1.0, 0.0)),
        Measure::Apply(op, arguments) => match (op, &arguments[..]) {
            (Op::Negate, [inner]) => Some((inner, -1.0, 0.0)),
            (_, [left, right]) => match (op, constant(left), constant(right)) {
                (Op::Add, None, Some(term)) => Some((left, 1.0, term)),
                (Op::Add, Some(term), None) => Some((right, 1.0, term)),
                (Op::Subtract, None, Some(term)) => Some((left, 1.0, -term)),
                (Op::Subtract, Some(term), None) => Some((right, -1.0, term)),
                (Op::Multiply, None, Some(factor)) => Some((left, factor, 0.0)),
                (Op::Multiply, Some(factor), None) => Some((right, factor, 0.0)),
                (Op::Divide, None, Some(divisor)) => Some((left, divisor.recip(), 0.0)),
                _ => None,
            },
            _ => None,
        },
        _ => None,
    };
    let Some((inner, factor, offset)) = step else { return (measure, Conversion { factor: 1.0, offset: 0.0 }) };
    let (core, own) = unscaled(inner);
    (core, Conversion { factor: factor * own.factor, offset: factor * own.offset + offset })
}

/// Takes apart a call of `function`, which makes a number of the waveform that is first among its `arguments`.
///
/// It returns that waveform, without its window or its level, and the place at which the function reads it.
pub(super) fn read(function: Function, arguments: &[Measure]) -> (&Measure, Option<Place>) {
    let (wave, window) = without_windows(&arguments[0]);
    let is_whole = window == Some(WHOLE_SWEEP);
    let number = arguments.get(1).and_then(constant);
    let place = match (function, wave) {
        // A `.meas` waits for the difference between its signal and its level to cross zero.
        (Function::CrossLinear(_), Measure::Apply(Op::Subtract, parts)) if is_level(&parts[1]) => {
            return (&parts[0], constant(&parts[1]).map(Place::Crossing));
        }
        (Function::Cross(_) | Function::CrossLinear(_), _) => number.map(Place::Crossing),
        (Function::At | Function::AtLinear, _) => number.map(Place::HeightAt),
        (Function::First, _) if is_whole => Some(Place::FirstHeight),
        (Function::Last, _) if is_whole => Some(Place::LastHeight),
        (Function::Max, _) => window.map(Place::Peak),
        (Function::Min, _) => window.map(Place::Trough),
        (Function::UnityGain, _) => Some(Place::Crossing(0.0)),
        (Function::Bandwidth | Function::ArgMax | Function::ArgMin, _) => Some(Place::Position),
        _ => None,
    };
    (wave, place)
}

const WHOLE_SWEEP: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// Returns the waveform inside any windows, and their common part if that is fixed.
fn without_windows(wave: &Measure) -> (&Measure, Option<[f64; 2]>) {
    let Measure::Call(Function::Window | Function::PointsIn, arguments) = wave else {
        return (wave, Some(WHOLE_SWEEP));
    };
    let (inner, window) = without_windows(&arguments[0]);
    let ends = constant(&arguments[1]).zip(arguments.get(2).map_or(Some(f64::INFINITY), constant));
    (inner, window.zip(ends).map(|([low, high], (from, to))| [low.max(from.min(to)), high.min(from.max(to))]))
}

fn is_level(measure: &Measure) -> bool {
    measure.leaves().iter().all(|leaf| matches!(leaf, Measure::Number(_) | Measure::Parameter { .. }))
}

/// Returns the value of a measure that is made of numbers alone.
fn constant(measure: &Measure) -> Option<f64> {
    let is_fixed = measure.leaves().iter().all(|leaf| matches!(leaf, Measure::Number(_)));
    is_fixed.then(|| measure.number(&Results::default())).flatten()
}
