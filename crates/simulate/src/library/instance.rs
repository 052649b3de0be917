//! A safe face on one private copy of libngspice.
#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::ptr::{NonNull, null_mut};
use std::sync::Arc;

use ngspice_sys::{Exit, Parts, PrivateCopy, Stopper, Watcher};

use super::messages;
use base::error::{Error, Result};
use spice::measure::{Complex, Samples};

/// ngspice aborts on an analysis command of about 510 bytes.
const LONGEST_COMMAND: usize = 500;
/// It cuts any command at 1024, and leaves that unterminated.
const LONGEST_LINE: usize = 1023;
/// A failing transient writes thousands of lines. The first and the last tell the cause, so the middle is dropped.
const MESSAGES_KEPT: usize = 200;
const MODEL_MESSAGES_KEPT: usize = 8;

/// ngspice gave up, and this copy must never be called again.
#[derive(Debug)]
pub(crate) struct Fatal;

pub(crate) struct Instance {
    /// Dropped before the `console` to which it holds a pointer.
    copy: PrivateCopy,
    console: Box<Console>,
    buffer: Vec<u8>,
}

#[derive(Default)]
struct Console {
    errors: RefCell<Vec<String>>,
    /// The last lines that compiled models wrote to standard output.
    model_output: RefCell<Vec<String>>,
    /// Who hears every line, while one command lasts. It is out of this cell while it is called.
    listener: Cell<Option<NonNull<Listener<'static>>>>,
    has_exited: Cell<bool>,
}

/// A line that ngspice has printed.
#[derive(Clone, Copy)]
pub(crate) enum Printed<'a> {
    Output(&'a str),
    Error(&'a str),
}

/// It is called from inside ngspice, and so must not call that.
pub(crate) type Listener<'a> = dyn FnMut(Printed<'_>) + 'a;

impl Instance {
    /// Only one that `reports_points` can be [watched](Self::watched_command).
    pub(crate) fn start(library: &Path, reports_points: bool) -> Result<Self> {
        let copy = PrivateCopy::load(library).map_err(|cause| Error::Simulator(cause.to_string()))?;
        let console = Box::<Console>::default();
        let user_data = std::ptr::from_ref::<Console>(&console).cast_mut().cast();
        let send_point = reports_points.then_some(ngspice_sys::send_point as _);
        let send_vectors = reports_points.then_some(ngspice_sys::send_vectors as _);
        // The copy cannot open `spinit`. Asking it not to, before this call, crashes version 44 and later.
        // SAFETY: the callbacks match the header, and the console outlives the copy.
        copy.enter(|api| unsafe {
            api.ngSpice_Init(Some(print), None, Some(exit), send_point, send_vectors, None, user_data)
        })
        .map_err(|exit| Error::Simulator(exit.to_string()))?;
        Ok(Self { copy, console, buffer: Vec::new() })
    }

    /// Returns the means to end any command. The instance is then lost.
    pub(crate) fn stopper(&self) -> Stopper {
        self.copy.stopper()
    }

    /// From now on it reads, beside its data files, only those whose paths end in one of `files`.
    pub(crate) fn confine_to(&mut self, files: Vec<PathBuf>) {
        self.copy.confine_to(files);
    }

    /// Gives it the files that code models read, each under the name by which they ask for it.
    pub(crate) fn provide(&mut self, files: Vec<(String, Arc<[u8]>)>) {
        self.copy.provide(files);
    }

    /// Gives a command that loads a library. No other can.
    pub(crate) fn loading_command(&mut self, command: &str) -> Result<(), Fatal> {
        self.copy.allow_loading(true);
        let result = self.command(command);
        self.copy.allow_loading(false);
        result
    }

    pub(crate) fn is_lost(&self) -> bool {
        self.console.has_exited.get()
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.copy.heap_bytes()
    }

    /// Success says only that the copy is still usable; ngspice's return codes mean nothing.
    pub(crate) fn command(&mut self, command: &str) -> Result<(), Fatal> {
        self.command_within(LONGEST_COMMAND, command)
    }

    /// Runs an analysis, which ends as a success at the point where `watcher` says so.
    pub(crate) fn watched_command(&mut self, command: &str, watcher: &mut Watcher<'_>) -> Result<(), Fatal> {
        let text = self.terminated_within(LONGEST_COMMAND, command)?;
        // SAFETY: a terminated string, which ngspice copies.
        self.unless_lost(|| self.copy.enter_watching(watcher, |api| unsafe { api.ngSpice_Command(text) })).map(drop)
    }

    pub(crate) fn has_known_table(&self) -> bool {
        self.copy.has_known_table()
    }

