//! Simulates a few dies again for a report or a host: their [`plots`], their [`waveforms`] and their [`bias`].

pub(crate) mod bias;
pub(crate) mod inspector;
pub(crate) mod plots;
pub(crate) mod polyline;
pub(crate) mod waveforms;
