//! What a survey learns while the netlist is flattened. An ordinary flattening keeps none of it.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashSet;

use super::piece::Piece;
use super::random::{DrawId, Draws};
use super::scope::Scope;
use crate::expr::{Expr, Input, Node, Tape};
use base::error::Location;
use model::Note;

/// Two users are enough to show that a random parameter is shared.
const USERS_KEPT: usize = 2;

/// Why the netlist is being read.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Purpose {
    /// Only the deck is wanted.
    #[default]
    Deck,
    /// The findings are wanted too.
    Survey,
    /// A survey is reading a bin or branch that is not in force here, only to find its random terms.
    /// Nothing enters the deck, and what is wrong there is reported if it comes into force.
    Scouting,
}

#[derive(Default)]
pub(super) struct Observations {
    purpose: Purpose,
    pub(super) notes: Vec<Note>,
    /// Random values of bins and branches that are not in force at the start.
    pub(super) scouted: FxHashSet<Node>,
    /// Top-level parameters that are 0 and so silence a random term.
    pub(super) switches: BTreeSet<String>,
    /// The devices whose mismatch ignores their multiplier.
    pub(super) multiplied: BTreeMap<String, Location>,
    /// The devices that read each parameter's own draw, of those that `[process]` declares as mismatch.
    pub(super) mismatch_users: BTreeMap<DrawId, Vec<String>>,
    /// For each random parameter, some of those who use it.
    users: BTreeMap<String, BTreeSet<String>>,
}

impl Observations {
    pub(super) fn kept() -> Self {
        Self { purpose: Purpose::Survey, ..Self::default() }
    }

    pub(super) fn are_kept(&self) -> bool {
        self.purpose != Purpose::Deck
    }

    pub(super) fn is_scouting(&self) -> bool {
        self.purpose == Purpose::Scouting
    }

    /// Starts to scout if this is a survey, and then returns what to `resume` afterwards.
    pub(super) fn start_scouting(&mut self) -> Option<Purpose> {
        self.are_kept().then(|| std::mem::replace(&mut self.purpose, Purpose::Scouting))
    }

    pub(super) fn resume(&mut self, purpose: Purpose) {
        self.purpose = purpose;
    }

    pub(super) fn note(&mut self, note: Note) {
        if self.are_kept() && !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    /// Counts the random terms of `node` as used, although no slot of this deck may read them.
    pub(super) fn note_use(&mut self, tape: &Tape, node: Node) {
        if self.are_kept() && tape.is_random(node) {
            self.scouted.insert(node);
        }
    }

    /// Records that `user` reads the random `parameter`. Both are flat names.
    pub(super) fn note_user(&mut self, parameter: String, user: String) {
        if self.purpose != Purpose::Survey {
            return;
        }
        let users = self.users.entry(parameter).or_default();
        if users.len() < USERS_KEPT {
            users.insert(user);
        }
    }

    pub(super) fn is_shared(&self, parameter: &str) -> bool {
        self.users.get(parameter).is_some_and(|users| users.len() > 1)
    }

    /// Looks in a product of two `factors` for a parameter of the `top` level that zeroes a random one.
    pub(super) fn note_switches(&mut self, tape: &Tape, top: &Scope<'_>, factors: &[Expr], nodes: &[Node]) {
        if !self.are_kept() {
            return;
        }
        let is_off = |name: &&str| is_statistics_switch(name) && top.known_constant(name, tape) == Some(0.0);
        for (own, other) in [(0, 1), (1, 0)] {
            if tape.as_constant(nodes[own]) == Some(0.0) && tape.is_random(nodes[other]) {
                self.switches.extend(factors[own].names().into_iter().filter(is_off).map(str::to_owned));
            }
        }
    }

    /// Records the declared mismatch among the `pieces` of a device and its model, and a multiplier that their mismatch
    /// ignores.
    ///
    /// A fixed multiplier leaves no trace on the tape, and is taken to be ignored where the PDK `counts_one_copy`.
    pub(super) fn note_device<'p>(
        &mut self,
        tape: &Tape,
        draws: &Draws<'_>,
        pieces: impl Iterator<Item = &'p Piece> + Clone,
        counts_one_copy: bool,
        (device, location): (&str, &Location),
    ) {
        if self.purpose != Purpose::Survey {
            return;
        }
        for draw in draws.declared_mismatch_in(tape, pieces.clone().filter_map(Piece::node)) {
            let users = self.mismatch_users.entry(draw).or_default();
            if users.iter().all(|other| other != device) {
                users.push(device.to_owned());
            }
        }
        let (mut multipliers, mut random_values) = (Vec::new(), Vec::new());
        for piece in pieces {
            match piece {
                Piece::Number { node, key: Some(key) } if key == "m" => multipliers.push(*node),
                Piece::Number { node, .. } if tape.is_random(*node) => random_values.push(*node),
                _ => {}
            }
        }
        let read_by_random = tape.inputs_of(random_values);
        let has_mismatch = read_by_random.iter().copied().filter_map(DrawId::of).any(|id| draws.get(id).is_mismatch);
        let has_copies = multipliers.iter().any(|&node| tape.value(node) > 1.0);
        let is_ignored_size = |input: &Input| matches!(input, Input::Design(_)) && !read_by_random.contains(input);
        if has_mismatch && ((has_copies && counts_one_copy) || tape.inputs_of(multipliers).iter().any(is_ignored_size))
        {
            // The PDK's own name for the device inside its subcircuit would tell the user nothing.
            let instance = device.rsplit_once('.').map_or(device, |(instance, _)| instance);
            self.multiplied.insert(instance.to_owned(), location.clone());
        }
    }
}

/// Whether the name is that of a switch. A PDK also has coefficients that are 0, and those must not be set to 1.
pub fn is_statistics_switch(name: &str) -> bool {
    const WORDS: [&str; 12] =
        ["switch", "stat", "stats", "mismatch", "mc", "mm", "monte", "montecarlo", "enable", "on", "vary", "variation"];
    name.split('_').any(|word| WORDS.contains(&word)) && !name.contains("__")
}
