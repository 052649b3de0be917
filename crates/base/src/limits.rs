//! How large an input may be. `docs/netlists.md` states the same figures.

pub(crate) const FILE_BYTES: u64 = 256 << 20;
/// Counted once for each time that a file is included.
pub const NETLIST_BYTES: usize = 1 << 30;
pub const INCLUDES: usize = 10_000;
/// Newer versions of ngspice look for each include in every folder that they have read from.
pub const SEARCHED_FOLDERS: usize = 1_000;
/// Of includes, of subcircuits, and of `.if` blocks.
pub const NESTING: usize = 64;
/// Devices and subcircuit instances, after flattening.
pub const INSTANCES: usize = 200_000;
pub const EXPRESSION_DEPTH: usize = 400;
/// Through the parameters and functions that an expression uses.
pub const EVALUATION_DEPTH: usize = 4_000;
/// Terms in one expression, once its functions and named measures are written out.
pub const EXPANDED_TERMS: usize = 100_000;
/// For threads that compile netlists or run ngspice; only what is used gets committed.
pub const STACK_BYTES: usize = 64 << 20;
