//! Parses expressions by precedence climbing.

use super::{Expr, Op, Suffixes, number};
use base::{limits, wording};

/// ngspice reads a few things differently in parameters and in behavioural sources.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dialect {
    Parameter,
    Behavioural,
    /// A problem file, where `10M` is refused.
    Problem,
    /// A measure in a problem file, which has more functions that take names.
    Measure,
}

/// The arguments of these functions are nodes or devices, and not expressions.
const PROBES: [&str; 12] = ["v", "i", "vdb", "vm", "vp", "vr", "vi", "idb", "im", "ip", "ir", "ii"];

/// Those of these are devices, instances, specs or corners.
const MEASURE_PROBES: [&str; 6] = ["saturation", "onoise", "noise_share", "area", "over", "at_corner"];

/// Each term of a flat sum makes its tree one higher. So a sum is added up in runs of at most this many.
const LONGEST_RUN: usize = limits::EXPRESSION_DEPTH / 2;

/// How tightly each kind of operator binds, from the weakest to the strongest.
mod strength {
    pub(super) const OR: u8 = 1;
    pub(super) const AND: u8 = 2;
    /// In parameters, ngspice ranks equality with the other comparisons instead.
    pub(super) const EQUALITY: u8 = 3;
    pub(super) const COMPARISON: u8 = 4;
    pub(super) const SUM: u8 = 5;
    pub(super) const PRODUCT: u8 = 6;
    pub(super) const POWER: u8 = 7;
}

/// An expression with the height of its tree, which must stay small enough to recurse over.
struct Subtree {
    expr: Expr,
    height: usize,
}

impl Subtree {
    fn leaf(expr: Expr) -> Self {
        Self { expr, height: 1 }
    }
}

type Parsed = Result<Subtree, String>;

/// Parses all of `source`. An error quotes it.
pub(crate) fn parse(source: &str, dialect: Dialect, suffixes: Suffixes) -> Result<Expr, String> {
    let mut parser = Parser { rest: source, dialect, suffixes, depth: 0 };
    let whole = parser.conditional().and_then(|Subtree { expr, .. }| match parser.peek() {
        None => Ok(expr),
        Some(_) => Err(parser.expected("an operator")),
    });
    whole.map_err(|cause| format!("{cause}, in `{}`", wording::shorten(source)))
}

pub fn is_name(word: &str) -> bool {
    word.starts_with(starts_name) && word.chars().all(continues_name)
}

/// Returns the name that starts `text`, which is empty if none does, and what follows it.
pub(crate) fn split_name(text: &str) -> (&str, &str) {
    let length = text.find(|c| !continues_name(c)).unwrap_or(text.len());
    text.split_at(if text.starts_with(starts_name) { length } else { 0 })
}

/// Whether the arguments of this function are nodes or devices.
pub(crate) fn is_probe(function: &str) -> bool {
    PROBES.contains(&function)
}

fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn continues_name(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '#')
}

