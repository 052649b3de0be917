//! Finds a model's parameter that `altermod` has left behind.
//!
//! ngspice's older models work some parameters out from others once, and store them in place: a bipolar transistor's
//! `c2` becomes a current. That may change a spec on only a few dies, so the parameters themselves are compared.
//! The cards of MOSFETs are too long for that, and have been measured to follow `altermod`.

use itertools::Itertools;

use super::session::Session;

/// Returns the first parameter that is not the same in two sessions of one point, in words.
pub(crate) fn parameter(fast: &mut Session, fresh: &mut Session) -> Option<String> {
    let [fast, fresh] = [fast, fresh].map(|session| session.instance.output_of("showmod d j q z").ok());
    let (fast, fresh) = (fast?, fresh?);
    let (ours, theirs) = fast.iter().zip(&fresh).find(|(ours, theirs)| ours != theirs)?;
    let [ours, theirs] = [ours, theirs].map(|line| line.split_whitespace().join(" "));
    Some(format!("a model has `{ours}` against `{theirs}`"))
}
