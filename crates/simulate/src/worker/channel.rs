//! The ways in which one value reaches a loaded circuit.

use ngspice_sys::{Parameter, Parts};

use spice::netlist::{Route, SlotId};

pub(super) enum Channel {
    /// `alterparam` and `reset`. The parameter is named after this slot of the deck that was parsed.
    Parameter(SlotId),
    Command(Alter),
    Direct(Parameter),
}

/// The command that sets one value in a loaded circuit, without that value.
pub(super) struct Alter {
    pub(super) before: String,
    pub(super) after: &'static str,
    pub(super) is_of_model: bool,
}

impl Channel {
    /// Returns the quickest way along `route` that needs no parse, if there is one. It runs inside the instance.
    pub(super) fn along(route: &Route, parts: Option<&mut Parts>) -> Option<Self> {
        let direct = parts.zip(route.target()).and_then(|(parts, (name, key))| match route {
            Route::Model(_) => parts.of_model(name, key),
            _ => parts.of_instance(name, key),
        });
        direct.map(Self::Direct).or_else(|| Alter::along(route).map(Self::Command))
    }

    pub(super) fn is_parameter(&self) -> bool {
        matches!(self, Self::Parameter(_))
    }
}

impl Alter {
    /// The brackets bypass ngspice's expression parser, and its unreliable choice of a new bin.
    pub(super) fn along(route: &Route) -> Option<Self> {
        let (before, after) = match route {
            Route::Device(target) => (format!("alter {target} = [ "), " ]"),
            Route::Model(target) => (format!("altermod {target} = [ "), " ]"),
            Route::Temperature => ("option temp=".to_owned(), ""),
            Route::Parameter | Route::Term => return None,
        };
        Some(Self { before, after, is_of_model: matches!(route, Route::Model(_)) })
    }
}
