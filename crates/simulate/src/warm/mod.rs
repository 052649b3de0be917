//! Starts points from a [`guess`] of their operating point, after a [`trial`] and with a [`cold_check`].

pub(crate) mod cold_check;
pub(crate) mod guess;
pub(crate) mod starter;
pub(crate) mod trial;
