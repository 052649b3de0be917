//! Compiles a user's netlists, scripts and measures into the circuit that a worker gives to ngspice.
//!
//! Nothing here simulates. Each module builds on those before it: [`expr`], [`netlist`], [`script`], [`measure`] and
//! [`circuit`].

pub mod circuit;
pub mod expr;
pub mod measure;
pub mod netlist;
pub mod script;
