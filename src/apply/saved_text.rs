//! A file as it was saved, which can be edited with every other byte left as it is.

use std::ops::Range;
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE};

use base::error::{Error, Result};
use base::files;

/// What stands in the view for any character outside ASCII. As a letter, it is part of the word around it, and
/// it reads a micro sign rightly.
const OTHER_CHARACTER: u8 = b'u';
const NO_BREAK_SPACE: u16 = 0xa0;
/// In UTF-8, a no-break space and a micro sign start with this byte.
const UTF_8_LEAD: u16 = 0xc2;

#[derive(Debug)]
pub(super) struct SavedText {
    bytes: Vec<u8>,
    layout: Layout,
    /// One ASCII character for each code unit, with `\n` at each line's end.
    pub(super) view: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Layout {
    Bytes,
    Utf16LittleEndian,
    Utf16BigEndian,
}

impl Layout {
    fn unit_length(self) -> usize {
        if self == Self::Bytes { 1 } else { 2 }
    }

    fn unit(self, bytes: &[u8]) -> u16 {
        match (self, bytes) {
            (Self::Utf16LittleEndian, &[low, high]) | (Self::Utf16BigEndian, &[high, low]) => {
                u16::from_le_bytes([low, high])
            }
            _ => bytes[0].into(),
        }
    }

    fn encode(self, ascii: &str) -> Vec<u8> {
        match self {
            Self::Bytes => ascii.into(),
            Self::Utf16LittleEndian => ascii.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Self::Utf16BigEndian => ascii.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        }
    }
}

impl SavedText {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let bytes = files::read_bytes(path).map_err(Error::input)?;
        // This refuses what is not text.
        files::text_of(path, bytes.clone()).map_err(Error::input)?;
        let (encoding, mark_length) = files::encoding_of(&bytes);
        let layout = match encoding {
            Some(encoding) if encoding == UTF_16LE => Layout::Utf16LittleEndian,
            Some(encoding) if encoding == UTF_16BE => Layout::Utf16BigEndian,
            _ => Layout::Bytes,
        };
        let units: Vec<u16> = bytes.chunks(layout.unit_length()).map(|unit| layout.unit(unit)).collect();
        let shown = |(place, &unit): (usize, &u16)| {
            let next = units.get(place + 1).copied();
            let is_blank = place * layout.unit_length() < mark_length
                || unit == NO_BREAK_SPACE
                || (unit == UTF_8_LEAD && next == Some(NO_BREAK_SPACE));
            char::from(match u8::try_from(unit) {
                _ if is_blank => b' ',
                Ok(b'\r') if next == Some(b'\n'.into()) => b' ',
                Ok(b'\r') => b'\n',
                Ok(byte) if byte.is_ascii() => byte,
                _ => OTHER_CHARACTER,
            })
        };
        Ok(Self { view: units.iter().enumerate().map(shown).collect(), bytes, layout })
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Returns a span of the view as it is really written, on one line.
    pub(super) fn excerpt(&self, span: &Range<usize>) -> String {
        let text = match self.layout {
            Layout::Bytes => files::decode(self.bytes[span.clone()].to_vec()).unwrap_or_default(),
            _ => self.view[span.clone()].to_owned(),
        };
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    /// Returns a word of the view, such as a file's name, with its characters outside ASCII put back.
    pub(super) fn real_name(&self, word: &str) -> String {
        let place = self.view.find(word).filter(|_| self.layout == Layout::Bytes);
        place.and_then(|at| files::decode(self.bytes[at..at + word.len()].to_vec()).ok()).unwrap_or(word.to_owned())
    }

    /// Returns the file with each span of the view replaced. The spans rise, and do not overlap.
    pub(super) fn edited<'a>(&self, edits: impl Iterator<Item = (&'a Range<usize>, &'a str)>) -> Vec<u8> {
        let (mut bytes, mut copied_to) = (Vec::new(), 0);
        for (span, text) in edits {
            bytes.extend(&self.bytes[copied_to..span.start * self.layout.unit_length()]);
            bytes.extend(self.layout.encode(text));
            copied_to = (span.end * self.layout.unit_length()).min(self.bytes.len());
        }
        bytes.extend(&self.bytes[copied_to..]);
        bytes
    }
}
