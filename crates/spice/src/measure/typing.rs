//! Checks that an operator or a function gets what it needs: numbers or waveforms, real or complex.

use super::compiled::Measure;
use super::function::{FUNCTIONS, Function, Signature};
use super::results::AnalysisId;
use super::results::Signal;
use crate::expr::Op;
use base::error::{Location, Result};
use base::wording;

#[derive(Clone, Copy, Default)]
pub(super) struct Kind {
    /// The analysis along whose sweep it varies.
    pub(super) wave: Option<AnalysisId>,
    pub(super) is_complex: bool,
}

pub(super) type Typed = (Measure, Kind);

pub(super) fn apply(op: Op, parts: Vec<Typed>, location: &Location) -> Result<Typed> {
    let wave = parts.iter().find_map(|(_, kind)| kind.wave);
    if parts.iter().any(|(_, kind)| kind.wave.is_some() && kind.wave != wave) {
        return Err(location.error("this combines waveforms of different analyses"));
    }
    let is_complex = parts.iter().any(|(_, kind)| kind.is_complex);
    if is_complex && ![Op::Add, Op::Subtract, Op::Multiply, Op::Divide, Op::Negate].contains(&op) {
        return Err(location.error("an AC signal is complex: take its `db`, `mag` or `phase` first"));
    }
    Ok((Measure::Apply(op, parts.into_iter().map(|(measure, _)| measure).collect()), Kind { wave, is_complex }))
}

pub(super) fn call(name: &str, parts: Vec<Typed>, location: &Location) -> Result<Typed> {
    let refuse = |cause: &str| Err(location.error(format!("`{}` {cause}", name.trim_start_matches('%'))));
    let plain = Op::function(name);
    let entry = FUNCTIONS.iter().find(|entry| entry.0 == name).filter(|_| plain.is_none() || parts.len() == 1);
    let Some(&(_, function, signature, fewest, most)) = entry else {
        return match plain {
            Some((op, arity)) if arity == parts.len() => apply(op, parts, location),
            Some((_, arity)) => refuse(&format!("takes {arity} argument(s)")),
            None => {
                let known = FUNCTIONS.iter().map(|entry| entry.0).chain(Op::FUNCTIONS.map(|entry| entry.0));
                Err(location.error(wording::unknown("function", name, known.filter(|name| !name.starts_with('%')))))
            }
        };
    };
    if !(1 + fewest..=1 + most).contains(&parts.len()) {
        let count = if fewest == most { format!("{}", 1 + most) } else { format!("{} to {}", 1 + fewest, 1 + most) };
        return refuse(&format!("takes {count} argument(s)"));
    }
    if parts[1..].iter().any(|(_, kind)| kind.wave.is_some() || kind.is_complex) {
        return refuse("takes real numbers after its first argument");
    }
    let first = parts[0].1;
    let kind = match signature {
        Signature::SampleBySample => Kind { is_complex: false, ..first },
        _ if first.wave.is_none() => return refuse("needs a waveform, but is given one number"),
        Signature::Pick => Kind { wave: None, ..first },
        Signature::ResponseToNumber | Signature::ResponseToWave if !first.is_complex => {
            return refuse("needs an AC signal itself, such as `v(out)`, not its dB");
        }
        Signature::ResponseToNumber => Kind::default(),
        Signature::ResponseToWave => Kind { is_complex: false, ..first },
        _ if first.is_complex => {
            return refuse("needs a real waveform: take the signal's `db`, `mag` or `phase` first");
        }
        Signature::WaveToWave => first,
        Signature::WaveToNumber => Kind::default(),
    };
    let is_loop_gain = |leaf: &&Measure| matches!(leaf, Measure::Signal { signal: Signal::LoopGain, .. });
    let function = match (function, parts[0].0.leaves().iter().any(is_loop_gain)) {
        (Function::PhaseMargin, true) => Function::LoopPhaseMargin,
        (Function::GainMargin, true) => Function::LoopGainMargin,
        _ => function,
    };
    Ok((Measure::Call(function, parts.into_iter().map(|(measure, _)| measure).collect()), kind))
}
