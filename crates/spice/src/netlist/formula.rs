//! An expression of a netlist, parsed only if it is used: a PDK defines far more than that.

use std::ops::Range;

use once_cell::sync::OnceCell;
use serde::{Deserialize, Serialize};

use super::Shape;
use super::card::Card;
use super::fields::calls;
use crate::expr::{self, Dialect, Expr, Suffixes, number};
use base::error::{Location, Result};

/// ngspice's random functions, each with its count of arguments.
pub(super) const RANDOM_FUNCTIONS: [(&str, usize); 5] =
    [("agauss", 3), ("gauss", 3), ("aunif", 2), ("unif", 2), ("limit", 2)];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Formula {
    pub text: Box<str>,
    pub location: Location,
    /// Where the text stands in its file.
    pub(super) span: Range<usize>,
    origin: Origin,
    suffixes: Suffixes,
    /// The text as each of ngspice's two parsers reads it.
    #[serde(skip)]
    as_parameter: LazyTree,
    #[serde(skip)]
    as_behavioural: LazyTree,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Origin {
    Netlist,
    ProblemFile,
    /// It is a measure in a problem file.
    Measure,
    /// The text names a design variable that stands in for a literal value.
    Design,
    /// The text names a process variable that is one unit draw of this shape.
    Draw(Shape),
    /// The text is `area(` and the path of a device or an instance, and then `)`.
    Area,
}

/// The tree is boxed, since most formulas never get one.
type LazyTree = OnceCell<Box<Result<Expr, String>>>;

impl Formula {
    pub(crate) fn new(text: &str, location: Location, suffixes: Suffixes) -> Self {
        let (as_parameter, as_behavioural) = (LazyTree::new(), LazyTree::new());
        Self {
            text: text.into(),
            location,
            span: 0..0,
            origin: Origin::Netlist,
            suffixes,
            as_parameter,
            as_behavioural,
        }
    }

    /// Makes a formula of one word that has no suffix: a parameter's name, or plain digits.
    pub fn of_word(word: &str, location: Location) -> Self {
        Self::new(word, location, Suffixes::default())
    }

    pub fn of_problem_file(text: &str, location: Location, suffixes: Suffixes) -> Self {
        Self { origin: Origin::ProblemFile, ..Self::new(text, location, suffixes) }
    }

    pub fn of_measure(text: &str, location: Location, suffixes: Suffixes) -> Self {
        Self { origin: Origin::Measure, ..Self::new(text, location, suffixes) }
    }

    pub(super) fn of_design(name: &str, location: Location) -> Self {
        Self { origin: Origin::Design, ..Self::of_word(name, location) }
    }

    pub fn of_draw(variable: &str, shape: Shape, location: Location) -> Self {
        Self { origin: Origin::Draw(shape), ..Self::of_word(variable, location) }
    }

    pub(crate) fn of_area(path: &str, location: Location) -> Self {
        Self { origin: Origin::Area, ..Self::of_word(&format!("area({path})"), location) }
    }

    pub(super) fn area_path(&self) -> Option<&str> {
        self.text.strip_prefix("area(")?.strip_suffix(')').filter(|_| self.origin == Origin::Area)
    }

    pub(super) fn draw_shape(&self) -> Option<Shape> {
        if let Origin::Draw(shape) = self.origin { Some(shape) } else { None }
    }

    /// Makes a formula of `part`, which is a slice of the card's text.
    pub(super) fn in_card(card: &Card, part: &str) -> Self {
        Self { span: card.span_of(part), ..Self::new(part, card.location_of(part), card.suffixes) }
    }

    pub(super) fn design_variable(&self) -> Option<&str> {
        (self.origin == Origin::Design).then_some(&self.text)
    }

    /// Returns the value, if this is one number, braced or not.
    pub fn as_number(&self) -> Option<f64> {
        number::literal(self.bare_text(), self.suffixes)
    }

    /// Returns the text without the braces or quotes at its ends.
    pub(crate) fn bare_text(&self) -> &str {
        self.text.trim_matches(|c: char| matches!(c, '{' | '}' | '\'') || c.is_whitespace())
    }

    /// Whether the formula itself calls a function that has the name of a random one.
    pub(super) fn has_random_call(&self) -> bool {
        calls(&self.text).any(|call| RANDOM_FUNCTIONS.iter().any(|(name, _)| *name == call.name))
    }

    /// Returns the expression as ngspice's parameters read it.
    pub fn expr(&self) -> Result<&Expr> {
        self.parsed(&self.as_parameter, Dialect::Parameter)
    }

    /// Returns the expression as ngspice's behavioural sources read it, which accept more.
    pub(super) fn behavioural_expr(&self) -> Result<&Expr> {
        self.parsed(&self.as_behavioural, Dialect::Behavioural)
    }

    /// Lists the names that it reads. One that cannot be parsed reads none.
    pub(super) fn names(&self) -> Vec<&str> {
        self.behavioural_expr().map(Expr::names).unwrap_or_default()
    }

    fn parsed<'a>(&self, tree: &'a LazyTree, dialect: Dialect) -> Result<&'a Expr> {
        let dialect = match self.origin {
            Origin::ProblemFile => Dialect::Problem,
            Origin::Measure => Dialect::Measure,
            _ => dialect,
        };
        let parsed: &Result<Expr, String> = tree.get_or_init(|| expr::parse(&self.text, dialect, self.suffixes).into());
        parsed.as_ref().map_err(|cause| self.location.error(cause))
    }
}
