//! A measure with its names resolved, and its value for one simulation.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::clipping::Clipping;
use super::function::Function;
use super::results::{AnalysisId, Giving, NoNumber, Results, Signal};
use super::span::Span;
use super::wave::{self, Quantity};
use crate::expr::Op;
use crate::script::FigureKey;
use base::error::Location;
use model::{Reading, TrimId};

/// Why a measure has no value: one of our reasons, or what ngspice said of a script's line.
type Failure = Cow<'static, str>;

/// A measure with its names resolved.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Measure {
    Number(f64),
    /// One of the deck's requested outputs.
    Parameter {
        analysis: AnalysisId,
        index: usize,
    },
    Signal {
        analysis: AnalysisId,
        signal: Signal,
        location: Location,
        /// Its place among the analysis's signals, once the circuit has been linked.
        index: usize,
    },
    /// What ngspice gives as it runs a bench's own lines.
    Figure {
        analysis: AnalysisId,
        figure: FigureKey,
        pick: Pick,
    },
    /// Time, frequency, or what a DC analysis sweeps.
    Axis {
        analysis: AnalysisId,
    },
    /// The value that a trim has found for the die.
    Code(TrimId),
    Span(Span),
    Apply(Op, Vec<Measure>),
    Call(Function, Vec<Measure>),
}

/// Which of the values that a script gives for one figure.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Pick {
    /// The one that has so many before it.
    FromStart(usize),
    /// The one that has so many after it.
    FromEnd(usize),
    /// All of them, as a waveform over their count.
    Each,
}

impl Pick {
    fn of<'a>(self, givings: &[Giving]) -> Result<Quantity<'a>, Failure> {
        let in_words = |cause: &NoNumber| Failure::from(cause.to_string());
        let value = |giving: &Giving| giving.as_ref().copied().map_err(in_words);
        let picked = match self {
            Self::FromStart(before) => givings.get(before),
            Self::FromEnd(after) => givings.iter().rev().nth(after),
            Self::Each if givings.is_empty() => None,
            Self::Each => {
                let counts = (1..=givings.len()).map(|count| count as f64).collect();
                return Ok(Quantity::series(counts, givings.iter().map(value).collect::<Result<_, _>>()?));
            }
        };
        // A script that ended early has said why in the last place.
        let why_missing = || match givings.last() {
            Some(Err(cause)) => in_words(cause),
            _ => "the script does not give it on this die".into(),
        };
        Ok(value(picked.ok_or_else(why_missing)?)?.into())
    }
}

impl Measure {
    /// Lists all that it reads, and its numbers.
    pub fn leaves(&self) -> Vec<&Self> {
        match self {
            Self::Apply(_, arguments) | Self::Call(_, arguments) => arguments.iter().flat_map(Self::leaves).collect(),
            leaf => vec![leaf],
        }
    }

    /// Returns the analysis that it reads, if it is a leaf that reads one.
    pub fn analysis(&self) -> Option<AnalysisId> {
        match *self {
            Self::Parameter { analysis, .. }
            | Self::Signal { analysis, .. }
            | Self::Figure { analysis, .. }
            | Self::Axis { analysis } => Some(analysis),
            Self::Number(_) | Self::Code(_) | Self::Span(_) | Self::Apply(..) | Self::Call(..) => None,
        }
    }

    /// Lists what it reads of other corners.
    pub fn spans(&self) -> impl Iterator<Item = &Span> + Clone {
        self.leaves().into_iter().filter_map(|leaf| if let Self::Span(span) = leaf { Some(span) } else { None })
    }

    pub fn leaves_mut(&mut self) -> Vec<&mut Self> {
        match self {
            Self::Apply(_, arguments) | Self::Call(_, arguments) => {
                arguments.iter_mut().flat_map(Self::leaves_mut).collect()
            }
            leaf => vec![leaf],
        }
    }

    /// Returns the transistor that is nearest to leaving saturation, or furthest out of it, if this holds any there.
    pub fn weakest<'a>(&self, data: &'a Results) -> Option<&'a str> {
        let margins = self.leaves().into_iter().filter_map(|leaf| match *leaf {
            Self::Signal { analysis, index, .. } if data.analyses[analysis].is_valid => {
                Some((data.analyses[analysis].weakest.get(&index)?, data.analyses[analysis].signals[index].get(0).re))
            }
            _ => None,
        });
        margins.min_by(|(_, a), (_, b)| a.total_cmp(b)).map(|(transistor, _)| transistor.as_str())
    }

    pub fn read(&self, data: &Results) -> Result<Reading, Failure> {
        let clipping = Clipping::default();
        let value = self.value(data, &clipping)?.number()?;
        if !value.is_finite() {
            return Err("the value is not finite".into());
        }
        let reading = clipping.reading(value, |nudged| self.value(data, nudged).ok()?.number().ok());
        reading.ok_or_else(|| "the sweep ends too soon to bound the value; widen it".into())
    }

    /// Returns its value, which may be infinite.
    pub(super) fn number(&self, data: &Results) -> Option<f64> {
        self.value(data, &Clipping::default()).ok()?.number().ok()
    }

    /// Returns its value, unless that rests on one which a sweep only bounds.
    pub(super) fn unclipped_number(&self, data: &Results) -> Option<f64> {
        let clipping = Clipping::default();
        self.value(data, &clipping).ok()?.number().ok().filter(|_| !clipping.has_bounds())
    }

    /// Returns the finite points of a real waveform, and whether its axis is logarithmic.
    pub fn points(&self, data: &Results) -> Option<(Vec<(f64, f64)>, bool)> {
        Some(self.value(data, &Clipping::default()).ok()?.finite_points())
    }

    fn value<'a>(&self, data: &'a Results, clipping: &Clipping) -> Result<Quantity<'a>, Failure> {
        let valid = |analysis: AnalysisId| {
            Some(&data.analyses[analysis]).filter(|data| data.is_valid).ok_or("its analysis failed")
        };
        let values = |arguments: &[Self]| -> Result<Vec<Quantity<'a>>, Failure> {
            arguments.iter().map(|argument| argument.value(data, clipping)).collect()
        };
        match *self {
            Self::Number(value) => Ok(value.into()),
            Self::Parameter { analysis, index } => {
                Ok((*data.analyses[analysis].parameters.get(index).ok_or("its analysis failed")?).into())
            }
            Self::Signal { analysis, index, .. } => {
                Ok(Quantity::of_signal(valid(analysis)?, &data.analyses[analysis].signals[index]))
            }
            Self::Figure { analysis, ref figure, pick } => {
                pick.of(valid(analysis)?.figures.get(figure).map_or(&[], Vec::as_slice))
            }
            Self::Axis { analysis } => Ok(Quantity::of_axis(valid(analysis)?)),
            Self::Code(trim) => {
                Ok(data.codes.get(trim).and_then(|&code| clipping.of(code)).ok_or("its trim has no code")?.into())
            }
            Self::Span(ref span) => Ok(span.value(data, clipping)?),
            Self::Apply(op, ref arguments) => Ok(wave::apply(op, &values(arguments)?)?),
            Self::Call(function, ref arguments) => Ok(function.call(values(arguments)?, clipping)?),
        }
    }
}
