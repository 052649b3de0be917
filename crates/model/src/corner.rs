//! A corner: one set of conditions under which every die must pass.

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
