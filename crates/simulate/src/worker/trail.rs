//! The line of a script that a worker process is running, left where its parent can read it after a crash.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::OnceLock;

use base::error::Location;

/// A location is a path and a number, and so many bytes hold any.
const LOCATION_BYTES: usize = 8192;

/// Only a worker process has one.
static TRAIL: OnceLock<File> = OnceLock::new();

pub(crate) fn keep_in(file: File) {
    TRAIL.get_or_init(|| file);
}

/// Says which line is about to run, or that none is.
pub(crate) fn mark(location: Option<&Location>) {
    if let Some(file) = TRAIL.get() {
        let _ = file.write_all_at(&postcard::to_stdvec(&location).unwrap_or_default(), 0);
    }
}

/// Returns the last mark in the `file` of a worker.
pub(crate) fn last_mark(file: &File) -> Option<Location> {
    let mut bytes = vec![0; LOCATION_BYTES];
    let length = file.read_at(&mut bytes, 0).ok()?;
    postcard::from_bytes(&bytes[..length]).ok()?
}
