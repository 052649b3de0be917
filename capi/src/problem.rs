//! Problems.

use std::ffi::{CString, c_char};

use yieldopt::{Point, Problem};

use crate::boundary::{YoStatus, array, c_string, create, destroy, fill, guarded, shared, text};

/// A validated problem.
pub struct YoProblem {
    pub(crate) problem: Problem,
    /// By the `YO_` constant of their kind.
    names: [Vec<CString>; 4],
}

/// The design variables.
pub const YO_VARIABLES: u32 = 0;
/// The process variables.
pub const YO_PROCESS_VARIABLES: u32 = 1;
/// The specs.
pub const YO_SPECS: u32 = 2;
/// The corners.
pub const YO_CORNERS: u32 = 3;

impl From<Problem> for YoProblem {
    fn from(problem: Problem) -> Self {
        let names = [
            problem.variables().iter().map(|variable| c_string(variable.name())).collect(),
            problem.process_variables().map(c_string).collect(),
            problem.specs().iter().map(|spec| c_string(spec.name())).collect(),
            problem.corners().iter().map(|name| c_string(name)).collect(),
        ];
        Self { problem, names }
    }
}

/// Reads a problem file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_problem_load(path: *const c_char, out: *mut *mut YoProblem) -> YoStatus {
    unsafe { create(out, || Ok(Problem::load(text(path, "path")?)?.into())) }
}

/// Reads a problem from its text, and `count` files, such as its netlist, from their names and texts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_problem_from_text(
    problem: *const c_char,
    names: *const *const c_char,
    texts: *const *const c_char,
    count: usize,
    out: *mut *mut YoProblem,
) -> YoStatus {
    unsafe {
        create(out, || {
            let files = array(names, count, "names")?.iter().zip(array(texts, count, "texts")?);
            let files = files.map(|(&name, &contents)| Ok((text(name, "names")?, text(contents, "texts")?)));
            Ok(Problem::from_text(text(problem, "problem")?, &files.collect::<yieldopt::Result<Vec<_>>>()?)?.into())
        })
    }
}

/// One of the built-in problems, such as "ota".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_problem_built_in(name: *const c_char, out: *mut *mut YoProblem) -> YoStatus {
    unsafe { create(out, || Ok(Problem::built_in(text(name, "name")?)?.into())) }
}

/// Frees a problem. What was made from it stays valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_problem_free(problem: *mut YoProblem) {
    unsafe { destroy(problem) }
}

/// How many there are of a `kind`, such as `YO_SPECS`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_problem_count(problem: *const YoProblem, kind: u32) -> usize {
    unsafe { problem.as_ref() }.and_then(|problem| problem.names.get(kind as usize)).map_or(0, Vec::len)
}

/// The name of one of them, or NULL if there is no such one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_problem_name(problem: *const YoProblem, kind: u32, index: usize) -> *const c_char {
    let name = unsafe { problem.as_ref() }.and_then(|problem| problem.names.get(kind as usize)?.get(index));
    name.map_or(std::ptr::null(), |name| name.as_ptr())
}

/// Fills `design`, which has room for each design variable, with the starting design.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_problem_start(problem: *const YoProblem, design: *mut f64) -> YoStatus {
    guarded(|| unsafe { fill(design, &shared(problem, "problem")?.problem.start(), "design") })
}

/// Fills `values` with the process variables' physical values, for a design and a sample of unit normals.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_problem_process_values(
    problem: *const YoProblem,
    design: *const f64,
    sample: *const f64,
    values: *mut f64,
) -> YoStatus {
    guarded(|| unsafe {
        let problem = &shared(problem, "problem")?.problem;
        let point = Point::new(
            array(design, problem.variables().len(), "design")?,
            array(sample, problem.process_variables().len(), "sample")?,
        );
        fill(values, &problem.process_values(&point), "values")
    })
}
