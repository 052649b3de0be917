//! Finds the analysis that gives a signal, and tells what kind of value that is there.

use itertools::Itertools;
use typed_index_collections::TiSlice;

use super::compiled::Measure;
use super::outline::AnalysisOutline;
use super::results::{AnalysisId, Signal, Sweep};
use super::typing::{Kind, Typed, apply, call};
use crate::expr::Op;
use crate::script::{NOISE_TOTALS, NOISE_WAVES};
use base::error::{Location, Result};
use base::wording;

/// What may follow the `v` or `i` of a probe, as in `vdb`, each with the function that it stands for.
const PROBE_SUFFIXES: [(&str, &str); 5] = [("db", "db"), ("m", "mag"), ("p", "phase"), ("r", "real"), ("i", "imag")];

/// Where a signal is written.
#[derive(Clone, Copy)]
pub(super) struct SignalSite<'a> {
    pub(super) analyses: &'a TiSlice<AnalysisId, AnalysisOutline<'a>>,
    /// The last of them, which runs nothing.
    pub(super) idle: AnalysisId,
    /// The one that is meant there, if that is known.
    pub(super) analysis: Option<AnalysisId>,
    pub(super) location: &'a Location,
}

impl SignalSite<'_> {
    pub(super) fn probe(self, function: &str, arguments: &[String]) -> Result<Typed> {
        match (function, arguments) {
            ("saturation", _) => return self.signal(Signal::Saturation(arguments.to_vec())),
            ("onoise", [device]) => return self.signal(Signal::NoiseOf(device.clone())),
            ("noise_share", [device]) => return self.noise_share(device),
            _ => {}
        }
        let (quantity, part) = function.split_at(1);
        let is_ground = |node: &str| node == "0" || node == "gnd";
        let whole = match (quantity, arguments) {
            ("@", [device, key]) => self.signal(Signal::Internal(flat_name(device), key.clone()))?,
            ("i", [device]) => self.signal(Signal::Current(flat_name(device)))?,
            ("v", [_] | [_, _]) => {
                let voltage = |node: &String| match is_ground(node) {
                    true => Ok((Measure::Number(0.0), Kind::default())),
                    false => self.signal(Signal::Voltage(node.clone())),
                };
                let mut parts = arguments.iter().map(voltage).collect::<Result<Vec<_>>>()?;
                if parts.len() == 1 { parts.remove(0) } else { apply(Op::Subtract, parts, self.location)? }
            }
            _ => return Err(self.location.error(format!("`{function}` has too many arguments"))),
        };
        match PROBE_SUFFIXES.iter().find(|(suffix, _)| *suffix == part) {
            Some((_, function)) => call(function, vec![whole], self.location),
            None => Ok(whole),
        }
    }

    pub(super) fn signal(self, signal: Signal) -> Result<Typed> {
        let needed = match signal {
            Signal::Noise(_) | Signal::NoiseOf(_) => Some(Sweep::Noise),
            Signal::Saturation(_) => Some(Sweep::Op),
            Signal::Voltage(_) | Signal::Current(_) | Signal::Internal(..) | Signal::LoopGain => None,
        };
        let is_fitting = |analysis: &AnalysisId| needed.is_some() && self.analyses[*analysis].sweep == needed;
        let analysis = match (self.analysis, &self.analyses.keys().filter(is_fitting).collect::<Vec<_>>()[..]) {
            (None, &[only]) => only,
            _ => self.analysis_of("a signal")?,
        };
        let refuse = |cause: String| Err(self.location.error(cause));
        let (is_wave, is_complex) = match (self.analyses[analysis].sweep, &signal) {
            (Some(Sweep::Noise), Signal::Noise(name)) => (NOISE_WAVES.contains(&name.as_str()), false),
            (Some(Sweep::Noise), Signal::NoiseOf(_)) => (true, false),
            (_, Signal::Noise(name)) => return refuse(format!("`{name}` needs a noise analysis")),
            (_, Signal::NoiseOf(_)) => return refuse("a device's noise needs a noise analysis".into()),
            (Some(Sweep::Op), _) | (Some(Sweep::Ac | Sweep::Noise), Signal::Internal(..)) => (false, false),
            (_, Signal::Saturation(_)) => return refuse("`saturation` needs an `op` analysis".into()),
            (Some(Sweep::Noise), _) => {
                return refuse(format!(
                    "a noise analysis gives only {}",
                    wording::list(NOISE_TOTALS.iter().chain(&NOISE_WAVES))
                ));
            }
            (sweep, _) => (true, sweep == Some(Sweep::Ac)),
        };
        let measure = Measure::Signal { analysis, signal, location: self.location.clone(), index: 0 };
        Ok((measure, Kind { wave: is_wave.then_some(analysis), is_complex }))
    }

    /// Returns the loop gain of the analysis that is meant, or else of the only one with a probe, if there is such a
    /// one.
    pub(super) fn loop_gain(self) -> Option<Result<Typed>> {
        let probed = self.analyses.keys().filter(|&id| self.analyses[id].has_probe);
        let analysis = probed.filter(|&id| self.analysis.is_none_or(|meant| meant == id)).exactly_one().ok()?;
        Some(Self { analysis: Some(analysis), ..self }.signal(Signal::LoopGain))
    }

    /// Returns the time, the frequency or the swept value, whichever `name` it goes by.
    pub(super) fn axis(self, name: &str) -> Result<Typed> {
        let analysis = self.analysis_of(name)?;
        if self.analyses[analysis].sweep == Some(Sweep::Op) {
            return Err(self.location.error(format!("an operating point has no `{name}`")));
        }
        Ok((Measure::Axis { analysis }, Kind { wave: Some(analysis), is_complex: false }))
    }

    /// Returns the share of the output's noise power that comes from `device`, in percent.
    fn noise_share(self, device: &str) -> Result<Typed> {
        let amplitude = |spectrum: Signal| call("integrated_noise", vec![self.signal(spectrum)?], self.location);
        let with = |op: Op, left: Typed, right: f64| {
            apply(op, vec![left, (Measure::Number(right), Kind::default())], self.location)
        };
        let amplitudes =
            vec![amplitude(Signal::NoiseOf(device.into()))?, amplitude(Signal::Noise(NOISE_WAVES[0].into()))?];
        with(Op::Multiply, with(Op::Power, apply(Op::Divide, amplitudes, self.location)?, 2.0)?, 100.0)
    }

    /// Returns the analysis whose settings hold for a parameter here: the one that is meant, or the only one.
    pub(super) fn analysis_with_settings(self) -> Option<AnalysisId> {
        let only = || self.analysis_of("a parameter").ok().filter(|&only| !self.analyses[only].is_plain);
        self.analysis.or_else(only)
    }

    fn analysis_of(self, what: &str) -> Result<AnalysisId> {
        let analyses = &self.analyses[..self.idle].raw;
        match (self.analysis.filter(|&analysis| analysis != self.idle), analyses) {
            (Some(analysis), _) => Ok(analysis),
            (None, [_]) => Ok(AnalysisId::from(0)),
            (None, []) => Err(self
                .location
                .error(format!("{what} needs an analysis, and there is none: add one under [analysis]"))),
            (None, _) => {
                let names = wording::list(analyses.iter().map(|analysis| analysis.name));
                Err(self.location.error(format!("this reads {what}, so the spec needs `analysis`: one of {names}")))
            }
        }
    }
}

/// Accepts `x1.m2` for ngspice's `m.x1.m2`.
pub(crate) fn flat_name(device: &str) -> String {
    match device.rsplit_once('.').and_then(|(_, last)| last.chars().next()) {
        Some(letter) if device.starts_with('x') => format!("{letter}.{device}"),
        _ => device.to_owned(),
    }
}
