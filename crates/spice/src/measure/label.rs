//! Writes a compiled measure as a formula again, for the title of its plot.

use super::compiled::Measure;
use super::function::Function;
use super::results::{AnalysisId, LOOP_GAIN, Signal};
use crate::expr::Op;
use base::notation::engineering;

/// Returns the name of the parameter that has this place among the outputs of an analysis's bench.
pub(crate) type ParameterNames<'a> = &'a dyn Fn(AnalysisId, usize) -> String;

/// The operators that stand between their operands, each with how tightly it binds.
const INFIXES: [(Op, &str, u8); 5] =
    [(Op::Add, "+", 1), (Op::Subtract, "-", 1), (Op::Multiply, "*", 2), (Op::Divide, "/", 2), (Op::Power, "^", 3)];

/// An operand that binds as tightly as this never needs brackets.
const TIGHTEST: u8 = 4;

pub fn label(measure: &Measure, parameters: ParameterNames<'_>) -> String {
    operand(measure, 0, parameters)
}

/// Writes `measure`, in brackets if it binds less tightly than `needed`.
fn operand(measure: &Measure, needed: u8, parameters: ParameterNames<'_>) -> String {
    let call = |name: &str, arguments: &[Measure]| {
        let arguments: Vec<String> = arguments.iter().map(|argument| label(argument, parameters)).collect();
        format!("{name}({})", arguments.join(", "))
    };
    match measure {
        Measure::Number(value) => engineering(*value, ""),
        Measure::Parameter { analysis, index } => parameters(*analysis, *index),
        Measure::Signal { signal, .. } => match signal {
            Signal::Voltage(node) => format!("v({node})"),
            Signal::Current(device) => format!("i({device})"),
            Signal::Internal(device, key) => format!("@{device}[{key}]"),
            Signal::LoopGain => LOOP_GAIN.into(),
            Signal::Noise(name) => name.clone(),
            Signal::NoiseOf(path) => format!("onoise({path})"),
            Signal::Saturation(paths) => format!("saturation({})", paths.join(", ")),
        },
        Measure::Figure { .. } => "figure".into(),
        Measure::Code(_) => "code".into(),
        Measure::Span(_) => "corners".into(),
        Measure::Axis { .. } => "sweep".into(),
        Measure::Call(Function::Magnitude, arguments) => call("abs", arguments),
        Measure::Call(function, arguments) => call(function.name(), arguments),
        Measure::Apply(Op::Negate, inner) => format!("-{}", operand(&inner[0], TIGHTEST, parameters)),
        Measure::Apply(op, arguments) => match (INFIXES.iter().find(|infix| infix.0 == *op), &arguments[..]) {
            (Some(&(_, sign, binding)), [left, right]) => {
                let [left, right] = [operand(left, binding, parameters), operand(right, binding + 1, parameters)];
                if binding < needed { format!("({left} {sign} {right})") } else { format!("{left} {sign} {right}") }
            }
            _ => match Op::FUNCTIONS.iter().find(|entry| entry.1 == *op) {
                Some((name, ..)) => call(name, arguments),
                None => call(&format!("{op:?}").to_lowercase(), arguments),
            },
        },
    }
}
