//! The functions of waveforms.

use serde::{Deserialize, Serialize};

use super::clipping::Clipping;
use super::periodic::{self, Cycles};
use super::results::{Complex, Reason, Samples};
use super::wave::{Curve, Edge, Quantity, Spacing};
use super::{frequency, transient};
use crate::script::LAST_HARMONIC;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Function {
    Decibels,
    Magnitude,
    Phase,
    WrappedRadians,
    Real,
    Imaginary,
    Derivative,
    Window,
    /// A window of the simulated points alone, as `.meas` takes.
    PointsIn,
    At,
    /// `.meas` interpolates linearly even in frequency.
    AtLinear,
    Cross(Edge),
    CrossLinear(Edge),
    Min,
    Max,
    ArgMin,
    ArgMax,
    PeakToPeak,
    Mean,
    /// Of the points, whatever their spacing, as `let` takes it.
    PointMean,
    Rms,
    Integral,
    First,
    Last,
    Bandwidth,
    UnityGain,
    PhaseMargin,
    GainMargin,
    /// The same two of a return ratio, whose sign is known.
    LoopPhaseMargin,
    LoopGainMargin,
    EdgeTime(Edge),
    Slew,
    Settling,
    Overshoot,
    Period,
    Frequency,
    Duty,
    Harmonic,
    Distortion,
    GroupDelay,
    IntegratedNoise,
    /// The `meas` command keeps only seven digits of its result.
    SevenDigits,
}

/// What a function's first argument must be, and what it gives.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Signature {
    /// Anything to its like, but real.
    SampleBySample,
    WaveToWave,
    /// Any waveform to one of its samples.
    Pick,
    WaveToNumber,
    ResponseToNumber,
    ResponseToWave,
}

/// Name, function, signature, and how many further numbers it needs and allows.
///
/// Names that start with `%` cannot be written; they serve `.meas`, `let` and `loop_gain`.
pub(super) const FUNCTIONS: [(&str, Function, Signature, usize, usize); 49] = {
    use Function::*;
    use Signature::*;
    [
        ("db", Decibels, SampleBySample, 0, 0),
        ("mag", Magnitude, SampleBySample, 0, 0),
        ("abs", Magnitude, SampleBySample, 0, 0),
        ("phase", Phase, SampleBySample, 0, 0),
        ("%radians", WrappedRadians, SampleBySample, 0, 0),
        ("real", Real, SampleBySample, 0, 0),
        ("imag", Imaginary, SampleBySample, 0, 0),
        ("deriv", Derivative, WaveToWave, 0, 0),
        ("window", Window, WaveToWave, 1, 2),
        ("%points", PointsIn, WaveToWave, 2, 2),
        ("at", At, Pick, 1, 1),
        ("%at", AtLinear, Pick, 1, 1),
        ("cross", Cross(Edge::Any), WaveToNumber, 1, 2),
        ("cross_up", Cross(Edge::Rising), WaveToNumber, 1, 2),
        ("cross_down", Cross(Edge::Falling), WaveToNumber, 1, 2),
        ("%cross", CrossLinear(Edge::Any), WaveToNumber, 2, 2),
        ("%rise", CrossLinear(Edge::Rising), WaveToNumber, 2, 2),
        ("%fall", CrossLinear(Edge::Falling), WaveToNumber, 2, 2),
        ("min", Min, WaveToNumber, 0, 0),
        ("max", Max, WaveToNumber, 0, 0),
        ("argmin", ArgMin, WaveToNumber, 0, 0),
        ("argmax", ArgMax, WaveToNumber, 0, 0),
        ("pp", PeakToPeak, WaveToNumber, 0, 0),
        ("mean", Mean, WaveToNumber, 0, 0),
        ("%avg", Mean, WaveToNumber, 0, 0),
        ("%mean", PointMean, WaveToNumber, 0, 0),
        ("rms", Rms, WaveToNumber, 0, 0),
        ("integ", Integral, WaveToNumber, 0, 0),
        ("first", First, WaveToNumber, 0, 0),
        ("last", Last, WaveToNumber, 0, 0),
        ("bandwidth", Bandwidth, ResponseToNumber, 0, 1),
        ("ugbw", UnityGain, ResponseToNumber, 0, 0),
        ("phase_margin", PhaseMargin, ResponseToNumber, 0, 0),
        ("gain_margin", GainMargin, ResponseToNumber, 0, 0),
        ("%phase_margin", LoopPhaseMargin, ResponseToNumber, 0, 0),
        ("%gain_margin", LoopGainMargin, ResponseToNumber, 0, 0),
        ("rise", EdgeTime(Edge::Rising), WaveToNumber, 0, 2),
        ("fall", EdgeTime(Edge::Falling), WaveToNumber, 0, 2),
        ("slew", Slew, WaveToNumber, 0, 2),
        ("settling", Settling, WaveToNumber, 0, 1),
        ("overshoot", Overshoot, WaveToNumber, 0, 0),
        ("period", Period, WaveToNumber, 0, 1),
        ("frequency", Frequency, WaveToNumber, 0, 1),
        ("duty", Duty, WaveToNumber, 0, 1),
        ("harmonic", Harmonic, WaveToNumber, 2, 2),
        ("thd", Distortion, WaveToNumber, 1, 2),
        ("group_delay", GroupDelay, ResponseToWave, 0, 0),
        ("integrated_noise", IntegratedNoise, WaveToNumber, 0, 2),
        ("%digits", SevenDigits, SampleBySample, 0, 0),
    ]
};

