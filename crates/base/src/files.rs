//! Reads files as people save them, in whichever encoding and with whichever line ends.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use sha2::{Digest, Sha256};

use super::limits;

/// Some programs fill the end of a file with these.
const PADDING: [char; 2] = ['\0', '\u{1a}'];

/// A file's text as it stands there, without any byte-order mark.
#[derive(Debug)]
pub struct Decoded {
    pub text: String,
    pub encoding: &'static Encoding,
}

/// Turns bytes into text. A byte-order mark names the encoding, and without one it is UTF-8 or else Latin-1.
///
/// Nothing guesses among other encodings: a detector takes a lone `µ` for another letter, and `10µ` would then be 10.
pub fn decode(bytes: &[u8]) -> Result<Decoded, &'static str> {
    let (text, encoding, _) = if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 }.decode(bytes);
    if text.trim_end_matches(PADDING).contains('\0') {
        return Err("it is not text, or is UTF-16 without a byte-order mark; save it as UTF-8");
    }
    Ok(Decoded { text: text.into_owned(), encoding })
}

/// Returns `text` with every line end as `\n`, and with plain spaces and minus signs.
pub fn normalized(text: &str) -> String {
    let mut text = text.trim_end_matches(PADDING).to_owned();
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    if !text.is_ascii() {
        text = text.replace(['\u{a0}', '\u{202f}'], " ").replace('\u{feff}', "").replace('\u{2212}', "-");
    }
    text
}

/// Reads a text file in whichever way it was saved, or says why it cannot be read.
pub fn read(path: &Path) -> Result<String, String> {
    Ok(normalized(&decode_file(path, &read_bytes(path)?)?.text))
}

/// Decodes the `bytes` that were read from `path`.
pub fn decode_file(path: &Path, bytes: &[u8]) -> Result<Decoded, String> {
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
    hexadecimal(&Sha256::digest(bytes))
}

pub fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Whether the file is in an encoding that the `ngspice` program does not read.
pub fn is_utf_16(path: &Path) -> bool {
    let mut mark = [0; 2];
    File::open(path).and_then(|mut file| file.read_exact(&mut mark)).is_ok() && Encoding::for_bom(&mark).is_some()
}
