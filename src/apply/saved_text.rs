//! A file as it was saved, which can be edited with every other byte left as it is.

use std::ops::Range;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use base::error::{Error, Result};
use base::files::{self, Decoded};

/// What stands in the view for any character outside ASCII. As a letter, it is part of the word around it, and
/// it reads a micro sign rightly.
const OTHER_CHARACTER: char = 'u';

#[derive(Debug)]
pub(super) struct SavedText {
    bytes: Vec<u8>,
    encoding: &'static Encoding,
    characters: Vec<char>,
    /// One ASCII character for each of those, with `\n` at each line's end.
    pub(super) view: String,
}

impl SavedText {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let bytes = files::read_bytes(path).map_err(Error::input)?;
        let Decoded { text, encoding } = files::decode_file(path, &bytes).map_err(Error::input)?;
        let characters: Vec<char> = text.chars().collect();
        let shown = |(place, &character): (usize, &char)| match character {
            '\u{a0}' | '\u{202f}' | '\u{feff}' => ' ',
            '\r' if characters.get(place + 1) == Some(&'\n') => ' ',
            '\r' => '\n',
            _ if character.is_ascii() => character,
            _ => OTHER_CHARACTER,
        };
        let saved = Self { view: characters.iter().enumerate().map(shown).collect(), bytes, encoding, characters };
        if saved.encoded(&text) != saved.bytes {
            let (path, encoding) = (path.display(), encoding.name());
            return Err(Error::input(format!(
                "{path} is not all {encoding}, so an edit would change more; save it anew"
            )));
        }
        Ok(saved)
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Returns a span of the view as it is really written, on one line.
    pub(super) fn excerpt(&self, span: &Range<usize>) -> String {
        String::from_iter(&self.characters[span.clone()]).split_whitespace().collect::<Vec<_>>().join(" ")
    }

    /// Returns a word of the view, such as a file's name, with its characters outside ASCII put back.
    pub(super) fn real_name(&self, word: &str) -> String {
        self.view.find(word).map_or(word.to_owned(), |at| String::from_iter(&self.characters[at..at + word.len()]))
    }

    /// Returns the file with each span of the view replaced. The spans rise, and do not overlap.
    pub(super) fn edited<'a>(&self, edits: impl Iterator<Item = (&'a Range<usize>, &'a str)>) -> Vec<u8> {
        let (mut text, mut copied_to) = (String::new(), 0);
        for (span, new) in edits {
            text.extend(&self.characters[copied_to..span.start]);
            text.push_str(new);
            copied_to = span.end.min(self.characters.len());
        }
        text.extend(&self.characters[copied_to..]);
        self.encoded(&text)
    }

    /// Returns `text` as this file is saved, with its byte-order mark. `encoding_rs` writes no UTF-16.
    fn encoded(&self, text: &str) -> Vec<u8> {
        let mut bytes = self.bytes[..Encoding::for_bom(&self.bytes).map_or(0, |(_, length)| length)].to_vec();
        match self.encoding {
            own if own == UTF_16LE => bytes.extend(text.encode_utf16().flat_map(u16::to_le_bytes)),
            own if own == UTF_16BE => bytes.extend(text.encode_utf16().flat_map(u16::to_be_bytes)),
            own => bytes.extend_from_slice(&own.encode(text).0),
        }
        bytes
    }
}
