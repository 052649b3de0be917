//! The Gaussian process that the search and the sign-off fit, and the dense algebra under it.
//!
//! Each of the two brings a [`Kernel`] with the parts that suit it, and its own priors on their weights.

pub mod dense;
mod kernel;
mod posterior;

pub use kernel::{Kernel, inner_products, lower_triangle, typical_relevance};
pub use posterior::{Evidence, LeftOut, Posterior};
