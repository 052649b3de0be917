//! A bench's whole script, as statements and the figures that they give.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use typed_index_collections::TiVec;

use super::cards::Cards;
use super::draws::{self, Draw};
use super::figures::{self, Figure, FigureKey};
use super::statement::{self, FigureId, Role, Statement, StatementId, WILDCARDS};
use super::{idle_changes, monte_carlo, reading};
use crate::netlist::Library;
use base::error::Location;
use model::{Concern, Note};

// A measure knows these names by itself, so no figure gets one of them.
pub(crate) const PI_NAME: &str = "pi";
pub(crate) const AXIS_NAMES: [&str; 3] = ["time", "frequency", "sweep"];
pub const NOISE_WAVES: [&str; 2] = ["onoise_spectrum", "inoise_spectrum"];
pub(crate) const NOISE_TOTALS: [&str; 2] = ["onoise_total", "inoise_total"];

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Script {
    /// The script's own, and then those that its cards ask for.
    pub statements: TiVec<StatementId, Statement>,
    pub figures: TiVec<FigureId, Figure>,
    pub(super) cards: Cards,
    pub(super) draws: Vec<Draw>,
    /// What is said of any bench that has this script.
    pub notes: Vec<Note>,
    /// What is said only if ngspice is to run it.
    pub notes_on_running: Vec<Note>,
}

impl Script {
    pub fn of(library: &Library) -> Self {
        let reading::Reader { mut statements, saved, mut notes, .. } = reading::read(&library.control.commands);
        let draws = draws::replace(&mut statements);
        // A spec that needs such a line is refused.
        let refusal = statements.iter().find_map(|statement| statement.refusal.clone());
        notes.extend(refusal.map(|refusal| Concern::Harmless.note(refusal)));
        let notes_on_running = monte_carlo::run_once(&mut statements);

        statement::pass_on_refusals(&mut statements);

        let mut cards = Cards::read(&library.control.cards, |name| library.parameter(name).is_some());
        cards.saved.extend(saved);
        cards.complete(&mut statements);
        let of_measures = [&[PI_NAME][..], &AXIS_NAMES, &NOISE_WAVES, &NOISE_TOTALS].concat();
        let is_taken = |name: &str| library.parameter(name).is_some() || of_measures.contains(&name);
        notes.extend(idle_changes::notes(&statements, library));
        let figures = figures::find(&mut statements, &mut cards.measures, &is_taken);
        Self { statements: statements.into(), figures, cards, draws, notes, notes_on_running }
    }

    /// Finds what a measure calls `name`. Only a run tells which vectors a `print all` lists, so any `all_` name is one.
    pub(crate) fn figure(&self, name: &str) -> Option<FigureKey> {
        let find = |name: &str| self.figures.position(|figure| figure.name == name);
        let listed = || {
            let (wildcard, member) = name.split_once('_').filter(|(wildcard, _)| WILDCARDS.contains(wildcard))?;
            Some(FigureKey { figure: find(wildcard)?, member: member.to_owned() })
        };
        find(name).map(FigureKey::whole).or_else(listed)
    }

    /// Finds the statement that runs the analysis which is written at `location`, as a command or as a card.
    pub fn analysis_at(&self, location: &Location) -> Option<StatementId> {
        let is_card = self.cards.analyses.iter().any(|card| card.location == *location);
        let find = |is_it: &dyn Fn(&Statement) -> bool| {
            self.statements
                .position(|statement| statement.role == Role::Analysis && statement.depth == 0 && is_it(statement))
        };
        find(&|statement| is_card && statement.keyword() == "run")
            .or_else(|| find(&|statement| statement.location == *location))
    }

    /// Whether the statement `id` stands for an analysis card, and so may hold parameters.
    pub fn is_from_card(&self, id: StatementId) -> bool {
        self.cards.analyses.iter().any(|card| card.location == self.statements[id].location)
    }

    /// Whether the circuit may be another than the netlist's when the statement `id` is reached.
    pub fn is_changed_at(&self, id: StatementId) -> bool {
        let up_to_its_block_end =
            self.statements.iter_enumerated().take_while(|(other, statement)| *other < id || statement.depth > 0);
        let (mut is_altered, mut has_other_parameters) = (false, false);
        for (_, statement) in up_to_its_block_end {
            match statement.role {
                Role::Change => is_altered = true,
                Role::ParameterChange => has_other_parameters = true,
                Role::Reset if statement.depth == 0 => is_altered = false,
                _ => {}
            }
        }
        is_altered || has_other_parameters
    }

    /// Lists the cards and statements that give `figure`, and those since its analysis that set what they read.
    ///
    /// There are none if the script turns to another plot before them, since they may then read another analysis.
    pub fn lines_behind(&self, figure: FigureId) -> Vec<&Statement> {
        let first = self.figures[figure].analysis.map_or(0, |analysis| usize::from(analysis) + 1);
        let (mut lines, mut needed) = (Vec::new(), BTreeSet::new());
        for line in self.cards.measures.iter().chain(&self.statements.raw[first..]).rev() {
            if line.keyword() == "setplot" && !lines.is_empty() {
                return Vec::new();
            }
            if line.gives.contains(&figure) || line.writes.iter().any(|name| needed.contains(name)) {
                needed.extend(&line.reads);
                lines.push(line);
            }
        }
        lines.reverse();
        lines
    }

    /// Whether any statement has the word `name` in it.
    pub fn mentions(&self, name: &str) -> bool {
        self.statements.iter().any(|statement| statement.reads.contains(name) || statement.writes.contains(name))
    }

    /// Whether it has a Fourier analysis, whose vectors no statement names.
    pub fn has_fourier(&self) -> bool {
        self.statements.iter().any(|statement| statement.role == Role::Fourier)
    }

    /// Whether the script or a `.csparam` makes a vector of this name.
    pub fn makes(&self, name: &str) -> bool {
        self.statements.iter().chain(&self.cards.constants).any(|statement| statement.writes.contains(name))
    }
}
