//! One line of a script, with what it reads and writes, and how the lines nest.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::words;
use base::error::{Diagnostic, Location};
use base::{id, wording};

/// These stand for every vector of a plot.
pub(super) const WILDCARDS: [&str; 3] = ["all", "allv", "alli"];

id! {
    /// A statement's place in its script.
    pub struct StatementId;
}

id! {
    /// A figure's place in its script.
    pub struct FigureId;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    Analysis,
    /// It changes the loaded circuit, or its options.
    Change,
    /// `alterparam`, which takes effect at the next reset.
    ParameterChange,
    Reset,
    /// It gives a vector its value.
    Assignment,
    /// A `meas` command or a `.meas` card.
    Measure,
    Fourier,
    /// One expression that `print` or `echo` shows. Its text is that expression.
    Show,
    /// It sets a variable, or defines a function.
    Setting,
    /// It chooses, makes or reshapes a plot.
    Plot,
    Condition,
    Loop,
    Else,
    End,
    Jump,
    Quit,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Statement {
    pub text: String,
    pub role: Role,
    pub location: Location,
    /// How many blocks stand around it. A block's first and last lines are outside it.
    pub depth: usize,
    /// The vectors and variables that it may read, and those that it sets.
    pub reads: BTreeSet<String>,
    pub writes: BTreeSet<String>,
    /// Why it is not run. What it would have set has no value.
    pub refusal: Option<Diagnostic>,
    /// The figures that it gives, in the order in which it prints them.
    pub gives: Vec<FigureId>,
    /// For an analysis, its command; for `run`, that of the card that runs last.
    pub analysis: String,
    pub has_draws: bool,
}

/// A command that does nothing, for where ngspice needs one.
pub const NO_OPERATION: &str = "unset yo_nothing";

impl Role {
    /// Whether a failure of such a statement spoils only what it sets, and not all that follows it.
    pub fn fails_alone(self) -> bool {
        matches!(self, Self::Assignment | Self::Measure | Self::Fourier | Self::Show | Self::Setting)
    }

    pub(super) fn changes_circuit(self) -> bool {
        matches!(self, Self::Change | Self::ParameterChange | Self::Reset)
    }

    pub(super) fn opens_block(self) -> bool {
        matches!(self, Self::Condition | Self::Loop)
    }
}

impl Statement {
    /// Makes one that reads and writes nothing.
    pub(super) fn new(role: Role, text: impl Into<String>, location: &Location, depth: usize) -> Self {
        Self {
            text: text.into(),
            role,
            location: location.clone(),
            depth,
            reads: BTreeSet::new(),
            writes: BTreeSet::new(),
            refusal: None,
            gives: Vec::new(),
            analysis: String::new(),
            has_draws: false,
        }
    }

    pub fn keyword(&self) -> &str {
        words::first_word(&self.text).0
    }

    /// Returns all that follows the keyword.
    pub fn rest(&self) -> &str {
        words::first_word(&self.text).1
    }

    /// Returns the kind of an analysis, such as `ac`.
    pub fn analysis_kind(&self) -> &str {
        words::first_word(&self.analysis).0
    }

    /// Whether ngspice evaluates the `.meas` `card` after this statement.
    pub fn is_measured_by(&self, card: &Self) -> bool {
        self.role == Role::Analysis && self.analysis_kind() == words::first_word(card.rest()).0
    }

    /// Returns, as it is written, the vector that it sets as a whole or the expression that it shows.
    pub fn subject(&self) -> Option<&str> {
        match self.role {
            Role::Measure => self.rest().split(' ').nth(1),
            Role::Assignment => self.rest().split(['=', ' ']).next().filter(|target| !target.contains('[')),
            Role::Show => Some(&self.text),
            _ => None,
        }
    }

    /// Lists the `from` and the `to` of a `meas` that sums up a window, as they are written.
    pub fn window(&self) -> Vec<&str> {
        const OVER_WINDOWS: [&str; 9] = ["max", "min", "pp", "avg", "rms", "integ", "integral", "max_at", "min_at"];
        let form = self.rest().split(' ').nth(2).filter(|_| self.role == Role::Measure);
        if !form.is_some_and(|form| OVER_WINDOWS.contains(&form)) {
            return Vec::new();
        }
        let words = words::split(self.rest(), &[' ']);
        ["from=", "to="].iter().filter_map(|key| words.iter().find_map(|word| word.strip_prefix(key))).collect()
    }

    /// Whether it is a `.meas` card that computes from others. ngspice does that only once for each parse.
    pub(super) fn is_formula_card(&self) -> bool {
        let form = self.rest().split(' ').nth(2).unwrap_or_default();
        self.keyword() == ".meas" && (form.starts_with("param") || form.starts_with("expr"))
    }

    pub fn prints_all(&self) -> bool {
        self.role == Role::Show && WILDCARDS.contains(&self.text.as_str())
    }

    /// For `alterparam`, returns the subcircuit, which is empty for the top level, and the parameter.
    pub fn altered_parameter(&self) -> Option<(&str, &str)> {
        let (target, _) = self.rest().split_once('=').filter(|_| self.role == Role::ParameterChange)?;
        Some(target.split_once(' ').unwrap_or(("", target)))
    }

    pub(super) fn refuse(&mut self, cause: &str) {
        let remark = format!("`{}` is not run, since {cause}", wording::shorten(&self.text));
        self.refusal.get_or_insert(self.location.remark(remark));
    }
}

/// Returns the places from the statement at `first` to the end of the block that it opens, if it opens one.
pub(super) fn extent(statements: &[Statement], first: usize) -> Range<usize> {
    let closes = |other: &Statement| other.role == Role::End && other.depth == statements[first].depth;
    let length = match statements[first].role.opens_block() {
        true => statements[first..].iter().position(closes).unwrap_or(0),
        false => 0,
    };
    first..first + length + 1
}

/// Splits `statements` into those that stand alone and whole blocks.
pub(super) fn passages(statements: &[Statement]) -> Vec<Range<usize>> {
    let starting_at = |first: usize| (first < statements.len()).then(|| extent(statements, first));
    std::iter::successors(starting_at(0), |last| starting_at(last.end)).collect()
}

/// Lists the first lines of the blocks around the statement at `place`, from the inside out.
pub(super) fn enclosing(statements: &[Statement], place: usize) -> impl Iterator<Item = usize> {
    let header_of = |&inner: &usize| {
        let depth = statements[inner].depth.checked_sub(1)?;
        statements[..inner].iter().rposition(|other| other.depth == depth && other.role.opens_block())
    };
    std::iter::successors(Some(place), header_of).skip(1)
}

/// Refuses each statement that reads what only refused ones have set.
pub(super) fn pass_on_refusals(statements: &mut [Statement]) {
    let mut unset: BTreeMap<String, Option<Diagnostic>> = BTreeMap::new();
    for statement in statements {
        let inherited = statement.reads.iter().find_map(|name| unset.get(name)?.clone());
        statement.refusal = statement.refusal.take().or(inherited);
        for name in &statement.writes {
            let cause = unset.entry(name.clone()).or_insert_with(|| statement.refusal.clone());
            *cause = cause.take().filter(|_| statement.refusal.is_some());
        }
    }
}
