//! The vectors of one analysis, as a host gets them.

use serde::{Deserialize, Serialize};

use spice::measure::Samples;
use spice::netlist::{safe_device, safe_node};

/// All that one analysis of one point computed. `Simulator::waveforms` returns these.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Waveforms {
    analysis: String,
    axis: Option<Waveform>,
    signals: Vec<Waveform>,
    failure: Option<String>,
}

/// One vector of ngspice.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Waveform {
    name: String,
    real: Vec<f64>,
    imaginary: Option<Vec<f64>>,
}

impl Waveforms {
    /// Returns the name of the analysis.
    pub fn analysis(&self) -> &str {
        &self.analysis
    }

    /// Returns the time, the frequency or the swept value. An operating point has none.
    pub fn axis(&self) -> Option<&Waveform> {
        self.axis.as_ref()
    }

    /// Returns every vector but the axis, in the order of their names.
    ///
    /// Each has one value for each of the axis, or else a single one, as a total noise has.
    pub fn signals(&self) -> &[Waveform] {
        &self.signals
    }

    /// Returns the voltage of a node, such as `out` or `x1.tail`.
    pub fn voltage(&self, node: &str) -> Option<&Waveform> {
        self.named(&safe_node(&node.to_lowercase()))
    }

    /// Returns the current through a voltage source or an inductor.
    pub fn current(&self, device: &str) -> Option<&Waveform> {
        self.named(&format!("{}#branch", safe_device(&device.to_lowercase())))
    }

    /// Returns why the analysis failed, if it did. It then has no vectors.
    pub fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }

    pub(crate) fn new(analysis: &str, axis: Option<Waveform>, mut signals: Vec<Waveform>) -> Self {
        signals.sort_by(|a, b| a.name.cmp(&b.name));
        signals.dedup_by(|a, b| a.name == b.name);
        Self { analysis: analysis.to_owned(), axis, signals, failure: None }
    }

    pub(crate) fn failed(analysis: &str, reason: String) -> Self {
        Self { failure: Some(reason), ..Self::new(analysis, None, Vec::new()) }
    }

    fn named(&self, name: &str) -> Option<&Waveform> {
        self.signals.iter().find(|signal| signal.name == name)
    }
}

impl Waveform {
    /// Returns its name: a node's, `v1#branch` for a current, or `@m1[gm]` for a device's value that a spec reads.
    ///
    /// A character that ngspice's commands would misread stands as its code between underscores, as in
    /// `a_3c_0_3e_` for `a<0>`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns its values, or their real parts.
    pub fn real(&self) -> &[f64] {
        &self.real
    }

    /// Returns the imaginary parts, if the values are complex.
    pub fn imaginary(&self) -> Option<&[f64]> {
        self.imaginary.as_deref()
    }

    pub(crate) fn new(name: &str, samples: &Samples) -> Self {
        let name = name.to_lowercase();
        // ngspice wraps the name of a node that begins with a digit.
        let name = name.strip_prefix("v(").and_then(|rest| rest.strip_suffix(')')).unwrap_or(&name).to_owned();
        match samples {
            Samples::Real(values) => Self { name, real: values.clone(), imaginary: None },
            Samples::Complex(values) => Self {
                name,
                real: values.iter().map(|value| value.re).collect(),
                imaginary: Some(values.iter().map(|value| value.im).collect()),
            },
        }
    }
}
