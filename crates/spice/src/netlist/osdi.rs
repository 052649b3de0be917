//! Compiled Verilog-A models, which ngspice loads through its OSDI interface.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::Sources;
use super::deck::{CompiledModel, Deck};
use base::error::{Location, Result};
use base::wording;

/// One `.osdi` file, whole, so that a worker on another machine needs no copy of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OsdiFile {
    pub path: PathBuf,
    pub contents: Vec<u8>,
    /// The types that it defines for `.model` cards, in lower case.
    pub modules: Vec<String>,
    /// The line that lists it.
    pub location: Location,
}

impl OsdiFile {
    pub fn read(sources: &mut Sources, path: &Path, location: &Location) -> Result<Self> {
        let contents = sources.read_binary(path).map_err(|cause| location.error(cause))?;
        let Some(modules) = ngspice_sys::osdi_modules(&contents) else {
            let advice = match path.extension() {
                Some(extension) if extension == "va" => "compile it with OpenVAF, and list the `.osdi` file",
                _ => "it is damaged or of another kind; compile it again with OpenVAF",
            };
            return Err(location.error(format!("{} is not a compiled OSDI model: {advice}", path.display())));
        };
        let modules = modules.iter().map(|name| name.to_lowercase()).collect();
        Ok(Self { path: sources.identify(path), contents, modules, location: location.clone() })
    }

    pub fn defines(&self, model: &CompiledModel) -> bool {
        self.modules.contains(&model.module)
    }
}

/// Refuses a deck with a compiled model that none of `files` defines.
/// `named_by_script` are the files that the netlist itself would load.
pub fn check_modules(deck: &Deck, files: &[OsdiFile], named_by_script: &[String]) -> Result<()> {
    let is_lacking = |model: &&CompiledModel| !files.iter().any(|file| file.defines(model));
    let Some(CompiledModel { name, module, location }) = deck.compiled_models.iter().find(is_lacking) else {
        return Ok(());
    };
    let mut message = format!(
        "model `{name}` is the Verilog-A module `{module}`; list the OSDI file that has it as `osdi` under [simulator]"
    );
    if !files.is_empty() {
        message += &format!(". Those listed have {}", wording::list(files.iter().flat_map(|file| &file.modules)));
    } else if !named_by_script.is_empty() {
        message += &format!(". The netlist names {}, but its script is not run", wording::list(named_by_script));
    }
    Err(location.error(message))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::netlist::{self, Bindings, Compat, Inputs, Library, Request, Route};

    #[test]
    fn a_compiled_models_parameters_need_no_new_parse() {
        let netlist = "Fast\nn1 a 0 m w={agauss(1, 0.1, 1)}\n.model m picky rsh={agauss(1k, 10, 1)}";
        let mut sources = Sources::in_memory([("a.cir", netlist)]);
        let library = Library::load(&mut sources, "a.cir".as_ref(), &Compat::default(), &BTreeMap::new()).unwrap();
        let bindings = Bindings::default();
        let request = Request::of(&library, &bindings);
        let deck = netlist::survey(request, Inputs::default(), &mut Default::default()).unwrap().deck;
        let routes: Vec<Route> = deck.slots.into_iter().map(|slot| slot.route).collect();
        assert_eq!(routes, [Route::Model("@y0_m[rsh]".into()), Route::Device("@n1[w]".into())]);
    }
}
