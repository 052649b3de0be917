//! Writes out an expression that ngspice evaluates as it runs.
//!
//! It goes to ngspice word for word, since a behavioural source has a parser and functions of its
//! own. Only parameters, nodes, the netlist's functions and random calls are filled in.

use super::table::TABLE_FUNCTIONS;
use super::{Evaluator, LIVE_NAMES, Site};
use crate::expr::{self, Dialect, Op, number};
use crate::netlist::Formula;
use crate::netlist::fields::{FunctionCall, has_grouping_braces, note_on_grouping_braces};
use crate::netlist::flatten::piece::{Piece, Value};
use crate::netlist::flatten::random::RandomFunction;
use crate::netlist::model::spelled_for_ngspice;
use base::error::{Location, Result};
use base::wording;
use model::Concern;

/// In a behavioural source these are ngspice's constants, even if a parameter has the name.
const CONSTANTS: [&str; 2] = ["e", "pi"];

/// All that may stand between the names and numbers of an expression.
const PUNCTUATION: &str = "+-*/^%<>=!~&|?:,()";

/// The functions of a behavioural source, by their number of arguments. Given another number, ngspice crashes.
const FUNCTIONS: [(usize, &str); 3] = [
    (
        1,
        "abs acos acosh asin asinh atan atanh ceil cos cosh ddt eq0 exp floor ge0 gt0 le0 ln log log10 lt0 ne0 nint sgn sin \
         sinh sqrt tan tanh u u2 uramp",
    ),
    (2, "max min pow pwr"),
    (3, "ternary_fcn"),
];

