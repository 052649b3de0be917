//! Stands in for some functions of a copy's [table](crate::table), to learn of its circuit and to end an analysis.
//!
//! Each is called by C code under the contract of the function that it replaces, on a thread that has entered the copy.
//! That is the reason for every `unsafe` block here. None holds a reference to the guest while ngspice runs.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::{NonNull, null};
use std::rc::Rc;

use cee_scape::{SigJmpBuf, call_with_sigsetjmp, siglongjmp};
use rustc_hash::FxHashSet;

use crate::bindings::{pvecinfoall, pvecvalues, pvecvaluesall};
use crate::guest::Guest;
use crate::table::{Circuit, Model, Node, Table};

/// No analysis returns this.
const ENDED_EARLY: c_int = c_int::MIN;

/// It sees each point of an analysis, and may end that there. It must not call ngspice.
pub type Watcher<'a> = dyn FnMut(SolvedPoint<'_>) -> ControlFlow<()> + 'a;

pub(crate) struct Hooks {
    /// The table as it was, and where it stands.
    pub(crate) original: Table,
    pub(crate) table: *const Table,
    /// The circuit that was parsed last, while it lives.
    pub(crate) loaded: Option<Loaded>,
    pub(crate) watcher: Option<NonNull<Watcher<'static>>>,
    /// Where the analysis in hand was begun, or null between analyses.
    way_out: SigJmpBuf,
    /// Whether the last analysis has succeeded.
    pub(crate) has_succeeded: bool,
}

pub(crate) struct Loaded {
    /// A handle holds a weak reference to this, and so knows when its circuit is gone.
    pub(crate) circuit: Rc<*mut Circuit>,
    pub(crate) nodes: Vec<*mut Node>,
    /// The models that may have been taken out of the circuit's lists. One that is out has no instances.
    pub(crate) movable_models: FxHashSet<*mut Model>,
    /// ngspice keeps a model's name without copying it.
    pub(crate) names: FxHashSet<CString>,
}

/// The saved vectors at one point of an analysis.
#[derive(Clone, Copy)]
pub struct SolvedPoint<'a>(&'a [pvecvalues]);

impl<'a> SolvedPoint<'a> {
    /// Lists the vectors' names. Their order is the same at each point.
    pub fn names(self) -> impl Iterator<Item = &'a CStr> {
        self.0.iter().map(|&vector| unsafe { CStr::from_ptr((*vector).name) })
    }

    /// Returns the real value of the vector at this `place` among the names.
    pub fn value(self, place: usize) -> Option<f64> {
        self.0.get(place).map(|&vector| unsafe { (*vector).creal })
    }
}

impl Hooks {
    /// # Safety
    /// `table` is that of a copy which has not run yet, and whose guest is to keep these hooks.
    pub(crate) unsafe fn install(table: *mut Table) -> Self {
        let (original, own) = unsafe { (*table, &mut *table) };
        (own.new_circuit, own.delete_circuit) = (new_circuit, delete_circuit);
        (own.new_node, own.do_analyses) = (new_node, do_analyses);
        Self { original, table, loaded: None, watcher: None, way_out: null(), has_succeeded: false }
    }

    /// Returns those of the copy that this thread has entered.
    ///
    /// # Safety
    /// The reference is given up before that copy's code runs.
    pub(crate) unsafe fn current<'call>() -> Option<&'call mut Self> {
        unsafe { Guest::current().as_mut() }?.hooks.as_mut()
    }
}

unsafe fn hooks<'call>() -> &'call mut Hooks {
    unsafe { Hooks::current().unwrap_or_else(|| Guest::leave()) }
}

unsafe extern "C" fn new_circuit(circuit: *mut *mut Circuit) -> c_int {
    unsafe {
        let status = (hooks().original.new_circuit)(circuit);
        let (nodes, movable_models, names) = Default::default();
        let loaded = (status == 0).then(|| Loaded { circuit: Rc::new(*circuit), nodes, movable_models, names });
        // A circuit that has been left, and not deleted, still has its models' names.
        std::mem::forget(std::mem::replace(&mut hooks().loaded, loaded).map(|left| left.names));
        status
    }
}

unsafe extern "C" fn delete_circuit(circuit: *mut Circuit) -> c_int {
    unsafe {
        let loaded = hooks().loaded.take_if(|loaded| *loaded.circuit == circuit);
        // ngspice frees only the models that are in its lists.
        for &model in loaded.iter().flat_map(|loaded| &loaded.movable_models) {
            if (*model).instances.is_null() {
                (*model).next = (*circuit).models.add((*model).kind as usize).replace(model);
            }
        }
        // This only frees memory, so nothing jumps past the names that are still held here.
        (hooks().original.delete_circuit)(circuit)
    }
}

unsafe extern "C" fn new_node(circuit: *mut Circuit, node: *mut *mut Node, name: *const c_char) -> c_int {
    unsafe {
        let status = (hooks().original.new_node)(circuit, node, name);
        if let Some(loaded) = hooks().loaded.as_mut().filter(|it| *it.circuit == circuit && status == 0) {
            loaded.nodes.extend(node.as_ref());
        }
        status
    }
}

unsafe extern "C" fn do_analyses(circuit: *mut Circuit, resets: c_int, task: *mut c_void) -> c_int {
    unsafe {
        let status = call_with_sigsetjmp(false, |way_out| {
            hooks().way_out = way_out;
            (hooks().original.do_analyses)(circuit, resets, task)
        });
        let status = if status == ENDED_EARLY { 0 } else { status };
        (hooks().way_out, hooks().has_succeeded) = (null(), status == 0);
        status
    }
}

/// The `SendData` of a copy whose analyses are to be [watched](crate::PrivateCopy::enter_watching).
///
/// ngspice has no way to end an analysis that leaves its time steps alone, so this jumps out. The point has been stored
/// by then, and the next analysis sets the circuit up anew.
///
/// # Safety
/// Only ngspice calls it. That crashes beforehand if it saves a value of a device which the analysis does not give.
pub unsafe extern "C" fn send_point(point: pvecvaluesall, count: c_int, _id: c_int, _user: *mut c_void) -> c_int {
    unsafe {
        let Some(&mut Hooks { watcher: Some(mut watcher), way_out, .. }) = Hooks::current() else { return 0 };
        let point = SolvedPoint(std::slice::from_raw_parts((*point).vecsa, count as usize));
        let ends = catch_unwind(AssertUnwindSafe(|| watcher.as_mut()(point))).is_ok_and(|flow| flow.is_break());
        if ends && !way_out.is_null() {
            siglongjmp(way_out, ENDED_EARLY);
        }
        0
    }
}

/// The `SendInitData` without which ngspice does not call [`send_point`].
pub extern "C" fn send_vectors(_vectors: pvecinfoall, _id: c_int, _user: *mut c_void) -> c_int {
    0
}