struct Parser<'a> {
    rest: &'a str,
    dialect: Dialect,
    suffixes: Suffixes,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn conditional(&mut self) -> Parsed {
        self.choice(true)
    }

    /// Parses `a ? b : c`, or `a` alone. `is_first` tells that no operator stands before.
    fn choice(&mut self, is_first: bool) -> Parsed {
        let condition = self.binary(strength::OR, is_first)?;
        if !self.eat('?') {
            return Ok(condition);
        }
        let then = match self.dialect {
            Dialect::Parameter => self.nested(|parser| parser.binary(strength::OR, false))?,
            _ => self.nested(Self::conditional)?,
        };
        if self.peek() == Some('?') {
            return Err("ngspice misreads a ternary inside another's first branch; write `a ? (b ? c : d) : e`".into());
        }
        self.expect(':')?;
        let otherwise = self.nested(|parser| parser.choice(false))?;
        apply(Op::Select, vec![condition, then, otherwise])
    }

    /// Parses operators of at least the `weakest` strength. `is_first` tells that no operator stands before.
    fn binary(&mut self, weakest: u8, is_first: bool) -> Parsed {
        let first = self.unary(is_first)?;
        self.continued(first, weakest)
    }

    /// Parses those operators, and their operands, that follow `left`.
    fn continued(&mut self, mut left: Subtree, weakest: u8) -> Parsed {
        loop {
            self.peek();
            let operator = Op::SYMBOLS.iter().find(|(symbol, _)| self.rest.starts_with(symbol));
            let Some(&(symbol, op)) = operator.filter(|(_, op)| self.strength(*op) >= weakest) else {
                return Ok(left);
            };
            if self.strength(op) == strength::SUM && left.height >= LONGEST_RUN {
                // a + b − c + … = a + b + (0 − c + …)
                let rest = self.nested(|parser| parser.continued(Subtree::leaf(Expr::Number(0.0)), strength::SUM))?;
                left = apply(Op::Add, vec![left, rest])?;
                continue;
            }
            self.rest = &self.rest[symbol.len()..];
            let right = self.nested(|parser| parser.binary(parser.strength(op) + 1, false))?;
            left = apply(op, vec![left, right])?;
        }
    }

    fn strength(&self, op: Op) -> u8 {
        match op {
            Op::Or => strength::OR,
            Op::And => strength::AND,
            Op::Equal | Op::NotEqual if self.dialect != Dialect::Parameter => strength::EQUALITY,
            Op::Add | Op::Subtract => strength::SUM,
            Op::Multiply | Op::Divide | Op::Remainder | Op::Quotient => strength::PRODUCT,
            Op::Power => strength::POWER,
            _ => strength::COMPARISON,
        }
    }

    fn unary(&mut self, is_first: bool) -> Parsed {
        if self.eat('+') {
            return self.nested(|parser| parser.unary(false));
        }
        if self.eat('!') || self.eat('~') {
            let operand = self.nested(|parser| parser.unary(false))?;
            return apply(Op::Not, vec![operand]);
        }
        if !self.eat('-') {
            return self.atom();
        }
        if self.dialect == Dialect::Parameter && !is_first {
            // After an operator, ngspice gives the sign to the next literal, however far off.
            let is_literal = self.peek().is_some_and(|c| c.is_ascii_digit() || c == '.');
            return match is_literal.then(|| self.atom()) {
                Some(Ok(Subtree { expr: Expr::Number(value), .. })) => Ok(Subtree::leaf(Expr::Number(-value))),
                _ => Err("ngspice misreads a minus between an operator and a name or bracket; write `a*(-b)`".into()),
            };
        }
        let operand = self.nested(|parser| parser.binary(strength::POWER, false))?;
        apply(Op::Negate, vec![operand])
    }

    fn atom(&mut self) -> Parsed {
        for (open, close) in [('(', ')'), ('{', '}'), ('\'', '\'')] {
            if self.eat(open) {
                let inner = self.nested(Self::conditional)?;
                return self.expect(close).map(|()| inner);
            }
        }
        if self.eat('@') {
            let arguments = vec![self.until('[')?.trim().to_lowercase(), self.until(']')?.trim().to_lowercase()];
            return Ok(Subtree::leaf(Expr::Probe { function: "@".into(), arguments }));
        }
        if self.peek().is_some_and(starts_name) {
            return self.named();
        }
        let literal = match self.dialect {
            Dialect::Problem | Dialect::Measure => number::leading_strict(self.rest, self.suffixes).transpose()?,
            _ => number::leading(self.rest, self.suffixes),
        };
        let (value, length) = literal.ok_or_else(|| self.expected("a number, a name or `(`"))?;
        self.rest = &self.rest[length..];
        Ok(Subtree::leaf(Expr::Number(value)))
    }

    fn named(&mut self) -> Parsed {
        let (name, rest) = split_name(self.rest);
        let name = name.to_ascii_lowercase();
        self.rest = rest;
        if !self.eat('(') {
            return Ok(Subtree::leaf(Expr::Name(name)));
        }
        if is_probe(&name) || (self.dialect == Dialect::Measure && MEASURE_PROBES.contains(&name.as_str())) {
            let arguments = self.until(')')?.split(',').map(|node| node.trim().to_ascii_lowercase()).collect();
            return Ok(Subtree::leaf(Expr::Probe { function: name, arguments }));
        }
        let mut arguments = Vec::new();
        while !self.eat(')') {
            if !arguments.is_empty() && !self.eat(',') {
                return Err(self.expected("`,` or `)`"));
            }
            arguments.push(self.nested(Self::conditional)?);
            if let ("gauss" | "agauss", [_, Subtree { expr: Expr::Number(_), .. }]) = (name.as_str(), &arguments[..]) {
                self.skip_name_without_comma();
            }
        }
        branch(arguments, |arguments| Expr::Call(name, arguments))
    }

    /// In `gauss(x, 0.02 sigmas)` ngspice drops the space and takes the name for the number's
    /// unit, which leaves a call with two arguments.
    fn skip_name_without_comma(&mut self) {
        let after = self.rest.trim_start().trim_start_matches(continues_name);
        if self.peek().is_some_and(starts_name) && after.trim_start().starts_with(')') {
            self.rest = after;
        }
    }

    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Parsed) -> Parsed {
        self.depth += 1;
        let parsed = if self.depth > limits::EXPRESSION_DEPTH { Err(too_deep()) } else { parse(self) };
        self.depth -= 1;
        parsed
    }

    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        self.rest.chars().next()
    }

    fn eat(&mut self, wanted: char) -> bool {
        let found = self.peek() == Some(wanted);
        if found {
            self.rest = &self.rest[1..];
        }
        found
    }

    fn expect(&mut self, wanted: char) -> Result<(), String> {
        if self.eat(wanted) { Ok(()) } else { Err(self.expected(&format!("`{wanted}`"))) }
    }

    fn until(&mut self, end: char) -> Result<&'a str, String> {
        let (inside, rest) = self.rest.split_once(end).ok_or_else(|| format!("`{end}` is missing"))?;
        self.rest = rest;
        Ok(inside)
    }

    fn expected(&self, what: &str) -> String {
        match self.rest.trim_start().chars().next() {
            Some(found) => format!("expected {what} but found `{found}`"),
            None => format!("expected {what} at the end"),
        }
    }
}

fn apply(op: Op, operands: Vec<Subtree>) -> Parsed {
    branch(operands, |operands| Expr::Apply(op, operands))
}

fn branch(children: Vec<Subtree>, build: impl FnOnce(Vec<Expr>) -> Expr) -> Parsed {
    let height = 1 + children.iter().map(|child| child.height).max().unwrap_or(0);
    if height > limits::EXPRESSION_DEPTH {
        return Err(too_deep());
    }
    let expr = build(children.into_iter().map(|child| child.expr).collect());
    Ok(Subtree { expr, height })
}

fn too_deep() -> String {
    format!("the expression is deeper than the limit of {}", limits::EXPRESSION_DEPTH)
}