impl Function {
    pub(super) fn name(self) -> &'static str {
        FUNCTIONS.iter().find(|entry| entry.1 == self).map_or("", |entry| entry.0.trim_start_matches('%'))
    }

    pub(super) fn signature(self) -> Signature {
        FUNCTIONS.iter().find(|entry| entry.1 == self).map_or(Signature::WaveToNumber, |entry| entry.2)
    }

    pub(super) fn call<'a>(self, arguments: Vec<Quantity<'a>>, clipping: &Clipping) -> Result<Quantity<'a>, Reason> {
        let wave = &arguments[0];
        let numbers: Vec<f64> = arguments[1..].iter().map(Quantity::number).collect::<Result<_, _>>()?;
        let number = |index: usize, default: f64| numbers.get(index).copied().unwrap_or(default);
        Ok(match self {
            Self::Decibels => wave.decibels(),
            Self::Magnitude => wave.map(Complex::norm),
            Self::Phase => wave.phase(),
            Self::WrappedRadians => wave.map(Complex::arg),
            Self::Real => wave.map(|value| value.re),
            Self::Imaginary => wave.map(|value| value.im),
            Self::Derivative => wave.with_samples(Samples::Real(wave.curve()?.derivative()?)),
            Self::SevenDigits => wave.map(|value| format!("{:.6e}", value.re).parse().unwrap_or(value.re)),
            Self::GroupDelay => wave.with_samples(Samples::Real(frequency::group_delay(wave.phase().curve()?)?)),
            Self::IntegratedNoise => {
                let band = wave.window(number(0, f64::NEG_INFINITY), number(1, f64::INFINITY), true)?;
                frequency::integrated_noise(band.curve()?).into()
            }
            Self::Period => Cycles::of(wave.curve()?, numbers.first().copied())?.period().into(),
            Self::Frequency => Cycles::of(wave.curve()?, numbers.first().copied())?.period().recip().into(),
            Self::Duty => Cycles::of(wave.curve()?, numbers.first().copied())?.duty(wave.curve()?).into(),
            Self::Window | Self::PointsIn => wave.window(numbers[0], number(1, f64::INFINITY), self == Self::Window)?,
            Self::At | Self::AtLinear => {
                let at = |part: &Quantity<'_>| self.interpolating(part.curve()?).at(numbers[0]);
                match *wave.samples {
                    Samples::Real(_) => at(wave)?.into(),
                    Samples::Complex(_) => {
                        let value = Complex::new(at(&wave.map(|value| value.re))?, at(&wave.map(|value| value.im))?);
                        Quantity::single(Samples::Complex(vec![value]))
                    }
                }
            }
            Self::Bandwidth => {
                // Designers write the drop with either sign.
                let drop = number(0, 10.0 * 2f64.log10()).abs();
                frequency::bandwidth(wave.decibels().curve()?, drop, clipping)?.into()
            }
            Self::UnityGain => frequency::unity_gain(wave.decibels().curve()?, clipping).into(),
            Self::LoopPhaseMargin | Self::LoopGainMargin
                if frequency::is_inverted(wave.decibels().curve()?, wave.phase().curve()?) =>
            {
                return Err("the loop's feedback is positive, so it has no margin");
            }
            Self::PhaseMargin | Self::LoopPhaseMargin => {
                frequency::phase_margin(wave.decibels().curve()?, wave.phase().curve()?, clipping)?.into()
            }
            Self::GainMargin | Self::LoopGainMargin => {
                frequency::gain_margin(wave.decibels().curve()?, wave.phase().curve()?, clipping)?.into()
            }
            _ => self.reduce(self.interpolating(wave.curve()?), number, clipping)?.into(),
        })
    }

    fn interpolating(self, curve: Curve<'_>) -> Curve<'_> {
        match self {
            Self::AtLinear | Self::CrossLinear(_) => Curve { spacing: Spacing::Linear, ..curve },
            _ => curve,
        }
    }

    fn reduce(self, curve: Curve<'_>, number: impl Fn(usize, f64) -> f64, clipping: &Clipping) -> Result<f64, Reason> {
        Ok(match self {
            Self::Cross(edge) | Self::CrossLinear(edge) => nth_crossing(curve, edge, number(0, 0.0), number(1, 1.0))?,
            Self::Min => curve.min(),
            Self::Max => curve.max(),
            Self::ArgMin => curve.x[curve.peak(-1.0)],
            Self::ArgMax => curve.x[curve.peak(1.0)],
            Self::PeakToPeak => curve.range(),
            Self::Mean => curve.average(|y| y),
            Self::PointMean => curve.y.iter().sum::<f64>() / curve.y.len() as f64,
            Self::Rms => curve.average(|y| y * y).sqrt(),
            Self::Integral => curve.integral(|y| y),
            Self::First => curve.y[0],
            Self::Last => curve.end().1,
            Self::EdgeTime(edge) => transient::edge(curve, edge, [number(0, 0.1), number(1, 0.9)])?.0,
            Self::Slew => transient::edge(curve, Edge::Any, [number(0, 0.1), number(1, 0.9)])
                .map(|(time, height)| height / time)?,
            Self::Settling => transient::settling(curve, number(0, 0.01), clipping)?,
            Self::Overshoot => transient::overshoot(curve)?,
            Self::Harmonic => periodic::steady_harmonic(curve, number(0, 0.0), number(1, 1.0))?,
            Self::Distortion => periodic::distortion(curve, number(0, 0.0), number(1, LAST_HARMONIC as f64))?,
            _ => return Err("the function does not give a number"),
        })
    }
}

/// Returns where `curve` passes `level` for the time with this `count`. A negative one counts from the end.
fn nth_crossing(curve: Curve<'_>, edge: Edge, level: f64, count: f64) -> Result<f64, Reason> {
    let mut crossings = curve.crossings(level, edge);
    let passed_over = (count.abs() as usize).saturating_sub(1);
    let found = if count < 0.0 { crossings.nth_back(passed_over) } else { crossings.nth(passed_over) };
    found.ok_or(if passed_over == 0 { "the level is never crossed" } else { "the level is not crossed so often" })
}
