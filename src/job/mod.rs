//! A whole run as the command, C and Python make it: its [`Options`], its checks, its journal and its folder.

mod authorship;
mod engine;
pub(crate) mod folder;
mod options;
pub(crate) mod output;
mod recording;
mod running;

pub use engine::Engine;
pub use options::Options;
pub use running::{Finished, Job, Stopped};
