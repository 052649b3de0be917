//! The user's own text, as ngspice is to read it when it acts as a witness for the compiler.
//!
//! Cards stand word for word, with their comments and continuation lines. Scripts, analyses and
//! output cards are left out, and so is what [`pruning`] finds unused. [`pinning`] gives each random
//! call a known value. Nothing here evaluates the netlist, so a misreading is not shared with the flat deck.

mod hazards;
mod pinning;
mod pruning;

use std::collections::BTreeSet;
use std::io;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::card::Card;
use super::control::AUTOSTOP;
use super::edit::{Edit, Edits};
use super::model::family_of;
use super::noise;
use super::read::{Boundary, Netlist};
use base::error::Diagnostic;
pub(crate) use pinning::Pin;
use pruning::{InUse, UnusedLines, Use};

/// ngspice acts on a line that starts with one of these, even between a card's continuation lines.
const DIRECTIVES: [&str; 4] = ["*#", ".control", ".inc", ".lib"];

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Original {
    items: Vec<Item>,
    /// The value of `ngbehavior` that the user asked for.
    pub mode: Option<String>,
    /// The top-level parameters that are left in the text.
    parameters: BTreeSet<String>,
    /// What in the text would crash ngspice.
    pub hazard: Option<Diagnostic>,
    pub has_random_calls: bool,
    /// Some source has `trnoise` or `trrandom`, which is left out of the text.
    pub has_noise: bool,
}

#[derive(Debug, Serialize, Deserialize)]
enum Item {
    Passage(Passage),
    /// A file of its own begins, which this keyword includes. Some modes apply only to included files.
    Open(String),
    Close,
}

/// One card as it stands in its file. What is left out of it is blanked, so that each byte keeps its place.
#[derive(Debug, Serialize, Deserialize)]
struct Passage {
    text: String,
    file: Arc<str>,
    offset: usize,
    card_end: usize,
    /// The place of its card, if that is one bin of a model.
    bin: Option<usize>,
    /// The changes that hold at every point.
    edits: Vec<Edit>,
}

/// Keeps the text of an included file, and returns the path by which ngspice finds it.
pub(crate) type Store<'a> = &'a mut dyn FnMut(&str) -> io::Result<String>;

impl Original {
    /// Also returns the lines of the definitions that were left out.
    pub(super) fn of(netlist: &Netlist) -> (Self, UnusedLines) {
        let InUse { uses, parameters, unused_lines } = pruning::find(netlist);
        let kept = || netlist.cards.iter().zip(&uses).filter(|(_, used)| **used != Use::None);
        let own_functions = hazards::function_names(kept().map(|(card, _)| card));

        let mut original = Self {
            mode: netlist.mode_asked_for.clone(),
            parameters,
            hazard: hazards::find(kept().map(|(card, _)| card)),
            ..Self::default()
        };
        let mut boundaries = netlist.boundaries.iter().peekable();
        for (card, used) in kept() {
            while let Some(boundary) = boundaries.next_if(|boundary| boundary.before <= card.sequence) {
                original.cross(boundary);
            }
            let mut pins = pinning::edits(card, &own_functions);
            original.has_random_calls |= !pins.is_empty();
            original.has_noise |= noise::span_in(card).is_some();
            pins.extend(noise::span_in(card).map(|span| Edit { span, text: " ".into() }));
            original.items.push(Item::Passage(Passage::new(card, &netlist.texts[&card.location.file], used, pins)));
        }
        boundaries.for_each(|boundary| original.cross(boundary));
        (original, unused_lines)
    }

    pub fn has_parameter(&self, name: &str) -> bool {
        self.parameters.contains(name)
    }

    pub fn has_bins(&self) -> bool {
        self.items.iter().any(|item| matches!(item, Item::Passage(Passage { bin: Some(_), .. })))
    }

