//! Writes out an `.ic` or `.nodeset` card, with its nodes renamed and its values on the tape.

use super::builder::DeckBuilder;
use super::evaluator::{Evaluator, Site};
use super::piece::Piece;
use super::scope::ScopeId;
use crate::netlist::Field::{Mark, Pair, Word};
use crate::netlist::card::Card;
use crate::netlist::{Formula, Route, fields};
use base::error::Result;

pub(super) fn write(
    evaluator: &mut Evaluator<'_>,
    builder: &mut DeckBuilder,
    card: &Card,
    scope: ScopeId,
) -> Result<()> {
    let all = fields(card.rest()).map_err(|cause| card.location.error(cause))?;
    let mut pieces = vec![Piece::from(card.keyword())];
    let mut rest = &all[..];
    while !rest.is_empty() {
        let (target, value, after) = match *rest {
            [Word("v"), Mark('('), Word(node), Mark(')'), Mark('='), Word(value), ref after @ ..]
            | [Word("v"), Mark('('), Word(node), Mark(')'), Word(value), ref after @ ..] => {
                builder.deck.held_nodes.insert(evaluator.scopes.node_name(scope, node));
                (format!("v({})", evaluator.scopes.safe_node(scope, node)), value, after)
            }
            [Pair("all", value), ref after @ ..] => {
                builder.deck.held_nodes.insert("all".to_owned());
                ("all".to_owned(), value, after)
            }
            [Mark(','), ref after @ ..] => {
                rest = after;
                continue;
            }
            _ => return Err(card.location.error(format!("`{}` takes pairs such as `v(node)=1`", card.keyword()))),
        };
        pieces.push(Piece::Text(format!(" {target}=")));
        let owner = format!("ic.{}", pieces.len());
        pieces.push(Piece::unkeyed(evaluator.number(&Formula::in_card(card, value), &Site::new(scope, &owner))?));
        rest = after;
    }
    builder.add_card(evaluator, &pieces, card.keyword(), &card.location, |_| Route::Parameter)
}
