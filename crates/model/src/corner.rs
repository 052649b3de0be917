//! A corner, which is one set of conditions under which every die must pass, and the corners at which something holds.

use std::sync::Arc;

use super::ids::CornerId;

/// Conditions under which every die must pass. A host with its own simulator applies them itself.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Corner {
    #[doc(hidden)]
    pub name: String,
    #[doc(hidden)]
    pub temperature: Option<f64>,
    #[doc(hidden)]
    pub parameters: Vec<(String, f64)>,
    #[doc(hidden)]
    pub sections: Vec<(String, String)>,
}

impl Corner {
    /// Returns its name, in lower case.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns its temperature in °C, if it sets one.
    pub fn temperature(&self) -> Option<f64> {
        self.temperature
    }

    /// Returns the name and the value of each parameter that it sets.
    pub fn parameters(&self) -> &[(String, f64)] {
        &self.parameters
    }

    /// Returns the name of each library section that it replaces, with that of its replacement.
    pub fn sections(&self) -> &[(String, String)] {
        &self.sections
    }
}

/// The corners at which a spec or a limit holds. The default is all of them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct CornerSet(Option<Arc<[CornerId]>>);

impl CornerSet {
    /// Takes some of so many `corners`, in rising order.
    pub fn of(members: Vec<CornerId>, corners: usize) -> Self {
        Self((members.len() < corners).then(|| members.into()))
    }

    pub fn contains(&self, corner: CornerId) -> bool {
        self.0.as_ref().is_none_or(|members| members.binary_search(&corner).is_ok())
    }

    /// An outcome whose corner is not known may be of any.
    pub fn may_contain(&self, corner: Option<CornerId>) -> bool {
        corner.is_none_or(|corner| self.contains(corner))
    }
}
