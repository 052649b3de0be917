//! What analyses give to measures: their kinds, their signals and the samples of those.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::base::macros::id;
use crate::script::FigureKey;

id! {
    /// An analysis's place in its circuit.
    pub(crate) struct AnalysisId;
}

id! {
    /// A top-level netlist's place in its circuit.
    pub(crate) struct BenchId;
}

impl BenchId {
    /// The one that the problem's `netlist` names.
    pub(crate) const MAIN: Self = Self(0);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Sweep {
    Op,
    Dc,
    Ac,
    Tran,
    Noise,
}

impl Sweep {
    pub(crate) fn named(keyword: &str) -> Option<Self> {
        let all = [("op", Self::Op), ("dc", Self::Dc), ("ac", Self::Ac), ("tran", Self::Tran), ("noise", Self::Noise)];
        all.into_iter().find(|(name, _)| *name == keyword).map(|(_, sweep)| sweep)
    }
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
    /// The spectrum of the output noise that comes from one device, or from all inside an instance.
    NoiseOf(String),
    /// The least margin to the edge of saturation among these transistors, and those inside these instances.
    Saturation(Vec<String>),
}

impl Signal {
    /// Whether it is asked of devices, which know only the last solution, and not read from a plot.
    pub(crate) fn is_of_device(&self) -> bool {
        matches!(self, Self::Internal(..) | Self::Saturation(_))
    }
}

/// The results of one analysis.
#[derive(Debug, Default)]
pub(crate) struct AnalysisResults {
    /// Empty for an operating point.
    pub(crate) axis: Vec<f64>,
    pub(crate) is_logarithmic: bool,
    pub(crate) signals: Vec<Samples>,
    pub(crate) parameters: Vec<f64>,
    /// For each signal of saturation, by its place, the transistor that has the least margin.
    pub(crate) weakest: BTreeMap<usize, String>,
    /// What a script gave, if this is its run.
    pub(crate) figures: Givings,
    /// The analysis ran to its end.
    pub(crate) is_valid: bool,
}

/// For each figure, what a script gave each time.
pub(crate) type Givings = BTreeMap<FigureKey, Vec<Giving>>;

pub(crate) type Giving = Result<f64, NoNumber>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
pub(crate) enum NoNumber {
    #[error("it is a waveform, not a number")]
    Waveform,
    /// The reason holds no numbers but that of its line, since failures are counted by it.
    #[error("{0}")]
    Failed(String),
}

/// Why a measure has no value. Failures are counted by it, so it holds no numbers.
pub(crate) type Reason = &'static str;

pub(crate) type Complex = nalgebra::Complex<f64>;

#[derive(Clone, Debug)]
pub(crate) enum Samples {
    Real(Vec<f64>),
    Complex(Vec<Complex>),
}

impl Default for Samples {
    fn default() -> Self {
        Self::Real(Vec::new())
    }
}

impl Samples {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Real(values) => values.len(),
            Self::Complex(values) => values.len(),
        }
    }

    pub(crate) fn is_finite(&self) -> bool {
        match self {
            Self::Real(values) => values.iter().all(|value| value.is_finite()),
            Self::Complex(values) => values.iter().all(|value| value.is_finite()),
        }
    }

    /// A single number stands for itself at every index.
    pub(crate) fn get(&self, index: usize) -> Complex {
        match self {
            Self::Real(values) => values[index.min(values.len() - 1)].into(),
            Self::Complex(values) => values[index.min(values.len() - 1)],
        }
    }
}
