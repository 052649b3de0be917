//! Turns the statement of a problem into a model and a circuit.
//!
//! A problem file and a `ProblemBuilder` both give a [`Document`], so one
//! set of stages checks both. Each stage takes what those before it made:
//!
//! | Stage | Makes |
//! |---|---|
//! | [`products`] | A corner for each combination of the values that one lists |
//! | [`specs`], [`search`], [`simulator`], [`confirmations`] | The parts that need no netlist |
//! | [`benches`] | Each netlist as a library, and the analyses as they are written |
//! | [`variables`] | What the problem does to the netlists' parameters |
//! | [`sizes`], [`rules`] | The design variables; the derived sizes and the constraints |
//! | [`grids`], [`parts`] | For those: the values that a variable may take; the tolerances of single parts |
//! | [`copies`], [`units`] | The instances that are one device; the limits in plain units, by [`unit_names`] |
//! | [`conditions`] | The analyses and the corners, with what each sets. Their libraries are read before the variables |
//! | [`measures`] | Each spec's measure |
//! | [`spec_corners`], [`spans`] | The corners of each spec and each limit, and those that a spec reads of another |
//! | [`trims`] | The trims, and the corners that share a code |
//! | [`scripts`], [`noise`] | What the benches' scripts and noisy sources need of the decks |
//! | [`survey`], [`correlations`] | The process variables, from a first flattening, and which of them move together |
//! | [`solver`] | The choice of KLU for a deck with extracted parasitics |
//! | [`reach`], [`fixed_values`], [`stimuli`] | A note for each setting or spread that misses a bench |
//! | [`overrides`], [`script_overrides`] | A note wherever a size or a script takes the place of something else |
//! | [`bare_spreads`], [`windows`] | A note for a percentage without its sign, and for a `meas` beyond its sweep |
//! | [`folding`] | One line for the notes of each kind |
//!
//! A problem without a netlist goes the same way with an empty one, which evaluates its spreads.
//! [`draft`] goes the other way, from a netlist to the text of a problem file.

mod bare_spreads;
mod benches;
mod conditions;
mod confirmations;
mod copies;
mod correlations;
mod document;
mod draft;
mod essence;
mod fixed_values;
mod folding;
mod grids;
mod item;
mod measures;
mod noise;
mod overrides;
mod parts;
mod products;
mod reach;
mod rules;
mod script_overrides;
mod scripts;
mod search;
mod simulator;
mod sizes;
mod solver;
mod spans;
mod spec_corners;
mod specs;
mod stimuli;
mod survey;
mod trims;
mod unit_names;
mod units;
mod variables;
mod windows;

use std::path::PathBuf;
use std::sync::Arc;

use typed_index_collections::TiVec;

pub use document::Document;
pub use draft::{Draft, NO_FOLDER, Reading, Trial};
pub use item::Literal;

use base::error::Result;
use base::float_traps::TrapsOff;
use base::stack::on_large_stack;
use benches::Benches;
use conditions::Conditions;
use item::Item;
use model::{Concern, DesignVariable, Model, Note, SearchOptions};
use simulator::SimulatorSection;
use spec_corners::Placing;
use spice::circuit::Circuit;
use spice::measure::BenchId;
use spice::netlist::{Compat, Sources, Version};

const KEYS: [&str; 16] = [
    "format",
    "name",
    "netlist",
    "simulator",
    "set",
    "design",
    "constraint",
    "process",
    "statistics",
    "analysis",
    "spec",
    "trim",
    "corner",
    "search",
    "goal",
    "confirm",
];

/// All that a document comes to.
#[derive(Clone, Debug)]
pub struct Loaded {
    pub name: String,
    pub model: Model,
    /// `None` where the host simulates.
    pub circuit: Option<Arc<Circuit>>,
    pub search: SearchOptions,
    /// What reading the files turned up, and the user has not confirmed.
    pub notes: Vec<Note>,
    /// The files that were read.
    pub sources: Sources,
    /// The file of each bench.
    pub netlists: TiVec<BenchId, PathBuf>,
}

/// Reads `document` and the files that it names, by the rules of ngspice's `version`.
pub fn load(document: &Document, sources: Sources, version: Version) -> Result<Loaded> {
    let _traps_off = TrapsOff::hold();
    let mut document = document.clone();
    document.root.set_suffixes(Compat::without_mode(version).suffixes());
    document.root = products::with_corners_written_out(document.root)?;
    on_large_stack(|| run_stages(&document, sources, version))
}

