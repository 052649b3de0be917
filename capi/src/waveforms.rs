//! The waveforms of one point.

use std::ffi::{CString, c_char, c_int};

use yieldopt::{Waveform, Waveforms};

use crate::boundary::{create, destroy, exclusive, nth, or_null, put, shared};
use crate::error::{YoStatus, bad_input, c_string, guarded};
use crate::evaluator::YoEvaluator;
use crate::points::YoPoints;

/// Every vector of every analysis of one point. An analysis's axis comes before its other vectors.
pub struct YoWaveforms {
    vectors: Vec<Kept>,
    failure: Option<CString>,
}

/// One vector. It has one value for each of its analysis's axis, or else a single one.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct YoWaveform {
    /// The name of its analysis.
    pub analysis: *const c_char,
    /// Its name: a node's, such as "out", or "v1#branch" for a current.
    pub name: *const c_char,
    /// It is 1 for the time, the frequency or the swept value, and else 0.
    pub is_axis: c_int,
    /// The number of values.
    pub length: usize,
    /// The values, or their real parts.
    pub real: *const f64,
    /// The imaginary parts, or NULL if the values are real.
    pub imaginary: *const f64,
}

/// A vector with its names as C reads them.
struct Kept {
    analysis: CString,
    name: CString,
    is_axis: bool,
    waveform: Waveform,
}

impl From<Vec<Waveforms>> for YoWaveforms {
    fn from(analyses: Vec<Waveforms>) -> Self {
        let mut vectors = Vec::new();
        for analysis in &analyses {
            let keep = |waveform: &Waveform, is_axis: bool| Kept {
                analysis: c_string(analysis.analysis()),
                name: c_string(waveform.name()),
                is_axis,
                waveform: waveform.clone(),
            };
            vectors.extend(analysis.axis().map(|axis| keep(axis, true)));
            vectors.extend(analysis.signals().iter().map(|signal| keep(signal, false)));
        }
        let failure =
            analyses.iter().find_map(|analysis| Some(format!("{}: {}", analysis.analysis(), analysis.failure()?)));
        Self { vectors, failure: failure.as_deref().map(c_string) }
    }
}

/// Simulates a batch of one point, and keeps every node and branch. The evaluator must be ngspice.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_waveforms(
    evaluator: *mut YoEvaluator,
    point: *const YoPoints,
    out: *mut *mut YoWaveforms,
) -> YoStatus {
    unsafe {
        create(out, || {
            let YoEvaluator { engine, problem, .. } = exclusive(evaluator, "evaluator")?;
            match &shared(point, "point")?.read(problem)?[..] {
                [point] => Ok(engine.ngspice()?.waveforms(point)?.into()),
                _ => Err(bad_input("`point` must have a count of 1")),
            }
        })
    }
}

/// Returns the number of vectors.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_waveforms_count(waveforms: *const YoWaveforms) -> usize {
    unsafe { waveforms.as_ref() }.map_or(0, |waveforms| waveforms.vectors.len())
}

/// Fills `out` with one of them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_waveforms_get(
    waveforms: *const YoWaveforms,
    index: usize,
    out: *mut YoWaveform,
) -> YoStatus {
    guarded(|| unsafe {
        let Kept { analysis, name, is_axis, waveform } =
            nth(&shared(waveforms, "waveforms")?.vectors, index, "vector")?;
        let view = YoWaveform {
            analysis: analysis.as_ptr(),
            name: name.as_ptr(),
            is_axis: (*is_axis).into(),
            length: waveform.real().len(),
            real: waveform.real().as_ptr(),
            imaginary: waveform.imaginary().map_or(std::ptr::null(), <[f64]>::as_ptr),
        };
        put(out, view)
    })
}

/// Returns the first analysis that failed, with the cause, or NULL if none did. Such a one has no vectors.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_waveforms_failure(waveforms: *const YoWaveforms) -> *const c_char {
    or_null(unsafe { waveforms.as_ref() }.and_then(|waveforms| waveforms.failure.as_ref()))
}

/// Frees waveforms.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_waveforms_free(waveforms: *mut YoWaveforms) {
    unsafe { destroy(waveforms) }
}
