//! Why a netlist has no flat deck at some point.

use base::error::{Diagnostic, Error};

#[derive(Debug)]
pub enum FlattenError {
    /// No bin of the device's model holds its size. A search meets this often, and counts it by device.
    OutsideBins {
        device: String,
        diagnostic: Diagnostic,
    },
    Other(Error),
}

impl From<Error> for FlattenError {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl From<FlattenError> for Error {
    fn from(error: FlattenError) -> Self {
        match error {
            FlattenError::OutsideBins { diagnostic, .. } => diagnostic.into(),
            FlattenError::Other(error) => error,
        }
    }
}

impl FlattenError {
    /// Returns why a die fails. Failures are counted by their reasons, so the sizes of a device are left out.
    pub fn into_reason(self) -> String {
        match self {
            Self::OutsideBins { device, .. } => format!("{device} is outside every bin of its model"),
            Self::Other(Error::Input(cause)) => cause.message,
            Self::Other(other) => other.to_string(),
        }
    }
}