    /// Returns the text of the main file at one point, without a title or `.end`.
    ///
    /// `kept_bins` has the places of the only bins to be written, if any are to be left out.
    pub(super) fn write(
        &self,
        edits: &Edits,
        pin: Pin,
        kept_bins: Option<&BTreeSet<usize>>,
        store: Store<'_>,
    ) -> io::Result<String> {
        let mut text = if self.has_random_calls { pin.functions() } else { String::new() };
        let is_left_out = |bin: &usize| kept_bins.is_some_and(|bins| !bins.contains(bin));
        let mut including = Vec::new();
        for item in &self.items {
            match item {
                Item::Passage(Passage { bin: Some(bin), .. }) if is_left_out(bin) => {}
                Item::Passage(passage) => text += &passage.edited(edits.of_file(&passage.file)),
                Item::Open(keyword) => including.push((std::mem::take(&mut text), keyword)),
                Item::Close => {
                    let Some((outer, keyword)) = including.pop() else { continue };
                    text = if text.is_empty() { outer } else { format!("{outer}{keyword} {}\n", store(&text)?) };
                }
            }
        }
        Ok(text)
    }

    fn cross(&mut self, boundary: &Boundary) {
        self.items.push(boundary.opened_by.map_or(Item::Close, |keyword| Item::Open(keyword.to_owned())));
    }
}

impl Passage {
    fn new(card: &Card, file_text: &str, used: &Use, mut edits: Vec<Edit>) -> Self {
        let card_end = card.end();
        let line_end = file_text[card_end..].find('\n').map_or(file_text.len(), |length| card_end + length);
        // Whether the lines below are comments is for ngspice to say.
        let below = file_text[line_end..].split_inclusive('\n').take_while(|line| starts_no_card(line));
        let mut bytes = file_text.as_bytes()[card.offset..line_end + below.map(str::len).sum::<usize>()].to_vec();

        if let Use::Without(left_out) = used {
            for span in left_out {
                let places = span.start - card.offset..span.end - card.offset;
                // Line ends, `+` and comments are blank in the card's own text, and stay as they are.
                places.filter(|&at| !card.text.as_bytes()[at].is_ascii_whitespace()).for_each(|at| bytes[at] = b' ');
            }
            edits.retain(|edit| !left_out.iter().any(|span| span.contains(&edit.span.start)));
            // ngspice reads the only assignment of a card by other rules than one of several.
            edits.push(Edit { span: card_end..card_end, text: " yo_left_out=0".into() });
        }
        hazards::commas_between_assignments(card).into_iter().for_each(|at| bytes[at] = b' ');
        if let Some(at) = card.text.find(AUTOSTOP).filter(|_| card.keyword().starts_with(".opt")) {
            bytes[at..at + AUTOSTOP.len()].fill(b' ');
        }
        for line in bytes.split_mut(|&byte| byte == b'\n').filter(|line| is_directive(line)) {
            line.fill(b' ');
        }
        // ngspice would run what backquotes enclose.
        bytes.iter_mut().filter(|byte| **byte == b'`').for_each(|byte| *byte = b' ');

        let is_bin = |name: &str| card.keyword() == ".model" && family_of(name) != name;
        let bin = card.rest().split_whitespace().next().is_some_and(is_bin).then_some(card.sequence);
        let text = String::from_utf8_lossy(&bytes).into_owned();
        Self { text, file: card.location.file.clone(), offset: card.offset, card_end, bin, edits }
    }

    /// Returns the text with its own edits and those of `in_file` that fall inside it, as whole lines.
    fn edited(&self, in_file: &[Edit]) -> String {
        let is_inside = |edit: &&Edit| (self.offset..=self.card_end).contains(&edit.span.start);
        let mut edits: Vec<&Edit> = in_file.iter().filter(is_inside).chain(&self.edits).collect();
        edits.sort_by_key(|edit| edit.span.start);

        let (mut text, mut copied_to) = (String::new(), 0);
        for edit in edits {
            // An edit inside a value that was replaced has nothing left to change.
            let Some(before) = self.text.get(copied_to..edit.span.start - self.offset) else { continue };
            text += before;
            text += &edit.text;
            copied_to = edit.span.end - self.offset;
        }
        text + self.text.get(copied_to..).unwrap_or_default().trim_end() + "\n"
    }
}

fn starts_no_card(line: &str) -> bool {
    let line = line.trim();
    line.is_empty() || line.starts_with(['+', '*', ';', '$', '#']) || line.starts_with("//")
}

fn is_directive(line: &[u8]) -> bool {
    let line = line.trim_ascii_start();
    DIRECTIVES.iter().any(|start| line.get(..start.len()).is_some_and(|own| own.eq_ignore_ascii_case(start.as_bytes())))
}
