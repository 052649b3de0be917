//! The compiled circuit, and the flat deck that holds for each analysis of each point.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use indexmap::IndexSet;
use serde::{Deserialize, Serialize};
use typed_index_collections::TiVec;

use super::analysis::Analysis;
use super::setting::{Cases, Setting};
use super::trim::TrimSetup;
use crate::measure::{AnalysisId, BenchId, Measure};
use crate::netlist::{
    self, Bindings, Deck, FlattenError, Formula, Inputs, Library, Memory, OsdiFile, Request, Values, Version,
};
use crate::script::Script;
use base::error::{Error, Location, Result};
use base::id;
use base::stack::on_large_stack;
use model::{CornerId, Correlation, DieRecord, Point, SpecId, TrimId};

/// For each library. A search wanders among bins, and mostly comes back to the last few.
const DECKS_KEPT: usize = 8;

id! {
    /// One reading of a bench: as it is written, or with the `.lib` sections of some corner.
    pub struct LibraryId;
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Circuit {
    pub libraries: TiVec<LibraryId, Arc<Library>>,
    pub benches: TiVec<BenchId, Bench>,
    pub corners: TiVec<CornerId, CornerSetup>,
    /// One of them runs nothing, and only yields parameters.
    pub analyses: TiVec<AnalysisId, Analysis>,
    pub measures: TiVec<SpecId, NamedMeasure>,
    pub trims: TiVec<TrimId, TrimSetup>,
    pub bindings: Bindings,
    /// The names of the process variables.
    pub process: IndexSet<String>,
    pub correlation: Correlation,
    pub start: Vec<f64>,
    pub timeout: Duration,
    pub allows_transient_op: bool,
    pub allows_warm_start: bool,
    /// Some library has a code model or another device that can crash ngspice, in a branch that a point may take.
    pub has_fragile_devices: bool,
    pub osdi: Vec<OsdiFile>,
    pub witness: WitnessPolicy,
    /// The decks flattened last, the newest first. It has no lock, which a forked process could inherit while it is held.
    #[serde(skip)]
    pub decks: Arc<ArcSwap<BTreeMap<LibraryId, VecDeque<Arc<Deck>>>>>,
}

/// What a run does about ngspice's own reading of the netlists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum WitnessPolicy {
    /// It stops at a difference.
    Stop,
    /// It goes on, and the result says so.
    Warn,
    /// It does not ask.
    Off,
}

/// One top-level netlist.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bench {
    /// Its file, as the problem names it.
    pub name: String,
    pub as_written: LibraryId,
    /// What its analyses and measures need of its parameters.
    pub outputs: Vec<Formula>,
    /// The times at which its transients stop, if it has noise.
    pub stop_times: Vec<Formula>,
    pub script: Arc<Script>,
    /// No device remembers an analysis, so one that nothing reads can be left out of the script.
    pub may_skip_analyses: bool,
    /// The paths of its instances that are another one, of this bench or of the main one, under another name.
    pub aliases: BTreeMap<String, String>,
}

/// What a corner does to the benches.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CornerSetup {
    pub location: Location,
    pub settings: Vec<Setting>,
    pub cases: Cases,
    pub libraries: TiVec<BenchId, LibraryId>,
    /// The rest is filled in as the circuit is linked. These are the analyses that a spec or a trim reads here.
    pub analyses: BTreeSet<AnalysisId>,
    /// What its specs need.
    pub agenda: Agenda,
    /// The first so many trims are made before that.
    pub trims: usize,
    /// What its specs read at other corners.
    pub errands: BTreeMap<CornerId, Errand>,
}

impl CornerSetup {
    pub fn new(location: Location, settings: Vec<Setting>, libraries: TiVec<BenchId, LibraryId>) -> Self {
        let (cases, analyses, agenda, errands) = Default::default();
        Self { location, settings, cases, libraries, analyses, agenda, trims: 0, errands }
    }
}

pub type Agenda = BTreeMap<AnalysisId, Need>;

/// What some measures need of an analysis.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Need {
    /// The deck gives these, with no simulation.
    Parameters,
    /// The start of a transient, until these measures are decided.
    Until(Vec<Measure>),
    Results,
}

/// Some specs that are to be measured at one corner for the sake of another.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Errand {
    pub specs: BTreeSet<SpecId>,
    pub agenda: Agenda,
}