    /// Lists the parts of the circuit that has just been parsed, on which no script is to run.
    pub(crate) fn parts(&mut self) -> Result<Option<Parts>, Fatal> {
        // SAFETY: our own `alter` has brackets, and a deck in which ngspice sizes a MOSFET keeps its models.
        self.call(|_| unsafe { Parts::of_circuit() })
    }

    /// Runs `work`, which may use the circuit's parts.
    pub(crate) fn inside<T>(&mut self, work: impl FnOnce() -> T) -> Result<T, Fatal> {
        self.call(|_| work())
    }

    /// Gives one line of a script, and hands all that is printed meanwhile to `listener`.
    pub(crate) fn script_line(&mut self, line: &str, listener: &mut Listener<'_>) -> Result<(), Fatal> {
        self.listen_to(LONGEST_LINE, line, listener)
    }

    fn listen_to(&mut self, longest: usize, command: &str, listener: &mut Listener<'_>) -> Result<(), Fatal> {
        // SAFETY: only the lifetime changes, and the pointer is taken back before that ends. Nothing in between unwinds.
        let pointer =
            unsafe { std::mem::transmute::<NonNull<Listener<'_>>, NonNull<Listener<'static>>>(listener.into()) };
        self.console.listener.set(Some(pointer));
        let result = self.command_within(longest, command);
        self.console.listener.set(None);
        result
    }

    fn command_within(&mut self, longest: usize, command: &str) -> Result<(), Fatal> {
        let text = self.terminated_within(longest, command)?;
        // SAFETY: a terminated string, which ngspice copies.
        self.call(|api| unsafe { api.ngSpice_Command(text) }).map(drop)
    }

    /// Runs a command, and returns the lines that it printed.
    pub(crate) fn output_of(&mut self, command: &str) -> Result<Vec<String>, Fatal> {
        let mut lines = Vec::new();
        self.listen_to(LONGEST_COMMAND, command, &mut |printed| {
            if let Printed::Output(line) = printed {
                lines.push(line.to_owned());
            }
        })?;
        Ok(lines)
    }

    /// Frees what ngspice keeps of past commands.
    pub(crate) fn forget_commands(&mut self) -> Result<(), Fatal> {
        // SAFETY: null is the documented way to ask for this.
        self.call(|api| unsafe { api.ngSpice_Command(null_mut()) }).map(drop)
    }

    pub(crate) fn load(&mut self, cards: Vec<String>) -> Result<(), Fatal> {
        let all = ["yieldopt".to_owned()].into_iter().chain(cards).chain([".end".to_owned()]);
        let lines: Vec<CString> = all.map(|card| CString::new(card).unwrap_or_default()).collect();
        let mut pointers: Vec<*mut c_char> =
            lines.iter().map(|line| line.as_ptr().cast_mut()).chain([null_mut()]).collect();
        // SAFETY: a null-terminated array of strings, which ngspice copies.
        self.call(|api| unsafe { api.ngSpice_Circ(pointers.as_mut_ptr()) }).map(drop)
    }

    /// Whether the last analysis reported success.
    pub(crate) fn has_succeeded(&mut self) -> Result<bool, Fatal> {
        match self.copy.take_success() {
            Some(has_succeeded) => Ok(has_succeeded),
            None => Ok(self.output_of("echo $sim_status")?.last().is_some_and(|status| status.trim_ascii() == "0")),
        }
    }

    pub(crate) fn version(&mut self) -> Result<String, Fatal> {
        Ok(self.output_of("version -v")?.pop().unwrap_or_default().trim_ascii().to_owned())
    }

    /// What ngspice wrote to its error stream since the last call of this.
    pub(crate) fn take_errors(&mut self) -> Vec<String> {
        self.console.errors.take()
    }

    /// What compiled models wrote to standard output since the last call of this.
    pub(crate) fn take_model_output(&mut self) -> Vec<String> {
        self.console.model_output.take()
    }

    /// The newest first.
    pub(crate) fn plots(&mut self) -> Result<Vec<String>, Fatal> {
        // SAFETY: the array lasts until the next such call.
        self.call(|api| unsafe { strings(api.ngSpice_AllPlots()) })
    }

    pub(crate) fn vectors(&mut self, plot: &str) -> Result<Vec<String>, Fatal> {
        let plot = self.terminated(plot);
        // SAFETY: as for `plots`.
        self.call(|api| unsafe { strings(api.ngSpice_AllVecs(plot)) })
    }

    /// Copies a vector into `samples`, and tells whether it exists and has any.
    pub(crate) fn read(&mut self, name: &str, samples: &mut Samples) -> Result<bool, Fatal> {
        let name = self.terminated(name);
        // SAFETY: the data is copied before any other call, and only where its pointer is not null.
        self.call(|api| unsafe {
            let Some(vector) = api.ngGet_Vec_Info(name).as_ref().filter(|vector| vector.v_length > 0) else {
                return false;
            };
            let length = vector.v_length as usize;
            if !vector.v_realdata.is_null() {
                *samples = Samples::Real(std::slice::from_raw_parts(vector.v_realdata, length).to_vec());
            } else if !vector.v_compdata.is_null() {
                let values = std::slice::from_raw_parts(vector.v_compdata, length);
                *samples =
                    Samples::Complex(values.iter().map(|value| Complex::new(value.cx_real, value.cx_imag)).collect());
            }
            !(vector.v_realdata.is_null() && vector.v_compdata.is_null())
        })
    }