impl Evaluator<'_> {
    /// Leaves a formula to ngspice, whether or not it reads a signal.
    pub(crate) fn live_value(&mut self, formula: &Formula, site: &Site<'_>) -> Result<Value> {
        let pieces = self.with_own_budget(|this| this.live_pieces(formula, site))?;
        Ok(Value::Live(pieces.into()))
    }

    /// Writes out a formula as part of the expression in hand.
    pub(super) fn live_pieces(&mut self, formula: &Formula, site: &Site<'_>) -> Result<Vec<Piece>> {
        if self.findings.are_kept() && has_grouping_braces(&formula.text) {
            self.findings.note(note_on_grouping_braces(&formula.text, &formula.location));
        }
        let mut pieces = Vec::new();
        self.write(&formula.text, site, &formula.location, &mut pieces)?;
        Ok(pieces)
    }

    fn write(&mut self, text: &str, site: &Site<'_>, at: &Location, out: &mut Vec<Piece>) -> Result<()> {
        let text = text.trim();
        let mut rest = text;
        while let Some(first) = rest.chars().next() {
            let number_length = number::leading_length(rest).filter(|_| !matches!(first, '+' | '-'));
            let (name, after_name) = expr::split_name(rest);
            rest = self.descend(1, at, |this| {
                if let Some(length) = number_length {
                    out.push(Piece::Text(spelled_for_ngspice(&rest[..length]).into()));
                    return Ok(&rest[length..]);
                }
                if !name.is_empty() {
                    return match after_name.trim_start().strip_prefix('(') {
                        Some(rest) => this.write_call(&FunctionCall { name, rest }, site, at, out),
                        None => this.write_name(name, site, at, out).map(|()| after_name),
                    };
                }
                // ngspice blanks the braces and quotes of such an expression.
                let is_blank = first.is_whitespace() || matches!(first, '{' | '}' | '\'');
                if !is_blank && !PUNCTUATION.contains(first) {
                    return Err(at.error(format!("`{first}` has no meaning in `{}`", wording::shorten(text))));
                }
                if let Some(exponent) = rest.strip_prefix('^').or(rest.strip_prefix("**")) {
                    this.note_odd_power(&text[..text.len() - rest.len()], exponent, at);
                }
                out.push(Piece::Text(if is_blank { ' ' } else { first }.into()));
                Ok(&rest[first.len_utf8()..])
            })?;
        }
        Ok(())
    }

    /// ngspice raises the magnitude of a signal to a power, unless a mode says otherwise.
    fn note_odd_power(&mut self, base: &str, exponent: &str, at: &Location) {
        let exponent = exponent.trim_start_matches([' ', '(']);
        let power = number::leading_length(exponent).and_then(|length| exponent[..length].parse::<f64>().ok());
        let is_signed =
            base.trim_end().ends_with(')') && (base.contains("v(") || base.contains("i(")) && !base.contains("abs");
        if is_signed && power.is_some_and(|power| power % 2.0 == 1.0) && self.compat.power() == Op::PowOfMagnitude {
            let remark = "as in ngspice, an odd power here loses the sign of its base; write `pwr(x, 3)`, or a product";
            self.findings.note(Concern::Slip.note(at.remark(remark)).about(["^"]));
        }
    }

    fn write_name(&mut self, name: &str, site: &Site<'_>, at: &Location, out: &mut Vec<Piece>) -> Result<()> {
        if site.local(name).is_none() && (LIVE_NAMES.contains(&name) || CONSTANTS.contains(&name)) {
            out.push(name.into());
            return Ok(());
        }
        match self.look_up(name, site, at)? {
            Value::Number(node) => push_in_brackets(out, &[Piece::Term(node)]),
            Value::Live(pieces) => {
                // Each piece that is copied counts against the limit on terms.
                self.descend(pieces.len(), at, |_| Ok(()))?;
                push_in_brackets(out, &pieces);
            }
        }
        Ok(())
    }

    /// Writes a call, and returns what follows it.
    fn write_call<'t>(
        &mut self,
        call: &FunctionCall<'t>,
        site: &Site<'_>,
        at: &Location,
        out: &mut Vec<Piece>,
    ) -> Result<&'t str> {
        let name = call.name;
        let (arguments, after) = call.arguments().ok_or_else(|| at.error(format!("`{name}(` is never closed")))?;
        if let ("pow", [base, exponent]) = (name, &arguments[..]) {
            self.note_odd_power(base, exponent, at);
        }
        let spell = |argument: &&str| match name {
            "v" => self.scopes.safe_node(site.scope, argument),
            _ => self.scopes.safe_device(site.scope, argument),
        };
        if ["v", "i"].contains(&name) {
            out.push(Piece::Text(format!("{name}({})", arguments.iter().map(spell).collect::<Vec<_>>().join(","))));
        } else if let Some(function) = self.function(name, site) {
            let values = arguments.iter().map(|argument| self.argument_value(argument, site, at));
            let values = values.collect::<Result<Vec<Value>>>()?;
            let write_body = |this: &mut Self, site: &Site<'_>| this.live_pieces(&function.definition.body, site);
            push_in_brackets(out, &self.inside_function(name, function, values, site, at, write_body)?);
        } else if let Some(function) = RandomFunction::of_call(name, arguments.len()) {
            let parse = |argument: &&str| expr::parse(argument, Dialect::Behavioural, self.compat.suffixes());
            let arguments =
                arguments.iter().map(parse).collect::<Result<Vec<_>, _>>().map_err(|cause| at.error(cause))?;
            let Some(nodes) = self.nodes(&arguments, site, at)? else {
                return Err(at.error(format!("`{name}` cannot depend on time, `temper` or a signal")));
            };
            push_in_brackets(out, &[Piece::Term(self.random_call(name, &function, &nodes, site, at)?)]);
        } else if let (true, [input, points @ ..]) = (TABLE_FUNCTIONS.contains(&name), &arguments[..]) {
            // ngspice works out braced points only where the table is a source of its own, as `table` always becomes.
            let takes_sums = name == "table" || out.is_empty();
            out.push(Piece::Text(format!("{name}(")));
            self.write(input, site, at, out)?;
            self.write_points(points, takes_sums, site, at, out)?;
            out.push(")".into());
        } else if expr::is_probe(name) {
            return Err(at.error(format!("a circuit can read `v()` and `i()`, but not `{name}`")));
        } else if let Some(expected) = arity(name).filter(|&expected| expected != arguments.len()) {
            return Err(
                at.error(format!("the number of arguments of `{name}` must be {expected}, and is {}", arguments.len()))
            );
        } else {
            out.push(Piece::Text(format!("{name}(")));
            return Ok(call.rest);
        }
        Ok(after)
    }

    /// Evaluates an argument of a `.func`. A plain one stays a number, as a random term in the body needs.
    fn argument_value(&mut self, argument: &str, site: &Site<'_>, at: &Location) -> Result<Value> {
        let mut pieces = Vec::new();
        self.write(argument, site, at, &mut pieces)?;
        Ok(match (&pieces[..], number::literal(argument, self.compat.suffixes())) {
            (_, Some(value)) => Value::Number(self.tape.constant(value)),
            ([_, Piece::Term(node), _], _) => Value::Number(*node),
            _ => Value::Live(pieces.into()),
        })
    }
}

fn arity(function: &str) -> Option<usize> {
    FUNCTIONS.iter().find(|(_, names)| names.split_whitespace().any(|name| name == function)).map(|&(arity, _)| arity)
}

fn push_in_brackets(out: &mut Vec<Piece>, pieces: &[Piece]) {
    out.push("(".into());
    out.extend_from_slice(pieces);
    out.push(")".into());
}
