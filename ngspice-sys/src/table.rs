//! ngspice's table of simulator functions, through which its own parser and commands reach a circuit.
//!
//! No build exports the table, so [`crate::inspect`] finds it in the library's file. These are the parts of it, and of
//! the headers that all devices share, which are used here. They are laid out alike in all [`VERSIONS`].

use std::ffi::{c_char, c_int, c_void};
use std::ops::RangeInclusive;

pub(crate) const VERSIONS: RangeInclusive<u32> = 39..=47;

/// The first parameter of a node, and its number.
pub(crate) const NODESET: (&str, c_int) = ("nodeset", 1);

/// The bits of a parameter's `flags` that give its type, the types that are set here, and the bit that allows that.
pub(crate) const TYPE: c_int = 0x80ff;
pub(crate) const FLAG: c_int = 0x1;
pub(crate) const INTEGER: c_int = 0x2;
pub(crate) const REAL: c_int = 0x4;
pub(crate) const STRING: c_int = 0x20;
pub(crate) const SETTABLE: c_int = 0x2000;

/// Sets the parameter with a number, and returns 0 or an error's code. The last argument is for arrays.
type Setter<Owner> = unsafe extern "C" fn(*mut Circuit, *mut Owner, c_int, *mut Value, *mut Value) -> c_int;

/// `IFsimulator`
#[repr(C)]
#[derive(Clone, Copy)]
pub(crate) struct Table {
    _name: *const c_char,
    pub(crate) description: *const c_char,
    pub(crate) version: *const c_char,
    pub(crate) new_circuit: unsafe extern "C" fn(*mut *mut Circuit) -> c_int,
    pub(crate) delete_circuit: unsafe extern "C" fn(*mut Circuit) -> c_int,
    pub(crate) new_node: unsafe extern "C" fn(*mut Circuit, *mut *mut Node, *const c_char) -> c_int,
    _of_nodes: [usize; 4],
    pub(crate) set_node: Setter<Node>,
    _of_nodes_and_instances: [usize; 3],
    pub(crate) set_instance: Setter<Instance>,
    _of_instances: [usize; 3],
    pub(crate) new_model: unsafe extern "C" fn(*mut Circuit, c_int, *mut *mut Model, *const c_char) -> c_int,
    pub(crate) set_model: Setter<Model>,
    _of_models_and_tasks: [usize; 10],
    pub(crate) do_analyses: unsafe extern "C" fn(*mut Circuit, c_int, *mut c_void) -> c_int,
    _of_convergence: usize,
    pub(crate) kind_count: c_int,
    pub(crate) kinds: *const *const DeviceKind,
    _of_analyses: [usize; 2],
    _node_parameter_count: c_int,
    pub(crate) node_parameters: *const ParameterEntry,
}

/// `IFdevice`
#[repr(C)]
pub(crate) struct DeviceKind {
    _names_and_terminals: [usize; 5],
    pub(crate) of_instances: ParameterList,
    pub(crate) of_models: ParameterList,
}

#[repr(C)]
pub(crate) struct ParameterList {
    pub(crate) count: *const c_int,
    pub(crate) entries: *const ParameterEntry,
}

/// `IFparm`
#[repr(C)]
pub(crate) struct ParameterEntry {
    pub(crate) key: *const c_char,
    pub(crate) id: c_int,
    pub(crate) flags: c_int,
    _description: *const c_char,
}

/// `IFvalue`
#[repr(C)]
pub(crate) union Value {
    pub(crate) integer: c_int,
    pub(crate) real: f64,
    pub(crate) string: *mut c_char,
    _complex: [f64; 2],
}

/// `CKTcircuit`
#[repr(C)]
pub(crate) struct Circuit {
    /// The first model of each kind of device.
    pub(crate) models: *mut *mut Model,
}

/// `GENmodel`
#[repr(C)]
pub(crate) struct Model {
    pub(crate) kind: c_int,
    pub(crate) next: *mut Self,
    pub(crate) instances: *mut Instance,
    pub(crate) name: *const c_char,
}

/// `GENinstance`
#[repr(C)]
pub(crate) struct Instance {
    pub(crate) model: *mut Model,
    pub(crate) next: *mut Self,
    pub(crate) name: *const c_char,
}

/// `CKTnode`
#[repr(C)]
pub(crate) struct Node {
    pub(crate) name: *const c_char,
}