    pub(crate) fn has_vector(&mut self, name: &str) -> Result<bool, Fatal> {
        self.read(name, &mut Samples::default())
    }

    /// Returns the first value of a vector, if that exists and is finite.
    pub(crate) fn value(&mut self, name: &str) -> Result<Option<f64>, Fatal> {
        let mut samples = Samples::default();
        Ok((self.read(name, &mut samples)? && samples.is_finite()).then(|| samples.get(0).re))
    }

    fn terminated_within(&mut self, longest: usize, command: &str) -> Result<*mut c_char, Fatal> {
        if command.len() > longest {
            self.console.errors.borrow_mut().push("Error: a command is too long for ngspice".into());
            return Err(Fatal);
        }
        Ok(self.terminated(command))
    }

    fn terminated(&mut self, text: &str) -> *mut c_char {
        self.buffer.clear();
        self.buffer.extend_from_slice(text.as_bytes());
        self.buffer.push(0);
        self.buffer.as_mut_ptr().cast()
    }

    fn call<T>(&self, call: impl FnOnce(&ngspice_sys::bindings::Api) -> T) -> Result<T, Fatal> {
        self.unless_lost(|| self.copy.enter(call))
    }

    fn unless_lost<T>(&self, enter: impl FnOnce() -> Result<T, Exit>) -> Result<T, Fatal> {
        if self.console.has_exited.get() {
            return Err(Fatal);
        }
        let result = enter().inspect_err(|exit| {
            self.console.has_exited.set(true);
            self.console.errors.borrow_mut().push(messages::of_exit(&exit.last_words));
        });
        result.ok().filter(|_| !self.console.has_exited.get()).ok_or(Fatal)
    }
}

/// # Safety
/// `array` is null, or a null-terminated array of strings.
unsafe fn strings(array: *mut *mut c_char) -> Vec<String> {
    // SAFETY: reading stops at the terminator.
    let at = |index: usize| unsafe {
        array.add(index).read().as_ref().map(|text| CStr::from_ptr(text).to_string_lossy().into_owned())
    };
    if array.is_null() { Vec::new() } else { (0..).map_while(at).collect() }
}

// The callbacks must return, not unwind or call back in: ngspice holds locks and jumps afterwards.

unsafe extern "C" fn print(text: *mut c_char, _id: c_int, console: *mut c_void) -> c_int {
    // SAFETY: ngspice passes a string, and the pointer that `start` gave it.
    let (text, console) = unsafe { (CStr::from_ptr(text).to_bytes(), &*console.cast::<Console>()) };
    if text.strip_prefix(b"stdout ").is_some_and(messages::begins_analysis) {
        ngspice_sys::forget_checked_models();
    }
    if let Some(mut listener) = console.listener.take() {
        let line = String::from_utf8_lossy(text);
        let printed =
            line.strip_prefix("stderr ").map(Printed::Error).or(line.strip_prefix("stdout ").map(Printed::Output));
        // SAFETY: `listen_to` is still running, and lends the listener to nobody else.
        let notify = AssertUnwindSafe(|| printed.map(unsafe { listener.as_mut() }));
        match catch_unwind(notify) {
            Ok(_) => console.listener.set(Some(listener)),
            Err(_) => console.has_exited.set(true),
        }
    }
    if let (Some(line), Ok(mut errors)) = (text.strip_prefix(b"stderr "), console.errors.try_borrow_mut()) {
        if errors.len() >= MESSAGES_KEPT {
            errors.drain(MESSAGES_KEPT / 2..MESSAGES_KEPT * 3 / 4);
        }
        errors.push(String::from_utf8_lossy(line).into_owned());
    } else if let Some(line) = text.strip_prefix(b"stdout ").filter(|line| messages::is_from_model(line))
        && let Ok(mut kept) = console.model_output.try_borrow_mut()
    {
        if kept.len() >= MODEL_MESSAGES_KEPT {
            kept.remove(0);
        }
        kept.push(String::from_utf8_lossy(line).into_owned());
    }
    0
}

unsafe extern "C" fn exit(_status: c_int, _now: bool, _quit: bool, _id: c_int, console: *mut c_void) -> c_int {
    // SAFETY: the pointer that `start` gave.
    unsafe { &*console.cast::<Console>() }.has_exited.set(true);
    0
}
