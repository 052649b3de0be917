//! The places of specs, corners and trims in a model. The public API gives them as plain numbers.

use base::id;

id! {
    /// A spec's place in its model, and that of its reading in an outcome.
    pub struct SpecId;
}

id! {
    /// A corner's place in its model.
    pub struct CornerId;
}

id! {
    /// A trim's place in the order in which the trims are made.
    pub struct TrimId;
}

impl CornerId {
    /// The corner that every model has.
    pub const FIRST: Self = Self(0);
}
