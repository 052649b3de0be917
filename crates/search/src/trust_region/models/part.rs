//! The parts of the [kernel](super::kernel), each of which stands for one way in which a spec can vary.
//!
//! In their formulas, x and x′ are two designs, and ξ and ξ′ two process samples. With ρ a variable's relevance,
//!
//! ```text
//! a = Σᵢ ρᵢ xᵢ x′ᵢ      b = Σⱼ ρⱼ ξⱼ ξ′ⱼ      t = (ûᵀ ξ) (ûᵀ ξ′)
//! ```
//!
//! û is the direction of the process in which the last fit found the spec to change. κ is
//! the [similarity](super::similarity) of two corners.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Part {
    /// a: the slopes by the design.
    Design,
    /// a²: the products of two design variables.
    DesignPairs,
    /// Σᵢ ρᵢ xᵢ² x′ᵢ²: each design variable's own curvature.
    DesignSquares,
    /// exp(−rate Σᵢ ρᵢ (xᵢ − x′ᵢ)²): what no quadratic in the design can follow.
    Roughness,
    /// The same at a higher rate: a knee or a kink.
    FineRoughness,
    /// b: the slopes by the process.
    Process,
    /// b²: the products of two process variables.
    ProcessPairs,
    /// t²: curvature towards the worst case, which skews the spec's distribution.
    Skew,
    /// a b: slopes by the process that depend on the design.
    Mixed,
    /// a t: a whole spread that depends on the design.
    Spread,
    /// κ: what each trait of a corner adds to the level.
    Traits,
    /// κ²: what two traits add together.
    TraitPairs,
    /// 1 between points at the same corner: what is left of each corner's level.
    Corner,
    /// κ² a: each corner's own slopes by the design.
    CornerDesign,
    /// κ² b: each corner's own slopes by the process.
    CornerProcess,
    /// 1 between a point and itself, and nearly so between two points of one die: what no other part explains.
    Noise,
    /// The sixth power of a point's distance, between it and itself: the cubic terms that a quadratic leaves out.
    FarNoise,
}

pub(super) const PARTS: usize = 17;

impl Part {
    /// Every part, in the order of the declaration, so that `part as usize` is its index.
    pub(super) const ALL: [Self; PARTS] = [
        Self::Design,
        Self::DesignPairs,
        Self::DesignSquares,
        Self::Roughness,
        Self::FineRoughness,
        Self::Process,
        Self::ProcessPairs,
        Self::Skew,
        Self::Mixed,
        Self::Spread,
        Self::Traits,
        Self::TraitPairs,
        Self::Corner,
        Self::CornerDesign,
        Self::CornerProcess,
        Self::Noise,
        Self::FarNoise,
    ];
}
