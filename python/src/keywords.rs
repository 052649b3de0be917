//! Reads keyword arguments into the library's options. A keyword that is `None` or absent keeps its default.

use std::path::PathBuf;

use pyo3::exceptions::PyOverflowError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use yieldopt::study::CompareOptions;
use yieldopt::{Goal, LoadOptions, Method, Options};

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

    /// Takes every keyword as the option of its name.
    pub(crate) fn options(&self) -> PyResult<Options> {
        let mut options = Options::new();
        for (name, value) in self.0.iter().filter(|(_, value)| !value.is_none()) {
            let text = match value.extract::<PathBuf>() {
                Ok(text_or_path) => text_or_path.into_os_string(),
                Err(_) => value.str()?.to_string().to_lowercase().into(),
            };
            options.set(&name.to_string(), text).map_err(exception)?;
        }
        Ok(options)
    }

    /// Returns a yield, which may be a text such as `99%` or `3 sigma`.
    fn target(&self) -> PyResult<Option<f64>> {
        match self.get::<String>("target") {
            Ok(Some(text)) => Goal::parse_yield(&text).map(Some).map_err(exception),
            _ => self.get("target"),
        }
    }

    pub(crate) fn load_options(&self) -> PyResult<LoadOptions> {
        Ok(self.get("ngspice")?.into_iter().fold(LoadOptions::new(), LoadOptions::library))
    }

    pub(crate) fn compare_options(&self) -> PyResult<CompareOptions> {
        let parse = |names: Vec<String>| names.iter().map(|name| name.parse()).collect::<Result<Vec<Method>, _>>();
        let methods = self.get("methods")?.map(parse).transpose().map_err(exception)?;
        let mut options = CompareOptions::new();
        options = methods.into_iter().fold(options, CompareOptions::methods);
        options = self.get("budgets")?.into_iter().fold(options, CompareOptions::budgets);
        options = self.get("seeds")?.into_iter().fold(options, CompareOptions::seeds);
        options = self.get("samples")?.into_iter().fold(options, CompareOptions::samples);
        options = self.get("rescore")?.into_iter().fold(options, CompareOptions::rescore);
        options = self.target()?.into_iter().fold(options, CompareOptions::target);
        Ok(options.stop_at_target(self.get("stop_at_target")?.unwrap_or(false)))
    }
}
