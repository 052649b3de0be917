//! Problems: loading one, and reading what it states.

use std::ffi::{c_char, c_int};

use yieldopt::{Corner, Point, Problem};

use crate::boundary::{Texts, array, create, destroy, fill, nth, put, shared, text};
use crate::error::{YoStatus, c_string, guarded};

/// A validated problem.
pub struct YoProblem {
    pub(crate) problem: Problem,
    /// They are indexed by the `YO_` constant of their kind.
    names: [Texts; 4],
    units: Texts,
    corners: Vec<KeptCorner>,
}

/// The design variables.
pub const YO_VARIABLES: u32 = 0;
/// The process variables.
pub const YO_PROCESS_VARIABLES: u32 = 1;
/// The specs.
pub const YO_SPECS: u32 = 2;
/// The corners.
pub const YO_CORNERS: u32 = 3;

/// A design variable's range.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct YoVariable {
    /// Its lower bound.
    pub min: f64,
    /// Its upper bound.
    pub max: f64,
    /// The spacing of its grid, or 0 if it has none.
    pub step: f64,
}

/// A spec's limits. Where they differ by corner, these are the tightest.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct YoSpec {
    /// The least value that passes, or minus infinity.
    pub min: f64,
    /// The greatest value that passes, or infinity.
    pub max: f64,
    /// Its unit, which may be empty.
    pub unit: *const c_char,
}

/// What a corner sets. A host with its own simulator applies it itself.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct YoCorner {
    /// The temperature in degrees Celsius, or NaN if it sets none.
    pub temperature: f64,
    /// The number of parameters that it sets.
    pub parameter_count: usize,
    /// Their names.
    pub parameter_names: *const *const c_char,
    /// Their values.
    pub parameter_values: *const f64,
    /// The number of library sections that it replaces.
    pub section_count: usize,
    /// Their names.
    pub sections_replaced: *const *const c_char,
    /// The names of their replacements.
    pub section_replacements: *const *const c_char,
}

/// A yield to reach, and perhaps a spec to improve while it holds.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct YoGoal {
    /// The yield, or NaN if the problem has no goal.
    pub target_yield: f64,
    /// It is 1 to maximize `spec`, -1 to minimize it, and 0 if there is no such spec.
    pub direction: c_int,
    /// The index of that spec.
    pub spec: usize,
}

/// A corner with its lists as C reads them.
struct KeptCorner {
    temperature: Option<f64>,
    parameter_names: Texts,
    parameter_values: Vec<f64>,
    sections_replaced: Texts,
    section_replacements: Texts,
}

impl From<&Corner> for KeptCorner {
    fn from(corner: &Corner) -> Self {
        Self {
            temperature: corner.temperature(),
            parameter_names: Texts::new(corner.parameters().iter().map(|(name, _)| name.as_str())),
            parameter_values: corner.parameters().iter().map(|&(_, value)| value).collect(),
            sections_replaced: Texts::new(corner.sections().iter().map(|(replaced, _)| replaced.as_str())),
            section_replacements: Texts::new(corner.sections().iter().map(|(_, replacement)| replacement.as_str())),
        }
    }
}

impl From<Problem> for YoProblem {
    fn from(problem: Problem) -> Self {
        let names = [
            Texts::new(problem.variables().iter().map(|variable| variable.name())),
            Texts::new(problem.process_variables()),
            Texts::new(problem.specs().iter().map(|spec| spec.name())),
            Texts::new(problem.corners().iter().map(String::as_str)),
        ];
        let units = Texts::new(problem.specs().iter().map(|spec| spec.unit()));
        let corners = (0..).map_while(|index| problem.corner(index)).map(KeptCorner::from).collect();
        Self { problem, names, units, corners }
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

/// Reads one of the built-in problems, such as "ota".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_problem_built_in(name: *const c_char, out: *mut *mut YoProblem) -> YoStatus {
    unsafe { create(out, || Ok(Problem::built_in(text(name, "name")?)?.into())) }
}

/// Frees a problem. What was made from it stays valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_problem_free(problem: *mut YoProblem) {
    unsafe { destroy(problem) }
}

/// Returns how many there are of a `kind`, such as `YO_SPECS`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_problem_count(problem: *const YoProblem, kind: u32) -> usize {
    unsafe { problem.as_ref() }
        .and_then(|problem| problem.names.get(kind as usize))
        .map_or(0, |names| names.pointers().len())
}

/// Returns the name of one of them, or NULL if there is no such one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_problem_name(problem: *const YoProblem, kind: u32, index: usize) -> *const c_char {
    let names = unsafe { problem.as_ref() }.and_then(|problem| problem.names.get(kind as usize));
    names.map_or(std::ptr::null(), |names| names.get(index))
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

/// Fills `out` with the range of one design variable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_problem_variable(
    problem: *const YoProblem,
    index: usize,
    out: *mut YoVariable,
) -> YoStatus {
    guarded(|| unsafe {
        let variable = nth(shared(problem, "problem")?.problem.variables(), index, "design variable")?;
        put(out, YoVariable { min: variable.min(), max: variable.max(), step: variable.step().unwrap_or(0.0) })
    })
}

/// Fills `out` with the limits of one spec.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_problem_spec(problem: *const YoProblem, index: usize, out: *mut YoSpec) -> YoStatus {
    guarded(|| unsafe {
        let YoProblem { problem, units, .. } = shared(problem, "problem")?;
        let spec = nth(problem.specs(), index, "spec")?;
        let (min, max) = (spec.min().unwrap_or(f64::NEG_INFINITY), spec.max().unwrap_or(f64::INFINITY));
        put(out, YoSpec { min, max, unit: units.get(index) })
    })
}

/// Fills `out` with what one corner sets.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_problem_corner(problem: *const YoProblem, index: usize, out: *mut YoCorner) -> YoStatus {
    guarded(|| unsafe {
        let corner = nth(&shared(problem, "problem")?.corners, index, "corner")?;
        let view = YoCorner {
            temperature: corner.temperature.unwrap_or(f64::NAN),
            parameter_count: corner.parameter_values.len(),
            parameter_names: corner.parameter_names.pointers().as_ptr(),
            parameter_values: corner.parameter_values.as_ptr(),
            section_count: corner.sections_replaced.pointers().len(),
            sections_replaced: corner.sections_replaced.pointers().as_ptr(),
            section_replacements: corner.section_replacements.pointers().as_ptr(),
        };
        put(out, view)
    })
}

/// Fills `out` with the goal.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_problem_goal(problem: *const YoProblem, out: *mut YoGoal) -> YoStatus {
    guarded(|| unsafe {
        let goal = shared(problem, "problem")?.problem.goal();
        let (direction, spec) = match goal.map(|goal| (goal.maximized(), goal.minimized())) {
            Some((Some(spec), _)) => (1, spec),
            Some((_, Some(spec))) => (-1, spec),
            _ => (0, 0),
        };
        put(out, YoGoal { target_yield: goal.map_or(f64::NAN, |goal| goal.target_yield()), direction, spec })
    })
}

/// Makes the text of the designer's netlist with the values of `design`. The caller frees it with `yo_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_problem_sized_netlist(
    problem: *const YoProblem,
    design: *const f64,
    out: *mut *mut c_char,
) -> YoStatus {
    guarded(|| unsafe {
        put(out, std::ptr::null_mut())?;
        let problem = &shared(problem, "problem")?.problem;
        let netlist = problem.sized_netlist(array(design, problem.variables().len(), "design")?)?;
        put(out, c_string(&netlist).into_raw())
    })
}
