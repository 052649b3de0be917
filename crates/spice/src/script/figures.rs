//! Names the scalars that a script gives, and finds the statements that give each.
//!
//! A name may be given several times on one die. Each `meas` gives it, and so does each `print`
//! or `echo` that shows a new value of it. A `let` gives it only if none of those follows.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use typed_index_collections::TiVec;

use super::statement::{FigureId, Role, Statement, StatementId, enclosing, extent};
use super::words;
use crate::expr::is_name;
use base::error::{Diagnostic, Location};

/// ngspice's Fourier analysis lists the harmonics up to this one, unless it is told otherwise.
pub const LAST_HARMONIC: usize = 9;

/// A scalar that a script or a card gives, and that a spec can read by its name.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Figure {
    pub name: String,
    /// What the bench calls it.
    pub written: String,
    pub showing: Showing,
    /// The bench sets a vector of this very name, which so outranks a parameter.
    pub(crate) is_assigned: bool,
    /// It is given in a loop, or in several places.
    pub is_repeated: bool,
    /// The `foreach` after which it is given, and of whose passes it has only the last.
    pub last_pass_of: Option<Location>,
    /// The analysis that it follows.
    pub analysis: Option<StatementId>,
    pub why_unavailable: Option<Diagnostic>,
}

impl Figure {
    /// Returns the name by which a measure reads `key`, which is this figure or a part of it.
    pub fn name_of(&self, key: &FigureKey) -> String {
        if key.member.is_empty() { self.name.clone() } else { format!("{}_{}", self.name, key.member) }
    }
}

/// What a measure reads: a figure, or one of the numbers that it lists if it is a `print all`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FigureKey {
    pub figure: FigureId,
    /// What follows `all_` in its name. It is empty for any other figure.
    pub(crate) member: String,
}

impl FigureKey {
    pub fn whole(figure: FigureId) -> Self {
        Self { figure, member: String::new() }
    }

    /// Returns the key of the vector that `print all` calls `printed`.
    pub fn member(figure: FigureId, printed: &str) -> Self {
        Self { figure, member: words::plain_name(&printed.to_ascii_lowercase()) }
    }
}

/// How much a bench makes of a figure, least first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Showing {
    /// A counter, a constant, or one row of a table of harmonics.
    Incidental,
    /// A `let` works it out from results, but nothing shows it.
    Computed,
    Shown,
}

struct Finder<'a> {
    statements: &'a mut [Statement],
    figures: IndexMap<String, Figure>,
    is_taken: &'a dyn Fn(&str) -> bool,
}

/// Fills in what each statement and each `.meas` card gives. No name is made up that `is_taken`.
pub(super) fn find(
    statements: &mut [Statement],
    measure_cards: &mut [Statement],
    is_taken: &dyn Fn(&str) -> bool,
) -> TiVec<FigureId, Figure> {
    let is_own = |statement: &&Statement| statement.role != Role::Show;
    let own_names = statements.iter().chain(&*measure_cards).filter(is_own).filter_map(Statement::subject);
    let own_names: Vec<String> = own_names.map(str::to_owned).collect();
    let is_taken = |name: &str| is_taken(name) || own_names.iter().any(|own| own == name);
    let mut finder = Finder { statements, figures: IndexMap::new(), is_taken: &is_taken };

    for card in measure_cards.iter_mut() {
        let analysis = finder.statements.iter().rposition(|statement| statement.is_measured_by(card));
        let (Some(name), Some(analysis)) = (card.subject(), analysis) else { continue };
        let why_unavailable = card.refusal.clone().or_else(|| finder.refusal_up_to(analysis));
        let mut runs = (0..=analysis).filter(|&place| finder.statements[place].is_measured_by(card));
        let is_repeated = runs.any(|place| place < analysis || finder.is_in_sweep(place));
        let figure =
            Figure { is_repeated, analysis: Some(analysis.into()), why_unavailable, ..finder.figure(name, card) };
        card.gives = vec![finder.add(figure)];
    }
    tell_apart(measure_cards);
    let sites = finder.sites();
    for place in 0..finder.statements.len() {
        if sites.contains(&place) {
            finder.add_site(place);
        } else if finder.statements[place].role == Role::Fourier {
            finder.add_fourier(place);
        }
    }
    finder.figures.into_values().collect()
}

