//! A locked file of JSON lines, which only grows, and whose last line may be torn.

use std::fs::{File, OpenOptions, TryLockError};
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::Serialize;

use base::error::{Error, Location, Result};

/// A power cut loses at most this much work. Syncing each line would cost more than a small simulation.
const SYNC_INTERVAL: Duration = Duration::from_secs(1);
/// Every header opens like this, so a file that is cut off within its first line is still known to be a journal.
const HEADER_START: &str = "{\"format\":";

pub(super) struct LineFile {
    pub(super) path: PathBuf,
    file: File,
    synced: Instant,
}

/// One line of a file, without its ending.
pub(super) struct RawLine<'a> {
    pub(super) text: &'a str,
    pub(super) location: &'a Location,
}

impl RawLine<'_> {
    /// A line that cannot be read is left out with a warning, and its work is done again.
    pub(super) fn parse<Line>(&self, parse: impl FnOnce(&str) -> Option<Line>) -> Option<Line> {
        let line = parse(self.text);
        if line.is_none() {
            log::warn!("{}: a damaged record is left out", self.location);
        }
        line
    }
}

impl LineFile {
    /// Opens or creates the file, and hands each line that is not blank to `read`. A torn last line is then cut off.
    ///
    /// An editor may have saved the file, with its own line endings or a byte-order mark.
    pub(super) fn open(path: &Path, mut read: impl FnMut(RawLine<'_>) -> Result<()>) -> Result<Self> {
        let mut opened = Self::locked(path)?;
        let mut location = Location::start_of(path.to_string_lossy());
        let (mut reader, mut chunk) = (BufReader::new(&opened.file), Vec::new());
        let (mut whole_length, mut is_first, mut is_ended) = (0, true, true);
        while reader.read_until(b'\n', &mut chunk).map_err(Error::io(path))? > 0 {
            for bytes in chunk.split_inclusive(|&byte| byte == b'\r') {
                let decoded = String::from_utf8_lossy(bytes);
                let text = decoded.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\0');
                let has_ending = decoded.ends_with(['\r', '\n']);
                if !has_ending && is_torn(text, is_first) {
                    break;
                }
                if !text.is_empty() {
                    read(RawLine { text, location: &location })?;
                    is_first = false;
                }
                (whole_length, is_ended) = (whole_length + bytes.len() as u64, has_ending);
            }
            location.line += 1;
            chunk.clear();
        }
        opened.file.set_len(whole_length).map_err(Error::io(path))?;
        if !is_ended {
            opened.append(String::new())?;
        }
        Ok(opened)
    }

    pub(super) fn append(&mut self, line: String) -> Result<()> {
        self.file.write_all((line + "\n").as_bytes()).map_err(Error::io(&self.path))?;
        if self.synced.elapsed() > SYNC_INTERVAL { self.sync() } else { Ok(()) }
    }

    /// Replaces the whole file. A crash leaves either the old one or the new.
    pub(super) fn replace(&mut self, mut lines: impl Iterator<Item = String>) -> Result<()> {
        let mut new = Self::locked(&base::paths::partial_of(&self.path))?;
        new.file.set_len(0).map_err(Error::io(&new.path))?;
        lines.try_for_each(|line| new.append(line))?;
        new.sync()?;
        std::fs::rename(&new.path, &self.path).map_err(Error::io(&self.path))?;
        std::mem::swap(&mut self.file, &mut new.file);
        Ok(())
    }

    fn locked(path: &Path) -> Result<Self> {
        let file = OpenOptions::new().read(true).append(true).create(true).open(path).map_err(Error::io(path))?;
        // Some network file systems have no locks, and that is no reason to refuse a run.
        if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            return Err(Error::input(format!("another run is writing {}", path.display())));
        }
        Ok(Self { path: path.to_owned(), file, synced: Instant::now() })
    }

    fn sync(&mut self) -> Result<()> {
        self.synced = Instant::now();
        self.file.sync_data().map_err(Error::io(&self.path))
    }
}

impl Drop for LineFile {
    /// A process that another thread is starting holds a copy of the descriptor for a moment, and closing ours would
    /// leave the lock with that copy.
    fn drop(&mut self) {
        let _ = self.file.unlock();
    }
}

pub(super) fn json(line: &impl Serialize) -> String {
    // Every key is a string, which is all that could fail.
    serde_json::to_string(line).unwrap_or_default()
}

/// Whether a last line without an ending is the start of one of ours. Other text at the top of a file is somebody else's.
fn is_torn(text: &str, is_first: bool) -> bool {
    let is_whole = serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok();
    !is_whole && (!is_first || text.starts_with(HEADER_START) || HEADER_START.starts_with(text))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lock_ends_with_the_file_though_a_child_process_has_its_descriptor() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("journal.jsonl");
        let first = LineFile::locked(&path).unwrap();
        let _inherited = first.file.try_clone().unwrap();
        assert!(LineFile::locked(&path).is_err());
        drop(first);
        assert!(LineFile::locked(&path).is_ok());
    }
}
