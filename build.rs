//! Embeds the files of `netlists/` as the built-in problems, and takes the fingerprint of this build.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

use sha2::{Digest, Sha256};
use walkdir::WalkDir;

fn main() -> Result<(), Box<dyn Error>> {
    embed_netlists()?;
    take_fingerprint()
}

fn embed_netlists() -> Result<(), Box<dyn Error>> {
    let mut table = String::from("&[\n");
    for path in files_in("netlists", &["toml", "cir", "lib"])? {
        writeln!(table, "    ({:?}, include_str!({:?})),", path.file_name().unwrap_or_default(), path.canonicalize()?)?;
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("netlists.rs"), table + "]")?)
}

/// Journals record it; see `src/journal/header.rs`.
fn take_fingerprint() -> Result<(), Box<dyn Error>> {
    let mut hasher = Sha256::new();
    for path in [files_in("src", &["rs"])?, files_in("crates", &["rs"])?, files_in("Cargo.lock", &["lock"])?].concat() {
        hasher.update(fs::read(path)?);
    }
    hasher.update(env::var("TARGET")?);
    let hash = u64::from_be_bytes(hasher.finalize()[..8].try_into()?);
    println!("cargo::rustc-env=YIELDOPT_FINGERPRINT={hash:016x}");
    Ok(())
}

/// Lists the files at or under `root` that have one of these `extensions`, by name, and has cargo watch them.
fn files_in(root: &str, extensions: &[&str]) -> walkdir::Result<Vec<PathBuf>> {
    println!("cargo::rerun-if-changed={root}");
    let mut paths: Vec<PathBuf> = WalkDir::new(root)
        .sort_by_file_name()
        .into_iter()
        .map(|entry| Ok(entry?.into_path()))
        .collect::<walkdir::Result<_>>()?;
    paths.retain(|path| path.extension().is_some_and(|own| extensions.iter().any(|wanted| own == *wanted)));
    Ok(paths)
}
