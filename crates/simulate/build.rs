//! Hashes the sources that define a worker's messages, so that a worker of another build can be refused.

use std::error::Error;

use sha2::{Digest, Sha256};
use walkdir::WalkDir;

fn main() -> Result<(), Box<dyn Error>> {
    let mut hasher = Sha256::new();
    for folder in ["../base/src", "../model/src", "../spice/src", "src"] {
        println!("cargo::rerun-if-changed={folder}");
        for entry in WalkDir::new(folder).sort_by_file_name() {
            let path = entry?.into_path();
            if path.extension().is_some_and(|extension| extension == "rs") {
                hasher.update(std::fs::read(path)?);
            }
        }
    }
    let hash = u64::from_be_bytes(hasher.finalize()[..8].try_into()?);
    println!("cargo::rustc-env=YIELDOPT_WORKER_SOURCES={hash:016x}");
    Ok(())
}
