//! What cards are made of before they enter the deck: text, and numbers on the tape.

use std::rc::Rc;

use crate::expr::Node;
use base::error::{Location, Result};

/// A stretch of a card under construction.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Piece {
    Text(String),
    /// A number of the card, with the key by which `alter` or `altermod` reaches it, if one does.
    Number {
        node: Node,
        key: Option<String>,
    },
    /// A number inside an expression that ngspice evaluates.
    Term(Node),
}

impl Piece {
    pub(super) fn keyed(node: Node, key: &str) -> Self {
        Self::Number { node, key: Some(key.to_owned()) }
    }

    pub(super) fn unkeyed(node: Node) -> Self {
        Self::Number { node, key: None }
    }

    pub(super) fn node(&self) -> Option<Node> {
        match self {
            Self::Number { node, .. } | Self::Term(node) => Some(*node),
            Self::Text(_) => None,
        }
    }
}

impl From<&str> for Piece {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

/// Finds the number that a card gives for `wanted`. Of several, the last counts.
pub(super) fn number_of(card: &[Piece], wanted: &str) -> Option<Node> {
    card.iter().rev().find_map(|piece| match piece {
        Piece::Number { node, key: Some(key) } if key == wanted => Some(*node),
        _ => None,
    })
}

/// What an expression of a netlist comes to.
#[derive(Clone)]
pub(super) enum Value {
    Number(Node),
    /// An expression of time, temperature or a signal, left for ngspice to evaluate.
    Live(Rc<[Piece]>),
}

impl Value {
    pub(super) fn into_number(self, location: &Location) -> Result<Node> {
        match self {
            Self::Number(node) => Ok(node),
            Self::Live(_) => Err(location.error("this value cannot depend on time, `temper` or a signal")),
        }
    }

    /// Returns the value with `convert` applied to each of its numbers.
    pub(super) fn map(self, mut convert: impl FnMut(Node) -> Node) -> Self {
        match self {
            Self::Number(node) => Self::Number(convert(node)),
            Self::Live(pieces) => {
                let each = |piece: &Piece| {
                    if let Piece::Term(node) = piece { Piece::Term(convert(*node)) } else { piece.clone() }
                };
                Self::Live(pieces.iter().map(each).collect())
            }
        }
    }

    /// Appends the value to a card, where `alter` reaches a number by `key`.
    pub(super) fn append_to(&self, card: &mut Vec<Piece>, key: Option<&str>) {
        match self {
            Self::Number(node) => card.push(Piece::Number { node: *node, key: key.map(str::to_owned) }),
            Self::Live(pieces) => {
                card.push("{".into());
                card.extend_from_slice(pieces);
                card.push("}".into());
            }
        }
    }
}
