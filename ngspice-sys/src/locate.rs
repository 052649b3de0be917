//! Finds libngspice and its code models on disk.

use std::ffi::{CStr, OsStr, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::Error;
use crate::forks::NoFork;

/// The environment variable that names the library file to use.
pub(crate) const OVERRIDE_VARIABLE: &str = "YIELDOPT_NGSPICE";

const FILE_NAMES: [&str; 2] = ["libngspice.so.0", "libngspice.so"];
const CODE_MODELS: [&str; 7] = ["spice2poly", "analog", "digital", "xtradev", "xtraevt", "table", "tlines"];

/// The library's path: `chosen`, else the one in `YIELDOPT_NGSPICE`, else the system's.
pub fn locate(chosen: Option<&Path>) -> Result<PathBuf, Error> {
    let from_environment = std::env::var_os(OVERRIDE_VARIABLE).filter(|path| !path.is_empty());
    let path = chosen
        .map(Path::to_owned)
        .or(from_environment.map(PathBuf::from))
        .or_else(in_usual_folders)
        .or_else(through_the_loader)
        .ok_or(Error::NotFound)?;
    path.canonicalize().map_err(|cause| Error::unusable(&path, cause))
}

/// The XSPICE code models installed beside `library`, in loading order.
pub fn code_models(library: &Path) -> Vec<PathBuf> {
    let folder = library.with_file_name("ngspice");
    let paths = CODE_MODELS.iter().map(|name| folder.join(format!("{name}.cm")));
    paths.filter(|path| path.is_file()).collect()
}

fn in_usual_folders() -> Option<PathBuf> {
    let search_path = std::env::var_os("LD_LIBRARY_PATH").unwrap_or_default();
    let multiarch = format!("/usr/lib/{}-linux-gnu", std::env::consts::ARCH);
    let system = ["/usr/local/lib", "/usr/local/lib64", &multiarch, "/usr/lib64", "/usr/lib"];
    std::env::split_paths(&search_path)
        .filter(|folder| folder.is_absolute())
        .chain(system.map(PathBuf::from))
        .flat_map(|folder| FILE_NAMES.map(|name| folder.join(name)))
        .find(|path| path.is_file())
}

/// Covers `ld.so.conf` and run paths, at the cost of loading the library once.
fn through_the_loader() -> Option<PathBuf> {
    let _no_fork = NoFork::new();
    FILE_NAMES.iter().find_map(|name| {
        // SAFETY: libngspice's constructors touch only its own globals. `dladdr` fills `info`,
        // whose file name is copied while the library is still loaded.
        unsafe {
            let library = libloading::Library::new(name).ok()?;
            let symbol = library.get::<*const c_void>(b"ngSpice_Init\0").ok()?;
            let mut info: libc::Dl_info = std::mem::zeroed();
            let found = libc::dladdr(*symbol, &mut info) != 0 && !info.dli_fname.is_null();
            found.then(|| OsStr::from_bytes(CStr::from_ptr(info.dli_fname).to_bytes()).into())
        }
    })
}
