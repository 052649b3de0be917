//! The point at which a deck is made or evaluated: a design, a die and a corner's settings.

use crate::expr::Input;

/// The input that reads the temperature which a corner or an analysis sets.
pub(super) const SET_TEMPERATURE: Input = Input::Setting(0);

/// One point. Missing process values are nominal, and missing settings are not set.
#[derive(Clone, Copy, Default)]
pub struct Inputs<'a> {
    pub design: &'a [f64],
    pub process: &'a [f64],
    /// The temperature, and then a value for each of `Bindings::settings`. NaN stands for "not set".
    pub settings: &'a [f64],
}

impl Inputs<'_> {
    #[inline]
    pub(crate) fn read(&self, input: Input) -> f64 {
        match input {
            Input::Design(index) => self.design.get(index).copied().unwrap_or(f64::NAN),
            Input::Process(index) => self.process.get(index).copied().unwrap_or(0.0),
            Input::Setting(index) => self.settings.get(index).copied().unwrap_or(f64::NAN),
        }
    }
}
