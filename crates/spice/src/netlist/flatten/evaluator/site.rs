//! Where an expression is being evaluated, which decides what its names mean and what its random terms are called.

use crate::netlist::flatten::piece::Value;
use crate::netlist::flatten::scope::ScopeId;

#[derive(Clone, Copy)]
pub(crate) struct Site<'s> {
    pub(super) scope: ScopeId,
    /// The scope in whose text it stands, which for a call's argument is the caller.
    pub(super) text_scope: ScopeId,
    /// The scope that defines the `.func` being expanded, or else `text_scope`.
    pub(super) function_scope: ScopeId,
    /// Random terms are named after this, within `owner_scope`.
    pub(super) owner: &'s str,
    pub(super) owner_scope: ScopeId,
    /// Random terms here are mismatch, and not die-wide variation.
    pub(super) is_mismatch: bool,
    /// The parameter that the expression defines.
    pub(super) parameter: Option<&'s str>,
    /// The expression is a sigma, in which varied parameters stand at their nominal values.
    pub(super) is_nominal: bool,
    /// The arguments of each `.func` being expanded, innermost first.
    pub(super) locals: &'s [(&'s str, Value)],
}

impl<'s> Site<'s> {
    /// A site whose random terms are mismatch, as on a device's card.
    pub(crate) fn new(scope: ScopeId, owner: &'s str) -> Self {
        Self {
            scope,
            text_scope: scope,
            function_scope: scope,
            owner,
            owner_scope: scope,
            is_mismatch: true,
            parameter: None,
            is_nominal: false,
            locals: &[],
        }
    }

    /// A site whose random terms hold for the whole die, as in an option.
    pub(crate) fn die_wide(scope: ScopeId, owner: &'s str) -> Self {
        Self { is_mismatch: false, ..Self::new(scope, owner) }
    }

    /// A site in a parameter or model: the top level has one for the die, and a subcircuit one for each instance.
    pub(crate) fn of_definition(scope: ScopeId, owner: &'s str) -> Self {
        Self { is_mismatch: scope != ScopeId::TOP, ..Self::new(scope, owner) }
    }

    pub(super) fn written_in(self, scope: ScopeId) -> Self {
        Self { text_scope: scope, function_scope: scope, ..self }
    }

    pub(super) fn local(&self, name: &str) -> Option<&Value> {
        self.locals.iter().find(|(local, _)| *local == name).map(|(_, value)| value)
    }
}
