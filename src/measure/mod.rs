//! The measure language: from waveforms to one number a spec, in Rust and at full precision.

mod compile;
mod frequency;
mod function;
mod meas_card;
mod transient;
mod wave;

use std::cell::Cell;

use serde::{Deserialize, Serialize};

pub(crate) use compile::{Compiler, Run, Source, Sweep};
pub(crate) use meas_card::is_number;
pub(crate) use wave::{Complex, Samples};

use crate::evaluator::Reading;
use crate::expr::Op;
use function::Function;
use wave::Value;

/// A measure with its names resolved. `run` counts the analyses.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Measure {
    Number(f64),
    /// One of the deck's requested outputs.
    Parameter {
        run: usize,
        index: usize,
    },
    Signal {
        run: usize,
        index: usize,
    },
    /// Time, frequency, or what a DC analysis sweeps.
    Axis {
        run: usize,
    },
    Apply(Op, Vec<Measure>),
    Call(Function, Vec<Measure>),
}

/// Something that ngspice computes. Names are those of the flat circuit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Signal {
    Voltage(String),
    Current(String),
    /// `@device[key]`.
    Internal(String, String),
    /// A result of a noise analysis, by ngspice's name.
    Noise(String),
}

/// The results of one analysis.
#[derive(Debug, Default)]
pub(crate) struct Data {
    /// Empty for an operating point.
    pub(crate) axis: Vec<f64>,
    pub(crate) is_logarithmic: bool,
    pub(crate) signals: Vec<Samples>,
    pub(crate) parameters: Vec<f64>,
    /// The analysis ran to its end.
    pub(crate) is_valid: bool,
}

/// Why a measure has no value. Failures are counted by it, so it holds no numbers.
pub(crate) type Reason = &'static str;

/// Notes that a sweep ended before a value was reached.
#[derive(Default)]
struct Clipping {
    occurred: Cell<bool>,
    /// Pretend that each such value is somewhat larger.
    is_nudged: bool,
}

impl Clipping {
    fn at_least(&self, value: f64) -> f64 {
        self.occurred.set(true);
        if self.is_nudged { value + 0.5 * value.abs() + f64::MIN_POSITIVE } else { value }
    }
}

impl Measure {
    pub(crate) fn read(&self, data: &[Data]) -> Result<Reading, Reason> {
        let clipping = Clipping::default();
        let value = self.value(data, &clipping)?.number()?;
        if !value.is_finite() {
            return Err("the value is not finite");
        }
        if !clipping.occurred.get() {
            return Ok(Reading::Value(value));
        }
        // Arithmetic may turn a bound round, as in `1 / ugbw(v(out))`, or make it irrelevant.
        let nudged = self.value(data, &Clipping { is_nudged: true, ..Clipping::default() })?.number()?;
        Ok(match nudged.partial_cmp(&value) {
            Some(std::cmp::Ordering::Greater) => Reading::AtLeast(value),
            Some(std::cmp::Ordering::Less) => Reading::AtMost(value),
            Some(std::cmp::Ordering::Equal) => Reading::Value(value),
            None => Reading::Missing,
        })
    }

    fn value<'a>(&self, data: &'a [Data], clipping: &Clipping) -> Result<Value<'a>, Reason> {
        let valid = |run: usize| Some(&data[run]).filter(|data| data.is_valid).ok_or("its analysis failed");
        let values = |arguments: &[Self]| -> Result<Vec<Value<'a>>, Reason> {
            arguments.iter().map(|argument| argument.value(data, clipping)).collect()
        };
        match *self {
            Self::Number(value) => Ok(value.into()),
            Self::Parameter { run, index } => {
                Ok((*data[run].parameters.get(index).ok_or("its analysis failed")?).into())
            }
            Self::Signal { run, index } => valid(run).map(|data| Value::of_signal(data, &data.signals[index])),
            Self::Axis { run } => valid(run).map(Value::of_axis),
            Self::Apply(op, ref arguments) => wave::apply(op, &values(arguments)?),
            Self::Call(function, ref arguments) => function.call(values(arguments)?, clipping),
        }
    }
}
