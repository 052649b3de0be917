//! A formula of the design variables: a derived size, or one side of a rule between sizes.

use serde::{Deserialize, Serialize};

use super::Formula;
use crate::expr::{Expr, Op};
use base::error::{Location, Result};
use base::{limits, wording};
use model::SizeLaw;

/// Written out, a formula has at most so many terms.
const MOST_TERMS: usize = limits::EXPRESSION_DEPTH;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum SizeFormula {
    Number(f64),
    /// The design variable with this index.
    Variable(usize),
    Apply(Op, Vec<SizeFormula>),
}

/// Returns what a name in a formula stands for.
pub(crate) type Meaning<'a> = &'a mut dyn FnMut(&str) -> Result<SizeFormula>;

pub struct Inequality {
    pub lesser: SizeFormula,
    pub greater: SizeFormula,
    pub is_strict: bool,
}

impl SizeLaw for SizeFormula {
    fn at(&self, design: &[f64]) -> f64 {
        match self {
            Self::Number(value) => *value,
            Self::Variable(index) => design[*index],
            Self::Apply(op, parts) => op.apply([0, 1, 2].map(|place| parts.get(place).map_or(0.0, |it| it.at(design)))),
        }
    }
}

impl SizeFormula {
    pub fn of(formula: &Formula, meaning: Meaning<'_>) -> Result<Self> {
        Self::of_expr(formula.expr()?, &formula.location, meaning)
    }

    /// Reads a rule such as `a <= b`, `a < b < c` or `a >= b && c > d`.
    pub fn inequalities(formula: &Formula, meaning: Meaning<'_>) -> Result<Vec<Inequality>> {
        let (mut all, mut open) = (Vec::new(), vec![formula.expr()?]);
        while let Some(expr) = open.pop() {
            if let Expr::Apply(Op::And, parts) = expr {
                open.extend(parts);
                continue;
            }
            let Some((op, left, right)) = comparison(expr) else {
                let usage = "a constraint compares two sizes with `<`, `<=`, `>` or `>=`; \
                             a size that equals a formula has `equals` under [design]";
                return Err(formula.location.error(usage));
            };
            open.extend(comparison(left).map(|_| left));
            let left = comparison(left).map_or(left, |(_, _, middle)| middle);
            let [left, right] = [left, right].map(|side| Self::of_expr(side, &formula.location, meaning));
            let (lesser, greater) =
                if matches!(op, Op::Less | Op::LessOrEqual) { (left?, right?) } else { (right?, left?) };
            all.push(Inequality { lesser, greater, is_strict: matches!(op, Op::Less | Op::Greater) });
        }
        Ok(all)
    }

    fn of_expr(expr: &Expr, at: &Location, meaning: Meaning<'_>) -> Result<Self> {
        let (op, arguments) = match expr {
            Expr::Number(value) => return Ok(Self::Number(*value)),
            Expr::Name(name) => return meaning(name),
            Expr::Probe { .. } => return Err(at.error("a size cannot depend on a signal; state that as a spec")),
            Expr::Apply(op, arguments) => (*op, arguments),
            Expr::Call(name, arguments) => match Op::function(name) {
                Some((op, arity)) if arity == arguments.len() => (op, arguments),
                Some((_, arity)) => return Err(at.error(format!("`{name}` takes {arity} argument(s)"))),
                None => return Err(at.error(wording::unknown("function", name, Op::FUNCTIONS.map(|entry| entry.0)))),
            },
        };
        let whole =
            Self::Apply(op, arguments.iter().map(|part| Self::of_expr(part, at, meaning)).collect::<Result<_>>()?);
        if whole.terms() > MOST_TERMS {
            return Err(at.error(format!("written out, this is over the limit of {MOST_TERMS} terms")));
        }
        Ok(whole)
    }

    fn terms(&self) -> usize {
        if let Self::Apply(_, parts) = self { 1 + parts.iter().map(Self::terms).sum::<usize>() } else { 1 }
    }
}

fn comparison(expr: &Expr) -> Option<(Op, &Expr, &Expr)> {
    match expr {
        Expr::Apply(op @ (Op::Less | Op::LessOrEqual | Op::Greater | Op::GreaterOrEqual), sides) => {
            Some((*op, &sides[0], &sides[1]))
        }
        _ => None,
    }
}
