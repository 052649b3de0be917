//! Tells the files that yieldopt has written into a folder from the user's own, and from those that they have edited.
//!
//! A list in the folder has a line with the SHA-256 hash and the name of each file. The line is added before the file
//! takes its name, so no crash leaves one of ours unlisted.

use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use base::{files, paths};

const LIST: &str = ".yieldopt-files";
/// It stands in place of the hash of a file that a release without such a list may have written.
const UNKNOWN: &str = "unknown";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Author {
    Yieldopt,
    /// The user has edited what yieldopt wrote.
    Both,
    User,
    Unknown,
}

#[derive(Clone)]
pub(crate) struct Authorship {
    folder: PathBuf,
}

impl Authorship {
    pub(crate) fn of(folder: &Path) -> Self {
        Self { folder: folder.to_owned() }
    }

    pub(crate) fn has_list(&self) -> bool {
        self.folder.join(LIST).exists()
    }

    /// Starts the list if there is none, with the files whose author is `unknown`.
    pub(crate) fn start_list<'a>(&self, unknown: impl Iterator<Item = &'a str>) -> io::Result<()> {
        self.append(&unknown.map(|name| format!("{UNKNOWN}  {name}\n")).collect::<String>())
    }

    /// Forgets all files, once none of them is ours any more.
    pub(crate) fn clear(&self) -> io::Result<()> {
        File::create(self.folder.join(LIST)).map(drop)
    }

    /// Tells who wrote the file `name`, which must exist.
    pub(crate) fn author(&self, name: &str) -> Author {
        let list = std::fs::read_to_string(self.folder.join(LIST)).unwrap_or_default();
        let hashes: Vec<&str> = list.lines().filter_map(|line| line.strip_suffix(name)?.strip_suffix("  ")).collect();
        match hashes.last() {
            None => Author::User,
            Some(&UNKNOWN) => Author::Unknown,
            Some(_) if hash(&self.folder.join(name)).is_ok_and(|own| hashes.contains(&own.as_str())) => {
                Author::Yieldopt
            }
            Some(_) => Author::Both,
        }
    }

    /// Lists the finished file at `partial` as `name`. Whatever else has that name by now, and is not ours, is kept.
    pub(crate) fn claim(&self, name: &str, partial: &Path) -> io::Result<()> {
        let (path, new) = (self.folder.join(name), hash(partial)?);
        let is_there = path.symlink_metadata().is_ok();
        if is_there && self.author(name) != Author::Yieldopt && !hash(&path).is_ok_and(|old| old == new) {
            self.set_aside(name)?;
        }
        self.append(&format!("{new}  {name}\n"))
    }

    /// Renames a file to `NAME.bak`, or else to `NAME.bak2` and so on.
    pub(crate) fn set_aside(&self, name: &str) -> io::Result<()> {
        let copy = paths::next_backup_of(&self.folder.join(name));
        std::fs::rename(self.folder.join(name), &copy)?;
        log::warn!("kept the old {name} as {}", copy.display());
        Ok(())
    }

    fn append(&self, lines: &str) -> io::Result<()> {
        let mut list = OpenOptions::new().append(true).create(true).open(self.folder.join(LIST))?;
        list.write_all(lines.as_bytes()).and_then(|()| list.sync_data())
    }
}

/// Whether a file opens as a journal of any format does, or as much of one as a crash has left. It only ever grows, so
/// it has no hash in the list.
pub(crate) fn is_journal(path: &Path) -> bool {
    const OPENING: &str = r#"{"format":,"depends_on":"#;
    let mut head = Vec::new();
    let is_read = open(path).and_then(|file| file.take(2 * OPENING.len() as u64).read_to_end(&mut head)).is_ok();
    let head = String::from_utf8_lossy(&head).replace(|c: char| c.is_ascii_digit() || "\u{feff}\0".contains(c), "");
    is_read && (head.trim_start().starts_with(OPENING) || OPENING.starts_with(&head))
}

fn hash(path: &Path) -> io::Result<String> {
    let (mut reader, mut hasher) = (BufReader::new(open(path)?), Sha256::new());
    while let chunk @ [_, ..] = reader.fill_buf()? {
        let length = chunk.len();
        hasher.update(chunk);
        reader.consume(length);
    }
    Ok(files::hexadecimal(&hasher.finalize()))
}

/// Opens only a regular file, since a pipe would block.
fn open(path: &Path) -> io::Result<File> {
    if path.is_file() { File::open(path) } else { Err(io::ErrorKind::InvalidInput.into()) }
}
