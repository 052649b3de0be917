//! Writes out a call of `pwl` or `table`.
//!
//! ngspice crashes unless each point is a number by the time that it parses the call, and the abscissas ascend.

use super::{Evaluator, Site};
use crate::expr::{Node, Op, is_name, number};
use crate::netlist::Formula;
use crate::netlist::flatten::piece::Piece;
use crate::netlist::model::{is_braced, spelled_for_ngspice};
use base::error::{Location, Result};
use base::wording;

pub(super) const TABLE_FUNCTIONS: [&str; 2] = ["pwl", "table"];

impl Evaluator<'_> {
    /// Writes the `points` of a table, each after a comma. Only with `takes_sums` may one be a braced expression.
    pub(super) fn write_points(
        &mut self,
        points: &[&str],
        takes_sums: bool,
        site: &Site<'_>,
        at: &Location,
        out: &mut Vec<Piece>,
    ) -> Result<()> {
        if points.is_empty() || !points.len().is_multiple_of(2) {
            return Err(at.error("a table needs its input, and then pairs of numbers"));
        }
        let mut last_abscissa = None;
        for (place, text) in points.iter().map(|text| text.trim()).enumerate() {
            let mut node = self.point(text, takes_sums, site, at)?;
            if place.is_multiple_of(2)
                && let Some(last) = last_abscissa.replace(node)
            {
                node = self.if_ascending(last, node).ok_or_else(|| {
                    at.error(format!("the abscissas of a table must ascend, and `{}` does not", wording::shorten(text)))
                })?;
            }
            let is_fixed_literal =
                number::literal(text, self.compat.suffixes()).is_some() && self.tape.as_constant(node).is_some();
            match is_fixed_literal {
                true => out.push(Piece::Text(format!(",{}", spelled_for_ngspice(text)))),
                false => out.extend([",{".into(), Piece::Term(node), "}".into()]),
            }
        }
        Ok(())
    }

    fn point(&mut self, text: &str, takes_sums: bool, site: &Site<'_>, at: &Location) -> Result<Node> {
        let suffixes = self.compat.suffixes();
        let bare = text.replace(['{', '}', '\'', '(', ')', ' '], "");
        let is_one_word = is_name(bare.trim_start_matches('-')) || number::literal(&bare, suffixes).is_some();
        let is_readable = is_one_word || takes_sums && (is_braced(text) || text.starts_with('('));
        let formula = Formula::new(text, at.clone(), suffixes);
        let node = if is_readable { self.formula_node(&formula, site)? } else { None };
        node.ok_or_else(|| {
            let point = wording::shorten(text);
            at.error(format!("ngspice takes only a number or a parameter for a point of this table, not `{point}`"))
        })
    }

    /// Returns `abscissa`, made NaN wherever it does not exceed `last`, which fails that die. `None` if it never does.
    fn if_ascending(&mut self, last: Node, abscissa: Node) -> Option<Node> {
        let ascends = self.tape.apply(Op::Less, &[last, abscissa]);
        match self.tape.as_constant(ascends) {
            Some(truth) => (truth != 0.0).then_some(abscissa),
            None => {
                let failure = self.tape.constant(f64::NAN);
                Some(self.tape.apply(Op::Select, &[ascends, abscissa, failure]))
            }
        }
    }
}
