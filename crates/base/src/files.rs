//! Reads files as people save them, in whichever encoding and with whichever line ends.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use sha2::{Digest, Sha256};

use super::limits;

/// So many bytes at the start of a file tell its encoding.
const TELLING_BYTES: usize = 512;

/// Reads a text file in whichever encoding it was saved, or says why it cannot be read.
pub fn read(path: &Path) -> Result<String, String> {
    text_of(path, read_bytes(path)?)
}

/// Decodes the `bytes` that were read from `path`, or says why they are not text.
pub fn text_of(path: &Path, bytes: Vec<u8>) -> Result<String, String> {
    decode(bytes).map_err(|cause| format!("cannot read {}: {cause}", path.display()))
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>, String> {
    let cannot = |cause: &dyn std::fmt::Display| format!("cannot read {}: {cause}", path.display());
    let metadata = std::fs::metadata(path).map_err(|cause| cannot(&cause))?;
    if !metadata.is_file() {
        return Err(cannot(&"it is not a regular file"));
    }
    if metadata.len() > limits::FILE_BYTES {
        return Err(cannot(&format_args!("it is over the limit of {} MiB", limits::FILE_BYTES >> 20)));
    }
    std::fs::read(path).map_err(|cause| cannot(&cause))
}

/// The SHA-256 hash of `bytes`, in hexadecimal.
pub fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Returns the encoding that the first of these `bytes` show, if they show one, and the length of its mark.
pub fn encoding_of(bytes: &[u8]) -> (Option<&'static Encoding>, usize) {
    let head = &bytes[..bytes.len().min(TELLING_BYTES)];
    let mostly_zero = |parity: usize| head.iter().skip(parity).step_by(2).filter(|&&b| b == 0).count() * 4 > head.len();
    match Encoding::for_bom(bytes) {
        Some((encoding, mark)) => (Some(encoding), mark),
        None if mostly_zero(1) => (Some(UTF_16LE), 0),
        None if mostly_zero(0) => (Some(UTF_16BE), 0),
        None => (None, 0),
    }
}

/// Whether the file is in an encoding that the `ngspice` program does not read.
pub fn is_utf_16(path: &Path) -> bool {
    let mut head = Vec::new();
    let _ = std::fs::File::open(path).and_then(|file| file.take(TELLING_BYTES as u64).read_to_end(&mut head));
    encoding_of(&head).0.is_some_and(|encoding| [UTF_16LE, UTF_16BE].contains(&encoding))
}

/// Decodes UTF-8, UTF-16 or Windows-1252, with every line end made `\n`.
pub fn decode(bytes: Vec<u8>) -> Result<String, &'static str> {
    let (encoding, mark) = encoding_of(&bytes);
    let mut text = match encoding {
        Some(encoding) => encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned(),
        None => String::from_utf8(bytes)
            .unwrap_or_else(|error| WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned()),
    };
    text.truncate(text.trim_end_matches(['\0', '\u{1a}']).len());
    if text.contains('\0') {
        return Err("it is not text in UTF-8, UTF-16 or Latin-1");
    }
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    if !text.is_ascii() {
        text = text.replace(['\u{a0}', '\u{202f}'], " ").replace('\u{feff}', "").replace('\u{2212}', "-");
    }
    Ok(text)
}
