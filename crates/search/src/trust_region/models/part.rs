//! The parts of the [kernel](super::kernel), each of which stands for one way in which a spec can vary.
//!
//! In their formulas, x and x′ are two designs, and ξ and ξ′ two process samples. With ρ a variable's relevance,
//!
//! ```text
//! a = Σᵢ ρᵢ xᵢ x′ᵢ      b = Σⱼ ρⱼ ξⱼ ξ′ⱼ      r = exp(−rate Σᵢ ρᵢ (xᵢ − x′ᵢ)²)
//! ```
//!
//! c is b with relevances of its own, since a variable may have curvature and no slope. κ is the
//! [similarity](super::similarity) of two corners.

use serde::Deserialize;

use super::super::tuning::Tuning;

/// This gives r a length scale of half a radius. A shorter one follows finer detail, and noise too.
pub(super) const ROUGHNESS_RATE: f64 = 2.0;
/// This power of r or of κ has about a third of its reach.
pub(super) const FINE: i32 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub(in super::super) enum Part {
    /// a: the slopes by the design.
    Design,
    /// a²: the products of two design variables.
    DesignPairs,
    /// r: what no quadratic in the design can follow.
    Roughness,
    /// r⁸: a knee or a kink.
    FineRoughness,
    /// b: the slopes by the process.
    Process,
    /// c²: the products of two process variables.
    ProcessPairs,
    /// a b: slopes by the process that depend on the design.
    Mixed,
    /// κ: what each trait of a corner adds to the level.
    Traits,
    /// κ²: what two traits add together.
    TraitPairs,
    /// κ² a: each corner's own slopes by the design.
    CornerDesign,
    /// κ⁸ r⁸: a knee that only some corners reach. Without it, that would pass for a spread from die to die.
    CornerRoughness,
    /// κ² b: each corner's own slopes by the process.
    CornerProcess,
    /// 1 between points at the same corner: what is left of each corner's level.
    Corner,
    /// 1 between a point and itself, and nearly so between two points of one die: what no other part explains.
    Noise,
    /// The sixth power of a point's distance, between it and itself: the cubic terms that a quadratic leaves out.
    FarNoise,
}

pub(super) const PARTS: usize = 15;

impl Part {
    /// Every part, in the order of the declaration, so that `part as usize` is its index.
    #[rustfmt::skip]
    pub(super) const ALL: [Self; PARTS] = [
        Self::Design, Self::DesignPairs, Self::Roughness, Self::FineRoughness,
        Self::Process, Self::ProcessPairs, Self::Mixed,
        Self::Traits, Self::TraitPairs, Self::CornerDesign, Self::CornerRoughness, Self::CornerProcess, Self::Corner,
        Self::Noise, Self::FarNoise,
    ];

    /// Returns its weight before there is data, against targets of variance 1. Circuits are mostly linear near a
    /// centre.
    pub(super) fn prior_weight(self, tuning: &Tuning) -> f64 {
        match self {
            _ if tuning.idle_parts.contains(&self) => 0.0,
            Self::Design => 1.0,
            Self::Process | Self::Traits => tuning.prior_of_process,
            Self::DesignPairs | Self::Roughness => tuning.prior_of_curvature,
            Self::TraitPairs | Self::CornerDesign | Self::CornerRoughness => tuning.prior_of_curvature,
            _ => tuning.prior_of_the_rest,
        }
    }
}
