//! Tells from the start of a transient whether its rest can still change a measure.
//!
//! A first crossing, a value at a time, and anything of a window that has ended are decided. A maximum, a last value or
//! a settling time of the whole waveform never is.

use super::compiled::Measure;
use super::function::{Function, Signature};
use super::results::{AnalysisId, Results};

/// A window takes in the points that are within a billionth of its ends, so it is passed only a little later.
const BEYOND_SLACK: f64 = 1.0 + 2e-9;

/// How much is known of a number or a waveform, the most first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Known {
    Whole,
    /// A waveform will get more points, and those that it has will stay.
    SoFar,
    Nothing,
}

/// A transient that is still running.
#[derive(Clone, Copy)]
struct Horizon<'a> {
    transient: AnalysisId,
    /// Without them, whatever can come is taken to have come.
    results: Option<&'a Results>,
}

impl Measure {
    /// Whether some waveforms would decide it before the `transient` ends.
    pub fn may_be_decided_early(&self, transient: AnalysisId) -> bool {
        Horizon { transient, results: None }.known_of(self) == Known::Whole
    }

    /// Whether no more of the `transient` than `results` have can change it, even in its last digit.
    pub fn is_decided(&self, transient: AnalysisId, results: &Results) -> bool {
        Horizon { transient, results: Some(results) }.known_of(self) == Known::Whole
    }
}

impl Horizon<'_> {
    fn known_of(self, measure: &Measure) -> Known {
        let least_of = |parts: &[Measure]| parts.iter().map(|part| self.known_of(part)).max().unwrap_or(Known::Whole);
        match measure {
            Measure::Signal { analysis, .. } | Measure::Axis { analysis } if *analysis == self.transient => {
                Known::SoFar
            }
            // What it reads of this corner is not measured yet.
            Measure::Span(_) => Known::Nothing,
            Measure::Apply(_, parts) => least_of(parts),
            Measure::Call(function, parts) => match (self.known_of(&parts[0]), least_of(&parts[1..])) {
                (Known::Whole, Known::Whole) => Known::Whole,
                (Known::SoFar, Known::Whole) => self.known_of_call(measure, *function, &parts[1..]),
                _ => Known::Nothing,
            },
            _ => Known::Whole,
        }
    }

    /// The `call` is of a waveform that still grows, and of these `numbers`.
    fn known_of_call(self, call: &Measure, function: Function, numbers: &[Measure]) -> Known {
        let holds = |part: &Measure, test: &dyn Fn(f64, f64) -> bool| {
            self.results.is_none_or(|results| {
                let now = results.analyses[self.transient].axis.last();
                part.unclipped_number(results).zip(now).is_some_and(|(value, &now)| test(value, now))
            })
        };
        let has_value = || holds(call, &|_, _| true);
        let is_past = |time: &Measure| holds(time, &|time, now| now > BEYOND_SLACK * time);
        let counts_from_start = || numbers.get(1).is_none_or(|count| holds(count, &|count, _| count >= 0.0));
        match function {
            _ if function.signature() == Signature::SampleBySample => Known::SoFar,
            Function::First if has_value() => Known::Whole,
            Function::At | Function::AtLinear if is_past(&numbers[0]) && has_value() => Known::Whole,
            Function::Cross(_) | Function::CrossLinear(_) if counts_from_start() && has_value() => Known::Whole,
            Function::Window | Function::PointsIn if numbers.len() == 2 && numbers.iter().all(is_past) => Known::Whole,
            Function::Window | Function::PointsIn if numbers.iter().any(is_past) => Known::SoFar,
            _ => Known::Nothing,
        }
    }
}
