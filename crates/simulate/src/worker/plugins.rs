//! Loads code models and compiled Verilog-A models into an instance.

use std::fs::File;
use std::path::Path;

use crate::library::instance::Instance;
use crate::library::memory_file::{self, MemoryFile};
use crate::library::messages;
use base::error::{Error, Result};
use spice::netlist::OsdiFile;

/// Loads those that are installed beside the `library`.
pub(super) fn load_code_models(instance: &mut Instance, library: &Path) -> Result<()> {
    let paths = ngspice_sys::code_models(library);
    if paths.is_empty() {
        let folder = library.with_file_name("ngspice");
        return Err(Error::Simulator(format!(
            "the circuit needs ngspice's code models, and {} has none (Debian, Ubuntu: `apt install ngspice`)",
            folder.display()
        )));
    }
    for path in paths {
        let cannot = |cause: String| Error::Simulator(format!("cannot load {}: {cause}", path.display()));
        let file = File::open(&path).map_err(|cause| cannot(cause.to_string()))?;
        load(instance, "codemodel", &file).map_err(cannot)?;
    }
    Ok(())
}

pub(super) fn load_osdi(instance: &mut Instance, version: &str, osdi: &OsdiFile) -> Result<()> {
    let path = osdi.path.display();
    let cannot = |cause: &dyn std::fmt::Display| format!("ngspice cannot load the OSDI model {path}: {cause}");
    let MemoryFile(file) = MemoryFile::holding(&osdi.contents).map_err(|cause| Error::Simulator(cannot(&cause)))?;
    load(instance, "osdi", &file).map_err(|cause| match messages::is_unknown_command(&cause) {
        true => Error::Simulator(cannot(&format_args!(
            "this {version} was built without OSDI; version 43 and later have it by default"
        ))),
        false => osdi.location.error(cannot(&cause)),
    })
}

/// It goes by descriptor, because a path may hold what ngspice's commands would misread.
fn load(instance: &mut Instance, command: &str, file: &File) -> Result<(), String> {
    instance.take_errors();
    instance.take_model_output();
    let descriptor = memory_file::path_of(file);
    let result = instance.loading_command(&format!("{command} {descriptor}"));
    let errors = instance.take_errors();
    if result.is_ok() && errors.iter().all(|line| messages::is_warning(line)) {
        return Ok(());
    }
    Err([instance.take_model_output(), errors].concat().join(" ").replace(&descriptor, "the file"))
}