impl Errand {
    /// Whether the `record` of a die has all of its specs at `corner`.
    pub fn is_done(&self, corner: CornerId, record: &DieRecord) -> bool {
        self.specs.iter().all(|&spec| record.readings.contains_key(&(corner, spec)))
    }
}

/// How one spec is measured.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NamedMeasure {
    pub name: String,
    /// The variant that is in use.
    pub measure: Measure,
    /// The other variant, if it has two.
    pub alternative: Option<Measure>,
    /// The one in use has ngspice run the bench's own lines.
    pub is_scripted: bool,
    /// It reads other specs at other corners.
    pub spans_corners: bool,
    pub corners: BTreeSet<CornerId>,
    /// At these a limit rests on it, so a die fails without it.
    pub required_at: BTreeSet<CornerId>,
}

impl NamedMeasure {
    /// Returns one that has no other variant, and on which no limit rests.
    pub fn new(name: String, measure: Measure, corners: BTreeSet<CornerId>) -> Self {
        let (spans_corners, required_at) = (measure.spans().next().is_some(), BTreeSet::new());
        Self { name, measure, alternative: None, is_scripted: false, spans_corners, corners, required_at }
    }
}

impl Circuit {
    /// The main bench as it is written.
    pub fn main_library(&self) -> &Library {
        &self.libraries[self.benches[BenchId::MAIN].as_written]
    }

    /// The version of ngspice by whose rules the netlists were read.
    pub fn version(&self) -> Version {
        self.main_library().compat.version
    }

    pub fn has_noise(&self) -> bool {
        self.benches.iter().any(|bench| !bench.stop_times.is_empty())
    }

