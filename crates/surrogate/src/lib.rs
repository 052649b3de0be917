//! The Gaussian process that the search and the sign-off fit, and the dense algebra under it.

pub mod dense;
