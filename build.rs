//! Embeds the files of `netlists/` as the built-in problems.

use std::fmt::Write;
use std::path::PathBuf;
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=netlists");
    let folder = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?).join("netlists");
    let mut paths: Vec<PathBuf> =
        fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<_>>()?;
    paths.retain(|path| {
        path.extension().is_some_and(|extension| ["toml", "cir", "lib"].iter().any(|own| extension == *own))
    });
    paths.sort();
    let mut table = String::from("&[\n");
    for path in paths {
        writeln!(table, "    ({:?}, include_str!({path:?})),", path.file_name().unwrap_or_default())?;
    }
    Ok(fs::write(PathBuf::from(env::var("OUT_DIR")?).join("netlists.rs"), table + "]")?)
}