    pub fn without_noise(&self) -> Cow<'_, Self> {
        if !self.has_noise() {
            return Cow::Borrowed(self);
        }
        let mut quiet = Self { decks: Arc::default(), ..self.clone() };
        quiet.benches.iter_mut().for_each(|bench| bench.stop_times.clear());
        Cow::Owned(quiet)
    }

    /// The library on which `analysis` runs at `corner`.
    pub fn library_for(&self, corner: CornerId, analysis: &Analysis) -> LibraryId {
        self.corners[corner].libraries[analysis.bench]
    }

    pub fn request(&self, library: LibraryId, bench: BenchId) -> Request<'_> {
        let Bench { outputs, stop_times, aliases, .. } = &self.benches[bench];
        Request { library: &self.libraries[library], bindings: &self.bindings, outputs, stop_times, aliases }
    }

    /// The analyses that some measure reads.
    pub fn needed_analyses(&self) -> impl Iterator<Item = (AnalysisId, &Analysis)> {
        self.analyses.iter_enumerated().filter(|(_, analysis)| analysis.signals.is_some())
    }

    /// Those that some measure reads at `corner`.
    pub fn analyses_at(&self, corner: CornerId) -> impl Iterator<Item = (AnalysisId, &Analysis)> {
        self.corners[corner].analyses.iter().map(|&id| (id, &self.analyses[id]))
    }

    /// Fills `settings` for a deck's inputs. The analysis has the last word, and NaN stands for "not set".
    pub fn fill_settings(&self, corner: CornerId, analysis: &Analysis, settings: &mut Vec<f64>) {
        self.fill_trimmed_settings(corner, &[], analysis, settings);
    }

    /// The same with the values that trims have `held`, which go over those of the corner.
    pub fn fill_trimmed_settings(
        &self,
        corner: CornerId,
        held: &[(usize, f64)],
        analysis: &Analysis,
        settings: &mut Vec<f64>,
    ) {
        settings.clear();
        settings.resize(1 + self.bindings.settings.len(), f64::NAN);
        let corner = &self.corners[corner];
        let pair = |setting: &Setting| Some((setting.input, setting.value(&corner.cases)?));
        let of_corner = corner.settings.iter().filter_map(pair).chain(held.iter().copied());
        for (input, value) in of_corner.chain(analysis.settings.iter().filter_map(pair)) {
            settings[input] = value;
        }
    }

    /// Puts into `settings` the parameters that a script's `alterparam` has set. It passes over one that no netlist has.
    pub fn alter_settings(&self, altered: &BTreeMap<String, f64>, settings: &mut [f64]) {
        for (key, &value) in altered {
            if let Some(place) = self.bindings.place_of_setting(key) {
                settings[place] = value;
            }
        }
    }

    /// The deck of `library` that holds at `inputs`, and its `values` there.
    pub fn deck(
        &self,
        library: LibraryId,
        bench: BenchId,
        inputs: Inputs<'_>,
        values: &mut Values,
    ) -> Result<Arc<Deck>, FlattenError> {
        if let Some(deck) = self.known_deck(library, inputs, values) {
            return Ok(deck);
        }
        let deck = Arc::new(netlist::flatten(self.request(library, bench), inputs, &self.process)?);
        deck.evaluate(&inputs, values);
        self.remember(library, deck.clone());
        Ok(deck)
    }

    /// The same, with every draw at `pinned_normal` if there is one, even those that the problem switches off.
    pub fn pinned_deck(
        &self,
        library: LibraryId,
        bench: BenchId,
        inputs: Inputs<'_>,
        pinned_normal: Option<f64>,
        values: &mut Values,
    ) -> Result<Arc<Deck>, FlattenError> {
        let Some(normal) = pinned_normal else { return self.deck(library, bench, inputs, values) };
        let bindings = &self.bindings.with_every_draw_at(normal);
        let deck = netlist::flatten(Request { bindings, ..self.request(library, bench) }, inputs, &self.process)?;
        deck.evaluate(&inputs, values);
        Ok(Arc::new(deck))
    }

    /// The deck and its values for one analysis of one point, on any thread.
    pub fn deck_at(&self, point: &Point, analysis: &Analysis) -> Result<(Arc<Deck>, Values)> {
        self.altered_deck_at(point, analysis, &BTreeMap::new())
    }

    /// The same once a script has `altered` these parameters.
    pub fn altered_deck_at(
        &self,
        point: &Point,
        analysis: &Analysis,
        altered: &BTreeMap<String, f64>,
    ) -> Result<(Arc<Deck>, Values)> {
        self.check_point(point)?;
        let (mut process, mut settings, mut values) = (Vec::new(), Vec::new(), Values::default());
        self.correlation.apply(&point.sample, &mut process);
        self.fill_trimmed_settings(point.corner, &point.held, analysis, &mut settings);
        self.alter_settings(altered, &mut settings);
        let inputs = Inputs { design: &point.design, process: &process, settings: &settings };
        let library = self.library_for(point.corner, analysis);
        let deck = match self.known_deck(library, inputs, &mut values) {
            Some(deck) => deck,
            None => on_large_stack(|| Ok(self.deck(library, analysis.bench, inputs, &mut values)?))?,
        };
        Ok((deck, values))
    }

    /// Whether each analysis of `deck` needs a parse of its own, so as not to inherit from the one before.
    pub fn needs_fresh_parses(&self, deck: &Deck, bench: BenchId) -> bool {
        match deck.memory {
            Memory::Nothing => false,
            Memory::OfTransients => {
                let is_transient = |other: &Analysis| other.bench == bench && other.has_transient();
                self.allows_transient_op || self.needed_analyses().any(|(_, other)| is_transient(other))
            }
            Memory::OfEveryAnalysis | Memory::UntilUnloaded => true,
        }
    }

    fn known_deck(&self, library: LibraryId, inputs: Inputs<'_>, values: &mut Values) -> Option<Arc<Deck>> {
        self.decks.load().get(&library)?.iter().find(|deck| deck.evaluate(&inputs, values)).cloned()
    }

    pub fn check_point(&self, point: &Point) -> Result<()> {
        let (variables, normals, corners) = (self.start.len(), self.process.len(), self.corners.len());
        if point.design.len() == variables && point.sample.len() == normals && point.corner() < corners {
            return Ok(());
        }
        Err(Error::input(format!(
            "a point of this problem has {variables} design values, {normals} normals and a corner below {corners}"
        )))
    }

    pub fn remember(&self, library: LibraryId, deck: Arc<Deck>) {
        self.decks.rcu(|before| {
            let mut decks = BTreeMap::clone(before);
            let own = decks.entry(library).or_default();
            own.push_front(deck.clone());
            own.truncate(DECKS_KEPT);
            decks
        });
    }
}
