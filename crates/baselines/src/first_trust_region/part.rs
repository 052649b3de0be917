//! The parts of the [kernel](super::kernel), each of which stands for one way in which a spec can vary.
//!
//! In their formulas, x and x′ are two designs, and ξ and ξ′ two process samples. With ρ a variable's relevance,
//!
//! ```text
//! a = Σᵢ ρᵢ xᵢ x′ᵢ        b = Σⱼ ρⱼ ξⱼ ξ′ⱼ
//! ```

#[derive(Clone, Copy)]
pub(super) enum Part {
    /// a: the slopes by the design.
    Design,
    /// b: the slopes by the process.
    Process,
    /// a²: the products of two design variables.
    DesignPairs,
    /// Σᵢ ρᵢ xᵢ² x′ᵢ²: each design variable's own curvature.
    DesignSquares,
    /// exp(−rate Σᵢ ρᵢ (xᵢ − x′ᵢ)²): what no quadratic in the design can follow.
    Roughness,
    /// a b: a spread that depends on the design.
    Mixed,
    /// b²: the products of two process variables.
    ProcessPairs,
    /// 1 between points at the same corner: each corner's own level.
    Corner,
    /// a between points at the same corner: each corner's own slopes by the design.
    CornerDesign,
    /// b between points at the same corner: each corner's own slopes by the process.
    CornerProcess,
    /// 1 between a point and itself: what no other part explains.
    Noise,
    /// The sixth power of a point's distance, between it and itself: the cubic terms that a quadratic leaves out.
    FarNoise,
}

pub(super) const PARTS: usize = 12;

impl Part {
    /// Every part, in the order of the declaration, so that `part as usize` is its index.
    pub(super) const ALL: [Self; PARTS] = [
        Self::Design,
        Self::Process,
        Self::DesignPairs,
        Self::DesignSquares,
        Self::Roughness,
        Self::Mixed,
        Self::ProcessPairs,
        Self::Corner,
        Self::CornerDesign,
        Self::CornerProcess,
        Self::Noise,
        Self::FarNoise,
    ];
}
