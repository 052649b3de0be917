//! What analyses give to measures: their kinds, their signals and the samples of those.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use typed_index_collections::TiVec;

use crate::script::FigureKey;
use base::id;
use model::{CornerId, DieRecord, Reading, TrimId};

id! {
    /// An analysis's place in its circuit.
    pub struct AnalysisId;
}

id! {
    /// A top-level netlist's place in its circuit.
    pub struct BenchId;
}

impl BenchId {
    /// The one that the problem's `netlist` names.
    pub const MAIN: Self = Self(0);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Sweep {
    Op,
    Dc,
    Ac,
    Tran,
    Noise,
}

impl Sweep {
    pub fn named(keyword: &str) -> Option<Self> {
        let all = [("op", Self::Op), ("dc", Self::Dc), ("ac", Self::Ac), ("tran", Self::Tran), ("noise", Self::Noise)];
        all.into_iter().find(|(name, _)| *name == keyword).map(|(_, sweep)| sweep)
    }
}

/// Something that ngspice computes. Names are those of the flat circuit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Signal {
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
    /// The return ratio at the analysis's probe.
    LoopGain,
}

pub const LOOP_GAIN: &str = "loop_gain";

impl Signal {
    /// Whether it is asked of devices, which know only the last solution, and not read from a plot.
    pub fn is_of_device(&self) -> bool {
        matches!(self, Self::Internal(..) | Self::Saturation(_))
    }
}

/// All that the measures of one point can read.
#[derive(Debug, Default)]
pub struct Results {
    pub analyses: TiVec<AnalysisId, AnalysisResults>,
    pub corner: Option<CornerId>,
    /// The codes with which the analyses ran.
    pub codes: TiVec<TrimId, Reading>,
    pub record: DieRecord,
}

impl Results {
    pub fn of(analyses: usize) -> Self {
        Self { analyses: (0..analyses).map(|_| AnalysisResults::default()).collect(), ..Self::default() }
    }
}

/// The results of one analysis.
#[derive(Debug, Default)]
pub struct AnalysisResults {
    /// Empty for an operating point.
    pub axis: Vec<f64>,
    pub is_logarithmic: bool,
    pub signals: Vec<Samples>,
    pub parameters: Vec<f64>,
    /// For each signal of saturation, by its place, the transistor that has the least margin.
    pub weakest: BTreeMap<usize, String>,
    /// What a script gave, if this is its run.
    pub figures: Givings,
    /// The analysis ran to its end, or was cut short once all that reads it was decided.
    pub is_valid: bool,
    pub is_cut_short: bool,
}

/// For each figure, what a script gave each time.
pub type Givings = BTreeMap<FigureKey, Vec<Giving>>;

pub type Giving = Result<f64, NoNumber>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
pub enum NoNumber {
    #[error("it is a waveform, not a number")]
    Waveform,
    /// The reason holds no numbers but that of its line, since failures are counted by it.
    #[error("{0}")]
    Failed(String),
}

/// Why a measure has no value. Failures are counted by it, so it holds no numbers.
pub(crate) type Reason = &'static str;

pub type Complex = nalgebra::Complex<f64>;

#[derive(Clone, Debug)]
pub enum Samples {
    Real(Vec<f64>),
    Complex(Vec<Complex>),
}

impl Default for Samples {
    fn default() -> Self {
        Self::Real(Vec::new())
    }
}

impl Samples {
    pub fn count(&self) -> usize {
        match self {
            Self::Real(values) => values.len(),
            Self::Complex(values) => values.len(),
        }
    }

    pub fn is_finite(&self) -> bool {
        match self {
            Self::Real(values) => values.iter().all(|value| value.is_finite()),
            Self::Complex(values) => values.iter().all(|value| value.is_finite()),
        }
    }

    /// A single number stands for itself at every index.
    pub fn get(&self, index: usize) -> Complex {
        match self {
            Self::Real(values) => values[index.min(values.len() - 1)].into(),
            Self::Complex(values) => values[index.min(values.len() - 1)],
        }
    }
}
