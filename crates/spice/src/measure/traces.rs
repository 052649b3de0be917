//! Finds the waveforms that a measure reduces to its number, in the form in which a designer plots them.

use super::compiled::Measure;
use super::function::{Function, Signature};
use super::gauge::{self, Gauge};
use super::results::{AnalysisId, Signal, Sweep};
use crate::expr::Op;
use crate::script::NOISE_WAVES;

/// One real waveform that a measure reads.
#[derive(Clone, Debug)]
pub struct Trace {
    pub analysis: AnalysisId,
    pub wave: Measure,
    pub dimension: Dimension,
    /// A gain or a phase that the measure does not read is listed too, for its other half.
    pub is_read: bool,
    /// Where the measure's value shows on the plot, if it is a height or a position there.
    pub gauge: Option<Gauge>,
}

/// What the heights of a trace are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dimension {
    Gain,
    Phase,
    Magnitude,
    NoiseDensity,
    Voltage,
    Current,
    Unknown,
}

/// Takes measures apart, given the kind of each analysis.
#[derive(Clone, Copy)]
pub struct Tracer<'a>(pub &'a dyn Fn(AnalysisId) -> Option<Sweep>);

impl Tracer<'_> {
    /// Lists the traces of `measure`. One may come several times.
    pub fn traces(self, measure: &Measure) -> Vec<Trace> {
        let (core, conversion) = gauge::unscaled(measure);
        match core {
            Measure::Call(function, arguments) if self.analysis_of(&arguments[0]).is_some() => {
                let (wave, place) = gauge::read(*function, arguments);
                let gauge = place.map(|place| Gauge { place, conversion });
                let mut traces = self.of_reading(*function, wave, gauge);
                traces.extend(self.ungauged(&arguments[1..]));
                traces
            }
            Measure::Call(_, arguments) | Measure::Apply(_, arguments) => self.ungauged(arguments),
            _ => Vec::new(),
        }
    }

    /// Lists the traces that show `wave`. A complex one has a gain and a phase.
    pub fn of_wave(self, wave: &Measure) -> Vec<Trace> {
        self.of_reading(Function::Mean, wave, None)
    }

    /// Lists the traces of parts of a measure, on which its limits say nothing.
    fn ungauged(self, parts: &[Measure]) -> Vec<Trace> {
        parts.iter().flat_map(|part| self.traces(part)).map(|trace| Trace { gauge: None, ..trace }).collect()
    }

    fn of_reading(self, function: Function, wave: &Measure, gauge: Option<Gauge>) -> Vec<Trace> {
        let wave = self.without_needless_real(wave);
        let needs_more = wave.leaves().iter().any(|leaf| matches!(leaf, Measure::Figure { .. } | Measure::Span(_)));
        let Some(analysis) = self.analysis_of(&wave).filter(|_| !needs_more) else { return Vec::new() };
        let bode = |response: &Measure, read: &[Dimension], gauge: Option<Gauge>| {
            let parts = [(Function::Decibels, Dimension::Gain), (Function::Phase, Dimension::Phase)];
            Vec::from(parts.map(|(part, dimension)| {
                let (wave, is_read) = (Measure::Call(part, vec![response.clone()]), read.contains(&dimension));
                Trace { analysis, wave, dimension, is_read, gauge: gauge.filter(|_| is_read) }
            }))
        };
        match &wave {
            _ if matches!(function, Function::Bandwidth | Function::UnityGain) => {
                bode(&wave, &[Dimension::Gain], gauge)
            }
            _ if self.is_complex(&wave) => bode(&wave, &[Dimension::Gain, Dimension::Phase], None),
            Measure::Call(Function::Decibels, inner) if self.is_complex(&inner[0]) => {
                bode(&inner[0], &[Dimension::Gain], gauge)
            }
            Measure::Call(Function::Phase, inner) if self.is_complex(&inner[0]) => {
                bode(&inner[0], &[Dimension::Phase], gauge)
            }
            // A bench's own phase may wrap, or be in radians, so its limits do not fit the plot.
            _ => match self.response_of_phase(&wave) {
                Some(response) => bode(response, &[Dimension::Phase], None),
                None => vec![Trace { analysis, dimension: self.dimension(&wave), wave, is_read: true, gauge }],
            },
        }
    }

    /// Finds the complex signal whose phase `wave` is, but for a factor and an offset.
    fn response_of_phase(self, wave: &Measure) -> Option<&Measure> {
        match gauge::unscaled(wave).0 {
            Measure::Call(Function::Phase | Function::WrappedRadians, inner) => {
                Some(&inner[0]).filter(|inner| self.is_complex(inner))
            }
            _ => None,
        }
    }

    /// A translated `.meas` takes the real part of every operand, and would so get plots of its own.
    fn without_needless_real(self, measure: &Measure) -> Measure {
        let each = |parts: &[Measure]| parts.iter().map(|part| self.without_needless_real(part)).collect();
        match measure {
            Measure::Call(Function::Real, inner) if !self.is_complex(&inner[0]) => {
                self.without_needless_real(&inner[0])
            }
            Measure::Call(function, arguments) => Measure::Call(*function, each(arguments)),
            Measure::Apply(op, arguments) => Measure::Apply(*op, each(arguments)),
            leaf => leaf.clone(),
        }
    }

    /// Returns the analysis along whose sweep `measure` varies, if it is a waveform.
    fn analysis_of(self, measure: &Measure) -> Option<AnalysisId> {
        match measure {
            Measure::Signal { analysis, signal, .. } => {
                let is_wave = match ((self.0)(*analysis)?, signal) {
                    (Sweep::Op, _) | (Sweep::Ac | Sweep::Noise, Signal::Internal(..)) => false,
                    (_, Signal::Noise(name)) => NOISE_WAVES.contains(&name.as_str()),
                    _ => true,
                };
                is_wave.then_some(*analysis)
            }
            Measure::Axis { analysis } => Some(*analysis),
            Measure::Apply(_, arguments) => arguments.iter().find_map(|argument| self.analysis_of(argument)),
            Measure::Call(function, arguments) => match function.signature() {
                Signature::SampleBySample | Signature::WaveToWave | Signature::ResponseToWave => {
                    self.analysis_of(&arguments[0])
                }
                Signature::Pick | Signature::WaveToNumber | Signature::ResponseToNumber => None,
            },
            _ => None,
        }
    }

    fn is_complex(self, measure: &Measure) -> bool {
        match measure {
            Measure::Signal { analysis, signal, .. } => {
                (self.0)(*analysis) == Some(Sweep::Ac) && !signal.is_of_device()
            }
            Measure::Apply(_, arguments) => arguments.iter().any(|argument| self.is_complex(argument)),
            Measure::Call(function, arguments) => {
                function.signature() == Signature::Pick && self.is_complex(&arguments[0])
            }
            _ => false,
        }
    }

    fn dimension(self, wave: &Measure) -> Dimension {
        match wave {
            Measure::Signal { signal: Signal::Voltage(_), .. } => Dimension::Voltage,
            Measure::Signal { signal: Signal::Current(_), .. } => Dimension::Current,
            Measure::Signal { signal: Signal::Noise(_) | Signal::NoiseOf(_), .. } => Dimension::NoiseDensity,
            Measure::Call(Function::Decibels, _) => Dimension::Gain,
            Measure::Call(Function::Magnitude, inner) if self.is_complex(&inner[0]) => Dimension::Magnitude,
            Measure::Call(Function::Magnitude | Function::Real | Function::Imaginary, inner) => {
                self.dimension(&inner[0])
            }
            Measure::Apply(Op::Add | Op::Subtract | Op::Negate | Op::Min | Op::Max, arguments) => {
                let waves = arguments.iter().filter(|argument| self.analysis_of(argument).is_some());
                let common = |a, b| if a == b { a } else { Dimension::Unknown };
                match waves.map(|wave| self.dimension(wave)).reduce(common) {
                    Some(additive @ (Dimension::Voltage | Dimension::Current | Dimension::Gain)) => additive,
                    _ => Dimension::Unknown,
                }
            }
            _ => Dimension::Unknown,
        }
    }
}
