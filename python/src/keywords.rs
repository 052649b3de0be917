//! Reads keyword arguments into the library's options. A keyword that is `None` or absent keeps its default.

use std::str::FromStr;

use pyo3::exceptions::PyOverflowError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use yieldopt::study::CompareOptions;
use yieldopt::{Error, EstimateOptions, Goal, LoadOptions, Method, SearchOptions, SimulatorOptions};

use crate::command::common::{BYTES_PER_MIB, with};
use crate::errors::{InputError, exception};

#[derive(FromPyObject)]
pub(crate) struct Keywords<'py>(Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    pub(crate) fn get<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<Option<T>> {
        let Some(value) = self.0.get_item(name)?.filter(|value| !value.is_none()) else { return Ok(None) };
        value.extract().map(Some).map_err(|cause: T::Error| {
            let (py, cause): (_, PyErr) = (value.py(), cause.into());
            let message = format!("`{name}` cannot be {value:?}: {}", cause.value(py));
            match cause.is_instance_of::<PyOverflowError>(py) {
                true => InputError::new_err(message),
                false => PyErr::from_type(cause.get_type(py), message),
            }
        })
    }

    pub(crate) fn flag(&self, name: &str) -> PyResult<bool> {
        self.0.get_item(name)?.map_or(Ok(false), |value| value.is_truthy())
    }

    /// Returns the variant that a keyword names.
    fn choice<T: FromStr<Err = Error>>(&self, name: &str) -> PyResult<Option<T>> {
        self.get::<String>(name)?.map(|text| text.parse().map_err(exception)).transpose()
    }

    /// Returns a yield, which may be a text such as `99%` or `3 sigma`.
    fn target(&self) -> PyResult<Option<f64>> {
        match self.get::<String>("target") {
            Ok(Some(text)) => Goal::parse_yield(&text).map(Some).map_err(exception),
            _ => self.get("target"),
        }
    }

    pub(crate) fn load_options(&self) -> PyResult<LoadOptions> {
        Ok(with(LoadOptions::new(), self.get("ngspice")?, LoadOptions::library))
    }

    pub(crate) fn simulator_options(&self) -> PyResult<SimulatorOptions> {
        let memory = self.get::<usize>("worker_memory")?.map(|mib| mib.saturating_mul(BYTES_PER_MIB));
        let mut options = SimulatorOptions::new();
        options = with(options, self.get("workers")?, SimulatorOptions::workers);
        options = with(options, self.choice("backend")?, SimulatorOptions::backend);
        options = with(options, self.choice("update")?, SimulatorOptions::update);
        options = with(options, self.get("ngspice")?, SimulatorOptions::library);
        options = with(options, self.get("worker_program")?, SimulatorOptions::worker_program);
        Ok(with(options, memory, SimulatorOptions::memory_budget))
    }

    pub(crate) fn search_options(&self) -> PyResult<SearchOptions> {
        let mut options = SearchOptions::new();
        options = with(options, self.choice("method")?, SearchOptions::method);
        options = with(options, self.get("budget")?, SearchOptions::budget);
        options = with(options, self.get("verify")?, SearchOptions::verify);
        options = with(options, self.choice("sampling")?, SearchOptions::sampling);
        options = with(options, self.get("batch")?, SearchOptions::batch);
        options = with(options, self.choice("objective")?, SearchOptions::objective);
        options = with(options, self.choice("coordinates")?, SearchOptions::coordinates);
        options = with(options, self.get("sensitivities")?, SearchOptions::sensitivities);
        Ok(with(options, self.get("seed")?, SearchOptions::seed))
    }

    pub(crate) fn estimate_options(&self) -> PyResult<EstimateOptions> {
        let mut options = EstimateOptions::new();
        options = with(options, self.get("samples")?, EstimateOptions::samples);
        options = with(options, self.choice("sampling")?, EstimateOptions::sampling);
        options = with(options, self.get("confidence")?, EstimateOptions::confidence);
        options = with(options, self.target()?, EstimateOptions::target);
        options = with(options, self.get("rare")?, EstimateOptions::rare);
        options = with(options, self.get("sensitivities")?, EstimateOptions::sensitivities);
        Ok(with(options, self.get("seed")?, EstimateOptions::seed))
    }

    pub(crate) fn compare_options(&self) -> PyResult<CompareOptions> {
        let parse = |names: Vec<String>| names.iter().map(|name| name.parse()).collect::<Result<Vec<Method>, _>>();
        let methods = self.get("methods")?.map(parse).transpose().map_err(exception)?;
        let mut options = CompareOptions::new().search(self.search_options()?);
        options = with(options, methods, CompareOptions::methods);
        options = with(options, self.get("budgets")?, CompareOptions::budgets);
        options = with(options, self.get("seeds")?, CompareOptions::seeds);
        options = with(options, self.get("samples")?, CompareOptions::samples);
        options = with(options, self.get("rescore")?, CompareOptions::rescore);
        options = with(options, self.target()?, CompareOptions::target);
        Ok(options.stop_at_target(self.flag("stop_at_target")?))
    }
}
