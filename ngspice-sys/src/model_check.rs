//! Has BSIM4 check its parameters in every analysis, as it does in the first of a process.
//!
//! The check clamps some values and refuses others. Versions 4.5 and 4.8 keep the name of the model that they checked
//! last in a static buffer, and skip that model from then on, even in another circuit. No command clears the buffer.
//! But they read it with `strncmp`, to which nothing else in ngspice passes a static buffer first. So that function's
//! stand-in can take the buffer for empty, which costs less than a second model on a dummy device would.

use std::ops::Range;

#[derive(Default)]
pub(crate) struct CheckedNames {
    /// The addresses of the library's static variables that start as zeros.
    statics: Range<usize>,
    /// The buffers that the analysis in hand has read.
    read: Vec<usize>,
}

impl CheckedNames {
    pub(crate) fn among(statics: Range<usize>) -> Self {
        Self { statics, read: Vec::new() }
    }

    pub(crate) fn forget(&mut self) {
        self.read.clear();
    }

    /// Whether `text` is a buffer that an earlier analysis has filled. Its reader is about to fill it anew.
    #[inline]
    pub(crate) fn take_stale(&mut self, text: usize) -> bool {
        let is_stale = self.statics.contains(&text) && !self.read.contains(&text);
        if is_stale {
            self.read.push(text);
        }
        is_stale
    }
}