/// ngspice prints a card's name with its value, so each card but the last of one name gets another.
fn tell_apart(cards: &mut [Statement]) {
    for place in 0..cards.len() {
        let Some(name) = cards[place].subject() else { continue };
        if cards[place + 1..].iter().any(|later| later.subject() == Some(name)) {
            let (kind, rest) = words::first_word(cards[place].rest());
            cards[place].text = format!(".meas {kind} card{}_{rest}", place + 1);
            cards[place].writes.clear();
        }
    }
}

impl Finder<'_> {
    /// Lists the places of the statements that give the figure which is their subject.
    fn sites(&self) -> Vec<usize> {
        let mut by_subject: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for (place, statement) in self.statements.iter().enumerate() {
            by_subject.entry(statement.subject().unwrap_or_default()).or_default().push(place);
        }
        by_subject.remove("");
        by_subject.into_values().flat_map(|places| self.sites_among(places)).collect()
    }

    fn sites_among(&self, mut places: Vec<usize>) -> Vec<usize> {
        if places.iter().any(|&place| self.statements[place].refusal.is_none()) {
            places.retain(|&place| self.statements[place].refusal.is_none());
        }
        let (mut sites, mut unshown) = (Vec::new(), Vec::new());
        let is_assigned = places.iter().any(|&place| self.statements[place].role != Role::Show);
        for place in places {
            let gives = match self.statements[place].role {
                Role::Assignment => {
                    unshown.push(place);
                    false
                }
                Role::Show if is_assigned => {
                    self.shows_new_value(place, unshown.last().copied(), sites.last().copied())
                }
                _ => true,
            };
            if gives {
                sites.push(place);
                unshown.clear();
            }
        }
        [sites, unshown].concat()
    }

    /// Whether the statement at `show` is sure to show what the last `assignment` set, or looks into another plot.
    fn shows_new_value(&self, show: usize, assignment: Option<usize>, last_site: Option<usize>) -> bool {
        let Some(assignment) = assignment else {
            return last_site
                .is_some_and(|last| self.statements[last..show].iter().any(|other| other.keyword() == "setplot"));
        };
        let mut conditions =
            enclosing(self.statements, show).filter(|&header| self.statements[header].role == Role::Condition);
        // After another analysis, the vector lies in an earlier plot.
        conditions.all(|header| header < assignment)
            && self.statements[assignment..show].iter().all(|other| other.role != Role::Analysis)
    }

    fn add_site(&mut self, place: usize) {
        let statement = &self.statements[place];
        let subject = statement.subject().unwrap_or_default();
        let builds_on_itself = !statement.writes.is_disjoint(&statement.reads);
        let figure = self.figure_at(place, subject);
        let is_shown_somewhere =
            || self.statements.iter().any(|other| other.role == Role::Show && other.text == subject);
        let showing = match statement.role {
            Role::Assignment if is_shown_somewhere() => Showing::Shown,
            Role::Assignment if figure.analysis.is_none() || builds_on_itself => Showing::Incidental,
            Role::Assignment => Showing::Computed,
            _ => Showing::Shown,
        };
        // A `let` that builds on itself, or that only some passes reach, is on its way to one result.
        let is_on_its_way = statement.role == Role::Assignment && (builds_on_itself || self.is_conditional(place));
        let is_repeated = figure.is_repeated && showing != Showing::Incidental && !is_on_its_way;
        self.statements[place].gives = vec![self.add(Figure { showing, is_repeated, ..figure })];
    }

    /// Each signal gives its THD, and then the magnitude of each harmonic.
    fn add_fourier(&mut self, place: usize) {
        for signal in words::expressions(words::first_word(self.statements[place].rest()).1) {
            let node = signal.strip_prefix("v(").unwrap_or(&signal);
            let harmonics = (1..=LAST_HARMONIC).map(|order| (format!("harmonic{order}"), Showing::Incidental));
            for (what, showing) in [("thd".to_owned(), Showing::Shown)].into_iter().chain(harmonics) {
                let figure = self.figure_at(place, &format!("{what} {node}"));
                let id = self.add(Figure { written: format!("{what} of {signal}"), showing, ..figure });
                self.statements[place].gives.push(id);
            }
        }
    }

    /// Makes the figure that the script's statement at `place` calls `subject`.
    fn figure_at(&self, place: usize, subject: &str) -> Figure {
        let analysis = self.statements[..place].iter().rposition(|other| other.role == Role::Analysis);
        Figure {
            is_repeated: self.is_in_sweep(place),
            last_pass_of: self.loop_read_after(place).map(|header| self.statements[header].location.clone()),
            analysis: analysis.map(StatementId::from),
            why_unavailable: self.refusal_up_to(place),
            ..self.figure(subject, &self.statements[place])
        }
    }

    /// Makes the figure that `statement` calls `subject`, under a name that a measure can spell.
    fn figure(&self, subject: &str, statement: &Statement) -> Figure {
        let is_set = statement.role == Role::Measure
            || self.statements.iter().any(|other| other.role != Role::Show && other.subject() == Some(subject));
        let is_assigned = is_set && is_name(subject);
        let mut name = if is_assigned { subject.to_owned() } else { words::plain_name(subject) };
        let is_in_use = |name: &str| (self.is_taken)(name) || self.figures.values().any(|other| other.name == name);
        while !is_assigned && is_in_use(&name) {
            name.push('_');
        }
        Figure {
            name,
            written: subject.to_owned(),
            showing: Showing::Shown,
            is_assigned,
            is_repeated: false,
            last_pass_of: None,
            analysis: None,
            why_unavailable: None,
        }
    }

    /// Adds a figure, or one more place that gives it.
    fn add(&mut self, mut figure: Figure) -> FigureId {
        if let Some(earlier) = self.figures.get(&figure.written) {
            figure.name.clone_from(&earlier.name);
            let least_for_a_result =
                if earlier.analysis == figure.analysis { Showing::Shown } else { Showing::Computed };
            figure.is_repeated |= earlier.is_repeated || earlier.showing.min(figure.showing) >= least_for_a_result;
            figure.showing = figure.showing.max(earlier.showing);
            figure.why_unavailable = earlier.why_unavailable.clone().or(figure.why_unavailable);
        }
        self.figures.insert_full(figure.written.clone(), figure).0.into()
    }

    /// Whether the statement at `place` stands in a loop that does not end after its first pass.
    fn is_in_sweep(&self, place: usize) -> bool {
        enclosing(self.statements, place).any(|header| {
            let whole_loop = &self.statements[extent(self.statements, header)];
            let is_cut_short = |inner: &Statement| {
                inner.text == "break" && inner.location == whole_loop[whole_loop.len() - 1].location
            };
            self.statements[header].role == Role::Loop && !whole_loop.iter().any(is_cut_short)
        })
    }

    /// Finds a `foreach` that has ended before `place`, and that anew on each pass sets something which is read there.
    ///
    /// Other loops, and values that build on themselves or that only some passes set, are on their way to one result.
    fn loop_read_after(&self, place: usize) -> Option<usize> {
        let mut read = self.statements[place].reads.clone();
        for (earlier, statement) in self.statements[..place].iter().enumerate().rev() {
            if !matches!(statement.role, Role::Assignment | Role::Measure) || statement.writes.is_disjoint(&read) {
                continue;
            }
            read.retain(|name| !statement.writes.contains(name));
            let Some(header) = enclosing(self.statements, earlier).next() else {
                read.extend(statement.reads.iter().cloned());
                continue;
            };
            let passes = extent(self.statements, header);
            let is_sweep = self.statements[header].keyword() == "foreach"
                && self.statements[header..earlier].iter().any(|inner| inner.role == Role::Analysis)
                && !self.statements[passes.clone()].iter().any(|inner| inner.text == "break");
            if is_sweep && !passes.contains(&place) && statement.writes.is_disjoint(&statement.reads) {
                return Some(header);
            }
        }
        None
    }

    fn is_conditional(&self, place: usize) -> bool {
        enclosing(self.statements, place).any(|header| self.statements[header].role == Role::Condition)
    }

    /// Returns the refusal of the statement at `place`, or of one before it that is sure to end the script.
    fn refusal_up_to(&self, place: usize) -> Option<Diagnostic> {
        let ends_script = |&other: &usize| {
            let statement = &self.statements[other];
            statement.refusal.is_some() && !statement.role.fails_alone() && !self.is_conditional(other)
        };
        (0..place).filter(ends_script).chain([place]).find_map(|other| self.statements[other].refusal.clone())
    }
}
