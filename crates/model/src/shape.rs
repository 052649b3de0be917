//! The shapes of distribution, each as a map from a unit normal z to a value.
//!
//! ```text
//! normal      nominal + spread · z
//! log-normal  nominal · exp(spread / nominal · z)
//! uniform     nominal + spread · erf(z / √2)
//! two-point   nominal + spread · sign(z)
//! ```

use std::f64::consts::SQRT_2;

use serde::{Deserialize, Serialize};
use statrs::function::erf::{erf, erf_inv};

/// In spreads: how far a value that was written with fewer digits may lie from one that the shape can take.
const PAST_UNIFORM_END: f64 = 1e-9;
const OFF_TWO_POINT: f64 = 1e-6;
/// A uniform variable's very end would need an infinite normal, so it is taken this far inside.
const INSIDE_END: f64 = 1e-16;

/// How a unit normal becomes a process variable's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Shape {
    Normal,
    /// The nominal value is the median, and spread / nominal the sigma of the logarithm.
    LogNormal,
    Uniform,
    /// One end or the other.
    TwoPoint,
}

impl Shape {
    pub fn value(self, nominal: f64, spread: f64, normal: f64) -> f64 {
        match self {
            Self::Normal => nominal + spread * normal,
            Self::LogNormal => nominal * (spread / nominal * normal).exp(),
            Self::Uniform => nominal + spread * erf(normal / SQRT_2),
            Self::TwoPoint => nominal + spread * if normal == 0.0 { 0.0 } else { normal.signum() },
        }
    }

    /// The unit normal that gives `value`, if any does.
    pub(crate) fn normal(self, nominal: f64, spread: f64, value: f64) -> Option<f64> {
        let offset = if value == nominal { 0.0 } else { (value - nominal) / spread };
        let normal = match self {
            Self::Normal => offset,
            Self::LogNormal => (value / nominal).ln() * nominal / spread,
            Self::Uniform if offset.abs() <= 1.0 + PAST_UNIFORM_END => {
                erf_inv(offset.clamp(INSIDE_END - 1.0, 1.0 - INSIDE_END)) * SQRT_2
            }
            Self::TwoPoint if (offset - offset.round()).abs() < OFF_TWO_POINT && offset.round().abs() <= 1.0 => {
                offset.round()
            }
            Self::Uniform | Self::TwoPoint => f64::NAN,
        };
        normal.is_finite().then_some(normal)
    }
}