fn run_stages(document: &Document, mut sources: Sources, version: Version) -> Result<Loaded> {
    let root = &document.root;
    if let Some(format) = root.get("format").filter(|format| format.count().ok() != Some(1)) {
        return Err(format.error("is not 1, the only one that this version of yieldopt reads"));
    }
    root.with_keys(&KEYS)?;
    let mut specs = specs::read_specs(root)?;

    let search = root.read("search", search::read_options)?.unwrap_or_default();
    let confirmations = root.read("confirm", confirmations::read)?.unwrap_or_default();
    let mut notes = Vec::new();
    let simulator = SimulatorSection::read(document, version, &mut sources, &mut notes)?;

    let mut benches = Benches::read(document, simulator.compat.clone(), &mut sources)?;
    let sections = conditions::read_sections(root, &mut benches, &mut sources)?;
    let (mut design, mut bindings) = variables::read(root, &mut benches, &simulator.options, &mut notes)?;
    if let Some(item) = root.get("statistics").and_then(|statistics| statistics.get("copies")) {
        copies::read(item, &mut benches)?;
    }
    notes.extend(units::settle(root, &mut specs, &benches)?);
    let (mut analyses, lists) = conditions::read_analyses(root, &mut benches, &mut bindings)?;
    let stated = conditions::read_corners(root, sections, &benches, &mut bindings)?;
    let mut trims = trims::read(root, &benches, &mut bindings)?;
    let rules = rules::read(root, &benches, &bindings, &mut design, &mut notes)?;
    let mut measures = measures::compile(root, &specs, &mut benches, &bindings, &mut analyses, &mut trims, &mut notes)?;
    let placing = Placing { stated: &stated, lists: &lists, analyses: &analyses };
    let placed = placing.place(root, &mut specs, &mut measures, &mut notes)?;
    let (corners, corner_setups) = placed.into_iter().map(|Conditions { corner, setup }| (corner, setup)).unzip();
    notes.extend(benches.libraries.iter().flat_map(|library| library.notes.iter().cloned()));

    let mut circuit = Circuit {
        libraries: benches.libraries,
        benches: benches.benches,
        corners: corner_setups,
        analyses,
        measures,
        trims,
        bindings,
        process: Default::default(),
        correlation: Default::default(),
        start: design.iter().map(DesignVariable::start).collect(),
        timeout: simulator.timeout,
        allows_transient_op: simulator.allows_transient_op,
        allows_warm_start: simulator.warm_start != Some(false),
        has_fragile_devices: false,
        osdi: simulator.osdi,
        witness: simulator.witness,
        decks: Arc::default(),
    };
    scripts::prepare(&mut circuit, &mut notes);
    let trims = trims::place(&mut circuit, &mut specs, &mut notes)?;
    noise::find_stop_times(&mut circuit, &mut notes)?;
    let process = survey::find_process(root, &mut circuit, &mut notes)?;
    let is_nominal = !circuit.bindings.die_wide && !circuit.bindings.mismatch && process.names.is_empty();
    let asks_for_warm_dies = if is_nominal { Some(false) } else { simulator.warm_start };
    let counts_warm_dies = asks_for_warm_dies.or((!document.has_netlist()).then_some(false));
    let model = Model {
        variables: design,
        derived: rules::laws(root, &circuit.bindings),
        rules,
        goal: specs::read_goal(root, &specs, is_nominal)?,
        counts_warm_dies,
        process,
        specs,
        corners,
        trims,
        is_nominal,
        confirmations,
    };
    scripts::settle(&mut circuit, &model, simulator.compiles_measures)?;
    survey::check_analyses(&circuit, &model)?;
    noise::check_scripts(&model, &circuit)?;
    solver::choose(&model, &mut circuit)?;
    notes.extend(bare_spreads::notes(root, &model, &circuit)?);
    if document.has_netlist() {
        notes.extend(script_overrides::notes(root, &circuit, &model)?);
        notes.extend(overrides::notes(root, &circuit)?);
        notes.extend(reach::notes(&model, &circuit)?);
        notes.extend(windows::notes(&model, &circuit)?);
        notes.extend(stimuli::notes(&circuit));
        notes.extend(fixed_values::notes(root, &model, &circuit)?);
    }
    if let Some(main_netlist) = benches.paths.get(BenchId::MAIN).filter(|path| !sources.is_in_memory(path)) {
        notes.extend(simulator::notes_on_startup(main_netlist, &simulator.options));
    }
    notes.retain(|note| !(simulator.states_mode && note.concern == Concern::MissingMode));
    notes.retain(|note| !(is_nominal && note.concern.is_of_variation()));
    let notes = notes.into_iter().filter_map(|note| model.confirmations.unless_confirmed(note));
    let notes = folding::fold(notes, &document.path.to_string_lossy());

    let stem = document.path.file_stem().unwrap_or_default().to_string_lossy();
    Ok(Loaded {
        name: root.read("name", Item::text)?.unwrap_or(&stem).to_owned(),
        model,
        circuit: document.has_netlist().then(|| Arc::new(circuit)),
        search,
        notes,
        sources,
        netlists: benches.paths,
    })
}

/// Loads a problem and its `files` from their texts, as the tests of other crates do.
pub fn load_text(problem: &str, files: &[(&str, &str)]) -> Result<Loaded> {
    const NAME: &str = "problem.toml";
    let mut sources = Sources::in_memory(files.iter().copied().chain([(NAME, problem)]));
    load(&Document::read(&mut sources, NAME.as_ref())?, sources, Version::OLDEST_KNOWN)
}
