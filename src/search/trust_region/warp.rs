//! Monotone transforms under which a spec is closer to linear, and its outliers less far out.

/// `asinh((value - centre) / width)`: linear near the centre, and logarithmic far from it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Warp {
    centre: f64,
    width: f64,
}

impl Warp {
    /// The transforms worth trying on `values`, for a spec whose limits lie about `reference`. The first is linear.
    pub(super) fn candidates(values: &[f64], reference: f64) -> Vec<Self> {
        let distances = || values.iter().map(|value| (value - reference).abs());
        let (farthest, typical) =
            (distances().fold(f64::MIN_POSITIVE, f64::max), crate::math::median(distances().collect()).unwrap_or(0.0));
        let size = reference.abs();
        let all = [(reference, 100.0 * farthest), (0.0, size / 30.0), (0.0, size / 2.0), (reference, 2.0 * typical)];
        all.into_iter().filter(|(_, width)| width.is_normal()).map(|(centre, width)| Self { centre, width }).collect()
    }

    pub(super) fn apply(self, value: f64) -> f64 {
        ((value - self.centre) / self.width).asinh()
    }

    pub(super) fn undo(self, warped: f64) -> f64 {
        self.centre + self.width * warped.sinh()
    }

    pub(super) fn log_slope(self, value: f64) -> f64 {
        -(value - self.centre).hypot(self.width).ln()
    }
}
