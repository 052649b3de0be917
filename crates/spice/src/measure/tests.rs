//! Holds each function of a waveform to its closed form, on waveforms that no simulator has made.

use std::f64::consts::{PI, TAU};

use typed_index_collections::TiVec;

use super::compiled::Measure;
use super::function::FUNCTIONS;
use super::results::{AnalysisResults, Complex, Results, Samples, Signal};
use base::error::Location;
use model::Reading;

const POINTS: u32 = 4000;

/// Samples `signal` evenly from time 0 to `end`.
fn transient(end: f64, signal: impl Fn(f64) -> f64) -> AnalysisResults {
    let axis: Vec<f64> = (0..=POINTS).map(|point| end * f64::from(point) / f64::from(POINTS)).collect();
    let signals = vec![Samples::Real(axis.iter().copied().map(signal).collect())];
    AnalysisResults { axis, signals, is_valid: true, ..AnalysisResults::default() }
}

/// Samples a transfer function of s = jf between two powers of ten.
fn response(decades: [f64; 2], transfer: impl Fn(Complex) -> Complex) -> AnalysisResults {
    let frequency =
        |point: u32| 10f64.powf(decades[0] + (decades[1] - decades[0]) * f64::from(point) / f64::from(POINTS));
    let axis: Vec<f64> = (0..=POINTS).map(frequency).collect();
    let signals = vec![Samples::Complex(axis.iter().map(|&f| transfer(Complex::new(0.0, f))).collect())];
    AnalysisResults { axis, signals, is_logarithmic: true, is_valid: true, ..AnalysisResults::default() }
}

fn read(results: AnalysisResults, function: &str, numbers: &[f64]) -> Option<Reading> {
    let function = FUNCTIONS.iter().find(|entry| entry.0 == function).unwrap().1;
    let (signal, location) = (Signal::Voltage("out".into()), Location::start_of("a.cir"));
    let wave = Measure::Signal { analysis: 0.into(), signal, location, index: 0 };
    let arguments = [wave].into_iter().chain(numbers.iter().copied().map(Measure::Number));
    Measure::Call(function, arguments.collect())
        .read(&Results { analyses: TiVec::from(vec![results]), ..Results::default() })
        .ok()
}

#[track_caller]
fn assert_gives(results: impl Fn() -> AnalysisResults, expected: &[(&str, &[f64], f64)]) {
    for &(function, numbers, expected) in expected {
        let Some(Reading::Value(found)) = read(results(), function, numbers) else { panic!("{function} has no value") };
        assert!((found / expected - 1.0).abs() < 1e-3, "{function} gives {found}, not {expected}");
    }
}

#[test]
fn a_first_order_step() {
    let expected: [(_, &[f64], _); 5] = [
        ("rise", &[], 9f64.ln()),
        ("slew", &[], 0.8 / 9f64.ln()),
        ("settling", &[], 100f64.ln()),
        ("cross_up", &[0.5], 2f64.ln()),
        ("integ", &[], 19.0),
    ];
    assert_gives(|| transient(20.0, |t| 1.0 - (-t).exp()), &expected);
}

#[test]
fn a_second_order_step_overshoots_by_its_damping() {
    let (damping, ringing) = (0.3, 0.91f64.sqrt());
    let step = |t: f64| 1.0 - (-damping * t).exp() * ((ringing * t).cos() + damping / ringing * (ringing * t).sin());
    let overshoot = 100.0 * (-PI * damping / ringing).exp();
    assert_gives(|| transient(50.0, step), &[("overshoot", &[], overshoot), ("max", &[], 1.0 + overshoot / 100.0)]);
}

#[test]
fn a_sine_with_a_third_harmonic() {
    let expected: [(_, &[f64], _); 5] = [
        ("frequency", &[], 2.0),
        ("duty", &[], 50.0),
        ("harmonic", &[2.0, 3.0], 0.1),
        ("thd", &[2.0], 10.0),
        ("rms", &[], 0.505f64.sqrt()),
    ];
    assert_gives(|| transient(4.0, |t| (2.0 * TAU * t).sin() + 0.1 * (6.0 * TAU * t).sin()), &expected);
}

#[test]
fn a_loop_with_three_equal_poles() {
    // |H| = 4 / (1 + f²)^(3/2), and its phase is −3 atan f, which is −180° at f = √3.
    let unity = (4f64.powf(2.0 / 3.0) - 1.0).sqrt();
    let expected: [(_, &[f64], _); 4] = [
        ("ugbw", &[], unity),
        ("phase_margin", &[], 180.0 - 3.0 * unity.atan().to_degrees()),
        ("gain_margin", &[], 20.0 * 2f64.log10()),
        ("bandwidth", &[], (2f64.cbrt() - 1.0).sqrt()),
    ];
    assert_gives(|| response([-3.0, 2.0], |s| 4.0 / (1.0 + s).powi(3)), &expected);
}

#[test]
fn what_a_sweep_does_not_establish_is_no_plain_value() {
    let is_plain = |reading| matches!(reading, Some(Reading::Value(_)));
    assert!(matches!(read(response([-2.0, 1.0], |s| 1e3 / (1.0 + s)), "ugbw", &[]), Some(Reading::AtLeast(_))));
    assert!(!is_plain(read(response([1.0, 4.0], |s| 1e3 / (1.0 + s).powi(3)), "gain_margin", &[])));
    assert!(!is_plain(read(transient(1.0, |t| 1.0 - (-t).exp()), "rise", &[])));
    assert!(!is_plain(read(transient(10.0, |t| (-0.3 * t).exp() * (TAU * t).sin()), "frequency", &[])));
}
