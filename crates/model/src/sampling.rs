//! The ways to draw dies, which both an estimate and the options of a search name.

use base::named_enum;

named_enum! {
    /// How an estimate draws its dies. Stratified dies often give a narrower interval for the same number.
    pub enum Sampling: "sampling" {
        /// Every die is drawn independently.
        Plain = "plain",
        /// The dies form independent Latin hypercubes.
        LatinHypercube = "lhs",
        /// The dies form independently scrambled Sobol sequences.
        Sobol = "sobol",
        /// Many plain dies are drawn, and a model picks those that are simulated. `docs/sign-off.md` says what it assumes.
        Guided = "guided",
    }
}

impl Sampling {
    #[doc(hidden)]
    pub fn is_stratified(self) -> bool {
        matches!(self, Self::LatinHypercube | Self::Sobol)
    }
}
